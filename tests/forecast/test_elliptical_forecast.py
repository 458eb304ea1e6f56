import numpy as np
import pandas as pd
import pytest
from forecast_cases import make_forecast, moments, observe
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv.forecast import UnavailableError

tails = pytest.mark.parametrize("kind", ["normal", "t"])


@tails
def test_equals_scipy(kind):
    forecast, (location, matrices) = make_forecast(kind), moments(5, 3)
    y = observe(forecast).to_numpy()
    for row in range(5):
        spread = np.sqrt(np.diag(matrices[row]))
        if kind == "t":
            joint = stats.multivariate_t(location[row], matrices[row], forecast.nu[row])
            margins = stats.t(forecast.nu[row], location[row], spread)
        else:
            joint = stats.multivariate_normal(location[row], matrices[row])
            margins = stats.norm(location[row], spread)
        assert_allclose(forecast.logpdf(y).iloc[row], joint.logpdf(y[row]))
        assert_allclose(forecast.cdf(y).iloc[row], margins.cdf(y[row]))
        assert_allclose(forecast.quantile(0.9)[row, :, 0], margins.ppf(0.9))
        assert_allclose(forecast.std().iloc[row], margins.std())
        assert_allclose(forecast.precision()[row] @ forecast.cov()[row], np.eye(3), atol=1e-12)


@given(st.sampled_from(["normal", "t", "copula"]), st.permutations(range(5)), st.integers(1, 4))
def test_joint_density_is_marginal_times_conditional(kind, order, k):
    forecast = make_forecast(kind, dimension=5, seed=k)
    y = observe(forecast)
    known = y.iloc[:, order[:k]]
    parts = forecast.marginal(order[:k]).logpdf(y) + forecast.condition(known).logpdf(y)
    assert_allclose(parts, forecast.logpdf(y))


@pytest.mark.parametrize("kind", ["normal", "t", "copula"])
def test_conditional_and_aggregate_agree_with_joint_draws(kind):
    forecast, probs = make_forecast(kind, n=1), [0.1, 0.5, 0.9]
    draws = forecast.sample(1_000_000, seed=0)[0]
    assert_allclose(np.cov(draws.T), forecast.cov()[0], rtol=0.02, atol=0.02)
    total = forecast.aggregate([1, -2, 0.5], size=200_000)
    assert_allclose(
        total.quantile(probs)[0, 0], np.quantile(draws @ [1, -2, 0.5], probs), atol=0.06
    )
    value = np.quantile(draws[:, 1], 0.9)
    near = draws[np.abs(draws[:, 1] - value) < 0.08][:, [0, 2]]
    given = forecast.condition({"y_1": value})
    assert_allclose(given.quantile(probs)[0], np.quantile(near, probs, axis=0).T, atol=0.06)
    assert_allclose(given.cov()[0], np.cov(near.T), rtol=0.06, atol=0.03)


def test_partial_correlation_is_the_conditional_one():
    forecast = make_forecast("t")
    assert_allclose(forecast.partial_corr()[:, 0, 2], forecast.condition({1: 3.0}).corr()[:, 0, 1])


@pytest.mark.parametrize("kind", ["normal", "t", "copula"])
def test_residuals_are_standard_normal_under_the_model(kind):
    forecast = make_forecast(kind, n=3000)
    y = observe(forecast)
    assert stats.kstest(forecast.residuals(y)["y_1"], "norm").pvalue > 0.01
    assert stats.kstest(forecast.residuals(y, "joint"), "norm").pvalue > 0.01
    assert_allclose(forecast.residuals(y, "whitened").corr(), np.eye(3), atol=0.07)


def test_every_form_of_weights():
    forecast = make_forecast("t")
    expected = forecast.mean().to_numpy() @ [[1, 0], [0, 2], [3, 0]]
    table = pd.DataFrame({"y_2": [3, 0], "y_0": [1, 0], "y_1": [0, 2]})
    named = {"a": {2: 3, "y_0": 1}, "b": [0, 2, 0]}
    for weights in ([[1, 0, 3], [0, 2, 0]], table, table.set_axis(["a", "b"]).T, named):
        assert_allclose(forecast.aggregate(weights).mean(), expected)
    for weights in ([1, 0, 3], table.iloc[0], named["a"]):
        assert_allclose(forecast.aggregate(weights).mean(), expected[:, :1])


def test_an_aggregate_reads_its_components_or_its_own_column():
    forecast = make_forecast("normal")
    y = observe(forecast)
    total, expected = forecast.aggregate({"s": [1, 1, 0]}), (y["y_0"] + y["y_1"]).to_frame("s")
    for frame in (y, y.assign(y_2=np.nan), y[["y_0", "y_1"]], expected):
        assert_allclose(total.observations(frame), expected)


@tails
def test_dependent_sums_have_margins_and_draws_but_no_density(kind):
    forecast = make_forecast(kind)
    y = observe(forecast)
    sums = forecast.aggregate({"all": [1, 1, 1], "first": [1, 0, 0], "rest": [0, 1, 1]})
    draws = sums.sample(20_000, seed=0)
    assert_allclose(draws[..., 0], draws[..., 1] + draws[..., 2], atol=1e-9)
    assert_allclose(draws.std(axis=1), sums.std(), rtol=0.05)
    assert_allclose(sums.marginal("first").logpdf(y), forecast.marginal(0).logpdf(y))
    with pytest.raises(UnavailableError, match="linearly dependent"):
        sums.logpdf(y)


@pytest.mark.parametrize("kind", ["normal", "t", "copula"])
def test_a_missing_condition_gives_nan_in_its_row(kind):
    given = make_forecast(kind).condition({"y_0": [0, np.nan, 1, 1, 1]})
    assert given.mean().isna().sum(axis=1).tolist() == [0, 2, 0, 0, 0]
