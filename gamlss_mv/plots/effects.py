"""How a fitted distribution moves with a covariate."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame
from gamlss_mv.forecast.checks import as_numbers
from gamlss_mv.plots import surfaces
from gamlss_mv.plots.style import (
    GUIDE,
    PALETTE,
    get_axes,
    line_style,
    name_ticks,
    plain,
    predictor_title,
    side_legend,
)
from gamlss_mv.support.arguments import as_level, as_probabilities
from gamlss_mv.support.errors import ArgumentError, DataError, suggestion

GRID_POINTS = 200
MOST_CURVES = 7


def term_effect(
    fit: Any,
    parameter: str,
    term: str,
    element: Any = None,
    *,
    level: float = 0.95,
    ax: Any = None,
    data: Any = None,
) -> Any:
    """Draw one term's contribution to a linear predictor, with a pointwise band.

    A smooth of two variables is drawn as a surface, with a panel for each level of a `by`. Another
    term of two is drawn against the first, with a curve for values of the second.

    Parameters
    ----------
    fit : fitted model
    parameter, term, element, level
        As for ``fit.term_effects``.
    ax : Axes, optional
        One for each panel.
    data : DataFrame, optional
        Rows to mark on a surface, which is then left blank far from them.

    Returns
    -------
    Axes, or an array of them for several panels

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> fit = gamlss("temp_max ~ s(temp_min)", data=datasets.seattle_weather())
    >>> term_effect(fit, "mu", "s(temp_min)").get_xlabel()
    'temp_min'
    """
    table = fit.term_effects(parameter, term, element=element, level=as_level(level))
    variables = list(table.columns[:-3])
    if not variables:
        raise ArgumentError(f"The term {term!r} has no variable to draw it against.")
    if len(plane := surfaces.plane_of(term, table)) == 2:
        return surfaces.draw(fit, (parameter, term, element, level), table, plane, data, ax)
    # Against the variable with the most values, so that a factor gives the separate curves.
    along = max(variables, key=lambda name: table[name].nunique())
    others = [name for name in variables if name != along]
    curves = list(table.groupby(others, observed=True, sort=False)) if others else [((), table)]
    if len(curves) > MOST_CURVES:
        curves = [curves[round(place)] for place in np.linspace(0, len(curves) - 1, MOST_CURVES)]
    ax = get_axes(ax)
    levels = None if _is_continuous(table[along]) else list(table[along].unique())
    for place, (values, curve) in enumerate(curves):
        label = ", ".join(f"{n} = {_brief(v)}" for n, v in zip(others, values, strict=True))
        style = {"color": line_style(place)["color"], "label": plain(label)}
        effect, lower, upper = curve.iloc[:, -3:].to_numpy(dtype=float).T
        if levels is None:
            x = curve[along].to_numpy(dtype=float)
            ax.plot(x, effect, **style)
            ax.fill_between(x, lower, upper, color=style["color"], alpha=0.2, linewidth=0)
        else:
            x = pd.Index(levels).get_indexer(curve[along]) + 0.1 * (place - (len(curves) - 1) / 2)
            ax.plot(x, effect, "o", **style)
            ax.vlines(x, lower, upper, color=style["color"])
    if levels is not None:
        name_ticks(ax.xaxis, levels, str(along))
    ax.axhline(0, color=GUIDE, linewidth=0.8, zorder=0)
    banded = table.iloc[:, -1].notna().any()
    ax.set_xlabel(plain(along))
    ax.set_ylabel("effect on the predictor" + (f", {100 * level:g}% band" if banded else ""))
    ax.set_title(f"{predictor_title(parameter, element)}: {plain(term)}")
    if others:
        side_legend(ax)
    return ax


def centiles(
    fit: Any,
    data: Any,
    x: str,
    *,
    component: Any = None,
    probs: Sequence[float] = (0.03, 0.1, 0.25, 0.5, 0.75, 0.9, 0.97),
    ax: Any = None,
) -> Any:
    """Draw centile curves against one covariate, over the observations.

    The other columns are held at their median, or at their most frequent level.

    Parameters
    ----------
    fit : fitted model
    data : DataFrame
    x : str
        A numeric column of `data`, or a time function of the model such as "lag(y)".
    component : name, optional
        Needed for a multivariate model.
    probs : sequence of float
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> centiles(gamlss("temp_max ~ temp_min", data=weather), weather, "temp_min").get_ylabel()
    'temp_max'
    """
    data, levels = as_frame(data), np.sort(as_probabilities(probs, "probs"))[::-1]
    data = fit._with_time_columns(data)
    if x not in data.columns:
        raise DataError(f"data has no column {x!r}.{suggestion(x, data.columns)}")
    covariate = as_numbers(data[x], f"Column {x!r}")
    if not np.isfinite(covariate).any():
        raise DataError(f"Column {x!r} holds no value to draw against.")
    distinct = np.unique(covariate[np.isfinite(covariate)])
    grid = np.linspace(distinct[0], distinct[-1], GRID_POINTS)
    if not (distinct % 1).any():  # Whole numbers may be levels, with nothing in between.
        grid = distinct[np.linspace(0, len(distinct) - 1, GRID_POINTS).round().astype(int)]
    typical = pd.DataFrame({name: _typical(column) for name, column in data.items()})
    typical[x] = grid
    forecast = fit._predict_grid(typical)
    if component is None and len(forecast.names) > 1:
        raise ArgumentError(f"Choose a component, as in component={forecast.names[0]!r}.")
    position = 0 if component is None else forecast.labels.positions([component])[0]
    curves = forecast.quantile(levels).reshape(GRID_POINTS, -1, len(levels))[:, position]
    observed = forecast.labels.read(data)[position]
    ax = get_axes(ax)
    ax.scatter(covariate, observed, s=6, color="0.7", linewidths=0, rasterized=True)
    # Centiles that mirror each other share a colour, and the lower one is dashed.
    tails = np.minimum(levels, 1 - levels).round(9)
    for prob, tail, curve in zip(levels, tails, curves.T, strict=True):
        colour = PALETTE[len(set(tails[tails > tail])) % (len(PALETTE) - 1)]
        dashes = "--" if prob < 0.5 else "-"
        ax.plot(grid, curve, color=colour, linestyle=dashes, label=f"{100 * prob:g}%")
    ax.set(xlabel=plain(x), ylabel=plain(forecast.names[position]))
    side_legend(ax, "centile")
    return ax


def _is_continuous(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)


def _typical(column: pd.Series) -> pd.Series:
    """Repeat a value that occurs in the column, as numbers may be codes of levels."""
    known = column.dropna().reset_index(drop=True)
    if known.empty:
        return pd.Series(np.nan, range(GRID_POINTS))
    if _is_continuous(known):
        row = np.argsort(known.to_numpy(dtype=float))[len(known) // 2]
    else:
        codes = pd.factorize(known.astype(str))[0]
        row = np.argmax(codes == np.bincount(codes).argmax())
    return known.iloc[[row] * GRID_POINTS].reset_index(drop=True)


def _brief(value: Any) -> str:
    return f"{value:.3g}" if isinstance(value, float) else str(value)
