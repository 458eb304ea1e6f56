"""A joint forecast in which missing covariates leave some margins unknown."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.support.arrays import Array


class BlankedForecast(Forecast):
    """`base` where `known` (n, D) holds, and NaN in whatever involves another margin.

    `base` was made with stand-ins for the missing covariates, which no known margin depends on.
    `params` are shown as given, with NaN in the elements that a stand-in entered.
    """

    _joins_others = True

    def __init__(self, base: Forecast, known: Array, params: dict[str, Array]) -> None:
        self.base, self.known, self._params, self.labels = base, known, params, base.labels

    @property
    def params(self) -> dict[str, Array]:
        return self._params

    @property
    def elements(self) -> Any:
        """What the columns of ``params["dependence"]`` are."""
        return getattr(self.base, "elements", None)

    @property
    def _kind(self) -> str:
        return self.base._kind

    @property
    def _crps_probs(self) -> Array | None:
        return self.base._crps_probs

    @property
    def _why_no_mean(self) -> str | None:
        return self.base._why_no_mean

    def with_dependence(self, other: Forecast) -> Forecast:
        """As `Forecast.with_dependence`."""
        return blanked_after_coupling(self.base.with_dependence(other), self.known)

    def _complete(self) -> Array:
        return self.base._complete() & self.known.any(axis=1)

    def _known_margins(self) -> Array:
        return self.known & self.base._complete()[:, None]

    def _take(self, rows: Array) -> Forecast:
        params = {name: values[rows] for name, values in self.params.items()}
        return blanked(self.base._take(rows), self.known[rows], params)

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        bases = [part.base if isinstance(part, BlankedForecast) else part for part in parts]
        base = bases[0]._concat(bases, labels)
        known = np.concatenate([part._known_margins() for part in parts])
        params, whole = {}, known.all(axis=1)
        for name, values in base.params.items():
            own = [part.params[name] for part in parts]
            alike = len({each.shape[1:] for each in own}) == 1  # Not so if their bands differ.
            params[name] = np.concatenate(own) if alike else _where(whole, values)
        return blanked(base, known, params)

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        return _derived(self.base._marginal(positions, labels), self.known[:, positions])

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Forecast:
        base = self.base._condition(given, _where(self.known[:, given], values), rest, labels)
        return _derived(base, self.known[:, rest] & self.known[:, given].all(axis=1, keepdims=True))

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        lacking = ~self.known @ (weights != 0).T
        return _derived(self.base._aggregate(weights, labels, size, rng), ~lacking)

    def _blanked(self, values: Array) -> Array:
        return _where(self.known, values)

    def _quantile(self, probs: Array) -> Array:
        return self._blanked(self.base._quantile(probs))

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return self._blanked(self.base._normal_scores(y, rng))

    def _mean(self) -> Array:
        return self._blanked(self.base._mean())

    def _variance(self) -> Array:
        return self._blanked(self.base._variance())

    def _cdf(self, y: Array) -> Array:
        return self._blanked(self.base._cdf(y))

    def _log_between(self, low: Array, high: Array) -> Array:
        return self._blanked(self.base._log_between(low, high))

    def _crps(self, y: Array) -> Array:
        return self._blanked(self.base._crps(y))

    def _cov(self) -> Array:
        return _where(self.known[:, :, None] & self.known[:, None], self.base._cov())

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        return np.where(self.known[:, None], self.base._sample(rng, size), np.nan)

    def _precision(self) -> Array:
        return _where(self.known.all(axis=1), self.base._precision())

    def _logpdf(self, y: Array) -> Array:
        return _where(self.known.all(axis=1), self.base._logpdf(y))

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        return _where(self.known.all(axis=1), self.base._whiten(y, rng))

    def _distance_scores(self, distance: Array) -> Array:
        return self.base._distance_scores(distance)


def blanked(base: Forecast, known: Array, params: dict[str, Array]) -> Forecast:
    """A `BlankedForecast`, or `base` itself if it hides nothing."""
    return base if known.all() else BlankedForecast(base, known, params)


def blanked_after_coupling(coupled: Forecast, known: Array) -> Forecast:
    """Hide the margins that one of two coupled forecasts lacks, and the parameters of such rows."""
    if isinstance(coupled, BlankedForecast):
        known, coupled = known & coupled.known, coupled.base
    params = {name: _where(known.all(axis=1), values) for name, values in coupled.params.items()}
    return blanked(coupled, known, params)


def _derived(base: Forecast, known: Array) -> Forecast:
    """A margin, a conditional forecast or a sum. Its parameters are by component, pair or row."""
    params = {}
    for name, values in base.params.items():
        masks = {1: known.any(axis=1), 2: known, 3: known[:, :, None] & known[:, None]}
        mask = masks[values.ndim]
        params[name] = _where(mask if mask.shape == values.shape else known.all(axis=1), values)
    return blanked(base, known, params)


def _where(known: Any, values: Array) -> Array:
    """`values` with NaN where `known`, which has their first axes, does not hold."""
    return np.where(known.reshape(known.shape + (1,) * (values.ndim - known.ndim)), values, np.nan)
