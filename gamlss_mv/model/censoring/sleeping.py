"""Censored components that have only ever been at one limit, as solar power is at night.

Their likelihood has no maximum. Such a component is *asleep*: the loop takes its responses for
missing, and its forecast is the limit. The first other value wakes it, and it learns from then on.
"""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Parameters
from gamlss_mv.families.univariate.limited.censored import ASLEEP, Censored
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.point import parameter_values
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.start import constant_coefficients
from gamlss_mv.fitting.state import State
from gamlss_mv.model.censoring.limit_checks import censored_parts
from gamlss_mv.model.copula.correlation import Correlation, Sums
from gamlss_mv.model.guard import Guard, Span, span_of
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.stored_information import StoredInformation, fingerprint
from gamlss_mv.support.arrays import Array

#: By component: −1 or 1 if it is asleep at its lower or upper limit, and else 0. Empty if none is.
Sleep = tuple[int, ...]

PRIOR_ROWS = 2.0  # A woken component holds on to its starting values as if for so many rows.


def find_sleep(spec: Specification, layout: Layout, rows: Rows, before: Sleep | None) -> Sleep:
    """Which components are asleep after `rows`. `before` is None in a first fit."""
    if before == () or not (parts := censored_parts(spec)):
        return ()
    (off_lower, off_upper), _, _ = rows.sum(_distances, layout, parts)
    sides = np.where(off_lower == 0, -1, 1 * (off_upper == 0))
    if before is not None:
        sides = np.where(np.where(np.less(before, 0), off_lower, off_upper) == 0, before, 0)
    return tuple(sides.tolist()) if sides.any() else ()


def without_sleepers(rows: Rows, asleep: Sleep) -> Rows:
    """The rows with the responses of the sleeping components missing."""
    return rows.map(partial(_masked, np.not_equal(asleep, 0))) if asleep else rows


def with_sleep(spec: Specification, asleep: Sleep, theta: Parameters) -> Parameters:
    """The parameters of a forecast, with what tells `Censored` of the sleeping components."""
    if not censored_parts(spec):
        return theta
    return {**theta, ASLEEP: np.array(asleep or [0])[:, None] + np.zeros(theta["mu"].shape)}


def with_their_marks(
    stored: StoredInformation, layout: Layout, rows: Rows, asleep: Sleep
) -> StoredInformation:
    """Add the sleeping components of `rows` to the sums by which rows are recognised."""
    if not asleep or not stored.fingerprint.size:
        return stored
    whole, part = (fingerprint(layout, each)[0] for each in (rows, without_sleepers(rows, asleep)))
    return replace(stored, fingerprint=stored.fingerprint + (whole - part))


def woken_by(
    rows: Rows, spec: Specification, layout: Layout, learned: ModelState
) -> tuple[ModelState, Array | None]:
    """What is learned once `rows` have woken components, and their mask if there are any."""
    before = learned.asleep
    if (after := find_sleep(spec, layout, rows, before)) == before:
        return learned, None
    is_woken = np.not_equal(before, after or 0)
    state = _started(spec, layout, learned.state, rows, before, is_woken)
    correlation = learned.correlation and _restarted(learned.correlation, is_woken)
    states = {learned.size: state}
    return replace(learned, states=states, correlation=correlation, asleep=after), is_woken


def moved_guard(
    guard: Guard | None, layout: Layout, state: State, rows: Rows, is_woken: Array
) -> Guard | None:
    """The guard, with the spans of the woken components where they now start."""
    if guard is None:
        return None
    ((size, old),), new = guard.spans.items(), span_of(layout, state.coef, rows)
    own = np.resize(is_woken, len(old.low))
    low, high = np.where(own, new.low, old.low), np.where(own, new.high, old.high)
    span = Span(low, high, old.covariates)
    return guard._replace(spans={size: span})


def _started(
    spec: Specification, layout: Layout, state: State, rows: Rows, before: Sleep, is_woken: Array
) -> State:
    """`state`, with the woken components at starting values that suit their first `rows`."""
    side = (np.array(before) > 0) * 1
    sums = rows.sum(_distances, layout, censored_parts(spec))
    count, limits, squares = (values[side, np.arange(len(side))] for values in sums)
    distance = np.sqrt(squares / count)
    mean = np.where(is_woken, limits / count - np.array(before) * distance / 2, np.nan)
    values = layout.likelihood.start(mean, distance**2)
    own = is_woken[layout.group_of]
    coef = np.where(own, constant_coefficients(layout, rows, state.coef, values), state.coef)
    # The columns are standardised, so one row brings about the same information to each.
    grams, weights = [], rows.sum(_mean_weights, layout, coef, rows.count)
    for stage, gram, by_margin in zip(layout.stages, state.grams, weights, strict=True):
        coefs = stage.coefs.start + np.flatnonzero(own[stage.coefs])
        grams.append(gram.copy())
        entries = stage.system.diagonal_entries(coefs)
        grams[-1][entries] += PRIOR_ROWS * by_margin[layout.group_of[coefs]]
    return replace(state, coef=coef, grams=tuple(grams), factors=(np.zeros(0),) * len(grams))


def _restarted(correlation: Correlation, is_woken: Array) -> Correlation:
    """Let the rows in which the woken components slept count as one row for their correlations."""

    def reduced(sums: Sums) -> Sums:
        root = np.where(is_woken, max(sums.n, 1.0) ** -0.5, 1.0)
        shares = np.outer(root, root)
        alone = np.where(np.eye(len(root), dtype=bool) | (shares == 1), shares, 0.0)
        return sums._replace(products=sums.products * alone, expansion=sums.expansion * alone)

    sums, of_mu = reduced(correlation.sums), correlation.at_rate_of_mu
    changes: dict[str, Any] = {"at_rate_of_mu": of_mu and reduced(of_mu)}
    return replace(correlation, products=sums.products, expansion=sums.expansion, **changes)


def _masked(is_asleep: Array, chunk: Chunk) -> Chunk:
    return Chunk(chunk.x, np.where(is_asleep[:, None], np.nan, chunk.y), chunk.weights, chunk.age)


def _distances(
    chunk: Chunk, layout: Layout, parts: list[tuple[Array, Censored]]
) -> tuple[Array, Array, Array]:
    """By limit and component, over the values off it: their number, Σ limit and Σ distance²."""
    limits, coef = np.full((2, *chunk.y.shape), np.inf), np.zeros(layout.size)
    for positions, family in parts:
        known = {
            k: parameter_values(layout, k, coef, chunk.x).theta[positions] for k in family.known
        }
        limits[0, positions], limits[1, positions] = family._limits(known)
    off = (chunk.y != limits) & ~np.isnan(chunk.y)
    count, total, squares = (
        np.where(off, values, 0.0).sum(axis=2) for values in (1.0, limits, (chunk.y - limits) ** 2)
    )
    return count, total, squares


def _mean_weights(chunk: Chunk, layout: Layout, coef: Array, count: int) -> tuple[Array, ...]:
    point, groups = chunk.at(layout, coef), layout.likelihood.groups
    couplings = [Coupling.diagonal(stage.names[0], groups) for stage in layout.stages]
    return tuple(point.weights(coupling).sum(axis=1) / count for coupling in couplings)
