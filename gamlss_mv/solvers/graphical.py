"""The graphical lasso of Friedman, Hastie and Tibshirani, for correlation matrices."""

import numpy as np

from gamlss_mv.solvers.homotopy import lasso_path
from gamlss_mv.solvers.sweep import square_matrix
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_entry

TOLERANCE, MOST_SWEEPS = 1e-9, 1000


def graphical_lasso(sample: Array, lam: float) -> tuple[Array, int]:
    """Minimise tr(SΘ) − log|Θ| + λ·Σ|Θ_ij| over i ≠ j, for a correlation matrix S.

    Returns Θ⁻¹, and the number of pairs with Θ_ij ≠ 0.
    """
    fitted, slopes = sample.copy(), np.zeros(sample.shape)
    _regress_in_turn(sample, lam, fitted, slopes)
    return fitted, int(np.count_nonzero(np.tril((slopes != 0) | (slopes.T != 0), -1)))


@kernel_entry
def _regress_in_turn(sample: Array, lam: float, fitted: Array, slopes: Array) -> None:
    """Each column is a LASSO regression on the others, with `fitted` as its Gram matrix."""
    size = len(sample)
    matrix, lambdas = square_matrix(size), np.empty(1)
    path = np.zeros((1, matrix.shape[1]))
    lambdas[0] = lam
    for _ in range(MOST_SWEEPS):
        moved = 0.0
        for k in range(size):
            for i in range(size):
                for j in range(size):
                    matrix[i, j] = 0.0 if i == k or j == k else fitted[i, j]
                matrix[size, i] = 0.0 if i == k else sample[k, i]
            if not lasso_path(matrix, size, lambdas, path, np.empty(1), np.empty(1)):
                continue
            for i in range(size):
                value = 0.0
                for j in range(size):
                    value += fitted[i, j] * path[0, j]
                slopes[k, i] = path[0, i]
                if i != k:
                    moved = max(moved, abs(value - fitted[i, k]))
                    fitted[i, k] = fitted[k, i] = value
        if moved < TOLERANCE:
            break
