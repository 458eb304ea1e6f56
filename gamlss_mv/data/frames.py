"""Accept the containers that data come in, and find columns in them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.support.errors import DataError, suggestion
from gamlss_mv.support.partitions import is_dask_frame

_BYTE_ORDER_MARKS = ("\ufeff", "ï»¿", "ÿþ", "þÿ")
_COLUMNAR = {"polars": ("DataFrame", "LazyFrame"), "pyarrow": ("Table", "RecordBatch")}


def as_frame(data: Any, names: Sequence[str] | None = None) -> pd.DataFrame:
    """Return a DataFrame, a Series (one row), a dict or a polars frame as a pandas DataFrame.

    Of polars and Arrow data, only the columns `names` are converted, if they are all there.
    """
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        row = data.to_numpy()[np.newaxis]
        index = pd.Index([0 if data.name is None else data.name])
        return pd.DataFrame(row, index=index, columns=data.index, dtype=row.dtype)
    if isinstance(data, Mapping):
        return _from_dict(data)
    if library := _columnar_library(data):
        present = names_of(data).tolist()
        wanted = present if names is None or not set(names) <= set(present) else names
        convert = _from_polars if library == "polars" else _from_arrow
        return convert(data, list(dict.fromkeys(wanted)))
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if is_dask_frame(data):
        raise DataError(
            "This needs rows in memory, not a Dask frame. Pass data.compute() or data.head(n). "
            "Fitting, update(), predict() and score() take Dask frames."
        )
    raise DataError(
        "data must be a pandas or polars DataFrame, a Series that holds one row, or a dict of "
        f"columns, not {library}.{kind}. Wrap an array as pd.DataFrame(array, columns=[...])."
    )


def _columnar_library(data: Any) -> str | None:
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    return library if kind in _COLUMNAR.get(library, ()) else None


def in_memory(data: Any) -> Any:
    """Return data from which `as_frame` can take one column after another at little cost."""
    if not _columnar_library(data):
        return as_frame(data)
    return data.collect() if type(data).__name__ == "LazyFrame" else data


def names_of(data: Any) -> pd.Index:
    """Return the names of a pandas, polars or Arrow table's columns, and convert none."""
    library = _columnar_library(data)
    if library == "pyarrow":
        index = _index_columns(data)
        return pd.Index([name for name in data.schema.names if name not in index], dtype=object)
    if library == "polars":
        schema = data.collect_schema() if hasattr(data, "collect_schema") else data.schema
        return pd.Index(list(schema), dtype=object)
    return data.columns


def _from_dict(data: Mapping[Any, Any]) -> pd.DataFrame:
    if data and all(pd.api.types.is_scalar(value) for value in data.values()):
        return as_frame(pd.Series(data, dtype=object))
    try:
        return pd.DataFrame(dict(data))
    except (ValueError, TypeError) as error:
        raise DataError(
            f"The dict cannot be read as a table ({error}). Give each column as a scalar, or as "
            "a flat array of the common length."
        ) from None


def _index_columns(table: Any) -> list[str]:
    """The columns in which an Arrow table holds the index of the pandas frame that it was."""
    stored = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return [name for name in stored if isinstance(name, str)]


def _from_arrow(table: Any, names: list[str]) -> pd.DataFrame:
    wanted = {*names, *_index_columns(table)}
    kept = table.select([at for at, name in enumerate(table.schema.names) if name in wanted])
    # As floats, large ids with a null among them would run together.
    frame = kept.to_pandas(integer_object_nulls=True)
    for position, name in enumerate(names_of(kept)):
        if frame.dtypes.iloc[position] == np.dtype(object) and kept.schema.names.count(name) == 1:
            kind = str(kept.schema.field(name).type)
            if kind.startswith(("int", "uint")) and kind[-1].isdigit():
                nullable = "UInt64" if kind[0] == "u" else "Int64"
                frame.isetitem(position, pd.array(kept.column(name).to_pylist(), dtype=nullable))
    return frame if names else frame.reindex(frame.index if len(frame) else range(len(table)))


def _from_polars(data: Any, names: list[str]) -> pd.DataFrame:
    """Convert column by column, since polars' own to_pandas() needs pyarrow."""
    if type(data).__name__ == "LazyFrame":
        # select() would read a name such as "^a$" as a pattern.
        is_plain = names and not any(name == "*" or name.startswith("^") for name in names)
        data = (data.select(names) if is_plain else data).collect()
    columns: dict[str, Any] = {}
    for column in map(data.get_column, names):
        kind = type(column.dtype).__name__
        if kind in ("Enum", "Categorical"):
            levels = column.dtype.categories.to_list() if kind == "Enum" else None
            columns[column.name] = pd.Categorical(column.to_list(), categories=levels)
        elif getattr(column.dtype, "time_zone", None):
            instants = pd.DatetimeIndex(column.to_numpy(), tz="UTC")
            columns[column.name] = instants.tz_convert(column.dtype.time_zone)
        elif kind in ("Array", "List", "Struct", "Int128", "UInt128"):
            columns[column.name] = np.fromiter(column.to_list(), object, len(column))
        elif column.dtype.is_integer() and column.null_count():
            # As floats, large ids would run together.
            values, gaps = column.fill_null(0).to_numpy(), column.is_null().to_numpy()
            columns[column.name] = pd.arrays.IntegerArray(values, gaps, copy=True)
        else:
            columns[column.name] = column.to_numpy()
    return pd.DataFrame(columns, index=pd.RangeIndex(len(data)))


class Header:
    """A frame's column names as text, so that a formula can name the column 0 as `0`."""

    def __init__(self, columns: pd.Index) -> None:
        self.names = list(map(str, np.asarray(columns, dtype=object).tolist()))
        self._positions = dict(zip(self.names, range(len(self.names)), strict=True))

    def __contains__(self, name: object) -> bool:
        return name in self._positions

    def position(self, name: str) -> int:
        if name not in self._positions:
            raise self.missing(name)
        if len(self._positions) < len(self.names) and self.names.count(name) > 1:
            raise DataError(f"The data have several columns named {name!r}. Rename or drop one.")
        return self._positions[name]

    def missing(self, name: str) -> DataError:
        hint = self._reading_hint(name) or suggestion(name, self.names)
        if not hint:
            shown = ", ".join(map(repr, self.names[:8])) + (", ..." if len(self.names) > 8 else "")
            hint = (
                f" The columns are {shown or 'none'}. Use reset_index() for a name in the index, "
                "and context= for a variable of your own."
            )
        return DataError(f"The data have no column {name!r}.{hint}")

    def _reading_hint(self, name: str) -> str:
        """Recognise the traces of a CSV file that was read with the wrong options."""
        first = self.names[0] if self.names else ""
        if first.startswith(_BYTE_ORDER_MARKS) and (name in first or first[0] in "ÿþ"):
            encoding = "utf-16" if first[0] in "ÿþ" else "utf-8-sig"
            return (
                f" The name {first!r} starts with a byte-order mark: "
                f"use read_csv(..., encoding={encoding!r})."
            )
        if first.lower().startswith("sep="):
            return f" The file starts with {first!r}: use read_csv(..., skiprows=1) and that sep=."
        if padded := [column for column in self.names if column.strip() == name]:
            return (
                f" Did you mean {padded[0]!r}? Remove the spaces with "
                "data.rename(columns=str.strip)."
            )
        for separator in ";\t|, ":
            for column in self.names if separator != " " or len(self.names) == 1 else ():
                if name in [part.strip("\"' ") for part in column.split(separator)] and (
                    separator in column.strip()
                ):
                    return (
                        f" One column is named {column[:80]!r}: "
                        f"use read_csv(..., sep={separator!r})."
                    )
        unnamed = [column for column in self.names[1:] if column.startswith("Unnamed: ")]
        if unnamed and 2 * len(unnamed) >= len(self.names) - 1:
            return (
                f" Names such as {unnamed[0]!r} suggest a title above the header: "
                "use read_csv(..., skiprows=1), or header= with the header's line."
            )
        if len(self.names) == 1 and not suggestion(name, self.names):
            return (
                f" The only column is {first[:80]!r}. If it came from a file, check read_csv's "
                "sep= and skiprows=."
            )
        return ""


def column_or_level(frame: pd.DataFrame, name: str, argument: str) -> pd.Series:
    """Return the column, or else the level of the index, that an argument names."""
    if name in frame.columns:
        return frame[name]
    if name in frame.index.names:
        return pd.Series(frame.index.get_level_values(name), frame.index, name=name)
    raise DataError(f"{argument}: there is no column {name!r}.{suggestion(name, frame.columns)}")


def row_label(index: pd.Index, position: int) -> str:
    """Name a row by its label alone, where the positions are no longer those of the user's rows."""
    return f"row {index[position : position + 1].tolist()[0]}"


def row_name(index: pd.Index, position: int) -> str:
    """Name a row in a message, by its label and, where that differs, its position."""
    name = row_label(index, position)
    return name if name == f"row {position}" else f"{name} (position {position})"
