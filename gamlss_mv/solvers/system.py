"""The solver of one stage: it sees a quadratic and the penalties, and proposes coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.solvers.blocks import Blocks, Shares
from gamlss_mv.solvers.cholesky import PlainBlocks
from gamlss_mv.solvers.coupled import Coupled
from gamlss_mv.solvers.monotone import Monotony
from gamlss_mv.solvers.path import Terms
from gamlss_mv.solvers.penalties import ElasticNet, cost_per_coefficient
from gamlss_mv.solvers.quadratic import Columns, Pairs, product
from gamlss_mv.solvers.selection import (
    DESCENT,
    HOMOTOPY,
    PenaltyRule,
    Solution,
    candidates,
    solve_blocks,
)
from gamlss_mv.solvers.smoothness import Smoothing, SmoothPenalty
from gamlss_mv.support.arrays import Array

# From this many columns on, updating a Cholesky factor beats computing it anew.
WORTH_KEEPING_A_FACTOR = 64

#: Gives −2ℓ, up to a constant, for a vector of all coefficients.
Judge = Callable[[Array], float]


class Quadratic(NamedTuple):
    """The log-likelihood near `coef`: gradientᵀδ − δᵀGδ/2, from n discounted rows."""

    gram: Array
    gradient: Array
    coef: Array
    n: float


@dataclass
class Tuning:
    """The strength of the penalties, which a model remembers. Solvers write to a `copy`."""

    BY_COEFFICIENT = ("l1", "l2", "edf", "ridge")

    l1: Array  # By coefficient: the penalty is Σ l1·|β| + Σ l2·β²/2.
    l2: Array
    edf: Array
    ridge: Array  # By coefficient: the smoothing parameter for the next solve.
    lam: Array  # By element: λ, and its position on the path.
    choice: Array
    rss: Array  # By element: the weighted sum of squares of the working residuals.
    spillover: Array  # By element: see `PenaltyRule.spillover`.
    criteria: Array  # By element and position, kept only where the rows had to judge.

    @classmethod
    def empty(cls, coefs: int, elements: int, criteria: int) -> "Tuning":
        l1, l2, edf, ridge = np.zeros((4, coefs))
        lam, rss, spillover = np.zeros((3, elements))
        choice = np.zeros(elements, dtype=np.int64)
        return cls(l1, l2, edf, ridge, lam, choice, rss, spillover, np.zeros((elements, criteria)))

    def copy(self) -> "Tuning":
        return Tuning(*map(np.ndarray.copy, vars(self).values()))

    def penalty(self, coef: Array) -> Array:
        """The penalty of each coefficient."""
        size = np.abs(coef)
        return size * (self.l1 + 0.5 * self.l2 * size)


class SolverOptions(NamedTuple):
    """How a step is worked out."""

    passes: int = 1  # Over blocks that are coupled to each other.
    smoothing_rounds: int = 1
    newton: bool = False
    threads: int | None = None


class PathBlocks:
    """The blocks that share a penalty."""

    def __init__(
        self,
        penalty: ElasticNet,
        groups: Sequence[Sequence[int]],
        columns: Columns,
        pairs: Pairs,
        terms: Terms,
    ) -> None:
        self.penalty, self.blocks = penalty, Blocks.of(groups, columns, pairs)
        self.elements = _as_slice(np.flatnonzero(self.blocks.block_of >= 0))
        self.leaders, self._first = self.blocks.leaders, int(self.blocks.leaders[0])
        self.shares = Shares(self.blocks)
        self.method = HOMOTOPY if penalty.alpha == 1 and not penalty.bounds else DESCENT
        self.records = tuple(self.blocks), tuple(pairs), tuple(terms)

    def rule(self, n: float, tuning: Tuning) -> tuple[Any, ...]:
        """The fields of a `PenaltyRule`."""
        penalty, spillover = self.penalty, tuning.spillover.item(self._first)
        cost = cost_per_coefficient(penalty.criterion, n)
        return penalty.alpha, penalty.n_lambda, n, cost, spillover, penalty.selection == "rss"

    def solve(self, arguments: Any, chosen: Array) -> None:
        """Call `solve_blocks`, and give descent any block on which the homotopy fails."""
        while (done := solve_blocks(chosen, self.method, *arguments)) < len(chosen):
            solve_blocks(chosen[done : done + 1], DESCENT, *arguments)
            chosen = chosen[done + 1 :]


class System:
    """The blocks of a stage: `plain` groups of elements, and groups by penalty."""

    def __init__(
        self,
        columns: Columns,
        pairs: Pairs,
        terms: Terms,
        plain: Sequence[Sequence[int]],
        penalised: Sequence[tuple[ElasticNet, Sequence[Sequence[int]]]],
        smooths: Sequence[SmoothPenalty],
    ) -> None:
        self.columns, self.pairs, self.terms = columns, pairs, terms
        self.plain = PlainBlocks(plain, columns, pairs)
        self.paths = [PathBlocks(*each, columns, pairs, terms) for each in penalised]
        self.smoothing = Smoothing(smooths)
        self._ridge_entries = self.diagonal_entries(self.smoothing.ridged)
        members = [self.plain.blocks.members, *(part.blocks.members for part in self.paths)]
        self._diagonal = self.diagonal_entries(np.sort(np.concatenate(members)))
        self.coupled = None
        if any(
            (p.blocks.block_of[pairs.a] != p.blocks.block_of[pairs.b]).any() for p in self.paths
        ):
            groups = [*plain, *(group for _, groups in penalised for group in groups)]
            self.coupled = Coupled(groups, columns, pairs, terms)
        self._is_unpenalised = not (self.paths or smooths)
        self.keeps_factor = bool(
            self._is_unpenalised
            and (pairs.a == pairs.b).all()
            and self.plain.blocks.sizes.max() >= WORTH_KEEPING_A_FACTOR
        )

    @cached_property
    def monotony(self) -> Monotony:
        return Monotony(self.smoothing.monotone, self.columns, self.pairs, self.diagonal_entries)

    def diagonal_entries(self, coefs: Array) -> Array:
        """Where G's diagonal entries of these coefficients lie in the flat Gram array."""
        start, own = self.columns.start, self.pairs.a == self.pairs.b
        base = np.zeros(len(start), dtype=np.int64)
        base[self.pairs.a[own]] = self.pairs.start[:-1][own]
        element = np.searchsorted(start, coefs, side="right") - 1
        return base[element] + self.columns.diagonal_places(coefs)

    def diagonal(self, gram: Array) -> Array:
        """G's diagonal, which is finite only if all of G is."""
        return gram[self._diagonal]

    def solve(
        self,
        quadratic: Quadratic,
        solution: Solution,
        tuning: Tuning,
        options: SolverOptions,
        frozen: Array,
        judge: Judge,
        factor: Array | None,
    ) -> None:
        """Move `solution` to the optimum of the penalised quadratic, and write `tuning`.

        Both change only within this stage. Elements with `frozen` ≥ 0 keep that λ.
        """
        if not len(self.smoothing.ridged):
            self._solve_once(quadratic, solution, tuning, options, frozen, judge, factor)
            return

        def solve_with(gram: Array) -> None:
            own = quadratic._replace(gram=gram)
            self._solve_once(own, solution, tuning, options, frozen, judge, None)

        for _ in range(options.smoothing_rounds):
            self.smoothing.limit(tuning.ridge, quadratic.gram[self._ridge_entries])
            edf = self.monotony.solve(solve_with, quadratic.gram, solution, tuning.rss)
            self.smoothing.improve(tuning.ridge, solution.coef, edf, quadratic.n)

    def _solve_once(
        self,
        quadratic: Quadratic,
        solution: Solution,
        tuning: Tuning,
        options: SolverOptions,
        frozen: Array,
        judge: Judge,
        factor: Array | None,
    ) -> None:
        for part in self.paths:
            fixed = part.penalty.lam
            tuning.lam[part.elements] = frozen[part.elements] if fixed is None else fixed
            if part.penalty.selection == "likelihood":
                self._choose_by_likelihood(part, quadratic, tuning, judge)
        if factor is None and len(self.plain.blocks.members):
            factor = self.plain.factorise(quadratic.gram, tuning.ridge, options.threads)
        tuned = tuning.ridge, tuning.lam, tuning.choice, tuning.rss
        for turn in range(options.passes if self.coupled else 1):
            if self.coupled and turn:
                unseen = self.coupled.polish(quadratic.gram, solution)
                self._note_spillover(unseen, quadratic, tuning)
            if factor is not None:
                self._solve_plain(quadratic.gram, factor, tuning.ridge, solution)
            for part in self.paths:
                records = *part.records, part.rule(quadratic.n, tuning), tuple(solution)
                solve = partial(part.solve, (records, self.columns.start, quadratic.gram, *tuned))
                part.shares.run(solve, 1 if self.coupled else options.threads)

    def _note_spillover(self, unseen: float, quadratic: Quadratic, tuning: Tuning) -> None:
        """Spread the loss from shrinkage that no block sees over their n·λ²·df."""
        element_of = np.repeat(np.arange(len(tuning.lam)), np.diff(self.columns.start))
        own = np.concatenate([part.blocks.members for part in self.paths])
        total = (tuning.lam[element_of] ** 2 * tuning.edf * self.terms.penalised)[own].sum()
        for part in self.paths:
            tuning.spillover[part.elements] = max(unseen, 0) / (quadratic.n * total) if total else 0

    def _solve_plain(self, gram: Array, factor: Array, ridge: Array, solution: Solution) -> None:
        coef, gradient, _, l2, edf = solution
        ridged, members = self.smoothing.ridged, self.plain.blocks.members
        step, is_aliased = self.plain.step(factor, ridge, coef, gradient, edf)
        if self._is_unpenalised and not is_aliased:
            gradient[members] = 0  # The step has solved every equation.
            return
        l2[ridged] = ridge[ridged]
        gradient -= product(self.columns, self.pairs, gram, step)

    def _choose_by_likelihood(
        self, part: PathBlocks, quadratic: Quadratic, tuning: Tuning, judge: Judge
    ) -> None:
        for block in np.flatnonzero(tuning.lam[part.leaders] == -1):
            members, values, table = self.path(part.leaders[block], quadratic, tuning)
            criteria = np.full(len(values), np.inf)
            for position in np.flatnonzero(np.isfinite(table[3])):
                coef = quadratic.coef.copy()
                coef[members] = values[position]
                criteria[position] = judge(coef) + table[4, position]
            best = np.argmin(np.where(np.isnan(criteria), np.inf, criteria))
            own = part.blocks.block_of == block
            tuning.lam[own], tuning.choice[own] = table[0, best], best
            tuning.criteria[own, : len(criteria)] = criteria

    def has_path(self, element: int) -> bool:
        """Whether an element is in a penalised block."""
        return any(part.blocks.block_of[element] >= 0 for part in self.paths)

    def path(
        self, element: int, quadratic: Quadratic, tuning: Tuning
    ) -> tuple[Array, Array, Array]:
        """The path of an element's block: its members, their values and `block_path`'s table."""
        part = next(part for part in self.paths if part.blocks.block_of[element] >= 0)
        blocks, block = part.blocks, int(part.blocks.block_of[element])
        members = blocks.members[blocks.start[block] : blocks.start[block + 1]]
        gram, gradient, coef, n = quadratic
        problem = (blocks, self.columns.start, self.pairs, gram, self.terms, tuning.ridge)
        fixed = -1.0 if part.penalty.lam is None else float(part.penalty.lam)
        rule, rss = PenaltyRule(*part.rule(n, tuning)), tuning.rss[part.leaders[block]]
        for method in (part.method, DESCENT):
            values, table = candidates(block, method, *problem, rule, coef, gradient, fixed, rss)
            if len(values):
                break
        return members, values, table


def _as_slice(positions: Array) -> Array | slice:
    """Ascending positions as a slice if they have no gap, which indexes quicker."""
    first, last = int(positions[0]), int(positions[-1])
    return slice(first, last + 1) if last - first + 1 == len(positions) else positions
