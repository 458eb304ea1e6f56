"""The objective: quadratic of the past − log-likelihood of the rows in hand + penalty."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from gamlss_mv.fitting import step_limits, sums
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.fitting.stopping import Stop
from gamlss_mv.solvers.quadratic import product
from gamlss_mv.solvers.selection import FIRST_GUESS, Solution
from gamlss_mv.solvers.system import Effort, Quadratic
from gamlss_mv.support.arrays import Array

ROUNDING = 1e-13  # The relative error of a summed log-likelihood.
SUFFICIENT_SHARE = 0.1  # A step must gain this share of what the quadratic promised.
MOST_WEIGHT = 1e6  # Of one row, relative to the past.
MOST_INFLATION = 10.0  # Of a forecast error's variance, by the uncertainty of the means.
RUNAWAY_STEPS = 4  # In a link's longest steps.
NEGLIGIBLE_LOSS = 0.5  # In log-likelihood.


class NotFinite(ArithmeticError):
    """The log-likelihood or its derivatives are not finite at the present coefficients."""


class Overwhelmed(ArithmeticError):
    """One row's weight for a mean dwarfs all the past's: its predicted scale has collapsed."""


class Progress(NamedTuple):
    """The outcome of one step, by group."""

    promised: Array
    gained: Array
    cut_short: bool  # Whether it was longer than a link allows.
    wanted: Array  # By coefficient: the whole step, before any cut.
    taken: Array  # By coefficient: the share of it that was taken.
    promises: Array  # By coefficient: its part in `promised`.


class Objective:
    """The changing side of a fit or an update. `past` itself stays as it is."""

    def __init__(self, layout: Layout, rows: Rows, past: State, control: Control) -> None:
        self.layout, self.rows, self.control = layout, rows, control
        self.past = past = past.aged(layout, rows.count)
        self.has_past = past.n["mu"] > 0
        totals = rows.sum(sums.total_weights, tuple(layout.forget.values()))
        self.n_in_hand = dict(zip(layout.forget, totals, strict=True))
        self.n = {name: past.n[name] + n for name, n in self.n_in_hand.items()}
        self.coef, self.tuning, self.memory = past.coef, past.tuning, past.memory
        self.grams, self.factors = list(past.grams), list(past.factors)
        self.frozen = np.full(len(layout.intercepts), -1.0)  # By element: a λ to keep, or -1.
        # The past's gradient, log-likelihood and sums of squares at `coef`.
        self.past_gradient, self.past_loglik = past.gradient, past.loglik
        self.past_rss = past.tuning.rss
        # The gradient to remember. It leaves out whatever part of a step was refused, so that an
        # outlier which the line search has tamed cannot come back in the next update.
        self.gradient = past.gradient
        self.extrapolates = False  # Whether the past says next to nothing about one row's means.

    def copy(self) -> "Objective":
        """A snapshot. Steps replace arrays and never change them, so it costs next to nothing."""
        twin = object.__new__(Objective)
        vars(twin).update(vars(self))
        twin.grams, twin.factors = self.grams.copy(), self.factors.copy()
        return twin

    def step(self, stages: list[Stage], effort: Effort, longest: float = 1.0) -> Progress:
        """Take one scoring step in stages that share an objective, halved until that falls."""
        layout = self.layout
        value, gradient, proposal, remainder = self._propose(stages, effort)
        wanted, penalty = proposal - self.coef, self.tuning.penalty(self.coef)
        promises = 0.5 * wanted * (gradient + remainder) + (penalty - self.tuning.penalty(proposal))
        promised = layout.by_group(promises)
        if not math.isfinite(sum(value + promised)):
            raise NotFinite(" and ".join(name for stage in stages for name in stage.names))

        allowed = np.full(layout.size, longest)
        cut_short = step_limits.by_links(allowed, layout, stages, wanted, self.rows, self.n_in_hand)
        change = gradient - remainder  # G·wanted, with the rows in hand.
        if self.has_past and self.rows.count == 1:
            weight = self.n_in_hand["mu"]
            step_limits.of_shapes(allowed, layout, stages, 0.5 * wanted * change, weight)
        step = allowed * wanted
        needed = SUFFICIENT_SHARE * layout.by_group(allowed * promises)
        remembered, pull = self._pull(stages, step)
        if self.has_past and self.rows.count == 1 and stages[0].names == ("mu",):
            own = stages[0].coefs
            of_past = step[own].dot(pull[own] - remembered[own])
            of_all = step[own].dot(allowed[own] * change[own])
            self.extrapolates = of_all > MOST_INFLATION * of_past + ROUNDING
        size, share = np.ones(len(value)), np.ones(1)
        for halvings in range(self.control.max_halvings + 1):
            gained = self.gain(stages[0], share * step, share * pull, value, penalty)
            enough = gained >= size * needed - ROUNDING * np.abs(value)
            if all(enough):
                break
            size = np.where(enough, size, size / 2 * (halvings < self.control.max_halvings))
            share, gained = self._spread(size), np.where(enough, gained, 0.0)

        taken = share * allowed
        self.gradient = self.gradient + taken * (remainder - self.gradient)
        self.move(share * step, share * remembered, share * pull)
        return Progress(promised, gained, cut_short, wanted, taken, promises)

    def _propose(self, stages: list[Stage], effort: Effort) -> tuple[Array, Array, Array, Array]:
        """The rows' objective, the gradient, the quadratics' optimum and the gradient there."""
        numbers = [stage.number for stage in stages]
        guessing = not self.has_past and FIRST_GUESS in self.frozen[stages[0].elements]
        value, *parts = self.rows.sum(
            sums.expansions, self.layout, numbers, self.coef, effort.newton, guessing
        )
        gradient, tuning = self.past_gradient.copy(), self.tuning.copy()
        solution = Solution(
            self.coef.copy(), self.gradient.copy(), tuning.l1, tuning.l2, tuning.edf
        )
        for k, stage in enumerate(stages):
            of_rows, gram, rss = parts[3 * k : 3 * k + 3]
            gradient[stage.coefs] += of_rows
            solution.gradient[stage.coefs] = gradient[stage.coefs]
            if stage.needs_rss or guessing:
                tuning.rss[stage.elements] = self.past_rss[stage.elements] + rss
            gram, factor = self._with_past(stage, gram)
            if not math.isfinite(np.add.reduce(of_rows + stage.system.diagonal(gram))):
                raise NotFinite(" and ".join(stage.names))
            quadratic = Quadratic(gram, gradient, self.coef, self.n[stage.names[0]])
            judge = partial(self._deviance, stage)
            stage.system.solve(quadratic, solution, tuning, effort, self.frozen, judge, factor)
        self.tuning = tuning
        return value, gradient, solution.coef, solution.gradient

    def gain(self, stage: Stage, step: Array, pull: Array, value: Array, penalty: Array) -> Array:
        """How much a step lowers the objective. The rows' `value` and `penalty` are from before."""
        coef = self.coef + step
        (of_rows,) = self.rows.sum(sums.objective, self.layout, stage.number, coef)
        elsewhere = step * (self.past_gradient - 0.5 * pull) + (penalty - self.tuning.penalty(coef))
        return of_rows - value + self.layout.by_group(elsewhere)

    def jump(self, stages: list[Stage], step: Array, least_gain: float = 0.0) -> Array:
        """Take a step in stages that share an objective, and say which groups took it."""
        terms = self.layout.terms
        step = np.clip(self.coef + step, terms.low, terms.high) - self.coef
        (value,) = self.rows.sum(sums.objective, self.layout, stages[0].number, self.coef)
        remembered, pull = self._pull(stages, step)
        gained = self.gain(stages[0], step, pull, value, self.tuning.penalty(self.coef))
        taken = self._spread(gained > least_gain)
        self.move(*(np.where(taken, vector, 0.0) for vector in (step, remembered, pull)))
        return gained > least_gain

    def move(self, step: Array, remembered: Array, pull: Array) -> None:
        """Add a step to the coefficients, and carry the past's quadratic along."""
        self.coef = self.coef + step
        if self.has_past:
            change = step * (self.past_gradient - 0.5 * pull)
            self.past_loglik += change.sum()
            if self.layout.needs_rss:
                by_element = np.bincount(self.layout.element_of, change, len(self.past_rss))
                self.past_rss = self.past_rss - 2 * by_element
            self.past_gradient = self.past_gradient - pull
            self.gradient = self.gradient - remembered

    def runaway(self, step: Array) -> Array:
        """By coefficient: whether its stage's predictors move far more than their links allow."""
        layout, shares = self.layout, np.ones(len(step))
        step_limits.by_links(shares, layout, layout.stages, step, self.rows, self.n_in_hand)
        return shares < 1 / RUNAWAY_STEPS

    def drop_remnants(self) -> None:
        """Finish off the terms that the solver dropped, but a halved step left a trace of."""
        remnants = np.where((self.tuning.l1 > 0) & (self.tuning.edf == 0), -self.coef, 0.0)
        for stage in self.layout.stages:
            step = np.zeros(self.layout.size)
            step[stage.coefs] = remnants[stage.coefs]
            if step.any():
                self.jump([stage], step, least_gain=-NEGLIGIBLE_LOSS)

    def remember(self, stages: list[Stage]) -> None:
        """Add the rows' Fisher information here to the memory, and to these stages' blocks.

        Stages that the memory couples need theirs from the same point as the memory, since only
        then is the whole positive semi-definite.
        """
        if not (stages or self.layout.memory.couplings):
            return
        numbers = [stage.number for stage in stages]
        memory, *grams = self.rows.sum(sums.fisher_grams, self.layout, numbers, self.coef)
        if math.isfinite(sum(map(np.add.reduce, (memory, *grams)))):
            self.memory = np.add(memory, self.past.memory, out=memory)
            for number, gram in zip(numbers, grams, strict=True):
                self.grams[number] = self.past.grams[number] + gram
                self.factors[number] = np.zeros(0)

    def committed(self, sweeps: int, converged: bool, stop: Stop | None = None) -> State:
        """The state that includes the rows in hand."""
        (loglik,) = self.rows.sum(sums.loglik, self.layout, self.coef)
        return State(
            self.coef,
            self.gradient,
            tuple(self.grams),
            tuple(self.factors),
            self.memory,
            self.tuning,
            self.n,
            float(self.past_loglik + loglik),
            sweeps,
            converged,
            stop,
        )

    def _with_past(self, stage: Stage, of_rows: Array) -> tuple[Array, Array | None]:
        """A stage's whole Gram blocks, and their Cholesky factor if that is worth keeping."""
        past, plain, factor = self.past, stage.system.plain, None
        if self.has_past and self.rows.count == 1 and len(stage.mean_weights):
            known = past.grams[stage.number][stage.mean_weights]
            if stage.max_steps is not None:  # Free of units. A run of zeros may have left nothing.
                known = np.maximum(known, 1.0)
            weights = of_rows[stage.mean_weights] / known
            if np.count_nonzero(weights > MOST_WEIGHT * max(self.n_in_hand["mu"], 1.0)):
                raise Overwhelmed
        if stage.system.keeps_factor:
            gram = of_rows + past.grams[stage.number]
            if self.rows.count == 1 and len(past.factors[stage.number]):
                factor = plain.add_row(past.factors[stage.number], of_rows, gram)
            if factor is None:
                factor = plain.factorise(gram, self.tuning.ridge, self.control.threads)
            self.factors[stage.number] = factor
        else:
            gram = np.add(of_rows, past.grams[stage.number], out=of_rows)  # Spares a large array.
        self.grams[stage.number] = gram
        return gram, factor

    def _pull(self, stages: list[Stage], step: Array) -> tuple[Array, Array]:
        """The past's G·step: the part from the memory's blocks, and all of it."""
        layout, past = self.layout, self.past
        remembered = np.zeros(layout.size)
        if not self.has_past:
            return remembered, remembered
        if any(stage.remembered for stage in stages):
            product(layout.columns, layout.memory.pairs, past.memory, step, remembered)
        pull = remembered.copy()
        for stage in stages:
            product(layout.columns, stage.information.pairs, past.grams[stage.number], step, pull)
        return remembered, pull

    def _spread(self, by_group: Array) -> Array:
        return by_group if len(by_group) == 1 else by_group[self.layout.group_of]

    def _deviance(self, stage: Stage, coef: Array) -> float:
        step = coef - self.coef
        (of_rows,) = self.rows.sum(sums.objective, self.layout, stage.number, coef)
        of_past = step @ (self.past_gradient - 0.5 * self._pull([stage], step)[1])
        return -2 * float(of_rows.sum() + of_past)
