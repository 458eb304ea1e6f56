"""Tell columns that follow from others from those that only nearly do, as year³ from year²."""

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.model.identification import aliased, at_bound
from gamlss_mv.support.arrays import Array

REFINEMENTS = 3  # Gram matrices lose half the digits, and each pass over the rows wins some back.
ROUNDING = 1e-12
SIGNIFICANT = 4.0  # In standard errors.
# If other columns leave less than this share of a column's variance, the rest needs a coefficient
# a hundred times the usual size, which no penalty lets through.
OUT_OF_REACH = 1e-4

#: An element, its estimated and its skipped coefficients, and the regression of these on those.
Case = tuple[int, Array, Array, Array]


def lost_to_collinearity(layout: Layout, state: State, rows: Rows) -> Array:
    """The coefficients that rounding or a penalty left out, though a score test finds an effect."""
    penalised = layout.terms.penalised
    skipped = aliased(layout, state) & ~penalised
    if penalised.any():
        skipped |= _all_out_of_reach(layout, state, rows.count) & ~at_bound(layout, state.coef)
    cases: list[Case] = []
    for element in np.unique(layout.element_of[skipped]).tolist():
        own = layout.columns.explicit(element)
        lost = skipped[own]
        if len(own) >= rows.count:  # Then any column follows from the penalised ones.
            own, lost = own[~penalised[own]], lost[~penalised[own]]
        if lost.any():
            cases.append((element, own[~lost], own[lost], np.zeros(((~lost).sum(), lost.sum()))))
    if not cases:
        return np.zeros(0, dtype=int)
    for _ in range(REFINEMENTS):
        sums = rows.sum(_normal_equations, layout, cases)
        cases = [
            (*case[:3], case[3] + np.linalg.lstsq(gram, moments, rcond=1e-15)[0])
            for case, gram, moments in zip(cases, sums[::2], sums[1::2], strict=True)
        ]
    square, score, variance = rows.sum(_score_tests, layout, state.coef, cases)
    matters = (square > ROUNDING**2 * state.n["mu"]) & (score**2 > SIGNIFICANT**2 * variance)
    return np.concatenate([case[2] for case in cases])[matters]


def _all_out_of_reach(layout: Layout, state: State, count: int) -> Array:
    """`_out_of_reach` by coefficient. Elements of one shape are taken together."""
    found = np.zeros(layout.size, dtype=bool)
    for stage in layout.stages:
        alike: dict[bytes, list[Array]] = {}
        for element in range(stage.elements.start, stage.elements.stop):
            if len(own := layout.columns.explicit(element)) < count:
                alike.setdefault(layout.terms.penalised[own].tobytes(), []).append(own)
        for coefs in map(np.array, alike.values()):
            if (penalised := layout.terms.penalised[coefs[0]]).any():
                begins, width = stage.system.diagonal_entries(coefs[:, 0]), len(penalised)
                grams = np.array([state.grams[stage.number][at : at + width**2] for at in begins])
                found[coefs] = _out_of_reach(grams.reshape(-1, width, width), penalised)
    return found


def _out_of_reach(grams: Array, penalised: Array) -> Array:
    """The penalised columns that nearly follow from the free ones and from those before them."""
    order = np.argsort(penalised, kind="stable")
    squares = grams.diagonal(0, 1, 2)[:, order]
    size = np.sqrt(np.where(squares > 0, squares, np.inf))
    scaled = grams[:, order[:, None], order] / size[:, None] / size[:, :, None]
    try:
        factors = np.linalg.cholesky(scaled + 1e-4 * OUT_OF_REACH * np.eye(len(order)))
    except np.linalg.LinAlgError:  # Weights that have overflowed tell nothing.
        if len(grams) == 1:
            return np.zeros(squares.shape, dtype=bool)
        return np.concatenate([_out_of_reach(gram[None], penalised) for gram in grams])
    found = (factors.diagonal(0, 1, 2) ** 2 < OUT_OF_REACH) & (squares > 0)
    return found[:, np.argsort(order)] & penalised


def _remainder(chunk: Chunk, layout: Layout, case: Case) -> tuple[Array, Array]:
    kept, lost = (chunk.x[layout.columns.source[coefs]] for coefs in case[1:3])
    return kept, lost - case[3].T @ kept


def _normal_equations(chunk: Chunk, layout: Layout, cases: list[Case]) -> tuple[Array, ...]:
    weights, sums = chunk.discounted(layout.forget["mu"]), []
    for case in cases:
        kept, remainder = _remainder(chunk, layout, case)
        sums += [kept * weights @ kept.T, kept * weights @ remainder.T]
    return tuple(sums)


def _score_tests(chunk: Chunk, layout: Layout, coef: Array, cases: list[Case]) -> tuple[Array, ...]:
    point, weights, sums = chunk.at(layout, coef), chunk.discounted(layout.forget["mu"]), []
    for name, elements in layout.elements.items():
        for case in cases:
            if elements.start <= case[0] < elements.stop:
                remainder = _remainder(chunk, layout, case)[1]
                by_row = remainder * point.score(name)[case[0] - elements.start]
                sums.append(np.array([remainder**2, by_row, by_row**2]) @ weights)
    return tuple(np.concatenate(sums, axis=1))
