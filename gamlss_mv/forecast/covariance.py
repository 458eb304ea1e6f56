"""Covariances of any margins under a normal or t copula.

Mehler's formula needs only one-dimensional integrals: with a_ik the k-th Hermite coefficient of the
map from a standard normal to component i, E[Y_i Y_j] = Σ_k a_ik a_jk ρ_ij^k. A t is a normal over
the root of a gamma variable, so there the formula is averaged over that variable.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.support.arrays import Array, row_chunks

HERMITE_TERMS = 48
LATER_TERMS_POWER = 64  # All later terms count as one, which is exact at ρ = ±1. An even number.
MIXING_NODES = 28
# The last node and the number of nodes. Averaging over the t's mixing smooths the error of a kink.
NORMAL_GRID, T_GRID = (7.0, 281), (6.0, 161)


class EllipticalCopula(NamedTuple):
    """The correlations (n, D, D) of a latent normal, or of a latent t with `nu` (n,)."""

    correlation: Array
    nu: Array | None = None


def covariance(
    values_at: Callable[[slice, Array], Array], copula: EllipticalCopula, variance: Array
) -> Array:
    """Return covariance matrices (n, D, D) with the given `variance` (n, D) on their diagonals.

    `values_at(rows, latent)` gives the components (rows, D, K) at values (rows, 1, K) of the latent
    standard normal or t.
    """
    count, dimension = variance.shape
    nodes, weights, basis = _hermite_grid(*(NORMAL_GRID if copula.nu is None else T_GRID))
    stretch, shares = _mixing(copula.nu, count)
    result = np.empty((count, dimension, dimension))
    for rows in row_chunks(count, dimension * stretch.shape[1] * len(nodes), limit=200_000):
        latent = (stretch[rows, :, None] * nodes).reshape(len(stretch[rows]), 1, -1)
        mass = (shares[rows, :, None] * weights).reshape(latent.shape)
        with np.errstate(all="ignore"):
            values = values_at(rows, latent)
        values[~(variance[rows] > 0)] = 0.0
        values -= values @ mass.swapaxes(1, 2)
        values *= np.sqrt(mass)
        by_mixing = values.reshape(len(values), dimension, -1, len(nodes))
        result[rows] = _mehler(by_mixing, basis, copula.correlation[rows])
    on_grid = np.diagonal(result, axis1=1, axis2=2)
    ratio = variance / np.where(on_grid > 0, on_grid, 1.0)
    # Variance that the grid misses lies far out. There a t's components still move together, and a
    # normal's do not.
    factor = np.sqrt(np.minimum(ratio, 1.0) if copula.nu is None else ratio)
    result *= factor[:, :, None] * factor[:, None, :]
    result[:, np.arange(dimension), np.arange(dimension)] = variance
    return result


def _mehler(values: Array, basis: Array, correlation: Array) -> Array:
    """Sum the series, for centred values (n, D, mixing, nodes) times the roots of their weights."""
    count, dimension, mixing, _ = values.shape
    coefficients = basis @ values.reshape(-1, basis.shape[1]).T
    coefficients = coefficients.reshape(-1, count, dimension, mixing)
    terms = coefficients @ coefficients.swapaxes(2, 3).copy()
    total = np.zeros(correlation.shape)
    for term in terms[::-1]:
        total *= correlation
        total += term
    flat, mirrored = (v.reshape(count, dimension, -1) for v in (values, values[..., ::-1]))
    together, opposed = flat @ flat.swapaxes(1, 2), flat @ mirrored.swapaxes(1, 2)
    later_even = (together + opposed) / 2 - terms[::2].sum(axis=0)
    later_odd = (together - opposed) / 2 - terms[1::2].sum(axis=0)
    total += (later_even + later_odd * correlation) * correlation**LATER_TERMS_POWER
    return (total + total.swapaxes(1, 2)) / 2


@cache
def _hermite_grid(end: float, count: int) -> tuple[Array, Array, Array]:
    """Return the trapezoid rule for a normal, and Hermite polynomials times its weights' roots."""
    nodes = np.linspace(-end, end, count)
    weights = np.exp(-0.5 * nodes**2) * (nodes[1] - nodes[0]) / np.sqrt(2 * np.pi)
    basis = [np.sqrt(weights), nodes * np.sqrt(weights)]
    for k in range(1, HERMITE_TERMS - 1):
        basis.append((nodes * basis[k] - np.sqrt(k) * basis[k - 1]) / np.sqrt(k + 1))
    return nodes, weights, np.array(basis)


def _mixing(nu: Array | None, count: int) -> tuple[Array, Array]:
    """Return factors (n, nodes) that stretch a normal into the t, and their probabilities."""
    if nu is None:
        return np.ones((count, 1)), np.ones((count, 1))
    shape = nu / 2
    ends = special.gammaincinv(shape, 1e-11), special.gammainccinv(shape, 1e-7)
    low, high = (np.log(np.maximum(end / shape, 1e-200)) for end in ends)
    log_gamma = np.linspace(low, high, MIXING_NODES, axis=1)
    shares = special.softmax(shape[:, None] * (log_gamma - np.expm1(log_gamma)), axis=1)
    return np.exp(-log_gamma / 2), shares
