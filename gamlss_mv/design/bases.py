"""The bases of s(). To add one, write its two functions and list it in `BASES`.

A basis gives its unpenalised functions first (without the constant), then functions whose
penalty is the plain sum of squared coefficients.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.formula import splines
from gamlss_mv.support.arrays import Array, row_chunks

State = dict[str, Any]

_CUBIC = 3
# A thin plate has k²/10 knots within these limits. Its set-up is cubic in their number.
_FEWEST_THIN_PLATE_KNOTS, _MOST_THIN_PLATE_KNOTS = 200, 2000


class Basis(NamedTuple):
    """`learn(points, k, period)` sees the distinct points (variables, m), and returns the state
    and the number of unpenalised functions. `evaluate(state, x)` returns (k - 1, n)."""

    learn: Callable[[Array, int, Any], tuple[State, int]]
    evaluate: Callable[[State, Array], Array]
    default_size: tuple[int, ...]  # For one variable, for two, ...
    cyclic: bool = False
    needs_all_points: bool = True  # False if `learn` looks only at their extremes.


def _even_knots(low: float, high: float, intervals: int) -> Array:
    knots = low + (high - low) / intervals * np.arange(-_CUBIC, intervals + _CUBIC + 1)
    knots[-_CUBIC - 1] = high
    return knots


def p_spline(points: Array, k: int, at_quantiles: bool = False, direction: int = 0) -> State:
    """Cubic B-splines, penalised by their coefficients' second differences (Eilers and Marx).

    With a `direction` of ±1, the state's "increments" map the functions' coefficients to numbers
    that make the curve monotone if none is negative.
    """
    if at_quantiles:
        knots = np.pad(np.quantile(points, np.linspace(0, 1, k - 2)), _CUBIC, mode="edge")
        # These coefficients give a line. A change of slope is weighed by the gaps beside it, so
        # that the line is free, and the curve is as supple as its knots are dense.
        gaps = knots[_CUBIC + 1 : -1] - knots[1 : -_CUBIC - 1]
        line = 2 * np.cumsum([0, *gaps]) / gaps.sum() - 1
        changes = np.diff(np.diff(np.eye(k), axis=0) / gaps[:, np.newaxis], axis=0)
        differences = changes * (2 / (1 / gaps[:-1] + 1 / gaps[1:]))[:, np.newaxis]
    else:
        knots = _even_knots(points.min(), points.max(), k - _CUBIC)
        line, differences = np.linspace(-1, 1, k), np.diff(np.eye(k), 2, axis=0)
    # With coefficients D⁺b, the penalty |D·coefficients|² is |b|².
    weights = np.column_stack([line, np.linalg.pinv(differences)])
    steps = np.ascontiguousarray(direction * np.diff(weights, axis=0))
    increments = {"increments": steps} if direction else {}
    return splines.tabulate(knots, _CUBIC, weights) | increments


def _learn_p_spline(points: Array, k: int, period: None) -> tuple[State, int]:
    return p_spline(points, k), 1


def _evaluate_spline(state: State, x: Array) -> Array:
    return splines.evaluate(state, x[0])


def _learn_cubic_regression(points: Array, k: int, period: None) -> tuple[State, int]:
    """A natural cubic spline on quantiles, penalised by its squared curvature (mgcv's "cr")."""
    from scipy.interpolate import make_interp_spline  # Slow to import.

    knots = np.quantile(points[0], np.linspace(0, 1, k))
    unit = (knots - knots[0]) / (knots[-1] - knots[0])
    gaps = np.diff(unit)
    # With values f and inner curvatures m at the knots, bends·f = overlap·m, and the penalty is
    # m'·overlap·m. For overlap = LL' and f = bends⁺·L·b, that is |b|².
    bends = np.diff(np.diff(np.eye(k), axis=0) / gaps[:, np.newaxis], axis=0)
    beside = np.diag(gaps[1:-1] / 6, 1)
    overlap = np.diag((gaps[:-1] + gaps[1:]) / 3) + beside + beside.T
    values = np.column_stack([2 * unit - 1, np.linalg.pinv(bends) @ np.linalg.cholesky(overlap)])
    weights = make_interp_spline(unit, values, _CUBIC, bc_type="natural").c
    return splines.tabulate(np.pad(knots, _CUBIC, mode="edge"), _CUBIC, weights), 1


def _learn_cyclic(points: Array, k: int, period: float) -> tuple[State, int]:
    """A P-spline on a circle, whose penalty has the Fourier waves as eigenvectors."""
    column = np.arange(k - 1)
    frequency = 2 * np.pi * (column // 2 + 1) / k
    angles = np.outer(np.arange(k), frequency)
    waves = np.where(column % 2, np.sin(angles), np.cos(angles))
    weights = waves / np.linalg.norm(waves, axis=0) / (2 - 2 * np.cos(frequency))
    wrapped = weights[np.arange(k + _CUBIC) % k]
    return splines.tabulate(_even_knots(0.0, period, k), _CUBIC, wrapped) | {"period": period}, 0


def _evaluate_cyclic(state: State, x: Array) -> Array:
    return splines.evaluate(state, x[0] % state["period"])


def _radial(knots: Array, x: Array) -> Array:
    """The thin-plate function of the distance from each knot (rows) to each point (columns)."""
    squared = sum((a[:, np.newaxis] - b) ** 2 for a, b in zip(knots, x, strict=True))
    if len(knots) == 1:
        return squared * np.sqrt(squared)
    return squared * np.log(np.where(squared > 0, squared, 1.0))


def _learn_thin_plate(points: Array, k: int, period: None) -> tuple[State, int]:
    """The k leading eigenvectors of a thin-plate spline (Wood), on standardised variables."""
    centre, spread = points.mean(axis=1, keepdims=True), points.std(axis=1, keepdims=True)
    wanted = min(max(k * k // 10, _FEWEST_THIN_PLATE_KNOTS), _MOST_THIN_PLATE_KNOTS)
    count = min(points.shape[1], wanted)
    chosen = np.linspace(0, points.shape[1] - 1, count).round().astype(int)
    knots = (points[:, chosen] - centre) / spread
    energy = _radial(knots, knots)
    values, vectors = np.linalg.eigh(energy)
    leading = vectors[:, np.argsort(-np.abs(values))[:k]]
    planes = np.vstack([np.ones(count), knots])
    allowed = leading @ np.linalg.svd(planes @ leading)[2][len(planes) :].T
    values, vectors = np.linalg.eigh(allowed.T @ energy @ allowed)
    weights = allowed @ vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))
    state = {"centre": centre, "spread": spread, "knots": knots, "weights": weights.T.copy()}
    return state, len(points)


def _evaluate_thin_plate(state: State, x: Array) -> Array:
    pieces = row_chunks(x.shape[1], state["knots"].shape[1]) or [slice(0)]
    return np.hstack([_thin_plate_functions(state, x[:, rows]) for rows in pieces])


def _thin_plate_functions(state: State, x: Array) -> Array:
    knots, weights = state["knots"], state["weights"]
    x = (x - state["centre"]) / state["spread"]
    if len(x) > 1:
        return np.vstack([x, weights @ _radial(knots, x)])
    # Beyond the knots the cubes cancel to a line. Continuing that line avoids their rounding.
    inside = np.clip(x, knots[0, 0], knots[0, -1])
    slope = 3 * (inside - knots.T) * np.abs(inside - knots.T)
    return np.vstack([x, weights @ _radial(knots, inside) + (weights @ slope) * (x - inside)])


BASES = {
    "ps": Basis(_learn_p_spline, _evaluate_spline, (20,), needs_all_points=False),
    "cc": Basis(_learn_cyclic, _evaluate_cyclic, (10,), cyclic=True, needs_all_points=False),
    "cr": Basis(_learn_cubic_regression, _evaluate_spline, (10,)),
    "tp": Basis(_learn_thin_plate, _evaluate_thin_plate, (10, 30)),
}
