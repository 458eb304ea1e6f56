"""Solve penalised blocks one after another, each at the λ that its criterion prefers."""

from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import Blocks
from gamlss_mv.solvers.homotopy import lasso_path
from gamlss_mv.solvers.lanes import keep_loops_plain
from gamlss_mv.solvers.path import Reduced, Terms, descent_path, lasso_table, reduce
from gamlss_mv.solvers.quadratic import Pairs, add_block_product
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_entry, kernel_part

# The values of `descent`. Numba drops a branch on None, so a plain LASSO never compiles the other.
HOMOTOPY, DESCENT = None, True
# In place of a λ, this asks for a cautious choice that needs no estimate of the noise: by the
# residual sum of squares, with a cost that is BIC's and grows as the rows run out.
FIRST_GUESS = -2.0


class PenaltyRule(NamedTuple):
    """The penalty and the criterion, as numbers."""

    alpha: float
    length: int  # Of a path.
    n: float  # The discounted sample size.
    cost: float  # What a degree of freedom adds to the criterion.
    # Shrinking one of several coupled blocks drags the others along, which its own quadratic
    # does not show. The criterion charges this much for each unit of n·λ²·df.
    spillover: float
    by_rss: bool


class Solution(NamedTuple):
    """Where a solver stands. It changes these arrays, which run over all coefficients."""

    coef: Array
    gradient: Array  # Of the quadratic alone, at `coef`.
    l1: Array  # The penalty is Σ l1·|β| + Σ l2·β²/2.
    l2: Array
    edf: Array


@kernel_part
def block_path(
    problem: Reduced,
    members: Array,
    terms: Terms,
    rule: PenaltyRule,
    fixed: float,
    rss: float,
    descent: bool | None,
) -> tuple[Array, Array, Array]:
    """A block's path, or its solution at a `fixed` λ ≥ 0.

    Returns the solutions b, a table with the rows λ, change in −2ℓ, df, criterion and the part of
    it that is not misfit, and the degrees of freedom by coefficient, which are empty if each
    non-zero one simply counts one. The path is empty if ties defeat the homotopy.
    """
    keep_loops_plain()
    count = 1 if fixed >= 0 else rule.length
    if descent is None:
        table, matrix = lasso_table(problem, rule.n, fixed, count), problem.matrix
        path, edf = np.empty((count, matrix.shape[1])), np.zeros((0, 0))
        if not lasso_path(matrix, len(problem.kept), table[0], path, table[1], table[2]):
            path = edf
    else:
        path, table, edf = descent_path(problem, members, terms, rule.alpha, rule.n, fixed, count)
    _add_criteria(table, len(path), problem, rule, fixed == FIRST_GUESS, rss)
    return path, table, edf


@kernel_part
def _add_criteria(
    table: Array, count: int, problem: Reduced, rule: PenaltyRule, is_guess: bool, rss: float
) -> None:
    """Complete the first `count` columns of a path's table."""
    keep_loops_plain()
    free, n = 0.0, rule.n
    for i in range(len(problem.constrained)):
        free += problem.swept[i, i] < 0
    for k in range(count):
        misfit, df = n * table[1, k], table[2, k] + free
        loss = problem.loss + misfit
        charge = rule.cost * df + rule.spillover * n * table[0, k] * table[0, k] * table[2, k]
        if is_guess:
            charge = max(rule.cost, np.log(n)) * df * n / max(n - df, 1e-12)
        if rule.by_rss or is_guess:
            misfit = n * np.log(max(rss + loss, 1e-12 * rss) / n)
        table[1, k], table[2, k], table[4, k] = loss, df, charge
        # Close to interpolation every criterion fails, as the variance estimate collapses.
        table[3, k] = np.inf if k > 0 and df > n / 2 else misfit + charge


@kernel_part
def coefficients(problem: Reduced, members: Array, terms: Terms, coef: Array, b: Array) -> Array:
    """A block's coefficients for a solution `b` of its reduced problem."""
    keep_loops_plain()
    size, swept = len(members), problem.swept
    values = np.zeros(size)
    for i, k in enumerate(members):
        values[i] = min(max(0.0 if terms.penalised[k] else coef[k], terms.low[k]), terms.high[k])
    for j, i in enumerate(problem.kept):
        values[i] = b[j] / problem.spread[j]
    for i in range(size):
        if swept[i, i] < 0:
            change = swept[size, i]
            for j in range(size):
                change -= swept[i, j] * values[j] if problem.constrained[j] else 0.0
            values[i] += change
    return values


@kernel_entry
def candidates(
    block: int,
    descent: bool | None,
    blocks: Blocks,
    start: Array,
    pairs: Pairs,
    gram: Array,
    terms: Terms,
    ridge: Array,
    rule: PenaltyRule,
    coef: Array,
    gradient: Array,
    fixed: float,
    rss: float,
) -> tuple[Array, Array]:
    """A block's coefficients all along its path, and `block_path`'s table."""
    keep_loops_plain()
    members = blocks.members[blocks.start[block] : blocks.start[block + 1]]
    problem = reduce(block, blocks, start, pairs, gram, terms, ridge, coef, gradient, rule.n)
    path, table, _ = block_path(problem, members, terms, rule, fixed, rss, descent)
    values = np.empty((len(path), len(members)))
    for k in range(len(path)):
        for i, value in enumerate(coefficients(problem, members, terms, coef, path[k])):
            values[k, i] = value
    return values, table


@kernel_entry
def solve_blocks(
    chosen: Array,
    descent: bool | None,
    records: tuple[Any, ...],
    start: Array,
    gram: Array,
    ridge: Array,
    lam: Array,
    choice: Array,
    rss: Array,
) -> int:
    """Move the `chosen` blocks to their optimum. A block whose `lam` is negative chooses one.

    `lam`, `choice` and `rss` are by element, and a block's elements share their values. Returns
    how many blocks are done, which is all unless one has an empty path. The `records` come as
    plain tuples, which Numba takes in at a third of the cost of named ones.
    """
    keep_loops_plain()
    blocks, pairs, terms = Blocks(*records[0]), Pairs(*records[1]), Terms(*records[2])
    rule, solution = PenaltyRule(*records[3]), Solution(*records[4])
    coef, back = solution.coef, np.zeros(len(solution.coef))
    for done, block in enumerate(chosen):
        members = blocks.members[blocks.start[block] : blocks.start[block + 1]]
        problem = reduce(
            block, blocks, start, pairs, gram, terms, ridge, coef, solution.gradient, rule.n
        )
        touching = blocks.pair_ids[blocks.pair_start[block] : blocks.pair_start[block + 1]]
        leader = blocks.leaders[block]
        fixed = lam[leader]
        path, table, edf = block_path(problem, members, terms, rule, fixed, rss[leader], descent)
        if not len(path):
            return done
        best = 0
        for k in range(len(path)):
            if table[3, k] < table[3, best]:
                best = k
        if fixed < 0:
            lam[leader], choice[leader] = table[0, best], best
        rss[leader] = max(rss[leader] + table[1, best], 1e-12 * rss[leader])
        for p in touching:
            a = pairs.a[p]
            if blocks.block_of[a] == block:
                lam[a], choice[a], rss[a] = lam[leader], choice[leader], rss[leader]
        values = coefficients(problem, members, terms, coef, path[best])
        for i, k in enumerate(members):
            back[k], coef[k] = coef[k] - values[i], values[i]
            inverse = problem.swept[i, i]
            solution.edf[k] = 1 + ridge[k] * inverse if inverse < 0 else 0.0
            solution.l1[k], solution.l2[k] = 0.0, ridge[k]
        for j, i in enumerate(problem.kept):
            k, spread = members[i], problem.spread[j]
            solution.edf[k] = edf[best, j] if len(edf) else path[best, j] != 0
            if terms.penalised[k]:
                solution.l1[k] = rule.n * lam[leader] * rule.alpha * spread
                solution.l2[k] = rule.n * lam[leader] * (1 - rule.alpha) * spread * spread
        for p in touching:
            a, b = pairs.a[p], pairs.b[p]
            add_block_product(solution.gradient, start, a, b, pairs.start[p], gram, back)
        for k in members:
            back[k] = 0.0
    return len(chosen)
