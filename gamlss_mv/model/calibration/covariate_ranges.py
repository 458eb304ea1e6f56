"""The values that each column has taken. Within them, a forecast is no extrapolation.

The guard records predictors under the coefficients of their day. Those drift, so that a holiday
can come to lie beyond all recorded predictors although the model has seen many.
"""

from dataclasses import dataclass

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_in_place

TYPICAL_COLUMN = 3.0  # In standard deviations. What lies further out is forgotten with its row.
FIRST_LOOK = 16  # So many rows show of most columns that they are no dummies.


@dataclass(frozen=True)
class CovariateRanges:
    """By standardised column, up to the dummies of random effects, which move as levels come."""

    ends: Array  # (2, columns): the least and the greatest value.
    is_dummy: Array  # Whether it has had at most two values. Those are never forgotten.

    def __add__(self, other: "CovariateRanges") -> "CovariateRanges":
        """The ranges of both, so that `Rows.sum` can gather them from chunks."""
        joined = _ranges_of(np.concatenate([self.ends, other.ends]))
        return CovariateRanges(joined.ends, joined.is_dummy & self.is_dummy & other.is_dummy)

    def clipped(self, x: Array) -> Array:
        """The rows `x`, with each column moved into its range."""
        x, (low, high) = x.copy(), self.ends[:, :, None]
        x[: len(low)] = np.clip(x[: len(low)], low, high)
        return x


def first_ranges(chunk: Chunk, layout: Layout, forget: float) -> CovariateRanges | None:
    """The ranges of one chunk of a first fit, or None if it is empty."""
    return next(iter(_ranges(chunk, _first_moving_column(layout), forget)), None)


def ranges_with(ranges: CovariateRanges, rows: Rows, forget: float) -> CovariateRanges:
    """The ranges once `rows` are learned."""
    ends, is_dummy = ranges.ends, ranges.is_dummy
    if forget:
        ends = np.where(is_dummy, ends, _faded(ends, (1 - forget) ** rows.count))
    if rows.count > 1:
        return CovariateRanges(ends, is_dummy) + rows.sum(_ranges, len(is_dummy), forget)[0]
    (x,) = rows.sum(_only_row, len(is_dummy))
    ends, is_dummy = ends.copy(), is_dummy.copy()
    _take_in(ends, is_dummy, x)
    return CovariateRanges(ends, is_dummy)


@kernel_in_place
def _take_in(ends: Array, is_dummy: Array, x: Array) -> None:
    for k in range(len(x)):
        low, high = ends[0, k], ends[1, k]
        is_dummy[k] &= (x[k] == low) | (x[k] == high) | (low == high)
        if x[k] < low or low != low:
            ends[0, k] = x[k]
        if x[k] > high or high != high:
            ends[1, k] = x[k]


def _first_moving_column(layout: Layout) -> int | None:
    source = layout.columns.source
    firsts = [(source[s.coefs[0]], s.level_rows[1]) for s in layout.smooths if s.level_rows]
    return min((first for first, codes in firsts if first > codes), default=None)


def _ranges(chunk: Chunk, columns: int | None, forget: float) -> tuple[CovariateRanges, ...]:
    if not len(chunk.age):
        return ()
    whole = _ranges_of(x := chunk.x[:columns].T)
    if not forget:
        return (whole,)
    recent = _ends_of(_faded(x, (1 - forget) ** chunk.age[:, None]))
    return (CovariateRanges(np.where(whole.is_dummy, whole.ends, recent), whole.is_dummy),)


def _only_row(chunk: Chunk, columns: int) -> tuple[Array]:
    """The only row of an update. A chunk without it adds zeros."""
    x = chunk.x[:columns]
    return (x.ravel() if x.size else np.zeros(columns),)


def _ranges_of(values: Array) -> CovariateRanges:
    ends = _ends_of(values)
    is_dummy = np.ones(values.shape[1], dtype=bool)
    for rows in (values[:FIRST_LOOK], values[FIRST_LOOK:]):
        (low, high), own = ends[:, is_dummy], rows[:, is_dummy]
        is_dummy[is_dummy] = ~((low < own) & (own < high)).any(axis=0)
    return CovariateRanges(ends, is_dummy)


def _ends_of(values: Array) -> Array:
    return np.array([np.fmin.reduce(values), np.fmax.reduce(values)])


def _faded(values: Array, kept: Array | float) -> Array:
    typical = np.minimum(np.maximum(values, -TYPICAL_COLUMN), TYPICAL_COLUMN)
    return typical + kept * (values - typical)
