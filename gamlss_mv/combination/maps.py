"""Heat maps of combination weights, and the path of the chosen setting."""

from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.combination.inputs import CombinationAxes
from gamlss_mv.combination.plots import AXES, picked_weights, require_steps
from gamlss_mv.forecast import Labels
from gamlss_mv.plots.style import PALETTE, get_panels, name_ticks, plain, row_axis
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

MOST_TICKS = 12


def draw_weight_maps(
    weights: Array,
    labels: Labels,
    layout: CombinationAxes,
    shown: tuple[str, str],
    marginal: Any,
    prob: Any,
    axes: Any,
) -> Any:
    """Draw (T, D, P, K) `weights` over two axes, as `Combination.plot_weight_maps` describes."""
    if shown[0] == shown[1]:
        raise ArgumentError(f"x and y are both {shown[0]!r}. Choose two of {', '.join(AXES)}.")
    weights, title = picked_weights(weights, labels, layout, shown, marginal, prob)
    order = [AXES.index(name) for name in shown[::-1]]
    maps = np.moveaxis(weights, order, [0, 1]).mean(axis=2)
    maps[~maps.any(axis=2)] = np.nan  # Where all experts sleep there are no weights.
    reach = np.abs(np.nan_to_num(maps)).max()
    colours = {"cmap": "viridis", "vmin": 0, "vmax": reach}
    if (maps < -1e-9).any():
        colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}

    panels = get_panels(axes, len(layout.experts), 3, (4.0, 3.2))
    for expert, ax in enumerate(panels):
        x, y = (_places(ax, *pair, labels, layout) for pair in zip("xy", shown, strict=True))
        mesh = ax.pcolormesh(_edges(x), _edges(y), maps[..., expert], rasterized=True, **colours)
        ax.set_title(plain(layout.experts[expert]))
    panels[0].figure.colorbar(mesh, ax=list(panels), label="weight")
    if axes is None:
        panels[0].figure.suptitle(title)
    return panels


def _places(ax: Any, side: str, name: str, labels: Labels, layout: CombinationAxes) -> Array:
    axis = ax.xaxis if side == "x" else ax.yaxis
    if name == "time":
        return row_axis(ax, labels.index)
    if name == "probability":
        axis.set_label_text("probability")
        return layout.probs
    name_ticks(axis, layout.marginals, "marginal")
    return np.arange(len(layout.marginals))


def _edges(centres: Array) -> Array:
    """The borders of the cells. Dates have differences, but no means."""
    if centres.dtype == object:  # Times with a zone.
        centres = pd.DatetimeIndex(centres).tz_convert(None).to_numpy()
    if len(centres) == 1:
        half = np.timedelta64(12, "h") if centres.dtype.kind == "M" else 0.5
        return np.array([centres[0] - half, centres[0] + half])
    halves = np.diff(centres) / 2
    return np.concatenate(
        [centres[:1] - halves[0], centres[:-1] + halves, centres[-1:] + halves[-1]]
    )


def draw_chosen(settings: pd.DataFrame, chosen: Array, index: pd.Index, axes: Any) -> Any:
    """Draw a panel for each argument that differs among `settings`, with its value at each step."""
    texts = settings.drop(columns="loss", errors="ignore").map(_text)
    tuned = [name for name in texts if texts[name].nunique() > 1]
    if not tuned:
        raise ArgumentError(
            "There is only one setting, so nothing was chosen. Give combine a list of values, as "
            "in forget=[0, 0.01]."
        )
    require_steps(len(chosen))
    panels = get_panels(axes, len(tuned), 1, (8.0, 2.0))
    for ax, name in zip(panels, tuned, strict=True):
        # Grids are mostly geometric and may hold 0, so the values stand at their ranks.
        is_number = pd.api.types.is_numeric_dtype(settings[name])
        in_order = texts[name][settings[name].sort_values().index] if is_number else texts[name]
        values = pd.Index(in_order.unique())
        ranks = values.get_indexer(texts[name])[chosen]
        ax.step(row_axis(ax, index), ranks, where="post", color=PALETTE[0])
        ticks = np.arange(0, len(values), -(-len(values) // MOST_TICKS))
        ax.set_yticks(ticks, map(plain, values[ticks]))
        ax.set(ylabel=name, ylim=(-0.5, len(values) - 0.5))
    for ax in panels[:-1]:
        ax.set_xlabel("")
    panels[0].set_title("The setting in use")
    return panels


def _text(value: Any) -> str:
    if pd.isna(value):
        return "none"
    return f"{value:.4g}" if isinstance(value, float) else str(value)
