"""Saving the time functions and what they remember."""

from typing import Any

from gamlss_mv.data.timeline import timeline_from_state, timeline_to_state
from gamlss_mv.data.values import LABEL, NUMBER
from gamlss_mv.design.series import clock
from gamlss_mv.design.series.graph import Scope
from gamlss_mv.design.series.memory import SeriesMemory
from gamlss_mv.design.series.time_functions import TimeFunctions
from gamlss_mv.model.chronology import History
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.storage.model_state import checked
from gamlss_mv.support.errors import StorageError


def write(history: History | None) -> dict[str, Any] | None:
    """The calls are saved as text, and the arrays in the order of the operations they give."""
    if history is None:
        return None
    graph, memory = history.functions.graph, history.memory
    return {
        "calls": graph.calls,
        "variables": graph.variables,
        "context": sorted(graph.context),
        "columns": memory.columns,
        "pasts": [values for values in memory.pasts if values.size],
        "levels": memory.levels,
        "step": clock.step_to_state(history.step),
        "opening": history.opening,
        "timeline": timeline_to_state(history.timeline),
    }


def read(saved: Any, spec: Specification, trusted: bool) -> History | None:
    """The inverse of `write`."""
    if saved is None:
        return None
    given, kinds = spec.context or {}, dict(saved["variables"])
    for name in set(saved["context"]) - set(given):
        raise StorageError(
            f"A saved time function uses {name!r} from the fit's context. Pass it again, as "
            f"context={{{name!r}: ...}}."
        )
    if not set(kinds.values()) <= {NUMBER, LABEL}:
        raise ValueError("a lagged column is of an unknown kind")
    context = {name: given[name] for name in saved["context"]}
    labels = spec.responses.labels
    scope = Scope(kinds, kinds.__getitem__, context, labels, spec.transforms, trusted)
    functions = TimeFunctions(saved["calls"], scope, spec.response_columns)
    if not (trusted or set(spec.time_calls) <= set(saved["calls"])):
        raise StorageError("The saved formulas hold time functions that the model does not use.")
    empty, arrays = SeriesMemory.empty(functions.graph), iter(saved["pasts"])
    memory = SeriesMemory(
        checked(saved["columns"], empty.columns.shape),
        tuple(checked(next(arrays, None), x.shape) if x.size else x for x in empty.pasts),
        tuple(saved["levels"]),
    )
    rows, checksum = map(int, saved["opening"])
    step, timeline = clock.step_from_state(saved["step"]), timeline_from_state(saved["timeline"])
    return History(functions, memory, step, (rows, checksum), timeline)
