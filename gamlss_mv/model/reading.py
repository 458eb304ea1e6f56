"""From the user's data to the engine's rows."""

from functools import partial, reduce
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.degenerate import ResponseSummary, check_responses
from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.kept_rows import KeptRows
from gamlss_mv.data.timeline import Timeline, times_in_index
from gamlss_mv.data.times import read_times
from gamlss_mv.design.design import Design
from gamlss_mv.families.mixed import parts_of
from gamlss_mv.fitting.partitioned import PartitionedRows
from gamlss_mv.fitting.rows import LocalRows, Rows, with_weight
from gamlss_mv.model.capacity import check_capacity
from gamlss_mv.model.censoring.limit_checks import check_limits, known_values, may_be_limit
from gamlss_mv.model.incomplete.cells import usable
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.transforming import transformed
from gamlss_mv.support.arrays import all_true
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.partitions import Partitions, Shared, is_dask_frame


class Reading(NamedTuple):
    """Rows in the design's units, the sum of their weights, and how many were incomplete."""

    rows: Rows
    nobs: float
    dropped: int
    labels: pd.Index  # Those of the first and the last row at least, for messages.
    timeline: Timeline
    log_jacobian: float  # Of the responses' transforms.
    partly_observed: int  # The dropped rows that had some responses, but not all.


class _Tally(NamedTuple):
    """What is reported of one partition."""

    responses: ResponseSummary
    nobs: float
    dropped: int
    ends: pd.Index
    timeline: Timeline
    log_jacobian: float
    partly_observed: int


def first_rows(spec: Specification, data: Any, weights: Any) -> tuple[Design, Reading]:
    """Learn the design from the data of a first fit, and read them."""
    equations = [entry.equation for entry in spec.entries]
    # A constant says nothing of a spread, and one trial a row leaves it no finite odds.
    has_spread = len(spec.family.parameters) > 1 or getattr(spec.family, "trials", None) == 1
    is_limit = partial(may_be_limit, spec)
    options: dict[str, Any] = {
        "weights": spec.weights if weights is None else weights,
        "na_action": spec.na_action,
        "context": spec.context,
        "not_in_dot": [*spec.time_calls, *([] if spec.time is None else [str(spec.time)])],
    }
    if spec.survival_reader is not None:
        data = spec.survival_reader.with_columns(data)
        options["not_in_dot"] += spec.survival_reader.columns
    if not is_dask_frame(data):
        check = partial(check_capacity, spec)
        design, read = Design.learn(
            equations,
            spec.responses,
            data,
            check=check,
            **options,
            has_spread=has_spread,
            is_limit=is_limit,
        )
        return design, _reading(spec, design, read, data)
    data = _indexed_by_time(data, spec.time)
    design, parts = Design.learn_partitioned(equations, spec.responses, data, **options)
    check_capacity(spec, design, rows=0)  # The workers hold the rows, and can spill them.
    parts = _persisted(spec, design, parts)  # Lets go of the raw columns while the design is made.
    tallies = parts.map(itemgetter(1)).gather()
    check_responses(
        [tally.responses for tally in tallies], spec.responses.names, has_spread, is_limit
    )
    return design, _partitioned_reading(spec, parts, tallies)


def later_rows(spec: Specification, design: Design, data: Any, weights: Any) -> Reading:
    """Read data by a design that is settled."""
    if spec.survival_reader is not None:
        data = spec.survival_reader.with_columns(data)
    if not is_dask_frame(data):
        return _reading(spec, design, design.rows(data, weights), data)
    data = _indexed_by_time(data, spec.time)
    parts = _persisted(spec, design, design.partitioned_rows(data, weights))
    return _partitioned_reading(spec, parts, parts.map(itemgetter(1)).gather())


def _reading(spec: Specification, design: Design, read: KeptRows, data: Any) -> Reading:
    check_limits(spec, design, read)
    read, log_jacobian = transformed(spec, design, usable(spec, design, read))
    check_support(spec, design, read)
    rows = LocalRows.of(read.x, read.y, read.weights, spec.control.threads)
    if spec.time is None or not len(read.index):
        timeline = Timeline.of(times_in_index(read.index))
    else:
        timeline = Timeline.of(read_times(as_frame(data, [spec.time]), spec.time)[read.kept])
    nobs = float(np.add.reduce(read.weights))
    return Reading(
        rows, nobs, read.dropped, read.index, timeline, log_jacobian, read.partly_observed
    )


def _indexed_by_time(data: Any, time: Any) -> Any:
    """A Dask frame whose partitions have their times as the index."""
    if time is None:
        return data
    options = {"meta": data._meta, "enforce_metadata": False, "clear_divisions": True}
    return data.map_partitions(_with_time_index, time, **options)


def _with_time_index(frame: pd.DataFrame, time: Any) -> pd.DataFrame:
    return frame.set_axis(read_times(frame, time).rename(None)) if len(frame) else frame


def _persisted(spec: Specification, design: Design, reads: Partitions) -> Partitions:
    """Each partition's arrays and tally, held by the workers."""
    return reads.map(_arrays_and_tally, Shared(spec), Shared(design)).persist()


def _arrays_and_tally(read: KeptRows, spec: Specification, design: Design) -> tuple[Any, _Tally]:
    read = usable(spec, design, read)
    responses = ResponseSummary.of(read.y, read.weights)
    check_limits(spec, design, read)
    read, log_jacobian = transformed(spec, design, read)
    check_support(spec, design, read)
    ends = read.index[[0, -1] if len(read.index) else []]
    timeline = Timeline.of(times_in_index(read.index) if spec.time is None else read.index)
    tally = _Tally(
        responses,
        float(read.weights.sum()),
        read.dropped,
        ends,
        timeline,
        log_jacobian,
        read.partly_observed,
    )
    return with_weight(read.x, read.y, read.weights), tally


def _partitioned_reading(spec: Specification, parts: Partitions, tallies: list[_Tally]) -> Reading:
    responses, nobs, dropped, ends, timelines, jacobians, partly = zip(*tallies, strict=True)
    rows = PartitionedRows.of(parts.map(itemgetter(0)), [each.rows for each in responses])
    labels = pd.Index([at for two in ends for at in two])
    ages = rows.count - np.cumsum([each.rows for each in responses])
    log_jacobian = float(np.dot(jacobians, (1 - spec.forget["mu"]) ** ages))
    timeline = reduce(Timeline.then, timelines)
    return Reading(rows, sum(nobs), sum(dropped), labels, timeline, log_jacobian, sum(partly))


def check_support(spec: Specification, design: Design, read: KeptRows) -> None:
    """Raise an error if the family cannot have given one of the responses."""
    if spec.margin is None:
        return
    known = known_values(spec, design, read.x)
    if all_true(inside := np.asarray(spec.margin.in_support(read.y, known))):
        return
    outside = ~inside & (read.weights > 0) & ~np.isnan(read.y)
    if outside.any():
        row, component = np.argwhere(outside.T)[0]
        family = next(own for at, own in parts_of(spec.margin, spec.dimension) if component in at)
        shown = [
            name for name, column in family.known.items() if name != column or name == "trials"
        ]
        beside = "".join(f" with {name} = {known[name][component, row]:g}" for name in shown)
        raise DataError(
            f"The {'transformed ' * bool(spec.transforms)}response "
            f"{spec.responses.names[component]!r} is {read.y[component, row]:g}"
            f"{beside} in row {read.index[row : row + 1].tolist()[0]!r}, but the support of "
            f"{family.code} is {family.support}. Mend the value, or choose another "
            "family."
        )
