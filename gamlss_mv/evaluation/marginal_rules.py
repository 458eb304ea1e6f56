"""Scoring rules of single responses, on plain arrays. Each gives one value per observation."""

from typing import Any

import numpy as np

from gamlss_mv.evaluation.inputs import (
    alike,
    ensemble,
    finite_or_nan,
    require_above,
    require_same_labels,
)
from gamlss_mv.families.univariate import Normal, StudentT
from gamlss_mv.support.arguments import as_level, as_probabilities
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import DataError


def crps_ensemble(y: Any, draws: Any) -> Array:
    """Estimate the CRPS, E|X − y| − ½ E|X − X′|, without bias from draws.

    Parameters
    ----------
    y : array (n,) or (n, D)
    draws : array (n, size) or (n, size, D)

    Returns
    -------
    array of the shape of `y`

    Examples
    --------
    >>> crps_ensemble([0.0], [[1.0, 2.0, 4.0]]).round(3).tolist()
    [1.333]
    """
    observed, draws = ensemble(y, draws, "the CRPS")
    size = draws.shape[1]
    # A pair adds the smaller of its two errors if they have the same sign, and else nothing. So
    # each sorted error counts once for every draw beyond it, and no term is negative or cancels.
    below = np.arange(size) / (size * (size - 1) / 2)
    above = below[::-1].copy()
    result = np.empty(observed.shape)
    for rows in row_chunks(len(draws), size * draws.shape[2]):
        errors = np.subtract(draws[rows].swapaxes(1, 2), observed[rows, :, None], order="C")
        errors.sort()
        result[rows] = np.maximum(errors, 0) @ above - np.minimum(errors, 0) @ below
    return result.reshape(np.shape(y))


def crps_normal(y: Any, mu: Any, sigma: Any) -> Array:
    """Return the CRPS of normal distributions, in closed form.

    Parameters
    ----------
    y : array
    mu, sigma : number, or array of the shape of `y`
        The mean and the standard deviation.

    Examples
    --------
    >>> crps_normal([0.0], 0, 1).round(4).tolist()
    [0.2337]
    """
    y, mu, sigma = alike(y=y, mu=mu, sigma=sigma)
    require_above(sigma, 0, "sigma")
    return Normal().crps(y, {"mu": mu, "sigma": sigma})


def crps_t(y: Any, mu: Any, sigma: Any, nu: Any) -> Array:
    """Return the CRPS of t distributions, in closed form.

    Parameters
    ----------
    y : array
    mu, sigma, nu : number, or array of the shape of `y`
        The location, the scale, and the degrees of freedom, which exceed 1.

    Examples
    --------
    >>> crps_t([0.0], 0, 1, 4).round(4).tolist()
    [0.2637]
    """
    y, mu, sigma, nu = alike(y=y, mu=mu, sigma=sigma, nu=nu)
    require_above(sigma, 0, "sigma")
    require_above(nu, 1, "nu")
    return StudentT().crps(y, {"mu": mu, "sigma": sigma, "nu": nu})


def pinball_loss(y: Any, quantiles: Any, probs: Any) -> Array:
    """Return the pinball loss (1{q > y} − p)(q − y) of each quantile.

    Parameters
    ----------
    y : array (...)
    quantiles : array (..., P)
        If `probs` is one number, the last axis may be absent.
    probs : number or array (P,)

    Returns
    -------
    array of the shape of `quantiles`

    Examples
    --------
    >>> pinball_loss([1.0], [[0.0, 3.0]], [0.25, 0.75]).tolist()
    [[0.25, 0.5]]
    """
    observed, levels = finite_or_nan(y, "y"), as_probabilities(probs, "probs")
    values = finite_or_nan(quantiles, "quantiles")
    if np.ndim(probs) or values.shape != observed.shape:
        if values.shape != (*observed.shape, len(levels)):
            raise DataError(
                f"quantiles has the shape {values.shape}, but y and probs call for "
                f"{(*observed.shape, len(levels))}."
            )
        observed = observed[..., None]
    require_same_labels(quantiles, y, "quantiles", "y")
    excess = values - observed
    return ((excess > 0) - levels) * excess


def crps_quantiles(y: Any, quantiles: Any, probs: Any) -> Array:
    """Return twice the mean pinball loss, which nears the CRPS on a fine, even grid of `probs`.

    Parameters
    ----------
    y : array (...)
    quantiles : array (..., P)
    probs : array (P,)

    Examples
    --------
    >>> crps_quantiles([1.0], [[0.0, 3.0]], [0.25, 0.75]).tolist()
    [0.75]
    """
    return 2 * pinball_loss(y, quantiles, as_probabilities(probs, "probs")).mean(axis=-1)


def interval_score(y: Any, lower: Any, upper: Any, level: float) -> Array:
    """Return the width of each central interval, plus 2/(1 − level) times the miss.

    Parameters
    ----------
    y, lower, upper : arrays of one shape
    level : float
        The nominal coverage, such as 0.9.

    Examples
    --------
    >>> interval_score([0.0, 3.0], -1, 1, level=0.5).tolist()
    [2.0, 10.0]
    """
    penalty = 2 / (1 - as_level(level))
    y, lower, upper = _intervals(y, lower, upper)
    return upper - lower + penalty * (np.maximum(lower - y, 0) + np.maximum(y - upper, 0))


def coverage(y: Any, lower: Any, upper: Any) -> Array:
    """Return 1 where lower ≤ y ≤ upper, 0 elsewhere, and NaN where a value is missing.

    The mean of the result is the share covered.

    Parameters
    ----------
    y, lower, upper : arrays of one shape

    Examples
    --------
    >>> coverage([0.0, 3.0, float("nan")], -1, 1).tolist()
    [1.0, 0.0, nan]
    """
    y, lower, upper = _intervals(y, lower, upper)
    missing = np.isnan(y) | np.isnan(lower) | np.isnan(upper)
    return np.where(missing, np.nan, (lower <= y) & (y <= upper))


def _intervals(y: Any, lower: Any, upper: Any) -> tuple[Array, Array, Array]:
    y, lower, upper = alike(y=y, lower=lower, upper=upper)
    if (lower > upper).any():
        place = tuple(np.argwhere(lower > upper)[0].tolist())
        raise DataError(f"lower ({lower[place]:g}) exceeds upper ({upper[place]:g}) at {place}.")
    return y, lower, upper
