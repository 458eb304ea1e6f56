"""Forecasts made of univariate margins, independent or joined by a Gaussian copula."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.families.floors import unless_at_floor
from gamlss_mv.forecast import copula
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.distribution import (
    cholesky,
    condition_normal,
    correlation_of,
    solve_rows,
)
from gamlss_mv.forecast.empirical import sums_of_draws
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.support.arrays import Array, row_chunks, with_gaps
from gamlss_mv.support.errors import DataError


class MarginsForecast(Forecast):
    """Margins of one univariate family, with a Gaussian copula if `correlation` is given.

    Under the copula, `marginal` and `condition` are exact and `aggregate` is by seeded sampling.
    Covariances, and the moments of a conditional forecast, are by quadrature.

    Parameters
    ----------
    family : Family
    params : dict of arrays (D, n)
    labels : Labels
    correlation : array (D, D) or (n, D, D), optional
        The correlation of the normal scores.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> from gamlss_mv.families.univariate import Normal
    >>> params = {"mu": np.array([[1.0, 2.0]]), "sigma": np.ones((1, 2))}
    >>> labels = Labels(pd.RangeIndex(2), ["y"], univariate=True)
    >>> MarginsForecast(Normal(), params, labels).mean().tolist()
    [1.0, 2.0]
    """

    def __init__(
        self,
        family: Any,
        params: dict[str, Array],
        labels: Labels,
        correlation: Array | None = None,
    ) -> None:
        shape = (len(labels.index), len(labels.names))
        self.family = family
        self.labels = labels
        self._p = {
            name: np.broadcast_to(np.transpose(value), shape) for name, value in params.items()
        }
        self.correlation = (
            None if correlation is None else np.broadcast_to(correlation, (*shape, shape[1]))
        )

    @property
    def params(self) -> dict[str, Array]:
        params = {
            name: np.array(value[:, 0] if self.univariate else value)
            for name, value in self._p.items()
        }
        if self.correlation is not None:
            params["correlation"] = self.correlation.copy()
        return params

    @property
    def _kind(self) -> str:
        conditional = isinstance(self.family, copula.ConditionalMargin)
        family = self.family.family if conditional else self.family
        kind = ("conditional " if conditional else "") + type(family).__name__
        return kind if self.correlation is None else f"{kind} margins with a Gaussian copula"

    def _rebuild(
        self, p: dict[str, Array], labels: Labels, correlation: Array | None, family: Any = None
    ) -> "MarginsForecast":
        params = {name: value.T for name, value in p.items()}
        return MarginsForecast(family or self.family, params, labels, correlation)

    def _complete(self) -> Array:
        missing = np.any([np.isnan(value).any(axis=1) for value in self._p.values()], axis=0)
        if self.correlation is not None:
            missing |= np.isnan(self.correlation.sum(axis=(1, 2)))
        return ~missing

    def _take(self, rows: Array) -> Forecast:
        p = {name: value[rows] for name, value in self._p.items()}
        correlation = None if self.correlation is None else self.correlation[rows]
        return self._rebuild(p, self.labels.take(rows), correlation)

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        p = {name: np.concatenate([part._p[name] for part in parts]) for name in self._p}
        if self.correlation is None:
            return self._rebuild(p, labels, None)
        return self._rebuild(p, labels, np.concatenate([part.correlation for part in parts]))

    @property
    def _why_no_mean(self) -> str | None:
        return getattr(getattr(self.family, "family", self.family), "_why_no_mean", None)

    def _mean(self) -> Array:
        return self.family.mean(self._p)

    def _variance(self) -> Array:
        return unless_at_floor(self.family.variance(self._p), self.family.caps, self._p)

    def _cov(self) -> Array:
        dimension = len(self.names)
        if self.correlation is None:
            return np.where(np.eye(dimension, dtype=bool), self._variance()[:, None], 0.0)
        result = np.empty(self.correlation.shape)
        for rows in row_chunks(len(self), 1000 * dimension):
            p = {name: value[rows] for name, value in self._p.items()}
            result[rows] = copula.covariance(self.family, p, self.correlation[rows])
        known = unless_at_floor(np.ones(result.shape[:2]), self.family.caps, self._p)
        return result * known[:, :, None] * known[:, None, :]

    def _logpdf(self, y: Array) -> Array:
        total = self.family.logpdf(y, self._p).sum(axis=1)
        if self.correlation is None or len(self.names) == 1:
            return total
        if self.family.has_atoms:
            raise self._lacks("closed form of the joint density, as its margins have atoms")
        scores, factor = copula.to_scores(self.family, y, self._p), cholesky(self.correlation)
        half_log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        return total - half_log_det + (scores**2 - solve_rows(factor, scores) ** 2).sum(axis=1) / 2

    def _cdf(self, y: Array) -> Array:
        return self.family.cdf(y, self._p)

    def _crps(self, y: Array) -> Array:
        values = self.family.crps(y, self._p)
        return super()._crps(y) if values is None else values

    def _quantile(self, probs: Array) -> Array:
        p = {name: value[..., None] for name, value in self._p.items()}
        return np.asarray(self.family.quantile(probs, p), dtype=float)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        shape = (len(self), size, len(self.names))
        if self.correlation is None:
            p = {name: value[:, None] for name, value in self._p.items()}
            return np.asarray(self.family.sample(rng, shape, p), dtype=float)
        scores = rng.standard_normal(shape) @ cholesky(self.correlation).swapaxes(1, 2)
        return copula.draws_from_scores(self.family, scores, self._p)

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return copula.to_scores(self.family, y, self._p, rng)

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        scores = self._normal_scores(y, rng)
        if self.correlation is None:
            return scores
        return solve_rows(cholesky(self.correlation), scores)

    def _marginal(self, positions: list[int], labels: Labels) -> "MarginsForecast":
        complete = self._complete()[:, None]
        p = {
            name: np.where(complete, value[:, positions], np.nan) for name, value in self._p.items()
        }
        if self.correlation is None:
            return self._rebuild(p, labels, None)
        return self._rebuild(p, labels, self.correlation[:, positions][:, :, positions])

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Forecast:
        others = self._marginal(rest, labels)
        if self.correlation is None:
            return others
        if self.family.has_atoms:
            raise self._lacks("exact conditional distribution, as its margins have atoms")
        known = self._marginal(given, self.labels.select(given))
        known._require_support(values)
        scores = known.residuals(values).to_numpy()
        keep = ~np.isnan(scores).any(axis=1)
        shift, matrices, _ = condition_normal(self.correlation[keep], given, scores[keep], rest)
        spread = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
        # The defaults serve a first conditioning; a second one builds on the first.
        mean, sd = others._p.get("latent_mean", 0.0), others._p.get("latent_sd", 1.0)
        p = dict(others._p)
        p["latent_mean"], p["latent_sd"] = (
            mean + sd * with_gaps(shift, keep),
            sd * with_gaps(spread, keep),
        )
        family = self.family if "latent_sd" in self._p else copula.ConditionalMargin(self.family)
        return self._rebuild(p, labels, with_gaps(correlation_of(matrices), keep), family)

    def _require_support(self, y: Array) -> None:
        with np.errstate(all="ignore"):
            density = self._by_row(lambda part, y: part.family.logpdf(y, part._p), y)
        if np.isneginf(density).any():
            row, column = np.argwhere(np.isneginf(density))[0]
            raise DataError(
                f"Cannot condition on {self.names[column]!r} = {y[row, column]:g} in row "
                f"{self.index[row]!r}: that is outside the support of its margin."
            )

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        return sums_of_draws(self, weights, labels, size, rng)
