"""The power exponential distribution."""

import numpy as np

from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Parameters
from gamlss_mv.families.univariate.machinery import standard_power_exponential as standard
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale, standardize
from gamlss_mv.support.arrays import Array


class PowerExponential(LocationScale):
    """The power exponential, "PE", with mean mu, standard deviation sigma and power nu.

    nu = 1 is the Laplace distribution and nu = 2 the normal.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log and log.

    Examples
    --------
    >>> from gamlss_mv import PowerExponential
    >>> round(float(PowerExponential().cdf(1.96, {"mu": 0.0, "sigma": 1.0, "nu": 2.0})), 3)
    0.975
    """

    code = "PE"
    default_links = {"mu": "identity", "sigma": "log", "nu": "log"}
    starting_shapes = {"nu": 2.0}
    caps = {"nu": standard.POWER_CAPS}
    max_steps = {"nu": 1.0}
    coupled = (("sigma", "nu"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return standard.logpdf(standardize(y, p), p["nu"]) - np.log(p["sigma"])

    def cdf(self, y: Array, p: Parameters) -> Array:
        return standard.cdf(standardize(y, p), p["nu"])

    def sf(self, y: Array, p: Parameters) -> Array:
        return standard.cdf(-standardize(y, p), p["nu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * standard.quantile(prob, p["nu"])

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        z, sigma, nu = standardize(y, p), p["sigma"], p["nu"]
        if name == "mu":
            return standard.slope(z, nu) / sigma, standard.location_information(nu) / sigma**2
        if name == "sigma":
            return (standard.slope(z, nu) * z - 1.0) / sigma, nu / sigma**2
        return standard.power_score(z, nu), standard.power_information(nu)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("sigma", "nu"): standard.log_scale_power_information(p["nu"]) / p["sigma"]}
