"""The sums that the loop asks of its rows. Each function gives one chunk's share."""

from typing import Any

import numpy as np

from gamlss_mv.fitting.layout import GramBlocks, Layout
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk
from gamlss_mv.solvers import quadratic
from gamlss_mv.support.arrays import Array


def weighted(values: Array, weights: Array) -> Array:
    """Σ weights·values over the rows, without BLAS, whose threads would change the last digits."""
    if len(weights) == 1:
        return values[..., 0] * weights[0]
    return np.einsum("...n,n->...", values, weights)


def objective(chunk: Chunk, layout: Layout, number: int, coef: Array) -> tuple[Array]:
    """A stage's objective, by group."""
    stage = layout.stages[number]
    values = chunk.at(layout, coef).objective(stage.names[0])
    return (weighted(values, chunk.discounted(stage.forget)),)


def expansion(
    chunk: Chunk, layout: Layout, number: int, coef: Array, newton: bool, with_rss: bool = False
) -> tuple[Array, Array, Array | float]:
    """A stage's gradient, Gram blocks and working sums of squares."""
    stage, point = layout.stages[number], chunk.at(layout, coef)
    row_weights = chunk.discounted(stage.forget)
    scores = _stacked([point.score(name) for name in stage.names])
    weights = [point.weights(coupling) for coupling in stage.information.couplings]
    if newton:
        weights = _observed(point, stage.information, weights)
    rss: Array | float = 0.0
    if stage.needs_rss or with_rss:
        own = _stacked(list(_diagonals(layout, stage.information, weights).values()))
        rss = weighted(np.where(own > 0, scores**2 / own, 0), row_weights)
    return (
        quadratic.gradient(chunk.x, layout.columns, scores * row_weights, stage.elements.start),
        _gram(chunk, layout, stage.information, weights),
        rss,
    )


def expansions(
    chunk: Chunk, layout: Layout, numbers: list[int], coef: Array, newton: bool, with_rss: bool
) -> tuple[Any, ...]:
    """The objective that some stages share, then each one's `expansion`."""
    parts = [
        part
        for number in numbers
        for part in expansion(chunk, layout, number, coef, newton, with_rss)
    ]
    return objective(chunk, layout, numbers[0], coef)[0], *parts


def slope(chunk: Chunk, layout: Layout, number: int, coef: Array) -> tuple[Array, Array]:
    """A stage's objective and gradient."""
    stage, point = layout.stages[number], chunk.at(layout, coef)
    scores = _stacked([point.score(name) for name in stage.names]) * chunk.discounted(stage.forget)
    gradient = quadratic.gradient(chunk.x, layout.columns, scores, stage.elements.start)
    return objective(chunk, layout, number, coef)[0], gradient


def step_lengths(
    chunk: Chunk, layout: Layout, numbers: list[int], step: Array
) -> tuple[Array, ...]:
    """The fourth powers of a step on the link scale, which notice a few rows moving far."""
    lengths = []
    for number in numbers:
        stage = layout.stages[number]
        first, last = stage.elements.start, stage.elements.stop
        change = quadratic.predictors(chunk.x, layout.columns, step, first, last, False)
        change *= change
        lengths.append(weighted(change * change, chunk.discounted(stage.forget)))
    return tuple(lengths)


def loglik(chunk: Chunk, layout: Layout, coef: Array) -> tuple[float]:
    """The log-likelihood, discounted as `mu` is."""
    values = chunk.at(layout, coef).evaluation.loglik()
    return (weighted(values, chunk.discounted(layout.forget["mu"])).sum(),)


def fisher_grams(
    chunk: Chunk, layout: Layout, numbers: list[int], coef: Array
) -> tuple[Array, ...]:
    """The Gram blocks of the memory, then of some stages."""
    point = chunk.at(layout, coef)
    return tuple(
        _gram(chunk, layout, part, [point.weights(coupling) for coupling in part.couplings])
        for part in [layout.memory, *(layout.stages[number].information for number in numbers)]
    )


def total_weights(chunk: Chunk, forgets: tuple[float, ...]) -> tuple[float, ...]:
    """The number of rows under each forget rate."""
    return tuple(float(chunk.discounted(forget).sum()) for forget in forgets)


def _stacked(arrays: list[Array]) -> Array:
    return arrays[0] if len(arrays) == 1 else np.concatenate(arrays)


def _gram(chunk: Chunk, layout: Layout, part: GramBlocks, weights: list[Array]) -> Array:
    if not weights:
        return np.zeros(0)
    discounted = [
        values * chunk.discounted(layout.forget[coupling.first])
        for coupling, values in zip(part.couplings, weights, strict=True)
    ]
    return quadratic.gram(chunk.x, layout.columns, part.pairs, _stacked(discounted))


def _diagonals(layout: Layout, part: GramBlocks, weights: list[Array]) -> dict[str, Array]:
    return {
        coupling.first: values[: layout.likelihood.sizes[coupling.first]]
        for coupling, values in zip(part.couplings, weights, strict=True)
        if coupling.first == coupling.second
    }


def _observed(point: Point, part: GramBlocks, weights: list[Array]) -> list[Array]:
    """Give each element its observed weight where that is positive, and keep the correlations."""
    stretch = {}
    for name, expected in _diagonals(point.layout, part, weights).items():
        ratio = point.observed_weights(name) / expected
        stretch[name] = np.sqrt(np.where((ratio > 0) & np.isfinite(ratio), ratio, 1.0))
    return [
        values * stretch[coupling.first][coupling.a] * stretch[coupling.second][coupling.b]
        for coupling, values in zip(part.couplings, weights, strict=True)
    ]
