"""What the time functions compute, for many series at once.

Values have the shape (series, paths, rows). An operation that looks back is given its `past`, with
the same axes, and returns it moved on by the rows. Missing values are NaN, and spread.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.data.values import NUMBER, LabelArray
from gamlss_mv.design.encodings import as_vector, holds_levels
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import FormulaError
from gamlss_mv.support.parallel import kernel

#: The most missing values in a row for which the latest earlier value stands in. The past is kept
#: this much longer than needed, so that the last few rows can be forecast again.
LONGEST_GAP = 7


def _median(values: Array, axis: int) -> Array:
    """Five times quicker than NumPy's on a few values. Sorting puts NaN last."""
    ordered, size = np.sort(values, axis), values.shape[axis]
    middle = (ordered.take(size // 2, axis) + ordered.take((size - 1) // 2, axis)) / 2
    return np.where(np.isnan(ordered.take(-1, axis)), np.nan, middle)


def _mean(values: Array, axis: int) -> Array:
    """NumPy's, without the checks that take most of its time on a few values."""
    return np.add.reduce(values, axis) / values.shape[axis]


REDUCTIONS: dict[str, Callable[..., Any]] = {
    "mean": _mean,
    "median": _median,
    "std": partial(np.std, ddof=1),
    "min": np.minimum.reduce,
    "max": np.maximum.reduce,
}


class Inputs(NamedTuple):
    """The values of all series so far, and the levels that stand behind the codes of labels."""

    values: Array
    levels: Sequence[Any]


@dataclass(frozen=True)
class Operation:
    """Computes the series `targets` from `sources`, which has one row for each of them."""

    targets: slice
    sources: Array

    @property
    def past_shape(self) -> tuple[int, int]:
        """How many series it remembers, and how many steps of each."""
        return 0, 0

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        """The values of `targets`, and the new past."""
        raise NotImplementedError


def _joined(past: Array, values: Array) -> tuple[Array, Array]:
    """The past followed by the rows, and the end of that, which is the next past."""
    whole = np.concatenate([past, values], axis=-1)
    return whole, whole[..., values.shape[-1] :].copy()


@dataclass(frozen=True)
class Lags(Operation):
    """Here `sources` lists the distinct series, and each target is one of them some steps back."""

    which: Array
    steps: Array

    @property
    def past_shape(self) -> tuple[int, int]:
        return len(self.sources), int(self.steps.max()) + LONGEST_GAP

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        whole, later = _joined(past, inputs.values[self.sources])
        starts, rows = past.shape[-1] - self.steps, inputs.values.shape[-1]
        if rows == 1:
            return whole[self.which, :, starts, np.newaxis], later
        return sliding_window_view(whole, rows, axis=-1)[self.which, :, starts], later


@dataclass(frozen=True)
class Rolling(Operation):
    window: int
    statistic: str

    @property
    def past_shape(self) -> tuple[int, int]:
        return len(self.sources), self.window - 1 + LONGEST_GAP

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        values = inputs.values[self.sources[:, 0]]
        whole, later = _joined(past, values)
        if values.shape[-1] == 1:
            own = np.ascontiguousarray(whole[..., np.newaxis, LONGEST_GAP:])
            return REDUCTIONS[self.statistic](own, axis=-1), later
        windows = sliding_window_view(whole[..., LONGEST_GAP:], self.window, axis=-1)
        for rows in row_chunks(values.shape[-1], windows[:, :, 0].size):
            # In a copy each window is summed in the same order, however many rows there are.
            own = np.ascontiguousarray(windows[:, :, rows])
            values[..., rows] = REDUCTIONS[self.statistic](own, axis=-1)
        return values, later


@kernel
def _discounted_sums(whole: Array, start: int, kept: float) -> None:
    for series in whole:
        for row in range(start, len(series)):
            before = series[row - 1]
            series[row] += 0.0 if np.isnan(before) else kept * before


@dataclass(frozen=True)
class ExponentialMean(Operation):
    """It remembers the discounted sum of each series, and then the sums of their weights."""

    halflife: float

    @property
    def past_shape(self) -> tuple[int, int]:
        return 2 * len(self.sources), 1 + LONGEST_GAP

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        values, start = inputs.values[self.sources[:, 0]], past.shape[-1]
        known = ~np.isnan(values)
        terms = np.concatenate([np.where(known, values, 0.0), known])
        whole = np.ascontiguousarray(np.concatenate([past, terms], axis=-1))
        _discounted_sums(whole.reshape(-1, whole.shape[-1]), start, 0.5 ** (1 / self.halflife))
        means = whole[: len(values), :, start:] / whole[len(values) :, :, start:]
        return np.where(known, means, np.nan), whole[..., -start:].copy()


@dataclass(frozen=True)
class AcrossLabels(Operation):
    statistic: str

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        values = np.ascontiguousarray(inputs.values[self.sources].transpose(0, 2, 3, 1))
        return REDUCTIONS[self.statistic](values, axis=-1), past


@dataclass(frozen=True)
class Transformed(Operation):
    """The sources are the value, the centre and the scale."""

    forward: Callable[[Array], Array]

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        value, center, scale = inputs.values[self.sources.T]
        return self.forward((value - center) / np.where(scale > 0, scale, np.nan)), past


@dataclass(frozen=True)
class Arithmetic(Operation):
    """An ordinary expression of the variables v0, v1, ..., which stand for the sources."""

    expression: Expression

    def apply(self, inputs: Inputs, past: Array) -> tuple[Array, Array]:
        values = inputs.values[self.sources.T]
        shape = values.shape[1:]
        values = values.reshape(len(values), math.prod(shape))
        missing = np.isnan(values)
        if not missing.any():
            return self._evaluate(values, inputs.levels).reshape(shape), past
        complete = ~missing.any(axis=0)
        result = np.full(values.shape[1], np.nan)
        if complete.any():
            result[complete] = self._evaluate(values[:, complete], inputs.levels)
        return result.reshape(shape), past

    def _evaluate(self, values: Array, levels: Sequence[Any]) -> Array:
        count, labels = values.shape[1], {}
        slots = {f"v{slot}": slot for slot in range(len(values))}
        for name, kind in self.expression.variables:
            if kind != NUMBER:
                codes = values[slots[name]].astype(int)
                labels[name, kind] = np.array(levels, dtype=object)[codes].view(LabelArray)
        result = self.expression(VariableTable(values, slots, labels, None, None))  # type: ignore[arg-type]
        if holds_levels(result):
            raise FormulaError(
                f"{self.expression.label} gives categories inside a time function. Put the time "
                "function inside instead, as in C(lag(x))."
            )
        result = as_vector(result, self.expression.label, count)
        if count > 1 and not self.expression.is_plain:
            self._require_row_by_row(values, levels, result)
        return result

    def _require_row_by_row(self, values: Array, levels: Sequence[Any], result: Array) -> None:
        for row in (0, len(result) - 1):
            alone = self._evaluate(values[:, [row]], levels)[0]
            if not np.isclose(alone, result[row], rtol=1e-9, atol=0, equal_nan=True):
                raise FormulaError(
                    f"{self.expression.label} depends on other rows, so it cannot be computed "
                    "from one new row. Write it with lag(), rolling() and ewm()."
                )
