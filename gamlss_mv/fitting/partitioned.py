"""Rows that lie in the partitions of a Dask frame. Only their sums come back."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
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
Request = tuple[Any, ...]  # A summand, then its arguments.
Totals = list[tuple[Any, ...] | None]  # For each request of a trip. None if it failed.


@dataclass
class PartitionedRows(Rows):
    """A sum takes a round trip: a task for each partition, and a tree of additions.

    The sums that are expected by then go along, and need no trip of their own.
    """

    is_remote = True

    parts: Partitions  # Of Arrays.
    count: int
    width: int = 1
    layouts: dict[int, Shared] = field(default_factory=dict)  # Those already sent, by id.
    _expected: list[Request] = field(default_factory=list, init=False)
    _ready: list[tuple[Request, tuple[Any, ...]]] = field(default_factory=list, init=False)

    @classmethod
    def of(cls, parts: Partitions, counts: Sequence[int]) -> "PartitionedRows":
        """Rows from each partition's x, y and positive weights, which has `counts` rows."""
        total = sum(counts)
        later = (total - np.cumsum(counts)).tolist()
        return cls(parts.map(_aged, each=list(zip(counts, later, strict=True))).persist(), total)

    def sum(self, summand: Summand, *arguments: Any) -> tuple[Any, ...]:
        asked = (summand, *arguments)
        for at, (request, _) in enumerate(self._ready):
            if _is_same(request, asked):
                return self._ready.pop(at)[1]  # Only once, as the caller may change its arrays.
        expected = [request for request in self._expected if not _is_same(request, asked)]
        self._expected, self._ready = [], []
        total, *others = self._round_trip([asked, *expected])
        self._ready = [(r, t) for r, t in zip(expected, others, strict=True) if t is not None]
        assert total is not None
        return total

    def expect(self, summand: Summand, *arguments: Any) -> None:
        self._expected.append((summand, *arguments))

    def map(self, function: Callable[[Chunk], Chunk]) -> Rows:
        return replace(self, parts=self.parts.map(_mapped, Shared(function)).persist())

    def split(self, width: int) -> Rows:
        # Cutting anew in each task costs little, and spares the workers a second copy of the rows.
        return replace(self, width=width)

    def _round_trip(self, requests: list[Request]) -> Totals:
        # `Partitions.map` finds what is Shared only among its own arguments, so they go flat.
        items = [item for request in requests for item in request]
        sent = [self._sent(item) if isinstance(item, Layout) else item for item in items]
        return self.parts.map(_sums, self.width, list(map(len, requests)), *sent).merge(_add_totals)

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


def _is_same(first: Request, second: Request) -> bool:
    def same(a: Any, b: Any) -> bool:
        if isinstance(a, np.ndarray):
            return a is b or np.array_equal(a, b)
        return a is b or (isinstance(a, int | float | list | tuple) and a == b)

    return len(first) == len(second) and all(map(same, first, second))


def _sums(part: Arrays, width: int, lengths: list[int], *items: Any) -> Totals:
    """A partition's share of each request. Those at one point share the model's evaluation."""
    remaining = iter(items)
    requests = [tuple(islice(remaining, length)) for length in lengths]
    totals: Totals = [()] * len(requests)
    with np.errstate(all="ignore"):  # A step that overflows is rejected by its result.
        for piece in Chunk(*part).pieces(width) if len(part[2]) else ():
            (summand, *arguments), *expected = requests
            shares = [summand(piece, *arguments), *(_attempt(piece, *r) for r in expected)]
            totals = _add_totals(totals, shares)
    return totals


def _attempt(chunk: Chunk, summand: Summand, *arguments: Any) -> tuple[Any, ...] | None:
    try:
        return summand(chunk, *arguments)
    except Exception:  # The fit may never go there. If it does, it asks again and gets the error.
        return None


def _add_totals(first: Totals, second: Totals) -> Totals:
    pairs = zip(first, second, strict=True)
    return [None if a is None or b is None else add_sums(a, b) for a, b in pairs]
