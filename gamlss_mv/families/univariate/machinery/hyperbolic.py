"""Hyperbolic functions from one exponential or root, in a fraction of NumPy's time."""

import numpy as np

from gamlss_mv.support.arrays import Array


def cosh_at(sinh: Array) -> Array:
    """Return sqrt(1 + sinh²), without overflow."""
    size = np.abs(sinh)
    return np.maximum(np.sqrt(1.0 + np.square(np.minimum(size, 1e150))), size)


def sinh_and_cosh(x: Array) -> tuple[Array, Array]:
    """Return both, for |x| up to 700. Near 0 the error of the first is absolute, not relative."""
    up = 0.5 * np.exp(np.minimum(np.maximum(x, -700.0), 700.0))
    down = 0.25 / up
    return up - down, up + down
