"""Refuse a first fit whose observed responses cannot determine the model."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components

from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError


def require_coverage(spec: Specification, layout: Layout, rows: Rows) -> None:
    """Each component needs enough rows, and each dependence some rows with both its ends."""
    if spec.na_action != "partial":
        return
    (together,), names = rows.sum(_rows_with_both), spec.responses.names
    counts, needed = np.diag(together), _rows_needed(layout)
    for i in np.flatnonzero(counts <= needed):
        how_often = f"observed in only {counts[i]:.0f} rows" if counts[i] else "never observed"
        raise DataError(
            f"The response {names[i]!r} is {how_often}, counting the rows that have its "
            f"covariates, and its model needs more than {needed[i]:.0f}. Leave it out, or add rows "
            "that have it."
        )
    if (pair := _unseen_pair(spec, layout, together > 0)) is not None:
        raise DataError(
            f"The responses {names[min(pair)]!r} and {names[max(pair)]!r} are never observed "
            "together, so their dependence cannot be estimated. Add rows that have both, or choose "
            "a structure that does without this pair: a narrower band, 'AR1', 'FA' or "
            "dependence=None."
        )


def _rows_with_both(chunk: Chunk) -> tuple[Array]:
    observed = 1.0 * ~np.isnan(chunk.y)
    return (observed @ observed.T,)


def _rows_needed(layout: Layout) -> Array:
    """By component, the unpenalised coefficients of its mean, which would fit so many rows."""
    free = ~layout.terms.penalised
    for smooth in layout.smooths:
        free[smooth.ridge] = False
    return np.bincount(layout.element_of, free, len(layout.ids))[layout.elements["mu"]]


def _unseen_pair(spec: Specification, layout: Layout, met: Array) -> tuple[int, int] | None:
    likelihood = layout.likelihood
    if not isinstance(likelihood, Elliptical):
        pairs: list[Any] = np.argwhere(~met).tolist() if spec.copula else []
    elif likelihood.structure.second_key == "component":
        widths = np.diff(layout.columns.start)[layout.elements["dependence"]]
        keys = zip(likelihood.pattern.keys, widths, strict=True)
        pairs = [key for key, width in keys if width and not met[key]]
    elif likelihood.structure.second_key is None:  # Any pair tells of the one correlation.
        pairs = [] if np.triu(met, 1).any() else list(likelihood.pattern.keys)
    else:  # Loadings are comparable between components that a chain of pairs joins.
        groups, loaded = connected_components(met)[1], np.unique(likelihood.pattern.rows)
        pairs = [(loaded[0], i) for i in loaded if groups[i] != groups[loaded[0]]]
    return (pairs[0][0], pairs[0][1]) if pairs else None
