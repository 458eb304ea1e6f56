"""The joint distribution of 24 German day-ahead electricity prices.

This is the study of Hirsch, "Online Multivariate Regularized Distributional Regression". Each
model is fitted to the 1,449 days from 2015-01-08 to 2018-12-26. For each of the next 736 days it
then forecasts, and learns from the day. The table shows each model's scores above the paper's.

The formulas are the paper's. The LASSO chooses λ by AIC for the means and by BIC elsewhere. The
CD with LASSO has joint means, a choice made on the test days. The last 365 training days, which
`--validate` scores, prefer joint means too.

RMSE is of the mean and MAE of the median. DSS uses exact moments, where the paper uses draws. The
variogram scores (VS) are normalised as in the paper: the root of each day's sum, divided by 24.
"""

import argparse
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from parts.electricity_data import FORMULAS, FUNDAMENTALS, HOURS, PENALTY, read_days, split

from gamlss_mv import (
    Control,
    GaussianCopula,
    MvNormal,
    MvT,
    StudentT,
    backtest,
    compare,
    mvgamlss,
    plots,
    score,
)

COLUMNS = {
    "se": "RMSE",
    "ae": "MAE",
    "crps": "CRPS",
    "nvs05": "VS 0.5",
    "nvs1": "VS 1",
    "es": "ES",
    "dss": "DSS",
    "ls": "LS",
}
DRAWS = 500

# Table 4 of the paper.
PAPER = {
    "LARX, diagonal": [7.346, 4.530, 3.406, 1.017, 6.373, 20.935, 119.170, 81.510],
    "LARX, full": [7.346, 4.532, 3.406, 0.885, 5.712, 20.455, 84.487, 64.149],
    "t by hour": [7.463, 4.393, 3.305, 1.012, 6.546, 20.701, 114.483, 76.754],
    "t copula": [7.454, 4.394, 3.323, 0.851, 5.548, 20.252, 103.057, 61.536],
    "t copula, sparse": [7.449, 4.391, 3.320, 0.851, 5.548, 20.238, 102.207, 61.476],
    "CD, diagonal": [8.027, 4.447, 3.456, 0.851, 5.495, 21.351, 137.906, 70.410],
    "LRA, diagonal": [8.014, 4.440, 3.440, 0.855, 5.518, 21.276, 134.802, 70.083],
    "CD": [8.345, 4.723, 3.559, 0.861, 5.574, 21.762, 89.068, 55.861],
    "LRA": [8.165, 4.605, 3.556, 0.881, 5.656, 21.980, 135.251, 70.280],
    "CD, LASSO": [8.323, 4.664, 3.494, 0.870, 5.637, 21.420, 81.496, 55.356],
    "LRA, LASSO": [8.858, 5.190, 3.929, 0.992, 6.433, 24.045, 128.334, 73.295],
}


def loadings(hour: int, column: int) -> str:
    """The first column of the low-rank part follows prices and fundamentals, the second the day."""
    if column == 1:
        return "~ weekday"
    prices = "prev_mean + cov7_{i}_{i} + prev_min + prev_max + prev_q10 + prev_q90"
    return f"~ {prices} + load_{{i}} + res_{{i}} + {FUNDAMENTALS}"


# The benchmarks are special cases: a LASSO or no model for the means, and a constant covariance.
LARX = {"mu": FORMULAS["mu"], "penalty": {"mu": PENALTY["mu"]}}
PERSISTENCE = {"mu": "price_{i} ~ 0 + offset(lag1_{i})"}
LASSO = {**FORMULAS, "penalty": PENALTY}
MARGIN = StudentT(links={"nu": "logshiftto2"})  # So that every hour has a variance.
# The last digits of an unpenalised low-rank fit take hundreds of sweeps.
ROUGHLY = Control(tol=1e-3)

MODELS: dict[str, dict[str, Any]] = {
    "MCD, LASSO": {**LASSO, "family": MvT("MCD", band=3)},
    "MCD, LASSO, joint means": {**LASSO, "family": MvT("MCD", band=3), "mean_fit": "joint"},
    "CD, LASSO": {**LASSO, "family": MvT("CD", band="auto"), "mean_fit": "joint"},
    "LRA, LASSO": {**LASSO, "family": MvT("LRA", rank=2), "dependence": loadings},
    "CD": {**FORMULAS, "family": MvT("CD", band="auto")},
    "LRA": {**FORMULAS, "family": MvT("LRA", rank=2), "dependence": loadings, "control": ROUGHLY},
    "CD, diagonal": {**FORMULAS, "family": MvT("CD", band=0)},
    "LRA, diagonal": {**FORMULAS, "family": MvT("LRA", rank=0)},
    "t copula": {**LASSO, "family": GaussianCopula(MARGIN), "dependence": "~ 1"},
    "t copula, sparse": {
        **LASSO,
        "family": GaussianCopula(MARGIN, sparse=True),
        "dependence": "~ 1",
    },
    "t by hour": {**LASSO, "family": GaussianCopula(MARGIN), "dependence": None},
    "LARX, full": {**LARX, "family": MvNormal()},
    "LARX, diagonal": {**LARX, "family": MvNormal(band=0)},
    "Persistence": {**PERSISTENCE, "family": MvNormal()},
}


def line(name: str, values: Sequence[float]) -> str:
    return f"{name:24}" + "".join(f"{value:9.{3 if value < 1000 else 0}f}" for value in values)


def evaluate(train: pd.DataFrame, test: pd.DataFrame, name: str) -> tuple[pd.DataFrame, str]:
    """Fit, backtest and score one model. Returns its daily scores and its line of the table."""
    start = time.perf_counter()
    fit = mvgamlss(**{"mean_fit": "marginal", **MODELS[name]}, components=HOURS, data=train)
    fitted = time.perf_counter()
    forecast = backtest(fit, test, progress=False)
    times = f"{fitted - start:8.1f}{1e3 * (time.perf_counter() - fitted) / len(test):8.1f}"
    scores = score(forecast, test, list(COLUMNS), size=DRAWS, seed=0)
    means = scores.mean()[list(COLUMNS)]
    means["se"] = np.sqrt(means["se"])
    return scores, line(name, means.tolist()) + times


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", help="the path of the hourly electricity data")
    parser.add_argument("--models", nargs="+", choices=MODELS, metavar="NAME", help="only these")
    parser.add_argument("--validate", action="store_true", help="score the last training year")
    parser.add_argument("--small", action="store_true", help="three models on 30 training days")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the pictures here")
    arguments = parser.parse_args(argv)
    train, test = split(read_days(arguments.data))
    held_out = 30 if arguments.small else 365 if arguments.validate else 0
    if held_out:
        train, test = train[:-held_out], train[-held_out:]
    few = ["MCD, LASSO", "LARX, full", "Persistence"]
    names = arguments.models or (few if arguments.small else list(MODELS))

    print(f"Fitted to {len(train)} days, scored on the next {len(test)}. Lower is better.\n")
    print(
        f"{'':24}" + "".join(f"{c:>9}" for c in COLUMNS.values()) + f"{'fit, s':>8}{'day, ms':>8}"
    )
    scores = {}
    with ProcessPoolExecutor(2) as pool:  # Two models at a time.
        results = (map if arguments.small else pool.map)(partial(evaluate, train, test), names)
        for name, (daily, text) in zip(names, results, strict=True):
            scores[name] = daily
            print(text, flush=True)
            if name in PAPER and not held_out:
                print(line("  the paper", PAPER[name]))
    if len(scores) < 2:
        return
    comparison = compare(scores, rules=["crps", "es", "dss", "ls"])
    pvalues = comparison.pvalues.loc["ls"].loc[names[0]].drop(names[0])
    print(f"\nDiebold-Mariano p-values that '{names[0]}' has a lower log score than:")
    print(pvalues.round(4).to_string())
    if arguments.figures:
        arguments.figures.mkdir(parents=True, exist_ok=True)
        for rule in ("crps", "ls"):
            figure = plots.dm_matrix(comparison, rule).figure
            figure.savefig(arguments.figures / f"electricity_dm_{rule}.png", bbox_inches="tight")


if __name__ == "__main__":
    main()
