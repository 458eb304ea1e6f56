"""The overdispersed families of counts, where the usual cases do not reach."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

from gamlss_mv import BetaBinomial, PoissonInverseGaussian, gamlss
from gamlss_mv.families.univariate import get_family


@pytest.fixture(scope="module")
def data(data_file):
    return pd.read_csv(data_file("simulated_more.csv"))


def hurdle_loglik(coef, data, rows=slice(None)):
    """`rows` are those whose probability of 0 the truncation uses."""
    mu, sigma = np.exp(coef[0] + coef[1] * data.x.to_numpy()), np.exp(coef[2])
    nu, counts = (
        special.expit(coef[3] + coef[4] * data.z.to_numpy()),
        (1 / sigma, 1 / (1 + sigma * mu)),
    )
    positive = stats.nbinom.logpmf(data.zanbi, *counts) - stats.nbinom.logsf(0, *counts)[rows]
    return np.where(data.zanbi == 0, np.log(nu), np.log1p(-nu) + positive).sum()


def test_the_hurdle_fit_maximises_scipys_likelihood(data):
    fit = gamlss("zanbi ~ x", nu="~ z", family="ZANBI", data=data)
    best = optimize.minimize(lambda coef: -hurdle_loglik(coef, data), [1.4, 0.5, -1, -0.8, 0.7])
    assert_allclose(fit.loglik, -best.fun, atol=1e-6)
    assert_allclose(fit.coef().estimate, best.x, atol=1e-4)
    steps = 1e-3 * np.eye(5)
    hessian = [
        [
            sum(
                i * j * hurdle_loglik(best.x + i * a + j * b, data)
                for i in (-1, 1)
                for j in (-1, 1)
            )
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-6)))
    assert_allclose(fit.coef().std_error, errors, rtol=1e-3)


def test_the_hurdle_reference_truncates_every_row_as_its_first(data, data_file):
    """That is why no fit is held against it. Where the fault cannot act, the two agree."""
    reference = json.loads(data_file("gamlss_more_families.json").read_text())["ZANBI"]
    coef = [value for coef in reference["coef"].values() for value in coef.values()]
    assert_allclose(hurdle_loglik(coef, data, rows=0), reference["loglik"], atol=1e-7)
    family, points = get_family("ZANBI"), reference["points"]
    y, p = points["y"][0], {name: values[0] for name, values in points["params"].items()}
    ours = [family.logpdf(y, p), family.cdf(y, p), family.quantile(0.9, p)]
    assert_allclose(ours, [points[key][0] for key in ("logpdf", "cdf", "q90")], rtol=1e-9)


def test_the_beta_binomial_takes_cbind(data):
    fit = gamlss("cbind(bb, trials - bb) ~ x", family="BB", data=data)
    assert fit.family == BetaBinomial(trials="trials")
    assert fit.loglik == gamlss("bb ~ x", family=fit.family, data=data).loglik


@pytest.mark.parametrize("values", [(0.3, 0.2), (1e-3, 1e-3), (0.9, 5.0), (0.5, 1e-5)])
def test_the_beta_binomial_with_many_trials(values):
    (mu, sigma), y = values, np.arange(2001.0)
    family, p = BetaBinomial(trials=2000), {"mu": mu, "sigma": sigma}
    mass = stats.betabinom.pmf(y, 2000, mu / sigma, (1 - mu) / sigma)
    assert_allclose(family.cdf(y, p), np.cumsum(mass), rtol=1e-8, atol=1e-200)
    assert_allclose(family.sf(y - 1, p), np.cumsum(mass[::-1])[::-1], rtol=1e-8, atol=1e-200)
    for name in p:
        score, information = family.derivatives(name, y, p)
        assert_allclose(information, mass @ score**2, rtol=0.03)


@pytest.mark.parametrize("values", [(3.0, 0.5), (0.1, 50.0), (300.0, 0.1), (450.0, 5e-4)])
def test_the_poisson_inverse_gaussian_is_that_mixture(values):
    family, p = PoissonInverseGaussian(), dict(zip(("mu", "sigma"), values, strict=True))
    y = np.append([0.0, 50, 51, 500, 501], family.quantile([1e-9, 0.5, 1 - 1e-9], p))
    rate = p["mu"] * np.exp(np.linspace(-12, 12, 8001))[:, None]
    mass = stats.invgauss.pdf(rate, p["sigma"], scale=p["mu"] / p["sigma"]) * rate * 0.003
    for ours, theirs in [
        (np.exp(family.logpdf(y, p)), stats.poisson.pmf),
        (family.cdf(y, p), stats.poisson.cdf),
        (family.sf(y, p), stats.poisson.sf),
    ]:
        assert_allclose(ours, np.sum(mass * theirs(y, rate), axis=0), rtol=1e-8, atol=1e-100)


@pytest.mark.parametrize("family", [PoissonInverseGaussian(), BetaBinomial(trials=100)], ids=repr)
def test_the_score_is_accurate_at_the_least_dispersion(family):
    y, mu = np.array([0.0, 30.0, 70.0]), 0.4 if family.code == "BB" else 40.0
    limit = ((y - mu) ** 2 - y) / 2
    if family.code == "BB":
        limit = (y * (y - 1) / mu + (100 - y) * (99 - y) / (1 - mu) - 9900) / 2
    assert_allclose(family.score("sigma", y, {"mu": mu, "sigma": 1e-8}), limit, rtol=1e-5)


def test_one_far_quantile_does_not_prolong_the_search_for_the_others(monkeypatch):
    family, cells = PoissonInverseGaussian(), []
    p = {"mu": np.append(np.linspace(0.5, 2, 200), 300.0), "sigma": np.append(np.ones(200), 5.0)}
    cdf = PoissonInverseGaussian.cdf
    monkeypatch.setattr(
        PoissonInverseGaussian, "cdf", lambda self, y, p: cells.append(y.size) or cdf(self, y, p)
    )
    y = family.quantile(0.9, p)
    assert len(cells) > 12 and sum(cells) < 6 * len(y)
    assert (family.cdf(y - 1, p) < 0.9).all() and (family.cdf(y, p) >= 0.9).all()
