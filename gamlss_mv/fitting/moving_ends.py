"""Rows beyond the end of a support that depends on the parameters, as that of "GEV" does.

Such a row is impossible at the present coefficients, and has no score to follow. It is no fault of
the data, though: a new record may well lie beyond the end that earlier rows suggested.
"""

from collections.abc import Iterator

import numpy as np

from gamlss_mv.fitting import sums
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import Objective
from gamlss_mv.support.arrays import Array

SHRINKAGES = (0.05, 0.1, 0.2, 0.35, 0.5, 0.75, 1.0)  # Of the shape, towards 0.
WIDENINGS = 0.05 * 2.0 ** np.arange(10)  # Of the scale, on its link scale.


def enter_support(objective: Objective) -> None:
    """Move the end beyond any rows that lie outside, to where the objective is best."""
    layout, start = objective.layout, objective.coef
    names = getattr(getattr(layout.likelihood, "family", None), "moving_end", ())
    if not names or not layout.joint:
        return
    (value,) = objective.rows.sum(sums.objective, layout, layout.joint[0].number, start)
    if not (outside := np.isneginf(value)[layout.group_of]).any():
        return
    for step in _ways_in(layout, start, *names):
        objective.jump(layout.joint, outside * (start + step - objective.coef))
    objective.is_one_row_update = False  # One step would not find the optimum from here.


def _ways_in(layout: Layout, coef: Array, scale: str, shape: str) -> Iterator[Array]:
    of_shape, of_scale = np.zeros((2, layout.size))
    of_shape[layout.coefs[shape]] = coef[layout.coefs[shape]]
    intercepts = layout.intercepts[layout.elements[scale]]
    of_scale[intercepts[intercepts >= 0]] = 1.0
    yield from (-share * of_shape for share in SHRINKAGES)
    yield from (size * of_scale for size in WIDENINGS)
