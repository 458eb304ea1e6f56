"""Checks of the plain arguments that forecasts, scores and plots share."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError


def as_numbers(values: Any, what: str) -> Array:
    """Return `values` as floats, with NaN for every kind of missing value."""
    try:
        array = np.asarray(values)
        if array.dtype.kind in "mMc":
            raise TypeError(f"its type is {array.dtype}")
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise DataError(f"{what} must hold numbers: {error}.") from error


def as_probabilities(values: Any, argument: str) -> Array:
    """Return a vector of numbers strictly between 0 and 1."""
    try:
        probs = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{argument} must be in (0, 1), not {values!r}.") from error
    if probs.ndim != 1 or not probs.size:
        raise ArgumentError(f"{argument} must be a number or a list of numbers in (0, 1).")
    outside = probs[~((probs > 0) & (probs < 1))]
    if outside.size:
        hint = f" For {outside[0]:g}%, write {outside[0] / 100:g}." if 1 < outside[0] < 100 else ""
        raise ArgumentError(f"{argument} must be in (0, 1), not {outside[0]:g}.{hint}")
    return probs


def as_level(level: Any, argument: str = "level") -> float:
    """Return one number strictly between 0 and 1."""
    if np.ndim(level):
        raise ArgumentError(f"{argument} must be one number in (0, 1), not {level!r}.")
    return float(as_probabilities(level, argument)[0])


def as_count(value: Any, argument: str, least: int = 1) -> int:
    """Return a whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise ArgumentError(f"{argument} must be a whole number, at least {least}, not {value!r}.")
    return int(value)


def as_generator(seed: Any) -> np.random.Generator:
    """Return the random generator of `seed`."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"seed must be None, a whole number from 0 up or a NumPy Generator, not {seed!r}."
        ) from error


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


def row_chunks(rows: int, values_per_row: int, limit: int = 500_000) -> list[slice]:
    """Cut `rows` into slices that each hold about `limit` values, and at least one row."""
    step = max(1, limit // max(1, values_per_row))
    return [slice(start, start + step) for start in range(0, rows, step)]
