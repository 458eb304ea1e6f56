"""The compiled steps of online aggregation, for one setting.

Algorithm 2 of Berrisch and Ziel, "Multivariate Probabilistic CRPS Learning". A *cell* is one
probability of one marginal. Working arrays are (experts, cells), so that inner loops vectorise.
"""

import numpy as np

from gamlss_mv.combination.rules import SettingArrays, learn, normalise, shrink
from gamlss_mv.combination.whittaker import smooth_columns, smooth_rows
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel

ROUNDING = 1e-14  # Learning rates are 1/regret, so rounding noise must not count as regret.


@kernel
def run(
    plan: SettingArrays,
    state: Array,
    queue: Array,
    queued: int,
    experts: Array,
    y: Array,
    probs: Array,
    sort: bool,
    losses: Array,
    record: Array,
    predictions: Array,
    used_weights: Array,
    crossed: Array,
    tallies: Array,
) -> None:
    """Predict and learn, step by step. `experts` is (steps, cells, experts).

    `state` holds the cumulative regret, its variance and its range. `queue` is a ring of the
    weights for the next lead time + 1 steps, of which the first `queued` are given. `losses`
    gets each step's total. The last four arrays are filled at the steps where `record` is true.
    """
    n_steps, n_cells, n_experts = experts.shape
    n_marginals = y.shape[1]
    rule = plan.rule
    reduces = plan.reduce_marginals.size + plan.reduce_probs.size > 0
    shrinks = rule.soft_threshold + rule.hard_threshold + rule.fixed_share > 0
    expands = plan.expand_marginals.size + plan.expand_probs.size > 0
    smooths = shrinks or expands or plan.bands_marginals.size + plan.bands_probs.size > 0
    # Each pass over memory counts, so one array holds the advice, then the regret, then factors.
    work, coefficients = np.empty((n_experts, n_cells)), np.empty(plan.prior.shape)
    reduced = np.empty(plan.prior.shape) if reduces else work
    combined = np.empty(n_cells)
    for t in range(queued - len(queue), n_steps):
        weights = queue[t % len(queue)]
        if t < 0:  # Fill the rest of the queue: learn nothing, and take the state's weights.
            reduced.fill(np.nan)
        else:
            n_crossed = blend(experts[t], weights, len(probs), sort, work, combined)
            if record[t]:
                crossed[t] = n_crossed
                tally_losses(work, combined, y[t], probs, tallies[t])
                copy_into(combined, predictions[t])
                for k in range(n_experts):
                    copy_into(weights[k], used_weights[t, k])
            losses[t] = turn_into_regret(work, combined, y[t], probs, rule.gradient)
            if reduces:
                reduce_regret(plan, work, n_marginals, reduced)
        learned = coefficients if expands else weights
        top = learn(plan, state, reduced, learned)
        normalise(plan, reduced, learned, top)
        if shrinks:
            shrink(rule, learned)
        if smooths:
            smooth(plan, learned, n_marginals, weights)


@kernel
def blend(
    experts: Array, weights: Array, n_probs: int, sort: bool, advice: Array, combined: Array
) -> int:
    """Fill `combined` for one step, and return the number of marginals whose quantiles cross.

    `advice` gets the transpose of `experts`. Sleeping experts lose their `weights`, in place.
    """
    n_cells, n_experts = experts.shape
    for cell in range(n_cells):
        combined[cell] = 0.0
        for k in range(n_experts):
            advice[k, cell] = experts[cell, k]
    for k in range(n_experts):
        for cell in range(n_cells):
            combined[cell] += weights[k, cell] * advice[k, cell]
    for cell in range(n_cells):
        if np.isnan(combined[cell]):
            total, n_awake = 0.0, 0.0
            for k in range(n_experts):
                if not np.isnan(advice[k, cell]):
                    total += weights[k, cell]
                    n_awake += 1.0
            combined[cell] = 0.0 if n_awake else np.nan
            for k in range(n_experts):
                if np.isnan(advice[k, cell]):
                    weights[k, cell] = 0.0
                else:
                    weights[k, cell] = weights[k, cell] / total if total > 0 else 1 / n_awake
                    combined[cell] += weights[k, cell] * advice[k, cell]
    n_crossed = 0
    for start in range(0, n_cells, n_probs):
        n_crossed += uncross(combined[start : start + n_probs], sort)
    return n_crossed


@kernel
def uncross(quantiles: Array, sort: bool) -> bool:
    """Say whether one marginal's quantiles cross, and sort them in place if asked to."""
    crossed, incomplete = False, np.isnan(quantiles[0])
    for i in range(1, len(quantiles)):
        crossed |= quantiles[i - 1] - quantiles[i] > ROUNDING * abs(quantiles[i])
        incomplete |= np.isnan(quantiles[i])
    if incomplete:  # The rest cannot be put in order.
        for i in range(len(quantiles)):
            quantiles[i] = np.nan
        return False
    if sort:  # By insertion, as few are out of place.
        for i in range(1, len(quantiles)):
            value, place = quantiles[i], i
            while place > 0 and quantiles[place - 1] > value:
                quantiles[place] = quantiles[place - 1]
                place -= 1
            quantiles[place] = value
    return crossed


@kernel
def spread_over_cells(y: Array, probs: Array) -> tuple[Array, Array]:
    """Return each cell's observation and probability."""
    observed, prob = np.empty(len(y) * len(probs)), np.empty(len(y) * len(probs))
    for d in range(len(y)):
        for p in range(len(probs)):
            observed[d * len(probs) + p], prob[d * len(probs) + p] = y[d], probs[p]
    return observed, prob


@kernel
def total_loss(quantiles: Array, observed: Array, prob: Array) -> tuple[float, float]:
    """Return the sum of the pinball losses that are not NaN, and their number."""
    total, count = 0.0, 0.0
    for cell in range(len(quantiles)):
        error = quantiles[cell] - observed[cell]
        loss = ((1.0 if error > 0 else 0.0) - prob[cell]) * error
        total += 0.0 if np.isnan(loss) else loss
        count += 0.0 if np.isnan(loss) else 1.0
    return total, count


@kernel
def turn_into_regret(
    advice: Array, combined: Array, y: Array, probs: Array, gradient: bool
) -> float:
    """Replace `advice` by its regret, NaN where there is nothing to learn. Return the loss."""
    n_experts, n_cells = advice.shape
    observed, prob = spread_over_cells(y, probs)
    slope = np.empty(n_cells)
    for cell in range(n_cells):
        error = combined[cell] - observed[cell]
        slope[cell] = np.nan if np.isnan(error) else (1.0 if error > 0 else 0.0) - prob[cell]
    for k in range(n_experts):
        for cell in range(n_cells):
            gap = combined[cell] - advice[k, cell]
            gap = 0.0 if abs(gap) <= ROUNDING * abs(combined[cell]) else gap
            regret = slope[cell] * gap
            if not gradient:
                # The pinball loss is linear but for its kink, which counts once it lies in between.
                error = advice[k, cell] - observed[cell]
                regret -= abs(error) if (combined[cell] > observed[cell]) != (error > 0) else 0.0
            advice[k, cell] = regret
    total, count = total_loss(combined, observed, prob)
    return total if count else np.nan


@kernel
def reduce_regret(plan: SettingArrays, regret: Array, n_marginals: int, reduced: Array) -> None:
    """Fill `reduced` with the basis coefficients' regret: NaN where all their cells have NaN."""
    left, right = plan.reduce_marginals, plan.reduce_probs
    known = np.empty(regret.shape[1])
    for k in range(len(regret)):
        n_missing = 0
        for cell in range(len(known)):
            missing = np.isnan(regret[k, cell])
            n_missing += missing
            known[cell] = 0.0 if missing else 1.0
            regret[k, cell] = 0.0 if missing else regret[k, cell]
        multiply(left, regret[k], right, n_marginals, reduced[k])
        if n_missing:
            support = np.empty(len(reduced[k]))
            multiply(left, known, right, n_marginals, support)
            for m in range(len(support)):
                if support[m] == 0:
                    reduced[k, m] = np.nan


@kernel
def smooth(plan: SettingArrays, coefficients: Array, n_marginals: int, weights: Array) -> None:
    """Fill `weights` with the expanded and smoothed coefficients, clipped at 0 and summing to 1.

    Where there is nothing to expand, `coefficients` must be `weights` itself.
    """
    n_experts, n_cells = weights.shape
    left, right = plan.expand_marginals, plan.expand_probs
    total = np.zeros(n_cells)
    for k in range(n_experts):
        if left.size + right.size:
            multiply(left, coefficients[k], right, n_marginals, weights[k])
        matrix = weights[k].reshape((n_marginals, n_cells // n_marginals))
        if plan.bands_marginals.size:
            smooth_columns(plan.bands_marginals, matrix)
        if plan.bands_probs.size:
            smooth_rows(plan.bands_probs, matrix)
        for cell in range(n_cells):
            total[cell] += max(weights[k, cell], 0.0)
    for cell in range(n_cells):
        total[cell] = 1 / total[cell] if total[cell] > 0 else 0.0
    for k in range(n_experts):
        for cell in range(n_cells):
            share = max(weights[k, cell], 0.0) * total[cell]
            weights[k, cell] = share if total[cell] > 0 else 1 / n_experts


@kernel
def multiply(left: Array, flat: Array, right: Array, n_marginals: int, out: Array) -> None:
    """Fill `out` with left @ flat @ right, reading `flat` and `out` as matrices."""
    n_rows = left.shape[1] if left.size else n_marginals
    # One expert at a time is small enough that BLAS starts no threads beside ours.
    matrix = flat.reshape((n_rows, len(flat) // n_rows))
    if left.size:
        matrix = np.dot(left, matrix)
    if right.size:
        matrix = np.dot(matrix, right)
    copy_into(matrix.reshape(matrix.size), out)


@kernel
def copy_into(source: Array, target: Array) -> None:
    # Slice assignment would take numba seconds to compile.
    for i in range(len(source)):
        target[i] = source[i]


@kernel
def tally_losses(advice: Array, combined: Array, y: Array, probs: Array, tally: Array) -> None:
    """Fill `tally` with the losses and scored cells of the experts, their mean and `combined`."""
    n_experts, n_cells = advice.shape
    observed, prob = spread_over_cells(y, probs)
    mean, n_awake = np.zeros(n_cells), np.zeros(n_cells)
    for k in range(n_experts):
        loss, count = 0.0, 0.0
        for cell in range(n_cells):
            error = advice[k, cell] - observed[cell]
            error, scored = (0.0, 0.0) if np.isnan(error) else (error, 1.0)
            loss += ((1.0 if error > 0 else 0.0) - prob[cell]) * error
            count += scored
            mean[cell] += error
            n_awake[cell] += scored
        tally[0, k], tally[1, k] = loss, count
    for cell in range(n_cells):
        mean[cell] = observed[cell] + mean[cell] / n_awake[cell]
    tally[0, -2], tally[1, -2] = total_loss(mean, observed, prob)
    tally[0, -1], tally[1, -1] = total_loss(combined, observed, prob)
