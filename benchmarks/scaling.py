"""How time and memory grow with rows, dimension and cores, and what starting up costs.

    python benchmarks/scaling.py path/to/electricity_germany.csv

Every figure is a ratio within this run, or stands beside one. Times are the best of several.
"""

import argparse
import compileall
import gc
import os
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal

import gamlss_mv
from gamlss_mv import Control, MvNormal, MvT, mvgamlss
from gamlss_mv.support.parallel import thread_map

sys.path.insert(0, str(Path(__file__).parents[1] / "vignettes"))
from electricity import MODELS  # noqa: E402
from parts.electricity_data import HOURS, PENALTY, read_days, split  # noqa: E402

ROWS, LATER = 1449, 100
OWN, SHARED = [f"own{k}" for k in range(20)], [f"shared{k}" for k in range(8)]


def simulate(n: int, dimension: int) -> pd.DataFrame:
    """Data of the electricity study's kind: correlated covariates, chained t errors."""
    rng, n = np.random.default_rng(0), n + LATER
    shared = rng.standard_normal((len(SHARED), n))
    columns = dict(zip(SHARED, shared, strict=True))
    error, tail = np.zeros(n), np.sqrt(6 / rng.chisquare(6, n))
    for i in range(dimension):
        own = rng.standard_normal((len(OWN), n)) + shared[0]
        columns |= {f"{name}_{i}": values for name, values in zip(OWN, own, strict=True)}
        error = (0.7 + 0.1 * np.tanh(shared[1])) * error + np.exp(0.1 * own[0]) * rng.normal(size=n)
        columns[f"y_{i}"] = 0.7 ** np.arange(len(OWN)) @ own + tail * error
    return pd.DataFrame(columns)


def simulated_fit(data: pd.DataFrame, dimension: int, threads: int | None = None) -> Any:
    rest = " + ".join(["own0_{i}", "own1_{i}", *SHARED])
    return mvgamlss(
        "y_{i} ~ " + " + ".join([*(f"{name}_{{i}}" for name in OWN), *SHARED]),
        f"~ {rest}",
        f"~ {rest}",
        "~ " + " + ".join(SHARED),
        family=MvT("MCD", band=3),
        components=range(dimension),
        data=data[:-LATER],
        penalty=PENALTY,
        mean_fit="marginal",
        control=Control(threads=threads),
    )


def simulate_series(dimension: int) -> pd.DataFrame:
    """Autoregressions with chained errors. Their covariates are their own past."""
    rng = np.random.default_rng(0)
    errors = signal.lfilter([1], [1, -0.6], rng.standard_normal((ROWS + LATER, dimension)), axis=1)
    values = signal.lfilter([1], [1, -0.5], errors, axis=0)
    days = pd.date_range("2020-01-01", periods=len(values))
    return pd.DataFrame(values, days).add_prefix("y_")


def series_fit(data: pd.DataFrame) -> Any:
    return mvgamlss(
        "y_{i} ~ lag(y_{i}) + lag(y_{i}, 7) + ewm(lag(y_{i}), 10)",
        "~ ewm(abs(lag(y_{i})), 10)",
        family=MvNormal("MCD", band=2),
        components=range(data.shape[1]),
        data=data[:-LATER],
    )


def seconds(call: Callable[[], Any]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def best(measures: list[Callable[[], float]], rounds: int) -> np.ndarray:
    """The lowest value of each measure. They take turns, so a slow spell hits them all."""
    return np.min([[measure() for measure in measures] for _ in range(rounds)], axis=0)


def per_row(call: Callable[[pd.DataFrame], Any], rows: pd.DataFrame) -> float:
    singles = [rows.iloc[[row]] for row in range(len(rows))]
    return 1e3 * statistics.median(seconds(lambda row=row: call(row)) for row in singles)


def peak_megabytes(call: Callable[[], Any]) -> float:
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth() -> None:
    shapes = [(ROWS, 24), (10 * ROWS, 24), (ROWS, 96), (ROWS, 240)]
    frames = [simulate(n, dimension) for n, dimension in shapes]
    fitters = [partial(simulated_fit, data, D) for data, (_, D) in zip(frames, shapes, strict=True)]
    pairs = [(fitter(), data[-LATER:]) for fitter, data in zip(fitters, frames, strict=True)]
    table = {
        "fit, s": best([partial(seconds, fitter) for fitter in fitters], 3),
        "fit, MB": [peak_megabytes(fitter) for fitter in fitters],
        "update, ms": best([partial(per_row, fit.update, rows[:25]) for fit, rows in pairs], 8),
        "predict, ms": best([partial(per_row, fit.predict, rows[:25]) for fit, rows in pairs], 8),
        "100 forecasts, MB": [peak_megabytes(lambda p=p: p[0].predict(p[1]).std()) for p in pairs],
    }
    show_growth(pd.DataFrame(table, [f"n = {n}, D = {dimension}" for n, dimension in shapes]))


def series_growth() -> None:
    """At band 2, with time functions. Each day can be learned only once."""
    lines = {}
    series_fit(data := simulate_series(3)).update(data[-LATER:][:1])  # Compiles.
    for dimension in (100, 1000):
        data = simulate_series(dimension)
        fitter, later = partial(series_fit, data), data[-LATER:]
        fit = fitter()
        lines[f"n = {ROWS}, D = {dimension}, time functions"] = {
            "fit, s": best([partial(seconds, fitter)], 2)[0],
            "fit, MB": peak_megabytes(fitter),
            "predict, ms": per_row(fit.predict, later.iloc[[0] * 25]),
            "100 forecasts, MB": peak_megabytes(lambda f=fit, rows=later: f.predict(rows).std()),
            "update, ms": per_row(fit.update, later[:25]),
        }
    show_growth(pd.DataFrame(lines).T)


def show_growth(frame: pd.DataFrame) -> None:
    print(frame.round(2).to_string())
    print("\nAs ratios to the first line", (frame / frame.iloc[0]).round(2).to_string(), sep="\n")


def cores() -> None:
    """Shared virtual cores may not double anything, so work without a serial part runs too."""
    data, values = simulate(ROWS, 96), np.linspace(0, 1, 20_000)

    def exponentials(threads: int) -> None:
        thread_map(lambda _: [np.exp(values).size for _ in range(50)], range(200), threads)

    works = {"Fit at D = 96": partial(simulated_fit, data, 96), "Parallel work": exponentials}
    calls = [partial(work, threads=k) for work in works.values() for k in (1, 2)]

    def from_a_clean_heap(call: Callable[[], Any]) -> float:
        gc.collect()  # A full collection comes with every other fit, and so would favour one side.
        return seconds(call)

    times = np.reshape([list(map(from_a_clean_heap, calls)) for _ in range(20)], (-1, 2, 2))
    ratios = {
        "of the best times": times[..., 0].min(axis=0) / times[..., 1].min(axis=0),
        "median by round": np.median(times[..., 0] / times[..., 1], axis=0),
    }
    print("One thread's time over two's", pd.DataFrame(ratios, list(works)).round(2), sep="\n")


def study(path: str) -> None:
    train, test = split(read_days(path))
    updates = {}
    for name in ("MCD, LASSO", "LRA, LASSO"):
        fit = mvgamlss(**MODELS[name], components=HOURS, data=train, mean_fit="marginal")
        updates[name] = per_row(fit.update, test)
        print(f"{name}: update {updates[name]:.2f} ms, predict {per_row(fit.predict, test):.2f} ms")
    print(f"LRA's update over MCD's: {updates['LRA, LASSO'] / updates['MCD, LASSO']:.2f}")


def python(code: str, **environment: str) -> str:
    command = [sys.executable, "-c", f"import sys; sys.path[0] = {sys.path[0]!r}\n{code}"]
    return subprocess.check_output(command, env=os.environ | environment, text=True)


def start_up(path: str) -> None:
    compileall.compile_dir(Path(gamlss_mv.__file__).parent, quiet=1)  # As pip does on installing.
    needed = "import formulaic, numba, numpy, pandas, scipy, tqdm"
    theirs, ours = best(
        [partial(seconds, partial(python, c)) for c in (needed, "import gamlss_mv")], 7
    )
    print(f"Import: the dependencies {theirs:.2f} s, gamlss_mv {ours:.2f} s")
    code = f"""
import resource
from electricity import *
train, test = split(read_days({path!r}))
fit = mvgamlss(**MODELS["MCD, LASSO"], components=HOURS, data=train, mean_fit="marginal")
backtest(fit, test)
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024)
"""
    with tempfile.TemporaryDirectory() as cache:
        runs = []
        for name in ("first", "second"):
            start, megabytes = time.perf_counter(), int(python(code, NUMBA_CACHE_DIR=cache))
            runs.append(time.perf_counter() - start)
            print(f"The study's {name} run: {runs[-1]:.1f} s, {megabytes} MB for the whole process")
    print(f"Compilation: {runs[0] - runs[1]:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data")
    parser.add_argument("--only", choices=["start-up", "study", "growth", "series", "cores"])
    arguments = parser.parse_args()
    # Start-up goes first: a child process inherits its parent's peak memory.
    parts = {"start-up": lambda: start_up(arguments.data), "study": lambda: study(arguments.data)}
    for name, part in {**parts, "growth": growth, "series": series_growth, "cores": cores}.items():
        if arguments.only in (None, name):
            part()
            print()


if __name__ == "__main__":
    main()
