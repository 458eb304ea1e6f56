"""The sinh-arcsinh distribution with one parameter for each tail.

With the angle a = asinh((Y - mu) / sigma), (exp(tau a) - exp(-nu a)) / 2 is standard normal.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Parameters
from gamlss_mv.families.univariate.machinery import integration, standard_normal
from gamlss_mv.families.univariate.machinery.hyperbolic import cosh_at, sinh_and_cosh
from gamlss_mv.families.univariate.machinery.information_table import Axis
from gamlss_mv.families.univariate.machinery.location_scale import standardize
from gamlss_mv.families.univariate.machinery.quadrature_family import TransformedNormal
from gamlss_mv.support.arrays import Array

_TAIL_CAPS = (0.1, 100.0)
_HALF_LINE = integration.half_line_rule(0.04, -3.3, 1.6)


def _halves(angle: Array, p: Parameters) -> tuple[Array, Array]:
    """Return the two terms whose difference is the normal score. They are kept finite."""
    exponents = p["tau"] * angle, -p["nu"] * angle
    right, left = (0.5 * np.exp(np.minimum(exponent, 300.0)) for exponent in exponents)
    return right, left


def _normal_score(angle: Array, p: Parameters) -> Array:
    return 0.5 * (np.expm1(p["tau"] * angle) - np.expm1(-p["nu"] * angle))


def _angle_logpdf(angle: Array, p: Parameters) -> Array:
    right, left = _halves(angle, p)
    return standard_normal.logpdf(right - left) + np.log(p["tau"] * right + p["nu"] * left)


def _angle_at(score: Array, p: Parameters) -> Array:
    """Invert `_normal_score`."""
    own, other = np.where(score < 0, p["nu"], p["tau"]), np.where(score < 0, p["tau"], p["nu"])
    target = 2.0 * np.abs(score)
    # own·size - log(target + exp(-other·size)) is concave, so Newton's steps rise to its root.
    size = np.maximum(np.log(target), 0.0) / own
    for _ in range(50):
        rest = np.exp(-other * size)
        step = (np.log(target + rest) - own * size) / (own + other * rest / (target + rest))
        size = size + step
        if not np.any(np.abs(step) > 1e-9 * size + 1e-15):
            break
    return np.sign(score) * size


def _standard_moment(order: int, centre: Array | float, p: Parameters) -> Array:
    total = np.zeros(np.broadcast(p["nu"], p["tau"]).shape)
    for nodes, weights in integration.chunks(_HALF_LINE, total.shape):
        for rate in (-p["nu"], p["tau"]):
            mass = weights * np.exp(_angle_logpdf(nodes / rate, p)) / np.abs(rate)
            total += np.sum(mass * (np.sinh(nodes / rate) - centre) ** order, axis=0)
    return total


class TwoTailedSinhArcsinh(TransformedNormal):
    """The sinh-arcsinh distribution "SHASH", with median mu, scale sigma and tails nu and tau.

    nu shapes the left tail and tau the right one. A tail is heavier than the normal's if its
    parameter is below 1, and lighter if it is above.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, log and log.

    Examples
    --------
    >>> from gamlss_mv import TwoTailedSinhArcsinh
    >>> p = {"mu": 0.0, "sigma": 1.0, "nu": 1.0, "tau": 0.5}
    >>> TwoTailedSinhArcsinh().quantile([0.025, 0.975], p).round(1).tolist()
    [-2.1, 7.9]
    """

    code = "SHASH"
    default_links = {"mu": "identity", "sigma": "log", "nu": "log", "tau": "log"}
    starting_shapes = {"nu": 1.0, "tau": 1.0}
    caps = {"nu": _TAIL_CAPS, "tau": _TAIL_CAPS}
    _axes = (Axis(-3.0, 5.0, 0.04),) * 2

    def logpdf(self, y: Array, p: Parameters) -> Array:
        z = standardize(y, p)
        return _angle_logpdf(np.arcsinh(z), p) - np.log(p["sigma"] * cosh_at(z))

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(_normal_score(self._point(y, p), p))

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(-_normal_score(self._point(y, p), p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * np.sinh(_angle_at(special.ndtri(prob), p))

    def mean(self, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * _standard_moment(1, 0.0, p)

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2 * _standard_moment(2, _standard_moment(1, 0.0, p), p)

    def _point(self, y: Array, p: Parameters) -> Array:
        """Return the angle."""
        return np.arcsinh(standardize(y, p))

    def _nodes(self, p: Parameters, ndim: int) -> tuple[Array, Array]:
        nodes, weights = (part[::2].reshape(-1, *[1] * ndim) for part in _HALF_LINE)
        left, right = np.broadcast_arrays(-p["nu"], p["tau"])
        angles = np.concatenate([nodes / left, nodes / right])
        weights = np.concatenate([-weights / left, weights / right])
        weights = weights * np.exp(_angle_logpdf(angles, p))
        return angles, weights / weights.sum(axis=0)

    def _coordinates(self, p: Parameters) -> tuple[Array, ...]:
        return np.log(p["nu"]), np.log(p["tau"])

    def _standard_member(self, *coordinates: Array) -> dict[str, Any]:
        left, right = coordinates
        return {"mu": 0.0, "sigma": 1.0, "nu": np.exp(left), "tau": np.exp(right)}

    def _scores(self, names: Sequence[str], point: Array, p: Parameters) -> list[Array]:
        (right, left), nu, tau = _halves(point, p), p["nu"], p["tau"]
        normal, stretch = right - left, tau * right + nu * left

        def score(name: str) -> Array:
            if name == "nu":
                return left * ((1.0 - nu * point) / stretch - normal * point)
            if name == "tau":
                return right * ((1.0 + tau * point) / stretch - normal * point)
            z, cosh = sinh_and_cosh(point)
            tanh, bend = z / cosh, (tau * tau * right - nu * nu * left) / stretch
            slope = tanh + normal * stretch - bend  # -d logpdf / d angle
            return (slope / cosh if name == "mu" else slope * tanh - 1.0) / p["sigma"]

        return [score(name) for name in names]
