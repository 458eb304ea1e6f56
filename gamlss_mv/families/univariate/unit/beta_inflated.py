"""The beta distribution with point masses at 0 and 1."""

from typing import Any

import numpy as np

from gamlss_mv.families.univariate.base import (
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
    Shape,
)
from gamlss_mv.families.univariate.unit.beta import Beta
from gamlss_mv.support.arrays import Array

_BETA = Beta()


def _total_odds(p: Parameters) -> Array:
    return 1.0 + p["nu"] + p["tau"]


class BetaInflated(Family):
    """The beta distribution inflated at 0 and 1, "BEINF".

    mu and sigma are those of `Beta`. nu and tau are the odds of 0 and of 1 against the values
    between, so that P(Y = 0) = nu / (1 + nu + tau).

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of logit, logit, log and log.

    Examples
    --------
    >>> from gamlss_mv import BetaInflated
    >>> float(BetaInflated().cdf(0.0, {"mu": 0.5, "sigma": 0.5, "nu": 2.0, "tau": 1.0}))
    0.5
    """

    code = "BEINF"
    default_links = {"mu": "logit", "sigma": "logit", "nu": "log", "tau": "log"}
    response_range = (0.0, 1.0)
    atoms = (0.0, 1.0)
    coupled = (("mu", "sigma"), ("nu", "tau"))

    def logpdf(self, y: Array, p: Parameters) -> Array:
        log_odds = np.where(y == 0, np.log(p["nu"]), np.log(p["tau"]))
        log_odds = np.where((y == 0) | (y == 1), log_odds, _BETA.logpdf(y, p))
        return log_odds - np.log1p(p["nu"] + p["tau"])

    def cdf(self, y: Array, p: Parameters) -> Array:
        return (p["nu"] + _BETA.cdf(y, p)) / _total_odds(p)

    def sf(self, y: Array, p: Parameters) -> Array:
        return (p["tau"] + _BETA.sf(y, p)) / _total_odds(p)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return _BETA.quantile(np.clip(prob * _total_odds(p) - p["nu"], 0.0, 1.0), p)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        position = rng.random(shape) * _total_odds(p) - p["nu"]
        return np.where(position < 0, 0.0, np.where(position > 1, 1.0, _BETA.sample(rng, shape, p)))

    def mean(self, p: Parameters) -> Array:
        return (p["mu"] + p["tau"]) / _total_odds(p)

    def variance(self, p: Parameters) -> Array:
        mean = self.mean(p)
        between = p["nu"] * mean**2 + (p["mu"] - mean) ** 2 + p["tau"] * (1.0 - mean) ** 2
        return (_BETA.variance(p) + between) / _total_odds(p)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        if name in _BETA.parameters:  # A row at 0 or 1 says nothing about these.
            score, information = _BETA.derivatives(name, y, p)
            at_end = (y == 0) | (y == 1)
            return np.where(at_end, 0.0, score), np.where(at_end, 0.0, information)
        end, other = (0.0, "tau") if name == "nu" else (1.0, "nu")
        total = _total_odds(p)
        return (y == end) / p[name] - 1.0 / total, (1.0 + p[other]) / (p[name] * total**2)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        inner = _BETA.cross_information(y, p)["mu", "sigma"]
        return {
            ("mu", "sigma"): np.where((y == 0) | (y == 1), 0.0, inner),
            ("nu", "tau"): -(_total_odds(p) ** -2.0),
        }

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean, "sigma": 0.5, "nu": 0.2, "tau": 0.2}
