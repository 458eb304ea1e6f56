"""A term's effect on its predictor: now, and over updates."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.plots import surfaces
from gamlss_mv.plots.coefficients import draw_lines
from gamlss_mv.plots.style import (
    GUIDE,
    get_axes,
    is_continuous,
    line_style,
    name_ticks,
    plain,
    predictor_title,
    pyplot,
    row_axis,
    row_title,
    side_legend,
    values_text,
)
from gamlss_mv.support.arguments import as_level
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

MOST_CURVES, MOST_UPDATES = 7, 40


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
    levels = None if is_continuous(table[along]) else list(table[along].unique())
    for place, (values, curve) in enumerate(curves):
        label = values_text(dict(zip(others, values, strict=True)))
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


def term_history(
    fit: Any,
    history: pd.DataFrame,
    parameter: str,
    term: str,
    element: Any = None,
    *,
    at: Any = None,
    ax: Any = None,
) -> Any:
    """Draw how one term's effect moves over the updates of a backtest.

    A numeric variable gets curves, coloured from the first update to the last. A factor gets a
    line along the rows for each level.

    Parameters
    ----------
    fit : fitted model
        The one that the backtest began with.
    history : DataFrame
        From ``backtest(fit, ..., history=True)``.
    parameter, term, element, at
        As for ``fit.term_effects``. For a term of several variables, `at` must fix all but one.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import backtest, datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ s(temp_min)", data=weather[:-30], forget=0.01)
    >>> _, history = backtest(fit, weather[-30:], history=True)
    >>> term_history(fit, history, "mu", "s(temp_min)").get_xlabel()
    'temp_min'
    """
    grid, effects = fit._effects_over(history, parameter, term, element, at)
    varying = [name for name in grid if grid[name].nunique() > 1] or list(grid)[:1]
    if len(varying) != 1:
        raise ArgumentError(
            f"{term} varies with {' and '.join(varying)}, and this plot has room for one. Fix the "
            f"others, as in at={{{varying[-1]!r}: {grid[varying[-1]].tolist()[0]!r}}}."
        )
    along, ax = grid[varying[0]], get_axes(ax)
    if is_continuous(along):
        _curves_by_time(ax, along, effects, history.index)
    else:
        table = pd.DataFrame(effects.T, columns=along.tolist())
        draw_lines(ax, row_axis(ax, history.index), table, table.max() - table.min())
        side_legend(ax, plain(along.name))
    ax.axhline(0, color=GUIDE, linewidth=0.8, zorder=0)
    ax.set_ylabel("effect on the predictor")
    ax.set_title(f"{predictor_title(parameter, element)}: {plain(term)}")
    return ax


def _curves_by_time(ax: Any, along: pd.Series, effects: Array, index: pd.Index) -> None:
    last = len(index) - 1
    colours = pyplot().cm.ScalarMappable(pyplot().Normalize(0, max(last, 1)), "viridis")
    for row in np.unique(np.linspace(0, last, MOST_UPDATES).round().astype(int)):
        ax.plot(along.to_numpy(dtype=float), effects[:, row], color=colours.to_rgba(row), lw=1)
    ticks = np.unique(np.linspace(0, last, 5).round().astype(int))
    bar = ax.figure.colorbar(colours, ax=ax)
    bar.set_ticks(ticks, labels=[row_title(index[[tick]]) for tick in ticks])
    ax.set_xlabel(plain(along.name))
