"""The base class of the structures, which build scale matrices from `sigma` and `dependence`."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Interval, Parameters, Role
from gamlss_mv.families.multivariate.scale import Scale
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy

Key = tuple[int, int]


@dataclass(frozen=True)
class Pattern:
    """Which `dependence` elements a model has, as (i, j) positions. The others are zero."""

    dimension: int
    keys: tuple[Key, ...]

    @lazy
    def rows(self) -> Array:
        return np.array([i for i, _ in self.keys], dtype=np.int64)

    @lazy
    def columns(self) -> Array:
        return np.array([j for _, j in self.keys], dtype=np.int64)

    @lazy
    def band(self) -> int:
        return max((i - j for i, j in self.keys), default=0)

    def same_row(self) -> list[Coupling]:
        """The pairs of different elements that belong to one component."""
        later, earlier = [], []
        for k, row in enumerate(self.rows):
            for other in range(np.searchsorted(self.rows, row), k):
                later.append(k)
                earlier.append(other)
        a, b = np.array(earlier, dtype=np.int64), np.array(later, dtype=np.int64)
        return [
            Coupling("dependence", "dependence", a, b, Role.BLOCK),
            Coupling("sigma", "dependence", self.rows, np.arange(len(self.keys)), Role.BLOCK),
        ]


def pairs_within(dimension: int, band: int) -> tuple[Array, Array]:
    """The positions (a, b) with a < b ≤ a + band."""
    a, b = np.triu_indices(dimension if band else 0, 1)
    return a[b - a <= band], b[b - a <= band]


class Structure(Scale):
    """A parameterisation of Σ, bound to `sigma` (D, n) and `dependence` (elements, n).

    It gives log|Σ⁻¹|, the Mahalanobis form q and their derivatives; a tail does the rest.
    """

    name: ClassVar[str]
    default_links: ClassVar[dict[str, str]] = {"sigma": "log", "dependence": "identity"}
    domains: ClassVar[dict[str, Interval]] = {"sigma": (0.0, np.inf)}
    stages: ClassVar[tuple[tuple[str, ...], ...]] = (("sigma", "dependence"),)
    #: "band", "rank", or None for a structure of one size.
    size_argument: ClassVar[str | None] = None
    #: What j means in a key: "component" or "column". None: one element, without a key.
    second_key: ClassVar[str | None] = "component"
    #: Whether `dependence` may have covariates.
    constant_dependence: ClassVar[bool] = False
    #: Whether, for the normal, `couplings` lists every pair with information.
    sparse_information: ClassVar[bool] = False
    shortest_memory: ClassVar[int] = 0  # See `Likelihood`.

    def __init__(self, pattern: Pattern, sigma: Array, dependence: Array) -> None:
        self.pattern, self.sigma, self.dependence = pattern, sigma, dependence

    @classmethod
    def keys(cls, dimension: int, size: int) -> list[Key]:
        """The positions of the `dependence` elements at a band or rank, ordered by row."""
        return [(i, j) for i in range(dimension) for j in range(max(i - size, 0), i)]

    @classmethod
    def counts(cls, dimension: int, size: int) -> tuple[int, int]:
        """Upper bounds on the `dependence` elements and on their pairs, without listing them."""
        return dimension * size, dimension * size * (size + 1) // 2

    @classmethod
    def check(cls, pattern: Pattern) -> None:
        """Raise an error if the structure cannot hold the missing elements at zero."""

    @classmethod
    def couplings(cls, pattern: Pattern) -> list[Coupling]:
        """The pairs of different elements that a step takes into account."""
        return pattern.same_row()

    @classmethod
    def precision_band(cls, pattern: Pattern) -> int:
        """How far from the diagonal Σ⁻¹ reaches."""
        return pattern.dimension - 1

    @classmethod
    def margins_reached(cls, pattern: Pattern) -> Array:
        """The mask (D, D) of the margins that each component's scale elements take part in."""
        return np.eye(pattern.dimension, dtype=bool)

    @classmethod
    @abstractmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        """Constant parameters that come close to a positive definite `covariance`."""

    @abstractmethod
    def precision_times(self, r: Array) -> Array:
        """Σ⁻¹r."""

    @abstractmethod
    def precision_entries(self, a: Array, b: Array) -> Array:
        """The entries (a[k], b[k]) of Σ⁻¹, with a ≤ b, of shape (pairs, n)."""

    @abstractmethod
    def log_det_gradient(self, name: str) -> Array:
        """The derivatives of log|Σ⁻¹| by each element of a parameter."""

    @abstractmethod
    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        """The derivatives of q by each element of a parameter."""

    @abstractmethod
    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        """The normal's Fisher information. u·rrᵀ may stand in for Σ, its expectation."""

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        """The second derivatives of log|Σ⁻¹| and q. The default differences the gradients."""
        values = getattr(self, name)
        of_log_det, of_q = np.empty(values.shape), np.empty(values.shape)
        for k in range(len(values)):
            step = np.zeros(values.shape)
            step[k] = 1e-6 * (values[k] if name == "sigma" else 1.0)
            up, down = self._replaced(name, values + step), self._replaced(name, values - step)
            of_log_det[k] = (up.log_det_gradient(name) - down.log_det_gradient(name))[k]
            of_q[k] = (up.mahalanobis_gradient(name, r) - down.mahalanobis_gradient(name, r))[k]
            of_log_det[k] /= 2 * step[k]
            of_q[k] /= 2 * step[k]
        return of_log_det, of_q

    @lazy
    def barrier(self) -> Array | None:
        """A faint penalty, proportional to 1/`sigma`, where the optimum could else lie at zero."""
        return None

    def nudge(self) -> Array:
        """Values for `dependence` elements that join a fitted model and should barely change it."""
        return np.zeros(self.dependence.shape)

    def reported_dependence(self) -> Array:
        """`dependence` as a forecast shows it."""
        return self.dependence

    def take(self, rows: Any) -> Scale:
        return type(self)(self.pattern, self.sigma[:, rows], self.dependence[:, rows])

    def _replaced(self, name: str, values: Array) -> "Structure":
        theta = {"sigma": self.sigma, "dependence": self.dependence, name: values}
        return type(self)(self.pattern, **theta)

    def _joined(self, scales: Sequence[Scale]) -> Scale:
        alike = [s for s in scales if isinstance(s, type(self)) and s.pattern == self.pattern]
        if len(alike) < len(scales):
            return super()._joined(scales)
        sigma = np.concatenate([scale.sigma for scale in alike], axis=1)
        dependence = np.concatenate([scale.dependence for scale in alike], axis=1)
        return type(self)(self.pattern, sigma, dependence)
