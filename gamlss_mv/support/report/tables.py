"""A table, and its cells as text. Every format starts from these."""

import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

DIGITS = 4
SMALLEST_P_VALUE = 2e-16  # As in R. No approximation holds that far into a tail.


@dataclass(frozen=True, eq=False)
class Table:
    """A DataFrame under a heading, as one part of a `Report`.

    Parameters
    ----------
    heading : str
        Shown above the table, unless empty.
    frame : DataFrame
        Numbers are rounded for display, and NaN is left blank.
    index : bool
        Whether to show the index as the first columns.
    decimals : int, optional
        Fixed decimals for all numbers, in place of about four significant digits.
    formats : dict, optional
        Formats such as ".2f" for some columns, by name. A column `p_value` has its own.

    Examples
    --------
    >>> import pandas as pd
    >>> Table("Scores", pd.DataFrame({"crps": [3.30219]})).heading
    'Scores'
    """

    heading: str
    frame: pd.DataFrame
    index: bool = False
    decimals: int | None = None
    formats: Mapping[Any, str] | None = None


@dataclass
class Column:
    cells: list[str]  # The header comes first.
    numeric: bool
    is_index: bool

    @property
    def width(self) -> int:
        return max(map(len, self.cells))


def columns_of(table: Table) -> list[Column]:
    frame, columns = table.frame, []
    if table.index:
        for level, name in enumerate(frame.index.names):
            labels = frame.index.get_level_values(level).astype(str)
            cells = ["" if name is None else name, *labels]
            columns.append(Column([one_line(cell) for cell in cells], False, True))
    for position, name in enumerate(frame.columns):
        values = [_none_if_missing(value) for value in frame.iloc[:, position].tolist()]
        numeric = all(value is None or _is_number(value) for value in values)
        if numeric and name == "p_value":
            cells = [_format_p_value(value) for value in values]
        elif numeric and table.formats and name in table.formats:
            cells = [_formatted(value, table.formats[name]) for value in values]
        elif numeric:
            cells = _format_numbers(values, table.decimals)
        else:
            cells = [_format_cell(value) for value in values]
        columns.append(Column([one_line(name), *cells], numeric, False))
    return columns


def rows_of(columns: list[Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells for column in columns), strict=True))


def panels_of(columns: list[Column], width: int, widest: float = math.inf) -> list[list[Column]]:
    """Cut a wide table into panels that each repeat the row labels, as R does."""
    labels = [column for column in columns if column.is_index]
    if not labels:  # The text before the first number, or else the first column.
        labels = columns[: next((at for at, c in enumerate(columns) if c.numeric), 1)]
    panels = [list(labels)]
    for column in columns[len(labels) :]:
        used = sum(min(other.width, widest) + 2 for other in panels[-1])
        if used + min(column.width, widest) > width and len(panels[-1]) > len(labels):
            panels.append(list(labels))
        panels[-1].append(column)
    return [panel for panel in panels if panel]


def _none_if_missing(value: Any) -> Any:
    return None if pd.api.types.is_scalar(value) and pd.isna(value) else value


def _is_number(value: object) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def one_line(value: object) -> str:
    return " ".join(str(value).splitlines())


def _format_cell(value: Any) -> str:
    if value is None:
        return ""
    if not _is_number(value):
        return one_line(value)
    return f"{value + 0:.0f}" if 1000 <= abs(value) < 1e9 else f"{value + 0:.{DIGITS}g}"


def number_format(precise: Iterable[float], others: Iterable[float] = ()) -> str:
    """One format that shows three digits of each `precise` value, and suits the `others` too."""
    sizes = [abs(value) for value in precise if value and math.isfinite(value)]
    every = sizes + [abs(value) for value in others if value and math.isfinite(value)]
    if not every:
        return ".0f"
    decimals = max(0, 2 - math.floor(math.log10(min(sizes or every))))
    # A single small value may lose a digit before all turn to exponents.
    return f".{min(decimals, 6)}f" if decimals <= 7 and max(every) < 1e9 else ".3e"


def _formatted(value: Any, style: str) -> str:
    return "" if value is None else format(value + 0, style)


def _format_p_value(value: Any) -> str:
    if value is not None and value < SMALLEST_P_VALUE:
        return f"<{SMALLEST_P_VALUE:g}"
    return _formatted(value, ".1e" if value is not None and value < 1e-4 else ".4f")


def _format_numbers(values: list[Any], decimals: int | None) -> list[str]:
    """Give a column common decimals, unless its magnitudes are too far apart for that."""
    if decimals is None:
        sizes = [abs(value) for value in values if value and math.isfinite(value)]
        whole = all(size == round(size) for size in sizes)
        decimals = 0 if whole else max(0, DIGITS - 1 - math.floor(math.log10(min(sizes))))
        if decimals > 6 or max(sizes, default=0) >= 10.0 ** (9 - decimals):
            return [_format_cell(value) for value in values]
    return ["" if value is None else f"{value + 0:.{decimals}f}" for value in values]
