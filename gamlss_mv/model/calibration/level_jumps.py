"""Follow a jump in the level, which a family with a shape would take for skewness or heavy tails.

The first rows after a jump drive the shapes to where such rows are plausible. Their scores are then
small and their expected information is large, so that no rate of forgetting brings the model back.
The model therefore notes what it knew when a run of far-off rows began. If the run lasts, it
returns to that, with the intercept of `mu` moved by the run's median error.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from gamlss_mv.families.margins import Margins
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.model.calibration.monitor import HORIZON, MEMORY, SQUARED_SCORE, WEIGHT, Monitor
from gamlss_mv.model.guard import FarRun
from gamlss_mv.support.arrays import Array

RUN_ROWS = 10
SETTLING_ROWS = 2 * MEMORY  # The monitor needs so long to get over the run.
FAR = 3.0  # From the median, in interquartile ranges. That is four standard deviations of a normal.
MOST_SCATTER = 0.25  # The median deviation of a run's errors from the jump, as a share of the jump.
LEAST_SCORE = 1.5  # Even under a Cauchy distribution, a far row has a larger normal score.
QUARTILES = np.array([0.25, 0.5, 0.75])[:, None, None]


def may_be_far(before: Monitor, after: Monitor, count: int) -> bool:
    """A quick look at the score that the monitor gave a single row, which spares its quartiles."""
    if count > 1:
        return True
    squares = after.sums[SQUARED_SCORE] - (1 - 1 / MEMORY) * before.sums[SQUARED_SCORE]
    weights = after.sums[WEIGHT] - (1 - 1 / MEMORY) * before.sums[WEIGHT]
    return bool(np.count_nonzero(squares > LEAST_SCORE**2 * weights))


def is_location_family(layout: Layout) -> bool:
    """Whether `mu` moves each whole distribution, and does nothing else."""
    likelihood = layout.likelihood
    return type(likelihood) is Margins and isinstance(likelihood.family, LocationScale)


def can_jump(layout: Layout) -> bool:
    """Whether the intercepts of `mu` are levels in the units of the responses."""
    has_intercepts = bool(layout.intercepts[layout.elements["mu"]].min() >= 0)
    return (
        has_intercepts and is_location_family(layout) and layout.parameter_links["mu"].is_identity
    )


def across_jumps(
    run: FarRun | None, layout: Layout, state: State, rows: Rows
) -> tuple[FarRun | None, State, Rows]:
    """The run with `rows`, and the state and rows to learn from, moved to any new level."""
    dimension = layout.likelihood.groups
    if run is None:
        run = FarRun(state, np.full((dimension, 0), np.nan))
    # A component keeps its noted state only for as long as its run is unbroken.
    before = merged(layout, state, run.before, np.isfinite(run.errors).sum(axis=1) > 0)
    (pieces,) = rows.sum(_far_errors, layout, before.coef)
    new = np.concatenate(pieces, axis=1)
    errors = np.full((dimension, RUN_ROWS - 1), np.nan)
    jumps, ages, is_unbroken = np.zeros(dimension), np.zeros(dimension), np.zeros(dimension, bool)
    for i in range(dimension):
        seen = np.flatnonzero(~np.isnan(new[i]))  # A missing response neither ends nor extends it.
        earlier = run.errors[i][~np.isnan(run.errors[i])]
        own = _latest_run(np.concatenate([earlier, new[i, seen]]))
        is_unbroken[i] = len(own) > len(seen)
        begins_in_sight = len(own) < len(seen) or rows.count <= HORIZON
        if begins_in_sight and (jump := _jump_of(own)):
            jumps[i] = jump
            ages[i] = new.shape[1] - (seen[-len(own)] if len(own) < len(seen) else 0)
        elif len(own := own[-errors.shape[1] :]):
            errors[i, : len(own)] = own
    before = merged(layout, state, before, is_unbroken)
    if jumps.any():
        state = merged(layout, state, before, jumps != 0)
        coef = state.coef.copy()
        coef[layout.intercepts[layout.elements["mu"]]] += jumps
        state = replace(state, coef=np.clip(coef, layout.terms.low, layout.terms.high))
        if (ages[jumps != 0] < rows.count).any():
            rows = rows.map(partial(_at_new_level, jumps, ages))
    return FarRun(before, errors) if np.isfinite(errors).any() else None, state, rows


def _far_errors(chunk: Chunk, layout: Layout, coef: Array) -> tuple[list[Array]]:
    """The latest rows' errors from their medians. Those that are not far count as zero."""
    if not (recent := chunk.age < HORIZON).any():
        return ([],)
    assert isinstance(layout.likelihood, Margins)
    p = {name: each.theta[:, recent] for name, each in chunk.at(layout, coef).values.items()}
    low, median, high = (layout.likelihood.family.quantile(prob, p) for prob in QUARTILES)
    errors = chunk.y[:, recent] - median
    return ([np.where(np.abs(errors) <= FAR * (high - low), 0.0, errors)],)


def _latest_run(errors: Array) -> Array:
    """The errors at the end that are all far, and on one side."""
    breaks = np.flatnonzero(errors * np.sign(errors[-1:]) <= 0)
    return errors[breaks[-1] + 1 :] if len(breaks) else errors


def _jump_of(errors: Array) -> float:
    """The change of level that explains a run, or zero if it is too short or there is none."""
    if len(errors) < RUN_ROWS:
        return 0.0
    jump = float(np.median(errors))
    return jump if np.median(np.abs(errors - jump)) < MOST_SCATTER * abs(jump) else 0.0


def _at_new_level(jumps: Array, ages: Array, chunk: Chunk) -> Chunk:
    """The rows from before the jump move with the rest of the past."""
    y = chunk.y + jumps[:, None] * (chunk.age >= ages[:, None])
    return Chunk(chunk.x, y, chunk.weights, chunk.age, chunk.levels)


def merged(layout: Layout, state: State, other: State, taken: Array) -> State:
    """`state`, with the coefficients and the quadratic of `other` in the components `taken`."""
    if other is state or not taken.any():
        return state
    by_coef, by_element = taken[layout.group_of], np.resize(taken, len(layout.ids))
    parts = (*(stage.information for stage in layout.stages), layout.memory)
    *grams, memory = (
        np.where(np.repeat(by_element[part.pairs.a], np.diff(part.pairs.start)), theirs, own)
        for part, theirs, own in zip(
            parts, (*other.grams, other.memory), (*state.grams, state.memory), strict=True
        )
    )
    return replace(
        state,
        coef=np.where(by_coef, other.coef, state.coef),
        gradient=np.where(by_coef, other.gradient, state.gradient),
        grams=tuple(grams),
        factors=(np.zeros(0),) * len(grams),
        memory=memory,
        tuning=replace(state.tuning, rss=np.where(by_element, other.tuning.rss, state.tuning.rss)),
    )
