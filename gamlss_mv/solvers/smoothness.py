"""How smooth each smooth should be, judged from the quadratic alone."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.support.arrays import Array

# Limits on a smoothing parameter, relative to the trace of its columns' Gram matrix.
LEAST, FIRST, MOST = 1e-10, 1e-3, 1e4
# Those of a random effect start, and end below, relative to one level's information.
FIRST_OF_LEVEL = 0.3
MOST_DISPERSION = 100
STRAIGHT = 0.05  # A margin with fewer degrees of freedom than this is as good as a line.


class SmoothPenalty(NamedTuple):
    """A smooth's coefficients, those among them with a ridge penalty, and its fixed edf."""

    coefs: Array
    ridge: Array
    df: float | None
    #: The coefficients of its element, if that is a mean whose spread is fitted too.
    of_mean: slice | None
    #: For a random effect: the rows of x that hold its levels' codes, and what they multiply.
    level_rows: tuple[int, int] | None = None
    #: For a tensor product (margins, ridge): each ridge is the margins' λ times these, added up.
    shares: Array | None = None
    #: For a monotone smooth: what must not be negative, as a matrix on its last coefficients.
    increments: Array | None = None


def dispersion(smooth: SmoothPenalty, edf: Array, n: float) -> float:
    """By how much a smooth's weights overstate its information.

    A variance that is fitted to the residuals divides them by n, where REML has n − edf.
    """
    if smooth.of_mean is None:
        return 1.0
    return 1 / max(1 - edf[smooth.of_mean].sum() / n, 1 / MOST_DISPERSION)


class TensorSmoothing:
    """A tensor product's λ, one for each margin. They are kept only within the ridges."""

    def __init__(self, smooth: SmoothPenalty, shares: Array) -> None:
        self.smooth, self.shares = smooth, shares
        # The ridges that belong most purely to each margin tell the λ with the least rounding.
        purest = shares.argmax(axis=1)
        self._telling, self._to_lambda = smooth.ridge[purest], np.linalg.inv(shares[:, purest].T)

    def limit(self, ridge: Array, diagonal: Array) -> None:
        """As `Smoothing.limit`."""
        trace, now = diagonal.sum(), self._to_lambda @ ridge[self._telling]
        lambdas = now if now.any() else np.full(len(now), FIRST * trace)
        ridge[self.smooth.ridge] = np.clip(lambdas, LEAST * trace, MOST * trace) @ self.shares

    def improve(self, ridge: Array, coef: Array, edf: Array, n: float) -> None:
        """As `Smoothing.improve`. Each margin answers for its part of a coefficient's edf."""
        smooth, own, tiny = self.smooth, self.smooth.ridge, 1e-12
        lambdas = np.maximum(self._to_lambda @ ridge[self._telling], 0)
        if not (ridge[own] > 0).all():  # No row has reached it.
            return
        parts, used = lambdas[:, None] * self.shares, np.clip(edf[own], 0, 1)
        by_margin = parts @ (used / ridge[own]) + tiny
        factors = by_margin / (parts @ coef[own] ** 2 + tiny)
        if smooth.df is None:
            factors *= dispersion(smooth, edf, n)
            # Early sweeps, whose spread is too large, can straighten a margin. It would come back
            # in steps so small that the fit would seem to have converged.
            returning = (by_margin < STRAIGHT) & (factors < 0.97)
            factors = np.where(returning, factors * by_margin / (10 * STRAIGHT), factors)
        else:  # The data still choose the ratios between the margins.
            total = used.sum() + tiny
            wanted = smooth.df - (edf[smooth.coefs].sum() - total)
            slopes = parts @ (used * (1 - used) / ridge[own]) + tiny
            factors /= np.exp(np.average(np.log(factors), weights=slopes))
            factors *= _newton_factor(total, wanted, slopes.sum() / total)
        ridge[own] = (lambdas * factors) @ self.shares


def _newton_factor(used: Any, wanted: Any, slope: Any) -> Array:
    return np.exp(np.clip(np.log(used / np.maximum(wanted, 1e-12)) / slope, -3, 3))


class Smoothing:
    """The smooths of one stage. Outside a tensor product, a smooth's ridges are all the same."""

    def __init__(self, smooths: Sequence[SmoothPenalty]) -> None:
        self.monotone = [smooth for smooth in smooths if smooth.increments is not None]
        self._tensors = [TensorSmoothing(s, s.shares) for s in smooths if s.shares is not None]
        self._smooths = smooths = [s for s in smooths if len(s.ridge) and s.shares is None]
        none = np.zeros(0, dtype=np.int64)
        self._ridged = np.concatenate([none, *(smooth.ridge for smooth in smooths)])
        self.ridged = np.concatenate([self._ridged, *(t.smooth.ridge for t in self._tensors)])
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
        first = len(self._ridged)
        trace, owner, now = self._total(diagonal[:first]), self._owner, ridge[self._ridged]
        weights = np.where(now > 0, now, (self._first * trace)[owner])
        ridge[self._ridged] = np.clip(weights, (self._least * trace)[owner], (MOST * trace)[owner])
        for tensor in self._tensors:
            tensor.limit(ridge, diagonal[first : (first := first + len(tensor.smooth.ridge))])

    def improve(self, ridge: Array, coef: Array, edf: Array, n: float) -> None:
        """Move `ridge` one step towards the REML weights, or the fixed degrees of freedom."""
        for tensor in self._tensors:
            tensor.improve(ridge, coef, edf, n)
        shares, tiny = np.clip(edf[self._ridged], 0, 1), 1e-12
        used = self._total(shares) + tiny
        # Fellner and Schall: λ ← dispersion·edf/‖β‖².
        factor = used / (self._total(ridge[self._ridged] * coef[self._ridged] ** 2) + tiny)
        factor *= [dispersion(smooth, edf, n) for smooth in self._smooths]
        # Newton's method on log edf, whose slope in log λ the shares approximate from above.
        wanted = self._df - (np.bincount(self._owner_of_all, edf[self._all]) - used)
        slope = (self._total(shares * (1 - shares)) + tiny) / used
        newton = _newton_factor(used, wanted, slope)
        ridge[self._ridged] *= np.where(np.isnan(self._df), factor, newton)[self._owner]
