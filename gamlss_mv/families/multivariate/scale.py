"""Scale matrices, one per row, behind an interface that need not form them."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.lazy import lazy


class Scale(ABC):
    """The scale matrices Σ of n rows. Residuals `r` have shape (D, n).

    The defaults go through the dense matrices; a structure overrides what it can do cheaper.
    """

    @abstractmethod
    def matrix(self) -> Array:
        """Σ, of shape (n, D, D)."""

    @abstractmethod
    def take(self, rows: Any) -> "Scale":
        """The matrices of the rows picked by a slice, mask or index array."""

    @lazy
    def log_det(self) -> Array:
        """log|Σ⁻¹|, of shape (n,)."""
        return -2 * np.log(np.einsum("nii->ni", self._root)).sum(axis=1)

    def variances(self) -> Array:
        """The diagonal of Σ, of shape (D, n)."""
        return np.einsum("nii->in", self.matrix())

    def submatrix(self, positions: list[int]) -> Array:
        """The scale matrices of k components, of shape (n, k, k)."""
        return self.matrix()[:, positions][:, :, positions]

    def of_sums(self, weights: Array) -> Array:
        """WΣWᵀ for `weights` W of shape (k, D), of shape (n, k, k)."""
        return weights @ self.matrix() @ weights.T

    def precision(self) -> Array:
        """Σ⁻¹, of shape (n, D, D)."""
        inverse_root = on_finite_rows(np.linalg.inv, self._root)
        return inverse_root.transpose(0, 2, 1) @ inverse_root

    def whiten(self, r: Array) -> Array:
        """L⁻¹r for the lower Cholesky factor L of Σ: each component given the earlier ones."""
        white = np.empty(r.shape)
        for i in range(len(r)):
            explained = np.einsum("nj,jn->n", self._root[:, i, :i], white[:i])
            white[i] = (r[i] - explained) / self._root[:, i, i]
        return white

    def mahalanobis(self, r: Array) -> Array:
        """rᵀΣ⁻¹r, of shape (n,)."""
        white = self.whiten(r)
        return np.add.reduce(white * white)

    def colour(self, z: Array) -> Array:
        """Turn standard normals of shape (n, size, D) into draws from N(0, Σ)."""
        return z @ self._root.transpose(0, 2, 1)

    @lazy
    def _root(self) -> Array:
        return on_finite_rows(np.linalg.cholesky, self.matrix())

    def _joined(self, scales: Sequence["Scale"]) -> "Scale":
        return DenseScale(np.concatenate([scale.matrix() for scale in scales]))


class DenseScale(Scale):
    """Scale matrices given in full, as an array of shape (n, D, D)."""

    def __init__(self, matrix: Array) -> None:
        self._matrix = matrix

    def matrix(self) -> Array:
        return self._matrix.copy()

    def take(self, rows: Any) -> Scale:
        return DenseScale(self._matrix[rows])


def concat_scales(scales: Sequence[Scale]) -> Scale:
    """Stack the rows of several scales, keeping their structure if they share one."""
    return scales[0]._joined(scales)


def on_finite_rows(function: Any, matrices: Array) -> Array:
    """Apply a LAPACK routine to a stack of matrices; those that hold a NaN give NaN."""
    if all_true(np.isfinite(matrices)):
        return function(matrices)
    finite = np.isfinite(matrices).all(axis=(1, 2))
    result = np.full(matrices.shape, np.nan)
    result[finite] = function(matrices[finite])
    return result
