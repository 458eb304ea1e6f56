"""The RS loop of Rigby and Stasinopoulos, for every family, for first fits and for updates.

It follows Algorithm 2 of Hirsch, *Online Multivariate Regularized Distributional Regression*.
What the paper does not have is in `safeguards.py`, `acceleration.py` and `factor_steps.py`.
"""

from collections.abc import Callable
from dataclasses import replace

from gamlss_mv.fitting import safeguards, sums
from gamlss_mv.fitting.acceleration import Acceleration
from gamlss_mv.fitting.choices import LambdaSelection
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.factor_steps import step_along_factors
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.moving_ends import enter_support
from gamlss_mv.fitting.objective import NotFinite, Objective, Step
from gamlss_mv.fitting.random_effects.averaging import average_over_means
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.fitting.stopping import StoppingRule
from gamlss_mv.solvers.system import SolverOptions
from gamlss_mv.support.quiet import quietly

LARGE_GAIN = 0.05  # Per row and element: such a step is worth repeating before moving on.
MOST_REPEATING_SWEEPS = 5  # Steps that are still large after that belong to a diverging fit.
PASSES, SMOOTHING_ROUNDS = 2, 4  # See `SolverOptions`.


def rs_loop(
    layout: Layout, rows: Rows, past: State, control: Control, tick: Callable[[], object]
) -> State:
    """Learn from `rows`. A first fit has an empty past; `tick` is called after each sweep."""
    objective = Objective(layout, rows, past, control)
    enter_support(objective)
    if objective.is_one_row_update:
        return quietly(safeguards.single_step, objective)

    rule, selection = StoppingRule(objective), LambdaSelection(objective)
    acceleration, logliks = Acceleration(objective), []
    for sweep in range(1, control.max_iter + 1):  # The outer cycle.
        before = objective.copy()
        try:
            steps = _sweep(objective, sweep)
        except NotFinite as error:
            objective = safeguards.roll_back(before, sweep, error)
            rule.note_not_finite()
            break
        tick()
        if rule.is_met(steps, selection.pending):
            if not objective.outdated:
                break
            objective.renew_grams()  # Only the true ones can tell that this is the optimum.
        selection.fix_cycling(sweep)
        if sweep < control.max_iter:
            logliks.append(objective.loglik())
            acceleration.jump(before.coef, steps)

    if rule.stop is not None and safeguards.update_diverged(objective):
        return safeguards.single_step(Objective(layout, rows, past, control))
    safeguards.zero_dropped_terms(objective)
    objective.rows.expect(sums.loglik, layout, objective.coef)
    safeguards.refresh_information(objective)
    state = objective.committed(sweep, rule.stop is None, rule.stop)
    return replace(state, logliks=(*logliks, state.loglik))


def _sweep(objective: Objective, sweep: int) -> Step:
    """Visit each stage, and step in it for as long as the steps are large."""
    layout, control = objective.layout, objective.control
    options = SolverOptions(PASSES, SMOOTHING_ROUNDS, control.scoring == "newton", control.threads)
    total = Step.none(layout)._replace(full=step_along_factors(objective, sweep))
    order = objective.sweep_order
    # From the second sweep on, a jump follows the last stage.
    for stage, then in zip(order, [*order[1:], order[0] if sweep == 1 else None], strict=True):
        averages = layout.has_random_means and stage.number == 0  # That changes all later sums.
        longest = safeguards.damping(objective, stage, sweep)
        repeats = sweep <= MOST_REPEATING_SWEEPS and longest == 1
        for _ in range(control.max_inner if repeats else 1):  # The inner cycle.
            # Scores and weights, Gram matrices, the penalised solve with its λ, the line search.
            step = objective.step([stage], options, longest, None if averages else then)
            total = total.then(step, stage)
            if not _is_large(objective, stage, step):
                break
        if averages:
            average_over_means(objective)
    return total


def _is_large(objective: Objective, stage: Stage, step: Step) -> bool:
    elements = (stage.elements.stop - stage.elements.start) / objective.layout.likelihood.groups
    large = LARGE_GAIN * objective.n[stage.names[0]] * elements
    return step.limited or step.actual_gain.max() > large
