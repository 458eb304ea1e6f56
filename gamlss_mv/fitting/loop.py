"""The RS loop, for every family, for first fits and for updates."""

from collections.abc import Callable

import numpy as np

from gamlss_mv.fitting.acceleration import Acceleration
from gamlss_mv.fitting.choices import Choices
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import ROUNDING, NotFinite, Objective, Overwhelmed, Progress
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.fitting.stopping import Cause, Stop
from gamlss_mv.solvers.system import Effort

# Per coefficient. The loose one serves where a chosen λ or a stored quadratic blurs the optimum.
TOLERANCE, LOOSE_TOLERANCE = 1e-10, 1e-5
LARGE_GAIN = 0.05  # Per row and element: such a step is worth repeating before moving on.
CLOSE_ENOUGH = 1e-2  # At a kink no step may gain. Promising less than this, that is the optimum.
MOST_REPEATING_SWEEPS = 5  # Steps that are still large after that belong to a diverging fit.
PASSES, SMOOTHING_ROUNDS = 2, 4  # See `Effort`.


def rs_loop(
    layout: Layout, rows: Rows, past: State, control: Control, tick: Callable[[], object]
) -> State:
    """Learn from `rows`. A first fit has an empty past; `tick` is called after each sweep."""
    objective = Objective(layout, rows, past, control)
    if objective.has_past and rows.count == 1:
        return _one_step(objective)

    tolerance = _tolerance(objective)
    acceleration, choices = Acceleration(objective), Choices(objective)
    idle_sweeps = 0
    stop: Stop | None = None
    for sweep in range(1, control.max_iter + 1):
        before = objective.copy()
        try:
            progress = _sweep(objective, sweep)
        except NotFinite:
            if sweep == 1 or (objective.has_past and not _ran_off(before)):
                raise
            assert stop is not None
            objective, stop = before, Stop(Cause.NOT_FINITE, stop.element)
            break
        tick()
        furthest = int(np.bincount(layout.element_of, progress.promises, 1).argmax())
        stop = Stop(Cause.MAX_ITER, furthest)
        promised = float(progress.promised.max())
        slight = np.maximum(1e-3 * tolerance, 1e-6 * progress.promised)
        idle = (progress.promised < tolerance) | (progress.gained < slight)
        idle_sweeps = idle_sweeps + 1 if idle.all() else 0
        if (promised < tolerance and not choices.pending) or idle_sweeps == 3:
            stalled = promised >= max(tolerance, CLOSE_ENOUGH)
            stop = _rounding(objective) or (Stop(Cause.STALLED, furthest) if stalled else None)
            break
        choices.freeze_cycles(sweep)
        if sweep < control.max_iter:
            acceleration.jump(before.coef, progress)
    if objective.has_past and stop is not None and _ran_off(objective):
        # These rows have no optimum, as when the mean can fit a first holiday exactly and its
        # scale then shrinks for ever. Later rows could never undo that.
        return _one_step(Objective(layout, rows, past, control))
    objective.drop_remnants()
    objective.remember([s for s in layout.stages if s.remembered or control.scoring == "newton"])
    return objective.committed(sweep, stop is None, stop)


def _one_step(objective: Objective) -> State:
    """One row moves the parameters so little that they can all step at once, and once is enough.

    The scale thus learns from a true forecast error.
    """
    layout, past, before = objective.layout, objective.past, objective.copy()
    effort = Effort(threads=objective.control.threads)
    try:
        objective.remember([])
        for stages in filter(None, (layout.joint, layout.separate)):
            objective.step(stages, effort)
    except Overwhelmed:
        # The row would wipe out what the means know. It teaches the rest, which may so recover.
        for stage in layout.stages[1:]:
            before.step([stage], effort)
        return before.committed(past.sweeps, False, Stop(Cause.SCALE_COLLAPSED, 0))
    if objective.extrapolates:
        # The error is that of the means, as when a column that was zero wakes, not of the scale.
        objective = before
        objective.step(layout.stages[:1], effort)
    return objective.committed(past.sweeps, past.converged)


def _sweep(objective: Objective, sweep: int) -> Progress:
    """Visit each stage, and step in it for as long as the steps are large."""
    layout, control = objective.layout, objective.control
    effort = Effort(PASSES, SMOOTHING_ROUNDS, control.scoring == "newton", control.threads)
    promised, gained = np.zeros((2, layout.likelihood.groups))
    wanted, taken, promises = np.zeros((3, layout.size))
    # In an update the scale goes before the mean, so that it can discount an outlier.
    for stage in layout.stages[::-1] if objective.has_past else layout.stages:
        damped = sweep <= control.damping and "mu" not in stage.names and not objective.has_past
        elements = (stage.elements.stop - stage.elements.start) / len(gained)
        large = LARGE_GAIN * objective.n[stage.names[0]] * elements
        for _ in range(control.max_inner if sweep <= MOST_REPEATING_SWEEPS else 1):
            step = objective.step([stage], effort, sweep / (sweep + 1) if damped else 1.0)
            promised += step.promised
            gained += step.gained
            wanted += step.wanted
            promises += step.promises
            taken[stage.coefs] = step.taken[stage.coefs]
            if damped or not (step.cut_short or step.gained.max() > large):
                break
    return Progress(promised, gained, False, wanted, taken, promises)


def _rounding(objective: Objective) -> Stop | None:
    """Steps also end once a mean is known to its last digits, but that is no optimum."""
    layout = objective.layout
    for stage in layout.stages:
        if stage.names == ("mu",):
            information = stage.system.diagonal(objective.grams[stage.number]) / objective.n["mu"]
            exact = information * (ROUNDING * objective.coef[stage.coefs]) ** 2 > 1
            if exact.any():
                return Stop(Cause.ROUNDING, int(layout.element_of[stage.coefs][exact.argmax()]))
    return None


def _ran_off(objective: Objective) -> bool:
    return bool(objective.runaway(objective.coef - objective.past.coef).any())


def _tolerance(objective: Objective) -> float:
    layout = objective.layout
    default = LOOSE_TOLERANCE if objective.has_past or layout.adaptive else TOLERANCE
    tiny_weights = min(objective.n["mu"], 1.0)  # They shrink every gain.
    tolerance = (objective.control.tol or default) * tiny_weights
    return tolerance * max(layout.size, 1) / layout.likelihood.groups
