"""Time the energy score against scoringrules, and measure the memory that `score` needs.

Run: python benchmarks/energy_score.py
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import scoringrules

from gamlss_mv.evaluation import energy_score, score
from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.forecast import EllipticalForecast, Forecast, Labels
from gamlss_mv.support.report import Report, Table

DAYS, DRAWS, HOURS = 736, 2500, 24
LEAST_RATIO, MOST_MEGABYTES = 15, 200


def make_forecast() -> Forecast:
    hours = np.arange(HOURS)
    scale = DenseScale(np.tile(0.9 ** np.abs(hours[:, None] - hours), (DAYS, 1, 1)))
    labels = Labels(pd.RangeIndex(DAYS), [f"price_{hour}" for hour in hours])
    return EllipticalForecast(np.zeros((HOURS, DAYS)), scale, np.full(DAYS, 5.0), {}, labels)


def timed(work: Callable[[], object]) -> tuple[float, float]:
    """Return the wall and CPU seconds of one call."""
    wall, cpu = time.perf_counter(), time.process_time()
    work()
    return time.perf_counter() - wall, time.process_time() - cpu


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20, help="rows for the race (default 20)")
    rows = parser.parse_args().rows
    forecast = make_forecast()
    y = forecast.sample(1, seed=1)[:, 0]
    draws = forecast[:rows].sample(DRAWS, seed=0)

    # The peer's NumPy backend is left out: it holds all pairs' differences, 1.2 GB a row.
    peer = partial(scoringrules.es_ensemble, backend="numba")
    rules: dict[str, Callable[..., np.ndarray]] = {
        "scoringrules, unbiased": partial(peer, estimator="fair"),
        "scoringrules, its default": peer,
        "gamlss_mv, all pairs": energy_score,
        "gamlss_mv, 50 partners": partial(energy_score, partners=50),
    }
    table = pd.DataFrame(index=list(rules), columns=["wall ms/row", "CPU ms/row"], dtype=float)
    for name, rule in rules.items():
        table.loc[name, "first row's score"] = rule(y[:1], draws[:1])[0]  # This compiles it too.
        seconds = timed(partial(rule, y[:rows], draws))
        table.loc[name, ["wall ms/row", "CPU ms/row"]] = 1000 * np.array(seconds) / rows
    for clock in ("wall", "CPU"):
        times = table[f"{clock} ms/row"]
        table[f"{clock} ratio"] = times.iloc[:2].min() / times
    ratio = table.loc["gamlss_mv, all pairs", ["wall ratio", "CPU ratio"]].min()

    score(forecast[:1], y[:1])
    wall, cpu = timed(lambda: score(forecast, y))
    tracemalloc.start()
    score(forecast, y)
    megabytes = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()

    verdict = (
        f"All pairs: {ratio:.0f} times faster than the peer's faster estimator "
        f"(target {LEAST_RATIO}: {'met' if ratio >= LEAST_RATIO else 'missed'}).\n"
        f"score() with all rules on {DAYS} x {DRAWS} x {HOURS}: {wall:.1f} s wall, "
        f"{cpu:.1f} s CPU,\nand a peak of {megabytes:.0f} MB in arrays "
        f"(target {MOST_MEGABYTES}: {'met' if megabytes < MOST_MEGABYTES else 'missed'})."
    )
    title = f"Energy score of {DRAWS} draws in {HOURS} dimensions, {rows} rows"
    print(Report(title, [Table("", table, index=True), verdict]))


if __name__ == "__main__":
    main()
