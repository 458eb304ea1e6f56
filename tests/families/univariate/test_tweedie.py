"""The Tweedie distribution against its series, summed term by term."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from gamlss_mv import GaussianCopula, Tweedie, gamlss, load, mvgamlss


def series(y, mu, sigma, nu, method="logpdf", terms=4000):
    """The log of the sum over positive numbers of amounts."""
    number = np.arange(1.0, terms)[:, None]
    total = stats.gamma(number * (2 - nu) / (nu - 1), scale=sigma * (nu - 1) * mu ** (nu - 1))
    chances = stats.poisson.logpmf(number, mu ** (2 - nu) / (sigma * (2 - nu)))
    return special.logsumexp(chances + getattr(total, method)(y), axis=0)


@given(st.floats(-2, 2), st.floats(-2.5, 3), st.floats(1.01, 1.99))
def test_equals_its_series(log_mu, log_sigma, nu):
    family, p = Tweedie(), {"mu": np.exp(log_mu), "sigma": np.exp(log_sigma), "nu": nu}
    zero = np.exp(-(p["mu"] ** (2 - nu)) / (p["sigma"] * (2 - nu)))
    probs = zero + (1 - zero) * np.array([1e-4, 0.3, 0.8, 1 - 1e-7])
    y = family.quantile(probs, p)
    assert_allclose(family.logpdf(y, p), series(y, **p), rtol=1e-9, atol=1e-9)
    assert_allclose(family.cdf(y, p), zero + np.exp(series(y, **p, method="logcdf")), rtol=1e-9)
    assert_allclose(family.sf(y, p), np.exp(series(y, **p, method="logsf")), rtol=1e-9)
    assert_allclose(family.cdf(y, p), probs, rtol=1e-9)
    assert family.quantile(zero / 2, p) == 0
    assert_allclose([np.exp(family.logpdf(0.0, p)), family.cdf(0.0, p)], zero, rtol=1e-12)


def test_a_tiny_dispersion_gives_the_normal():
    family, z = Tweedie(), np.array([-2.0, 0.5])
    for sigma in (1e-10, 1e-15):
        p, y = {"mu": 1.0, "sigma": sigma, "nu": 1.5}, 1 + z * sigma**0.5
        assert_allclose(family.logpdf(y, p), stats.norm.logpdf(y, 1, sigma**0.5), atol=1e-4)
        assert_allclose(family.cdf(y, p), stats.norm.cdf(z), atol=1e-4)


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(0)
    x = rng.normal(size=400)
    p = {"mu": np.exp(0.5 + 0.6 * x), "sigma": 2.0, "nu": 1.45}
    return pd.DataFrame({name: Tweedie().sample(rng, (400,), p) for name in "yz"}).assign(x=x)


def test_fit_maximises_the_series(claims):
    x, y = claims.x.to_numpy(), claims.y.to_numpy()

    def loss(coef):
        mu, sigma, nu = np.exp(coef[0] + coef[1] * x), np.exp(coef[2]), 1 + special.expit(coef[3])
        zeros = np.sum(mu[y == 0] ** (2 - nu)) / (sigma * (2 - nu))
        return zeros - series(y[y > 0], mu[y > 0], sigma, nu, terms=30).sum()

    fit = gamlss("y ~ x", family="Tweedie", data=claims)
    best = optimize.minimize(loss, [0.5, 0.6, 0.7, 0.0])
    assert_allclose(fit.loglik, -best.fun, atol=1e-6)
    assert_allclose(fit.coef().estimate, best.x, atol=1e-4)


@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(claims, unit):
    fit, scaled = (gamlss("y ~ x", family="Tweedie", data=d) for d in (claims, claims * unit))
    assert_allclose(scaled.loglik + np.sum(claims.y > 0) * np.log(unit), fit.loglik, atol=1e-3)


def test_a_saved_copula_updates_to_near_the_batch_fit(claims, tmp_path):
    family = GaussianCopula("Tweedie")
    mvgamlss("y + z ~ x", family=family, data=claims[:200]).save(tmp_path / "model.zip")
    fit = load(tmp_path / "model.zip").update(claims[200:201]).update(claims[201:])
    table = gamlss("y ~ x", family="Tweedie", data=claims).coef("mu")
    assert np.all(np.abs(fit.coef("mu").estimate[:2] - table.estimate) < 0.2 * table.std_error)
    assert np.isfinite(fit.predict(claims[:2]).std()).all(axis=None)


def test_data_without_zeros_may_lead_to_the_gamma():
    data = pd.DataFrame({"y": np.random.default_rng(0).lognormal(0, 0.5, 200)})
    fit, gamma = (gamlss("y ~ 1", family=code, data=data) for code in ("Tweedie", "GA"))
    assert fit.converged
    assert_allclose(fit.loglik, gamma.loglik, atol=0.01)


def test_a_series_is_shared_only_by_calls_at_the_same_point():
    family, y = Tweedie(), np.array([0.0, 0.4, 3.0])
    p = {"mu": np.full(3, 2.0), "sigma": np.full(3, 1.5), "nu": np.full(3, 1.4)}
    bound, moved = family._sharing_work_at(y, p), {**p, "sigma": 2 * p["sigma"]}
    for point in ((y, p), (y, moved), (y + 1, p), (y, p)):
        assert_allclose(bound.logpdf(*point), family.logpdf(*point), rtol=0)
        assert_allclose(bound.score("nu", *point), family.score("nu", *point), rtol=0)
