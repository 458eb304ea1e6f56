"""The covariance of the coefficients, in the data's units."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.inference.many_levels import MANY, Arrow, FactoredMatrix, Reduction
from gamlss_mv.inference.matching import same_rows
from gamlss_mv.inference.sampling_design import (
    DESIGN_KINDS,
    ScoreVariance,
    cluster_codes,
    score_variance,
)
from gamlss_mv.model import identification
from gamlss_mv.model.information import Information, Pairing, accumulate, dense
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.stored_information import ABSENCES, shrunk_parameters
from gamlss_mv.solvers.coded import CodedColumns
from gamlss_mv.solvers.system import Tuning
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, require_choice

MOST_COEFFICIENTS, MOST_ELEMENTS = 5000, 500  # From rows that are passed again.
NOTICEABLE = 1e-3  # A coefficient with this share in a flat direction is not identified.
VANISHED = 1e-6  # A variance from clusters with this share of the model's own is mere rounding.

#: Why single coefficients may have no standard error.
GAPS = {
    "shrunk": "a penalty shrinks or selects the terms, so the usual p-values would mislead",
    "aliased": "they are not estimated",
    "bound": "they sit on a bound, where the other errors take them as known",
    "cap": "the parameter has run off to its cap, where the other errors take it as known",
    "rotation": "the columns of loadings can be rotated into each other",
    "cluster": "a single cluster or row determines them, so their scores do not vary",
    "flat": "the data do not identify them",
}
REFIT = "refit(data) gives the unpenalised fit on the selected terms."


@dataclass(frozen=True)
class Covariance:
    """`matrix` is zero for coefficients that are held fixed, and `gaps` says which to distrust.

    If `failure` says why there are no standard errors at all, `matrix` is NaN.
    """

    kind: str
    matrix: Array | FactoredMatrix
    inverse: Array | FactoredMatrix  # Of the penalised information.
    gaps: dict[str, Array] = field(default_factory=dict)  # By key of `GAPS`: a mask.
    failure: str = ""
    from_updates: bool = False
    #: Computes each parameter's covariance as if the others, the spread too, were known.
    apart: "Callable[[], Covariance] | None" = None
    clusters: int = 0
    typical_weight: float = 1.0  # See `ScoreVariance`.

    @classmethod
    def failed(cls, kind: str, size: int, failure: str) -> "Covariance":
        unknown = np.broadcast_to(np.nan, (size, size))
        return cls(kind, unknown, unknown, failure=failure)

    def without(self, *harmless: str) -> Array:
        """The coefficients that have no standard error, for a reason other than those given."""
        masks = [mask for gap, mask in self.gaps.items() if gap not in harmless]
        return np.any([np.full(len(self.matrix), bool(self.failure)), *masks], axis=0)

    @property
    def errors(self) -> Array:
        return np.sqrt(np.where(self.without(), np.nan, self.matrix.diagonal()))


def covariance(
    setup: ModelSetup,
    learned: ModelState,
    kind: Any = None,
    data: Any = None,
    weights: Any = None,
    cluster: Any = None,
) -> Covariance:
    """The covariance from the information that the model keeps, or from that of `data`."""
    layout, stored = setup.layout(learned.size), learned.stored
    kind = _checked_kind(layout, kind, data, cluster)
    information, of_design = stored.information, None
    shrunk = ", ".join(shrunk_parameters(layout))
    of_penalty = f"No standard errors in {shrunk}: {GAPS['shrunk']}. {REFIT}"
    if stored.absence == "penalty":
        return Covariance.failed(kind, layout.size, of_penalty)
    if data is not None:
        _check_size(layout, layout.size - layout.coded_size * (kind not in DESIGN_KINDS))
        rows = same_rows(setup, learned, data, weights)
        information = accumulate(None, layout, learned.state.coef, rows)
        if kind in DESIGN_KINDS:
            codes = (
                None if cluster is None else cluster_codes(setup, learned, data, weights, cluster)
            )
            of_design = score_variance(setup, learned, rows, kind, codes)
    elif weights is not None:
        raise ArgumentError("weights belong to the rows of data. Pass both, or neither.")
    if information is None:
        failure = (
            f"The model keeps no standard errors, as {ABSENCES[stored.absence]}. Pass its rows "
            "again, as in confint(data=rows) or summary(data=rows)."
        )
        failure += f"\n{of_penalty}" * bool(shrunk)
    elif not learned.state.converged:
        failure = "There are no standard errors, as the fit has not converged."
    elif not information.finite:
        failure = "There are no standard errors, as the second derivatives are not finite."
    else:
        from_updates = stored.updated and data is None
        by_level = layout.coded_size > MANY and of_design is None
        solve: Any = _solved_by_level if by_level else partial(_solved, of_design=of_design)
        solved = partial(solve, setup, learned, information, kind, from_updates)
        return replace(solved(apart=False), apart=partial(solved, apart=True))
    return Covariance.failed(kind, layout.size, failure)


def residual_df(found: Covariance, tuning: Tuning) -> Array:
    """The degrees of freedom that each coefficient takes from the residuals.

    They add up to tr(2F − F²), where F = I − (information + penalty)⁻¹·penalty has the trace edf.
    """
    if isinstance(found.inverse, FactoredMatrix):
        squares = found.inverse.weighted_squares(tuning.l2)
        return tuning.edf + tuning.l2 * (found.inverse.diagonal() - squares)
    df, ridged = tuning.edf.copy(), np.flatnonzero(tuning.l2)
    shrinkage = found.inverse[np.ix_(ridged, ridged)] * tuning.l2[ridged]
    df[ridged] += np.diag(shrinkage) - (shrinkage * shrinkage.T).sum(axis=1)
    return df


def _checked_kind(layout: Layout, kind: Any, data: Any, cluster: Any) -> str:
    require_choice("kind", kind, (None, "observed", "sandwich", *DESIGN_KINDS))
    kind = "cluster" if kind is None and cluster is not None else kind
    if kind == "cluster" and cluster is None:
        raise ArgumentError("kind='cluster' needs the column of the clusters, as in cluster='g'.")
    if kind in DESIGN_KINDS:
        if data is None:
            raise ArgumentError(f"kind={kind!r} needs all rows that the model has seen, as data=.")
        return kind
    if cluster is not None:
        raise ArgumentError(f"kind={kind!r} knows no clusters. Use kind='cluster' or 'survey'.")
    if not layout.likelihood.separate:
        return kind or "observed"
    if kind == "observed":
        raise ArgumentError(
            "mean_fit='marginal' maximises no likelihood, so the inverse information is not its "
            "covariance. Use kind='sandwich'."
        )
    return "sandwich"


def _check_size(layout: Layout, in_matrix: int) -> None:
    if in_matrix > MOST_COEFFICIENTS or len(layout.ids) > MOST_ELEMENTS:
        raise ArgumentError(
            f"The model has {layout.size:,} coefficients in {len(layout.ids):,} elements, and the "
            f"limits for standard errors are {MOST_COEFFICIENTS:,} and {MOST_ELEMENTS}. "
            "Use fewer terms or a narrower band."
        )


def _solved(
    setup: ModelSetup,
    learned: ModelState,
    information: Information,
    kind: str,
    from_updates: bool,
    apart: bool,
    of_design: ScoreVariance | None,
) -> Covariance:
    layout, state = setup.layout(learned.size), learned.state
    bread, meat = _matrices(layout, information, kind, partial(dense, layout))
    meat, clusters, weight = of_design or (meat, 0, 1.0)
    if apart:
        within = np.zeros(bread.shape, dtype=bool)
        for own in layout.coefs.values():
            within[own, own] = True
        bread, meat = bread * within, meat * within
    gaps, free = _gaps(layout, state, np.diag(bread))
    bread, meat = bread[np.ix_(free, free)], meat[np.ix_(free, free)]
    # The smooths' penalty is a prior. In the meat it widens the bands by the smoothing bias.
    prior = np.diag(state.tuning.l2[free])
    inverse = identification.invert(bread + prior, layout, free)

    def in_data_units(values: Array) -> Array:
        """Free coefficients on the last axis become all coefficients on the first."""
        full = np.zeros((len(values), layout.size))
        full[:, free] = values
        return setup.in_data_units(layout, full).T

    if inverse is not None:
        matrix = inverse.matrix @ (meat + weight * prior) @ inverse.matrix.T
        if not apart and of_design is None:
            spread = np.sqrt(state.dispersions(layout, state.tuning.edf)[free])
            matrix *= np.outer(spread, spread)
        matrix = in_data_units(in_data_units((matrix + matrix.T) / 2))
        lost, whole = (np.linalg.norm(in_data_units(d.T), axis=1) for d in inverse[1:])
        explained = np.any(list(gaps.values()), axis=0)
        gaps["flat"] = (lost > NOTICEABLE * whole) & ~explained
        explained |= gaps["flat"]
        penalised = in_data_units(in_data_units(inverse.matrix))
        if of_design is not None:
            gaps["cluster"] = ~explained & (
                np.diag(matrix) < VANISHED * np.diag(penalised) * weight
            )
            explained |= gaps["cluster"]
        if (np.diag(matrix)[~explained] > 0).all():
            found = Covariance(kind, matrix, penalised, gaps, from_updates=from_updates)
            return replace(found, clusters=clusters, typical_weight=weight)
    return _not_definite(kind, layout, from_updates)


def _solved_by_level(
    setup: ModelSetup,
    learned: ModelState,
    information: Information,
    kind: str,
    from_updates: bool,
    apart: bool,
) -> Covariance:
    """As `_solved`, with the coded levels eliminated."""
    layout, state = setup.layout(learned.size), learned.state
    columns, l2 = layout.columns, state.tuning.l2
    assert isinstance(columns, CodedColumns)
    bread, meat = _matrices(layout, information, kind, partial(Arrow.of, columns))
    if apart:
        bread, meat = (each.within_parameters(layout, columns) for each in (bread, meat))
    gaps, free = _gaps(layout, state, bread.diagonal(columns))
    reduced = Reduction.of(bread, meat, l2[columns.is_level].reshape(-1, columns.levels))
    used = np.flatnonzero(free[columns.narrow_coefs])
    coefs, among = columns.narrow_coefs[used], np.ix_(used, used)
    prior = np.diag(l2[coefs])
    inverse = identification.invert(reduced.bread[among] + prior, layout, coefs)
    if inverse is None:
        return _not_definite(kind, layout, from_updates)
    moves = np.zeros((len(used), layout.size))
    moves[np.arange(len(used)), coefs] = 1
    moves[:, columns.is_level] = -np.concatenate(reduced.slopes[:, used], axis=1)
    loadings = setup.in_data_units(layout, moves).T
    core = inverse.matrix @ (reduced.meat[among] + prior) @ inverse.matrix.T
    spread = np.sqrt(state.dispersions(layout, state.tuning.edf)[coefs]) ** (not apart)
    core = (core + core.T) / 2 * np.outer(spread, spread)
    matrix = FactoredMatrix(columns, loadings, core, reduced.variance)
    lost, whole = (np.linalg.norm(loadings @ directions, axis=1) for directions in inverse[1:])
    explained = np.any(list(gaps.values()), axis=0)
    gaps["flat"] = (lost > NOTICEABLE * whole) & ~explained
    if not (matrix.diagonal()[~(explained | gaps["flat"])] > 0).all():
        return _not_definite(kind, layout, from_updates)
    penalised = FactoredMatrix(columns, loadings, inverse.matrix, reduced.inverse)
    return Covariance(kind, matrix, penalised, gaps, from_updates=from_updates)


def _not_definite(kind: str, layout: Layout, from_updates: bool) -> Covariance:
    failure = "There are no standard errors, as the observed information is not positive definite. "
    failure += "Pass all rows again, as data=." if from_updates else "Simplify the model."
    return Covariance.failed(kind, layout.size, failure)


def _matrices(
    layout: Layout, information: Information, kind: str, assembled: Callable[..., Any]
) -> tuple[Any, Any]:
    """The slope of the estimating equations and their variance, `assembled` from their blocks."""
    pairing = Pairing.of(layout)
    bread = assembled(pairing.of_bread, information.bread)
    if kind == "sandwich":
        return bread, assembled(pairing.of_meat, information.meat)
    if len(information.expected_meat):
        return bread, assembled(pairing.of_bread, information.expected_meat)
    return bread, bread


def _gaps(layout: Layout, state: State, information: Array) -> tuple[dict[str, Array], Array]:
    """The coefficients without a standard error by reason, and those that are free to vary."""
    shrunk = np.zeros(layout.size, dtype=bool)
    for name in shrunk_parameters(layout):
        shrunk[layout.coefs[name]] = True
    aliased = identification.aliased(layout, state)
    bound = identification.at_bound(layout, state.coef)
    capped = identification.at_cap(layout, state, information)
    turning, pinned = identification.rotations(layout, state.coef)
    unselected = shrunk & layout.terms.penalised & (state.coef == 0)
    if "dependence" in shrunk_parameters(layout):
        pinned &= ~unselected.any()  # Its zeros have pinned the rotation already.
    gaps = {"aliased": aliased, "bound": bound, "cap": capped, "rotation": turning}
    gaps = {"shrunk": shrunk} | {gap: mask & ~shrunk for gap, mask in gaps.items()}
    return gaps, ~(aliased | bound | capped | pinned | unselected)
