"""Time CRPS learning at the size of the electricity study, on simulated experts.

    python benchmarks/combination.py [--settings 2500] [--repeats 7]

Pointwise BOA races a vectorised NumPy loop. Then a random sample of smoothed settings is followed
online, as in Berrisch and Ziel, "Multivariate Probabilistic CRPS Learning".
"""

import argparse
import resource
import sys
import time

import numpy as np
from scipy.special import ndtri

from gamlss_mv.combination import RandomSearch, combine
from gamlss_mv.support.parallel import thread_count

STEPS, MARGINALS, EXPERTS = 736, 24, 8
PROBS = np.arange(1, 100) / 100


def simulate():
    """Return normal experts whose errors and spreads differ, and the observations."""
    rng = np.random.default_rng(0)
    level = 40 + 10 * rng.normal(size=(STEPS, MARGINALS))
    errors = rng.normal(size=(STEPS, MARGINALS, 1, EXPERTS)) * rng.uniform(1, 3, EXPERTS)
    spreads = ndtri(PROBS)[:, None] * rng.uniform(3, 7, EXPERTS)
    return (level[..., None, None] + errors) + spreads, level + 4 * rng.standard_t(5, level.shape)


def numpy_boa(experts, y):
    """The baseline: a loop over the steps, vectorised over all else."""
    regret, variance, bound = np.zeros((3, *experts.shape[1:]))
    weights = np.full(experts.shape[1:], 1 / EXPERTS)
    predictions = np.empty(experts.shape[:3])
    for t, advice in enumerate(experts):
        combined = predictions[t] = np.sort(np.einsum("dpk,dpk->dp", weights, advice), axis=-1)
        slope = (combined > y[t, :, None]) - PROBS
        r = slope[..., None] * (combined[..., None] - advice)
        variance += r * r
        bound = np.maximum(bound, np.abs(r))
        eta = np.minimum(0.5 / bound, np.sqrt(np.log(EXPERTS) / variance))
        regret += r * (1 - eta * r) / 2 + bound * (eta * r > 0.5)
        weights = eta * np.exp(eta * regret)
        weights /= weights.sum(axis=-1, keepdims=True)
    return predictions


def timed(work):
    """Return the CPU seconds, the wall seconds and the result."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = work()
    return time.process_time() - cpu, time.perf_counter() - wall, result


def race(experts, y, repeats):
    sides = {
        "NumPy loop": lambda: numpy_boa(experts, y),
        "combine": lambda: combine(experts, y, PROBS).predictions,
    }
    # This also compiles the kernels, outside the timing.
    theirs, ours = (work() for work in sides.values())
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-6)
    runs = [[timed(work)[:2] for work in sides.values()] for _ in range(repeats)]
    medians = np.median(runs, axis=0)
    print(f"Pointwise BOA, median of {repeats} runs")
    for name, (cpu, wall) in zip(sides, medians, strict=True):
        print(f"  {name:<12}{cpu:8.3f} s CPU{wall:8.3f} s wall")
    cpu, wall = medians[0] / medians[1]
    print(f"  {'ratio':<12}{cpu:8.2f}   CPU{wall:8.2f}   wall")


def follow_settings(experts, y, n_settings):
    penalties = 2 ** np.linspace(-5, 15, 16)
    cpu, wall, pool = timed(
        lambda: combine(
            experts,
            y,
            PROBS,
            forget=2 ** np.linspace(-12, -2, 16),
            smooth_probs=penalties,
            smooth_marginals=penalties,
            search=RandomSearch(n_settings),
        )
    )
    unit = 1 if sys.platform == "darwin" else 1024
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e9
    print(f"{len(pool.settings):,} settings, smoothed over probabilities and marginals")
    print(f"  {cpu:.1f} s CPU, {wall:.1f} s wall, {peak:.2f} GB peak memory of the process")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--settings", type=int, default=2500, help="0 skips this part")
    parser.add_argument("--repeats", type=int, default=7)
    arguments = parser.parse_args()
    experts, y = simulate()
    print(f"T, D, P, K = {experts.shape}, threads = {thread_count()}")
    race(experts, y, arguments.repeats)
    if arguments.settings:
        follow_settings(experts, y, arguments.settings)


if __name__ == "__main__":
    main()
