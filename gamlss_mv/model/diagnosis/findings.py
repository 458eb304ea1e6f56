"""The one diagnosis of a fit or an update: is it what it seems, and if not, why not?"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.data.frames import row_label
from gamlss_mv.families.floors import at_floor, tail_floor
from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.families.multivariate.cc import ConstantCorrelation
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import Cause, State
from gamlss_mv.model.copula.correlation import Correlation
from gamlss_mv.model.diagnosis.aliasing import lost_to_collinearity
from gamlss_mv.model.diagnosis.separation import find_separation
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.warnings import ConvergenceWarning, warn

# A tail parameter with covariates may touch its floor in a few unusual rows.
FLOOR_SHARE, FLOOR_ROWS = 0.05, 10
COLLAPSED = 1e10  # A row's information on its mean, relative to the rows' harmonic mean.
NO_NOISE = 1e-20  # The residuals' sum of squares, relative to the response's.


class Finding(NamedTuple):
    """One thing that is wrong with a fit."""

    kind: str
    message: str
    converged: bool = True  # False overrules the loop.


class Fit(NamedTuple):
    """What is diagnosed: the `state` that has just learned from `rows`."""

    setup: ModelSetup
    layout: Layout
    state: State
    rows: Rows
    correlation: Correlation | None = None  # A copula's.
    past: State | None = None  # In an update: the state before, and the labels of the rows.
    labels: Any = None

    def element(self, number: int) -> str:
        return self.setup.element_name(self.layout, number)

    def term(self, coef: int) -> tuple[str, str]:
        """The term that a coefficient belongs to, and the name of its column."""
        number = self.layout.element_of[coef]
        element = self.setup.design.elements[self.layout.ids[number]]
        position = coef - self.layout.columns.start[number]
        return element.terms[position], element.names[position]


def diagnosed(fit: Fit) -> State:
    """Warn of what is wrong with a fit, and return its state with the verdict on convergence."""
    state = fit.state
    for finding in filter(None, _findings(fit)):
        warn(finding.message, ConvergenceWarning, about=finding.kind)
        if not finding.converged:
            state = replace(state, converged=False)
    return state


def _findings(fit: Fit) -> list[Finding | None]:
    if fit.past is not None and fit.rows.count == 1:  # One step: there is nothing to converge.
        return [_collapsed_row(fit) if fit.past.converged else None, _tail_at_floor(fit)]
    fit = fit._replace(rows=fit.rows.split(fit.layout.width))
    # The first of these that applies is the cause of those after it.
    for check in (_perfect_correlation, _collapsed_row, _separation, _exact_fit):
        if finding := check(fit):
            return [finding]
    return [_stopped_short(fit) or _lost_term(fit), _tail_at_floor(fit)]


def _perfect_correlation(fit: Fit) -> Finding | None:
    """Only rounding kept a correlation matrix from becoming singular."""
    if fit.past is not None:
        return None
    if fit.correlation is not None:
        singular = np.linalg.eigvalsh(fit.correlation.matrix)[0] < 1e-9
    elif getattr(fit.layout.likelihood, "structure", None) is ConstantCorrelation:
        singular = (np.abs(fit.state.coef[fit.layout.coefs["dependence"]]) > 1e4).any()
    else:
        return None
    message = (
        "The likelihood has no maximum in dependence: the correlation matrix is singular, so one "
        "response follows exactly from the others. Leave that response out."
    )
    return Finding("correlation", message, converged=False) if singular else None


def _collapsed_row(fit: Fit) -> Finding | None:
    if fit.state.stop is None or fit.state.stop.cause is not Cause.SCALE_COLLAPSED:
        return None
    return Finding(
        "collapsed row",
        f"The model's scale has collapsed in {row_label(fit.labels, 0)}, so mu keeps its last "
        "sound coefficients. Check that row's covariates in sigma; if they are right, the model "
        "is diverging and needs simpler formulas or a stronger penalty.",
    )


def _separation(fit: Fit) -> Finding | None:
    found = find_separation(fit.layout, fit.state, fit.rows, fit.past)
    if found is None:
        return None
    name = fit.element(found.element)
    if not len(found.coefs):
        return Finding(
            "separation",
            f"There is separation in {name}: every row has the most extreme outcome possible, so "
            "the 'Intercept' has no finite estimate. Check the response and the family.",
        )
    terms, columns = zip(*map(fit.term, found.coefs[:4]), strict=True)
    return Finding(
        "separation",
        f"There is separation in {name}: {_listed('term', terms)} can single out rows whose "
        "outcome is certain, as when a level has only failures, only zeros or no zeros. The "
        f"likelihood has no maximum, so the estimate and standard error of "
        f"{_listed('column', columns)} mean nothing. Merge levels, drop the term, or add a "
        "penalty such as penalty='ridge'.",
    )


def _exact_fit(fit: Fit) -> Finding | None:
    """The mean fits some rows or all without error, so that their scale shrinks for ever."""
    layout, state = fit.layout, fit.state
    if state.converged or layout.has_bounded_likelihood:
        return None
    inverses, errors, squares = fit.rows.sum(_precision_sums, layout, state.coef)
    counts, totals = fit.rows.sum(_collapsed_rows, layout, state.coef, fit.rows.count / inverses)
    exact = errors < NO_NOISE * squares
    if state.stop is not None and state.stop.cause is Cause.ROUNDING and not counts.any():
        exact[state.stop.element] = True
    if exact.any():
        mean = int(exact.argmax())
        rows, remedy = "every row", "Leave out the columns that give it away"
    elif counts.any():
        mean = int(counts.argmax())
        rows, remedy = f"{counts[mean]} of the rows", "Simplify the formulas, or add a penalty"
        scale = layout.elements.get("sigma", layout.elements["mu"]).start + mean
        coefs = np.flatnonzero(layout.element_of == scale)
        if len(coefs := coefs[coefs != layout.intercepts[scale]]):
            # The columns are standardised, so these rows stand out most in the largest total.
            term, _ = fit.term(coefs[np.abs(totals[mean, layout.columns.source[coefs]]).argmax()])
            remedy = f"Take the term {term!r} out of {fit.element(scale)}, or add a penalty"
    else:
        return None
    return Finding(
        "exact fit",
        f"{_stopped(state)}: in {rows} the response follows exactly from the columns of "
        f"{fit.element(mean)}, so the scale (sigma) collapses and the likelihood has no maximum. "
        f"{remedy}.",
    )


def _stopped_short(fit: Fit) -> Finding | None:
    state = fit.state
    if state.converged:
        return None
    if state.stop is None:  # The one step of an update cannot mend an earlier fit.
        return Finding(
            "stopped",
            "The model had not converged before this update, and the new rows have no optimum "
            "that would mend it. Simplify the formulas or add a penalty, and fit it again.",
        )
    name = fit.element(state.stop.element)
    if state.stop.cause is Cause.MAX_ITER:
        cause = (
            f"{name} was still moving at the last sweep allowed. Raise Control(max_iter=...), or "
            "if it keeps moving, simplify its formula or add a penalty"
        )
    elif state.stop.cause is Cause.NOT_FINITE:
        cause = (
            f"{name} ran off until the log-likelihood was no longer finite. Check that no "
            "response follows exactly from other columns, simplify its formula, or add a penalty"
        )
    else:
        cause = f"no step in {name} raises the likelihood, {_obstacle(fit, name.partition('[')[0])}"
    return Finding("stopped", f"{_stopped(state)}: {cause}.")


def _obstacle(fit: Fit, name: str) -> str:
    """What the steps of a stalled parameter run into, and the remedy."""
    likelihood, parameter_link = fit.layout.likelihood, fit.layout.parameter_links[name]
    code = getattr(getattr(likelihood, "family", None), "code", "")
    if code.startswith(("PE", "BCPE")):
        return (
            f"which has kinks where the power ({[*likelihood.links][-1]}) is near 1 or below. "
            "Give the power a simpler formula, or use a family based on the t"
        )
    if parameter_link.domain is not None:
        return (
            f"as the {parameter_link.link.name} link lets it reach the edge of its valid values. "
            "Use a link that keeps it in range"
        )
    return (
        "although its slope there is not zero. Check that no response follows exactly from other "
        "columns, look for gross outliers, simplify its formula, or add a penalty"
    )


def _lost_term(fit: Fit) -> Finding | None:
    if fit.past is not None:
        return None
    if not len(lost := lost_to_collinearity(fit.layout, fit.state, fit.rows)):
        return None
    how = " by the penalty" if fit.layout.terms.penalised[lost[0]] else ""
    return Finding(
        "lost term",
        f"The term {fit.term(lost[0])[1]!r} of {fit.element(fit.layout.element_of[lost[0]])} "
        f"matters, but is left out{how}: it differs too little from what the other columns give. "
        "Centre a variable with a large mean before you multiply it, as in center(x) * g or "
        "poly(x, 3).",
    )


def _tail_at_floor(fit: Fit) -> Finding | None:
    for groups, part in fit.layout.by_family:
        if (tail := tail_floor(part.caps)) and (finding := _at_floor(fit, groups, part, *tail)):
            return finding
    return None


def _at_floor(fit: Fit, groups: Array, part: Any, name: str, floor: float) -> Finding | None:
    layout, coef, elements = fit.layout, fit.state.coef, fit.layout.elements[name]
    if layout.coefs[name].start == layout.coefs[name].stop:  # The user has fixed it.
        return None
    (counts,) = fit.rows.sum(_rows_at_floor, layout, coef, name, floor)
    if not any(counts.tolist()):
        return None
    if fit.rows.count >= FLOOR_ROWS:
        found = counts >= max(FLOOR_SHARE * fit.rows.count, FLOOR_ROWS)
    else:  # Too few to go by. The columns are centred, so the intercept is a typical row's value.
        intercepts = layout.intercepts[elements]
        found = at_floor(layout.parameter_links[name].link.inverse(coef[intercepts]), floor)
        found &= (counts > 0) & (intercepts >= 0)
    if not (found := found & np.isin(range(len(found)), groups)).any():
        return None
    remedy = "Transform the response, with asinh or log, say"
    if part.links[name].domain[0] > 0:
        remedy += f", or lift the floor with links={{{name!r}: 'log'}}"
    if layout.coefs[name].stop - layout.coefs[name].start > len(found):
        remedy += f". If only some rows are there, give {name} a simpler formula"
    return Finding(
        "floor",
        f"{fit.element(elements.start + int(found.argmax()))} is at its floor of {floor:.3g}: the "
        "tails of the data are heavier than the model can follow, so variances and standard "
        f"deviations there are NaN. {remedy}.",
    )


def _stopped(state: State) -> str:
    return f"The fit stopped after {state.sweeps} sweeps without converging"


def _listed(noun: str, names: tuple[str, ...]) -> str:
    distinct = dict.fromkeys(names)
    return f"the {noun}{'s' * (len(distinct) > 1)} {', '.join(map(repr, distinct))}"


def _precisions(chunk: Chunk, layout: Layout, coef: Array) -> Array:
    """The information of rows that lie on their means. An outlier's own can be next to none."""
    values = chunk.at(layout, coef).values
    on_means = np.where(layout.parameter_links["mu"].is_identity, values["mu"].theta, chunk.y)
    return Point(layout, values, on_means).weights(Coupling.diagonal("mu", len(chunk.y)))


def _precision_sums(chunk: Chunk, layout: Layout, coef: Array) -> tuple[Array, Array, Array]:
    errors = chunk.y - chunk.at(layout, coef).values["mu"].theta
    parts = np.array([1 / _precisions(chunk, layout, coef), errors**2, chunk.y**2])
    parts[:, np.isnan(chunk.y)] = 0
    return parts[0].sum(axis=1), parts[1].sum(axis=1), parts[2].sum(axis=1)


def _collapsed_rows(chunk: Chunk, layout: Layout, coef: Array, usual: Array) -> tuple[Array, Array]:
    """By mean: the number of rows whose scale has collapsed, and their total in each column."""
    collapsed = _precisions(chunk, layout, coef) > COLLAPSED * usual[:, None]
    return collapsed.sum(axis=1), collapsed @ chunk.x.T


def _rows_at_floor(
    chunk: Chunk, layout: Layout, coef: Array, name: str, floor: float
) -> tuple[Array]:
    is_low = at_floor(chunk.values(layout, name, coef).theta, floor)
    return (np.add.reduce(is_low, axis=1),)
