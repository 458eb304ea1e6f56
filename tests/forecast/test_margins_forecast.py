import numpy as np
import pytest
from forecast_cases import PROBS, labels_of, make_forecast, observe
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import Censored
from gamlss_mv.families.univariate import Normal, get_family
from gamlss_mv.forecast import MarginsForecast, UnavailableError, normal_scores
from gamlss_mv.forecast.copula import draws_from_scores
from gamlss_mv.support.errors import DataError


def pair(code, rho, **p):
    params = {name: np.full((2, 1), value) for name, value in p.items()}
    return MarginsForecast(
        get_family(code), params, labels_of(1, 2), np.array([[1, rho], [rho, 1]])
    )


@pytest.mark.parametrize("outlier", [0, 20, -80, 80])
def test_normal_margins_under_the_copula_are_the_multivariate_normal(outlier):
    copula, normal = (make_forecast(kind, dimension=4) for kind in ("normal copula", "normal"))
    y = observe(normal)
    y["y_0"] += outlier * normal.std()["y_0"]
    for known in (["y_0"], ["y_2"], None):
        assert_allclose(copula.logpdf(y), normal.logpdf(y), rtol=1e-5)
        assert_allclose(copula.mean(), normal.mean(), rtol=1e-5, atol=1e-7)
        assert_allclose(copula.cov(), normal.cov(), rtol=1e-4)
        assert_allclose(copula.quantile([0.01, 0.6]), normal.quantile([0.01, 0.6]), rtol=1e-5)
        if known:
            copula, normal = copula.condition(y[known]), normal.condition(y[known])


def test_covariance_of_lognormal_margins_equals_its_closed_form():
    expected = np.exp(0.64) * np.expm1(0.64 * np.array([[1, -0.7], [-0.7, 1]]))
    assert_allclose(pair("LOGNO", -0.7, mu=0.0, sigma=0.8).cov()[0], expected, rtol=1e-6)


def test_discrete_margins_have_moments_and_draws_but_no_joint_density():
    forecast = pair("PO", 0.6, mu=2.0)
    draws = forecast.sample(100_000, seed=0)[0]
    assert_allclose(forecast.cov()[0], np.cov(draws.T), rtol=0.02)
    with pytest.raises(UnavailableError, match="atoms"):
        forecast.logpdf([1, 1])


def test_censored_counts_have_a_joint_probability():
    forecast = pair(Censored("PO", upper=50), 0.6, mu=2.0)
    low, high = stats.norm.ppf(stats.poisson(2).cdf([[0, 2], [1, 3]]))
    expected = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf(high, lower_limit=low)
    assert_allclose(np.exp(forecast.logpdf([1, 3])), expected, rtol=1e-4)


def test_conditioning_outside_the_support():
    with pytest.raises(DataError, match="outside the support"):
        pair("LOGNO", 0.5, mu=0.0, sigma=1.0).condition({"y_0": -1.0})


def test_tabled_draws_follow_the_quantile_function():
    scores = np.linspace(-5.5, 5.5, 4000).reshape(2, 1000, 2)
    nu = np.array([[3.0, 5.0], [8.0, 30.0]])
    p = {"mu": np.zeros((2, 2)), "sigma": np.ones((2, 2)), "nu": nu}
    exact = stats.t.ppf(stats.norm.cdf(scores), nu[:, None])
    assert_allclose(draws_from_scores(get_family("TF"), scores, p), exact, rtol=5e-4)


def test_normal_scores_in_both_tails():
    z = np.array([-1e4, -60, -30, -9, 0, 9, 30, 60, 1e4, np.nan])
    assert_allclose(normal_scores(Normal(), 3 + 2 * z, {"mu": 3.0, "sigma": 2.0}), z, rtol=1e-6)


@pytest.mark.parametrize(
    ("code", "p"), [("PO", {"mu": 0.8}), ("ZAGA", {"mu": 2.0, "sigma": 0.7, "nu": 0.4})]
)
def test_normal_scores_are_randomised_at_atoms(code, p):
    family, p = get_family(code), {name: np.array(value) for name, value in p.items()}
    y = family.sample(np.random.default_rng(1), (5000,), p)
    assert stats.kstest(normal_scores(family, y, p, 2), "norm").pvalue > 0.01


def test_normal_score_of_a_far_count_lies_within_its_jump():
    score = normal_scores(get_family("PO"), np.array([40.0]), {"mu": np.array(1.0)})[0]
    low, high = stats.norm.isf(stats.poisson.sf([39, 40], 1))
    assert low < score < high


def test_quantile_forecasts_interpolate_and_do_not_extrapolate():
    forecast = make_forecast("quantile")
    assert_allclose(forecast.quantile(PROBS), forecast.quantiles)
    assert_allclose(forecast.quantile(0.015)[..., 0], forecast.quantiles[..., :2].mean(axis=2))
    with pytest.raises(UnavailableError, match="0.01 to 0.99"):
        forecast.interval(0.999)


@pytest.mark.parametrize("kind", ["sample", "quantile"])
def test_empirical_residuals_are_standard_normal(kind):
    y = observe(make_forecast("t", n=2000))
    assert stats.kstest(make_forecast(kind, n=2000).residuals(y)["y_0"], "norm").pvalue > 0.01
