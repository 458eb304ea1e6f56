"""First-order autoregressive correlation."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Parameters, Role
from gamlss_mv.families.multivariate.structure import Key, Pattern, pairs_within
from gamlss_mv.families.multivariate.triangular import Triangular
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy


class Autoregressive(Triangular):
    """Σ_ij = σ_i σ_j ρ^|i − j|, with σ in `sigma` and the one ρ in `dependence`."""

    name = "AR1"
    default_links = {"sigma": "log", "dependence": "rho"}
    domains = {"sigma": (0.0, np.inf), "dependence": (-1.0, 1.0)}
    stages = (("sigma",), ("dependence",))
    second_key = None

    @classmethod
    def keys(cls, dimension: int, size: int) -> list[Key]:
        return [(1, 0)] if dimension > 1 else []

    @classmethod
    def counts(cls, dimension: int, size: int) -> tuple[int, int]:
        return 1, 1

    @classmethod
    def couplings(cls, pattern: Pattern) -> list[Coupling]:
        return [Coupling("sigma", "sigma", *pairs_within(pattern.dimension, 1), Role.CHAIN)]

    @classmethod
    def precision_band(cls, pattern: Pattern) -> int:
        return 1

    @classmethod
    def margins_reached(cls, pattern: Pattern) -> Array:
        return np.eye(pattern.dimension, dtype=bool)

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        sigma = np.sqrt(np.diag(covariance))
        neighbours = np.diag(covariance, 1) / (sigma[1:] * sigma[:-1])
        return {"sigma": sigma, "dependence": np.array([neighbours.mean() for _ in pattern.keys])}

    @lazy
    def _rho(self) -> Array:
        return self.dependence.sum(axis=0)  # Zero if the element is left out.

    @lazy
    def _unexplained(self) -> Array:
        return 1 - self._rho**2

    @lazy
    def _neighbours(self) -> Array:
        position = np.arange(self.pattern.dimension)[:, None]
        return (position > 0) * 1.0 + (position < len(position) - 1)

    def entries(self) -> tuple[Array, Array, Array, Array]:
        rows = np.arange(1, self.pattern.dimension)
        diagonal = 1 / (self.sigma * np.sqrt(self._unexplained))
        diagonal[0] = 1 / self.sigma[0]
        return diagonal, self._rho * self.sigma[1:] / self.sigma[:-1], rows, rows - 1

    def log_det_gradient(self, name: str) -> Array:
        if name == "sigma":
            return -2 / self.sigma
        return 2 * (self.pattern.dimension - 1) * self.dependence / self._unexplained

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        if name == "sigma":
            return -2 * r * self.precision_times(r) / self.sigma
        z = r / self.sigma
        innovation = (z[1:] - self._rho * z[:-1]) / self._unexplained
        return 2 * (innovation * (self._rho * innovation - z[:-1])).sum(axis=0, keepdims=True)

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        if name == "dependence":
            return super().curvatures(name, r)
        own = np.arange(self.pattern.dimension)
        of_q = 4 * r * self.precision_times(r) + 2 * r * r * self.precision_entries(own, own)
        return 2 / self.sigma**2, of_q / self.sigma**2

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        a, b, rho, unexplained = coupling.a, coupling.b, self._rho, self._unexplained
        if coupling.first == "dependence":
            return ((self.pattern.dimension - 1) * (1 + rho**2) / unexplained**2)[None]
        if coupling.second == "dependence":
            return -self._neighbours[a] * rho / (unexplained * self.sigma[a])
        # For log σ the information is I + R∘R⁻¹.
        own, adjacent = (a == b)[:, None], (b - a == 1)[:, None]
        of_logs = 2 * own + (own * self._neighbours[a] - adjacent) * rho**2 / unexplained
        return of_logs / (self.sigma[a] * self.sigma[b])
