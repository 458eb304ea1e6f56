"""Searches that stand in for a closed form: quantiles from a cdf, and starting values."""

from itertools import product
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.support.arrays import Array

_SIGN_BIT = np.int64(np.iinfo(np.int64).min)


def _reaches(family: Any, y: Array, prob: Array, p: Parameters) -> Array:
    # The slack keeps quantile(cdf(y)) at y for counts, whatever the rounding.
    return family.cdf(y, p) >= prob * (1.0 - 1e-15)


def count_quantile(family: Any, prob: Array, p: Parameters, guess: Any = 0.0) -> Array:
    """Return the first whole number at which the cdf reaches `prob`, searching out from `guess`."""
    high = np.floor(np.nan_to_num(guess, posinf=0.0)) + np.zeros(
        np.broadcast(prob, *p.values()).shape
    )
    valid = ~np.isnan(family.cdf(np.maximum(high, family.response_range[0]), p) + prob)

    def reaches(y: Array, where: Array) -> Array:
        """A cdf may be a long sum, so it is not asked of the cells that are settled."""
        if where.all():
            return _reaches(family, y, prob, p)
        result = np.zeros(y.shape, dtype=bool)
        if where.any():
            own = {name: np.broadcast_to(value, y.shape)[where] for name, value in p.items()}
            result[where] = _reaches(family, y[where], np.broadcast_to(prob, y.shape)[where], own)
        return result

    low, too_low, too_high = high - 1.0, valid, valid
    for power in range(1000):
        too_low = too_low & ~reaches(high, too_low)
        too_high = reaches(low, too_high & ~too_low)
        if not np.any(too_low | too_high):
            break
        low, high = (
            np.where(too_low, high, np.where(too_high, low - 2.0**power, low)),
            np.where(too_low, high + 2.0**power, np.where(too_high, low, high)),
        )
    while True:
        middle = np.floor(0.5 * (low + high))
        if not np.any(is_open := (middle > low) & (middle < high)):
            return np.where(valid, high, np.nan)
        reached = reaches(middle, is_open)
        low, high = np.where(is_open & ~reached, middle, low), np.where(reached, middle, high)


def _float_order(bits: Array) -> Array:
    """Map the bits of floats to integers in the same order, and back."""
    return np.where(bits < 0, _SIGN_BIT - bits, bits)


def continuous_quantile(family: Any, prob: Array, p: Parameters) -> Array:
    """Invert the cdf by bisecting the floats themselves, which needs no scale and no bracket."""
    shape = np.broadcast(prob, *p.values()).shape
    low, high = (
        _float_order(np.full(shape, np.clip(end, -1e150, 1e150), dtype=float).view(np.int64))
        for end in family.response_ends(p)
    )
    low = low - 1  # The lower end may be an atom.
    for _ in range(64):
        middle = (low >> 1) + (high >> 1) + (low & high & 1)
        reached = _reaches(family, _float_order(middle).view(float), prob, p)
        low, high = np.where(reached, low, middle), np.where(reached, middle, high)
    valid = ~np.isnan(prob + sum(p.values()))
    return np.where(valid, _float_order(high).view(float), np.nan)


def starting_values(family: Any, mean: Array, variance: Array) -> Parameters:
    """Try the usual meanings of mu and sigma, and keep those that suit a mock sample best."""
    spread = np.sqrt(variance)
    meanings = {
        "mu": [mean, np.log(np.abs(mean)), 1.0 / mean, spread, mean**2 / variance],
        "sigma": [spread, spread / mean, variance, mean / spread, variance / mean, mean / variance],
    }
    options = []
    for name in family.parameters:
        low, high = family.domains[name]
        neutral = _neutral_values(low, high)
        values = [value + np.zeros_like(mean) for value in neutral + meanings.get(name, [])]
        options.append([np.where((low < v) & (v < high), v, neutral[0]) for v in values])
    trials = np.array(list(product(*options)))  # (trial, parameter, ...)
    p = dict(zip(family.parameters, np.moveaxis(trials, 1, 0), strict=True))
    if family.known:  # A mock sample has no data columns.
        return {name: values[0] for name, values in p.items()}
    low, high = family.response_range
    fit = np.zeros(p["mu"].shape)
    # The mock sample has rather heavy tails, which makes for a cautious start.
    for offset, share in ((-2.5, 0.055), (-0.6, 0.445), (0.6, 0.445), (2.5, 0.055)):
        y = np.clip(mean + offset * spread, 0.8 * low + 0.2 * mean, 0.8 * high + 0.2 * mean)
        fit += share * family.logpdf(np.round(y) if family.discrete else y, p)
    best = np.argmax(np.where(np.isfinite(fit), fit, -np.inf), axis=0)[None]
    return {name: np.take_along_axis(values, best, 0)[0] for name, values in p.items()}


def _neutral_values(low: float, high: float) -> list[Any]:
    if np.isfinite(low) and np.isfinite(high):
        return [0.5 * (low + high), 0.8 * low + 0.2 * high]
    if np.isfinite(low):
        return [low + 1.0, low + 2.0, low + 8.0]
    return [high - 1.0] if np.isfinite(high) else [0.0, 1.0]
