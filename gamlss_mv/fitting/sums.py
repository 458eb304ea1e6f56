"""The sums that the loop asks of its rows. Each function gives one chunk's share."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from gamlss_mv.fitting.layout import GramBlocks, Layout, Stage
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk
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
    return (summed(chunk, values, stage.forget),)


def expansion(
    chunk: Chunk, layout: Layout, number: int, coef: Array, newton: bool
) -> tuple[Array, Array, Array | float]:
    """A stage's gradient, Gram blocks and working sums of squares."""
    return _expansion(chunk, chunk.at(layout, coef), layout.stages[number], newton, False)


def expansions(
    chunk: Chunk, layout: Layout, numbers: list[int], coef: Array, newton: bool, with_rss: bool
) -> tuple[Any, ...]:
    """The objective that some stages share, then each one's `expansion`."""
    point, first = chunk.at(layout, coef), layout.stages[numbers[0]]
    parts: tuple[Any, ...] = (summed(chunk, point.objective(first.names[0]), first.forget),)
    for number in numbers:
        parts += _expansion(chunk, point, layout.stages[number], newton, with_rss)
    return parts


def _expansion(
    chunk: Chunk, point: Point, stage: Stage, newton: bool, with_rss: bool
) -> tuple[Array, Array, Array | float]:
    layout, scores = point.layout, stacked(point.score, stage.names)
    weights = list(map(point.weights, stage.information.couplings))
    if newton:
        weights = _observed(point, stage.information, weights)
    rss: Array | float = 0.0
    if stage.needs_rss or with_rss:
        own = np.concatenate(list(_diagonals(layout, stage.information, weights).values()))
        rss = summed(chunk, np.where(own > 0, scores**2 / own, 0), stage.forget)
    scores = chunk.weighted(scores, stage.forget)
    gradient = layout.columns.gradient(chunk.x, scores, stage.elements.start)
    return gradient, _gram(chunk, layout, stage.information, weights), rss


def unobserved(chunk: Chunk, layout: Layout, number: int, coef: Array) -> tuple[Array]:
    """By element of a stage: the weight of the rows whose gaps leave nothing to tell of it."""
    stage, has_gap = layout.stages[number], np.isnan(chunk.y).any(axis=0)
    if not has_gap.any():
        return (np.zeros(stage.elements.stop - stage.elements.start),)
    weights = list(map(chunk.at(layout, coef).weights, stage.information.couplings))
    own = np.concatenate(list(_diagonals(layout, stage.information, weights).values()))
    return (summed(chunk, 1.0 * (has_gap & ~(own > 0)), stage.forget),)


def slope(chunk: Chunk, layout: Layout, number: int, coef: Array) -> tuple[Array, Array]:
    """A stage's objective and gradient."""
    stage, point = layout.stages[number], chunk.at(layout, coef)
    scores = chunk.weighted(stacked(point.score, stage.names), stage.forget)
    gradient = layout.columns.gradient(chunk.x, scores, stage.elements.start)
    return objective(chunk, layout, number, coef)[0], gradient


def step_lengths(
    chunk: Chunk, layout: Layout, numbers: list[int], step: Array
) -> tuple[Array, ...]:
    """The fourth powers of a step on the link scale, which notice a few rows moving far."""
    lengths = []
    for number in numbers:
        stage = layout.stages[number]
        first, last = stage.elements.start, stage.elements.stop
        change = layout.columns.predictors(chunk.x, step, first, last, False)
        change *= change
        lengths.append(summed(chunk, change * change, stage.forget))
    return tuple(lengths)


def loglik(chunk: Chunk, layout: Layout, coef: Array) -> tuple[float]:
    """The log-likelihood, discounted as `mu` is."""
    values = chunk.at(layout, coef).evaluation.loglik()
    return (sum(summed(chunk, values, layout.forget["mu"]).tolist()),)


def fisher_grams(
    chunk: Chunk, layout: Layout, numbers: list[int], coef: Array
) -> tuple[Array, ...]:
    """The Gram blocks of the memory, then of some stages."""
    point = chunk.at(layout, coef)
    return tuple(
        _gram(chunk, layout, part, list(map(point.weights, part.couplings)))
        for part in [layout.memory, *(layout.stages[number].information for number in numbers)]
    )


def total_weights(chunk: Chunk, forgets: tuple[float, ...]) -> tuple[float, ...]:
    """The number of rows under each forget rate."""
    if chunk.is_one_plain_row:
        return (1.0,) * len(forgets)
    return tuple(float(chunk.discounted(forget).sum()) for forget in forgets)


def stacked(compute: Callable[[Any], Array], items: Sequence[Any]) -> Array:
    """The rows of what is computed for each item, one below the other."""
    return compute(items[0]) if len(items) == 1 else np.concatenate(list(map(compute, items)))


def summed(chunk: Chunk, values: Array, forget: float) -> Array:
    """The discounted sum over a chunk's rows."""
    return values[..., 0] if chunk.is_one_plain_row else weighted(values, chunk.discounted(forget))


def _gram(chunk: Chunk, layout: Layout, part: GramBlocks, weights: list[Array]) -> Array:
    if not weights:
        return np.zeros(0)

    def discounted(k: int) -> Array:
        return chunk.weighted(weights[k], layout.forget[part.couplings[k].first])

    return layout.columns.gram(chunk.x, part.pairs, stacked(discounted, range(len(weights))))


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
