"""The design: turns any frame into the columns that a model's formulas describe."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.degenerate import ResponseSummary, check_responses
from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.kept_rows import NA_ACTIONS, KeptRows, Selection, read_weights, select_rows
from gamlss_mv.data.placeholders import Watch
from gamlss_mv.data.reader import Reader, Variable
from gamlss_mv.data.values import LABEL, TIME
from gamlss_mv.design.elements import Element
from gamlss_mv.design.encodings import Categorical
from gamlss_mv.design.exclusion import meant_terms, without_terms
from gamlss_mv.design.matrix import ColumnSpec, Matrix, ResponseReader
from gamlss_mv.design.partitioned.parts import Part
from gamlss_mv.design.partitioned.plan import learn_partitioned_plan, partitions_for
from gamlss_mv.design.plan import Equation, Plan, count_gaps, learn_plan
from gamlss_mv.design.random_effects import Levels, RandomEffect
from gamlss_mv.design.smooths import SmoothTerm
from gamlss_mv.design.storage import read_plan, write_plan
from gamlss_mv.families.univariate.limited.censored_times import CENSORING, START
from gamlss_mv.formula.responses import Responses
from gamlss_mv.formula.syntax import spelling
from gamlss_mv.support import limits
from gamlss_mv.support.arguments import as_context
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.errors import ArgumentError, StorageError, require_choice, suggestion
from gamlss_mv.support.partitions import Partitions, Shared


class Design:
    """The columns of all formulas of a model. It never changes, and keeps no rows."""

    def __init__(self, plan: Plan, is_whole: bool = True) -> None:
        self._plan, self._is_whole = plan, is_whole

    @classmethod
    def learn(
        cls,
        equations: Sequence[Equation],
        responses: Responses,
        data: Any,
        *,
        weights: Any = None,
        na_action: str = "drop",
        context: Mapping[str, Any] | None = None,
        check: Callable[["Design", int], None] | None = None,
        has_spread: bool = True,
        is_limit: Callable[[int, float], bool] | None = None,
        not_in_dot: Sequence[str] = (),
    ) -> tuple["Design", KeptRows]:
        """Settle column kinds, levels and transforms on `data`, and evaluate its rows.

        `check` sees the design and the number of complete rows, before they are evaluated.
        `not_in_dot` are the columns that "." leaves out, beside the responses and weights.
        """
        require_choice("na_action", na_action, NA_ACTIONS)
        plan, selection, row_weights = learn_plan(
            equations, responses, data, weights, na_action, as_context(context), not_in_dot
        )
        design = cls(plan)
        if check is not None:
            check(design, len(selection.table))
        rows = design._rows(selection, row_weights)
        check_responses(
            [ResponseSummary.of(rows.y, rows.weights)], responses.names, has_spread, is_limit
        )
        return design, rows

    @classmethod
    def learn_partitioned(
        cls,
        equations: Sequence[Equation],
        responses: Responses,
        data: Any,
        *,
        weights: Any = None,
        na_action: str = "drop",
        context: Mapping[str, Any] | None = None,
        not_in_dot: Sequence[str] = (),
    ) -> tuple["Design", Partitions]:
        """As `learn`, for a Dask frame. The rows are lazy, so `check_responses` is left to do."""
        require_choice("na_action", na_action, NA_ACTIONS)
        plan, parts = learn_partitioned_plan(
            equations, responses, data, weights, na_action, as_context(context), not_in_dot
        )
        design = cls(plan)
        return design, parts.map(_rows_of_part, Shared(design))

    @property
    def equations(self) -> list[Equation]:
        return self._plan.equations

    @property
    def elements(self) -> list[Element]:
        """One for each equation. Equations with the same formula may share one."""
        return self._plan.elements

    @property
    def n_columns(self) -> int:
        """The number of rows of `KeptRows.x`."""
        return len(self._plan.column_specs)

    @property
    def n_responses(self) -> int:
        return len(self._plan.responses)

    @property
    def codes(self) -> set[str]:
        """The code of every factor and response that this design evaluates."""
        return {factor.expression.code for factor in self._plan.factors + self._plan.responses}

    @property
    def covariate_names(self) -> list[str]:
        """The columns that the formulas read."""
        return list(dict.fromkeys(name for name, _ in self._covariates.reader.variables))

    def rows(self, data: Any, weights: Any = None) -> KeptRows:
        """Return the rows of `data` that are kept, with their responses and weights."""
        weights = self._plan.weights_column if weights is None else weights
        frame = as_frame(data, self._training.reader.names_with(weights))
        reader, na_action = self._training.reader, self._plan.na_action
        table, kept, _ = selection = select_rows(reader, frame, na_action, self._response_variables)
        weights = read_weights(weights, frame, kept)
        self._training_watch(table.numbers if all_true(weights) else table.numbers[:, weights > 0])
        return self._rows(selection, weights)

    def columns_with_gaps(self, data: Any) -> list[str]:
        """The columns in use that have a missing value in `data`."""
        reader = self._training.reader
        return list(+count_gaps(as_frame(data, reader.names_with()), reader))

    def partitioned_rows(self, data: Any, weights: Any = None) -> Partitions:
        """Return the lazy `KeptRows` of each partition of a Dask frame."""
        weights = self._plan.weights_column if weights is None else weights
        frames = partitions_for(data, self._training.reader, weights)
        return frames.map(_rows_of_frame, Shared(self), weights)

    def covariate_partitions(self, data: Any) -> Partitions:
        """Return the partitions of a Dask frame, with the columns that `covariates` reads."""
        return partitions_for(data, self._covariates.reader, None)

    def _rows(self, selection: Selection, weights: Array) -> KeptRows:
        table, kept, partly_observed = selection
        reader, allow_gaps = self._training.reader, self._plan.na_action == "partial"
        table = table if table.slots is reader.slots else table.select(reader)
        values = self._training.evaluate(table, allow_gaps)
        dropped = len(kept) - len(table)
        index = table.source_index[kept] if dropped else table.source_index
        x, y = values[: self.n_columns], values[self.n_columns :].copy()
        return KeptRows(x, y, weights, index, kept, dropped, partly_observed)

    def covariates(self, data: Any, by_column: bool = False) -> tuple[Array, pd.Index, Array]:
        """Return x for all rows, the index, and the mask of the complete rows.

        The others are NaN as a whole or, `by_column`, in the columns that need a missing value.
        """
        frame = as_frame(data, self._covariates.reader.names_with())
        x, complete = self._covariates.with_gaps(frame, self._covariate_watch, by_column)
        return x, frame.index, complete

    def without(self, terms: Any) -> tuple["Design", set[str]]:
        """A design for forecasts in which the user's `terms` are zero, and their full names."""
        names = meant_terms(self._plan, terms)
        return Design(without_terms(self._plan, names), is_whole=False), names

    @property
    def coded_grouping(self) -> str:
        """The random effects' grouping that gets no dummies, or "" if there is no random effect."""
        return self._plan.coded_grouping

    def is_random_effect(self, equation_position: int, smooth: SmoothTerm) -> bool:
        """Whether one of an element's smooths is a random effect, of whichever release."""
        column = self.elements[equation_position].columns[smooth.columns[0]]
        factor = self._plan.factors[self._plan.column_specs[column].parts[0][0]]
        return getattr(factor.encoding, "groups", None) is not None

    def new_groups(self, data: Any) -> dict[str, list[Any]]:
        """By grouping: the levels in `data` that its random effects do not know, if any."""
        found = {}
        for name, (expression, groups, reader) in self._groupings.items():
            table, complete = reader.read(as_frame(data, reader.names_with()))
            if complete.any():
                with np.errstate(all="ignore"):
                    call = expression(table if complete.all() else table.take(complete))
                found[name] = groups.unknown(call.variables[0], expression.label)
        return {name: levels for name, levels in found.items() if levels}

    def with_new_groups(self, added: Levels) -> "Design":
        """The design whose random effects have these further levels."""
        known = self._plan.groups
        return Design(self._plan.with_groups({k: [*known[k], *new] for k, new in added.items()}))

    @cached_property
    def _groupings(self) -> dict[str, tuple[Any, Categorical, Reader]]:
        return {
            effect.grouping: (factor.expression, effect.groups, Reader(factor.expression.variables))
            for factor in reversed(self._plan.factors)
            if isinstance(effect := factor.encoding, RandomEffect)
        }

    def level_columns(self) -> tuple[Array, Array]:
        """Mark the rows of x that involve levels, and those that involve nothing else.

        A random effect does not count: it has a forecast for a level without rows.
        """
        encodings = [factor.encoding for factor in self._plan.factors]
        parts = [
            [encodings[at] for at, _ in column_spec.parts]
            for column_spec in self._plan.column_specs
        ]
        some = [any(map(_has_levels, own)) for own in parts]
        only = [all(isinstance(each, Categorical) for each in own) for own in parts]
        return np.array(some, dtype=bool), np.array(only, dtype=bool)

    def level_variables(self, columns: Array) -> list[str]:
        """The columns of the data from which these rows of x take their levels."""
        names = []
        for number in sorted(
            {at for row in columns for at, _ in self._plan.column_specs[row].parts}
        ):
            factor = self._plan.factors[number]
            if _has_levels(factor.encoding):
                variables = factor.expression.variables
                labels = [variable for variable in variables if variable[1] == LABEL]
                names += [name for name, _ in labels or variables]
        return list(dict.fromkeys(names))

    @cached_property
    def _covariate_watch(self) -> Watch:
        names = self._covariates.reader.number_names
        return Watch(names, self._plan.ranges, self._plan.computations)

    @cached_property
    def _training_watch(self) -> Watch:
        return Watch(self._training.reader.number_names, self._plan.ranges, self._plan.computations)

    @cached_property
    def _response_variables(self) -> list[list[Variable]]:
        return [list(response.expression.variables) for response in self._plan.responses]

    @cached_property
    def response_reader(self) -> ResponseReader:
        return ResponseReader(self._plan.responses)

    @cached_property
    def _covariates(self) -> Matrix:
        """How a response is censored is part of the response, so a forecast does without it."""
        plan = self._plan
        labels = [factor.expression.label for factor in plan.factors]
        unread = {at for at, label in enumerate(labels) if CENSORING in label or START in label}
        return Matrix(plan.factors, plan.column_specs, read_all=self._is_whole, unread=unread)

    @cached_property
    def _training(self) -> Matrix:
        """x with the responses below it, so that an update reads its frame once."""
        plan = self._plan
        responses = [
            ColumnSpec(((len(plan.factors) + at, 0),)) for at in range(len(plan.responses))
        ]
        return Matrix(plan.factors + plan.responses, plan.column_specs + responses, read_all=True)

    def term_columns(self, equation_position: int, term: str, data: Any) -> tuple[Array, Array]:
        """Return a term's positions in its element, and its columns from its own variables.

        `term` is one of the element's `terms`, or the label of one of its `smooths`.
        """
        if picked := self.effect_columns(equation_position, term, data):
            positions = self._term(equation_position, term)[0]
            limits.check_design_bytes(len(positions), picked[0].shape[1])
            dummies = positions[:, None, None] == picked[0]
            return positions, (dummies * picked[1]).sum(axis=1)
        positions, matrix = self._term(equation_position, term)
        return positions, matrix.with_gaps(as_frame(data))[0]

    def effect_columns(
        self, equation_position: int, term: str, data: Any
    ) -> tuple[Array, Array] | None:
        """For a random effect: each row's positions in the element and their values, as (k, n)."""
        element = self.elements[equation_position]
        parts = [
            smooth
            for smooth in element.smooths
            if smooth.grouping and term in (smooth.label, element.terms[smooth.columns[0]])
        ]
        if not parts:
            return None
        firsts = np.array([part.columns[0] for part in parts])
        rows = [parts[0].code_column, *element.columns[firsts]]
        matrix = Matrix(self._plan.factors, [self._plan.column_specs[row] for row in rows])
        values = matrix.with_gaps(as_frame(data))[0]
        return firsts[:, None] + np.fmax(values[0], 0).astype(int), values[1:] * (values[0] >= 0)

    def term_variables(self, equation_position: int, term: str) -> dict[str, Any]:
        """Return each variable of a term with its (low, high) or its list of levels at the fit."""
        found: dict[str, Any] = {}
        for name, kind in self._term(equation_position, term)[1].reader.variables:
            if kind == TIME:
                raise ArgumentError(
                    f"{term} is computed from the dates in {name!r}, which have no grid. "
                    "Pass the rows at which to evaluate it."
                )
            if kind == LABEL:
                found[name] = list(self._plan.groups.get(spelling(name), self._plan.levels[name]))
            else:
                found.setdefault(name, tuple(self._plan.ranges[name]))
        return found

    def _term(self, equation_position: int, term: str) -> tuple[Array, Matrix]:
        element = self.elements[equation_position]
        smooths = {smooth.label: smooth.columns for smooth in element.smooths}
        positions = np.flatnonzero([name == term for name in element.terms])
        if not len(positions):
            if term not in smooths:
                known = list(dict.fromkeys(element.terms))
                raise ArgumentError(
                    f"{self.equations[equation_position].parameter} has no term {term!r}."
                    f"{suggestion(term, known)} Its terms are {', '.join(known[:30])}."
                )
            positions = smooths[term].copy()
        columns = dict.fromkeys(element.columns[positions].tolist())  # A random effect repeats one.
        column_specs = [self._plan.column_specs[column] for column in columns]
        return positions, Matrix(self._plan.factors, column_specs)

    def to_state(self) -> dict[str, Any]:
        """Return the design as nested JSON values and numeric arrays."""
        return write_plan(self._plan)

    @classmethod
    def from_state(
        cls, state: Any, *, context: Mapping[str, Any] | None = None, trusted: bool = False
    ) -> "Design":
        """Rebuild a design. Unless `trusted`, code outside the allow-list is a StorageError."""
        plan = read_plan(state, as_context(context), trusted)
        if not all(map(_is_range, plan.ranges.values())):
            raise StorageError("The saved ranges of the columns are damaged. Save the model again.")
        return cls(plan)

    def __reduce__(self) -> tuple[Any, ...]:
        return Design, (self._plan, self._is_whole)

    def __deepcopy__(self, memo: dict[int, Any]) -> "Design":
        return self


def _is_range(ends: Any) -> bool:
    return isinstance(ends, list) and [type(end) for end in ends] == [float, float]


def _has_levels(encoding: Any) -> bool:
    if isinstance(encoding, RandomEffect):
        return False
    return isinstance(encoding, Categorical) or getattr(encoding, "by_levels", None) is not None


def _rows_of_part(part: Part, design: Design) -> KeptRows:
    table, kept, weights, _, partly_observed = part
    return design._rows(Selection(table, kept, partly_observed), weights)


def _rows_of_frame(frame: pd.DataFrame, design: Design, weights: Any) -> KeptRows:
    return design.rows(frame, weights)
