"""Heat maps: correlations, dependence parameters and Diebold-Mariano p-values."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.evaluation import Comparison
from gamlss_mv.evaluation.inputs import require_forecast
from gamlss_mv.forecast import Forecast
from gamlss_mv.plots.forecasts import one_row
from gamlss_mv.plots.style import get_axes, name_ticks, plain, pyplot, row_title
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, require_choice

SIZE = (6.4, 5.2)
MOST_ANNOTATED = 10


def correlation(
    forecast: Forecast, row: int | None = None, *, partial: bool = False, ax: Any = None
) -> Any:
    """Draw the correlation matrix of one row, or its mean over the rows.

    Parameters
    ----------
    forecast : Forecast
    row : int, optional
        The row's position.
    partial : bool
        Show partial correlations.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> correlation(example_forecast()[0]).get_title()
    'mean of 3 rows'
    """
    shown = _rows(forecast, row)
    matrix, title = _mean(shown.partial_corr() if partial else shown.corr(), shown)
    label = "partial correlation" if partial else "correlation"
    ax = _heat_map(ax, matrix, label, "RdBu_r", (-1, 1))
    return _label(ax, title, (shown.names, "component"), (shown.names, "component"))


def dependence(forecast: Forecast, row: int | None = None, *, ax: Any = None) -> Any:
    """Draw the `dependence` parameters of one row, or their mean over the rows.

    Elements that are zero, such as those outside the band, are blank.

    Parameters
    ----------
    forecast : Forecast
        From `predict` or `backtest` of a multivariate model.
    row : int, optional
        The row's position.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv import datasets, mvgamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = mvgamlss("temp_min + temp_max + wind ~ 1", data=weather)
    >>> dependence(fit.predict(weather), row=0).get_title()
    '2012-01-01'
    """
    shown = _rows(forecast, row)
    matrices, columns = _dependence_matrices(shown)
    matrix, title = _mean(matrices, shown)
    limit = np.abs(matrix).max(initial=0) or 1.0
    ax = _heat_map(
        ax, np.where(matrix == 0, np.nan, matrix), "dependence", "RdBu_r", (-limit, limit)
    )
    return _label(ax, title, (shown.names, "component i"), columns)


def dm_matrix(comparison: Comparison, rule: str | None = None, *, ax: Any = None) -> Any:
    """Draw the Diebold-Mariano p-values. A dark cell says the row's model beats the column's.

    Parameters
    ----------
    comparison : Comparison
        From `compare`.
    rule : str, optional
        The default is "crps" if the comparison has it, else its first rule.
    ax : Axes, optional

    Examples
    --------
    >>> from gamlss_mv.evaluation import compare
    >>> dm_matrix(compare({"a": [1.0, 2.0, 1.0], "b": [2.0, 4.0, 2.0]})).get_title()
    'Diebold-Mariano tests: score'
    """
    if not isinstance(comparison, Comparison):
        raise ArgumentError(f"Pass the result of compare(), not {type(comparison).__name__}.")
    rules = list(comparison.means.columns)
    if rule is None:
        rule = "crps" if "crps" in rules else rules[0]
    require_choice("rule", rule, rules)
    pvalues, models = comparison.pvalues.loc[rule].to_numpy(), list(comparison.means.index)
    ax = _heat_map(ax, pvalues, "p-value", "cividis", (0, 0.1), extend="max")
    title = plain(f"Diebold-Mariano tests: {rule}")
    return _label(ax, title, (models, "is this model better …"), (models, "… than this model?"))


def _rows(forecast: Forecast, row: int | None) -> Forecast:
    require_forecast(forecast)
    if len(forecast.names) < 2:
        raise ArgumentError("This plot needs a forecast of two or more components.")
    return forecast if row is None else one_row(forecast, row)


def _mean(matrices: Array, shown: Forecast) -> tuple[Array, str]:
    known = matrices[~np.isnan(matrices).any(axis=(1, 2))]
    if not len(known):
        raise DataError(
            "Nothing to plot: the forecast is NaN in all chosen rows, or has no covariance there. "
            "A t under the log or asinh has one only if its Transform has bounds."
        )
    title = row_title(shown.index) if len(shown) == 1 else f"mean of {len(known)} rows"
    return known.mean(axis=0), title


def _dependence_matrices(shown: Forecast) -> tuple[Array, tuple[Sequence[Any], str]]:
    """Return the parameters as matrices (n, D, columns), and what the columns are."""
    dimension, elements = len(shown.names), getattr(shown, "elements", None)
    if "correlation" in shown.params:
        return np.tril(shown.params["correlation"], -1), (shown.names, "component j")
    if elements is None:
        raise ArgumentError(f"{shown} has no matrix of dependence parameters. Use correlation().")
    rows, columns = np.array(elements.keys, dtype=int).reshape(-1, 2).T
    if elements.structure.second_key is None:  # One parameter links all neighbours.
        rows, columns = np.arange(1, dimension), np.arange(dimension - 1)
    loadings = elements.structure.second_key == "column"
    width = columns.max(initial=0) + 1 if loadings else dimension
    matrices = np.zeros((len(shown), dimension, width))
    matrices[:, rows, columns] = shown.params["dependence"]
    if loadings:
        return matrices, (range(width), "loading column j")
    return matrices, (shown.names, "component j")


def _heat_map(
    ax: Any,
    matrix: Array,
    label: str,
    colours: str,
    limits: tuple[float, float],
    extend: str = "neither",
) -> Any:
    ax = get_axes(ax, SIZE)
    colour_map = pyplot().get_cmap(colours).with_extremes(bad="white")
    image = ax.imshow(matrix, cmap=colour_map, vmin=limits[0], vmax=limits[1], aspect="auto")
    ax.figure.colorbar(image, ax=ax, label=label, extend=extend)
    if max(matrix.shape) <= MOST_ANNOTATED:
        for i, j in np.argwhere(~np.isnan(matrix)):
            brightness = np.dot(image.to_rgba(matrix[i, j])[:3], (0.3, 0.59, 0.11))
            colour = "black" if brightness > 0.5 else "white"
            text = f"{matrix[i, j]:.2f}" if 0.1 <= limits[1] < 100 else f"{matrix[i, j]:.2g}"
            ax.text(j, i, text, color=colour, ha="center", va="center", fontsize="small")
    return ax


def _label(
    ax: Any, title: str, rows: tuple[Sequence[Any], str], columns: tuple[Sequence[Any], str]
) -> Any:
    name_ticks(ax.yaxis, *rows)
    name_ticks(ax.xaxis, *columns)
    ax.set_title(title)
    return ax
