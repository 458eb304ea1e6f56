"""B-spline bases and penalised smoothers for the weights, along one axis."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from gamlss_mv.combination.whittaker import bands_of
from gamlss_mv.support.arguments import as_count, as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

SMALLEST_GAP = 1e-6  # Extreme placements pile knots up, and the penalty divides by their gaps.
LARGEST_BANDED = 2.0**40  # Under larger penalties, substitution may lose digits.


@dataclass(frozen=True)
class WeightSpline:
    """A B-spline basis for combination weights, over probabilities or over marginals.

    The knots are placed by the distribution function of a non-central beta distribution, as in
    Berrisch and Ziel, "Multivariate Probabilistic CRPS Learning". The defaults leave them evenly
    spaced. A list for any argument makes it a tuning argument of `combine`.

    Parameters
    ----------
    knots : int, optional
        The number of inner knots. By default there is one for each probability or marginal.
    degree : int
        From 1 (piecewise linear) to 5.
    mu : float
        In (0, 1). Larger values move the knots to the right.
    sigma : float
        Values above 1 crowd the knots at both ends, and values below 1 around `mu`.
    noncentrality : float
        Positive values move the knots to the left, and negative ones to the right.
    tail : float
        The spacing of the outer knots, relative to the nearest inner gap.

    Examples
    --------
    >>> from gamlss_mv import WeightSpline
    >>> WeightSpline(knots=3).knot_sequence().tolist()
    [-0.25, 0.0, 0.25, 0.5, 0.75, 1.0, 1.25]
    """

    knots: Any = None
    degree: Any = 1
    mu: Any = 0.5
    sigma: Any = 1.0
    noncentrality: Any = 0.0
    tail: Any = 1.0

    def knot_sequence(self, points: Array | None = None) -> Array:
        """Return all knots, the outer ones included.

        Parameters
        ----------
        points : array, optional
            The probabilities, or the marginals' numbers. Needed where `knots` is None.

        Examples
        --------
        >>> from gamlss_mv import WeightSpline
        >>> WeightSpline(sigma=2).knot_sequence([0.25, 0.5, 0.75]).round(2).tolist()
        [-0.16, 0.0, 0.16, 0.5, 0.84, 1.0, 1.16]
        """
        spline = checked_spline("WeightSpline", self)
        if spline.knots is not None:
            grid = np.linspace(0, 1, spline.knots + 2)
        elif points is None:
            raise ArgumentError("A WeightSpline without a number of knots needs the points.")
        else:
            grid = np.concatenate([[0], unit_positions(np.asarray(points, dtype=float)), [1]])
        a, b = 2 * spline.sigma * (1 - spline.mu), 2 * spline.sigma * spline.mu
        if (a, b, spline.noncentrality) != (1, 1, 0):
            grid = noncentral_beta_cdf(grid, a, b, abs(spline.noncentrality))
        if spline.noncentrality < 0:
            grid = 1 - grid[::-1]
        if np.diff(grid).min() < SMALLEST_GAP:
            grid = np.concatenate([[0], np.maximum(np.diff(grid), SMALLEST_GAP).cumsum()])
            grid /= grid[-1]
        outward = spline.tail * np.arange(1, spline.degree + 1)
        return np.concatenate([-grid[1] * outward[::-1], grid, 1 + (1 - grid[-2]) * outward])


SPLINE_FIELDS = tuple(field.name for field in fields(WeightSpline))


def checked_spline(name: str, spline: object) -> WeightSpline:
    """Return `spline` with plain, valid numbers in all fields."""
    if not isinstance(spline, WeightSpline):
        raise ArgumentError(f"{name} must be a WeightSpline, not {spline!r}.")
    return replace(
        spline,
        knots=None if spline.knots is None else as_count(spline.knots, f"{name}.knots", 0, 2000),
        degree=as_count(spline.degree, f"{name}.degree", 1, 5),
        mu=as_number(spline.mu, f"{name}.mu", 0, 1, strict=True),
        sigma=as_number(spline.sigma, f"{name}.sigma", 0, 1000, strict=True),
        noncentrality=as_number(spline.noncentrality, f"{name}.noncentrality", -500, 500),
        tail=as_number(spline.tail, f"{name}.tail", 1e-3, 1000),
    )


def checked_basis(name: str, basis: object) -> str | WeightSpline:
    """Return "pointwise", "constant" or a checked spline."""
    if isinstance(basis, WeightSpline):
        return checked_spline(name, basis)
    if isinstance(basis, str) and basis in ("pointwise", "constant"):
        return basis
    raise ArgumentError(f"{name} must be 'pointwise', 'constant' or a WeightSpline, not {basis!r}.")


def noncentral_beta_cdf(x: Array, a: float, b: float, noncentrality: float) -> Array:
    """Return the Poisson mixture of beta distribution functions."""
    from scipy.special import betainc, gammaln, xlogy

    mean = noncentrality / 2
    counts = np.arange(int(mean + 10 * np.sqrt(mean)) + 20 if mean else 1)
    poisson = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
    return betainc(a + counts, b, x[:, None]) @ poisson / poisson.sum()


def unit_positions(points: Array) -> Array:
    """Stretch n points linearly over [1/(n+1), n/(n+1)], which leaves percentiles in place."""
    n = len(points)
    if n == 1:
        return np.array([0.5])
    return (1 + (n - 1) * (points - points[0]) / (points[-1] - points[0])) / (n + 1)


def spline_basis(x: Array, knots: Array, degree: int) -> Array:
    """Return the B-splines at `x`, one a column."""
    from scipy.interpolate import BSpline  # Slow to import.

    return BSpline.design_matrix(x, knots, degree).toarray()


def difference_matrix(knots: Array, degree: int, order: int) -> Array:
    """Return the general P-spline differences, scaled to be the plain ones for even knots."""
    size = len(knots) - degree - 1
    matrix, gaps = np.eye(size), np.ones(1)
    for q in range(1, order + 1):
        matrix = np.diff(matrix, axis=0)
        if q <= degree:  # Beyond that the derivative is a jump, which has no width to divide by.
            gaps = (knots[degree + 1 : size + degree + 1 - q] - knots[q:size]) / (degree + 1 - q)
            matrix /= gaps[:, None]
    return matrix * gaps.mean() ** min(order, degree)


def basis_matrix(basis: str | WeightSpline, points: Array) -> Array | None:
    """Return the (points, coefficients) basis, or None for the identity."""
    if basis == "pointwise" or len(points) == 1:
        return None
    if not isinstance(basis, WeightSpline):
        return np.ones((len(points), 1))
    matrix = spline_basis(unit_positions(points), basis.knot_sequence(points), basis.degree)
    matrix[matrix < 1e-12] = 0  # A point on a knot may touch the next spline by rounding.
    return matrix[:, matrix.any(axis=0)]  # A spline that covers no point could never learn.


def hat_matrix(spline: WeightSpline, lam: float, order: float, points: Array) -> Array | None:
    """Return the penalised smoother, or None for the identity.

    An `order` between 1 and 2 mixes the penalties on first and second differences.
    """
    if lam == 0 or len(points) == 1:
        return None
    # B (B'B + penalty)^-1 B' by QR: the normal equations are too ill-conditioned for uneven knots.
    orthogonal = np.linalg.qr(_penalised_basis(spline, lam, order, points))[0][-len(points) :]
    hat = orthogonal @ orthogonal.T
    if not np.allclose(hat.sum(axis=1), 1, rtol=0, atol=1e-5):
        raise ArgumentError(
            f"The smoother with penalty {lam:g} and {spline} cannot be computed accurately. "
            "Use a smaller penalty, or more even knots."
        )
    return hat


def whittaker_bands(spline: WeightSpline, lam: float, order: float, points: Array) -> Array | None:
    """Return the smoother as `whittaker.py` takes it, or None if it is not of that kind."""
    if spline != WeightSpline(tail=spline.tail) or not 0 < lam <= LARGEST_BANDED or len(points) < 3:
        return None
    # Each spline is 1 at its own point, but for the two outer ones, which have none. Putting those
    # first eliminates them.
    stacked = np.roll(_penalised_basis(spline, lam, order, points), 1, axis=1)
    return bands_of(np.asarray(np.linalg.qr(stacked, mode="r"))[2:, 2:])


def _penalised_basis(spline: WeightSpline, lam: float, order: float, points: Array) -> Array:
    """Return the square root of the penalty, and below it the basis."""
    knots = spline.knot_sequence(points)
    roots = [
        np.sqrt(lam * share) * difference_matrix(knots, spline.degree, q)
        for q, share in ((1, 2 - order), (2, order - 1))
        if share > 0
    ]
    return np.vstack([*roots, spline_basis(unit_positions(points), knots, spline.degree)])
