"""The Tweedie distribution with a power between 1 and 2: a Poisson number of gamma amounts."""

import copy
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    POSITIVE,
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
    Shape,
)
from gamlss_mv.families.univariate.machinery.elementwise import elementwise
from gamlss_mv.families.univariate.machinery.information_table import Axis, InformationTable
from gamlss_mv.families.univariate.positive import tweedie_series
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy

_TINY = float(np.finfo(float).tiny)
_NORMAL_NODES, _NORMAL_WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


def _rate(mean: Array, p: Parameters) -> Array:
    """Return the expected number of amounts. At `mean` = y, it is about the likeliest number."""
    return np.power(mean, 2.0 - p["nu"]) / (p["sigma"] * (2.0 - p["nu"]))


def _shape(p: Parameters) -> Array:
    """Return the shape of one amount."""
    return np.divide(2.0 - p["nu"], p["nu"] - 1.0)


def _scale(p: Parameters) -> Array:
    return p["sigma"] * (p["nu"] - 1.0) * np.power(p["mu"], p["nu"] - 1.0)


class _Series:
    """What the density and the scores of sigma and nu at `y` and `p` are made of."""

    def __init__(self, y: Array, p: Parameters) -> None:
        self.y, self.p = y, p

    @lazy
    def sums(self) -> tuple[Array, Array]:
        """The likeliest number of amounts, or at y = 0 the expected one, and the sums."""
        y, p = self.y, self.p
        number = _rate(np.where(y == 0, p["mu"], y), p)
        return number, elementwise(tweedie_series.sums, number * (y > 0), _shape(p))

    @lazy
    def growths(self) -> tuple[Array, Array, Array]:
        """log(mu / y), and two powers of mu / y less 1, of which the deviance is made."""
        t, nu = np.log(self.p["mu"] / self.y), self.p["nu"]
        return t, np.expm1((2.0 - nu) * t), np.expm1((1.0 - nu) * t)


def _tails(y: Array, p: Parameters) -> tuple[Array, Array]:
    """Return P(Y <= y) and P(Y > y). The one that lies away from the mean is summed."""
    rate, shape, scale = _rate(p["mu"], p), _shape(p), _scale(p)
    is_lower = (y < p["mu"]) & (rate > 1.0)
    tail = tweedie_series.tail(is_lower, _rate(y, p), rate, shape, y / scale)
    tail = np.where(y == 0, np.where(is_lower, np.exp(-rate), -np.expm1(-rate)), tail)
    return np.where(is_lower, tail, 1.0 - tail), np.where(is_lower, 1.0 - tail, tail)


def _spread_scores(names: tuple[str, ...], series: _Series) -> list[Array]:
    """Return the scores of sigma or nu."""
    y, p = series.y, series.p
    nu, shape = p["nu"], _shape(p)
    likeliest, (_, excess, shape_slope) = series.sums
    t, up, down = series.growths
    of_log_sigma = likeliest * (up + shape * down) - (1.0 + shape) * excess
    of_log_sigma = np.where(y == 0, likeliest, of_log_sigma)

    def score(name: str) -> Array:
        if name == "sigma":
            return of_log_sigma / p["sigma"]
        direct = likeliest * t * (1.0 + up + shape * (1.0 + down))
        direct = direct + (likeliest * down - shape_slope) / (nu - 1.0) ** 2
        through_rate = of_log_sigma * (np.log(np.where(y == 0, p["mu"], y)) - 1.0 / (2.0 - nu))
        return through_rate + np.where(y == 0, 0.0, direct)

    return [score(name) for name in names]


def _rule(log_sigma: Array, logit_nu: Array) -> tuple[Array, list[Array]]:
    """At mu = 1: the atom, and a few quantiles of the total for each likely number of amounts.

    The first score is that of log sigma.
    """
    p = {"mu": np.ones(()), "sigma": np.exp(log_sigma), "nu": 1.0 + special.expit(logit_nu)}
    rate, shape, scale = _rate(p["mu"], p), _shape(p), _scale(p)
    stride = np.ceil(np.sqrt(rate) / 3.0)
    first = np.maximum(np.floor(rate - 4.5 * np.sqrt(rate)), 1.0)
    number = first + stride * np.arange(27.0)[:, None, None]
    mass = stride * np.exp(tweedie_series.poisson_logpdf(number, rate))
    mass = mass * _NORMAL_WEIGHTS[:, None] / _NORMAL_WEIGHTS.sum()
    y = scale * special.gammaincinv(number * shape, special.ndtr(_NORMAL_NODES)[:, None])
    y = np.vstack([np.zeros_like(rate), *np.maximum(y, _TINY)])
    of_sigma, of_nu = _spread_scores(("sigma", "nu"), _Series(y, p))
    return np.vstack([np.exp(-rate), *mass]), [p["sigma"] * of_sigma, of_nu]


_TABLE = InformationTable(("sigma", "nu"), [Axis(-20.0, 20.0, 0.2), Axis(-5.0, 14.0, 0.2)], _rule)


def _spread_information(first: str, second: str, p: Parameters) -> Array:
    """Return an entry of the information of sigma and nu."""
    # Y / mu is Tweedie with mean 1 and the dispersion sigma mu^(nu - 2).
    log_mu, sigma, nu = np.log(p["mu"]), p["sigma"], p["nu"]
    place = np.log(sigma) + (nu - 2.0) * log_mu, np.log((nu - 1.0) / (2.0 - nu))
    if second == "sigma":
        return _TABLE([("sigma", "sigma")], *place)[0] / sigma**2
    of_sigma, between, of_nu = _TABLE([("sigma", "sigma"), ("sigma", "nu"), ("nu", "nu")], *place)
    if first == "sigma":
        return (between + log_mu * of_sigma) / sigma
    return of_nu + log_mu * (2.0 * between + log_mu * of_sigma)


class Tweedie(Family):
    """The Tweedie distribution, "Tweedie", with mean mu and variance sigma mu^nu, for 1 < nu < 2.

    It is the total of a Poisson number of gamma amounts, such as claims or showers, and so is 0
    with the probability exp(-mu^(2 - nu) / (sigma (2 - nu))).

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log and logit1to2.

    Examples
    --------
    >>> from gamlss_mv import Tweedie
    >>> float(Tweedie().logpdf(0.0, {"mu": 4.0, "sigma": 2.0, "nu": 1.5}))
    -2.0
    """

    code = "Tweedie"
    default_links = {"mu": "log", "sigma": "log", "nu": "logit1to2"}
    response_range = POSITIVE
    atoms = (0.0,)
    # Towards 1 the density gathers in spikes, and the likelihood of rounded data has no bound.
    # Towards 2 it is the gamma.
    caps = {"nu": (1.01, 2.0 - 1e-6)}
    max_steps = {"nu": 1.0}
    coupled = (("sigma", "nu"),)
    _shared: _Series | None = None

    def _sharing_work_at(self, y: Array, p: Parameters) -> Family:
        twin = copy.copy(self)  # The series are most of the time of a fit.
        twin._shared = _Series(y, p)
        return twin

    def _series(self, y: Array, p: Parameters) -> _Series:
        shared = self._shared
        return shared if shared and shared.y is y and shared.p is p else _Series(y, p)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        series = self._series(y, p)
        (number, sums), (_, up, down) = series.sums, series.growths
        return np.where(y == 0, -number, sums[0] - number * (up + _shape(p) * down) - np.log(y))

    def cdf(self, y: Array, p: Parameters) -> Array:
        return _tails(y, p)[0]

    def sf(self, y: Array, p: Parameters) -> Array:
        return _tails(y, p)[1]

    def quantile(self, prob: Array, p: Parameters) -> Array:
        prob, *values = np.broadcast_arrays(prob, *(p[name] for name in self.parameters))
        p = dict(zip(self.parameters, values, strict=True))
        y = np.where(np.isnan(prob + sum(values)), np.nan, 0.0)
        positive = prob > np.exp(-_rate(p["mu"], p))
        y[positive] = self._positive_quantile(prob[positive], _take(p, positive))
        return y

    def _positive_quantile(self, prob: Array, p: Parameters) -> Array:
        """Newton's method on the logarithms of y and of the nearer tail, kept within a bracket."""
        rate = _rate(p["mu"], p)
        zero, rest = np.exp(-rate), -np.expm1(-rate)
        # Start from the gamma that has the mean and variance of the positive part.
        spread = rest / (rate * (2.0 - p["nu"])) - zero
        share = np.clip((prob - zero) / rest, 1e-30, 1.0 - 1e-16)
        guess = special.gammaincinv(1.0 / spread, share) * spread * p["mu"] / rest
        x, side = np.log(np.maximum(guess, _TINY)), np.where(share < 0.5, 1.0, -1.0)
        target = np.where(side > 0, prob - zero, 1.0 - prob)
        low, high = np.full(len(x), np.log(_TINY)), np.log(p["mu"] / rest * 1e3 * (1.0 + spread))
        rows = np.arange(len(x))
        for _ in range(100):
            at, own, sign = x[rows], _take(p, rows), side[rows]
            below, above = _tails(np.exp(at), own)
            tail = np.where(sign > 0, np.maximum(below - zero[rows], 0.0), above)
            excess = sign * np.log(tail / target[rows])
            low[rows], high[rows] = np.where(excess < 0, (at, high[rows]), (low[rows], at))
            newton = at - excess * tail / np.exp(self.logpdf(np.exp(at), own) + at)
            inside = (newton >= low[rows]) & (newton <= high[rows])
            x[rows] = np.where(inside, newton, 0.5 * (low[rows] + high[rows]))
            done = (inside & (np.abs(excess) < 1e-6)) | (high[rows] - low[rows] < 1e-12)
            if not len(rows := rows[~done]):
                break
        return np.exp(x)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        rate, of_one, scale = _rate(p["mu"], p), _shape(p), _scale(p)
        number = rng.poisson(np.fmin(rate, 1e18), shape)
        total = rng.standard_gamma(number * of_one) * scale * np.maximum(rate / 1e18, 1.0)
        return np.maximum(total, _TINY * (number > 0))  # A small shape can underflow to 0.

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] * p["mu"] ** p["nu"]

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        if name == "mu":
            return self.derivatives(name, y, p)[0]
        return _spread_scores((name,), self._series(y, p))[0]

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        if name == "mu":
            information = 1.0 / self.variance(p)
            return (y - p["mu"]) * information, information
        return self.score(name, y, p), _spread_information(name, name, p)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("sigma", "nu"): _spread_information("sigma", "nu", p)}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        mu = np.where(mean > 0, mean, 0.01)
        return {"mu": mu, "sigma": variance / mu**1.5, "nu": 1.5}


def _take(p: Parameters, rows: Array) -> Parameters:
    return {name: values[rows] for name, values in p.items()}
