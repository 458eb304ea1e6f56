"""A first fit, which starts again from its submodels if it stalls.

A likelihood with kinks can trap the sweeps far from the optimum. No step loses, so a fit that
starts at a submodel's optimum ends no worse than that submodel.
"""

from collections.abc import Callable

import numpy as np

from gamlss_mv.families.margins import Margins
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.loop import rs_loop
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.fitting.start import starting_state
from gamlss_mv.fitting.state import Cause, State
from gamlss_mv.solvers.path import Terms
from gamlss_mv.solvers.smoothness import SmoothPenalty
from gamlss_mv.support.arrays import Array

LEAST_GAIN = 1e-3  # In log-likelihood, for a second fit to replace the first.


def fit_with_restarts(
    layout: Layout, rows: Rows, control: Control, tick: Callable[[], object]
) -> State:
    """Fit from the starting values, and after a stall from each submodel too. The best is kept."""
    best = rs_loop(layout, rows, starting_state(layout, rows, control), control, tick)
    if best.stop is None or best.stop.cause is not Cause.STALLED:
        return best
    if rows.count * layout.likelihood.sizes["mu"] <= layout.size - layout.coded_size:
        return best  # More coefficients than responses explain the stall, and no start mends that.
    for name in _simplifiable(layout):
        kept = ~_slopes(layout, name)
        coef = np.zeros(layout.size)
        try:
            coef[kept] = fit_with_restarts(_submodel(layout, kept), rows, control, tick).coef
            coef = np.clip(coef, layout.terms.low, layout.terms.high)
            again = rs_loop(layout, rows, State.empty(layout, coef), control, tick)
        except NotFinite:
            continue
        diverged = again.stop is not None and again.stop.cause in (Cause.NOT_FINITE, Cause.ROUNDING)
        if not diverged and _merit(layout, again) > _merit(layout, best) + LEAST_GAIN:
            best = again
    return best


def _simplifiable(layout: Layout) -> list[str]:
    """The shape parameters that have covariates, or else a univariate scale that has."""
    varying = [name for name in layout.likelihood.links if _slopes(layout, name).any()]
    shapes = [name for name in varying if name in ("nu", "tau")]
    has_scale = isinstance(layout.likelihood, Margins) and "sigma" in varying
    return shapes or ["sigma"] * has_scale


def _slopes(layout: Layout, name: str) -> Array:
    """The coefficients of a parameter that a constant can do without."""
    slopes = np.zeros(layout.size, dtype=bool)
    slopes[layout.coefs[name]] = True
    slopes[layout.intercepts[layout.intercepts >= 0]] = False
    return slopes & (layout.intercepts >= 0)[layout.element_of]


def _submodel(layout: Layout, kept: Array) -> Layout:
    position = np.concatenate([[0], np.cumsum(kept)])

    def moved(smooth: SmoothPenalty) -> SmoothPenalty:
        return smooth._replace(coefs=position[smooth.coefs], ridge=position[smooth.ridge])

    return Layout(
        layout.likelihood,
        layout.ids,
        layout.columns.subset(kept),
        np.where(layout.intercepts >= 0, position[layout.intercepts], -1),
        Terms(*(values[kept] for values in layout.terms)),
        [moved(smooth) for smooth in layout.smooths if kept[smooth.coefs[0]]],
        layout.penalties,
        layout.forget,
    )


def _merit(layout: Layout, state: State) -> float:
    """The penalised log-likelihood. Where the fits choose their own penalties, −AIC/2."""
    cost = state.edf if layout.adaptive else state.tuning.penalty(state.coef).sum()
    return state.loglik - float(cost)
