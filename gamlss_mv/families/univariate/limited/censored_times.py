"""The likelihood of a Surv() response, whose rows each say how they are censored."""

from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.limited import cells
from gamlss_mv.families.univariate.limited.log_tails import picked
from gamlss_mv.families.univariate.limited.wrapper import Wrapper
from gamlss_mv.support.arrays import Array

# Two columns beside y say what is known of the time T. They are no part of a forecast.
CENSORING, START = "Surv censoring", "Surv start"
EXACT, RIGHT, LEFT, INTERVAL = 0, 1, 2, 3  # T = y, T > y, T ≤ y, START < T ≤ y.


def cell_of(y: Array, censoring: Array, start: Array) -> tuple[Array, Array]:
    """The ends (low, high] within which each time lies. They are equal where it is exact."""
    low = np.where(censoring == LEFT, -np.inf, np.where(censoring == INTERVAL, start, y))
    return low, np.where(censoring == RIGHT, np.inf, y)


class CensoredTimes(Wrapper):
    """It serves the fit alone, as forecasts are of the wrapped family."""

    def __init__(self, family: Any) -> None:
        super().__init__(family)
        self.code = self.family.code
        self.known |= {CENSORING: CENSORING, START: START}

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def support(self) -> str:
        return self.family.support

    def _cells(self, y: Array, p: Parameters) -> tuple[Array, Array, Array]:
        censoring = p[CENSORING]
        return censoring != EXACT, *cell_of(y, censoring, self._transformed(p[START], p))

    def in_support(self, y: Array, p: Parameters) -> Array:
        (censored, low, high), own = self._cells(y, p), self._own(p)
        first, last = self.family.response_ends(own)
        if self.discrete:
            low, high = np.floor(low), np.floor(high)
        reaches = (high > first) | ((high == first) & self.family.is_atom(first, own))
        possible = reaches & (low < last) & (low < high)
        return np.where(censored, possible, self.family.in_support(y, own))

    def is_atom(self, y: Array, p: Parameters) -> Array:
        return (p[CENSORING] != EXACT) | self.family.is_atom(y, self._own(p))

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return cells.censored_logpdf(self.family, y, self._own(p), *self._cells(y, p))

    def cdf(self, y: Array, p: Parameters) -> Array:
        """Up to the end of each row's cell, which so counts as one atom."""
        return self.family.cdf(self._cells(y, p)[2], self._own(p))

    def cdf_below(self, y: Array, p: Parameters) -> Array:
        (censored, low, _), own = self._cells(y, p), self._own(p)
        return np.where(censored, self.family.cdf(low, own), self.family.cdf_below(y, own))

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        return cells.censored_score(self.family, name, y, self._own(p), *self._cells(y, p))

    def _information(self, y: Array, p: Parameters) -> Array:
        (censored, low, high), own = self._cells(y, p), self._own(p)
        total = np.zeros((len(self.parameters), len(self.parameters), len(y)))
        if np.count_nonzero(exact := ~censored):
            total[..., exact] = self._of_exact(y[exact], picked(own, exact))
        if np.count_nonzero(censored):
            total[..., censored] = self._of_cells(*(picked(x, censored) for x in (low, high, own)))
        return total

    def _of_exact(self, y: Array, p: Parameters) -> Array:
        family, names = self.family, self.parameters
        weights = dict(family.cross_information(y, p))
        for name in names:
            if (name, name) not in weights:
                weights[name, name] = family.derivatives(name, y, p)[1]
        total = np.zeros((len(names), len(names), len(y)))
        for (first, second), values in weights.items():
            a, b = names.index(first), names.index(second)
            total[a, b] = total[b, a] = values
        return total

    def _of_cells(self, low: Array, high: Array, p: Parameters) -> Array:
        """The information of an exact time, less the variance of the score within the cell.

        Its expectation is the Fisher information, however the times came to be censored.
        """
        family = self.family
        below = family.cdf(low, p)
        whole = cells.score_covariance(family, p)
        rest = whole - cells.score_covariance(family, p, below, family.cdf(high, p) - below)
        # A single row's may have negative directions, which the solvers cannot take.
        spread = np.sqrt(np.einsum("aan->an", whole)) + 1e-150
        units = spread * spread[:, None]
        values, vectors = np.linalg.eigh(np.nan_to_num(rest / units).T)
        return np.einsum("nak,nk,nbk->abn", vectors, np.maximum(values, 0.0), vectors) * units
