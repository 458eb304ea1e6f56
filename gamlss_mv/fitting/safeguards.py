"""What keeps the RS loop sound on hard data. Each function is one safeguard."""

import numpy as np

from gamlss_mv.fitting import step_limits
from gamlss_mv.fitting.factor_steps import step_along_factors
from gamlss_mv.fitting.layout import Stage
from gamlss_mv.fitting.objective import NotFinite, Objective
from gamlss_mv.fitting.one_row import ScaleCollapsed
from gamlss_mv.fitting.random_effects.averaging import average_over_means
from gamlss_mv.fitting.state import Cause, State, Stop
from gamlss_mv.solvers.system import SolverOptions
from gamlss_mv.support.arrays import Array

DIVERGING_STEPS = 4  # In a link's longest steps.
MOST_EFFECT_STEPS, SETTLED = 20, 1e-3  # For one row's random effects; a gain in log-likelihood.
NEGLIGIBLE_LOSS = 0.5  # In log-likelihood.


def single_step(objective: Objective) -> State:
    """Update by one step of all parameters at once, which is enough for one row.

    The scale thus learns from a true forecast error.
    """
    layout, past, before = objective.layout, objective.past.state, objective.copy()
    options, high_leverage = SolverOptions(threads=objective.control.threads), False
    try:
        objective.store_information([])
        step_along_factors(objective)
        if layout.has_random_means:
            _step_means_first(objective, options)
        else:
            for stages in filter(None, (layout.joint, layout.separate)):
                high_leverage = objective.step(stages, options).high_leverage or high_leverage
        if high_leverage:
            # The error is that of the means, as when a column first varies, and not of the scale.
            objective = before.copy()
            objective.step(layout.stages[:1], options)
    except ScaleCollapsed:
        # The row would wipe out what the means know. It teaches the rest, which may so recover.
        for stage in layout.stages[1:]:
            before.step([stage], options)
        return before.committed(past.sweeps, False, Stop(Cause.SCALE_COLLAPSED, 0))
    return objective.committed(past.sweeps, past.converged)


def _step_means_first(objective: Objective, options: SolverOptions) -> None:
    """One row may be all that is known of its level, whose effect is no error of the scale.

    So the means go to their optimum, and the other parameters learn from what is left.
    """
    means, *others = objective.layout.stages
    for _ in range(MOST_EFFECT_STEPS):
        predicted, actual = objective.step([means], options)[:2]
        average_over_means(objective)
        is_quadratic = np.abs(actual - predicted) < 1e-6 * predicted  # Then one step is exact.
        if (is_quadratic | (predicted < SETTLED)).all():
            break
    if others:
        objective.step(others, options)


def damping(objective: Objective, stage: Stage, sweep: int) -> float:
    """The share of a step that may be tried: less for scale and shape in a fit's first sweeps."""
    damped = sweep <= objective.control.damping and "mu" not in stage.names
    return sweep / (sweep + 1) if damped and not objective.has_past else 1.0


def roll_back(before: Objective, sweep: int, error: NotFinite) -> Objective:
    """Return to the point before a sweep that overflowed, unless the rows are at fault."""
    if sweep == 1 or (before.has_past and not update_diverged(before)):
        raise error
    return before


def update_diverged(objective: Objective) -> bool:
    """Whether an update has moved so far that later rows could never undo it.

    Its rows then have no optimum, as when the mean can fit a first holiday exactly and that day's
    scale shrinks for ever.
    """
    moved = objective.coef - objective.past.state.coef
    return objective.has_past and bool(diverging(objective, moved).any())


def diverging(objective: Objective, step: Array) -> Array:
    """By coefficient: whether its stage's predictors move far more than their links allow."""
    layout = objective.layout
    shares = step_limits.by_links(layout, layout.stages, step, objective.rows, objective.n_in_hand)
    return np.zeros(len(step), dtype=bool) if shares is None else shares < 1 / DIVERGING_STEPS


def zero_dropped_terms(objective: Objective) -> None:
    """Set to zero the terms that the solver dropped, but a halved step left a trace of."""
    layout, tuning = objective.layout, objective.tuning
    to_zero = np.where((tuning.l1 > 0) & (tuning.edf == 0), -objective.coef, 0.0)
    for stage in layout.stages:
        step = np.zeros(layout.size)
        step[stage.coefs] = to_zero[stage.coefs]
        if step.any():
            objective.jump([stage], step, least_gain=-NEGLIGIBLE_LOSS)


def refresh_information(objective: Objective) -> None:
    """Leave later updates a positive semi-definite G: the expected information, at one point."""
    newton = objective.control.scoring == "newton"
    stages, outdated = objective.layout.stages, objective.outdated
    objective.store_information(
        [stage for stage in stages if stage.remembered or newton or stage.number in outdated]
    )
