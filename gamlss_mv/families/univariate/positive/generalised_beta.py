"""The generalised beta distribution of the second kind.

x = sigma log(Y / mu) is the log odds of a beta variable with the shapes nu and tau.
"""

from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    PARAMETER_NAMES,
    POSITIVE,
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
    Shape,
)
from gamlss_mv.families.univariate.machinery.far_tails import FAR, beta_log_odds
from gamlss_mv.families.univariate.machinery.gamma_functions import trigamma
from gamlss_mv.families.univariate.positive.log_normal import median_and_log_variance
from gamlss_mv.support.arrays import Array

_LOG_NEGLIGIBLE = -50.0  # Below these log odds the cdf is a power of the odds, which may underflow.


def _log_odds(y: Array, p: Parameters) -> Array:
    return p["sigma"] * np.log(y / p["mu"])


def _log_share(x: Array) -> Array:
    """Return log expit(x). SciPy's function takes several times as long."""
    return np.minimum(x, 0.0) - np.log1p(np.exp(-np.abs(x)))


def _log_beta(a: Array, b: Array) -> Array:
    if np.all(a + b < 150.0):  # The gamma functions are then finite, and take half the time.
        return np.log(special.gamma(a) * (special.gamma(b) / special.gamma(a + b)))
    return special.betaln(a, b)


def _odds_cdf(x: Array, a: Array, b: Array) -> Array:
    # A beta variable near 1 has lost its digits, so work with whichever of the two is small.
    first, second, low = np.where(x < 0, a, b), np.where(x < 0, b, a), -np.abs(x)
    small, share = low < _LOG_NEGLIGIBLE, special.expit(low)
    log_power = first * low - np.log(first) - special.betaln(a, b)
    tail = np.where(small, np.exp(log_power), special.betainc(first, second, share))
    value = np.where(x < 0, tail, 1.0 - tail)
    if np.any(lost := (x >= 0) & (value < 1e-3)):  # The complement is slow, and seldom needed.
        rest = np.where(small, -np.expm1(log_power), special.betaincc(first, second, share))
        return np.where(lost, rest, value)
    return value


def _odds_quantile(prob: Array, a: Array, b: Array) -> Array:
    low = prob < special.betainc(a, b, 0.5)
    first, second = np.where(low, a, b), np.where(low, b, a)
    share = special.betaincinv(first, second, np.where(low, prob, 1.0 - prob))
    if np.any(lost := ~low & (prob < 1e-3)):
        share = np.where(lost, special.betainccinv(first, second, prob), share)
    log_tail = np.where(low, np.log(prob), np.log1p(-prob))
    power = (log_tail + np.log(first) + special.betaln(a, b)) / first
    x = np.where(power < _LOG_NEGLIGIBLE, power, special.logit(share))
    x = np.where(low, x, -x)
    if np.any(far := np.broadcast_to(prob < FAR, x.shape)):
        x[far] = beta_log_odds(*(np.broadcast_to(value, x.shape)[far] for value in (prob, a, b)))
    return x


def _moment(order: int, p: Parameters) -> Array:
    """Return E (Y / mu)^order, or NaN where it is infinite."""
    power, nu, tau = np.divide(order, p["sigma"]), p["nu"], p["tau"]
    log_moment = special.betaln(nu + power, tau - power) - special.betaln(nu, tau)
    return np.where(tau > power, np.exp(log_moment), np.nan)


def _location_information(p: Parameters) -> Array:
    """Return the information about a shift of the log odds."""
    return p["nu"] * p["tau"] / (p["nu"] + p["tau"] + 1.0)


class GeneralisedBeta2(Family):
    """The generalised beta of the second kind, "GB2", with scale mu and shapes sigma, nu and tau.

    (Y / mu)^sigma is the ratio of two gamma variables with the shapes nu and tau. The density
    behaves as y^(sigma nu - 1) near 0, and as y^(-sigma tau - 1) far out. nu = 1 is the Burr
    (Singh-Maddala) distribution, tau = 1 is Dagum's, and both together the log-logistic.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log for all four.

    Examples
    --------
    >>> from gamlss_mv import GeneralisedBeta2
    >>> round(float(GeneralisedBeta2().cdf(6.0, {"mu": 2.0, "sigma": 2.0, "nu": 1, "tau": 1})), 6)
    0.9
    """

    code = "GB2"
    default_links = dict.fromkeys(PARAMETER_NAMES, "log")
    response_range = POSITIVE
    # A large shape is next to the generalised gamma, and two small ones to the log-Laplace.
    caps = {"nu": (1e-3, 1e3), "tau": (1e-3, 1e3)}
    max_steps = {"sigma": 1.0, "nu": 1.0, "tau": 1.0}
    coupled = tuple(combinations(PARAMETER_NAMES, 2))

    def logpdf(self, y: Array, p: Parameters) -> Array:
        x, nu, tau = _log_odds(y, p), p["nu"], p["tau"]
        kernel = (nu + tau) * _log_share(np.abs(x)) + np.where(x < 0, nu, -tau) * x
        return kernel - _log_beta(nu, tau) + np.log(p["sigma"]) - np.log(y)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return _odds_cdf(_log_odds(y, p), p["nu"], p["tau"])

    def sf(self, y: Array, p: Parameters) -> Array:
        return _odds_cdf(-_log_odds(y, p), p["tau"], p["nu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] * np.exp(_odds_quantile(prob, p["nu"], p["tau"]) / p["sigma"])

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        # Logarithms of gamma draws, in a form that cannot underflow under a small shape.
        above, below = (
            np.log(rng.gamma(p[name] + 1.0, size=shape)) - rng.exponential(size=shape) / p[name]
            for name in ("nu", "tau")
        )
        return p["mu"] * np.exp((above - below) / p["sigma"])

    def mean(self, p: Parameters) -> Array:
        return p["mu"] * _moment(1, p)

    def variance(self, p: Parameters) -> Array:
        return p["mu"] ** 2 * (_moment(2, p) - _moment(1, p) ** 2)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        x, sigma, nu, tau = _log_odds(y, p), p["sigma"], p["nu"], p["tau"]
        if name in ("nu", "tau"):
            score = _log_share(x if name == "nu" else -x) - special.psi(p[name])
            return score + special.psi(nu + tau), trigamma(p[name]) - trigamma(nu + tau)
        slope, information = nu - (nu + tau) * special.expit(x), _location_information(p)
        if name == "mu":
            return -slope * sigma / p["mu"], information * (sigma / p["mu"]) ** 2
        centre = special.psi(nu + 1.0) - special.psi(tau + 1.0)
        square = centre**2 + trigamma(nu + 1.0) + trigamma(tau + 1.0)
        return (1.0 + x * slope) / sigma, (1.0 + information * square) / sigma**2

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        mu, sigma, nu, tau = (p[name] for name in PARAMETER_NAMES)
        centre, total = special.psi(nu + 1.0) - special.psi(tau + 1.0), nu + tau
        return {
            ("mu", "sigma"): -_location_information(p) * centre / mu,
            ("mu", "nu"): sigma * tau / (mu * total),
            ("mu", "tau"): -sigma * nu / (mu * total),
            ("sigma", "nu"): tau * (1.0 / nu - centre) / (sigma * total),
            ("sigma", "tau"): nu * (1.0 / tau + centre) / (sigma * total),
            ("nu", "tau"): -trigamma(total),
        }

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        # The log-logistic whose logarithm has the mean and variance of a log-normal's.
        median, log_variance = median_and_log_variance(mean, variance)
        return {"mu": median, "sigma": np.pi / np.sqrt(3.0 * log_variance), "nu": 1.0, "tau": 1.0}
