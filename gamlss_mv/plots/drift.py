"""How the calibration of forecasts moves over a backtest."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.evaluation.inputs import require_in_memory
from gamlss_mv.forecast import Forecast
from gamlss_mv.model.calibration.monitor import EDGE, FEWEST_ROWS, LARGEST_SCORE, LEVEL, MEMORY
from gamlss_mv.plots.calibration import MOST_NAMED
from gamlss_mv.plots.style import (
    BAND,
    GUIDE,
    PALETTE,
    get_panels,
    line_style,
    plain,
    row_axis,
    side_legend,
)
from gamlss_mv.support.arguments import as_count
from gamlss_mv.support.errors import ArgumentError, DataError

Z_95 = 1.96


def calibration_history(
    forecast: Forecast, y: Any, *, memory: int = MEMORY, axes: Any = None
) -> Any:
    """Draw the bias, spread and coverage of `fit.calibration()` along the rows of a backtest.

    A calibrated component lies within the grey band on about 95% of the rows.

    Parameters
    ----------
    forecast : Forecast
        Its rows are in the order of time.
    y : DataFrame or array
        The observations.
    memory : int
        About so many of the latest rows count at each point.
    axes : three Axes, optional

    Returns
    -------
    array of three Axes

    Examples
    --------
    >>> from gamlss_mv import backtest, datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ lag(temp_max)", data=weather[:-60])
    >>> axes = calibration_history(backtest(fit, weather[-60:]), weather[-60:])
    >>> [ax.get_ylabel() for ax in axes]
    ['bias', 'spread', '90% coverage']
    """
    require_in_memory(forecast)
    if not isinstance(forecast, Forecast):
        raise ArgumentError(f"Pass the Forecast of a backtest, not {type(forecast).__name__}.")
    rate = 1 / as_count(memory, "memory", least=2)
    scores = pd.DataFrame(forecast.residuals(y)).clip(-LARGEST_SCORE, LARGEST_SCORE)
    if scores.count().max() < FEWEST_ROWS:
        raise DataError(f"This plot needs at least {FEWEST_ROWS} rows with an observed response.")
    covered = (scores.abs() <= EDGE).astype(float).where(scores.notna())
    recent, hits = (each.ewm(alpha=rate, min_periods=FEWEST_ROWS) for each in (scores, covered))
    weights = (1 - rate) ** np.arange(len(scores))
    error = np.sqrt(np.cumsum(weights**2)) / np.cumsum(weights)
    error[: FEWEST_ROWS - 1] = np.nan

    panels = get_panels(axes, 3, 1, (8.0, 2.0))
    statistics = [
        ("bias", recent.mean(), 0.0, 1.0),
        ("spread", recent.std(), 1.0, np.sqrt(0.5)),
        (f"{LEVEL:.0%} coverage", hits.mean(), LEVEL, np.sqrt(LEVEL * (1 - LEVEL))),
    ]
    for ax, (label, values, ideal, deviation) in zip(panels, statistics, strict=True):
        x, margin = row_axis(ax, forecast.index), Z_95 * deviation * error
        top = np.minimum(ideal + margin, 1.0 if ideal == LEVEL else np.inf)
        ax.fill_between(x, ideal - margin, top, **BAND)
        ax.axhline(ideal, color=GUIDE, linewidth=0.8)
        _draw_components(ax, x, values, forecast.names)
        ax.set_ylabel(label)
    for ax in panels[:-1]:
        ax.set_xlabel("")
    panels[0].set_title("Calibration of recent forecasts")
    if len(forecast.names) > 1:
        side_legend(panels[0])
    return panels


def _draw_components(ax: Any, x: Any, values: pd.DataFrame, names: list[Any]) -> None:
    if len(names) <= MOST_NAMED:
        for position, name in enumerate(names):
            ax.plot(
                x, values.iloc[:, position].to_numpy(), label=plain(name), **line_style(position)
            )
        return
    lines = ax.plot(x, values.to_numpy(), color=PALETTE[5], linewidth=0.5, alpha=0.6)
    lines[0].set_label(f"each of {len(names)}")
    ax.plot(x, values.mean(axis=1).to_numpy(), color=PALETTE[0], label="their mean")
