"""What a kind of forecast implements: plain arrays in and out, with rows first."""

from collections.abc import Sequence
from typing import Any, Generic, TypeVar

import numpy as np
from scipy import special

from gamlss_mv.forecast.labels import Labels
from gamlss_mv.forecast.latent import scores_from_tails
from gamlss_mv.support.arrays import Array, with_gaps
from gamlss_mv.support.errors import ArgumentError

Derived = TypeVar("Derived")  # What selecting, joining or conditioning gives: a `Forecast`.


class UnavailableError(ArgumentError):
    """This kind of forecast cannot give what was asked, such as the density of a sample.

    Examples
    --------
    >>> from gamlss_mv.support.errors import GamlssError
    >>> issubclass(UnavailableError, GamlssError)
    True
    """


class Distribution(Generic[Derived]):
    """The hooks behind `Forecast`. Those that return arrays see only complete rows."""

    labels: Labels

    @property
    def _kind(self) -> str:
        """A short description. Forecasts of one kind can be joined."""
        raise NotImplementedError

    @property
    def _crps_probs(self) -> Array | None:
        """The probabilities of the pinball losses that the CRPS is the mean of, if it is one."""
        return None

    @property
    def _why_no_mean(self) -> str | None:
        """The reason, where a family lacks a mean at parameters that look ordinary."""
        return None

    def _complete(self) -> Array:
        """Return a mask (n,) of the rows whose parameters are all known."""
        raise NotImplementedError

    def _take(self, rows: Array) -> Derived:
        raise NotImplementedError

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Derived:
        raise NotImplementedError

    def _marginal(self, positions: list[int], labels: Labels) -> Derived:
        raise NotImplementedError

    def _quantile(self, probs: Array) -> Array:
        raise NotImplementedError

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        raise NotImplementedError

    def _mean(self) -> Array:
        raise self._lacks("mean")

    def _variance(self) -> Array:
        raise self._lacks("variance")

    def _cov(self) -> Array:
        raise self._lacks("covariance")

    def _precision(self) -> Array:
        inverse = np.linalg.inv(cholesky(self._cov()))
        return inverse.swapaxes(1, 2) @ inverse

    def _logpdf(self, y: Array) -> Array:
        raise self._lacks("density")

    def _cdf(self, y: Array) -> Array:
        raise self._lacks("distribution function")

    def _log_between(self, low: Array, high: Array) -> Array:
        """Return each margin's log P(low < Y ≤ high). An end may be infinite."""
        below, up_to = (
            np.where(np.isinf(end), end > 0, self._cdf(np.where(np.isinf(end), np.nan, end)))
            for end in (low, high)
        )
        return np.log(up_to - below)

    def _crps(self, y: Array) -> Array:
        raise self._lacks("closed form of the CRPS; score() estimates it from draws")

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        raise self._lacks("joint distribution to sample from")

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        return solve_rows(cholesky(self._cov()), y - self._mean())

    def _distance_scores(self, distance: Array) -> Array:
        dimension = len(self.labels.names)
        below, above = special.chdtr(dimension, distance), special.chdtrc(dimension, distance)
        return scores_from_tails(below, above)

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Derived:
        raise self._lacks("conditional distribution")

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Derived:
        raise self._lacks("joint distribution to aggregate")

    def _lacks(self, what: str) -> UnavailableError:
        return UnavailableError(f"This forecast ({self._kind}) has no {what}.")


def correlation_of(matrices: Array) -> Array:
    """Scale matrices (n, D, D) to a unit diagonal. A zero on the diagonal gives NaN."""
    diagonal = np.diagonal(matrices, axis1=1, axis2=2)
    root = np.sqrt(diagonal)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.clip(matrices / (root[:, :, None] * root[:, None, :]), -1, 1)


def is_singular(matrices: Array) -> Array:
    """Tell which of the finite covariance matrices (n, D, D) have no inverse, up to rounding."""
    smallest = np.linalg.eigvalsh(np.nan_to_num(correlation_of(matrices)))[:, 0]
    return smallest < 1e-14 * matrices.shape[1]


def cholesky(matrices: Array) -> Array:
    """Return the lower Cholesky factors (n, D, D), and NaN for a matrix that is not finite."""
    finite = np.isfinite(matrices.sum(axis=(1, 2)))
    singular = np.flatnonzero(finite)[is_singular(matrices[finite])]
    if singular.size:
        raise UnavailableError(
            f"A covariance matrix is singular ({singular.size} in all): a component is constant "
            "or a combination of the others, or there are no more draws than components."
        )
    return with_gaps(np.linalg.cholesky(matrices[finite]), finite)


def solve_rows(matrices: Array, vectors: Array) -> Array:
    """Solve one system (D, D) for each of n rows."""
    return np.linalg.solve(matrices, vectors[..., None])[..., 0]


def condition_normal(
    matrices: Array, given: list[int], deviations: Array, rest: list[int]
) -> tuple[Array, Array, Array]:
    """Condition centred normals with covariances (n, D, D) on `deviations` (n, k) of `given`.

    Returns the mean and covariance of `rest`, and the squared distance of the deviations.
    """
    order, k = given + rest, len(given)
    # Unlike a difference of matrices, the factor's corner stays positive definite.
    factor = cholesky(matrices[:, order][:, :, order])
    whitened = solve_rows(factor[:, :k, :k], deviations)
    corner = factor[:, k:, k:]
    shift = np.einsum("nij,nj->ni", factor[:, k:, :k], whitened)
    return shift, corner @ corner.swapaxes(1, 2), (whitened**2).sum(axis=1)
