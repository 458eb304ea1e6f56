"""The one place where the columns of a frame become checked arrays."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, row_name
from gamlss_mv.data.values import LABEL, NUMBER, LabelArray, to_labels, to_numbers
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.lazy import lazy

Variable = tuple[str, str]  # A column's name, and the kind as which it is read.

_FEW_CELLS = 50_000
_FEW_COLUMNS, _FEW_CATEGORIES = 16, 60
_PLAIN_NUMBERS = {float, int, bool, np.float64, np.float32, np.int64, np.int32, np.bool_}


@dataclass(frozen=True)
class VariableTable:
    """The variables of some rows. Row `slots[name]` of `numbers` holds a numeric column."""

    numbers: Array
    slots: dict[str, int]
    others: dict[Variable, Any]
    source_index: pd.Index
    positions: Array  # Of these rows in `source_index`.

    def __len__(self) -> int:
        return self.numbers.shape[1]

    def __sizeof__(self) -> int:
        """Dask decides by this when to spill to disk."""
        arrays = [self.numbers, self.positions, self.source_index, *self.others.values()]
        return sum(array.nbytes for array in arrays)

    def __getitem__(self, variable: Variable) -> Any:
        name, kind = variable
        return self.numbers[self.slots[name]] if kind == NUMBER else self.others[variable]

    def take(self, rows: Array | slice) -> "VariableTable":
        others = {variable: values[rows] for variable, values in self.others.items()}
        numbers = self.numbers[:, rows]
        return VariableTable(numbers, self.slots, others, self.source_index, self.positions[rows])

    def select(self, reader: "Reader") -> "VariableTable":
        """Return the table with its numbers in the order in which `reader` would give them."""
        if reader.slots == self.slots:
            return self
        numbers = self.numbers[[self.slots[name] for name in reader.number_names]]
        return VariableTable(numbers, reader.slots, self.others, self.source_index, self.positions)

    def row_name(self, row: int) -> str:
        return row_name(self.source_index, int(self.positions[row]))

    def having(self, variables: Iterable[Variable]) -> Array:
        """Return the mask of the rows that have a value in all these variables."""
        present = np.ones(len(self), dtype=bool)
        for variable in variables:
            values = self[variable]
            present &= ~np.asarray(np.isnan(values) if variable[1] == NUMBER else pd.isna(values))
        return present

    def labels(self, name: str) -> list[Any]:
        """Return a column's labels, without the missing ones."""
        return [label for label in self.others[name, LABEL].tolist() if label is not None]

    @lazy
    def ranges(self) -> tuple[Array, Array]:
        """The least and the greatest value of each numeric column."""
        return (
            np.fmin.reduce(self.numbers, axis=1, initial=np.inf),
            np.fmax.reduce(self.numbers, axis=1, initial=-np.inf),
        )

    def gaps(self) -> dict[str, Array]:
        """Return each column's mask of missing values, for messages."""
        masks = {name: np.isnan(self.numbers[slot]) for name, slot in self.slots.items()}
        return masks | {v[0]: np.asarray(pd.isna(values)) for v, values in self.others.items()}


class Reader:
    """Reads a fixed list of variables from any frame that has them."""

    def __init__(self, variables: Iterable[Variable]) -> None:
        self.variables = list(dict.fromkeys(variables))
        self.number_names = [name for name, kind in self.variables if kind == NUMBER]
        self.slots = {name: slot for slot, name in enumerate(self.number_names)}
        self._names = list(dict.fromkeys(name for name, _ in self.variables))
        self._others = [variable for variable in self.variables if variable[1] != NUMBER]
        self._last_seen: tuple[pd.Index, Array, list[int]] | None = None
        self._last_categories: dict[str, tuple[pd.Index, Any]] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Reader, (self.variables,)

    def names_with(self, weights: Any = None) -> list[str]:
        """The columns that it reads, and that of the weights if they are a name."""
        return [*self._names, weights] if isinstance(weights, str) else self._names

    def read(self, frame: pd.DataFrame) -> tuple[VariableTable, Array]:
        """Return all rows, and the mask of the complete ones."""
        index = frame.index
        number_positions, other_positions = self._locate(frame.columns)
        limits.check_design_bytes(len(number_positions), count := len(index))
        numbers = _read_numbers(frame, number_positions, self.number_names, count)
        complete = np.logical_and.reduce(np.isfinite(numbers))
        if not all_true(complete) and np.isinf(numbers).any():
            row, slot = np.argwhere(np.isinf(numbers).T)[0]
            raise DataError(
                f"Column {self.number_names[slot]!r} has {numbers[slot, row]} in "
                f"{row_name(index, row)}. Correct it, or set it to NaN to leave the row out."
            )
        others: dict[Variable, Any] = {}
        for (name, kind), position in zip(self._others, other_positions, strict=True):
            values = column_values(frame, position)
            values = self._labels(values, name) if kind == LABEL else _times(values)
            if kind != LABEL or None in values.tolist():
                complete &= ~np.asarray(pd.isna(values))
            others[name, kind] = values
        return VariableTable(numbers, self.slots, others, index, np.arange(count)), complete

    def _labels(self, values: Any, name: str) -> LabelArray:
        if not isinstance(values, pd.Categorical):
            return to_labels(values, name)
        # Slices of one frame share their categories, and reading one costs a tenth of a row.
        categories, seen = values.categories, self._last_categories.get(name)
        if seen is None or seen[0] is not categories:
            self._last_categories[name] = categories, None
            return to_labels(values, name)
        if (labels := seen[1]) is None:
            if len(categories) > _FEW_CATEGORIES:
                return to_labels(values, name)
            every = pd.Categorical.from_codes([*range(len(categories)), -1], dtype=values.dtype)
            labels = to_labels(every, name)
            self._last_categories[name] = categories, labels
        return labels.take(values.codes)

    def _locate(self, columns: pd.Index) -> tuple[Array, list[int]]:
        # Looking up hundreds of names costs more than the rest of a one-row read, and updates
        # nearly always bring the same columns. One tuple is swapped whole, so threads are safe.
        seen = self._last_seen
        if seen is None or not (columns is seen[0] or columns.equals(seen[0])):
            header = Header(columns)
            numbers = np.array([header.position(name) for name in self.number_names], dtype=np.intp)
            seen = (columns, numbers, [header.position(name) for name, _ in self._others])
        self._last_seen = (columns, seen[1], seen[2])  # Slices of one frame compare quickest.
        return seen[1], seen[2]


def _times(values: Any) -> Any:
    return pd.Series(values, copy=True).infer_objects().array


def column_values(frame: pd.DataFrame, position: int) -> Any:
    """Return a column's NumPy or extension array, which must not be written to."""
    try:
        return frame._get_column_array(position)  # Twenty times quicker than making a Series.
    except AttributeError:
        return frame.iloc[:, position].array


def _read_numbers(frame: pd.DataFrame, positions: Array, names: list[str], rows: int) -> Array:
    index, numbers = frame.index, None
    if len(positions) > _FEW_COLUMNS and (rows == 1 or frame.size <= _FEW_CELLS):
        numbers = _read_blocks(frame, positions)
    if numbers is None:
        numbers = np.empty((len(positions), rows))
        for slot, position in enumerate(positions.tolist()):
            values = column_values(frame, position)
            is_plain = type(values) is np.ndarray and values.dtype.kind in "fiub"
            numbers[slot] = values if is_plain else to_numbers(values, names[slot], index)
    return numbers


def _read_blocks(frame: pd.DataFrame, positions: Array) -> Array | None:
    """Read many columns of a few rows at once, or return None if some need a closer look.

    pandas has no public way to do this in under a millisecond, so it looks at the frame's
    blocks. Should those change, the column-by-column path gives the same numbers.
    """
    try:
        manager = frame._mgr
        blocks, block_numbers, places = manager.blocks, manager.blknos, manager.blklocs
        wanted = block_numbers[positions]
        used = np.bincount(wanted).nonzero()[0].tolist()
        arrays = [blocks[number].values for number in used]
    except AttributeError:
        return None
    if set(map(type, arrays)) != {np.ndarray}:
        return None
    rows = places[positions]
    if len(arrays) > 1:
        rows = rows + np.cumsum([0, *map(len, arrays)])[np.searchsorted(used, wanted)]
    cells = (np.concatenate(arrays) if len(arrays) > 1 else arrays[0]).take(rows, axis=0)
    is_plain = cells.dtype.kind in "fiub" or set(map(type, cells.flat)) <= _PLAIN_NUMBERS
    return np.ascontiguousarray(cells, dtype=np.float64) if is_plain else None
