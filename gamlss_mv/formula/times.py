"""Read a table's time stamps, for `widen` and `add_lags`."""

import datetime
from typing import Any

import pandas as pd

from gamlss_mv.formula.frames import Header, row_name
from gamlss_mv.support.errors import ArgumentError, DataError

DAY = pd.Timedelta(days=1)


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
        offset = pd.tseries.frequencies.to_offset(step)
    except (ValueError, TypeError):
        offset = None
    if offset is None or offset.n <= 0:
        raise ArgumentError(f"step must be a span such as '15min', '1h' or '1D', not {step!r}.")
    return offset
