"""The sampler's blocks of coefficients, and the sums over rows from which it proposes them.

A move holds blocks that are independent given all other coefficients. They are proposed at once,
and each is accepted on its own part of the log-likelihood.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Role
from gamlss_mv.families.margins import Margins
from gamlss_mv.families.multivariate.cd import Cholesky
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.mcd import ModifiedCholesky
from gamlss_mv.families.univariate import Normal
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk
from gamlss_mv.fitting.sums import weighted
from gamlss_mv.solvers.quadratic import Pairs
from gamlss_mv.support.arrays import Array

# The most coefficients in a block of several components. Where the proposal is only close to the
# conditional posterior, larger blocks are rejected more often. Where it is exact, they cost more.
LARGEST_BLOCK, LARGEST_EXACT_BLOCK = 60, 400


@dataclass(frozen=True, eq=False)
class Block:
    """Coefficients that are accepted or rejected together."""

    elements: Array
    coefs: Array
    part: int  # Its row in the move's log-likelihood.
    entries: Array  # Where its dense Gram matrix lies in the move's flat one; -1 for a zero.


@dataclass(frozen=True, eq=False)
class Move:
    """Blocks that are proposed at once."""

    names: tuple[str, ...]
    couplings: list[Coupling]
    pairs: Pairs
    blocks: list[Block]
    by_row: bool  # Whether the parts are the rows of a Cholesky factor, not the family's groups.
    exact: bool  # Whether the conditional posterior is normal, so that no proposal is rejected.


def plan_moves(layout: Layout, free: Array, has_gaps: bool) -> list[Move]:
    """The moves of one iteration. Only the `free` coefficients take part.

    Missing responses join the rows of a Cholesky factor, and make the weights inexact.
    """
    likelihood, moves = layout.likelihood, []
    widths = np.bincount(layout.element_of, free, len(layout.ids))
    for names in likelihood.stages:
        units, exact = _by_component(layout, names), not has_gaps and _is_gaussian(layout, names)
        by_row = not has_gaps and _rows_are_independent(layout, names)
        if by_row or isinstance(likelihood, Margins):
            moves.append(_move(layout, names, units, free, by_row, exact))
            continue
        for block in _packed(units, widths, LARGEST_EXACT_BLOCK if exact else LARGEST_BLOCK):
            moves.append(_move(layout, names, {0: block}, free, False, exact))
    return [move for move in moves if move.blocks]


def expansion(chunk: Chunk, layout: Layout, move: Move, coef: Array) -> tuple[Array, Array, Array]:
    """The log-likelihood by part, its gradient, and the move's Gram blocks with a zero appended."""
    point, weights = chunk.at(layout, coef), chunk.discounted(layout.forget["mu"])
    gradient = np.zeros(layout.size)
    for name in move.names:
        scores, first = point.score(name) * weights, layout.elements[name].start
        gradient[layout.coefs[name]] = layout.columns.gradient(chunk.x, scores, first)
    fisher = np.concatenate([point.weights(coupling) for coupling in move.couplings])
    fisher *= weights
    gram = np.append(layout.columns.gram(chunk.x, move.pairs, fisher), 0.0)
    if move.exact:
        return np.zeros(0), gradient, gram
    if move.by_row:
        joint: Any = point.evaluation
        parts = np.log(joint.scale.bands[:, 0]) - 0.5 * joint.scale.whiten(joint.r) ** 2
    else:
        parts = point.objective(move.names[0])
    return weighted(parts, weights), gradient, gram


def _by_component(layout: Layout, names: tuple[str, ...]) -> dict[int, list[int]]:
    """The elements of some parameters, by the component that they belong to."""
    likelihood, units = layout.likelihood, dict[int, list[int]]()
    for name in names:
        components = list(range(likelihood.sizes[name]))
        if name == "dependence" and isinstance(likelihood, Elliptical):
            components = likelihood.pattern.rows.tolist()
        for element, component in enumerate(components, layout.elements[name].start):
            units.setdefault(component, []).append(element)
    return units


def _packed(units: dict[int, list[int]], widths: Array, largest: int) -> list[list[int]]:
    blocks: list[list[int]] = []
    for elements in units.values():
        if blocks and widths[blocks[-1] + elements].sum() <= largest:
            blocks[-1] += elements
        else:
            blocks.append(list(elements))
    return blocks


def _rows_are_independent(layout: Layout, names: tuple[str, ...]) -> bool:
    """Given the means, a normal with a Cholesky factor is one regression for each row of it."""
    likelihood = layout.likelihood
    return (
        isinstance(likelihood, Elliptical)
        and likelihood.structure in (ModifiedCholesky, Cholesky)
        and "nu" not in likelihood.sizes
        and "mu" not in names
        and all(layout.parameter_links[name].domain is None for name in names)
    )


def _is_gaussian(layout: Layout, names: tuple[str, ...]) -> bool:
    likelihood, coefs = layout.likelihood, layout.coefs[names[0]]
    bounded = np.isfinite([layout.terms.low[coefs], layout.terms.high[coefs]]).any()
    if bounded or not layout.parameter_links[names[0]].is_identity:
        return False
    if isinstance(likelihood, Margins):
        return type(likelihood.family) is Normal and names == ("mu",)
    if not isinstance(likelihood, Elliptical) or "nu" in likelihood.sizes:
        return False
    regression = names == ("dependence",) and likelihood.structure is ModifiedCholesky
    return regression or names == ("mu",)


def _move(
    layout: Layout,
    names: tuple[str, ...],
    units: dict[int, list[int]],
    free: Array,
    by_row: bool,
    exact: bool,
) -> Move:
    part_of = np.full(len(layout.ids), -1)
    for part, elements in units.items():
        part_of[elements] = part
    couplings, numbers = [], [np.zeros((2, 0), dtype=np.int64)]
    for coupling in layout.likelihood.couplings():
        a = layout.elements[coupling.first].start + coupling.a
        b = layout.elements[coupling.second].start + coupling.b
        inside = (part_of[a] == part_of[b]) & (part_of[a] >= 0)
        if coupling.role is not Role.MEMORY and inside.any():
            couplings.append(replace(coupling, a=coupling.a[inside], b=coupling.b[inside]))
            numbers.append(np.array([a[inside], b[inside]]))
    a, b = np.concatenate(numbers, axis=1)
    pairs = Pairs.of(a, b, layout.columns)
    blocks = [_block(layout, pairs, np.array(own), part, free) for part, own in units.items()]
    return Move(names, couplings, pairs, [b for b in blocks if len(b.coefs)], by_row, exact)


def _block(layout: Layout, pairs: Pairs, elements: Array, part: int, free: Array) -> Block:
    coefs = np.flatnonzero(np.isin(layout.element_of, elements))
    owner, entries = layout.element_of[coefs], np.full((len(coefs), len(coefs)), -1)
    for pair in np.flatnonzero(np.isin(pairs.a, elements)):
        rows, columns = (np.flatnonzero(owner == side[pair]) for side in (pairs.a, pairs.b))
        own = np.arange(pairs.start[pair], pairs.start[pair + 1]).reshape(len(rows), len(columns))
        entries[np.ix_(rows, columns)], entries[np.ix_(columns, rows)] = own, own.T
    kept = free[coefs]
    return Block(elements, coefs[kept], part, entries[np.ix_(kept, kept)])
