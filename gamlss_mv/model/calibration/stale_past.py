"""Forget faster while the forecasts are grossly wrong.

A tail or skewness parameter lets a change of level or scale pass for a run of outliers. Those have
small scores, yet each adds its full expected information to the past, so that updates crawl where a
new fit would weigh all rows anew. The quadratic of the past then no longer stands for its rows.
"""

import math
from dataclasses import replace

import numpy as np

from gamlss_mv.model.calibration.monitor import Monitor
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState

MOST_BIAS, LEAST_SPREAD, LEAST_COVERAGE = 1.0, 0.5, 0.7  # Of the median component.
EXTRA_FORGET = 0.05
FEWEST_ROWS, ROWS_PER_COLUMN = 15, 2  # The memory stays at least this long.


def can_go_stale(setup: ModelSetup) -> bool:
    """Whether the model has a shape, and is meant to forget in all its parameters."""
    layout = setup.layout(setup.spec.sizes[0])
    if not all(stage.forget for stage in layout.stages):
        return False
    return "nu" in layout.coefs and layout.coefs["nu"].start < layout.coefs["nu"].stop


def without_stale_past(setup: ModelSetup, learned: ModelState, count: int) -> ModelState:
    """What is known, discounted further before `count` new rows if the forecasts call for it."""
    if (
        learned.guard is None
        or learned.guard.settling
        or not _is_grossly_off(learned.record.monitor)
    ):
        return learned
    if not can_go_stale(setup):
        return learned
    layout, n = setup.layout(learned.size), learned.state.n
    widest = np.diff(layout.columns.start).max()
    fewest = max(FEWEST_ROWS, ROWS_PER_COLUMN * widest, layout.likelihood.shortest_memory)
    fastest = max(layout.stages, key=lambda stage: stage.forget)
    kept = max((1 - EXTRA_FORGET) ** count, fewest / n[fastest.names[0]])
    rows = int(math.log(kept) / math.log1p(-fastest.forget))
    if rows <= 0:
        return learned
    states = {size: state.aged(setup.layout(size), rows) for size, state in learned.states.items()}
    log_jacobian = (1 - layout.forget["mu"]) ** rows * learned.log_jacobian
    return replace(learned, states=states, log_jacobian=log_jacobian)


def _is_grossly_off(monitor: Monitor) -> bool:
    if not np.count_nonzero(monitor.warned):
        return False
    bias, spread, coverage = np.median(monitor.statistics(), axis=1)
    return bool(abs(bias) > MOST_BIAS or spread < LEAST_SPREAD or coverage < LEAST_COVERAGE)
