"""Calling a compiled loop over rows as if it were a NumPy function."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamlss_mv.support.arrays import Array


def elementwise(loop: Callable[..., Array], *arguments: Any) -> Array:
    """Broadcast the arguments for a `loop` that maps arrays (n,) to its results (k, n)."""
    arrays = np.broadcast_arrays(*arguments)
    results = loop(*(np.array(array, dtype=float, order="C").ravel() for array in arrays))
    return results.reshape(len(results), *arrays[0].shape)
