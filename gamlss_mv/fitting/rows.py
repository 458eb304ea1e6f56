"""The rows in hand. The loop asks them only for sums, so they may lie anywhere."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.parameter_link import Values
from gamlss_mv.fitting.point import Point, parameter_values
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.parallel import thread_map
from gamlss_mv.support.quiet import is_quiet, quietly

# Of rows × `Layout.width`. Threads take turns at Python, so smaller chunks gain little from them.
CELLS_PER_CHUNK, CELLS_WORTH_SPLITTING = 2_000_000, 150_000
FEWEST_ROWS_PER_CHUNK, MOST_ROWS_PER_CHUNK = 64, 16_384

#: Maps a chunk and further arguments to a tuple of numbers or arrays that add over chunks.
Summand = Callable[..., tuple[Any, ...]]


class Chunk:
    """Rows in memory: `x` (columns, n), `y` (D, n), weights, and how many rows follow each.

    If x holds codes, each sum has entries for all `levels`, and smaller pieces would not pay.
    """

    def __init__(self, x: Array, y: Array, weights: Array, age: Array, levels: int = 0) -> None:
        self.x, self.y, self.weights, self.age, self.levels = x, y, weights, age, levels
        self.view: Chunk | None = None  # The latest that `averaging.py` has made of it.
        #: Whether this is the newest row alone, at a weight of one. Nothing is then to be weighed.
        self.is_one_plain_row = len(weights) == 1 and weights.item() == 1 and not age.item()
        self._discounted = {0.0: weights}
        self._point: Point | None = None

    def discounted(self, forget: float) -> Array:
        """The rows' weights under a forget rate."""
        if forget not in self._discounted:
            self._discounted[forget] = self.weights * (1 - forget) ** self.age
        return self._discounted[forget]

    def weighted(self, values: Array, forget: float) -> Array:
        """`values` of shape (..., n) times the rows' weights under a forget rate."""
        if self.is_one_plain_row:
            return np.ascontiguousarray(values)
        return values * self.discounted(forget)

    def at(self, layout: Layout, coef: Array) -> Point:
        """The model at `coef`. What the last call computed is reused where it still holds."""
        self._point = point = Point.reusing(self._point, layout, coef, self.x, self.y)
        return point

    def values(self, layout: Layout, name: str, coef: Array) -> Values:
        """One parameter at `coef`, without evaluating the others."""
        if self._point is not None and self._point.is_at(layout, coef):
            return self._point.values[name]
        return parameter_values(layout, name, coef, self.x)

    def pieces(self, width: int) -> Iterator["Chunk"]:
        """Equal pieces for a model of `width` cells a row. The cuts ignore the threads at hand."""
        n = len(self.weights)
        size = min(max(CELLS_PER_CHUNK // width, FEWEST_ROWS_PER_CHUNK), MOST_ROWS_PER_CHUNK)
        if n <= MOST_ROWS_PER_CHUNK and (n * width <= CELLS_WORTH_SPLITTING or n < 2):
            yield self
            return
        size = max(size, self.levels)
        cuts = np.linspace(0, n, 2 * -(-n // (2 * size)) + 1).astype(int)
        for a, b in zip(cuts[:-1], cuts[1:], strict=True):
            x, y = self.x[:, a:b].copy(), self.y[:, a:b].copy()
            yield Chunk(x, y, self.weights[a:b], self.age[a:b])


class Rows(ABC):
    """`count` rows, oldest first."""

    count: int
    only_row: Chunk | None = None  # The chunk, if it is one row and lies in this process.
    is_remote = False  # Whether each sum costs a round trip, so that it pays to `expect` others.

    @abstractmethod
    def sum(self, summand: Summand, *arguments: Any) -> tuple[Any, ...]:
        """Add up `summand(chunk, *arguments)` over all chunks, in a fixed order."""

    def expect(self, summand: Summand, *arguments: Any) -> None:  # noqa: B027
        """Say that this sum will probably be asked for soon. That never changes a result.

        Remote rows then add it up along with the next sum that they are asked for.
        """

    @abstractmethod
    def map(self, function: Callable[[Chunk], Chunk]) -> "Rows":
        """The rows with every chunk replaced by `function(chunk)`."""

    @abstractmethod
    def split(self, width: int) -> "Rows":
        """The same rows, with every chunk cut by `Chunk.pieces`."""


class LocalRows(Rows):
    """Chunks in this process, worked on by threads."""

    # Only so many chunks' Gram matrices exist at once.
    CHUNKS_AT_A_TIME = 8
    # A sum that was this quick stays on one thread the next time. Its result is the same.
    QUICK_SECONDS = 1.5e-3

    def __init__(self, chunks: Sequence[Chunk], threads: int | None = None) -> None:
        self.chunks, self.threads = chunks, threads
        self.count = sum([len(chunk.weights) for chunk in chunks])
        self.only_row = chunks[0] if self.count == len(chunks) == 1 else None
        self._quick: set[tuple[Any, ...]] = set()

    @classmethod
    def of(cls, x: Array, y: Array, weights: Array, threads: int | None = None) -> "LocalRows":
        """Rows from arrays. A row of weight zero is left out, and does not age the others."""
        x, y, weights = with_weight(x, y, weights)
        return cls([Chunk(x, y, weights, np.arange(len(weights) - 1, -1, -1))], threads)

    def sum(self, summand: Summand, *arguments: Any) -> tuple[Any, ...]:
        if self.only_row is not None and is_quiet():
            return summand(self.only_row, *arguments)
        if len(self.chunks) == 1:  # A step that overflows is rejected by its result.
            return quietly(summand, self.chunks[0], *arguments)

        def of_chunk(chunk: Chunk) -> tuple[Any, ...]:
            return quietly(summand, chunk, *arguments)

        kind = summand, *_stage_numbers(arguments)
        threads, begin = 1 if kind in self._quick else self.threads, time.perf_counter()
        total: tuple[Any, ...] = ()
        for first in range(0, len(self.chunks), self.CHUNKS_AT_A_TIME):
            batch = self.chunks[first : first + self.CHUNKS_AT_A_TIME]
            for part in thread_map(of_chunk, batch, threads):
                total = add_sums(total, part)
        is_quick = time.perf_counter() - begin < self.QUICK_SECONDS
        (self._quick.add if is_quick else self._quick.discard)(kind)
        return total

    def map(self, function: Callable[[Chunk], Chunk]) -> Rows:
        return LocalRows([function(chunk) for chunk in self.chunks], self.threads)

    def split(self, width: int) -> Rows:
        if self.count == 1:
            return self
        pieces = [piece for chunk in self.chunks for piece in chunk.pieces(width)]
        return LocalRows(pieces, self.threads)


def _stage_numbers(arguments: Sequence[Any]) -> list[int]:
    """The whole numbers among a summand's arguments. One stage's sum may cost far more."""
    listed = (each if isinstance(each, list) else [each] for each in arguments)
    return [item for each in listed for item in each if isinstance(item, int)]


def with_weight(x: Array, y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The rows whose weight is not zero."""
    if all_true(weights):
        return x, y, weights
    return x.compress(weights, 1), y.compress(weights, 1), weights[weights > 0]


def add_sums(total: tuple[Any, ...], part: tuple[Any, ...]) -> tuple[Any, ...]:
    """Add two results of a summand. The empty tuple is zero."""
    if not total or not part:
        return total or part
    with np.errstate(all="ignore"):
        return tuple(a + b for a, b in zip(total, part, strict=True))
