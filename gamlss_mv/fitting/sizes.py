"""The walk over bands or ranks, in a first fit and in updates.

Every size up to one past the best is a model of its own, and all of them learn from each row.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.fitting import sums
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.loop import rs_loop
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.remedies.restart import fit_with_restarts
from gamlss_mv.fitting.remedies.tempering import tempered
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.fitting.stopping import LOOSE_TOLERANCE
from gamlss_mv.solvers.monotone import kept_monotone
from gamlss_mv.solvers.penalties import cost_per_coefficient
from gamlss_mv.solvers.quadratic import Pairs
from gamlss_mv.solvers.system import Tuning
from gamlss_mv.support.arrays import Array

States = dict[int, State]
LayoutOf = Callable[[int], Layout]

# A size that joins during updates has seen no rows for its new elements. They start with the
# information of this many rows, which steadies their first steps and is soon outweighed.
PSEUDO_ROWS = 32
MANY_COEFFICIENTS, CLEAR_LOSS = 1000, 20.0  # The loss is in the criterion.


def criterion(state: State, control: Control) -> float:
    """The information criterion by which sizes are compared."""
    cost = cost_per_coefficient(control.size_criterion, state.n["mu"])
    return -2 * state.loglik + cost * state.edf


def best_size(states: States, control: Control) -> int:
    """The size with the lowest criterion."""
    if len(states) == 1:
        return next(iter(states))
    return min(states, key=lambda size: criterion(states[size], control))


def walk(
    layout_of: LayoutOf, sizes: range, rows: Rows, control: Control, tick: Callable[[], object]
) -> States:
    """Fit one size after another, until one is no better than the last.

    Half the sweeps go into the last digits, which a large model that clearly loses can do without.
    """
    states: States = {}
    rough = []
    for size in sizes:
        layout = layout_of(size)
        if states and rows.count <= layout.rows_needed():
            break
        own, pieces, state = control, rows.split(layout.width), None
        if layout.size >= MANY_COEFFICIENTS and not layout.adaptive:
            if size != sizes[-1]:
                own = replace(control, tol=control.tol or LOOSE_TOLERANCE)
            if size - 1 in states and _can_start_narrower(layout, size):
                coef = np.zeros(layout.size)
                is_old = np.isin(layout.ids, layout_of(size - 1).ids)[layout.element_of]
                coef[is_old] = states[size - 1].coef
                state = _converged_from(coef, layout, pieces, own, tick)
        states[size] = state or fit_with_restarts(layout, pieces, own, tick)
        if own.tol != control.tol and states[size].converged:
            rough.append(size)
        if best_size(states, control) != size:
            break
    best = min(criterion(state, control) for state in states.values())
    for size in rough:
        if criterion(states[size], control) < best + CLEAR_LOSS:
            layout, sweeps = layout_of(size), states[size].sweeps
            pieces = rows.split(layout.width)
            state = _converged_from(states[size].coef, layout, pieces, control, tick)
            state = state or fit_with_restarts(layout, pieces, control, tick)
            states[size] = replace(state, sweeps=sweeps + state.sweeps)
    return states


def _can_start_narrower(layout: Layout, size: int) -> bool:
    """Whether the last band, with zeros in the new one, is a close start. Band 0 is not."""
    assert isinstance(layout.likelihood, Elliptical)
    is_band = layout.likelihood.structure.size_argument == "band"
    return size > 1 and is_band and layout.parameter_links["dependence"].is_identity


def _converged_from(
    coef: Array, layout: Layout, rows: Rows, control: Control, tick: Callable[[], object]
) -> State | None:
    start = State.empty(layout, np.clip(coef, layout.terms.low, layout.terms.high))
    try:
        state = rs_loop(layout, rows, start, control, tick)
    except NotFinite:
        return None
    return state if state.converged else None


def follow(
    layout_of: LayoutOf,
    sizes: range,
    states: States,
    rows: Rows,
    control: Control,
    tick: Callable[[], object],
) -> States:
    """Update every size, and see to it that the best has a larger one to compete with."""

    def updated(layout: Layout, state: State) -> State:
        pieces = tempered(layout, state, rows.split(layout.width))
        return rs_loop(layout, pieces, state, control, tick)

    states = {size: updated(layout_of(size), state) for size, state in states.items()}
    best = best_size(states, control)
    if best + 1 in sizes and best + 1 not in states:
        states[best + 1] = _grown(layout_of(best), states[best], layout_of(best + 1), rows)
    return {size: state for size, state in states.items() if size <= best + 2}


def _grown(small: Layout, state: State, large: Layout, rows: Rows) -> State:
    """The state of the next size: the old elements as they are, the new ones next to nothing."""
    kept = np.isin(large.ids, small.ids)
    kept_coefs, empty = kept[large.element_of], State.empty(large, np.zeros(large.size))

    def carried(old: Array, new: Array, where: Array) -> Array:
        new = new.copy()
        new[where] = old
        return new

    tuning = Tuning(
        *(
            carried(old, new, kept_coefs if name in Tuning.BY_COEFFICIENT else kept)
            for (name, old), new in zip(
                vars(state.tuning).items(), vars(empty.tuning).values(), strict=True
            )
        )
    )
    coef = carried(state.coef, empty.coef, kept_coefs)
    shift, *information = rows.sum(_from_pseudo_rows, large, coef, ~kept)
    free = kept_coefs | large.terms.penalised | (tuning.ridge > 0)
    tuning.edf[~free] = 1

    known = _blocks(small, small.memory.pairs, state.memory)
    for stage, gram in zip(small.stages, state.grams, strict=True):
        known |= _blocks(small, stage.information.pairs, gram)
    for stage, pseudo in zip(large.stages, information, strict=True):
        for (a, b), block in _blocks(large, stage.information.pairs, pseudo).items():
            if a == b and (a, b) not in known:
                own = np.flatnonzero(large.ids[large.element_of] == a)
                known[a, b] = np.zeros(len(block))
                known[a, b][large.columns.diagonal_places(own)] = block.max(initial=0)
    grams = tuple(_filled(large, stage.information.pairs, known) for stage in large.stages)
    return replace(
        state,
        coef=kept_monotone(large.smooths, np.clip(coef + shift, large.terms.low, large.terms.high)),
        gradient=carried(state.gradient, empty.gradient, kept_coefs),
        grams=grams,
        factors=empty.factors,
        memory=_filled(large, large.memory.pairs, known),
        tuning=tuning,
    )


def _blocks(layout: Layout, pairs: Pairs, gram: Array) -> dict[tuple[int, int], Array]:
    return {
        (layout.ids[a], layout.ids[b]): gram[begin:end]
        for a, b, begin, end in zip(pairs.a, pairs.b, pairs.start, pairs.start[1:], strict=False)
    }


def _filled(layout: Layout, pairs: Pairs, known: dict[tuple[int, int], Array]) -> Array:
    gram = np.zeros(pairs.start[-1])
    for key, block in _blocks(layout, pairs, gram).items():
        block[:] = known.get(key, 0)
    return gram


def _from_pseudo_rows(chunk: Chunk, layout: Layout, coef: Array, new: Array) -> tuple[Array, ...]:
    """From the newest row alone: a start for the new elements, and each stage's Gram blocks."""
    if not (len(chunk.age) and chunk.age[-1] == 0):
        return ()
    likelihood, count = layout.likelihood, PSEUDO_ROWS
    assert isinstance(likelihood, Elliptical)
    x, y = (np.repeat(values[:, -1:], count, axis=1) for values in (chunk.x, chunk.y))
    values = Chunk(x, y, np.ones(count), np.zeros(count)).at(layout, coef).values
    scale = likelihood.scale({name: value.theta for name, value in values.items()})

    elements, link = layout.elements["dependence"], layout.parameter_links["dependence"].link
    start = np.nan_to_num(link.link(scale.nudge()[:, 0]), posinf=0, neginf=0)
    shift = np.zeros(layout.size)
    for element in np.flatnonzero(new):
        own = slice(*layout.columns.start[element : element + 2])
        row = x[layout.columns.source[own], 0] * (layout.intercepts[element] < 0)
        if layout.intercepts[element] >= 0:
            row[layout.intercepts[element] - own.start] = 1
        shift[own] = start[element - elements.start] * row / max(row @ row, 1e-300)

    noise = np.random.default_rng(0).standard_normal((count, 1, len(y)))
    y = np.ascontiguousarray(values["mu"].theta + scale.colour(noise)[:, 0].T)
    pseudo = Chunk(x, y, np.ones(count), np.zeros(count))
    return shift, *(
        sums.expansion(pseudo, layout, stage.number, coef + shift, False)[1]
        for stage in layout.stages
    )
