"""Plots of combination weights."""

from typing import Any

import numpy as np

from gamlss_mv.combination.inputs import CombinationAxes
from gamlss_mv.forecast import Labels
from gamlss_mv.plots.style import get_axes, line_style, name_ticks, plain, row_axis, side_legend
from gamlss_mv.support.arguments import as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

AXES = ("time", "marginal", "probability")
MOST_MARKERS = 30


def draw_weights(
    weights: Array,
    labels: Labels,
    layout: CombinationAxes,
    over: str,
    marginal: Any,
    prob: Any,
    ax: Any,
) -> Any:
    """Draw (T, D, P, K) `weights` along one axis, as `Combination.plot_weights` describes."""
    weights, title = picked_weights(weights, labels, layout, (over,), marginal, prob)
    lines = weights.mean(axis=tuple(i for i, name in enumerate(AXES) if name != over))
    lines[~lines.any(axis=1)] = np.nan  # Where all experts sleep there are no weights.

    ax = get_axes(ax)
    if over == "probability":
        x = layout.probs
        ax.set_xlabel("probability")
    elif over == "marginal":
        x = np.arange(len(layout.marginals))
        name_ticks(ax.xaxis, layout.marginals, "marginal")
    else:
        x = row_axis(ax, labels.index)
    marker = "o" if len(x) <= MOST_MARKERS else None
    for k, name in enumerate(layout.experts):
        ax.plot(x, lines[:, k], label=plain(name), marker=marker, markersize=3, **line_style(k))
    if not (lines < 0).any():
        ax.set_ylim(bottom=0)
    ax.set_title(title)
    ax.set_ylabel("weight")
    side_legend(ax, "expert")
    return ax


def picked_weights(
    weights: Array,
    labels: Labels,
    layout: CombinationAxes,
    shown: tuple[str, ...],
    marginal: Any,
    prob: Any,
) -> tuple[Array, str]:
    """The (T, D, P, K) `weights` of one marginal or probability if it is given, and a title."""
    require_steps(len(weights))
    for over, pick in (("marginal", marginal), ("probability", prob)):
        if over in shown and pick is not None:
            raise ArgumentError(f"A plot over={over!r} shows every {over}. Do not pick one.")
    notes = []
    if marginal is not None:
        weights = weights[:, labels.positions([marginal])]
        notes.append(f"marginal {marginal}")
    elif "marginal" not in shown and len(layout.marginals) > 1:
        notes.append("mean over marginals")
    if prob is not None:
        weights = weights[:, :, [_position(prob, layout.probs)]]
        notes.append(f"probability {prob:g}")
    elif "probability" not in shown and len(layout.probs) > 1:
        notes.append("mean over probabilities")
    title = "Weights" if "time" in shown else "Latest weights"
    return weights, plain(f"{title} ({', '.join(notes)})" if notes else title)


def require_steps(count: int) -> None:
    """Raise an error if the history is empty."""
    if not count:
        raise DataError("There are no steps to plot. A loaded combination starts a new history.")


def _position(prob: float, probs: Array) -> int:
    distances = np.abs(probs - as_number(prob, "prob", 0, 1))
    if distances.min() > 1e-9:
        raise ArgumentError(
            f"prob={prob:g} is not among probs. The nearest is {probs[distances.argmin()]:g}."
        )
    return int(distances.argmin())
