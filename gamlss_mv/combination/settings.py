"""One setting of the tuning arguments, and the arrays that the kernel needs for it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from gamlss_mv.combination.rules import METHODS, RuleScalars, SettingArrays
from gamlss_mv.combination.size_limit import require_memory
from gamlss_mv.combination.smoothing import (
    WeightSpline,
    basis_matrix,
    checked_basis,
    checked_spline,
    hat_matrix,
    whittaker_bands,
)
from gamlss_mv.support.arguments import as_flag, as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import require_choice

IDENTITY, NO_BANDS = np.empty((0, 0)), np.empty((0, 0, 0))
LARGEST_PENALTY = 1e15


@dataclass(frozen=True)
class Setting:
    """One value for each tuning argument of `combine`."""

    method: str
    gradient: bool
    forget: float
    learning_rate: float
    fixed_share: float
    soft_threshold: float
    hard_threshold: float
    basis_probs: str | WeightSpline
    basis_marginals: str | WeightSpline
    smooth_probs: float
    smooth_marginals: float
    spline_probs: WeightSpline
    spline_marginals: WeightSpline
    penalty_order: float

    def flat(self) -> dict[str, Any]:
        """Return the values by name, a spline's as "spline_probs.mu" and so on."""
        values = {}
        for name, value in vars(self).items():
            if isinstance(value, WeightSpline):
                values.update({f"{name}.{field}": entry for field, entry in vars(value).items()})
            else:
                values[name] = value
        return values


def make_setting(flat: dict[str, Any]) -> Setting:
    """Check the values and return their `Setting`. This undoes `Setting.flat`."""
    values: dict[str, Any] = {}
    splines: dict[str, dict[str, Any]] = {}
    for key, value in flat.items():
        name, _, field = key.partition(".")
        if field:
            splines.setdefault(name, {})[field] = value
        else:
            values[name] = value
    values.update({name: WeightSpline(**spline) for name, spline in splines.items()})

    require_choice("method", values["method"], METHODS)
    if values["gradient"] is None:  # The leader by linearised loss is not the best expert.
        values["gradient"] = values["method"] != "ftl"
    values["gradient"] = as_flag(values["gradient"], "gradient")
    values["learning_rate"] = as_number(values["learning_rate"], "learning_rate", 1e-15, 1e15)
    values["penalty_order"] = as_number(values["penalty_order"], "penalty_order", 1, 2)
    for name in ("forget", "fixed_share", "soft_threshold", "hard_threshold"):
        values[name] = as_number(values[name], name, 0, 1)
    for axis in ("probs", "marginals"):
        smooth, spline, basis = f"smooth_{axis}", f"spline_{axis}", f"basis_{axis}"
        values[smooth] = as_number(values[smooth], smooth, 0, LARGEST_PENALTY)
        values[spline] = checked_spline(spline, values[spline])
        values[basis] = checked_basis(basis, values[basis])
    return Setting(**values)


def make_plans(settings: Sequence[Setting], probs: Array, start: Array) -> list[SettingArrays]:
    """Return each setting's arrays for the (D, P, K) weights `start`. Equal matrices are shared."""
    points = {"marginals": np.arange(len(start), dtype=float), "probs": probs}
    n_floats = 0

    def oriented(matrix: Array | None, axis: str) -> Array:
        if matrix is None:
            return IDENTITY
        # Marginals are the rows of a weight matrix, so theirs multiplies from the left.
        return np.ascontiguousarray(matrix if axis == "marginals" else matrix.T)

    @cache
    def basis_of(axis: str, basis: str | WeightSpline) -> Array | None:
        if basis != "pointwise":
            reserve(axis, len(points[axis]) if isinstance(basis, WeightSpline) else 1)
        return basis_matrix(basis, points[axis])

    def reserve(axis: str, width: int) -> None:
        nonlocal n_floats
        size = len(points[axis]) * width
        n_floats += size
        what = f"Smoothing over {len(points[axis]):,} {axis}"
        # Working out a matrix takes several times its size.
        require_memory(n_floats + 10 * size, what, "Try fewer different smoothers, or none.")

    @cache
    def reducer(axis: str, basis: str | WeightSpline) -> Array:
        matrix = basis_of(axis, basis)
        return oriented(None if matrix is None else matrix.T * matrix.shape[1] / len(matrix), axis)

    @cache
    def expander(
        axis: str, basis: str | WeightSpline, spline: WeightSpline, lam: float, order: float
    ) -> tuple[Array, Array]:
        """Return the matrix that expands the coefficients, and the bands that smooth after it."""
        reserve(axis, len(points[axis]) if lam else 0)
        matrix, hat = basis_of(axis, basis), hat_matrix(spline, lam, order, points[axis])
        bands = whittaker_bands(spline, lam, order, points[axis]) if matrix is None else None
        if bands is not None:
            return IDENTITY, bands
        if hat is not None:
            matrix = hat if matrix is None else hat @ matrix
        return oriented(matrix, axis), NO_BANDS

    @cache
    def prior(*bases: str | WeightSpline) -> tuple[Array, Array, bool]:
        # A weighted mean under each spline stays positive, which a projection would not.
        weights = start.transpose(2, 0, 1)
        left, right = basis_of("marginals", bases[0]), basis_of("probs", bases[1])
        if left is not None:
            weights = (left / left.sum(axis=0)).T @ weights
        if right is not None:
            weights = weights @ (right / right.sum(axis=0))
        weights = np.array(weights.reshape(len(weights), -1), order="C")
        scale = 1 / np.maximum(-np.log(weights), 1e-12)  # A lone expert has log 1 = 0.
        return weights, scale, bool((weights == weights[0]).all())

    def plan(s: Setting) -> SettingArrays:
        left, left_bands = expander(
            "marginals", s.basis_marginals, s.spline_marginals, s.smooth_marginals, s.penalty_order
        )
        right, right_bands = expander(
            "probs", s.basis_probs, s.spline_probs, s.smooth_probs, s.penalty_order
        )
        return SettingArrays(
            RuleScalars(
                METHODS.index(s.method),
                s.gradient,
                s.forget,
                s.learning_rate,
                s.soft_threshold,
                s.hard_threshold,
                s.fixed_share,
            ),
            reducer("marginals", s.basis_marginals),
            reducer("probs", s.basis_probs),
            left,
            right,
            left_bands,
            right_bands,
            *prior(s.basis_marginals, s.basis_probs),
        )

    return [plan(setting) for setting in settings]
