"""The logistic distribution."""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Parameters
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale, standardize
from gamlss_mv.support.arrays import Array


class Logistic(LocationScale):
    """The logistic distribution, "LO", with mean mu and scale sigma.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity and log.

    Examples
    --------
    >>> from gamlss_mv import Logistic
    >>> float(Logistic().cdf(1.0, {"mu": 1.0, "sigma": 2.0}))
    0.5
    """

    code = "LO"

    def logpdf(self, y: Array, p: Parameters) -> Array:
        distance = np.abs(standardize(y, p))
        return -distance - 2.0 * np.log1p(np.exp(-distance)) - np.log(p["sigma"])

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.expit(standardize(y, p))

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.expit(-standardize(y, p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * special.logit(prob)

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return (np.pi * p["sigma"]) ** 2 / 3.0

    def crps(self, y: Array, p: Parameters) -> Array:
        distance = np.abs(standardize(y, p))
        return p["sigma"] * (distance + 2.0 * np.log1p(np.exp(-distance)) - 1.0)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        z, sigma = standardize(y, p), p["sigma"]
        slope = np.tanh(0.5 * z)
        if name == "mu":
            return slope / sigma, 1.0 / (3.0 * sigma**2)
        return (slope * z - 1.0) / sigma, (np.pi**2 + 3.0) / (9.0 * sigma**2)
