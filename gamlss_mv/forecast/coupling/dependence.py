"""Forecasts with the margins of one forecast and the copula of another."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.forecast.base import Forecast, couple
from gamlss_mv.forecast.checks import require_in_support, require_same_index
from gamlss_mv.forecast.coupling.margin_forms import (
    SCORE_GRID,
    ReweightedMargins,
    as_margins,
    latent_at_scores,
    latent_logpdf,
    on_score_grid,
    scores_of_latent,
)
from gamlss_mv.forecast.covariance import EllipticalCopula, covariance
from gamlss_mv.forecast.distribution import UnavailableError, correlation_of, is_singular
from gamlss_mv.forecast.elliptical import EllipticalForecast
from gamlss_mv.forecast.empirical import QuantileForecast, SampleForecast, sums_of_draws
from gamlss_mv.forecast.incomplete.blanked import BlankedForecast, blanked_after_coupling
from gamlss_mv.forecast.labels import Labels, abbreviate
from gamlss_mv.forecast.singular import SingularScale
from gamlss_mv.support.arrays import Array, row_chunks, with_gaps
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.lazy import lazy

DRAWS_AT_ONCE = 100_000  # Few enough for the cache, as each passes through many operations.


class _Coupled(Forecast):
    """All that depends on the margins alone."""

    margins: Any

    @property
    def _crps_probs(self) -> Array | None:
        return self.margins._crps_probs

    def _quantile(self, probs: Array) -> Array:
        return self.margins._quantile(probs)

    @property
    def _why_no_mean(self) -> str | None:
        return self.margins._why_no_mean

    def _mean(self) -> Array:
        return self.margins._mean()

    def _variance(self) -> Array:
        return self.margins._variance()

    def _cdf(self, y: Array) -> Array:
        return self.margins._cdf(y)

    def _crps(self, y: Array) -> Array:
        return self.margins._crps(y)

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return self.margins._normal_scores(y, rng)

    def _draw_scores(self, rng: np.random.Generator, size: int) -> Array:
        """Return the normal scores (n, D, size) of draws from the copula."""
        raise NotImplementedError

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        draws = np.empty((len(self), size, len(self.names)))
        for rows in row_chunks(len(self), size * len(self.names), DRAWS_AT_ONCE):
            part: Any = self[rows]
            draws[rows] = part.margins._at_scores(part._draw_scores(rng, size)).swapaxes(1, 2)
        return draws

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        return sums_of_draws(self, weights, labels, size, rng)


class CopulaForecast(_Coupled):
    """`margins` under the copula of `latent`, a normal or t with standard margins."""

    def __init__(self, margins: Any, latent: Any) -> None:
        self.margins, self.latent, self.labels = margins, latent, margins.labels

    @property
    def params(self) -> dict[str, Array]:
        copula = {"correlation": self.latent.scale.matrix()}
        if self.latent.nu is not None:
            copula["copula_nu"] = self.latent.nu.copy()
        return self.margins.params | copula

    @property
    def _kind(self) -> str:
        margins = self.margins._kind.removesuffix(" under identity")
        return f"{margins} with a {'Gaussian' if self.latent.nu is None else 't'} copula"

    def _complete(self) -> Array:
        return self.margins._complete() & self.latent._complete()

    def _take(self, rows: Array) -> Forecast:
        return CopulaForecast(self.margins._take(rows), self.latent._take(rows))

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        margins = self.margins._concat([part.margins for part in parts], labels)
        return CopulaForecast(margins, self.latent._concat([part.latent for part in parts], labels))

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        margins, latent = (f._marginal(positions, labels) for f in (self.margins, self.latent))
        return CopulaForecast(margins, latent)

    def _draw_scores(self, rng: np.random.Generator, size: int) -> Array:
        latent = np.ascontiguousarray(self.latent._sample(rng, size).swapaxes(1, 2))
        return scores_of_latent(latent, self.latent.nu)

    def _cov(self) -> Array:
        copula = EllipticalCopula(self.latent.scale.matrix(), self.latent.nu)
        return covariance(self._at_latent, copula, self._variance())

    def _at_latent(self, rows: slice, latent: Array) -> Array:
        scores = scores_of_latent(latent, None if self.latent.nu is None else self.latent.nu[rows])
        tables = on_score_grid(self.margins[rows])
        return np.array(
            [
                [np.interp(row[0], SCORE_GRID, table) for table in of_row]
                for row, of_row in zip(scores, tables, strict=True)
            ]
        )

    def _logpdf(self, y: Array) -> Array:
        margins = self.margins._margin_logpdf(y).sum(axis=1)
        if len(self.names) == 1:
            return margins
        possible = ~np.isneginf(margins)[:, None]
        scores = np.where(possible, self.margins._given_scores(y), 0.0)
        latent = latent_at_scores(scores, self.latent.nu)
        copula = self.latent._logpdf(latent) - latent_logpdf(latent, self.latent.nu).sum(axis=1)
        return margins + copula

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        latent = latent_at_scores(self._normal_scores(y, rng), self.latent.nu)
        return self.latent._whiten(latent, rng)

    def _distance_scores(self, distance: Array) -> Array:
        return self.latent._distance_scores(distance)

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Forecast:
        known = self.margins._marginal(given, self.labels.select(given))
        scores = known._by_row(lambda part, y: part._given_scores(y), values)
        require_in_support(values, np.isinf(scores), known.names, self.index)
        nu = self.latent.nu
        latent = self.latent._condition(given, latent_at_scores(scores, nu), rest, labels)
        margins = ReweightedMargins(self.margins._marginal(rest, labels), latent, nu)
        return CopulaForecast(margins, _standard_latent(latent, labels))


class EnsembleCoupling(_Coupled, SampleForecast):
    """`margins` in the order of an ensemble, whose `ranks` (n, size, D) count from 0.

    `draws` holds the quantiles at k/(size + 1) in that order, and a sample of that size is those.
    A sample of any other size picks members, and draws each component from its rank's share of the
    probability, so that it has exactly the margins.
    """

    def __init__(self, margins: Any, ranks: Array) -> None:
        self.margins, self.ranks, self.labels = margins, ranks, margins.labels

    @lazy
    def draws(self) -> Array:  # type: ignore[override]
        def members(part: Any) -> Array:
            scores = special.ndtri((part.ranks + 1) / (part.ranks.shape[1] + 1))
            return part.margins._at_scores(scores.swapaxes(1, 2)).swapaxes(1, 2)

        return np.ascontiguousarray(self._by_row(members))

    @property
    def _kind(self) -> str:
        margins = self.margins._kind.removesuffix(" under identity")
        return f"{margins} with the ranks of {self.ranks.shape[1]} draws"

    def _complete(self) -> Array:
        return self.margins._complete() & ~np.isnan(self.ranks[:, 0, 0])

    def _take(self, rows: Array) -> Forecast:
        return EnsembleCoupling(self.margins._take(rows), self.ranks[rows])

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        margins = self.margins._concat([part.margins for part in parts], labels)
        return EnsembleCoupling(margins, np.concatenate([part.ranks for part in parts]))

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        ranks = self.ranks[..., positions]
        return EnsembleCoupling(self.margins._marginal(positions, labels), ranks)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return self.draws.copy() if size == self.ranks.shape[1] else super()._sample(rng, size)

    def _draw_scores(self, rng: np.random.Generator, size: int) -> Array:
        ranks = SampleForecast(self.ranks, self.labels)._sample(rng, size).swapaxes(1, 2)
        probs = (ranks + rng.random(ranks.shape)) / self.ranks.shape[1]
        return special.ndtri(np.clip(probs, 2.0**-53, 1 - 2.0**-53))

    def _cov(self) -> Array:
        std = np.sqrt(self._variance())
        correlation = np.nan_to_num(correlation_of(SampleForecast._cov(self)))
        correlation[:, np.arange(len(self.names)), np.arange(len(self.names))] = 1.0
        return correlation * std[:, :, None] * std[:, None, :]


@couple.register
def _with_copula(other: Forecast, first: Forecast) -> Forecast:
    margins, ordered = _matched(first, other)
    latent = ordered.latent if isinstance(ordered, CopulaForecast) else ordered
    return CopulaForecast(margins, _standard_latent(latent, margins.labels))


@couple.register
def _with_ranks(other: SampleForecast, first: Forecast) -> Forecast:
    margins, ordered = _matched(first, other)
    ranks = ordered.ranks if isinstance(ordered, EnsembleCoupling) else _ranks(ordered)
    return EnsembleCoupling(margins, ranks)


@couple.register
def _with_known_part(other: BlankedForecast, first: Forecast) -> Forecast:
    known = other.known[:, _common_labels(first, other)[1]]
    return blanked_after_coupling(couple(other.base, first), known)


@couple.register
def _without_dependence(other: QuantileForecast, first: Forecast) -> Forecast:
    raise UnavailableError(
        f"The other forecast ({other._kind}) has no dependence. Write "
        "quantiles.with_dependence(joint), with the forecast of the margins first."
    )


def _matched(first: Forecast, other: Forecast) -> tuple[Any, Any]:
    """Return the margins of `first` under the result's labels, and `other` in their order."""
    labels, order = _common_labels(first, other)
    if order != sorted(order):
        other = other._marginal(order, other.labels.select(order))
    margins = first.margins if isinstance(first, _Coupled) else as_margins(first)
    return margins._concat([margins], labels), other  # The same rows, under these labels.


def _standard_latent(forecast: Forecast, labels: Labels) -> EllipticalForecast:
    """Return the normal or t with standard margins that has a parametric forecast's copula."""
    keep, dimension = forecast._complete(), len(labels.names)
    independent = EllipticalCopula(np.tile(np.eye(dimension), (int(keep.sum()), 1, 1)))
    correlation, nu = as_margins(forecast[keep])._latent_copula() or independent
    kind = SingularScale if is_singular(correlation).any() else DenseScale
    scale, nu = kind(with_gaps(correlation, keep)), None if nu is None else with_gaps(nu, keep)
    return EllipticalForecast(np.zeros((dimension, len(keep))), scale, nu, {}, labels)


def _ranks(ensemble: SampleForecast) -> Array:
    """Rank the members in each cell. Ties are broken at random, which adds no dependence."""
    count, size, dimension = ensemble.draws.shape
    shuffle = np.random.default_rng(0).random((1, dimension, size)).argsort()
    ranks = np.empty((count, dimension, size))
    for rows in row_chunks(count, size * dimension):
        shuffled = np.take_along_axis(ensemble.draws[rows].swapaxes(1, 2), shuffle, 2)
        order = np.take_along_axis(shuffle, shuffled.argsort(kind="stable"), 2)
        np.put_along_axis(ranks[rows], order, np.arange(size), 2)
    ranks[~ensemble._complete()] = np.nan
    return ranks.swapaxes(1, 2)


def _common_labels(first: Forecast, other: Forecast) -> tuple[Labels, list[int]]:
    """Return the result's labels, and where `other` has each of its components."""
    mine, theirs = ([str(name) for name in forecast.names] for forecast in (first, other))
    unnamed = _has_default_names(first) and len(mine) == len(theirs)
    aliases = [str(label) for label in other.labels.components or ()]
    if sorted(mine) in (sorted(theirs), sorted(aliases)) and not (unnamed and mine != theirs):
        labels, order = first.labels, other.labels.positions(mine)
    elif unnamed:
        labels, order = replace(other.labels, index=first.index), list(range(len(mine)))
    else:
        raise DataError(
            f"The components differ: the forecast has {len(mine)} ({abbreviate(mine)}), but the "
            f"other has {len(theirs)} ({abbreviate(theirs)}). Select the same ones with marginal()."
        )
    # A combination of arrays numbers its rows. Only beside other numbers could that be a mismatch.
    numbered = isinstance(first, QuantileForecast) and _is_numbered(first.index)
    if numbered and len(first) == len(other) and (unnamed or not _is_numbered(other.index)):
        return replace(labels, index=other.index), order
    require_same_index(other.index, first.index, "the other forecast", "the forecast")
    return labels, order


def _has_default_names(forecast: Forecast) -> bool:
    defaults = (list(range(len(forecast.names))), ["y"])
    return isinstance(forecast, QuantileForecast) and forecast.names in defaults


def _is_numbered(index: pd.Index) -> bool:
    return index.name is None and pd.api.types.is_integer_dtype(index)
