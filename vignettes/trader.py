"""What a trader asks of a joint forecast: base and peak prices, and the evening given the morning.

One model of the 24 hourly prices answers both in closed form. The base price is the mean of all
hours, and the peak price that of 8:00 to 20:00. The morning is 0:00 to 12:00, and the evening
17:00 to 22:00. The script counts how often the 90% intervals hold over the 736 test days, and
shows what is lost by taking the hours as independent.

The formulas are those of electricity.py. A short band would miss what all hours have in common, so
hours more than three apart get a constant dependence. The model also forgets and recalibrates.
Those choices were made on the last 500 training days.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from parts.electricity_data import FORMULAS, HOURS, PENALTY, read_days, split

from gamlss_mv import Forecast, MvT, backtest, mvgamlss, plots, score

LEVEL = 0.9
PRODUCTS = {
    "base": {f"price_{hour}": 1 / 24 for hour in HOURS},
    "peak": {f"price_{hour}": 1 / 12 for hour in range(8, 20)},
}
MORNING = [f"price_{hour}" for hour in range(12)]
EVENING = [f"price_{hour}" for hour in range(17, 22)]
MODEL = FORMULAS | {
    "dependence": lambda i, j: FORMULAS["dependence"] if i - j <= 3 else "~ 1",
    "components": HOURS,
    "penalty": PENALTY,
    "mean_fit": "marginal",
    "forget": 1 / 365,
    "recalibrate": 0.01,
}


def judge(forecast: Forecast, test: pd.DataFrame) -> dict[str, float]:
    """The coverage and width of the intervals, and the CRPS, over all days and components."""
    lower, upper = (np.asarray(end) for end in forecast.interval(LEVEL))
    y = forecast.observations(test)
    return {
        "coverage": np.mean((lower <= y) & (y <= upper)),
        "width": np.mean(upper - lower),
        "CRPS": score(forecast, test, rules=["crps"])["crps"].mean(),
    }


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", help="the path of the hourly electricity data")
    parser.add_argument("--small", action="store_true", help="score 30 days only")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the pictures here")
    arguments = parser.parse_args(argv)
    train, test = split(read_days(arguments.data))
    test = test[:30] if arguments.small else test

    joint, apart = (
        backtest(mvgamlss(**MODEL, family=MvT("MCD", band=band), data=train), test)
        for band in (None, 0)
    )
    afternoon = joint.condition(test[MORNING])
    rows = {}
    for name, weights in PRODUCTS.items():
        rows[name] = judge(joint.aggregate({name: weights}), test)
        rows[f"{name}, hours uncorrelated"] = judge(apart.aggregate({name: weights}), test)
    rows["evening"] = judge(joint.marginal(EVENING), test)
    rows["evening, given the morning"] = judge(afternoon.marginal(EVENING), test)
    print(f"{LEVEL:.0%} intervals over {len(test)} days, in EUR/MWh\n")
    print(pd.DataFrame(rows).T.round(3).to_string())

    if arguments.figures:
        arguments.figures.mkdir(parents=True, exist_ok=True)
        base = joint.aggregate({"base": PRODUCTS["base"]})
        pictures = {
            "base": plots.fan(base[-90:], test[-90:]),
            "day": plots.fan(joint[-1:], test[-1:]),
            "afternoon": plots.fan(afternoon[-1:], test[-1:]),
        }
        for name, axes in pictures.items():
            axes.figure.savefig(arguments.figures / f"trader_{name}.png", bbox_inches="tight")


if __name__ == "__main__":
    main()
