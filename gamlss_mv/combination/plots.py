"""Plots of combination weights."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.combination.checks import number
from gamlss_mv.combination.inputs import Layout
from gamlss_mv.forecast import Labels
from gamlss_mv.plots.style import get_axes, line_style, plain
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

AXES = ("time", "marginal", "probability")
MOST_TICKS = 12
MOST_MARKERS = 30


def draw_weights(
    weights: Array, labels: Labels, layout: Layout, over: str, marginal: Any, prob: Any, ax: Any
) -> Any:
    """Draw (T, D, P, K) `weights` along one axis, as `Combination.plot_weights` describes."""
    index = labels.index
    if not len(weights):
        raise DataError("There are no steps to plot. A loaded combination starts a new history.")
    if (over == "marginal" and marginal is not None) or (
        over == "probability" and prob is not None
    ):
        raise ArgumentError(f"A plot over={over!r} shows every {over}. Do not pick one.")
    notes = []
    if marginal is not None:
        weights = weights[:, labels.positions([marginal])]
        notes.append(f"marginal {marginal}")
    elif over != "marginal" and len(layout.marginals) > 1:
        notes.append("mean over marginals")
    if prob is not None:
        weights = weights[:, :, [_position(prob, layout.probs)]]
        notes.append(f"probability {prob:g}")
    elif over != "probability" and len(layout.probs) > 1:
        notes.append("mean over probabilities")
    lines = weights.mean(axis=tuple(i for i, name in enumerate(AXES) if name != over))

    ax = get_axes(ax)
    if over == "probability":
        x = layout.probs
    else:
        x = _time_axis(ax, index) if over == "time" else _label_axis(ax, layout.marginals)
    marker = "o" if len(x) <= MOST_MARKERS else None
    for k, name in enumerate(layout.experts):
        ax.plot(x, lines[:, k], label=plain(name), marker=marker, markersize=3, **line_style(k))
    if lines.min() >= 0:
        ax.set_ylim(bottom=0)
    title = "Weights" if over == "time" else "Latest weights"
    ax.set_title(plain(f"{title} ({', '.join(notes)})" if notes else title))
    time_name = "Step" if index.name is None else index.name
    ax.set(xlabel=plain(time_name) if over == "time" else over.capitalize(), ylabel="Weight")
    ax.legend(title="Expert", loc="upper left", bbox_to_anchor=(1.01, 1), frameon=False)
    return ax


def _position(prob: float, probs: Array) -> int:
    distances = np.abs(probs - number("prob", prob, 0, 1))
    if distances.min() > 1e-9:
        raise ArgumentError(
            f"prob={prob:g} is not among probs. The nearest is {probs[distances.argmin()]:g}."
        )
    return int(distances.argmin())


def _time_axis(ax: Any, index: pd.Index) -> Any:
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if index.dtype.kind not in "Miuf" or not (index.is_unique and index.is_monotonic_increasing):
        return np.arange(len(index))
    if isinstance(index, pd.DatetimeIndex):
        from matplotlib import dates

        locator = dates.AutoDateLocator()
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    return index.to_numpy()


def _label_axis(ax: Any, names: Sequence[Any]) -> Array:
    x = np.arange(len(names))
    ticks = x[:: -(-len(names) // MOST_TICKS)]
    texts = [plain(names[i]) for i in ticks]
    slanted = {"rotation": 45, "ha": "right"} if sum(map(len, texts)) > 40 else {}
    ax.set_xticks(ticks, texts, **slanted)
    return x
