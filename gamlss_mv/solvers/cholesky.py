"""Blocks without a λ path, solved by a Cholesky factor.

A factor's row is stored from its first non-zero entry on, so that the joint means of a banded
model cost time linear in D. An aliased column has a zero on the diagonal and takes no step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import ALIASED, NEGLIGIBLE, Blocks, gather
from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel, kernel_part, thread_map

# From so many coefficients in a model, tiles are worth their second of compilation.
WORTH_TILES = 150

_at = np.uint64


class Envelope(NamedTuple):
    """Entry (i, j) of a block's factor is `factor[row_start[i] + j]`, for `first[i]` ≤ j ≤ i.

    Both arrays run over `Blocks.members`, and j counts within the block.
    """

    first: Array
    row_start: Array
    size: int

    @classmethod
    def of(cls, blocks: Blocks, columns: Columns, pairs: Pairs) -> "Envelope":
        reach = blocks.position.copy()
        within = blocks.block_of[pairs.a] == blocks.block_of[pairs.b]
        np.minimum.at(reach, pairs.b[within], blocks.position[pairs.a[within]])
        first = reach[np.searchsorted(columns.start, blocks.members, side="right") - 1]
        row = np.arange(len(first)) - np.repeat(blocks.start[:-1], blocks.sizes)
        lengths = row - first + 1
        return cls(first, np.cumsum(lengths) - lengths - first, int(lengths.sum()))


class PlainBlocks:
    """Groups of elements, each solved by a Cholesky factor of its Gram matrix plus a ridge."""

    def __init__(self, groups: Sequence[Sequence[int]], columns: Columns, pairs: Pairs) -> None:
        self.columns, self.pairs = columns, pairs
        self.blocks = Blocks.of(groups, columns, pairs)
        self.envelope = Envelope.of(self.blocks, columns, pairs)
        self._everything = np.arange(len(groups))
        self._tiles = len(columns.source) >= WORTH_TILES or None  # Numba drops a branch on None.

    def factorise(self, gram: Array, ridge: Array, threads: int | None = None) -> Array:
        """The factors of all blocks, end to end."""
        factor = np.zeros(self.envelope.size)
        arguments = (self.blocks, self.envelope, self.columns.start, self.pairs, gram, ridge)
        if len(self._everything) == 1:
            _factorise(factor, self._everything, *arguments, self._tiles)
        else:
            shares = self.blocks.shares(threads, cost=0.1)
            thread_map(
                lambda own: _factorise(factor, own, *arguments, self._tiles), shares, threads
            )
        return factor

    def add_row(self, factor: Array, of_row: Array, gram: Array) -> Array | None:
        """`factor` updated by one row's Gram matrices, or None if it must be computed anew."""
        factor = factor.copy()
        sound = _add_row(factor, self.blocks, self.envelope, self.pairs, of_row, gram)
        return factor if sound else None

    def solve(self, factor: Array, gradient: Array) -> Array:
        """(G + diag(ridge))⁻¹·gradient."""
        step, work = np.zeros(len(gradient)), gradient[self.blocks.members]
        _solve(step, factor, self.blocks, self.envelope, work)
        return step

    def count(self, factor: Array, ridge: Array, edf: Array) -> None:
        """Write each coefficient's degrees of freedom to `edf`."""
        _count(factor, self.blocks, self.envelope, ridge, edf, np.zeros(len(ridge)))


def solve_dense(gram: Array, right: Array) -> Array:
    """Solve on the columns that earlier ones do not explain; the others stay at zero."""
    size, only = len(right), np.zeros(1, dtype=np.int64)
    columns = Columns(np.array([0, size]), np.arange(size), only - 1)
    block = PlainBlocks([[0]], columns, Pairs.of(only, only, columns))
    return block.solve(block.factorise(gram.ravel(), np.zeros(size)), right)


@kernel
def _factorise(
    factor: Array,
    chosen: Array,
    blocks: Blocks,
    envelope: Envelope,
    start: Array,
    pairs: Pairs,
    gram: Array,
    ridge: Array,
    tiles: bool | None,
) -> None:
    """Fill `factor`, all zeros so far, with the Cholesky factors of G + diag(ridge)."""
    for block in chosen:
        begin, end = blocks.start[block], blocks.start[block + 1]
        first, row_start = envelope.first[begin:end], envelope.row_start[begin:end]
        gather(factor, row_start, block, blocks, start, pairs, gram)
        tiled_rows = tiled_columns = 0
        for i in range(end - begin):
            factor[row_start[i] + i] += ridge[blocks.members[begin + i]]
            if i >= tiled_rows:
                tiled_columns = first[i]
                alike = i + 2 < end - begin and first[i] == first[i + 1] == first[i + 2]
                if tiles is not None:  # noqa: SIM102
                    if alike:
                        tiled_rows, tiled_columns = i + 3, _three_rows(factor, first, row_start, i)
            for j in range(tiled_columns, i + 1):
                shared = max(first[i], first[j])
                row, other = factor[row_start[i] + shared :], factor[row_start[j] + shared :]
                length, explained = j - shared, 0.0
                for k in range(length):
                    explained += row[k] * other[k]
                rest = row[length] - explained
                if j < i:
                    row[length] = rest / other[length] if other[length] > 0 else 0.0
                else:
                    row[length] = (
                        np.sqrt(rest) if rest > ALIASED * row[length] + NEGLIGIBLE else 0.0
                    )


@kernel_part
def _three_rows(factor: Array, first: Array, row_start: Array, i: int) -> int:
    """Factorise the three rows from i on, four columns at a time. Returns the first column left.

    Twelve sums stay in the processor's registers. Unsigned positions spare Numba's test for
    negative ones, which would keep the loop from vectorising.
    """
    j = low = first[i]
    r0, r1, r2 = row_start[i] + low, row_start[i + 1] + low, row_start[i + 2] + low
    while j + 4 <= i:
        if (first[j] > low) | (first[j + 1] > low) | (first[j + 2] > low) | (first[j + 3] > low):
            break
        n, s0, s1 = j - low, row_start[j] + low, row_start[j + 1] + low
        s2, s3 = row_start[j + 2] + low, row_start[j + 3] + low
        a0 = a1 = a2 = a3 = b0 = b1 = b2 = b3 = c0 = c1 = c2 = c3 = 0.0
        for k in range(n):
            a, b, c = factor[_at(r0 + k)], factor[_at(r1 + k)], factor[_at(r2 + k)]
            v0, v1 = factor[_at(s0 + k)], factor[_at(s1 + k)]
            v2, v3 = factor[_at(s2 + k)], factor[_at(s3 + k)]
            a0, b0, c0, a1 = a0 + a * v0, b0 + b * v0, c0 + c * v0, a1 + a * v1
            b1, c1, a2, b2 = b1 + b * v1, c1 + c * v1, a2 + a * v2, b2 + b * v2
            c2, a3, b3, c3 = c2 + c * v2, a3 + a * v3, b3 + b * v3, c3 + c * v3
        s0, s1, s2, s3 = s0 + n, s1 + n, s2 + n, s3 + n
        p0, p1 = _reciprocal(factor[_at(s0)]), _reciprocal(factor[_at(s1 + 1)])
        p2, p3 = _reciprocal(factor[_at(s2 + 2)]), _reciprocal(factor[_at(s3 + 3)])
        l10, l20, l21 = factor[_at(s1)], factor[_at(s2)], factor[_at(s2 + 1)]
        l30, l31, l32 = factor[_at(s3)], factor[_at(s3 + 1)], factor[_at(s3 + 2)]
        for r, t0, t1, t2, t3 in (
            (r0 + n, a0, a1, a2, a3),
            (r1 + n, b0, b1, b2, b3),
            (r2 + n, c0, c1, c2, c3),
        ):
            x0 = (factor[_at(r)] - t0) * p0
            x1 = (factor[_at(r + 1)] - t1 - x0 * l10) * p1
            x2 = (factor[_at(r + 2)] - t2 - x0 * l20 - x1 * l21) * p2
            x3 = (factor[_at(r + 3)] - t3 - x0 * l30 - x1 * l31 - x2 * l32) * p3
            factor[_at(r)], factor[_at(r + 1)] = x0, x1
            factor[_at(r + 2)], factor[_at(r + 3)] = x2, x3
        j += 4
    return j


@kernel_part
def _reciprocal(pivot: float) -> float:
    return 1 / pivot if pivot > 0 else 0.0


@kernel
def _add_row(
    factor: Array, blocks: Blocks, envelope: Envelope, pairs: Pairs, of_row: Array, gram: Array
) -> bool:
    """Update the factors of one-element blocks by the Gram matrices of one row, in O(J²).

    `gram` is the new total. Returns False if a column is or becomes aliased.
    """
    for block in range(len(blocks.start) - 1):
        size = blocks.start[block + 1] - blocks.start[block]
        row_start = envelope.row_start[blocks.start[block] :]
        base = pairs.start[blocks.pair_ids[blocks.pair_start[block]]]
        largest = 0
        for i in range(size):
            if of_row[base + i * (size + 1)] > of_row[base + largest * (size + 1)]:
                largest = i
        norm = np.sqrt(of_row[base + largest * (size + 1)]) + NEGLIGIBLE
        cosines, sines = np.empty(size), np.empty(size)
        for i in range(size):
            row, rest = factor[row_start[i] :], of_row[base + largest * size + i] / norm
            for j in range(i):
                row[j], rest = (
                    cosines[j] * row[j] + sines[j] * rest,
                    cosines[j] * rest - sines[j] * row[j],
                )
            square = row[i] * row[i] + rest * rest
            if row[i] == 0 or square <= ALIASED * gram[base + i * (size + 1)] + NEGLIGIBLE:
                return False
            pivot = np.sqrt(square)
            cosines[i], sines[i], row[i] = row[i] / pivot, rest / pivot, pivot
    return True


@kernel_part
def _forward(factor: Array, first: Array, row_start: Array, vector: Array, top: int) -> None:
    """Overwrite `vector`, which is zero above `top`, with L⁻¹·vector."""
    for i in range(top, len(first)):
        shared = max(first[i], top)
        row, known, total = factor[row_start[i] + shared :], vector[shared:], 0.0
        for k in range(i - shared):
            total += row[k] * known[k]
        vector[i] = (vector[i] - total) / row[i - shared] if row[i - shared] > 0 else 0.0


@kernel
def _count(
    factor: Array, blocks: Blocks, envelope: Envelope, ridge: Array, edf: Array, vector: Array
) -> None:
    """A coefficient's degrees of freedom are 1 − ridge·(G + diag(ridge))⁻¹ on the diagonal."""
    for block in range(len(blocks.start) - 1):
        begin, end = blocks.start[block], blocks.start[block + 1]
        first, row_start = envelope.first[begin:end], envelope.row_start[begin:end]
        for i in range(end - begin):
            member = blocks.members[begin + i]
            edf[member] = 1.0 if factor[row_start[i] + i] > 0 else 0.0
            if ridge[member] > 0:
                vector[i] = 1.0
                _forward(factor, first, row_start, vector, i)
                for k in range(i, end - begin):
                    edf[member] -= ridge[member] * vector[k] * vector[k]
                    vector[k] = 0.0


@kernel
def _solve(step: Array, factor: Array, blocks: Blocks, envelope: Envelope, right: Array) -> None:
    """`right` runs over `Blocks.members`, and is overwritten."""
    for block in range(len(blocks.start) - 1):
        begin, end = blocks.start[block], blocks.start[block + 1]
        first, row_start = envelope.first[begin:end], envelope.row_start[begin:end]
        members, vector = blocks.members[begin:end], right[begin:end]
        _forward(factor, first, row_start, vector, 0)
        for i in range(end - begin - 1, -1, -1):
            row, earlier = factor[row_start[i] + first[i] :], vector[first[i] :]
            pivot = row[i - first[i]]
            value = vector[i] / pivot if pivot > 0 else 0.0
            step[members[i]] = value
            for k in range(i - first[i]):
                earlier[k] -= row[k] * value
