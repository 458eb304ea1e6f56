"""Plots of residuals, PIT values and ranks."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv import evaluation
from gamlss_mv.data.frames import as_frame
from gamlss_mv.evaluation.inputs import require_in_memory
from gamlss_mv.evaluation.ranges import by_range, covariate
from gamlss_mv.forecast import Forecast
from gamlss_mv.forecast.checks import as_numbers
from gamlss_mv.plots.style import (
    BAND,
    GUIDE,
    PALETTE,
    get_axes,
    get_panels,
    line_style,
    plain,
    row_axis,
)
from gamlss_mv.support.arguments import as_count
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

MOST_NAMED = 7  # More components than colours are drawn alike.
MOST_POINTS, MOST_PANELS = 5000, 36


def qq(forecast: Any, y: Any = None, *, ax: Any = None) -> Any:
    """Plot each component's quantile residuals against normal quantiles, with a 95% band.

    Parameters
    ----------
    forecast : Forecast, or quantile residuals (n,) or (n, D)
    y : DataFrame or array
        The observations, for a Forecast.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> qq(*example_forecast()).get_xlabel()
    'normal quantile'
    """
    return _against_normal(_residuals(forecast, y), get_axes(ax), detrend=False)


def worm(forecast: Any, y: Any = None, *, ax: Any = None, by: Any = None, groups: Any = 4) -> Any:
    """Draw the QQ plot less its diagonal, with a pointwise 95% band.

    An offset is a wrong mean, a slope a wrong spread, a U skewness and an S the wrong tails.

    Parameters
    ----------
    forecast : Forecast, fitted model, or quantile residuals (n,) or (n, D)
    y : DataFrame or array
        The observations, for a Forecast or a model.
    ax : Axes, optional
        With `by`, one for each panel.
    by : str or array, optional
        A column of `y`, or a value for each row. Each of its ranges or levels gets a panel.
    groups : int or sequence
        The number of ranges, which hold equally many rows, or their cut points.

    Returns
    -------
    Axes, or with `by` an array of them

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> worm(*example_forecast()).get_title()
    'Worm plot'
    """
    if hasattr(forecast, "predict") and not isinstance(forecast, pd.DataFrame | pd.Series):
        if y is None:
            raise ArgumentError("A model keeps no rows. Pass those to check: worm(fit, data).")
        forecast, y = forecast.predict(y := as_frame(y)), forecast._with_time_columns(y)
    residuals = _residuals(forecast, y)
    if by is None:
        return _against_normal(residuals, get_axes(ax), detrend=True)
    values = covariate(y, by, len(residuals))
    ranges = by_range(values[residuals.notna().any(axis=1)], groups)
    if len(ranges) > MOST_PANELS:
        raise ArgumentError(
            f"by and groups give {len(ranges)} panels, and the limit is {MOST_PANELS}. Use fewer "
            "groups, or q_statistics()."
        )
    panels = get_panels(ax, len(ranges), math.ceil(math.sqrt(len(ranges))), (3.8, 3.0))
    for panel, (name, rows) in zip(panels, ranges.items(), strict=True):
        _against_normal(residuals.iloc[rows], panel, detrend=True)
        panel.set_title(plain(name if values.name is None else f"{values.name}: {name}"))
    reach = np.abs([panel.get_ylim() for panel in panels]).max()
    for panel in panels:
        panel.set_ylim(-reach, reach)
    return panels


def pit_histogram(forecast: Any, y: Any = None, *, bins: int = 20, ax: Any = None) -> Any:
    """Draw the histogram of PIT values, pooled over the components.

    The 95% band is that of one component, so it holds however the components are correlated.

    Parameters
    ----------
    forecast : Forecast, or PIT values (n,) or (n, D)
    y : DataFrame or array
        The observations, for a Forecast.
    bins : int
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> len(pit_histogram(*example_forecast(), bins=5).containers[0])
    5
    """
    bins, table = as_count(bins, "bins"), _residuals(forecast, y)
    values = table.to_numpy()[table.notna().to_numpy()]
    if isinstance(forecast, Forecast):
        values = special.ndtr(values)
    if values.min() < 0 or values.max() > 1:
        raise DataError(f"PIT values lie in [0, 1], not in [{values.min():g}, {values.max():g}].")
    ax = get_axes(ax)
    density, edges = np.histogram(values, bins, (0, 1), density=True)
    ax.bar(edges[:-1], density, 1 / bins, align="edge", color=PALETTE[5], edgecolor="white")
    rows = int(table.count().max())
    _flat_band(ax, rows, bins, unit=bins / rows)
    ax.set(xlabel="PIT", ylabel="density", xlim=(0, 1), title="PIT histogram")
    return ax


def rank_histogram(forecast: Any, y: Any = None, *, ax: Any = None, **options: Any) -> Any:
    """Draw a multivariate rank histogram, with a pointwise 95% band.

    Parameters
    ----------
    forecast : Forecast, draws (n, size, D), or the counts from `gamlss_mv.rank_histogram`
    y : DataFrame or array
        The observations, unless counts are given.
    ax : Axes, optional
    **options
        `prerank`, `size` and `seed`, as for `gamlss_mv.rank_histogram`.

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> rank_histogram(*example_forecast(), prerank="band_depth").get_xlabel()
    'band depth rank'
    """
    require_in_memory(forecast)
    if y is not None:
        counts = evaluation.rank_histogram(forecast, y, **options)
    elif isinstance(forecast, pd.Series):
        counts = forecast
    else:
        raise ArgumentError("Pass a forecast and y, or the counts from rank_histogram().")
    ax = get_axes(ax)
    ax.bar(np.arange(1, len(counts) + 1), counts, 1, color=PALETTE[5], edgecolor="white")
    _flat_band(ax, int(counts.sum()), len(counts), unit=1)
    ax.locator_params(integer=True)
    label = plain(f"{counts.name or ''} rank".replace("_", " ").strip())
    ax.set(xlabel=label, ylabel="rows", xlim=(0.5, len(counts) + 0.5), title="Rank histogram")
    return ax


def diagnostics(fit: Any, data: Any, axes: Any = None) -> Any:
    """Draw four residual diagnostics. This is what ``fit.plot(data)`` shows.

    They are the quantile residuals against the fitted median and against the row, a worm plot,
    and the QQ plot of the Mahalanobis distances (of the residuals, for one response).

    Parameters
    ----------
    fit : fitted model
    data : DataFrame
    axes : four Axes, optional

    Returns
    -------
    array of four Axes

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> len(diagnostics(gamlss("temp_max ~ temp_min", data=weather), weather))
    4
    """
    forecast = fit.predict(data := as_frame(data))
    residuals, medians = _residuals(forecast, data), pd.DataFrame(forecast.median())
    panels = by_median, by_row, worms, quantiles = get_panels(axes, 4, 2, (4.8, 3.6))
    rows, count = row_axis(by_row, forecast.index), residuals.shape[1]
    for position in range(count):
        colour = line_style(position if count <= MOST_NAMED else 0)["color"]
        style = {"s": 6, "color": colour, "linewidths": 0, "rasterized": True}
        style["alpha"] = float(np.clip(30 / np.sqrt(residuals.size), 0.1, 0.9))
        by_median.scatter(medians.iloc[:, position], residuals.iloc[:, position], **style)
        by_row.scatter(rows, residuals.iloc[:, position], **style)
    for ax in (by_median, by_row):
        ax.axhline(0, color=GUIDE, linewidth=1)
        ax.set_ylabel("quantile residual")
    by_median.set(xlabel="fitted median", title="Against the fit")
    by_row.set_title("In the order of the rows")
    worm(residuals, ax=worms)
    if count == 1:
        qq(residuals, ax=quantiles)
    else:
        qq(forecast.residuals(data, "joint"), ax=quantiles)
        quantiles.set(title="QQ plot of the Mahalanobis distances", ylabel="normal score")
    return panels


def _residuals(forecast: Any, y: Any) -> pd.DataFrame:
    require_in_memory(forecast)
    if isinstance(forecast, Forecast) == (y is None):
        raise ArgumentError("Pass a Forecast and its observations y, or else the values alone.")
    values = forecast if y is None else forecast.residuals(y)
    numbers = as_numbers(values, "The values to plot")
    if numbers.ndim not in (1, 2) or np.isnan(numbers).all():
        raise DataError(
            f"Nothing to plot: the values are all missing, or of shape {numbers.shape}."
        )
    return pd.DataFrame(numbers, columns=getattr(values, "columns", None))


def _against_normal(residuals: pd.DataFrame, ax: Any, detrend: bool) -> Any:
    count = residuals.shape[1]
    for position, (name, column) in enumerate(residuals.items()):
        ordered = np.sort(column.dropna().to_numpy())
        ranks, expected = _plotting_positions(len(ordered))
        heights = ordered[ranks - 1] - detrend * expected
        if count <= MOST_NAMED:
            colour = line_style(position)["color"]
            ax.plot(expected, heights, ".", markersize=3, color=colour, label=plain(name))
        else:
            label = f"each of {count} components" if position == 0 else None
            ax.plot(expected, heights, color=PALETTE[0], alpha=0.4, linewidth=0.8, label=label)
    rows = int(residuals.count().max())
    ranks, expected = _plotting_positions(rows)
    # The k-th of n sorted uniform values is Beta(k, n + 1 − k).
    ends = special.ndtri(special.betaincinv(ranks, rows + 1 - ranks, [[0.025], [0.975]]))
    ax.fill_between(expected, *(ends - detrend * expected), **BAND)
    ax.plot(expected, (not detrend) * expected, color=GUIDE, linewidth=1)
    ax.set_xlabel("normal quantile")
    ax.set_ylabel("deviation" if detrend else "quantile residual")
    ax.set_title("Worm plot" if detrend else "QQ plot")
    if count > 1:
        ax.legend(loc="upper center", frameon=False, fontsize="small", markerscale=3)
    return ax


def _plotting_positions(rows: int) -> tuple[Array, Array]:
    """Return ranks and their normal quantiles. Many rows are thinned, but not in the tails."""
    ranks = np.arange(1, rows + 1)
    in_tail = np.minimum(ranks, rows + 1 - ranks) <= MOST_POINTS // 10
    ranks = ranks[in_tail | (ranks % (rows // MOST_POINTS + 1) == 0)]
    return ranks, special.ndtri((ranks - 0.5) / max(rows, 1))


def _flat_band(ax: Any, rows: int, bins: int, unit: float) -> None:
    """Mark where 95% of the bars of a flat histogram end."""
    from scipy.stats import binom

    ends = unit * np.array(binom.interval(0.95, rows, 1 / bins))
    ax.axhspan(*ends, **{**BAND, "zorder": 2})  # Over the bars, which would hide its lower half.
    for end in ends:
        ax.axhline(end, color=GUIDE, linewidth=1, linestyle="--")
    ax.axhline(unit * rows / bins, color=GUIDE, linewidth=1)
