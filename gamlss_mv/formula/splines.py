"""Splines as tables of polynomial pieces, which go on as straight lines beyond their range.

The table is plain arrays, so it can be saved, and a row costs a few NumPy calls.
"""

import math

import numpy as np

from gamlss_mv.support.arrays import Array


def tabulate(knots: Array, degree: int, weights: Array) -> dict[str, Array]:
    """Tabulate the functions `B @ weights`, where B is the B-spline basis on `knots`."""
    from scipy.interpolate import BSpline  # Slow to import, and most models have no spline.

    breaks = np.unique(knots[degree : len(knots) - degree])
    spline = BSpline(knots, weights, degree)
    order = max(degree, 1) + 1
    # Powers of (x - origin) for: left of the range, each interval, and right of the range.
    pieces = np.zeros((order, weights.shape[1], len(breaks) + 1))
    for power in range(degree + 1):
        pieces[power, :, 1:-1] = spline(breaks[:-1], nu=power).T / math.factorial(power)
    pieces[:2, :, 0] = pieces[:2, :, 1]
    width, last = breaks[-1] - breaks[-2], pieces[:, :, -2]
    pieces[0, :, -1] = sum(last[power] * width**power for power in range(order))
    pieces[1, :, -1] = sum(power * last[power] * width ** (power - 1) for power in range(1, order))
    return {"breaks": breaks, "origins": np.concatenate([breaks[:1], breaks]), "pieces": pieces}


def natural(knots: Array, weights: Array) -> Array:
    """Return the mixtures of the cubic splines `B @ weights` that are straight at both ends."""
    from scipy.interpolate import BSpline

    curvature = BSpline(knots, weights, 3)(knots[[0, -1]], nu=2)
    return weights @ np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]


def evaluate(table: dict[str, Array], x: Array) -> Array:
    """Return the functions at `x`, one per row."""
    piece = table["breaks"].searchsorted(x, side="right")
    distance = x - table["origins"][piece]
    powers = table["pieces"]
    values = powers[-1].take(piece, axis=1)
    for power in range(len(powers) - 2, -1, -1):
        values *= distance
        values += powers[power].take(piece, axis=1)
    return values
