"""Checks of the values and rows that forecasts, scores and plots are given."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError


def as_numbers(values: Any, what: str) -> Array:
    """Return `values` as floats, with NaN for every kind of missing value."""
    try:
        if isinstance(values, np.ma.MaskedArray):  # Conversion would read what lies under the mask.
            values = np.where(np.ma.getmaskarray(values), np.nan, values.data)
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers: {error}.") from error


def require_same_index(index: pd.Index, expected: pd.Index, what: str, other: str) -> None:
    """Raise a `DataError` unless two indexes have the same labels in the same order."""
    if len(index) != len(expected):
        raise DataError(
            f"{what} has {len(index)} rows but {other} has {len(expected)}. Pass the same rows."
        )
    if index.equals(expected):
        return
    for row, (label, wanted) in enumerate(zip(index, expected, strict=True)):
        if not pd.Index([label]).equals(pd.Index([wanted])):
            raise DataError(
                f"The indexes differ: row {row} is {label!r} in {what} but {wanted!r} in {other}. "
                "Pass the same rows in the same order, or arrays to match rows by position."
            )


def require_in_support(given: Array, outside: Array, names: list[Any], index: pd.Index) -> None:
    """Raise a `DataError` if the mask `outside` marks one of the values (n, k) to condition on."""
    if outside.any():
        row, column = np.argwhere(outside)[0]
        raise DataError(
            f"Cannot condition on {names[column]!r} = {given[row, column]:g} in row "
            f"{index[row]!r}: that is outside the support of its margin."
        )


def row_positions(rows: Any, index: pd.Index) -> Array:
    """Turn a position, slice, list of positions or mask into positions."""
    if isinstance(rows, pd.Series) and pd.api.types.is_bool_dtype(rows):
        require_same_index(rows.index, index, "the mask", "the forecast")
    try:
        if isinstance(rows, tuple | bool) or rows is None:
            raise IndexError("there is one axis to select on")
        key = rows if isinstance(rows, slice) or np.size(rows) else slice(0)
        positions = np.atleast_1d(np.arange(len(index))[key])
        if positions.ndim > 1:
            raise IndexError("there is one axis to select on")
    except (IndexError, TypeError, ValueError) as error:
        raise ArgumentError(
            f"Cannot select {rows!r} from a forecast of {len(index)} rows ({error}). Select rows "
            "by position, slice or mask, and components with marginal()."
        ) from error
    return positions
