"""Checks of the arrays that the plain scoring rules take."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast import Forecast
from gamlss_mv.forecast.checks import as_numbers, require_same_index
from gamlss_mv.forecast.partitioned import PartitionedForecast
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError


def require_in_memory(forecast: object) -> None:
    """Raise an `ArgumentError` if this is the forecast of a Dask frame."""
    if isinstance(forecast, PartitionedForecast):
        raise ArgumentError(
            "This needs a forecast in memory, not that of a Dask frame. Pass forecast.compute() "
            "and y.compute(), or predict a sample of the rows."
        )


def require_forecast(forecast: object) -> None:
    """Raise an `ArgumentError` unless this is a `Forecast`."""
    require_in_memory(forecast)
    if not isinstance(forecast, Forecast):
        raise ArgumentError(
            f"forecast must be a Forecast, as predict() and backtest() return, not "
            f"{type(forecast).__name__}. For arrays, use rules such as crps_ensemble()."
        )


def finite_or_nan(values: Any, what: str) -> Array:
    """Return `values` as floats, none of them infinite."""
    array = as_numbers(values, what)
    if array.size and np.isinf([np.fmin.reduce(array, None), np.fmax.reduce(array, None)]).any():
        place = tuple(np.argwhere(np.isinf(array))[0].tolist())
        raise DataError(f"{what} is {array[place]} at {place}. Use NaN for a missing value.")
    return array


def alike(**named: Any) -> list[Array]:
    """Return arrays of the first one's shape. The others may also be single numbers."""
    (first, reference), *others = named.items()
    arrays = [finite_or_nan(reference, first)]
    for name, values in others:
        array = as_numbers(values, name)
        if array.ndim and array.shape != arrays[0].shape:
            raise DataError(
                f"{name} has the shape {array.shape}, but {first} has {arrays[0].shape}."
            )
        require_same_labels(values, reference, name, first)
        arrays.append(np.broadcast_to(array, arrays[0].shape))
    return arrays


def require_same_labels(values: Any, reference: Any, name: str, other: str) -> None:
    """Where both are pandas objects, do not match them by position against their labels."""
    if not all(isinstance(item, pd.Series | pd.DataFrame) for item in (values, reference)):
        return
    require_same_index(values.index, reference.index, name, other)
    if values.ndim == reference.ndim == 2:
        mine, theirs = list(values.columns), list(reference.columns)
        if mine != theirs and set(mine) == set(theirs):
            raise DataError(f"{name} and {other} have their columns in different orders.")


def ensemble(y: Any, draws: Any, rule: str, least: int = 2) -> tuple[Array, Array]:
    """Return `y` as (n, D) and `draws` as (n, size, D). A vector `y` has D = 1."""
    y, draws = finite_or_nan(y, "y"), finite_or_nan(draws, "draws")
    if y.ndim not in (1, 2) or draws.ndim != y.ndim + 1 or draws.shape[::2] != y.shape:
        raise DataError(
            f"y has the shape {y.shape} and draws {draws.shape}, but {rule} needs (n, D) and "
            "(n, size, D), or (n,) and (n, size)."
        )
    if draws.shape[1] < least:
        raise DataError(f"{rule} needs at least {least} draws a row, not {draws.shape[1]}.")
    return (y, draws) if y.ndim == 2 else (y[:, None], draws[..., None])


def require_above(values: Array, bound: float, name: str) -> None:
    """Raise an `ArgumentError` if a value is `bound` or less, or infinite."""
    wrong = values[(values <= bound) | np.isinf(values)]
    if wrong.size:
        raise ArgumentError(f"{name} must be finite and above {bound:g}, not {wrong[0]:g}.")
