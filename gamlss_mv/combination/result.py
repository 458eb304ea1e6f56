"""The combination that users hold."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.combination.inputs import CombinationAxes, read_experts, read_more
from gamlss_mv.combination.maps import draw_chosen, draw_weight_maps
from gamlss_mv.combination.online import OnlineLearner
from gamlss_mv.combination.plots import AXES, draw_weights
from gamlss_mv.combination.record import Batch, Record
from gamlss_mv.combination.regression import RegressionLearner
from gamlss_mv.combination.storage import pack
from gamlss_mv.combination.summary import summarise
from gamlss_mv.forecast import Labels, QuantileForecast
from gamlss_mv.support import archive
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import StorageError, require_choice
from gamlss_mv.support.report import Report

Learner = OnlineLearner | RegressionLearner


class _Now(NamedTuple):
    """All that an update changes, so that one assignment commits it."""

    learner: Learner
    record: Record


class Combination:
    """Experts' quantile forecasts, combined with weights that learn. `combine` makes one.

    T is the number of steps in the history, D of marginals, P of probabilities and K of experts.
    The D axis is absent if the experts had none.

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import combine
    >>> experts = np.tile([0.0, 3.0], (20, 1, 1))  # Two medians, at each of 20 steps.
    >>> pool = combine(experts, np.zeros(20), [0.5], method="ftl")
    >>> pool.predictions[:3, 0].tolist(), pool.weights.tolist()
    ([1.5, 0.0, 0.0], [[1.0, 0.0]])
    """

    def __init__(self, layout: CombinationAxes, learner: Learner, record: Record) -> None:
        self._layout = layout
        self._now = _Now(learner, record)

    def __repr__(self) -> str:
        n_marginals, n_probs, n_experts = self._layout.shape
        return (
            f"<Combination: steps={self.steps}, marginals={n_marginals}, probs={n_probs}, "
            f"experts={n_experts}>"
        )

    @property
    def probs(self) -> Array:
        """The P probabilities."""
        return self._layout.probs.copy()

    @property
    def names(self) -> list[Any]:
        """The names of the D marginals."""
        return list(self._layout.marginals)

    @property
    def expert_names(self) -> list[Any]:
        """The names of the K experts."""
        return list(self._layout.experts)

    @property
    def steps(self) -> int:
        """The number of steps so far, including those no longer in the history."""
        return self._now.record.steps

    @property
    def index(self) -> pd.Index:
        """The labels of the T steps in the history."""
        parts = [batch.labels.index for batch in self._now.record.history if len(batch.y)]
        return parts[0].append(parts[1:]) if parts else pd.RangeIndex(0)

    @property
    def weights(self) -> Array:
        """The latest weights, (D, P, K)."""
        return self._outward(self._now.learner.weights[None])[0].copy()

    @property
    def weight_history(self) -> Array:
        """The weights that each step used, (T, D, P, K). A sleeping expert has 0."""
        return self._outward(self._past("weights", self._layout.shape))

    @property
    def predictions(self) -> Array:
        """The combined quantiles, (T, D, P), each made before its observation was known."""
        return self._outward(self._past("predictions", self._layout.shape[:2]))

    @property
    def loss(self) -> Array:
        """The pinball loss of `predictions`, (T, D, P). Twice its mean approximates the CRPS."""
        n_marginals, n_probs, _ = self._layout.shape
        errors = [b.steps.predictions - b.y[..., None] for b in self._now.record.history]
        error = np.concatenate([np.empty((0, n_marginals, n_probs)), *errors])
        return self._outward(((error > 0) - self._layout.probs) * error)

    @property
    def crossings(self) -> Array:
        """The number of marginals whose combined quantiles crossed before sorting, (T,)."""
        return self._past("crossed", (), int)

    @property
    def chosen(self) -> Array:
        """The row of `settings` that each step used, (T,)."""
        return self._past("chosen", (), int)

    @property
    def settings(self) -> pd.DataFrame:
        """One row per setting: its arguments, and the summed `loss` that it is chosen by."""
        learner = self._now.learner
        if isinstance(learner, RegressionLearner):
            return pd.DataFrame([self.best_setting])
        frame = pd.DataFrame([setting.flat() for setting in learner.settings])
        return frame.assign(loss=learner.scores)

    @property
    def best_setting(self) -> dict[str, Any]:
        """The best setting so far, as keyword arguments for a new combination."""
        learner = self._now.learner
        if isinstance(learner, RegressionLearner):
            names = "window", "constraint", "refit_every"
            return {**{name: getattr(learner, name) for name in names}, **learner.bases}
        return dict(vars(learner.settings[learner.leader]))

    def update(self, experts: Any, y: Any, *, progress: bool | None = None) -> "Combination":
        """Predict and learn further steps, in place. It does all of the update or none.

        Parameters
        ----------
        experts, y, progress
            As in `combine`. Names are matched, so their order does not matter.

        Returns
        -------
        Combination
            This one.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.ones(20), [0.5])
        >>> pool.update([[[0.0, 3.0]]], [1.0]).steps
        21
        """
        return self._learn(*read_more(experts, y, self._layout, self.steps), progress)

    def predict(self, experts: Any) -> Array:
        """Combine new forecasts with the latest weights, without learning.

        Parameters
        ----------
        experts : array (n, D, P, K) or dict
            As in `combine`.

        Returns
        -------
        array (n, D, P)

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.zeros(20), [0.5], method="ftl")
        >>> pool.predict([[[7.0, 9.0]]]).tolist()
        [[7.0]]
        """
        values, _ = read_experts(experts, self._layout, self.steps)
        return self._outward(self._now.learner.predict(values))

    def forecast(self, experts: Any = None) -> QuantileForecast:
        """Return the predictions as a `Forecast`, which `score` accepts.

        Parameters
        ----------
        experts : array or dict, optional
            New forecasts to combine, as in `predict`. The default is the history.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.zeros(20), [0.5], method="ftl")
        >>> pool.forecast().median().tolist()[:2]
        [1.5, 0.0]
        """
        if experts is None:
            quantiles = self._past("predictions", self._layout.shape[:2])
            return QuantileForecast(quantiles, self.probs, self._labels(self.index))
        values, labels = read_experts(experts, self._layout, self.steps)
        return QuantileForecast(self._now.learner.predict(values), self.probs, labels)

    def tidy_weights(self, history: bool = False) -> pd.DataFrame:
        """Return the latest weights with the columns marginal, prob, expert and weight.

        Parameters
        ----------
        history : bool
            Return the weights that each step used instead, with a column `step` in front.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.zeros(20), [0.5], method="ftl")
        >>> pool.tidy_weights()
          marginal  prob  expert  weight
        0        y   0.5       0     1.0
        1        y   0.5       1     0.0
        """
        weights = self.weight_history if history else self.weights
        axes: dict[str, Any] = {"step": self.index.to_flat_index()} if history else {}
        axes.update(marginal=self.names, prob=self.probs, expert=self.expert_names)
        places = np.indices([len(labels) for labels in axes.values()], dtype=np.int32)
        columns = {
            name: pd.Index(labels, tupleize_cols=False).take(place.ravel())
            for (name, labels), place in zip(axes.items(), places, strict=True)
        }
        return pd.DataFrame({**columns, "weight": weights.ravel()})

    def summary(self) -> Report:
        """Return the mean loss beside the experts' and the naive mean's, and the setting in use.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.zeros(20), [0.5], method="ftl")
        >>> pool.summary().to_frame()["crps"].tolist()
        [0.075, 1.5, 0.0, 3.0]
        """
        return summarise(self._layout, *self._now)

    def plot_weights(
        self, over: str = "time", *, marginal: Any = None, prob: float | None = None, ax: Any = None
    ) -> Any:
        """Draw one line for each expert's weight, and return the axes.

        Parameters
        ----------
        over : {"time", "probability", "marginal"}
            The horizontal axis. The last two show the latest weights.
        marginal, prob : optional
            Show one marginal, by name, or one probability. The default is the mean over them.
        ax : matplotlib Axes, optional

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.ones(20), [0.5])
        >>> from matplotlib.figure import Figure
        >>> pool.plot_weights("time", prob=0.5, ax=Figure().subplots()).get_title()
        'Weights (probability 0.5)'
        """
        require_choice("over", over, AXES)
        weights, labels = self._to_plot(over)
        return draw_weights(weights, labels, self._layout, over, marginal, prob, ax)

    def plot_weight_maps(
        self,
        x: str | None = None,
        y: str | None = None,
        *,
        marginal: Any = None,
        prob: float | None = None,
        axes: Any = None,
    ) -> Any:
        """Draw a heat map of each expert's weight, and return the array of axes.

        Parameters
        ----------
        x : {"marginal", "time", "probability"}, optional
            The default is "marginal", or "time" if there is only one. Without "time", the maps show
            the latest weights.
        y : {"probability", "marginal"}, optional
            The default is the first of these that is not `x`.
        marginal, prob : optional
            As in `plot_weights`, for the axis that is not shown.
        axes : array of Axes, optional
            One for each expert.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 2, 1)), np.ones(20), [0.25, 0.75])
        >>> [ax.get_ylabel() for ax in pool.plot_weight_maps()]
        ['probability', 'probability']
        """
        if x is None:
            x = "marginal" if len(self.names) > 1 and y != "marginal" else "time"
        if y is None:
            y = "marginal" if x == "probability" else "probability"
        require_choice("x", x, AXES)
        require_choice("y", y, AXES[1:])
        weights, labels = self._to_plot(x)
        return draw_weight_maps(weights, labels, self._layout, (x, y), marginal, prob, axes)

    def plot_chosen(self, *, axes: Any = None) -> Any:
        """Draw the setting that each step used, and return the array of axes.

        Parameters
        ----------
        axes : array of Axes, optional
            One for each argument that has several values.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.ones(20), [0.5], forget=[0, 0.1])
        >>> [ax.get_ylabel() for ax in pool.plot_chosen()]
        ['forget']
        """
        return draw_chosen(self.settings, self.chosen, self.index, axes)

    def copy(self) -> "Combination":
        """Return a combination that is updated apart from this one.

        Examples
        --------
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.ones(20), [0.5])
        >>> pool.copy().update([[[0.0, 3.0]]], [1.0]).steps, pool.steps
        (21, 20)
        """
        learner, record = self._now  # Learners and batches never change, so they can be shared.
        return type(self)(self._layout, learner, replace(record, batches=record.history))

    __copy__ = copy

    def save(self, path: archive.PathLike) -> None:
        """Write what has been learned to a file that `gamlss_mv.load` opens, without the history.

        Examples
        --------
        >>> import tempfile
        >>> import numpy as np
        >>> from gamlss_mv import combine
        >>> pool = combine(np.tile([0.0, 3.0], (20, 1, 1)), np.ones(20), [0.5])
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     pool.save(f"{folder}/pool.zip")
        """
        learner, record = self._now
        if isinstance(learner, RegressionLearner):
            raise StorageError(
                "A rolling quantile regression cannot be saved, since it needs its window of "
                "rows and saved files hold none. Pickle it, or fit it again on that window."
            )
        archive.write(path, "combination", pack(self._layout, learner, record))

    def _learn(
        self, experts: Array, y: Array, labels: Labels, progress: bool | None
    ) -> "Combination":
        learner, steps = self._now.learner.advance(experts, y, progress)
        self._now = _Now(learner, self._now.record.extended(Batch(steps, y, labels)))
        return self

    def _past(self, field: str, shape: tuple[int, ...], dtype: type = float) -> Array:
        parts = [getattr(batch.steps, field) for batch in self._now.record.history]
        return np.concatenate([np.empty((0, *shape), dtype), *parts])

    def _to_plot(self, over: str) -> tuple[Array, Labels]:
        """The weights (T, D, P, K) and labels. Along any axis but time, T is the latest step."""
        latest = self._now.learner.weights[None]
        weights = self._past("weights", self._layout.shape) if over == "time" else latest
        return weights, self._labels(self.index)

    def _outward(self, values: Array) -> Array:
        return values[:, 0] if self._layout.univariate else values

    def _labels(self, index: pd.Index) -> Labels:
        """Prefer the labels of the experts' Forecasts, which can read responses such as log(y)."""
        history = self._now.record.history
        if history and self._layout.named_marginals:
            return replace(history[0].labels, index=index)
        return Labels(index, self.names, self._layout.univariate)
