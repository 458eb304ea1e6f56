"""Rows beyond the end of a support that depends on the parameters, as that of "GEV" does.

Such a row is impossible at the present coefficients, and has no score to follow. It is no fault of
the data, though: a new record may well lie beyond the end that earlier rows suggested.
"""

from collections.abc import Iterator

import numpy as np

from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import Objective
from gamlss_mv.fitting.rows import Chunk
from gamlss_mv.support.arrays import Array

STEEP_SCORE = 10.0  # In standard deviations. One scoring step cannot follow a steeper one.
SHRINKAGES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)  # Of the shape, towards 0.
WIDENINGS = 0.05 * 2.0 ** np.arange(10)  # Of the scale, on its link scale.


def enter_support(objective: Objective) -> None:
    """Move the end away from rows that lie at or beyond it, to where the objective is best."""
    for groups, part in objective.layout.by_family:
        names = getattr(getattr(part, "family", None), "moving_end", ())
        if names and objective.layout.joint:
            _enter(objective, groups, names)


def _enter(objective: Objective, groups: Array, names: tuple[str, ...]) -> None:
    layout, start = objective.layout, objective.coef
    (counts,) = objective.rows.sum(_count_at_the_end, layout, start, names[1])
    if not (outside := np.isin(layout.group_of, groups[counts[groups] > 0])).any():
        return
    for step in _ways_in(layout, start, *names):
        objective.jump(layout.joint, outside * (start + step - objective.coef))
    objective.is_one_row_update = False  # One step would not find the optimum from here.


def _count_at_the_end(chunk: Chunk, layout: Layout, coef: Array, shape: str) -> tuple[Array]:
    at = chunk.at(layout, coef).evaluation
    information = at.information(Coupling.diagonal(shape, layout.likelihood.groups))
    usual = (at.score(shape) ** 2 <= STEEP_SCORE**2 * information) & (at.loglik() > -np.inf)
    return (np.count_nonzero(~usual, axis=1),)


def _ways_in(layout: Layout, coef: Array, scale: str, shape: str) -> Iterator[Array]:
    of_shape, of_scale = np.zeros((2, layout.size))
    of_shape[layout.coefs[shape]] = coef[layout.coefs[shape]]
    intercepts = layout.intercepts[layout.elements[scale]]
    of_scale[intercepts[intercepts >= 0]] = 1.0
    yield from (-share * of_shape for share in SHRINKAGES)
    yield from (size * of_scale for size in WIDENINGS)
