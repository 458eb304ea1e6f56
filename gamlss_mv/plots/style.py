"""What all plots share: axes, colours and labels."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.extras import import_extra

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
PALETTE = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#F0E442")
GUIDE = "#666666"
BAND = {"color": GUIDE, "alpha": 0.2, "linewidth": 0, "zorder": 0}
_DASHES = ("-", "--", ":", "-.")


def pyplot() -> Any:
    """Import pyplot, or say which extra brings it."""
    return import_extra("matplotlib.pyplot", "plot")


def get_axes(ax: Any = None, size: tuple[float, float] = (7.0, 4.2)) -> Any:
    """Return `ax`, or the axes of a new figure of `size` inches."""
    if ax is None:
        return pyplot().subplots(figsize=size, layout="constrained")[1]
    if not hasattr(ax, "plot"):
        raise ArgumentError(f"ax must be one matplotlib Axes, not {type(ax).__name__}.")
    return ax


def plain(text: object) -> str:
    """Return `text` as a label that matplotlib shows as written."""
    label = str(text).replace("$", r"\$")
    # Legends skip a label that starts with an underscore, so a zero-width space goes first.
    return "\u200b" + label if label.startswith("_") else label


def line_style(position: int) -> dict[str, str]:
    """Return the colour and dashes of the line at `position`. Yellow is too faint for a line."""
    lap, colour = divmod(position, len(PALETTE) - 1)
    return {"color": PALETTE[colour], "linestyle": _DASHES[lap % len(_DASHES)]}


def get_panels(axes: Any, count: int, columns: int, size: tuple[float, float]) -> Any:
    """Return `count` axes as a flat array: those given, or new ones of `size` inches each."""
    if axes is not None:
        panels = np.ravel(axes)
        if len(panels) != count:
            raise ArgumentError(f"This plot needs {count} axes, not {len(panels)}.")
        return np.array([get_axes(ax) for ax in panels])
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = pyplot().figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return np.array([figure.add_subplot(rows, columns, place + 1) for place in range(count)])


def side_legend(ax: Any, title: str | None = None) -> None:
    """Put the legend beside the axes, where it hides nothing."""
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small", title=title)


def name_ticks(axis: Any, names: Sequence[Any], label: str) -> None:
    """Label the positions 0, 1, ... A stem shared by numbered names moves to the axis label."""
    texts = [str(name) for name in names]
    stem = os.path.commonprefix(texts).rstrip("0123456789")
    if len(texts) > 6 and stem and all(text[len(stem) :].isdigit() for text in texts):
        texts, label = [text[len(stem) :] for text in texts], f"{label} ({stem}…)"
    places = range(0, len(texts), -(-len(texts) // 30))
    crowded = len(places) * (max(map(len, texts)) + 1) > 40 and max(map(len, texts)) > 2
    options: dict[str, Any] = {"fontsize": "x-small"} if len(places) > 12 else {}
    if crowded and axis.axis_name == "x":
        options.update(rotation=45, ha="right", rotation_mode="anchor")
    axis.set_ticks(places, [plain(texts[place]) for place in places], **options)
    axis.set_label_text(plain(label))


def row_axis(ax: Any, index: pd.Index) -> Any:
    """Label the x axis for rows, and return their coordinates: the index if it is in order."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    dates = isinstance(index, pd.DatetimeIndex)
    usable = dates or pd.api.types.is_numeric_dtype(index)
    if not (usable and index.is_monotonic_increasing and index.is_unique):
        ax.set_xlabel("row")
        return np.arange(len(index))
    ax.set_xlabel(plain(index.name or ("date" if dates else "row")))
    if dates:
        module = import_extra("matplotlib.dates", "plot")
        locator = module.AutoDateLocator(minticks=3, maxticks=8, tz=index.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(module.ConciseDateFormatter(locator, tz=index.tz))
    return index.to_numpy()


def row_title(index: pd.Index) -> str:
    """Return the label of a one-row index, with a date's midnight left out."""
    if isinstance(index, pd.DatetimeIndex):
        return str(index.astype(str)[0])
    return plain(f"row {index[0]}")


def element_text(element: Any) -> str:
    """Return an element's label as `coef()` writes it."""
    return ",".join(map(str, element)) if isinstance(element, tuple) else str(element)


def predictor_title(parameter: str, element: Any) -> str:
    """Return a title such as "mu[12]"."""
    return plain(parameter if element in (None, "") else f"{parameter}[{element_text(element)}]")


def values_text(values: Mapping[Any, Any]) -> str:
    """Return the values at which variables are held, as in "g = a, z = 0.5"."""
    return ", ".join(
        f"{name} = {value:.3g}" if isinstance(value, float) else f"{name} = {value}"
        for name, value in values.items()
    )


def is_continuous(column: pd.Series) -> bool:
    """Whether a column belongs on a numeric axis."""
    return pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column)
