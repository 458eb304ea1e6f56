"""The guard's part in updates. A row is wild if its forecast is damped.

A stray wild row is passed over. That goes by its covariates alone, and so biases nothing. Wild rows
that keep coming are the new state of things, and are learned.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.model.guard import Guard, Knots, Span, guarded_predictors, knots_of, span_of
from gamlss_mv.solvers.quadratic import predictors
from gamlss_mv.support.arrays import Array

# A spike stays in a weekly window for seven days, so it takes more rows than that to persist.
PERSISTENT_ROWS, MEMORY_ROWS = 10, 200


class Screened(NamedTuple):
    """The rows of an update that are to be learned."""

    rows: Rows
    guard: Guard | None
    is_inside: bool = False  # Whether the span holds all rows.
    has_wild: bool = False  # Whether wild ones are among them.


def screen(guard: Guard | None, size: int, layout: Layout, state: State, rows: Rows) -> Screened:
    """Take the stray wild rows out, judged by the size in use."""
    if guard is None:
        return Screened(rows, None)
    span = guard.spans[size]
    if guard.recent_wild:
        guard = replace(guard, recent_wild=guard.recent_wild * (1 - 1 / MEMORY_ROWS) ** rows.count)
    if not rows.sum(_leaves_span, layout, state.coef, span)[0]:
        return Screened(rows, guard, is_inside=True)
    wild, overflowing = rows.sum(_wild_ages, layout, state.coef, knots_of(layout, state, span))
    recent = min(guard.recent_wild + len(wild), 2.0 * PERSISTENT_ROWS)
    ages = np.sort(overflowing if recent >= PERSISTENT_ROWS else wild)
    guard = Guard(guard.spans, recent, guard.passed_over + len(ages))
    if len(ages):
        count, rows = rows.count, rows.map(partial(_without, ages))
        rows.count = count - len(ages)
    return Screened(rows, guard, has_wild=len(wild) > len(ages))


def widened(
    screened: Screened,
    layout_of: Callable[[int], Layout],
    before: dict[int, State],
    states: dict[int, State],
) -> Guard | None:
    """The guard once the update has learned the screened rows."""
    guard, rows = screened.guard, screened.rows
    if guard is None or (screened.is_inside and rows.count == 1 and len(states) == 1):
        return guard  # One step moves a predictor by less than the margin.
    spans = {}
    for size, state in states.items():
        layout = layout_of(size)
        if size not in before:  # It has grown from the next smaller one.
            new, old = span_of(layout, state.coef, rows), spans[size - 1]
            kept = np.isin(layout.ids, layout_of(size - 1).ids)[layout.elements["mu"].stop :]
            new.low[kept], new.high[kept] = old.low, old.high
            spans[size] = new
        elif screened.has_wild:
            knots = knots_of(layout, before[size], guard.spans[size])
            spans[size] = guard.spans[size] + rows.sum(_borne_out, layout, state.coef, knots)[0]
        else:
            spans[size] = guard.spans[size] + span_of(layout, state.coef, rows)
    return replace(guard, spans=spans)


def _leaves_span(chunk: Chunk, layout: Layout, coef: Array, span: Span) -> tuple[int]:
    return (int(not span.holds(guarded_predictors(layout, coef, chunk.x))),)


def _wild_ages(
    chunk: Chunk, layout: Layout, coef: Array, knots: Knots
) -> tuple[list[int], list[int]]:
    """The ages of the wild rows, and of those among them whose likelihood is not even finite."""
    wild = knots.excess(guarded_predictors(layout, coef, chunk.x)).any(axis=0)
    if not wild.any():
        return [], []
    is_finite = np.isfinite(chunk.at(layout, coef).evaluation.loglik()).all(axis=0)
    return chunk.age[wild].tolist(), chunk.age[wild & ~is_finite].tolist()


def _without(ages: Array, chunk: Chunk) -> Chunk:
    """The chunk without the rows of these ages, which then do not age the others."""
    kept = ~np.isin(chunk.age, ages)
    x, y, age = chunk.x.compress(kept, 1), chunk.y.compress(kept, 1), chunk.age[kept]
    return Chunk(x, y, chunk.weights[kept], age - np.searchsorted(ages, age))


def _borne_out(chunk: Chunk, layout: Layout, coef: Array, knots: Knots) -> tuple[Span]:
    """The span of the rows whose responses are no less likely without damping than with it."""
    first = layout.elements["mu"].stop
    eta = guarded_predictors(layout, coef, chunk.x)
    exact = predictors(chunk.x, layout.columns, coef, 0, len(layout.ids), True)
    damped = exact.copy()
    damped[first:] += knots.damped(eta) - eta

    def loglik(every: Array) -> Array:
        links = layout.parameter_links
        values = {name: links[name].values(every[own]) for name, own in layout.elements.items()}
        return Point(layout, values, chunk.y).evaluation.loglik().sum(axis=0)

    return (Span.of(eta, (knots.excess(eta) == 0) | (loglik(exact) >= loglik(damped))),)
