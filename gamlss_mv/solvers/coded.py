"""Columns of which some are a factor's levels, kept as one row of codes and not as dummies.

A *slot* is one random effect on that factor in one element: an intercept, a slope, or the part of
one level of `by`. It has a coefficient for each level, and a row of x that they all multiply.
A row belongs to one level only, so levels do not meet in a Gram matrix, and a block has the size
of the levels and not of their square.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.support.arrays import Array


class BlockParts(NamedTuple):
    """Views of the Gram block of elements a and b. The last axis of three runs over the levels."""

    explicit: Array  # (explicit of a, explicit of b)
    left: Array  # (slots of a, explicit of b, levels)
    right: Array  # (slots of b, explicit of a, levels). It is `left` if a is b.
    levels: Array  # (slots of a, slots of b, levels)


class _PairIndex(NamedTuple):
    narrow: Pairs  # The same pairs, of the explicit columns alone.
    places: Array | slice  # Where those blocks lie in the whole flat array.
    coded: list[tuple[int, int, int]]  # The number, a and b of each pair that has a slot.


def level_codes(row: Array) -> Array:
    """A row of codes as integers. A level that is unknown or missing is −1."""
    return np.fmax(row, -1.0).astype(np.intp)


class CodedColumns(Columns):
    """Slot s has the `levels` coefficients from `firsts[s]` on, whose `source` is its multiplier.

    `narrow` are the explicit columns alone, and `narrow_coefs` their numbers among all.
    """

    def __new__(
        cls, start: Array, source: Array, offset: Array, code_row: int, levels: int, firsts: Array
    ) -> "CodedColumns":
        return super().__new__(cls, start, source, offset)

    def __init__(
        self, start: Array, source: Array, offset: Array, code_row: int, levels: int, firsts: Array
    ) -> None:
        self.code_row, self.levels, self.firsts = code_row, levels, firsts
        self.is_level = np.zeros(len(source), dtype=bool)
        self.slots: list[list[slice]] = [[] for _ in offset]  # By element: their coefficients.
        for first in firsts.tolist():
            self.is_level[first : first + levels] = True
            element = int(np.searchsorted(start, first, side="right")) - 1
            self.slots[element].append(slice(first, first + levels))
        self.narrow = Columns(start, source, offset).subset(~self.is_level)
        self.narrow_coefs = np.flatnonzero(~self.is_level)
        self._widths = np.diff(self.narrow.start)
        self._counts = np.array([len(slots) for slots in self.slots])
        self._indexes: dict[tuple[bytes, bytes], _PairIndex] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return CodedColumns, (*self, self.code_row, self.levels, self.firsts)

    def explicit(self, element: int) -> Array:
        return self.narrow_coefs[self.narrow.start[element] : self.narrow.start[element + 1]]

    def values(self, x: Array, coefs: Array) -> Array:
        values, coded = x[self.source[coefs]], self.is_level[coefs]
        values[coded] *= x[self.code_row] == self.slot_and_level(coefs[coded])[1][:, None]
        return values

    def subset(self, kept: Array) -> Columns:
        firsts = np.cumsum(kept)[self.firsts[kept[self.firsts]]] - 1
        return CodedColumns(*super().subset(kept), self.code_row, self.levels, firsts)

    def block_sizes(self, a: Array, b: Array) -> Array:
        widths, counts = self._widths, self._counts
        by_level = counts[a] * (widths[b] + counts[b]) + counts[b] * widths[a] * (a != b)
        return widths[a] * widths[b] + self.levels * by_level

    def parts(self, a: int, b: int, flat: Array) -> BlockParts:
        """The Gram block of two elements, in a flat array that begins with it."""
        height, width, levels = int(self._widths[a]), int(self._widths[b]), self.levels
        of_a, of_b = len(self.slots[a]), len(self.slots[b])
        left = height * width
        right = left + of_a * width * levels * (a != b)
        own = right + of_b * height * levels
        return BlockParts(
            flat[:left].reshape(height, width),
            flat[left : left + of_a * width * levels].reshape(of_a, width, levels),
            flat[right:own].reshape(of_b, height, levels),
            flat[own : own + of_a * of_b * levels].reshape(of_a, of_b, levels),
        )

    def block(self, a: int, b: int, flat: Array) -> Array:
        parts, top, side = self.parts(a, b, flat), self.start[a], self.start[b]
        matrix = np.zeros((self.start[a + 1] - top, self.start[b + 1] - side))
        rows, columns = self.explicit(a) - top, self.explicit(b) - side
        of_a, of_b = self.level_coefs(a) - top, self.level_coefs(b) - side
        matrix[rows[:, None], columns] = parts.explicit
        matrix[of_a[:, None], columns[:, None]] = parts.left
        matrix[rows[:, None], of_b[:, None]] = parts.right
        matrix[of_a[:, None], of_b] = parts.levels
        return matrix

    def level_coefs(self, element: int) -> Array:
        """The numbers of an element's other coefficients, of shape (slots, levels)."""
        firsts = np.array([slot.start for slot in self.slots[element]], dtype=np.int64)
        return firsts[:, None] + np.arange(self.levels)

    def diagonal_places(self, coefs: Array) -> Array:
        places, coded = np.zeros(len(coefs), dtype=np.int64), self.is_level[coefs]
        explicit = np.searchsorted(self.narrow_coefs, coefs[~coded])
        places[~coded] = self.narrow.diagonal_places(explicit)
        begins = [
            width**2 + self.levels * (len(slots) * width + number * (len(slots) + 1))
            for width, slots in zip(self._widths, self.slots, strict=True)
            for number in range(len(slots))
        ]
        slot, level = self.slot_and_level(coefs[coded])
        places[coded] = np.array(begins, dtype=np.int64)[slot] + level
        return places

    def predictors(self, x: Array, coef: Array, first: int, last: int, offsets: bool) -> Array:
        eta = self.narrow.predictors(x, coef[self.narrow_coefs], first, last, offsets)
        for element, slot, codes in self._slots_of(x, first, last):
            effects = np.where(codes < 0, 0.0, coef[slot][codes])
            eta[element - first] += effects * x[self.source[slot.start]]
        return eta

    def gradient(self, x: Array, scores: Array, first: int) -> Array:
        last, base = first + len(scores), self.start[first]
        result = np.zeros(self.start[last] - base)
        explicit = self.narrow_coefs[self.narrow.start[first] : self.narrow.start[last]]
        result[explicit - base] = self.narrow.gradient(x, scores, first)
        for element, slot, codes in self._slots_of(x, first, last):
            values = scores[element - first] * x[self.source[slot.start]]
            result[slot.start - base : slot.stop - base] = np.bincount(codes, values, self.levels)
        return result

    def gram(self, x: Array, pairs: Pairs, weights: Array) -> Array:
        index = self._index(pairs)
        explicit = self.narrow.gram(x, index.narrow, weights)
        if not index.coded:
            return explicit
        result, codes = np.zeros(pairs.start[-1]), level_codes(x[self.code_row])
        result[index.places] = explicit

        def add_up(target: Array, weighted: Array, rows: Array) -> None:
            if len(codes) == 1:
                target[:, codes[0]] = weighted * x[rows, 0]
                return
            for by_level, row in zip(target, rows, strict=True):
                by_level[:] = np.bincount(codes, weighted * x[row], self.levels)

        for pair, a, b in index.coded:
            parts = self.parts(a, b, result[pairs.start[pair] :])
            for number, row in enumerate(self.multipliers(a)):
                weighted = weights[pair] * x[row]
                add_up(parts.left[number], weighted, self.source[self.explicit(b)])
                add_up(parts.levels[number], weighted, self.multipliers(b))
            for number, row in enumerate(self.multipliers(b) if a != b else ()):
                add_up(parts.right[number], weights[pair] * x[row], self.source[self.explicit(a)])
        return result

    def add_product(self, result: Array, pairs: Pairs, gram: Array, vector: Array) -> None:
        index, explicit = self._index(pairs), np.zeros(len(self.narrow_coefs))
        self.narrow.add_product(
            explicit, index.narrow, gram[index.places], vector[self.narrow_coefs]
        )
        result[self.narrow_coefs] += explicit
        for pair, a, b in index.coded:
            _, left, right, levels = self.parts(a, b, gram[pairs.start[pair] :])
            sides = [(a, b, left, right, levels), (b, a, right, left, levels.swapaxes(0, 1))]
            for to, of, from_explicit, to_explicit, between in sides[: 1 + (a != b)]:
                for number, slot in enumerate(self.slots[to]):
                    factors = vector[self.explicit(of)]
                    result[slot] += np.einsum("jl,j->l", from_explicit[number], factors)
                    for entries, other in zip(between[number], self.slots[of], strict=True):
                        result[slot] += entries * vector[other]
                for entries, other in zip(to_explicit, self.slots[of], strict=True):
                    result[self.explicit(to)] += np.einsum("il,l->i", entries, vector[other])

    def multipliers(self, element: int) -> Array:
        """The rows of x that an element's slots multiply."""
        return self.source[[slot.start for slot in self.slots[element]]]

    def explicit_blocks(self, pairs: Pairs, gram: Array) -> Array:
        """The Gram blocks of `narrow`, for the same pairs."""
        return gram[self._index(pairs).places]

    def _slots_of(self, x: Array, first: int, last: int) -> Iterator[tuple[int, slice, Array]]:
        """Each slot of the elements `first:last`, with its element and the rows' codes."""
        elements = first + np.flatnonzero(self._counts[first:last])
        if len(elements):
            codes = level_codes(x[self.code_row])
            for element in elements.tolist():
                for slot in self.slots[element]:
                    yield element, slot, codes

    def slot_and_level(self, coefs: Array) -> tuple[Array, Array]:
        """The slot and the level of coefficients that are coded."""
        slot = np.searchsorted(self.firsts, coefs, side="right") - 1
        return slot, coefs - self.firsts[slot]

    def _index(self, pairs: Pairs) -> _PairIndex:
        key = pairs.a.tobytes(), pairs.b.tobytes()
        if key not in self._indexes:
            narrow = Pairs.of(pairs.a, pairs.b, self.narrow)
            numbers = np.flatnonzero(self._counts[pairs.a] + self._counts[pairs.b]).tolist()
            coded = [(pair, int(pairs.a[pair]), int(pairs.b[pair])) for pair in numbers]
            places: Array | slice = slice(None)
            if coded:
                gaps = np.repeat((pairs.start - narrow.start)[:-1], np.diff(narrow.start))
                places = np.arange(narrow.start[-1]) + gaps
            self._indexes[key] = _PairIndex(narrow, places, coded)
        return self._indexes[key]
