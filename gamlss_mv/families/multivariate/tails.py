"""Tails: how the density falls with the Mahalanobis form q.

A log-density is log|Σ⁻¹|/2 + `peak` + `fall(q)`. The dimension is one number, or one for each row
where some responses are missing.
"""

import numpy as np
from scipy import special

from gamlss_mv.families.gamma_ratios import trigamma_gap
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy

LOG_2PI = float(np.log(2 * np.pi))


class NormalTail:
    """The normal: every row has weight one."""

    #: The Fisher information is `efficiency` × the normal's − `leakage` × ∂log|Σ⁻¹| ∂log|Σ⁻¹|ᵀ.
    efficiency: Array | float = 1.0
    leakage: Array | None = None

    def __init__(self, dimension: int | Array) -> None:
        self.dimension = dimension

    @lazy
    def peak(self) -> Array | float:
        return -0.5 * self.dimension * LOG_2PI

    def fall(self, q: Array) -> Array:
        return -0.5 * q

    def weight(self, q: Array) -> Array | float:
        """u = −2 ∂fall/∂q: with it every score is a weighted normal score."""
        return 1.0

    def bend(self, q: Array) -> Array | float:
        """∂²fall/∂q²."""
        return 0.0


class StudentTail(NormalTail):
    """Student's t with `nu` degrees of freedom, one value per row, or one for all."""

    def __init__(self, dimension: int | Array, nu: Array) -> None:
        self.dimension, self.nu, self._total = dimension, nu, nu + dimension
        self.leakage = 0.5 / (self._total + 2)
        self.efficiency = 2 * self._total * self.leakage

    @lazy
    def peak(self) -> Array | float:
        return _log_gamma_ratio(self.nu / 2, self.dimension / 2) - self.dimension * LOG_2PI / 2

    def fall(self, q: Array) -> Array:
        return -0.5 * self._total * np.log1p(q / self.nu)

    def weight(self, q: Array) -> Array:
        return self._total / (self.nu + q)

    def bend(self, q: Array) -> Array:
        return self.weight(q) ** 2 / (2 * self._total)

    def nu_score(self, q: Array) -> Array:
        nu = self.nu
        digammas = special.digamma(self._total / 2) - special.digamma(nu / 2)
        return 0.5 * (digammas - np.log1p(q / nu) + (q - self.dimension) / (nu + q))

    def nu_curvature(self, q: Array) -> Array:
        nu = self.nu
        rest = q / (nu * (nu + q)) - (q - self.dimension) / (nu + q) ** 2
        return 0.5 * rest - self._trigamma_gap(nu) / 4

    def nu_information(self) -> Array:
        # Far out the two terms cancel to rounding error, so the ν⁻⁴ decay is written out.
        nu = np.minimum(self.nu, 5000.0)
        total = nu + self.dimension
        rest = self.dimension * (total + 4) / (2 * nu * total * (total + 2))
        return (self._trigamma_gap(nu) / 4 - rest) * (nu / self.nu) ** 4

    def nu_scale_information(self) -> Array:
        """The information between ν and a scale element, per unit of ∂log|Σ⁻¹|."""
        return 1 / (self._total * (self._total + 2))

    def _trigamma_gap(self, nu: Array) -> Array:
        if not isinstance(self.dimension, np.ndarray):
            return trigamma_gap(nu / 2, self.dimension / 2)[()]
        nu, gap = np.broadcast_to(nu, self.dimension.shape), np.empty(self.dimension.shape)
        for dimension in set(self.dimension.tolist()):
            own = self.dimension == dimension
            gap[own] = trigamma_gap(nu[own] / 2, dimension / 2)
        return gap


def tail_of(dimension: int | Array, nu: Array | None) -> NormalTail:
    """The t, or without `nu` the normal."""
    return NormalTail(dimension) if nu is None else StudentTail(dimension, nu)


def _log_gamma_ratio(x: Array, h: float | Array) -> Array:
    """log Γ(x + h) − log Γ(x) − h·log x, without cancellation for large x."""
    direct = special.gammaln(x + h) - special.gammaln(x) - h * np.log(x)
    if x <= 500 if isinstance(x, float) else not np.count_nonzero(x > 500):
        return direct
    stirling = (x + h - 0.5) * np.log1p(h / x) - h - h / (12 * x * (x + h))
    return np.where(x > 500, stirling - ((x + h) ** -3.0 - x**-3.0) / 360, direct)
