"""The days, covariates and periods that the hour-by-hour electricity studies share."""

import argparse
from collections.abc import Sequence
from pathlib import Path

import holidays
import numpy as np
import pandas as pd

from parts.electricity_data import HOURS, WEEKDAYS, read_days

LAST_TRAINING_DAY = pd.Timestamp("2019-06-26")
VALIDATION_DAYS = 365
PROBS = np.arange(1, 100) / 100


def read_study_days(path: str) -> pd.DataFrame:
    """`read_days` with the residual load, and `day`: the weekday, or "Holiday" in its place."""
    days = read_days(path)
    columns = {f"net_{hour}": days[f"load_{hour}"] - days[f"res_{hour}"] for hour in HOURS}
    columns["net_mean"] = days["load_mean"] - days["res_mean"]
    kind = np.where(is_holiday(days.index), "Holiday", days["weekday"])
    levels = ["Wednesday", *(day for day in WEEKDAYS if day != "Wednesday"), "Holiday"]
    columns["day"] = pd.Categorical(kind, levels)
    return pd.concat([days, pd.DataFrame(columns, index=days.index)], axis=1)


def is_holiday(dates: pd.DatetimeIndex, state: str | None = None) -> np.ndarray:
    """Whether each date is a public holiday in all of Germany, or in one state."""
    calendar = holidays.country_holidays("DE", subdiv=state, years=set(dates.year))
    return np.array([date in calendar for date in dates.date])


def split_period(days: pd.DataFrame, validate: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The days before the scored period, and that period.

    It is the 554 test days, or with `validate` the year before them.
    """
    before = days[:LAST_TRAINING_DAY]
    if validate:
        return before[:-VALIDATION_DAYS], before[-VALIDATION_DAYS:]
    return before, days[len(before) :]


def parse_arguments(description: str, argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the command line of a study that has no options of its own."""
    return study_parser(description).parse_args(argv)


def study_parser(description: str) -> argparse.ArgumentParser:
    """The command line that the studies share."""
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("data", help="the path of the hourly electricity data")
    parser.add_argument("--validate", action="store_true", help="score the year before the test")
    parser.add_argument("--small", action="store_true", help="a few seconds, on validation days")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the pictures here")
    return parser
