"""A Gaussian copula whose margins have atoms, each of which tells only a cell of its latent normal.

The latent normals are taken one after the other, each given those before it (the simulator of
Geweke, Hajivassiliou and Keane). Exact values go first, so a row with one atom needs no simulation.
"""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.forecast.distribution import cholesky
from gamlss_mv.forecast.latent import Params, atom_mass, scores_from_tails
from gamlss_mv.support.arrays import Array, row_chunks

POINTS = 512  # For the probability of several atoms in one row.
CANDIDATES = 256  # From which one draw is chosen.


def cell_ends(family: Any, y: Array, p: Params) -> tuple[Array, Array]:
    """The normal scores of P(Y < y) and of P(Y ≤ y). They are equal unless y is an atom."""
    mass, above = atom_mass(family, y, p), family.sf(y, p)
    high = scores_from_tails(family.cdf(y, p), above)
    return np.where(mass > 0, scores_from_tails(family.cdf_below(y, p), above + mass), high), high


def log_normal_mass(low: Array, high: Array) -> Array:
    """log(Φ(high) − Φ(low)), from the tail in which the cell lies."""
    near, far = np.minimum(high, -low), np.minimum(low, -high)
    outer = special.log_ndtr(near)
    with np.errstate(divide="ignore", invalid="ignore"):
        return outer + np.log(-np.expm1(special.log_ndtr(far) - outer))


def log_dependence(low: Array, high: Array, correlation: Array) -> Array:
    """What the copula adds to the margins' log-densities (n,), for cells (n, D)."""
    result, several = np.empty(len(low)), (low < high).sum(axis=1) > 1
    for chosen, count in ((~several, 1), (several, POINTS)):
        numbers = np.flatnonzero(chosen)
        for part in row_chunks(len(numbers), count * low.shape[1]):
            rows = numbers[part]
            weights, _ = _simulated(low[rows], high[rows], correlation[rows], count)
            result[rows] = special.logsumexp(weights, axis=1) - np.log(count)
    return result


def one_draw(low: Array, high: Array, correlation: Array, rng: np.random.Generator) -> Array:
    """A draw (n, D) of the latent normals, given that they lie in their cells."""
    result = np.empty(low.shape)
    for rows in row_chunks(len(low), CANDIDATES * low.shape[1]):
        weights, draws = _simulated(low[rows], high[rows], correlation[rows], CANDIDATES)
        chosen = np.argmax(weights + rng.gumbel(size=weights.shape), axis=1)  # By their weights.
        result[rows] = draws[np.arange(len(chosen)), chosen]
    return result


def draws_given(
    low: Array,
    high: Array,
    correlation: Array,
    given: list[int],
    rest: list[int],
    size: int,
    rng: np.random.Generator,
) -> Array:
    """Draws (n, size, k) of the `rest` of the latent normals, when the `given` lie in cells."""
    order, k = given + rest, len(given)
    correlation = correlation[:, order][:, :, order]
    weights, draws = _simulated(low, high, correlation[:, :k, :k], size)
    shares = np.cumsum(special.softmax(weights, axis=1), axis=1)
    wanted = (np.arange(size) + 0.5) / size
    chosen = np.array([np.searchsorted(own, wanted) for own in shares]).reshape(-1, size, 1)
    chosen = np.minimum(chosen, size - 1)[:, rng.permutation(size)]
    factor = cholesky(correlation)
    white = np.linalg.solve(factor[:, :k, :k], np.take_along_axis(draws, chosen, 1).swapaxes(1, 2))
    white = np.concatenate([white, rng.standard_normal((len(low), len(rest), size))], axis=1)
    return (factor[:, k:] @ white).swapaxes(1, 2)


def _simulated(low: Array, high: Array, correlation: Array, count: int) -> tuple[Array, Array]:
    """Log-weights (n, count), relative to independence, and their draws (n, count, D)."""
    rows, dimension = np.arange(len(low))[:, None], low.shape[1]
    # After the exact values, the least likely cell first: that evens out the weights.
    order = np.argsort(np.where(low < high, log_normal_mass(low, high), -np.inf), axis=1)
    low, high = low[rows, order, None], high[rows, order, None]
    factor = cholesky(correlation[rows[..., None], order[..., None], order[:, None]])
    white, weights = np.zeros((len(low), dimension, count)), np.zeros((len(low), count))
    shares = _even_points(count, dimension)
    first_cell = (low >= high).sum(axis=1)[:, 0]
    for k in range(dimension):
        mean, spread = (factor[:, k, None, :k] @ white[:, :k])[:, 0], factor[:, k, k, None]
        a, b = (low[:, k] - mean) / spread, (high[:, k] - mean) / spread
        white[:, k], change = a, (low[:, k] ** 2 - a**2) / 2 - np.log(spread)
        if (cell := k >= first_cell).any():
            a, b, share = a[cell], b[cell], shares[k - first_cell[cell]]
            mass, side = log_normal_mass(a, b), np.where(a + b > 0, -1.0, 1.0)
            below = special.log_ndtr(np.minimum(side * a, side * b))
            share = np.where(side > 0, share, 1 - share)
            white[cell, k] = side * special.ndtri_exp(np.logaddexp(below, mass + np.log(share)))
            change[cell] = mass - log_normal_mass(low[cell, k], high[cell, k])
        weights += change
    draws = np.empty(white.shape)
    draws[rows, order] = factor @ white
    return weights, draws.swapaxes(1, 2)


def _even_points(count: int, dimension: int) -> Array:
    """Points (dimension, count) that fill the unit cube evenly: a lattice of roots of primes."""
    primes = [k for k in range(2, 15 * dimension) if all(k % d for d in range(2, int(k**0.5) + 1))]
    steps = np.r_[0.5 / count, np.sqrt(primes[: dimension - 1])][:, None]
    folded = np.abs(2 * (steps * (np.arange(count) + 0.5) % 1) - 1)
    return np.clip(folded, 1e-12, 1 - 1e-12)
