"""Whittaker's smoother in linear time, for the default spline with a knot on each point.

Its matrix is the inverse of UᵀDU, where D is diagonal and U has ones on its diagonal and two bands
above. So it is applied by substituting forwards and then backwards. At the i-th point of pass 0 or
1, `bands[pass, i]` holds a, b and c, and x becomes c·x − a·(the last x) − b·(the one before that).
"""

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel


def bands_of(root: Array) -> Array:
    """Return the bands for the smoother (RᵀR)⁻¹, where R is the upper triangular `root`."""
    diagonal, bands = np.diag(root), np.zeros((2, len(root), 3))
    for lag in (1, 2):
        band = np.diag(root, lag) / diagonal[:-lag]
        bands[:, lag:, lag - 1] = band, band[::-1]
    bands[0, :, 2], bands[1, :, 2] = 1.0, diagonal[::-1] ** -2.0
    return bands


@kernel
def smooth_columns(bands: Array, x: Array) -> None:
    """Smooth each column of `x` in place. Two rows at a time halve the loads."""
    n, width = x.shape
    for backwards in range(2):
        band, start, step = bands[backwards], backwards * (n - 1), 1 - 2 * backwards
        for j in range(width):
            x[start, j] *= band[0, 2]
        for j in range(0 if n % 2 else width):  # The second row goes alone if the rest pair up.
            x[start + step, j] = band[1, 2] * x[start + step, j] - band[1, 0] * x[start, j]
        for i in range(2 - n % 2, n, 2):
            row, far = start + step * i, start + step * max(i - 2, 0)
            a, b, c = band[i, 0], band[i, 1], band[i, 2]
            next_a, next_b, next_c = band[i + 1, 0], band[i + 1, 1], band[i + 1, 2]
            for j in range(width):
                last = x[row - step, j]
                value = c * x[row, j] - a * last - b * x[far, j]
                x[row + step, j] = next_c * x[row + step, j] - next_a * value - next_b * last
                x[row, j] = value


@kernel
def smooth_rows(bands: Array, x: Array) -> None:
    """Smooth each row of `x` in place.

    An entry waits for the two before it, so four rows go side by side to keep the processor busy.
    """
    n_rows, n = x.shape
    spare = np.zeros(n)  # Stands in for the rows that the last four lack.
    for first in range(0, n_rows, 4):
        p = x[first]
        q = x[first + 1] if first + 1 < n_rows else spare
        r = x[first + 2] if first + 2 < n_rows else spare
        s = x[first + 3] if first + 3 < n_rows else spare
        p1 = p2 = q1 = q2 = r1 = r2 = s1 = s2 = 0.0
        for i in range(n):
            a, b = bands[0, i, 0], bands[0, i, 1]
            p1, p2 = p[i] - b * p2 - a * p1, p1
            q1, q2 = q[i] - b * q2 - a * q1, q1
            r1, r2 = r[i] - b * r2 - a * r1, r1
            s1, s2 = s[i] - b * s2 - a * s1, s1
            p[i], q[i], r[i], s[i] = p1, q1, r1, s1
        for i in range(n):
            at = np.uint64(n - 1 - i)  # Unsigned, or each access would check for a negative.
            a, b, c = bands[1, i, 0], bands[1, i, 1], bands[1, i, 2]
            p1, p2 = c * p[at] - b * p2 - a * p1, p1
            q1, q2 = c * q[at] - b * q2 - a * q1, q1
            r1, r2 = c * r[at] - b * r2 - a * r1, r1
            s1, s2 = c * s[at] - b * s2 - a * s1, s1
            p[at], q[at], r[at], s[at] = p1, q1, r1, s1
