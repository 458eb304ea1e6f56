"""The inverse Gaussian distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import POSITIVE, Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.support.arrays import Array


def _normal_part(y: Array, p: Parameters) -> Array:
    return (y / p["mu"] - 1.0) / (p["sigma"] * np.sqrt(y))


def _reflected_part(y: Array, p: Parameters) -> Array:
    """Return the cdf's second term, whose usual form multiplies an overflow by an underflow."""
    far = (y / p["mu"] + 1.0) / (p["sigma"] * np.sqrt(2.0 * y))
    return 0.5 * special.erfcx(far) * np.exp(-0.5 * _normal_part(y, p) ** 2)


class InverseGaussian(Family):
    """The inverse Gaussian distribution, "IG", with mean mu and variance sigma² mu³.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and log.

    Examples
    --------
    >>> from gamlss_mv import InverseGaussian
    >>> float(InverseGaussian().variance({"mu": 2.0, "sigma": 0.5}))
    2.0
    """

    code = "IG"
    default_links = {"mu": "log", "sigma": "log"}
    response_range = POSITIVE

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return standard_normal.logpdf(_normal_part(y, p)) - np.log(p["sigma"]) - 1.5 * np.log(y)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(_normal_part(y, p)) + _reflected_part(y, p)

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(-_normal_part(y, p)) - _reflected_part(y, p)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return rng.wald(p["mu"], p["sigma"] ** -2.0, shape)

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2 * p["mu"] ** 3

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu, sigma = p["mu"], p["sigma"]
        if name == "mu":
            information = 1.0 / (sigma**2 * mu**3)
            return (y - mu) * information, information
        return (_normal_part(y, p) ** 2 - 1.0) / sigma, 2.0 / sigma**2

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean, "sigma": np.sqrt(variance / mean**3)}
