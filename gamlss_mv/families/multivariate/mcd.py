"""The modified Cholesky decomposition: each component regressed on its predecessors."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Parameters
from gamlss_mv.families.multivariate.structure import Pattern
from gamlss_mv.families.multivariate.triangular import Triangular, innovation_regressions
from gamlss_mv.support.arrays import Array


class ModifiedCholesky(Triangular):
    """Σ⁻¹ = TᵀΨ⁻¹T, with innovation variances ψ in `sigma` and φ = −T in `dependence`."""

    name = "MCD"
    size_argument = "band"
    stages = (("dependence",), ("sigma",))
    sparse_information = True

    @classmethod
    def couplings(cls, pattern: Pattern) -> list[Coupling]:
        # ψ and φ are orthogonal.
        return [coupling for coupling in pattern.same_row() if coupling.first == "dependence"]

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        variances, slopes = innovation_regressions(pattern, covariance)
        return {"sigma": variances, "dependence": slopes}

    def entries(self) -> tuple[Array, Array, Array, Array]:
        return 1 / np.sqrt(self.sigma), self.dependence, self.pattern.rows, self.pattern.columns

    def log_det_gradient(self, name: str) -> Array:
        return -1 / self.sigma if name == "sigma" else np.zeros(self.dependence.shape)

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        white = self.whiten(r)
        if name == "sigma":
            return -white * white / self.sigma
        rows, columns = self.pattern.rows, self.pattern.columns
        return (-2 * white * self.bands[:, 0]).take(rows, 0) * r.take(columns, 0)

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        if name == "sigma":
            return self.sigma**-2.0, 2 * (self.whiten(r) / self.sigma) ** 2
        of_q = 2 * r[self.pattern.columns] ** 2 / self.sigma[self.pattern.rows]
        return np.zeros(of_q.shape), of_q

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        a, b = coupling.a, coupling.b
        if coupling.first == "sigma":
            return (0.5 / (self.sigma * self.sigma)).take(a, 0) * (a == b)[:, None]
        earlier = r.take(self.pattern.columns, 0)
        weighted = (u / self.sigma).take(self.pattern.rows, 0) * earlier
        return weighted.take(a, 0) * earlier.take(b, 0)
