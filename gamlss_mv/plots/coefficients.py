"""Coefficients along the penalty path, over time and over MCMC draws; the band or rank path."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.formula.syntax import meant_name
from gamlss_mv.plots.style import (
    GUIDE,
    PALETTE,
    element_text,
    get_axes,
    get_panels,
    line_style,
    plain,
    predictor_title,
    row_axis,
    side_legend,
)
from gamlss_mv.support.arguments import as_count
from gamlss_mv.support.errors import ArgumentError, suggestion

MOST_NAMED, LONGEST_NAME = 12, 32
PATH_COLUMNS = 4  # lambda, df, criterion and selected come before the terms.


def coef_path(
    fit: Any,
    parameter: str = "mu",
    element: Any = None,
    *,
    standardized: bool = False,
    ax: Any = None,
) -> Any:
    """Draw the coefficients against λ, and mark the chosen λ.

    The intercept is left out. The legend names the terms that are largest at the chosen λ.

    Parameters
    ----------
    fit : fitted model
    parameter, element, standardized
        As for ``fit.coef_path``. In the data's units, dummies and small covariates dominate.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min + wind", data=weather, penalty="lasso")
    >>> coef_path(fit, "mu").get_xscale()
    'log'
    """
    path = fit.coef_path(parameter, element, standardized=standardized)
    lambdas, selected = path.iloc[:, 0].to_numpy(), path.iloc[:, 3].to_numpy(dtype=bool)
    if not (lambdas > 0).any():
        raise ArgumentError(
            f"{predictor_title(parameter, element)} has no penalty, so no path to draw."
        )
    terms = path.iloc[:, PATH_COLUMNS:].drop(columns="Intercept", errors="ignore")
    ax = get_axes(ax)
    draw_lines(ax, lambdas, terms, terms[selected].abs().max() + 1e-9 * terms.abs().max())
    for chosen in lambdas[selected]:
        ax.axvline(chosen, color=GUIDE, linestyle="--", label=f"chosen λ = {chosen:.3g}")
    label = "effect of one standard deviation" if standardized else "coefficient"
    ax.set(xscale="log", xlabel="λ", ylabel=label, title=predictor_title(parameter, element))
    side_legend(ax)
    return ax


def coef_history(
    history: pd.DataFrame,
    parameter: str = "mu",
    element: Any = None,
    *,
    terms: Any = None,
    ax: Any = None,
) -> Any:
    """Draw the coefficients of one predictor over a backtest.

    Parameters
    ----------
    history : DataFrame
        From ``backtest(..., history=True)``.
    parameter : str
    element : label, optional
        Needed if the parameter has several elements.
    terms : str or list of str, optional
        Coefficients or whole terms. The default is all, less the intercept if there are others.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import backtest, datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min", data=weather[:-30])
    >>> _, history = backtest(fit, weather[-30:], history=True)
    >>> coef_history(history, "mu").get_ylabel()
    'coefficient'
    """
    if not isinstance(history, pd.DataFrame) or history.columns.nlevels != 3:
        raise ArgumentError("history must be the second result of backtest(..., history=True).")
    keys = _select(history.columns.to_frame(index=False), parameter, element, terms)
    if keys["element"].nunique() > 1:
        first = keys["element"].iloc[0]
        raise ArgumentError(
            f"{parameter} has several elements. Choose one, as in element={first!r}."
        )
    table = history.iloc[:, keys.index].set_axis(keys["term"], axis=1)
    if terms is None and table.shape[1] > 1:
        table = table.drop(columns="Intercept", errors="ignore")
    ax = get_axes(ax)
    draw_lines(ax, row_axis(ax, history.index), table, table.abs().max())
    ax.set(ylabel="coefficient", title=predictor_title(parameter, keys["element"].iloc[0]))
    side_legend(ax)
    return ax


def structure_path(fit: Any, *, ax: Any = None) -> Any:
    """Draw the criterion of each band or rank that was tried, and mark the chosen one.

    Parameters
    ----------
    fit : fitted model
        With ``band="auto"`` or ``rank="auto"``.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import MvNormal, datasets, mvgamlss
    >>> weather, family = datasets.seattle_weather(), MvNormal(band="auto")
    >>> fit = mvgamlss("temp_min + temp_max + wind ~ 1", data=weather, family=family)
    >>> structure_path(fit).get_ylabel()
    'information criterion'
    """
    path = getattr(fit, "structure_path", None)
    if path is None or len(path) < 2:
        raise ArgumentError('The model has no structure path. Fit with band="auto" or rank="auto".')
    ax = get_axes(ax)
    chosen = path[path["selected"].astype(bool)]
    ax.plot(path["size"], path["criterion"], "o-", color=PALETTE[0], label="tried")
    ring = {"markersize": 14, "markerfacecolor": "none", "markeredgewidth": 2}
    ax.plot(chosen["size"], chosen["criterion"], "o", color=PALETTE[1], label="chosen", **ring)
    ax.set(xticks=path["size"], xlabel="band or rank", ylabel="information criterion")
    ax.legend(frameon=False)
    return ax


def traces(
    posterior: Any,
    parameter: str | None = None,
    element: Any = None,
    *,
    terms: Any = None,
    most: int = 12,
    axes: Any = None,
) -> Any:
    """Draw MCMC traces: one panel per coefficient, one colour per chain.

    Parameters
    ----------
    posterior : object
        From ``fit.sample_posterior``.
    parameter, element, terms : optional
        Which coefficients to show.
    most : int
        If more match, this many are shown, evenly spread among them.
    axes : array of Axes, optional
        One per panel.

    Returns
    -------
    array of Axes

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min", data=weather)
    >>> traces(fit.sample_posterior(weather, 100, seed=0), "mu")[1].get_title()
    'mu: temp_min'
    """
    if not (hasattr(posterior, "draws") and hasattr(posterior, "terms")):
        raise ArgumentError(
            f"Pass the result of sample_posterior(), not {type(posterior).__name__}."
        )
    keys = _select(posterior.terms.reset_index(drop=True), parameter, element, terms)
    count = min(as_count(most, "most"), len(keys))
    keys = keys.iloc[np.linspace(0, len(keys) - 1, count).round().astype(int)]
    panels = get_panels(axes, count, 3, (3.6, 2.1))
    for ax, (position, key) in zip(panels, keys.iterrows(), strict=True):
        for chain, draws in enumerate(posterior.draws[:, :, position]):
            ax.plot(draws, color=line_style(chain)["color"], linewidth=0.5, alpha=0.7)
        title = (
            f"{predictor_title(key['parameter'], key['element'])}: {plain(_shorten(key['term']))}"
        )
        ax.set_title(title, fontsize="medium")
        ax.set(xlabel="draw", ylabel="coefficient")
    return panels


def _select(keys: pd.DataFrame, parameter: Any, element: Any, terms: Any) -> pd.DataFrame:
    """Keep the rows of (parameter, element, term) that match. None matches all."""
    wanted = {
        "parameter": None if parameter is None else [parameter],
        "element": None if element is None else [element_text(element)],
        "term": [terms] if isinstance(terms, str) else terms,
    }
    for column, values in wanted.items():
        if values is None:
            continue
        known = list(keys[column].unique())
        if column == "term":
            values = [found for value in values for found in _columns_of(value, known)]
        for value in list(values) or [None]:
            if value not in known:
                raise ArgumentError(
                    f"There is no {column} {value!r}.{suggestion(value, known)} "
                    f"Choose from {abbreviate(known)}."
                )
        keys = keys[keys[column].isin(values)]
    return keys


def _columns_of(term: Any, known: list[str]) -> list[Any]:
    """A coefficient's name, or else those of the whole term that a name or short form means."""
    if term in known or not isinstance(term, str):
        return [term]
    whole = {name: re.sub(r"\[[^][]*\](?=:|$)", "", name) for name in known}
    meant = meant_name(term, [*known, *whole.values()])
    return [name for name in known if meant in (name, whole[name])] or [term]


def _shorten(term: object) -> str:
    text = str(term)
    return text if len(text) <= LONGEST_NAME else f"{text[: LONGEST_NAME - 9]}…{text[-8:]}"


def draw_lines(ax: Any, x: Any, table: pd.DataFrame, importance: pd.Series) -> None:
    """Draw the most important columns in colour and by name, and the others in grey."""
    order = np.argsort(-importance.to_numpy(), kind="stable")
    marker = "o" if len(x) == 1 else ""
    for place, column in enumerate(order[:MOST_NAMED]):
        label = plain(_shorten(table.columns[column]))
        ax.plot(
            x, table.iloc[:, column].to_numpy(), marker=marker, label=label, **line_style(place)
        )
    others = order[MOST_NAMED:]
    if len(others):
        values = table.iloc[:, others].to_numpy()
        lines = ax.plot(x, values, marker=marker, color="0.75", linewidth=0.7, zorder=1)
        lines[0].set_label(f"{len(others)} more")
