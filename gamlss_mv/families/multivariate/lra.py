"""A diagonal plus low-rank precision matrix."""

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.multivariate.loadings import (
    SMALLEST_START,
    DiagonalPlusLowRank,
    with_fixed_signs,
)
from gamlss_mv.families.multivariate.structure import Pattern
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy


class LowRank(DiagonalPlusLowRank):
    """Σ⁻¹ = diag(a) + VVᵀ, with a in `sigma` and V in `dependence`."""

    name = "LRA"

    @classmethod
    def margins_reached(cls, pattern: Pattern) -> Array:
        loaded = np.isin(np.arange(pattern.dimension), pattern.rows)
        return np.outer(loaded, loaded) | np.eye(pattern.dimension, dtype=bool)

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        # Given a, the best V points along the directions of least variance.
        spread = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        lengths = np.sqrt(np.maximum(1 / values - 1, SMALLEST_START))
        loadings = with_fixed_signs(vectors) * lengths / spread[:, None]
        return {"sigma": spread**-2, "dependence": loadings[pattern.rows, pattern.columns]}

    @lazy
    def log_det(self) -> Array:
        return self._log_det_of_sum()

    def variances(self) -> Array:
        return self._inverse_diagonal.copy()

    def matrix(self) -> Array:
        return self._inverse()

    def precision(self) -> Array:
        return self._sum()

    def mahalanobis(self, r: Array) -> Array:
        return (self._diagonal * r * r).sum(axis=0) + (self._loaded(r) ** 2).sum(axis=0)

    def precision_times(self, r: Array) -> Array:
        return self._diagonal * r + (self._loadings * self._loaded(r)).sum(axis=1)

    def precision_entries(self, a: Array, b: Array) -> Array:
        shared = (self._loadings[a] * self._loadings[b]).sum(axis=1)
        return shared + self._diagonal[a] * (a == b)[:, None]

    def log_det_gradient(self, name: str) -> Array:
        return self._log_det_slopes(name)

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        return self._form_slopes(name, r, self._loaded(r))

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        of_q = np.zeros(r.shape) if name == "sigma" else 2 * r[self.pattern.rows] ** 2
        return self._log_det_bends(name), of_q

    def _loaded(self, r: Array) -> Array:
        """Vᵀr."""
        return (self._loadings * r[:, None]).sum(axis=0)
