"""Run a graph's operations on some rows, with the latest earlier value for one that is missing."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamlss_mv.design.series.graph import Graph
from gamlss_mv.design.series.memory import SeriesMemory
from gamlss_mv.design.series.operations import (
    LONGEST_GAP,
    Arithmetic,
    Inputs,
    Operation,
    Transformed,
)
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.warnings import DataWarning, warn


def evaluate(
    graph: Graph,
    columns: Array,
    memory: SeriesMemory,
    row_name: Callable[[int], str],
    *,
    warns: bool,
    remembers: bool = True,
) -> tuple[Array, SeriesMemory]:
    """The calls' values (calls, paths, rows) for these values of the columns, and the new memory.

    Without `remembers` the new memory is of no use. That spares a forecast the search for values
    to stand in for its own responses, and a single row all that only later rows would read.
    """
    count, rows = len(columns), columns.shape[-1]
    if not rows:
        return np.empty((len(graph.calls), *columns.shape[1:])), memory
    whole = np.concatenate([memory.columns, columns], axis=-1)
    has_gaps = np.isnan(whole if remembers else whole[..., :-1]).any()
    values = np.full((len(graph.nodes), *columns.shape[1:]), np.nan)
    values[:count] = columns
    if has_gaps:
        filled, ages = _with_stand_ins(whole)
        values[:count] = filled[..., whole.shape[-1] - rows :]
        if warns:
            _warn_of_stand_ins(graph, ages.max(axis=1), rows, row_name)
    inputs, pasts = Inputs(values, memory.levels), []
    with np.errstate(all="ignore"):
        steps = zip(graph.operations, graph.serves_own_row, memory.pasts, strict=True)
        for operation, serves_own_row, past in steps:
            if not (serves_own_row or remembers or rows > 1):
                continue
            result, past = operation.apply(inputs, past)
            values[operation.targets] = result
            pasts.append(past)
            if isinstance(operation, Arithmetic | Transformed) and not np.isfinite(result).all():
                _require_finite(graph, operation, values, row_name)
    outputs = values[graph.outputs]
    if has_gaps:  # Only a past value has a stand-in.
        missing = np.isnan(columns)
        for call in range(len(outputs)) if missing.any() else ():
            if own := graph.columns_of_own_row(call):
                outputs[call, missing[own].any(axis=0)] = np.nan
    return outputs, SeriesMemory(whole[..., rows:].copy(), tuple(pasts), memory.levels)


def _with_stand_ins(values: Array) -> tuple[Array, Array]:
    """The values with short gaps filled, and each one's age: 0 if present, −1 before the first."""
    steps = np.arange(values.shape[-1])
    latest = np.maximum.accumulate(np.where(np.isnan(values), -1, steps), axis=-1)
    ages = np.where(latest < 0, -1, steps - latest)
    filled = np.take_along_axis(values, np.maximum(latest, 0), axis=-1)
    return np.where(ages <= LONGEST_GAP, filled, np.nan), ages


def _warn_of_stand_ins(graph: Graph, ages: Array, rows: int, row_name: Any) -> None:
    """Warn of the first gap that one of the last `rows` steps reads, and of one too long."""
    first = ages.shape[1] - rows
    for too_long in (False, True):
        gaps = ages > LONGEST_GAP if too_long else (ages > 0) & (ages <= LONGEST_GAP)
        for column, step in np.argwhere(gaps).tolist():
            nearest = max(first - step, 1)
            lags = graph.steps_read[column] >> nearest
            row = step + nearest + (lags & -lags).bit_length() - 1 - first
            if lags and row < rows:
                outcome = (
                    f"The gap is longer than {LONGEST_GAP} steps, so the row counts as incomplete."
                    if too_long
                    else "The latest earlier value stands in for it."
                )
                warn(
                    f"A past value of {graph.variables[column][0]!r} that {row_name(row)} needs "
                    f"is missing. {outcome} Fill the gap if you know better.",
                    DataWarning,
                    about=too_long,
                )
                break


def _require_finite(graph: Graph, operation: Operation, values: Array, row_name: Any) -> None:
    """Only a missing value may give a missing result."""
    wrong = ~np.isfinite(values[operation.targets]) & ~np.isnan(values[operation.sources]).any(1)
    if not wrong.any():
        return
    row, target, path = np.argwhere(wrong.transpose(2, 0, 1))[0].tolist()
    node = graph.nodes[operation.targets.start + target]
    given = [(graph.nodes[source].code, values[source, path, row]) for source in node.sources]
    if isinstance(operation, Transformed) and given[2][1] <= 0:
        raise DataError(
            f"The transform's scale is {given[2][1]:g} in {row_name(row)}, but must be positive. "
            "Add a small constant to it, or use a longer window."
        )
    where = ", ".join(f"{code} = {value:g}" for code, value in given[:5])
    raise DataError(
        f"{node.code} is not finite in {row_name(row)}, where {where or 'no column enters'}. "
        "Change the formula or the transform, or set the value to NaN."
    )
