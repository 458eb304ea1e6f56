"""The gamma distribution with a point mass at 0."""

from typing import Any

import numpy as np

from gamlss_mv.families.univariate.base import POSITIVE, Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.positive.gamma import Gamma
from gamlss_mv.support.arrays import Array

_GAMMA = Gamma()


class ZeroAdjustedGamma(Family):
    """The zero-adjusted gamma, "ZAGA": 0 with probability nu, else `Gamma` with mu and sigma.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log and logit.

    Examples
    --------
    >>> from gamlss_mv import ZeroAdjustedGamma
    >>> float(ZeroAdjustedGamma().cdf(0.0, {"mu": 2.0, "sigma": 0.5, "nu": 0.3}))
    0.3
    """

    code = "ZAGA"
    default_links = {"mu": "log", "sigma": "log", "nu": "logit"}
    response_range = POSITIVE
    atoms = (0.0,)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return np.where(y == 0, np.log(p["nu"]), np.log1p(-p["nu"]) + _GAMMA.logpdf(y, p))

    def cdf(self, y: Array, p: Parameters) -> Array:
        return p["nu"] + (1.0 - p["nu"]) * _GAMMA.cdf(y, p)

    def sf(self, y: Array, p: Parameters) -> Array:
        return (1.0 - p["nu"]) * _GAMMA.sf(y, p)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return _GAMMA.quantile(np.maximum(prob - p["nu"], 0.0) / (1.0 - p["nu"]), p)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return _GAMMA.sample(rng, shape, p) * np.heaviside(rng.random(shape) - p["nu"], 1.0)

    def mean(self, p: Parameters) -> Array:
        return (1.0 - p["nu"]) * p["mu"]

    def variance(self, p: Parameters) -> Array:
        return (1.0 - p["nu"]) * p["mu"] ** 2 * (p["sigma"] ** 2 + p["nu"])

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        if name == "nu":
            information = 1.0 / (p["nu"] * (1.0 - p["nu"]))
            return ((y == 0) - p["nu"]) * information, information
        score, information = _GAMMA.derivatives(name, y, p)  # A zero says nothing about these.
        return np.where(y == 0, 0.0, score), np.where(y == 0, 0.0, information)

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        # Zeros and the gamma's spread share the blame for the variance equally.
        growth = np.sqrt(1.0 + variance / mean**2)
        nu = np.clip(1.0 - 1.0 / growth, 0.01, 0.99)
        return {"mu": mean / (1.0 - nu), "sigma": np.sqrt(growth - 1.0), "nu": nu}
