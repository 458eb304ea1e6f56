"""The batch yardstick: quantile-regression weights on a rolling window."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from gamlss_mv.combination import kernels
from gamlss_mv.combination.online import Steps
from gamlss_mv.combination.size_limit import require_memory
from gamlss_mv.combination.smoothing import basis_matrix
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.progress import progress_bar

CONSTRAINTS = ("convex", "affine", "none")
FLOATS_PER_ENTRY = 20  # What the solver needs for each entry of its matrix, roughly.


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
        bases: Mapping[str, Any],
    ) -> None:
        self.bases = {name: basis for name, basis in bases.items() if basis != "pointwise"}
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
        """Solve one programme for each set of cells that share coefficients."""
        from scipy import sparse

        weights, n_experts = previous.copy(), experts.shape[-1]
        numbers = np.arange(len(previous), dtype=float)
        for marginals, over_marginals in _coupled(self.bases.get("basis_marginals"), numbers):
            for probs, over_probs in _coupled(self.bases.get("basis_probs"), self.probs):
                rows = fill_sleepers(experts[:, marginals, probs])
                observed = np.broadcast_to(y[:, marginals, None], rows.shape[:3])
                usable = ~np.isnan(observed + rows[..., 0])
                basis = sparse.kron(over_marginals, over_probs, format="csr")  # (cells, splines)
                basis.eliminate_zeros()
                # With fewer rows under a spline, its fit would be exact and wild.
                counts = (basis > 0).T @ usable.sum(axis=0).ravel()
                is_known = basis @ (counts <= n_experts) == 0
                if not is_known.any():
                    continue
                _, marginal, prob = np.nonzero(usable)
                coefs = regression_weights(
                    rows[usable],
                    observed[usable],
                    self.probs[probs][prob],
                    self.constraint,
                    basis[marginal * usable.shape[2] + prob],
                )
                own = weights[marginals, probs]
                own[is_known.reshape(own.shape[:2])] = (basis @ coefs.reshape(-1, n_experts))[
                    is_known
                ]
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


def _coupled(basis: Any, points: Array) -> list[tuple[slice, Array]]:
    """Along one axis: the runs of points that are fitted together, each with its basis."""
    matrix = basis_matrix(basis or "pointwise", points)
    if matrix is None:
        return [(slice(at, at + 1), np.ones((1, 1))) for at in range(len(points))]
    return [(slice(None), matrix)]


def fill_sleepers(experts: Array) -> Array:
    """Let the mean of the awake experts, on the last axis, stand in for the others."""
    asleep = np.isnan(experts)
    with np.errstate(invalid="ignore"):
        mean = np.nansum(experts, axis=-1, keepdims=True) / (~asleep).sum(axis=-1, keepdims=True)
    return np.where(asleep, mean, experts)


def regression_weights(
    experts: Array, y: Array, prob: float | Array, constraint: str, basis: Any = None
) -> Array:
    """Return the weights of least pinball loss for (n, K) `experts`.

    This solves the dual programme, which has K constraints instead of n: maximise y'a + m over
    prob - 1 <= a <= prob with X'a + m = 0. Unconstrained weights have m = 0, and convex ones
    turn the equations into "<=". The weights are the constraints' multipliers.

    With a sparse `basis` (n, L) whose rows sum to 1, each of its splines has K weights and its own
    m, and the result has L·K values. A row's mixture of them obeys the constraint as they do.
    """
    from scipy import sparse
    from scipy.optimize import linprog

    n_rows, n_experts = experts.shape
    basis = sparse.coo_matrix(np.ones((n_rows, 1)) if basis is None else basis)
    n_splines = basis.shape[1]
    require_memory(
        FLOATS_PER_ENTRY * basis.nnz * n_experts,
        f"A quantile regression on {n_rows:,} cells",
        "Use a shorter window, fewer probabilities, or a basis along one axis only.",
    )
    if constraint != "none":  # Weights that sum to 1 ignore the level, which hurts conditioning.
        level = experts.mean(axis=1)
        experts, y = experts - level[:, None], y - level
    sizes = np.abs(experts[experts != 0])
    if not sizes.size:
        return np.full(n_splines * n_experts, 1 / n_experts)
    scale, prob = np.median(sizes), np.broadcast_to(prob, n_rows)
    # The constraint of a spline and an expert has the entries of its rows, and a 1 for its m.
    entries = np.r_[
        basis.data[:, None] * experts[basis.row] / scale, np.ones((n_splines, n_experts))
    ]
    lines = np.r_[basis.col, :n_splines][:, None] * n_experts + np.arange(n_experts)
    columns = np.r_[basis.row, n_rows : n_rows + n_splines].repeat(n_experts)
    matrix = sparse.csc_matrix((entries.ravel(), (lines.ravel(), columns)))
    zeros, convex = np.zeros(n_splines * n_experts), constraint == "convex"
    reach = np.full(n_splines, 0.0 if constraint == "none" else np.inf)
    result = linprog(
        -np.r_[y / scale, np.ones(n_splines)],
        **({"A_ub": matrix, "b_ub": zeros} if convex else {"A_eq": matrix, "b_eq": zeros}),
        bounds=np.c_[np.r_[prob - 1, -reach], np.r_[prob, reach]],
        options={"presolve": False},
    )
    if not result.success:
        where = f"probability {prob[0]:g}" if np.ptp(prob) == 0 else "all probabilities"
        raise DataError(
            f"The quantile regression at {where} failed: {result.message} "
            "Look for extreme values among the experts and observations."
        )
    weights = -(result.ineqlin if convex else result.eqlin).marginals
    return np.maximum(weights, 0) if convex else weights
