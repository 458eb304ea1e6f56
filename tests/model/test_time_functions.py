"""Models with time functions: their clock, updates, forecasts, paths and experiments."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import TimeSeriesSplit, cross_val_score

from gamlss_mv import (
    ArgumentError,
    DataError,
    DataWarning,
    GamlssRegressor,
    GaussianCopula,
    Lasso,
    MvT,
    Transform,
    backtest,
    cross_validate,
    gamlss,
    load,
    mvgamlss,
    plots,
    score,
)

A = np.array([[0.6, 0.2], [-0.3, 0.5]])
DAYS = pd.date_range("2021-01-01", periods=330)
TRANSFORM = Transform("asinh", "rolling(lag(row_mean(y_{*})), 3)", "1 + ewm(lag(abs(y_{i})), 5)")


def autoregression(n):
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=n), rng.normal(size=(n, 2)) @ [[1, 0.5], [0, 1]]
    for t in range(1, n):
        y[t] += A @ y[t - 1] + x[t]
    return pd.DataFrame({"y_a": y[:, 0], "y_b": y[:, 1], "x": x})


DATA = autoregression(330).set_axis(DAYS)
TRAIN, TEST = DATA[:300], DATA[300:]


def joint(data=TRAIN, **options):
    mu = "y_{i} ~ transformed(lag(y_{*})) + x + ewm(lag(x), 3) + lag(y_{i}, 7)"
    options = {"components": ["a", "b"], "transform": TRANSFORM, **options}
    return mvgamlss(mu, "~ rolling(x, 4, 'std')", data=data, **options)


@pytest.fixture(scope="module")
def fit():
    return joint()


def medians(forecast):
    return forecast.median().to_numpy()


def test_the_memory_is_the_same_however_rows_arrive_and_does_not_grow(fit, tmp_path):
    rows = TEST[:12].copy()
    rows.iloc[3, 0] = rows.iloc[8, 2] = np.nan
    fit.save(path := tmp_path / "model")
    size, by_row = path.stat().st_size, fit.copy()
    with pytest.warns(DataWarning):
        at_once = fit.copy().update(rows)
        for row in range(12):
            by_row.update(rows[row : row + 1])
            load(path).update(rows.iloc[row]).save(path)
        assert_array_equal(*(medians(m.predict(TEST[12:])) for m in (by_row, load(path))))
    for model in (by_row, load(path), pickle.loads(pickle.dumps(by_row))):
        assert model.last_time == at_once.last_time == DAYS[311]
        ours, theirs = (each._learned.history.memory for each in (model, at_once))
        for pair in zip((ours.columns, *ours.pasts), (theirs.columns, *theirs.pasts), strict=True):
            assert_array_equal(*pair)
    assert path.stat().st_size < 1.02 * size


@pytest.mark.parametrize(("batch_size", "delay"), [(1, 0), (5, 0), (1, 1), (4, 2)])
def test_a_response_changes_no_forecast_before_it_has_arrived(fit, batch_size, delay):
    rows, changed = TEST[:11], TEST[:11].copy()
    changed.iloc[6, :2] += 5
    before, after = (medians(backtest(fit, d, batch_size, delay=delay)) for d in (rows, changed))
    assert_array_equal(before[: 7 + delay], after[: 7 + delay])
    assert (np.abs(before - after)[7 + delay] > 0.1).any()


@pytest.mark.filterwarnings("ignore::gamlss_mv.DataWarning")
@pytest.mark.parametrize("batch_size", [1, 4])
def test_a_backtest_equals_a_loop_of_predict_and_update(fit, batch_size):
    rows, model, expected = TEST[:12].copy(), fit.copy(), []
    rows.iloc[2, 0] = rows.iloc[5, 2] = np.nan
    for start in range(0, 12, batch_size):
        batch = rows[start : start + batch_size]
        expected.append(medians(model.predict(batch)))
        model.update(batch)
    assert_array_equal(medians(backtest(fit, rows, batch_size)), np.concatenate(expected))


def test_a_delay_that_the_lags_allow_keeps_the_density():
    fit = gamlss("y_a ~ lag(y_a, 2) + lag(x)", data=TRAIN)
    expected = fit.copy().update(TEST[:1]).update(TEST[1:2]).predict(TEST[2:4])[1:]
    assert_allclose(
        backtest(fit, TEST[:4], delay=1)[3:].logpdf(TEST[3:4]), expected.logpdf(TEST[3:4])
    )


def test_the_past_comes_from_the_rows_and_before_those_from_memory(fit):
    whole = medians(fit.predict(DATA))
    assert np.isnan(whole[:7]).all() and np.isfinite(whole[7:]).all()
    assert_allclose(fit.predict(TRAIN).logpdf(TRAIN).sum(), fit.loglik)
    assert_allclose(medians(fit.predict(TEST)), whole[300:])
    assert_allclose(medians(fit.predict(TEST[["x"]][:1])), whole[300:301])
    assert_allclose(medians(fit.predict(DATA[295:])), whole[295:])
    with pytest.warns(DataWarning, match="ewm"):
        assert_allclose(medians(fit.predict(DATA[200:]))[100:], whole[300:])
    assert len(fit.predict(TEST[:0])) == 0 and fit.copy().update(TEST[:0]).nobs == fit.nobs


@pytest.mark.parametrize(
    ("index", "options"),
    [
        (pd.RangeIndex(330), {}),
        (DAYS.to_period("D"), {}),
        (DAYS.tz_localize("Europe/Berlin"), {}),
        (pd.date_range("2021-03-15", periods=330, freq="h", tz="Europe/Berlin"), {}),
        (pd.date_range("1990-01-01", periods=330, freq="MS"), {"step": "MS"}),
        (pd.bdate_range("2021-01-01", periods=330), {"step": "B"}),
        (pd.Index(DAYS.strftime("%Y-%m-%d"), name="t"), {"time": "t"}),
        (pd.Index(range(0, 660, 2), name="t"), {"time": "t", "step": 2}),
    ],
)
def test_every_kind_of_time_gives_the_same_model(fit, index, options, tmp_path):
    data = DATA.set_axis(index).reset_index() if "time" in options else DATA.set_axis(index)
    joint(data[:300], **options).save(tmp_path / "model")
    model = load(tmp_path / "model")
    assert_allclose(medians(model.predict(data)), medians(fit.predict(DATA)))
    expected = fit.copy().update(TEST[:20]).predict(TEST[20:])
    assert_allclose(medians(model.update(data[300:320]).predict(data[320:])), medians(expected))


def test_polars_frames_have_their_times_in_a_column(fit):
    data = pl.from_pandas(DATA.rename_axis("day").reset_index())
    model = joint(data[:300], time="day").update(data[:301], overlap="skip")
    assert (model.last_time, model.loglik) == (DAYS[300], fit.copy().update(TEST[:1]).loglik)


def test_the_latest_value_stands_in_for_a_missing_one():
    fit = gamlss("y_a ~ lag(y_a, [1, 3])", data=TRAIN)
    filled, gappy = (TEST[:6].assign(y_a=TEST["y_a"][:6].copy()) for _ in range(2))
    filled.iloc[0, 0], gappy.iloc[0, 0] = TRAIN.iloc[-1, 0], np.nan
    expected = fit.predict(filled).mean()
    with pytest.warns(DataWarning, match="Nothing was learned"):
        fit.update(gappy[:1])
    with pytest.warns(DataWarning, match="'y_a' that row 2021-10-29.*stands in") as caught:
        assert_allclose(fit.predict(gappy[1:]).mean(), expected[1:])
    assert len(caught) == 1
    with pytest.warns(DataWarning, match="stands in"):
        fit.update(gappy[1:2])
    assert np.isfinite(fit.predict(gappy[2:3]).mean()).all()  # No lag of this row is missing.


def test_a_long_gap_leaves_rows_incomplete():
    fit, gappy = gamlss("y_a ~ lag(x)", data=TRAIN), TEST.copy()
    gappy.iloc[2:11, 2] = np.nan
    with pytest.warns(DataWarning) as caught:
        assert np.flatnonzero(fit.predict(gappy).mean().isna()).tolist() == [10, 11]
    assert "longer than 7 steps" in str(caught[1].message)


@pytest.mark.parametrize(
    ("method", "rows", "message"),
    [
        ("update", TEST[1:], "gap.*2021-10-28 has no row"),
        ("update", TEST.drop(DAYS[305]), "gap.*2021-11-02 has no row"),
        ("update", TEST[::-1], "not in the order"),
        ("update", DATA[299:], "overlap='skip'"),
        ("update", TEST.iloc[[0, 1, 1]], "several rows.*panel"),
        ("update", TEST.reset_index(drop=True), "no times"),
        ("update", TEST.tz_localize("UTC"), "with a zone"),
        ("update", TEST.shift(-12, freq="h"), "less than one step"),
        ("update", dd.from_pandas(TEST, 2), "Dask"),
        ("predict", dd.from_pandas(TEST, 2), "Dask"),
        ("predict", TEST[1:2], "unknown future"),
        ("predict", TEST[["x"]][:2], "row 2021-10-29.*unknown future.*predict_ahead"),
        ("predict", TEST[:2].assign(y_a=np.nan, y_b=np.nan), "unknown future"),
        ("simulate", TEST[1:], "gap"),
    ],
)
def test_rows_that_do_not_follow_are_refused_and_change_nothing(fit, method, rows, message):
    model = fit.copy()
    with pytest.raises(DataError, match=message):
        getattr(model, method)(rows)
    assert model._learned is fit._learned


def test_a_first_fit_refuses_gaps_panels_and_dask():
    for rows in (TRAIN.drop(DAYS[9]), TRAIN.iloc[np.arange(600) // 2], dd.from_pandas(TRAIN, 2)):
        with pytest.raises(DataError, match="gap|panel|Dask"):
            gamlss("y_a ~ lag(y_a)", data=rows)


def test_long_lags_reach_across_days_that_are_not_known_yet():
    fit = gamlss("y_a ~ lag(y_a, 7) + x", data=TRAIN)
    expected = fit.predict(TEST).mean()
    assert_allclose(fit.predict(TEST[["x"]][3:7]).mean(), expected[3:7])
    with pytest.raises(DataError, match="row 2021-11-04.*unknown future"):
        fit.predict(TEST[["x"]][3:8])


@pytest.mark.parametrize("terms", ["lag(y_a)", "x"])
def test_a_daily_job_can_run_twice(terms):
    fit = gamlss(f"y_a ~ {terms}", data=TRAIN)
    expected, weights = fit.copy().update(TEST[:3], [1, 2, 3]), [*np.ones(300), 1, 2, 3]
    for _ in range(2):
        fit.update(DATA[:303], weights, overlap="skip")
        assert (fit.loglik, fit.last_time) == (expected.loglik, DAYS[302])
    with pytest.raises(DataError, match="learned up to 2021-10-30"):
        fit.update(DATA[:304], overlap="raise")
    with pytest.raises(ArgumentError, match="overlap"):
        fit.update(TEST, overlap="ignore")


def test_skipping_needs_times_and_works_on_dask():
    frame = DATA.rename_axis("day").reset_index()
    fit = gamlss("y_a ~ x", data=dd.from_pandas(frame[:300], 2), time="day")
    assert fit.update(dd.from_pandas(frame, 3), overlap="skip").nobs == 330
    assert fit.last_time == DAYS[-1]
    with pytest.raises(DataError, match="needs times"):
        gamlss("y_a ~ x", data=frame).update(frame, overlap="skip")


def test_skipping_a_row_whose_responses_came_late_warns():
    fit = gamlss("y_a ~ lag(y_a)", data=DATA[:301].assign(y_a=TRAIN["y_a"]))
    with pytest.warns(DataWarning, match="2021-10-28 is skipped"):
        fit.update(DATA[:301], overlap="skip")


def test_paths_of_a_vector_autoregression_have_the_closed_forms_moments():
    fit = mvgamlss("y_{i} ~ lag(y_{*}) + x", components=["a", "b"], data=TRAIN)
    coef = fit.coef("mu")["estimate"].to_numpy().reshape(2, 4)
    slopes, noise, size = coef[:, 1:3], fit.predict(TEST[:1]).cov()[0], 40_000
    paths = fit.simulate(TEST[["x"]][:4], size, seed=0)
    mean, cov = TRAIN.iloc[-1, :2].to_numpy(), np.zeros((2, 2))
    for step in range(4):
        across = slopes @ cov
        mean = coef[:, 0] + slopes @ mean + coef[:, 3] * TEST["x"].iloc[step]
        cov = across @ slopes.T + noise
        sample = np.cov(paths[step], paths[step - 1], rowvar=False)
        assert_allclose(paths[step].mean(axis=0), mean, atol=4 * np.sqrt(cov.max() / size))
        assert_allclose(sample[:2, :2], cov, atol=4 * cov.max() * np.sqrt(2 / size))
        if step:
            assert_allclose(sample[:2, 2:], across, atol=4 * cov.max() * np.sqrt(2 / size))
    ahead = fit.predict_ahead(TEST[:4], size, seed=0)  # The responses in it are not read.
    assert_array_equal(ahead.params["draws"], paths)
    assert score(ahead[:1], TEST[:1], "se").index.equals(TEST.index[:1])


def test_paths_follow_the_transform_and_need_the_response_itself(fit):
    paths = fit.simulate(TEST[:2], 4000, seed=1)
    quantiles = fit.predict(TEST[:1]).quantile([0.1, 0.5, 0.9])[0]
    assert_allclose(
        (paths[0, :, :, None] < quantiles).mean(axis=0), [[0.1, 0.5, 0.9]] * 2, atol=0.03
    )
    assert gamlss("y_a ~ x", data=TRAIN).simulate(TEST, 5).shape == (30, 5)
    with pytest.raises(ArgumentError, match="transform='log'"):
        gamlss("abs(y_a) ~ lag(y_a)", data=TRAIN).simulate(TEST)


@pytest.mark.parametrize("family", [MvT("CD"), MvT("LRA"), MvT("AR1"), GaussianCopula("LO")])
def test_other_structures_and_penalties_compose(family):
    penalty = {"mu": Lasso(unpenalized=["lag(y_{i}, 7)"])}
    fit = joint(family=family, penalty=penalty, forget=0.001)
    assert np.isfinite(score(backtest(fit, TEST[:3]), TEST[:3], ["ae", "ls"])).all(axis=None)
    assert fit.refit(TRAIN).last_time == fit.last_time


def test_inference_and_plots_see_the_same_columns(fit):
    assert_allclose(fit.vcov(data=TRAIN), fit.vcov())
    effect = fit.term_effects("mu", "lag(y_a, 7)", "a")
    assert effect["lag(y_a, 7)"].max() == TRAIN["y_a"][:-7].max()
    forecast = fit.sample_posterior(TRAIN, 20, 1, seed=0, warmup=10).predict(TEST, 400, seed=0)
    assert np.abs(medians(forecast) - medians(fit.predict(TEST))).mean() < 0.2
    assert plots.centiles(fit, TRAIN, "lag(y_a, 7)", component="a").get_xlabel() == "lag(y_a, 7)"
    assert fit.residuals(TRAIN).std().between(0.9, 1.1).all()


def test_cross_validation_and_refits_equal_those_on_ready_made_columns():
    made = DATA.assign(past=DATA["y_a"].shift())
    ours, theirs = gamlss("y_a ~ lag(y_a)", data=TRAIN), gamlss("y_a ~ past", data=made[:300])
    assert_allclose(cross_validate(ours, TRAIN).mean(), cross_validate(theirs, made[:300]).mean())
    expected = backtest(theirs, made[300:], 10, refit=made[:300]).mean()
    assert_allclose(backtest(ours, TEST, 10, refit=TRAIN).mean(), expected)


def test_the_estimators_lag_their_target():
    estimator = GamlssRegressor("~ lag(y_a) + x", transform="asinh", score_by="loglik")
    scores = cross_val_score(
        estimator, DATA[["x"]], DATA["y_a"], cv=TimeSeriesSplit(2, test_size=30)
    )
    model = gamlss("y_a ~ lag(y_a) + x", transform="asinh", data=TRAIN)
    assert_allclose(scores[1], model.predict(TEST).logpdf(TEST).mean())
    estimator.fit(TRAIN[["x"]], TRAIN["y_a"])
    assert_allclose(estimator.predict(TEST[["x"]][:1]), model.predict(TEST[:1]).mean())


def test_rows_with_filled_lags_are_recognised_under_a_transform_that_lags():
    data = TRAIN[:150].copy()
    data.iloc[20::15, 0] = np.nan
    options = {"transform": Transform("identity", "lag(y_{i})"), "na_action": "partial"}
    fit = mvgamlss("y_{i} ~ x", components=["a", "b"], data=data, **options)
    assert_allclose(np.diag(fit.vcov(data=data)), np.diag(fit.vcov()), rtol=0.05)


def test_gaps_are_imputed_beside_random_effects():
    data = TRAIN.assign(g=np.arange(300) % 10, y_a=TRAIN["y_a"] + np.arange(300) % 10)
    fit = mvgamlss("y_a + y_b ~ x + s(g, bs='re')", data=data, na_action="partial")
    expected = fit.predict(data[:3]).condition(data[:3][["y_b"]]).median()["y_a"]
    assert_allclose(fit.impute(data[:3].assign(y_a=np.nan))["y_a"], expected)


def test_a_path_names_a_row_whose_label_has_braces():
    y, z = np.random.default_rng(0).uniform(1, 2, (2, 50))
    fit = gamlss("y ~ lag(y) + lag(log(z))", data=pd.DataFrame({"y": y, "z": z}))
    with pytest.raises(DataError, match="not finite in row {a}"):
        fit.simulate(pd.DataFrame({"z": [-1.0, 1.0]}, ["{a}", "{b}"]), size=3)
