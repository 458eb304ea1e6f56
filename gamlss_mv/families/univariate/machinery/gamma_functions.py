"""Remainders of the log-gamma function and its derivatives, free of cancellation at large x."""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.limits_at_zero import log1p_remainder
from gamlss_mv.support.arrays import Array

_SERIES_FROM = 30.0
_FEW = 200  # For fewer values, one call of SciPy's slow trigamma beats many quick calls.


def log_gamma_remainder(x: Array) -> Array:
    """Return log Gamma(x) less Stirling's (x - 1/2) log x - x + log sqrt(2 pi)."""
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - standard_normal.LOG_SQRT_2PI
    if not np.count_nonzero(is_large := x > _SERIES_FROM):
        return np.asarray(direct)
    r = 1.0 / (x * x)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / x
    return np.where(is_large, series, direct)


def digamma_deficit(x: Array) -> Array:
    """Return log x - psi(x)."""
    direct = np.log(x) - special.psi(x)
    if not np.count_nonzero(is_large := x > _SERIES_FROM):
        return np.asarray(direct)
    r = 1.0 / (x * x)
    series = 0.5 / x + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    return np.where(is_large, series, direct)


def trigamma_excess(x: Array) -> Array:
    """Return psi'(x) - 1 / x."""
    r = 1.0 / (x * x)
    series = r * (0.5 + (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30))) / x)
    return np.where(x > _SERIES_FROM, series, trigamma(x) - 1.0 / x)


def trigamma(x: Array) -> Array:
    """Return psi'(x), for a positive x."""
    if np.size(x) < _FEW:
        return special.zeta(2.0, x)
    inverse = 1.0 / (x + 10.0)
    r = inverse * inverse
    rest = 1 / 42 - r * (1 / 30 - r * (5 / 66 - r * (691 / 2730 - r * 7 / 6)))
    total = inverse + r * (0.5 + inverse * (1 / 6 - r * (1 / 30 - r * rest)))
    for shift in range(10):
        total += 1.0 / np.square(x + shift)
    return total


def scaled_remainder_slope(x: Array) -> Array:
    """Return x² times the derivative of `log_gamma_remainder`. It tends to -1/12."""
    r = 1.0 / (x * x)
    series = r * (1 / 120 - r * (1 / 252 - r / 240)) - 1 / 12
    return np.where(x > _SERIES_FROM, series, x * (0.5 + x * (special.psi(x) - np.log(x))))


def scaled_remainder_curvature(x: Array) -> Array:
    """Return x³ times the second derivative of `log_gamma_remainder`. It tends to 1/6."""
    r = 1.0 / (x * x)
    series = 1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30))
    return np.where(x > _SERIES_FROM, series, x * (x * (x * trigamma(x) - 1.0) - 0.5))


def log_rising(count: Array, step: Array) -> Array:
    """Return the sum of log(1 + k step) over k < `count`, accurately for any positive step."""
    size = 1.0 / step
    stirling = (count + size - 0.5) * np.log1p(step * count) - count
    return stirling + log_gamma_remainder(count + size) - log_gamma_remainder(size)


def log_rising_slope(count: Array, step: Array) -> Array:
    """Return the derivative of `log_rising` in the step."""
    size, x = 1.0 / step, step * count
    remainders = scaled_remainder_slope(size) - scaled_remainder_slope(count + size) / (1 + x) ** 2
    return count * (count * log1p_remainder(x) - 0.5 / (1.0 + x)) + remainders
