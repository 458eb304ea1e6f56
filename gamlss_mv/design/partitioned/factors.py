"""Settle levels and smooths over all partitions.

They depend on only a few rows: one of each level, the extremes, and some distinct values. Each
partition sends these witnesses, and the code for frames in memory learns from them.
"""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.kept_rows import where_present
from gamlss_mv.data.reader import VariableTable
from gamlss_mv.design import tensors
from gamlss_mv.design.bases import BASES
from gamlss_mv.design.encodings import holds_levels, labels_of
from gamlss_mv.design.factors import ONE_COLUMN, Factor, learn_factor, require_row_by_row
from gamlss_mv.design.partitioned.function_states import settle_states
from gamlss_mv.design.partitioned.moments import NO_ROWS, Moments, pooled
from gamlss_mv.design.partitioned.parts import Declared, Part, excerpt, joined
from gamlss_mv.design.smooths import RANDOM_EFFECT, Smooth, basis_name, finite_points
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.functions import Categories, SmoothCall
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.partitions import Partitions

ROWS_AT_ONCE = 16_384  # Keeps a basis small beside its partition.


def learn_factors(
    expressions: Sequence[Expression], parts: Partitions, declared: Declared
) -> list[Factor]:
    """What `learn_factor` would give for each expression on all rows."""
    computed = [expression for expression in expressions if not expression.is_numeric_column]
    learned = {}
    if computed:
        with np.errstate(all="ignore"):
            for expression in computed:
                settle_states(expression, parts, declared)
        by_expression = zip(*parts.map(_witnesses, computed).gather(), strict=True)
        factors = []
        for expression, witnesses in zip(computed, by_expression, strict=True):
            excerpts, weights = zip(*witnesses, strict=True)
            table = joined(excerpts, declared)
            factors.append(learn_factor(expression, table, np.concatenate(weights)))
        learned = dict(zip(computed, _finished(factors, parts), strict=True))
    return [learned.get(expression, Factor(expression, ONE_COLUMN)) for expression in expressions]


def _witnesses(part: Part, expressions: Sequence[Expression]) -> list[tuple[VariableTable, Array]]:
    """For each expression some rows, and 1 for those of them that have weight."""
    excerpts = []
    for expression in expressions:
        table, has_weight = where_present(expression.variables, part[0], part[2] > 0)
        rows = np.zeros(0, dtype=np.intp)
        if len(table):
            with np.errstate(all="ignore"):
                value = expression(table)
                telling = _telling_rows(value, expression.label, table)
            if not isinstance(value, SmoothCall) and holds_levels(value) and not has_weight.all():
                telling.append(_one_of_each_level(value, expression.label, len(table), has_weight))
            rows = np.unique(np.concatenate([[0, has_weight.argmax(), len(table) - 1], *telling]))
        excerpts.append((excerpt(table, expression.variables, rows), 1.0 * has_weight[rows]))
    return excerpts


def _telling_rows(value: Any, label: str, table: VariableTable) -> list[Array]:
    if not isinstance(value, SmoothCall):
        return [_one_of_each_level(value, label, len(table))] if holds_levels(value) else []
    rows = _telling_rows(value.by, label, table)
    name = basis_name(value)
    if name in tensors.TENSORS and value.tensor:
        margins = (replace(each, tensor=None) for each in tensors.margin_calls(value, label))
        return rows + [own for each in margins for own in _telling_rows(each, label, table)]
    if name == RANDOM_EFFECT:
        return rows + [
            _one_of_each_level(each, label, len(table), most=limits.MAX_GROUPS)
            for each in value.variables
        ]
    if str(name) not in BASES or not value.variables or any(map(holds_levels, value.variables)):
        return rows  # learn_factor says what is wrong.
    x = finite_points(value, label, table)
    if isinstance(value.period, Real) and value.period:
        x = x % float(value.period)
    firsts = np.unique(x, return_index=True, axis=None if len(x) == 1 else 1)[1]
    if BASES[name].needs_all_points or value.knots == "quantile":
        return [*rows, firsts]
    enough = max(*BASES[name].default_size, value.k if isinstance(value.k, Real) else 0)
    # Evenly by rank, so that they also show how the values are spread among the knots.
    count = min(len(firsts), int(min(max(enough, 200), limits.MAX_BASIS_SIZE)))
    return [*rows, firsts[np.linspace(0, len(firsts) - 1, count).round().astype(int)]]


def _one_of_each_level(
    value: Any, label: str, count: int, among: Array | None = None, most: int = 0
) -> Array:
    labels = labels_of(value.data if isinstance(value, Categories) else value, label)
    column = pd.Series(labels[:count], dtype=object)
    column = column if among is None else column[among[: len(column)]]
    enough_to_refuse = (most or limits.MAX_LEVELS) + 2
    return column.drop_duplicates().index.to_numpy()[:enough_to_refuse]


def _is_curve(factor: Factor) -> bool:
    return isinstance(factor.encoding, Smooth)


def _finished(factors: list[Factor], parts: Partitions) -> list[Factor]:
    """Do what needs all rows: centre the smooths, and check code that might mix rows."""
    if not any(_is_curve(factor) or not factor.expression.is_plain for factor in factors):
        return factors
    finished = []
    for factor, moments in zip(factors, parts.map(_survey, factors).merge(_pooled), strict=True):
        if isinstance(factor.encoding, Smooth):
            centred = factor.encoding.centred(moments.mean, moments.squares / moments.weight)
            factor = replace(factor, encoding=centred)
        finished.append(factor)
    return finished


def _pooled(a: list[Moments], b: list[Moments]) -> list[Moments]:
    return list(map(pooled, a, b))


def _survey(part: Part, factors: Sequence[Factor]) -> list[Moments]:
    table, weights, moments = part[0], part[2], [NO_ROWS] * len(factors)
    with np.errstate(all="ignore"):
        for start in range(0, len(table), ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            piece = table.take(rows)
            moments = _pooled(moments, [_examined(f, piece, weights[rows]) for f in factors])
    return moments


def _examined(factor: Factor, table: VariableTable, weights: Array) -> Moments:
    expression, encoding = factor.expression, factor.encoding
    table, weights = where_present(expression.variables, table, weights)
    if not len(table):
        return NO_ROWS
    if not expression.is_plain:
        require_row_by_row(factor, table)
    if not isinstance(encoding, Smooth):
        return NO_ROWS
    x = finite_points(expression(table), expression.label, table)
    return Moments.of(encoding.to_centre(x), weights)
