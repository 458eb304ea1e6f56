"""The Cholesky decomposition of the precision matrix."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Parameters
from gamlss_mv.families.multivariate.structure import Pattern
from gamlss_mv.families.multivariate.triangular import Triangular, innovation_regressions
from gamlss_mv.support.arrays import Array


class Cholesky(Triangular):
    """Σ⁻¹ = ΛᵀΛ, with Λ's diagonal in `sigma` and the rest in `dependence`.

    A row's entries rise and fall together, so they are solved as one block, diagonal included.
    """

    name = "CD"
    size_argument = "band"
    sparse_information = True

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        variances, slopes = innovation_regressions(pattern, covariance)
        diagonal = 1 / np.sqrt(variances)
        return {"sigma": diagonal, "dependence": -slopes * diagonal[pattern.rows]}

    def entries(self) -> tuple[Array, Array, Array, Array]:
        rows = self.pattern.rows
        return self.sigma, -self.dependence / self.sigma[rows], rows, self.pattern.columns

    def log_det_gradient(self, name: str) -> Array:
        return 2 / self.sigma if name == "sigma" else np.zeros(self.dependence.shape)

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        white = self.whiten(r)
        if name == "sigma":
            return 2 * white * r
        return 2 * white[self.pattern.rows] * r[self.pattern.columns]

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        if name == "sigma":
            return -2 / self.sigma**2, 2 * r * r
        return np.zeros(self.dependence.shape), 2 * r[self.pattern.columns] ** 2

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        a, b, columns = coupling.a, coupling.b, self.pattern.columns
        if coupling.first == "dependence":
            return u * r[columns[a]] * r[columns[b]]
        # The expectation over a component's own innovation, given its predecessors.
        predicted = r - self.whiten(r) / self.sigma
        if coupling.second == "dependence":
            return u * predicted[a] * r[columns[b]]
        return (u * predicted**2 + 2 / self.sigma**2)[a] * (a == b)[:, None]
