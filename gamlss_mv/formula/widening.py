"""From a long table to one row a day."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.formula import limits
from gamlss_mv.formula.frames import as_frame, row_name
from gamlss_mv.formula.times import DAY, column_names, read_step, read_times, wall_clock
from gamlss_mv.formula.values import declared_levels, sorted_levels, to_labels, to_numbers
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, require_choice


def widen(
    frame: Any,
    time: Any = None,
    values: Any = None,
    by: Any = None,
    *,
    step: Any = None,
    duplicates: str = "raise",
    gaps: str = "nan",
) -> pd.DataFrame:
    """Turn a long table into one row a day, with columns such as ``price_0`` to ``price_23``.

    Parameters
    ----------
    frame : DataFrame
        One row for each time stamp, or for each day and key. It is not modified.
    time : str, optional
        The column of time stamps or ISO text. The default is the index.
    values : str or list of str, optional
        The numeric columns to spread. The default is all but `time` and `by`.
    by : str, optional
        A key column, such as a station, whose values end the new names. Without it the names end
        in the number of the hour, or quarter of an hour, that starts at the time stamp.
    step : str or Timedelta, optional
        The spacing within a day, such as ``"15min"``. The default is the commonest spacing.
    duplicates : {"raise", "mean", "first", "last"}
        What to do with several rows for one time stamp, or for one day and key.
    gaps : {"nan", "raise"}
        What to do where a row is absent. A fit drops and counts the days that hold NaN.

    Returns
    -------
    DataFrame
        One row for every calendar day from the first to the last, indexed by date.

    Notes
    -----
    Time stamps with a time zone follow the local clock. On a day of 25 hours, the two values of
    the repeated hour are averaged. On a day of 23 hours, the skipped hour is interpolated linearly
    from its neighbours. Without a time zone these are a duplicate and a gap like any other.

    Examples
    --------
    >>> import pandas as pd
    >>> from gamlss_mv import widen
    >>> hours = pd.date_range("2024-01-01", periods=48, freq="h")
    >>> long = pd.DataFrame({"time": hours, "price": range(48)})
    >>> widen(long, time="time", values="price")[["price_0", "price_23"]]
                price_0  price_23
    date
    2024-01-01      0.0      23.0
    2024-01-02     24.0      47.0
    """
    require_choice("duplicates", duplicates, ["raise", "mean", "first", "last"])
    require_choice("gaps", gaps, ["nan", "raise"])
    frame = as_frame(frame)
    times = read_times(frame, time)
    if isinstance(times, pd.PeriodIndex):
        times = times.to_timestamp()
    if not isinstance(times, pd.DatetimeIndex):
        raise DataError("widen() needs time stamps, not integers. Name their column in time=.")
    if values is None:
        values = [name for name in frame.columns if name not in (time, by)]
    names = column_names(frame, values)
    if not names:
        raise ArgumentError("There is no column to spread. Name some in values=.")

    clock = wall_clock(times)
    dates = clock.normalize()
    days = pd.date_range(dates.min(), dates.max(), name="date")
    if by is None:
        slots, starts = _slots_of_the_day(clock, step)
        keys = list(range(len(starts)))
    else:
        slots, keys = _slots_of_keys(frame, by)
    limits.check_design_bytes(len(keys) * len(names), len(days))
    cells = np.asarray((dates - days[0]) // DAY) * len(keys) + slots

    def describe(cell: int) -> str:
        day, slot = divmod(int(cell), len(keys))
        if by is None:
            return f"{days[day] + starts[slot]:%Y-%m-%d at %H:%M}"
        return f"{days[day]:%Y-%m-%d} and {by} {keys[slot]!r}"

    numbers = pd.DataFrame({at: to_numbers(frame[n].array, n, times) for at, n in enumerate(names)})
    # The repeated hour of a long day is one cell but two instants, so it is no duplicate.
    instants = times.asi8 if by is None else cells
    repeated = pd.Index(instants).duplicated()
    if repeated.any() and duplicates == "raise":
        zone = " If the clocks went back, set the zone with tz_localize(..., ambiguous='infer')."
        raise DataError(
            f"There are several rows for {describe(cells[repeated.argmax()])}. Remove them, or "
            f"pass duplicates='mean', 'first' or 'last'.{zone if by is None else ''}"
        )
    if repeated.any():
        numbers = numbers.groupby(instants, sort=False).agg(duplicates)
    by_cell = numbers.groupby(cells[~repeated]).mean()
    grid = np.full((len(days) * len(keys), len(names)), np.nan)
    grid[by_cell.index] = by_cell.to_numpy()

    absent = np.setdiff1d(np.arange(len(grid)), cells)
    if by is None and times.tz is not None:
        stamps = days[absent // len(keys)] + starts[absent % len(keys)]
        local = stamps.tz_localize(times.tz, np.ones(len(stamps), dtype=bool), nonexistent="NaT")
        _interpolate(grid, absent[local.isna()])
        absent = absent[local.notna()]
    if len(absent) and gaps == "raise":
        raise DataError(f"There is no row for {describe(absent[0])}. Add it, or pass gaps='nan'.")

    columns = pd.Index([f"{name}_{key}" for name in names for key in keys])
    if columns.has_duplicates:
        twice = columns[columns.duplicated()][0]
        raise DataError(f"Two new columns would be named {twice!r}. Rename one of the values.")
    wide = grid.reshape(len(days), len(keys), len(names)).transpose(0, 2, 1)
    return pd.DataFrame(wide.reshape(len(days), -1), index=days, columns=columns)


def _slots_of_the_day(clock: pd.DatetimeIndex, step: Any) -> tuple[Array, pd.TimedeltaIndex]:
    """Return each row's slot, and the time of day at which each slot starts."""
    if step is None:
        distinct = clock.unique().sort_values()
        span = pd.Series(distinct[1:] - distinct[:-1]).mode().min() if len(distinct) > 1 else DAY
    else:
        span = (clock[0] + read_step(step)) - clock[0]
    if span >= DAY or DAY % span:
        raise DataError(
            f"The time stamps are {span} apart, which does not split a day into equal parts. "
            "Pass step=, or by= for a key column such as a station."
        )
    limits.check_columns(DAY // span, "The wide table")
    since_midnight = clock - clock.normalize()
    shift = pd.Series(since_midnight % span).mode().min()
    off_grid = since_midnight % span != shift
    if off_grid.any():
        raise DataError(
            f"The time stamp {clock[off_grid.argmax()]} falls between the others, which are "
            f"{span} apart. Resample to one spacing, or pass a finer step=."
        )
    starts = pd.timedelta_range(shift, periods=DAY // span, freq=span)
    return np.asarray(since_midnight // span), starts


def _slots_of_keys(frame: pd.DataFrame, by: Any) -> tuple[Array, list[Any]]:
    if pd.api.types.is_list_like(by):
        raise ArgumentError("by takes one key column. Join several into one column first.")
    column = frame[column_names(frame, by)[0]].array
    labels = to_labels(column, by).tolist()
    if None in labels:
        row = row_name(frame.index, labels.index(None))
        raise DataError(f"Column {by!r} has no key in {row}. Fill it, or drop the row.")
    keys = declared_levels(column) or sorted_levels(labels)
    slots = {key: slot for slot, key in enumerate(keys)}
    whole = [int(key) if isinstance(key, float) and key.is_integer() else key for key in keys]
    return np.array([slots[label] for label in labels]), whole


def _interpolate(grid: Array, skipped: Array) -> None:
    """Fill each run of skipped cells from the cells just before and after it."""
    for run in np.split(skipped, np.flatnonzero(np.diff(skipped) > 1) + 1):
        if len(run) and run[0] > 0 and run[-1] + 1 < len(grid):
            grid[run] = np.linspace(grid[run[0] - 1], grid[run[-1] + 1], len(run) + 2)[1:-1]
