"""Fill the gaps of responses that the time functions read, with their conditional medians.

A row's forecast needs the filled values of earlier rows. So a block of rows is forecast at once,
and then again in those rows whose inputs have changed. Nothing of a later row reaches an earlier.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame
from gamlss_mv.design.matrix import ResponseReader
from gamlss_mv.design.series.evaluation import evaluate
from gamlss_mv.design.series.memory import SeriesMemory
from gamlss_mv.forecast import Forecast
from gamlss_mv.forecast.incomplete.medians import with_conditional_medians
from gamlss_mv.formula.syntax import column_of
from gamlss_mv.model.chronology import History
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError

BLOCK = 256  # At worst, a block is forecast as many times as it has rows.
TOLERANCE = 1e-9  # The relative change in a row's inputs that is worth a new forecast.


def lagged_components(spec: Specification, history: History | None) -> dict[int, int]:
    """The place among the time functions' columns of each component whose gaps are filled.

    A forecast of log(y) is none of y, so a response that is an expression has no place.
    """
    if history is None or spec.na_action != "partial":
        return {}
    lagged, names = history.functions.responses, map(column_of, spec.responses.codes)
    return {component: lagged[name] for component, name in enumerate(names) if name in lagged}


def share_to_fill(spec: Specification, history: History | None, data: Any) -> float:
    """The share of the lagged responses in `data` that are missing, and would be filled."""
    if history is None or not (places := lagged_components(spec, history)):
        return 0.0
    columns = history.functions.read(as_frame(data), history.memory)[0]
    return float(np.isnan(columns[list(places.values())]).mean()) if columns.size else 0.0


@dataclass(frozen=True)
class MedianFiller:
    """`forecast` takes rows that have the time functions' columns."""

    spec: Specification
    history: History
    responses: ResponseReader
    forecast: Callable[[pd.DataFrame], Forecast]
    tolerance: float

    def __call__(
        self, frame: pd.DataFrame, columns: Array, memory: SeriesMemory, remembers: bool
    ) -> Array:
        """The time functions' `columns` (columns, 1, rows), filled where a forecast exists.

        Without `remembers`, only the rows that `frame` itself looks back to are filled.
        """
        fed = list(self.history.functions.responses.values())
        graph, end = self.history.functions.graph, columns.shape[-1]
        end -= 0 if remembers else int(min(graph.shortest_lag(fed), end))
        if not np.isnan(columns[fed, 0, :end]).any():
            return columns
        places, columns = lagged_components(self.spec, self.history), columns.copy()
        y = self._read_responses(frame, columns, places)
        for first in range(0, end, BLOCK):
            rows = slice(first, min(first + BLOCK, end))
            block = columns[..., rows]
            # A row that cannot be forecast keeps its gaps. Its error is for others to raise.
            with suppress(DataError):
                self._fill(frame if end == 1 else frame.iloc[rows], block, memory, y[rows], places)
            if rows.stop < end:
                naming = frame.index[rows].__getitem__
                _, memory = evaluate(graph, block, memory, naming, warns=False)
        return columns

    def _fill(
        self,
        frame: pd.DataFrame,
        block: Array,
        memory: SeriesMemory,
        y: Array,
        places: dict[int, int],
    ) -> None:
        functions = self.history.functions
        components, fed = list(places), np.array(list(places.values()), dtype=int)
        rows = pending = np.flatnonzero(np.isnan(y[:, components]).any(axis=1))
        used = None
        while len(pending):
            values = evaluate(functions.graph, block, memory, str, warns=False, remembers=False)[0]
            if used is None:
                used = values[:, 0]
            else:
                same = np.isclose(values[:, 0, rows], used[:, rows], self.tolerance, 0, True)
                if not len(pending := rows[~same.all(axis=0)]):
                    return
                used[:, pending] = values[:, 0, pending]
            own = frame if len(frame) == 1 else frame.iloc[pending]
            forecast = self.forecast(functions.joined(own, used[:, pending], memory))
            medians = with_conditional_medians(forecast, y[pending])
            medians = np.where(np.isinf(medians), np.nan, medians)  # It would block all later rows.
            block[fed[:, None], 0, pending] = medians[:, components].T
            rows = pending = rows[rows > pending[0]]  # The first is now final.

    def _read_responses(self, frame: pd.DataFrame, columns: Array, places: dict[int, int]) -> Array:
        y = np.full((len(frame), self.spec.dimension), np.nan)
        y[:, list(places)] = columns[list(places.values()), 0].T
        for component in set(range(self.spec.dimension)) - set(places):
            with suppress(DataError):  # A forecast's rows need not have the column.
                y[:, component] = self.responses.select([component])(frame)[0]
        return y
