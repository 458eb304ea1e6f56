"""Columns shifted and scaled by constants of the first fit, for conditioning only."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from gamlss_mv.design.elements import Element
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.sums import weighted
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array, has_gaps

SCALED, CENTRED = 1, 2
ROUNDING = 1e-13  # A column that varies by less than this share of its mean is constant.


def column_moments(rows: Rows) -> tuple[Array, Array]:
    """The weighted mean and standard deviation of each column, over the rows that have it."""
    n, total = rows.sum(_totals)
    if np.isnan(total).any():
        n = np.maximum(rows.sum(_present_weights)[0], 1e-300)
        mean = rows.map(partial(_filled, np.zeros(len(n)))).sum(_totals)[1] / n
        return mean, np.sqrt(rows.map(partial(_filled, mean)).sum(_squares, mean)[0] / n)
    return total / n, np.sqrt(rows.sum(_squares, total / n)[0] / n)


def _present_weights(chunk: Chunk) -> tuple[Array]:
    return (weighted(1.0 * ~np.isnan(chunk.x), chunk.weights),)


def _filled(values: Array, chunk: Chunk) -> Chunk:
    x = np.where(np.isnan(chunk.x), values[:, None], chunk.x)
    return Chunk(x, chunk.y, chunk.weights, chunk.age)


def _totals(chunk: Chunk) -> tuple[float, Array]:
    return chunk.weights.sum(), weighted(chunk.x, chunk.weights)


def _squares(chunk: Chunk, mean: Array) -> tuple[Array]:
    centred = chunk.x - mean[:, None]
    return (np.einsum("pn,pn,n->p", centred, centred, chunk.weights),)


class Scaling:
    """Maps the design's matrix to the engine's, in which a column may occur in several forms.

    `shiftable` says for each element whether a free intercept can make up for centring. Random
    effects on the `coded` grouping keep their codes. The others get dummies, in the last rows.
    """

    def __init__(
        self,
        elements: Sequence[Element],
        shiftable: Sequence[bool],
        mean: Array,
        spread: Array,
        coded: str = "",
    ) -> None:
        self.mean, self.spread = mean, spread
        codes = []
        for element, centred in zip(elements, shiftable, strict=True):
            form = np.full(len(element.columns), SCALED + CENTRED * centred)
            for smooth in element.smooths:  # Scaling would change what their penalty means.
                form[smooth.ridge] = 0 if smooth.grouping else form[smooth.ridge] - SCALED
            if element.intercept >= 0:
                form[element.intercept] = 0
            codes.append(4 * element.columns + form)
        offsets = np.array([4 * element.offset for element in elements])
        effects = [smooth for element in elements for smooth in element.smooths if smooth.grouping]
        of_levels = np.array([4 * effect.code_column for effect in effects], dtype=np.int64)
        distinct = np.unique(np.concatenate([*codes, offsets[offsets >= 0], of_levels]))
        #: By element: its rows of the engine's matrix, and the row of its offset or -1.
        self.columns = [np.searchsorted(distinct, code) for code in codes]
        self.offsets = np.where(offsets >= 0, np.searchsorted(distinct, offsets), -1)
        #: For a row of the design that enters unchanged: its row of the engine's matrix.
        self.unchanged = {int(code) // 4: at for at, code in enumerate(distinct) if not code % 4}
        self.levels = max((len(e.columns) for e in effects if e.grouping == coded), default=0)
        self._code_columns = sorted({e.code_column for e in effects if e.grouping == coded})
        self._dummies: dict[int, tuple[int, Array]] = {}
        distinct = np.concatenate([distinct, self._place_dummies(elements, coded, len(distinct))])

        self.source = distinct // 4
        mean, spread = mean[self.source], spread[self.source]
        self.shift = np.where(distinct & CENTRED, mean, 0.0)
        size = np.hypot(spread, mean - self.shift)
        constant = size < ROUNDING * np.abs(mean)
        self.constant = np.flatnonzero(constant)
        size = np.where(constant, np.abs(mean), size)
        self.scale = np.where((distinct & SCALED > 0) & (size > 0), size, 1.0)

    def _place_dummies(self, elements: Sequence[Element], coded: str, first: int) -> Array:
        """Give rows to the levels that need dummies, and return what each of them multiplies."""
        added: list[int] = []
        for element, rows in zip(elements, self.columns, strict=True):
            for effect in element.smooths:
                if effect.grouping not in ("", coded):
                    column, count = int(element.columns[effect.columns[0]]), len(effect.columns)
                    if column not in self._dummies:
                        own = first + len(added) + np.arange(count)
                        self._dummies[column] = effect.code_column, own
                        added += [4 * column] * count
                    rows[effect.columns] = self._dummies[column][1]
        return np.array(added, dtype=np.int64)

    def apply(self, x: Array) -> Array:
        """The engine's matrix for rows of the design."""
        if self._dummies:
            limits.check_design_bytes(len(self.source), x.shape[1], copies=2)
        scaled = x.take(self.source, axis=0)
        scaled -= self.shift[:, None]
        scaled /= self.scale[:, None]
        for column in self.constant:  # Or its rounding errors would pass for a covariate.
            scaled[column, np.abs(scaled[column]) < 10 * ROUNDING] = 0
        if len(self._code_columns) > 1:  # They are the same, unless one term has a gap.
            rows = np.array([self.unchanged[column] for column in self._code_columns])
            scaled[rows] = np.fmax.reduce(scaled[rows])
        for code_column, rows in self._dummies.values():
            scaled[rows[0] : rows[-1] + 1] *= np.arange(len(rows))[:, None] == x[code_column]
        return scaled

    def stand_ins(self) -> Array:
        """For each row of the design, a harmless value for where it is missing."""
        values = self.mean.copy()
        values[self._code_columns] = 0
        return values

    def __call__(self, chunk: Chunk) -> Chunk:
        if has_gaps(chunk.y):  # Then covariates that no response needs may be missing too.
            chunk = _filled(self.stand_ins(), chunk)
        return Chunk(self.apply(chunk.x), chunk.y, chunk.weights, chunk.age, self.levels)
