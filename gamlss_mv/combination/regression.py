"""The batch yardstick: quantile-regression weights on a rolling window."""

import copy

import numpy as np

from gamlss_mv.combination import kernels
from gamlss_mv.combination.online import Steps
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.progress import progress_bar

CONSTRAINTS = ("convex", "affine", "none")


class RegressionLearner:
    """Holds the window's rows. `advance` returns a new learner and never changes this one."""

    def __init__(
        self,
        probs: Array,
        start: Array,
        window: int,
        constraint: str,
        refit_every: int,
        lead_time: int,
        sort: bool,
    ) -> None:
        self.probs, self.window, self.constraint = probs, window, constraint
        self.refit_every, self.lead_time, self.sort = refit_every, lead_time, sort
        self.experts, self.y = np.empty((0, *start.shape)), np.empty((0, len(start)))
        self.queue = [start] * (lead_time + 1)  # The weights for the next steps.
        self.steps = 0

    @property
    def weights(self) -> Array:
        return self.queue[-1]

    def advance(
        self, experts: Array, y: Array, progress: bool | None = None
    ) -> tuple["RegressionLearner", Steps]:
        """Predict each step of (T, D, P, K) `experts`, and refit where it is due."""
        rows, observed = np.concatenate([self.experts, experts]), np.concatenate([self.y, y])
        queue = list(self.queue)
        with progress_bar(progress, "Regressing", len(y), "step") as bar:
            for t in range(1, len(y) + 1):
                end = len(self.y) + t
                window = slice(max(0, end - self.window), end)
                due = (self.steps + t) % self.refit_every == 0
                latest = queue[-1]
                queue.append(self._fit(rows[window], observed[window], latest) if due else latest)
                bar.update(1)
        new = copy.copy(self)
        new.experts, new.y = rows[-self.window :].copy(), observed[-self.window :].copy()
        new.queue, new.steps = queue[len(y) :], self.steps + len(y)
        return new, self._apply(experts, queue, y)

    def predict(self, experts: Array) -> Array:
        """Combine (n, D, P, K) `experts` with the latest weights."""
        unknown = np.full(experts.shape[:2], np.nan)
        return self._apply(experts, [self.weights] * len(experts), unknown).predictions

    def _fit(self, experts: Array, y: Array, previous: Array) -> Array:
        weights = previous.copy()
        for d, p in np.ndindex(weights.shape[:2]):
            rows = fill_sleepers(experts[:, d, p])
            usable = ~np.isnan(y[:, d] + rows[:, 0])
            if usable.sum() > rows.shape[1]:  # With fewer rows the fit would be exact and wild.
                weights[d, p] = regression_weights(
                    rows[usable], y[usable, d], float(self.probs[p]), self.constraint
                )
        return weights

    def _apply(self, experts: Array, queue: list[Array], y: Array) -> Steps:
        n_steps, n_marginals, n_probs, n_experts = experts.shape
        predictions, used = np.empty(experts.shape[:3]), np.empty(experts.shape)
        crossed, tallies = np.empty(n_steps, np.int64), np.empty((n_steps, 2, n_experts + 2))
        advice = np.empty((n_experts, n_marginals * n_probs))
        for t in range(n_steps):
            # Rescaling the others would blow up where weights are negative, so they split the rest.
            awake = ~np.isnan(experts[t])
            spare = (queue[t] * ~awake).sum(axis=-1, keepdims=True)
            used[t] = awake * (queue[t] + spare / np.maximum(awake.sum(axis=-1, keepdims=True), 1))
            cells = fill_sleepers(experts[t]).reshape(-1, n_experts)
            weights, combined = used[t].reshape(-1, n_experts).T.copy(), predictions[t].reshape(-1)
            crossed[t] = kernels.blend(cells, weights, n_probs, self.sort, advice, combined)
            advice[:] = experts[t].reshape(-1, n_experts).T
            kernels.tally_losses(advice, combined, y[t], self.probs, tallies[t])
        return Steps(predictions, used, crossed, tallies, np.zeros(n_steps, np.int64))


def fill_sleepers(experts: Array) -> Array:
    """Let the mean of the awake experts, on the last axis, stand in for the others."""
    asleep = np.isnan(experts)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(experts, axis=-1, keepdims=True) / (~asleep).sum(axis=-1, keepdims=True)
    return np.where(asleep, mean, experts)


def regression_weights(experts: Array, y: Array, prob: float, constraint: str) -> Array:
    """Return the weights of least pinball loss for (n, K) `experts`.

    This solves the dual programme, which has K constraints instead of n: maximise y'a + m over
    prob - 1 <= a <= prob with X'a + m = 0. Unconstrained weights have m = 0, and convex ones
    turn the equations into "<=". The weights are the constraints' multipliers.
    """
    from scipy.optimize import linprog

    n_rows, n_experts = experts.shape
    if constraint != "none":  # Weights that sum to 1 ignore the level, which hurts conditioning.
        level = experts.mean(axis=1)
        experts, y = experts - level[:, None], y - level
    sizes = np.abs(experts[experts != 0])
    if not sizes.size:
        return np.full(n_experts, 1 / n_experts)
    scale = np.median(sizes)
    matrix, zeros = np.c_[experts.T / scale, np.ones(n_experts)], np.zeros(n_experts)
    convex = constraint == "convex"
    result = linprog(
        -np.r_[y / scale, 1],
        **({"A_ub": matrix, "b_ub": zeros} if convex else {"A_eq": matrix, "b_eq": zeros}),
        bounds=[(prob - 1, prob)] * n_rows + [(0, 0) if constraint == "none" else (None, None)],
        options={"presolve": False},
    )
    if not result.success:
        raise DataError(
            f"The quantile regression at probability {prob:g} failed: {result.message} "
            "Look for extreme values among the experts and observations."
        )
    weights = -(result.ineqlin if convex else result.eqlin).marginals
    return np.maximum(weights, 0) if convex else weights
