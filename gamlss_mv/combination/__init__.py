"""CRPS learning: online combination of quantile forecasts."""

from gamlss_mv.combination.api import combine, combine_by_regression
from gamlss_mv.combination.result import Combination
from gamlss_mv.combination.search import BayesianSearch, RandomSearch
from gamlss_mv.combination.smoothing import WeightSpline

__all__ = [
    "BayesianSearch",
    "Combination",
    "RandomSearch",
    "WeightSpline",
    "combine",
    "combine_by_regression",
]
