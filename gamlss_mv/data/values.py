"""Read one column as numbers or as labels, and decide which of them it holds."""

import datetime
import math
import re
from collections.abc import Iterable
from decimal import Decimal
from itertools import islice
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import row_name
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.warnings import DataWarning, warn

NUMBER, LABEL, TIME = "number", "label", "time"

_TIME_TYPES = (datetime.date, datetime.time, datetime.timedelta, pd.Period, np.datetime64)
_DATE_TEXT = re.compile(r"(\d{4}-\d\d-\d\d|\d{1,4}([./-])\d\d?\2\d{2,4})([ T].*)?")
_DRESSED_NUMBER = re.compile(r"[-+−–(<>'$€£¥\s]*[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?[-)%‰$€£¥°\s]*")
_SEPARATED = re.compile(r"\s*[-+]?\d*([.,'’\s]\d+)+([eE][-+]?\d+)?\s*")
_WITH_UNIT = re.compile(r"\s*(?P<number>[-+−]?[.,]?\d[\d.,]*)\s*(?P<unit>[^\d\s]{1,8})\s*")
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\uff0d\uff0e", "--.")  # The last two are full-width.
_TRUTH_VALUES = {"True": 1.0, "False": 0.0}  # As Dask writes a column of objects.
_MANY_LEVELS, _FEW_LEVELS = 100, 31  # Few enough to be "3rd" or "11am" rather than "70 kg".
_FEW_DOSES = 6


class LabelArray(np.ndarray):
    """A column as Python strings, numbers and booleans, with None for a missing value."""

    declared: list[Any] | None = None  # The categories, where the column is a categorical.


def is_missing(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    return value is None or value is pd.NA or value is pd.NaT or bool(value != value)


def as_label(value: Any) -> Any:
    """Return `value` in a form that JSON can hold, and None if it is missing."""
    if isinstance(value, str):
        # Padding, and the two ways to encode an accent, must not split one level into two.
        return normalize("NFC", str(value).rstrip("\0").strip()) or None
    if is_missing(value):
        return None
    if isinstance(value, np.number | np.bool_):
        return value.item()
    return value if isinstance(value, int | float) else str(value)


def sorted_levels(labels: Iterable[Any]) -> list[Any]:
    return sorted(set(labels) - {None}, key=lambda level: (isinstance(level, str), level))


def to_labels(values: Any, name: str) -> LabelArray:
    items = _items(values)
    cleaned = {value: as_label(value) for value in _distinct(items, name)}
    return np.fromiter(map(cleaned.__getitem__, items), object, len(items)).view(LabelArray)


def declared_levels(values: Any) -> list[Any] | None:
    """Return the categories of a categorical, whether they occur or not."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype):
        levels = dict.fromkeys(map(as_label, dtype.categories.tolist()))
        return [level for level in levels if level is not None]
    if _is_arrow_dictionary(dtype):
        chunks = values.__arrow_array__().chunks
        levels = dict.fromkeys(
            as_label(v) for chunk in chunks for v in chunk.dictionary.to_pylist()
        )
        return [level for level in levels if level is not None]
    return getattr(values, "declared", None)


def _is_arrow_dictionary(dtype: Any) -> bool:
    return hasattr(getattr(dtype, "pyarrow_dtype", None), "index_type")


def _items(values: Any) -> list[Any]:
    if isinstance(values, pd.Categorical):  # Its own conversion is slow for one row.
        codes, categories = values.codes.tolist(), values.categories.array
        levels = {code: None if code < 0 else categories[code] for code in set(codes)}
        return list(map(levels.__getitem__, codes))
    if isinstance(values, np.ndarray) and values.dtype.kind in "mM":
        values = pd.array(values)  # NumPy would turn nanosecond times into integers.
    return np.asarray(values, dtype=object).tolist()


def _distinct(items: list[Any], name: str) -> dict[Any, None]:
    try:
        return dict.fromkeys(items)
    except TypeError:
        raise DataError(
            f"Column {name!r} holds lists, arrays or dicts. Give it one value per row."
        ) from None


def _as_number(value: Any) -> float | None:
    """Return `value` as a float, NaN if it is missing, and None if it is no number."""
    if is_missing(value):
        return math.nan
    # Python reads "1_2" as 12, but in data it is a label.
    if isinstance(value, Real | Decimal | np.bool_) or (
        isinstance(value, str) and "_" not in value
    ):
        try:
            return float(value.translate(_TYPOGRAPHY) if isinstance(value, str) else value)
        except OverflowError:
            return math.inf
        except ValueError:
            return None
    return None


def spelt_number(value: Any) -> float | None:
    """As `_as_number`, in a column that is known to hold numbers or truth values."""
    return _TRUTH_VALUES[value] if value in _TRUTH_VALUES else _as_number(value)


def holds_truth_values(values: Iterable[Any]) -> bool:
    """Whether a column is what Dask makes of True, False and None."""
    return all(is_missing(value) or value in _TRUTH_VALUES for value in values)


def to_numbers(values: Any, name: str, index: pd.Index) -> Array:
    if values.dtype.kind in "fiub":
        if isinstance(values, np.ndarray):
            return values.astype(np.float64)
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    items = _items(values)
    numbers = {value: spelt_number(value) for value in _distinct(items, name)}
    if words := [value for value, number in numbers.items() if number is None]:
        raise _not_a_number(name, words, items, index, "")
    return np.array([numbers[value] for value in items], dtype=np.float64)


def kind_of_dtype(dtype: Any) -> str | None:
    """Return the kind of a column of this type, or None if its values must decide."""
    if dtype.kind in "fiub":
        return NUMBER
    if dtype.type is pd.CategoricalDtype.type or _is_arrow_dictionary(dtype):
        return LABEL
    return TIME if dtype.kind in "mM" else None


def telling_values(values: Any, name: str, most: int) -> list[int]:
    """Return the positions of up to `most` distinct values, and of words beyond those."""
    items = _items(values)
    _distinct(items, name)  # Refuses lists and dicts.
    firsts = np.flatnonzero(~pd.Series(items, dtype=object).duplicated()).tolist()
    words = [at for at in firsts[most:] if _as_number(items[at]) is None]
    markers = (at for at in words[1:] if _is_marker(items[at]))
    return [*firsts[:most], *words[:1], *islice(markers, 1)]


def infer_kind(values: Any, name: str, index: pd.Index, rows: int | None = None) -> str:
    """Say whether a column holds numbers, labels or times. Refuse numbers that were misread.

    `rows` is the column's length, if `values` are only its distinct values.
    """
    dtype, rows = values.dtype, rows or len(values)
    if kind := kind_of_dtype(dtype):
        return kind
    items = _items(values)
    present = [value for value in _distinct(items, name) if not is_missing(value)]
    words = [value for value in present if _as_number(value) is None]
    if not words or dtype.kind == "c":
        return NUMBER
    if all(isinstance(value, _TIME_TYPES) for value in words):
        return TIME
    way_out = f" If the values are categories, write C({name})."
    dates = [word for word in words if _DATE_TEXT.fullmatch(str(word).strip())]
    if 2 * len(dates) > len(present):
        raise DataError(
            f"Column {name!r} holds dates as text, such as {dates[0]!r}. Read them with "
            "read_csv(..., parse_dates=[...]) and derive a number such as the day of the year."
            + way_out
        )
    dressed = [word for word in words if _DRESSED_NUMBER.fullmatch(str(word))]
    if not dressed and len(present) > _FEW_LEVELS:
        dressed = [word for word in words if _WITH_UNIT.fullmatch(str(word))]
    if 2 * (len(present) - len(words) + len(dressed)) >= len(present):
        raise _not_a_number(name, words, items, index, way_out)
    if len(present) > max(_MANY_LEVELS, rows / 2):
        raise DataError(
            f"Column {name!r} holds {len(present):,} different texts in {rows:,} rows, such "
            f"as {words[0]!r}. Convert it to numbers, or leave it out." + way_out
        )
    _warn_of_units(name, present)
    return LABEL


def _warn_of_units(name: str, levels: list[Any]) -> None:
    """A few doses or age groups may be meant as levels, but hardly many or uneven measurements."""
    found = [_WITH_UNIT.fullmatch(str(level)) for level in levels]
    matches = [match for match in found if match]
    if len(matches) < 0.9 * len(levels) or len({match["unit"] for match in matches}) > 1:
        return
    if len(matches) > _FEW_DOSES or any(re.search(r"[.,]", match["number"]) for match in matches):
        warn(
            f"Column {name!r} holds numbers with a unit, such as {matches[0].string!r}, and is "
            f"used as {len(levels)} categories. Remove the unit to use it as a number, or write "
            f"C({name}) if they are categories.",
            DataWarning,
            about=name,
        )


def _is_marker(word: Any) -> bool:
    """Whether a value is no number in any notation, as "-" and "#DIV/0!" are not."""
    return isinstance(word, str) and (word.startswith("#") or not re.search(r"\d", word))


def _not_a_number(
    name: str, words: list[Any], items: list[Any], index: pd.Index, way_out: str
) -> DataError:
    """Quote the value at fault among the `words`, which are those that are no numbers."""
    # One stray value makes read_csv ignore decimal= and thousands= for the whole column.
    strays = [word for word in words if not (isinstance(word, str) and _SEPARATED.fullmatch(word))]
    markers = [word for word in strays if _is_marker(word)]
    # The number with the most kinds of separator shows all the options that the file needs.
    value = (markers or strays or [max(words, key=lambda w: len(set(re.sub(r"[-+\d]", "", w))))])[0]
    position = next(at for at, item in enumerate(items) if item is value)
    advice = _advice(name, value, markers)
    if position == 0 and value != name and markers == [value] and items.count(value) == 1:
        advice += " If the first row holds units, use read_csv(..., skiprows=[1])."
    if strays and len(strays) < len(words):
        advice += " One such value makes read_csv leave the whole column as text."
    return DataError(
        f"Column {name!r} must hold numbers, but has {value!r} in {row_name(index, position)}. "
        f"{advice}{way_out}"
    )


def _advice(name: str, value: Any, markers: list[str]) -> str:
    if isinstance(value, _TIME_TYPES):
        return "Derive a number from it, such as the day of the year."
    if not isinstance(value, str):
        return "Convert the column to real numbers."
    text = value.strip()
    if text == name:
        return "The header seems to be repeated among the rows: drop that row."
    if re.fullmatch(r"[-+]?\d{1,3}(\.\d{3})+(,\d+)?", text):
        return "Use read_csv(..., decimal=',', thousands='.')."
    if re.fullmatch(r"[-+]?\d{1,3}(,\d{3})+(\.\d+)?", text):
        either = "" if "." in text or text.count(",") > 1 else ", or decimal=',' for a fraction"
        return f"Use read_csv(..., thousands=','){either}."
    if re.fullmatch(r"[-+]?\d*,\d+([eE][-+]?\d+)?", text):
        return "Use read_csv(..., decimal=',')."
    if grouped := re.fullmatch(r"[-+]?\d{1,3}(?:([\s'’])\d{3})+([.,]\d+)?", text):
        decimal = ", decimal=','" if "," in text else ""
        return f"Use read_csv(..., thousands={grouped[1]!r}{decimal})."
    if re.search(r"\d", text) and not text.startswith("#"):
        return "Rewrite such values as plain numbers like -1.5, with read_csv(..., converters=...)."
    return (
        f"If it marks a missing value, use read_csv(..., na_values={markers[:5] or [value]!r}). "
        "Otherwise code the words as numbers."
    )
