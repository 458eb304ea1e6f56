"""What follows from a log-density alone: cdf, quantiles, moments and expected information.

A count is summed term by term. A continuous response is mapped to the real line and integrated
outwards from its mode, which needs a single mode and smoothness away from it. The total
probability is checked each time, so a density that does not suit gets an error, not a wrong number.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

_MAX_COUNT = 100_000
_CHUNK = 200_000  # The most density values held at once, unless one node needs more.
_MASS_TOLERANCE = 1e-5

Rule = tuple[Array, Array]


def half_line_rule(spacing: float, first: float, last: float) -> Rule:
    """Return the nodes and weights of a double-exponential rule on (0, inf)."""
    u = np.arange(first, last, spacing)
    nodes = np.exp(u - np.exp(-u))
    return nodes, spacing * nodes * (1.0 + np.exp(-u))


def _stretched(rule: Rule) -> Rule:
    """Stretch a rule by sinh, so that power tails decay exponentially."""
    return np.sinh(rule[0]), rule[1] * np.cosh(rule[0])


FINE = _stretched(half_line_rule(0.08, -3.2, 4.6))
FINEST = _stretched(half_line_rule(0.025, -3.2, 4.6))  # Moments weigh the sparse far nodes.
_COARSE = _stretched(half_line_rule(0.25, -2.25, 3.1))


def _leading(values: Array, ndim: int) -> Array:
    return values.reshape(-1, *[1] * ndim)


def chunks(rule: Rule, shape: tuple[int, ...]) -> Iterator[Rule]:
    """Yield parts of a rule, on an axis before `shape`, that are small enough for memory."""
    size = max(1, _CHUNK // max(1, int(np.prod(shape))))
    for first in range(0, len(rule[0]), size):
        nodes, weights = (_leading(part[first : first + size], len(shape)) for part in rule)
        yield nodes, weights


class _OnRealLine:
    """The continuous part of a distribution in a variable t that runs over the real line."""

    def __init__(self, family: Any, p: Parameters, precision: float = 1e-7) -> None:
        self.family, self.p = family, p
        self.low, self.high = family.response_range
        self.shape = np.broadcast(*p.values()).shape
        self.mode = self._find_mode(precision)
        self.width = {side: self._find_width(side) for side in (-1.0, 1.0)}

    def response(self, t: Array) -> tuple[Array, Any]:
        """Return y and log(dy/dt)."""
        if np.isfinite(self.low) and np.isfinite(self.high):
            length = self.high - self.low
            log_slope = np.log(length) + special.log_expit(t) + special.log_expit(-t)
            return self.low + length * special.expit(t), log_slope
        if np.isfinite(self.low):
            return self.low + np.exp(t), t
        return (self.high - np.exp(-t), -t) if np.isfinite(self.high) else (t, 0.0)

    def position(self, y: Array) -> Array:
        """Return t."""
        if np.isinf(self.low) and np.isinf(self.high):
            return y
        above = np.log(y - self.low) if np.isfinite(self.low) else 0.0
        return np.asarray(above - (np.log(self.high - y) if np.isfinite(self.high) else 0.0))

    def logpdf(self, t: Array) -> Array:
        y, log_slope = self.response(t)
        value = self.family.logpdf(y, self.p) + log_slope
        return np.where((y > self.low) & (y < self.high) & (value < np.inf), value, -np.inf)

    def _find_mode(self, precision: float) -> Array:
        powers = 4.0 ** np.arange(-20, 27)
        grid = _leading(np.concatenate([-powers[::-1], [0.0], powers]), len(self.shape))
        fractions = _leading(np.linspace(0.0, 1.0, 9), len(self.shape))
        for _ in range(40):
            values = self.logpdf(grid)
            best = np.argmax(values, axis=0)[None]
            around = np.clip(np.concatenate([best - 1, best, best + 1]), 0, len(grid) - 1)
            left, mode, right = np.take_along_axis(np.broadcast_to(grid, values.shape), around, 0)
            heights = np.take_along_axis(values, around, 0)
            if not np.any(heights[1] - heights.min(axis=0) > precision):
                break
            grid = left + fractions * (right - left)
        return mode

    def _find_width(self, side: float) -> Array:
        """Return about how far from the mode the log-density has fallen by 1."""
        peak = self.logpdf(self.mode)
        exponent = np.zeros(self.shape)
        for change in (32, 16, 8, 4, 2, 1, 0.5):
            fallen = self.logpdf(self.mode + side * 2.0**exponent) < peak - 1.0
            exponent = exponent + np.where(fallen, -change, change)
        return 2.0**exponent

    def tail(self, t: Array, side: Any) -> Array:
        """Return the probability beyond `t`, on the `side` (-1 or 1) away from the mode."""
        width = np.where(side < 0, self.width[-1.0], self.width[1.0])
        total = np.zeros(np.broadcast(t, width).shape)
        for nodes, weights in chunks(FINE, total.shape):
            total += np.sum(weights * np.exp(self.logpdf(t + side * width * nodes)), axis=0)
        return total * width

    def atom(self, end: float) -> Any:
        """Return the point mass at an end of the support."""
        return np.exp(self.family.logpdf(end, self.p)) if end in self.family.atoms else 0.0

    def checked_halves(self) -> tuple[Array, Array]:
        """Return the continuous probability below and above the mode."""
        below, above = self.tail(self.mode, -1.0), self.tail(self.mode, 1.0)
        total = below + above + self.atom(self.low) + self.atom(self.high)
        _require_unit_mass(self.family, total, self.p, "cdf(self, y, p)")
        return below, above

    def points(self, rule: Rule) -> Iterator[Rule]:
        """Yield responses and their probabilities, along a leading axis."""
        for end in self.family.atoms:
            yield np.full((1, *self.shape), end), np.asarray(self.atom(end))[None]
        for side, width in self.width.items():
            for nodes, weights in chunks(rule, self.shape):
                t = self.mode + side * width * nodes
                yield self.response(t)[0], weights * width * np.exp(self.logpdf(t))


def _count_points(family: Any, p: Parameters, coarse: bool = False) -> Iterator[Rule]:
    """Yield counts and their probabilities, along a leading axis, until the rest is negligible."""
    total = np.zeros(np.broadcast(*p.values()).shape)
    first, size = family.response_range[0], 16
    if first == -np.inf and not coarse:
        raise ArgumentError(
            f"The probabilities of the family {family.code} cannot be summed from minus infinity. "
            "Give its response_range a finite start, or add cdf, quantile, mean and variance."
        )
    while first < family.response_range[0] + _MAX_COUNT:
        # A coarse sum lets one count stand for an odd number of them, within a Poisson's spread.
        stride = 1 + 2 * int(abs(first) ** 0.5 / 4) if coarse else 1
        y = _leading(first + stride // 2 + stride * np.arange(size, dtype=float), total.ndim)
        mass = stride * np.exp(family.logpdf(y, p))
        yield y, mass
        total += mass.sum(axis=0)
        if not np.any((total < 1e-3) | (mass[-1] > (1e-7 if coarse else 1e-17))):
            return
        first += stride * size
        size = max(1, min(2 * size, _CHUNK // max(total.size, 1), 64 if coarse else _CHUNK))


def _require_unit_mass(family: Any, total: Array, p: Parameters, method: str) -> None:
    wrong = ~(np.abs(total - 1.0) <= _MASS_TOLERANCE) & ~np.isnan(sum(p.values()))
    if np.any(wrong):
        raise ArgumentError(
            f"The density of the family {family.code} integrates numerically to "
            f"{np.asarray(total)[wrong].flat[0]:.6g}, not 1. Check the constant in its logpdf "
            f"and its response_range, or else add the method {method}."
        )


def _keep_missing(value: Array, p: Parameters, argument: Array) -> Array:
    return np.where(np.isnan(sum(p.values())) | np.isnan(argument), np.nan, value)


def cdf(family: Any, y: Array, p: Parameters) -> Array:
    """Return P(Y <= y)."""
    if family.discrete:
        below, total = np.zeros(np.broadcast(y, *p.values()).shape), np.zeros(())
        for counts, masses in _count_points(family, p):
            total = total + masses.sum(axis=0)
            for count, mass in zip(counts, masses, strict=True):
                below += np.where(count <= y, mass, 0.0)
        _require_unit_mass(family, total, p, "cdf(self, y, p)")
        return _keep_missing(below / total, p, y)
    line = _OnRealLine(family, p)
    line.checked_halves()
    t = line.position(y)
    side = np.where(t < line.mode, -1.0, 1.0)
    tail = line.tail(t, side)
    value = np.where(side < 0, line.atom(line.low) + tail, 1.0 - line.atom(line.high) - tail)
    return _keep_missing(value, p, y)


def quantile(family: Any, prob: Array, p: Parameters) -> Array:
    """Return quantiles of a continuous response, by Newton's method on the log of a tail."""
    line = _OnRealLine(family, p)
    below, _ = line.checked_halves()
    from_low, from_high = prob - line.atom(line.low), 1.0 - prob - line.atom(line.high)
    side = np.where(from_low < below, -1.0, 1.0)
    target = np.where(side < 0, from_low, from_high)
    width = np.where(side < 0, line.width[-1.0], line.width[1.0])
    reach = np.zeros(target.shape)  # asinh of the distance from the mode, in widths
    near, far = reach, np.full(target.shape, 100.0)
    for _ in range(60):
        t = line.mode + side * width * np.sinh(reach)
        tail = line.tail(t, side)
        excess = np.log(tail / target)
        near, far = np.where(excess > 0, reach, near), np.where(excess > 0, far, reach)
        step = excess * tail / (np.exp(line.logpdf(t)) * width * np.cosh(reach))
        proposal = reach + np.minimum(step, 2.0 + reach)
        proposal = np.where((proposal >= near) & (proposal <= far), proposal, 0.5 * (near + far))
        moved, reach = np.abs(proposal - reach), proposal
        if not np.any((moved > 1e-6) & (target > 0)):
            break
    y = line.response(line.mode + side * width * np.sinh(reach))[0]
    return _keep_missing(np.where(target > 0, y, np.where(side < 0, line.low, line.high)), p, prob)


def moments(family: Any, p: Parameters) -> tuple[Array, Array]:
    """Return the mean and variance, or NaN where the far tails still add to the integral."""
    if family.discrete:
        points, centre = _count_points(family, p), np.zeros(())
        near_ends: tuple[Any, Any] = (-np.inf, 0.9 * _MAX_COUNT)
    else:
        line = _OnRealLine(family, p)
        points, centre = line.points(FINEST), line.response(line.mode)[0]
        reach = 1e20 * np.abs(line.response(line.mode + line.width[1.0])[0] - centre)
        near_ends = (centre - reach, centre + reach)
    shape = (3, *np.broadcast(*p.values()).shape)
    sums, sizes, far_sizes = np.zeros(shape), np.zeros(shape), np.zeros(shape)
    for y, mass in points:
        offset = np.where(mass > 0, y - centre, 0.0)
        terms = np.stack([mass, mass * offset, mass * offset * offset])
        sums += terms.sum(axis=1)
        sizes += np.abs(terms).sum(axis=1)
        far_sizes += np.sum(np.abs(terms) * ((y < near_ends[0]) | (y > near_ends[1])), axis=1)
    _require_unit_mass(family, sums[0], p, "mean(self, p), and variance(self, p)")
    _, first, second = np.where(far_sizes <= 1e-4 * sizes, sums / sums[0], np.nan)
    return centre + first, second - first**2


def information(family: Any, name: str, p: Parameters, fallback: Array) -> Array:
    """Return the expected squared score, or `fallback` in rows where the quadrature fails."""
    if family.discrete:
        points = _count_points(family, p, coarse=True)
    else:
        points = _OnRealLine(family, p, precision=0.01).points(_COARSE)
    total = expected = np.zeros(())
    for y, mass in points:
        matters = mass > 1e-14
        total = total + mass.sum(axis=0)
        if np.any(matters):
            score = family.score(name, np.where(matters, y, np.nan), p)
            expected = expected + np.sum(np.where(matters, mass * score**2, 0.0), axis=0)
    expected = expected / total
    sound = (np.abs(total - 1.0) < 0.05) & (expected > 0) & np.isfinite(expected)
    return np.where(sound, expected, np.maximum(fallback, 1e-300))
