"""Constant correlation."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Parameters, Role
from gamlss_mv.families.multivariate.scale import on_finite_rows
from gamlss_mv.families.multivariate.structure import Pattern, Structure
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.errors import FormulaError
from gamlss_mv.support.lazy import lazy


class ConstantCorrelation(Structure):
    """Σ_ij = σ_i σ_j R_ij, with σ in `sigma`.

    `dependence` fills a unit lower triangular matrix. Its rows, scaled to length one, are the
    Cholesky factor L of R, so any values give a positive definite correlation matrix. Matrices
    here have a leading axis of length 1 while all rows share R, and else of length n.
    """

    name = "CC"
    constant_dependence = True

    @classmethod
    def counts(cls, dimension: int, size: int) -> tuple[int, int]:
        elements = dimension * (dimension - 1) // 2
        return elements, elements * (elements + 1) // 2

    @classmethod
    def check(cls, pattern: Pattern) -> None:
        free = np.eye(pattern.dimension)
        free[pattern.rows, pattern.columns] = 1
        if ((np.tril(free @ free.T) > 0) != (free > 0)).any():
            raise FormulaError(
                "dependence: 'CC' cannot fix a correlation at zero when both of its components "
                "correlate with an earlier one. Move that component after them, or use 'MCD'."
            )

    @classmethod
    def couplings(cls, pattern: Pattern) -> list[Coupling]:
        dimension, count = pattern.dimension, len(pattern.keys)
        scales, correlations = np.indices((dimension, count)).reshape(2, -1)
        return [
            Coupling("sigma", "sigma", *np.triu_indices(dimension, 1), Role.CHAIN),
            Coupling("sigma", "dependence", scales, correlations, Role.CHAIN),
            Coupling("dependence", "dependence", *np.triu_indices(count, 1), Role.BLOCK),
        ]

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        root = np.linalg.cholesky(covariance)
        unit = root / np.diag(root)[:, None]
        return {
            "sigma": np.sqrt(np.diag(covariance)),
            "dependence": unit[pattern.rows, pattern.columns],
        }

    @lazy
    def _factor(self) -> Array:
        shared = all_true(self.dependence == self.dependence[:, :1])
        values = self.dependence[:, :1] if shared else self.dependence
        dimension = self.pattern.dimension
        factor = np.zeros((values.shape[1], dimension, dimension))
        factor.reshape(len(factor), dimension**2)[:, :: dimension + 1] = 1
        factor[:, self.pattern.rows, self.pattern.columns] = values.T
        return factor / np.sqrt(np.add.reduce(factor * factor, 2, keepdims=True))

    @lazy
    def _inverse_factor(self) -> Array:
        return on_finite_rows(np.linalg.inv, self._factor)

    @lazy
    def _correlation(self) -> Array:
        return self._factor @ self._factor.transpose(0, 2, 1)

    @lazy
    def _inverse(self) -> Array:
        return self._inverse_factor.transpose(0, 2, 1) @ self._inverse_factor

    @lazy
    def _slopes(self) -> Array:
        """Element (i, j) changes R by e_i vᵀ + v e_iᵀ. These are the v, as (elements, D)."""
        factor, i, j = self._factor, self.pattern.rows, self.pattern.columns
        explained = factor[:, i, j, None] * self._correlation[:, i]
        return factor[:, i, i, None] * (factor.transpose(0, 2, 1)[:, j] - explained)

    @lazy
    def _solved_slopes(self) -> Array:
        return self._slopes @ self._inverse

    @lazy
    def log_det(self) -> Array:
        of_correlation = np.add.reduce(np.log(self._factor.diagonal(0, 1, 2)), 1)
        return -2 * (np.add.reduce(np.log(self.sigma)) + of_correlation)

    def variances(self) -> Array:
        return self.sigma**2

    def matrix(self) -> Array:
        return self._correlation * self.sigma.T[:, :, None] * self.sigma.T[:, None, :]

    def whiten(self, r: Array) -> Array:
        return _apply(self._inverse_factor, r / self.sigma)

    def colour(self, z: Array) -> Array:
        return z @ self._factor.transpose(0, 2, 1) * self.sigma.T[:, None, :]

    def reported_dependence(self) -> Array:
        entries = self._correlation[:, self.pattern.rows, self.pattern.columns].T
        return _for_all_rows(entries, self.sigma.shape[1]).copy()

    def precision_times(self, r: Array) -> Array:
        return _apply(self._inverse, r / self.sigma) / self.sigma

    def precision_entries(self, a: Array, b: Array) -> Array:
        return self._inverse[:, a, b].T / (self.sigma[a] * self.sigma[b])

    def log_det_gradient(self, name: str) -> Array:
        if name == "sigma":
            return -2 / self.sigma
        own = self._solved_slopes[:, np.arange(len(self.dependence)), self.pattern.rows]
        return _for_all_rows(-2 * own.T, self.sigma.shape[1])

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        solved = _apply(self._inverse, r / self.sigma)
        if name == "sigma":
            return -2 * r * solved / self.sigma**2
        return -2 * solved[self.pattern.rows] * _apply(self._slopes, solved)

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        a, b, rows = coupling.a, coupling.b, self.pattern.rows
        inverse, slopes, solved = self._inverse, self._slopes, self._solved_slopes
        if coupling.second == "sigma":
            of_logs = (a == b) + inverse[:, a, b] * self._correlation[:, a, b]
            return of_logs.T / (self.sigma[a] * self.sigma[b])
        if coupling.first == "sigma":
            of_logs = inverse[:, a, rows[b]] * slopes[:, b, a] + (a == rows[b]) * solved[:, b, a]
            return of_logs.T / self.sigma[a]
        entries = inverse[:, rows[a], rows[b]] * (solved @ slopes.transpose(0, 2, 1))[:, a, b]
        entries += solved[:, a, rows[b]] * solved[:, b, rows[a]]
        return _for_all_rows(entries.T, r.shape[1])


def _for_all_rows(values: Array, n: int) -> Array:
    return values if values.shape[1] == n else np.broadcast_to(values, (len(values), n))


def _apply(matrices: Array, vectors: Array) -> Array:
    if len(matrices) == 1:
        return matrices[0] @ vectors
    return np.einsum("nij,jn->in", matrices, vectors)
