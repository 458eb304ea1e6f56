"""A base for the families of the form Y = mu + sigma * Z."""

from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.base import Family
from gamlss_mv.support.arrays import Array


def standardize(y: Array, p: Parameters) -> Array:
    """Return (y - mu) / sigma."""
    return np.subtract(y, p["mu"]) / p["sigma"]


class LocationScale(Family):
    """A family that starts from given shapes, with the mu and sigma that match the moments."""

    default_links = {"mu": "identity", "sigma": "log"}
    starting_shapes: dict[str, float] = {}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        standard: dict[str, Any] = {"mu": 0.0, "sigma": 1.0, **self.starting_shapes}
        sigma = np.sqrt(variance / self.variance(standard))
        return {**standard, "mu": mean - sigma * self.mean(standard), "sigma": sigma}
