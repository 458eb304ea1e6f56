"""From a long table to one row a day."""

import math
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, row_name
from gamlss_mv.data.times import (
    DAY,
    Stretch,
    change_of_spacing,
    column_names,
    parsing_advice,
    read_step,
    read_times,
    spelt,
    stretches,
    wall_clock,
)
from gamlss_mv.data.values import declared_levels, sorted_levels, to_labels, to_numbers
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, require_choice
from gamlss_mv.support.warnings import DataWarning, warn, warns_once


@warns_once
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
        The length of a slot, such as ``"15min"``. Finer rows are averaged, and coarser ones are
        repeated. The default is the rows' own spacing, or the finest if it changes.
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
        advice = parsing_advice(times) or "Name their column in time=."
        raise DataError(f"widen() needs time stamps, not integers. {advice}")
    if values is None:
        values = [name for name in frame.columns if name not in (time, by)]
    names = column_names(frame, values)
    if not names:
        raise ArgumentError("There is no column to spread. Name some in values=.")

    numbers = pd.DataFrame({at: to_numbers(frame[n].array, n, times) for at, n in enumerate(names)})
    averaged = 1  # The number of slots that make one column.
    if by is None:
        found = stretches(times)
        span = _usual_span(times, found) if step is None else _span_of(step, times)
        if step is not None and found and max(each.spacing for each in found) <= DAY:
            unit = pd.Timedelta(math.gcd(span.value, *(each.spacing.value for each in found)))
            limits.check_columns(DAY // unit, "The wide table")
            times, rows = _repeated(times, found, unit)
            numbers, averaged, span = numbers.iloc[rows], span // unit, unit

    clock = wall_clock(times)
    dates = clock.normalize()
    days = pd.date_range(dates.min(), dates.max(), name="date")
    if by is None:
        slots, starts = _slots_of_the_day(clock, span)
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

    if averaged > 1:
        grid = grid.reshape(-1, averaged, len(names)).mean(axis=1)
        keys = keys[: len(keys) // averaged]
    columns = pd.Index([f"{name}_{key}" for name in names for key in keys])
    if columns.has_duplicates:
        twice = columns[columns.duplicated()][0]
        raise DataError(f"Two new columns would be named {twice!r}. Rename one of the values.")
    wide = grid.reshape(len(days), len(keys), len(names)).transpose(0, 2, 1)
    return pd.DataFrame(wide.reshape(len(days), -1), index=days, columns=columns)


def _usual_span(times: pd.DatetimeIndex, found: list[Stretch]) -> pd.Timedelta:
    if len(found) < 2:
        clock = wall_clock(times).unique().sort_values()
        return _part_of_a_day(
            pd.Series(clock[1:] - clock[:-1]).mode().min() if len(clock) > 1 else DAY
        )
    spacings = [each.spacing for each in found]
    span = _part_of_a_day(min(spacings))
    coarsest = max(spacing for spacing in spacings if spacing < DAY)
    averaging = f", or step={spelt(coarsest)!r} to average the finer ones" * (coarsest > span)
    warn(
        f"{change_of_spacing(found)} The days with coarser rows are left incomplete. Pass "
        f"step={spelt(span)!r} to repeat those rows{averaging}.",
        DataWarning,
    )
    return span


def _span_of(step: Any, times: pd.DatetimeIndex) -> pd.Timedelta:
    first = times[0].tz_localize(None)
    return _part_of_a_day((first + read_step(step)) - first)


def _part_of_a_day(span: pd.Timedelta) -> pd.Timedelta:
    if span >= DAY or DAY % span:
        raise DataError(
            f"The time stamps are {span} apart, which does not split a day into equal parts. "
            "Pass step=, or by= for a key column such as a station."
        )
    return span


def _repeated(
    times: pd.DatetimeIndex, found: list[Stretch], unit: pd.Timedelta
) -> tuple[pd.DatetimeIndex, Array]:
    """Return a time stamp for each `unit` that a row lasts, and the row that it comes from.

    A row lasts for the spacing of its stretch, so gaps stay gaps.
    """
    instants = times.unique().sort_values()
    stretch = pd.DatetimeIndex([each.start for each in found]).searchsorted(instants, "right") - 1
    counts = np.array([each.spacing // unit for each in found])[stretch]
    counts[:-1] = np.clip(np.asarray((instants[1:] - instants[:-1]) // unit), 1, counts[:-1])
    counts = counts[instants.get_indexer(times)]
    limits.check_design_bytes(1, int(counts.sum()))
    rows = np.repeat(np.arange(len(times)), counts)
    copy = np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return times[rows] + pd.to_timedelta(copy * unit.value), rows


def _slots_of_the_day(
    clock: pd.DatetimeIndex, span: pd.Timedelta
) -> tuple[Array, pd.TimedeltaIndex]:
    """Return each row's slot, and the time of day at which each slot starts."""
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
