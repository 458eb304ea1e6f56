"""The guard against exploding scales: how far each predictor has gone, and damping beyond that.

The damping is the LogIdent link of Hirsch, *Online Multivariate Regularized Distributional
Regression*, with its knots placed by the data. `wild_rows.py` has the guard's part in updates.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gamlss_mv.families.links import LogIdent, Softplus
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.parameter_link import ParameterLink
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.solvers.quadratic import predictors
from gamlss_mv.support.arrays import Array

# A knot lies this many units, and this share of the range's width, beyond the range.
MARGIN_UNITS, MARGIN_SHARE = 2.0, 0.25
TYPICAL_COLUMN = 3.0  # In standard deviations.
SQUARED_SCALES = ("MCD", "LRA", "FA")  # Their `sigma` is a variance or a precision.


@dataclass(frozen=True)
class Span:
    """The least and greatest predictor, offsets aside, of each element after the means."""

    low: Array
    high: Array

    @classmethod
    def of(cls, eta: Array, where: Array | bool = True) -> "Span":
        return cls(
            np.fmin.reduce(eta, axis=1, initial=np.inf, where=where),
            np.fmax.reduce(eta, axis=1, initial=-np.inf, where=where),
        )

    def __add__(self, other: "Span") -> "Span":
        """The span of both, so that `Rows.sum` can gather it from chunks."""
        return Span(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    def holds(self, eta: Array) -> bool:
        return not np.count_nonzero((self.low > eta.T) | (self.high < eta.T))


@dataclass(frozen=True)
class Guard:
    """What the guard has learned."""

    spans: dict[int, Span]  # By band or rank.
    recent_wild: float = 0.0  # The discounted number of wild rows in updates.
    passed_over: int = 0  # The number of those that taught nothing.


class Knots(NamedTuple):
    """Where damping begins, and the unit of the logarithm beyond. Each is (elements, 1)."""

    low: Array
    high: Array
    unit: Array

    def excess(self, eta: Array) -> Array:
        """How far each predictor lies beyond its knots, with its sign. NaN counts as zero."""
        return np.fmax(eta - self.high, 0.0) + np.fmin(eta - self.low, 0.0)

    def damped(self, eta: Array) -> Array:
        """The predictors, which go on from their knots as a logarithm with the same slope."""
        excess = self.excess(eta) / self.unit
        beyond = self.unit * np.sign(excess) * np.log1p(np.abs(excess))
        return np.clip(eta, self.low, self.high) + beyond


class _Limits(NamedTuple):
    """What the links settle, by element after the means."""

    unit: Array  # NaN where it has the data's units.
    lowest: Array  # A knot beyond these guards nothing.
    highest: Array
    exponential_below: Array  # The lower knot lies below this.
    is_needed: bool  # Whether any element can be wild at all.


_limits: "WeakKeyDictionary[Layout, _Limits]" = WeakKeyDictionary()


def first_guard(
    layout_of: Callable[[int], Layout], states: dict[int, State], rows: Rows
) -> Guard | None:
    """The guard of a first fit, or None if nothing but the means has covariates."""
    if not any(_limits_of(layout_of(size)).is_needed for size in states):
        return None
    return Guard({size: span_of(layout_of(size), states[size].coef, rows) for size in states})


def span_of(layout: Layout, coef: Array, rows: Rows) -> Span:
    """The span of these rows."""
    return rows.sum(_span, layout, coef)[0]


def guarded_predictors(layout: Layout, coef: Array, x: Array) -> Array:
    """The predictors of the elements after the means. Offsets are known, and so left out."""
    return predictors(x, layout.columns, coef, layout.elements["mu"].stop, len(layout.ids), False)


def knots_of(layout: Layout, state: State, span: Span) -> Knots:
    """Place the knots well beyond a span."""
    limits = _limits_of(layout)
    unit = limits.unit
    if np.isnan(unit).any():
        unit = np.where(np.isnan(unit), _standard_units(layout, state), unit)
    margin = MARGIN_UNITS * unit + MARGIN_SHARE * (span.high - span.low)
    low, high = np.minimum(span.low, limits.exponential_below) - margin, span.high + margin
    low = np.where(low > limits.lowest, low, -np.inf)
    high = np.where(high < limits.highest, high, np.inf)
    return Knots(low[:, None], high[:, None], unit[:, None])


def damping(
    layout: Layout, state: State, span: Span, coef: Array, x: Array
) -> tuple[Array, Array] | None:
    """Which predictors of all elements are wild, and their damped values. None if none is.

    `coef` are those of `state`, or a draw from the posterior around them.
    """
    eta = guarded_predictors(layout, coef, x)
    if span.holds(eta):
        return None
    first = layout.elements["mu"].stop
    if coef is not state.coef:  # The draw's own span is unknown, but cannot be much further off.
        moved = np.bincount(layout.element_of, np.abs(coef - state.coef), len(layout.ids))[first:]
        span = Span(span.low - TYPICAL_COLUMN * moved, span.high + TYPICAL_COLUMN * moved)
    knots = knots_of(layout, state, span)
    if not (wild := knots.excess(eta) != 0).any():
        return None
    offsets = layout.columns.offset[first:]
    damped = knots.damped(eta) + np.where(offsets[:, None] >= 0, x[offsets], 0.0)
    return np.pad(wild, ((first, 0), (0, 0))), np.pad(damped, ((first, 0), (0, 0)))


def _span(chunk: Chunk, layout: Layout, coef: Array) -> tuple[Span]:
    return (Span.of(guarded_predictors(layout, coef, chunk.x)),)


def _standard_units(layout: Layout, state: State) -> Array:
    """By element after the means: the change that one row could just tell from none."""
    units = np.ones(len(layout.ids))
    for stage in layout.stages:
        elements = np.arange(stage.elements.start, stage.elements.stop)
        elements = elements[np.diff(layout.columns.start)[elements] > 0]
        # Any column will do for a missing intercept, as all have a mean square of one.
        own = np.maximum(layout.intercepts[elements], layout.columns.start[elements])
        information = state.grams[stage.number][stage.system.diagonal_entries(own)]
        units[elements] = np.sqrt(state.n[stage.names[0]] / np.fmax(information, 1e-300))
    return units[layout.elements["mu"].stop :]


def _limits_of(layout: Layout) -> _Limits:
    if layout not in _limits:
        by_element = np.ones((len(layout.ids), 4))
        for name, whole in layout.parameter_links.items():
            own = by_element[layout.elements[name]]
            for positions, link in whole.by_family(len(own)):
                own[positions] = _limits_of_parameter(layout, name, link)
        unit, lowest, highest, below = by_element[layout.elements["mu"].stop :].T
        slopes = np.diff(layout.columns.start) - (layout.intercepts >= 0)
        varies = slopes[layout.elements["mu"].stop :] > 0
        lowest, highest = np.where(varies, lowest, np.inf), np.where(varies, highest, -np.inf)
        _limits[layout] = _Limits(unit, lowest, highest, below, bool(varies.any()))
    return _limits[layout]


def _limits_of_parameter(
    layout: Layout, name: str, parameter_link: ParameterLink
) -> tuple[float, float, float, float]:
    if np.isfinite(parameter_link.max_step):  # The predictor is free of units.
        structure = getattr(layout.likelihood, "structure", None)
        is_squared = name == "sigma" and structure is not None and structure.name in SQUARED_SCALES
        return 1.0 + is_squared, *(parameter_link.barrier or (-np.inf, np.inf)), np.inf
    if isinstance(parameter_link.link, Softplus | LogIdent):  # Linear above, exponential below.
        return 1.0, -np.inf, -np.inf, 0.0
    if name == "sigma":  # It is no exponential of the predictor.
        return 1.0, np.inf, -np.inf, np.inf
    return np.nan, -np.inf, np.inf, np.inf
