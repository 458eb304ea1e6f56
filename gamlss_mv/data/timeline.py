"""The span of time that rows cover, and the warnings about rows that come out of order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.times import read_times
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.warnings import DataWarning, warn

CLOCK_CHANGE = pd.Timedelta(hours=1)  # Local times without a zone fall back by less than this.


@dataclass(frozen=True)
class Timeline:
    """The earliest and the latest time of some rows, or None for rows without times.

    `increasing` says that no time repeats or falls, and `fall` is the first pair that does fall.
    """

    first: Any = None
    last: Any = None
    increasing: bool = True
    fall: tuple[Any, Any] | None = None

    @classmethod
    def of(cls, times: pd.Index | None) -> "Timeline":
        """The timeline of rows with these times. Missing times are passed over."""
        if times is None or not len(times):
            return cls()
        if len(times) == 1:
            is_naive = isinstance(times.dtype, np.dtype) and times.dtype.kind == "M"
            only = pd.Timestamp(times.values[0]) if is_naive else times[0]  # Twice as quick.
            return cls() if pd.isna(only) else cls(only, only)
        if times.hasnans:
            return cls.of(times.dropna())
        if times.is_monotonic_increasing:
            return cls(times[0], times[-1], times.is_unique)
        falls = np.flatnonzero(_falls(times[:-1], times[1:]))
        fall = (times[falls[0]], times[falls[0] + 1]) if len(falls) else None
        return cls(times.min(), times.max(), False, fall)

    def then(self, later: "Timeline") -> "Timeline":
        """The timeline of these rows followed by others."""
        if not self.is_comparable(later):
            return self if later.last is None else later
        if self.last < later.first:
            is_increasing = self.increasing and later.increasing
            return Timeline(self.first, later.last, is_increasing, self.fall or later.fall)
        between = (self.last, later.first) if _falls(self.last, later.first) else None
        first, last = min(self.first, later.first), max(self.last, later.last)
        return Timeline(first, last, False, self.fall or later.fall or between)

    def is_comparable(self, other: "Timeline") -> bool:
        """Whether both have times, and of one kind: a date with a zone is not one without."""
        return self.last is not None and kind_of_time(self.last) == kind_of_time(other.last)


def kind_of_time(time: Any) -> str:
    """Describe a time by what decides whether it can be compared with another."""
    if isinstance(time, pd.Timestamp):
        return f"time stamps {'without' if time.tzinfo is None else 'with'} a zone"
    if isinstance(time, pd.Period):
        return f"periods of {time.freqstr!r}"
    return "no times" if time is None else "integers"


def _falls(earlier: Any, later: Any) -> Any:
    is_stamp = isinstance(earlier, pd.Timestamp | pd.DatetimeIndex)
    return earlier - later >= CLOCK_CHANGE if is_stamp and earlier.tz is None else later < earlier


def times_in_index(index: pd.Index) -> pd.Index | None:
    """The index as times, if it holds dates, periods or dates in ISO text."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index
    if index.dtype.kind in "iufb" or not len(index) or str(index[0])[4:8:3] != "--":
        return None
    try:
        return read_times(pd.DataFrame(index=index), None)
    except DataError:
        return None


def times_of(frame: pd.DataFrame, time: Any) -> pd.Index | None:
    """The times in the column `time`, or else those in the index. None if there are none."""
    if time is None or not len(frame):
        return times_in_index(frame.index)
    return read_times(frame, time)


def warn_of_fall(timeline: Timeline, consequence: str) -> None:
    """Warn if the times fall, where the order of the rows matters for the stated reason."""
    if timeline.fall is not None:
        earlier, later = map(show_time, timeline.fall)
        warn(
            f"The rows are not in the order of time: {later} comes after {earlier}. {consequence} "
            "Sort them oldest first, as with sort_index().",
            DataWarning,
        )


def warn_of_overlap(learned: Timeline, new: Timeline) -> None:
    """Warn if a series with one row for each time is given times that it has passed."""
    if not (learned.increasing and learned.is_comparable(new)):
        return
    if new.first <= learned.last:
        warn(
            f"The model has learned up to {show_time(learned.last)}, but the new rows go back to "
            f"{show_time(new.first)}. Rows that it has seen now count twice, and forecasts of them "
            "look better than they are. Pass only later rows, or update with overlap='skip'.",
            DataWarning,
        )


def show_time(time: Any) -> str:
    """A time for a message, without the midnight of a date."""
    return str(time).removesuffix(" 00:00:00")


def timeline_to_state(timeline: Timeline) -> dict[str, Any]:
    """A timeline as JSON values."""
    first, last = map(_time_to_state, (timeline.first, timeline.last))
    return {"first": first, "last": last, "increasing": bool(timeline.increasing)}


def timeline_from_state(state: Any) -> Timeline:
    """The inverse of `timeline_to_state`."""
    first, last = map(_time_from_state, (state["first"], state["last"]))
    return Timeline(first, last, bool(state["increasing"]))


def _time_to_state(time: Any) -> Any:
    if isinstance(time, pd.Timestamp):
        return {"stamp": time.isoformat(), "zone": time.tzinfo and str(time.tzinfo)}
    if isinstance(time, pd.Period):
        return {"ordinal": time.ordinal, "frequency": time.freqstr}
    return None if time is None else int(time)


def _time_from_state(state: Any) -> Any:
    if not isinstance(state, dict):
        return None if state is None else int(state)
    if "ordinal" in state:
        return pd.Period(ordinal=state["ordinal"], freq=state["frequency"])
    stamp = pd.Timestamp(state["stamp"])
    try:
        return stamp.tz_convert(state["zone"]) if state["zone"] else stamp
    except (LookupError, ValueError):  # A zone without a name keeps its offset from UTC.
        return stamp
