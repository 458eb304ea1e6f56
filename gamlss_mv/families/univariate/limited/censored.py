"""Censoring at known limits."""

from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.base import Shape
from gamlss_mv.families.univariate.limited import cells
from gamlss_mv.families.univariate.limited.log_tails import picked
from gamlss_mv.families.univariate.limited.wrapper import Limit, Limited
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

ASLEEP = "asleep"  # In `p`: −1 or 1 where a component has only ever been at that limit.
SURPRISING = 0.01  # A value between the limits, where that was less likely than this.


class Censored(Limited):
    """Any family, where a response at a limit means "there or beyond".

    The parameters describe the variable before it is censored. Forecasts are of what is observed,
    so they have a point mass at each limit.

    Parameters
    ----------
    family : Family or str
        It also holds the links.
    lower, upper : number or str, optional
        A string names a column, and may hold ``{i}``. Under a transform, the limits are on the
        scale of the response.

    Examples
    --------
    >>> from gamlss_mv import Censored, datasets, gamlss
    >>> weather, family = datasets.seattle_weather(), Censored("LO", lower=0)
    >>> fit = gamlss("precipitation ~ wind", family=family, transform="sqrt", data=weather)
    >>> fit.predict({"wind": [1, 7]}).cdf(0).round(2).tolist()  # The chances of a dry day.
    [0.78, 0.17]
    """

    _limit_names = ("lower", "upper")

    def __init__(self, family: Any, lower: Limit = None, upper: Limit = None) -> None:
        super().__init__(family, lower, upper)
        if isinstance(self.family, Censored):
            raise ArgumentError(f"{family!r} is censored already. Give one Censored both limits.")
        low, high = self._numbers
        if self.discrete and (low != np.floor(low) or high != np.floor(high)):
            raise ArgumentError(f"The limits of {self!r} must be whole numbers, as its counts are.")

    @property
    def has_atoms(self) -> bool:
        return True

    @property
    def support(self) -> str:
        return f"{super().support} (a limit itself only if the family can reach or pass it)"

    def _limits(self, p: Parameters) -> tuple[Any, Any]:
        low, high = super()._limits(p)
        if self.discrete and (np.any(low > np.floor(low)) or np.any(high > np.floor(high))):
            raise DataError(f"The limits of {self!r} must be whole numbers, as its counts are.")
        if ASLEEP not in p or not np.count_nonzero(p[ASLEEP]):
            return low, high
        return np.where(p[ASLEEP] > 0, high, low), np.where(p[ASLEEP] < 0, low, high)

    def _at_limits(self, y: Array, p: Parameters) -> tuple[Array, Array, Array]:
        """Which responses are at a limit, and the ends of the cells that they stand for."""
        lower, upper = self._limits(p)
        at_lower, at_upper = np.equal(y, lower), np.equal(y, upper)
        low = np.where(at_lower, -np.inf, cells.just_below(self.family, upper))
        return at_lower | at_upper, low, np.where(at_upper, np.inf, lower)

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        (lower, upper), ends = self._limits(p), self.family.response_ends(self._own(p))
        low, high = (np.minimum(np.maximum(end, lower), upper) for end in ends)
        return low, high

    def in_support(self, y: Array, p: Parameters) -> Array:
        (lower, upper), own = self._limits(p), self._own(p)
        low, high = self.family.response_ends(own)
        between = self.family.in_support(y, own) & (y >= lower) & (y <= upper)
        at_limit = ((y == lower) & (lower > low)) | ((y == upper) & (upper < high))
        return between | at_limit | ((y == lower) & (y == upper))

    def is_atom(self, y: Array, p: Parameters) -> Array:
        lower, upper = self._limits(p)
        at_limit = np.isfinite(y) & ((y == lower) | (y == upper))
        return at_limit | self.family.is_atom(y, self._own(p))

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return cells.censored_logpdf(self.family, y, self._own(p), *self._at_limits(y, p))

    def cdf(self, y: Array, p: Parameters) -> Array:
        return self.family.cdf(y, self._own(p))

    def cdf_below(self, y: Array, p: Parameters) -> Array:
        lower, upper = self._limits(p)
        below = self.family.cdf_below(y, self._own(p))
        return np.where(y <= lower, 0.0, np.where(y > upper, 1.0, below))

    def sf(self, y: Array, p: Parameters) -> Array:
        return self.family.sf(y, self._own(p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return np.clip(self.family.quantile(prob, self._own(p)), *self._limits(p))

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return np.clip(self.family.sample(rng, shape, self._own(p)), *self._limits(p))

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        return cells.censored_score(self.family, name, y, self._own(p), *self._at_limits(y, p))

    def _information(self, y: Array, p: Parameters) -> Array:
        """The expected products of the scores: those between the limits, and those at each."""
        family, own, none = self.family, self._own(p), np.zeros(y.shape)
        lower, upper = (limit + none for limit in self._limits(p))
        last = cells.just_below(family, upper)
        below = none if self.lower is None else family.cdf(lower, own)
        above = none if self.upper is None else family.sf(last, own)
        between = np.maximum(1 - below - above, 0.0)
        total = between * cells.score_moments(family, own, below, between)[1]
        for mass, low, high in ((below, none - np.inf, lower), (above, last, none + np.inf)):
            if np.count_nonzero(matters := (mass > 1e-12) & (lower < upper)):
                cell = [picked(values, matters) for values in (low, high, own)]
                scores = np.array([cells.cell_score(family, k, *cell) for k in self.parameters])
                total[..., matters] += mass[matters] * scores * scores[:, None]
        # Such a row was expected to say nothing, and so would be followed without any restraint.
        if np.count_nonzero(surprise := (between < SURPRISING) & (y > lower) & (y < upper)):
            share, row = 1 - between[surprise] / SURPRISING, (y[surprise], picked(own, surprise))
            for k, name in enumerate(self.parameters):
                total[k, k, surprise] += share * family.derivatives(name, *row)[1]
        return total
