"""Ratios of gamma functions for the t. SciPy's functions would take a third of its fit's time.

Each kernel carries its argument by the recurrence to where an asymptotic series is exact.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_entry, kernel_in_place, kernel_part

SHIFT = 10


def log_half_ratio(x: Array) -> Array:
    """log Γ(x + ½) − log Γ(x) − ½·log x, for x > 0. It vanishes as x grows."""
    return _elementwise(_log_half_ratios, np.minimum(x, 1e20))


def log_half_ratio_slope(x: Array) -> Array:
    """Its derivative, ψ(x + ½) − ψ(x) − 1/(2x), without the cancellation."""
    return _elementwise(_log_half_ratio_slopes, x)


def trigamma_gap(x: Array, step: float) -> Array:
    """ψ′(x) − ψ′(x + step), for x > 0."""
    return _elementwise(_trigamma_gaps, x, float(step))


def _elementwise(fill: Callable[..., None], x: Array, *arguments: Any) -> Array:
    x = np.asarray(x, dtype=float)
    result = np.empty(x.size)
    fill(result, x.flatten(), *arguments)
    return result.reshape(x.shape)


@kernel_entry
def _log_half_ratios(series: Array, x: Array) -> None:
    squares = np.empty(len(x))
    for k in range(len(x)):
        above, below = 1.0, 1.0
        for shift in range(1, SHIFT):
            above *= x[k] + shift
            below *= x[k] + shift + 0.5
        ratio, y = above / (below * (x[k] + 0.5)), x[k] + SHIFT
        s = 1 / (y * y)
        squares[k] = (ratio * x[k]) * (ratio * y)
        rest = 1 / 640 - s * (17 / 14336 - s * (31 / 18432 - s * 691 / 180224))
        series[k] = (s * (1 / 192 - s * rest) - 1 / 8) / y
    for k in range(len(x)):  # Apart, since a logarithm keeps its loop from vectorising.
        series[k] += 0.5 * np.log(squares[k])


@kernel_in_place
def _log_half_ratio_slopes(slopes: Array, x: Array) -> None:
    for k in range(len(x)):
        total = 0.0
        for shift in range(SHIFT):
            z = x[k] + shift
            total += 0.25 / (z * (z + 0.5) * (z + 1))
        s = 1 / (x[k] + SHIFT) ** 2
        rest = 1 / 128 - s * (17 / 2048 - s * (31 / 2048 - s * 691 / 16384))
        slopes[k] = total + s * (1 / 8 - s * (1 / 64 - s * rest))


@kernel_in_place
def _trigamma_gaps(gaps: Array, x: Array, step: float) -> None:
    for k in range(len(x)):
        gaps[k] = _trigamma(x[k]) - _trigamma(x[k] + step)


@kernel_part
def _trigamma(x: float) -> float:
    total = 0.0
    for shift in range(16):
        total += 1 / ((x + shift) * (x + shift))
    r = 1 / (x + 16)
    s = r * r
    series = 1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66)))
    return total + r + s / 2 + r * s * series
