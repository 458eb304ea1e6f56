"""The encoding of s(g, bs='re'), and the levels' places among an element's coefficients.

The design holds no dummies for it. One row of x has the codes of the levels, and further rows
what the effects multiply: ones, the `by` variable, or the dummies of its levels. So a new level
adds coefficients, but no row of x.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.design.encodings import Categorical, as_vector, holds_levels
from gamlss_mv.design.smooths import RANDOM_EFFECT, SmoothTerm, check_shape
from gamlss_mv.formula.functions import SmoothCall
from gamlss_mv.formula.syntax import call_parts
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import FormulaError

#: The levels of each grouping, by its name.
Levels = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class RandomEffect:
    """An effect for each of the `groups`. The penalty sets them apart from the intercept."""

    grouping: str  # What is grouped by, as written. Terms that share it share their levels.
    groups: Categorical
    by_levels: Categorical | None
    df: float | None

    spans_intercept = False

    @classmethod
    def learn(cls, call: SmoothCall, label: str) -> "RandomEffect":
        check_shape(call, RANDOM_EFFECT, label)
        if len(call.variables) != 1 or call.k is not None or call.period is not None:
            raise FormulaError(
                f"{label} takes one grouping column, and neither k nor period. "
                "A random slope is s(g, bs='re', by=x)."
            )
        levels = Categorical.learn(call.variables[0], label, most=limits.MAX_GROUPS).levels
        if call.df is not None and not (
            isinstance(call.df, Real) and 0 <= float(call.df) <= len(levels)
        ):
            raise FormulaError(
                f"df in {label} must lie between 0 and {len(levels)}, the number of its levels, "
                f"not {call.df!r}. Change it, or leave it to the fit."
            )
        parts = call_parts(label)
        return cls(
            parts[1][0] if parts and parts[1] else label,
            Categorical(levels),
            Categorical.learn(call.by, label) if holds_levels(call.by) else None,
            None if call.df is None else float(call.df),
        )

    @property
    def width(self) -> int:
        return 1 + (1 if self.by_levels is None else len(self.by_levels.levels))

    def terms(self, label: str, start: int, code_column: int) -> list[SmoothTerm]:
        """Describe it in an element, with one column from `start` on for each level of `by`."""
        parts = [""] if self.by_levels is None else self.by_levels.coding(False).suffixes
        places = np.arange(start, start + len(parts), dtype=np.int64)[:, None]
        return [
            SmoothTerm(
                label + part, place, place, self.df, grouping=self.grouping, code_column=code_column
            )
            for part, place in zip(parts, places, strict=True)
        ]

    def encode(self, call: SmoothCall, label: str, table: VariableTable) -> Array:
        """The codes, with −1 for a new level, and below them what the effects multiply."""
        codes = self.groups.codes(call.variables[0], label, table, allow_new=True)
        if self.by_levels is not None:
            return np.vstack([codes, self.by_levels.encode(call.by, label, table)])
        return np.vstack([codes, as_vector(1 if call.by is None else call.by, label, len(table))])

    def with_levels(self, levels: Levels) -> "RandomEffect":
        """The same effect, with these levels if they are of its grouping."""
        if self.grouping not in levels:
            return self
        return replace(self, groups=Categorical(list(levels[self.grouping])))


def levels_by_grouping(encodings: Sequence[Any]) -> dict[str, list[Any]]:
    """The levels of the random effects among some encodings."""
    effects = [encoding for encoding in encodings if isinstance(encoding, RandomEffect)]
    return {effect.grouping: effect.groups.levels for effect in effects}
