"""Anderson acceleration of the sweeps.

Parameters that trade off against each other, such as the scale and ν of a t, make plain sweeps
zigzag. The combination of the last sweeps whose steps cancel best lies much closer to the optimum.
"""

from collections import deque

import numpy as np

from gamlss_mv.fitting.joint_step import JointStep
from gamlss_mv.fitting.objective import Objective, Step
from gamlss_mv.fitting.safeguards import diverging
from gamlss_mv.solvers.quadratic import product
from gamlss_mv.support.arrays import Array

DEPTH, JOINT_DEPTH = 8, 4
# While λ is being chosen the objective changes from sweep to sweep, and nearly all jumps fail.
# Only coupled blocks, such as joint means, crawl enough to gain from them even then.
SWEEPS_TO_CHOOSE = 10


class Acceleration:
    """Remembers the last sweeps and tries a jump after each."""

    def __init__(self, objective: Objective) -> None:
        self.objective, layout = objective, objective.layout
        # A jump is judged by one objective, so it moves only the stages that share one.
        rates = [stage.forget for stage in layout.joint]
        self.stages = [
            stage for stage in layout.joint if stage.forget == max(rates, key=rates.count)
        ]
        self.moving = np.zeros(layout.size, dtype=bool)
        for stage in self.stages:
            self.moving[stage.coefs] = True
        self.history: deque[tuple[Array, Array, Array]] = deque(maxlen=DEPTH)
        self.joint_step = JointStep(objective)
        self.joint_history: deque[tuple[Array, Array, Array]] = deque(maxlen=JOINT_DEPTH)
        coupled = any(stage.system.coupled for stage in self.stages)
        self.waiting = SWEEPS_TO_CHOOSE if layout.chooses_lambda and not coupled else 0
        self.latest_taken = True  # Whether all groups took the latest jump.

    def jump(self, before: Array, sweep: Step) -> None:
        """Try to get further along the way that the sweep from `before` took."""
        objective, layout = self.objective, self.objective.layout
        self.waiting -= 1
        if self.waiting >= DEPTH:
            return
        # The uncut step is a smooth function of `before`, whatever the line search made of it.
        step = sweep.full * self.moving
        # Measuring steps by the information makes the jump independent of units.
        weighed = objective.tuning.l2 * step
        for stage in self.stages:
            gram = objective.grams[stage.number]
            product(layout.columns, stage.information.pairs, gram, step, onto=weighed)
        self.history.append((before * self.moving, step, weighed))
        if self._step_jointly(before):
            return
        if self.waiting >= 0 or len(self.history) < 2 or not self.stages:
            return
        starts, steps, weighed_steps = (np.array(part) for part in zip(*self.history, strict=True))
        ends, jump = starts + sweep.share * steps, np.zeros(layout.size)
        for group in range(layout.likelihood.groups):
            own = layout.group_of == group
            mix = _mixing_weights(steps[:, own], weighed_steps[:, own])
            jump[own] = np.einsum("m,mk->k", mix, ends[:-1, own] - ends[-1, own])
        stuck = ~self._try(jump)
        # On a plateau or in a bent valley the steps do not cancel. Keep going the way they drift.
        drift = objective.coef * self.moving - starts[0]
        while len(self.history) == DEPTH and stuck.any():
            stuck &= self._try(drift * stuck[layout.group_of])
            drift = 2 * drift

    def _step_jointly(self, before: Array) -> bool:
        """Try a `JointStep`, mixed with earlier ones as sweeps are. Say whether one was taken."""
        coef = self.objective.coef
        if (joint := self.joint_step.after(coef - before)) is None:
            return False
        step = coef + joint - before
        weighed = np.einsum("ij,j->i", self.joint_step.information, step)
        self.joint_history.append((coef + joint, step, weighed + self.objective.tuning.l2 * step))
        jumps = [joint, 0.4 * joint]
        if len(self.joint_history) > 1:
            ends, steps, weighed = (
                np.array(part) for part in zip(*self.joint_history, strict=True)
            )
            mix = _mixing_weights(steps, weighed)
            jumps.insert(0, joint + np.einsum("m,mk->k", mix, ends[:-1] - ends[-1]))
        return any(self._try(jump).all() for jump in jumps)

    def _try(self, jump: Array) -> Array:
        objective = self.objective
        # The next sweep's first sums are costly, and of no use if the jump fails.
        then = objective.sweep_order[0] if self.latest_taken else None
        objective.expect_jump(self.stages, jump, then)
        # A rate that is fitted to zeros would be carried along too far ever to come back.
        too_far = diverging(objective, jump)
        taken = objective.jump(self.stages, np.where(too_far, 0.0, jump))
        self.latest_taken = bool(taken.all())
        return taken


def _mixing_weights(steps: Array, weighed: Array) -> Array:
    """The γ that make last + Σ γ·(earlier − last) shortest."""
    differences = steps[:-1] - steps[-1]
    normal = np.einsum("mk,lk->ml", differences, weighed[:-1] - weighed[-1])
    normal = (normal + normal.T) / 2
    target = -np.einsum("mk,k->m", differences, weighed[-1])
    lengths = np.sqrt(np.where(np.diag(normal) > 0, np.diag(normal), np.inf))
    scaled, target = normal / lengths / lengths[:, None], target / lengths
    if not np.isfinite(scaled.sum() + target.sum()):
        return np.zeros(len(target))
    return np.linalg.lstsq(scaled, target, rcond=1e-10)[0] / lengths
