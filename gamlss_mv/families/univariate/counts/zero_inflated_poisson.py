"""The zero-inflated Poisson distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
    Shape,
)
from gamlss_mv.families.univariate.counts.poisson import Poisson
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.support.arrays import Array

_POISSON = Poisson()


def _zero_probability(p: Parameters) -> Array:
    return p["sigma"] + (1.0 - p["sigma"]) * np.exp(-p["mu"])


class ZeroInflatedPoisson(Family):
    """The zero-inflated Poisson, "ZIP": 0 with probability sigma, else Poisson with mean mu.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and logit.

    Examples
    --------
    >>> from gamlss_mv import ZeroInflatedPoisson
    >>> float(ZeroInflatedPoisson().mean({"mu": 4.0, "sigma": 0.25}))
    3.0
    """

    code = "ZIP"
    default_links = {"mu": "log", "sigma": "logit"}
    discrete = True
    caps = {"sigma": (1e-6, 1.0 - 1e-6)}
    coupled = (("mu", "sigma"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        counted = np.log1p(-p["sigma"]) + _POISSON.logpdf(y, p)
        return np.where(y == 0, np.log(_zero_probability(p)), counted)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return p["sigma"] + (1.0 - p["sigma"]) * _POISSON.cdf(y, p)

    def sf(self, y: Array, p: Parameters) -> Array:
        return (1.0 - p["sigma"]) * _POISSON.sf(y, p)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        share = np.maximum(prob - p["sigma"], 0.0) / (1.0 - p["sigma"])
        guess = np.maximum(p["mu"] + np.sqrt(p["mu"]) * special.ndtri(share), 0.0)
        return root_finding.count_quantile(self, prob, p, guess)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return _POISSON.sample(rng, shape, p) * np.heaviside(rng.random(shape) - p["sigma"], 1.0)

    def mean(self, p: Parameters) -> Array:
        return (1.0 - p["sigma"]) * p["mu"]

    def variance(self, p: Parameters) -> Array:
        return self.mean(p) * (1.0 + p["sigma"] * p["mu"])

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu, sigma, zero = p["mu"], p["sigma"], _zero_probability(p)
        if name == "mu":
            ratio = np.exp(-mu) / zero
            score = np.where(y == 0, (sigma - 1.0) * ratio, y / mu - 1.0)
            return score, (1.0 - sigma) * (1.0 / mu - sigma * ratio)
        ratio = -np.expm1(-mu) / zero
        return np.where(y == 0, ratio, 1.0 / (sigma - 1.0)), ratio / (1.0 - sigma)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): -np.exp(-p["mu"]) / _zero_probability(p)}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        excess = np.maximum(variance - mean, 0.0)
        sigma = np.clip(excess / (excess + mean**2), 0.05, 0.95)
        return {"mu": mean / (1.0 - sigma), "sigma": sigma}
