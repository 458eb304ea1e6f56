"""A scoring step of all parameters together, for large fits whose parameters trade off.

A sweep leaves each parameter at its optimum, and then moves the later ones. What that adds to its
gradient follows from the information between them, and so does the step that removes it all. No
score is computed, and the information serves for several sweeps.
"""

import numpy as np

from gamlss_mv.families.margins import Margins
from gamlss_mv.fitting import sums
from gamlss_mv.fitting.objective import Objective
from gamlss_mv.solvers.cholesky import solve_dense
from gamlss_mv.solvers.quadratic import Pairs, product
from gamlss_mv.support.arrays import Array

# With fewer rows a sweep is cheap, and the expected information is further from the observed.
FEWEST_ROWS, MOST_COEFFICIENTS = 10_000, 300
# Most fits end before the first. After the last, the expected information has proved a poor guide.
FIRST_SWEEP, LAST_SWEEP = 4, 15
SWEEPS_PER_INFORMATION = 3


class JointStep:
    """Proposes such a step after each sweep of a fit that it suits."""

    def __init__(self, objective: Objective) -> None:
        self.objective, self.sweeps, layout = objective, 0, objective.layout
        self.information = np.zeros((0, 0))
        self.suits = (
            isinstance(layout.likelihood, Margins)
            and layout.likelihood.groups == 1
            and bool(layout.memory.couplings)
            and len(set(layout.forget.values())) == 1
            and not any(layout.penalties.values())
            and not objective.has_past
            and objective.rows.count >= FEWEST_ROWS
            and layout.size <= MOST_COEFFICIENTS
        )

    def after(self, moved: Array) -> Array | None:
        """The step after a sweep that `moved` the coefficients so, or None."""
        objective, layout = self.objective, self.objective.layout
        self.sweeps += 1
        if not self.suits or not FIRST_SWEEP <= self.sweeps <= LAST_SWEEP:
            return None
        if (self.sweeps - FIRST_SWEEP) % SWEEPS_PER_INFORMATION == 0:
            numbers = [stage.number for stage in layout.stages]
            grams = objective.rows.sum(sums.fisher_grams, layout, numbers, objective.coef)
            parts = [layout.memory, *(stage.information for stage in layout.stages)]
            blocks = zip(parts, grams, strict=True)
            self.information = np.sum([self._dense(part.pairs, gram) for part, gram in blocks], 0)
        is_later = layout.element_of[:, None] < layout.element_of
        gradient = -np.einsum("ij,j->i", self.information * is_later, moved)
        step = solve_dense(self.information + np.diag(objective.tuning.l2), gradient)
        return step if np.isfinite(step).all() else None

    def _dense(self, pairs: Pairs, gram: Array) -> Array:
        layout = self.objective.layout
        return np.array([product(layout.columns, pairs, gram, e) for e in np.eye(layout.size)])
