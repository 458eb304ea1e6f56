"""The online learner: all settings learn side by side, and the best so far predicts."""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.combination import kernels
from gamlss_mv.combination.settings import Setting, make_plans
from gamlss_mv.combination.size_limit import require_memory
from gamlss_mv.combination.states import SettingStates
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import thread_map
from gamlss_mv.support.progress import progress_bar

MAX_LEAD_TIME = 100_000
# Scores this close are equal, and the first such setting leads. All start from the same weights,
# and rounding, which differs from one processor to the next, should not choose among them.
TIED = 1e-13


class Steps(NamedTuple):
    """What a learner did at each step of one call."""

    predictions: Array  # (T, D, P)
    weights: Array  # (T, D, P, K), after sleeping experts have handed theirs over.
    crossed: Array  # (T,): the number of marginals whose quantiles crossed.
    tallies: Array  # (T, 2, K + 2): as `kernels.tally_losses` gives them.
    chosen: Array  # (T,): the setting in use.


class OnlineLearner:
    """The state of all settings. `advance` returns a new learner and never changes this one.

    With a lead time, new weights wait in a queue until their step comes. So each observation is
    learned from at once, and none needs to be kept.
    """

    def __init__(
        self,
        settings: Sequence[Setting],
        probs: Array,
        start: Array,
        lead_time: int = 0,
        sort: bool = True,
        forget_loss: float = 0.0,
    ) -> None:
        self.settings, self.probs, self.start = list(settings), probs, start
        self.lead_time, self.sort, self.forget_loss = lead_time, sort, forget_loss
        n_settings, (n_marginals, n_probs, n_experts) = len(settings), start.shape
        what = f"The state of {n_settings:,} settings"
        remedy = "Use fewer with search=RandomSearch(...), or fewer probabilities."
        n_pointwise = sum(s.basis_probs == s.basis_marginals == "pointwise" for s in settings)
        n_queued = n_settings * lead_time * start.size
        require_memory(3 * n_pointwise * start.size + n_queued, what, remedy)
        self.plans = make_plans(settings, probs, start)
        offsets = np.cumsum([0] + [3 * plan.prior.size for plan in self.plans])
        require_memory(offsets[-1] + n_queued, what, remedy)

        self.states = SettingStates(offsets)  # Flat, as the settings' bases may differ in size.
        self.queues = np.zeros((n_settings, lead_time, n_experts, n_marginals * n_probs))
        self.started = False  # Until then the queues are empty.
        self.scores = np.zeros(n_settings)  # Discounted past losses.
        self.leaders = np.zeros(lead_time + 1, dtype=np.int64)  # The settings for the next steps.
        self.weights = start

    @property
    def leader(self) -> int:
        """The best setting so far."""
        return int(self.leaders[-1])

    def advance(
        self, experts: Array, y: Array, progress: bool | None = None
    ) -> tuple["OnlineLearner", Steps]:
        """Predict and learn each step of (T, D, P, K) `experts` and (T, D) `y`."""
        n_steps, n_settings = len(y), len(self.settings)
        require_memory(n_steps * n_settings, "The settings' losses", "Pass fewer steps a call.")
        new = copy.copy(self)
        new.states, new.queues = SettingStates(self.states.offsets), np.empty_like(self.queues)
        new.started = True
        output = self._blank_output(n_steps)
        losses = np.empty((n_settings, n_steps))
        alone = np.full(n_steps, n_settings == 1)

        with progress_bar(progress, "Combining", n_settings, "setting") as bar:

            def learn(setting: int) -> None:
                state, queue, losses[setting] = self._run(setting, experts, y, alone, output)
                new.states.write(setting, state.ravel())
                new.queues[setting] = queue[:-1]
                bar.update(1)

            thread_map(learn, range(n_settings))

        new.scores, leaders = self._follow_leaders(losses)
        chosen, new.leaders = leaders[:n_steps], leaders[n_steps:].copy()

        # Running the few chosen settings again saves keeping the predictions of all.
        def replay(setting: int) -> None:
            record = chosen == setting
            end = np.flatnonzero(record)[-1] + 1
            self._run(setting, experts[:end], y[:end], record, output)

        if n_settings > 1:
            thread_map(replay, np.unique(chosen).tolist())
        new.refresh_weights()
        predictions, weights, crossed, tallies = output
        weights = weights.transpose(0, 2, 1).reshape(experts.shape)
        predictions = predictions.reshape(experts.shape[:3])
        return new, Steps(predictions, weights, crossed, tallies, chosen)

    def losses(self, experts: Array, y: Array) -> Array:
        """Return the first setting's total loss at each step, without keeping what it learns."""
        return self._run(0, experts, y, np.zeros(len(y), dtype=bool), self._blank_output(0))[2]

    def predict(self, experts: Array) -> Array:
        """Combine (n, D, P, K) `experts` with the latest weights."""
        n_rows, n_marginals, n_probs, n_experts = experts.shape
        n_cells = n_marginals * n_probs
        weights = self.weights.reshape(n_cells, n_experts).T
        predictions, advice = np.empty((n_rows, n_cells)), np.empty((n_experts, n_cells))
        for row, out in zip(experts.reshape(n_rows, n_cells, n_experts), predictions, strict=True):
            kernels.blend(row, weights.copy(), n_probs, self.sort, advice, out)
        return predictions.reshape(n_rows, n_marginals, n_probs)

    def refresh_weights(self) -> None:
        """Work out the leader's (D, P, K) weights, which follow from its state."""
        no_experts, no_y = np.empty((0, *self.start.shape)), np.empty((0, len(self.start)))
        record, output = np.empty(0, bool), self._blank_output(0)
        _, queue, _ = self._run(self.leader, no_experts, no_y, record, output)
        self.weights = queue[-1].T.reshape(self.start.shape).copy()

    def state_of(self, setting: int) -> Array:
        """Return a copy of the cumulative regret, its variance and its range."""
        return self.states.read(setting).reshape(3, *self.plans[setting].prior.shape)

    def _blank_output(self, n_steps: int) -> tuple[Array, ...]:
        n_experts, n_cells = self.queues.shape[2:]
        return (
            np.empty((n_steps, n_cells)),
            np.empty((n_steps, n_experts, n_cells)),
            np.empty(n_steps, dtype=np.int64),
            np.empty((n_steps, 2, n_experts + 2)),
        )

    def _run(
        self, setting: int, experts: Array, y: Array, record: Array, output: tuple[Array, ...]
    ) -> tuple[Array, Array, Array]:
        """Run one setting on a copy of its state. Return the new state, queue and the losses."""
        n_experts, n_cells = self.queues.shape[2:]
        state = self.state_of(setting)
        queue = np.empty((self.lead_time + 1, n_experts, n_cells))
        queue[:-1] = self.queues[setting]
        queued = self.lead_time if self.started else 0
        losses = np.empty(len(y))
        cells = experts.reshape(len(y), n_cells, n_experts)
        plan = self.plans[setting]
        kernels.run(
            plan, state, queue, queued, cells, y, self.probs, self.sort, losses, record, *output
        )
        return state, np.roll(queue, -len(y), axis=0), losses

    def _follow_leaders(self, losses: Array) -> tuple[Array, Array]:
        """Return the new scores, and the setting for each of these steps and the queued ones."""
        scores, leaders = self.scores, self.leaders.tolist()
        for step in losses.T:
            if not np.isnan(step[0]):  # With nothing observed, all settings have NaN.
                scores = (1 - self.forget_loss) * scores + step
            leaders.append(int((scores <= scores.min() * (1 + TIED)).argmax()))
        return scores, np.array(leaders, dtype=np.int64)
