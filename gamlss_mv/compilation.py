"""Compile every kernel ahead of its first use, by running one small task of each kind."""

import warnings

import numpy as np
import pandas as pd

from gamlss_mv.api import gamlss, mvgamlss
from gamlss_mv.combination import combine, combine_by_regression
from gamlss_mv.evaluation import score
from gamlss_mv.evaluation.distances import mean_distance
from gamlss_mv.families.multivariate.family import MvT
from gamlss_mv.families.univariate import BetaBinomial
from gamlss_mv.solvers.graphical import graphical_lasso
from gamlss_mv.solvers.system import WORTH_KEEPING_A_FACTOR
from gamlss_mv.support.warnings import GamlssWarning

ROWS = 200


def compile_kernels() -> None:
    """Fill Numba's cache on disk, so that no later process waits for the compiler."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((ROWS, 4)), columns=["a", "b", "x", "z"])
    data["count"] = rng.binomial(10, rng.beta(2, 5, ROWS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", GamlssWarning)
        _solvers(data, rng)
        _families(data)
        _scores(data)
        _combinations(rng)


def _solvers(data: pd.DataFrame, rng: np.random.Generator) -> None:
    for penalty in ("lasso", "ridge"):
        gamlss("a ~ x + z", data=data, penalty=penalty).coef_path("mu")
    gamlss("a ~ s(x)", data=data)
    width = WORTH_KEEPING_A_FACTOR
    wide = pd.DataFrame(rng.standard_normal((3 * width, width))).add_prefix("x")
    gamlss("x0 ~ .", data=wide[:-1]).update(wide[-1:])
    graphical_lasso(np.eye(2), 0.1)


def _families(data: pd.DataFrame) -> None:
    student = gamlss("a ~ ewm(x, 5)", "~ z", family="TF", data=data[:-1], recalibrate=0.05)
    student.update(data[-1:])
    for family in ("PIG", "Tweedie", BetaBinomial(trials=10)):
        gamlss("count ~ 1", family=family, data=data[:-1]).update(data[-1:])
    gaps = data.assign(b=data["b"].where(data["z"] < 1))
    mvgamlss("cbind(a, b) ~ x", family=MvT("MCD"), data=gaps, na_action="partial")


def _scores(data: pd.DataFrame) -> None:
    fit = mvgamlss("cbind(a, b) ~ x", family=MvT("MCD"), data=data[:-1])
    score(fit.predict(data[-1:]), data[-1:], ["crps", "es", "vs05"])
    fit.update(data[-1:])
    for partners in (1, None):
        mean_distance(np.zeros((2, 8)), partners)


def _combinations(rng: np.random.Generator) -> None:
    experts, y = np.sort(rng.standard_normal((12, 3, 2)), axis=1), rng.standard_normal(12)
    probs = [0.25, 0.5, 0.75]
    combine(experts, y, probs, smooth_probs=[0, 1]).predict(experts[:1])
    combine_by_regression(experts, y, probs, window=5)
