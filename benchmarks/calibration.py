"""False alarms of `CalibrationWarning` on models that are right, and what watching costs.

Run `python benchmarks/calibration.py [runs]`. A run is a first fit and 2,000 further rows.

1. The statistic alone, on the forecast errors that least squares has, in 100 times `runs` runs.
2. Real models in `runs` runs each. They learn the first 100 rows one by one and then 25 at a time,
   or else all rows in a single update.
3. The share of a one-row update's CPU time that goes into the monitor.
"""

import sys
import time
import warnings
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv import CalibrationWarning, GamlssWarning, MvNormal, MvT, gamlss, mvgamlss
from gamlss_mv.model import updating
from gamlss_mv.model.calibration.monitor import Monitor, with_scores

ROWS, CORRELATION = 2000, 0.9
STEPS = [*range(100), *range(100, ROWS + 1, 25)]


def correlated(rng: np.random.Generator, count: int, dimension: int) -> np.ndarray:
    """Standard normals (count, dimension), each correlated with its neighbour."""
    noise = rng.normal(size=(dimension, count))
    for i in range(1, dimension):
        noise[i] = CORRELATION * noise[i - 1] + np.sqrt(1 - CORRELATION**2) * noise[i]
    return noise.T


def alarms_of_statistic(runs: int, dimension: int, first: int, terms: int) -> int:
    """Each run's components stand side by side, as if they were those of one large model."""
    rng = np.random.default_rng(0)
    squares = sum(correlated(rng, runs, dimension).ravel() ** 2 for _ in range(first - terms))
    monitor, worst = Monitor.empty(runs * dimension), np.zeros(runs * dimension)
    for n in range(first, first + ROWS):
        # Recursive residuals are independent, and a new row's leverage is about χ²/(n − terms).
        residuals = correlated(rng, runs, dimension).ravel()
        leverage = rng.chisquare(terms, runs).repeat(dimension) / (n - terms)
        scores = residuals * np.sqrt((1 + leverage) * n / squares)
        sums = with_scores(monitor.sums, scores[:, None], np.ones(1), float(n), terms + 1.0)
        monitor, squares = monitor._replace(sums=sums), squares + residuals**2
        worst = np.maximum(worst, monitor.distances())
    return int((worst.reshape(runs, dimension).max(axis=1) > 1).sum())


def simulated(count: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, count))
    columns = {f"y_{i}": x + noise for i, noise in enumerate(correlated(rng, count, 24).T)}
    columns["heavy"] = x + np.exp(0.3 * z) * rng.standard_t(5, count)
    columns["size"] = rng.gamma(2, np.exp(0.3 * x))
    columns["number"] = rng.poisson(np.exp(0.3 * x))
    return pd.DataFrame({"x": x, "z": z, **columns})


def joint(data: pd.DataFrame, family: Any, **options: Any) -> Any:
    return mvgamlss("y_{i} ~ x + z", components=range(24), family=family, data=data, **options)


MODELS: dict[str, tuple[int, Callable[[pd.DataFrame], Any]]] = {
    "normal": (15, lambda data: gamlss("y_0 ~ x + z", data=data)),
    "normal, recalibrated": (30, lambda data: gamlss("y_0 ~ x", data=data, recalibrate=0.05)),
    "t with a scale, forget": (
        50,
        lambda data: gamlss("heavy ~ x", "~ z", family="TF", forget=0.01, data=data),
    ),
    "gamma": (20, lambda data: gamlss("size ~ x", family="GA", data=data)),
    "Poisson": (20, lambda data: gamlss("number ~ x", family="PO", data=data)),
    "24 normals": (40, lambda data: joint(data, MvNormal("MCD", band=1))),
    "24 t, forget": (300, lambda data: joint(data, MvT("MCD", band=1), forget=1 / 365)),
}


def raises_alarm(fit: Any, later: pd.DataFrame, steps: list[int]) -> bool:
    try:
        for start, stop in pairwise(steps):
            fit.update(later.iloc[start:stop])
    except CalibrationWarning:
        return True
    return False


def share_of_update(fit: Any, later: pd.DataFrame) -> float:
    """The two kinds of update take turns, so that both meet the same machine."""
    tracked, seconds = updating.tracked, np.zeros((len(later), 2))
    for row in range(len(later)):
        one = later.iloc[row : row + 1].copy()
        for watches in (0, 1) if row % 2 else (1, 0):
            updating.tracked = tracked if watches else lambda record, *_: (record, False)  # type: ignore[assignment]
            model, start = fit.copy(), time.process_time()
            model.update(one)
            seconds[row, watches] = time.process_time() - start
    updating.tracked = tracked
    without, watched = np.median(seconds, axis=0)
    return float(watched / without - 1)


def main(runs: int) -> None:
    warnings.simplefilter("ignore", GamlssWarning)
    warnings.simplefilter("error", CalibrationWarning)
    print(f"The statistic alone: alarms in {100 * runs} runs")
    for dimension in (1, 24):
        for first, terms in ((10, 2), (30, 10), (300, 3)):
            alarms = alarms_of_statistic(100 * runs, dimension, first, terms)
            print(
                f"  D = {dimension:2}, {first:3} first rows, {terms:2} terms: {alarms}", flush=True
            )
    print(f"Real models: alarms in {runs} runs, in steps and at once; the monitor's added time")
    for name, (first, fit_to) in MODELS.items():
        alarms_by_way = np.zeros(2, dtype=int)
        for seed in range(runs):
            data = simulated(first + ROWS, seed)
            fit, later = fit_to(data[:first]), data[first:]
            alarms_by_way += [raises_alarm(fit.copy(), later, s) for s in (STEPS, [0, ROWS])]
        share = share_of_update(fit_to(data[:500]), data[500:800])
        print(f"  {name:24} {first:3} first rows: {alarms_by_way}  {share:.1%}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 20)
