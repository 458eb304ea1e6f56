"""The few latest values that the time functions need. Its size does not grow with the rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamlss_mv.design.series.graph import Graph
from gamlss_mv.design.series.operations import LONGEST_GAP
from gamlss_mv.support.arrays import Array


@dataclass(frozen=True)
class SeriesMemory:
    """Arrays of the shape (series, paths, steps), which end at the latest row and never change.

    There is one path, except in a simulation. Steps before the first row are NaN.
    """

    columns: Array  # As the data had them, to find what stands in for a missing value.
    pasts: tuple[Array, ...]  # One for each operation.
    levels: tuple[Any, ...]  # A label is held as its position here.

    @classmethod
    def empty(cls, graph: Graph) -> "SeriesMemory":
        """The memory before any row."""
        steps = graph.reach + 1 + 2 * LONGEST_GAP
        shapes = [(len(graph.variables), steps), *(each.past_shape for each in graph.operations)]
        columns, *pasts = (np.full((series, 1, steps), np.nan) for series, steps in shapes)
        return cls(columns, tuple(pasts), ())

    def rewound(self, steps: int) -> "SeriesMemory":
        """The memory as it was some steps ago. Past `LONGEST_GAP` steps, part of it is lost."""

        def earlier(values: Array) -> Array:
            shifted, kept = np.full(values.shape, np.nan), max(values.shape[-1] - steps, 0)
            shifted[..., values.shape[-1] - kept :] = values[..., :kept]
            return shifted

        return self._changed(earlier) if steps else self

    def for_paths(self, paths: int) -> "SeriesMemory":
        """The same memory at the start of each of several paths."""
        return self._changed(lambda values: values.repeat(paths, axis=1))

    def _changed(self, change: Any) -> "SeriesMemory":
        return replace(self, columns=change(self.columns), pasts=tuple(map(change, self.pasts)))
