"""Place rows in time before they are read: their order, their overlap, and their past."""

from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, as_frame, row_name
from gamlss_mv.data.reader import column_values
from gamlss_mv.data.timeline import Timeline, show_time, times_of
from gamlss_mv.data.values import infer_kind
from gamlss_mv.design.series import clock
from gamlss_mv.design.series.evaluation import evaluate
from gamlss_mv.design.series.graph import Scope
from gamlss_mv.design.series.memory import SeriesMemory
from gamlss_mv.design.series.operations import LONGEST_GAP
from gamlss_mv.design.series.time_functions import Fill, TimeFunctions
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.warnings import DataWarning, warn


@dataclass(frozen=True)
class History:
    """A model's time functions, and what they remember. An update replaces it."""

    functions: TimeFunctions
    memory: SeriesMemory
    step: Any  # None if rows count by position.
    opening: tuple[int, int]  # See `TimeFunctions.opening`.
    timeline: Timeline  # Of all rows that have entered, whether they taught anything or not.

    @property
    def warm_up(self) -> int:
        """The number of first rows whose past is incomplete."""
        return self.functions.graph.reach


class Prepared(NamedTuple):
    """Rows as the design reads them, their weights, and the past once they have entered it."""

    data: Any
    weights: Any
    history: History | None


def prepare_first(
    spec: Specification, data: Any, weights: Any, fill: Fill | None = None
) -> Prepared:
    """Add the time functions' columns to the rows of a first fit, and drop those with no past."""
    if not spec.time_calls:
        return Prepared(data, weights, None)
    frame = _in_memory(data)
    header = Header(frame.columns)
    if taken := [call for call in spec.time_calls if call in header]:
        raise DataError(
            f"The data have a column named {taken[0]!r}, which a formula computes. Rename it."
        )

    @cache
    def kind_of(name: str) -> str:
        return infer_kind(column_values(frame, header.position(name)), name, frame.index)

    scope = Scope(header, kind_of, spec.context or {}, spec.responses.labels, spec.transforms)
    functions = TimeFunctions(spec.time_calls, scope, spec.response_columns)
    graph, times, step = functions.graph, times_of(frame, spec.time), None
    if len(frame) <= graph.reach:
        raise DataError(
            f"Too few rows: there are {len(frame)}, and the time functions look {graph.reach} "
            "steps back. Add rows, or use shorter lags and windows."
        )
    if graph.looks_back and (step := clock.learn_step(times, spec.step)) is not None:
        clock.require_regular(times, step)
    extended, memory = functions.extend(frame, SeriesMemory.empty(graph), warns=False, fill=fill)
    history = History(functions, memory, step, functions.opening(frame), Timeline.of(times))
    return Prepared(*_from_row(graph.reach, functions.with_levels(extended), weights), history)


def prepare_again(history: History | None, data: Any, weights: Any, fill: Fill | None) -> Prepared:
    """Prepare all rows that a model has seen, as they were when it learned them."""
    if history is None:
        return Prepared(data, weights, None)
    functions = history.functions
    empty = SeriesMemory.empty(functions.graph)
    frame, _ = functions.extend(_in_memory(data), empty, warns=False, fill=fill)
    return Prepared(*_from_row(min(history.warm_up, len(frame)), frame, weights), history)


def prepare_update(
    spec: Specification, history: History | None, data: Any, weights: Any, fill: Fill | None = None
) -> Prepared:
    """Prepare the rows of an update, which must follow the model's last row."""
    if history is None:
        return Prepared(data, weights, None)
    frame, timeline = _in_memory(data), history.timeline
    if len(frame) and history.step is not None:
        times, distance = _placed(spec, history, frame)
        if distance > 1:
            raise clock.gap_error(timeline.last, times[0], history.step)
        timeline = replace(timeline, last=times[-1])
    frame, memory = history.functions.extend(frame, history.memory, warns=True, fill=fill)
    return Prepared(frame, weights, replace(history, memory=memory, timeline=timeline))


def prepare_forecast(
    spec: Specification, history: History, data: Any, gaps_are_future: bool, fill: Fill | None
) -> pd.DataFrame:
    """Add the time functions' columns to rows that are to be forecast, one step ahead each."""
    frame, functions = _in_memory(data), history.functions
    graph, absent = functions.graph, functions.absent_from(frame)
    memory, distance = place(spec, history, frame)
    columns, memory = functions.read(frame, memory, absent)
    if distance > 1 or len(frame) > 1:
        later = len(frame) - max(1 - distance, 0) if gaps_are_future else 0
        _require_known_past(history, frame, columns, absent, distance, later)
    run = partial(evaluate, graph, warns=True, remembers=False)
    naming, seen = partial(row_name, frame.index), max(1 - distance, 0)
    if distance > 1:  # No row reads the steps between.
        between = np.full((len(columns), 1, distance - 1), np.nan)
        memory = evaluate(graph, between, memory, str, warns=False)[1]
    columns = columns if fill is None else fill(frame, columns, memory, False)
    if seen <= LONGEST_GAP or not graph.has_means or _is_start(spec, history, frame):
        return functions.joined(frame, run(columns, memory, naming)[0][:, 0], memory)
    warn(
        "These rows begin within those that the model has learned, where it no longer knows the "
        "values of ewm(). That starts afresh, so forecasts of learned rows differ from the fitted "
        "ones. Pass the rows from the fit's first, and slice the forecast.",
        DataWarning,
    )
    parts = [run(columns[..., :seen], memory, naming)[0]]
    if seen < len(frame):
        present = replace(history.memory, levels=memory.levels)
        parts.append(run(columns[..., seen:], present, lambda row: naming(seen + row))[0])
    return functions.joined(frame, np.concatenate(parts, axis=-1)[:, 0], memory)


def place(spec: Specification, history: History, frame: pd.DataFrame) -> tuple[SeriesMemory, int]:
    """The memory before the first row, and how many steps that row lies after the model's last."""
    if not len(frame) or not history.functions.graph.looks_back:
        return history.memory, 1
    if history.step is not None:
        distance = _placed(spec, history, frame)[1]
        return history.memory.rewound(max(1 - distance, 0)), distance
    if _is_start(spec, history, frame):
        return SeriesMemory.empty(history.functions.graph), 1 - len(frame)
    return history.memory, 1


def without_overlap(
    spec: Specification, history: History | None, last: Any, data: Any, weights: Any, overlap: str
) -> tuple[Any, Any]:
    """The rows after the time `last`, and their weights. `overlap` says what becomes of others."""
    if last is None:
        if overlap == "skip":
            raise DataError(
                "overlap='skip' needs times, but the model's rows had none. Fit it with time=, "
                "or on rows that are indexed by dates."
            )
        return data, weights
    if is_dask_frame(data):
        return data.map_partitions(_later, spec.time, last, overlap, meta=data._meta), weights
    frame = as_frame(data)
    keep = _is_later(frame, spec.time, last, overlap)
    if keep is None:
        return frame, weights
    if history is not None and history.step is not None:
        _warn_of_late_responses(history, frame[np.asarray(times_of(frame, spec.time) == last)])
    return frame[keep], _some(weights, keep, len(frame))


def _warn_of_late_responses(history: History, last_row: pd.DataFrame) -> None:
    """A job that passes tomorrow's row, still empty, would else never learn from any day."""
    functions, responses = history.functions, list(history.functions.responses.values())
    if np.isnan(history.memory.columns[responses, 0, -1]).all():
        columns = functions.read(last_row, history.memory)[0]
        if not np.isnan(columns[responses]).all():
            warn(
                f"The row of {show_time(history.timeline.last)} is skipped, although it had no "
                "responses when the model read it. Pass rows to update() only once their "
                "responses are known.",
                DataWarning,
            )


def _later(frame: pd.DataFrame, time: Any, last: Any, overlap: str) -> pd.DataFrame:
    keep = _is_later(frame, time, last, overlap)
    return frame if keep is None else frame[keep]


def _is_later(frame: pd.DataFrame, time: Any, last: Any, overlap: str) -> Array | None:
    """The mask of the rows after `last`, or None if all are."""
    if not len(frame):
        return None
    times = clock.in_zone_of(times_of(frame, time), last)
    if (times[0] if len(times) == 1 else times.min()) > last:
        return None
    if overlap == "raise":
        raise DataError(
            f"The model has learned up to {show_time(last)}, but the new rows go back to "
            f"{show_time(times.min())}. Pass only later rows, or overlap='skip' to ignore the rest."
        )
    return np.asarray(times > last)


def _in_memory(data: Any) -> pd.DataFrame:
    if is_dask_frame(data):
        raise DataError(
            "lag(), rolling() and the other time functions need rows in memory and in order, and "
            "not a Dask frame. Pass data.compute(), in pieces to update() if it is large."
        )
    return as_frame(data)


def _placed(spec: Specification, history: History, frame: pd.DataFrame) -> tuple[pd.Index, int]:
    """The rows' times, and how many steps the first lies after the model's last."""
    times = clock.in_zone_of(times_of(frame, spec.time), history.timeline.last)
    clock.require_regular(times, history.step)
    return times, clock.steps_between(history.timeline.last, times[0], history.step)


def _is_start(spec: Specification, history: History, frame: pd.DataFrame) -> bool:
    """Whether the rows begin where the first fit did, or earlier."""
    if history.step is not None:
        return bool(_placed(spec, history, frame)[0][0] <= history.timeline.first)
    rows = history.opening[0]
    return len(frame) >= rows and history.functions.opening(frame, rows) == history.opening


def _require_known_past(
    history: History,
    frame: pd.DataFrame,
    columns: Array,
    absent: tuple[int, ...],
    distance: int,
    later: int,
) -> None:
    """Refuse rows that read a value which nobody knows yet. The last `later` rows are new."""
    graph, responses = history.functions.graph, list(history.functions.responses.values())
    observed = np.flatnonzero(~np.isnan(columns[responses, 0]).all(axis=0))
    unobserved = min(len(frame) - 1 - observed.max(initial=-1), later)
    cases = [(absent, len(frame)), (responses, unobserved)]
    if distance > 1:
        cases.insert(0, (range(len(columns)), len(frame) + distance - 1))
    for unknown, steps in cases:
        if steps > graph.shortest_lag(unknown):
            column = min(unknown, key=lambda column: graph.shortest_lag([column]))
            row = max(len(frame) - steps + int(graph.shortest_lag(unknown)), 0)
            last, until = history.timeline.last, ""
            if history.step is not None:
                until = f": the model's last row is {show_time(last)}"
            raise DataError(
                f"The forecast of {row_name(frame.index, row)} needs an earlier value of "
                f"{graph.variables[column][0]!r} that lies in the unknown future{until}. Pass the "
                "rows between with their values, update() with them, or forecast several steps "
                "with predict_ahead()."
            )


def _from_row(first: int, frame: pd.DataFrame, weights: Any) -> tuple[pd.DataFrame, Any]:
    return frame.iloc[first:], _some(weights, slice(first, None), len(frame))


def _some(weights: Any, rows: Any, count: int) -> Any:
    """The weights of some of `count` rows. A column's name or one number serves all."""
    if isinstance(weights, str) or not np.ndim(weights):
        return weights
    if len(weights) != count:
        raise DataError(
            f"weights has the shape {np.shape(weights)} for {count} rows. Give one weight for "
            "each row, or a column's name."
        )
    return weights.iloc[rows] if isinstance(weights, pd.Series) else np.asarray(weights)[rows]
