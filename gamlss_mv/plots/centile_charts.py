"""Centile curves against one covariate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.data.frames import as_frame, column_or_level
from gamlss_mv.forecast import Forecast
from gamlss_mv.forecast.checks import as_numbers
from gamlss_mv.plots.style import PALETTE, get_axes, is_continuous, plain, side_legend
from gamlss_mv.support.arguments import as_flag, as_probabilities
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

GRID_POINTS = 200
SCORES = np.linspace(-6, 6, 97)  # A point beyond these normal scores is drawn at their end.


def centiles(
    fit: Any,
    data: Any,
    x: str,
    *,
    component: Any = None,
    probs: Sequence[float] = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97),
    adjust: bool = True,
    ax: Any = None,
) -> Any:
    """Draw centile curves against one covariate, over the observations.

    The other columns are held at their median, or at their most frequent level. If the model uses
    any of them, each observation is moved there too: it keeps its centile, so that a tenth of the
    points lie below the 10% curve if the model is right.

    Parameters
    ----------
    fit : fitted model
    data : DataFrame
    x : str
        A numeric column of `data`, or a time function of the model such as "lag(y)".
    component : name, optional
        Needed for a multivariate model.
    probs : sequence of float
    adjust : bool
        False draws the observations as they are.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> centiles(gamlss("temp_max ~ temp_min", data=weather), weather, "temp_min").get_ylabel()
    'temp_max'
    """
    data, levels = as_frame(data), np.sort(as_probabilities(probs, "probs"))[::-1]
    data, adjust = fit._with_time_columns(data), as_flag(adjust, "adjust")
    column = column_or_level(data, x, "x")
    covariate = as_numbers(column, f"Column {x!r}")
    grid = _grid(covariate, x)
    typical = pd.DataFrame({name: _typical(values) for name, values in data.items()})
    forecast = fit._predict_grid(typical.assign(**{x: grid}))
    if component is None and len(forecast.names) > 1:
        raise ArgumentError(f"Choose a component, as in component={forecast.names[0]!r}.")
    position = 0 if component is None else forecast.labels.positions([component])[0]
    name, observed = forecast.names[position], forecast.labels.read(data)[position]
    ax = get_axes(ax)
    if adjust and len(np.unique(grid)) > 1:
        own = fit._predict_grid(data).marginal([name])
        alike = fit._predict_grid(typical.iloc[[0] * len(data)].assign(**{x: column.array}))
        if not _are_same(own, alike.marginal([name])):
            scores = np.ravel(own.residuals(data))
            observed = _at_scores(forecast.marginal([name]), grid, covariate, scores)
            ax.set_title("Points moved to typical covariates")
    ax.scatter(covariate, observed, s=6, color="0.7", linewidths=0, rasterized=True)
    # Centiles that mirror each other share a colour, and the lower one is dashed.
    curves = forecast.quantile(levels).reshape(GRID_POINTS, -1, len(levels))[:, position]
    tails = np.minimum(levels, 1 - levels).round(9)
    for prob, tail, curve in zip(levels, tails, curves.T, strict=True):
        colour = PALETTE[len(set(tails[tails > tail])) % (len(PALETTE) - 1)]
        dashes = "--" if prob < 0.5 else "-"
        ax.plot(grid, curve, color=colour, linestyle=dashes, label=f"{100 * prob:g}%")
    ax.set(xlabel=plain(x), ylabel=plain(name))
    side_legend(ax, "centile")
    return ax


def _grid(covariate: Array, name: str) -> Array:
    distinct = np.unique(covariate[np.isfinite(covariate)])
    if not len(distinct):
        raise DataError(f"Column {name!r} holds no value to draw against.")
    if (distinct % 1).any():
        return np.linspace(distinct[0], distinct[-1], GRID_POINTS)
    # Whole numbers may be levels, with nothing in between.
    return distinct[np.linspace(0, len(distinct) - 1, GRID_POINTS).round().astype(int)]


def _typical(column: pd.Series) -> pd.Series:
    """Repeat a value that occurs in the column, as numbers may be codes of levels."""
    known = column.dropna().reset_index(drop=True)
    if known.empty:
        return pd.Series(np.nan, range(GRID_POINTS))
    if is_continuous(known):
        row = np.argsort(known.to_numpy(dtype=float))[len(known) // 2]
    else:
        codes = pd.factorize(known.astype(str))[0]
        row = np.argmax(codes == np.bincount(codes).argmax())
    return known.iloc[[row] * GRID_POINTS].reset_index(drop=True)


def _are_same(first: Forecast, second: Forecast) -> bool:
    ours, theirs = (each.quantile([0.1, 0.5, 0.9]) for each in (first, second))
    return bool((np.isclose(ours, theirs, rtol=1e-9, atol=0) | np.isnan(ours)).all())


def _at_scores(along: Forecast, grid: Array, x: Array, scores: Array) -> Array:
    """The values at `x` that have these normal scores under the forecasts `along` the grid."""
    from scipy.interpolate import RegularGridInterpolator  # Slow to import.

    distinct, rows = np.unique(grid, return_index=True)
    table = along[rows].quantile(special.ndtr(SCORES)).reshape(len(rows), -1)
    lookup = RegularGridInterpolator((distinct, SCORES), table, bounds_error=False)
    return lookup(np.c_[x, np.clip(scores, SCORES[0], SCORES[-1])])
