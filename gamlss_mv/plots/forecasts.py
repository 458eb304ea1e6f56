"""Fan charts and sample paths."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.evaluation.inputs import require_forecast
from gamlss_mv.forecast import Forecast, QuantileForecast
from gamlss_mv.plots.style import (
    PALETTE,
    get_axes,
    name_ticks,
    plain,
    pyplot,
    row_axis,
    row_title,
    side_legend,
)
from gamlss_mv.support.arguments import as_flag, as_probabilities
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

LEVELS = (0.5, 0.8, 0.95)


def fan(
    forecast: Forecast,
    y: Any = None,
    *,
    row: int | None = None,
    component: Any = None,
    levels: Sequence[float] | None = None,
    join: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw the median and central intervals, across one row's components or along the rows.

    Parameters
    ----------
    forecast : Forecast
    y : DataFrame or array, optional
        Observations for all the forecast's rows.
    row : int, optional
        The position of the row to show across its components.
    component : name, optional
        The component to show along the rows. Neither is needed if there is only one of them.
    levels : sequence of float, optional
        The default is 50%, 80% and 95%, or as much as a combination's quantiles cover.
    join : bool, optional
        Whether bands join the components of a row, or each has a bar of its own. By default they
        are joined if their names differ only in a number, as the hours of a day do.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> fan(*example_forecast(), component="b").get_ylabel()
    'b'
    """
    if levels is None:
        held = forecast.probs if isinstance(forecast, QuantileForecast) else np.array([0, 1])
        covered = round(1 - 2 * max(held[0], 1 - held[-1]), 12)
        levels = sorted({min(level, covered) if covered > 0 else level for level in LEVELS})
    widest_first = np.sort(as_probabilities(levels, "levels"))[::-1]
    shown, observed, across = _one_line(forecast, y, row, component)
    probs = np.r_[0.5, (1 - widest_first) / 2, (1 + widest_first) / 2]
    median, *ends = shown.quantile(probs).reshape(-1, len(probs)).T
    ax = get_axes(ax)
    x = _label_axes(ax, shown, across)
    join = (not across or _is_series(shown.names)) if join is None else as_flag(join, "join")
    apart, width = len(x) == 1 or not join, min(20, 200 / len(x))
    if apart and across:
        ax.set(xlim=(-0.5, len(x) - 0.5), ylabel="response, each in its own unit")
    for place, level in enumerate(widest_first):
        lower, upper = ends[place], ends[place + len(widest_first)]
        colour = pyplot().get_cmap("Blues")(0.2 + 0.4 * place / max(len(widest_first) - 1, 1))
        if apart:
            ax.vlines(x, lower, upper, color=colour, linewidth=width, label=f"{100 * level:g}%")
        else:
            ax.fill_between(x, lower, upper, color=colour, linewidth=0, label=f"{100 * level:g}%")
    dash = {"marker": "_", "markersize": width, "markeredgewidth": 2, "linestyle": ""}
    ax.plot(x, median, color="#08306B", label="median", **(dash if apart else {}))
    _finish(ax, x, observed)
    for handle in ax.get_legend().get_lines() if apart else ():
        handle.set_linewidth(min(handle.get_linewidth(), 8))  # Or the bars' keys overlap.
    return ax


def _is_series(names: Sequence[Any]) -> bool:
    return len({re.sub(r"-?\d+(\.\d+)?", "0", str(name)) for name in names}) == 1


def sample_paths(
    forecast: Forecast,
    y: Any = None,
    *,
    row: int | None = None,
    size: int = 30,
    seed: Any = 0,
    standardized: bool | None = None,
    ax: Any = None,
) -> Any:
    """Draw joint samples of one row as paths across its components.

    Parameters
    ----------
    forecast : Forecast
    y : DataFrame or array, optional
        Observations for all the forecast's rows.
    row : int, optional
        The row's position, unless the forecast has one row.
    size : int
    seed : int or Generator
    standardized : bool, optional
        Whether to show each component's distance from its median in interquartile ranges, so that
        unlike units compare. That is the default unless the names differ only in a number, as
        the hours of a day do.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> len(sample_paths(example_forecast()[0], row=0, size=5).lines)
    5
    """
    require_forecast(forecast)
    if len(forecast.names) == 1 or (row is None and len(forecast) != 1):
        raise ArgumentError("Sample paths run across two or more components of one row=.")
    shown, observed, across = _one_line(forecast, y, row, None)
    paths = shown.sample(size, seed)[0]
    if standardized is None:
        standardized = not _is_series(shown.names)
    standardized = as_flag(standardized, "standardized")
    ax = get_axes(ax)
    x = _label_axes(ax, shown, across)
    if standardized:
        lower, median, upper = shown.quantile([0.25, 0.5, 0.75])[0].T
        # A response that is mostly at one value, as rain is, has no interquartile range.
        unit = np.where(upper > lower, upper - lower, np.abs(paths - median).max(axis=0))
        unit[unit == 0] = 1
        paths = (paths - median) / unit
        observed = None if observed is None else (observed - median) / unit
        ax.set_ylabel("interquartile ranges from the median")
    lines = ax.plot(x, paths.T, color=PALETTE[0], alpha=0.35, linewidth=0.8)
    lines[0].set_label(f"{size} draws")
    return _finish(ax, x, observed)


def one_row(forecast: Forecast, row: Any) -> Forecast:
    """Return the forecast of the row at one position."""
    if not isinstance(row, int | np.integer):
        raise ArgumentError(f"row must be a position such as 0 or -1, not {row!r}.")
    return forecast[row]


def _one_line(
    forecast: Forecast, y: Any, row: int | None, component: Any
) -> tuple[Forecast, Array | None, bool]:
    """Return the one row or component to show, its observations, and whether it is a row."""
    require_forecast(forecast)
    observed = None if y is None else forecast.observations(y)
    if row is not None and component is not None:
        raise ArgumentError("Give either row= or component=, not both.")
    if component is not None or (row is None and len(forecast.names) == 1):
        positions = [0] if component is None else forecast.labels.positions([component])
        shown = forecast.marginal([forecast.names[positions[0]]])
        return shown, None if observed is None else observed[:, positions[0]], False
    if row is None and len(forecast) != 1:
        raise ArgumentError(
            f"The forecast has {len(forecast)} rows and {len(forecast.names)} components. "
            f"Choose a row, such as row=0, or a component, such as component={forecast.names[0]!r}."
        )
    row = 0 if row is None else row
    return one_row(forecast, row), None if observed is None else observed[row], True


def _label_axes(ax: Any, shown: Forecast, across: bool) -> Array:
    if not across:
        ax.set_ylabel(plain(shown.names[0]))
        return row_axis(ax, shown.index)
    name_ticks(ax.xaxis, shown.names, "component")
    ax.set(ylabel="response", title=row_title(shown.index))
    return np.arange(len(shown.names))


def _finish(ax: Any, x: Array, observed: Array | None) -> Any:
    if observed is not None:
        size = 4 if len(x) <= 100 else 2
        ax.plot(x, observed, "o", color=PALETTE[1], markersize=size, label="observed")
    side_legend(ax)
    return ax
