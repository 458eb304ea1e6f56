"""A model's time functions: frames in, and frames with one more column for each call out."""

import zlib
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, row_name
from gamlss_mv.data.reader import Reader, column_values
from gamlss_mv.data.values import LABEL, NUMBER, declared_levels, sorted_levels
from gamlss_mv.design.series.evaluation import evaluate
from gamlss_mv.design.series.graph import Graph, Scope
from gamlss_mv.design.series.memory import SeriesMemory
from gamlss_mv.formula.syntax import shorten
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import FormulaError

OPENING_ROWS = 64  # Without times, so many first rows tell that a frame starts where the fit did.
#: Fills gaps in the columns that were read from a frame, given the memory before its rows and
#: whether the memory after them is needed.
Fill = Callable[[pd.DataFrame, Array, SeriesMemory, bool], Array]


class _KnownColumns(NamedTuple):
    """What follows from a frame's column names, which are slow to look up and to extend."""

    given: pd.Index
    extended: pd.Index
    absent: tuple[int, ...]


class TimeFunctions:
    """It never changes. `responses` are the names of the columns that the responses are made of."""

    def __init__(self, calls: Sequence[str], scope: Scope, responses: Sequence[str]) -> None:
        self.graph = graph = Graph(calls, scope)
        self._arguments = (list(calls), scope, list(responses))
        first_at = {name: at for at, (name, _) in reversed(list(enumerate(graph.variables)))}
        #: The positions among the graph's columns of the responses that it reads.
        self.responses = {name: first_at[name] for name in responses if name in first_at}
        #: Those of the columns that a forecast's own row need not have.
        self.only_lagged = [at for at, steps in enumerate(graph.steps_read) if not steps & 1]
        self._names = pd.Index(calls)
        self._of_labels = [at for at, n in enumerate(graph.outputs) if graph.nodes[n].holds_labels]
        self._readers: dict[tuple[int, ...], tuple[Reader, list[int]]] = {}
        self._last_seen: _KnownColumns | None = None
        self._require_lagged_responses()

    def __reduce__(self) -> tuple[Any, ...]:
        calls, scope, responses = self._arguments
        kinds = dict(self.graph.variables)
        scope = scope._replace(columns=kinds, kind_of=kinds.__getitem__, context=self.context)
        return TimeFunctions, (calls, scope, responses)

    @property
    def context(self) -> dict[str, Any]:
        """The user's names that the calls use."""
        return dict(self.graph.context)

    def _require_lagged_responses(self) -> None:
        name_of = {column: name for name, column in self.responses.items()}
        for call, code in enumerate(self.graph.calls):
            if seen := [name_of[at] for at in self.graph.columns_of_own_row(call) if at in name_of]:
                name = seen[0]
                raise FormulaError(
                    f"{shorten(code)} would see the row's own response {name!r}, which a forecast "
                    f"does not know. Add lag, as in rolling(lag({name}), 7)."
                )

    def absent_from(self, frame: pd.DataFrame) -> tuple[int, ...]:
        """The columns that are only read under a lag, and that `frame` lacks."""
        return self._known(frame.columns).absent

    def _known(self, columns: pd.Index) -> _KnownColumns:
        seen = self._last_seen  # It is swapped whole, so threads are safe.
        if seen is None or not columns.equals(seen.given):
            header, variables = Header(columns), self.graph.variables
            absent = tuple(at for at in self.only_lagged if variables[at][0] not in header)
            seen = self._last_seen = _KnownColumns(columns, columns.append(self._names), absent)
        return seen

    def read(
        self, frame: pd.DataFrame, memory: SeriesMemory, absent: tuple[int, ...] = ()
    ) -> tuple[Array, SeriesMemory]:
        """The graph's columns as (columns, 1, rows), and a memory that knows all their labels."""
        variables = self.graph.variables
        if absent not in self._readers:
            present = [at for at in range(len(variables)) if at not in absent]
            numeric = [at for at in present if variables[at][1] == NUMBER]
            self._readers[absent] = Reader(variables[at] for at in present), numeric
        reader, numeric = self._readers[absent]
        table = reader.read(frame)[0]
        columns = np.full((len(variables), 1, len(table)), np.nan)
        columns[numeric, 0] = table.numbers
        if not table.others:
            return columns, memory
        codes = {level: code for code, level in enumerate(memory.levels)}
        for variable, labels in table.others.items():
            columns[variables.index(variable), 0] = [
                np.nan if label is None else codes.setdefault(label, len(codes)) for label in labels
            ]
        return columns, SeriesMemory(memory.columns, memory.pasts, tuple(codes))

    def extend(
        self, frame: pd.DataFrame, memory: SeriesMemory, *, warns: bool, fill: Fill | None = None
    ) -> tuple[pd.DataFrame, SeriesMemory]:
        """`frame` with the calls' columns, and the memory once its rows have entered."""
        columns, memory = self.read(frame, memory)
        columns = columns if fill is None else fill(frame, columns, memory, True)
        naming = partial(row_name, frame.index)
        values, memory = evaluate(self.graph, columns, memory, naming, warns=warns)
        return self.joined(frame, values[:, 0], memory), memory

    def joined(self, frame: pd.DataFrame, values: Array, memory: SeriesMemory) -> pd.DataFrame:
        """`frame` with the calls' values (calls, rows) as further columns."""
        extra = pd.DataFrame(values.T, frame.index, copy=False)
        if self._of_labels:
            levels = np.array([*memory.levels, None], dtype=object)
            for call in self._of_labels:
                extra.isetitem(call, levels[np.nan_to_num(values[call], nan=-1).astype(int)])
        whole = pd.concat([frame, extra], axis=1, ignore_index=True)
        whole.columns = self._known(frame.columns).extended
        return whole

    def with_levels(self, frame: pd.DataFrame) -> pd.DataFrame:
        """An extended frame in which lagged labels have all levels of their column, in order."""
        header, nodes = Header(frame.columns), self.graph.nodes
        for call in self._of_labels:
            node = nodes[self.graph.outputs[call]]
            while node.sources:
                node = nodes[node.sources[0]]
            levels = declared_levels(column_values(frame, header.position(node.option)))
            if levels is None:
                variable = (node.option, LABEL)
                levels = sorted_levels(Reader([variable]).read(frame)[0][variable].tolist())
            name = self.graph.calls[call]
            frame = frame.assign(**{name: pd.Categorical(frame[name], levels)})
        return frame

    def opening(self, frame: pd.DataFrame, rows: int = OPENING_ROWS) -> tuple[int, int]:
        """The number of first rows, up to `rows`, and a checksum of their values."""
        head = frame.iloc[:rows]
        columns = self.read(head, SeriesMemory.empty(self.graph), self.absent_from(head))[0]
        return len(head), zlib.crc32(np.nan_to_num(columns + 0.0).astype("<f8").tobytes())
