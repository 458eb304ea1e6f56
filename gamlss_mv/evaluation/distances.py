"""The inner loops of the energy and variogram scores. Points are the columns of (D, size)."""

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel

GROUP = 4


def mean_distance(points: Array, partners: int | None) -> float:
    """Return the mean distance over all pairs, or from each point to its next `partners`."""
    dimension, size = points.shape
    if partners is not None and 2 * partners < size - 1:
        wrapped = np.concatenate([points, points[:, :partners]], axis=1)
        return _sum_to_partners(wrapped, partners) / (size * partners)
    # Zero coordinates change no distance, and let the kernel take them in whole groups.
    padded = np.zeros((-(-dimension // GROUP) * GROUP, size))
    padded[:dimension] = points
    return _sum_of_all_pairs(padded) / (size * (size - 1) / 2)


@kernel
def _sum_to_partners(points: Array, partners: int) -> float:
    size = points.shape[1] - partners
    squares = np.empty(size)
    total = 0.0
    for lag in range(1, partners + 1):
        squares[:] = 0.0
        for d in range(len(points)):
            here, there = points[d], points[d, lag:]
            for m in range(size):
                squares[m] += (here[m] - there[m]) ** 2
        for m in range(size):
            total += np.sqrt(squares[m])
    return total


@kernel
def _sum_of_all_pairs(points: Array) -> float:
    size = points.shape[1]
    squares = np.empty(size)
    total = 0.0
    for i in range(1, size):
        squares[:i] = 0.0
        for d in range(0, len(points), GROUP):
            a, b, c, e = points[d], points[d + 1], points[d + 2], points[d + 3]
            ai, bi, ci, ei = a[i], b[i], c[i], e[i]
            for j in range(i):
                squares[j] += (
                    (a[j] - ai) ** 2 + (b[j] - bi) ** 2 + (c[j] - ci) ** 2 + (e[j] - ei) ** 2
                )
        for j in range(i):
            total += np.sqrt(squares[j])
    return total


@kernel
def mean_gaps(points: Array, order: float) -> Array:
    """Return the mean of |x_i − x_j|^order for each pair of coordinates, as a matrix (D, D)."""
    dimension, size = points.shape
    means = np.zeros((dimension, dimension))
    for i in range(dimension):
        for j in range(i):
            first, second = points[i], points[j]
            total = 0.0
            if order == 1.0:  # A general power is many times slower than the two usual ones.
                for m in range(size):
                    total += abs(first[m] - second[m])
            elif order == 0.5:
                for m in range(size):
                    total += np.sqrt(abs(first[m] - second[m]))
            else:
                for m in range(size):
                    total += abs(first[m] - second[m]) ** order
            means[i, j] = means[j, i] = total / size
    return means
