"""Look over the columns of a first fit for values that are probably mistakes."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from gamlss_mv.data.misspellings import warn_of_misspellings
from gamlss_mv.data.placeholders import Extremes, warn_of_placeholders
from gamlss_mv.data.reader import VariableTable
from gamlss_mv.data.values import LABEL
from gamlss_mv.support.arrays import Array


class Census(NamedTuple):
    """What the checks need to know of the rows that have weight, in one part of the data."""

    extremes: dict[str, Extremes]
    counts: dict[str, Counter[Any]]

    @classmethod
    def of(cls, table: VariableTable, weights: Array) -> "Census":
        table = table if weights.all() else table.take(weights > 0)
        by_slot = Extremes.of_columns(table.numbers, *table.ranges)
        extremes = dict(zip(table.slots, by_slot, strict=True))
        labels = [variable for variable in table.others if variable[1] == LABEL]
        return cls(extremes, {name: Counter(table.labels(name)) for name, _ in labels})


def screen(parts: Sequence[Census], handled: str) -> None:
    """Warn of codes for missing values and of misspelt levels, in all parts together."""
    for name in parts[0].extremes:
        if any(part.extremes[name].codes for part in parts):
            extremes = Extremes.merged([part.extremes[name] for part in parts])
            warn_of_placeholders(name, extremes, handled)
    for name in parts[0].counts:
        warn_of_misspellings(name, sum((part.counts[name] for part in parts), Counter()))
