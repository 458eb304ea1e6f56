"""Read a table's times, and say what one step between them is."""

import datetime
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, row_name
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.warnings import DataWarning, warn

DAY = pd.Timedelta(days=1)

# Equal distances in a row that establish a spacing. Scattered gaps can mimic a coarser one.
_FINEST_RUN, _COARSER_RUN, _COARSER_RUN_AT_AN_END = 3, 12, 5
_STAMP_FORMATS = {6: "%Y%m", 8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_STAMP = r"(1[89]|2[01])\d\d(0[1-9]|1[0-2])((0[1-9]|[12]\d|3[01])(([01]\d|2[0-4])([0-5]\d)*)?)?"
_EPOCH_UNITS = {10: "s", 13: "ms", 16: "us", 19: "ns"}


class Stretch(NamedTuple):
    """From `start` on, the rows are `spacing` apart."""

    start: pd.Timestamp
    spacing: pd.Timedelta


def column_names(frame: pd.DataFrame, names: Any) -> list[Any]:
    """Return the frame's own labels for one name or several."""
    header = Header(frame.columns)
    names = list(names) if pd.api.types.is_list_like(names) else [names]
    return [frame.columns[header.position(name)] for name in dict.fromkeys(map(str, names))]


def read_times(frame: pd.DataFrame, time: Any) -> pd.Index:
    """Return the column `time`, or else the index, as time stamps, periods or integers."""
    if time is None or (time not in frame.columns and time == frame.index.name):
        times, what = frame.index, "The index"
    else:
        times, what = pd.Index(frame[column_names(frame, time)[0]]), f"Column {time!r}"
    if isinstance(times, pd.MultiIndex):
        raise DataError("The index has several levels. Use reset_index(), and name time=.")
    if not len(times):
        raise DataError("The data have no rows. Check the filter or file that they came from.")
    if not isinstance(times, pd.DatetimeIndex | pd.PeriodIndex) and times.dtype.kind not in "iu":
        times = _parse(times, what)
    if times.hasnans:
        row = row_name(frame.index, int(times.isna().argmax()))
        raise DataError(f"{what} has no time in {row}. Fill it, or drop the row.")
    return times


def _parse(times: pd.Index, what: str) -> pd.DatetimeIndex:
    """Read dates and ISO text. Other spellings, such as 01/02/2024, are ambiguous."""
    values = times.to_numpy(dtype=object)
    first = next((value for value in values if not pd.isna(value)), None)
    try:
        if isinstance(first, str | datetime.date):
            # pandas 2 only warns about several UTC offsets, as around a clock change.
            offsets = {pd.Timestamp(value).tzinfo for value in values[:: len(values) // 200 + 1]}
            if len(offsets - {None}) <= 1:
                return pd.DatetimeIndex(pd.to_datetime(values, format="ISO8601"), name=times.name)
    except (ValueError, TypeError):
        pass
    if isinstance(first, str):
        unread = pd.to_datetime(values, format="ISO8601", errors="coerce", utc=True).isna()
        unread &= ~pd.isna(values)
        if unread.any() and not unread.all():
            row = int(unread.argmax())
            raise DataError(
                f"{what} has {values[row]!r} at position {row}, which is no time stamp in ISO "
                "form. Correct or drop that row, or use pd.to_datetime(..., format=...)."
            )
    raise DataError(
        f"{what} does not hold time stamps of one zone in ISO form: it starts with {first!r}. "
        "Convert it with pd.to_datetime(..., format=...), or, if it has UTC offsets, with "
        "pd.to_datetime(..., utc=True) and then tz_convert to the local zone."
    )


def wall_clock(times: pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times.tz_localize(None)


def read_step(step: Any) -> Any:
    """Return `step` as a positive pandas offset."""
    try:
        is_span = isinstance(step, datetime.timedelta | np.timedelta64)
        offset = _elapsed(pd.Timedelta(step)) if is_span else pd.tseries.frequencies.to_offset(step)
    except (ValueError, TypeError):
        offset = None
    if offset is None or offset.n <= 0:
        raise ArgumentError(f"step must be a span such as '15min', '1h' or '1D', not {step!r}.")
    return offset


def _elapsed(span: pd.Timedelta) -> Any:
    """A span is elapsed time. pandas 2 would turn 24 hours into a day of the calendar."""
    hours, rest = divmod(span, pd.Timedelta(hours=1))
    return pd.tseries.frequencies.to_offset(span) if rest else pd.offsets.Hour(hours)


def is_elapsed(step: Any) -> bool:
    """A day is 23 to 25 hours on the local clock, but an hour is always an hour."""
    return isinstance(step, pd.offsets.Tick) and not isinstance(step, pd.offsets.Day)


def is_count(value: Any) -> bool:
    is_integer = isinstance(value, int | np.integer)
    return is_integer and not isinstance(value, bool | np.timedelta64) and bool(value > 0)


def times_and_step(times: pd.Index, step: Any = None) -> tuple[pd.Index, Any]:
    """Return times and one step, such that `times - k * step` lies k steps earlier.

    `times` come from `read_times`. For steps of days or more they lose their zone.
    """
    if not isinstance(times, pd.DatetimeIndex):
        return _counted_times_and_step(times, step)
    offset = _usual_step(times) if step is None else read_step(step)
    if is_elapsed(offset):
        return times, offset
    clock = wall_clock(times)
    if clock.has_duplicates and not times.has_duplicates:
        raise DataError(
            f"{clock[clock.duplicated()][0]} occurs twice on the local clock. Give step in hours, "
            "such as '24h', or make one row a day with widen()."
        )
    return clock, offset


def _counted_times_and_step(times: pd.Index, step: Any) -> tuple[pd.Index, int]:
    is_period = isinstance(times, pd.PeriodIndex)
    if step is None and is_period:
        return times, 1
    if not is_count(step):
        raise DataError(
            parsing_advice(times)
            or "Lags need time stamps: set them as the index, or name their column in time=. "
            "If integers or periods count the time, pass a whole step such as step=1."
        )
    if stamp_format(times):
        warn(
            f"{parsing_advice(times)} As integers they jump at the end of each day, month or "
            "year, where lags come out missing or wrong.",
            DataWarning,
        )
    return (times if is_period else times.astype(np.int64)), int(step)


def stamp_format(times: pd.Index) -> str | None:
    """Return the format of integers that spell dates, such as 2019091223, and else None."""
    if times.dtype.kind not in "iu":
        return None
    digits = len(str(times.min()))
    if digits not in _STAMP_FORMATS or len(str(times.max())) != digits:
        return None
    return _STAMP_FORMATS[digits] if times.astype(str).str.fullmatch(_STAMP).all() else None


def parsing_advice(times: pd.Index) -> str:
    """Say how to convert integers that stand for time stamps. Empty for other times."""
    if pattern := stamp_format(times):
        call = f"pd.to_datetime(times.astype(str), format={pattern!r})"
    elif times.dtype.kind in "iu" and (unit := _EPOCH_UNITS.get(len(str(times.min())))):
        call = f"pd.to_datetime(times, unit={unit!r})"
    else:
        return ""
    return f"The times are integers such as {times[0]} that stand for dates. Parse them: {call}."


def _usual_step(times: pd.DatetimeIndex) -> Any:
    clock = wall_clock(times).unique().sort_values()
    if len(set(clock - clock.normalize())) > 1:
        instants = times.unique().sort_values()
        span = pd.Series(instants[1:] - instants[:-1]).mode().min()
        step = read_step(span)
    elif len(clock) > 3 and (clock[1:] - clock[:-1]).min() > DAY:
        raise DataError(
            "No two rows are on consecutive days, so the length of a lag is unclear. "
            "Pass step=, such as '1D', '7D' or 'MS'."
        )
    else:
        span, step = DAY, pd.offsets.Day()
    if len(found := stretches(times)) > 1:
        warn(
            f"{change_of_spacing(found)} One lag is taken to be {spelt(span)} throughout. Pass "
            "step= to say how long it is, or resample to one spacing.",
            DataWarning,
        )
    return step


def stretches(times: pd.DatetimeIndex) -> list[Stretch]:
    """Split the times where their spacing changes for good. Irregular times have no stretch."""
    instants = times.unique().sort_values()
    distances = (instants[1:] - instants[:-1]).to_numpy()
    if len(distances) < _FINEST_RUN:
        return []
    starts = np.flatnonzero(np.append(True, distances[1:] != distances[:-1]))
    lengths, spacings = np.diff(starts, append=len(distances)), distances[starts]
    steady = lengths >= _FINEST_RUN
    if not steady.any():
        return []
    finest = min(spacings[steady].min(), pd.Series(distances).mode().to_numpy().min())
    needed = np.full(len(starts), _COARSER_RUN)
    needed[[0, -1]] = _COARSER_RUN_AT_AN_END
    needed[spacings == finest] = _FINEST_RUN
    found: list[Stretch] = []
    for start, spacing in zip(starts[lengths >= needed], spacings[lengths >= needed], strict=True):
        if not found or found[-1].spacing != spacing:
            found.append(Stretch(instants[start if found else 0], pd.Timedelta(spacing)))
    return found


def change_of_spacing(found: list[Stretch]) -> str:
    """Describe the first change between stretches, for a message."""
    before, after = found[:2]
    return (
        f"The rows are {spelt(before.spacing)} apart at first, but {spelt(after.spacing)} apart "
        f"from {after.start:%Y-%m-%d %H:%M} on."
    )


def spelt(span: pd.Timedelta) -> str:
    """Write a span as `step=` takes it, such as 15min."""
    for unit in ("D", "h", "min", "s"):
        count, rest = divmod(span, pd.Timedelta(1, unit))
        if not rest:
            return f"{count}{unit}"
    return str(span)
