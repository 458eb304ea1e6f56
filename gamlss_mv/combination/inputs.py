"""Where experts, observations, probabilities and starting weights enter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np
import pandas as pd

from gamlss_mv.forecast import Forecast, Labels
from gamlss_mv.forecast.checks import as_numbers, require_same_index
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.support.arguments import as_probabilities
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError, suggestion
from gamlss_mv.support.old_pickles import refuse_old_pickle

LARGEST_VALUE = 1e100  # Squared regrets must stay finite.


@dataclass(frozen=True, eq=False)
class CombinationAxes:
    """The axes of a combination, fixed by its first call."""

    probs: Array
    experts: list[Any]
    marginals: list[Any]
    univariate: bool  # Inputs and outputs have no D axis.
    named_experts: bool  # Later inputs are matched by name, and otherwise by position.
    named_marginals: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.marginals), len(self.probs), len(self.experts)


class ExpertQuantiles(NamedTuple):
    """The experts' quantiles, and the names that came with them."""

    values: Array  # (T, D, P, K)
    names: list[Any] | None
    labels: Labels | None
    univariate: bool
    rows: pd.Index | None = None  # The index of those experts that have one.


def read_first(experts: Any, y: Any, probs: Any) -> tuple[CombinationAxes, Array, Array, Labels]:
    """Return the layout that the first call sets, the experts, the observations and labels."""
    probs = read_probs(probs)
    advice = _read_advice(experts, probs, None)
    _, n_marginals, _, n_experts = advice.values.shape
    names = list(advice.labels.names) if advice.labels else _response_names(y, n_marginals)
    layout = CombinationAxes(
        probs,
        advice.names or list(range(n_experts)),
        names or (["y"] if advice.univariate else list(range(n_marginals))),
        advice.univariate,
        named_experts=advice.names is not None,
        named_marginals=names is not None,
    )
    values, labels = _fit_to_layout(advice, layout, 0)
    return layout, values, *read_observations(y, labels, layout, advice)


def read_more(
    experts: Any, y: Any, layout: CombinationAxes, step: int
) -> tuple[Array, Array, Labels]:
    """Return further experts, observations and labels, in the order of `layout`."""
    advice = _read_advice(experts, layout.probs, layout)
    values, labels = _fit_to_layout(advice, layout, step)
    return values, *read_observations(y, labels, layout, advice)


def read_experts(experts: Any, layout: CombinationAxes, step: int) -> tuple[Array, Labels]:
    """Return experts without observations. Rows with no index are numbered from `step`."""
    return _fit_to_layout(_read_advice(experts, layout.probs, layout), layout, step)


def read_probs(probs: Any) -> Array:
    """Return the probabilities as an increasing array in (0, 1)."""
    values = as_probabilities(probs, "probs").copy()
    unsorted = np.flatnonzero(np.diff(values) <= 0)
    if unsorted.size:
        raise ArgumentError(
            f"probs must increase, but {values[unsorted[0] + 1]:g} follows "
            f"{values[unsorted[0]]:g}. Sort them, and the experts' quantiles with them."
        )
    return values


def read_observations(
    y: Any, labels: Labels, layout: CombinationAxes, advice: ExpertQuantiles
) -> tuple[Array, Labels]:
    """Return `y` as (T, D), and the labels, with the index of `y` if the experts had none."""
    n_steps, n_marginals = len(labels.index), len(labels.names)
    if advice.labels is None:
        if isinstance(y, pd.DataFrame) or (isinstance(y, pd.Series) and n_marginals == 1):
            if len(y) != n_steps:
                raise DataError(f"y has {len(y)} rows but the experts have {n_steps} steps.")
            if advice.rows is not None:
                require_same_index(y.index, advice.rows, "y", "the experts")
            labels = replace(labels, index=y.index)
        if not layout.named_marginals and not isinstance(y, Mapping):
            y = as_numbers(y, "y")
    values = np.array(labels.observations(y), dtype=float, order="C")
    huge = np.argwhere(np.abs(values) > LARGEST_VALUE)
    if huge.size:
        t, d = huge[0]
        raise DataError(
            f"y is {values[t, d]:g} in row {labels.index[t]!r} of {labels.names[d]!r}. Values "
            f"must be within ±{LARGEST_VALUE:g}, or NaN if missing."
        )
    return values, labels


def read_start(weights: Any, layout: CombinationAxes) -> Array:
    """Return the starting weights as (D, P, K), summing to 1 over the experts."""
    shape = layout.shape
    if weights is None:
        return np.full(shape, 1 / shape[2])
    if isinstance(weights, Mapping | pd.Series):
        keys = list(weights.keys())
        weights = [weights[keys[i]] for i in _match(keys, layout.experts, "initial_weights")]
    values = as_numbers(weights, "initial_weights")
    if values.shape not in (shape, shape[1:], shape[2:]):
        raise ArgumentError(
            f"initial_weights must have the shape {shape[2:]}, {shape[1:]} or {shape}, with the "
            f"experts last, not {values.shape}."
        )
    bad = values[~((values >= 1e-30) & (values <= 1e30))]
    if bad.size:
        raise ArgumentError(
            f"initial_weights must be positive (from 1e-30 to 1e30), not {bad[0]:g}. An expert "
            "that starts at 0 could never gain weight: give it a small one, or leave it out."
        )
    return np.broadcast_to(values / values.sum(axis=-1, keepdims=True), shape).copy()


def _response_names(y: Any, n_marginals: int) -> list[Any] | None:
    if isinstance(y, pd.Series):
        return [y.name] if n_marginals == 1 and y.name is not None else None
    if not (isinstance(y, Mapping) or hasattr(y, "columns")):
        return None
    names = list(getattr(y, "columns", y))
    if len(names) != n_marginals:
        raise DataError(
            f"y has {len(names)} columns but the experts have {n_marginals} marginals. Select "
            "the response columns, in the experts' order."
        )
    return names


def _read_advice(experts: Any, probs: Array, layout: CombinationAxes | None) -> ExpertQuantiles:
    if isinstance(experts, Mapping):
        return _stack(dict(experts), probs)
    if isinstance(experts, list | tuple) and any(isinstance(e, Forecast) for e in experts):
        return _stack(dict(enumerate(experts)), probs)._replace(names=None)
    if isinstance(experts, Forecast):
        raise DataError("experts is one Forecast. Pass a dict of them, by the experts' names.")
    values = as_numbers(experts, "experts")
    dimensions = (4,) if layout and len(layout.marginals) > 1 else (3, 4)
    if values.ndim not in dimensions or values.shape[-2] != len(probs) or 0 in values.shape[1:]:
        wanted = f"(steps, marginals, {len(probs)} probs, experts)"
        raise DataError(
            f"experts must have the shape {wanted}, not {values.shape}. The second axis may be "
            "left out for one marginal. For a single step, keep the first: experts[[t]]."
        )
    return ExpertQuantiles(
        values[:, None] if values.ndim == 3 else values, None, None, values.ndim == 3
    )


def _stack(experts: dict[Any, Any], probs: Array) -> ExpertQuantiles:
    """Put Forecasts, or arrays of quantiles, side by side."""
    if not experts:
        raise DataError("experts is empty. Pass at least one.")
    labels, rows, univariate = None, None, True
    parts: list[Array] = []
    for name, expert in experts.items():
        what = f"expert {name!r}"
        if isinstance(expert, Forecast | pd.DataFrame):
            rows = expert.index if rows is None else rows
            require_same_index(expert.index, rows, what, "the first forecast")
        if isinstance(expert, Forecast):
            labels = labels or expert.labels
            part = expert.quantile(probs)
        else:
            part = as_numbers(expert, what)
        if part.ndim not in (2, 3) or part.shape[-1] != len(probs) or 0 in part.shape[1:]:
            raise DataError(
                f"The {what} must be a Forecast or have the shape (steps, marginals, "
                f"{len(probs)} probs), not {part.shape}."
            )
        univariate &= part.ndim == 2
        part = part[:, None] if part.ndim == 2 else part
        if labels and isinstance(expert, Forecast):
            part = part[:, _match(expert.names, labels.names, f"The {what}")]
        if parts and part.shape != parts[0].shape:
            raise DataError(
                f"The {what} has the shape {part.shape}, but the first has {parts[0].shape}."
            )
        parts.append(part)
    return ExpertQuantiles(np.stack(parts, axis=-1), list(experts), labels, univariate, rows)


def _fit_to_layout(
    advice: ExpertQuantiles, layout: CombinationAxes, step: int
) -> tuple[Array, Labels]:
    values, labels = advice.values, advice.labels
    if advice.names is not None and layout.named_experts:
        values = _reorder(values, _match(advice.names, layout.experts, "experts"), axis=3)
    if labels and layout.named_marginals:
        order = _match(labels.names, layout.marginals, "The forecast")
        if order != sorted(order):
            values, labels = _reorder(values, order, axis=1), labels.select(order)
    if values.shape[1:] != layout.shape:
        raise DataError(
            f"experts has (marginals, probs, experts) = {values.shape[1:]}, but the combination "
            f"has {layout.shape}. Give an absent expert NaN."
        )
    rows = pd.RangeIndex(step, step + len(values)) if advice.rows is None else advice.rows
    labels = labels or Labels(rows, layout.marginals)
    labels = replace(labels, univariate=layout.univariate)
    values = np.require(values, float, ["C", "W", "A"])  # Other kinds would compile anew.
    _require_moderate(values, labels, layout)
    return values, labels


def _reorder(values: Array, order: list[int], axis: int) -> Array:
    return values if order == sorted(order) else values.take(order, axis=axis)


def _match(given: Sequence[Any], known: Sequence[Any], what: str) -> list[int]:
    """Return where each known name stands in `given`. Text is compared, as a saved name is text."""
    places = {str(name): place for place, name in enumerate(given)}
    if len(places) < len(given):
        raise DataError(f"{what} has a name twice, among {abbreviate(given)}.")
    wanted = set(map(str, known))
    for name in given:
        if str(name) not in wanted:
            raise DataError(
                f"{what} has {name!r}, which is not among {abbreviate(known)}."
                f"{suggestion(name, known)}"
            )
    for name in known:
        if str(name) not in places:
            raise DataError(f"{what} lacks {name!r}. It must have all of {abbreviate(known)}.")
    return [places[str(name)] for name in known]


def _require_moderate(values: Array, labels: Labels, layout: CombinationAxes) -> None:
    flat = values.reshape(-1)
    with np.errstate(all="ignore"):
        if np.einsum("i,i", flat, flat) < LARGEST_VALUE**2:  # One quick pass clears most inputs.
            return
    huge = np.argwhere((values > LARGEST_VALUE) | (values < -LARGEST_VALUE))
    if huge.size:
        t, d, p, k = huge[0]
        raise DataError(
            f"Expert {layout.experts[k]!r} is {values[t, d, p, k]:g} in row {labels.index[t]!r}, "
            f"marginal {layout.marginals[d]!r}, probability {layout.probs[p]:g}. Quantiles must "
            f"be within ±{LARGEST_VALUE:g}. Use NaN to let an expert sleep."
        )


if not TYPE_CHECKING:  # Or a type checker would accept any name that is imported from here.

    def __getattr__(name: str) -> NoReturn:
        refuse_old_pickle(__name__, name, former_class="Layout")
