"""A forecast's margins as functions of K values in each cell, on arrays (n, D, K)."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.forecast import copula
from gamlss_mv.forecast.latent import LAST_SAFE_SCORE, TINY, Params, scores_from_tails
from gamlss_mv.support.arrays import Array

MOST_COUNTS = 400  # Among more counts than these, one step is too small to matter.
SMALLEST_T_TAIL = 1e-100  # SciPy's quantiles of the t fail somewhere beyond.
T_TABLE_STEP = 1 / 32
T_TABLE_STEPS = round(LAST_SAFE_SCORE / T_TABLE_STEP)


class MarginCurves:
    """Margins of one family, whose parameters `p` are (n, D)."""

    def __init__(self, family: Any, p: Params) -> None:
        self.family, self.p = family, p
        self.discrete = bool(getattr(family, "discrete", False))
        self._deep = {name: value[..., None] for name, value in p.items()}

    def take(self, rows: Any) -> "MarginCurves":
        return type(self)(self.family, {name: value[rows] for name, value in self.p.items()})

    def logpdf(self, z: Array) -> Array:
        return self.family.logpdf(z, self._deep)

    def at_scores(self, scores: Array) -> Array:
        """Return the quantiles at these normal scores."""
        return copula.from_scores(self.family, scores, self._deep)

    def at_central_scores(self, scores: Array) -> Array:
        """As `at_scores`, for many scores within ±7, where a subclass has a quicker way."""
        return self.at_scores(scores)

    def at_many_scores(self, scores: Array) -> Array:
        """As `at_scores`, but through a table where that is quicker. It serves for draws."""
        return copula.draws_from_scores(self.family, scores.swapaxes(1, 2), self.p).swapaxes(1, 2)

    def scores(self, z: Array, strictly: bool = False) -> Array:
        """Return the normal scores of P(Z ≤ z), or `strictly` of P(Z < z)."""
        finite = np.where(np.isinf(z), np.nan, z)
        if not self.family.has_atoms:
            return np.where(np.isinf(z), z, copula.to_scores(self.family, finite, self._deep))
        below, above = self.family.cdf(finite, self._deep), self.family.sf(finite, self._deep)
        if strictly:
            left = self.family.cdf_below(finite, self._deep)
            below, above = left, above + (below - left)
        return np.where(np.isinf(z), z, scores_from_tails(below, above))

    def atoms(self) -> Array:
        """Return the values (n, D, K) that may be atoms. Of counts, only the likely ones."""
        shape = np.broadcast(*self._deep.values()).shape
        if not self.family.has_atoms:
            return np.empty((*shape[:2], 0))
        if self.discrete:
            first, last = np.split(self.at_scores(np.array([-6.0, 6.0])), 2, axis=2)
            count = int(min(np.nan_to_num(last - first).max(initial=0), MOST_COUNTS)) + 1
            return first + np.floor(np.arange(count) * np.maximum((last - first) / MOST_COUNTS, 1))
        places = (*self.family.atoms, *self.family.response_ends(self._deep))
        return np.concatenate([np.broadcast_to(place, shape) for place in places], axis=2)

    def snapped(self, z: Array) -> Array:
        """Move each z (n, D) onto an atom that it misses only by rounding."""
        if not self.family.has_atoms:
            return z
        for atom in [np.round(z)] if self.discrete else np.moveaxis(self.atoms(), 2, 0):
            z = np.where(np.isclose(z, atom, rtol=1e-12, atol=1e-14 * self.discrete), atom, z)
        return z

    def is_atom(self, z: Array) -> Array:
        """Return a mask of the z (n, D) at which `logpdf` is a probability."""
        if self.discrete or not self.family.has_atoms:
            return np.full(z.shape, self.discrete)
        return self.family.is_atom(z, self.p)


class SharedTCurves(MarginCurves):
    """The margins of a multivariate t. As they share `nu`, one table of quantiles serves a row."""

    def at_scores(self, scores: Array) -> Array:
        p = self._deep
        return p["mu"] + p["sigma"] * t_at_scores(scores, p["nu"])

    def at_many_scores(self, scores: Array) -> Array:
        if scores.shape[1] * scores.shape[2] < T_TABLE_STEPS:
            return self.at_scores(scores)
        far = ~(np.abs(scores) <= LAST_SAFE_SCORE)
        values = self.at_central_scores(np.where(far, 0.0, scores))
        if far.any():
            row, column, _ = np.nonzero(far)
            p = {name: value[row, column] for name, value in self.p.items()}
            values[far] = p["mu"] + p["sigma"] * t_at_scores(scores[far], p["nu"])
        return values

    def at_central_scores(self, scores: Array) -> Array:
        grid = T_TABLE_STEP * np.arange(-1, T_TABLE_STEPS + 3)
        # On the asinh scale the quantiles grow like a parabola, which a cubic follows to 1e-8.
        table = np.arcsinh(t_at_scores(grid, self.p["nu"][:, :1]))
        size = _cubic(table, np.abs(scores) / T_TABLE_STEP)
        return self._deep["mu"] + self._deep["sigma"] * np.copysign(np.sinh(size), scores)


def t_at_scores(scores: Array, nu: Array) -> Array:
    """Return the quantiles of the standard t at these normal scores."""
    tail = np.maximum(special.ndtr(-np.abs(scores)), SMALLEST_T_TAIL)
    return np.copysign(special.stdtrit(nu, tail), scores)


def scores_of_t(t: Array, nu: Array) -> Array:
    """Return the normal scores of standard t values (n, D, K), whose `nu` is (n,)."""

    def exactly(t: Array, nu: Array) -> Array:
        return np.copysign(special.ndtri(np.maximum(special.stdtr(nu, -np.abs(t)), TINY)), t)

    if t.shape[1] * t.shape[2] < T_TABLE_STEPS:
        return exactly(t, nu[:, None, None])
    step = np.arcsinh(t_at_scores(np.array(LAST_SAFE_SCORE), nu))[:, None] / T_TABLE_STEPS
    table = exactly(np.sinh(step * np.arange(-1, T_TABLE_STEPS + 3)), nu[:, None])
    place = np.arcsinh(np.abs(t)) / step[..., None]
    far = ~(place <= T_TABLE_STEPS)
    place[far] = 0.0
    scores = np.copysign(_cubic(table, place), t)
    if far.any():
        scores[far] = exactly(t[far], nu[np.nonzero(far)[0]])
    return scores


def _cubic(table: Array, place: Array) -> Array:
    """Interpolate each row of `table`, whose second entry is at `place` 0, through four entries."""
    before, left, right, after = table[:, :-3], table[:, 1:-2], table[:, 2:-1], table[:, 3:]
    third, second = (after - before) / 6 + (left - right) / 2, (before + right) / 2 - left
    cell = place.astype(np.intp)
    share = place - cell
    cell = cell + left.shape[1] * np.arange(len(table))[:, None, None]
    result = third.take(cell)
    for coefficient in (second, right - left - second - third, left):
        result *= share
        result += coefficient.take(cell)
    return result
