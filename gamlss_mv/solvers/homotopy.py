"""The exact LASSO path. Between kinks the solution is linear in λ, and a kink is one sweep.

A sweep is a rank-one change of the matrix, and the path only ever needs the column of the next
kink. So the changes are kept as a list, and applied to that one column.
"""

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_part

# A column that the active ones explain up to this share never enters.
COLLINEAR = 1e-9


@kernel_part
def lasso_path(matrix: Array, lambdas: Array, path: Array, loss: Array, df: Array) -> bool:
    """Minimise bᵀCb/2 − cᵀb + λ‖b‖₁ for each of the falling `lambdas`.

    `matrix` comes from `square_matrix`, with C and then c in its rows. Row k of `path` gets the
    solution, `loss` its bᵀCb − 2cᵀb and `df` its size. Returns False if ties made the path go
    round in circles.
    """
    size, width = path.shape[1], matrix.shape[1]
    most_kinks = 6 * size + 20
    changes, inverse_pivots = np.empty((most_kinks, width)), np.empty(most_kinks)
    work = np.zeros((6, width))
    # An active coefficient, and the gradient of an inactive one, is level − λ·slope.
    level, slope, signs = work[0], work[1], work[2]
    pivots, kinks, target = work[3], work[4], work[5]
    for j in range(size):
        level[j], target[j], pivots[j] = matrix[size, j], matrix[size, j], matrix[j, j]
    position, active, latest, latest_sign = 0, 0, -1, 0.0
    for count in range(most_kinks):
        for j in range(width):
            sign = 1.0 if level[j] > 0 else -1.0
            inactive = signs[j] == 0
            rate = sign * slope[j] + (1.0 if inactive else 0.0)
            able = (rate > 1e-12) & (sign != signs[j]) & ((pivots[j] > COLLINEAR) | (not inactive))
            kinks[j] = abs(level[j]) / rate if able else 0.0
        if latest >= 0 and (latest_sign == 0 or latest_sign * level[latest] > 0):
            kinks[latest] = 0.0  # Rounding must not undo the last kink.
        mover = _largest(kinks)
        while position < len(lambdas) and lambdas[position] >= kinks[mover]:
            lam, solution, total = lambdas[position], path[position], 0.0
            for j in range(size):
                solution[j] = level[j] - lam * slope[j] if signs[j] != 0 else 0.0
                total -= solution[j] * (target[j] + lam * signs[j])
            loss[position], df[position] = total, active
            position += 1
        if position == len(lambdas):
            return True

        latest, latest_sign = mover, signs[mover]
        signs[mover] = 0.0 if latest_sign != 0 else 1.0 if level[mover] > 0 else -1.0
        turn = 1.0 if latest_sign == 0 else -1.0
        _swept_column(matrix, changes, inverse_pivots, count, mover)
        column, inverse = changes[count], 1 / pivots[mover]
        of_level, of_slope = level[mover] * inverse, (slope[mover] + signs[mover]) * inverse
        for j in range(width):
            level[j] -= of_level * column[j]
            slope[j] -= of_slope * column[j]
            pivots[j] -= inverse * column[j] * column[j]
        level[mover], slope[mover] = turn * of_level, turn * of_slope - latest_sign
        column[mover], inverse_pivots[count], pivots[mover] = 1 / inverse - turn, inverse, -inverse
        active += int(turn)
    return False


@kernel_part
def _largest(values: Array) -> int:
    """The position of the largest of some values ≥ 0, whose bits order as they do."""
    bits, top, position = values.view(np.int64), 0, 0
    for j in range(len(bits)):
        top = max(top, bits[j])
    for j in range(len(bits)):
        position = max(position, j if bits[j] == top else 0)
    return position


@kernel_part
def _swept_column(matrix: Array, changes: Array, inverse_pivots: Array, count: int, k: int) -> None:
    """Write column k after `count` sweeps to `changes[count]`. Its own entry is left wrong."""
    width = matrix.shape[1]
    column = changes[count]
    for j in range(width):
        column[j] = matrix[k, j]
    for p in range(0, count - 3, 4):
        a, b = changes[p, k] * inverse_pivots[p], changes[p + 1, k] * inverse_pivots[p + 1]
        c, d = changes[p + 2, k] * inverse_pivots[p + 2], changes[p + 3, k] * inverse_pivots[p + 3]
        first, second, third, fourth = changes[p], changes[p + 1], changes[p + 2], changes[p + 3]
        for j in range(width):
            column[j] -= a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
    for p in range(count - count % 4, count):
        a, first = changes[p, k] * inverse_pivots[p], changes[p]
        for j in range(width):
            column[j] -= a * first[j]
