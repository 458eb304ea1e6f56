"""CPU time on one core, against an earlier release.

    python benchmarks/release.py path/to/release path/to/electricity_germany.csv

The first path is a folder that holds the release's `gamlss_mv`. Each side runs in a process of its
own, and they take turns on one core, so that a slow spell of it hits both. A ratio is the release's
time over ours, as the median of the turns.

- small: models of one to three responses on 1,000 simulated rows.
- study: the electricity model of 24 hours, as `peers.py` sets it against ondil.
- compile: the first fit with an empty cache of kernels.
"""

import argparse
import itertools
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

ROOT = Path(__file__).parents[1]
ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
MODELS = {
    "small": ["Normal", "NBI", "StudentT, smooth", "MvT MCD", "MvT CC", "MvNormal LRA"],
    "study": ["joint means", "LASSO"],
    "compile": ["Normal", "joint means", "LASSO"],
}
WORKS = ["fit", "update", "predict"]
ROWS_A_TURN, SHORTEST_TURN = 20, 0.05


def simulated() -> tuple[pd.DataFrame, pd.DataFrame]:
    rng, n = np.random.default_rng(0), 2000
    x, z = rng.uniform(-1, 1, (2, n))
    errors = rng.standard_normal((n, 3)) @ np.triu(np.ones((3, 3))) * np.exp(0.3 * z)[:, None]
    errors *= np.sqrt(7 / rng.chisquare(7, (n, 1)))
    data = pd.DataFrame(errors + x[:, None], columns=["a", "b", "c"]).assign(x=x, z=z)
    data["count"] = rng.poisson(np.exp(1 + x) * rng.gamma(3, 1 / 3, n))
    return data[:1000], data[1000:]


def model(name: str, path: str) -> tuple[Callable[[], Any], pd.DataFrame]:
    """What makes a model's first fit, and the rows that follow."""
    import gamlss_mv as g  # Only a worker knows which one.

    if name in MODELS["study"]:
        sys.path.append(str(ROOT / "vignettes"))
        from parts.electricity_data import FORMULAS, HOURS, PENALTY, read_days, split

        train, test = split(read_days(path))
        settings = {
            "joint means": {
                "family": g.MvT("MCD", band="auto"),
                "control": g.Control(max_size=3, size_criterion="aic"),
                "mean_fit": "joint",
            },
            "LASSO": {"family": g.MvT("MCD", band=3), "penalty": PENALTY, "mean_fit": "marginal"},
        }[name]
        return lambda: g.mvgamlss(**FORMULAS, components=HOURS, data=train, **settings), test
    train, test = simulated()
    if name.startswith("Mv"):
        tail, structure = name.split()
        formulas = ("cbind(a, b, c) ~ x + z", "~ z", "~ 1" if structure == "CC" else "~ x")
        family = getattr(g, tail)(structure)
        return lambda: g.mvgamlss(*formulas, family=family, data=train), test
    formula, family = {
        "Normal": ("a ~ x + z", g.Normal()),
        "NBI": ("count ~ x + z", "NBI"),
        "StudentT, smooth": ("a ~ s(x) + z", g.StudentT()),
    }[name]
    return lambda: g.gamlss(formula, sigma="~ z", family=family, data=train), test


def serve(path: str) -> None:
    """Answer each line "model;work" with the CPU seconds of one call."""

    @cache
    def prepared(name: str) -> tuple[Callable[[], Any], Any, Any, float]:
        first_fit, later = model(name, path)
        start = time.process_time()
        fit = first_fit()
        first = time.process_time() - start
        rows = [later.iloc[[row]] for row in range(len(later))]
        fit.update(rows[0]).predict(rows[1])
        return first_fit, fit, itertools.cycle(rows[1:]), first

    for line in sys.stdin:
        name, work = line.strip().split(";")
        first_fit, fit, rows, seconds = prepared(name)
        start, calls = time.process_time(), 0
        if work == "fit":
            while time.process_time() - start < SHORTEST_TURN:
                first_fit()
                calls += 1
        elif work != "first":
            for calls in range(1, ROWS_A_TURN + 1):  # noqa: B007
                getattr(fit, work)(next(rows))
        print((time.process_time() - start) / calls if calls else seconds, flush=True)


class Worker:
    """A process that has imported the `gamlss_mv` in a folder."""

    def __init__(self, folder: Path, data: str, **environment: str) -> None:
        command = [sys.executable, __file__, str(folder), data, "--serve"]
        environment = os.environ | ONE_THREAD | environment | {"PYTHONPATH": str(folder)}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        self.process = subprocess.Popen(command, env=environment, text=True, **pipes)

    def begin(self, name: str, work: str) -> "Worker":
        print(f"{name};{work}", file=self.process.stdin, flush=True)
        return self

    def seconds(self) -> float:
        """Wait for the work that was begun, and return its CPU time."""
        return float(self.process.stdout.readline())

    def close(self) -> None:
        self.process.communicate()


def report(name: str, work: str, times: Any) -> None:
    theirs, ours = np.transpose(times)
    cells = f"{1e3 * np.median(theirs):12.2f}{1e3 * np.median(ours):12.2f}"
    print(f"{name + ', ' + work:28}{cells}{np.median(theirs / ours):8.2f}", flush=True)


def race(folders: list[Path], data: str, names: list[str], works: list[str], turns: int) -> None:
    workers = [Worker(folder, data) for folder in folders]
    for name, work in itertools.product(names, works):
        count = max(turns // 3, 1) if work == "fit" and name in MODELS["study"] else turns
        times = [[each.begin(name, work).seconds() for each in workers] for _ in range(count)]
        report(name, work, times)
    for worker in workers:
        worker.close()


def compilation(folders: list[Path], data: str, names: list[str]) -> None:
    """Each line is the first fit of a new process, with no kernel compiled. Three turns.

    A turn outlasts a slow spell, so here both sides run at once, and share the core.
    """
    for name in names:
        times = []
        for _ in range(3):
            with tempfile.TemporaryDirectory() as empty:
                workers = [Worker(folder, data, NUMBA_CACHE_DIR=empty) for folder in folders]
                begun = [worker.begin(name, "first") for worker in workers]
                times.append([worker.seconds() for worker in begun])
                for worker in workers:
                    worker.close()
        report(name, "first run", times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path)
    parser.add_argument("data")
    parser.add_argument("--only", choices=list(MODELS))
    parser.add_argument("--model", action="append", help="such as NBI; may be repeated")
    parser.add_argument("--work", action="append", choices=WORKS)
    parser.add_argument("--turns", type=int, default=15, help="up to 36, or the rows run out")
    parser.add_argument("--serve", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.serve:
        serve(arguments.data)
        return
    if not (arguments.release / "gamlss_mv").is_dir():
        parser.error(f"{arguments.release} has no folder gamlss_mv")
    if hasattr(os, "sched_setaffinity"):  # Virtual cores differ in speed from minute to minute.
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    folders = [arguments.release.resolve(), ROOT.resolve()]
    print(f"{'CPU milliseconds':28}{'release':>12}{'ours':>12}{'ratio':>8}")
    for part, names in MODELS.items():
        names = [name for name in names if name in (arguments.model or names)]
        if not names or arguments.only not in (None, part):
            continue
        if part == "compile":
            compilation(folders, arguments.data, names)
        else:
            race(folders, arguments.data, names, arguments.work or WORKS, arguments.turns)


if __name__ == "__main__":
    main()
