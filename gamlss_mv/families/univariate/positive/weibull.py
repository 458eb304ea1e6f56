"""The Weibull distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    POSITIVE,
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
)
from gamlss_mv.families.univariate.real.gumbel import LOG_SCALE_INFORMATION
from gamlss_mv.support.arrays import Array


def _log_cumulative_hazard(y: Array, p: Parameters) -> Array:
    return p["sigma"] * np.log(y / p["mu"])


class Weibull(Family):
    """The Weibull distribution, "WEI", with scale mu and shape sigma.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and log.

    Examples
    --------
    >>> from gamlss_mv import Weibull
    >>> float(Weibull().mean({"mu": 3.0, "sigma": 0.5}))
    6.0
    """

    code = "WEI"
    default_links = {"mu": "log", "sigma": "log"}
    response_range = POSITIVE
    max_steps = {"sigma": 1.0}
    coupled = (("mu", "sigma"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        z = _log_cumulative_hazard(y, p)
        return z - np.exp(z) + np.log(p["sigma"]) - np.log(y)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return -np.expm1(-np.exp(_log_cumulative_hazard(y, p)))

    def sf(self, y: Array, p: Parameters) -> Array:
        return np.exp(-np.exp(_log_cumulative_hazard(y, p)))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] * (-np.log1p(-prob)) ** (1.0 / p["sigma"])

    def mean(self, p: Parameters) -> Array:
        return p["mu"] * special.gamma(1.0 + 1.0 / p["sigma"])

    def variance(self, p: Parameters) -> Array:
        k = 1.0 / p["sigma"]
        log_ratio = special.gammaln(1.0 + 2.0 * k) - 2.0 * special.gammaln(1.0 + k)
        series = k * k * (np.pi**2 / 6.0 - 2.0 * special.zeta(3.0) * k)  # Where those two cancel.
        return self.mean(p) ** 2 * np.expm1(np.where(k < 1e-4, series, log_ratio))

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        z, mu, sigma = _log_cumulative_hazard(y, p), p["mu"], p["sigma"]
        if name == "mu":
            return sigma * np.expm1(z) / mu, (sigma / mu) ** 2
        return (1.0 - z * np.expm1(z)) / sigma, LOG_SCALE_INFORMATION / sigma**2

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): (np.euler_gamma - 1.0) / p["mu"]}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        # log Y is Gumbel, with about the variance that a log-normal would give it.
        sigma = np.pi / np.sqrt(6.0 * np.log1p(variance / mean**2))
        return {"mu": mean / special.gamma(1.0 + 1.0 / sigma), "sigma": sigma}
