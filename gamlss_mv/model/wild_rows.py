"""The guard's part in updates. A row is wild if its forecast is damped.

A stray wild row is passed over. That goes by its covariates alone, and so biases nothing. Wild rows
that keep coming are the new state of things, and are learned.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.loop import rs_loop
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import Cause, State
from gamlss_mv.model.guard import (
    Guard,
    Knots,
    Span,
    covariates_with,
    guarded_predictors,
    knots_of,
    predictors_of_row,
    span_around,
    span_with,
    units_of,
    wild_and_damped,
    with_covariates,
)
from gamlss_mv.support.arrays import Array

# A spike stays in a weekly window for seven days, so it takes more rows than that to persist.
PERSISTENT_ROWS, MEMORY_ROWS = 10, 200
STEADY_ROWS = 50  # After so many, one more moves its own predictors by far less than the margin.


class Screened(NamedTuple):
    """The rows of an update that are to be learned."""

    rows: Rows
    guard: Guard | None
    inside: Array | None = None  # The predictors of a single row, if the span holds them.
    has_wild: bool = False  # Whether wild ones are among them.
    strays: tuple[int, ...] = ()  # The positions of those that were taken out.


def screen(guard: Guard | None, size: int, layout: Layout, state: State, rows: Rows) -> Screened:
    """Take the stray wild rows out, judged by the size in use."""
    if guard is None:
        return Screened(rows, None)
    span = guard.spans[size]
    if guard.recent_wild:
        guard = guard._replace(recent_wild=guard.recent_wild * (1 - 1 / MEMORY_ROWS) ** rows.count)
    if rows.count == 1:
        (eta,) = rows.sum(predictors_of_row, layout, state.coef)
        if span.holds(eta):
            return Screened(rows, guard, eta)
        if span.holds(eta, units_of(layout, state)):  # No knot lies so near.
            return Screened(rows, guard)
    knots = knots_of(layout, state, span)
    wild, overflowing = rows.sum(_wild_ages, layout, state.coef, knots, span)
    recent = min(guard.recent_wild + len(wild), 2.0 * PERSISTENT_ROWS)
    ages = np.sort(overflowing if recent >= PERSISTENT_ROWS else wild)
    guard = guard._replace(recent_wild=recent, passed_over=guard.passed_over + len(ages))
    strays = tuple((rows.count - 1 - ages[::-1]).tolist())
    if len(ages):
        count, rows = rows.count, rows.map(partial(_without, ages))
        rows.count = count - len(ages)
    return Screened(rows, guard, has_wild=len(wild) > len(ages), strays=strays)


def collapsed(layout: Layout, state: State, rows: Rows, control: Control) -> State | None:
    """`state`, marked as not converged, if the scale of a single passed-over row has collapsed.

    The row teaches nothing, but it may be the sign of a model that diverges.
    """
    if rows.count != 1:
        return None
    with suppress(NotFinite), np.errstate(all="ignore"):
        stop = rs_loop(layout, rows, state, control, lambda: None).stop
        if stop is not None and stop.cause is Cause.SCALE_COLLAPSED:
            return replace(state, converged=False, stop=stop)
    return None


def widened(
    screened: Screened,
    layout_of: Callable[[int], Layout],
    before: dict[int, State],
    states: dict[int, State],
) -> Guard | None:
    """The guard once the update has learned the screened rows."""
    guard, rows = screened.guard, screened.rows
    if guard is None:
        return None
    spans: dict[int, Span] = {}
    for size, state in states.items():
        layout = layout_of(size)
        if size not in before:  # It has grown from the next smaller one.
            new, old = span_with(None, layout, state, rows), spans[size - 1]
            kept = np.isin(layout.ids, layout_of(size - 1).ids)[layout.elements["mu"].stop :]
            new.low[kept], new.high[kept] = old.low, old.high
            spans[size] = new
        elif screened.inside is not None and len(before) == 1 and state.n["mu"] > STEADY_ROWS:
            spans[size] = span_around(guard.spans[size], layout, state, screened.inside)
        else:
            knots = knots_of(layout, before[size], guard.spans[size]) if screened.has_wild else None
            spans[size] = span_with(guard.spans[size], layout, state, rows, knots)
    ranges = guard.spans[min(before)].covariates
    if not screened.has_wild:  # Else the responses may not bear the new values out.
        ranges = covariates_with(ranges, layout_of(max(states)), rows)
    return guard._replace(spans=with_covariates(spans, ranges))


def _wild_ages(
    chunk: Chunk, layout: Layout, coef: Array, knots: Knots, span: Span
) -> tuple[list[int], list[int]]:
    """The ages of the wild rows, and of those among them whose likelihood is not even finite."""
    eta = guarded_predictors(layout, coef, chunk.x)
    wild = wild_and_damped(knots, span, layout, coef, chunk.x, eta)[0].any(axis=0)
    if not wild.any():
        return [], []
    is_finite = np.isfinite(chunk.at(layout, coef).evaluation.loglik()).all(axis=0)
    return chunk.age[wild].tolist(), chunk.age[wild & ~is_finite].tolist()


def _without(ages: Array, chunk: Chunk) -> Chunk:
    """The chunk without the rows of these ages, which then do not age the others."""
    kept = ~np.isin(chunk.age, ages)
    x, y, age = chunk.x.compress(kept, 1), chunk.y.compress(kept, 1), chunk.age[kept]
    return Chunk(x, y, chunk.weights[kept], age - np.searchsorted(ages, age))
