"""Rows that lie in the partitions of a Dask frame. Only their sums come back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows, Summand, add_sums
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.partitions import Partitions, Shared

#: x, y, weights and ages. Workers keep plain arrays, whose size Dask can see and which it can
#: spill to disk. A Chunk, with the evaluation that it caches, lives only within one task.
Arrays = tuple[Array, Array, Array, Array]


@dataclass
class PartitionedRows(Rows):
    """Each sum is one round trip: a task for each partition, and a tree of additions."""

    parts: Partitions  # Of Arrays.
    count: int
    width: int = 1
    layouts: dict[int, Shared] = field(default_factory=dict)  # Those already sent, by id.

    @classmethod
    def of(cls, parts: Partitions, counts: Sequence[int]) -> "PartitionedRows":
        """Rows from each partition's x, y and positive weights, which has `counts` rows."""
        total = sum(counts)
        later = (total - np.cumsum(counts)).tolist()
        return cls(parts.map(_aged, each=list(zip(counts, later, strict=True))).persist(), total)

    def sum(self, summand: Summand, *arguments: Any) -> tuple[Any, ...]:
        sent = [self._sent(item) if isinstance(item, Layout) else item for item in arguments]
        return self.parts.map(_sum, self.width, summand, *sent).merge(add_sums)

    def map(self, function: Callable[[Chunk], Chunk]) -> Rows:
        return replace(self, parts=self.parts.map(_mapped, Shared(function)).persist())

    def split(self, width: int) -> Rows:
        # Cutting anew in each task costs little, and spares the workers a second copy of the rows.
        return replace(self, width=width)

    def _sent(self, layout: Layout) -> Shared:
        if id(layout) not in self.layouts:  # Shared holds the layout, so its id stays taken.
            self.layouts[id(layout)] = Shared(layout, keep=True)
        return self.layouts[id(layout)]


def _aged(part: tuple[Array, Array, Array], counts: tuple[int, int]) -> Arrays:
    (x, y, weights), (count, later) = part, counts
    if len(weights) != count:
        raise DataError(
            f"A partition had {count:,} usable rows, and has {len(weights):,} now that it is read "
            "again. Leave the files as they are during a fit, and seed any random step."
        )
    return x, y, weights, np.arange(later + count - 1, later - 1, -1)


def _mapped(part: Arrays, function: Callable[[Chunk], Chunk]) -> Arrays:
    chunk = function(Chunk(*part))
    return chunk.x, chunk.y, chunk.weights, chunk.age


def _sum(part: Arrays, width: int, summand: Summand, *arguments: Any) -> tuple[Any, ...]:
    total: tuple[Any, ...] = ()
    if len(part[2]):
        with np.errstate(all="ignore"):  # A step that overflows is rejected by its result.
            for piece in Chunk(*part).pieces(width):
                total = add_sums(total, summand(piece, *arguments))
    return total
