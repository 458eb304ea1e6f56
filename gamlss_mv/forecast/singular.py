"""The scale of weighted sums that are linearly dependent."""

from typing import Any

import numpy as np

from gamlss_mv.families.multivariate.scale import Scale
from gamlss_mv.forecast.distribution import UnavailableError, correlation_of
from gamlss_mv.support.arrays import Array


class SingularScale(Scale):
    """Matrices (n, D, D) without an inverse: they give margins and draws, but no density."""

    def __init__(self, matrices: Array) -> None:
        self._matrices = matrices

    def matrix(self) -> Array:
        return self._matrices.copy()

    def variances(self) -> Array:
        return np.diagonal(self._matrices, axis1=1, axis2=2).T

    def take(self, rows: Any) -> "SingularScale":
        return SingularScale(self._matrices[rows])

    def colour(self, z: Array) -> Array:
        values, vectors = np.linalg.eigh(correlation_of(self._matrices))
        root = vectors * np.sqrt(np.where(values > 1e-13, values, 0.0))[:, None]
        return z @ root.swapaxes(1, 2) * np.sqrt(self.variances()).T[:, None]

    def mahalanobis(self, r: Array) -> Array:
        raise _no_inverse()

    def whiten(self, r: Array) -> Array:
        raise _no_inverse()

    def precision(self) -> Array:
        raise _no_inverse()


def _no_inverse() -> UnavailableError:
    return UnavailableError(
        "The components of this forecast are linearly dependent, so it has no joint density or "
        "precision. Leave one out with marginal()."
    )
