"""The negative binomial distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.counts.poisson import poisson_draws
from gamlss_mv.families.univariate.machinery import gamma_functions, integration, root_finding
from gamlss_mv.families.univariate.machinery.information_table import (
    FEW_ROWS,
    Axis,
    InformationTable,
    count_nodes,
)
from gamlss_mv.support.arrays import Array

_NODES, _WEIGHTS = integration.half_line_rule(0.35, -2.8, 3.6)


def _sigma_information(mu: Array, sigma: Array) -> Array:
    """Return the expected information of sigma.

    It holds E trigamma(Y + 1 / sigma), a sum that can need millions of terms. The integral form
    of the trigamma turns that into an integral of the generating function, which needs few.
    """
    nodes = _NODES.reshape(-1, *[1] * np.broadcast(mu, sigma).ndim)
    t = sigma * nodes
    gap = -np.expm1(-t)
    ungenerated = -np.expm1(-np.log1p(sigma * mu * gap) / sigma)
    integrand = np.exp(-nodes) * (t / gap * ungenerated + np.expm1(-mu * t))
    integral = np.einsum("k,k...->...", _WEIGHTS, integrand) / sigma**3
    # Near the Poisson the integrand cancels, and the limit is accurate.
    limit = 0.5 * (mu / (1.0 + sigma * mu)) ** 2 / (1.0 + sigma)
    return np.where((sigma > 1e-4) & (mu * sigma**2 > 1e-11) & (integral > 0), integral, limit)


def rough_quantile(prob: Array, p: Parameters) -> Array:
    """Return the normal approximation, from which a search can start."""
    spread = np.sqrt(p["mu"] * (1.0 + p["sigma"] * p["mu"]))
    return np.fmax(p["mu"] + spread * special.ndtri(prob), 0.0)


def _rule(log_mu: Array, log_sigma: Array) -> tuple[Array, list[Array]]:
    family, p = NegativeBinomial(), {"mu": np.exp(log_mu), "sigma": np.exp(log_sigma)}
    y, mass = count_nodes(family, p, p["mu"] * p["sigma"], least=0.0)
    return mass, [family.score("sigma", y, p)]


DISPERSION_AXES = (Axis(-30.0, 30.0, 0.125), Axis(-19.0, 14.0, 0.125))  # log mu and log sigma
_TABLE = InformationTable(("sigma",), DISPERSION_AXES, _rule)


class NegativeBinomial(Family):
    """The negative binomial of type I, "NBI", with mean mu and variance mu + sigma mu².

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and log.

    Examples
    --------
    >>> from gamlss_mv import NegativeBinomial
    >>> float(NegativeBinomial().variance({"mu": 2.0, "sigma": 0.5}))
    4.0
    """

    code = "NBI"
    default_links = {"mu": "log", "sigma": "log"}
    discrete = True
    caps = {"sigma": (1e-8, 1e6)}

    def logpdf(self, y: Array, p: Parameters) -> Array:
        mu, sigma = p["mu"], p["sigma"]
        odds = y * np.log(mu) - (y + 1.0 / sigma) * np.log1p(sigma * mu)
        return gamma_functions.log_rising(y, sigma) + odds - special.gammaln(y + 1.0)

    def cdf(self, y: Array, p: Parameters) -> Array:
        odds = p["sigma"] * p["mu"]
        upper = special.betainc(y + 1.0, 1.0 / p["sigma"], odds / (1.0 + odds))
        # betaincc would do alone, but is many times slower than these two together.
        lower = special.betainc(1.0 / p["sigma"], y + 1.0, 1.0 / (1.0 + odds))
        return np.where(upper < 0.99, 1.0 - upper, lower)

    def sf(self, y: Array, p: Parameters) -> Array:
        odds = p["sigma"] * p["mu"]
        return special.betainc(y + 1.0, 1.0 / p["sigma"], odds / (1.0 + odds))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return root_finding.count_quantile(self, prob, p, rough_quantile(prob, p))

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return poisson_draws(rng, shape, rng.gamma(1.0 / p["sigma"], p["sigma"] * p["mu"], shape))

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["mu"] * (1.0 + p["sigma"] * p["mu"])

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        mu, sigma = p["mu"], p["sigma"]
        if name == "mu":
            return (y - mu) / self.variance(p)
        size, deficit = 1.0 / sigma, gamma_functions.digamma_deficit
        excess = (y - mu) / (size + mu)
        log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log((size + y) / (size + mu)))
        size_score = (log_ratio - excess) + (deficit(size) - deficit(y + size))
        return -size_score * size**2

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu, sigma = p["mu"], p["sigma"]
        if name == "mu":
            information = 1.0 / self.variance(p)
            return (y - mu) * information, information
        if np.broadcast(mu, sigma).size <= FEW_ROWS:
            return self.score(name, y, p), _sigma_information(mu, sigma)
        return self.score(name, y, p), _TABLE([(name, name)], np.log(mu), np.log(sigma))[0]

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        mu = np.where(mean > 0, mean, 0.01)
        return {"mu": mu, "sigma": np.maximum(variance - mu, 0.1 * mu) / mu**2}
