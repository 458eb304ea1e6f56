"""The power exponential with unit variance, as a part of other families.

The density is proportional to exp(-W) with W = |z / scale|^power, and W is Gamma(1 / power).
"""

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.machinery.gamma_functions import trigamma
from gamlss_mv.support.arrays import Array

POWER_CAPS = (0.1, 100.0)
_NEGLIGIBLE = 1e-20  # Below this W the density is flat, and W itself may underflow.


def _scale_and_width(power: Array) -> tuple[Array, Array]:
    """Return the scale, and the inverse of the density at 0."""
    k = 1.0 / power
    if np.count_nonzero(k > 50.0):  # The gamma function is quicker, but would overflow.
        log_scale = 0.5 * (special.gammaln(k) - special.gammaln(3.0 * k))
        return np.exp(log_scale), 2.0 * np.exp(log_scale + special.gammaln(1.0 + k))
    gamma = special.gamma(k)
    scale = np.sqrt(gamma / special.gamma(3.0 * k))
    return scale, 2.0 * scale * k * gamma


def _scale(power: Array) -> Array:
    return _scale_and_width(power)[0]


def _log_scale_slope(power: Array) -> Array:
    return (3.0 * special.psi(3.0 / power) - special.psi(1.0 / power)) / (2.0 * power**2)


def logpdf(z: Array, power: Array) -> Array:
    scale, width = _scale_and_width(power)
    return -(np.abs(z / scale) ** power) - np.log(width)


def cdf(z: Array, power: Array) -> Array:
    scale, width = _scale_and_width(power)
    w, flat = np.abs(z / scale) ** power, 0.5 - np.abs(z) / width
    tail = np.where(w < _NEGLIGIBLE, flat, 0.5 * special.gammaincc(1.0 / power, w))
    return np.where(z < 0, tail, 1.0 - tail)


def far_tail(bound: Array, power: Array) -> Array:
    """Return P(Z > bound) for a positive bound, to an absolute error that 1 would not notice."""
    bound, power = np.broadcast_arrays(bound, power)
    largest_scale = np.minimum(0.781 * power, 1.784)  # Which spares computing the scale itself.
    matters = ~((power >= 1.0) & (power * np.log(bound / largest_scale) > np.log(38.0)))
    tail = np.zeros(bound.shape)
    tail[matters] = cdf(-bound[matters], power[matters])
    return tail


def quantile(prob: Array, power: Array) -> Array:
    tails = 2.0 * np.minimum(prob, 1.0 - prob)
    w = special.gammainccinv(1.0 / power, tails)
    flat = (1.0 - tails) * special.gamma(1.0 + 1.0 / power)
    return np.sign(prob - 0.5) * _scale(power) * np.where(w < _NEGLIGIBLE, flat, w ** (1.0 / power))


def slope(z: Array, power: Array) -> Array:
    """Return -d logpdf / dz, and 0 on the cusp."""
    return power * np.abs(z / _scale(power)) ** power / np.where(z == 0, 1.0, z)


def power_score(z: Array, power: Array) -> Array:
    w, k = np.abs(z / _scale(power)) ** power, 1.0 / power
    at_fixed_scale = k * (k * special.psi(1.0 + k) - special.xlogy(w, w))
    return at_fixed_scale + (power * w - 1.0) * _log_scale_slope(power)


def location_information(power: Array) -> Array:
    # It is infinite for a power up to 1/2, where a finite weight must stand in.
    singular_part = special.gamma(2.0 - 1.0 / np.maximum(power, 0.55))
    return (power / _scale(power)) ** 2 * singular_part / special.gamma(1.0 / power)


def log_scale_power_information(power: Array) -> Array:
    return power * _log_scale_slope(power) - (special.psi(1.0 + 1.0 / power) + 1.0) / power


def power_information(power: Array) -> Array:
    k = 1.0 / power
    own_part = k**3 * ((1.0 + k) * trigamma(1.0 + k) - 1.0)
    return own_part + k * log_scale_power_information(power) ** 2
