"""Predictive distributions, one per row of data."""

from gamlss_mv.forecast.base import Forecast, concat
from gamlss_mv.forecast.coupling import dependence  # noqa: F401  It registers with `couple`.
from gamlss_mv.forecast.distribution import UnavailableError
from gamlss_mv.forecast.elliptical import EllipticalForecast
from gamlss_mv.forecast.empirical import QuantileForecast, SampleForecast
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.forecast.latent import normal_scores
from gamlss_mv.forecast.margins import MarginsForecast

__all__ = [
    "EllipticalForecast",
    "Forecast",
    "Labels",
    "MarginsForecast",
    "QuantileForecast",
    "SampleForecast",
    "UnavailableError",
    "concat",
    "normal_scores",
]
