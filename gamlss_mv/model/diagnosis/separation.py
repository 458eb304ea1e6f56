"""Find separation: a direction of the coefficients in which some rows gain and none loses.

It arises where a response has atoms, as when one level has only failures or only zero counts.
The fit follows such a direction until the rows concerned have neither score nor information left.
"""

from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.families.margins import Margins
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.model.identification import at_bound
from gamlss_mv.support.arrays import Array

NULL = 1e-9  # An eigenvalue below this, relative to that over all rows, is zero.


class Criteria(NamedTuple):
    saturated: float  # A row is saturated if its score and information are below this.
    agreement: float  # The share of a direction's movement that must be to the rows' gain.
    ignored_sign: int = 0  # Rows whose score has this sign do not count as saturated.


# A fit that stopped short has not yet saturated the rows next to the dividing line.
CONVERGED, STOPPED = Criteria(1e-2, 0.9999), Criteria(0.5, 0.99)


class Separation(NamedTuple):
    element: int
    coefs: Array  # Those that run off, the fastest first, without the intercept.


def find_separation(
    layout: Layout, state: State, rows: Rows, past: State | None
) -> Separation | None:
    """The first element that is separated in `rows` and, in an update, in the `past` too."""
    if not (isinstance(layout.likelihood, Margins) and layout.likelihood.family.has_atoms):
        return None
    usual = CONVERGED if state.converged else STOPPED
    for name in layout.likelihood.links:
        # A harmless cap saturates rows of both signs, which could hide those at the other cap.
        for sign in (0,) if layout.parameter_links[name].cap is None else (0, -1, 1):
            criteria = usual._replace(ignored_sign=sign)
            (counts,) = rows.sum(_count_saturated, layout, state.coef, name, criteria)
            for element in (layout.elements[name].start + np.flatnonzero(counts)).tolist():
                coefs = _running_off(layout, state, rows, past, name, criteria, element)
                # Other constants that run off leave a simpler family, as ZAGA leaves the gamma.
                if coefs is not None and (len(coefs) or name == "mu"):
                    return Separation(element, coefs)
    return None


def _running_off(
    layout: Layout,
    state: State,
    rows: Rows,
    past: State | None,
    name: str,
    criteria: Criteria,
    element: int,
) -> Array | None:
    """The `Separation.coefs` of an element, or None if it is not separated."""
    free = (state.tuning.l1 == 0) & (state.tuning.l2 == 0) & ~at_bound(layout, state.coef)
    own = layout.columns.explicit(element)
    if not len(coefs := own[free[own]]):
        return None
    case = (layout, state.coef, name, criteria, element, coefs)
    of_all, of_others = rows.sum(_grams, *case)
    if past is not None:
        known = past.block(layout, element)[np.ix_(free[own], free[own])]
        of_all, of_others = of_all + known, of_others + known
    direction = _unopposed(state.coef[coefs], of_all, of_others)
    if not direction.any():
        return None
    gaining, moving = rows.sum(_movement, direction, *case)
    if not gaining > criteria.agreement * moving:
        return None
    speed = np.abs(direction) * np.sqrt(np.diag(of_all))
    least = 1e-6 * speed.max()
    speed[coefs == layout.intercepts[element]] = 0
    return coefs[np.argsort(-speed)[: np.count_nonzero(speed > max(0.1 * speed.max(), least))]]


def _unopposed(coef: Array, of_all: Array, of_others: Array) -> Array:
    """The part of `coef` that moves the predictors of saturated rows alone."""
    values, vectors = np.linalg.eigh(of_all)
    identified = values > NULL * values[-1]
    white = vectors[:, identified] / np.sqrt(values[identified])
    shares, directions = np.linalg.eigh(white.T @ of_others @ white)
    basis = white @ directions[:, shares < NULL]
    return basis @ (basis.T @ of_all @ coef)


def _saturated_signs(
    chunk: Chunk, layout: Layout, coef: Array, name: str, criteria: Criteria
) -> Array:
    """By element and row: the sign of a saturated row's score, and else 0."""
    point = chunk.at(layout, coef)
    slope = layout.parameter_links[name].link.derivative(point.values[name].eta)
    score = point.evaluation.score(name)
    information = point.evaluation.information(Coupling.diagonal(name, len(score))) * slope**2
    saturated = np.maximum(np.abs(score * slope), information) < criteria.saturated
    signs = np.sign(score) * np.copysign(1.0, slope)  # Far out, the slope underflows to zero.
    return np.where(saturated & (signs != criteria.ignored_sign), signs, 0.0)


def _count_saturated(
    chunk: Chunk, layout: Layout, coef: Array, name: str, criteria: Criteria
) -> tuple[Array]:
    return (np.count_nonzero(_saturated_signs(chunk, layout, coef, name, criteria), axis=1),)


def _columns_and_signs(
    chunk: Chunk,
    layout: Layout,
    coef: Array,
    name: str,
    criteria: Criteria,
    element: int,
    coefs: Array,
) -> tuple[Array, Array]:
    signs = _saturated_signs(chunk, layout, coef, name, criteria)
    x = chunk.x[layout.columns.source[coefs]]
    if len(signs) == len(chunk.y) > 1:  # A row without this component has no say.
        x = x * ~np.isnan(chunk.y[element - layout.elements[name].start])
    if "trials" in layout.elements:  # A row without trials has no say.
        number = layout.elements["trials"].start + element % len(signs)
        if (row := layout.columns.offset[number]) >= 0:  # Other margins of a copula have none.
            x = x * (chunk.x[row] > 0)
    return x, signs[element - layout.elements[name].start]


def _grams(chunk: Chunk, *case: Any) -> tuple[Array, Array]:
    """XᵀX of all rows, and of those that are not saturated."""
    x, signs = _columns_and_signs(chunk, *case)
    others = x[:, signs == 0]
    return x @ x.T, others @ others.T


def _movement(chunk: Chunk, direction: Array, *case: Any) -> tuple[float, float]:
    """How far a direction moves the predictors the way that their rows want, and in all."""
    x, signs = _columns_and_signs(chunk, *case)
    change = direction @ x
    return change @ signs, np.abs(change).sum()
