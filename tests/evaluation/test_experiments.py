import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv import GaussianCopula, MvNormal, MvT, gamlss, mvgamlss
from gamlss_mv.combination import combine
from gamlss_mv.evaluation import backtest, compare, cross_validate, score
from gamlss_mv.forecast import concat
from gamlss_mv.support.errors import DataError, GamlssError

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(
    # Every structure can fit this covariance, whose inverse is a diagonal plus rank one.
    RNG.standard_t(6, size=(112, 4)) @ (np.eye(4) - 0.2),
    pd.date_range("2020-01-01", periods=112),
    ["x", "a", "b", "c"],
)
TRAIN, TEST = DATA[:100], DATA[100:]


@pytest.fixture(scope="module")
def fit():
    return mvgamlss("a + b + c ~ x", data=TRAIN, family=MvT(), penalty="lasso")


@pytest.fixture(scope="module")
def average():
    """Its forecast is the mean of the rows that it has seen."""
    return gamlss("a ~ 1", data=TRAIN)


def test_backtest_is_the_plain_loop_and_leaves_the_fit_alone(fit):
    before, model, densities, estimates = fit.coef(), fit.copy(), [], []
    for row in range(len(TEST)):
        day = TEST.iloc[[row]]
        densities.append(model.predict(day).logpdf(day).iloc[0])
        estimates.append(model.coef()["estimate"])
        model.update(day)
    forecast, history = backtest(fit, TEST, history=True)
    assert_allclose(forecast.logpdf(TEST), densities)
    assert_allclose(history, estimates)
    assert history.index.equals(TEST.index) and list(history["mu"]["a"]) == ["Intercept", "x"]
    pd.testing.assert_frame_equal(fit.coef(), before)


@pytest.mark.parametrize(
    ("options", "first_changed"),
    [
        ({}, 5),
        ({"delay": 2}, 7),
        ({"batch_size": 3}, 6),
        ({"batch_size": 3, "delay": 2}, 9),
        ({"batch_size": 4, "refit": TRAIN}, 8),
    ],
)
def test_a_response_changes_no_forecast_before_it_arrives(fit, options, first_changed):
    changed = TEST.copy()
    changed.iloc[4, 1:] += 3
    one, other = (backtest(fit, data, **options).quantile([0.2, 0.9]) for data in (TEST, changed))
    assert_array_equal(one[:first_changed], other[:first_changed])
    assert (one[first_changed] != other[first_changed]).any()


@pytest.mark.parametrize("window", [None, 30])
def test_repeated_fits_see_exactly_the_rows_that_have_arrived(average, window):
    forecast = backtest(average, TEST, delay=1, refit=TRAIN, window=window)
    seen = DATA["a"].rolling(window or len(DATA), min_periods=1).mean().shift(2)
    assert_allclose(forecast.mean()[2:], seen[102:], atol=1e-6)


def test_weights_reach_the_updates(average):
    weights = np.arange(12.0) + 1
    by_name = backtest(average, TEST.assign(w=weights), batch_size=6, weights="w")
    expected = average.copy().update(TEST[:6], weights[:6]).predict(TEST[6:])
    assert_allclose(by_name.mean()[6:], expected.mean())


def test_incomplete_rows_give_nan_scores_in_their_rows_alone(fit):
    holed = TEST.copy()
    holed.iloc[2, 0] = holed.iloc[5, 1] = np.nan
    scores = score(backtest(fit, holed), holed, size=50)
    assert np.flatnonzero(scores.isna().any(axis=1)).tolist() == [2, 5]


def test_a_backtest_of_no_rows_is_empty(fit):
    assert len(backtest(fit, TEST[:0])) == 0


def test_an_error_says_where_in_the_backtest(fit):
    broken = TEST.copy()
    broken.iloc[3, 0] = np.inf
    with pytest.raises(DataError, match="position 3.*inf"):
        backtest(fit, broken)


@pytest.mark.parametrize(
    "family",
    [MvT("CD"), MvT("LRA"), MvNormal("AR1"), MvNormal("CC"), GaussianCopula("NO")],
    ids=repr,
)
def test_every_structure_is_backtested_conditioned_and_scored(family):
    forecast = backtest(mvgamlss("a + b + c ~ x", data=TRAIN, family=family), TEST, batch_size=6)
    assert np.isfinite(score(forecast, TEST, size=50)).to_numpy().all()
    parts = forecast.marginal("b").logpdf(TEST) + forecast.condition(TEST[["b"]]).logpdf(TEST)
    assert_allclose(parts, forecast.logpdf(TEST))


@pytest.mark.parametrize(
    ("families", "columns"),
    [([MvNormal(band=b) for b in (1, 2)], [0, 2]), ([MvT("LRA", rank=r) for r in (0, 1)], [])],
)
def test_forecasts_of_different_sizes_join(families, columns):
    parts = [mvgamlss("a + b + c ~ x", data=TRAIN, family=f).predict(TEST) for f in families]
    joined = concat(parts)
    assert_allclose(joined.cov(), np.concatenate([part.cov() for part in parts]), atol=1e-12)
    narrow, wide = joined[:12].params["dependence"], joined[12:].params["dependence"]
    assert_array_equal(wide, parts[1].params["dependence"])
    assert_array_equal(narrow[:, columns], parts[0].params["dependence"])
    assert not np.delete(narrow, columns, axis=1).any()


def test_cross_validation_by_group_keeps_the_order_of_the_rows(average):
    data = DATA.assign(g=RNG.choice(["p", "q", "r"], len(DATA))).set_axis([0] * len(DATA))
    others = {g: data.loc[(data["g"] != g).to_numpy(), "a"].mean() for g in "pqr"}
    assert_allclose(cross_validate(average, data, groups="g").mean(), data["g"].map(others), 1e-5)


def test_cross_validation_fits_with_the_rows_weights(average):
    weights = np.arange(1.0, len(DATA) + 1)
    halves = [np.average(DATA["a"][own], weights=weights[own]) for own in (np.s_[56:], np.s_[:56])]
    forecast = cross_validate(average, DATA, 2, weights=weights)
    assert_allclose(forecast.mean(), np.repeat(halves, 56), 1e-5)


def test_cross_validation_by_folds(average):
    halves = [DATA["a"][56:].mean(), DATA["a"][:56].mean()]
    assert_allclose(cross_validate(average, DATA, 2).mean(), np.repeat(halves, 56), 1e-5)
    shuffled = cross_validate(average, DATA, 4, shuffle=True).mean()
    assert shuffled.value_counts().tolist() == [28] * 4 and shuffled[:28].nunique() > 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: backtest(fit, TEST, batch_size=0), "batch_size"),
        (lambda fit: backtest(fit, TEST, delay=-1), "delay"),
        (lambda fit: backtest(fit, TEST, refit=True), "rows of the first fit"),
        (lambda fit: backtest(fit, TEST, window=10), "needs refit"),
        (lambda fit: backtest(fit, TEST, weights=[1, 2]), "shape"),
        (lambda fit: backtest(TEST, fit), "must be a model"),
        (lambda fit: cross_validate(fit, DATA, 1), "at least 2"),
        (lambda fit: cross_validate(fit, DATA, groups="X"), "Did you mean 'x'"),
        (lambda fit: cross_validate(fit, DATA, groups=[1] * 112), "2 folds of 1 groups"),
        (lambda fit: cross_validate(fit, DATA, groups=[None, 1] * 56), "missing in row"),
    ],
)
def test_bad_arguments(average, call, message):
    with pytest.raises(GamlssError, match=message):
        call(average)


def test_a_pool_and_its_expert_are_compared_on_one_grid(average):
    forecast, probs = average.predict(DATA), [0.05, 0.5, 0.95]
    pool = score(combine({"only": forecast}, DATA, probs).forecast(), DATA)
    with pytest.warns(UserWarning, match="not alike"):
        compare({"pool": pool, "expert": score(forecast, DATA)})
    means = compare({"pool": pool, "expert": score(forecast, DATA, probs=probs)}).means["crps"]
    assert means["pool"] == pytest.approx(means["expert"])


def test_scores_per_component_are_compared_by_the_rules_name(average):
    scores = score(average.predict(DATA), DATA, per_component=True)
    assert list(compare({"p": scores, "q": 2 * scores}, "crps").means) == ["crps a"]
