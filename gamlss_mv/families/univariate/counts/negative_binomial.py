"""The negative binomial distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.counts.poisson import poisson_draws
from gamlss_mv.families.univariate.machinery import gamma_functions, integration, root_finding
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
        size = 1.0 / sigma
        # Stirling's form of Gamma(y + size) / Gamma(size) stays accurate towards the Poisson.
        remainder = gamma_functions.log_gamma_remainder
        growth = np.log1p(sigma * y)
        rising = (y + size - 0.5) * growth - y + remainder(y + size) - remainder(size)
        odds = y * np.log(mu) - (y + size) * np.log1p(sigma * mu)
        return rising + odds - special.gammaln(y + 1.0)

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
        guess = p["mu"] + np.sqrt(self.variance(p)) * special.ndtri(prob)
        return root_finding.count_quantile(self, prob, p, np.maximum(guess, 0.0))

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return poisson_draws(rng, shape, rng.gamma(1.0 / p["sigma"], p["sigma"] * p["mu"], shape))

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["mu"] * (1.0 + p["sigma"] * p["mu"])

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu, sigma = p["mu"], p["sigma"]
        if name == "mu":
            information = 1.0 / (mu * (1.0 + sigma * mu))
            return (y - mu) * information, information
        size, deficit = 1.0 / sigma, gamma_functions.digamma_deficit
        excess = (y - mu) / (size + mu)
        log_ratio = np.where(excess > -0.5, np.log1p(excess), np.log((size + y) / (size + mu)))
        size_score = (log_ratio - excess) + (deficit(size) - deficit(y + size))
        return -size_score * size**2, _sigma_information(mu, sigma)

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        mu = np.where(mean > 0, mean, 0.01)
        return {"mu": mu, "sigma": np.maximum(variance - mu, 0.1 * mu) / mu**2}
