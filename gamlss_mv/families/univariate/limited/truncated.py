"""Truncation at known limits."""

from functools import partial
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.limited import cells
from gamlss_mv.families.univariate.limited.log_tails import (
    LOWER,
    UPPER,
    fill,
    log_between,
    picked,
    shape_of,
)
from gamlss_mv.families.univariate.limited.wrapper import Limit, Limited
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

LEAST_MASS = 1e-7  # Relative to the mass below. With less, the family's quantiles cannot tell it.


class Truncated(Limited):
    """Any family, given that the response lies within limits. The limits themselves can occur.

    The parameters describe the variable before it is truncated.

    Parameters
    ----------
    family : Family or str
        It also holds the links.
    lower, upper : number or str, optional
        A string names a column, and may hold ``{i}``. Under a transform, the limits are on the
        scale of the response. Counts without zeros have ``lower=1``.

    Examples
    --------
    >>> from gamlss_mv import Truncated
    >>> round(float(Truncated("NO", lower=0).mean({"mu": 0.0, "sigma": 1.0})), 4)
    0.7979
    """

    _limit_names = ("lowest", "highest")

    def __init__(self, family: Any, lower: Limit = None, upper: Limit = None) -> None:
        super().__init__(family, lower, upper)
        if isinstance(self.family, Limited):
            raise ArgumentError(
                f"Cannot truncate {family!r}. Give one Truncated both limits, and put Censored "
                "around it, as in Censored(Truncated('NO', lower=0), upper=9)."
            )

    def _cell(self, p: Parameters) -> tuple[Any, Any]:
        lower, upper = self._limits(p)
        return cells.just_below(self.family, lower), upper

    def _log_mass(self, p: Parameters) -> Array:
        return log_between(self.family, *self._cell(p), self._own(p))

    def _place(self, p: Parameters) -> tuple[Array, Array, Array]:
        """The family's mass below the limits and within them, and whether that is too little."""
        below, mass = self.family.cdf(self._cell(p)[0], self._own(p)), np.exp(self._log_mass(p))
        return below, mass, mass < LEAST_MASS * below + 1e-250

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        (lower, upper), (low, high) = self._limits(p), self.family.response_ends(self._own(p))
        low, high = np.maximum(low, lower), np.minimum(high, upper)
        return (np.ceil(low), np.floor(high)) if self.discrete else (low, high)

    def in_support(self, y: Array, p: Parameters) -> Array:
        lower, upper = self._limits(p)
        has_room = self.discrete or lower < upper
        return self.family.in_support(y, self._own(p)) & (y >= lower) & (y <= upper) & has_room

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return self.family.logpdf(y, self._own(p)) - self._log_mass(p)

    def cdf(self, y: Array, p: Parameters) -> Array:
        part = log_between(self.family, self._cell(p)[0], y, self._own(p))
        return np.exp(part - self._log_mass(p))

    def cdf_below(self, y: Array, p: Parameters) -> Array:
        return self.cdf(cells.just_below(self.family, y), p)

    def sf(self, y: Array, p: Parameters) -> Array:
        part = log_between(self.family, y, self._cell(p)[1], self._own(p))
        return np.exp(part - self._log_mass(p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        below, mass, is_far = self._place(p)
        result = cells.quantile_between(self.family, prob, below, mass, self._own(p))
        result = np.array(np.clip(result, *self.response_ends(p)) + np.zeros(shape_of(p, prob)))
        fill(result, is_far, self._far_quantile, prob, dict(p))
        return result

    def _far_quantile(self, prob: Array, p: Parameters) -> Array:
        if not self.discrete:
            return root_finding.continuous_quantile(self, prob, p)
        return root_finding.count_quantile(self, prob, p, self.response_ends(p)[0])

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        own, of_mass = self._own(p), np.zeros(shape_of(p))
        every = np.ones(of_mass.shape, dtype=bool)
        fill(of_mass, every, partial(cells.cell_score, self.family, name), *self._cell(p), own)
        return self.family.score(name, y, own) - of_mass

    def _information(self, y: Array, p: Parameters) -> Array:
        if self.discrete:
            return cells.score_covariance(self, p)
        below, _, is_far = self._place(p)
        if not is_far.any():
            return cells.score_covariance(self, p)
        result = np.zeros((len(self.parameters), len(self.parameters), len(y)))
        if not is_far.all():
            result[..., ~is_far] = cells.score_covariance(self, picked(dict(p), ~is_far))
        # The near end of the cell comes first.
        (low, high), own, is_high = self.response_ends(p), self._own(p), below > 0.5
        for side, rows, cell in ((UPPER, is_high, (low, high)), (LOWER, ~is_high, (high, low))):
            if (rows := rows & is_far).any():
                there = [picked(values, rows) for values in (*cell, dict(own))]
                result[..., rows] = cells.far_score_covariance(self.family, side, *there)
        return result
