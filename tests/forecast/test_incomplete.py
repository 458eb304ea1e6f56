"""Forecasts of a model with na_action="partial", on rows that lack responses or covariates."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import (
    BoxCoxColeGreen,
    GamlssWarning,
    GaussianCopula,
    MvNormal,
    MvT,
    backtest,
    mvgamlss,
    score,
)
from gamlss_mv.forecast import Labels, MarginsForecast
from gamlss_mv.forecast.incomplete.blanked import blanked

NAMES, ROWS = ["y0", "y1", "y2"], 200
MODELS = {
    "banded": {"family": MvT(band=1)},
    "factors": {"family": MvNormal("FA"), "transform": "log"},
    "copula": {"family": GaussianCopula("GA")},
}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x = rng.uniform(size=(ROWS, 3))
    z = x + 0.2 * (rng.standard_t(4, (ROWS, 1)) + rng.normal(size=(ROWS, 3)))
    frame = pd.DataFrame(np.hstack([np.exp(z), x]), columns=[*NAMES, "x0", "x1", "x2"])
    frame.loc[[0, 1], "y1"] = frame.loc[2, ["y0", "y2"]] = frame.loc[3, NAMES] = np.nan
    return frame


@pytest.fixture(scope="module", params=MODELS)
def fit(request, data):
    options = MODELS[request.param]
    return mvgamlss("y{i} ~ x{i}", components=range(3), data=data, na_action="partial", **options)


def test_logpdf_and_score_take_the_observed_part(fit, data):
    forecast, rules = fit.predict(data), ["ae", "crps", "ls", "dss", "es", "vs1"]
    assert forecast.logpdf(data).sum() == pytest.approx(fit.loglik, abs=1e-4)
    table = score(forecast[:5], data[:5], rules)
    alone = score(forecast[:2].marginal([0, 2]), data[:2], rules)
    np.testing.assert_allclose(table[:2][rules[:4]], alone[rules[:4]], rtol=0.05)
    np.testing.assert_allclose(table[:2][rules[4:]], alone[rules[4:]], rtol=0.5, atol=0.01)
    assert table.isna().sum(axis=1).tolist() == [0, 0, 1, 6, 0]  # One component has no variogram.


def test_other_models_give_nan_for_a_row_with_a_gap(data):
    forecast = mvgamlss("y{i} ~ x{i}", components=range(3), data=data).predict(data[:5])
    assert forecast.logpdf(data[:5]).isna().tolist() == [True] * 4 + [False]
    assert score(forecast, data[:5])[:4].isna().all(axis=None)


def test_impute_gives_the_conditional_medians(fit, data):
    filled, forecast = fit.impute(data), fit.predict(data)
    pd.testing.assert_frame_equal(filled[4:], data[NAMES][4:])
    for rows, given in ((slice(0, 2), ["y0", "y2"]), (slice(2, 3), ["y1"])):
        expected = forecast[rows].condition(data[rows][given]).median()
        np.testing.assert_allclose(filled[rows][expected.columns], expected, rtol=1e-8)
    np.testing.assert_allclose(filled[3:4], forecast[3].median(), rtol=1e-8)


def test_a_missing_covariate_blanks_only_its_margin(fit, data):
    rows = data[4:8].copy()
    rows.loc[5, "x1"] = rows.loc[7, ["x0", "x1", "x2"]] = np.nan
    whole, forecast = fit.predict(data[4:8]), fit.predict(rows)
    blank = rows[["x0", "x1", "x2"]].isna().to_numpy()
    for method in ("mean", "std", "median"):
        expected = getattr(whole, method)().mask(blank)
        pd.testing.assert_frame_equal(getattr(forecast, method)(), expected)
    assert (np.isnan(forecast.params["mu"]) == blank).all()
    assert (np.isnan(forecast.sample(2, seed=0)) == blank[:, None]).all()
    assert (np.isnan(forecast.cov()) == blank[:, None] | blank[:, :, None]).all()
    assert forecast.logpdf(rows)[5] == pytest.approx(whole.marginal([0, 2]).logpdf(rows)[5])
    assert score(forecast, rows).isna().any(axis=1).tolist() == [False, False, False, True]
    sums = forecast.aggregate({"ends": [1, 0, 1], "all": [1, 1, 1]}).mean()
    assert sums.isna().to_numpy().tolist() == [[0, 0], [0, 1], [0, 0], [1, 1]]
    given = forecast.condition(rows[["y0"]]).median()
    expected = whole.condition(rows[["y0"]]).median().mask(blank[:, 1:])
    pd.testing.assert_frame_equal(given, expected)
    assert (backtest(fit, rows[:3]).mean().isna() == blank[:3]).all(axis=None)


def test_with_dependence_leaves_out_the_margins_that_either_forecast_lacks(fit, data):
    rows, others = data[4:7].copy(), data[4:7].copy()
    rows.loc[5, "x1"] = others.loc[6, "x0"] = np.nan
    whole, first = fit.predict(data[4:7]), fit.predict(rows)
    second = fit.predict(others).marginal([2, 1, 0])
    of_first, of_second = (each[["x0", "x1", "x2"]].isna().to_numpy() for each in (rows, others))
    expected = whole.with_dependence(whole)
    for margins, copula, blank in (
        (first, whole, of_first),
        (whole, second, of_second),
        (first, second, of_first | of_second),
    ):
        coupled = margins.with_dependence(copula)
        pd.testing.assert_frame_equal(coupled.median(), whole.median().mask(blank))
        assert (np.isnan(coupled.sample(2, seed=0)) == blank[:, None]).all()
        assert (np.isnan(coupled.params["mu"]).any(axis=1) == blank.any(axis=1)).all()
    np.testing.assert_allclose(
        coupled[1].marginal([0, 2]).logpdf(data[5:6]),
        expected[1].marginal([0, 2]).logpdf(data[5:6]),
    )


def test_a_blank_margin_neither_hides_nor_counts_as_a_missing_mean():
    labels, known = Labels(pd.RangeIndex(2), ["a", "b"]), np.array([[True, True], [True, False]])
    params = {
        "mu": np.ones((2, 2)),
        "sigma": np.full((2, 2), 0.5),
        "nu": np.array([[-0.5, 1], [1, 1]]),
    }
    forecast = blanked(MarginsForecast(BoxCoxColeGreen(), params, labels), known, {})
    with pytest.warns(GamlssWarning, match="does not exist in 1 of 2 rows"):
        forecast.mean()


def test_a_random_slope_without_its_covariate_leaves_the_other_margins_their_level(data):
    grouped = data.assign(g=np.arange(ROWS) % 8).astype({"g": str})
    grouped["y0"] += np.arange(ROWS) % 8
    formulas = ["y0 ~ s(g, bs='re')", "y1 ~ x1 + s(g, bs='re', by=x1)"]
    fit = mvgamlss(formulas, data=grouped, na_action="partial")
    means = fit.predict(grouped[:8].assign(x1=np.nan)).mean()
    np.testing.assert_allclose(means["y0"], fit.predict(grouped[:8]).mean()["y0"])
    assert means["y1"].isna().all()
