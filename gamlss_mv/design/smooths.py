"""The encoding of s() and te(): unpenalised columns, then columns under a ridge penalty."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.design import tensors
from gamlss_mv.design.bases import BASES, p_spline
from gamlss_mv.design.encodings import Categorical, Coding, as_vector, holds_levels
from gamlss_mv.formula.functions import SmoothCall
from gamlss_mv.formula.r_names import BASIS_ADVICE
from gamlss_mv.formula.stateful import require_count
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError, suggestion
from gamlss_mv.support.warnings import DataWarning, warn

RANDOM_EFFECT = "re"
_SMALLEST_SIZE = 4
_DIRECTIONS = {None: 0, "increasing": 1, "decreasing": -1}


@dataclass(frozen=True, eq=False)
class SmoothTerm:
    """One smooth in an element, by positions in the element's columns.

    The penalty is λ times the sum of the squared coefficients at `ridge`. `df`, if not None, is
    the wanted effective degrees of freedom of `columns` together.
    """

    label: str
    columns: Array
    ridge: Array
    df: float | None
    shares: Array | None = None  # Of a tensor product, as in `SmoothPenalty`.
    increments: Array | None = None  # Of a monotone smooth, likewise.
    #: Of a random effect: its grouping, and the row of x with the codes. All its columns are then
    #: the one row of x that the effects multiply.
    grouping: str = ""
    code_column: int = -1


@dataclass(frozen=True)
class Smooth:
    """`size` columns for each level of `by`, of which the first `unpenalised` are just that."""

    basis: str
    state: dict[str, Any]
    size: int
    unpenalised: int
    df: float | None = None
    groups: Categorical | None = None  # Of a random effect that the first release has saved.
    by_levels: Categorical | None = None
    has_constant: bool = False
    means: Array | None = None
    scales: Array | None = None

    spans_intercept = False

    @classmethod
    def learn(cls, call: SmoothCall, label: str, table: VariableTable, weights: Array) -> "Smooth":
        basis = basis_name(call)
        known = [*BASES, RANDOM_EFFECT]
        check_shape(call, basis, label)
        if call.tensor is None and basis not in known:
            advice = BASIS_ADVICE.get(str(basis))
            hint = f" {advice}" if advice else suggestion(basis, known)
            raise FormulaError(
                f"{label} asks for the unknown basis {basis!r}.{hint} "
                f"Choose bs= from {', '.join(map(repr, known))}."
            )
        by_levels = Categorical.learn(call.by, label) if holds_levels(call.by) else None
        learn = _learn_curve if call.tensor is None else _learn_tensor
        smooth = learn(basis, call, label, table, weights)
        if call.by is not None and by_levels is None and basis != tensors.INTERACTION:
            # z·f(x) holds z·constant, which the intercept cannot stand in for.
            size, unpenalised = smooth.size + 1, smooth.unpenalised + 1
            smooth = replace(smooth, has_constant=True, size=size, unpenalised=unpenalised)
        if call.df is not None and not (
            isinstance(call.df, Real) and smooth.unpenalised <= float(call.df) <= smooth.size
        ):
            raise FormulaError(
                f"df in {label} must lie between {smooth.unpenalised} and {smooth.size}, not "
                f"{call.df!r}. Change it, or raise k for a more flexible curve."
            )
        return replace(smooth, by_levels=by_levels, df=None if call.df is None else float(call.df))

    def functions(self, x: Array) -> Array:
        """The basis functions at the points `x` (variables, n), before they are centred."""
        if self.basis in tensors.TENSORS:
            return tensors.evaluate(self.state, x)
        return BASES[self.basis].evaluate(self.state, x)

    def to_centre(self, x: Array) -> Array:
        """The functions whose moments `centred` needs. Those of ti() are its margins'."""
        if self.basis == tensors.INTERACTION:
            return np.vstack(tensors.margin_values(self.state, x))
        return self.functions(x)

    def centred(self, means: Array, variances: Array) -> "Smooth":
        """Return the smooth for data on which the functions `to_centre` have these moments."""
        if self.basis == tensors.INTERACTION:
            state, none = tensors.mixed(self.state, means), np.zeros((self.size, 1))
            return replace(self, state=state, means=none, scales=none + 1)
        ridge = slice(self.unpenalised - self.has_constant, None)
        # One factor for the whole ridge part keeps its penalty a multiple of the identity.
        scales = np.ones(len(means))
        scales[ridge] = 1 / math.sqrt(variances[ridge].sum() or 1.0)
        return replace(self, means=means[:, np.newaxis], scales=scales[:, np.newaxis])

    @property
    def _parts(self) -> list[str]:
        return [""] if self.by_levels is None else self.by_levels.coding(False).suffixes

    @property
    def width(self) -> int:
        return self.size * (1 if self.by_levels is None else len(self.by_levels.levels))

    def coding(self, reduced: bool) -> Coding:
        fields = range(1, self.size + 1) if self.groups is None else self.groups.levels
        suffixes = [f"{part}[{field}]" for part in self._parts for field in fields]
        return Coding(range(self.width), suffixes)

    def terms(self, label: str, start: int) -> list[SmoothTerm]:
        """Describe this smooth in an element where its columns begin at position `start`."""
        positions = np.arange(start, start + self.width, dtype=np.int64).reshape(-1, self.size)
        shares, increments = self.state.get("shares"), self.state.get("increments")
        increments = None if increments is None else increments * np.asarray(self.scales).T
        return [
            SmoothTerm(
                label + part, columns, columns[self.unpenalised :], self.df, shares, increments
            )
            for part, columns in zip(self._parts, positions, strict=True)
        ]

    def encode(self, call: SmoothCall, label: str, table: VariableTable) -> Array:
        if self.groups is not None:
            columns = self.groups.encode(call.variables[0], label, table)
        else:
            columns = (self.functions(_points(call, label, table)) - self.means) * self.scales
        if self.has_constant:
            columns = np.concatenate([np.ones((1, len(table))), columns])
        if self.by_levels is not None:
            dummies = self.by_levels.encode(call.by, label, table)
            return (dummies[:, np.newaxis] * columns).reshape(self.width, len(table))
        return columns if call.by is None else columns * as_vector(call.by, label, len(table))


def basis_name(call: SmoothCall) -> str:
    if call.tensor is not None:
        return call.tensor
    return call.bs if call.bs is not None else "tp" if len(call.variables) > 1 else "ps"


def check_shape(call: SmoothCall, basis: str, label: str) -> None:
    """Refuse a `monotone` or `knots` that is unknown, or that the basis cannot have."""
    if not isinstance(call.monotone, str | None) or call.monotone not in _DIRECTIONS:
        raise FormulaError(
            f"monotone in {label} must be 'increasing' or 'decreasing', not {call.monotone!r}."
        )
    if call.monotone and any(map(holds_levels, call.variables)):
        raise FormulaError(
            f"{label} is monotone, which needs numbers, but its variable is a factor. Make a "
            "column of numbers in the order of its levels."
        )
    if call.monotone and basis != "ps":
        raise FormulaError(
            f"{label} cannot be monotone: only a P-spline of one variable can. Write "
            f"s(x, monotone={call.monotone!r}), with knots='quantile' if x is skewed."
        )
    if not isinstance(call.knots, str | None) or call.knots not in (None, "even", "quantile"):
        raise FormulaError(
            f"knots in {label} must be 'even' or 'quantile', not {call.knots!r}. For knots of your "
            "own, write bs(x, knots=[...]), which has no penalty."
        )
    if (
        call.knots
        and basis != "ps"
        and (basis, call.knots) not in (("cr", "quantile"), ("cc", "even"))
    ):
        raise FormulaError(f"{label} places its knots itself. Leave out knots=, or use bs='ps'.")


def _points(call: SmoothCall, label: str, table: VariableTable) -> Array:
    return np.array([as_vector(variable, label, len(table)) for variable in call.variables])


def finite_points(call: SmoothCall, label: str, table: VariableTable) -> Array:
    """Return the smooth's variables as (variables, n), or name the row where one is not finite."""
    x = _points(call, label, table)
    if not np.isfinite(x).all():
        row = int(np.argmin(np.isfinite(x).all(axis=0)))
        raise DataError(f"{label} is not finite in {table.row_name(row)}. Correct or drop the row.")
    return x


def _learn_tensor(
    name: str, call: SmoothCall, label: str, table: VariableTable, weights: Array
) -> Smooth:
    calls = tensors.margin_calls(call, label)
    curves = [_learn_curve(str(each.bs), each, label, table, weights) for each in calls]
    x, is_full = finite_points(call, label, table), name == tensors.FULL
    size = math.prod(curve.size + is_full for curve in curves) - is_full
    unpenalised = math.prod(curve.unpenalised + is_full for curve in curves) - is_full
    limits.check_columns(size, label)
    limits.check_design_bytes(size, len(table))
    margins = [
        tensors.TensorMargin(
            each.basis, each.state, each.size, each.unpenalised, own.min(), own.max()
        )
        for each, own in zip(curves, x, strict=True)
    ]
    state = tensors.learn(margins)
    state = tensors.mixed(state) if is_full else state
    return _centred_on(Smooth(name, state, size, unpenalised), x, weights)


def _learn_curve(
    name: str, call: SmoothCall, label: str, table: VariableTable, weights: Array
) -> Smooth:
    basis = BASES[name]
    if not 1 <= len(call.variables) <= len(basis.default_size):
        raise FormulaError(
            f"{label} has {len(call.variables)} variables. A smooth takes one, or two with "
            "bs='tp'. Give options by name, as in k=10."
        )
    if any(map(holds_levels, call.variables)):
        raise FormulaError(f"{label} needs numbers. For categories, write s(g, bs='re').")
    x = finite_points(call, label, table)
    spans_range = call.wraps_at_ends and call.period is None
    period = _period(float(np.ptp(x)) or 1.0 if spans_range else call.period, basis.cyclic, label)
    wrapped = x if period is None else x % period
    points = np.unique(wrapped)[np.newaxis] if len(x) == 1 else np.unique(wrapped, axis=1)

    distinct = points.shape[1] if np.ptp(points, axis=1).all() else 1
    least = _SMALLEST_SIZE - (call.tensor is not None and name == "cr")
    if call.k is None:
        k = max(min(basis.default_size[len(x) - 1], distinct), _SMALLEST_SIZE)
    else:
        k = require_count(f"k in {label}", call.k, least, limits.MAX_BASIS_SIZE)
    if distinct < k:
        advice = "Lower k" if distinct >= least else "Use a linear term or C(...)"
        raise DataError(
            f"{label} has {distinct} distinct values, too few for k={k} basis functions. {advice}."
        )
    limits.check_design_bytes(k, len(table))
    at_quantiles = name == "ps" and call.knots == "quantile"
    if at_quantiles or call.monotone:
        state, unpenalised = p_spline(points, k, at_quantiles, _DIRECTIONS[call.monotone]), 1
    else:
        state, unpenalised = basis.learn(points, k, period)
    if len(x) == 1 and not (basis.cyclic or at_quantiles):
        _warn_if_crowded(points[0], x[0], name, k, label)
    return _centred_on(Smooth(name, state, k - 1, unpenalised), x, weights)


def _centred_on(smooth: Smooth, x: Array, weights: Array) -> Smooth:
    columns = smooth.to_centre(x)
    means = np.average(columns, axis=1, weights=weights)
    variances = np.average((columns - means[:, np.newaxis]) ** 2, axis=1, weights=weights)
    return smooth.centred(means, variances)


def _warn_if_crowded(distinct: Array, x: Array, basis: str, k: int, label: str) -> None:
    """Warn if far-out values make the curve stiff where the rows are.

    The bulk is the middle 90% of the distinct values, since ties need no knots between them.
    """
    if len(distinct) < 8:
        return
    tail = math.ceil(0.05 * len(distinct))
    low, high, reach = distinct[tail], distinct[-tail - 1], distinct[-1] - distinct[0]
    if basis == "ps":
        # A small k is the user's wish for a stiff curve, so it is judged as the default.
        intervals = (high - low) / reach * (max(k, BASES["ps"].default_size[0]) - 3)
        has_gulf = np.diff(distinct).max() > 0.75 * reach
        is_stiff = intervals < (1.5 if has_gulf else 0.5)
        problem = "most rows lie between few knots"
        remedy = " Or write s(x, knots='quantile'), whose knots follow the data."
    else:  # These knots follow the data, but one smoothness must suit the far values too.
        widths_away = np.maximum(low - distinct, distinct - high) / (high - low)
        far = widths_away[widths_away > 3]
        is_stiff = len(far) > 0 and far.min() > (30 if len(far) > 1 else 5000)
        problem, remedy = "most rows lie in a sliver of the range", ""
    if is_stiff and np.mean((x >= low) & (x <= high)) > 0.5:
        warn(
            f"In {label}, {problem}: from {low:.4g} to {high:.4g}, while the variable runs from "
            f"{distinct[0]:.4g} to {distinct[-1]:.4g}. The curve can hardly bend there. Correct "
            f"or drop the far-out values, or transform the variable, as by log or pmin.{remedy}",
            DataWarning,
            about=label,
        )


def _period(period: Any, cyclic: bool, label: str) -> float | None:
    if not cyclic:
        if period is not None:
            raise FormulaError(f"{label} has a period but is not cyclic. Add bs='cc'.")
        return None
    if not (isinstance(period, Real) and 0 < float(period) < math.inf):
        raise FormulaError(
            f"{label} is cyclic and needs a positive period, such as period=24 for hours or "
            "period=365.25 for days of the year."
        )
    return float(period)
