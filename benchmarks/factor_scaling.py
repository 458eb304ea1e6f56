"""How the time and memory of the factor structure grow with the number of components.

    python benchmarks/factor_scaling.py [--rows 1000] [--rank 5] [--dimensions 125 250 500]

The model is a t whose means and noise variances depend on a covariate, with joint means. Each
figure is followed by its ratio to that of the first dimension. A cost that is linear in D doubles
with D, where a dense D × D matrix a row would make it four times as large.
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv import Control, MvT, mvgamlss

UPDATES, DRAWS = 20, 10


def simulate(n: int, dimension: int, rank: int) -> pd.DataFrame:
    """A market factor and weaker ones, with t tails."""
    rng = np.random.default_rng(0)
    loadings = 0.5 * rng.standard_normal((dimension, rank)) + np.eye(rank)[0]
    x = rng.uniform(-1, 1, (n, 1))
    noise = np.exp(0.2 * x) * rng.standard_normal((n, dimension))
    y = (rng.standard_normal((n, rank)) @ loadings.T + noise) / np.sqrt(rng.gamma(3, 1 / 3, (n, 1)))
    return pd.DataFrame(y + x * rng.standard_normal(dimension)).add_prefix("y").assign(x=x)


def seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def peak_megabytes(work: Callable[[], Any]) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure(n: int, dimension: int, rank: int) -> dict[str, float]:
    data = simulate(n + UPDATES, dimension, rank)
    first, later = data[:n], data[n:].to_dict("records")

    def fit() -> Any:
        family, control = MvT("FA", rank=rank), Control(threads=1)
        settings = {"components": range(dimension), "data": first, "control": control}
        return mvgamlss("y{i} ~ x", "~ x", family=family, **settings)

    def update() -> None:
        for row in later:
            model.update(row)

    def forecast() -> None:
        result = model.predict(first)
        result.logpdf(first), result.std(), result.sample(DRAWS, seed=0)
        result.aggregate(np.full(dimension, 1 / dimension)).std()

    model, of_fit = seconds(fit)
    assert model.converged
    return {
        "fit, s": of_fit,
        "one-row update, ms": 1e3 * seconds(update)[1] / UPDATES,
        "forecast, s": seconds(forecast)[1],
        "peak of the fit, MB": peak_megabytes(fit),
        "peak of the forecast, MB": peak_megabytes(forecast),
        "a dense matrix a row, MB": 8 * n * dimension**2 / 1e6,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=1000)
    parser.add_argument("--rank", type=int, default=5)
    parser.add_argument("--dimensions", type=int, nargs="+", default=[125, 250, 500])
    arguments = parser.parse_args()
    measure(200, 40, 1)  # Loads the kernels.
    table = pd.DataFrame(
        {f"D = {d}": measure(arguments.rows, d, arguments.rank) for d in arguments.dimensions}
    )
    ratios = table.div(table.iloc[:, 0], axis=0)
    print(f"{arguments.rows} rows at rank {arguments.rank}, in processor time on one thread")
    print((table.map("{:.2f}".format) + ratios.map(" ({:.1f}×)".format)).to_string())


if __name__ == "__main__":
    main()
