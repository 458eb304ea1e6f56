"""Remainders of the log-gamma function and its derivatives, free of cancellation at large x."""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.support.arrays import Array

_SERIES_FROM = 30.0


def log_gamma_remainder(x: Array) -> Array:
    """Return log Gamma(x) less Stirling's (x - 1/2) log x - x + log sqrt(2 pi)."""
    r = 1.0 / (x * x)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r / 1680))) / x
    direct = special.gammaln(x) - (x - 0.5) * np.log(x) + x - standard_normal.LOG_SQRT_2PI
    return np.where(x > _SERIES_FROM, series, direct)


def digamma_deficit(x: Array) -> Array:
    """Return log x - psi(x)."""
    r = 1.0 / (x * x)
    series = 0.5 / x + r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
    return np.where(x > _SERIES_FROM, series, np.log(x) - special.psi(x))


def trigamma_excess(x: Array) -> Array:
    """Return psi'(x) - 1 / x."""
    r = 1.0 / (x * x)
    series = r * (0.5 + (1 / 6 - r * (1 / 30 - r * (1 / 42 - r / 30))) / x)
    return np.where(x > _SERIES_FROM, series, special.zeta(2.0, x) - 1.0 / x)
