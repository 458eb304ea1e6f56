"""Lagged columns that follow the calendar and not the order of the rows."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.formula.frames import as_frame
from gamlss_mv.formula.times import DAY, column_names, read_step, read_times, wall_clock
from gamlss_mv.support.errors import ArgumentError, DataError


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
    if not all(map(_is_count, lags)):
        raise ArgumentError(f"lags must be whole numbers from 1 up, not {lags!r}.")
    times, step = _times_and_step(read_times(frame, time), step)
    if times.has_duplicates:
        raise DataError(
            f"There are several rows for {times[times.duplicated()][0]}, so its value is "
            "ambiguous. Remove them, or make one row of them with widen()."
        )
    lagged, in_range, found = {}, 0, 0
    for lag in dict.fromkeys(lags):
        earlier = times - int(lag) * step
        sources = times.get_indexer(earlier)
        in_range += int((earlier >= times.min()).sum()) if len(times) else 0
        found += int((sources >= 0).sum())
        for column in columns:
            new_name = _format(name, lag, column)
            if new_name in lagged or new_name in frame.columns:
                raise DataError(f"The column {new_name!r} exists. Drop it, or change name=.")
            values = frame[column]
            values = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
            lagged[new_name] = pd.api.extensions.take(values, sources, allow_fill=True)
    if in_range > 1 and not found:
        raise DataError(
            f"No row lies a lag before another when a step is {step}, so every lagged value would "
            "be missing. Pass another step=, or set periods as the index with to_period()."
        )
    return pd.concat([frame, pd.DataFrame(lagged, index=frame.index)], axis=1)


def _is_count(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool) and bool(value > 0)


def _format(pattern: str, lag: int, column: Any) -> str:
    try:
        return pattern.format(lag=lag, column=column)
    except (LookupError, ValueError, AttributeError):
        raise ArgumentError(
            f"name must be a pattern such as 'lag{{lag}}_{{column}}', not {pattern!r}."
        ) from None


def _times_and_step(times: pd.Index, step: Any) -> tuple[pd.Index, Any]:
    if not isinstance(times, pd.DatetimeIndex):
        is_period = isinstance(times, pd.PeriodIndex)
        if step is None and is_period:
            return times, 1
        if not _is_count(step):
            raise DataError(
                "add_lags() needs time stamps: set them as the index, or name their column in "
                "time=. If integers or periods count the time, pass a whole step such as step=1."
            )
        return (times if is_period else times.astype(np.int64)), int(step)
    offset = _usual_step(times) if step is None else read_step(step)
    # A day is 23 to 25 hours on the local clock, but an hour is always an hour.
    within_a_day = isinstance(offset, pd.offsets.Tick) and not isinstance(offset, pd.offsets.Day)
    clock = wall_clock(times)
    if within_a_day:
        return times, offset
    if clock.has_duplicates and not times.has_duplicates:
        raise DataError(
            f"{clock[clock.duplicated()][0]} occurs twice on the local clock. Give step in hours, "
            "such as '24h', or make one row a day with widen()."
        )
    return clock, offset


def _usual_step(times: pd.DatetimeIndex) -> Any:
    clock = wall_clock(times).unique().sort_values()
    if len(set(clock - clock.normalize())) > 1:
        instants = times.unique().sort_values()
        return read_step(pd.Series(instants[1:] - instants[:-1]).mode().min())
    if len(clock) > 3 and (clock[1:] - clock[:-1]).min() > DAY:
        raise DataError(
            "No two rows are on consecutive days, so the length of a lag is unclear. "
            "Pass step=, such as '1D', '7D' or 'MS'."
        )
    return pd.offsets.Day()
