"""How smooth each smooth should be, judged from the quadratic alone."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.support.arrays import Array

# Limits on a smoothing parameter, relative to the trace of its columns' Gram matrix.
LEAST, FIRST, MOST = 1e-10, 1e-3, 1e4
# Those of a random effect start, and end below, relative to one level's information.
FIRST_OF_LEVEL = 0.3
MOST_DISPERSION = 100


class SmoothPenalty(NamedTuple):
    """A smooth's coefficients, those among them with a ridge penalty, and its fixed edf."""

    coefs: Array
    ridge: Array
    df: float | None
    #: The coefficients of its element, if that is a mean whose spread is fitted too.
    of_mean: slice | None
    #: For a random effect: the rows of x that hold its levels' codes, and what they multiply.
    level_rows: tuple[int, int] | None = None


def dispersion(smooth: SmoothPenalty, edf: Array, n: float) -> float:
    """By how much a smooth's weights overstate its information.

    A variance that is fitted to the residuals divides them by n, where REML has n − edf.
    """
    if smooth.of_mean is None:
        return 1.0
    return 1 / max(1 - edf[smooth.of_mean].sum() / n, 1 / MOST_DISPERSION)


class Smoothing:
    """The smooths of one stage. Each of a smooth's ridge coefficients holds the same weight."""

    def __init__(self, smooths: Sequence[SmoothPenalty]) -> None:
        self._smooths = smooths = [smooth for smooth in smooths if len(smooth.ridge)]
        none = np.zeros(0, dtype=np.int64)
        self.ridged = np.concatenate([none, *(smooth.ridge for smooth in smooths)])
        self._all = np.concatenate([none, *(smooth.coefs for smooth in smooths)])
        numbers = np.arange(len(smooths))
        self._owner = np.repeat(numbers, [len(smooth.ridge) for smooth in smooths])
        self._owner_of_all = np.repeat(numbers, [len(smooth.coefs) for smooth in smooths])
        self._df = np.array([np.nan if smooth.df is None else smooth.df for smooth in smooths])
        self._first, self._least = np.full(len(smooths), FIRST), np.full(len(smooths), LEAST)
        for number, smooth in enumerate(smooths):
            if smooth.level_rows is not None:
                self._first[number] = FIRST_OF_LEVEL / len(smooth.ridge)
                self._least[number] = LEAST / len(smooth.ridge)

    def _total(self, values: Array) -> Array:
        return np.bincount(self._owner, values)

    def limit(self, ridge: Array, diagonal: Array) -> None:
        """Bring `ridge` within its limits. `diagonal` is G's, for the ridge coefficients."""
        trace, owner, now = self._total(diagonal), self._owner, ridge[self.ridged]
        weights = np.where(now > 0, now, (self._first * trace)[owner])
        ridge[self.ridged] = np.clip(weights, (self._least * trace)[owner], (MOST * trace)[owner])

    def improve(self, ridge: Array, coef: Array, edf: Array, n: float) -> None:
        """Move `ridge` one step towards the REML weights, or the fixed degrees of freedom."""
        shares, tiny = np.clip(edf[self.ridged], 0, 1), 1e-12
        used = self._total(shares) + tiny
        # Fellner and Schall: λ ← dispersion·edf/‖β‖².
        factor = used / (self._total(ridge[self.ridged] * coef[self.ridged] ** 2) + tiny)
        factor *= [dispersion(smooth, edf, n) for smooth in self._smooths]
        # Newton's method on log edf, whose slope in log λ the shares approximate from above.
        wanted = self._df - (np.bincount(self._owner_of_all, edf[self._all]) - used)
        slope = (self._total(shares * (1 - shares)) + tiny) / used
        newton = np.exp(np.clip(np.log(used / np.maximum(wanted, tiny)) / slope, -3, 3))
        ridge[self.ridged] *= np.where(np.isnan(self._df), factor, newton)[self._owner]
