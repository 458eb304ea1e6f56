"""The mean, variance and CRPS of warped margins.

The body of a margin is integrated over its normal score, in which the quantiles of every family are
smooth, by Gauss-Legendre panels that end at each kink. Beyond the score ±6 quantiles lose their
digits, so the tails are integrated over z, with the log-density. How fast that falls, very far out,
also tells whether a moment exists.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from gamlss_mv.forecast.curves import MarginCurves
from gamlss_mv.forecast.warp import WarpChain
from gamlss_mv.support.arrays import Array, row_chunks

BODY_END = 6.0
BODY_EDGES = np.linspace(-BODY_END, BODY_END, 17)
# In v = log(1 + distance from the body), where the distance is in the tail's own decay lengths.
TAIL_EDGES = np.r_[0, 1, 2:5:0.5, 5:13, 14, 17, 21, 26, 33, 45, 65, 100, 150, 230]
TAIL_COUNTS = np.arange(1, 500)
GAUSS_NODES, GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(8)
NEAR_A_BOUND = 0.15  # A heavy tail under the log climbs steeply just before its bound.
NEAR_AN_ATOM = np.array([0.0, 0.002, 0.02, 0.15])  # Quantiles may leave an atom at infinite slope.
UNDERFLOW = -200.0  # A log-density that ends below this has underflowed, and not left its support.
CRPS_GRID = np.arange(1, BODY_END + 0.1, 0.25)
NEGLIGIBLE_CRPS = 1e-3
SIDES = (-1, 1)


def moments(curves: MarginCurves, chain: WarpChain) -> tuple[Array, Array]:
    """Return the means and variances (n, D), with NaN for those that do not exist."""
    mean, variance = np.empty((2, *chain.limits[0].shape))
    with np.errstate(all="ignore"):
        for rows, some_curves, some_chain in _chunks(curves, chain):
            mean[rows], variance[rows] = _moments(some_curves, some_chain)
    return mean, variance


def crps(curves: MarginCurves, chain: WarpChain, y: Array) -> Array:
    """Return the CRPS (n, D), as twice the integral of the pinball loss over the probabilities."""
    result = np.empty(y.shape)
    with np.errstate(all="ignore"):
        for rows, some_curves, some_chain in _chunks(curves, chain):
            result[rows] = _crps(some_curves, some_chain, y[rows, :, None])
    return result


def _chunks(
    curves: MarginCurves, chain: WarpChain
) -> Iterator[tuple[slice, MarginCurves, WarpChain]]:
    count, dimension = chain.limits[0].shape
    for rows in row_chunks(count, 200 * dimension, limit=100_000):
        yield rows, curves.take(rows), chain.take(rows)


def _panels(edges: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of a Gauss-Legendre rule between each two `edges` (n, D, K)."""
    half = np.diff(edges)[..., None] / 2
    nodes = edges[..., :-1, None] + half * (1 + GAUSS_NODES)
    shape = (*edges.shape[:2], -1)
    return nodes.reshape(shape), (half * GAUSS_WEIGHTS).reshape(shape)


def _body(curves: MarginCurves, chain: WarpChain, *breaks: Array) -> tuple[Array, Array, Array]:
    """Return scores, their probabilities and their y. The two outer ones stand for the tails."""
    low, high = (curves.scores(kink[..., None]) for kink in chain.kinks)
    edges = [BODY_EDGES + np.zeros(low.shape), low, low + NEAR_A_BOUND, high - NEAR_A_BOUND, high]
    if (atoms := curves.atoms()).size:
        top = curves.scores(atoms)
        if curves.discrete:
            edges.append(top)
        else:
            bottom = curves.scores(atoms, strictly=True)
            edges += [end for gap in NEAR_AN_ATOM for end in (bottom - gap, top + gap)]
    inside = np.clip(np.nan_to_num(np.concatenate([*edges, *breaks], axis=2)), -BODY_END, BODY_END)
    scores, weights = _panels(np.sort(inside))
    weights *= np.exp(-0.5 * scores**2) / np.sqrt(2 * np.pi)
    end = np.full(low.shape, BODY_END)
    scores = np.concatenate([-end, scores, end], axis=2)
    weights = np.concatenate([special.ndtr(-end), weights, special.ndtr(-end)], axis=2)
    return scores, weights, chain.to_response(curves.at_central_scores(scores))


def _moments(curves: MarginCurves, chain: WarpChain) -> tuple[Array, Array]:
    _, weights, values = _body(curves, chain)
    middle = values[..., values.shape[2] // 2]
    # From a value of the margin, so that a constant has exactly that mean and no variance.
    centre = middle + np.einsum("ndk,ndk->nd", weights, values - middle[..., None])
    values -= centre[..., None]
    first, second = np.zeros(centre.shape), np.einsum("ndk,ndk,ndk->nd", weights, values, values)
    for side, start in zip(SIDES, (values[..., 0], values[..., -1]), strict=True):
        excess, squared_excess = _Tail(curves, chain, side).excess_moments()
        first += side * excess
        second += squared_excess + 2 * side * excess * start
    mean, variance = centre + first, second - first**2
    return np.where(np.isinf(mean), np.nan, mean), np.where(np.isinf(variance), np.nan, variance)


class _Tail:
    """What lies beyond the body on one `side`, −1 or 1. Its arrays are (n, D, 1)."""

    def __init__(self, curves: MarginCurves, chain: WarpChain, side: int) -> None:
        self.curves, self.chain, self.side = curves, chain, side
        ends = curves.at_central_scores(side * np.array([[[BODY_END, BODY_END - 0.2]]]))
        self.start = ends[..., :1]
        self.length = np.maximum(np.abs(self.start - ends[..., 1:]), float(curves.discrete))
        self.kink, self.limit = (pair[side > 0][..., None] for pair in (chain.kinks, chain.limits))

    def excess_moments(self) -> list[Array]:
        """Return E[e] and E[e²] (n, D), where e is how far y lies beyond the body, or else 0."""
        origin = self.chain.to_response(self.start)
        reach = np.nan_to_num(np.log1p(self.side * (self.kink - self.start) / self.length))
        reach = np.where(self.length > 0, np.maximum(reach, 0.0), 0.0)
        v, weights = self._rule(reach)
        z, log_density = self._density(v)
        log_mass = np.where(log_density < np.inf, log_density + np.log(weights), -np.inf)
        log_excess = self.chain.log_distance(z, origin)
        beyond_kink = special.ndtr(-self.side * self.curves.scores(self.kink, self.side > 0))
        to_limit = np.where(np.isfinite(self.kink), np.abs(self.limit - origin), 0.0)
        results = []
        for order, rest in zip((1, 2), self.remainders(1, 2), strict=True):
            inside = np.exp(log_mass + order * log_excess).sum(axis=2, keepdims=True)
            at_limit = np.where(beyond_kink > 0, beyond_kink * to_limit**order, 0.0)
            results.append((inside + at_limit + rest)[..., 0])
        return results

    def remainders(self, *orders: float) -> list[Array]:
        """Return the part of each E|y|^order beyond the last edge, or NaN if that is infinite."""
        if not np.isinf(self.limit).any():
            return [np.zeros(self.limit.shape) for _ in orders]
        z, log_density = self._density(TAIL_EDGES)
        log_size = self.chain.log_distance(z)
        last = (np.isfinite(log_density) * np.arange(len(TAIL_EDGES))).max(axis=2, keepdims=True)
        pair = np.maximum(last + np.array([-1, 0]), 0)
        log_density, log_size = (np.take_along_axis(a, pair, 2) for a in (log_density, log_size))
        goes_on = last == len(TAIL_EDGES) - 1
        endless = np.isinf(self.limit) & (last > 0) & (goes_on | (log_density[..., 1:] < UNDERFLOW))
        results = []
        for order in orders:
            log_integrand = order * log_size + log_density
            fall = -np.diff(log_integrand)
            converges = fall > 1e-11 * np.abs(log_density[..., 1:])  # By more than rounding.
            rest = goes_on * np.exp(log_integrand[..., 1:]) * np.diff(TAIL_EDGES[pair]) / fall
            results.append(np.where(endless, np.where(converges, rest, np.nan), 0.0))
        return results

    def _rule(self, reach: Array) -> tuple[Array, Array]:
        """Return nodes v below `reach`, and their weights. Counts are summed one by one."""
        if self.curves.discrete:
            v = np.log1p(TAIL_COUNTS / self.length)
            return v, (v < reach) / (self.length + TAIL_COUNTS)
        needed = max(int(np.searchsorted(TAIL_EDGES, reach.max())) + 1, 2)
        return _panels(np.minimum(TAIL_EDGES[:needed], reach))

    def _density(self, v: Array) -> tuple[Array, Array]:
        """Return z, and the log-density of v."""
        z = self.start + self.side * self.length * np.expm1(v)
        z = np.round(z) if self.curves.discrete else z
        return z, self.curves.logpdf(z) + np.log(self.length) + v


def _crps(curves: MarginCurves, chain: WarpChain, y: Array) -> Array:
    (low, below), (high, above) = (_crps_tail(curves, chain, side) for side in SIDES)
    scores, weights, values = _body(curves, chain, curves.scores(chain.to_base(y)))
    excess = np.clip(values, low, high) - y
    pinball = ((excess > 0) - special.ndtr(scores)) * excess
    return 2 * np.einsum("ndk,ndk->nd", weights, pinball) + (below + above)[..., 0]


def _crps_tail(curves: MarginCurves, chain: WarpChain, side: int) -> tuple[Array, Array]:
    """Return the y at which to cut a tail off, and what it adds to the CRPS beyond the body.

    Under the log or asinh, a t without bounds has an infinite CRPS for every observation. But the
    integrand first falls to almost nothing, and rises again only at probabilities that no sample
    reaches. The tail is cut where it is least. If it never gets small, the CRPS stays infinite.
    """
    limit = chain.limits[side > 0][..., None]
    if not np.isinf(limit).any():
        return limit, np.zeros(limit.shape)
    grid = side * np.r_[-1.0, CRPS_GRID][None, None]
    values = chain.to_response(curves.at_central_scores(grid))
    distance, values = np.abs(values[..., 1:] - values[..., :1]), values[..., 1:]
    log_tail = special.log_ndtr(-CRPS_GRID)
    integrand = np.exp(2 * log_tail) * distance  # Over the logarithm of the tail's probability.
    rate = np.diff(np.log(integrand[..., -2:])) / np.diff(log_tail[-2:])
    # The body's outer node has counted the tail as if the rate were 1.
    rest = np.where(np.isinf(limit) & (rate > 0), 2 * integrand[..., -1:] * (1 / rate - 1), 0.0)
    infinite = np.isnan(_Tail(curves, chain, side).remainders(0.5)[0])
    least = np.where(integrand > 0, integrand, np.inf).argmin(axis=2, keepdims=True)
    small = np.take_along_axis(integrand, least, 2) < NEGLIGIBLE_CRPS * distance[..., :1]
    cut = np.where(infinite, np.take_along_axis(values, least, 2), limit)
    return cut, np.where(infinite, np.where(small, 0.0, np.inf), rest)
