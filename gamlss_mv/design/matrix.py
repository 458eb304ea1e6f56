"""Evaluate columns for any rows, from factors whose state is already settled."""

from collections.abc import Collection, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.placeholders import Watch
from gamlss_mv.data.reader import Reader, Variable, VariableTable
from gamlss_mv.data.values import NUMBER
from gamlss_mv.design.factors import Factor
from gamlss_mv.design.like_factors import Evaluator, grouped
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.errors import DataError, GamlssError
from gamlss_mv.support.quiet import quietly

_CELLS_AT_ONCE = 2**21  # Keeps the working copies small beside a long design.
_FEW_ROWS = 32  # Up to so many, like factors are quicker evaluated together.


class ColumnSpec(NamedTuple):
    """A column as `scale` times the product of (factor, row of its encoding), or as their sum."""

    parts: tuple[tuple[int, int], ...]
    scale: float = 1.0
    is_sum: bool = False


class Matrix:
    """The columns that `column_specs` describe. It reads only the variables that they need.

    All parts are stacked in one pool: a row of ones, the table's numbers, then the output of each
    other factor. The columns are then picked and multiplied with a few calls for all of them.
    """

    def __init__(
        self,
        factors: Sequence[Factor],
        column_specs: Sequence[ColumnSpec],
        read_all: bool = False,
        unread: Collection[int] = (),
    ) -> None:
        """`read_all` also checks factors that have no column, such as one with one level.

        The columns of the `unread` factors are zero.
        """
        column_specs = [
            ColumnSpec((), 0.0) if unread and any(at in unread for at, _ in spec.parts) else spec
            for spec in column_specs
        ]
        needed = {number for column_spec in column_specs for number, _ in column_spec.parts}
        needed |= {at for at in range(len(factors)) if read_all and at not in unread}
        used = {at: factors[at] for at in sorted(needed)}
        self.reader = Reader(v for factor in used.values() for v in factor.expression.variables)
        self._computed = [factor for factor in used.values() if not factor.is_numeric_column]
        self._pool_size = 1 + len(self.reader.slots)
        starts = {}
        for number, factor in used.items():
            if factor.is_numeric_column:
                starts[number] = 1 + self.reader.slots[factor.expression.variables[0][0]]
            else:
                starts[number] = self._pool_size
                self._pool_size += factor.encoding.width

        first = []
        steps: dict[tuple[int, bool], list[tuple[int, int]]] = {}
        for column, column_spec in enumerate(column_specs):
            sources = [starts[number] + row for number, row in column_spec.parts] or [0]
            first.append(sources[0])
            for depth, source in enumerate(sources[1:]):
                steps.setdefault((depth, column_spec.is_sum), []).append((column, source))
        self._first = np.array(first, dtype=np.intp)
        self._steps = [(is_sum, *np.array(pairs).T) for (_, is_sum), pairs in steps.items()]
        self._scales = [
            (at, column_spec.scale)
            for at, column_spec in enumerate(column_specs)
            if column_spec.scale != 1
        ]

    def evaluate(self, table: VariableTable, allow_gaps: bool = False) -> Array:
        """Return a fresh (columns, n) array. With `allow_gaps`, a missing variable gives NaN."""
        count, width = len(table), len(self._first)
        limits.check_design_bytes(width, count)
        step = max(_CELLS_AT_ONCE // max(self._pool_size, width), 1)
        if 0 < count <= step:
            return quietly(self._evaluate, table, allow_gaps)
        values = np.empty((width, count))
        for start in range(0, count, step):
            rows = slice(start, start + step)
            values[:, rows] = quietly(self._evaluate, table.take(rows), allow_gaps)
        return values

    def _evaluate(self, table: VariableTable, allow_gaps: bool) -> Array:
        blocks = self._blocks_around_gaps(table) if allow_gaps else self._blocks(table)
        pool = np.concatenate([np.ones((1, len(table))), table.numbers, *blocks])
        values = np.ascontiguousarray(pool.take(self._first, 0))
        for is_sum, columns, sources in self._steps:
            if is_sum:
                values[columns] += pool[sources]
            else:
                values[columns] *= pool[sources]
        for column, scale in self._scales:
            values[column] *= scale
        if allow_gaps:
            if np.isinf(values).any():
                raise self._overflow(table, int(np.isinf(values).any(axis=0).argmax()))
        elif not all_true(np.isfinite(values)):
            raise self._not_finite(table, int(np.isfinite(values).all(axis=0).argmin()))
        return values

    @cached_property
    def _groups(self) -> tuple[list[Evaluator], Array]:
        return grouped(self._computed, self.reader.slots)

    def _blocks(self, table: VariableTable) -> list[Array]:
        """The columns of the computed factors, in their order."""
        if len(table) <= _FEW_ROWS and len(self._computed) > 2:
            evaluators, order = self._groups
            with suppress(GamlssError):  # One by one, the error names the right factor.
                return [np.concatenate([each.evaluate(table) for each in evaluators])[order]]
        return [factor.evaluate(table) for factor in self._computed]

    @cached_property
    def _computed_from(self) -> tuple[list[int], list[Variable]]:
        """The slots of the numbers that the computed factors read, and their other variables."""
        variables = dict.fromkeys(v for each in self._computed for v in each.expression.variables)
        slots = [self.reader.slots[name] for name, kind in variables if kind == NUMBER]
        return slots, [variable for variable in variables if variable[1] != NUMBER]

    def _blocks_around_gaps(self, table: VariableTable) -> list[Array]:
        """As `_blocks`, where each factor sees only the rows that have its variables."""
        slots, others = self._computed_from
        if not np.isnan(table.numbers[slots]).any() and table.having(others).all():
            blocks = self._blocks(table)
            if all(np.isfinite(block).all() for block in blocks):
                return blocks
        blocks = [np.full((each.encoding.width, len(table)), np.nan) for each in self._computed]
        for factor, block in zip(self._computed, blocks, strict=True):
            if (present := table.having(factor.expression.variables)).any():
                own = table.take(present)
                block[:, present] = values = factor.evaluate(own)
                if not (finite := np.isfinite(values).all(axis=0)).all():
                    raise self._not_finite(own, int(finite.argmin()), [factor])
        return blocks

    def _not_finite(
        self, table: VariableTable, row: int, among: Sequence[Factor] | None = None
    ) -> DataError:
        for factor in among or self._computed:
            if not np.isfinite(factor.evaluate(table)[:, row]).all():
                variables = factor.expression.variables
                inputs = ", ".join(f"{v[0]} = {table[v][row]}" for v in variables[:5])
                return DataError(
                    f"{factor.expression.label} is not finite in {table.row_name(row)}, where "
                    f"{inputs or 'no column enters'}. Change the transform, or correct or drop "
                    "the row."
                )
        return self._overflow(table, row)

    @staticmethod
    def _overflow(table: VariableTable, row: int) -> DataError:
        return DataError(
            f"A product of columns overflows in {table.row_name(row)}. Rescale the columns."
        )

    def with_gaps(
        self, frame: pd.DataFrame, watch: Watch | None = None, by_column: bool = False
    ) -> tuple[Array, Array]:
        """Return the columns for all rows, and the mask of the complete rows.

        The others are NaN as a whole or, `by_column`, in the columns that need a missing value.
        """
        table, complete = self.reader.read(frame)
        if watch is not None:
            watch(table.numbers)
        if (is_whole := all_true(complete)) or by_column:
            return self.evaluate(table, not is_whole), complete
        limits.check_design_bytes(len(self._first), len(table))
        values = np.full((len(self._first), len(table)), np.nan)
        values[:, complete] = self.evaluate(table.take(complete))
        return values, complete


class ResponseReader:
    """Reads the responses as (D, n). A missing value leaves the other responses of its row."""

    def __init__(self, factors: Sequence[Factor]) -> None:
        column_specs = [ColumnSpec(((number, 0),)) for number in range(len(factors))]
        self._factors = list(factors)
        self._matrix = Matrix(factors, column_specs)

    def select(self, positions: Sequence[int]) -> "ResponseReader":
        """The reader of some responses, which needs only their columns."""
        return ResponseReader([self._factors[position] for position in positions])

    def __call__(self, data: Any) -> Array:
        frame = as_frame(data, self._matrix.reader.names_with())
        return self._matrix.with_gaps(frame, by_column=True)[0]
