"""Tests and tables of calibration against their definitions, at ties, gaps and long horizons."""

import numpy as np
import pytest
import statsmodels.api as sm
from forecast_cases import make_forecast, observe
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import evaluation as ev


def corrected_t(differences, horizon, weights):
    """The mean over statsmodels' standard error, with Harvey, Leybourne and Newbold's factor."""
    n, options = len(differences), {"maxlags": horizon - 1, "kernel": weights}
    fit = sm.OLS(differences, np.ones(n)).fit(cov_type="HAC", cov_kwds=options)
    statistic = fit.tvalues[0] * np.sqrt((n - horizon) * (n - horizon + 1)) / n
    return statistic, stats.t.cdf(statistic, n - 1)


@pytest.mark.parametrize("horizon", [2, 5])
def test_diebold_mariano_at_longer_horizons(horizon):
    differences = np.convolve(np.random.default_rng(0).normal(size=30), np.ones(5), "valid")
    expected = corrected_t(differences, horizon, "uniform")
    assert_allclose(ev.diebold_mariano(differences, 0, horizon=horizon), expected)


def test_diebold_mariano_falls_back_on_bartletts_weights():
    differences = np.tile([1, -1.2], 10)
    expected = corrected_t(differences, 2, "bartlett")
    assert_allclose(ev.diebold_mariano(differences, 0, horizon=2), expected)


def test_christoffersen_takes_no_step_across_a_gap():
    hits = [1, 1, 1, 0, np.nan, 0, 1, 1, 0, 0, np.nan, 0, 1]
    expected = stats.chi2_contingency([[1, 2], [2, 3]], correction=False, lambda_=0)
    assert_allclose(ev.christoffersen_test(hits, 0.9, "independence"), expected[:2])


def test_an_interval_holds_both_its_ends():
    assert ev.coverage([0, 1, 3, 4], 1, 3).tolist() == [0, 1, 1, 0]


def test_the_coverage_table_is_of_the_observed_rows_at_the_given_level():
    forecast = make_forecast("normal", n=40)
    y = observe(forecast)
    y.iloc[:15, 0] = np.nan
    half = (forecast.std() * stats.norm.ppf(0.8)).where(y.notna())
    excess = ((y - forecast.mean()).abs() - half).clip(lower=0)
    table = ev.coverage_tests(forecast, y, 0.6)
    assert_allclose(table["width"], 2 * half.mean())
    assert_allclose(table["interval_score"], (2 * half + 2 / 0.4 * excess).mean())


def test_band_depth_counts_the_pairs_that_enclose_a_member():
    members = np.random.default_rng(0).normal(size=(200, 6, 3))
    below = (members[:, None] < members[:, :, None]).sum(axis=2)
    above = (members[:, None] > members[:, :, None]).sum(axis=2)
    depth = (below * above).sum(axis=2)
    untied = (depth == depth[:, :1]).sum(axis=1) == 1
    expected = np.bincount((depth < depth[:, :1]).sum(axis=1)[untied], minlength=6)
    counts = ev.rank_histogram(members[untied, 1:], members[untied, 0], "band_depth")
    assert counts.tolist() == expected.tolist()
