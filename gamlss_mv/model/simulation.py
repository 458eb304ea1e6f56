"""Paths over several rows, in which each step's draws are the next step's past."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, row_name
from gamlss_mv.data.timeline import times_of
from gamlss_mv.design.series import clock
from gamlss_mv.design.series.evaluation import evaluate
from gamlss_mv.forecast import Forecast, SampleForecast
from gamlss_mv.formula.syntax import column_of
from gamlss_mv.model import chronology
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.prediction import (
    labels_of,
    lag_filler,
    predict,
    predict_rows,
    with_time_columns,
)
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

LATE_DRAWS = 1000  # For a backtest's forecast whose latest responses have not arrived.


def paths(
    setup: ModelSetup,
    learned: ModelState,
    frame: pd.DataFrame,
    size: int,
    rng: np.random.Generator,
    observed: int = 0,
) -> Array:
    """Draws (rows, size, D) of the rows after the first `observed`, whose responses are read."""
    spec, history = setup.spec, learned.history
    if history is None or not history.functions.responses:
        forecast = predict(setup, learned, frame)[observed:]
        return forecast.sample(size, rng).reshape(len(forecast), size, spec.dimension)
    functions, graph = history.functions, history.functions.graph
    components, fed = _feedback(setup, functions.responses)
    memory, distance = chronology.place(spec, history, frame)
    if distance > 1:
        times = times_of(frame, spec.time)
        assert times is not None  # Rows without times follow the model's last.
        raise clock.gap_error(history.timeline.last, times[0], history.step)
    absent = functions.absent_from(frame)
    if len(frame) > graph.shortest_lag(lacking := [at for at in absent if at not in fed]):
        raise DataError(
            f"The data have no column {graph.variables[lacking[0]][0]!r}, whose values later rows "
            "of a path need. Add it, with a forecast or a scenario."
        )
    columns, memory = functions.read(frame, memory, absent)
    if fill := lag_filler(setup, learned):
        columns[..., :observed] = fill(frame.iloc[:observed], columns[..., :observed], memory, True)
    memory = evaluate(graph, columns[..., :observed], memory, str, warns=False)[1].for_paths(size)
    draws = np.empty((len(frame) - observed, size, spec.dimension))
    for row in range(observed, len(frame)):
        own = columns[..., [row]].repeat(size, axis=1)
        naming = [row_name(frame.index, row)].__getitem__  # The step is its own only row.
        own[fed] = np.nan
        values, _ = evaluate(graph, own, memory, naming, warns=True, remembers=False)
        rows = functions.joined(frame.iloc[np.full(size, row)], values[..., 0], memory)
        step = draws[row - observed]
        step[:] = predict_rows(rows, setup, learned).sample(1, rng).reshape(step.shape)
        own[fed, :, 0] = step[:, components].T
        _, memory = evaluate(graph, own, memory, naming, warns=False)
    return draws


def forecast_ahead(
    setup: ModelSetup, learned: ModelState, data: Any, size: int, rng: np.random.Generator
) -> Forecast:
    """The paths' draws as a forecast of each row."""
    frame = as_frame(data)
    return SampleForecast(paths(setup, learned, frame, size, rng), labels_of(setup, frame.index))


def needs_draws(history: chronology.History, delay: int) -> bool:
    """Whether a formula reads a response before it arrives, `delay` rows late."""
    return delay >= history.functions.graph.shortest_lag(history.functions.responses.values())


def forecast_late(
    setup: ModelSetup, learned: ModelState, frame: pd.DataFrame, first: int, delay: int, seed: int
) -> Forecast:
    """Forecast the rows from `first` on, each without the responses of the `delay` before it.

    `frame` begins after the model's last row. Responses that a formula needs sooner are drawn.
    """
    history = learned.history
    assert history is not None
    if not needs_draws(history, delay):
        rows = with_time_columns(setup, learned, frame, gaps_are_future=False)
        return predict_rows(rows.iloc[first:] if first else rows, setup, learned)
    rng = np.random.default_rng(seed)
    draws = np.empty((len(frame) - first, LATE_DRAWS, setup.spec.dimension))
    for row in range(first, len(frame)):
        head = frame.iloc[: row + 1]
        draws[row - first] = paths(setup, learned, head, LATE_DRAWS, rng, max(row - delay, 0))[-1]
    return SampleForecast(draws, labels_of(setup, frame.index[first:]))


def _feedback(setup: ModelSetup, lagged: dict[str, int]) -> tuple[list[int], list[int]]:
    """The components that the time functions read, and their places among the graph's columns."""
    names = [column_of(code) for code in setup.spec.responses.codes]
    for name in lagged.keys() - names:
        raise ArgumentError(
            f"A path needs draws of {name!r}, but the response is an expression of it. Model "
            f"{name} itself, with a transform such as transform='log'."
        )
    return [names.index(name) for name in lagged], list(lagged.values())
