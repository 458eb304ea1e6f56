"""Student's t distribution."""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Parameters, Shape
from gamlss_mv.families.univariate.machinery import standard_t
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale, standardize
from gamlss_mv.support.arrays import Array


class StudentT(LocationScale):
    """Student's t, "TF", with location mu, scale sigma and nu degrees of freedom.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log and log. With ``{"nu": "logshiftto2"}``
        the variance always exists.

    Examples
    --------
    >>> from gamlss_mv import StudentT
    >>> float(StudentT().variance({"mu": 0.0, "sigma": 1.0, "nu": 4.0}))
    2.0
    """

    code = "TF"
    default_links = {"mu": "identity", "sigma": "log", "nu": "log"}
    starting_shapes = {"nu": 10.0}
    caps = {"nu": standard_t.DF_CAPS}
    max_steps = {"nu": 1.0}
    coupled = (("sigma", "nu"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return standard_t.logpdf(standardize(y, p), p["nu"]) - np.log(p["sigma"])

    def cdf(self, y: Array, p: Parameters) -> Array:
        return standard_t.cdf(standardize(y, p), p["nu"])

    def sf(self, y: Array, p: Parameters) -> Array:
        return standard_t.cdf(-standardize(y, p), p["nu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * standard_t.quantile(prob, p["nu"])

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * rng.standard_t(p["nu"], shape)

    def mean(self, p: Parameters) -> Array:
        return np.where(p["nu"] > 1.0, p["mu"], np.nan)

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2 * standard_t.variance(p["nu"])

    def crps(self, y: Array, p: Parameters) -> Array:
        z = standardize(y, p)
        # The formula holds down to nu = 1/2, but is 0/0 at nu = 1.
        nu = np.where(np.abs(p["nu"] - 1.0) < 1e-7, 1.0 + 1e-7, p["nu"])
        spread = np.sqrt(nu / np.pi) * special.poch(nu / 2, 0.5) ** 2 / special.poch(nu - 0.5, 0.5)
        tails = (np.exp(standard_t.logpdf(z, nu)) * (nu + z * z) - spread) * 2.0 / (nu - 1.0)
        value = p["sigma"] * (z * (2.0 * special.stdtr(nu, z) - 1.0) + tails)
        return np.where((nu <= 0.5) | np.isinf(z), np.inf, value)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        z, sigma, nu = standardize(y, p), p["sigma"], p["nu"]
        if name == "nu":
            return standard_t.df_score(z, nu), standard_t.df_information(nu)
        weight = standard_t.weight(z, nu)
        if name == "mu":
            return weight * z / sigma, weight * standard_t.location_information(nu) / sigma**2
        return (weight * z * z - 1.0) / sigma, standard_t.log_scale_information(nu) / sigma**2

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("sigma", "nu"): standard_t.log_scale_df_information(p["nu"]) / p["sigma"]}
