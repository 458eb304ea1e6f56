"""The joint observed information of all parameters, and the variance of their scores.

The second derivatives are central differences of the analytic scores on the link scale, so every
family and link has them. Matrices are flat Gram blocks, one for each pair of elements.
"""

import math
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from gamlss_mv.families.likelihood import Coupling
from gamlss_mv.families.univariate import BoxCoxPowerExponential, PowerExponential
from gamlss_mv.families.univariate.limited.wrapper import unwrapped
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.parameter_link import Values
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.sums import weighted
from gamlss_mv.solvers.quadratic import Pairs
from gamlss_mv.support.arrays import Array

STEP = 1e-5  # In standard deviations of what one row says about a predictor.
LONGEST_STEP = 1e-4  # On a link without units, where a row may say next to nothing.
# These densities can have a cusp at mu, where the rows that a fit passes through would seem to hold
# endless information. A long step averages the curvature over their neighbourhood.
CUSPED, STEP_OVER_CUSP = (PowerExponential, BoxCoxPowerExponential), 0.3
CELLS_PER_EVALUATION = 8192  # Below this, an evaluation's cost is Python's: stack several.


@dataclass(frozen=True)
class Information:
    """Sums over rows of weight w, where the parameters of a and b have the discounts dₐ and d_b."""

    steps: Array  # By element: the step of the differences, settled on the first rows.
    bread: Array  # −Σ w·dₐ·∂sₐ/∂β_b
    meat: Array  # Σ w·dₐ·d_b·sₐ·s_b
    expected_meat: Array  # −Σ w·dₐ·d_b·∂sₐ/∂β_b. Empty without forgetting, where it is the bread.

    @property
    def finite(self) -> bool:
        return math.isfinite(sum(map(np.add.reduce, (self.bread, self.meat, self.expected_meat))))


class Pairing:
    """The pairs of elements that have blocks.

    A direction is what one difference moves: an element, or one element of every independent
    margin at once. A matrix that is symmetric keeps only its lower blocks.
    """

    def __init__(self, layout: Layout) -> None:
        likelihood = layout.likelihood
        self.names = [name for name, size in likelihood.sizes.items() if size]
        self.names = [name for name in self.names if name in likelihood.links]
        sizes = [likelihood.sizes[name] for name in self.names]
        self.elements, self.groups = sum(sizes), likelihood.groups
        self.rates = np.repeat([layout.forget[name] for name in self.names], sizes)
        self.symmetric = not likelihood.separate and np.ptp(self.rates) == 0
        a, b = np.indices((self.elements, self.elements)).reshape(2, -1)
        related = (a % self.groups == b % self.groups) & ((a >= b) | (not self.symmetric))
        self.of_bread = Pairs.of(a[related], b[related], layout.columns)
        self.of_meat = Pairs.of(a[a >= b], b[a >= b], layout.columns)
        # Copy 0 of the rows stays put. Copies 2d + 1 and 2d + 2 move up and down in direction d.
        moved, directions = np.arange(self.elements), self.elements // self.groups
        self.moves = np.zeros((len(layout.ids), 2 * directions + 1))
        self.moves[moved, moved // self.groups * 2 + 1] = 1
        self.moves[moved, moved // self.groups * 2 + 2] = -1
        self.forgets = bool(self.rates.any())

    @staticmethod
    def of(layout: Layout) -> "Pairing":
        if layout not in _PAIRINGS:
            _PAIRINGS[layout] = Pairing(layout)
        return _PAIRINGS[layout]


_PAIRINGS: "WeakKeyDictionary[Layout, Pairing]" = WeakKeyDictionary()


def accumulate(past: Information | None, layout: Layout, coef: Array, rows: Rows) -> Information:
    """The information of `past` and of `rows`, which are newer and evaluated at `coef`."""
    pairing = Pairing.of(layout)
    rows = rows.split(max(pairing.elements**2 // 8, layout.width // 2, 1))
    steps = _steps(layout, pairing, coef, rows) if past is None else past.steps
    bread, meat, expected = rows.sum(_sums, layout, pairing, coef, steps)
    if past is None:
        return Information(steps, bread, meat, expected)
    if not pairing.forgets:
        return Information(steps, bread + past.bread, meat + past.meat, expected)
    kept, narrow, wide = (1 - pairing.rates) ** rows.count, pairing.of_bread, pairing.of_meat
    return Information(
        steps,
        bread + _aged(past.bread, narrow, kept[narrow.a]),
        meat + _aged(past.meat, wide, kept[wide.a] * kept[wide.b]),
        expected + _aged(past.expected_meat, narrow, kept[narrow.a] * kept[narrow.b]),
    )


def dense(layout: Layout, pairs: Pairs, blocks: Array) -> Array:
    """The whole matrix. A block that is kept on one side only is mirrored."""
    matrix, start = np.zeros((layout.size, layout.size)), layout.columns.start.tolist()
    places = list(zip(pairs.a.tolist(), pairs.b.tolist(), pairs.start.tolist(), strict=False))
    mirrored = bool((pairs.a >= pairs.b).all())
    for a, b, begin in places:
        target = matrix[start[a] : start[a + 1], start[b] : start[b + 1]]
        target[:] = layout.columns.block(a, b, blocks[begin:])
        if mirrored and a != b:
            matrix[start[b] : start[b + 1], start[a] : start[a + 1]] = target.T
    return matrix


def _aged(blocks: Array, pairs: Pairs, kept: Array) -> Array:
    return blocks * np.repeat(kept, pairs.start[1:] - pairs.start[:-1])


def _steps(layout: Layout, pairing: Pairing, coef: Array, rows: Rows) -> Array:
    """Steps that follow the units of each predictor."""
    n, *totals = rows.sum(_fisher_totals, layout, pairing, coef)
    steps = []
    for name, total in zip(pairing.names, totals, strict=True):
        own = STEP * np.sqrt(n / np.where(total > 0, total, n))
        has_units = np.isinf(layout.parameter_links[name].max_step)
        steps.append(np.where(has_units, own, np.minimum(own, LONGEST_STEP)))
        for groups, part in layout.by_family:
            if name == "mu" and isinstance(unwrapped(getattr(part, "family", None)), CUSPED):
                steps[-1][groups] = own[groups] * STEP_OVER_CUSP / STEP
    return np.concatenate(steps)


def _fisher_totals(
    chunk: Chunk, layout: Layout, pairing: Pairing, coef: Array
) -> tuple[Array, ...]:
    point, sizes = chunk.at(layout, coef), layout.likelihood.sizes
    weights = (point.weights(Coupling.diagonal(name, sizes[name])) for name in pairing.names)
    return chunk.weights.sum(), *(weighted(values, chunk.weights) for values in weights)


def _sums(
    chunk: Chunk, layout: Layout, pairing: Pairing, coef: Array, steps: Array
) -> tuple[Array, Array, Array]:
    scores, slopes = _derivatives(chunk, layout, pairing, coef, steps)
    x, columns, narrow, wide = chunk.x, layout.columns, pairing.of_bread, pairing.of_meat
    curvatures, expected = slopes[narrow.a, narrow.b // pairing.groups], np.zeros(0)
    curvatures *= -chunk.weights
    if pairing.forgets:
        discounts = (1 - pairing.rates[:, None]) ** chunk.age
        scores *= discounts
        curvatures *= discounts[narrow.a]
        expected = columns.gram(x, narrow, curvatures * discounts[narrow.b])
    products = (scores * chunk.weights)[wide.a] * scores[wide.b]
    return columns.gram(x, narrow, curvatures), columns.gram(x, wide, products), expected


def _derivatives(
    chunk: Chunk, layout: Layout, pairing: Pairing, coef: Array, steps: Array
) -> tuple[Array, Array]:
    """The scores (elements, n), and their slopes (elements, directions, n)."""
    eta = layout.columns.predictors(chunk.x, coef, 0, len(layout.ids), True)
    count, n, directions = pairing.elements, eta.shape[1], pairing.elements // pairing.groups
    shifts = pairing.moves.copy()
    shifts[:count] *= steps[:, None]
    scores = np.zeros((count, shifts.shape[1], n))
    at_once = max(CELLS_PER_EVALUATION // max(eta.size, 1), 1)
    for first in range(0, shifts.shape[1], at_once):
        copies = shifts[:, first : first + at_once]
        stacked = (eta[:, None] + copies[..., None]).reshape(len(eta), -1)
        point = _point(layout, stacked, np.concatenate([chunk.y] * copies.shape[1], axis=1))
        # A symmetric matrix needs no scores of the elements before those that move.
        needed = max(first - 1, 0) // 2 * pairing.groups * pairing.symmetric
        for name in pairing.names:
            own = layout.elements[name]
            if own.stop > needed:
                target = scores[own, first : first + at_once]
                target[:] = point.score(name).reshape(target.shape)
    # The steps as rounding left them, which matters where a predictor dwarfs its spread.
    taken = (eta[:count] + steps[:, None]) - (eta[:count] - steps[:, None])
    slopes = (scores[:, 1::2] - scores[:, 2::2]).reshape(directions, pairing.groups, directions, n)
    slopes /= taken.reshape(directions, pairing.groups, n).transpose(1, 0, 2)
    return scores[:, 0].copy(), slopes.reshape(count, directions, n)


def _point(layout: Layout, eta: Array, y: Array) -> Point:
    values = {}
    for name, elements in layout.elements.items():
        own = layout.parameter_links[name].values(eta[elements])
        theta = own.theta if own.invalid is None else np.where(own.invalid, np.nan, own.theta)
        values[name] = Values(own.eta, theta, own.invalid, None, own.capped)
    point = Point(layout, values, y)
    point.evaluation.scores_only = True
    return point
