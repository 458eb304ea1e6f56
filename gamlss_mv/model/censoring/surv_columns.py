"""The columns of a Surv() response, which are added to the data before the design reads them.

The design leaves out rows with a missing value, but an open end of an interval is no such thing.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import Header, as_frame, row_name
from gamlss_mv.data.reader import Reader, column_values
from gamlss_mv.data.values import infer_kind, to_numbers
from gamlss_mv.families.univariate.limited.censored_times import (
    CENSORING,
    EXACT,
    INTERVAL,
    LEFT,
    RIGHT,
    START,
    cell_of,
)
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.survival import Survival
from gamlss_mv.formula.time_calls import names_in
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.warnings import DataWarning, warn


class SurvivalReader:
    """Reads what is known of each row's time."""

    def __init__(self, survival: Survival, context: Mapping[str, Any] | None) -> None:
        self.survival = survival
        used = {name for code in survival.codes for name in names_in(code)}
        self.context = {name: value for name, value in (context or {}).items() if name in used}
        #: The columns that "." leaves out.
        self.columns = [*used, CENSORING, START]

    def with_columns(self, data: Any) -> Any:
        """`data` with the response and the two columns that say how it is censored."""
        names = (self.survival.name, CENSORING, START)
        if is_dask_frame(data):
            meta = data._meta.assign(**dict.fromkeys(names, np.zeros(0)))
            return data.map_partitions(self.with_columns, meta=meta, enforce_metadata=False)
        frame = as_frame(data)
        added = pd.DataFrame(np.array(self._read(frame)).T, frame.index, list(names))
        if any(name in frame.columns for name in names):
            frame = frame.drop(columns=list(names), errors="ignore")
        return pd.concat([frame, added], axis=1)

    def intervals(self, frame: pd.DataFrame) -> tuple[Array, Array]:
        """The ends (low, high] of each time, as arrays (n, 1). They are equal where it is exact."""
        low, high = cell_of(*self._read(frame))
        return low[:, None], high[:, None]

    def select(self, positions: Any) -> "SurvivalReader":
        return self

    def __call__(self, frame: pd.DataFrame) -> Array:
        """The times (1, n) that were observed, and NaN for the others."""
        y, censoring, _ = self._read(frame)
        if np.count_nonzero(censoring):
            warn(
                f"Some times of {self.survival.name} are censored, and count as missing here, so "
                "an average over the other rows is biased. The log score 'ls', quantile residuals "
                "and pit() use every row.",
                DataWarning,
            )
        return np.where(censoring == EXACT, y, np.nan)[None]

    def _read(self, frame: pd.DataFrame) -> tuple[Array, Array, Array]:
        """Each row's y, which is NaN if nothing is known, its kind of censoring, and its start."""
        first, *second = (self._values(code, frame) for code in self.survival.codes)
        if self.survival.kind == "interval2":
            return self._of_interval(first, second[0], frame.index)
        event = second[0] if second else np.ones(len(frame))
        self._check_events(event, frame.index)
        y = np.where(np.isnan(event), np.nan, first)
        if np.isinf(y).any():
            row = row_name(frame.index, int(np.isinf(y).argmax()))
            raise DataError(
                f"{self.survival.first} is infinite in {row}. Give the last time at which the row "
                "was seen, with an event of 0."
            )
        kind = RIGHT if self.survival.kind == "right" else LEFT
        return y, np.where((event == 0) & ~np.isnan(y), kind, EXACT), np.zeros(len(y))

    def _of_interval(self, low: Array, high: Array, index: pd.Index) -> tuple[Array, Array, Array]:
        if (wrong := (low > high) | (low == np.inf) | (high == -np.inf)).any():
            row = int(wrong.argmax())
            raise DataError(
                f"The ends of {self.survival.name} are in the wrong order in "
                f"{row_name(index, row)}: {low[row]:g} and {high[row]:g}. Mend or swap them. A "
                "missing value leaves an end open."
            )
        has_low, has_high = np.isfinite(low), np.isfinite(high)
        cases = [has_low & has_high & (low < high), has_low & ~has_high, has_high & ~has_low]
        y = np.where(has_high, high, np.where(has_low, low, np.nan))
        return y, np.select(cases, [INTERVAL, RIGHT, LEFT], EXACT), np.where(cases[0], low, 0.0)

    def _check_events(self, event: Array, index: pd.Index) -> None:
        if not (wrong := (event != 0) & (event != 1) & ~np.isnan(event)).any():
            return
        row, code = int(wrong.argmax()), self.survival.second
        advice = f"Compare it with the value that marks an event, as in {code} == 1."
        if np.isin(event[~np.isnan(event)], (1, 2)).all():
            advice = (
                "If 1 is censored and 2 an event, as R also allows, write "
                f"Surv({self.survival.first}, {code} == 2)."
            )
        raise DataError(
            f"The event flag {code!r} must be 1 for an event and 0 for a censored time, but it is "
            f"{event[row]:g} in {row_name(index, row)}. {advice}"
        )

    def _values(self, code: str, frame: pd.DataFrame) -> Array:
        header, name = Header(frame.columns), code.strip("`")
        if name in header or name.isidentifier():
            return to_numbers(column_values(frame, header.position(name)), name, frame.index)

        def kind_of(name: str) -> str:
            return infer_kind(column_values(frame, header.position(name)), name, frame.index)

        # The code may come from a saved file.
        expression = Expression(f"I({code})", header, kind_of, self.context, trusted=False)
        if expression.stateful_calls or not expression.variables:
            raise FormulaError(
                f"In {self.survival.name}, {code} must be computed from the columns of each row "
                "alone. Make a column of it."
            )
        table, complete = Reader(expression.variables).read(frame)
        values = np.full(len(frame), np.nan)
        if complete.any():
            with np.errstate(all="ignore"):
                computed = np.asarray(expression(table.take(complete)))
            values[complete] = to_numbers(computed, code, frame.index[complete])
        return values
