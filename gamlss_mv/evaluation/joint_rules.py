"""Scoring rules of whole vectors, on plain arrays. Each gives one value per row."""

import numbers
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.evaluation.distances import mean_distance, mean_gaps
from gamlss_mv.evaluation.inputs import (
    alike,
    ensemble,
    finite_or_nan,
    require_above,
)
from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.forecast import EllipticalForecast, Labels, SampleForecast
from gamlss_mv.forecast.distribution import cholesky, solve_rows
from gamlss_mv.support.arguments import as_count, as_flag
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.parallel import thread_map

CANCELLED = 1e-8  # A difference below this share of its terms has lost half its digits.


def energy_score(y: Any, draws: Any, *, partners: int | None = None) -> Array:
    """Estimate the energy score, E‖X − y‖ − ½ E‖X − X′‖, without bias from draws.

    Parameters
    ----------
    y : array (n, D)
    draws : array (n, size, D)
    partners : int, optional
        Pair each draw with only this many of the next ones, instead of with all. That is much
        faster and still unbiased, if the draws are independent and in no particular order.

    Examples
    --------
    >>> energy_score([[0.0, 0.0]], [[[3.0, 4.0], [3.0, -4.0]]]).tolist()
    [1.0]
    """
    y, draws = ensemble(y, draws, "the energy score")
    if partners is not None:
        partners = as_count(partners, "partners")
    rows = range(len(y))
    return np.array(thread_map(lambda row: energy_of_row(y[row], draws[row], partners), rows))


def energy_of_row(y: Array, draws: Array, partners: int | None) -> float:
    """Return the energy score of one row's draws (size, D)."""
    errors = np.subtract(draws.T, y[:, None], order="C")
    to_observed = np.sqrt(np.einsum("dm,dm->m", errors, errors)).mean()
    result = float(to_observed) - mean_distance(errors, partners) / 2
    if result > CANCELLED * to_observed or np.isnan(to_observed):
        return result
    return _energy_by_pairs(errors, partners)


def _energy_by_pairs(errors: Array, partners: int | None) -> float:
    """The same score as a sum of terms that are not negative. It is slow, but nothing cancels.

    For errors a and b with directions u and v, (|a| + |b| − |a − b|) / 2 equals
    |a| |b| |u + v|² / (2 (|a| + |b| + |a − b|)).
    """
    size, tiny = errors.shape[1], np.finfo(float).tiny
    lengths = np.hypot.reduce(errors, axis=0, initial=0.0)  # Squares might overflow.
    directions = errors / np.maximum(lengths, tiny)
    lags = partners if partners is not None and 2 * partners < size - 1 else size - 1
    total = 0.0
    for lag in range(1, lags + 1 if lengths.any() else 0):
        other = np.roll(np.arange(size), -lag)
        apart = np.hypot.reduce(errors - errors[:, other], axis=0, initial=0.0)
        small, large = np.minimum(lengths, lengths[other]), np.maximum(lengths, lengths[other])
        alignment = ((directions + directions[:, other]) ** 2).sum(axis=0)
        total += (small * alignment * (large / np.maximum(small + large + apart, tiny))).mean()
    return float(total / (2 * lags))


def variogram_score(
    y: Any, draws: Any, p: float = 0.5, *, weights: Any = None, normalize: bool = False
) -> Array:
    """Return the variogram score, Σ_ij w_ij (E|X_i − X_j|^p − |y_i − y_j|^p)².

    The sum runs over all ordered pairs, so each pair counts twice.

    Parameters
    ----------
    y : array (n, D)
    draws : array (n, size, D)
    p : float
        The order.
    weights : array (D, D), optional
        The w_ij, none negative. The default is 1.
    normalize : bool
        Give the root of the sum, divided by D, as in Hirsch, "Online Multivariate Regularized
        Distributional Regression". It compares across dimensions, but need not be proper.

    Examples
    --------
    >>> variogram_score([[0.0, 1.0]], [[[0.0, 2.0], [0.0, 4.0]]], p=1).tolist()
    [8.0]
    """
    y, draws = ensemble(y, draws, "the variogram score", least=1)
    dimension = y.shape[1]
    if dimension < 2:
        raise DataError("The variogram score needs at least two components.")
    if not (isinstance(p, numbers.Real) and 0 < float(p) < np.inf):
        raise ArgumentError(f"p must be a positive number, not {p!r}.")
    if weights is not None:
        weights = finite_or_nan(weights, "weights")
        if weights.shape != (dimension, dimension) or not (weights >= 0).all():
            raise ArgumentError(
                f"weights must be a {dimension} by {dimension} matrix without negative entries."
            )
    rows = range(len(y))
    sums = np.array(thread_map(lambda row: variogram_of_row(y[row], draws[row], p, weights), rows))
    return np.sqrt(sums) / dimension if as_flag(normalize, "normalize") else sums


def variogram_of_row(y: Array, draws: Array, p: float, weights: Array | None = None) -> float:
    """Return the variogram score of one row's draws (size, D)."""
    expected = mean_gaps(np.array(draws.T, order="C"), float(p))
    squares = (expected - np.abs(y[:, None] - y) ** p) ** 2
    return float((squares if weights is None else weights * squares).sum())


def dawid_sebastiani(y: Any, draws: Any = None, *, mean: Any = None, cov: Any = None) -> Array:
    """Return the Dawid-Sebastiani score, log|C| + (y − m)ᵀC⁻¹(y − m).

    Parameters
    ----------
    y : array (n, D) or (n,)
    draws : array (n, size, D) or (n, size), optional
        More than D draws, whose sample mean and covariance are m and C.
    mean : array of the shape of `y`, optional
    cov : array (n, D, D) or (D, D), optional
        Variances if `y` is a vector. Give `mean` and `cov`, or else `draws`.

    Examples
    --------
    >>> dawid_sebastiani([[1.0, 2.0]], mean=0, cov=[[1.0, 0.0], [0.0, 1.0]]).tolist()
    [5.0]
    """
    if not (draws is None) == (mean is not None) == (cov is not None):
        raise ArgumentError("Give either draws, or both mean and cov.")
    if draws is None:
        y, mean, cov = _moments(y, mean, cov)
    else:
        least = np.shape(y)[1] + 1 if np.ndim(y) == 2 else 2
        y, draws = ensemble(y, draws, "the Dawid-Sebastiani score", least)
        forecast = SampleForecast(draws, _labels(y))
        mean, cov = forecast.mean().to_numpy(), forecast.cov()
    return moment_score(y - mean, cov)


def moment_score(errors: Array, cov: Array) -> Array:
    """Return the Dawid-Sebastiani score of errors (n, D) under covariances (n, D, D)."""
    factor = cholesky(cov)
    log_det = 2 * np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
    return log_det + (solve_rows(factor, errors) ** 2).sum(axis=1)


def log_score(y: Any, mean: Any, cov: Any, nu: Any = None) -> Array:
    """Return the negative joint log-density of a normal or t with the given moments.

    Parameters
    ----------
    y, mean : arrays (n, D) or (n,)
    cov : array (n, D, D) or (D, D)
        The covariance, also for the t. Variances if `y` is a vector.
    nu : number or array (n,), optional
        Degrees of freedom above 2, for a t.

    Examples
    --------
    >>> log_score([0.0, 1.0], mean=0, cov=1).round(3).tolist()
    [0.919, 1.419]
    """
    y, mean, cov = _moments(y, mean, cov)
    cholesky(cov)  # Says so if a matrix is singular.
    if nu is not None:
        _, nu = alike(**{"a column of y": y[:, 0], "nu": nu})
        require_above(nu, 2, "nu")
        cov = cov * (1 - 2 / nu)[:, None, None]
    return -EllipticalForecast(mean.T, DenseScale(cov), nu, {}, _labels(y)).logpdf(y).to_numpy()


def _labels(y: Array) -> Labels:
    return Labels(pd.RangeIndex(len(y)), range(y.shape[1]))


def _moments(y: Any, mean: Any, cov: Any) -> tuple[Array, Array, Array]:
    """Return arrays (n, D), (n, D) and (n, D, D)."""
    if np.ndim(y) == 1:
        y, mean, cov = alike(y=y, mean=mean, cov=cov)
        require_above(cov, 0, "cov")
        return y[:, None], mean[:, None], cov[:, None, None]
    y, mean = alike(y=y, mean=mean)
    if y.ndim != 2:
        raise DataError(f"y must have the shape (n, D) or (n,), not {y.shape}.")
    cov, shape = finite_or_nan(cov, "cov"), (*y.shape, y.shape[1])
    if cov.shape not in (shape, shape[1:]):
        raise DataError(f"cov has the shape {cov.shape}, but y calls for {shape} or {shape[1:]}.")
    cov = np.broadcast_to(cov, shape)
    variances = np.diagonal(cov, axis1=1, axis2=2)
    require_above(variances, 0, "The diagonal of cov")
    sizes = np.sqrt(variances[:, :, None] * variances[:, None, :])
    if (np.abs(cov - cov.swapaxes(1, 2)) > 1e-6 * sizes).any():
        raise DataError("cov must be symmetric. For a Cholesky factor L, pass L @ L.T.")
    return y, mean, cov
