"""What a family says of a cell (low, high]: its score, its quantiles and the scores within it."""

from functools import partial
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.limited.log_tails import fill, log_between, shape_of, tail_nodes
from gamlss_mv.families.univariate.machinery import differences
from gamlss_mv.support.arrays import Array

# In standard deviations of what one row says. Standard errors take differences of these
# differences, so a shorter step would leave them too few digits.
STEP = 1e-4
LAST_PROBABILITY = 1 - 2.0**-53

# The information only steers the steps, so a few nodes do. They are equally spaced normal scores.
_SCORES = np.linspace(-3.6, 3.6, 9)
_SHARES, _WEIGHTS = special.ndtr(_SCORES)[:, None], special.softmax(-0.5 * _SCORES**2)[:, None]
_COUNTS_BETWEEN, _EDGES = np.array([[1e-5], [1 - 1e-6]]), np.arange(25.0)[:, None]

Moments = tuple[Array, Array]  # Of the shapes (parameters, n) and (parameters, parameters, n).


def just_below(family: Any, y: Array) -> Array:
    """The open end of a cell that begins with `y`."""
    if family.discrete:
        return np.ceil(y) - 1.0
    return np.where(np.isinf(y), y, np.nextafter(y, -np.inf)) if family.has_atoms else y


def cell_score(family: Any, name: str, low: Array, high: Array, p: Parameters) -> Array:
    """Return d log P(low < Y ≤ high) / d parameter."""
    theta, (least, greatest) = p[name], family.domains[name]
    information = family.derivatives(name, np.where(np.isinf(high), low, high), p)[1]
    unit = np.fmin(information**-0.5, np.minimum(theta - least, greatest - theta))
    unit = np.where((unit > 0) & (unit < 1e100), unit, np.maximum(np.abs(theta), 1.0))
    step = np.maximum(STEP * unit, 1e-14 * np.abs(theta))
    return differences.central_difference(partial(log_between, family, low, high), name, p, step)


def censored_logpdf(
    family: Any, y: Array, p: Parameters, censored: Array, low: Array, high: Array
) -> Array:
    """The family's log-density, but the log-probability of its cell where a row is `censored`."""
    result = np.array(family.logpdf(y, p) + np.zeros(shape_of(p, y, censored)))
    fill(result, censored, partial(log_between, family), low, high, p)
    return result


def censored_score(
    family: Any, name: str, y: Array, p: Parameters, censored: Array, low: Array, high: Array
) -> Array:
    """The derivative of `censored_logpdf` in a parameter."""
    result = np.array(family.score(name, y, p) + np.zeros(shape_of(p, y, censored)))
    fill(result, censored, partial(cell_score, family, name), low, high, p)
    return result


def quantile_between(family: Any, share: Array, below: Array, mass: Array, p: Parameters) -> Array:
    """The quantiles of a cell that has the probability `mass`, and `below` beneath it."""
    return family.quantile(np.clip(below + share * mass, 1e-300, LAST_PROBABILITY), p)


def score_moments(family: Any, p: Parameters, below: Any, mass: Any) -> Moments:
    """The mean of the scores within a cell, and that of their products."""
    if family.discrete:
        first, last = quantile_between(family, _COUNTS_BETWEEN, below, mass, p)
        # Each of the first counts stands for itself, and later ones for ever more neighbours.
        edges = first + np.maximum(
            _EDGES, np.round((last + 1 - first) * (_EDGES / _EDGES[-1]) ** 2)
        )
        nodes = np.minimum(np.floor((edges[:-1] + edges[1:] - 1) / 2), last)
        log_weights = family.logpdf(nodes, p) + np.log(np.diff(edges, axis=0))
        weights = special.softmax(np.where(edges[:-1] <= last, log_weights, -1e300), axis=0)
    else:
        nodes, weights = quantile_between(family, _SHARES, below, mass, p), _WEIGHTS
    scores = np.array([family.score(name, nodes, p) for name in family.parameters])
    scores = np.where(np.isfinite(scores), scores, 0.0)
    weighted = scores * np.nan_to_num(weights)
    return weighted.sum(axis=1), np.einsum("akn,bkn->abn", weighted, scores)


def score_covariance(family: Any, p: Parameters, below: Any = 0.0, mass: Any = 1.0) -> Array:
    """The covariance (parameters, parameters, n) of the scores within a cell, by default all."""
    mean, products = score_moments(family, p, below, mass)
    return products - mean * mean[:, None]


def far_score_covariance(family: Any, side: int, y: Array, end: Array, p: Parameters) -> Array:
    """The same from `y` out to `end`, for a cell so far in a tail that its quantiles are costly."""
    parts = tail_nodes(family, side, y, end, p)
    nodes, log_masses = map(np.concatenate, zip(*parts, strict=True))
    weights = np.nan_to_num(special.softmax(log_masses, axis=0))
    scores = np.array([family.score(name, nodes, p) for name in family.parameters])
    scores = np.where(np.isfinite(scores) & (weights > 0), scores, 0.0)
    scores -= (scores * weights).sum(axis=1, keepdims=True)  # Out here the mean dwarfs the spread.
    return np.einsum("akn,bkn->abn", scores * weights, scores)
