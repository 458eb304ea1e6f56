"""The normal distribution."""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Parameters, Shape
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale, standardize
from gamlss_mv.support.arrays import Array


class Normal(LocationScale):
    """The normal distribution, "NO", with mean mu and standard deviation sigma.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity and log.

    Examples
    --------
    >>> from gamlss_mv import Normal
    >>> round(float(Normal().quantile(0.975, {"mu": 0.0, "sigma": 1.0})), 2)
    1.96
    """

    code = "NO"

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return standard_normal.logpdf(standardize(y, p)) - np.log(p["sigma"])

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(standardize(y, p))

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(-standardize(y, p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * special.ndtri(prob)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * rng.standard_normal(shape)

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2

    def crps(self, y: Array, p: Parameters) -> Array:
        z = standardize(y, p)
        density = np.exp(standard_normal.logpdf(z))
        return p["sigma"] * (z * special.erf(z / np.sqrt(2.0)) + 2.0 * density - np.pi**-0.5)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        z, sigma = standardize(y, p), p["sigma"]
        if name == "mu":
            return z / sigma, 1.0 / (sigma * sigma)
        return (z * z - 1.0) / sigma, 2.0 / (sigma * sigma)
