"""Precipitation forecasts for Innsbruck, with a censored logistic model of the square root.

    python vignettes/rain.py innsbruck_rain.csv [--small] [--figures DIR]

The response is the rain of three days, and the covariates come from an ensemble of 11 weather
forecasts. A dry spell is a square root that is censored at 0. The models are fitted to the years
before 2005, and from then on they forecast each day and learn from it once its rain is known.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import Censored, backtest, crps_ensemble, gamlss, pit, score

SOURCE = (
    "It is the data set RainIbk of the R package crch by Messner, Mayr and Zeileis. Write it from "
    'R with write.csv(cbind(time = rownames(RainIbk), RainIbk), "innsbruck_rain.csv", '
    "row.names = FALSE)."
)
FIRST_TEST_DAY = "2005-01-01"
DELAY = 8  # In rows. The ensemble looks up to eight days ahead, so later rain is not yet known.
SPREAD, SEASON = "log(spread + 0.1)", "sin(angle) + cos(angle)"
CENSORED = {"family": Censored("LO", lower=0), "transform": "sqrt"}

# These were set before any score was seen.
MODELS = {
    "Censored logistic": {"mu": "rain ~ level", "sigma": f"~ {SPREAD}", **CENSORED},
    "Censored logistic, with the season": {
        "mu": f"rain ~ level + {SEASON}",
        "sigma": f"~ {SPREAD} + {SEASON}",
        **CENSORED,
    },
    "ZAGA": {"mu": "rain ~ level", "sigma": f"~ {SPREAD}", "nu": "~ level", "family": "ZAGA"},
    "ZAGA, with the season": {
        "mu": f"rain ~ level + {SEASON}",
        "sigma": f"~ {SPREAD} + {SEASON}",
        "nu": f"~ level + {SEASON}",
        "family": "ZAGA",
    },
}


def read_days(path):
    """The rain, the members, and the mean and standard deviation of the members' square roots."""
    days = pd.read_csv(path, parse_dates=["time"], index_col="time")
    roots = np.sqrt(members_of(days))
    angle = 2 * np.pi * days.index.day_of_year / 365.25
    return days.assign(level=roots.mean(axis=1), spread=roots.std(axis=1), angle=angle)


def members_of(days):
    return days.filter(like="rainfc")


def brier_score(chance_of_dry, days):
    return ((chance_of_dry - (days["rain"] == 0)) ** 2).mean()


def draw(forecast, days, folder):
    """The last 90 forecasts, and the histogram of all probability integral transforms (PIT)."""
    import matplotlib.pyplot as plt

    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
    last = forecast[-90:]
    left.fill_between(last.index, *last.interval(0.8), alpha=0.3, label="80% interval")
    left.plot(last.median(), label="Median")
    left.plot(days["rain"][-90:], ".", label="Observed")
    left.set_ylabel("Rain of three days, mm")
    left.tick_params(axis="x", rotation=30)
    left.legend()
    right.hist(pit(forecast, days), bins=10, range=(0, 1), density=True)
    right.set(xlabel="PIT", ylabel="Density")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "rain.png", dpi=120)
    plt.close(figure)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", type=Path, help="the path of innsbruck_rain.csv")
    parser.add_argument("--small", action="store_true", help="forecast the first 20 days only")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="where to save the picture")
    arguments = parser.parse_args(argv)
    if not arguments.data.is_file():
        parser.error(f"There is no file {arguments.data}. {SOURCE}")
    days = read_days(arguments.data)
    first = int((days.index < FIRST_TEST_DAY).sum())
    # The first fit too must end before the first forecast is made.
    train, later = days[: first - DELAY], days[first - DELAY :]
    later = later[: DELAY + 20] if arguments.small else later
    test, members = later[DELAY:], members_of(later[DELAY:])

    rows, forecasts = {}, {}
    for name, model in MODELS.items():
        forecast = backtest(gamlss(**model, data=train), later, delay=DELAY)[DELAY:]
        crps = score(forecast, test, "crps")["crps"].mean()
        rows[name] = {"CRPS": crps, "Brier, dry": brier_score(forecast.cdf(0), test)}
        forecasts[name] = forecast
    rows["Raw ensemble"] = {
        "CRPS": crps_ensemble(test["rain"], members).mean(),
        "Brier, dry": brier_score((members == 0).mean(axis=1), test),
    }
    table = pd.DataFrame.from_dict(rows, orient="index")
    print(f"{len(test)} days from {test.index[0]:%Y-%m-%d}. The CRPS is in mm.")
    print(table.to_string(float_format="{:.3f}".format))
    if arguments.figures:
        draw(forecasts["Censored logistic, with the season"], test, arguments.figures)
    return table


if __name__ == "__main__":
    main()
