"""What the generalised extreme value and Pareto distributions share.

For a standardised response z, the reduced variate log(1 + shape z) / shape is standard Gumbel in
the one and standard exponential in the other. It is z itself at a shape of 0.
"""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.machinery.information_table import Axis
from gamlss_mv.families.univariate.machinery.limits_at_zero import exp_remainder, log1p_ratio
from gamlss_mv.support.arrays import Array

SHAPES = (-1.0, np.inf)  # Below -1 the density is infinite at its end, and so is the likelihood.
SHAPE_AXIS = Axis(-0.99, 6.0, 0.005)
LONGEST_SHAPE_STEP = 0.25


def reduced_variate(z: Array, shape: Array) -> Array:
    """Return the reduced variate, which is infinite at and beyond the end of the support."""
    x = shape * z
    return np.where(x <= -1.0, np.copysign(np.inf, z), z * log1p_ratio(x))


def from_variate(variate: Array, shape: Array) -> Array:
    """Invert `reduced_variate`."""
    return variate * special.exprel(shape * variate)


def tail_damping(variate: Array, shape: Array) -> Array:
    """Return a factor for the probabilities under which the information is finite.

    From a shape of -1/2 down, the last of the tail would say infinitely much about the end. A
    sample has few rows there, so that part is faded out. Above -3/8 the factor is 1.
    """
    return np.exp(np.minimum(0.75 + 2.0 * shape, 0.0) * np.maximum(variate - 3.0, 0.0))


def log_scale_score(variate: Array, shape: Array, pull: Array) -> Array:
    """Return the score of the scale's logarithm, where `pull` is -d logpdf / d variate."""
    return pull * from_variate(variate, -shape) - 1.0


def shape_score(variate: Array, shape: Array, pull: Array) -> Array:
    return variate * (pull * variate * exp_remainder(-shape * variate) - 1.0)
