"""Steps in which all components of a factor model move together.

The ordinary step solves each component as if the others stood still. They pin the factors down, so
it all but misses a change of the factors' own means or variances: it is too short by about the
number of components. Keeping the information of all pairs of components would cost D². Instead
these few directions get a scoring step of their own, as in the parameter-expanded EM algorithm.

The means, and each column of the loadings, move by U·c(x). Here U holds the loadings of a typical
row, and c is linear in the columns that most components' formulas share. Under the t, all noise
variances also move by a common factor.
"""

from collections import Counter
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from gamlss_mv.families.links import Log
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.fa import CommonFactors
from gamlss_mv.fitting import sums
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.objective import Objective
from gamlss_mv.fitting.rows import Chunk
from gamlss_mv.support.arrays import Array

MOST_HALVINGS = 8
MOST_ROUNDS, SMALL_GAIN = 10, 1e-2  # Of the steps that open an update by several rows.
COLLINEAR = 1e-9
HARMLESS_LAG = 0.02  # As a share of the rows that the model remembers.


class ComponentVector(NamedTuple):
    """Elements with one entry a component: the means, log ψ, or a column of the loadings."""

    name: str
    stage: Stage
    coefs: Array  # (D, shared columns); -1 where a component lacks the column.
    complete: Array  # The components that lack none.
    products: Array  # (complete, shared, shared): their places in the stage's Gram blocks.
    intercept: int | None  # Its position among the shared columns.


class VectorGroup(NamedTuple):
    """Vectors that step at once, and whether the past knows their pairs of components."""

    vectors: list[ComponentVector]
    stages: list[Stage]
    paired: bool


_GROUPS: "WeakKeyDictionary[Layout, list[VectorGroup]]" = WeakKeyDictionary()


def step_along_factors(objective: Objective, sweep: int = 1) -> Array:
    """Take these steps if the model has factors. Returns the part that recurs in every sweep."""
    layout, recurring = objective.layout, np.zeros(objective.layout.size)
    if getattr(layout.likelihood, "structure", None) is not CommonFactors:
        return recurring
    if layout not in _GROUPS:
        _GROUPS[layout] = _groups(layout)
    for group in _GROUPS[layout]:
        if objective.has_past and not group.paired:
            if sweep == 1:
                _move_the_past_along(objective, group)
        elif _would_lag(objective, group) if objective.has_past else sweep > 1:
            recurring += _jump(objective, group)
    return recurring


def _would_lag(objective: Objective, group: VectorGroup) -> bool:
    """Whether an update needs the step, although its past knows the pairs of components.

    What one row's ordinary step misses is then made up over the next Σ L²/ψ rows or so.
    """
    if objective.rows.count > 1:
        return True
    stage, loadings = group.stages[-1], objective.layout.coefs["dependence"]
    if "dependence" not in stage.names:
        return False
    information = stage.system.diagonal(objective.past.state.grams[stage.number])
    total = (
        information[loadings.start - stage.coefs.start :] * objective.coef[loadings] ** 2
    ).sum()
    return bool(total > HARMLESS_LAG * objective.n["dependence"] ** 2)


def _jump(objective: Objective, group: VectorGroup) -> Array:
    """A step that the objective can judge, as it has no past or one that knows these directions."""
    coef, gradient, past_gradient = objective.coef, objective.gradient, objective.past.gradient
    step = _propose(objective, group, [0.0] * len(group.vectors))[1]
    for halvings in range(MOST_HALVINGS):
        if objective.jump(group.stages, step / 2**halvings).all():
            break
    # No solve has set the gradient to remember, so it changes as the past's does.
    objective.gradient = gradient + (objective.past.gradient - past_gradient)
    return objective.coef - coef


def _move_the_past_along(objective: Objective, group: VectorGroup) -> None:
    """Step with the past's own information on c, and take its quadratic along unchanged.

    That quadratic has no pairs of components, and so would resist these steps far too much.
    """
    pulls: list[Array | float] = [0.0] * len(group.vectors)
    layout, number, penalty = objective.layout, group.stages[0].number, objective.tuning.penalty
    for _ in range(MOST_ROUNDS if objective.rows.count > 1 else 1):
        value, step, changes, resistances = _propose(objective, group, pulls)
        slope = sum((change * pull).sum() for change, pull in zip(changes, pulls, strict=True))
        bend = sum((change * own).sum() for change, own in zip(changes, resistances, strict=True))
        for share in 0.5 ** np.arange(MOST_HALVINGS):
            coef = objective.coef + share * step
            of_past = share * ((step * objective.past.gradient).sum() - slope - 0.5 * share * bend)
            of_rows = objective.rows.sum(sums.objective, layout, number, coef)[0] - value
            gained = of_past + of_rows.sum() + (penalty(objective.coef) - penalty(coef)).sum()
            if gained > 0:
                break
        else:
            return
        objective.coef = coef
        objective.past = objective.past._replace(loglik=objective.past.loglik + of_past)
        pulls = [pull + share * own for pull, own in zip(pulls, resistances, strict=True)]
        if gained < SMALL_GAIN:
            return


def _propose(
    objective: Objective, group: VectorGroup, pulls: list[Array | float]
) -> tuple[Array, Array, list[Array], list[Array]]:
    """The rows' objective and a scoring step; by vector the change of c, and the past's pull on it.

    `pulls` are those of the steps so far.
    """
    layout, coef, tuning = objective.layout, objective.coef, objective.tuning
    terms, typical = layout.terms, _typical_loadings(objective)
    sources = [layout.columns.source[vector.coefs[vector.complete[0]]] for vector in group.vectors]
    numbers = [stage.number for stage in group.stages]
    value, gradient, of_factors, precisions, of_tail, *products = objective.rows.sum(
        _sums, layout, numbers, coef, typical, sources
    )
    gradient = gradient + objective.past.gradient - tuning.l2 * coef - tuning.l1 * np.sign(coef)
    free = (tuning.edf > 0) & ((coef != 0) | (tuning.l1 == 0))
    free &= (terms.low < coef) & (coef < terms.high)
    step, changes, resistances = np.zeros(layout.size), [], []
    for vector, of_rows, pull in zip(group.vectors, products, pulls, strict=True):
        n = objective.n_in_hand[vector.name]
        # A row's information on c (`per_row`), and on one component's element (`alone`).
        if vector.name == "sigma":
            moves, per_row = np.ones((len(typical), 1)), np.array([[of_tail / n]])
            alone = np.full(len(typical), 0.5)
        else:
            moves, alone = typical, precisions / n
            per_row = of_factors / n * (1 if vector.name == "mu" else 2)
        of_past, present = _past_products(objective, vector, alone), vector.coefs >= 0
        moving, slopes = present & free[vector.coefs], gradient[vector.coefs]
        # A component that cannot go along resists with all its own information.
        resisting = np.outer(alone, np.diag(of_rows + of_past))
        stiffness = np.where(moving, tuning.l2[vector.coefs], resisting)
        information = np.einsum("kl,st->kslt", per_row, of_rows + of_past)
        within_columns = np.einsum("ksls->kls", information)  # A view.
        within_columns += np.einsum("ik,il,is->kls", moves, moves, stiffness)
        change = _solve(information, np.einsum("ik,is->ks", moves, slopes * moving) - pull)
        step[vector.coefs[moving]] = np.einsum("ik,ks->is", moves, change)[moving]
        changes.append(change)
        resistances.append(per_row @ change @ of_past)
    return value, np.clip(coef + step, terms.low, terms.high) - coef, changes, resistances


def _solve(information: Array, gradient: Array) -> Array:
    matrix = information.reshape(gradient.size, gradient.size)
    spread = np.sqrt(np.where(np.diag(matrix) > 0, np.diag(matrix), np.inf))
    matrix = matrix / spread / spread[:, None] + COLLINEAR * np.eye(len(matrix))
    if not np.isfinite(matrix.sum() + gradient.sum()):
        return np.zeros(gradient.shape)
    return (np.linalg.solve(matrix, gradient.ravel() / spread) / spread).reshape(gradient.shape)


def _past_products(objective: Objective, vector: ComponentVector, weights: Array) -> Array:
    """XᵀX of the shared columns in the past: the Gram blocks, with their weights scaled to one.

    An intercept tells those weights. Else the components' `weights` in the new rows stand in.
    """
    blocks = objective.past.state.grams[vector.stage.number][vector.products]
    total = np.einsum("i,ist->st", 1 / weights[vector.complete], blocks) / len(blocks)
    if vector.intercept is None or not total[vector.intercept, vector.intercept] > 0:
        return total
    return total * (objective.past.state.n[vector.name] / total[vector.intercept, vector.intercept])


def _typical_loadings(objective: Objective) -> Array:
    """U, of shape (D, rank). Beside an intercept the columns are centred, so that is typical."""
    layout, coef = objective.layout, objective.coef
    assert isinstance(layout.likelihood, Elliptical)
    pattern = layout.likelihood.pattern
    intercepts = layout.intercepts[layout.elements["dependence"]]
    values = layout.parameter_links["dependence"].link.inverse(coef[intercepts])
    if (intercepts < 0).any():
        (totals,) = objective.rows.sum(_total_loadings, layout, coef)
        values = np.where(intercepts < 0, totals / objective.n_in_hand["dependence"], values)
    typical = np.zeros((pattern.dimension, pattern.columns.max() + 1))
    typical[pattern.rows, pattern.columns] = values
    return typical


def _total_loadings(chunk: Chunk, layout: Layout, coef: Array) -> tuple[Array]:
    loadings = chunk.at(layout, coef).values["dependence"].theta
    return (sums.weighted(loadings, chunk.discounted(layout.forget["dependence"])),)


def _sums(
    chunk: Chunk,
    layout: Layout,
    numbers: list[int],
    coef: Array,
    typical: Array,
    sources: list[Array],
) -> tuple[Array, ...]:
    """The objective, the gradient, three sums of information, and XᵀX for each of `sources`."""
    point, stages = chunk.at(layout, coef), [layout.stages[number] for number in numbers]
    weights, gradient = chunk.discounted(stages[0].forget), np.zeros(layout.size)
    for name in (name for stage in stages for name in stage.names):
        scores, first = point.score(name) * weights, layout.elements[name].start
        gradient[layout.coefs[name]] = layout.columns.gradient(chunk.x, scores, first)
    scale, own = vars(point.evaluation)["scale"], np.arange(len(typical))
    # The t cannot tell a common rise of the noise from a row in its tail, however large D is.
    nu = point.values["nu"].theta[0] if "nu" in point.values else np.zeros(len(weights))
    return (
        sums.objective(chunk, layout, numbers[0], coef)[0],
        gradient,
        sums.weighted(scale.factor_information(typical), weights),
        sums.weighted(scale.precision_entries(own, own), weights),
        sums.weighted((nu + typical.shape[1]) / 2, weights),
        *(np.einsum("sn,tn->st", chunk.x[rows] * weights, chunk.x[rows]) for rows in sources),
    )


def _groups(layout: Layout) -> list[VectorGroup]:
    """The vectors that need these steps, grouped by their objective and what the past knows."""
    likelihood = layout.likelihood
    assert isinstance(likelihood, Elliptical)
    pattern, everyone = likelihood.pattern, np.arange(likelihood.pattern.dimension)
    if not pattern.keys:
        return []
    candidates = []
    if layout.parameter_links["mu"].is_identity and not CommonFactors.precision_band(pattern):
        candidates.append(("mu", everyone, everyone))
    if "nu" in likelihood.sizes and isinstance(likelihood.links["sigma"], Log):
        candidates.append(("sigma", everyone, everyone))
    if layout.parameter_links["dependence"].is_identity:
        for column in np.unique(pattern.columns):
            elements = np.flatnonzero(pattern.columns == column)
            candidates.append(("dependence", pattern.rows[elements], elements))
    groups: dict[tuple[float, bool], VectorGroup] = {}
    for stage in layout.joint:
        vectors = [_vector(layout, stage, *each) for each in candidates if each[0] in stage.names]
        if any(vectors):
            empty = VectorGroup([], [], stage.remembered)
            group = groups.setdefault((stage.forget, stage.remembered), empty)
            group.vectors.extend(filter(None, vectors))
            group.stages.append(stage)
    return list(groups.values())


def _vector(
    layout: Layout, stage: Stage, name: str, components: Array, elements: Array
) -> ComponentVector | None:
    """The vector of a parameter's `elements`, or None if their formulas share no column."""
    elements, columns = elements + layout.elements[name].start, layout.columns
    coef_of = [{columns.source[k]: k for k in columns.explicit(e).tolist()} for e in elements]
    counts = Counter(column for own in coef_of for column in own)
    shared = [column for column, count in counts.items() if 2 * count > len(elements)]
    coefs = np.full((layout.likelihood.sizes["mu"], len(shared)), -1)
    coefs[components] = [[own.get(column, -1) for column in shared] for own in coef_of]
    whole = (coefs[components] >= 0).all(axis=1)
    if not (shared and whole.any()):
        return None
    complete, elements = components[whole], elements[whole]
    own = zip(elements, coefs[complete], strict=True)
    places = np.array([np.searchsorted(columns.explicit(e), chosen) for e, chosen in own])
    firsts = stage.system.diagonal_entries(coefs[complete].ravel()).reshape(places.shape) - places
    intercepts = np.flatnonzero(coefs[complete[0]] == layout.intercepts[elements[0]]).tolist()
    products = firsts[:, :, None] + places[:, None]
    return ComponentVector(name, stage, coefs, complete, products, next(iter(intercepts), None))
