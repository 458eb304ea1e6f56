"""Keep the information of a few rows from swamping all that an update remembers.

Johnson's SU with very heavy tails can expect 1e20 units of information from one row, where others
bring one. Such a curvature holds for no step worth taking. Added to the Gram blocks it leaves no
digits for the past, whose quadratic then has no maximum, so that later updates run away. The row
keeps its likelihood and its scores, and all its weights shrink by one factor.
"""

from functools import partial

import numpy as np

from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.support.arrays import Array

# Of one row on a predictor that is free of units, beyond that of the average earlier row.
MOST_INFORMATION = 1e6


def tempered(layout: Layout, state: State, rows: Rows) -> Rows:
    """The rows for an update of `state`, with their information bounded if any has too much."""
    # It takes a skewness and a tail parameter together to get there.
    if "tau" not in layout.coefs or rows.is_remote or not rows.sum(_are_heavy, layout, state)[0]:
        return rows
    limits = {
        stage.names[0]: MOST_INFORMATION + _average_information(layout, state, stage)
        for stage in _stages_without_units(layout)
    }
    return rows.map(partial(_TemperedChunk, limits))


class _TemperedPoint(Point):
    def __init__(self, point: Point, limits: dict[str, Array]) -> None:
        vars(self).update(vars(point))
        self._whole, self._limits = point, limits

    def weights(self, coupling: Coupling) -> Array:
        excess = [_information(self._whole, name) / most for name, most in self._limits.items()]
        return self._whole.weights(coupling) / np.fmax(np.fmax.reduce(excess), 1.0)


class _TemperedChunk(Chunk):
    def __init__(self, limits: dict[str, Array], chunk: Chunk) -> None:
        super().__init__(chunk.x, chunk.y, chunk.weights, chunk.age, chunk.levels)
        self._limits = limits

    def at(self, layout: Layout, coef: Array) -> Point:
        return _TemperedPoint(super().at(layout, coef), self._limits)


def _stages_without_units(layout: Layout) -> list[Stage]:
    return [s for s in layout.stages if s.max_steps is not None and s.names != ("mu",)]


def _information(point: Point, name: str) -> Array:
    return point.weights(Coupling.diagonal(name, point.layout.likelihood.groups))


def _are_heavy(chunk: Chunk, layout: Layout, state: State) -> tuple[int]:
    point, names = chunk.at(layout, state.coef), [s.names[0] for s in _stages_without_units(layout)]
    is_heavy = [_information(point, name) > MOST_INFORMATION for name in names]
    return (int(np.count_nonzero(is_heavy)),)


def _average_information(layout: Layout, state: State, stage: Stage) -> Array:
    """(components, 1), by the mean of each element's columns, which have a mean square of one."""
    entries = stage.system.diagonal_entries(np.arange(stage.coefs.start, stage.coefs.stop))
    groups, count = layout.group_of[stage.coefs], layout.likelihood.groups
    total = np.bincount(groups, state.grams[stage.number][entries], count)
    columns = np.maximum(np.bincount(groups, minlength=count), 1)
    return (total / columns / state.n[stage.names[0]])[:, None]
