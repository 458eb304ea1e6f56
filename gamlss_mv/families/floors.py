"""The floor of a tail parameter, such as the 2 below which the link log(ν − 2) cannot go.

An estimate there says only that the tails are heavier still. The variance that follows from it is
set by how close to the floor the fit happened to stop, and so is reported as NaN.
"""

from collections.abc import Mapping

import numpy as np

from gamlss_mv.families.likelihood import Interval, Parameters
from gamlss_mv.support.arrays import Array

# Updates approach the floor ever more slowly. At ν = 2.05 the variance is already 41 times Σ.
NEAR = 1.025


def tail_floor(caps: Mapping[str, Interval]) -> tuple[str, float] | None:
    """The parameter whose small values make the tails heavy, and its least value."""
    name = "tau" if "tau" in caps else "nu"
    low, high = caps.get(name, (0.0, 0.0))
    # One that cannot exceed 2 is a probability or Tweedie's power, and leaves every moment finite.
    return (name, low) if low > 0 and high > 2 else None


def at_floor(values: Array, floor: float) -> Array:
    """Whether each value is as good as on the floor."""
    return values < NEAR * floor


def unless_at_floor(moments: Array, caps: Mapping[str, Interval], p: Parameters) -> Array:
    """`moments`, with NaN wherever the tail parameter in `p` is at its floor."""
    tail = tail_floor(caps)
    return moments if tail is None else np.where(at_floor(p[tail[0]], tail[1]), np.nan, moments)
