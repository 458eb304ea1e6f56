"""The generalised gamma distribution.

G = (Y / mu)^nu is gamma with mean 1 and shape 1 / skew², where skew = sigma nu. The formulas are
in Stirling's form, so that they pass smoothly through the log-normal at nu = 0.
"""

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
from gamlss_mv.families.univariate.machinery import gamma_functions, standard_normal
from gamlss_mv.families.univariate.machinery.limits_at_zero import (
    exp_remainder,
    exp_remainder_slope,
    log1p_ratio,
)
from gamlss_mv.families.univariate.positive.log_normal import median_and_log_variance
from gamlss_mv.support.arrays import Array

# Under this skew SciPy's incomplete gamma loses digits, and Temme's expansion has them all.
_NEARLY_LOG_NORMAL = 3e-3
_LOG_NEGLIGIBLE = -50.0  # Below this log x, the gamma's cdf is a power of x, and x may underflow.


def _standardize(y: Array, p: Parameters) -> tuple[Array, Array]:
    """Return log(y / mu) / sigma, and the skew."""
    return np.log(y / p["mu"]) / p["sigma"], np.multiply(p["sigma"], p["nu"])


def _shape(skew: Array) -> Array:
    return 1.0 / np.maximum(skew * skew, 1e-100)


def _standard_cdf(z: Array, skew: Array) -> Array:
    near = np.abs(skew) < _NEARLY_LOG_NORMAL
    shape = _shape(np.where(near, 1.0, skew))
    log_x = np.log(shape) + skew * z
    log_power = shape * log_x - special.gammaln(shape + 1.0)
    small, x = log_x < _LOG_NEGLIGIBLE, np.exp(log_x)
    value = np.where(skew > 0, np.exp(log_power), -np.expm1(log_power))
    for side, tail in ((skew > 0, special.gammainc), (skew < 0, special.gammaincc)):
        if np.any(side):
            value = np.where(side & ~small, tail(shape, x), value)
    if not np.any(near):
        return value
    root = np.clip(z * np.sqrt(2.0 * exp_remainder(skew * z)), -40.0, 40.0)
    eta = skew * root
    series = 1 / 3 - eta * (1 / 12 - eta * (2 / 135 - eta / 864)) + skew**2 * (1 / 540 + eta / 288)
    expansion = special.ndtr(root) + skew * series * np.exp(standard_normal.logpdf(root))
    return np.where(near, expansion, value)


def _standard_quantile(prob: Array, skew: Array) -> Array:
    near = np.abs(skew) < _NEARLY_LOG_NORMAL
    shape = _shape(np.where(near, 1.0, skew))
    log_below = np.where(skew > 0, np.log(prob), np.log1p(-prob))
    log_x = (log_below + special.gammaln(shape + 1.0)) / shape
    small = log_x < _LOG_NEGLIGIBLE
    for side, inverse in ((skew > 0, special.gammaincinv), (skew < 0, special.gammainccinv)):
        if np.any(side):
            log_x = np.where(side & ~small, np.log(inverse(shape, prob)), log_x)
    normal = special.ndtri(prob)
    eta = skew * normal
    root = normal - skew * (1 / 3 - eta * (1 / 36 + eta / 1620) + skew**2 * 7 / 405)
    eta = skew * root
    expansion = root * (1.0 - eta * (1 / 6 - eta * (1 / 36 - eta * (1 / 270 - eta / 4320))))
    return np.where(near, expansion, (log_x - np.log(shape)) / skew)


def _log_moment(order: int, p: Parameters) -> Array:
    """Return log E (Y / mu)^order, or NaN where it is infinite."""
    shape, a = _shape(np.multiply(p["sigma"], p["nu"])), order * np.square(p["sigma"]) * p["nu"]
    log_rise, remainder = np.log1p(a), gamma_functions.log_gamma_remainder
    # ((1 + a) log(1 + a) - a) / a², without its cancellation.
    bend = (1.0 + a) * log1p_ratio(a) ** 2 * exp_remainder(-log_rise)
    stirling = remainder(shape * (1.0 + a)) - remainder(shape) - 0.5 * log_rise
    return np.where(a > -1.0, (order * p["sigma"]) ** 2 * bend + stirling, np.nan)


def _information_terms(skew: Array) -> tuple[Array, Array]:
    """Return two terms of the information, which are 1/6 and 1/2 for the log-normal."""
    shape = _shape(skew)
    slope = gamma_functions.scaled_remainder_slope(shape)
    return gamma_functions.scaled_remainder_curvature(shape), 0.5 + slope / shape


class GeneralisedGamma(Family):
    """The generalised gamma distribution, "GG", with scale mu, spread sigma and power nu.

    (Y / mu)^nu is gamma with mean 1 and coefficient of variation sigma |nu|. So nu = 1 is `Gamma`,
    sigma nu = 1 is the Weibull, and nu = 0 is the log-normal with median mu.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log and identity.

    Examples
    --------
    >>> from gamlss_mv import GeneralisedGamma
    >>> round(float(GeneralisedGamma().variance({"mu": 4.0, "sigma": 0.5, "nu": 1.0})), 6)
    4.0
    """

    code = "GG"
    default_links = {"mu": "log", "sigma": "log", "nu": "identity"}
    response_range = POSITIVE
    max_steps = {"nu": 1.0}
    coupled = (("mu", "nu"), ("sigma", "nu"))

    def logpdf(self, y: Array, p: Parameters) -> Array:
        z, skew = _standardize(y, p)
        constant = gamma_functions.log_gamma_remainder(_shape(skew)) + standard_normal.LOG_SQRT_2PI
        return -z * z * exp_remainder(skew * z) - np.log(y) - np.log(p["sigma"]) - constant

    def cdf(self, y: Array, p: Parameters) -> Array:
        return _standard_cdf(*_standardize(y, p))

    def sf(self, y: Array, p: Parameters) -> Array:
        z, skew = _standardize(y, p)
        return _standard_cdf(-z, -skew)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        z = _standard_quantile(prob, np.multiply(p["sigma"], p["nu"]))
        return p["mu"] * np.exp(p["sigma"] * z)

    def mean(self, p: Parameters) -> Array:
        return p["mu"] * np.exp(_log_moment(1, p))

    def variance(self, p: Parameters) -> Array:
        return self.mean(p) ** 2 * np.expm1(_log_moment(2, p) - 2.0 * _log_moment(1, p))

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        (z, skew), sigma = _standardize(y, p), p["sigma"]
        if name == "mu":
            unit = sigma * p["mu"]
            return z * special.exprel(skew * z) / unit, 1.0 / unit**2
        curvature, half = _information_terms(skew)
        if name == "sigma":
            score = 2.0 * (z * z * exp_remainder(skew * z) + half - 1.0) / sigma
            return score, (2.0 + 4.0 * curvature * skew**2) / sigma**2
        offset = 2.0 * skew * gamma_functions.scaled_remainder_slope(_shape(skew))
        score = sigma * (offset - z * z * z * exp_remainder_slope(skew * z))
        return score, sigma**2 * (curvature * (4.0 + skew**2) - 0.5 + half**2)

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        skew = np.multiply(p["sigma"], p["nu"])
        curvature, half = _information_terms(skew)
        return {("mu", "nu"): -half / p["mu"], ("sigma", "nu"): 4.0 * curvature * skew}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        median, log_variance = median_and_log_variance(mean, variance)
        return {"mu": median, "sigma": np.sqrt(log_variance), "nu": 0.0}
