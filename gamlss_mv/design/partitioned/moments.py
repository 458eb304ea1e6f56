"""Weighted moments that merge over the parts of a data set without losing digits."""

from typing import NamedTuple

import numpy as np

from gamlss_mv.support.arrays import Array


class Moments(NamedTuple):
    """The total weight, the means, and the sums of squares about them."""

    weight: float
    mean: Array
    squares: Array

    @classmethod
    def of(cls, values: Array, weights: Array) -> "Moments":
        """The moments along the last axis."""
        weight = float(weights.sum())
        mean = (values * weights).sum(axis=-1) / (weight or 1.0)
        return cls(weight, mean, ((values - mean[..., np.newaxis]) ** 2 * weights).sum(axis=-1))


NO_ROWS = Moments(0.0, np.zeros(()), np.zeros(()))


def pooled(a: Moments, b: Moments) -> Moments:
    """The moments of two parts together."""
    if not (a.weight and b.weight):
        return a if a.weight else b
    weight, gap = a.weight + b.weight, b.mean - a.mean
    share = b.weight / weight
    return Moments(weight, a.mean + share * gap, a.squares + b.squares + a.weight * share * gap**2)
