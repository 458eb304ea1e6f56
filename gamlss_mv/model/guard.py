"""The guard against exploding scales: how far each predictor has gone, and damping beyond that.

The damping is the LogIdent link of Hirsch, *Online Multivariate Regularized Distributional
Regression*, with its knots placed by the data. `wild_rows.py` has the guard's part in updates.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gamlss_mv.families.links import LogIdent, Softplus
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.parameter_link import ParameterLink
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.fitting.sums import weighted
from gamlss_mv.model.calibration.covariate_ranges import (
    TYPICAL_COLUMN,
    CovariateRanges,
    first_ranges,
    ranges_with,
)
from gamlss_mv.support.arrays import Array

# A knot lies one unit and this share of the span's width beyond the span. Few rows leave more of
# their covariates' range unseen, so FEW_ROWS / n is added to the share.
MARGIN_SHARE, FEW_ROWS = 0.25, 10
# A shape is estimated far less precisely than a scale, and does less harm. It gets a wider
# margin, and its span does not fade.
SHAPES, SHAPE_MARGINS = ("nu", "tau"), 3.0


@dataclass(frozen=True)
class Span:
    """The least and greatest predictor, offsets aside, of each element after the means."""

    low: Array
    high: Array
    covariates: CovariateRanges | None = None  # Of the same rows.

    @classmethod
    def of(cls, eta: Array, where: Array | bool = True) -> "Span":
        return cls(
            np.fmin.reduce(eta, axis=1, initial=np.inf, where=where),
            np.fmax.reduce(eta, axis=1, initial=-np.inf, where=where),
        )

    def __add__(self, other: "Span") -> "Span":
        """The span of both, so that `Rows.sum` can gather it from chunks."""
        own, theirs = self.covariates, other.covariates
        ranges = own + theirs if own and theirs else own or theirs
        return Span(np.minimum(self.low, other.low), np.maximum(self.high, other.high), ranges)

    def faded(self, centre: Array, unit: Array, kept: Array) -> "Span":
        """Keep only a share of what lies more than a unit from `centre`."""
        return Span(_faded(self.low, centre, unit, kept), _faded(self.high, centre, unit, kept))

    def holds(self, eta: Array, margin: Array | None = None) -> bool:
        low, high = self.low, self.high
        if margin is not None:
            low, high = low - margin, high + margin
        return not np.count_nonzero((low > eta.T) | (high < eta.T))


class FarRun(NamedTuple):
    """The latest rows, if they lay far to one side. See `calibration/level_jumps.py`."""

    before: State  # What each component knew when its run began.
    errors: Array  # (D, rows), filled up with NaN.


class Guard(NamedTuple):
    """What the guard has learned."""

    spans: dict[int, Span]  # By band or rank.
    recent_wild: float = 0.0  # The discounted number of wild rows in updates.
    passed_over: int = 0  # The number of those that taught nothing.
    far_run: FarRun | None = None
    settling: int = 0  # For so many more rows, a jump that was followed explains a bad record.
    neutral: State | None = None  # See `calibration/capped_shapes.py`.


class Knots(NamedTuple):
    """Where damping begins, and the unit of the logarithm beyond. Each is (elements, 1)."""

    low: Array
    high: Array
    unit: Array
    distance: Array  # Of the knots from the middle of the span.

    def excess(self, eta: Array) -> Array:
        """How far each predictor lies beyond its knots, with its sign. NaN counts as zero."""
        return np.fmax(eta - self.high, 0.0) + np.fmin(eta - self.low, 0.0)

    def damped(self, eta: Array) -> Array:
        """The predictors, logarithmic beyond the knots: twice as far out gives twice the scale."""
        excess = self.excess(eta) / self.distance
        beyond = self.unit * np.sign(excess) * np.log1p(np.abs(excess))
        return np.clip(eta, self.low, self.high) + beyond


class _Limits(NamedTuple):
    """What the links settle, by element after the means."""

    unit: Array
    information: list[tuple[Stage, Array, Array]]  # Elements with units, and their Gram entries.
    lowest: Array  # A knot beyond these guards nothing.
    highest: Array
    exponential_below: Array  # The lower knot lies below this.
    margins: Array
    forget: Array
    fastest: float  # The greatest of `forget`.
    is_needed: bool  # Whether any element can be wild at all.


_limits: "WeakKeyDictionary[Layout, _Limits]" = WeakKeyDictionary()


def first_guard(
    layout_of: Callable[[int], Layout],
    states: dict[int, State],
    rows: Rows,
    can_go_stale: bool,
    neutral: State | None,
) -> Guard | None:
    """The guard of a first fit, or None if it would never have anything to do."""
    if not (
        can_go_stale or neutral or any(_limits_of(layout_of(size)).is_needed for size in states)
    ):
        return None
    spans = {size: span_with(None, layout_of(size), states[size], rows) for size in states}
    if neutral is not None:  # Other shapes go with another scale.
        (size,) = states
        spans[size] += span_of(layout_of(size), neutral.coef, rows)
    return Guard(spans, neutral=neutral)


def covariates_with(
    ranges: CovariateRanges | None, layout: Layout, rows: Rows
) -> CovariateRanges | None:
    """The columns' ranges once `rows` are learned, if the guard keeps them."""
    return ranges and ranges_with(ranges, rows, _limits_of(layout).fastest)


def with_covariates(spans: dict[int, Span], ranges: CovariateRanges | None) -> dict[int, Span]:
    """The spans of all sizes, which share their columns."""
    return {size: Span(span.low, span.high, ranges) for size, span in spans.items()}


def span_of(layout: Layout, coef: Array, rows: Rows) -> Span:
    """The span of these rows, however old they are."""
    return rows.sum(_span, layout, coef, None, None)[0]


def span_with(
    span: Span | None, layout: Layout, state: State, rows: Rows, knots: Knots | None = None
) -> Span:
    """The span once `state` has learned from `rows`. What the model forgets, the span does too.

    With `knots`, a row beyond them counts only if its response bears the predictor out.
    """
    limits, fading = _limits_of(layout), None
    forget, fades = limits.forget, limits.fastest > 0
    if span is not None and rows.only_row and knots is None and not fades:
        (eta,) = predictors_of_row(rows.only_row, layout, state.coef)
        return Span(np.fmin(span.low, eta), np.fmax(span.high, eta), span.covariates)
    if fades:
        total, n = rows.sum(_totals, layout, state.coef, limits.fastest, knots)
        fading = total / n, units_of(layout, state)
        span = span and span.faded(*fading, (1 - forget) ** rows.count)
    (new,) = rows.sum(_span, layout, state.coef, fading, knots, span is None)
    return new if span is None else span + new


def span_around(span: Span, layout: Layout, state: State, eta: Array) -> Span:
    """A quick `span_with` for the predictors of one row that the span holds."""
    limits = _limits_of(layout)
    return span.faded(eta, units_of(layout, state), 1 - limits.forget) if limits.fastest else span


def guarded_predictors(layout: Layout, coef: Array, x: Array) -> Array:
    """The predictors of the elements after the means. Offsets are known, and so left out."""
    return layout.columns.predictors(x, coef, layout.elements["mu"].stop, len(layout.ids), False)


def predictors_of_row(chunk: Chunk, layout: Layout, coef: Array) -> tuple[Array]:
    """The guarded predictors of the only row. A chunk without it adds zeros."""
    eta = guarded_predictors(layout, coef, chunk.x)
    return (eta[:, 0] if eta.shape[1] else np.zeros(len(eta)),)


def knots_of(layout: Layout, state: State, span: Span) -> Knots:
    """Place the knots well beyond a span."""
    limits, unit, width = _limits_of(layout), units_of(layout, state), span.high - span.low
    margin = limits.margins * (unit + (MARGIN_SHARE + FEW_ROWS / min(state.n.values())) * width)
    low, high = np.minimum(span.low, limits.exponential_below) - margin, span.high + margin
    low = np.where(low > limits.lowest, low, -np.inf)
    high = np.where(high < limits.highest, high, np.inf)
    return Knots(*(part[:, None] for part in (low, high, unit, margin + width / 2)))


def wild_and_damped(
    knots: Knots, span: Span, layout: Layout, coef: Array, x: Array, eta: Array
) -> tuple[Array, Array]:
    """Which of the rows' guarded predictors `eta` are wild, and their damped values.

    Damping spares what the covariates give within their ranges, and a unit more.
    """
    wild, damped = knots.excess(eta) != 0, knots.damped(eta)
    if span.covariates is None or not wild.any():
        return wild, damped
    seen = guarded_predictors(layout, coef, span.covariates.clipped(x))
    spared = np.clip(eta, seen - knots.unit, seen + knots.unit)
    damped = np.where(np.abs(eta - spared) < np.abs(eta - damped), spared, damped)
    return wild & (spared != eta), damped


def damping(
    layout: Layout, state: State, span: Span, coef: Array, x: Array
) -> tuple[Array, Array] | None:
    """Which predictors of all elements are wild, and their damped values. None if none is.

    `coef` are those of `state`, or a draw from the posterior around them.
    """
    eta = guarded_predictors(layout, coef, x)
    if span.holds(eta) or span.holds(eta, units_of(layout, state)):  # No knot lies so near.
        return None
    first = layout.elements["mu"].stop
    if coef is not state.coef:  # The draw's own span is unknown, but cannot be much further off.
        moved = np.bincount(layout.element_of, np.abs(coef - state.coef), len(layout.ids))[first:]
        further = TYPICAL_COLUMN * moved
        span = replace(span, low=span.low - further, high=span.high + further)
    wild, damped = wild_and_damped(knots_of(layout, state, span), span, layout, coef, x, eta)
    if not wild.any():
        return None
    offsets = layout.columns.offset[first:]
    damped = damped + np.where(offsets[:, None] >= 0, x[offsets], 0.0)
    return np.pad(wild, ((first, 0), (0, 0))), np.pad(damped, ((first, 0), (0, 0)))


def units_of(layout: Layout, state: State) -> Array:
    """By element after the means: the unit of its predictor, which is 1 on a log or logit scale.

    Where the predictor has the data's units, it is the change that one row could just detect.
    """
    limits = _limits_of(layout)
    unit = limits.unit.copy()
    for stage, elements, where in limits.information:
        information = np.fmax(state.grams[stage.number][where], 1e-300)
        unit[elements] = np.sqrt(state.n[stage.names[0]] / information)
    return unit


def _faded(eta: Array, centre: Array, unit: Array, kept: Array) -> Array:
    return eta - (1 - kept) * (eta - np.minimum(np.maximum(eta, centre - unit), centre + unit))


def _totals(
    chunk: Chunk, layout: Layout, coef: Array, forget: float, knots: Knots | None
) -> tuple[Array, float]:
    eta, weights = guarded_predictors(layout, coef, chunk.x), chunk.discounted(forget)
    eta = eta if knots is None else np.clip(eta, knots.low, knots.high)
    return weighted(eta, weights), weights.sum()


def _span(
    chunk: Chunk,
    layout: Layout,
    coef: Array,
    fading: tuple[Array, Array] | None,
    knots: Knots | None,
    is_first: bool = False,
) -> tuple[Span]:
    eta = guarded_predictors(layout, coef, chunk.x)
    counts = knots is None or _is_borne_out(chunk, layout, coef, eta, knots)
    if fading is not None:
        eta = _faded(eta.T, *fading, (1 - _limits_of(layout).forget) ** chunk.age[:, None]).T
    span, limits = Span.of(eta, counts), _limits_of(layout)
    if is_first and limits.is_needed:
        span = replace(span, covariates=first_ranges(chunk, layout, limits.fastest))
    return (span,)


def _is_borne_out(chunk: Chunk, layout: Layout, coef: Array, eta: Array, knots: Knots) -> Array:
    """Whether a predictor is within its knots, or its row is no more likely with damping."""
    exact = layout.columns.predictors(chunk.x, coef, 0, len(layout.ids), True)
    damped = exact.copy()
    damped[layout.elements["mu"].stop :] += knots.damped(eta) - eta

    def loglik(every: Array) -> Array:
        links = layout.parameter_links
        values = {name: links[name].values(every[own]) for name, own in layout.elements.items()}
        return Point(layout, values, chunk.y).evaluation.loglik().sum(axis=0)

    return (knots.excess(eta) == 0) | (loglik(exact) >= loglik(damped))


def _limits_of(layout: Layout) -> _Limits:
    if (known := _limits.get(layout)) is not None:
        return known
    by_element = np.ones((len(layout.ids), 4))
    for name, whole in layout.parameter_links.items():
        own = by_element[layout.elements[name]]
        for positions, link in whole.by_family(len(own)):
            own[positions] = _limits_of_parameter(name, link)
    unit, lowest, highest, below = by_element[layout.elements["mu"].stop :].T
    slopes = np.diff(layout.columns.start) - (layout.intercepts >= 0)
    varies = slopes[layout.elements["mu"].stop :] > 0
    lowest, highest = np.where(varies, lowest, np.inf), np.where(varies, highest, -np.inf)
    information = _information_entries(layout, np.isnan(unit) & varies)
    names = np.repeat(list(layout.elements), list(layout.likelihood.sizes.values()))
    names = names[layout.elements["mu"].stop :]
    margins = np.where(np.isin(names, SHAPES), SHAPE_MARGINS, 1.0)
    forget = np.array([0.0 if name in SHAPES else layout.forget[name] for name in names])
    unit, fastest = np.nan_to_num(unit, nan=1.0), float(forget.max(initial=0))
    _limits[layout] = _Limits(
        unit, information, lowest, highest, below, margins, forget, fastest, bool(varies.any())
    )
    return _limits[layout]


def _information_entries(layout: Layout, wanted: Array) -> list[tuple[Stage, Array, Array]]:
    first, entries = layout.elements["mu"].stop, []
    for stage in layout.stages:
        own = first + np.flatnonzero(wanted)
        if len(own := own[(stage.elements.start <= own) & (own < stage.elements.stop)]):
            # Any column will do for a missing intercept, as all have a mean square of one.
            coefs = np.maximum(layout.intercepts[own], layout.columns.start[own])
            entries.append((stage, own - first, stage.system.diagonal_entries(coefs)))
    return entries


def _limits_of_parameter(
    name: str, parameter_link: ParameterLink
) -> tuple[float, float, float, float]:
    if np.isfinite(parameter_link.max_step):  # The predictor is free of units.
        return 1.0, *(parameter_link.barrier or (-np.inf, np.inf)), np.inf
    if isinstance(parameter_link.link, Softplus | LogIdent):  # Linear above, exponential below.
        return 1.0, -np.inf, -np.inf, 0.0
    if name == "sigma":  # It is no exponential of the predictor.
        return 1.0, np.inf, -np.inf, np.inf
    return np.nan, -np.inf, np.inf, np.inf
