"""From rows to a quadratic: linear predictors, gradients Xᵀs and Gram matrices XᵀWX.

All elements share one matrix `x` of shape (columns, n) and one vector of coefficients. A Gram
matrix is kept as one small dense block per pair of coupled elements, end to end in a flat array.
The kernels use no BLAS, so they neither gather columns nor fight over threads. They are handed
their results and working space, since Numba takes a second to compile an allocation.
"""

from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.lanes import (
    LANES,
    add_multiple,
    keep_loops_plain,
    load,
    repeated,
    store,
    total,
    unsigned,
)
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_in_place, kernel_part

ROWS_IN_CACHE = 512
FEW_ROWS = 8


class Columns(NamedTuple):
    """Element e owns the coefficients `start[e]:start[e + 1]`.

    Here each coefficient has an explicit column, a row of x. A model with random effects has
    `CodedColumns`, which overrides these methods, so code that goes through them serves both.
    """

    start: Array
    source: Array  # The row of x that each coefficient multiplies.
    offset: Array  # The row of x that is each element's offset, or -1.

    def explicit(self, element: int) -> Array:
        """An element's coefficients whose columns are rows of x."""
        return np.arange(self.start[element], self.start[element + 1])

    def values(self, x: Array, coefs: Array) -> Array:
        """The columns of some coefficients, of shape (coefs, n)."""
        return x[self.source[coefs]]

    def subset(self, kept: Array) -> "Columns":
        """The columns of the coefficients in a mask."""
        position = np.concatenate([[0], np.cumsum(kept)])
        return Columns(position[self.start], self.source[kept], self.offset)

    def block_sizes(self, a: Array, b: Array) -> Array:
        """How many numbers the Gram blocks of these pairs of elements have."""
        widths = np.diff(self.start)
        return widths[a] * widths[b]

    def block(self, a: int, b: int, flat: Array) -> Array:
        """The Gram block of two elements as a matrix, from a flat array that begins with it."""
        height, width = self.start[a + 1] - self.start[a], self.start[b + 1] - self.start[b]
        return flat[: height * width].reshape(height, width)

    def diagonal_places(self, coefs: Array) -> Array:
        """Where these coefficients' diagonal entries lie within their elements' own blocks."""
        element = np.searchsorted(self.start, coefs, side="right") - 1
        return (coefs - self.start[element]) * (np.diff(self.start)[element] + 1)

    def predictors(self, x: Array, coef: Array, first: int, last: int, offsets: bool) -> Array:
        """The linear predictors of elements `first:last`, of shape (elements, n)."""
        eta = np.zeros((last - first, x.shape[1]))
        _add_predictors(eta, x, *self, coef, first, offsets)
        return eta

    def gradient(self, x: Array, scores: Array, first: int) -> Array:
        """Xᵀs for the elements from `first` on, one per row of `scores`."""
        result = np.empty(self.start[first + len(scores)] - self.start[first])
        _fill_gradient(result, x, self.start, self.source, scores, first)
        return result

    def gram(self, x: Array, pairs: "Pairs", weights: Array) -> Array:
        """XₐᵀWX_b for every pair, with one row of `weights` per pair."""
        result = np.zeros(pairs.start[-1])
        if x.shape[1] < FEW_ROWS:
            _add_row_by_row(result, x, self, pairs, weights, np.empty(len(self.source)))
        else:
            _add_in_tiles(result, x, self, pairs, weights, np.empty((3, ROWS_IN_CACHE)))
        return result

    def add_product(self, result: Array, pairs: "Pairs", gram: Array, vector: Array) -> None:
        """Add G·vector to `result`."""
        _add_product(result, self.start, *pairs, gram, vector)


class Pairs(NamedTuple):
    """The Gram block of elements `a[p]` ≤ `b[p]` is `gram[start[p]:start[p + 1]]`, by rows."""

    a: Array
    b: Array
    start: Array

    @classmethod
    def of(cls, a: Array, b: Array, columns: Columns) -> "Pairs":
        return cls(a, b, np.concatenate([[0], np.cumsum(columns.block_sizes(a, b))]))


@kernel_in_place
def _add_predictors(
    eta: Array,
    x: Array,
    start: Array,
    source: Array,
    offset: Array,
    coef: Array,
    first: int,
    offsets: bool,
) -> None:
    n = x.shape[1]
    for element in range(first, first + len(eta)):
        own, begin, end = element - first, unsigned(start[element]), unsigned(start[element + 1])
        if n == 1:  # Entering a loop over the rows would cost more than the arithmetic.
            only = 0.0
            for k in range(begin, end):
                only += coef[k] * x[unsigned(source[k]), 0] if coef[k] != 0 else 0.0
            eta[own, 0] = x[offset[element], 0] + only if offsets and offset[element] >= 0 else only
            continue
        if offsets and offset[element] >= 0:
            for t in range(n):
                eta[own, t] = x[offset[element], t]
        for k in range(begin, end):
            if coef[k] != 0:
                column, value = source[k], coef[k]
                for t in range(n):
                    eta[own, t] += value * x[column, t]


@kernel_in_place
def _fill_gradient(
    result: Array, x: Array, start: Array, source: Array, scores: Array, first: int
) -> None:
    base = start[first]
    for e in range(len(scores)):
        for k in range(start[first + e], start[first + e + 1]):
            column, total = unsigned(source[k]), 0.0
            for t in range(x.shape[1]):
                total += scores[e, t] * x[column, t]
            result[unsigned(k - base)] = total


@kernel_in_place
def _add_row_by_row(
    result: Array, x: Array, columns: Columns, pairs: Pairs, weights: Array, values: Array
) -> None:
    start = columns.start
    for t in range(x.shape[1]):
        for k in range(len(values)):
            values[k] = x[columns.source[k], t]
        for p in range(len(pairs.a)):
            top, left = start[pairs.a[p]], start[pairs.b[p]]
            width = start[pairs.b[p] + 1] - left
            for i in range(start[pairs.a[p] + 1] - top):
                weighted = weights[p, t] * values[top + i]
                add_multiple(result, pairs.start[p] + i * width, weighted, values, left, width)


@kernel_in_place
def _add_in_tiles(
    result: Array, x: Array, columns: Columns, pairs: Pairs, weights: Array, weighted: Array
) -> None:
    """Twelve sums at a time, which is as many as stay in the processor's registers."""
    start, source, _ = columns
    for begin in range(0, x.shape[1], ROWS_IN_CACHE):
        first, count = unsigned(begin), unsigned(min(ROWS_IN_CACHE, x.shape[1] - begin))
        for p in range(len(pairs.a)):
            top, left, at = start[pairs.a[p]], start[pairs.b[p]], pairs.start[p]
            height, width = start[pairs.a[p] + 1] - top, start[pairs.b[p] + 1] - left
            symmetric, last = pairs.a[p] == pairs.b[p], left + width - 1
            for i in range(0, height, 3):
                for k in range(3):  # A tile over the edge repeats the last column.
                    column = source[top + min(i + k, height - 1)]
                    for t in range(count):
                        weighted[k, t] = weights[p, first + t] * x[column, first + t]
                for j in range(0, min(i + 3, width) if symmetric else width, 4):
                    s0, s1 = source[left + j], source[min(left + j + 1, last)]
                    s2, s3 = source[min(left + j + 2, last)], source[min(left + j + 3, last)]
                    a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
                    for t in range(count):
                        a, b, c, row = weighted[0, t], weighted[1, t], weighted[2, t], first + t
                        v0, v1, v2, v3 = x[s0, row], x[s1, row], x[s2, row], x[s3, row]
                        a0, b0, c0 = a0 + a * v0, b0 + b * v0, c0 + c * v0
                        a1, b1, c1 = a1 + a * v1, b1 + b * v1, c1 + c * v1
                        a2, b2, c2 = a2 + a * v2, b2 + b * v2, c2 + c * v2
                        a3, b3, c3 = a3 + a * v3, b3 + b * v3, c3 + c * v3
                    tile = (a0, a1, a2, a3, b0, b1, b2, b3, c0, c1, c2, c3)
                    for k in range(i, min(i + 3, height)):
                        for m in range(j, min(j + 4, k + 1 if symmetric else width)):
                            result[at + k * width + m] += tile[4 * (k - i) + m - j]
                            if symmetric:
                                result[at + m * width + k] = result[at + k * width + m]


@kernel_in_place
def _add_product(
    result: Array, start: Array, a: Array, b: Array, blocks: Array, gram: Array, vector: Array
) -> None:
    keep_loops_plain()
    for p in range(len(a)):
        add_block_product(result, start, a[p], b[p], blocks[p], gram, vector)


@kernel_part
def add_block_product(
    result: Array, start: Array, a: int, b: int, at: int, gram: Array, vector: Array
) -> None:
    """Add G·vector to `result`, for the symmetric G that has only the block at `gram[at:]`."""
    keep_loops_plain()
    top, left, width = start[a], start[b], start[b + 1] - start[b]
    height, whole = start[a + 1] - top, width & -LANES
    for i in range(0, height, 2):  # Two rows at a time. One over the edge counts for nothing.
        has_second = i + 1 < height
        first, second = at + i * width, at + (i + has_second) * width
        u, v = vector[unsigned(top + i)], vector[unsigned(top + i + 1)] if has_second else 0.0
        if a == b and u == 0 and v == 0:  # The LASSO leaves many as they are.
            continue
        of_first, of_second = repeated(0.0), repeated(0.0)
        for j in range(0, whole, LANES):
            g, h, right = load(gram, first + j), load(gram, second + j), load(vector, left + j)
            of_first, of_second = of_first + g * right, of_second + h * right
            store(result, left + j, load(result, left + j) + u * g + v * h)
        s, t = total(of_first), total(of_second)
        j = whole
        for _ in range(LANES - 1):
            if j < width:
                c, d, k = gram[unsigned(first + j)], gram[unsigned(second + j)], unsigned(left + j)
                s, t, result[k] = s + c * vector[k], t + d * vector[k], result[k] + u * c + v * d
                j += 1
        if a != b:
            result[unsigned(top + i)] += s
            result[unsigned(top + i + has_second)] += t if has_second else 0.0


def product(
    columns: Columns, pairs: Pairs, gram: Array, vector: Array, onto: Array | None = None
) -> Array:
    """G·vector, added `onto` an array if one is given."""
    result = np.zeros(len(vector)) if onto is None else onto
    columns.add_product(result, pairs, gram, vector)
    return result
