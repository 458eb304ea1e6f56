"""The sampler against posteriors that are known in closed form or by quadrature."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats

from gamlss_mv import (
    ArgumentError,
    ConvergenceWarning,
    GaussianCopula,
    Lasso,
    MvNormal,
    MvT,
    gamlss,
    mvgamlss,
)
from gamlss_mv.inference.mcmc.chain import PRIOR_SCALE, PRIOR_SHAPE
from gamlss_mv.inference.mcmc.mixing import diagnose

PROBS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])


def assert_follows(draws, cdf):
    """The share of draws below some quantiles is right, within four Monte Carlo errors."""
    ess = diagnose(draws[..., None])[0][0]
    assert ess > 150
    errors = np.sqrt(PROBS * (1 - PROBS) / min(ess, draws.size))
    assert (np.abs(cdf(np.quantile(draws, PROBS)) - PROBS) < 4 * errors).all()


def cdf_on_grid(grid, density):
    shares = (np.cumsum(density) - density / 2) / density.sum()
    return lambda values: np.interp(values, grid, shares)


def vectors(n):
    rng = np.random.default_rng(0)
    y = stats.multivariate_t(shape=[[1, 0.6, 0.3], [0.6, 2, 0.8], [0.3, 0.8, 1]], df=5).rvs(n, rng)
    return pd.DataFrame(y, columns=list("abc")).assign(x=rng.normal(size=n))


def test_linear_model_has_the_t_and_chi_square_posterior():
    data = vectors(10).assign(x=lambda d: 100 + 5 * d.x)
    posterior = gamlss("a ~ x", data=data).sample_posterior(data, 3000, 1, seed=0)
    x = np.column_stack([np.ones(10), data.x])
    coef, (squares,), *_ = np.linalg.lstsq(x, data.a, rcond=None)
    spreads = np.sqrt(np.diag(np.linalg.inv(x.T @ x)) * squares / 8)
    for k in range(2):
        assert_follows(posterior.draws[..., k], stats.t(8, coef[k], spreads[k]).cdf)
    assert_follows(np.exp(2 * posterior.draws[..., 2]), stats.invgamma(4, scale=squares / 2).cdf)

    new = np.array([1, 115])
    spread = np.sqrt(squares / 8 * (1 + new @ np.linalg.solve(x.T @ x, new)))
    forecast = posterior.predict(pd.DataFrame({"x": [115, np.nan]}, ["p", "q"]), 3000, seed=0)
    assert_follows(forecast.params["draws"][:1], stats.t(8, new @ coef, spread).cdf)
    assert forecast.mean().isna().to_dict() == {"p": False, "q": True}


def test_skewed_poisson_posterior_with_weights():
    data = pd.DataFrame({"y": [0, 1, 0, 2], "w": [3, 2, 1, 1]})
    posterior = gamlss("y ~ 1", family="PO", weights="w", data=data).sample_posterior(
        data, 2000, seed=0
    )
    assert_follows(np.exp(posterior.draws[..., 0]), stats.gamma(4, scale=1 / 7).cdf)


def test_a_bound_truncates_the_posterior():
    data = vectors(30)
    fit = gamlss("a ~ 0 + x", "~ 0", data=data, penalty=Lasso(lam=0, bounds={"x": (0, None)}))
    mean, spread = data.x @ data.a / (data.x @ data.x), (data.x @ data.x) ** -0.5
    truncated = stats.truncnorm(-mean / spread, np.inf, mean, spread)
    assert_follows(fit.sample_posterior(data, 2000, 1, seed=0).draws[..., 0], truncated.cdf)


@pytest.mark.parametrize("structure", ["MCD", "CD"])
def test_rows_of_a_cholesky_factor_are_independent_regressions(structure):
    data = vectors(14)
    fit = mvgamlss("cbind(a, b, c) ~ 0", family=MvNormal(structure), data=data)
    draws, y = fit.sample_posterior(data, 2500, 1, seed=0).draws, data.to_numpy()
    for i, first in enumerate([None, 3, 4]):
        slopes = np.linalg.lstsq(y[:, :i], y[:, i], rcond=None)[0]
        squares = ((y[:, i] - y[:, :i] @ slopes) ** 2).sum()
        # A prior that is flat in λ_ij, not in φ_ij = −λ_ij/λ_ii, gives back the i degrees.
        df = 14 - i if structure == "MCD" else 14
        variance = np.exp(draws[..., i] * (1 if structure == "MCD" else -2))
        assert_follows(variance, stats.invgamma(df / 2, scale=squares / 2).cdf)
        if i:
            phi = draws[..., first] * (1 if structure == "MCD" else -np.sqrt(variance))
            spread = np.sqrt(np.linalg.inv(y[:, :i].T @ y[:, :i])[0, 0] * squares / df)
            assert_follows(phi, stats.t(df, slopes[0], spread).cdf)


def test_smoothing_variance_matches_quadrature():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"g": np.repeat(list("abcdefgh"), 5)})
    data["y"] = np.repeat(rng.normal(size=8), 5) + rng.normal(size=40)
    fit = gamlss("y ~ 0 + s(g, bs='re')", "~ 0", data=data)
    posterior, means = fit.sample_posterior(data, 3000, 1, seed=0), data.groupby("g").y.mean()
    grid = np.linspace(-10, 5, 2000)
    density = stats.norm.pdf(means.to_numpy()[:, None], 0, np.sqrt(np.exp(grid) + 1 / 5)).prod(0)
    density *= stats.invgamma.pdf(np.exp(grid), PRIOR_SHAPE, scale=PRIOR_SCALE / 40) * np.exp(grid)
    assert_follows(np.log(posterior.variances[..., 0]), cdf_on_grid(grid, density))
    shrinkage = special.expit(grid + np.log(5)) @ density / density.sum()
    assert_allclose(
        posterior.term_effects("mu", "s(g, bs='re')").effect, shrinkage * means, atol=0.04
    )


@pytest.mark.parametrize(
    "family",
    [MvT("MCD"), MvT("CD"), MvNormal("AR1"), MvNormal("CC"), MvNormal(), GaussianCopula("LO")],
    ids=repr,
)
def test_many_rows_give_the_normal_approximation(family):
    data = vectors(600)
    fit = mvgamlss("cbind(a, b, c) ~ x", "~ x", family=family, data=data)
    posterior = fit.sample_posterior(data, 500, 1, seed=0, warmup=30)
    table = posterior.coef()
    wald = fit.coef()[: len(table)]
    assert (np.abs(table["mean"] - wald.estimate) < 0.6 * wald.std_error).all()
    assert_allclose(table.sd, wald.std_error, rtol=0.25)
    assert posterior.acceptance.acceptance.min() > 0.4
    assert posterior.predict(data[:2], 10).cov().shape == (2, 3, 3)


def test_seeds_summary_and_what_stays_fixed():
    data = vectors(200).assign(twice=lambda d: 2 * d.x)
    fit = gamlss("a ~ x + twice + s(b) + s(c, df=3)", data=data)
    first, again, other = (fit.sample_posterior(data, 20, seed=s, warmup=5) for s in (1, 1, 2))
    assert_array_equal(first.draws, again.draws)
    assert not np.array_equal(first.draws, other.draws)
    assert not np.array_equal(*first.draws)
    assert not first.draws[..., 2].any()
    assert first.smooths.term.tolist() == ["s(b)"]
    pd.testing.assert_frame_equal(first.terms, fit.coef().iloc[:, :3])
    assert all(text in str(first.summary()) for text in ("r_hat", "Acceptance", "Take more draws"))


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_diagnostics_match_arviz():
    arviz, rng = pytest.importorskip("arviz"), np.random.default_rng(0)
    draws = rng.standard_t(3, size=(3, 801, 3))
    for t in range(1, 801):
        draws[:, t] += [0.3, 0.7, 0.9] * draws[:, t - 1]
    draws[0, :, 0] *= 2
    ess, r_hat = diagnose(draws)
    assert_allclose(ess, [arviz.ess(draws[..., k]) for k in range(3)], rtol=0.02)
    assert_allclose(r_hat, [arviz.rhat(draws[..., k]) for k in range(3)], rtol=1e-4)


@pytest.mark.parametrize(
    ("of_fit", "of_sampler", "message"),
    [
        ({"penalty": "lasso"}, {}, "refit"),
        ({"mean_fit": "marginal"}, {}, "no likelihood"),
        ({"forget": {"mu": 0.01}}, {}, "different rates"),
        ({}, {"draws": 2}, "draws"),
        ({}, {"draws": 10**9}, "GiB"),
        ({}, {"chains": 0}, "chains"),
        ({}, {"seed": "a"}, "seed"),
    ],
)
def test_what_cannot_be_sampled(of_fit, of_sampler, message):
    data = vectors(50)
    with pytest.raises(ArgumentError, match=message):
        mvgamlss("cbind(a, b) ~ x", data=data, **of_fit).sample_posterior(data, **of_sampler)


def test_chains_that_do_not_mix_warn():
    data = vectors(300)
    fit = gamlss("a ~ x", data=data, penalty=Lasso(lam=0, bounds={"x": (5, None)}))
    with pytest.warns(ConvergenceWarning, match="not mixed in mu"):
        fit.sample_posterior(data, 20, seed=0, warmup=0)


def test_a_new_level_brings_the_variance_between_groups():
    rng, group = np.random.default_rng(0), np.repeat(np.arange(20), 10)
    y = 3 * rng.normal(size=20)[group] + rng.normal(size=200)
    data = pd.DataFrame({"g": group.astype(str), "y": y})
    fit = gamlss("y ~ s(g, bs='re')", data=data)
    posterior = fit.sample_posterior(data, 100, chains=1, warmup=20, seed=0)
    means = data.groupby("g")["y"].mean()
    within, between = (data["y"] - data["g"].map(means)).std(), means.std()
    spreads = posterior.predict({"g": ["1", "new"]}, seed=0).std()
    assert_allclose(spreads, [1.1 * within, 1.1 * np.hypot(within, between)], rtol=0.12)
