"""The quadratic that stands for the log-likelihood of all earlier rows."""

from typing import NamedTuple

import numpy as np

from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.state import State
from gamlss_mv.solvers.gains import moved
from gamlss_mv.support.arrays import Array


class PastChange(NamedTuple):
    """A step in the coefficients, and by how much it lowers the past's gradient."""

    step: Array
    gradient_change: Array  # G·step.
    cross_change: Array  # The part of that which comes from the blocks of `Layout.memory`.

    def scaled(self, share: Array) -> "PastChange":
        return PastChange(
            share * self.step, share * self.gradient_change, share * self.cross_change
        )


class PastQuadratic(NamedTuple):
    """ℓ(β + δ) ≈ loglik + gradientᵀδ − δᵀGδ/2, around the present coefficients β.

    G is that of `state`, and stays the same throughout an update. A first fit has an empty past.
    """

    layout: Layout
    state: State  # Discounted for the rows in hand.
    is_empty: bool
    loglik: float
    gradient: Array
    rss: Array  # By element: the sum of squares of the working residuals.

    @classmethod
    def of(cls, layout: Layout, state: State, newer_rows: int) -> "PastQuadratic":
        state = state.aged(layout, newer_rows)
        is_empty = not state.n["mu"] > 0
        return cls(layout, state, is_empty, state.loglik, state.gradient, state.tuning.rss)

    def move(self, stages: list[Stage], step: Array) -> PastChange:
        """The move for a step that is zero outside these stages."""
        layout, state = self.layout, self.state
        cross = np.zeros(layout.size)
        if self.is_empty:
            return PastChange(step, cross, cross)
        if True in [stage.remembered for stage in stages]:
            layout.columns.add_product(cross, layout.memory.pairs, state.memory, step)
        whole = cross.copy()
        for stage in stages:
            gram = state.grams[stage.number]
            layout.columns.add_product(whole, stage.information.pairs, gram, step)
        return PastChange(step, whole, cross)

    def gains(self, move: PastChange) -> Array:
        """By coefficient: the step times the gradient halfway along it."""
        return move.step * (self.gradient - 0.5 * move.gradient_change)

    def after(self, move: PastChange) -> "PastQuadratic":
        """The same quadratic, written around the coefficients that a move leads to."""
        layout, rss = self.layout, self.rss
        if layout.needs_rss:
            rss = rss - 2 * np.bincount(layout.element_of, self.gains(move), len(rss))
        gain, gradient = moved(move.step, self.gradient, move.gradient_change)
        return PastQuadratic(layout, self.state, self.is_empty, self.loglik + gain, gradient, rss)

    def with_rows(
        self, stage: Stage, of_rows: Array, count: int, ridge: Array, threads: int | None
    ) -> tuple[Array, Array | None]:
        """A stage's Gram blocks with those of `count` rows, and a Cholesky factor worth keeping."""
        own, factor = self.state.grams[stage.number], self.state.factors[stage.number]
        if not stage.system.keeps_factor:
            return np.add(of_rows, own, out=of_rows), None  # Spares a large array.
        gram, plain = of_rows + own, stage.system.plain
        updated = plain.add_row(factor, of_rows, gram) if count == 1 and len(factor) else None
        return gram, plain.factorise(gram, ridge, threads) if updated is None else updated
