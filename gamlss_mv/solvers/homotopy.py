"""The exact LASSO path. Between kinks the solution is linear in λ, and a kink is one sweep.

A sweep is a rank-one change of the matrix, and the path only ever needs the column of the next
kink. So the changes are kept as a list, and applied to that one column.
"""

import numpy as np

from gamlss_mv.solvers.lanes import (
    LANES,
    counting,
    keep_loops_plain,
    largest,
    load,
    repeated,
    store,
    total,
    unsigned,
    where,
)
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_part

# A column that the active ones explain up to this share never enters.
COLLINEAR = 1e-9


@kernel_part
def lasso_path(
    matrix: Array, size: int, lambdas: Array, path: Array, loss: Array, df: Array
) -> bool:
    """Minimise bᵀCb/2 − cᵀb + λ‖b‖₁ for each of the falling `lambdas`.

    `matrix` comes from `square_matrix(size)`, with C and then c in its rows. Row k of `path`, which
    is as wide, gets the solution, `loss` its bᵀCb − 2cᵀb and `df` its size. Returns False if ties
    made the path go round in circles.
    """
    keep_loops_plain()
    width, most_kinks = matrix.shape[1], 6 * size + 20
    changes, by_kink = np.empty((most_kinks, width)), np.empty((2, most_kinks))
    inverse_pivots, shares = by_kink[0], by_kink[1]
    work = np.zeros((4, width))
    # An active coefficient, and the gradient of an inactive one, is level − λ·slope.
    level, slope, signs, pivots = work[0], work[1], work[2], work[3]
    for j in range(size):
        level[j], pivots[j] = matrix[size, j], matrix[j, j]
    position, active, latest, latest_sign = 0, 0, -1, 0.0
    for count in range(most_kinks):
        # Rounding must not undo the last kink.
        barred = latest if latest_sign == 0 or latest_sign * level[latest] > 0 else -1
        mover, kink = _next_kink(level, slope, signs, pivots, barred)
        while position < len(lambdas) and lambdas[position] >= kink:
            lam, change = lambdas[position], repeated(0.0)
            for j in range(0, width, LANES):
                sign = load(signs, j)
                solution = where(sign == 0.0, 0.0, load(level, j) - lam * load(slope, j))
                store(path, position * width + j, solution)
                change -= solution * (load(matrix, size * width + j) + lam * sign)
            loss[position], df[position] = total(change), active
            position += 1
        if position == len(lambdas):
            return True

        latest, latest_sign = mover, signs[mover]
        signs[mover] = 0.0 if latest_sign != 0 else 1.0 if level[mover] > 0 else -1.0
        turn, inverse = 1.0 if latest_sign == 0 else -1.0, 1 / pivots[mover]
        of_level, of_slope = level[mover] * inverse, (slope[mover] + signs[mover]) * inverse
        _swept_column(matrix, changes, inverse_pivots, shares, count, mover)
        for j in range(0, width, LANES):
            column = load(changes, count * width + j)
            store(level, j, load(level, j) - of_level * column)
            store(slope, j, load(slope, j) - of_slope * column)
            store(pivots, j, load(pivots, j) - inverse * column * column)
        level[mover], slope[mover] = turn * of_level, turn * of_slope - latest_sign
        changes[count, mover], inverse_pivots[count] = 1 / inverse - turn, inverse
        pivots[mover] = -inverse
        active += int(turn)
    return False


@kernel_part
def _next_kink(
    level: Array, slope: Array, signs: Array, pivots: Array, barred: int
) -> tuple[int, float]:
    """The column that enters or leaves next, and at which λ. That is zero if none does."""
    places, movers, kinks = counting(), repeated(0.0), repeated(0.0)
    for j in range(0, len(level), LANES):
        own, held = load(level, j), load(signs, j)
        # ±1 for an inactive column, ±2 for an active one that will cross zero, and else 0.
        way, is_active = where(own > 0.0, 1.0, -1.0) - held, held * held
        rate = way * load(slope, j) + (1.0 - is_active)
        kink = where(rate > 1e-12, way * own / rate, 0.0)
        kink = where(load(pivots, j) + 1e300 * is_active > COLLINEAR, kink, 0.0)
        kink = where(places == float(barred), 0.0, kink)
        movers, kinks = where(kink >= kinks, places, movers), where(kinks > kink, kinks, kink)
        places += float(LANES)
    first = largest(kinks)
    return int(largest(where(kinks == first, movers, 0.0))), first


@kernel_part
def _swept_column(
    matrix: Array, changes: Array, inverse_pivots: Array, shares: Array, count: int, k: int
) -> None:
    """Write column k after `count` sweeps to `changes[count]`. Its own entry is left wrong."""
    keep_loops_plain()
    width, group = matrix.shape[1], 4 * LANES
    for p in range(count):
        shares[p] = changes[p, unsigned(k)] * inverse_pivots[p]
    for j in range(0, width, group):
        # Four sums at a time. Those over the edge repeat the last lanes.
        j1, j2 = min(j + LANES, width - LANES), min(j + 2 * LANES, width - LANES)
        j3, own, new = min(j + 3 * LANES, width - LANES), k * width, count * width
        a, b = load(matrix, own + j), load(matrix, own + j1)
        c, d = load(matrix, own + j2), load(matrix, own + j3)
        for p in range(count):
            share, row = shares[p], p * width
            a, b = a - share * load(changes, row + j), b - share * load(changes, row + j1)
            c, d = c - share * load(changes, row + j2), d - share * load(changes, row + j3)
        store(changes, new + j, a)
        store(changes, new + j1, b)
        store(changes, new + j2, c)
        store(changes, new + j3, d)
