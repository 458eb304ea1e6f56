"""Time CRPS learning at the size of the electricity study, on simulated experts.

    python benchmarks/combination.py [--settings 2500] [--steps 736] [--repeats 7] [--release PATH]

Pointwise BOA races a vectorised NumPy loop. Then a random sample of smoothed settings is followed
online, as in Berrisch and Ziel, "Multivariate Probabilistic CRPS Learning". With `--release`,
the package in that folder follows the same settings, and the two are compared. Each side then has
a process of its own, on one thread. Time is linear in the steps, so `--steps 50` gives a quick
answer. Its ratio is a little lower, as storing a state costs the same however many steps there are.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.special import ndtri

import gamlss_mv
from gamlss_mv import RandomSearch, combine

STEPS, MARGINALS, EXPERTS = 736, 24, 8
PROBS = np.arange(1, 100) / 100


def simulate(steps=STEPS):
    """Return normal experts whose errors and spreads differ, and the observations."""
    rng = np.random.default_rng(0)
    level = 40 + 10 * rng.normal(size=(steps, MARGINALS))
    errors = rng.normal(size=(steps, MARGINALS, 1, EXPERTS)) * rng.uniform(1, 3, EXPERTS)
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
    """Print the time and memory, and return them with the results."""
    combine(experts[:2], y[:2], PROBS, smooth_probs=1.0)  # Compile outside the timing.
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
    print(f"{len(pool.settings):,} smoothed settings, in {Path(gamlss_mv.__file__).parent}")
    print(f"  {cpu:.1f} s CPU, {wall:.1f} s wall, {peak:.2f} GB peak memory of the process")
    # After one step all settings are tied, and in some versions rounding picks the next leader.
    losses = pool.settings["loss"].to_numpy()
    return {"cpu": cpu, "peak": peak, "losses": losses, "predictions": pool.predictions[2:]}


def compare(release, steps, n_settings):
    one_thread = {f"{name}_NUM_THREADS": "1" for name in ("NUMBA", "OMP", "OPENBLAS", "MKL")}
    sides = []
    for package in (release.resolve(), Path(__file__).resolve().parents[1]):
        with tempfile.TemporaryDirectory() as folder:
            output = Path(folder, "results.npz")
            options = [f"--steps={steps}", f"--settings={n_settings}", "--repeats=0"]
            subprocess.run(
                [sys.executable, __file__, *options, f"--output={output}"],
                env=os.environ | one_thread | {"PYTHONPATH": str(package)},
                check=True,
            )
            with np.load(output) as results:
                sides.append(dict(results))
    old, new = sides
    print(f"CPU time, the release's over the present: {old['cpu'] / new['cpu']:.2f}")
    print(f"Peak memory: {old['peak']:.2f} GB in the release, and {new['peak']:.2f} GB at present")
    for name in ("losses", "predictions"):
        difference = np.abs(new[name] - old[name]).max() / np.abs(old[name]).max()
        print(f"Largest difference in the {name}, relative to the largest: {difference:.1e}")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--settings", type=int, default=2500, help="0 skips this part")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--repeats", type=int, default=7, help="of the race; 0 skips it")
    parser.add_argument("--release", type=Path, help="a folder that holds another gamlss_mv")
    parser.add_argument("--output", type=Path, help="an .npz file for the settings' results")
    arguments = parser.parse_args()
    if arguments.release:
        if not (arguments.release / "gamlss_mv").is_dir() or not arguments.settings:
            parser.error("--release needs a folder that holds gamlss_mv, and some settings")
        compare(arguments.release, arguments.steps, arguments.settings)
        return
    experts, y = simulate(arguments.steps)
    print(f"T, D, P, K = {experts.shape}")
    if arguments.repeats:
        race(experts, y, arguments.repeats)
    if arguments.settings:
        results = follow_settings(experts, y, arguments.settings)
        if arguments.output:
            np.savez(arguments.output, **results)


if __name__ == "__main__":
    main()
