"""The sums over the number of amounts j that give Tweedie's density and tails.

The terms peak near a known j, the `likeliest`, and are summed outwards from there. Where the peak
is wide, every so many of them give the same sum to the last digit, so the cost is bounded.
"""

import math

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.machinery.gamma_functions import log_gamma_remainder
from gamlss_mv.families.univariate.machinery.standard_normal import LOG_SQRT_2PI
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel, kernel_part

_STRIDES_PER_WIDTH = 1.3
_STRIDES_FROM = 40.0  # A peak at a smaller j is too close to 0, where the terms are not smooth.
_NORMAL_FROM = 1e13  # So many amounts cannot be told apart, and the peak is Gaussian.
_SERIES_FROM = 8.0  # Of Stirling's series.
_NEGLIGIBLE = math.exp(-28.0)  # A term of the density, relative to the likeliest.
_MOST_TERMS = 2000  # On one side of a tail's peak. Only a tail that underflows would want more.

# log j, and the remainder of Stirling's formula, for the small j that most sums are over.
_LOGS = np.log(np.arange(1.0, 129.0))
_REMAINDERS = log_gamma_remainder(np.arange(1.0, 129.0))


def poisson_logpdf(count: Array, rate: Array) -> Array:
    """The log-probability of a positive count, in a form that a large rate leaves accurate."""
    gap = rate - count
    log_ratio = np.where(gap > -0.5 * count, np.log1p(gap / count), np.log(rate / count))
    return count * log_ratio - gap - 0.5 * np.log(count) - LOG_SQRT_2PI - log_gamma_remainder(count)


def tail(is_lower: Array, likeliest: Array, rate: Array, shape: Array, x: Array) -> Array:
    """Return the probability below or above `x` of a Poisson sum of gammas of scale 1."""
    arrays = np.broadcast_arrays(is_lower, likeliest, rate, shape, x)
    is_lower, likeliest, rate, shape, x = (array.ravel() for array in arrays)
    stride = np.floor(np.sqrt(likeliest / (1.0 + shape)) / _STRIDES_PER_WIDTH)
    stride = np.maximum(stride * (likeliest > _STRIDES_FROM), 1.0)
    centre = np.maximum(np.round(likeliest), 1.0)
    total = np.where(np.isnan(x + rate), np.nan, np.where(is_lower, np.exp(-rate), 0.0))
    for lower, gamma_tail in ((True, special.gammainc), (False, special.gammaincc)):
        for side in (1, -1):
            rows = np.flatnonzero((is_lower == lower) & (x > 0) & (x < np.inf))
            for steps in range(side < 0, _MOST_TERMS):
                number = centre[rows] + side * steps * stride[rows]
                rows, number = rows[number >= 1.0], number[number >= 1.0]
                if not len(rows):
                    break
                mass = stride[rows] * np.exp(poisson_logpdf(number, rate[rows]))
                term = mass * gamma_tail(number * shape[rows], x[rows])
                total[rows] += term
                rows = rows[term > 1e-16 * total[rows]]
    return total.reshape(arrays[0].shape)


@kernel
def sums(likeliest: Array, shape: Array) -> Array:
    """The density's series, without the factor exp(-deviance / (2 sigma)) / y.

    The results are its logarithm, the mean of j - `likeliest` over its terms, and the derivative of
    its logarithm in the shape.
    """
    results = np.zeros((3, len(shape)))
    for row in range(len(shape)):
        m, a = likeliest[row], shape[row]
        if not (m > 0.0 and a > 0.0):
            results[0, row] = results[1, row] = results[2, row] = np.nan
            continue
        if m > _NORMAL_FROM:
            results[0, row] = 0.5 * math.log(m * a / (1.0 + a)) - LOG_SQRT_2PI
            results[1, row], results[2, row] = 0.5 / (1.0 + a), 0.5 / (a * (1.0 + a))
            continue
        log_m, log_a = math.log(m), math.log(a)
        stride = np.floor(math.sqrt(m / (1.0 + a)) / _STRIDES_PER_WIDTH)
        stride = max(stride * (m > _STRIDES_FROM), 1.0)
        centre = max(np.rint(m), 1.0)
        unit, least, total, excess, slope = 0.0, 0.0, 0.0, 0.0, 0.0
        for side in (stride, -stride):
            j = centre if side > 0 else centre + side
            while j >= 1.0:
                if j <= len(_LOGS):
                    log_j, remainder = _LOGS[int(j) - 1], _REMAINDERS[int(j) - 1]
                    deviance = j * (log_j - log_m) - (j - m)
                else:
                    log_j, remainder = math.log(j), _remainder(j, 0.0)[0]
                    deviance = j * math.log1p((j - m) / m) - (j - m)
                of_shape, product, shape_slope = _remainder(j * a, log_j + log_a)
                exponent = -(1.0 + a) * deviance - remainder - of_shape
                if j == centre:  # The terms are in units of exp(unit), as they may underflow.
                    unit, least = exponent, _NEGLIGIBLE * product
                term = product * math.exp(exponent - unit)
                if j != centre and not term > least:
                    break
                total += term
                excess += term * (j - m)
                slope -= term * (deviance + j * shape_slope)
                j += side
        results[0, row] = unit + math.log(stride * total) + 0.5 * log_a - 2.0 * LOG_SQRT_2PI
        results[1, row], results[2, row] = excess / total, slope / total + 0.5 / a
    return results


@kernel_part
def _remainder(x: float, log_x: float) -> tuple[float, float, float]:
    """`log_gamma_remainder` of one number as r - log(product): r, the product, and the slope.

    Only a small number needs its logarithm, and has a product other than 1.
    """
    total, product, slope, inverse = 0.0, 1.0, 0.0, 1.0 / x
    if x < _SERIES_FROM:  # Go 8 up by the recurrence, in a fraction of the time of `math.lgamma`.
        ends, log_shifted = x * (x + 7.0), math.log(x + 8.0)
        product = ends * (ends + 6.0) * (ends + 10.0) * (ends + 12.0)
        rise = (2.0 * x + 7.0) * (720.0 + ends * (504.0 + ends * (84.0 + 4.0 * ends)))
        total = (x + 7.5) * log_shifted - (x - 0.5) * log_x - 8.0
        slope = log_shifted - log_x + 0.5 * inverse - rise / product
        inverse = 1.0 / (x + 8.0)
        slope -= 0.5 * inverse
    r = inverse * inverse
    rest = 1 / 1680 - r * (1 / 1188 - r * (691 / 360360))
    total += inverse * (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * rest)))
    rest = 1 / 240 - r * (1 / 132 - r * (691 / 32760))
    return total, product, slope - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r * rest)))
