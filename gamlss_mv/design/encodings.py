"""How a factor's values become numeric columns: numbers as they are, levels as dummies.

An encoding is learned once from the first fit's values. `encode` then returns (width, n).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.data.values import (
    LabelArray,
    declared_levels,
    sorted_levels,
    spelt_number,
    to_labels,
)
from gamlss_mv.formula.functions import Categories
from gamlss_mv.formula.stateful import ColumnGroup
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError, suggestion
from gamlss_mv.support.warnings import DataWarning, warn

_UNSUITABLE = (ValueError, TypeError, IndexError, KeyError)  # What formulaic raises on contrasts.


class Coding(NamedTuple):
    """The rows of an encoding's output that a term uses, and what each adds to the name."""

    rows: Sequence[int]
    suffixes: list[str]


@dataclass(frozen=True)
class Numeric:
    """One column, or several such as those of poly(). `redundant` goes beside an intercept."""

    suffixes: list[str]
    redundant: int | None = None

    @classmethod
    def learn(cls, value: Any, label: str) -> "Numeric":
        columns = _as_columns(value, label)
        if columns is None:
            return cls([""])
        return cls([f"[{field}]" for field in columns.fields], columns.redundant)

    @property
    def width(self) -> int:
        return len(self.suffixes)

    @property
    def spans_intercept(self) -> bool:
        return self.redundant is not None

    def coding(self, reduced: bool) -> Coding:
        rows = [row for row in range(self.width) if not (reduced and row == self.redundant)]
        return Coding(rows, [self.suffixes[row] for row in rows])

    def encode(self, value: Any, label: str, table: VariableTable) -> Array:
        if type(value) is np.ndarray and value.shape == (len(table),) and value.dtype.kind == "f":
            return value[np.newaxis]
        columns = _as_columns(value, label)
        if columns is not None:
            return columns.values
        return as_vector(value, label, len(table))[np.newaxis]


def as_floats(value: Any, label: str) -> Array:
    try:
        array = np.asarray(value)
        if array.dtype.kind in "fiubO":
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise DataError(
        f"{label} must give real numbers, but gives something else. Convert dates and text "
        "to numbers, or use C(...) for categories. C() and s() cannot be part of arithmetic."
    )


def as_vector(value: Any, label: str, count: int) -> Array:
    array = as_floats(value, label)
    if array.shape not in ((), (count,)):
        raise wrong_shape(label, array.shape, count)
    return array if array.ndim else np.full(count, array)


def wrong_shape(label: str, shape: tuple[int, ...], count: int) -> FormulaError:
    return FormulaError(
        f"{label} gives values of shape {shape} for {count} rows. It must give one value for "
        "each row, from that row alone: put arrays into the data as columns."
    )


def _as_columns(value: Any, label: str) -> ColumnGroup | None:
    """Return a value of several columns in one form, and None for a single column."""
    if isinstance(value, ColumnGroup):
        return value
    metadata = getattr(value, "__formulaic_metadata__", None)
    value = getattr(value, "__wrapped__", value)
    if isinstance(value, dict | pd.DataFrame):
        fields = list(value)
        values = as_floats([value[field] for field in fields], label)
    elif getattr(value, "ndim", 0) == 2:
        values = as_floats(value, label).T
        fields = list(getattr(metadata, "column_names", None) or range(len(values)))
    else:
        return None
    if metadata is not None and metadata.spans_intercept and metadata.drop_field in fields:
        return ColumnGroup(values, fields, fields.index(metadata.drop_field))
    return ColumnGroup(values, fields)


def holds_levels(value: Any) -> bool:
    dtype = getattr(value, "dtype", None)
    # NumPy makes g == "a" a LabelArray too, but one of booleans.
    if isinstance(value, Categories) or (isinstance(value, LabelArray) and value.dtype == object):
        return True
    if isinstance(dtype, pd.CategoricalDtype):
        return True
    is_text = getattr(dtype, "kind", "") in ("O", "U", "T") and value.ndim == 1
    return is_text and any(isinstance(item, str) for item in value)


@dataclass(frozen=True)
class Categorical:
    """One dummy per level, then the contrasts' columns if they are not the default ones."""

    levels: list[Any]
    spans_intercept: bool = True
    contrasts: Array | None = None
    codings: list[list[Any]] | None = None  # The full and the reduced Coding, if not the default.

    @classmethod
    def learn(
        cls, value: Any, label: str, weights: Array | None = None, most: int | None = None
    ) -> "Categorical":
        """With `weights`, the levels that have no weight stay out of the contrasts."""
        call = value if isinstance(value, Categories) else Categories(value)
        if call.levels is not None:
            if not pd.api.types.is_list_like(call.levels):
                raise FormulaError(f"The levels of {label} must be a list, such as ['a', 'b'].")
            levels = to_labels(list(call.levels), label).tolist()
            if len(set(levels) - {None}) != len(levels):
                raise FormulaError(f"The levels of {label} repeat or are blank. List each once.")
        else:
            levels = declared_levels(call.data) or sorted_levels(labels_of(call.data, label))
        check_levels(len(levels), label, most or limits.MAX_LEVELS)
        plain = cls(levels, bool(call.spans_intercept))
        filled = levels if weights is None else plain._filled(call.data, label, weights)
        if len(levels) < 2:
            return plain
        if call.contrasts is None:
            return plain._against(filled[0])
        try:
            whole = _contrasts(call.contrasts, levels, levels)
        except _UNSUITABLE as error:
            raise FormulaError(
                f"The contrasts of {label} do not suit its levels {_listed(levels)}: {error}"
            ) from None
        if len(filled) < len(levels):
            return plain._without_empty(call.contrasts, filled, label, whole)
        return cls(levels, plain.spans_intercept, *whole)

    def _filled(self, values: Any, label: str, weights: Array) -> list[Any]:
        """The levels that have rows with a weight above zero."""
        present = set(compress(labels_of(values, label), (weights > 0).tolist()))
        codes = {self._code(item) for item in present}
        return [level for code, level in enumerate(self.levels) if code in codes] or self.levels

    def _against(self, baseline: Any) -> "Categorical":
        """Dummies that compare each level with `baseline`."""
        if baseline == self.levels[0]:
            return self
        rows = [row for row, level in enumerate(self.levels) if level != baseline]
        full = [list(part) for part in self.coding(False)]
        return replace(self, codings=[full, [rows, [f"[T.{self.levels[row]}]" for row in rows]]])

    def _without_empty(
        self, contrasts: Any, filled: list[Any], label: str, whole: tuple[Array, list[list[Any]]]
    ) -> "Categorical":
        """Contrasts among the `filled` levels, and a dummy for each level that is yet to come."""
        if len(filled) < 2:
            return self._against(filled[0])
        try:
            matrix, codings = _contrasts(contrasts, filled, self.levels)
            return replace(self, contrasts=matrix, codings=codings)
        except _UNSUITABLE:
            empty = _listed([level for level in self.levels if level not in filled])
        has_baseline = isinstance(contrasts, TreatmentContrasts)
        outcome = f"{filled[0]!r} is the baseline" if has_baseline else "some cannot be estimated"
        warn(
            f"The contrasts of {label} refer to levels that have no rows ({empty}), so {outcome}. "
            "Write them for the levels that occur.",
            DataWarning,
            about=label,
        )
        if has_baseline:
            return self._against(filled[0])
        return replace(self, contrasts=whole[0], codings=whole[1])

    @property
    def width(self) -> int:
        return len(self.levels) + (0 if self.contrasts is None else len(self.contrasts))

    def coding(self, reduced: bool) -> Coding:
        if self.codings is not None:
            return Coding(*self.codings[reduced])
        rows = range(reduced, len(self.levels))
        return Coding(rows, [f"[{'T.' * reduced}{self.levels[row]}]" for row in rows])

    @cached_property
    def _codes(self) -> dict[Any, int]:
        return {level: code for code, level in enumerate(self.levels)}

    def codes(self, value: Any, label: str, table: VariableTable, allow_new: bool = False) -> Array:
        """The rows' positions in `levels`. An unknown level is an error, or −1 if allowed."""
        labels = labels_of(value.data if isinstance(value, Categories) else value, label)
        if len(labels) != len(table):
            raise wrong_shape(label, (len(labels),), len(table))
        known = self._codes
        codes = [known.get(item, -1) for item in labels]
        if -1 in codes:
            for row in [row for row, code in enumerate(codes) if code < 0]:
                if not (allow_new and self._code(labels[row]) is None):
                    codes[row] = self._code_of_text(labels[row], label, table, row)
        return np.array(codes, dtype=np.intp)

    def unknown(self, value: Any, label: str) -> list[Any]:
        """The distinct values that are none of the levels, in the order of their rows."""
        labels = labels_of(value.data if isinstance(value, Categories) else value, label)
        return [item for item in dict.fromkeys(labels) if self._code(item) is None]

    def _code(self, item: Any) -> int | None:
        """Find a level, also where one side is text: Dask turns columns of objects into that."""
        if item in self._codes:
            return self._codes[item]
        return self._codes.get(spelt_number(item) if isinstance(item, str) else str(item))

    def _code_of_text(self, item: Any, label: str, table: VariableTable, row: int) -> int:
        code = self._code(item)
        if code is None:
            raise DataError(
                f"{label} has the level {item!r} in {table.row_name(row)}, which the fit does not "
                f"know.{suggestion(item, self.levels)} Its levels are {_listed(self.levels)}. To "
                "allow for later levels, declare them at the fit with "
                "pd.Categorical(..., categories=[...])."
            )
        return code

    def encode(self, value: Any, label: str, table: VariableTable) -> Array:
        codes = self.codes(value, label, table)
        dummies = (np.arange(len(self.levels))[:, np.newaxis] == codes).astype(np.float64)
        return dummies if self.contrasts is None else np.vstack([dummies, self.contrasts[:, codes]])


def check_levels(count: int, label: str, most: int) -> None:
    if count > most:
        raise DataError(
            f"{label} has {count:,} levels, and the limit is {most:,}. "
            "Merge rare levels, or use it as a number."
        )


def labels_of(values: Any, label: str) -> list[Any]:
    if isinstance(values, LabelArray) and values.dtype == object:
        return values.tolist()
    if np.ndim(values) != 1:
        raise FormulaError(f"{label} needs one column of categories. Name a column of the data.")
    # Integer columns are computed as floats, but C(hour // 6) should have the level 1, not 1.0.
    return [
        int(item) if isinstance(item, float) and item.is_integer() else item
        for item in to_labels(values, label).tolist()
    ]


def _listed(levels: list[Any]) -> str:
    return ", ".join(map(repr, levels[:30])) + (", ..." if len(levels) > 30 else "")


def _contrasts(
    contrasts: Any, filled: list[Any], levels: list[Any]
) -> tuple[Array, list[list[Any]]]:
    """Ask formulaic for the coding matrices of the `filled` levels, and for their names."""
    if isinstance(contrasts, type):
        contrasts = contrasts()
    if not isinstance(contrasts, Contrasts):
        contrasts = CustomContrasts(contrasts)
    matrices, codings, start = [], [], len(levels)
    is_filled = np.array(list(map(set(filled).__contains__, levels)))
    empty = np.flatnonzero(~is_filled).tolist()
    for reduced in (False, True):
        matrix = contrasts.get_coding_matrix(filled, reduced_rank=reduced)
        pattern = contrasts.get_factor_format(filled, reduced_rank=reduced)
        suffixes = [pattern.format(name="", field=field) for field in matrix.columns]
        dummies = [f"[{'T.' * reduced}{levels[row]}]" for row in empty]
        codings.append([[*range(start, start + len(suffixes)), *empty], suffixes + dummies])
        matrices.append(np.zeros((len(suffixes), len(levels))))
        matrices[-1][:, is_filled] = matrix.to_numpy(dtype=np.float64).T
        start += len(suffixes)
    return np.vstack(matrices), codings
