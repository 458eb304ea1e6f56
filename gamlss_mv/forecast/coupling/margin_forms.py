"""The margins that `with_dependence` couples, beside those of a `TransformedForecast`.

Each has the marginal hooks of a forecast, and three more. `_at_scores` gives the quantiles at
normal scores (n, D, K). `_given_scores` gives the normal scores (n, D) of observations without
randomising, and infinite ones where they are impossible. `_margin_logpdf` gives each log-density.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.machinery import standard_normal, standard_t
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.curves import scores_of_t, t_at_scores
from gamlss_mv.forecast.empirical import QuantileForecast, SampleForecast
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.forecast.latent import LAST_SAFE_SCORE, scores_from_tails
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.forecast.warp import Warp
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.lazy import lazy

SCORE_GRID = np.linspace(-LAST_SAFE_SCORE, LAST_SAFE_SCORE, 561)


def as_margins(forecast: Forecast) -> Any:
    """Return the forecast in a form that has the three hooks."""
    if isinstance(forecast, QuantileForecast):
        if len(forecast.probs) < 2:
            raise ArgumentError(
                "One quantile does not tell a margin's spread. with_dependence needs at least two."
            )
        return TailedQuantiles(np.sort(forecast.quantiles), forecast.probs, forecast.labels)
    if isinstance(forecast, SampleForecast):
        return SortedDraws(np.sort(forecast.draws, axis=1), forecast.labels)
    if isinstance(forecast, TransformedForecast):
        return forecast
    return _unchanged(forecast)


def _unchanged(forecast: Forecast) -> TransformedForecast:
    ones, far = np.ones((len(forecast), len(forecast.names))), np.full(len(forecast.names), np.inf)
    return TransformedForecast(forecast, Warp(("identity",) * len(far), 0 * ones, ones, -far, far))


def _from_each_cell(table: Array, places: Array) -> Array:
    """As `np.take_along_axis` on the last axis, but quicker."""
    count, dimension, length = table.shape
    return table.take(places + length * np.arange(count * dimension).reshape(count, dimension, 1))


class TailedQuantiles(QuantileForecast):
    """Quantiles that are linear between their probabilities, with exponential tails beyond them.

    A tail passes through the outermost quantile, and through the first one inside it whose tail
    probability is at least twice as large.
    """

    def _take(self, rows: Array) -> Forecast:
        return TailedQuantiles(self.quantiles[rows], self.probs, self.labels.take(rows))

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        return as_margins(super()._concat(parts, labels))

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        return as_margins(super()._marginal(positions, labels))

    @lazy
    def _tails(self) -> list[tuple[float, Array, Array]]:
        """Of the lower and the upper tail: its probability, its start, and its mean excess."""
        tails = []
        upper = (1 - self.probs[::-1], self.quantiles[..., ::-1])
        for probs, quantiles in ((self.probs, self.quantiles), upper):
            inner = min(int(np.searchsorted(probs, 2 * probs[0] * (1 - 1e-9))), len(probs) - 1)
            excess = (quantiles[..., 0] - quantiles[..., inner]) / np.log(probs[inner] / probs[0])
            tails.append((probs[0], quantiles[..., 0], excess))
        return tails

    def _quantile(self, probs: Array) -> Array:
        values = super()._quantile(np.clip(probs, self.probs[0], self.probs[-1]))
        for tail, (mass, _, excess) in zip((probs, 1 - probs), self._tails, strict=True):
            values += excess[..., None] * np.maximum(np.log(mass / tail), 0.0)
        return values

    def _at_scores(self, scores: Array) -> Array:
        probs = special.ndtr(scores)
        place = np.interp(probs, self.probs, np.arange(len(self.probs)))
        cell = np.clip(np.nan_to_num(place).astype(np.intp), 0, len(self.probs) - 2)
        values = _from_each_cell(self.quantiles, cell)
        values += (place - cell) * _from_each_cell(np.diff(self.quantiles), cell)
        sides = (-1, probs < self.probs[0]), (1, probs > self.probs[-1])
        for (side, beyond), (mass, _, excess) in zip(sides, self._tails, strict=True):
            where = np.nonzero(beyond)
            depth = np.log(mass) - special.log_ndtr(-side * scores[where])
            values[where] += excess[where[:2]] * depth
        return values

    def _both_tails(self, y: Array, strictly: bool = False) -> tuple[Array, Array]:
        """Return P(Y ≤ y), or `strictly` P(Y < y), and one minus that."""
        passed = (np.less if strictly else np.less_equal)(self.quantiles, y[..., None]).sum(axis=2)
        cell = np.clip(passed - 1, 0, len(self.probs) - 2)
        left, right = (_from_each_cell(self.quantiles, cell[..., None] + k)[..., 0] for k in (0, 1))
        with np.errstate(all="ignore"):
            inside = self.probs[cell] + np.diff(self.probs)[cell] * (y - left) / (right - left)
            low, high = (
                mass * np.exp(-np.where(y == start, 0.0, np.abs((y - start) / excess)))
                for mass, start, excess in self._tails
            )
        # A tail between two equal quantiles is an atom.
        low = np.where(self._tails[0][2] == 0, 0.0, low)
        high = np.where(self._tails[1][2] == 0, 0.0, high)
        in_tail = [passed == 0, passed == len(self.probs)]
        below = np.select(in_tail, [low, 1 - high], inside)
        return below, np.where(in_tail[1], high, 1 - below)

    def _scores_within_jump(self, y: Array, share: Any) -> Array:
        (left, not_left), (below, above) = self._both_tails(y, strictly=True), self._both_tails(y)
        scores = scores_from_tails(
            left + share * (below - left), not_left + share * (above - not_left)
        )
        return np.where(np.isnan(y), np.nan, scores)

    def _cdf(self, y: Array) -> Array:
        return self._both_tails(y)[0]

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return self._scores_within_jump(y, rng.random(y.shape))

    def _given_scores(self, y: Array) -> Array:
        return self._scores_within_jump(y, 0.5)

    def _margin_logpdf(self, y: Array) -> Array:
        raise self._lacks("density")

    def _mean(self) -> Array:
        middles = (self.quantiles[..., 1:] + self.quantiles[..., :-1]) / 2
        tails = sum(mass * (start + excess) for mass, start, excess in self._tails)
        return middles @ np.diff(self.probs) + tails

    def _variance(self) -> Array:
        mean = self._mean()
        centred = self.quantiles - mean[..., None]
        left, right = centred[..., :-1], centred[..., 1:]
        tails = sum(
            mass * ((start + excess - mean) ** 2 + excess**2) for mass, start, excess in self._tails
        )
        return (left**2 + left * right + right**2) @ np.diff(self.probs) / 3 + tails


class SortedDraws(SampleForecast):
    """The draws of each margin in increasing order, each with the same probability."""

    def _take(self, rows: Array) -> Forecast:
        return SortedDraws(self.draws[rows], self.labels.take(rows))

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        return as_margins(super()._concat(parts, labels))

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        return as_margins(super()._marginal(positions, labels))

    def _at_scores(self, scores: Array) -> Array:
        size = self.draws.shape[1]
        ranks = np.minimum(np.nan_to_num(special.ndtr(scores) * size).astype(np.intp), size - 1)
        return _from_each_cell(self.draws.swapaxes(1, 2), ranks)

    def _given_scores(self, y: Array) -> Array:
        raise self._lacks("conditional distribution")

    def _margin_logpdf(self, y: Array) -> Array:
        raise self._lacks("density")


class ReweightedMargins(Forecast):
    """Margins once other components are known.

    Before, `margins` were the image of a standard normal, or of a standard t with `nu` (n,). Now
    they are the same image of `latent`, that variable's conditional forecast.
    """

    def __init__(self, margins: Any, latent: Forecast, nu: Array | None) -> None:
        self.margins, self.latent, self.nu = margins, as_margins(latent), nu
        self.labels = margins.labels

    @property
    def params(self) -> dict[str, Array]:
        return self.margins.params

    @property
    def _kind(self) -> str:
        return f"conditional {self.margins._kind}"

    def _complete(self) -> Array:
        return self.margins._complete() & self.latent._complete()

    def _take(self, rows: Array) -> Forecast:
        nu = None if self.nu is None else self.nu[rows]
        return ReweightedMargins(self.margins._take(rows), self.latent._take(rows), nu)

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        return ReweightedMargins(
            self.margins._concat([part.margins for part in parts], labels),
            self.latent._concat([part.latent for part in parts], labels),
            None if self.nu is None else np.concatenate([part.nu for part in parts]),
        )

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        margins, latent = (f._marginal(positions, labels) for f in (self.margins, self.latent))
        return ReweightedMargins(margins, latent, self.nu)

    def _at_scores(self, scores: Array) -> Array:
        return self.margins._at_scores(scores_of_latent(self.latent._at_scores(scores), self.nu))

    def _quantile(self, probs: Array) -> Array:
        return self.margins._at_scores(scores_of_latent(self.latent._quantile(probs), self.nu))

    def _given_scores(self, y: Array) -> Array:
        return self.latent._given_scores(latent_at_scores(self.margins._given_scores(y), self.nu))

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        latent = latent_at_scores(self.margins._normal_scores(y, rng), self.nu)
        return self.latent._normal_scores(latent, rng)

    def _cdf(self, y: Array) -> Array:
        return self.latent._cdf(latent_at_scores(special.ndtri(self.margins._cdf(y)), self.nu))

    def _margin_logpdf(self, y: Array) -> Array:
        density = self.margins._margin_logpdf(y)
        latent = latent_at_scores(self.margins._given_scores(y), self.nu)
        change = self.latent._margin_logpdf(latent) - latent_logpdf(latent, self.nu)
        return np.where(np.isneginf(density), -np.inf, density + change)

    def _mean(self) -> Array:
        return np.where(np.isnan(self.margins._mean()), np.nan, self._moments[0])

    def _variance(self) -> Array:
        return np.where(np.isnan(self.margins._variance()), np.nan, self._moments[1])

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        weights = special.softmax(-(SCORE_GRID**2) / 2)
        mean, variance = np.empty((2, len(self), len(self.names)))
        for rows in row_chunks(len(self), len(self.names) * len(SCORE_GRID)):
            with np.errstate(all="ignore"):
                values = on_score_grid(self[rows])
                mean[rows] = values @ weights
                variance[rows] = (values - mean[rows, :, None]) ** 2 @ weights
        return mean, variance


def on_score_grid(margins: Any) -> Array:
    """Return the quantiles (n, D, K) at `SCORE_GRID`."""
    return margins._at_scores(np.tile(SCORE_GRID, (len(margins), len(margins.names), 1)))


def scores_of_latent(latent: Array, nu: Array | None) -> Array:
    """Return the normal scores of values (n, D, K) of a standard normal or t."""
    return latent if nu is None else scores_of_t(latent, nu)


def latent_at_scores(scores: Array, nu: Array | None) -> Array:
    """Return the values (n, D) of a standard normal or t that have these normal scores."""
    if nu is None:
        return scores
    return np.where(np.isinf(scores), scores, t_at_scores(scores, nu[:, None]))


def latent_logpdf(latent: Array, nu: Array | None) -> Array:
    """Return the log-densities (n, D) of a standard normal or t."""
    return standard_normal.logpdf(latent) if nu is None else standard_t.logpdf(latent, nu[:, None])
