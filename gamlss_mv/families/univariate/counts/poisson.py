"""The Poisson distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.support.arrays import Array


class Poisson(Family):
    """The Poisson distribution, "PO", with mean mu.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log.

    Examples
    --------
    >>> from gamlss_mv import Poisson
    >>> float(Poisson().quantile(0.9, {"mu": 3.0}))
    5.0
    """

    code = "PO"
    default_links = {"mu": "log"}
    discrete = True

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return y * np.log(p["mu"]) - p["mu"] - special.gammaln(y + 1.0)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.gammaincc(y + 1.0, p["mu"])

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.gammainc(y + 1.0, p["mu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        guess = p["mu"] + np.sqrt(p["mu"]) * special.ndtri(prob)
        return root_finding.count_quantile(self, prob, p, guess)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return poisson_draws(rng, shape, p["mu"])

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["mu"]

    def crps(self, y: Array, p: Parameters) -> Array:
        mu, cdf = p["mu"], self.cdf(y, p)
        mass = cdf - self.cdf(y - 1.0, p)
        bessels = special.i0e(2.0 * mu) + special.i1e(2.0 * mu)
        return (y - mu) * (2.0 * cdf - 1.0) + mu * (2.0 * mass - bessels)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        return y / p["mu"] - 1.0, 1.0 / p["mu"]

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean}


def poisson_draws(rng: np.random.Generator, shape: Shape, rate: Array) -> Array:
    """Return Poisson draws as floats, also for the NaN and huge rates that NumPy refuses."""
    usual = rate < 1e15
    draws = rng.poisson(np.where(usual, rate, 0.0), shape).astype(float)
    if np.all(usual):
        return draws
    return np.where(usual, draws, np.round(rate + np.sqrt(rate) * rng.standard_normal(shape)))
