"""What the structures with a diagonal plus low-rank matrix share."""

from collections.abc import Sequence

import numpy as np

from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.families.multivariate.scale import Scale, concat_scales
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


class DiagonalPlusLowRank(Structure):
    """The matrix S = diag(a) + VVᵀ, with a in `sigma` and the loadings V in `dependence`.

    A subclass says whether S is Σ or Σ⁻¹. By Woodbury's identity a row costs O(D·rank²). Arrays
    have the rows on their last axis.
    """

    size_argument = "rank"
    second_key = "column"
    # Loadings take up a shift of all components, and no link limits their steps. On a shorter
    # memory they run away.
    shortest_memory = 60

    @classmethod
    def keys(cls, dimension: int, size: int) -> list[Key]:
        return [(i, j) for i in range(dimension) for j in range(size)]

    @classmethod
    def precision_band(cls, pattern: Pattern) -> int:
        return pattern.dimension - 1 if pattern.keys else 0

    @lazy
    def barrier(self) -> Array:
        return BARRIER * self._lengths / self.sigma

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        # It is tr(S⁻¹ ∂S S⁻¹ ∂S)/2, whether S is Σ or its inverse.
        a, b, rows, columns = coupling.a, coupling.b, self.pattern.rows, self.pattern.columns
        if coupling.second == "sigma":
            return 0.5 * self._inverse_entries(a, b) ** 2
        j, m = rows[b], columns[b]
        if coupling.first == "sigma":
            return self._inverse_entries(a, j) * self._projected[a, m]
        i, k = rows[a], columns[a]
        explained = (k == m)[:, None] - self._unexplained[k, m]  # VᵀS⁻¹V
        crossed = self._projected[i, m] * self._projected[j, k]
        return self._inverse_entries(i, j) * explained + crossed

    def nudge(self) -> Array:
        direction = np.random.default_rng(0).choice([-1.0, 1.0], (len(self.dependence), 1))
        return direction * np.sqrt(SMALLEST_START * self.sigma / len(self.sigma))[self.pattern.rows]

    def _joined(self, scales: Sequence[Scale]) -> Scale:
        """A lower rank is a higher one with loadings of zero, so the structure survives."""
        alike = [scale for scale in scales if isinstance(scale, type(self))]
        if len(alike) < len(scales) or all(scale.pattern == self.pattern for scale in alike):
            return super()._joined(scales)
        keys = sorted({key for scale in alike for key in scale.pattern.keys})
        pattern, position = (
            Pattern(len(self.sigma), tuple(keys)),
            {k: p for p, k in enumerate(keys)},
        )
        widened = []
        for scale in alike:
            dependence = np.zeros((len(keys), scale.sigma.shape[1]))
            dependence[[position[key] for key in scale.pattern.keys]] = scale.dependence
            widened.append(type(self)(pattern, scale.sigma, dependence))
        return concat_scales(widened)

    @lazy
    def _loadings(self) -> Array:
        """V, of shape (D, rank, n)."""
        dimension, n = self.sigma.shape
        rank = self.pattern.columns.max(initial=-1) + 1
        if len(self.dependence) == dimension * rank:
            return self.dependence.reshape(dimension, rank, n)
        loadings = np.zeros((dimension, rank, n))
        loadings[self.pattern.rows, self.pattern.columns] = self.dependence
        return loadings

    @lazy
    def _lengths(self) -> Array:
        return _row_products(self._loadings, self._loadings)

    @lazy
    def _diagonal(self) -> Array:
        return np.maximum(self.sigma, SMALLEST_SHARE * self._lengths)

    @lazy
    def _core(self) -> Array:
        """The Cholesky factor C of I + VᵀA⁻¹V, computed for all rows at once."""
        core = np.einsum("ikn,iln->kln", self._loadings, self._loadings / self._diagonal[:, None])
        for k in range(len(core)):
            core[k, k] = np.sqrt(core[k, k] + 1)
            core[k + 1 :, k] /= core[k, k]
            core[k + 1 :, k + 1 :] -= core[k + 1 :, k, None] * core[k + 1 :, k]
        return core

    def _solved(self, values: Array, transposed: bool = False) -> Array:
        """C⁻¹, or C⁻ᵀ, along the middle axis. An explicit inverse would lose twice the digits."""
        values, core, done = values.copy(), self._core, list[int]()
        for k in range(len(core))[:: -1 if transposed else 1]:
            for m in done:
                values[:, k] -= core[max(k, m), min(k, m)] * values[:, m]
            values[:, k] /= core[k, k]
            done.append(k)
        return values

    @lazy
    def _reduction(self) -> Array:
        """Z, with S⁻¹ = A⁻¹ − ZZᵀ."""
        return self._solved(self._loadings / self._diagonal[:, None])

    @lazy
    def _projected(self) -> Array:
        """S⁻¹V."""
        return self._solved(self._reduction, transposed=True)

    @lazy
    def _unexplained(self) -> Array:
        """I − VᵀS⁻¹V, which is the inverse of CCᵀ."""
        identity = np.eye(len(self._core))[:, :, None] * np.ones(self._core.shape)
        return self._solved(self._solved(identity), transposed=True)

    def _log_det_of_sum(self) -> Array:
        """log|S|."""
        of_core = np.log(np.einsum("kkn->kn", self._core)).sum(axis=0)
        return np.log(self._diagonal).sum(axis=0) + 2 * of_core

    def _log_det_slopes(self, name: str) -> Array:
        """The first derivatives of log|S| by each element of a parameter."""
        if name == "sigma":
            return self._inverse_diagonal
        return 2 * self._projected[self.pattern.rows, self.pattern.columns]

    def _log_det_bends(self, name: str) -> Array:
        """The second derivatives of log|S|."""
        if name == "sigma":
            return -(self._inverse_diagonal**2)
        i, k = self.pattern.rows, self.pattern.columns
        shrunk = self._inverse_diagonal[i] * self._unexplained[k, k]
        return 2 * (shrunk - self._projected[i, k] ** 2)

    def _form_slopes(self, name: str, vector: Array, loaded: Array) -> Array:
        """The derivatives of vᵀSv for a fixed `vector` v, where `loaded` is Vᵀv."""
        if name == "sigma":
            return vector * vector
        return 2 * vector[self.pattern.rows] * loaded[self.pattern.columns]

    def _sum(self) -> Array:
        """S, of shape (n, D, D)."""
        return dense_sum(self._diagonal, self._loadings)

    def _inverse(self) -> Array:
        """S⁻¹, of shape (n, D, D)."""
        matrices = dense_sum(-1 / self._diagonal, self._reduction)
        return np.negative(matrices, out=matrices)

    @lazy
    def _inverse_diagonal(self) -> Array:
        return 1 / self._diagonal - _row_products(self._reduction, self._reduction)

    def _inverse_entries(self, a: Array, b: Array) -> Array:
        """The entries (a[k], b[k]) of S⁻¹, of shape (pairs, n)."""
        entries, apart = self._inverse_diagonal[a], np.flatnonzero(a != b)
        entries[apart] = -_row_products(self._reduction[a[apart]], self._reduction[b[apart]])
        return entries


def dense_sum(diagonal: Array, loadings: Array) -> Array:
    """diag(a) + VVᵀ, of shape (n, D, D), from a (D, n) and V (D, rank, n)."""
    matrices, positions = np.einsum("ikn,jkn->nij", loadings, loadings), np.arange(len(diagonal))
    matrices[:, positions, positions] += diagonal.T
    return matrices


def with_fixed_signs(vectors: Array) -> Array:
    """Eigenvectors whose signs follow a weighted sum, since the largest entry is often a tie."""
    return vectors * np.where(np.linspace(2, 1, len(vectors)) ** 0.5 @ vectors < 0, -1, 1)


def _row_products(first: Array, second: Array) -> Array:
    return np.einsum("ikn,ikn->in", first, second)
