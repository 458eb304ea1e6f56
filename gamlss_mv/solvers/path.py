"""Penalised blocks: profile out the free columns, walk a path of λ, and choose one.

On the remaining columns, scaled to unit information per row, a block minimises
bᵀCb/2 − cᵀb + λ·(α‖b‖₁ + (1 − α)‖b‖²/2), where C is a correlation matrix.
"""

from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import ALIASED, NEGLIGIBLE, Blocks
from gamlss_mv.solvers.descent import descend
from gamlss_mv.solvers.lanes import (
    LANES,
    copy,
    keep_loops_plain,
    load,
    repeated,
    store,
    total,
    unsigned,
)
from gamlss_mv.solvers.quadratic import Pairs
from gamlss_mv.solvers.sweep import square_matrix, sweep
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_part


class Terms(NamedTuple):
    """How each coefficient is treated."""

    penalised: Array
    low: Array
    high: Array


class Reduced(NamedTuple):
    """A block's problem once its free columns are profiled out."""

    swept: Array  # G + diag(ridge), swept on the free columns.
    constrained: Array  # Whether each column is penalised or bounded, and so not free.
    kept: Array  # The positions of the constrained columns that vary.
    spread: Array  # Their standard deviations: b = spread·β.
    matrix: Array  # C and c.
    loss: float  # The change in −2ℓ from the present coefficients to b = 0.


@kernel_part
def reduce(
    block: int,
    blocks: Blocks,
    start: Array,
    pairs: Pairs,
    gram: Array,
    terms: Terms,
    ridge: Array,
    coef: Array,
    gradient: Array,
    n: float,
) -> Reduced:
    """Set up a block's problem from the quadratic around `coef`."""
    keep_loops_plain()
    members = blocks.members[blocks.start[block] : blocks.start[block + 1]]
    size = len(members)
    swept = square_matrix(size)
    width = swept.shape[1]
    _gather_whole(swept, block, blocks, start, pairs, gram)
    work, kept = np.zeros((4, width)), np.empty(size, dtype=np.int64)
    squares, away, spread, inverse = work[0], work[1], work[2], work[3]
    # The free columns are solved for their change and the others for their value, so that a
    # large intercept never cancels against the rest.
    target, constrained = swept[size], np.empty(size, dtype=np.bool_)
    for i, k in enumerate(members):
        swept[i, i] += ridge[k]
        squares[i] = swept[i, i]
        constrained[i] = terms.penalised[k] or terms.low[k] > -np.inf or terms.high[k] < np.inf
        if constrained[i]:
            away[i] = coef[k]
    loss = 0.0
    for i, k in enumerate(members):
        pulls = repeated(0.0)
        for j in range(0, width, LANES):
            pulls += load(swept, i * width + j) * load(away, j)
        pull = total(pulls)
        target[i] = gradient[k] - ridge[k] * coef[k] + pull
        loss += away[i] * (2 * gradient[k] + pull)
    for i in range(size):
        if not constrained[i]:
            if swept[i, i] > ALIASED * squares[i] + NEGLIGIBLE:
                loss -= target[i] * target[i] / swept[i, i]
                sweep(swept, size, i)
            else:
                swept[i, i] = 0.0
    count = 0
    for i in range(size):
        if constrained[i] and swept[i, i] > ALIASED * squares[i] + NEGLIGIBLE:
            kept[count], spread[count] = i, np.sqrt(swept[i, i] / n)
            inverse[count] = 1 / np.sqrt(swept[i, i])
            count += 1
        elif constrained[i]:
            swept[i, i] = 0.0
    matrix = square_matrix(count)
    for j in range(0, count, LANES):
        if j + LANES <= count and kept[j + LANES - 1] - kept[j] == LANES - 1:  # Side by side.
            for i in range(count):
                entries = load(swept, kept[i] * width + kept[j]) * inverse[i] * load(inverse, j)
                store(matrix, i * matrix.shape[1] + j, entries)
        else:
            for m in range(j, min(j + LANES, count)):
                for i in range(count):
                    matrix[i, m] = swept[kept[i], kept[m]] * inverse[i] * inverse[m]
    for i in range(count):
        matrix[count, i] = target[kept[i]] / (n * spread[i])
    return Reduced(swept, constrained, kept[:count], spread[:count], matrix, loss)


@kernel_part
def _gather_whole(
    matrix: Array, block: int, blocks: Blocks, start: Array, pairs: Pairs, gram: Array
) -> None:
    """Copy both triangles of a block's Gram matrix."""
    keep_loops_plain()
    for place in range(blocks.pair_start[block], blocks.pair_start[block + 1]):
        p = blocks.pair_ids[place]
        a, b = pairs.a[p], pairs.b[p]
        if blocks.block_of[a] != blocks.block_of[b]:
            continue
        width, top, left = start[b + 1] - start[b], blocks.position[a], blocks.position[b]
        for i in range(start[a + 1] - start[a]):
            source = pairs.start[p] + i * width
            copy(gram, source, matrix, (top + i) * matrix.shape[1] + left, width)
            if a != b:
                for j in range(width):
                    matrix[left + j, top + i] = gram[unsigned(source + j)]


@kernel_part
def _grid(largest: float, alpha: float, n: float, lambdas: Array) -> None:
    """Fill `lambdas` from where all coefficients vanish to far below the noise, 1/√n."""
    keep_loops_plain()
    largest = max(largest, 1e-12)
    low = min(1e-3 * largest, 0.01 / np.sqrt(n)) / (max(largest, 1.0) if alpha < 1 else 1.0)
    value = largest / max(alpha, 1e-3 * min(largest, 1.0))
    ratio = (low / value) ** (1 / max(len(lambdas) - 1, 1))
    for k in range(len(lambdas)):
        lambdas[k] = value
        value *= ratio


@kernel_part
def lasso_table(problem: Reduced, n: float, fixed: float, count: int) -> Array:
    """A table with the λ of the LASSO's path in its first row."""
    keep_loops_plain()
    size, table, largest = len(problem.kept), np.zeros((5, count)), 0.0
    for j in range(size):
        largest = max(largest, abs(problem.matrix[size, j]))
    _grid(largest, 1.0, n, table[0])
    if fixed >= 0:
        table[0, 0] = fixed
    return table


@kernel_part
def descent_path(
    problem: Reduced, members: Array, terms: Terms, alpha: float, n: float, fixed: float, count: int
) -> tuple[Array, Array, Array]:
    """The warm-started solutions, a table of their λ, loss and df, and the df by coefficient."""
    size, matrix = len(problem.kept), problem.matrix
    path, table, edf = np.zeros((count, size)), np.zeros((5, count)), np.zeros((count, size))
    work = np.zeros((5, size))
    l1, l2, low, high, b = work[0], work[1], work[2], work[3], work[4]
    for j in range(size):
        k = members[problem.kept[j]]
        low[j], high[j] = terms.low[k] * problem.spread[j], terms.high[k] * problem.spread[j]
        l1[j] = 1e300 if terms.penalised[k] else 0.0
    descend(matrix, l1, l2, low, high, b, edf[0])
    largest = 0.0
    for i in range(size):
        pull = matrix[size, i]
        for j in range(size):
            pull -= matrix[i, j] * b[j]
        largest = max(largest, abs(pull))
    _grid(largest * (1 + 1e-12), alpha, n, table[0])
    if fixed >= 0:
        table[0, 0] = fixed
    for position in range(count):
        for j in range(size):
            lam = table[0, position] if terms.penalised[members[problem.kept[j]]] else 0.0
            l1[j], l2[j] = lam * alpha, lam * (1 - alpha)
        table[1, position] = descend(matrix, l1, l2, low, high, b, edf[position])
        for j in range(size):
            path[position, j] = b[j]
            table[2, position] += edf[position, j]
    return path, table, edf
