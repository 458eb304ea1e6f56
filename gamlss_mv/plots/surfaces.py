"""A smooth of two variables, drawn as a map of its effect."""

import re
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, column_or_level
from gamlss_mv.forecast.checks import as_numbers
from gamlss_mv.formula.syntax import call_parts
from gamlss_mv.plots.style import GUIDE, get_panels, plain, predictor_title, values_text
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.extras import import_extra

SIDE = 50  # Grid points along each variable.
MOST_PANELS = 9
TOO_FAR = 0.1  # From every row, on axes of length 1.


def plane_of(term: str, table: pd.DataFrame) -> list[str]:
    """The first two numeric variables of a smooth of several, from its `term_effects`."""
    call = call_parts(re.sub(r"\)\[.*\]$", ")", term))  # Without the level of a `by`.
    if call is None or call[0] not in ("s", "pb", "te", "ti") or len(call[1]) < 2:
        return []
    numeric = [name for name in table.columns[:-3] if table[name].dtype.kind in "fiu"]
    inside = "".join(",".join(call[1]).split())
    words = {name: re.escape("".join(name.split())) for name in numeric}
    return [name for name in numeric if re.search(rf"(?<!\w){words[name]}(?!\w)", inside)][:2]


def draw(
    fit: Any, arguments: tuple[Any, ...], coarse: pd.DataFrame, plane: list[str], data: Any, ax: Any
) -> Any:
    """Draw a panel for each value of further variables. `arguments` go to `term_effects`."""
    parameter, term, element, level = arguments
    x, z = (np.linspace(coarse[name].min(), coarse[name].max(), SIDE) for name in plane)
    slices = _slices(coarse, [name for name in coarse.columns[:-3] if name not in plane])
    rows = None if data is None else _coordinates(fit._with_time_columns(as_frame(data)), plane)
    grid = np.array(np.meshgrid(x, z))
    hidden = np.zeros((SIDE, SIDE), dtype=bool) if rows is None else _too_far(grid, rows)
    points = pd.DataFrame(dict(zip(plane, grid.reshape(2, -1), strict=True)))
    tables = [fit.term_effects(*arguments, at=points.assign(**values)) for values in slices]
    effects, uppers = (
        np.ma.masked_invalid([np.where(hidden, np.nan, _square(t, column)) for t in tables])
        for column in (-3, -1)
    )
    size = float(np.abs(effects).max()) or 1.0

    panels = get_panels(ax, len(slices), 3, (6.4, 4.8) if len(slices) == 1 else (4.2, 3.8))
    levels = import_extra("matplotlib.ticker", "plot").MaxNLocator(20).tick_values(-size, size)
    for panel, values, effect, upper in zip(panels, slices, effects, uppers, strict=True):
        filled = panel.contourf(x, z, effect, levels, cmap="RdBu_r")
        if (half := upper - effect).count() and np.ptp(half.compressed()) > 1e-9 * size:
            lines = panel.contour(x, z, half, 4, colors=GUIDE, linewidths=0.7, linestyles="dashed")
            panel.clabel(lines, fmt="±%.3g", fontsize="x-small", colors="0.15")
        if rows is not None:
            panel.scatter(*rows, s=2, color="0.2", alpha=0.4, linewidths=0, rasterized=True)
        where = values_text(values)
        title = f"{predictor_title(parameter, element)}: {plain(term)}"
        panel.set_title(f"{title}\n{plain(where)}" if where else title)
        panel.set(xlabel=plain(plane[0]), ylabel=plain(plane[1]), xlim=x[[0, -1]], ylim=z[[0, -1]])
    band = f"\n(dashed: its {100 * level:g}% band)" if uppers.count() else ""
    panels[0].figure.colorbar(filled, ax=list(panels), label=f"effect on the predictor{band}")
    return panels[0] if len(panels) == 1 else panels


def _square(table: pd.DataFrame, column: int) -> Array:
    return table.iloc[:, column].to_numpy(dtype=float).reshape(SIDE, SIDE)


def _slices(table: pd.DataFrame, others: list[str]) -> list[dict[str, Any]]:
    """The values of the further variables at which the term is not zero. Numbers get three."""
    if not others:
        return [{}]
    shown = table[table.iloc[:, -3] != 0]
    shown = shown if len(shown) else table
    for name in others:
        if shown[name].dtype.kind == "f":
            values = np.unique(shown[name])
            shown = shown[shown[name].isin(values[[0, len(values) // 2, -1]])]
    slices = shown[others].drop_duplicates().to_dict("records")
    places = np.linspace(0, len(slices) - 1, min(len(slices), MOST_PANELS)).round()
    return [slices[int(place)] for place in places]


def _coordinates(frame: pd.DataFrame, plane: list[str]) -> Array:
    columns = {name: column_or_level(frame, name, "data") for name in plane}
    rows = np.array([as_numbers(column, f"Column {name!r}") for name, column in columns.items()])
    return rows[:, np.isfinite(rows).all(axis=0)]


def _too_far(grid: Array, rows: Array) -> Array:
    from scipy.spatial import KDTree

    lengths = np.ptp(grid, axis=(1, 2))
    far = KDTree(rows.T / lengths).query(np.moveaxis(grid, 0, -1) / lengths)[0] > TOO_FAR
    if far.all():
        raise DataError("No row of data lies within the surface. Pass the rows of the fit.")
    return far
