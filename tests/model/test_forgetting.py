"""Every sum that a model keeps is discounted once a row, however the rows arrive."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from textbook import estimates, regression_data

from gamlss_mv import Control, GaussianCopula, Lasso, MvNormal, gamlss, mvgamlss

BATCHES = [slice(200, 230), slice(230, 231), slice(231, 300)]


def discounts(n, forget):
    return (1 - forget) ** np.arange(n - 1, -1, -1)


def correlated(n, rho=0.6):
    y = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], n)
    return pd.DataFrame(y, columns=["a", "b"])


def in_batches(fit, data):
    for rows in BATCHES:
        fit.update(data[rows])
    return fit


def test_the_criterion_has_the_discounted_rows_and_squares():
    data, weights = regression_data(300, 6), discounts(300, 0.02)
    penalty = Lasso(selection="rss")
    fit = in_batches(gamlss("y ~ .", "~ 0", data=data[:200], penalty=penalty, forget=0.02), data)
    n, rss = weights.sum(), weights @ fit.residuals(data, "response") ** 2
    assert fit.bic == pytest.approx(-2 * fit.loglik + np.log(n) * fit.edf)
    (criterion,) = fit.coef_path("mu").query("selected")["criterion"]
    assert criterion == pytest.approx(n * np.log(rss / n) + np.log(n) * fit.edf)


def test_penalised_least_squares_updates_give_the_batch_fit():
    data = regression_data(300, 6)
    fit = gamlss("y ~ .", "~ 0", data=data[:200], penalty=Lasso(lam=0.1), forget=0.02)
    assert_allclose(estimates(in_batches(fit, data)), estimates(fit.fit_again(data)), atol=1e-8)


def test_the_loglik_is_discounted_at_the_rate_of_mu():
    data = correlated(300)
    fit = gamlss("a ~ 1", data=data[:200], forget={"mu": 0.002, "sigma": 0.01})
    expected = discounts(300, 0.002) @ in_batches(fit, data).predict(data).logpdf(data)
    assert fit.loglik == pytest.approx(expected, rel=0.02)


def test_ages_run_on_across_the_chunks_of_a_long_fit():
    data = pd.DataFrame({"y": np.linspace(0, 1, 40_000)})
    expected = np.average(data["y"], weights=discounts(40_000, 1e-4))
    assert estimates(gamlss("y ~ 1", "~ 0", data=data, forget=1e-4)) == pytest.approx([expected])


def test_a_copula_correlates_the_discounted_forecast_errors():
    data, weights = correlated(300), discounts(300, 0.01)
    fit = mvgamlss("a + b ~ 1", family=GaussianCopula("NO"), data=data[:200], forget=0.01)
    scores = [fit.residuals(data[:200])]
    for rows in BATCHES:
        scores.append(fit.residuals(data[rows]))
        fit.update(data[rows])
    a, b = np.concatenate(scores).T
    expected = weights @ (a * b) / np.sqrt(weights @ a**2 * (weights @ b**2))
    assert estimates(fit, "dependence") == pytest.approx([expected])
    assert fit.loglik == pytest.approx(weights @ fit.predict(data).logpdf(data), rel=0.02)


def test_a_copula_of_counts_forgets_how_coarse_they_were():
    rare = (np.arange(16_000) >= 4000) | (np.arange(16_000) % 4 == 0)
    data = correlated(16_000).apply(lambda z: stats.poisson.ppf(stats.norm.cdf(z), 8 - 7.8 * rare))
    data["rare"] = rare
    fit = mvgamlss("a + b ~ rare", family=GaussianCopula("PO"), data=data[:4000], forget=3e-4)
    assert estimates(fit.update(data[4000:]), "dependence") == pytest.approx([0.6], abs=0.04)


def test_rows_that_came_in_batches_are_recognised():
    data = correlated(300)
    fit = in_batches(gamlss("a ~ b", data=data[:200], forget=0.01), data)
    assert_allclose(fit.vcov(data=data), fit.fit_again(data).vcov(), rtol=0.1, atol=1e-4)


def test_dropped_rows_add_up_and_do_not_age_the_others():
    data = correlated(300)
    data.loc[[5, 210, 220, 290], "a"] = np.nan
    fit = in_batches(gamlss("a ~ 1", "~ 0", data=data[:200], forget=0.02), data)
    expected = np.average(data["a"].dropna(), weights=discounts(296, 0.02))
    assert estimates(fit) == pytest.approx([expected])
    assert "4 more dropped" in str(fit.summary())


@pytest.mark.parametrize("criterion", ["aic", "hqc"])
def test_bands_are_compared_on_the_discounted_rows(criterion):
    data, n = correlated(300), discounts(300, 0.01).sum()
    settings = {"family": MvNormal(band="auto"), "control": Control(size_criterion=criterion)}
    fit = mvgamlss("a + b ~ 1", **settings, data=data[:200], forget=0.01)
    path = in_batches(fit, data).structure_path
    cost = {"aic": 2, "hqc": 2 * np.log(np.log(n))}[criterion]
    assert_allclose(path["criterion"], -2 * path["loglik"] + cost * path["df"])
