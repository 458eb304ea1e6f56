"""`recalibrate=`."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from gamlss_mv import (
    ArgumentError,
    GamlssRegressor,
    GaussianCopula,
    MvNormal,
    MvT,
    Transform,
    backtest,
    gamlss,
    load,
    mvgamlss,
)
from gamlss_mv.forecast.recalibrated import RecalibrationWarp
from gamlss_mv.model.calibration import predicted

pytestmark = pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")
PROBS = np.array([0.001, 0.05, 0.5, 0.95, 0.999])


def rows(n, seed=0, shift=0.0, scale=1.0):
    rng = np.random.default_rng(seed)
    x, a, b = rng.normal(size=(3, n))
    a, b = shift + scale * np.array([a, 0.6 * a + 0.8 * b]) / np.sqrt(rng.gamma(5, 1 / 5, n))
    data = pd.DataFrame({"x": x, "a": x + a, "b": x + b, "size": np.exp(0.3 * a)})
    data["share"] = data["size"] / (1 + data["size"])
    data["rain"] = data["size"] * (rng.random(n) < 0.7)
    data["cover"] = np.where(rng.random(n) < 0.2, rng.integers(2, size=n), data["share"])
    return data


TRAIN, LATER, NEXT = rows(400), rows(150, 1, 2, 2), rows(3, 2, 2, 2)


def by_hand(errors, rate):
    """The shift and the width after errors that are in the model's standard deviations."""
    shift, width = 0.0, 1.0
    for error in errors:
        score = (error - shift) / width
        shift += rate * width * np.clip(score, -2, 2)
        width *= np.exp(2 * rate * ((abs(score) > stats.norm.ppf(0.9)) - 0.2))
    return shift, width


@pytest.mark.parametrize(
    ("family", "y", "to_line", "distribution"),
    [
        ("NO", "a", lambda y: y, lambda mu, sigma: stats.norm(mu, sigma)),
        ("LOGNO", "size", np.log, lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu))),
    ],
)
def test_a_batch_takes_one_step_for_each_row(family, y, to_line, distribution):
    fit = gamlss(f"{y} ~ x", family=family, data=TRAIN, recalibrate=0.05)
    p = fit.predict(LATER).params
    shift, width = by_hand((to_line(LATER[y]) - p["mu"]) / p["sigma"], 0.05)
    forecast = fit.update(LATER).predict(NEXT)
    p = forecast.params
    exact = distribution(p["mu"] + shift * p["sigma"], width * p["sigma"])
    np.testing.assert_allclose(forecast.quantile(PROBS), exact.ppf(PROBS[:, None]).T)
    np.testing.assert_allclose(forecast.logpdf(NEXT), exact.logpdf(NEXT[y]))
    np.testing.assert_allclose(forecast.cdf(NEXT), exact.cdf(NEXT[y]))
    np.testing.assert_allclose([forecast.mean(), forecast.std()], [exact.mean(), exact.std()], 1e-6)


@pytest.mark.parametrize(
    ("family", "y", "ends"),
    [
        ("JSU", "a", (-np.inf, np.inf)),
        ("GEV", "a", (-np.inf, np.inf)),
        ("GA", "size", (0, np.inf)),
        ("ZAGA", "rain", (0, np.inf)),
        ("BE", "share", (0, 1)),
        ("BEINF", "cover", (0, 1)),
    ],
)
def test_each_kind_of_family_is_mended_within_its_support(family, y, ends):
    fit = gamlss(f"{y} ~ 1", family=family, data=rows(2000), recalibrate=0.03)
    test = rows(1000, 3, 2, 2)
    forecast = fit.update(rows(150, 1, 2, 2)).update(rows(100, 4, 2, 2)).predict(test)
    scores = forecast.residuals(test)
    assert abs(scores.median()) < 0.4 and 0.8 < (scores.abs() < 1.645).mean() < 0.97
    one = forecast[0]
    draws = one.sample(20_000, seed=0)[0]
    assert ends[0] <= draws.min() and draws.max() <= ends[1]
    assert one.mean().item() == pytest.approx(draws.mean(), abs=4 * draws.std() / 140)
    by_draws = abs(draws - test[y][0]).mean() - abs(draws - draws[::-1]).mean() / 2
    assert one.crps(test[:1]).item() == pytest.approx(by_draws, rel=0.05)
    grid = np.linspace(*one.quantile([0.4, 0.8])[0], 201)
    density = np.exp(forecast[np.zeros(201, int)].logpdf(grid))
    assert integrate.simpson(density, x=grid) == pytest.approx(0.4, rel=1e-4)


def test_a_right_skewed_forecast_does_not_drift():
    data = pd.DataFrame({"y": np.random.default_rng(0).gamma(0.3, size=8000)})
    fit = gamlss("y ~ 1", family="GA", data=data[:4000], recalibrate=0.002).update(data[4000:])
    assert np.abs(fit._learned.record.recalibration).max() < 0.08


@pytest.mark.parametrize(
    "options",
    [
        {"family": MvT("MCD")},
        {"family": MvNormal("FA", rank=1)},
        {"family": GaussianCopula("LO")},
        {"family": MvNormal("AR1"), "transform": Transform("asinh", scale=3, bounds=(-99, 99))},
    ],
)
def test_the_dependence_and_every_method_are_kept(options):
    plain, fit = (
        mvgamlss("cbind(a, b) ~ x", data=TRAIN, recalibrate=rate, **options) for rate in (None, 0.1)
    )
    np.testing.assert_allclose(
        fit.predict(NEXT).quantile(PROBS), plain.predict(NEXT).quantile(PROBS)
    )
    before, forecast = (each.update(LATER).predict(NEXT) for each in (plain, fit))
    pd.testing.assert_frame_equal(fit.coef(), plain.coef())
    assert (forecast.median() > before.median() + 0.3).all(axis=None)
    ranks = [each.sample(50, seed=0).argsort(axis=1) for each in (before, forecast)]
    np.testing.assert_array_equal(*ranks)

    total = forecast.aggregate([1, 1], size=4000)
    np.testing.assert_allclose(total.mean().iloc[:, 0], forecast.mean().sum(axis=1), atol=0.4)
    given_a = forecast.condition(NEXT[["a"]]).logpdf(NEXT)
    np.testing.assert_allclose(forecast.marginal("a").logpdf(NEXT) + given_a, forecast.logpdf(NEXT))
    np.testing.assert_allclose(forecast.with_dependence(before).cdf(NEXT), forecast.cdf(NEXT))
    assert np.isfinite(forecast.partial_corr()).all()
    assert np.isfinite(forecast.residuals(NEXT, "joint")).all()


def test_a_t_keeps_its_closed_forms():
    fit = mvgamlss("cbind(a, b) ~ x", family=MvT(), data=TRAIN, recalibrate=0.1).update(LATER)
    forecast = fit.predict(NEXT)
    total = forecast.aggregate([1, 1])
    np.testing.assert_allclose(total.cov()[:, 0, 0], forecast.cov().sum(axis=(1, 2)), rtol=1e-12)


@pytest.fixture(scope="module")
def fit():
    return gamlss("a ~ x + lag(a)", data=TRAIN, recalibrate=0.05)


def test_it_is_saved_simulated_and_fitted_again(fit, tmp_path):
    fit = fit.copy().update(LATER)
    fit.save(tmp_path / "model.zip")
    loaded, forecast = load(tmp_path / "model.zip"), fit.predict(NEXT[:1])
    draws = loaded.simulate(NEXT, size=4000, seed=0)[0]
    np.testing.assert_allclose(draws.mean(), forecast.mean(), atol=0.15)
    np.testing.assert_allclose(draws.std(), forecast.std(), rtol=0.05)
    assert loaded.update(NEXT).predict(NEXT).mean().equals(fit.update(NEXT).predict(NEXT).mean())
    assert "Recalibrated at the rate 0.05: shifted by 0.00" in str(fit.fit_again(TRAIN).summary())


@pytest.mark.parametrize("refit", [None, TRAIN])
def test_a_backtest_uses_it(fit, refit):
    plain = gamlss("a ~ x + lag(a)", data=TRAIN)
    before, after = (backtest(each, LATER, 25, refit=refit) for each in (plain, fit))
    errors = (LATER["a"] - before.mean()) / before.std()
    shift, width = by_hand(errors[:125], 0.05)
    np.testing.assert_allclose(after.std()[125:], width * before.std()[125:])
    np.testing.assert_allclose(after.mean()[125:], (before.mean() + shift * before.std())[125:])


def test_dask_gives_the_same(monkeypatch):
    dd = pytest.importorskip("dask.dataframe")
    fit = mvgamlss("cbind(a, b) ~ x", data=TRAIN, recalibrate=0.05)
    local = fit.copy().update(LATER)
    monkeypatch.setattr(predicted, "CELLS_AT_A_TIME", 130)
    fit.update(dd.from_pandas(LATER, npartitions=3))
    pd.testing.assert_frame_equal(fit.calibration(), local.calibration())
    lazy = fit.predict(dd.from_pandas(NEXT, npartitions=2)).std().compute()
    np.testing.assert_allclose(lazy, local.predict(NEXT).std(), rtol=1e-5)


def test_an_estimator_passes_it_on():
    estimator = GamlssRegressor(recalibrate=0.05).fit(TRAIN[["x"]], TRAIN["a"])
    estimator.partial_fit(LATER[["x"]], LATER["a"])
    fit = gamlss("a ~ x", data=TRAIN, recalibrate=0.05).update(LATER)
    np.testing.assert_allclose(estimator.predict(NEXT[["x"]]), fit.predict(NEXT).mean())


@pytest.mark.parametrize(("family", "y"), [("TF", "a"), ("ZAGA", "rain")])
def test_missing_and_no_rows_pass_through(family, y):
    fit = gamlss(f"{y} ~ x", family=family, data=TRAIN, recalibrate=0.05).update(LATER)
    assert fit.predict({"x": [0, np.nan]}).mean().isna().tolist() == [False, True]
    assert len(fit.predict(NEXT[:0]).median()) == 0


@pytest.mark.parametrize("rate", [0, 1, -0.1, 1.5, np.nan, True, "0.05", [0.05]])
def test_a_rate_outside_the_unit_interval_is_refused(rate):
    with pytest.raises(ArgumentError, match=r"recalibrate must be a rate in \(0, 1\)"):
        gamlss("a ~ x", data=TRAIN, recalibrate=rate)


def test_counts_are_refused():
    with pytest.raises(ArgumentError, match="PO describes counts"):
        mvgamlss("cbind(a, b) ~ x", family=GaussianCopula("PO"), data=TRAIN, recalibrate=0.05)


@given(
    st.sampled_from([(-np.inf, np.inf), (-1, np.inf), (-np.inf, 3), (-1, 3)]),
    st.floats(-2, 2),
    st.floats(0.3, 3),
    st.floats(-0.9, 2.9),
)
def test_the_warp_keeps_the_ends_and_has_the_right_inverse_and_slope(ends, center, scale, y):
    warp = RecalibrationWarp.of(*np.array([center, scale, *ends])[:, None, None])
    assert tuple(warp.to_response(np.array([[[-np.inf, np.inf]]]))[0, 0]) == ends
    low, z, high = warp.to_base(y + np.array([[[-1e-4, 0, 1e-4]]]))[0, 0]
    assert warp.to_response(np.array([[z]])).item() == pytest.approx(y, abs=1e-6)
    slope = np.exp(warp.log_jacobian(np.array([[y]]))).item()
    assert slope == pytest.approx((high - low) / 2e-4, rel=1e-4, abs=1e-9)
