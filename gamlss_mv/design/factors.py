"""A factor is one variable of a term: an expression, and the encoding of its values."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.data.values import TIME
from gamlss_mv.design.encodings import Categorical, Numeric, holds_levels, wrong_shape
from gamlss_mv.design.random_effects import RandomEffect
from gamlss_mv.design.smooths import RANDOM_EFFECT, Smooth, basis_name
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.functions import SmoothCall
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError, GamlssError
from gamlss_mv.support.warnings import DataWarning, warn

Encoding = Numeric | Categorical | Smooth | RandomEffect
ONE_COLUMN = Numeric([""])


@dataclass(frozen=True, eq=False)
class Factor:
    expression: Expression
    encoding: Encoding

    @property
    def is_numeric_column(self) -> bool:
        return self.expression.is_numeric_column

    def evaluate(self, table: VariableTable) -> Array:
        """Return the factor's columns as (width, n)."""
        label = self.expression.label
        value = self.expression(table)
        try:
            values = self.encoding.encode(value, label, table)
        except GamlssError:
            raise
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise DataError(
                f"{label} cannot be coded as at the fit ({type(error).__name__}: {error}). A "
                "function in context= has changed its kind of result, or a saved model is damaged."
            ) from error
        if values.shape != (self.encoding.width, len(table)):
            raise wrong_shape(label, values.shape[::-1], len(table))
        return values


def learn_factor(expression: Expression, table: VariableTable, weights: Array) -> Factor:
    """Settle the states of the transforms, the levels and the bases, on the kept rows."""
    if expression.is_numeric_column:
        return Factor(expression, ONE_COLUMN)
    with np.errstate(all="ignore"):  # Values that are not finite get an error with their row.
        factor = Factor(expression, _learn_encoding(expression, table, weights))
        limits.check_columns(factor.encoding.width, expression.label)
        if not expression.is_plain:
            require_row_by_row(factor, table)
    return factor


def _learn_encoding(expression: Expression, table: VariableTable, weights: Array) -> Encoding:
    value: Any = expression(table)
    label = expression.label
    if isinstance(value, SmoothCall):
        if basis_name(value) == RANDOM_EFFECT:
            return RandomEffect.learn(value, label)
        return Smooth.learn(value, label, table, weights)
    is_time = getattr(getattr(value, "dtype", None), "kind", "") in ("m", "M")
    if is_time or (expression.is_column and expression.variables[0][1] == TIME):
        raise DataError(
            f"{label!r} holds dates or times, which cannot be a term. Derive a number or a "
            "category from it, such as the day of the year or the weekday."
        )
    if holds_levels(value):
        return Categorical.learn(value, label, weights)
    return Numeric.learn(value, label)


def warn_of_single_level(factor: Factor) -> None:
    """Beside an intercept, such a factor leaves no trace among the coefficients."""
    if isinstance(factor.encoding, Categorical) and len(factor.encoding.levels) == 1:
        label, level = factor.expression.label, factor.encoding.levels[0]
        warn(
            f"{label} has only one level, {level!r}, so it explains nothing. If that marks a "
            "missing value, the column is empty. Leave it out, or declare the levels that are to "
            "come with pd.Categorical(..., categories=[...]).",
            DataWarning,
            about=label,
        )


def require_row_by_row(factor: Factor, table: VariableTable) -> None:
    """Refuse code such as x - x.mean(), which would give other values in update and predict."""
    limits.check_design_bytes(factor.encoding.width, len(table))
    together = factor.evaluate(table)
    finite = np.nan_to_num(together, posinf=0.0, neginf=0.0)
    tolerance = 1e-9 * np.ptp(finite, axis=1)
    spread_out = np.linspace(0, len(table) - 1, 5).astype(int)
    for row in sorted({*spread_out, finite[-1].argmin(), finite[-1].argmax()}):
        cause = ""
        try:
            alone = factor.evaluate(table.take(slice(row, row + 1)))[:, 0]
            if np.isclose(alone, together[:, row], 1e-12, tolerance, equal_nan=True).all():
                continue
        except GamlssError as error:
            cause = f" On one row: {error}"
        raise FormulaError(
            f"{factor.expression.label} depends on other rows, so it cannot be computed from one "
            "new row. Write center(x) or scale(x), which remember the fit's values, use "
            f"lag() and rolling() for the past, or compute it as a column beforehand.{cause}"
        )
