"""The sums of an update by one row, and what only a single row can do wrong.

One row is so little arithmetic that calls make up the cost. So it is added straight onto the past,
where `sums.py` would make Gram blocks of its own for `Rows` to add up.
"""

import math

import numpy as np

from gamlss_mv.fitting.layout import GramBlocks, Stage
from gamlss_mv.fitting.past import PastChange
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk
from gamlss_mv.fitting.sums import stacked
from gamlss_mv.solvers.one_row import add_row
from gamlss_mv.support.arrays import Array

MOST_WEIGHT = 1e6  # Of one row, relative to the past.
MOST_INFLATION = 10.0  # Of a forecast error's variance, by the uncertainty of the means.
_NO_SCORES = np.zeros((0, 1))


class ScaleCollapsed(ArithmeticError):
    """One row's predicted scale is so small that its weight for a mean dwarfs all the past's."""


def added_to_stage(
    row: Chunk, point: Point, stage: Stage, before: Array, gradient: Array
) -> tuple[Array, bool]:
    """A stage's Gram blocks with the row's, and whether all is finite. Adds to `gradient` too."""
    scores = np.ascontiguousarray(stacked(point.score, stage.names))
    return _added(row, point, stage.information, before, gradient, stage.elements.start, scores)


def added_to_memory(row: Chunk, point: Point, before: Array) -> tuple[Array, bool]:
    """The same for the blocks of `Layout.memory`, which have no gradient."""
    memory = point.layout.memory
    return _added(row, point, memory, before, _NO_SCORES[:, 0], memory.pairs.a[0], _NO_SCORES)


def _added(
    row: Chunk,
    point: Point,
    part: GramBlocks,
    before: Array,
    gradient: Array,
    first: int,
    scores: Array,
) -> tuple[Array, bool]:
    gram, (start, source, _) = np.empty(len(before)), point.layout.columns
    weights = np.ascontiguousarray(stacked(point.weights, part.couplings))
    shape = start, source, *part.pairs
    check = add_row(gram, before, gradient, row.x, row.weights, *shape, first, scores, weights)
    return gram, math.isfinite(check)


def check_weight(stage: Stage, before: Array, gram: Array, weight: float) -> None:
    """Raise `ScaleCollapsed` if the row that `gram` has added outweighs the past of some mean."""
    known = before.take(stage.mean_weights)
    of_row = gram.take(stage.mean_weights) - known
    if stage.max_steps is not None:  # Free of units. A run of zeros may have left nothing.
        known = np.maximum(known, 1.0)
    if True in (of_row > MOST_WEIGHT * max(weight, 1.0) * known).tolist():
        raise ScaleCollapsed


def has_high_leverage(stage: Stage, move: PastChange, change: Array) -> bool:
    """Whether the row has far more information than the past on its step in the means.

    `change` is G·step with the row in G.
    """
    if stage.names != ("mu",):
        return False
    own, step = stage.coefs, move.step[stage.coefs]
    of_past = step.dot(move.gradient_change[own] - move.cross_change[own])
    return step.dot(change[own]) > MOST_INFLATION * of_past + 1e-13
