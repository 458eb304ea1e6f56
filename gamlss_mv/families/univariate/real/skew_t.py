"""The two-piece skew t distribution of Fernández and Steel."""

import numpy as np

from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Parameters, Shape
from gamlss_mv.families.univariate.machinery import standard_t
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale, standardize
from gamlss_mv.support.arrays import Array


def _unskew(y: Array, p: Parameters) -> tuple[Array, Array]:
    """Return the symmetric t variable x, and dx/dz on the side where y lies."""
    z = standardize(y, p)
    squeeze = np.where(z < 0, p["nu"], 1.0 / p["nu"])
    return z * squeeze, squeeze


def _mirror(p: Parameters) -> Parameters:
    return {**p, "mu": -p["mu"], "nu": 1.0 / p["nu"]}


def _imbalance(nu: Array) -> Array:
    """Return P(Y > mu) - P(Y < mu)."""
    return (nu * nu - 1.0) / (nu * nu + 1.0)


class SkewT(LocationScale):
    """The skew t of type 3, "ST3", with mode mu, scale sigma, skewness nu and tails tau.

    It is a t with tau degrees of freedom whose scale is sigma / nu on the left of the mode and
    sigma * nu on the right.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, log and log.

    Examples
    --------
    >>> from gamlss_mv import SkewT
    >>> round(float(SkewT().cdf(0.0, {"mu": 0.0, "sigma": 1.0, "nu": 2.0, "tau": 5.0})), 3)
    0.2
    """

    code = "ST3"
    default_links = {"mu": "identity", "sigma": "log", "nu": "log", "tau": "log"}
    starting_shapes = {"nu": 1.0, "tau": 10.0}
    caps = {"nu": (1e-2, 1e2), "tau": standard_t.DF_CAPS}
    max_steps = {"nu": 1.0, "tau": 1.0}
    coupled = (("mu", "nu"), ("sigma", "nu"), ("sigma", "tau"), ("nu", "tau"))

    def logpdf(self, y: Array, p: Parameters) -> Array:
        width = 0.5 * p["sigma"] * (p["nu"] + 1.0 / p["nu"])
        return standard_t.logpdf(_unskew(y, p)[0], p["tau"]) - np.log(width)

    def cdf(self, y: Array, p: Parameters) -> Array:
        x, odds = _unskew(y, p)[0], p["nu"] ** 2
        tail = 2.0 * standard_t.cdf(-np.abs(x), p["tau"]) / (1.0 + odds)
        return np.where(x < 0, tail, 1.0 - odds * tail)

    def sf(self, y: Array, p: Parameters) -> Array:
        return self.cdf(-y, _mirror(p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        nu = p["nu"]
        left = prob * (1.0 + nu * nu) < 1.0
        tail = 0.5 * (1.0 + nu * nu) * np.where(left, prob, (1.0 - prob) / (nu * nu))
        z = standard_t.quantile(tail, p["tau"]) * np.where(left, 1.0 / nu, -nu)
        return p["mu"] + p["sigma"] * z

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        nu = p["nu"]
        side = np.where(rng.random(shape) * (1.0 + nu * nu) < 1.0, -1.0 / nu, nu)
        return p["mu"] + p["sigma"] * side * np.abs(rng.standard_t(p["tau"], shape))

    def mean(self, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * standard_t.mean_absolute(p["tau"]) * (p["nu"] - 1.0 / p["nu"])

    def variance(self, p: Parameters) -> Array:
        skew = (p["nu"] - 1.0 / p["nu"]) ** 2
        square = standard_t.variance(p["tau"]) * (1.0 + skew)
        return p["sigma"] ** 2 * (square - standard_t.mean_absolute(p["tau"]) ** 2 * skew)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        (x, squeeze), sigma, nu, tau = _unskew(y, p), p["sigma"], p["nu"], p["tau"]
        if name == "tau":
            return standard_t.df_score(x, tau), standard_t.df_information(tau)
        weight = standard_t.weight(x, tau)
        if name == "mu":
            information = weight * standard_t.location_information(tau) / sigma**2
            return weight * x * squeeze / sigma, information
        scale_information = standard_t.log_scale_information(tau)
        if name == "sigma":
            return (weight * x * x - 1.0) / sigma, scale_information / sigma**2
        imbalance = _imbalance(nu)
        score = (weight * x * np.abs(x) - imbalance) / nu
        return score, (1.0 + scale_information - imbalance**2) / nu**2

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        sigma, nu, tau = p["sigma"], p["nu"], p["tau"]
        peak = np.exp(standard_t.log_peak(tau))
        location_skew = 8.0 * peak * standard_t.location_information(tau) / (1.0 + nu * nu)
        # mu's information carries the robust weight; its root here keeps the matrix definite.
        damping = np.sqrt(standard_t.weight(_unskew(y, p)[0], tau))
        scale_df, skew = standard_t.log_scale_df_information(tau), _imbalance(nu) / nu
        return {
            ("mu", "nu"): damping * location_skew / sigma,
            ("sigma", "nu"): skew * standard_t.log_scale_information(tau) / sigma,
            ("sigma", "tau"): scale_df / sigma,
            ("nu", "tau"): skew * scale_df,
        }
