"""Let updates start from neutral shapes where a first fit on few rows has left one at its cap.

A capped shape has no score, and the quadratic out there says little of the rows anywhere else, so
single rows never bring it back. The first fit stays as it is. While its rows are at hand, their
quadratic is also taken at the family's starting shapes, and the first update goes on from there.
"""

from dataclasses import replace

import numpy as np

from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import NotFinite, Objective
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.start import starting_state
from gamlss_mv.fitting.state import State
from gamlss_mv.model.calibration.level_jumps import is_location_family, merged
from gamlss_mv.model.guard import SHAPES
from gamlss_mv.solvers.system import SolverOptions
from gamlss_mv.support.arrays import Array

MOST_ROWS = 100  # With more, a shape at its cap is what the data say.
SWEEPS = 10  # Of location and scale. The point need not be their exact optimum.


def neutral_start(layout: Layout, state: State, rows: Rows, control: Control) -> State | None:
    """The state that updates should start from, if it is not the first fit's `state`."""
    if rows.count > MOST_ROWS or not is_location_family(layout) or layout.has_random_means:
        return None
    is_capped = rows.sum(_capped_rows, layout, state.coef)[0] > rows.count / 2
    if not is_capped.any():
        return None
    start = replace(starting_state(layout, rows, control), tuning=state.tuning)
    objective, options = Objective(layout, rows, start, control), SolverOptions()
    try:
        for stage in [stage for stage in layout.stages if stage.names[0] not in SHAPES] * SWEEPS:
            objective.step([stage], options)
    except NotFinite:
        return None
    objective.store_information(layout.stages)
    return merged(layout, state, objective.committed(state.sweeps, True), is_capped)


def _capped_rows(chunk: Chunk, layout: Layout, coef: Array) -> tuple[Array]:
    """By component: the rows with a shape at a cap, or held below it by the barrier alone."""
    capped = np.zeros(chunk.y.shape, dtype=bool)
    for name, values in chunk.at(layout, coef).values.items():
        if name in SHAPES and layout.coefs[name].start < layout.coefs[name].stop:
            if values.capped is not None:
                capped |= values.capped
            if values.overshoot is not None:
                capped |= values.overshoot > 0
    return (capped.sum(axis=1),)
