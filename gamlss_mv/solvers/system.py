"""The solver of one stage: it sees a quadratic and the penalties, and proposes coefficients."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from gamlss_mv.solvers.blocks import Blocks
from gamlss_mv.solvers.cholesky import PlainBlocks
from gamlss_mv.solvers.coupled import Coupled
from gamlss_mv.solvers.path import Terms, reduce
from gamlss_mv.solvers.penalties import ElasticNet, cost_per_coefficient
from gamlss_mv.solvers.quadratic import Columns, Pairs, product
from gamlss_mv.solvers.selection import Rule, Solution, block_path, coefficients, solve_blocks
from gamlss_mv.solvers.smoothing import Smooth, Smoothing
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import thread_map

# From this many columns on, updating a Cholesky factor beats computing it anew.
WORTH_KEEPING_A_FACTOR = 64

#: Gives −2ℓ, up to a constant, for a vector of all coefficients.
Judge = Callable[[Array], float]


@dataclass(frozen=True)
class Quadratic:
    """The log-likelihood near `coef`: gradientᵀδ − δᵀGδ/2, from n discounted rows."""

    gram: Array
    gradient: Array
    coef: Array
    n: float
    rss: Array  # By element: the weighted sum of squares of the working residuals.


@dataclass(frozen=True)
class Tuning:
    """The strength of the penalties, which solvers choose and a model remembers."""

    BY_COEFFICIENT = ("l1", "l2", "edf", "ridge")

    l1: Array  # By coefficient: the penalty is Σ l1·|β| + Σ l2·β²/2.
    l2: Array
    edf: Array
    ridge: Array  # By coefficient: the smoothing parameter for the next solve.
    lam: Array  # By element: λ, and its position on the path.
    choice: Array
    rss: Array
    spillover: Array  # By element: see `Rule.spillover`.
    criteria: Array  # By element and position, kept only where the rows had to judge.

    @classmethod
    def empty(cls, coefs: int, elements: int, criteria: int) -> "Tuning":
        l1, l2, edf, ridge = np.zeros((4, coefs))
        lam, rss, spillover = np.zeros((3, elements))
        choice = np.zeros(elements, dtype=np.int64)
        return cls(l1, l2, edf, ridge, lam, choice, rss, spillover, np.zeros((elements, criteria)))

    def penalty(self, coef: Array) -> Array:
        """The penalty of each coefficient."""
        size = np.abs(coef)
        return size * (self.l1 + 0.5 * self.l2 * size)


@dataclass(frozen=True)
class Effort:
    """How a step is worked out."""

    passes: int = 1  # Over blocks that are coupled to each other.
    smoothing_rounds: int = 1
    newton: bool = False
    threads: int | None = None


class PathBlocks:
    """The blocks that share a penalty."""

    def __init__(
        self, penalty: ElasticNet, groups: Sequence[Sequence[int]], columns: Columns, pairs: Pairs
    ) -> None:
        self.penalty, self.blocks = penalty, Blocks.of(groups, columns, pairs)
        self.elements = np.flatnonzero(self.blocks.block_of >= 0)
        self.owner = self.blocks.block_of[self.elements]
        self.leaders = np.array([elements[0] for elements in groups])

    def rule(self, n: float, tuning: Tuning) -> Rule:
        penalty = self.penalty
        cost = cost_per_coefficient(penalty.criterion, n)
        exact = penalty.alpha == 1 and not penalty.bounds
        spillover, by_rss = float(tuning.spillover[self.leaders[0]]), penalty.selection == "rss"
        return Rule(penalty.alpha, penalty.n_lambda, n, cost, spillover, by_rss, exact)


class System:
    """The blocks of a stage: `plain` groups of elements, and groups by penalty."""

    def __init__(
        self,
        columns: Columns,
        pairs: Pairs,
        terms: Terms,
        plain: Sequence[Sequence[int]],
        penalised: Sequence[tuple[ElasticNet, Sequence[Sequence[int]]]],
        smooths: Sequence[Smooth],
    ) -> None:
        self.columns, self.pairs, self.terms = columns, pairs, terms
        self.plain = PlainBlocks(plain, columns, pairs)
        self.paths = [PathBlocks(penalty, groups, columns, pairs) for penalty, groups in penalised]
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
        self.keeps_factor = bool(
            not (self.paths or smooths)
            and (pairs.a == pairs.b).all()
            and self.plain.blocks.sizes.max() >= WORTH_KEEPING_A_FACTOR
        )

    def diagonal_entries(self, coefs: Array) -> Array:
        """Where G's diagonal entries of these coefficients lie in the flat Gram array."""
        start, own = self.columns.start, self.pairs.a == self.pairs.b
        base = np.zeros(len(start), dtype=np.int64)
        base[self.pairs.a[own]] = self.pairs.start[:-1][own]
        element = np.searchsorted(start, coefs, side="right") - 1
        return base[element] + (coefs - start[element]) * (np.diff(start)[element] + 1)

    def diagonal(self, gram: Array) -> Array:
        """G's diagonal, which is finite only if all of G is."""
        return gram[self._diagonal]

    def solve(
        self,
        quadratic: Quadratic,
        tuning: Tuning,
        effort: Effort,
        frozen: Array,
        judge: Judge | None = None,
        factor: Array | None = None,
    ) -> tuple[Solution, Tuning]:
        """Minimise the penalised quadratic. Elements with `frozen` ≥ 0 keep that λ."""
        if not len(self.smoothing.ridged):
            return self._solve_once(quadratic, tuning, effort, frozen, judge, factor)
        for _ in range(effort.smoothing_rounds):
            ridge = self.smoothing.limited(tuning.ridge, quadratic.gram[self._ridge_entries])
            tuning = replace(tuning, ridge=ridge)
            solution, tuning = self._solve_once(quadratic, tuning, effort, frozen, judge, None)
            ridge = self.smoothing.improved(ridge, solution.coef, solution.edf)
            tuning = replace(tuning, ridge=ridge)
        return solution, tuning

    def _solve_once(
        self,
        quadratic: Quadratic,
        old: Tuning,
        effort: Effort,
        frozen: Array,
        judge: Judge | None,
        factor: Array | None,
    ) -> tuple[Solution, Tuning]:
        l1, l2, edf = old.l1.copy(), old.l2.copy(), old.edf.copy()
        solution = Solution(quadratic.coef.copy(), quadratic.gradient.copy(), l1, l2, edf)
        lam, choice, criteria = old.lam.copy(), old.choice.copy(), old.criteria.copy()
        rss, spillover = quadratic.rss.copy(), old.spillover.copy()
        new = Tuning(l1, l2, edf, old.ridge, lam, choice, rss, spillover, criteria)
        for part in self.paths:
            fixed = part.penalty.lam
            lam[part.elements] = frozen[part.elements] if fixed is None else fixed
            if part.penalty.selection == "likelihood" and judge is not None:
                self._choose_by_likelihood(part, quadratic, new, judge)
        if factor is None and len(self.plain.blocks.members):
            factor = self.plain.factorise(quadratic.gram, old.ridge, effort.threads)
        for turn in range(effort.passes if self.coupled else 1):
            if self.coupled and turn:
                self._note_spillover(self.coupled.polish(quadratic.gram, solution), quadratic, new)
            if factor is not None:
                self._solve_plain(quadratic.gram, factor, old.ridge, solution)
            for part in self.paths:
                self._solve_paths(part, quadratic, solution, new, effort.threads)
        return solution, new

    def _note_spillover(self, unseen: float, quadratic: Quadratic, tuning: Tuning) -> None:
        """Spread the loss from shrinkage that no block sees over their n·λ²·df."""
        element_of = np.repeat(np.arange(len(tuning.lam)), np.diff(self.columns.start))
        own = np.concatenate([part.blocks.members for part in self.paths])
        total = (tuning.lam[element_of] ** 2 * tuning.edf * self.terms.penalised)[own].sum()
        for part in self.paths:
            tuning.spillover[part.elements] = max(unseen, 0) / (quadratic.n * total) if total else 0

    def _solve_plain(self, gram: Array, factor: Array, ridge: Array, solution: Solution) -> None:
        coef, gradient, _, l2, edf = solution
        step = self.plain.solve(factor, gradient - ridge * coef)
        self.plain.count(factor, ridge, edf)
        l2[self.smoothing.ridged] = ridge[self.smoothing.ridged]
        coef += step
        gradient -= product(self.columns, self.pairs, gram, step)

    def _solve_paths(
        self,
        part: PathBlocks,
        quadratic: Quadratic,
        solution: Solution,
        tuning: Tuning,
        threads: int | None,
    ) -> None:
        lam, choice, rss = (a[part.leaders] for a in (tuning.lam, tuning.choice, tuning.rss))
        problem = (part.blocks, self.columns.start, self.pairs, quadratic.gram, self.terms)
        rule = part.rule(quadratic.n, tuning)
        arguments = (*problem, tuning.ridge, rule, solution, lam, choice, rss)
        shares = part.blocks.shares(1 if self.coupled else threads)
        thread_map(lambda chosen: solve_blocks(chosen, *arguments), shares, threads)
        tuning.lam[part.elements] = lam[part.owner]
        tuning.choice[part.elements] = choice[part.owner]
        tuning.rss[part.elements] = rss[part.owner]

    def _choose_by_likelihood(
        self, part: PathBlocks, quadratic: Quadratic, tuning: Tuning, judge: Judge
    ) -> None:
        for block in np.flatnonzero(tuning.lam[part.leaders] < 0):
            members, candidates, table = self.path(part.leaders[block], quadratic, tuning)
            criteria = np.full(len(candidates), np.inf)
            for position in np.flatnonzero(np.isfinite(table[3])):
                coef = quadratic.coef.copy()
                coef[members] = candidates[position]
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
        blocks, block, terms = part.blocks, int(part.blocks.block_of[element]), self.terms
        members = blocks.members[blocks.start[block] : blocks.start[block + 1]]
        gram, coef, gradient, n = quadratic.gram, quadratic.coef, quadratic.gradient, quadratic.n
        problem = reduce(
            block,
            blocks,
            self.columns.start,
            self.pairs,
            gram,
            terms,
            tuning.ridge,
            coef,
            gradient,
            n,
        )
        fixed = -1.0 if part.penalty.lam is None else part.penalty.lam
        rss = quadratic.rss[part.leaders[block]]
        path, table, _ = block_path(problem, members, terms, part.rule(n, tuning), fixed, rss)
        values = np.array([coefficients(problem, members, terms, coef, b) for b in path])
        return members, values, table
