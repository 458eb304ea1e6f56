"""What a forecast says about rows of which some responses are missing."""

from collections.abc import Iterator

import numpy as np

from gamlss_mv.families.multivariate.observed_scale import Gaps, ObservedScale
from gamlss_mv.families.multivariate.structure import Structure
from gamlss_mv.forecast import copula
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.distribution import condition_normal
from gamlss_mv.forecast.elliptical import EllipticalForecast
from gamlss_mv.forecast.incomplete.blanked import BlankedForecast
from gamlss_mv.forecast.margins import MarginsForecast
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.support.arrays import Array, rows_by_pattern


def with_conditional_medians(forecast: Forecast, y: Array) -> Array:
    """`y` (n, D), with each gap filled by its median given the row's other responses.

    A gap stays where its margin is unknown.
    """
    gaps = np.isnan(y)
    medians = forecast._by_row(_medians, y) if gaps.any() else y
    return np.where(gaps, medians, y)


def _medians(forecast: Forecast, y: Array) -> Array:
    """The conditional medians in the gaps of `y`, and anything elsewhere."""
    if not len(y):
        return y
    if isinstance(forecast, BlankedForecast):
        return forecast._blanked(_medians(forecast.base, forecast._blanked(y)))
    if isinstance(forecast, TransformedForecast):  # A rising map keeps medians.
        z = _medians(forecast._root, forecast._to_root(y)[0])
        return forecast._chain.to_response(z[..., None])[..., 0]
    if isinstance(forecast, EllipticalForecast):
        scale, deviations = forecast.scale, y.T - forecast.location
        if not isinstance(scale, Structure):  # As when random effects add their variance.
            medians, matrices = forecast.location.T.copy(), scale.matrix()
            for rows, given, rest in _patterns(y):
                own = deviations.T[rows][:, given]
                medians[rows[:, None], rest] += condition_normal(matrices[rows], given, own, rest)[
                    0
                ]
            return medians
        gaps = Gaps(deviations, scale.precision_band(scale.pattern))
        r = np.where(gaps.observed, deviations, 0.0)
        return (forecast.location + ObservedScale.of(scale, gaps).conditional_mean(r)).T
    assert isinstance(forecast, MarginsForecast)
    medians = forecast._quantile(np.array([0.5]))[..., 0]
    if forecast.correlation is None:
        return medians
    scores = forecast._normal_scores(np.where(np.isnan(y), medians, y), _Midpoints())
    for rows, given, rest in _patterns(y):
        own = scores[rows][:, given]
        shift = condition_normal(forecast.correlation[rows], given, own, rest)[0]
        scores[rows[:, None], rest] = shift
    return copula.from_scores(forecast.family, scores, forecast._p)


class _Midpoints(np.random.Generator):
    """In place of random numbers, so that an atom counts as the middle of its probability."""

    def __init__(self) -> None:
        super().__init__(np.random.PCG64(0))

    def random(self, size: tuple[int, ...]) -> Array:  # type: ignore[override]
        return np.full(size, 0.5)


def _patterns(y: Array) -> Iterator[tuple[Array, list[int], list[int]]]:
    for rows, given in rows_by_pattern(~np.isnan(y)):
        if rest := sorted(set(range(y.shape[1])) - set(given)):
            yield rows, given, rest
