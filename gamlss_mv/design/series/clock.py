"""Count the steps between times, and refuse rows that do not follow each other step by step."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.timeline import kind_of_time, show_time
from gamlss_mv.data.times import is_count, is_elapsed, read_step, stamp_format, times_and_step
from gamlss_mv.support.errors import ArgumentError, DataError, StorageError


def learn_step(times: pd.Index | None, step: Any) -> Any:
    """One step between these times, as `add_lags` takes it. None where rows count by position."""
    if times is None:
        if step is not None:
            raise ArgumentError("step needs times. Name their column in time=, or index by dates.")
        return None
    _require_order(times)
    if step is None and times.dtype.kind in "iu" and not stamp_format(times):
        step = 1 if (np.diff(times) == 1).any() else None
    return times_and_step(times, step)[1]


def require_regular(times: pd.Index, step: Any) -> None:
    """Raise an error unless each time is one step after the last."""
    if len(times) < 2:
        return
    _require_order(times)
    clock = _on_clock(times, step)
    if len(wrong := np.flatnonzero(clock[:-1] + step != clock[1:])):
        raise gap_error(times[wrong[0]], times[wrong[0] + 1], step)


def steps_between(earlier: Any, later: Any, step: Any) -> int:
    """How many steps `later` lies after `earlier`. It is negative if it lies before."""
    start, end = _on_clock(earlier, step), _on_clock(later, step)
    if start + step == end:
        return 1
    if isinstance(start, pd.Period):
        count = (end.ordinal - start.ordinal) // (step * start.freq.n)
    elif not isinstance(start, pd.Timestamp):
        count = (end - start) // step
    elif is_elapsed(step):
        count = (end - start) // pd.Timedelta(step)
    else:
        count = len(pd.date_range(min(start, end), max(start, end), freq=step)) - 1
        count = count if start <= end else -count
    if (start + int(count) * step if count else start) != end:
        raise gap_error(min(earlier, later), max(earlier, later), step)
    return int(count)


def in_zone_of(times: pd.Index | None, last: Any) -> pd.Index:
    """New times on the clock of the model, whose latest time is `last`."""
    first = None if times is None else times[0]
    if times is None or kind_of_time(first) != kind_of_time(last):
        raise DataError(
            f"The model's rows have {kind_of_time(last)}, such as {show_time(last)}, but these "
            f"have {kind_of_time(first)}. Give each row its time as in the fit."
        )
    zone = getattr(last, "tzinfo", None)
    return times if zone is None else times.tz_convert(zone)


def gap_error(earlier: Any, later: Any, step: Any) -> DataError:
    name, expected = _step_name(step), _on_clock(earlier, step) + step
    between = f"{show_time(earlier)} is followed by {show_time(later)}"
    if _on_clock(later, step) < expected:
        return DataError(
            f"{between}, which is less than one step of {name}. Resample the rows to one spacing, "
            "or pass another step=."
        )
    how = f", as with asfreq({name})" if isinstance(earlier, pd.Timestamp) else ""
    return DataError(
        f"The times have a gap: {between}, but one step is {name}, so {show_time(expected)} has no "
        f"row. Pass the missing rows, with NaN if need be{how}. For a calendar with holes, such as "
        "trading days, fit with another step=, or without times so that rows count by position."
    )


def _require_order(times: pd.Index) -> None:
    if times.is_monotonic_increasing and times.is_unique:
        return
    if not times.is_unique:
        raise DataError(
            f"There are several rows for {show_time(times[times.duplicated()][0])}, but the time "
            "functions need one series, and not a panel. Make one row of each time with widen(), "
            "or make the lags of each group beforehand."
        )
    at = int(np.argmax(times[1:] < times[:-1]))
    raise DataError(
        f"The rows are not in the order of time: {show_time(times[at + 1])} comes after "
        f"{show_time(times[at])}. Sort them oldest first, as with sort_index()."
    )


def _on_clock(times: Any, step: Any) -> Any:
    """Days and longer steps follow the local clock, and shorter ones elapsed time."""
    has_zone = getattr(times, "tz", None) is not None
    return times.tz_localize(None) if has_zone and not is_elapsed(step) else times


def _step_name(step: Any) -> str:
    return repr(getattr(step, "freqstr", step))


def step_to_state(step: Any) -> Any:
    """A step as a JSON value."""
    if step is None or is_count(step):
        return step and int(step)
    offset = read_step(step)
    try:
        if pd.tseries.frequencies.to_offset(offset.freqstr) == offset:
            return offset.freqstr
    except ValueError:
        pass
    raise StorageError(f"The step {step!r} cannot be saved. Give it as text, such as 'B' or 'MS'.")


def step_from_state(state: Any) -> Any:
    """The inverse of `step_to_state`."""
    return state if state is None or is_count(state) else read_step(state)
