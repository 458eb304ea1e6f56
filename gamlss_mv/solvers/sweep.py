"""The sweep operator: one column into or out of a regression, in O(J²)."""

import numpy as np

from gamlss_mv.solvers.lanes import LANES, keep_loops_plain, load, store
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_part


@kernel_part
def square_matrix(size: int) -> Array:
    """A zero matrix with two spare rows, padded so that rows fill whole vector registers."""
    return np.zeros((size + 2, (max(size, 1) + LANES - 1) // LANES * LANES))


@kernel_part
def sweep(matrix: Array, size: int, k: int) -> None:
    """Sweep a symmetric matrix on column k; sweeping again undoes it.

    With the set A swept, the matrix holds −G_AA⁻¹, the slopes G_AA⁻¹G_AB and the Schur complement.
    Row `size` is a right-hand side: it ends as the solution on A and the gradient elsewhere. The
    last row is working space.
    """
    keep_loops_plain()
    width, pivot = matrix.shape[1], matrix[k, k]
    column = (size + 1) * width
    for j in range(0, width, LANES):
        store(matrix, column + j, load(matrix, k * width + j))
    for i in range(size + 1):
        slope = matrix[i, k] / pivot
        for j in range(0, width, LANES):
            at = i * width + j
            store(matrix, at, load(matrix, at) - slope * load(matrix, column + j))
        matrix[i, k] = slope if pivot > 0 else -slope
    for j in range(0, width, LANES):
        store(matrix, k * width + j, load(matrix, column + j) / abs(pivot))
    matrix[k, k] = -1 / pivot
