"""Ratios that are 0/0 at x = 0. They let a family pass smoothly through a shape of 0."""

import numpy as np

from gamlss_mv.support.arrays import Array


def log1p_ratio(x: Array) -> Array:
    """Return log(1 + x) / x."""
    return np.where(x == 0, 1.0, np.log1p(x) / x)


def log1p_remainder(x: Array) -> Array:
    """Return (x - log(1 + x)) / x²."""
    series = 1 / 2 - x * (1 / 3 - x * (1 / 4 - x * (1 / 5 - x * (1 / 6 - x / 7))))
    return np.where(np.abs(x) < 0.005, series, (x - np.log1p(x)) / (x * x))


def exp_remainder(x: Array) -> Array:
    """Return (exp(x) - 1 - x) / x²."""
    series = 1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720 + x / 5040))))
    return np.where(np.abs(x) < 0.02, series, (np.expm1(x) - x) / (x * x))


def exp_remainder_slope(x: Array) -> Array:
    """Return the derivative of `exp_remainder`."""
    series = 1 / 6 + x * (1 / 12 + x * (1 / 40 + x * (1 / 180 + x * (1 / 1008 + x / 6720))))
    direct = ((x - 2.0) * np.expm1(x) + 2.0 * x) / (x * x * x)
    return np.where(np.abs(x) < 0.05, series, direct)
