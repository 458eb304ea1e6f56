"""The two Gumbel distributions, which mirror each other."""

import numpy as np

from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Parameters
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale, standardize
from gamlss_mv.support.arrays import Array

LOG_SCALE_INFORMATION = np.pi**2 / 6.0 + (1.0 - np.euler_gamma) ** 2


class _Extreme(LocationScale):
    """Y = mu + sign * sigma * log(E), with E standard exponential."""

    sign: float
    coupled = (("mu", "sigma"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        z = self.sign * standardize(y, p)
        return z - np.exp(z) - np.log(p["sigma"])

    def mean(self, p: Parameters) -> Array:
        return p["mu"] - self.sign * np.euler_gamma * p["sigma"]

    def variance(self, p: Parameters) -> Array:
        return (np.pi * p["sigma"]) ** 2 / 6.0

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        z, sigma = self.sign * standardize(y, p), p["sigma"]
        if name == "mu":
            return self.sign * np.expm1(z) / sigma, 1.0 / sigma**2
        return (z * np.expm1(z) - 1.0) / sigma, LOG_SCALE_INFORMATION / sigma**2

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): self.sign * (1.0 - np.euler_gamma) / p["sigma"] ** 2}


class Gumbel(_Extreme):
    """The Gumbel distribution of minima, "GU", with mode mu and scale sigma. It is left-skewed.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity and log.

    Examples
    --------
    >>> from gamlss_mv import Gumbel
    >>> round(float(Gumbel().mean({"mu": 0.0, "sigma": 1.0})), 3)
    -0.577
    """

    code = "GU"
    sign = 1.0

    def cdf(self, y: Array, p: Parameters) -> Array:
        return -np.expm1(-np.exp(standardize(y, p)))

    def sf(self, y: Array, p: Parameters) -> Array:
        return np.exp(-np.exp(standardize(y, p)))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * np.log(-np.log1p(-prob))


class ReverseGumbel(_Extreme):
    """The Gumbel distribution of maxima, "RG", with mode mu and scale sigma. It is right-skewed.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity and log.

    Examples
    --------
    >>> from gamlss_mv import ReverseGumbel
    >>> round(float(ReverseGumbel().mean({"mu": 0.0, "sigma": 1.0})), 3)
    0.577
    """

    code = "RG"
    sign = -1.0

    def cdf(self, y: Array, p: Parameters) -> Array:
        return np.exp(-np.exp(-standardize(y, p)))

    def sf(self, y: Array, p: Parameters) -> Array:
        return -np.expm1(-np.exp(-standardize(y, p)))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] - p["sigma"] * np.log(-np.log(prob))
