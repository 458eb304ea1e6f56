"""Smooths that are held monotone: the increments of their B-spline coefficients stay positive.

The solvers know no such constraints. An increment is held at zero by a stiff term in the Gram
matrix, and block pivoting (Júdice and Pires) finds those that must be held. So any solver will do.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.solvers.quadratic import Columns, Pairs, product
from gamlss_mv.solvers.selection import Solution
from gamlss_mv.solvers.smoothness import SmoothPenalty
from gamlss_mv.support.arrays import Array

STIFFNESS = 1e7  # Relative to an increment's own information.
# An increment that is held keeps this share of the largest, so that rounding cannot reverse it.
FLOOR = 1e-9
# Changing all wrong increments at once is quick but can cycle. One at a time always ends.
BLOCK_PIVOTS, MOST_PIVOTS = 8, 200


def kept_monotone(smooths: Sequence[SmoothPenalty], coef: Array) -> Array:
    """`coef`, with every increment that goes the wrong way levelled."""
    for smooth in smooths:
        if smooth.increments is not None:
            own = smooth.coefs[-len(smooth.increments) :]
            steps = smooth.increments @ coef[own]
            if steps.min() < 0:
                coef = coef.copy()
                coef[own] = np.linalg.solve(smooth.increments, _floored(steps))
    return coef


def _floored(steps: Array) -> Array:
    return np.maximum(steps, FLOOR * max(steps.max(), 0))


class MonotoneCurve(NamedTuple):
    """A monotone smooth as a stage's solver sees it."""

    coefs: Array
    element: int
    increments: Array  # The square matrix that maps its coefficients to its increments.
    inverse: Array
    entries: Array  # Where its block lies in the flat Gram array.


class Monotony:
    """The monotone smooths of one stage."""

    def __init__(
        self,
        smooths: Sequence[SmoothPenalty],
        columns: Columns,
        pairs: Pairs,
        diagonal_entries: Callable[[Array], Array],
    ) -> None:
        self.columns, self.pairs, self.curves = columns, pairs, []
        for smooth in smooths:
            if (matrix := smooth.increments) is not None:
                own = smooth.coefs[-len(matrix) :]
                entries = diagonal_entries(own)[:, None] + (own - own[:, None])
                element = int(np.searchsorted(columns.start, own[0], side="right")) - 1
                inverse = np.linalg.inv(matrix)
                self.curves.append(MonotoneCurve(own, element, matrix, inverse, entries))

    def solve(
        self, solve: Callable[[Array], None], gram: Array, solution: Solution, rss: Array
    ) -> Array:
        """Move `solution` to the monotone optimum. `solve(gram)` moves it to the free one.

        Returns the free solution's degrees of freedom. The smoothness is chosen by those, as the
        others jump whenever an increment is let go, and the choice would never settle.
        """
        if not self.curves:
            solve(gram)
            return solution.edf
        start = solution.coef.copy(), solution.gradient.copy(), rss.copy()
        solve(gram)
        free_edf, before, after = solution.edf.copy(), *map(self._steps, (start[0], solution.coef))
        if after.min() >= 0:
            return free_edf
        held = after < 0
        if before.any():  # The last solve's are nearly always right.
            held = before <= 10 * FLOOR * before.max()
        for pivot in range(MOST_PIVOTS):
            solution.coef[:], solution.gradient[:], rss[:] = start
            solve(self._holding(held, gram, solution, rss))
            steps = self._steps(solution.coef)
            wrong = np.flatnonzero(np.where(held, steps > 0, steps < 0))
            if not len(wrong):
                break
            held[wrong if pivot < BLOCK_PIVOTS else wrong[-1]] ^= True
        for curve, own, level in zip(self.curves, *map(self._by_curve, (steps, held)), strict=True):
            solution.coef[curve.coefs] = curve.inverse @ _floored(np.where(level, 0.0, own))
            edf = solution.edf[curve.coefs]  # So far a held increment counts as one.
            solution.edf[curve.coefs] *= max(1 - level.sum() / max(edf.sum(), 1.0), FLOOR)
        moved = product(self.columns, self.pairs, gram, solution.coef - start[0])
        solution.gradient[:] = start[1] - moved
        return free_edf

    def _steps(self, coef: Array) -> Array:
        return np.concatenate([curve.increments @ coef[curve.coefs] for curve in self.curves])

    def _by_curve(self, values: Array) -> list[Array]:
        return np.split(values, np.cumsum([len(curve.coefs) for curve in self.curves[:-1]]))

    def _holding(self, held: Array, gram: Array, solution: Solution, rss: Array) -> Array:
        """Level the `held` increments of `solution`, and return a `gram` that keeps them so."""
        stiff = gram.copy()
        for curve, level in zip(self.curves, self._by_curve(held), strict=True):
            rows, directions = curve.increments[level], curve.inverse[:, level]
            step = np.zeros(len(solution.coef))
            step[curve.coefs] = -directions @ (rows @ solution.coef[curve.coefs])
            change = product(self.columns, self.pairs, gram, step)
            rss[curve.element] += step @ (change - 2 * solution.gradient)
            solution.coef[:] += step
            solution.gradient[:] -= change
            penalised = gram[curve.entries] + np.diag(solution.l2[curve.coefs])
            information = (directions * (penalised @ directions)).sum(axis=0)
            stiff[curve.entries] += STIFFNESS * (rows.T * information) @ rows
        return stiff
