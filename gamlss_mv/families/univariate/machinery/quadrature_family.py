"""A base for families whose expected information has no closed form."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    PARAMETER_NAMES,
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
)
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.information_table import (
    FEW_ROWS,
    Axis,
    InformationTable,
    Pair,
)
from gamlss_mv.families.univariate.machinery.location_scale import LocationScale
from gamlss_mv.support.arrays import Array

_TABLES: dict[type, InformationTable] = {}


class QuadratureFamily(Family):
    """A family whose information is a small fixed quadrature of products of its scores.

    The matrix is then positive semi-definite by construction. A subclass states its scores in a
    variable of its choice, the "point", in which the nodes are easy to place.

    For many rows the information is interpolated in a table over `_axes`. It is that of the
    standard member at `_coordinates`, and each score is that member's times `_factor`.
    """

    _axes: tuple[Axis, ...]

    def _coordinates(self, p: Parameters) -> tuple[Array, ...]:
        raise NotImplementedError

    def _standard_member(self, *coordinates: Array) -> dict[str, Any]:
        raise NotImplementedError

    def _factor(self, name: str, p: Parameters) -> Any:
        return 1.0 / p["sigma"] if name in ("mu", "sigma") else 1.0

    def _point(self, y: Array, p: Parameters) -> Array:
        raise NotImplementedError

    def _scores(self, names: Sequence[str], point: Array, p: Parameters) -> list[Array]:
        raise NotImplementedError

    def _nodes(self, p: Parameters, ndim: int) -> tuple[Array, Array]:
        """Return points and weights, on a new leading axis. By default a point is normal."""
        return standard_normal.expectation_rule(ndim)

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        return self._scores([name], self._point(y, p), p)[0]

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        observed = self._point(y, p)
        shape = np.broadcast(observed, *p.values()).shape
        if np.prod(shape) > FEW_ROWS:
            return self._scores([name], observed, p)[0], self._tabulated([(name, name)], p)[0]
        nodes, weights = self._nodes(p, len(shape))
        # One pass over the observation and the nodes halves the NumPy calls of an update.
        points = np.empty((1 + len(nodes), *shape))
        points[0], points[1:] = observed, nodes
        (scores,) = self._scores([name], points, p)
        return scores[0].copy(), _expectation(weights, scores[1:], scores[1:])

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        if np.broadcast(y, *p.values()).size > FEW_ROWS:
            return dict(zip(self.coupled, self._tabulated(self.coupled, p), strict=True))
        nodes, weights = self._nodes(p, np.broadcast(y, *p.values()).ndim)
        scores = dict(zip(self.parameters, self._scores(self.parameters, nodes, p), strict=True))
        return {(a, b): _expectation(weights, scores[a], scores[b]) for a, b in self.coupled}

    def _tabulated(self, pairs: Sequence[Pair], p: Parameters) -> list[Array]:
        if type(self) not in _TABLES:
            _TABLES[type(self)] = InformationTable(self.parameters, self._axes, self._rule)
        entries = _TABLES[type(self)](pairs, *self._coordinates(p))
        return [
            entry * self._factor(a, p) * self._factor(b, p)
            for (a, b), entry in zip(pairs, entries, strict=True)
        ]

    def _rule(self, *coordinates: Array) -> tuple[Array, list[Array]]:
        p = self._standard_member(*coordinates)
        nodes, weights = self._nodes(p, 1)
        return weights, self._scores(self.parameters, nodes, p)


class TransformedNormal(QuadratureFamily, LocationScale):
    """A family with skewness nu and tails tau whose point is its standard normal score."""

    default_links = {"mu": "identity", "sigma": "log", "nu": "identity", "tau": "log"}
    max_steps = {"nu": 1.0, "tau": 1.0}
    coupled = tuple(combinations(PARAMETER_NAMES, 2))
    _axes = (Axis(-0.9, 0.9, 0.005), Axis(-3.0, 7.5, 0.025))

    def _coordinates(self, p: Parameters) -> tuple[Array, ...]:
        return p["nu"] / (4.0 + np.abs(p["nu"])), np.log(p["tau"])

    def _standard_member(self, *coordinates: Array) -> dict[str, Any]:
        skew, tails = coordinates
        nu = 4.0 * skew / (1.0 - np.abs(skew))
        return {"mu": 0.0, "sigma": 1.0, "nu": nu, "tau": np.exp(tails)}

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(self._point(y, p))

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.ndtr(-self._point(y, p))


def _expectation(weights: Array, first: Array, second: Array) -> Array:
    return np.einsum("k...,k...,k...->...", weights, first, second)
