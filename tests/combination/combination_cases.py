"""Data, and a plain NumPy version of the rules to compare the kernels with."""

import numpy as np
from scipy.special import ndtri

from gamlss_mv import Combination
from gamlss_mv.combination.storage import pack, unpack

PROBS = np.arange(1, 6) / 6


def simulate(steps=40, marginals=3, experts=3, seed=0, probs=PROBS):
    """Return experts (T, D, P, K), of whom the first is the best, and observations."""
    rng = np.random.default_rng(seed)
    noise = 0.3 * rng.normal(size=(steps, marginals, 1, experts))
    bias, spread = np.linspace(0, 1.5, experts), np.linspace(1, 0.3, experts)
    quantiles = noise + bias * (-1) ** np.arange(experts) + ndtri(probs)[:, None] * spread
    return quantiles, rng.normal(size=(steps, marginals))


def pinball(quantiles, y, probs):
    return np.maximum(probs * (y - quantiles), (probs - 1) * (y - quantiles))


def plain_rules(
    experts,
    y,
    method="boa",
    *,
    gradient=True,
    forget=0.0,
    learning_rate=1.0,
    soft_threshold=0.0,
    hard_threshold=0.0,
    fixed_share=0.0,
    initial_weights=None,
    lead_time=0,
    bases=None,
    hats=None,
):
    """Return the predictions and last weights. Late observations are learned when they arrive."""
    steps, marginals, n_probs, n_experts = experts.shape
    left, right = bases or (np.eye(marginals), np.eye(n_probs))
    left_hat, right_hat = hats or (np.eye(marginals), np.eye(n_probs))
    prior = np.full(n_experts, 1 / n_experts) if initial_weights is None else initial_weights
    total, variance, bound = np.zeros((3, left.shape[1], right.shape[1], n_experts))
    weights, predictions = np.broadcast_to(prior, experts.shape[1:]), []
    for now in range(steps + lead_time):
        if now < steps:
            predictions.append(np.sort((weights * experts[now]).sum(axis=-1)))
        t = now - lead_time
        if t < 0:
            continue
        q, observed, probs = predictions[t][..., None], y[t, :, None, None], PROBS[:, None]
        if gradient:
            r = ((q > observed) - probs) * (q - experts[t])
        else:
            r = pinball(q, observed, probs) - pinball(experts[t], observed, probs)
        r = np.einsum("da,dpk,pb->abk", left, r, right) * total.size / r.size
        if method in ("boa", "bewa"):
            variance = (1 - forget) * variance + r**2
            bound = np.maximum((1 - forget) * bound, abs(r))
            eta = learning_rate * np.minimum(0.5 / bound, np.sqrt(-np.log(prior) / variance))
            total = (1 - forget) * total + r * (1 - eta * r) / 2 + bound * (eta * r > 0.5)
            beta = np.exp(eta * total) * (eta if method == "boa" else 1)
        else:
            total, variance = (1 - forget) * total + r, variance + r**2
            beta = {
                "ewa": np.exp(learning_rate * total),
                "ml_poly": np.maximum(total, 1e-200) / variance,
                "ftl": total == total.max(axis=-1, keepdims=True),
            }[method]
        beta = prior * beta / (prior * beta).sum(axis=-1, keepdims=True)
        beta = np.maximum(beta - soft_threshold, 0)
        beta = fixed_share / n_experts + (1 - fixed_share) * beta * (beta > hard_threshold)
        weights = np.einsum("da,abk,pb->dpk", left_hat @ left, beta, right_hat @ right).clip(0)
        weights /= weights.sum(axis=-1, keepdims=True)
    return np.array(predictions), weights


def saved_state(pool):
    return pack(pool._layout, *pool._now)


def restored(state):
    return Combination(*unpack(state))
