"""The logarithms of any family's tail probabilities, which stay finite however far out."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.base import Family
from gamlss_mv.families.univariate.machinery import integration
from gamlss_mv.families.univariate.machinery.guards import quiet
from gamlss_mv.families.univariate.real.normal import Normal
from gamlss_mv.support.arrays import Array

LOWER, UPPER = -1, 1
UNDERFLOW = 1e-200  # A smaller tail is integrated from the log-density.
CANCELLATION = 1e-6  # One minus a probability this close to 1 has lost too many digits.
NARROW = 1e-6  # Across a cell that holds this share of its tail, the density is constant.
SUMMED_COUNTS = 256  # The rest of a count's tail is taken as geometric.


def fill(out: Array, where: Array, function: Callable[..., Any], *arguments: Any) -> None:
    """Set `out[where]` to `function` of the `arguments` there, which are arrays or parameters."""
    if np.count_nonzero(where):
        where = _spread(where, out.shape)
        out[where] = function(*(picked(argument, where) for argument in arguments))


def picked(values: Any, where: Array) -> Any:
    """The values, or those of each parameter, in the cells of a mask to which they broadcast."""
    if isinstance(values, dict):
        return {name: _spread(value, where.shape)[where] for name, value in values.items()}
    return _spread(values, where.shape)[where]


def _spread(values: Any, shape: tuple[int, ...]) -> Array:
    is_whole = isinstance(values, np.ndarray) and values.shape == shape
    return values if is_whole else np.broadcast_to(values, shape)


def shape_of(p: Parameters, *arrays: Any) -> tuple[int, ...]:
    """The shape to which parameters and further arrays broadcast."""
    return np.broadcast(*p.values(), *arrays).shape


@quiet
def log_tail(family: Any, side: int, y: Array, p: Parameters) -> Array:
    """Return log P(Y ≤ y) on the LOWER side, and log P(Y > y) on the UPPER."""
    if type(family) is Normal:
        return np.asarray(special.log_ndtr(side * (p["mu"] - y) / p["sigma"]))
    own, other = (family.cdf, family.sf) if side == LOWER else (family.sf, family.cdf)
    tail = own(y, p)
    result = np.array(np.log(tail))
    fill(result, tail > 1 - CANCELLATION, lambda y, p: np.log1p(-other(y, p)), y, p)
    is_difference = side == UPPER and type(family).sf is Family.sf
    if np.count_nonzero(far := tail < (CANCELLATION if is_difference else UNDERFLOW)):
        low, high = family.response_ends(p)
        far_tail = _summed if family.discrete else _integrated
        end, inside = (low, y >= low) if side == LOWER else (high, y < high)
        far &= inside & np.isfinite(y)
        fill(result, far, lambda *cell: far_tail(family, side, *cell), y, end, p)
    return result


@quiet
def log_between(family: Any, low: Array, high: Array, p: Parameters) -> Array:
    """Return log P(low < Y ≤ high). An infinite end costs nothing."""
    below, above = np.zeros(shape := shape_of(p, low, high)), np.zeros(shape)
    has_low, has_high = np.not_equal(low, -np.inf), np.not_equal(high, np.inf)
    fill(below, has_high, lambda y, p: log_tail(family, LOWER, y, p), high, p)
    fill(above, has_low, lambda y, p: log_tail(family, UPPER, y, p), low, p)
    result = np.array(np.minimum(below, above))
    if not np.count_nonzero(has_both := has_low & has_high):
        return result
    # Of the two tails that hold the cell, the smaller loses fewer digits when its end is cut off.
    end, is_lower = np.full(shape, -np.inf), below < above
    fill(end, has_both & is_lower, lambda y, p: log_tail(family, LOWER, y, p), low, p)
    fill(end, has_both & ~is_lower, lambda y, p: log_tail(family, UPPER, y, p), high, p)
    share = np.where(result == -np.inf, 1.0, -np.expm1(np.minimum(end - result, 0.0)))
    result += np.log(share)
    if not family.discrete:
        fill(result, share < NARROW, lambda *cell: _of_narrow(family, *cell), low, high, p)
    return result


def _of_narrow(family: Any, low: Array, high: Array, p: Parameters) -> Array:
    return family.logpdf((low + high) / 2, p) + np.log(np.maximum(high - low, 0.0))


def _summed(family: Any, side: int, y: Array, end: Array, p: Parameters) -> Array:
    counts = np.floor(y) + (side == UPPER) + side * np.arange(SUMMED_COUNTS)[:, None]
    terms = family.logpdf(counts, p)
    log_ratio = np.minimum(terms[-1] - terms[-2], -1e-12)
    terms[-1] -= np.nan_to_num(np.log(-np.expm1(log_ratio)))
    return special.logsumexp(terms, axis=0)


def _integrated(family: Any, side: int, y: Array, end: Array, p: Parameters) -> Array:
    parts = tail_nodes(family, side, y, end, p)
    total = next(parts)[1][0]
    for _, log_masses in parts:
        total = np.logaddexp(total, special.logsumexp(log_masses, axis=0))
    return total


def tail_nodes(
    family: Any, side: int, y: Array, end: Array, p: Parameters
) -> Iterator[tuple[Array, Array]]:
    """Yield points between `y` and `end`, on a first axis, and the log of the mass of each.

    The end comes first and alone, as it may be an atom. The quadrature then runs over t > 0, the
    distance from `y`. A finite end is approached as exp(−t).
    """
    has_end = np.isfinite(end)

    def point(t: Array) -> Array:
        at = np.where(has_end, y + (y - end) * np.expm1(-t), y + side * t)
        return np.where(has_end & (t > 1), end + (y - end) * np.exp(-t), at)

    def log_density(t: Array, at: Array) -> Array:
        value = family.logpdf(at, p) + np.where(has_end, np.log(np.abs(y - end)) - t, 0.0)
        return np.where((at != end) & (value < np.inf), value, -np.inf)

    exponent = np.zeros(y.shape)
    start = log_density(exponent, point(exponent))
    for change in (128, 64, 32, 16, 8, 4, 2, 1, 0.5):  # Find how soon the density falls by e.
        t = 2.0**exponent
        exponent += np.where(log_density(t, point(t)) < start - 1.0, -change, change)
    width = 2.0**exponent
    at_end = np.where(family.is_atom(end, p), family.logpdf(end, p), -np.inf)
    yield np.broadcast_to(end, y.shape)[None], np.broadcast_to(at_end, y.shape)[None]
    for nodes, weights in integration.chunks(integration.FINE, y.shape):
        at = point(t := width * nodes)
        yield at, log_density(t, at) + np.log(width * weights)
