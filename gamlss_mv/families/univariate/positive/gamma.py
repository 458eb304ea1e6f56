"""The gamma distribution and the exponential."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import POSITIVE, Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.machinery import gamma_functions, standard_normal
from gamlss_mv.support.arrays import Array


def _gamma_crps(y: Array, mean: Array, shape: Any) -> Array:
    x = np.maximum(y, 0.0) * shape / mean
    half_mean_gap = mean / (np.sqrt(np.pi) * special.poch(shape + 0.5, 0.5))
    return (
        y * (2.0 * special.gammainc(shape, x) - 1.0)
        - mean * (2.0 * special.gammainc(shape + 1.0, x) - 1.0)
        - half_mean_gap
    )


class Gamma(Family):
    """The gamma distribution, "GA", with mean mu and coefficient of variation sigma.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and log.

    Examples
    --------
    >>> from gamlss_mv import Gamma
    >>> float(Gamma().variance({"mu": 4.0, "sigma": 0.5}))
    4.0
    """

    code = "GA"
    default_links = {"mu": "log", "sigma": "log"}
    response_range = POSITIVE

    def logpdf(self, y: Array, p: Parameters) -> Array:
        ratio, shape = y / p["mu"], p["sigma"] ** -2.0
        # Stirling's form stays accurate for a small sigma, where the usual terms are huge.
        constant = gamma_functions.log_gamma_remainder(shape) + standard_normal.LOG_SQRT_2PI
        return -shape * (ratio - 1.0 - np.log(ratio)) - np.log(y) - np.log(p["sigma"]) - constant

    def cdf(self, y: Array, p: Parameters) -> Array:
        shape = p["sigma"] ** -2.0
        return special.gammainc(shape, shape * y / p["mu"])

    def sf(self, y: Array, p: Parameters) -> Array:
        shape = p["sigma"] ** -2.0
        return special.gammaincc(shape, shape * y / p["mu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        shape = p["sigma"] ** -2.0
        return p["mu"] / shape * special.gammaincinv(shape, prob)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        draws = rng.gamma(p["sigma"] ** -2.0, p["mu"] * p["sigma"] ** 2, shape)
        return np.maximum(draws, np.finfo(float).tiny)  # A large sigma can underflow to 0.

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return (p["mu"] * p["sigma"]) ** 2

    def crps(self, y: Array, p: Parameters) -> Array:
        return _gamma_crps(y, p["mu"], p["sigma"] ** -2.0)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu, sigma = p["mu"], p["sigma"]
        ratio, shape = y / mu, sigma**-2.0
        if name == "mu":
            return shape * (ratio - 1.0) / mu, shape / mu**2
        excess = ratio - 1.0 - np.log(ratio) - gamma_functions.digamma_deficit(shape)
        factor = 2.0 * shape / sigma
        return factor * excess, factor * (factor * gamma_functions.trigamma_excess(shape))

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean, "sigma": np.sqrt(variance) / mean}


class Exponential(Family):
    """The exponential distribution, "EXP", with mean mu.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log.

    Examples
    --------
    >>> from gamlss_mv import Exponential
    >>> round(float(Exponential().quantile(0.5, {"mu": 1.0})), 3)
    0.693
    """

    code = "EXP"
    default_links = {"mu": "log"}
    response_range = POSITIVE

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return -y / p["mu"] - np.log(p["mu"])

    def cdf(self, y: Array, p: Parameters) -> Array:
        return -np.expm1(-y / p["mu"])

    def sf(self, y: Array, p: Parameters) -> Array:
        return np.exp(-y / p["mu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return -p["mu"] * np.log1p(-prob)

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["mu"] ** 2

    def crps(self, y: Array, p: Parameters) -> Array:
        return _gamma_crps(y, p["mu"], 1.0)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu = p["mu"]
        return (y / mu - 1.0) / mu, 1.0 / mu**2

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean}
