"""The objective: quadratic of the past − log-likelihood of the rows in hand + penalty."""

import math
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.fitting import one_row, step_limits, sums
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.past import PastChange, PastQuadratic
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State, Stop
from gamlss_mv.solvers.gains import gains
from gamlss_mv.solvers.monotone import kept_monotone
from gamlss_mv.solvers.selection import FIRST_GUESS, Solution
from gamlss_mv.solvers.system import Quadratic, SolverOptions, Tuning
from gamlss_mv.support.arrays import Array

ROUNDING = 1e-13  # The relative error of a summed log-likelihood.
SUFFICIENT_SHARE = 0.1  # A step must gain this share of what the quadratic predicted.
# Gram blocks are kept for later steps from this many products on, and this many entries a column.
COSTLY_PRODUCTS, COSTLY_WIDTH = 2e7, 16
# They are kept for so many steps, or until the fit has gained this much for each row and response.
MOST_REUSES, MOST_GAIN_SINCE = 20, 1e-3


class NotFinite(ArithmeticError):
    """The log-likelihood or its derivatives are not finite at the present coefficients."""


class Step(NamedTuple):
    """The outcome of a scoring step, or of all those of a sweep."""

    predicted_gain: Array  # By group: that of the full step, according to the quadratic.
    actual_gain: Array  # By group.
    predicted_by_coef: Array
    full: Array  # By coefficient: the step before any limit or halving.
    share: Array | float  # How much of it was taken: by coefficient, or of all.
    limited: bool = False  # Whether it was longer than a link allows.
    high_leverage: bool = False  # Whether the past says next to nothing about one row's means.

    @classmethod
    def none(cls, layout: Layout) -> "Step":
        predicted, actual = np.zeros((2, layout.likelihood.groups))
        by_coef, full, share = np.zeros((3, layout.size))
        return cls(predicted, actual, by_coef, full, share)

    def then(self, step: "Step", stage: Stage) -> "Step":
        """The total with a further step in a stage, whose `share` is that of its latest step."""
        share, latest = np.array(self.share), step.share
        share[stage.coefs] = latest if np.size(latest) == 1 else np.asarray(latest)[stage.coefs]
        return Step(
            self.predicted_gain + step.predicted_gain,
            self.actual_gain + step.actual_gain,
            self.predicted_by_coef + step.predicted_by_coef,
            self.full + step.full,
            share,
        )


class KeptFactor(NamedTuple):
    """The Cholesky factor of a stage's Gram blocks, and the fit's gain when they were computed."""

    factor: Array
    gain: float
    reuses: int


class Objective:
    """The present point of a fit or an update, and the steps that lead on from it."""

    def __init__(self, layout: Layout, rows: Rows, state: State, control: Control) -> None:
        self.layout, self.rows, self.control = layout, rows, control
        self.past = PastQuadratic.of(layout, state, rows.count)
        self.has_past, state = not self.past.is_empty, self.past.state
        self.is_one_row_update = self.has_past and rows.count == 1
        totals = rows.sum(sums.total_weights, tuple(layout.forget.values()))
        self.n_in_hand = dict(zip(layout.forget, totals, strict=True))
        self.n = {name: state.n[name] + n for name, n in self.n_in_hand.items()}
        self.fixed_lambda = np.full(len(layout.intercepts), -1.0)  # By element; -1 to select it.
        # The parts of the next `State`. The gradient leaves out whatever part of a step was
        # refused, so that an outlier cannot take in the next update what this one denied it.
        self.coef, self.gradient, self.tuning = state.coef, state.gradient, state.tuning
        self.grams, self.factors, self.memory = list(state.grams), list(state.factors), state.memory
        self._is_penalised = bool(layout.smooths) or any(layout.penalties.values())
        # Near the optimum the weights barely move. With older Gram blocks and the true gradient,
        # steps lead to the same optimum about as fast.
        self._kept: dict[int, KeptFactor] = {}
        self._total_gain = 0.0

    @property
    def outdated(self) -> list[int]:
        """The stages whose latest step went by the Gram blocks of an earlier one."""
        return [number for number, kept in self._kept.items() if kept.reuses]

    def renew_grams(self) -> None:
        """Let the next steps compute their Gram blocks anew."""
        self._kept = {number: kept._replace(gain=-np.inf) for number, kept in self._kept.items()}

    def copy(self) -> "Objective":
        """A snapshot. Steps replace arrays and never change them, so it costs next to nothing."""
        twin = object.__new__(Objective)
        vars(twin).update(vars(self))
        twin.grams, twin.factors = self.grams.copy(), self.factors.copy()
        twin._kept = self._kept.copy()
        return twin

    @property
    def sweep_order(self) -> list[Stage]:
        """The stages, as a sweep visits them."""
        # In an update the scale goes before the mean, so that it can discount an outlier. It must
        # not take the effect of a new level for one.
        scale_first = self.has_past and not self.layout.has_random_means
        return self.layout.stages[::-1] if scale_first else self.layout.stages

    def step(
        self,
        stages: list[Stage],
        options: SolverOptions,
        longest: float = 1.0,
        then: Stage | None = None,
    ) -> Step:
        """Take one scoring step in stages that share an objective, halved until that falls.

        `then` is the stage whose step will probably follow.
        """
        layout = self.layout
        value, gradient, proposal, remainder = self._propose(stages, options)
        full, change = proposal - self.coef, gradient - remainder  # G·full, with the rows in hand.
        by_coef, predicted = self._gains(full, gradient, change)
        if not math.isfinite(sum(value.tolist(), sum(predicted.tolist()))):
            raise NotFinite(" and ".join(name for stage in stages for name in stage.names))

        if self.rows.is_remote:  # Most steps are neither limited nor halved.
            self._expect_move(stages[0], longest * full, then, predicted.sum())
        limits = step_limits.by_links(layout, stages, full, self.rows, self.n_in_hand)
        is_limited = limits is not None
        if self.is_one_row_update:
            limits = step_limits.of_shapes(
                limits, layout, stages, full, change, self.n_in_hand["mu"]
            )
        allowed: Array | float = longest if limits is None else np.minimum(limits, longest)
        step, promised = full, predicted
        if limits is not None or longest < 1:
            step, change = allowed * full, allowed * change
            promised = layout.by_group(allowed * by_coef)
        move = self.past.move(stages, step)
        is_lever = self.is_one_row_update and one_row.has_high_leverage(stages[0], move, change)

        move, halved, actual = self._line_search(stages[0], move, promised, value)
        if self._kept:
            self._total_gain += actual.sum()
            if halved is not None and stages[0].number in self.outdated:
                self.renew_grams()
        share = allowed if halved is None else halved * allowed
        is_whole = step is full and halved is None
        self.gradient = (
            remainder if is_whole else self.gradient + share * (remainder - self.gradient)
        )
        self._take(move)
        return Step(predicted, actual, by_coef, full, share, is_limited, is_lever)

    def jump(self, stages: list[Stage], step: Array, least_gain: float = 0.0) -> Array:
        """Try a given step in stages that share an objective, and say which groups took it."""
        move = self.past.move(stages, self._within_constraints(step))
        (value,) = self.rows.sum(sums.objective, self.layout, stages[0].number, self.coef)
        accepted = self._gain(stages[0], move, value) > least_gain
        self._take(PastChange(*(np.where(self._by_coef(accepted), part, 0.0) for part in move)))
        return accepted

    def expect_jump(self, stages: list[Stage], step: Array, then: Stage | None) -> None:
        """Tell remote rows what this jump will ask of them, and a step in `then` after it."""
        if self.rows.is_remote:
            self.rows.expect(sums.objective, self.layout, stages[0].number, self.coef)
            self._expect_move(stages[0], self._within_constraints(step), then)

    def store_information(self, stages: list[Stage]) -> None:
        """Add the rows' Fisher information here to the memory, and to these stages' blocks.

        Stages that the memory couples need theirs from the same point as the memory, since only
        then is the whole positive semi-definite.
        """
        if not (stages or self.layout.memory.couplings):
            return
        numbers, past = [stage.number for stage in stages], self.past.state
        if (row := self._direct_row()) and not stages:
            point = row.at(self.layout, self.coef)
            memory, is_finite = one_row.added_to_memory(row, point, past.memory)
            self.memory = memory if is_finite else self.memory
            return
        memory, *grams = self.rows.sum(sums.fisher_grams, self.layout, numbers, self.coef)
        if math.isfinite(sum(map(np.add.reduce, (memory, *grams)))):
            self.memory = np.add(memory, past.memory, out=memory)
            for number, gram in zip(numbers, grams, strict=True):
                self.grams[number] = past.grams[number] + gram
                self.factors[number] = np.zeros(0)

    def loglik(self) -> float:
        """The log-likelihood of the past and the rows in hand, at the present point."""
        (of_rows,) = self.rows.sum(sums.loglik, self.layout, self.coef)
        return float(self.past.loglik + of_rows)

    def committed(self, sweeps: int, converged: bool, stop: Stop | None = None) -> State:
        """The state that includes the rows in hand."""
        return State(
            self.coef,
            self.gradient,
            tuple(self.grams),
            tuple(self.factors),
            self.memory,
            self.tuning,
            self.n,
            self.loglik(),
            sweeps,
            converged,
            stop,
        )

    def _within_constraints(self, step: Array) -> Array:
        terms = self.layout.terms
        bounded = np.clip(self.coef + step, terms.low, terms.high)
        return kept_monotone(self.layout.smooths, bounded) - self.coef

    def _expect_move(self, stage: Stage, step: Array, then: Stage | None, gain: float = 0) -> None:
        """Expect the sums that judge a step, and those that `_propose` needs once it is taken."""
        layout, coef, newton = self.layout, self.coef + step, self.control.scoring == "newton"
        self.rows.expect(sums.objective, layout, stage.number, coef)
        if stage is self.sweep_order[-1]:  # The sweep ends there, and its deviance is recorded.
            self.rows.expect(sums.loglik, layout, coef)
        if then is None:
            return
        if self._can_reuse(then.number, self._total_gain + gain):
            self.rows.expect(sums.slope, layout, then.number, coef)
        else:
            guessing = self._is_guessing(then)
            self.rows.expect(sums.expansions, layout, [then.number], coef, newton, guessing)

    def _is_guessing(self, stage: Stage) -> bool:
        return not self.has_past and FIRST_GUESS in self.fixed_lambda[stage.elements]

    def _propose(
        self, stages: list[Stage], options: SolverOptions
    ) -> tuple[Array, Array, Array, Array]:
        """The rows' objective, the gradient, the quadratics' optimum and the gradient there."""
        gradient, tuning, coef = self.past.gradient.copy(), self.tuning.copy(), self.coef
        factors: dict[int, Array | None] = {}
        if row := self._direct_row():
            value = self._add_row(row, stages, gradient)
        else:
            value, factors = self._add_rows(stages, options, gradient, tuning)
        fixed = self.fixed_lambda
        solution = Solution(coef.copy(), self.gradient.copy(), tuning.l1, tuning.l2, tuning.edf)
        for stage in stages:
            solution.gradient[stage.coefs] = gradient[stage.coefs]
            quadratic = Quadratic(self.grams[stage.number], gradient, coef, self.n[stage.names[0]])
            judge, factor = partial(self._deviance, stage), factors.get(stage.number)
            stage.system.solve(quadratic, solution, tuning, options, fixed, judge, factor)
        self.tuning = tuning
        return value, gradient, solution.coef, solution.gradient

    def _direct_row(self) -> Chunk | None:
        """The only row of an update, if it can go straight onto the past."""
        is_direct = self.is_one_row_update and not self.layout.needs_row_apart
        return self.rows.only_row if is_direct else None

    def _add_row(self, row: Chunk, stages: list[Stage], gradient: Array) -> Array:
        """Add one row to `gradient` and to the stages' Gram blocks, and return its objective."""
        point = row.at(self.layout, self.coef)
        for stage in stages:
            before = self.past.state.grams[stage.number]
            gram, is_finite = one_row.added_to_stage(row, point, stage, before, gradient)
            self._set_gram(stage, gram, is_finite)
        return sums.summed(row, point.objective(stages[0].names[0]), 0.0)

    def _add_rows(
        self, stages: list[Stage], options: SolverOptions, gradient: Array, tuning: Tuning
    ) -> tuple[Array, dict[int, Array | None]]:
        """The same for any rows. Also returns, by stage, a Cholesky factor that is at hand."""
        numbers, guessing = [stage.number for stage in stages], self._is_guessing(stages[0])
        if kept := self._reused(numbers[0]):
            value, of_rows = self.rows.sum(sums.slope, self.layout, numbers[0], self.coef)
            gradient[stages[0].coefs] += of_rows
            self._set_gram(stages[0], self.grams[numbers[0]], math.isfinite(of_rows.sum()))
            return value, {numbers[0]: kept.factor}
        value, *parts = self.rows.sum(
            sums.expansions, self.layout, numbers, self.coef, options.newton, guessing
        )
        factors = {}
        for k, stage in enumerate(stages):
            of_rows, gram, rss = parts[3 * k : 3 * k + 3]
            gradient[stage.coefs] += of_rows
            if stage.needs_rss or guessing:
                tuning.rss[stage.elements] = self.past.rss[stage.elements] + rss
            if stage.needs_rss and not guessing:
                tuning.rss[stage.elements] *= self._rows_per_observed(stage)
            ridge, threads = tuning.ridge, self.control.threads
            gram, factor = self.past.with_rows(stage, gram, self.rows.count, ridge, threads)
            total = np.add.reduce(of_rows + stage.system.diagonal(gram))
            self._set_gram(stage, gram, math.isfinite(total))
            if factor is not None:
                self.factors[stage.number] = factor
            if len(stages) == 1 and self._is_costly(stage) and not options.newton:
                if factor is None:
                    factor = stage.system.plain.factorise(gram, ridge, threads)
                self._kept[stage.number] = KeptFactor(factor, self._total_gain, 0)
            factors[stage.number] = factor
        return value, factors

    def _rows_per_observed(self, stage: Stage) -> Array:
        """The criterion divides by all rows, so a gap must count as an average residual."""
        (gaps,) = self.rows.sum(sums.unobserved, self.layout, stage.number, self.coef)
        n = self.n[stage.names[0]]
        return n / np.maximum(n - gaps, 1e-9 * n)

    def _set_gram(self, stage: Stage, gram: Array, is_finite: bool) -> None:
        if self.is_one_row_update and len(stage.mean_weights):
            before = self.past.state.grams[stage.number]
            one_row.check_weight(stage, before, gram, self.n_in_hand["mu"])
        if not is_finite:
            raise NotFinite(" and ".join(stage.names))
        self.grams[stage.number] = gram

    def _is_costly(self, stage: Stage) -> bool:
        """Whether a stage's Gram blocks are worth keeping. A penalty is chosen by the true ones."""
        if self.has_past or self._is_penalised:
            return False
        entries, columns = len(self.grams[stage.number]), stage.coefs.stop - stage.coefs.start
        return entries * self.rows.count >= COSTLY_PRODUCTS and entries >= COSTLY_WIDTH * columns

    def _can_reuse(self, number: int, total_gain: float) -> bool:
        if (kept := self._kept.get(number)) is None:
            return False
        most = MOST_GAIN_SINCE * self.n["mu"] * self.layout.likelihood.sizes["mu"]
        return kept.reuses < MOST_REUSES and total_gain - kept.gain <= most

    def _reused(self, number: int) -> KeptFactor | None:
        """A stage's kept factor, if it will serve for one more step."""
        if not self._can_reuse(number, self._total_gain):
            return None
        kept = self._kept[number]
        self._kept[number] = kept._replace(reuses=kept.reuses + 1)
        return kept

    def _line_search(
        self, stage: Stage, move: PastChange, promised: Array, value: Array
    ) -> tuple[PastChange, Array | None, Array]:
        """Halve each group's move until it gains enough.

        Returns the move, its share by coefficient or None if it is whole, and the gain.
        """
        gain = self._gain(stage, move, value)
        if all(map(_is_enough, gain.tolist(), promised.tolist(), value.tolist())):
            return move, None, gain
        most, size = self.control.max_halvings, np.ones(len(gain))
        for halvings in range(most + 1):
            if halvings:
                gain = self._gain(stage, move.scaled(self._by_coef(size)), value)
            if (enough := _is_enough(gain, size * promised, value)).all():
                break
            size = np.where(enough, size, size / 2 * (halvings < most))
        share = self._by_coef(size)
        return move.scaled(share), share, np.where(enough, gain, 0.0)

    def _gain(self, stage: Stage, move: PastChange, value: Array) -> Array:
        """How much a move lowers the objective. The rows' `value` is from before."""
        (of_rows,) = self.rows.sum(sums.objective, self.layout, stage.number, self.coef + move.step)
        return of_rows - value + self._gains(move.step, self.past.gradient, move.gradient_change)[1]

    def _gains(self, step: Array, gradient: Array, change: Array) -> tuple[Array, Array]:
        groups = self.layout.group_of, self.layout.likelihood.groups
        return gains(self.coef, step, gradient, change, self.tuning, *groups)

    def _take(self, move: PastChange) -> None:
        self.coef = self.coef + move.step
        if self.has_past:
            self.past = self.past.after(move)
            self.gradient = self.gradient - move.cross_change

    def _by_coef(self, by_group: Array) -> Array:
        return by_group if len(by_group) == 1 else by_group[self.layout.group_of]

    def _deviance(self, stage: Stage, coef: Array) -> float:
        move = self.past.move([stage], coef - self.coef)
        (of_rows,) = self.rows.sum(sums.objective, self.layout, stage.number, coef)
        return -2 * float(of_rows.sum() + self.past.gains(move).sum())


def _is_enough(gain: Any, promised: Any, value: Any) -> Any:
    return gain >= SUFFICIENT_SHARE * promised - ROUNDING * abs(value)
