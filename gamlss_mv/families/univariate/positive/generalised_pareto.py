"""The generalised Pareto distribution."""

from typing import Any

import numpy as np

from gamlss_mv.families.univariate.base import (
    POSITIVE,
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
)
from gamlss_mv.families.univariate.machinery import extremes, integration
from gamlss_mv.families.univariate.machinery.information_table import InformationTable
from gamlss_mv.support.arrays import Array


def _hazard(y: Array, p: Parameters) -> Array:
    """Return the cumulative hazard, which is standard exponential."""
    return extremes.reduced_variate(y / p["mu"], p["sigma"])


def _standard_score(name: str, hazard: Array, shape: Array) -> Array:
    """Return a score at mu = 1."""
    score = extremes.log_scale_score if name == "mu" else extremes.shape_score
    return score(hazard, shape, 1.0 + shape)


def _rule(shape: Array) -> tuple[Array, list[Array]]:
    hazard, weights = (part[:, None] for part in integration.half_line_rule(0.05, -3.0, 4.6))
    mass = weights * np.exp(-hazard) * extremes.tail_damping(hazard, shape)
    return mass, [_standard_score(name, hazard, shape) for name in _TABLE.names]


_TABLE = InformationTable(("mu", "sigma"), [extremes.SHAPE_AXIS], _rule)


class GeneralisedPareto(Family):
    """The generalised Pareto distribution, "GPD", of excesses over a threshold.

    It has the scale mu and the shape sigma, which is usually written ξ. A positive shape gives a
    heavy tail, a negative one an upper end at -mu / sigma, and 0 `Exponential`. An excess may be 0.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and identity.

    Examples
    --------
    >>> from gamlss_mv import GeneralisedPareto
    >>> float(GeneralisedPareto().mean({"mu": 3.0, "sigma": 0.25}))
    4.0
    """

    code = "GPD"
    default_links = {"mu": "log", "sigma": "identity"}
    response_range = POSITIVE
    domains = {"sigma": extremes.SHAPES}
    max_steps = {"sigma": extremes.LONGEST_SHAPE_STEP}
    coupled = (("mu", "sigma"),)
    moving_end = ("mu", "sigma")

    @property
    def support(self) -> str:
        return "real numbers >= 0 (the excesses over a threshold)"

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        if "sigma" not in p:
            return self.response_range
        with np.errstate(all="ignore"):
            return 0.0, np.where(p["sigma"] < 0, -np.divide(p["mu"], p["sigma"]), np.inf)

    def in_support(self, y: Array, p: Parameters) -> Array:
        return super().in_support(y, p) | (y == 0)  # Rounded data often equal their threshold.

    def logpdf(self, y: Array, p: Parameters) -> Array:
        hazard = _hazard(y, p)
        return np.where(np.isinf(hazard), -np.inf, -(1.0 + p["sigma"]) * hazard - np.log(p["mu"]))

    def cdf(self, y: Array, p: Parameters) -> Array:
        return -np.expm1(-_hazard(y, p))

    def sf(self, y: Array, p: Parameters) -> Array:
        return np.exp(-_hazard(y, p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] * extremes.from_variate(-np.log1p(-prob), p["sigma"])

    def mean(self, p: Parameters) -> Array:
        return np.where(p["sigma"] < 1.0, np.divide(p["mu"], 1.0 - p["sigma"]), np.nan)

    def variance(self, p: Parameters) -> Array:
        return np.where(p["sigma"] < 0.5, self.mean(p) ** 2 / (1.0 - 2.0 * p["sigma"]), np.nan)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        unit = p["mu"] if name == "mu" else 1.0
        (information,) = _TABLE([(name, name)], p["sigma"])
        return _standard_score(name, _hazard(y, p), p["sigma"]) / unit, information / unit**2

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): _TABLE(self.coupled, p["sigma"])[0] / p["mu"]}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean, "sigma": 0.0}  # The exponential, whose support holds any data.
