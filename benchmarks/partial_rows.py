"""What missing responses cost under na_action="partial".

    python benchmarks/partial_rows.py coverage [--repeats 400]
    python benchmarks/partial_rows.py prices PATH [--models paper lags] [--days 736]

`coverage` simulates a study whose subjects drop out after low values, and counts how often the
95% intervals hold the true coefficients. `prices` hides 5% of the German electricity prices at
random, in the training and the test days, and scores the forecasts against all the true prices.
"""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv import MvT, mvgamlss

sys.path.insert(0, str(Path(__file__).parents[1] / "vignettes"))
from parts.electricity_data import FORMULAS, FUNDAMENTALS, HOURS, PENALTY, read_days, split

SUBJECTS, VISITS, PERSISTENCE, EFFECT, HIDDEN = 300, 4, 0.8, 0.5, 0.05
PRICES = [f"price_{hour}" for hour in HOURS]
OWN = f"load_{{i}} + res_{{i}} + {FUNDAMENTALS}"
YESTERDAY = "row_mean(lag(price_{*}))"
MODELS = {
    # The paper's formulas. Their lags are columns of the data, which have no gaps.
    "paper": FORMULAS,
    # The like in time functions, so that a hidden price is missing as a lag too.
    "lags": {
        "mu": "price_{i} ~ lag(price_{*}) + lag(price_{i}, range(2, 8)) + row_min(lag(price_{*}))"
        f" + row_max(lag(price_{{*}})) + {OWN} + weekday",
        "sigma": f"~ {YESTERDAY} + rolling(lag(price_{{i}}), 7, 'std') + {OWN}",
        "dependence": f"~ {YESTERDAY} + {OWN}",
        "nu": f"~ {YESTERDAY} + {FUNDAMENTALS} + weekday",
    },
}


def drop_out_study(rng: np.random.Generator) -> pd.DataFrame:
    """The mean at visit i is i·(1 + EFFECT·treated). A low value makes the next visit unlikely."""
    treated, errors = rng.integers(2, size=SUBJECTS), rng.standard_normal((SUBJECTS, VISITS))
    for visit in range(1, VISITS):
        errors[:, visit] += PERSISTENCE * errors[:, visit - 1]
    y = np.arange(VISITS) * (1 + EFFECT * treated[:, None]) + errors
    leaves = rng.random(y.shape) < special.expit(-1.3 - 1.2 * (y - np.arange(VISITS)))
    y[:, 1:][np.logical_or.accumulate(leaves, axis=1)[:, :-1]] = np.nan
    return pd.DataFrame(y).add_prefix("y").assign(treated=treated)


def coverage(repeats: int) -> None:
    """Print the coverage by parameter, and that of the last visit's mean alone."""
    rng, rows, missing = np.random.default_rng(0), [], []
    means = np.outer(np.arange(VISITS), [1, EFFECT]).ravel()
    slopes = [PERSISTENCE * (i - j == 1) for i in range(VISITS) for j in range(i)]
    truth = np.concatenate([means, np.zeros(VISITS), slopes])
    for _ in range(repeats):
        data = drop_out_study(rng)
        missing.append(data[f"y{VISITS - 1}"].isna().mean())
        for action in ("partial", "drop"):
            fit = mvgamlss("y{i} ~ treated", components=range(VISITS), data=data, na_action=action)
            table = fit.coef()
            covered = np.abs(table["estimate"] - truth) < special.ndtri(0.975) * table["std_error"]
            shares = covered.groupby(table["parameter"], sort=False).mean().to_dict()
            rows.append({"na_action": action, **shares, "last mean": covered[len(means) - 2]})
    print(f"{np.mean(missing):.0%} of the subjects miss the last visit.")
    print(pd.DataFrame(rows).groupby("na_action").mean().round(3))


def daily_job(formulas: Any, train: Any, test: Any, truth: Any) -> tuple[float, float, float]:
    """The CRPS, and the processor's seconds for the fit and for one update."""
    options = {"family": MvT("MCD", band=3), "penalty": PENALTY, "mean_fit": "marginal"}
    start = time.process_time()
    fit = mvgamlss(**formulas, **options, components=HOURS, data=train, na_action="partial")
    fitting, updating, crps = time.process_time() - start, 0.0, 0.0
    for day in range(len(test)):
        row = test[day : day + 1]
        crps += fit.predict(row).crps(truth[day : day + 1]).to_numpy().mean()
        start = time.process_time()
        fit.update(row)
        updating += time.process_time() - start
    return crps / len(test), fitting, updating / len(test)


def prices(path: str, models: list[str], count: int) -> None:
    """Print each model's figures on complete and on incomplete data, and their ratios."""
    days = read_days(path)
    gaps = np.random.default_rng(0).random((len(days), len(PRICES))) < HIDDEN
    incomplete = days.assign(**days[PRICES].mask(gaps)).copy()
    print(f"{gaps.any(axis=1).mean():.0%} of the days have a gap.")
    truth = split(days)[1][PRICES].to_numpy()
    daily_job(
        {"mu": "price_{i} ~ load_{i}"}, incomplete[:200], incomplete[200:203], truth
    )  # Compiles.
    for name in models:
        periods = {"complete": split(days), "incomplete": split(incomplete)}
        table = pd.DataFrame(
            {key: daily_job(MODELS[name], a, b[:count], truth) for key, (a, b) in periods.items()},
            ["CRPS", "fit (s)", "update (s)"],
        )
        print(name, table.assign(ratio=table["incomplete"] / table["complete"]).round(5), sep="\n")


def main() -> None:
    """Run the part that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("part", choices=["coverage", "prices"])
    parser.add_argument("data", nargs="?", help="the path of the hourly electricity data")
    parser.add_argument("--repeats", type=int, default=400)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--days", type=int, default=736, help="the number of test days")
    arguments = parser.parse_args()
    if arguments.part == "coverage":
        coverage(arguments.repeats)
    elif arguments.data is None:
        parser.error("prices needs the path of the data")
    else:
        prices(arguments.data, arguments.models, arguments.days)


if __name__ == "__main__":
    main()
