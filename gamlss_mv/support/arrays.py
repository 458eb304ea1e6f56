"""The name of the array type, and small helpers for rows."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]


def all_true(values: Array) -> bool:
    """`values.all()`, at a third of its cost for one row."""
    if values.size == 1:
        return bool(values.item())
    return np.count_nonzero(values) == values.size


def has_gaps(values: Array) -> bool:
    """Whether any of the values is NaN, or infinities of both signs meet."""
    return math.isnan(np.add.reduce(values, None))


def with_gaps(values: Array, keep: Array) -> Array:
    """Put `values` in the rows where `keep` holds, and NaN in the others."""
    full = np.full((len(keep), *values.shape[1:]), np.nan)
    full[keep] = values
    return full


def row_chunks(rows: int, values_per_row: int, limit: int = 500_000) -> list[slice]:
    """Cut `rows` into slices that each hold about `limit` values, and at least one row."""
    step = max(1, limit // max(1, values_per_row))
    return [slice(start, start + step) for start in range(0, rows, step)]


def rows_by_pattern(mask: Array) -> list[tuple[Array, list[int]]]:
    """For each distinct row of `mask` that is not all False: where it occurs, and its columns."""
    groups: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(mask.any(axis=1)).tolist():
        groups.setdefault(mask[row].tobytes(), []).append(row)
    return [(np.array(rows), np.flatnonzero(mask[rows[0]]).tolist()) for rows in groups.values()]
