"""Accept the containers that data come in, and find columns in them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.support.errors import DataError, suggestion
from gamlss_mv.support.partitions import is_dask_frame

_BYTE_ORDER_MARKS = ("\ufeff", "ï»¿", "ÿþ", "þÿ")


def as_frame(data: Any) -> pd.DataFrame:
    """Return a DataFrame, a Series (one row), a dict or a polars frame as a pandas DataFrame."""
    if isinstance(data, pd.DataFrame):
        return data
    if isinstance(data, pd.Series):
        row = data.to_numpy()[np.newaxis]
        index = pd.Index([0 if data.name is None else data.name])
        return pd.DataFrame(row, index=index, columns=data.index, dtype=row.dtype)
    if isinstance(data, Mapping):
        return _from_dict(data)
    library, kind = type(data).__module__.partition(".")[0], type(data).__name__
    if library == "polars" and kind in ("DataFrame", "LazyFrame"):
        return _from_polars(data.collect() if kind == "LazyFrame" else data)
    if library == "pyarrow" and kind in ("Table", "RecordBatch"):
        return data.to_pandas()
    if is_dask_frame(data):
        raise DataError(
            "This needs rows in memory, not a Dask frame. Pass data.compute() or data.head(n). "
            "Fitting, update(), predict() and score() take Dask frames."
        )
    raise DataError(
        "data must be a pandas or polars DataFrame, a Series that holds one row, or a dict of "
        f"columns, not {library}.{kind}. Wrap an array as pd.DataFrame(array, columns=[...])."
    )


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


def _from_polars(data: Any) -> pd.DataFrame:
    """Convert column by column, since polars' own to_pandas() needs pyarrow."""
    columns: dict[str, Any] = {}
    for column in data.get_columns():
        kind = type(column.dtype).__name__
        if kind in ("Enum", "Categorical"):
            levels = column.dtype.categories.to_list() if kind == "Enum" else None
            columns[column.name] = pd.Categorical(column.to_list(), categories=levels)
        elif getattr(column.dtype, "time_zone", None):
            instants = pd.DatetimeIndex(column.to_numpy(), tz="UTC")
            columns[column.name] = instants.tz_convert(column.dtype.time_zone)
        else:
            columns[column.name] = column.to_numpy()
    return pd.DataFrame(columns)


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


def row_name(index: pd.Index, position: int) -> str:
    """Name a row in a message, by its label and, where that differs, its position."""
    label = index[position : position + 1].tolist()[0]
    return f"row {label}" if str(label) == str(position) else f"row {label} (position {position})"
