"""Which coefficients the data determine, and an inverse of the information that respects it."""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import linalg

from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.loadings import DiagonalPlusLowRank
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.support.arrays import Array

# Curvature below this, relative to that of each element alone, counts as none. A low-rank fit
# can lie in a curved valley, which a gradient at the fit's tolerance makes look slightly steep.
FLAT, FLAT_IN_LOW_RANK = 1e-9, 1e-4
COLLINEAR = 1e-13  # Within an element, relative to each column alone.
LEVEL = 1e-4  # Information per row on a link without units: a million rows give an error of 0.1.


class GeneralisedInverse(NamedTuple):
    """A generalised inverse, and the directions (K, m) in which the information is flat."""

    matrix: Array
    flat: Array
    directions: Array  # (K, K): all directions, on the scale of `flat`.


def aliased(layout: Layout, state: State) -> Array:
    """The coefficients whose columns are constant or follow from others. The fit skips them."""
    return (state.tuning.edf == 0) & (state.tuning.l2 == 0) & ~at_bound(layout, state.coef)


def at_bound(layout: Layout, coef: Array) -> Array:
    """The coefficients that sit on one of their bounds."""
    on_low, on_high = (np.isclose(coef, end, 1e-12, 1e-14) for end in layout.terms[1:])
    return on_low | on_high


def at_cap(layout: Layout, state: State, information: Array) -> Array:
    """The coefficients of elements that have run off, as ν does on normal data.

    They are near their cap, and the diagonal of the `information` has next to nothing on them.
    """
    capped = np.zeros(len(layout.ids), dtype=bool)
    parts = [
        (name, layout.elements[name].start + positions, part)
        for name, whole in layout.parameter_links.items()
        for positions, part in whole.by_family(layout.likelihood.sizes[name])
    ]
    for name, numbers, parameter_link in parts:
        numbers = numbers[(layout.intercepts[numbers] >= 0) & (layout.columns.offset[numbers] < 0)]
        if parameter_link.cap is not None and len(numbers):
            typical = state.coef[layout.intercepts[numbers]]  # The columns are centred.
            low, high = parameter_link.barrier or parameter_link.cap
            with np.errstate(all="ignore"):
                typical = (
                    typical if parameter_link.barrier else parameter_link.link.inverse(typical)
                )
            level = information[layout.intercepts[numbers]] < LEVEL * state.n[name]
            capped[numbers] = level & ((typical <= low) | (typical >= high))
    return capped[layout.element_of]


def is_low_rank(layout: Layout) -> bool:
    likelihood = layout.likelihood
    return isinstance(likelihood, Elliptical) and issubclass(
        likelihood.structure, DiagonalPlusLowRank
    )


def rotations(layout: Layout, coef: Array) -> tuple[Array, Array]:
    """The loadings of LRA or FA that a rotation changes, and a few of them that pin it down.

    Two columns of loadings can turn into each other only if their formulas are the same.
    """
    turning, pinned = np.zeros((2, layout.size), dtype=bool)
    likelihood, start, source = layout.likelihood, layout.columns.start, layout.columns.source
    if not (isinstance(likelihood, Elliptical) and is_low_rank(layout)):
        return turning, pinned
    columns: dict[int, dict[int, Array]] = {}
    for element, (i, j) in enumerate(likelihood.pattern.keys, layout.elements["dependence"].start):
        columns.setdefault(j, {})[i] = np.arange(start[element], start[element + 1])
    directions = []
    for first, second in combinations(columns.values(), 2):
        if first.keys() == second.keys() and all(
            np.array_equal(source[first[i]], source[second[i]]) for i in first
        ):
            a, b = np.concatenate([*first.values()]), np.concatenate([*second.values()])
            directions.append(np.zeros(layout.size))
            directions[-1][a], directions[-1][b] = coef[b], -coef[a]
            turning[a] = turning[b] = True
    if directions:
        pinned[linalg.qr(np.array(directions), mode="r", pivoting=True)[1][: len(directions)]] = 1
    return turning, pinned


def invert(matrix: Array, layout: Layout, coefs: Array) -> GeneralisedInverse | None:
    """Invert the information of some `coefs`. None if it curves the wrong way in some direction."""
    flat = FLAT_IN_LOW_RANK if is_low_rank(layout) else FLAT
    root = _whitening(matrix, layout.element_of[coefs])
    white = root.T @ matrix @ root
    try:
        np.linalg.cholesky((white + white.T) / 2 - flat * np.eye(len(white)))
        return GeneralisedInverse(root @ np.linalg.solve(white, root.T), root[:, :0], root)
    except np.linalg.LinAlgError:
        pass
    if np.linalg.eigvals(white).real.min() < -flat:
        return None
    left, values, right = np.linalg.svd(white)
    steep = values > flat
    inverse = (root @ right[steep].T / values[steep]) @ (root @ left[:, steep]).T
    return GeneralisedInverse(inverse, root @ right[~steep].T, root)


def _whitening(matrix: Array, element_of: Array) -> Array:
    """Columns that make each element's own block the identity, so that only trade-offs remain."""
    root = np.zeros(matrix.shape)
    ends = np.flatnonzero(np.diff(element_of, prepend=-1, append=-1))
    for own in map(slice, ends[:-1], ends[1:]):
        spread = np.sqrt(np.abs(np.diag(matrix)[own]))
        spread[spread == 0] = 1
        values, vectors = np.linalg.eigh(matrix[own, own] / np.outer(spread, spread))
        values = np.where(np.abs(values) > COLLINEAR, np.abs(values), 1.0)
        root[own, own] = vectors / np.sqrt(values) / spread[:, None]
    return root
