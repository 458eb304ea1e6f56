"""Settle everything that depends on the first fit's data: kinds, levels, states and layout."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, as_frame, in_memory, names_of
from gamlss_mv.data.kept_rows import Selection, read_weights, select_rows, where_present
from gamlss_mv.data.reader import Reader, VariableTable, column_values
from gamlss_mv.data.screening import Census, screen
from gamlss_mv.data.values import LABEL, NUMBER, declared_levels, infer_kind, sorted_levels
from gamlss_mv.design.elements import Element, ElementBuilder, with_levels
from gamlss_mv.design.encodings import check_levels
from gamlss_mv.design.factors import ONE_COLUMN, Factor, learn_factor, warn_of_single_level
from gamlss_mv.design.matrix import ColumnSpec
from gamlss_mv.design.random_effects import Levels, RandomEffect, levels_by_grouping
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.syntax import column_of, quote, shorten, tokens
from gamlss_mv.formula.terms import Term, parse_terms
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError
from gamlss_mv.support.warnings import FormulaWarning, warn


@dataclass(frozen=True)
class Equation:
    """The one-sided formula of one element of a parameter."""

    parameter: str
    element: str
    formula: str


@dataclass(frozen=True, eq=False)
class Plan:
    """All that a Design knows. `column_specs` describe the rows of x in terms of `factors`."""

    equations: list[Equation]
    elements: list[Element]
    factors: list[Factor]
    column_specs: list[ColumnSpec]
    responses: list[Factor]
    ranges: dict[str, list[float]]  # Of the numeric columns.
    levels: dict[str, list[Any]]  # Of the columns that are read as labels.
    weights_column: str | None
    na_action: str
    #: The grouping of random effects that had the most levels at the fit. It gets no dummies.
    coded_grouping: str = ""

    @property
    def groups(self) -> dict[str, list[Any]]:
        """The levels of the random effects, by grouping."""
        return levels_by_grouping([factor.encoding for factor in self.factors])

    def with_groups(self, groups: Levels) -> "Plan":
        """The plan in which the random effects on these groupings have these levels."""
        for name, levels in groups.items():
            if name == self.coded_grouping:
                check_levels(len(levels), name, limits.MAX_GROUPS)
            else:
                check_levels(len(levels), f"{name}, a second random effect,", limits.MAX_LEVELS)
        factors = [
            replace(factor, encoding=factor.encoding.with_levels(groups))
            if isinstance(factor.encoding, RandomEffect)
            else factor
            for factor in self.factors
        ]
        elements = {old: with_levels(old, groups) for old in dict.fromkeys(self.elements)}
        return replace(self, factors=factors, elements=[elements[old] for old in self.elements])

    @property
    def computations(self) -> str:
        """The code of all factors that are more than a column."""
        expressions = [factor.expression for factor in self.factors + self.responses]
        return " ".join(each.code for each in expressions if not each.is_column)


@contextmanager
def _blaming(equation: Equation) -> Iterator[None]:
    """Say in which formula an error arose."""
    try:
        yield
    except (FormulaError, DataError) as error:
        where = equation.parameter + (f" of {equation.element}" if equation.element else "")
        message = f"{error} (In {where}: {shorten(equation.formula)})"
        raise type(error)(message) from error.__cause__


class ParsedFormulas:
    """The formulas, parsed and checked against the columns. No row has been read yet."""

    def __init__(
        self,
        equations: Sequence[Equation],
        responses: Responses,
        header: Header,
        kind_of: Callable[[str], str],
        weights: Any,
        context: Mapping[str, Any],
        not_in_dot: Sequence[str] = (),
    ) -> None:
        self.equations = list(equations)
        self.weights_column = weights if isinstance(weights, str) else None
        self.targets = [_response(code, header, kind_of, context) for code in responses.codes]
        taken = {name for target in self.targets for name, _ in target.variables}
        taken |= {self.weights_column or "", *not_in_dot}
        dot = [name for name in header.names if name not in taken]
        self.parsed = _parse(equations, dot, header)

        by_code: dict[str, Expression] = {}
        for equation, terms in self.parsed.values():
            with _blaming(equation):
                for code in (code for term in terms for code in term.factors):
                    if code not in by_code:
                        _refuse_stray_index(code, equation)
                        by_code[code] = Expression(code, header, kind_of, context)
        _refuse_own_response(equations, self.parsed, by_code, responses, self.targets)
        self.expressions = list(by_code.values())
        everything = [*self.expressions, *self.targets]
        self.reader = Reader(variable for each in everything for variable in each.variables)
        self.response_variables = [target.variables for target in self.targets]

    def rows_with(self, table: VariableTable) -> Array:
        """For `targets`, then `expressions`: the number of rows that have their variables."""
        everything = [*self.targets, *self.expressions]
        return np.array([np.count_nonzero(table.having(each.variables)) for each in everything])

    def require_rows(self, counts: Array) -> None:
        """Raise an error if a response or a factor has none, by the `counts` of `rows_with`."""
        for at in np.flatnonzero(counts == 0):
            what = "The response" if at < len(self.targets) else "The covariate"
            raise DataError(
                f"{what} {[*self.targets, *self.expressions][at].label!r} is never observed in a "
                "usable row. Leave it out, or add rows that have it."
            )

    def plan(
        self,
        learned: list[Factor],
        lows: Array,
        highs: Array,
        levels: dict[str, list[Any]],
        na_action: str,
    ) -> Plan:
        """Lay out the factors of `expressions`, then `targets`. The ranges are by reader slot."""
        factors, responses = learned[: len(self.expressions)], learned[len(self.expressions) :]
        layout = ElementBuilder(factors)
        elements = {}
        for formula, (equation, terms) in self.parsed.items():
            with _blaming(equation):
                elements[formula] = layout.element(terms)
        for response in responses:
            _require_one_column(response)
        for factor in factors:
            warn_of_single_level(factor)
        ranges = np.column_stack([lows, highs]).tolist()
        groups = levels_by_grouping([factor.encoding for factor in factors])
        return Plan(
            equations=self.equations,
            elements=[elements[equation.formula] for equation in self.equations],
            factors=factors,
            column_specs=layout.column_specs,
            responses=responses,
            ranges=dict(zip(self.reader.number_names, ranges, strict=True)),
            levels={name: found[: limits.MAX_LEVELS] for name, found in levels.items()},
            weights_column=self.weights_column,
            na_action=na_action,
            coded_grouping=max(groups, key=lambda name: len(groups[name]), default=""),
        ).with_groups(groups)


def learn_plan(
    equations: Sequence[Equation],
    responses: Responses,
    data: Any,
    weights: Any,
    na_action: str,
    context: Mapping[str, Any],
    not_in_dot: Sequence[str] = (),
) -> tuple[Plan, Selection, Array]:
    """Return the plan, the kept rows and their weights."""
    data = in_memory(data)
    header = Header(names_of(data))

    @cache
    def kind_of(name: str) -> str:
        position, part = header.position(name), as_frame(data, [name])
        if part is not data:
            position = Header(part.columns).position(name)
        return infer_kind(column_values(part, position), name, part.index)

    formulas = ParsedFormulas(equations, responses, header, kind_of, weights, context, not_in_dot)
    frame = as_frame(data, formulas.reader.names_with(weights))
    columns = Header(frame.columns)
    selection = select_rows(formulas.reader, frame, na_action, formulas.response_variables)
    table, kept, _ = selection
    if not len(table):
        raise no_rows(len(frame), count_gaps(frame, formulas.reader))
    row_weights = read_weights(weights, frame, kept)
    if not row_weights.any():
        raise no_weight()
    if na_action == "partial":
        formulas.require_rows(formulas.rows_with(table))
    levels = {}
    for (name, kind), labels in table.others.items():
        if kind == LABEL:
            labels.declared = declared_levels(column_values(frame, columns.position(name)))
            levels[name] = labels.declared or sorted_levels(table.labels(name))

    expressions = [*formulas.expressions, *formulas.targets]
    factors = [
        learn_factor(each, *where_present(each.variables, table, row_weights))
        if not each.is_numeric_column
        else Factor(each, ONE_COLUMN)
        for each in expressions
    ]
    lows, highs = table.ranges
    plan = formulas.plan(factors, lows, highs, levels, na_action)
    screen([Census.of(table, row_weights)], plan.computations)
    return plan, selection, row_weights


def _parse(
    equations: Sequence[Equation], dot: list[str], header: Header
) -> dict[str, tuple[Equation, list[Term]]]:
    """Return the terms of each distinct formula, and the first equation that has it."""
    parsed: dict[str, tuple[Equation, list[Term]]] = {}
    notes: list[str] = []
    for equation in equations:
        if equation.formula not in parsed:
            with _blaming(equation):
                terms, mentioned, new_notes = parse_terms(equation.formula, dot)
                if "-" in equation.formula:  # A misspelt ". - x" would leave x in the model.
                    for name in filter(None, map(column_of, mentioned)):
                        header.position(name)
            parsed[equation.formula] = equation, terms
            notes += new_notes
    if notes:  # A template would repeat its note for every component.
        warn(notes[0], FormulaWarning)
    return parsed


def _response(code: str, header: Header, kind_of: Any, context: Mapping[str, Any]) -> Expression:
    name = column_of(code)
    if name is None:
        return Expression(code, header, kind_of, context)
    if name not in header and name.endswith(")") and name.partition("(")[0].isidentifier():
        parts = list(tokens(name))  # response="log(y)"
        if len(parts) == 1:
            # It came as a name, perhaps from a saved file, so it may not be just any code.
            return Expression(parts[0][1], header, kind_of, context, trusted=False)
    header.position(name)
    return Expression(quote(name), header, lambda _: NUMBER, context)


def _require_one_column(response: Factor) -> None:
    target = response.expression
    if response.encoding != ONE_COLUMN or not target.variables:
        raise FormulaError(
            f"The response {target.label} must be one column of numbers from the data. "
            "List several responses as cbind(a, b), and code categories as numbers."
        )


def _refuse_stray_index(code: str, equation: Equation) -> None:
    if code.startswith("`Unnamed: ") and code not in equation.formula:
        raise DataError(
            f"'.' would include the column {code[1:-1]!r}, which had no name in its file. Use "
            "read_csv(..., index_col=0) if it is a saved index, or else drop or rename it."
        )


def _refuse_own_response(
    equations: Sequence[Equation],
    parsed: dict[str, tuple[Equation, list[Term]]],
    expressions: dict[str, Expression],
    responses: Responses,
    targets: list[Expression],
) -> None:
    """A response that explains itself fits perfectly, and cannot be forecast."""
    own = {
        str(label): target.variables[0][0]
        for label, target in zip(responses.labels, targets, strict=True)
        if len(target.variables) == 1
    }
    used = {name for expression in expressions.values() for name, _ in expression.variables}
    if used.isdisjoint(own.values()):
        return
    for equation in equations:
        if equation.parameter == "trials" and "offset(I(" in equation.formula:
            continue  # cbind(successes, failures) has their sum as its trials.
        name = next(iter(own.values())) if len(targets) == 1 else own.get(equation.element)
        codes = {code for term in parsed[equation.formula][1] for code in term.factors}
        if any(name == variable[0] for code in codes for variable in expressions[code].variables):
            with _blaming(equation):
                raise FormulaError(
                    f"The response {name!r} is among its own covariates. Remove it, or use "
                    f"lag({name}) for its earlier values."
                )


def count_gaps(frame: pd.DataFrame, reader: Reader) -> Counter[str]:
    """Count the missing values of each column."""
    return Counter({name: int(gaps.sum()) for name, gaps in reader.read(frame)[0].gaps().items()})


def no_rows(rows: int, gaps: Counter[str]) -> DataError:
    if not rows:
        return DataError("The data have no rows. Check the filter or file that they came from.")
    worst, count = gaps.most_common(1)[0]
    return DataError(
        f"No row is complete: column {worst!r} is missing in {count:,} of {rows:,} "
        "rows. Fill it, or leave it out of the formulas. With several responses, "
        "na_action='partial' learns from those that each row has."
    )


def no_weight() -> DataError:
    return DataError("All weights are 0. Give some rows a weight above zero.")
