"""When the solver may choose λ, and when it must keep the one that it has."""

import math

import numpy as np

from gamlss_mv.fitting.objective import Objective
from gamlss_mv.solvers.selection import FIRST_GUESS
from gamlss_mv.support.arrays import Array

ROWS_PER_COLUMN = 3  # With so many, the means can start without a penalty.
MOST_CHOOSING_SWEEPS = 30


def relax_mean_penalty(objective: Objective) -> None:
    """Fit the means with next to no penalty where the rows allow it, and else guess their λ.

    Judged by the variance of an empty model, no term might seem worth its cost.
    """
    layout, n = objective.layout, objective.n["mu"]
    means = layout.elements["mu"]
    plenty = min(objective.rows.count, n) >= ROWS_PER_COLUMN * np.diff(layout.columns.start)[means]
    objective.fixed_lambda[means] = np.where(plenty, 0.01 / math.sqrt(n), FIRST_GUESS)


class LambdaSelection:
    """Choosing λ anew in each sweep can cycle for ever, so a choice that comes back is kept."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective
        self.history: list[Array] = []
        #: Whether some λ has yet to be chosen for the first time.
        self.pending = not objective.has_past and objective.layout.adaptive
        if self.pending:
            relax_mean_penalty(objective)

    def fix_cycling(self, sweep: int) -> None:
        tuning, fixed = self.objective.tuning, self.objective.fixed_lambda
        if self.pending:
            fixed[:], self.pending = -1.0, False
        cycling = np.full(len(fixed), sweep >= MOST_CHOOSING_SWEEPS)
        # The first sweeps are still far from the optimum, and a return there means nothing.
        if len(self.history) > 3:
            changed = tuning.choice != self.history[-1]
            cycling |= changed & (tuning.choice == np.array(self.history[2:-1])).any(axis=0)
        # The path starts at the very λ where a first term enters; keep clear of that edge.
        lam = np.where(tuning.choice == 0, 1.1 * tuning.lam, tuning.lam)
        np.copyto(fixed, lam, where=cycling & (fixed < 0))
        self.history = [*self.history[:MOST_CHOOSING_SWEEPS], tuning.choice]
