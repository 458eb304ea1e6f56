"""A diagonal plus low-rank precision matrix."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Parameters
from gamlss_mv.families.multivariate.structure import Key, Pattern, Structure
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy

# V = 0 is a saddle of the likelihood, so no column starts there.
SMALLEST_START = 0.05
# The likelihood is often highest at a_i = 0 (a Heywood case). This weight on |V_i|²/a_i stops
# a_i short of that, at a loss of about 1e-7 a row.
BARRIER = 1e-12
# Woodbury's identity loses all digits as a_i/|V_i|² nears rounding error, so it never does.
SMALLEST_SHARE = 1e-11


class LowRank(Structure):
    """Σ⁻¹ = diag(a) + VVᵀ, with a in `sigma` and V in `dependence`.

    By Woodbury's identity a row costs O(D·rank²). Arrays have the rows on their last axis.
    """

    name = "LRA"
    size_argument = "rank"
    second_key = "column"

    @classmethod
    def keys(cls, dimension: int, size: int) -> list[Key]:
        return [(i, j) for i in range(dimension) for j in range(size)]

    @classmethod
    def precision_band(cls, pattern: Pattern) -> int:
        return pattern.dimension - 1 if pattern.keys else 0

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        # Given a, the best V points along the directions of least variance.
        spread = np.sqrt(np.diag(covariance))
        values, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        # Signs are fixed by a weighted sum, since the largest entry is often a tie.
        vectors *= np.where(np.linspace(2, 1, len(values)) ** 0.5 @ vectors < 0, -1, 1)
        loadings = vectors * np.sqrt(np.maximum(1 / values - 1, SMALLEST_START)) / spread[:, None]
        return {"sigma": spread**-2, "dependence": loadings[pattern.rows, pattern.columns]}

    @lazy
    def _loadings(self) -> Array:
        """V, of shape (D, rank, n)."""
        dimension, n = self.sigma.shape
        loadings = np.zeros((dimension, self.pattern.columns.max(initial=-1) + 1, n))
        loadings[self.pattern.rows, self.pattern.columns] = self.dependence
        return loadings

    @lazy
    def _lengths(self) -> Array:
        return (self._loadings * self._loadings).sum(axis=1)

    @lazy
    def _diagonal(self) -> Array:
        return np.maximum(self.sigma, SMALLEST_SHARE * self._lengths)

    @lazy
    def barrier(self) -> Array:
        return BARRIER * self._lengths / self.sigma

    @lazy
    def _core(self) -> Array:
        """The Cholesky factor L of I + VᵀA⁻¹V, computed for all rows at once."""
        core = np.einsum("ikn,iln->kln", self._loadings, self._loadings / self._diagonal[:, None])
        for k in range(len(core)):
            core[k, k] = np.sqrt(core[k, k] + 1)
            core[k + 1 :, k] /= core[k, k]
            core[k + 1 :, k + 1 :] -= core[k + 1 :, k, None] * core[k + 1 :, k]
        return core

    def _solved(self, values: Array, transposed: bool = False) -> Array:
        """L⁻¹, or L⁻ᵀ, along the middle axis. An explicit inverse would lose twice the digits."""
        values, core, done = values.copy(), self._core, list[int]()
        for k in range(len(core))[:: -1 if transposed else 1]:
            for m in done:
                values[:, k] -= core[max(k, m), min(k, m)] * values[:, m]
            values[:, k] /= core[k, k]
            done.append(k)
        return values

    @lazy
    def _reduction(self) -> Array:
        """Z, with Σ = A⁻¹ − ZZᵀ."""
        return self._solved(self._loadings / self._diagonal[:, None])

    @lazy
    def _projected(self) -> Array:
        """ΣV."""
        return self._solved(self._reduction, transposed=True)

    @lazy
    def _unexplained(self) -> Array:
        """I − VᵀΣV, which is the inverse of LLᵀ."""
        identity = np.eye(len(self._core))[:, :, None] * np.ones(self._core.shape)
        return self._solved(self._solved(identity), transposed=True)

    @lazy
    def log_det(self) -> Array:
        of_core = np.log(np.einsum("kkn->kn", self._core)).sum(axis=0)
        return np.log(self._diagonal).sum(axis=0) + 2 * of_core

    def variances(self) -> Array:
        return 1 / self._diagonal - (self._reduction * self._reduction).sum(axis=1)

    def matrix(self) -> Array:
        shared = np.einsum("ikn,jkn->nij", self._reduction, self._reduction)
        return _plus_diagonal(-shared, 1 / self._diagonal)

    def precision(self) -> Array:
        return _plus_diagonal(
            np.einsum("ikn,jkn->nij", self._loadings, self._loadings), self._diagonal
        )

    def mahalanobis(self, r: Array) -> Array:
        return (self._diagonal * r * r).sum(axis=0) + (self._factors(r) ** 2).sum(axis=0)

    def precision_times(self, r: Array) -> Array:
        return self._diagonal * r + (self._loadings * self._factors(r)).sum(axis=1)

    def precision_entries(self, a: Array, b: Array) -> Array:
        shared = (self._loadings[a] * self._loadings[b]).sum(axis=1)
        return shared + self._diagonal[a] * (a == b)[:, None]

    def log_det_gradient(self, name: str) -> Array:
        if name == "sigma":
            return self.variances()
        return 2 * self._projected[self.pattern.rows, self.pattern.columns]

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        if name == "sigma":
            return r * r
        return 2 * r[self.pattern.rows] * self._factors(r)[self.pattern.columns]

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        if name == "sigma":
            return -(self.variances() ** 2), np.zeros(r.shape)
        i, k = self.pattern.rows, self.pattern.columns
        of_log_det = self.variances()[i] * self._unexplained[k, k] - self._projected[i, k] ** 2
        return 2 * of_log_det, 2 * r[i] ** 2

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        a, b, rows, columns = coupling.a, coupling.b, self.pattern.rows, self.pattern.columns
        if coupling.second == "sigma":
            return 0.5 * self._covariances(a, b) ** 2
        j, m = rows[b], columns[b]
        if coupling.first == "sigma":
            return self._covariances(a, j) * self._projected[a, m]
        i, k = rows[a], columns[a]
        explained = (k == m)[:, None] - self._unexplained[k, m]  # VᵀΣV
        return self._covariances(i, j) * explained + self._projected[i, m] * self._projected[j, k]

    def nudge(self) -> Array:
        direction = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.dependence), 1))
        return direction * np.sqrt(SMALLEST_START * self.sigma / len(self.sigma))[self.pattern.rows]

    def _factors(self, r: Array) -> Array:
        return (self._loadings * r[:, None]).sum(axis=0)

    def _covariances(self, a: Array, b: Array) -> Array:
        shared = (self._reduction[a] * self._reduction[b]).sum(axis=1)
        return (a == b)[:, None] / self._diagonal[a] - shared


def _plus_diagonal(matrices: Array, diagonal: Array) -> Array:
    positions = np.arange(len(diagonal))
    matrices[:, positions, positions] += diagonal.T
    return matrices
