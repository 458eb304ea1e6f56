"""Forecasts made of univariate margins, independent or joined by a Gaussian copula."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.families.floors import unless_at_floor
from gamlss_mv.families.mixed import MixedFamily, parts_of, reported_parameters, some_margins
from gamlss_mv.families.univariate.limited.log_tails import log_between
from gamlss_mv.families.univariate.limited.wrapper import Wrapper
from gamlss_mv.forecast import copula, latent_cells
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.checks import require_in_support
from gamlss_mv.forecast.distribution import (
    cholesky,
    condition_normal,
    correlation_of,
    solve_rows,
)
from gamlss_mv.forecast.empirical import SampleForecast, sums_of_draws
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.support.arrays import Array, row_chunks, with_gaps

CONDITIONAL_DRAWS = 2500  # Given an atom, the other components have no closed form.


def _read_only(view: Array, shape: tuple[int, int]) -> Array:
    if view.shape != shape:
        return np.broadcast_to(view, shape)
    view.flags.writeable = False  # Much quicker than broadcasting.
    return view


class MarginsForecast(Forecast):
    """Margins of univariate families, with a Gaussian copula if `correlation` is given.

    Under the copula, `marginal` and `condition` are exact and `aggregate` is by seeded sampling.
    Covariances, and the moments of a conditional forecast, are by quadrature. A forecast that is
    conditioned on an atom is made of draws.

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
        self._p = {name: _read_only(np.transpose(value), shape) for name, value in params.items()}
        self.correlation = (
            None if correlation is None else np.broadcast_to(correlation, (*shape, shape[1]))
        )

    @property
    def params(self) -> dict[str, Array]:
        params = {
            name: np.array(value[:, 0] if self.univariate else value)
            for name, value in reported_parameters(self._unconditional, self._p).items()
            if not name.startswith("_")  # Those of a mixture over random effects.
        }
        if self.correlation is not None:
            params["correlation"] = self.correlation.copy()
        return params

    @property
    def _unconditional(self) -> Any:
        is_conditional = isinstance(self.family, copula.ConditionalMargin)
        return self.family.family if is_conditional else self.family

    def _alike(self) -> list[list[int]]:
        """The positions of the components, grouped by their families."""
        return [at.tolist() for at, _ in parts_of(self._unconditional, len(self.names))]

    @property
    def _kind(self) -> str:
        family = self._unconditional
        is_plain = not isinstance(family, MixedFamily) and family._wrapped is None
        kind = type(family).__name__ if is_plain else repr(family)
        kind = kind if family is self.family else f"conditional {kind}"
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
            # Released programs rely on this error, and on the columns that `score` so leaves out.
            if not isinstance(self._unconditional, MixedFamily | Wrapper):
                raise self._lacks("closed form of the joint density, as its margins have atoms")
            ends = latent_cells.cell_ends(self.family, y, self._p)
            return total + latent_cells.log_dependence(*ends, self.correlation)
        scores, factor = copula.to_scores(self.family, y, self._p), cholesky(self.correlation)
        half_log_det = np.log(np.diagonal(factor, axis1=1, axis2=2)).sum(axis=1)
        return total - half_log_det + (scores**2 - solve_rows(factor, scores) ** 2).sum(axis=1) / 2

    def _cdf(self, y: Array) -> Array:
        return self.family.cdf(y, self._p)

    def _log_between(self, low: Array, high: Array) -> Array:
        return log_between(self.family, low, high, self._p)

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
        if len(groups := self._alike()) == 1:
            return copula.draws_from_scores(self.family, scores, self._p)
        return self._at_scores_by_family(scores, groups)

    def _at_scores_by_family(self, scores: Array, groups: list[list[int]]) -> Array:
        """Map normal scores (n, size, D) to the margins, each by its family's quickest way."""
        for positions in groups:
            part = self._marginal(positions, self.labels.select(positions))
            scores[..., positions] = copula.draws_from_scores(
                part.family, scores[..., positions], part._p
            )
        return scores

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return copula.to_scores(self.family, y, self._p, rng)

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        scores = self._normal_scores(y, rng)
        if self.correlation is None:
            return scores
        if self.family.has_atoms:  # Drawn one by one, their scores would correlate too little.
            ends = latent_cells.cell_ends(self.family, y, self._p)
            scores = latent_cells.one_draw(*ends, self.correlation, rng)
        return solve_rows(cholesky(self.correlation), scores)

    def _marginal(self, positions: list[int], labels: Labels) -> "MarginsForecast":
        complete = self._complete()[:, None]
        p = {
            name: np.where(complete, value[:, positions], np.nan) for name, value in self._p.items()
        }
        family = self.family
        if isinstance(self._unconditional, MixedFamily):
            latent = {name: value for name, value in p.items() if name.startswith("latent_")}
            family, p = some_margins(self._unconditional, positions, p)
            family, p = copula.ConditionalMargin(family) if latent else family, p | latent
        if self.correlation is None:
            return self._rebuild(p, labels, None, family)
        return self._rebuild(p, labels, self.correlation[:, positions][:, :, positions], family)

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Forecast:
        others = self._marginal(rest, labels)
        if self.correlation is None:
            return others
        known = self._marginal(given, self.labels.select(given))
        known._require_support(values)
        if known.family.has_atoms and known.family.is_atom(values, known._p).any():
            return self._given_atoms(known, values, given, others, rest)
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
        family = copula.ConditionalMargin(others._unconditional)
        return self._rebuild(p, labels, with_gaps(correlation_of(matrices), keep), family)

    def _given_atoms(
        self, known: Any, values: Array, given: list[int], others: Any, rest: list[int]
    ) -> Forecast:
        assert self.correlation is not None
        rng, size = np.random.default_rng(0), CONDITIONAL_DRAWS
        draws = np.full((len(self), size, len(rest)), np.nan)
        complete = np.flatnonzero(self._complete() & ~np.isnan(values).any(axis=1))
        for chunk in row_chunks(len(complete), size * len(self.names)):
            rows = complete[chunk]
            ends = latent_cells.cell_ends(known.family, values[rows], known._take(rows)._p)
            scores = latent_cells.draws_given(*ends, self.correlation[rows], given, rest, size, rng)
            draws[rows] = others._take(rows)._at_scores_by_family(scores, others._alike())
        return SampleForecast(draws, others.labels)

    def _require_support(self, y: Array) -> None:
        with np.errstate(all="ignore"):
            density = self._by_row(lambda part, y: part.family.logpdf(y, part._p), y)
        require_in_support(y, np.isneginf(density), self.names, self.index)

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        return sums_of_draws(self, weights, labels, size, rng)
