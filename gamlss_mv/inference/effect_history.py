"""A term's effect under each of the coefficients that a backtest recorded."""

from typing import Any

import pandas as pd

from gamlss_mv.evaluation.experiments import REFITTED
from gamlss_mv.inference.effects import TermGrid
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError


def effects_over(history: Any, names: pd.DataFrame, term: TermGrid) -> Array:
    """The effect (rows of the grid, rows of `history`). `names` are the model's coefficients'."""
    if not isinstance(history, pd.DataFrame) or history.columns.nlevels != 3 or history.empty:
        raise ArgumentError("history must be the second result of backtest(..., history=True).")
    if history.attrs.get(REFITTED):
        raise ArgumentError(
            "With refit= each fit has its own knots and scaling, so the coefficients do not give "
            "the effects. Draw term_effect for fit.fit_again(rows) at the times of interest."
        )
    places = history.columns.get_indexer(pd.MultiIndex.from_frame(names))
    if (places[term.coefs] < 0).any():
        raise ArgumentError(
            "history lacks coefficients of this term. Pass the model that the backtest began with."
        )
    return term.effect(history.to_numpy().T[places])
