"""The generalised extreme value distribution."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Family, Parameters
from gamlss_mv.families.univariate.machinery import extremes
from gamlss_mv.families.univariate.machinery.information_table import InformationTable, Pair
from gamlss_mv.families.univariate.machinery.location_scale import standardize
from gamlss_mv.support.arrays import Array


def _variate(y: Array, p: Parameters) -> Array:
    """Return the standard Gumbel variable that `y` corresponds to."""
    return extremes.reduced_variate(standardize(y, p), p["nu"])


def _standard_score(name: str, variate: Array, shape: Array) -> Array:
    """Return a score at sigma = 1."""
    pull = shape - np.expm1(-variate)  # -d logpdf / d variate
    if name == "mu":
        return pull * np.exp(-shape * variate)
    if name == "sigma":
        return extremes.log_scale_score(variate, shape, pull)
    return extremes.shape_score(variate, shape, pull)


def _rule(shape: Array) -> tuple[Array, list[Array]]:
    u = np.arange(-4.5, 5.5, 0.1)[:, None]
    variate = u + np.exp(u - 1.0)  # Under a negative shape the scores grow far into this tail.
    mass = 0.1 * (1.0 + np.exp(u - 1.0)) * np.exp(-variate - np.exp(-variate))
    mass = mass * extremes.tail_damping(variate, shape)
    return mass, [_standard_score(name, variate, shape) for name in _TABLE.names]


_TABLE = InformationTable(("mu", "sigma", "nu"), [extremes.SHAPE_AXIS], _rule)


def _information(pairs: tuple[Pair, ...], p: Parameters) -> list[Array]:
    units: dict[str, Any] = {"mu": p["sigma"], "sigma": p["sigma"], "nu": 1.0}
    entries = _TABLE(pairs, p["nu"])
    return [entry / (units[a] * units[b]) for (a, b), entry in zip(pairs, entries, strict=True)]


def _log_gamma_bend(shape: Array) -> Array:
    """Return (log Gamma(1 - shape) - Euler's constant * shape) / shape²."""
    series = sum(special.zeta(k) / k * shape ** (k - 2) for k in range(2, 10))
    direct = (special.gammaln(1.0 - shape) - np.euler_gamma * shape) / np.square(shape)
    return np.where(np.abs(shape) < 0.02, series, direct)


class GeneralisedExtremeValue(Family):
    """The generalised extreme value distribution, "GEV", of maxima.

    It has the location mu, the scale sigma and the shape nu, which is usually written ξ. A
    positive shape gives a heavy upper tail and a lower end, a negative one an upper end, and 0
    `ReverseGumbel`. The end is at mu - sigma / nu. SciPy's `genextreme` has c = -nu.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log and identity.

    Examples
    --------
    >>> from gamlss_mv import GeneralisedExtremeValue
    >>> p = {"mu": 10.0, "sigma": 2.0, "nu": -0.25}
    >>> GeneralisedExtremeValue().quantile([0.99, 1.0], p).round(2).tolist()
    [15.47, 18.0]
    """

    code = "GEV"
    default_links = {"mu": "identity", "sigma": "log", "nu": "identity"}
    domains = {"nu": extremes.SHAPES}
    max_steps = {"nu": extremes.LONGEST_SHAPE_STEP}
    coupled = (("mu", "sigma"), ("mu", "nu"), ("sigma", "nu"))
    moving_end = ("sigma", "nu")

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        if "nu" not in p:
            return self.response_range
        with np.errstate(all="ignore"):
            end = p["mu"] - np.divide(p["sigma"], p["nu"])
        return np.where(p["nu"] > 0, end, -np.inf), np.where(p["nu"] < 0, end, np.inf)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        variate = _variate(y, p)
        value = -(1.0 + p["nu"]) * variate - np.exp(-variate) - np.log(p["sigma"])
        return np.where(np.isinf(variate), -np.inf, value)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return np.exp(-np.exp(-_variate(y, p)))

    def sf(self, y: Array, p: Parameters) -> Array:
        return -np.expm1(-np.exp(-_variate(y, p)))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * extremes.from_variate(-np.log(-np.log(prob)), p["nu"])

    def mean(self, p: Parameters) -> Array:
        nu = p["nu"]
        offset = extremes.from_variate(np.euler_gamma + nu * _log_gamma_bend(nu), nu)
        return np.where(nu < 1.0, p["mu"] + p["sigma"] * offset, np.nan)

    def variance(self, p: Parameters) -> Array:
        nu = p["nu"]
        excess = 4.0 * _log_gamma_bend(2.0 * nu) - 2.0 * _log_gamma_bend(nu)
        value = (p["sigma"] * special.gamma(1.0 - nu)) ** 2 * extremes.from_variate(excess, nu * nu)
        return np.where(nu < 0.5, value, np.nan)

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        score = _standard_score(name, _variate(y, p), p["nu"])
        return score if name == "nu" else score / p["sigma"]

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        return self.score(name, y, p), _information(((name, name),), p)[0]

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return dict(zip(self.coupled, _information(self.coupled, p), strict=True))

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        sigma = np.sqrt(6.0 * variance) / np.pi  # The Gumbel's, whose support holds any data.
        return {"mu": mean - np.euler_gamma * sigma, "sigma": sigma, "nu": 0.0}
