"""The standard normal distribution, as a part of other families."""

import math

import numpy as np

from gamlss_mv.support.arrays import Array

LOG_SQRT_2PI = 0.5 * math.log(2.0 * math.pi)

# Equal spacing beats Gauss-Hermite here, since the scores bend sharply near the centre.
_NODES = np.linspace(-5.1, 5.1, 18)
_WEIGHTS = np.exp(-0.5 * _NODES**2) / np.exp(-0.5 * _NODES**2).sum()


def logpdf(z: Array) -> Array:
    return -0.5 * z * z - LOG_SQRT_2PI


def expectation_rule(ndim: int) -> tuple[Array, Array]:
    """Return nodes and weights for an expectation, on an axis before `ndim` others."""
    shape = (-1,) + (1,) * ndim
    return _NODES.reshape(shape), _WEIGHTS.reshape(shape)
