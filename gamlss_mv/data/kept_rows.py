"""The rows that a fit or an update learns from: which are kept, and their weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, row_name
from gamlss_mv.data.reader import Reader, Variable, VariableTable, column_values
from gamlss_mv.data.values import to_numbers
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.errors import DataError

NA_ACTIONS = ("drop", "raise", "partial")


@dataclass(frozen=True, eq=False)
class KeptRows:
    """Fresh arrays for the n kept rows: `x` (P, n), `y` (D, n) and `weights` (n,).

    `index` has their labels, and `kept` marks them among the rows that were passed in. Under
    `na_action="partial"`, `x` and `y` are NaN where a value is missing.
    """

    x: Array
    y: Array
    weights: Array
    index: pd.Index
    kept: Array
    dropped: int
    partly_observed: int = 0  # The dropped rows that had some responses, but not all.

    def __sizeof__(self) -> int:
        """Dask decides by this when to spill to disk."""
        return sum(part.nbytes for part in (self.x, self.y, self.weights, self.index, self.kept))


class Selection(NamedTuple):
    """The rows that are kept, their mask, and how many of the others had some responses."""

    table: VariableTable
    kept: Array
    partly_observed: int = 0


def select_rows(
    reader: Reader, frame: pd.DataFrame, na_action: str, responses: Sequence[Sequence[Variable]]
) -> Selection:
    """Keep the complete rows or, under "partial", all that have one of several responses.

    `responses` lists the variables of each response.
    """
    table, complete = reader.read(frame)
    if all_true(complete):
        return Selection(table, complete)
    if na_action == "raise":
        row = int(complete.argmin())
        name = next(name for name, gaps in table.gaps().items() if gaps[row])
        raise DataError(
            f"Column {name!r} has a missing value in {table.row_name(row)}. Fill it, or pass "
            "na_action='drop' to leave such rows out."
        )
    if len(responses) == 1:
        return Selection(table.take(complete), complete)
    observed = np.array([table.having(variables) for variables in responses])
    some = np.asarray(observed.any(axis=0))
    if na_action == "partial":
        return Selection(table if some.all() else table.take(some), some)
    return Selection(table.take(complete), complete, int((some & ~observed.all(axis=0)).sum()))


def where_present(
    variables: Sequence[Variable], table: VariableTable, weights: Array
) -> tuple[VariableTable, Array]:
    """The rows that have these variables, and their weights."""
    present = table.having(variables)
    return (table, weights) if present.all() else (table.take(present), weights[present])


def read_weights(weights: Any, frame: pd.DataFrame, kept: Array) -> Array:
    """Return the kept rows' weights from None, a column name, one number or an array."""
    if weights is None:
        return np.ones(np.count_nonzero(kept))
    name = weights if isinstance(weights, str) else "weights"
    if isinstance(weights, str):
        values = _column(frame, weights)
    elif isinstance(weights, pd.Series):
        if len(weights) == len(kept) and not weights.index.equals(frame.index):
            raise DataError(
                "The weights have another index than the data. Align them, or pass "
                "weights.to_numpy() to match them by position."
            )
        values = weights.array
    else:
        values = np.asarray(weights, dtype=object if isinstance(weights, list | tuple) else None)
        values = np.full(len(kept), values) if values.ndim == 0 else values
    if values.shape != kept.shape:
        raise DataError(
            f"weights has the shape {values.shape} for {len(kept)} rows. Give one weight for "
            "each row, or a column's name."
        )
    numbers = to_numbers(values, name, frame.index)
    wrong = kept & ~(np.isfinite(numbers) & (numbers >= 0))
    if wrong.any():
        row = int(wrong.argmax())
        raise DataError(
            f"The weight in {row_name(frame.index, row)} is {numbers[row]}. Make {name!r} finite "
            "and not negative; a weight of 0 leaves a row out."
        )
    return numbers[kept]


def _column(frame: pd.DataFrame, name: str) -> Any:
    position = frame.columns.get_loc(name) if name in frame.columns else None
    if not isinstance(position, int):
        position = Header(frame.columns).position(name)
    return column_values(frame, position)
