"""Forecasts that are known only by their draws or their quantiles."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.checks import as_numbers
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.forecast.latent import scores_from_tails
from gamlss_mv.support.arguments import as_probabilities
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import ArgumentError, DataError


class SampleForecast(Forecast):
    """An ensemble of joint draws for each row. It has no density, and cannot be conditioned.

    Parameters
    ----------
    draws : array (n, size, D)
    labels : Labels

    Examples
    --------
    >>> import pandas as pd
    >>> forecast = SampleForecast([[[1.0], [2.0], [6.0]]], Labels(pd.RangeIndex(1), ["y"]))
    >>> forecast.mean()["y"].tolist()
    [3.0]
    """

    def __init__(self, draws: Any, labels: Labels) -> None:
        self.draws = as_numbers(draws, "draws")
        self.labels = labels
        rows, dimension = len(labels.index), len(labels.names)
        if self.draws.ndim != 3 or self.draws.shape[::2] != (rows, dimension):
            raise DataError(
                f"draws must have the shape ({rows}, size, {dimension}), not {self.draws.shape}."
            )
        if self.draws.shape[1] < 2:
            raise DataError(f"A forecast needs at least 2 draws, not {self.draws.shape[1]}.")

    @property
    def params(self) -> dict[str, Array]:
        return {"draws": self.draws[..., 0] if self.univariate else self.draws}

    @property
    def _kind(self) -> str:
        return f"{self.draws.shape[1]} draws"

    def _complete(self) -> Array:
        return ~np.isnan(self.draws.sum(axis=(1, 2)))

    def _take(self, rows: Array) -> Forecast:
        return SampleForecast(self.draws[rows], self.labels.take(rows))

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        return SampleForecast(np.concatenate([part.draws for part in parts]), labels)

    def _mean(self) -> Array:
        return self.draws.mean(axis=1)

    def _variance(self) -> Array:
        return self.draws.var(axis=1, ddof=1)

    def _cov(self) -> Array:
        _, size, dimension = self.draws.shape
        result = np.empty((len(self), dimension, dimension))
        for rows in row_chunks(len(self), size * dimension):
            centred = self.draws[rows] - self.draws[rows].mean(axis=1, keepdims=True)
            result[rows] = centred.swapaxes(1, 2) @ centred / (size - 1)
        return result

    def _cdf(self, y: Array) -> Array:
        return (self.draws <= y[:, None]).mean(axis=1)

    def _quantile(self, probs: Array) -> Array:
        return np.moveaxis(np.quantile(self.draws, probs, axis=1), 0, -1)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        held = self.draws.shape[1]
        if size <= held:
            picks = rng.random((len(self), held)).argsort(axis=1)[:, :size]
        else:
            picks = rng.integers(held, size=(len(self), size))
        return np.take_along_axis(self.draws, picks[..., None], axis=1)

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        edges = np.linspace(0, 1, self.draws.shape[1] + 2)
        return _scores_in_bins(self.draws.swapaxes(1, 2), edges, y, rng)

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        complete = self._complete()[:, None, None]
        return SampleForecast(np.where(complete, self.draws[..., positions], np.nan), labels)

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        return SampleForecast(self.draws @ weights.T, labels)


class QuantileForecast(Forecast):
    """Marginal quantiles for each row, as a combination of forecasts gives them.

    Quantiles between `probs` are interpolated linearly. The CRPS is twice the mean pinball loss
    over `probs`. There are no moments, density or joint distribution; `with_dependence` adds
    tails and a copula.

    Parameters
    ----------
    quantiles : array (n, D, P)
    probs : array (P,)
        Increasing, and in (0, 1).
    labels : Labels

    Examples
    --------
    >>> import pandas as pd
    >>> labels = Labels(pd.RangeIndex(1), ["y"])
    >>> QuantileForecast([[[1.0, 3.0]]], [0.25, 0.75], labels).median()["y"].tolist()
    [2.0]
    """

    def __init__(self, quantiles: Any, probs: Any, labels: Labels) -> None:
        self.quantiles = as_numbers(quantiles, "quantiles")
        self.probs = as_probabilities(probs, "probs")
        self.labels = labels
        if (np.diff(self.probs) <= 0).any():
            raise ArgumentError(f"probs must increase, but they are {self.probs}.")
        shape = (len(labels.index), len(labels.names), len(self.probs))
        if self.quantiles.shape != shape:
            raise DataError(f"quantiles must have the shape {shape}, not {self.quantiles.shape}.")

    @property
    def params(self) -> dict[str, Array]:
        return {"quantiles": self.quantiles[:, 0] if self.univariate else self.quantiles}

    @property
    def _kind(self) -> str:
        return f"{len(self.probs)} marginal quantiles"

    @property
    def _crps_probs(self) -> Array | None:
        return self.probs

    def _complete(self) -> Array:
        return ~np.isnan(self.quantiles.sum(axis=(1, 2)))

    def _take(self, rows: Array) -> Forecast:
        return QuantileForecast(self.quantiles[rows], self.probs, self.labels.take(rows))

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        if not all(np.allclose(part.probs, self.probs, rtol=0, atol=1e-12) for part in parts):
            raise ArgumentError("Cannot join quantile forecasts whose probs differ.")
        quantiles = np.concatenate([part.quantiles for part in parts])
        return QuantileForecast(quantiles, self.probs, labels)

    def _quantile(self, probs: Array) -> Array:
        first, last = self.probs[0], self.probs[-1]
        outside = probs[(probs < first - 1e-12) | (probs > last + 1e-12)]
        if outside.size:
            raise self._lacks(f"quantile at {outside[0]:g}: it covers {first:g} to {last:g}")
        place = np.interp(probs, self.probs, np.arange(len(self.probs))).round(9)
        lower = self.quantiles[..., np.floor(place).astype(int)]
        upper = self.quantiles[..., np.ceil(place).astype(int)]
        return lower + (place % 1) * (upper - lower)

    def _crps(self, y: Array) -> Array:
        excess = self.quantiles - y[..., None]
        return 2 * (((excess > 0) - self.probs) * excess).mean(axis=2)

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return _scores_in_bins(self.quantiles, np.r_[0, self.probs, 1], y, rng)

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        quantiles = np.where(self._complete()[:, None, None], self.quantiles[:, positions], np.nan)
        return QuantileForecast(quantiles, self.probs, labels)


def sums_of_draws(
    forecast: Forecast, weights: Array, labels: Labels, size: int, rng: np.random.Generator
) -> SampleForecast:
    """Aggregate by sampling, a few rows at a time."""
    dimension, used = len(forecast.names), weights.any(axis=0)
    # A component of weight 0 may have overflowed, and must not spoil the sum.
    columns = slice(None) if used.all() else used
    sums = np.empty((len(forecast), size, len(weights)))
    for rows in row_chunks(len(forecast), size * dimension):
        draws = forecast[rows].sample(size, rng).reshape(-1, size, dimension)
        sums[rows] = draws[..., columns] @ weights.T[columns]
    return SampleForecast(sums, labels)


def _scores_in_bins(points: Array, edges: Array, y: Array, rng: np.random.Generator) -> Array:
    """Draw the PIT uniformly over the probabilities of the points (n, D, P) around `y`."""
    lower = edges[(points < y[..., None]).sum(axis=2)]
    upper = edges[(points <= y[..., None]).sum(axis=2) + 1]
    below = lower + rng.random(y.shape) * (upper - lower)
    return scores_from_tails(below, 1 - below)
