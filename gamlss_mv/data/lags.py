"""Lagged columns that follow the calendar and not the order of the rows."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.times import column_names, is_count, read_times, stamp_format, times_and_step
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.warnings import DataWarning, warn, warns_once


@warns_once
def add_lags(
    frame: Any,
    columns: Any,
    lags: Any,
    *,
    time: Any = None,
    step: Any = None,
    name: str = "lag{lag}_{column}",
) -> pd.DataFrame:
    """Return `frame` with the earlier values of some columns, looked up by time.

    A value whose time has no row is missing, so a gap never shifts the wrong day in.

    Parameters
    ----------
    frame : DataFrame
        One row for each time, in any order. It is not modified.
    columns : str or list of str
        The columns to lag.
    lags : int or list of int
        How many steps to look back. One number is that lag alone.
    time : str, optional
        The column of times. The default is the index.
    step : str, Timedelta or int, optional
        The length of one lag, such as ``"1h"``, ``"7D"`` or ``"MS"``. The default is a day for
        dates, a period for periods, and else the commonest spacing. Integer times need a step.
        A Timedelta is elapsed time, as ``"24h"`` is, while ``"1D"`` follows the local clock.
    name : str
        The pattern of the new names.

    Returns
    -------
    DataFrame
        The columns of `frame`, then the lagged ones.

    Examples
    --------
    >>> import pandas as pd
    >>> from gamlss_mv import add_lags
    >>> days = pd.to_datetime(["2024-01-01", "2024-01-02", "2024-01-04"])
    >>> add_lags(pd.DataFrame({"y": [1.0, 2.0, 4.0]}, index=days), "y", [1, 2])
                  y  lag1_y  lag2_y
    2024-01-01  1.0     NaN     NaN
    2024-01-02  2.0     1.0     NaN
    2024-01-04  4.0     NaN     2.0
    """
    frame = as_frame(frame)
    columns = column_names(frame, columns)
    lags = list(lags) if pd.api.types.is_list_like(lags) else [lags]
    if not all(map(is_count, lags)):
        raise ArgumentError(f"lags must be whole numbers from 1 up, not {lags!r}.")
    times, step = times_and_step(read_times(frame, time), step)
    if times.has_duplicates:
        raise DataError(
            f"There are several rows for {times[times.duplicated()][0]}, so its value is "
            "ambiguous. Remove them, or make one row of them with widen()."
        )
    lagged, in_range, found = {}, 0, {}
    for lag in dict.fromkeys(lags):
        earlier = times - int(lag) * step
        sources = times.get_indexer(earlier)
        in_range += int((earlier >= times.min()).sum()) if len(times) else 0
        found[lag] = bool((sources >= 0).any())
        for column in columns:
            new_name = _format(name, lag, column)
            if new_name in lagged or new_name in frame.columns:
                raise DataError(f"The column {new_name!r} exists. Drop it, or change name=.")
            values = frame[column]
            values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
            lagged[new_name] = pd.api.extensions.take(values, sources, allow_fill=True)
    if in_range > 1 and not any(found.values()) and not stamp_format(times):
        raise DataError(
            f"No row lies a lag before another when a step is {step}, so every lagged value would "
            "be missing. Pass another step=, or set periods as the index with to_period()."
        )
    if empty := [str(lag) for lag in found if not found[lag]]:
        warn(
            f"Lag {', '.join(empty)} is missing in every row, since no two rows lie that many "
            f"steps of {getattr(step, 'freqstr', step)} apart. Check step=, or add earlier rows.",
            DataWarning,
        )
    return pd.concat([frame, pd.DataFrame(lagged, index=frame.index)], axis=1)


def _format(pattern: str, lag: int, column: Any) -> str:
    try:
        return pattern.format(lag=lag, column=column)
    except (LookupError, ValueError, AttributeError):
        raise ArgumentError(
            f"name must be a pattern such as 'lag{{lag}}_{{column}}', not {pattern!r}."
        ) from None
