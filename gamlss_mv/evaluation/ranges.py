"""Rows in groups by the value of a covariate, for checks of residuals."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, column_or_level
from gamlss_mv.data.timeline import show_time
from gamlss_mv.support.arguments import as_count
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError


def covariate(frame: Any, by: Any, rows: int) -> pd.Series:
    """The column or index of `frame` that `by` names, or the values that it is."""
    if not isinstance(by, str):
        if np.shape(by) != (rows,):
            raise ArgumentError(
                f"by must name one column, or hold a value for each of {rows} rows."
            )
        return pd.Series(by).reset_index(drop=True)
    if frame is None or isinstance(frame, np.ndarray | pd.Series | list):
        raise ArgumentError(f"by names the column {by!r}, so pass the observations as a DataFrame.")
    return column_or_level(as_frame(frame), by, "by").reset_index(drop=True)


def by_range(values: pd.Series, groups: Any) -> dict[str, Array]:
    """Each group's name and the positions of its rows. Rows without a value are in none.

    `groups` is a number of ranges with equally many rows, or their cut points. Equal values stay
    together, and a factor has a group for each level.
    """
    known = values.dropna()
    if known.empty:
        raise DataError("No row has both a residual and a value of by. Check for missing values.")
    if isinstance(groups, Integral) or np.ndim(groups) == 0:
        groups = as_count(groups, "groups")
    if known.dtype.kind not in "fiuMm" or (isinstance(groups, int) and known.nunique() <= groups):
        codes, levels = pd.factorize(known, sort=True)
        return {
            _text(level): known.index.to_numpy()[codes == at] for at, level in enumerate(levels)
        }
    if isinstance(groups, int):  # Tied rows go to the range that their middle rank is in.
        codes = ((known.rank().to_numpy() - 0.5) * groups / len(known)).astype(int)
    else:
        try:
            cuts = pd.Index(groups).sort_values()
            codes = np.sum([known > cut for cut in cuts], axis=0) + np.zeros(len(known), int)
        except (TypeError, ValueError, IndexError):
            raise ArgumentError(
                f"groups must be a number of ranges or a list of cut points, not {groups!r}."
            ) from None
    parts = [known[codes == code] for code in np.unique(codes)]
    for digits in (4, 8, 17):
        names = [_span(part, digits) for part in parts]
        if len(set(names)) == len(names):
            break
    return {name: part.index.to_numpy() for name, part in zip(names, parts, strict=True)}


def _span(part: pd.Series, digits: int) -> str:
    low, high = _text(part.min(), digits), _text(part.max(), digits)
    return low if low == high else f"{low} to {high}"


def _text(value: Any, digits: int = 15) -> str:
    if isinstance(value, float | np.floating):
        return f"{value:.{digits}g}"
    return show_time(value)
