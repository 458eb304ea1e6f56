"""The plan of a Dask frame: column kinds, ranges and levels from summaries of its partitions."""

from collections import Counter
from collections.abc import Mapping, Sequence
from functools import cache
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header
from gamlss_mv.data.kept_rows import read_weights, select_rows
from gamlss_mv.data.reader import Reader, column_values
from gamlss_mv.data.screening import Census, screen
from gamlss_mv.data.values import (
    LABEL,
    NUMBER,
    declared_levels,
    holds_truth_values,
    infer_kind,
    kind_of_dtype,
    sorted_levels,
    telling_values,
)
from gamlss_mv.design.partitioned.factors import learn_factors
from gamlss_mv.design.partitioned.parts import Declared, Part
from gamlss_mv.design.plan import Equation, ParsedFormulas, Plan, count_gaps, no_rows, no_weight
from gamlss_mv.formula.responses import Responses
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.partitions import Partitions, Shared, with_columns


class _Summary(NamedTuple):
    """What the plan needs to know of one partition."""

    rows: int
    complete: int
    weight: float
    lows: Array
    highs: Array
    levels: dict[str, list[Any]]
    declared: Declared
    census: Census


def learn_partitioned_plan(
    equations: Sequence[Equation],
    responses: Responses,
    frame: Any,
    weights: Any,
    na_action: str,
    context: Mapping[str, Any],
    not_in_dot: Sequence[str] = (),
) -> tuple[Plan, Partitions]:
    """Return the plan, and each partition's `Part`."""
    header = Header(frame.columns)
    kind_of = cache(lambda name: _kind(frame, header, name))
    formulas = ParsedFormulas(equations, responses, header, kind_of, weights, context, not_in_dot)
    reader = formulas.reader
    options = (weights, na_action, Shared(formulas.response_variables))
    parts = partitions_for(frame, reader, weights).map(_read, reader, *options).persist()
    summaries = parts.map(_summary).gather()

    if not any(summary.complete for summary in summaries):
        gaps = partitions_for(frame, reader, None).map(count_gaps, reader).merge(Counter.__add__)
        raise no_rows(sum(summary.rows for summary in summaries), gaps)
    if not any(summary.weight for summary in summaries):
        raise no_weight()
    if na_action == "partial":
        formulas.require_rows(parts.map(_rows_with, Shared(formulas)).merge(np.add))
    names = [name for name, kind in reader.variables if kind == LABEL]
    declared = {name: _categories(name, summaries) for name in names}
    levels = {
        name: declared[name] or sorted_levels(v for each in summaries for v in each.levels[name])
        for name in names
    }
    factors = learn_factors([*formulas.expressions, *formulas.targets], parts, declared)
    lows = np.min([summary.lows for summary in summaries], axis=0)
    highs = np.max([summary.highs for summary in summaries], axis=0)
    plan = formulas.plan(factors, lows, highs, levels, na_action)
    screen([summary.census for summary in summaries], plan.computations)
    return plan, parts


def partitions_for(frame: Any, reader: Reader, weights: Any) -> Partitions:
    """The partitions of `frame`, with only the columns of `reader` and the weights."""
    if not (weights is None or isinstance(weights, str | Real)):
        raise ArgumentError(
            f"With a Dask frame, weights must be a column's name, not {type(weights).__name__}. "
            "Add them with data.assign(w=...), and pass weights='w'."
        )
    names = [name for name, _ in reader.variables]
    if isinstance(weights, str):
        names.append(weights)
    header = Header(frame.columns)
    for name in names:
        header.position(name)  # Raises here, where all columns can be suggested.
    return Partitions.of(with_columns(frame, names))


def _kind(frame: Any, header: Header, name: str) -> str:
    kind = kind_of_dtype(frame.dtypes.iloc[header.position(name)])
    if kind is not None:
        return kind
    counts, columns = zip(
        *Partitions.of(with_columns(frame, [name])).map(_distinct, name).gather(), strict=True
    )
    column = pd.concat(columns)
    if holds_truth_values(column):
        return NUMBER
    return infer_kind(column.to_numpy(), name, column.index, sum(counts))


def _distinct(frame: pd.DataFrame, name: str) -> tuple[int, pd.Series]:
    rows = telling_values(column_values(frame, 0), name, 2 * limits.MAX_LEVELS)
    return len(frame), frame.iloc[rows, 0].astype(object)


def _rows_with(part: Part, formulas: ParsedFormulas) -> Array:
    return formulas.rows_with(part[0])


def _read(
    frame: pd.DataFrame, reader: Reader, weights: Any, na_action: str, responses: Any
) -> Part:
    table, kept, partly_observed = select_rows(reader, frame, na_action, responses)
    header = Header(frame.columns)
    declared = {
        name: declared_levels(column_values(frame, header.position(name)))
        for name, kind in table.others
        if kind == LABEL
    }
    return table, kept, read_weights(weights, frame, kept), declared, partly_observed


def _summary(part: Part) -> _Summary:
    table, kept, weights, declared, _ = part
    lows, highs = table.ranges
    return _Summary(
        rows=len(kept),
        complete=len(table),
        weight=float(weights.sum()),
        lows=lows,
        highs=highs,
        levels={name: sorted_levels(table.labels(name))[: limits.MAX_LEVELS] for name in declared},
        declared=declared,
        census=Census.of(table, weights),
    )


def _categories(name: str, summaries: Sequence[_Summary]) -> list[Any] | None:
    """A categorical's levels: in their order if all partitions agree on it, and else sorted."""
    # Dask gives an empty partition a stand-in for categories that it does not know.
    with_rows = [summary for summary in summaries if summary.rows]
    first = with_rows[0].declared[name]
    if all(summary.declared[name] == first for summary in with_rows):
        return first
    return sorted_levels(
        level for summary in with_rows for level in summary.declared[name] or summary.levels[name]
    )
