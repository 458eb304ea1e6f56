"""The joint model of electricity.py, left to run through a price spike and an energy crisis.

It has the paper's formulas and forgets 1/365 a day. France has an hour at 874 EUR/MWh in November
2016, which a log link would turn into intervals of any width. Germany's prices rise tenfold in 2021
and 2022. France's forecast of generation stands for that of renewables, and the formulas leave out
the fuels that a market's file lacks.
Germany's calm years, 2019 and 2020, show what recalibration costs where it is not needed.

    python vignettes/crises.py FOLDER [--market NAME] [--batch-size DAYS] [--small] [--figures DIR]
"""

import argparse
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from parts.electricity_data import FORMULAS, FUELS, HOURS, PENALTY, days_of
from parts.market_periods import MARKETS

from gamlss_mv import Control, GamlssWarning, MvT, backtest, mvgamlss, score

NAMES = {"price": "Price", "load": "Load_DA_Forecast", "res": "Renewables_DA_Forecast", **FUELS}
MODEL = {"family": MvT("MCD", band=3), "penalty": PENALTY, "mean_fit": "marginal"}
RUNS: dict[str, dict[str, Any]] = {
    "default": {},
    "guard off": {"control": Control(guard=False)},
    "recalibrated": {"recalibrate": 0.05},
}
STUDIED = ["france", "crisis", "germany"]
SMALL_DAYS = slice("2016-01-01", "2016-11-12"), 12  # Of France: those used, and those forecast.


def read_market(folder: Path, market: str) -> tuple[pd.DataFrame, dict[str, str]]:
    """A market's days, and the formulas without the drivers that it lacks."""
    path = (folder if folder.is_dir() else folder.parent) / MARKETS[market].file
    if not (folder.exists() and path.is_file()):
        raise SystemExit(
            f"There is no {path.name} at {folder}. {MARKETS[market].source} The formulas are "
            f"those for electricity_germany.csv. {MARKETS['germany'].source}"
        )
    hours = pd.read_csv(path, index_col=0, parse_dates=True).rename(columns={"generation": "res"})
    if market == "germany":
        return days_of(hours), FORMULAS
    absent = [name for name in NAMES if name not in hours]
    days = days_of(hours.assign(**dict.fromkeys(absent, 0.0)).rename(columns=NAMES))
    formulas = {
        name: " + ".join(t for t in formula.split(" + ") if t.split("_")[0] not in absent)
        for name, formula in FORMULAS.items()
    }
    return days, formulas


def run(
    train: pd.DataFrame, test: pd.DataFrame, arguments: dict[str, Any], batch_size: int = 1
) -> tuple[pd.DataFrame, list[warnings.WarningMessage]]:
    """Each day's CRPS, coverage of 90% intervals and widest 98% interval, and the warnings."""
    fit = mvgamlss(**MODEL, **arguments, components=HOURS, forget=1 / 365, data=train)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GamlssWarning)
        forecast = backtest(fit, test, batch_size=batch_size, progress=False)
    prices = test[[f"price_{hour}" for hour in HOURS]].to_numpy()
    lowest, low, high, highest = np.moveaxis(forecast.quantile([0.01, 0.05, 0.95, 0.99]), -1, 0)
    daily = score(forecast, test, rules=["crps"])
    daily["coverage"] = ((low <= prices) & (prices <= high)).mean(axis=1)
    daily["widest"] = (highest - lowest).max(axis=1)
    return daily, caught


def print_run(name: str, daily: pd.DataFrame, caught: list[warnings.WarningMessage]) -> None:
    for period, days in [("all", daily), *daily.groupby(daily.index.year)]:
        figures = f"{days.crps.mean():12.3f}{days.coverage.mean():10.3f}{days.widest.max():14.4g}"
        print(f"{name:24}{period:>6}{figures}")
    for warning in caught:
        print(f"    {warning.category.__name__}: {str(warning.message)[:110]}...", flush=True)


def draw(results: dict[str, pd.DataFrame], path: Path) -> None:
    figure, (above, below) = plt.subplots(2, sharex=True, figsize=(8, 5), layout="constrained")
    for name, daily in results.items():
        above.semilogy(daily["widest"], label=name)
        below.plot(daily["coverage"].rolling(28, min_periods=1).mean())
    below.axhline(0.9, color="grey", linestyle=":")
    above.set_ylabel("Widest 98% interval, EUR/MWh")
    below.set_ylabel("Coverage over 28 days")
    above.legend()
    figure.autofmt_xdate()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path)


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the data, or any file in it")
    parser.add_argument("--market", choices=STUDIED, help="only this one")
    parser.add_argument("--batch-size", type=int, default=1, help="learn only every so many days")
    parser.add_argument("--small", action="store_true", help="twelve days around France's spike")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the pictures here")
    arguments = parser.parse_args(argv)
    chosen = "france" if arguments.small else arguments.market
    for market in [chosen] if chosen else STUDIED:
        days, formulas = read_market(arguments.data, market)
        count = len(days[MARKETS[market].first_test_day :])
        if arguments.small:
            days, count = days[SMALL_DAYS[0]], SMALL_DAYS[1]
        print(f"\n{f'{market}, {count} days':30}{'CRPS':>12}{'coverage':>10}{'widest 98%':>14}")
        results = {}
        for name, own in RUNS.items():
            train, test = days[:-count], days[-count:]
            results[name], caught = run(train, test, {**formulas, **own}, arguments.batch_size)
            print_run(name, results[name], caught)
        if arguments.figures:
            draw(results, arguments.figures / f"crises_{market}.png")


if __name__ == "__main__":
    main()
