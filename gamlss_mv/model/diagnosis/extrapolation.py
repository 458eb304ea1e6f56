"""Warn of the rows whose forecasts the guard damps, and of those that an update passes over."""

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import row_label, row_name
from gamlss_mv.model.guard import damping
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.warnings import ExtrapolationWarning, expect, warn

PASSED_OVER = "rows that an update passes over"


def damped_predictors(
    setup: ModelSetup, learned: ModelState, coef: Array, x: Array, index: pd.Index
) -> tuple[Array, Array] | None:
    """The guard's `damping` of the rows `index`, with a warning if there is any."""
    if learned.guard is None:
        return None
    layout = setup.layout(learned.size)
    with np.errstate(all="ignore"):
        found = damping(layout, learned.state, learned.guard.spans[learned.size], coef, x)
    if found is None:
        return None
    row, element = np.argwhere(found[0].T)[0]
    own, number = slice(*layout.columns.start[element : element + 2]), layout.ids[element]
    shares = np.abs(coef[own] * layout.columns.values(x[:, [row]], np.r_[own])[:, 0])
    shares[np.arange(own.start, own.stop) == layout.intercepts[element]] = -1.0
    term = setup.design.elements[number].terms[shares.argmax()]
    name = setup.element_name(layout, element)
    others = np.count_nonzero(found[0].any(axis=0)) - 1
    more = f", and so does a predictor in {others} more of the rows" * bool(others)
    warn(
        f"In {row_name(index, row)} the term {term!r} takes the predictor of {name} far beyond all "
        f"that the model has learned from{more}. It is damped there, and update() passes over such "
        "rows unless they keep coming. Check the covariates, or tame them with log() or asinh(). "
        "Control(guard=False) turns the damping off.",
        ExtrapolationWarning,
    )
    expect(PASSED_OVER)  # A backtest is about to offer the same row to `update`.
    return found


def warn_of_strays(positions: tuple[int, ...], index: pd.Index, count: int) -> None:
    """Say which of an update's `count` rows the guard has passed over."""
    which = "a row" if len(positions) == 1 else f"{len(positions)} rows"
    if len(index) == count:  # Else the labels are not at hand, as with Dask.
        which = row_label(index, positions[0])
        which += f" and {len(positions) - 1} more" * (len(positions) > 1)
    warn(
        f"The update learned nothing from {which}, whose covariates take a scale, shape or "
        "dependence element far beyond all that the model has learned from. Such rows are learned "
        "only if they keep coming. Check the covariates, or tame them with log() or asinh(); "
        "predict() names the term. Control(guard=False) learns every row.",
        ExtrapolationWarning,
        about=PASSED_OVER,
    )
