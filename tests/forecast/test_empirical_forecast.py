"""Forecasts that are a few draws or quantiles, where every draw and every tie counts."""

import numpy as np
import pytest
from forecast_cases import PROBS, labels_of, make_forecast, observe
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv.forecast import QuantileForecast, SampleForecast


def test_a_sample_has_the_moments_and_the_cdf_of_its_draws():
    draws = [0, 1, 1, 4]
    forecast = SampleForecast(np.reshape(draws, (1, 4, 1)), labels_of(1, 1))
    assert_allclose(forecast.std(), [[np.sqrt(3)]])
    assert_allclose(forecast.cov(), [[[3]]])
    for y in (-1, 0, 1, 2, 4):
        assert_allclose(forecast.cdf([[y]]), [[stats.ecdf(draws).cdf.evaluate(y)]])


def test_the_crps_of_99_quantiles_is_near_that_of_their_distribution():
    normal = make_forecast("normal")
    y, quantiles = observe(normal), QuantileForecast(normal.quantile(PROBS), PROBS, normal.labels)
    assert_allclose(quantiles.crps(y), normal.crps(y), rtol=0.02)


@pytest.mark.parametrize("kind", ["sample", "quantile"])
def test_residuals_of_counts_are_randomised_over_their_ties(kind):
    rng, labels = np.random.default_rng(0), labels_of(1000, 1)
    if kind == "sample":
        forecast = SampleForecast(rng.poisson(1, (1000, 30, 1)), labels)
    else:
        quantiles = np.tile(stats.poisson.ppf(PROBS, 1), (1000, 1, 1))
        forecast = QuantileForecast(quantiles, PROBS, labels)
    residuals = forecast.residuals(rng.poisson(1, (1000, 1)), seed=1)
    assert stats.kstest(residuals["y_0"], "norm").pvalue > 0.01
