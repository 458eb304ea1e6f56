"""Scores, tests and out-of-sample experiments."""

from gamlss_mv.evaluation.calibration import coverage_tests, pit, rank_histogram
from gamlss_mv.evaluation.comparison import Comparison, compare
from gamlss_mv.evaluation.experiments import backtest, cross_validate
from gamlss_mv.evaluation.joint_rules import (
    dawid_sebastiani,
    energy_score,
    log_score,
    variogram_score,
)
from gamlss_mv.evaluation.marginal_rules import (
    coverage,
    crps_ensemble,
    crps_normal,
    crps_quantiles,
    crps_t,
    interval_score,
    pinball_loss,
)
from gamlss_mv.evaluation.scoring import score
from gamlss_mv.evaluation.significance import christoffersen_test, diebold_mariano, kupiec_test

__all__ = [
    "Comparison",
    "backtest",
    "christoffersen_test",
    "compare",
    "coverage",
    "coverage_tests",
    "cross_validate",
    "crps_ensemble",
    "crps_normal",
    "crps_quantiles",
    "crps_t",
    "dawid_sebastiani",
    "diebold_mariano",
    "energy_score",
    "interval_score",
    "kupiec_test",
    "log_score",
    "pinball_loss",
    "pit",
    "rank_histogram",
    "score",
    "variogram_score",
]
