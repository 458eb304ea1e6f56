"""Blocks without a λ path, solved by a Cholesky factor.

A factor's row is stored from its first non-zero entry on, so that the joint means of a banded
model cost time linear in D. An aliased column has a zero on the diagonal and takes no step.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import ALIASED, NEGLIGIBLE, Blocks, Shares
from gamlss_mv.solvers.factorisation import PANEL_ROWS, Panels, fill_factors
from gamlss_mv.solvers.lanes import add_multiple, dot, keep_loops_plain
from gamlss_mv.solvers.quadratic import Columns, Pairs
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_entry, kernel_in_place, kernel_part

FACTOR_COST = 0.1  # Relative to a λ path.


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
        self._shares = Shares(self.blocks, FACTOR_COST)
        self._panel_size = PANEL_ROWS * int(self.blocks.sizes.max(initial=0))
        self._panels = Panels.of(self.blocks, columns, pairs)

    def factorise(self, gram: Array, ridge: Array, threads: int | None = None) -> Array:
        """The factors of all blocks, end to end."""
        factor, blocks = np.empty(self.envelope.size), self.blocks
        arguments = (blocks.start, blocks.members, *self.envelope[:2], gram, ridge, *self._panels)

        def fill(chosen: Array) -> None:
            fill_factors(factor, chosen, *arguments, np.empty(self._panel_size))

        self._shares.run(fill, threads)
        return factor

    def add_row(self, factor: Array, of_row: Array, gram: Array) -> Array | None:
        """`factor` updated by one row's Gram matrices, or None if it must be computed anew."""
        factor = factor.copy()
        sound = _add_row(factor, self.blocks, self.envelope, self.pairs, of_row, gram)
        return factor if sound else None

    def solve(self, factor: Array, gradient: Array) -> Array:
        """(G + diag(ridge))⁻¹·gradient."""
        step, work = np.zeros(len(gradient)), gradient[self.blocks.members]
        _solve(step, factor, self.blocks.start, self.blocks.members, *self.envelope[:2], work)
        return step

    def step(
        self, factor: Array, ridge: Array, coef: Array, gradient: Array, edf: Array
    ) -> tuple[Array, bool]:
        """Move `coef` to the optimum, and write each member's degrees of freedom to `edf`.

        Returns the step, and whether some column is aliased.
        """
        step, work = np.zeros(len(coef)), np.empty(len(self.blocks.members))
        start, members, (first, rows, _) = self.blocks.start, self.blocks.members, self.envelope
        is_aliased, is_ridged = _begin_step(
            factor, start, members, rows, ridge, coef, gradient, edf, work
        )
        _solve(step, factor, start, members, first, rows, work)
        if is_ridged:
            _lower_edf(factor, start, members, first, rows, ridge, edf, np.zeros(len(work)))
        coef += step
        return step, is_aliased


def solve_dense(gram: Array, right: Array) -> Array:
    """Solve on the columns that earlier ones do not explain; the others stay at zero."""
    size, only = len(right), np.zeros(1, dtype=np.int64)
    columns = Columns(np.array([0, size]), np.arange(size), only - 1)
    block = PlainBlocks([[0]], columns, Pairs.of(only, only, columns))
    return block.solve(block.factorise(gram.ravel(), np.zeros(size)), right)


@kernel_entry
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
    keep_loops_plain()
    for i in range(top, len(first)):
        shared, pivot = max(first[i], top), factor[row_start[i] + i]
        explained = dot(factor, row_start[i] + shared, vector, shared, i - shared)
        vector[i] = (vector[i] - explained) * (1 / pivot) if pivot > 0 else 0.0


@kernel_in_place
def _begin_step(
    factor: Array,
    start: Array,
    members: Array,
    row_starts: Array,
    ridge: Array,
    coef: Array,
    gradient: Array,
    edf: Array,
    right: Array,
) -> tuple[bool, bool]:
    """Write the step's right-hand side, and one degree of freedom for each column in use.

    Returns whether some column is aliased, and whether some has a ridge.
    """
    keep_loops_plain()
    is_aliased = is_ridged = False
    for block in range(len(start) - 1):
        for at in range(start[block], start[block + 1]):
            member, is_used = members[at], factor[row_starts[at] + at - start[block]] > 0
            edf[member], right[at] = is_used, gradient[member] - ridge[member] * coef[member]
            is_aliased, is_ridged = is_aliased or not is_used, is_ridged or ridge[member] > 0
    return is_aliased, is_ridged


@kernel_in_place
def _lower_edf(
    factor: Array,
    start: Array,
    members: Array,
    firsts: Array,
    row_starts: Array,
    ridge: Array,
    edf: Array,
    zeros: Array,
) -> None:
    """Take the diagonal of ridge·(G + diag(ridge))⁻¹ off the degrees of freedom."""
    keep_loops_plain()
    for block in range(len(start) - 1):
        begin, end = start[block], start[block + 1]
        first, row_start, vector = firsts[begin:end], row_starts[begin:end], zeros[begin:end]
        for i in range(end - begin):
            member = members[begin + i]
            if ridge[member] > 0:
                vector[i] = 1.0
                _forward(factor, first, row_start, vector, i)
                for k in range(i, end - begin):
                    edf[member] -= ridge[member] * vector[k] * vector[k]
                    vector[k] = 0.0


@kernel_in_place
def _solve(
    step: Array,
    factor: Array,
    start: Array,
    members: Array,
    firsts: Array,
    row_starts: Array,
    right: Array,
) -> None:
    """`right` runs over `Blocks.members`, and is overwritten."""
    keep_loops_plain()
    for block in range(len(start) - 1):
        begin, end = start[block], start[block + 1]
        first, row_start, vector = firsts[begin:end], row_starts[begin:end], right[begin:end]
        _forward(factor, first, row_start, vector, 0)
        for i in range(end - begin - 1, -1, -1):
            pivot = factor[row_start[i] + i]
            value = vector[i] * (1 / pivot) if pivot > 0 else 0.0
            step[members[begin + i]] = value
            add_multiple(vector, first[i], -value, factor, row_start[i] + first[i], i - first[i])
