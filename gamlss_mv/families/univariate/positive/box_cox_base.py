"""What the Box-Cox families share.

Z = ((Y / mu)^nu - 1) / (nu sigma) follows a symmetric kernel, truncated to where Y is positive:
Z > -1 / (sigma nu) for a positive nu, and Z < 1 / (sigma |nu|) for a negative one.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import POSITIVE, Parameters
from gamlss_mv.families.univariate.machinery import integration, standard_normal
from gamlss_mv.families.univariate.machinery.information_table import Axis
from gamlss_mv.families.univariate.machinery.limits_at_zero import log1p_ratio
from gamlss_mv.families.univariate.machinery.quadrature_family import QuadratureFamily
from gamlss_mv.families.univariate.positive.log_normal import median_and_log_variance
from gamlss_mv.support.arrays import Array


def _split_normal_rule() -> tuple[Array, Array]:
    """Return a rule for a normal expectation with a break at 0, where a kernel may have a cusp."""
    nodes, weights = np.polynomial.legendre.leggauss(10)
    nodes = 2.7 * np.concatenate([nodes - 1.0, nodes + 1.0])
    return nodes, np.tile(weights, 2) * np.exp(-0.5 * nodes**2)


_NORMAL_RULE = _split_normal_rule()
_SMALL_SKEW = 0.01  # Above it, the table's nodes in sigma nu are spaced geometrically.


def transform(log_ratio: Array, p: Parameters) -> Array:
    return log_ratio * special.exprel(p["nu"] * log_ratio) / p["sigma"]


def _log_ratio(z: Array, p: Parameters) -> Array:
    """Invert `transform`."""
    x = np.maximum(p["nu"] * p["sigma"] * z, -1.0)
    return p["sigma"] * z * log1p_ratio(x)


def _bound(p: Parameters) -> Array:
    """Return the distance from 0 at which Z is truncated."""
    return 1.0 / np.maximum(p["sigma"] * np.abs(p["nu"]), 1e-100)


def _exprel_slope(x: Array) -> Array:
    series = 0.5 + x * (1 / 3 + x * (1 / 8 + x / 30))
    return np.where(np.abs(x) < 1e-3, series, (np.exp(x) - special.exprel(x)) / x)


class BoxCox(QuadratureFamily):
    """A Box-Cox family. A subclass supplies the kernel, whose shape is tau if it has one."""

    response_range = POSITIVE
    domains = {"mu": POSITIVE}
    _why_no_mean = (
        "a Box-Cox family has too heavy a tail for one if its power nu is small or negative"
    )
    starting_shapes: dict[str, float] = {}
    # No node is at nu = 0, where a heavy tail makes the information of nu infinite.
    _axes: tuple[Axis, ...] = (Axis(-9.015, 9.015, 0.03),)

    def _kernel_logpdf(self, z: Array, tau: Any) -> Array:
        raise NotImplementedError

    def _kernel_cdf(self, z: Array, tau: Any) -> Array:
        raise NotImplementedError

    def _kernel_far_tail(self, bound: Array, tau: Any) -> Array:
        """Return P(Z > bound). It only enters as 1 less it, and so may drop a tiny value."""
        return self._kernel_cdf(-bound, tau)

    def _kernel_quantile(self, prob: Array, tau: Any) -> Array:
        raise NotImplementedError

    def _kernel_slope(self, z: Array, tau: Any) -> Array:
        """Return -d logpdf / dz."""
        raise NotImplementedError

    def _kernel_tau_score(self, z: Array, tau: Any) -> Array:
        raise NotImplementedError

    def _kernel_has_moment(self, order: int, p: Parameters) -> Array:
        """Return whether E Y^order is finite, given that nu is not negative."""
        raise NotImplementedError

    def _cut(self, p: Parameters) -> Array:
        """Return the kernel's probability that truncation removes."""
        return self._kernel_cdf(-_bound(p), p.get("tau"))

    def _log_ratio_logpdf(self, log_ratio: Array, p: Parameters, cut: Array) -> Array:
        kernel = self._kernel_logpdf(transform(log_ratio, p), p.get("tau"))
        return kernel + p["nu"] * log_ratio - np.log(p["sigma"]) - np.log1p(-cut)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        cut = self._kernel_far_tail(_bound(p), p.get("tau"))
        return self._log_ratio_logpdf(self._point(y, p), p, cut) - np.log(y)

    def cdf(self, y: Array, p: Parameters) -> Array:
        z, cut = transform(self._point(y, p), p), self._cut(p)
        return (self._kernel_cdf(z, p.get("tau")) - cut * (p["nu"] > 0)) / (1.0 - cut)

    def sf(self, y: Array, p: Parameters) -> Array:
        z, cut = transform(self._point(y, p), p), self._cut(p)
        return (self._kernel_cdf(-z, p.get("tau")) - cut * (p["nu"] < 0)) / (1.0 - cut)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        cut, side = self._cut(p), np.where(prob < 0.5, 1.0, -1.0)  # Work in the nearer tail.
        tail = np.minimum(prob, 1.0 - prob) * (1.0 - cut) + cut * (side * p["nu"] > 0)
        return p["mu"] * np.exp(_log_ratio(side * self._kernel_quantile(tail, p.get("tau")), p))

    def mean(self, p: Parameters) -> Array:
        return p["mu"] * (1.0 + self._relative_moment(1, p))

    def variance(self, p: Parameters) -> Array:
        return p["mu"] ** 2 * (self._relative_moment(2, p) - self._relative_moment(1, p) ** 2)

    def _relative_moment(self, order: int, p: Parameters) -> Array:
        """Return E (Y / mu - 1)^order, or NaN where it is infinite."""
        total, cut = np.zeros(np.broadcast(*p.values()).shape), self._cut(p)
        for nodes, weights in integration.chunks(integration.FINEST, total.shape):
            distance = p["sigma"] * nodes
            log_gap = np.log(-np.expm1(-distance))  # Logs, since Y overflows in a heavy tail.
            above = self._log_ratio_logpdf(distance, p, cut) + order * (log_gap + distance)
            below = self._log_ratio_logpdf(-distance, p, cut) + order * log_gap
            total += np.sum(weights * (np.exp(above) + (-1) ** order * np.exp(below)), axis=0)
        # A negative nu maps the truncation point to infinity, which gives Y a power tail.
        exists = np.where(p["nu"] < 0, p["nu"] < -order, self._kernel_has_moment(order, p))
        return np.where(exists, p["sigma"] * total, np.nan)

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        median, log_variance = median_and_log_variance(mean, variance)
        return {"mu": median, "sigma": np.sqrt(log_variance), "nu": 0.0, **self.starting_shapes}

    def _point(self, y: Array, p: Parameters) -> Array:
        """Return log(y / mu)."""
        return np.log(y / p["mu"])

    def _coordinates(self, p: Parameters) -> tuple[Array, ...]:
        skew = np.arcsinh(p["sigma"] * p["nu"] / _SMALL_SKEW)
        return (skew, np.log(p["tau"])) if "tau" in self.parameters else (skew,)

    def _standard_member(self, *coordinates: Array) -> dict[str, Any]:
        p = {"mu": 1.0, "sigma": 1.0, "nu": _SMALL_SKEW * np.sinh(coordinates[0])}
        return p | {"tau": np.exp(coordinates[1])} if "tau" in self.parameters else p

    def _factor(self, name: str, p: Parameters) -> Any:
        if name == "mu":
            return 1.0 / (p["mu"] * p["sigma"])
        return 1.0 / p["sigma"] if name == "sigma" else p["sigma"] if name == "nu" else 1.0

    def _nodes(self, p: Parameters, ndim: int) -> tuple[Array, Array]:
        normal, weights = (part.reshape(-1, *[1] * ndim) for part in _NORMAL_RULE)
        tau = p.get("tau")
        if tau is None:
            free = normal
        else:  # The kernel's quantiles are slow, and tau is often the same in every row.
            distinct, where = np.unique(tau, return_inverse=True)
            table = self._kernel_quantile(special.ndtr(normal).reshape(-1, 1), distinct)
            padding = [1] * (ndim - np.ndim(tau))
            free = table[:, where.ravel()].reshape(len(table), *padding, *np.shape(tau))
        # Bend the nodes smoothly back from the truncation point, and reweight them.
        side, bound = np.where(p["nu"] < 0, -1.0, 1.0), _bound(p)
        edge_density = standard_normal.logpdf(special.ndtri(self._cut(p)))
        spacing = np.exp(edge_density - self._kernel_logpdf(bound, tau))  # Of the nodes there.
        softness = np.fmin(np.fmax(spacing / 3.0, 0.1), 2.0)
        room = (bound + side * free) / softness
        z = free + side * softness * np.logaddexp(0.0, -room)
        gain = np.exp(self._kernel_logpdf(z, tau) - self._kernel_logpdf(free, tau))
        weights = weights * special.expit(room) * gain
        points = _log_ratio(z, p)
        usable = (room > -20.0) & np.isfinite(points) & np.isfinite(weights)
        weights = np.where(usable, weights, 0.0)
        return np.where(usable, points, 0.0), weights / weights.sum(axis=0)

    def _scores(self, names: Sequence[str], point: Array, p: Parameters) -> list[Array]:
        sigma, nu, tau = p["sigma"], p["nu"], p.get("tau")
        z, bound = transform(point, p), _bound(p)
        slope = self._kernel_slope(z, tau)

        def score(name: str) -> Array:
            if name == "mu":
                return (slope * np.exp(nu * point) / sigma - nu) / p["mu"]
            if name == "tau":
                # No simple form exists for the slope of the kernel's cdf in its shape.
                step = 1e-4 * p["tau"]
                more, less = (self._kernel_far_tail(bound, p["tau"] + h) for h in (step, -step))
                kept = 1.0 - 0.5 * (more + less)
                return self._kernel_tau_score(z, tau) + (more - less) / (2.0 * step * kept)
            kept = 1.0 - self._kernel_far_tail(bound, tau)
            edge = bound * np.exp(self._kernel_logpdf(bound, tau)) / kept
            if name == "sigma":
                return (slope * z - 1.0 + edge) / sigma
            z_slope = point * point * _exprel_slope(nu * point) / sigma
            return point - slope * z_slope + edge * bound * sigma * np.sign(nu)

        return [score(name) for name in names]
