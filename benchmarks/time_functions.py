"""What the time functions cost, in the joint model of vignettes/markets.py.

    python benchmarks/time_functions.py path/to/electricity_germany_crisis.csv [YEARS]

The model forecasts and learns each day of the file's last five years. So does the same model on
ready-made columns, and a backtest. They take turns of 73 days, so that a slow spell hits all.
"""

import sys
import time
from pathlib import Path

import pandas as pd

from gamlss_mv import backtest

sys.path.insert(0, str(Path(__file__).parents[1] / "vignettes"))
from markets import fit_model, read_days

TURN = 73  # Days. A fifth of a year.


def day_by_day(fit, days: pd.DataFrame) -> tuple[float, float]:
    """The CPU seconds of all forecasts and of all updates, which `fit` keeps."""
    predicting = updating = 0.0
    for position in range(len(days)):
        day = days.iloc[position : position + 1]
        start = time.process_time()
        fit.predict(day)
        middle = time.process_time()
        fit.update(day)
        predicting += middle - start
        updating += time.process_time() - middle
    return predicting, updating


def main(path: str, years: int = 5) -> None:
    days = read_days(path, "DE")
    train, test = days[: -365 * years], days[-365 * years :].copy()
    fit = fit_model(train)
    backtest(fit, test[:3], progress=False)  # Compiles.
    plain, columns = fit._on_ready_columns(test, delay=0)
    columns, turns = columns.copy(), []
    for first in range(0, len(test), TURN):
        rows, start = slice(first, first + TURN), time.process_time()
        backtest(fit, test[rows], progress=False)
        seconds = time.process_time() - start
        turns.append([seconds, *day_by_day(fit, test[rows]), *day_by_day(plain, columns[rows])])

    names = ["backtest", "predict", "update", "ready predict", "ready update"]
    table = pd.DataFrame(turns, columns=names)
    table = table.groupby(table.index * TURN // 365 + 1).mean() * 1000 / TURN
    table.loc["all"] = table.mean()
    table["over ready"] = table[names[1:3]].sum(axis=1) / table[names[3:]].sum(axis=1)
    table["backtest over update"] = table["backtest"] / table["update"]
    print("CPU milliseconds a day, by year")
    print(table.round(2).to_string())


if __name__ == "__main__":
    if len(sys.argv) < 2:
        raise SystemExit(__doc__)
    main(sys.argv[1], *map(int, sys.argv[2:]))
