"""The mean, variance and CRPS of a family with limits, as sums over values and their masses.

A continuous stretch is integrated over its probabilities, and so needs no scale. Counts are summed.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.limited.cells import LAST_PROBABILITY
from gamlss_mv.families.univariate.limited.log_tails import picked, shape_of
from gamlss_mv.support.arrays import Array, row_chunks

MOST_COUNTS = 4000  # Among more counts than these, one step is too small to matter.
NEGLIGIBLE = 1e-14

# The tanh-sinh rule on (0, 1), whose nodes crowd towards the ends, where quantiles run off.
_T = np.linspace(-3.15, 3.15, 85)[:, None]
_NODES = special.expit(np.pi * np.sinh(_T))
_WEIGHTS = np.cosh(_T) * _NODES * _NODES[::-1]
_WEIGHTS /= _WEIGHTS.sum()

Points = tuple[Array, Array, Array]  # Values, their masses and their cdf, each (K, n).


def mean(family: Any, p: Parameters) -> Array:
    return _by_chunk(lambda p: _mean(*_points(family, p)[:2]), p)


def variance(family: Any, p: Parameters) -> Array:
    def of_chunk(p: Parameters) -> Array:
        values, masses, _ = _points(family, p)
        return (masses * (values - _mean(values, masses)) ** 2).sum(axis=0)

    return _by_chunk(of_chunk, p)


def crps(family: Any, y: Array, p: Parameters) -> Array:
    """Twice the integral of the pinball loss over the probabilities."""

    def of_chunk(p: Parameters, y: Array) -> Array:
        values, masses, probs = _points(family, p, y)
        return 2 * (masses * ((y < values) - probs) * (values - y)).sum(axis=0)

    return _by_chunk(of_chunk, p, y)


def _mean(values: Array, masses: Array) -> Array:
    """From the likeliest value, so that a constant has exactly that mean."""
    centre = np.take_along_axis(values, masses.argmax(axis=0)[None], 0)[0]
    return centre + (masses * (values - centre)).sum(axis=0)


def _by_chunk(function: Callable[..., Array], p: Parameters, *arrays: Array) -> Array:
    known = np.broadcast_to(~np.isnan(sum(p.values()) + sum(arrays)), shape_of(p, *arrays))
    p, flat = picked(dict(p), known), [picked(array, known) for array in arrays]
    values, result = np.empty(np.count_nonzero(known)), np.full(known.shape, np.nan)
    for rows in row_chunks(len(values), MOST_COUNTS, limit=2_000_000):
        some = {name: value[rows] for name, value in p.items()}
        values[rows] = function(some, *(array[rows] for array in flat))
    result[known] = values
    return result


def _points(family: Any, p: Parameters, kink: Array | None = None) -> Points:
    if family.discrete:
        first, last = family.quantile(np.array([[NEGLIGIBLE], [1 - NEGLIGIBLE]]), p)
        if (count := (last - first).max(initial=0) + 1) <= MOST_COUNTS:
            values = first + np.arange(count)[:, None]
            masses = np.exp(family.logpdf(values, p))
            return values, masses, masses.cumsum(axis=0) - masses / 2
    low, high = (end + np.zeros(shape_of(p)) for end in family.response_ends(p))
    at_low, at_high = (
        np.where(family.is_atom(end, p), np.exp(family.logpdf(end, p)), 0.0) for end in (low, high)
    )
    at_high = np.where(low == high, 0.0, at_high)
    edges = [at_low, np.maximum(1 - at_high, at_low)]
    if kink is not None:
        edges.insert(1, np.clip(family.cdf(kink, p), *edges))
    parts = [(low[None], at_low[None], at_low[None] / 2)]
    for start, stop in zip(edges, edges[1:], strict=False):
        probs = np.clip(start + (stop - start) * _NODES, 1e-300, LAST_PROBABILITY)
        parts.append((family.quantile(probs, p), (stop - start) * _WEIGHTS, probs))
    parts.append((high[None], at_high[None], 1 - at_high[None] / 2))
    values, masses, probs = map(np.concatenate, zip(*parts, strict=True))
    return np.where((masses > 0) & np.isfinite(values), values, 0.0), masses, probs
