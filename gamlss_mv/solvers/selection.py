"""Solve penalised blocks one after another, each at the λ that its criterion prefers."""

from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import Blocks
from gamlss_mv.solvers.path import Reduced, Terms, descent_path, exact_path, reduce
from gamlss_mv.solvers.quadratic import Pairs, add_product
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel


class Rule(NamedTuple):
    """The penalty and the criterion, as numbers."""

    alpha: float
    length: int  # Of a path.
    n: float  # The discounted sample size.
    cost: float  # What a degree of freedom adds to the criterion.
    # Shrinking one of several coupled blocks drags the others along, which its own quadratic
    # does not show. The criterion charges this much for each unit of n·λ²·df.
    spillover: float
    by_rss: bool
    exact: bool  # Whether the homotopy applies: a LASSO without bounds.


class Solution(NamedTuple):
    """Where a solver stands. It changes these arrays, which run over all coefficients."""

    coef: Array
    gradient: Array  # Of the quadratic alone, at `coef`.
    l1: Array  # The penalty is Σ l1·|β| + Σ l2·β²/2.
    l2: Array
    edf: Array


@kernel
def block_path(
    problem: Reduced, members: Array, terms: Terms, rule: Rule, fixed: float, rss: float
) -> tuple[Array, Array, Array]:
    """A block's path, or its solution at a `fixed` λ ≥ 0.

    Returns the solutions b, a table with the rows λ, change in −2ℓ, df, criterion and the part of
    it that is not misfit, and the degrees of freedom by coefficient, which are empty if each
    non-zero one simply counts one.
    """
    count = 1 if fixed >= 0 else rule.length
    path, table, edf, solved = np.zeros((0, 0)), np.zeros((0, 0)), np.zeros((0, 0)), False
    if rule.exact:
        path, table, solved = exact_path(problem, rule.n, fixed, count)
    if not solved:
        path, table, edf = descent_path(problem, members, terms, rule.alpha, rule.n, fixed, count)
    free = 0.0
    for i in range(len(members)):
        free += problem.swept[i, i] < 0
    for k in range(count):
        misfit = rule.n * table[1, k]
        table[1, k] = problem.loss + misfit
        dragged = rule.spillover * rule.n * table[0, k] ** 2 * table[2, k]
        table[2, k] += free
        table[4, k] = rule.cost * table[2, k] + dragged
        if rule.by_rss:
            misfit = rule.n * np.log(max(rss + table[1, k], 1e-12 * rss) / rule.n)
        # Close to interpolation every criterion fails, as the variance estimate collapses.
        too_many = k > 0 and table[2, k] > rule.n / 2
        table[3, k] = np.inf if too_many else misfit + table[4, k]
    return path, table, edf


@kernel
def coefficients(problem: Reduced, members: Array, terms: Terms, coef: Array, b: Array) -> Array:
    """A block's coefficients for a solution `b` of its reduced problem."""
    size, swept = len(members), problem.swept
    values = np.zeros(size)
    for i, k in enumerate(members):
        values[i] = min(max(0.0 if terms.penalised[k] else coef[k], terms.low[k]), terms.high[k])
    for j, i in enumerate(problem.kept):
        values[i] = b[j] / problem.spread[j]
    away = np.zeros(size)
    for i in range(size):
        if problem.constrained[i]:
            away[i] = values[i]
    for i in range(size):
        if swept[i, i] < 0:
            change = swept[size, i]
            for j in range(size):
                change -= swept[i, j] * away[j]
            values[i] += change
    return values


@kernel
def solve_blocks(
    chosen: Array,
    blocks: Blocks,
    start: Array,
    pairs: Pairs,
    gram: Array,
    terms: Terms,
    ridge: Array,
    rule: Rule,
    solution: Solution,
    lam: Array,
    choice: Array,
    rss: Array,
) -> None:
    """Move the `chosen` blocks to their optimum. A block whose `lam` is negative chooses one."""
    coef, back = solution.coef, np.zeros(len(solution.coef))
    for block in chosen:
        members = blocks.members[blocks.start[block] : blocks.start[block + 1]]
        problem = reduce(
            block, blocks, start, pairs, gram, terms, ridge, coef, solution.gradient, rule.n
        )
        path, table, edf = block_path(problem, members, terms, rule, lam[block], rss[block])
        best = 0
        for k in range(len(path)):
            if table[3, k] < table[3, best]:
                best = k
        if lam[block] < 0:
            lam[block], choice[block] = table[0, best], best
        rss[block] = max(rss[block] + table[1, best], 1e-12 * rss[block])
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
                solution.l1[k] = rule.n * lam[block] * rule.alpha * spread
                solution.l2[k] = rule.n * lam[block] * (1 - rule.alpha) * spread * spread
        touching = blocks.pair_ids[blocks.pair_start[block] : blocks.pair_start[block + 1]]
        add_product(solution.gradient, start, pairs, touching, gram, back)
        for k in members:
            back[k] = 0.0
