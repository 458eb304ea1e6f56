"""The log-normal distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import POSITIVE, Derivatives, Family, Parameters
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.location_scale import standardize
from gamlss_mv.families.univariate.real.normal import Normal
from gamlss_mv.support.arrays import Array

_NORMAL = Normal()


def median_and_log_variance(mean: Array, variance: Array) -> tuple[Array, Array]:
    """Return those of the log-normal with these moments, from which its relatives start."""
    log_variance = np.log1p(variance / mean**2)
    return mean * np.exp(-0.5 * log_variance), log_variance


class LogNormal(Family):
    """The log-normal distribution, "LOGNO": log Y has mean mu and standard deviation sigma.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity and log.

    Examples
    --------
    >>> from gamlss_mv import LogNormal
    >>> float(LogNormal().quantile(0.5, {"mu": 0.0, "sigma": 2.0}))
    1.0
    """

    code = "LOGNO"
    default_links = {"mu": "identity", "sigma": "log"}
    response_range = POSITIVE

    def logpdf(self, y: Array, p: Parameters) -> Array:
        log_y = np.log(y)
        return standard_normal.logpdf(standardize(log_y, p)) - np.log(p["sigma"]) - log_y

    def cdf(self, y: Array, p: Parameters) -> Array:
        return _NORMAL.cdf(np.log(y), p)

    def sf(self, y: Array, p: Parameters) -> Array:
        return _NORMAL.sf(np.log(y), p)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return np.exp(_NORMAL.quantile(prob, p))

    def mean(self, p: Parameters) -> Array:
        return np.exp(p["mu"] + 0.5 * p["sigma"] ** 2)

    def variance(self, p: Parameters) -> Array:
        return self.mean(p) ** 2 * np.expm1(p["sigma"] ** 2)

    def crps(self, y: Array, p: Parameters) -> Array:
        z, sigma = standardize(np.log(np.maximum(y, 0.0)), p), p["sigma"]
        share = special.ndtr(z - sigma) - special.ndtr(-sigma / np.sqrt(2.0))
        return y * (2.0 * special.ndtr(z) - 1.0) - 2.0 * self.mean(p) * share

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        return _NORMAL.derivatives(name, np.log(y), p)

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        log_variance = np.log1p(variance / mean**2)
        return {"mu": np.log(mean) - 0.5 * log_variance, "sigma": np.sqrt(log_variance)}
