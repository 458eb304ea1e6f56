"""Coordinate descent for elastic nets and bounds.

On correlated columns it finds the active set quickly and the values slowly, so each round ends
with an exact solve on that set.
"""

import numpy as np

from gamlss_mv.solvers.homotopy import COLLINEAR
from gamlss_mv.solvers.sweep import square_matrix, sweep
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_part

MOST_ROUNDS = 500


@kernel_part
def descend(
    matrix: Array, l1: Array, l2: Array, low: Array, high: Array, b: Array, edf: Array
) -> float:
    """Minimise bᵀCb/2 − cᵀb + Σ l1·|b| + Σ l2·b²/2 within bounds, starting from `b`.

    `matrix` holds C, with a unit diagonal, and then c in its rows. The solution overwrites `b` and
    its degrees of freedom `edf`. Returns bᵀCb − 2cᵀb.
    """
    size = len(b)
    target, gradient, free = matrix[size], np.empty(size), np.empty(size, dtype=np.int64)
    loss = 0.0
    for round_ in range(MOST_ROUNDS):
        tolerance = 0.0
        for i in range(size):
            gradient[i] = target[i]
            for j in range(size):
                gradient[i] -= matrix[i, j] * b[j]
            tolerance = max(tolerance, 1e-11 * (abs(target[i]) + abs(b[i])))
        moved, count = 0.0, 0
        for i in range(size):
            pull = gradient[i] + b[i]
            shrunk = (max(pull - l1[i], 0.0) + min(pull + l1[i], 0.0)) / (1 + l2[i])
            value = min(max(shrunk, low[i]), high[i])
            change, b[i] = value - b[i], value
            for j in range(size):
                gradient[j] -= matrix[i, j] * change
            moved = max(moved, abs(change))
            if low[i] < value < high[i] and (value != 0 or l1[i] == 0):
                free[count] = i
                count += 1
        loss = 0.0
        for i in range(size):
            loss -= b[i] * (target[i] + gradient[i])
        if round_ > 0 and moved <= tolerance:  # The KKT conditions hold.
            break
        _newton_step(matrix, gradient, free[:count], l1, l2, low, high, b, edf)
    return loss


@kernel_part
def _newton_step(
    matrix: Array,
    gradient: Array,
    free: Array,
    l1: Array,
    l2: Array,
    low: Array,
    high: Array,
    b: Array,
    edf: Array,
) -> None:
    """Go to the optimum over `free`, fixing each coefficient that meets zero or a bound."""
    count = len(free)
    system = square_matrix(count)
    step = system[count]
    for k, i in enumerate(free):
        for m in range(count):
            system[k, m] = matrix[i, free[m]]
        system[k, k] += l2[i]
        step[k] = gradient[i] - l2[i] * b[i] - (l1[i] if b[i] > 0 else -l1[i])
    for k in range(count):
        if system[k, k] > COLLINEAR:
            sweep(system, count, k)
        else:
            system[k, k] = 0.0
    for _ in range(count):
        share, blocked, stop = 1.0, -1, 0.0
        for k, i in enumerate(free):
            limit = high[i] if step[k] > 0 else low[i]
            if l1[i] > 0 and b[i] * step[k] < 0 and b[i] * limit < 0:
                limit = 0.0
            if system[k, k] < 0 and abs(limit - b[i]) < share * abs(step[k]):
                share, blocked, stop = abs((limit - b[i]) / step[k]), k, limit
        for k, i in enumerate(free):
            if system[k, k] < 0:
                b[i] += share * step[k]
                step[k] *= 1 - share
        if blocked < 0:
            break
        b[free[blocked]] = stop
        sweep(system, count, blocked)
    for i in range(len(b)):
        edf[i] = 0.0
    for k, i in enumerate(free):
        edf[i] = 1 + l2[i] * system[k, k] if system[k, k] < 0 else 0.0
