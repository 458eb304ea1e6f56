"""Plots. Each takes and returns axes. They need matplotlib, which the ``plot`` extra brings."""

from gamlss_mv.plots.calibration import diagnostics, pit_histogram, qq, rank_histogram, worm
from gamlss_mv.plots.centile_charts import centiles
from gamlss_mv.plots.coefficients import coef_history, coef_path, structure_path, traces
from gamlss_mv.plots.drift import calibration_history
from gamlss_mv.plots.effects import term_effect, term_history
from gamlss_mv.plots.forecasts import fan, sample_paths
from gamlss_mv.plots.matrices import correlation, dependence, dm_matrix

__all__ = [
    "calibration_history",
    "centiles",
    "coef_history",
    "coef_path",
    "correlation",
    "dependence",
    "diagnostics",
    "dm_matrix",
    "fan",
    "pit_histogram",
    "qq",
    "rank_histogram",
    "sample_paths",
    "structure_path",
    "term_effect",
    "term_history",
    "traces",
    "worm",
]
