"""Expected information that is interpolated, where a quadrature for every row would be slow.

Apart from known factors, a family's information depends on one or two shapes. The table holds the
logarithms of its diagonal and the correlations, so that what lies between nodes is positive
semi-definite too. The information only weighs the rows: scores and likelihoods stay exact.
"""

from collections.abc import Callable, Sequence
from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.support.arrays import Array

_TILE = 8  # Cells along each axis that are computed together, when a row first falls among them.
_TINY = 1e-300
# A family that has a direct formula uses it for up to so many rows, as in an update.
FEW_ROWS = 64

Pair = tuple[str, str]


class Axis(NamedTuple):
    """Equally spaced nodes. Beyond the ends, the values at the ends are used."""

    low: float
    high: float
    spacing: float


class InformationTable:
    """The covariance matrix of some scores, as a function of coordinates on `axes`.

    `rule` maps coordinates of shape (m,) to the probabilities (k, m) of k points that stand for
    each distribution, and to the scores (k, m) there, one array for each of `names`.
    """

    def __init__(
        self,
        names: Sequence[str],
        axes: Sequence[Axis],
        rule: Callable[..., tuple[Array, Sequence[Array]]],
    ) -> None:
        self.names, self.axes, self.rule = names, axes, rule
        self._tiles = [int((high - low) / spacing) // _TILE + 1 for low, high, spacing in axes]
        self._filled = np.zeros(np.prod(self._tiles), dtype=bool)
        # A tile has its own copy of the nodes on its edges, so no value depends on earlier calls.
        shape = (len(self._filled), (_TILE + 1) ** len(axes))
        self._values = {pair: np.empty(shape) for pair in combinations_with_replacement(names, 2)}

    def __call__(self, pairs: Sequence[Pair], *coordinates: Array) -> list[Array]:
        """Return the entries of the matrix for `pairs`, whose names are in the table's order."""
        corner, fractions = self._locate(coordinates)
        roots = {
            name: np.exp(_interpolate(self._values[name, name], corner, fractions))
            for name in {name for pair in pairs for name in pair}
        }
        return [
            roots[a]
            * roots[b]
            * (1.0 if a == b else _interpolate(self._values[a, b], corner, fractions))
            for a, b in pairs
        ]

    def _locate(self, coordinates: Sequence[Array]) -> tuple[Array, list[Array]]:
        """Return the first node of each row's cell, and how far across the cell the row lies."""
        tile = node = np.zeros((), dtype=np.intp)
        fractions = []
        for value, axis, tiles in zip(coordinates, self.axes, self._tiles, strict=True):
            position = (np.fmin(np.fmax(value, axis.low), axis.high) - axis.low) / axis.spacing
            cell = position.astype(np.intp)
            own = cell // _TILE
            tile, node = tile * tiles + own, node * (_TILE + 1) + (cell - own * _TILE)
            fractions.append(position - cell)
        if not (filled := self._filled.take(tile)).all():
            for number in np.unique(np.extract(~filled, tile)):
                self._fill(number)
        return tile * (_TILE + 1) ** len(self.axes) + node, fractions

    def _fill(self, tile: int) -> None:
        ticks = [
            axis.low + axis.spacing * (_TILE * first + np.arange(_TILE + 1))
            for axis, first in zip(self.axes, np.unravel_index(tile, self._tiles), strict=True)
        ]
        with np.errstate(all="ignore"):
            mass, scores = self.rule(*(grid.ravel() for grid in np.meshgrid(*ticks, indexing="ij")))
            weighted = {
                name: np.where(mass > 0, np.sqrt(mass) * score, 0.0)
                for name, score in zip(self.names, scores, strict=True)
            }
            sums = {(a, b): np.sum(weighted[a] * weighted[b], axis=0) for a, b in self._values}
        roots = {name: np.sqrt(np.fmax(sums[name, name], _TINY)) for name in self.names}
        for (a, b), values in self._values.items():
            values[tile] = np.log(roots[a]) if a == b else sums[a, b] / roots[a] / roots[b]
        self._filled[tile] = True  # Last, since other threads may be reading.


def _interpolate(values: Array, corner: Array, fractions: Sequence[Array]) -> Array:
    if not fractions:
        return values.take(corner)
    stride = (_TILE + 1) ** (len(fractions) - 1)
    low, high = (_interpolate(values, at, fractions[1:]) for at in (corner, corner + stride))
    return low + fractions[0] * (high - low)


def count_nodes(family: Any, p: Parameters, decay: Array, least: float) -> tuple[Array, Array]:
    """Return counts from `least` up, and the share of those that each stands for, on a new axis.

    They cover a `family` of mean mu whose probabilities fall by a factor e over `decay` counts.
    """
    mean, spread = p["mu"], np.sqrt(family.variance(p))
    low = np.maximum(mean - 7.0 * spread, least) + 1.0
    high = mean + 7.0 * spread + 20.0 * (1.0 + decay)
    counts = np.round(np.geomspace(low, high, 120)) - 1.0
    widths = np.diff(counts, axis=0, prepend=counts[:1] - 1.0, append=counts[-1:] + 1.0)
    mass = 0.5 * (widths[:-1] + widths[1:]) * np.exp(family.logpdf(counts, p))
    return counts, mass / mass.sum(axis=0)
