"""The encoding of s() and pb(): unpenalised columns, then columns under a ridge penalty."""

import math
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.design.bases import BASES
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


@dataclass(frozen=True)
class Smooth:
    """`size` columns for each level of `by`, of which the first `unpenalised` are just that."""

    basis: str
    state: dict[str, Any]
    size: int
    unpenalised: int
    df: float | None = None
    groups: Categorical | None = None  # The levels of a random effect.
    by_levels: Categorical | None = None
    has_constant: bool = False
    means: Array | None = None
    scales: Array | None = None

    spans_intercept = False

    @classmethod
    def learn(cls, call: SmoothCall, label: str, table: VariableTable, weights: Array) -> "Smooth":
        basis = basis_name(call)
        known = [*BASES, RANDOM_EFFECT]
        if basis not in known:
            advice = BASIS_ADVICE.get(str(basis))
            hint = f" {advice}" if advice else suggestion(basis, known)
            raise FormulaError(
                f"{label} asks for the unknown basis {basis!r}.{hint} "
                f"Choose bs= from {', '.join(map(repr, known))}."
            )
        by_levels = Categorical.learn(call.by, label) if holds_levels(call.by) else None
        if basis == RANDOM_EFFECT:
            smooth = _learn_random_effect(call, label)
        else:
            smooth = _learn_curve(basis, call, label, table, weights)
            if call.by is not None and by_levels is None:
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

    def centred(self, means: Array, variances: Array) -> "Smooth":
        """Return the smooth for data on which its basis functions have these moments."""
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
        return [
            SmoothTerm(label + part, columns, columns[self.unpenalised :], self.df)
            for part, columns in zip(self._parts, positions, strict=True)
        ]

    def encode(self, call: SmoothCall, label: str, table: VariableTable) -> Array:
        if self.groups is not None:
            columns = self.groups.encode(call.variables[0], label, table)
        else:
            columns = BASES[self.basis].evaluate(self.state, _points(call, label, table))
            columns = (columns - self.means) * self.scales
        if self.has_constant:
            columns = np.concatenate([np.ones((1, len(table))), columns])
        if self.by_levels is not None:
            dummies = self.by_levels.encode(call.by, label, table)
            return (dummies[:, np.newaxis] * columns).reshape(self.width, len(table))
        return columns if call.by is None else columns * as_vector(call.by, label, len(table))


def basis_name(call: SmoothCall) -> str:
    return call.bs if call.bs is not None else "tp" if len(call.variables) > 1 else "ps"


def _points(call: SmoothCall, label: str, table: VariableTable) -> Array:
    return np.array([as_vector(variable, label, len(table)) for variable in call.variables])


def finite_points(call: SmoothCall, label: str, table: VariableTable) -> Array:
    """Return the smooth's variables as (variables, n), or name the row where one is not finite."""
    x = _points(call, label, table)
    if not np.isfinite(x).all():
        row = int(np.argmin(np.isfinite(x).all(axis=0)))
        raise DataError(f"{label} is not finite in {table.row_name(row)}. Correct or drop the row.")
    return x


def _learn_random_effect(call: SmoothCall, label: str) -> Smooth:
    """One ridge column per level. The penalty, not centring, sets it apart from the intercept."""
    if len(call.variables) != 1 or call.k is not None or call.period is not None:
        raise FormulaError(
            f"{label} takes one grouping column, and neither k nor period. "
            "A random slope is s(g, bs='re', by=x)."
        )
    groups = Categorical(Categorical.learn(call.variables[0], label).levels)
    return Smooth(RANDOM_EFFECT, {}, groups.width, 0, groups=groups)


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
    if call.k is None:
        k = max(min(basis.default_size[len(x) - 1], distinct), _SMALLEST_SIZE)
    else:
        k = require_count(f"k in {label}", call.k, _SMALLEST_SIZE, limits.MAX_BASIS_SIZE)
    if distinct < k:
        advice = "Lower k" if distinct >= _SMALLEST_SIZE else "Use a linear term or C(...)"
        raise DataError(
            f"{label} has {distinct} distinct values, too few for k={k} basis functions. {advice}."
        )
    limits.check_design_bytes(k, len(table))
    state, unpenalised = basis.learn(points, k, period)
    if len(x) == 1 and not basis.cyclic:
        _warn_if_crowded(points[0], x[0], name, k, label)

    columns = basis.evaluate(state, x)
    means = np.average(columns, axis=1, weights=weights)
    variances = np.average((columns - means[:, np.newaxis]) ** 2, axis=1, weights=weights)
    return Smooth(name, state, len(columns), unpenalised).centred(means, variances)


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
        remedy = " For a single such value, bs='cr' or bs='tp' may do: their knots follow the data."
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
