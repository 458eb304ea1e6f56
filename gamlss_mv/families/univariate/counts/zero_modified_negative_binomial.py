"""The negative binomial distribution with extra zeros, and with zeros of their own."""

from typing import Any

import numpy as np

from gamlss_mv.families.univariate.base import (
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
    Shape,
)
from gamlss_mv.families.univariate.counts.negative_binomial import (
    DISPERSION_AXES,
    NegativeBinomial,
    rough_quantile,
)
from gamlss_mv.families.univariate.counts.poisson import poisson_draws
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.families.univariate.machinery.information_table import (
    InformationTable,
    count_nodes,
)
from gamlss_mv.families.univariate.machinery.limits_at_zero import exp_remainder, log1p_ratio
from gamlss_mv.support.arrays import Array

_COUNTS = NegativeBinomial()


def _log_zero(p: Parameters) -> Array:
    """Return the negative binomial's log-probability of 0."""
    return -np.log1p(p["sigma"] * p["mu"]) / p["sigma"]


def _zero_score(name: str, p: Parameters) -> Array:
    """Return the derivative of `_log_zero`."""
    odds = np.multiply(p["sigma"], p["mu"])
    if name == "mu":
        return -1.0 / (1.0 + odds)
    return (p["mu"] * log1p_ratio(odds)) ** 2 * exp_remainder(-np.log1p(odds))


class _ZeroModified(Family):
    """Each positive count has `_factor` times its probability under the negative binomial."""

    default_links = {"mu": "log", "sigma": "log", "nu": "logit"}
    discrete = True

    def _factor(self, p: Parameters) -> Array:
        raise NotImplementedError

    def _zero(self, p: Parameters) -> Array:
        """Return P(Y = 0)."""
        raise NotImplementedError

    def logpdf(self, y: Array, p: Parameters) -> Array:
        counted = np.log(self._factor(p)) + _COUNTS.logpdf(y, p)
        return np.where(y == 0, np.log(self._zero(p)), counted)

    def cdf(self, y: Array, p: Parameters) -> Array:
        above = self.sf(y, p)
        below = 1.0 - above
        if np.any(above > 0.99):
            counted = self._factor(p) * (_COUNTS.cdf(y, p) - np.exp(_log_zero(p)))
            below = np.where(above > 0.99, self._zero(p) + counted, below)
        return np.where(y == 0, self._zero(p), below)

    def sf(self, y: Array, p: Parameters) -> Array:
        return self._factor(p) * _COUNTS.sf(y, p)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        guess = rough_quantile(1.0 - (1.0 - prob) / self._factor(p), p)
        return root_finding.count_quantile(self, prob, p, guess)

    def mean(self, p: Parameters) -> Array:
        return self._factor(p) * p["mu"]

    def variance(self, p: Parameters) -> Array:
        return self.mean(p) * (1.0 + p["mu"] * (1.0 + p["sigma"] - self._factor(p)))

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        # The zeros and the counts' own dispersion share the blame for the variance equally.
        mean = np.where(mean > 0, mean, 0.01)
        growth = np.sqrt(1.0 + np.maximum(variance - mean, 0.1 * mean) / mean**2)
        nu = np.clip(1.0 - 1.0 / growth, 0.05, 0.95)
        return {"mu": mean / (1.0 - nu), "sigma": growth - 1.0, "nu": nu}


class ZeroInflatedNegativeBinomial(_ZeroModified):
    """The zero-inflated negative binomial, "ZINBI": 0 with probability nu, else `NegativeBinomial`.

    mu and sigma are those of the negative binomial, which gives further zeros.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log and logit.

    Examples
    --------
    >>> from gamlss_mv import ZeroInflatedNegativeBinomial
    >>> float(ZeroInflatedNegativeBinomial().mean({"mu": 4.0, "sigma": 0.5, "nu": 0.25}))
    3.0
    """

    code = "ZINBI"
    caps = {**NegativeBinomial.caps, "nu": (1e-6, 1.0 - 1e-6)}
    coupled = (("mu", "sigma"), ("mu", "nu"), ("sigma", "nu"))

    def _factor(self, p: Parameters) -> Array:
        return 1.0 - p["nu"]

    def _zero(self, p: Parameters) -> Array:
        return p["nu"] + (1.0 - p["nu"]) * np.exp(_log_zero(p))

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return _COUNTS.sample(rng, shape, p) * np.heaviside(rng.random(shape) - p["nu"], 1.0)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        nu, zero = p["nu"], self._zero(p)
        if name == "nu":
            ratio = -np.expm1(_log_zero(p)) / zero
            return np.where(y == 0, ratio, 1.0 / (nu - 1.0)), ratio / (1.0 - nu)
        score, information = _COUNTS.derivatives(name, y, p)
        counted = (1.0 - nu) * np.exp(_log_zero(p)) / zero  # The counts' share of the zeros.
        information = (1.0 - nu) * information - nu * counted * _zero_score(name, p) ** 2
        return np.where(y == 0, counted * score, score), information

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        ratio = np.exp(_log_zero(p)) / self._zero(p)
        of_mu, of_sigma = _zero_score("mu", p), _zero_score("sigma", p)
        return {
            ("mu", "sigma"): -p["nu"] * (1.0 - p["nu"]) * ratio * of_mu * of_sigma,
            ("mu", "nu"): ratio * of_mu,
            ("sigma", "nu"): ratio * of_sigma,
        }


def _positive_score(name: str, y: Array, p: Parameters) -> Array:
    """Return a score of the negative binomial, given that the count is positive."""
    return _COUNTS.score(name, y, p) + _zero_score(name, p) / np.expm1(-_log_zero(p))


def _positive_rule(log_mu: Array, log_sigma: Array) -> tuple[Array, list[Array]]:
    p = {"mu": np.exp(log_mu), "sigma": np.exp(log_sigma)}
    y, mass = count_nodes(_COUNTS, p, p["mu"] * p["sigma"], least=1.0)
    return mass, [_positive_score(name, y, p) for name in ("mu", "sigma")]


# Its closed form is a difference that cancels for a small mu or a large sigma.
_POSITIVE_INFORMATION = InformationTable(("mu", "sigma"), DISPERSION_AXES, _positive_rule)


class ZeroAdjustedNegativeBinomial(_ZeroModified):
    """The zero-adjusted (hurdle) negative binomial, "ZANBI", which is 0 with probability nu.

    Otherwise it is a `NegativeBinomial` with mu and sigma, given that this is positive.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log and logit.

    Examples
    --------
    >>> from gamlss_mv import ZeroAdjustedNegativeBinomial
    >>> float(ZeroAdjustedNegativeBinomial().cdf(0.0, {"mu": 4.0, "sigma": 0.5, "nu": 0.25}))
    0.25
    """

    code = "ZANBI"
    caps = NegativeBinomial.caps
    coupled = (("mu", "sigma"),)

    def _factor(self, p: Parameters) -> Array:
        return (p["nu"] - 1.0) / np.expm1(_log_zero(p))

    def _zero(self, p: Parameters) -> Array:
        return p["nu"]

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        # The count is that of a Poisson process with a gamma rate. Draw the time of its first
        # event, given that there is one, and then the rate and the events that follow.
        sigma, odds = p["sigma"], p["sigma"] * p["mu"]
        log_survival = np.log1p(rng.random(shape) * np.expm1(_log_zero(p)))
        first = np.minimum(np.expm1(-sigma * log_survival) / odds, 1.0)
        rate = rng.gamma(1.0 / sigma + 1.0, odds / (1.0 + odds * first), shape)
        counts = 1.0 + poisson_draws(rng, shape, rate * (1.0 - first))
        return counts * np.heaviside(rng.random(shape) - p["nu"], 1.0)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        if name == "nu":
            information = 1.0 / (p["nu"] * (1.0 - p["nu"]))
            return ((y == 0) - p["nu"]) * information, information
        return np.where(y == 0, 0.0, _positive_score(name, y, p)), _information(name, name, y, p)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): _information("mu", "sigma", y, p)}


def _information(first: str, second: str, y: Array, p: Parameters) -> Array:
    (entry,) = _POSITIVE_INFORMATION([(first, second)], np.log(p["mu"]), np.log(p["sigma"]))
    return np.where(y == 0, 0.0, entry)  # A zero says nothing about mu and sigma.
