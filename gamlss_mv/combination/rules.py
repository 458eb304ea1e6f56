"""The compiled rules that turn regret into weights. Arrays are (experts, coefficients)."""

import math
from typing import NamedTuple

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel

METHODS = ("boa", "bewa", "ewa", "ml_poly", "ftl", "naive")
BOA, BEWA, EWA, ML_POLY, FTL, NAIVE = range(len(METHODS))

NO_VARIANCE = 1e-300  # Below this an expert has had no regret to set a learning rate from.
LEAST_REGRET = 1e-100  # ML-Poly's floor, which matters only when no regret is positive.
LOG_2 = math.log(2)
TAYLOR = np.array([1 / math.factorial(order) for order in range(12)])


class RuleScalars(NamedTuple):
    """The scalars of one setting."""

    method: int
    gradient: bool
    forget: float
    learning_rate: float
    soft_threshold: float
    hard_threshold: float
    fixed_share: float


class SettingArrays(NamedTuple):
    """All that is constant in one setting. An empty matrix stands for the identity."""

    rule: RuleScalars
    reduce_marginals: Array  # Regret of the cells -> regret of the basis coefficients.
    reduce_probs: Array
    expand_marginals: Array  # Basis coefficients -> smoothed weights of the cells.
    expand_probs: Array
    bands_marginals: Array  # Of a smoother that the expansion leaves to `whittaker.py`.
    bands_probs: Array
    prior: Array  # (experts, coefficients): the starting weights.
    variance_scale: Array  # -1 / log(prior)
    equal_prior: bool  # Whether all experts start alike, so that one row of these two serves.


@kernel
def learn(plan: SettingArrays, state: Array, regret: Array, exponents: Array) -> Array:
    """Add one step's regret to `state`. NaN leaves an entry as it is, without forgetting.

    Each method's weights are in proportion to factors, which replace `regret`, times
    exp(`exponents`). A factor of 0 marks an expert about whom nothing is known. Returns the
    experts' largest exponent.
    """
    method, rate, keep = plan.rule.method, plan.rule.learning_rate, 1.0 - plan.rule.forget
    # Two arrays take turns: a maximum in place compiles to a masked store, which can be very slow.
    before, top = np.empty(regret.shape[1]), np.full(regret.shape[1], -np.inf)
    for k in range(len(regret)):
        row = 0 if plan.equal_prior else k
        latest, prior, scale = regret[k], plan.prior[row], plan.variance_scale[row]
        cumulative, variance, bound = state[0, k], state[1, k], state[2, k]
        exponent, before, top = exponents[k], top, before
        if method in (BOA, BEWA):
            for m in range(len(latest)):
                r, kept = (0.0, 1.0) if np.isnan(latest[m]) else (latest[m], keep)
                v, e = kept * variance[m] + r * r, max(kept * bound[m], abs(r))
                inverse, known = max(2 * e, np.sqrt(v * scale[m])), v > NO_VARIANCE
                eta = rate / inverse if known else 0.0
                jump = e if 2 * rate * r > inverse else 0.0
                total = kept * cumulative[m] + r * (1.0 - eta * r) / 2 + jump
                cumulative[m], variance[m], bound[m] = total, v, e
                latest[m] = prior[m] * (1.0 if known and method == BEWA else eta)
                exponent[m] = eta * total if known else -1e300
                top[m] = max(before[m], exponent[m])
        else:
            for m in range(len(latest)):
                r, kept = (0.0, 1.0) if np.isnan(latest[m]) else (latest[m], keep)
                total, v = kept * cumulative[m] + r, variance[m] + r * r
                potential = max(total, LEAST_REGRET) / v if v > NO_VARIANCE else 0.0
                cumulative[m], variance[m] = total, v
                latest[m] = prior[m] * (potential if method == ML_POLY else 1.0)
                exponent[m] = rate * total if method in (EWA, FTL) else 0.0
                top[m] = max(before[m], exponent[m])
    return top


@kernel
def normalise(plan: SettingArrays, factors: Array, weights: Array, top: Array) -> None:
    """Turn the exponents in `weights` into weights. A factor of 0 keeps the starting weight."""
    prior, leader_only = plan.prior, plan.rule.method == FTL
    n_experts, size = prior.shape
    total, held, n_unknown = np.zeros(size), np.zeros(size), 0
    for k in range(n_experts):
        for m in range(size):
            behind = weights[k, m] - top[m]
            gain = 1.0 * (behind == 0) if leader_only else exp_of_negative(behind)
            n_unknown += factors[k, m] == 0
            weights[k, m] = factors[k, m] * gain
            total[m] += weights[k, m]
    for k in range(n_experts if n_unknown else 0):
        for m in range(size):
            held[m] += prior[k, m] * (factors[k, m] == 0)
    for m in range(size):
        total[m] = max(1.0 - held[m], 0.0) / total[m] if total[m] > 0 else 0.0
    for k in range(n_experts):
        for m in range(size):
            weights[k, m] *= total[m]
        for m in range(size if n_unknown else 0):
            weights[k, m] += prior[k, m] * (factors[k, m] == 0)


@kernel
def exp_of_negative(x: float) -> float:
    """Return exp(max(x, -128)) for x <= 0, to 1e-13. Unlike `math.exp`, this vectorises."""
    x = max(x, -128.0)
    doublings = np.rint(x * (1 / LOG_2))
    rest = x - doublings * LOG_2
    # Taylor's series in two halves, which the processor works on side by side.
    even, odd = TAYLOR[-2], TAYLOR[-1]
    for i in range(len(TAYLOR) - 4, -1, -2):
        even = TAYLOR[i] + even * (rest * rest)
        odd = TAYLOR[i + 1] + odd * (rest * rest)
    # Adding 2⁵² leaves a whole number in the lowest bits, from where it moves to the exponent's.
    bits = np.float64(doublings + (2.0**52 + 1023)).view(np.int64)
    power_of_two = np.int64(bits << 52).view(np.float64)
    return (even + rest * odd) * power_of_two


@kernel
def shrink(rule: RuleScalars, weights: Array) -> None:
    """Apply the thresholds and the fixed share. If no weight would survive, the largest does."""
    n_experts, size = weights.shape
    top = np.zeros(size)
    for k in range(n_experts):
        for m in range(size):
            top[m] = max(top[m], weights[k, m])
    for k in range(n_experts):
        for m in range(size):
            kept = weights[k, m] - rule.soft_threshold
            kept = kept if kept > rule.hard_threshold else 0.0
            if top[m] - rule.soft_threshold <= rule.hard_threshold:
                kept = 1.0 if weights[k, m] == top[m] else 0.0
            weights[k, m] = rule.fixed_share / n_experts + (1 - rule.fixed_share) * kept
