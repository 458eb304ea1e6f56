"""The columns from which the pool's formulas take their lags, windows and transforms.

Nothing here is lagged, so a row holds its own day's prices, which a formula may read only under
`lag`. `net` is the residual load: load minus renewables, in GW.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamlss_mv import widen
from parts.electricity_data import HOURS, WEEKDAYS
from parts.electricity_study import is_holiday


@dataclass(frozen=True)
class SupplyCurve:
    """The recent curve of price against residual load, as a local line through past hours.

    A past hour counts more if it is recent (`half_life`, in days), if its residual load is close
    (`load_width`, in GW), and if its time of day is close (`hour_width`).
    """

    window: int
    half_life: float
    load_width: float
    hour_width: float = np.inf

    def read(self, price: np.ndarray, net: np.ndarray) -> np.ndarray:
        """The curve at each day's residual load, at the day before's, and its slope at the first.

        The result is (3, days, 24). A day's curve comes from earlier days alone.
        """
        apart = np.abs(np.subtract.outer(np.tile(HOURS, 2), np.tile(HOURS, self.window)))
        age = np.repeat(np.arange(self.window)[::-1], 24)
        closeness = 1 / (1 + (np.minimum(apart, 24 - apart) / self.hour_width) ** 2)
        prior = closeness * 0.5 ** (age / self.half_life)

        readings = np.full((3, *price.shape), np.nan)
        for day in range(1, len(price)):
            past = slice(max(day - self.window, 0), day)
            prices = price[past].ravel()
            gap = net[past].ravel() - net[[day, day - 1]].reshape(-1, 1)
            weights = prior[:, -len(prices) :] / (1 + (gap / self.load_width) ** 2) ** 2
            weights /= weights.sum(axis=1, keepdims=True)
            moments = weights * gap
            mean_gap, mean_price = moments.sum(axis=1), weights @ prices
            covariance = moments @ prices - mean_gap * mean_price
            variance = (moments * gap).sum(axis=1) - mean_gap**2
            slope = (covariance + 4) / (variance + 4)  # Shrunk towards 1 EUR/MWh per GW
            level = mean_price - slope * mean_gap
            readings[:, day] = level[:24], level[24:], slope[:24]
        return readings


CURVES = {
    "fast": SupplyCurve(window=14, half_life=2, load_width=8),
    "slow": SupplyCurve(window=56, half_life=14, load_width=5),
    "timed": SupplyCurve(window=42, half_life=7, load_width=8, hour_width=1.5),
}


def hourly_columns(hours: pd.DataFrame) -> pd.DataFrame:
    """Prices and loads at each hour and at its neighbours, and the supply curves' readings."""
    price = hours["Price"]
    load, res = hours["Load_DA_Forecast"] / 1000, hours["Renewables_DA_Forecast"] / 1000
    net, date, hour = load - res, hours.index.normalize(), hours.index.hour
    at_night = res.where(np.isin(hour, [4, 21]))
    columns = {
        "price": price,
        "price_before": price.shift(),
        "price_after": price.groupby(date).shift(-1).fillna(price),
        "load": load,
        "res": res,
        "net": net,
        "sun": (res - at_night.interpolate()).where((hour > 4) & (hour < 21), 0),
    }
    for step in (1, 2):
        columns[f"net_before{step}"] = net.shift(step)
        columns[f"net_after{step}"] = net.groupby(date).shift(-step).ffill()
    by_day = [series.to_numpy().reshape(-1, 24) for series in (price, net)]
    for name, curve in CURVES.items():
        names = (name, f"{name}_yesterday", f"{name}_slope")
        columns |= dict(zip(names, curve.read(*by_day).reshape(3, -1), strict=True))
    return pd.DataFrame(columns)


def daily_columns(hours: pd.DataFrame, hourly: pd.DataFrame) -> pd.DataFrame:
    """Each day's summaries of the `hourly` columns, its fuel prices and its calendar."""

    def at(*own: int) -> pd.DataFrame:
        return hourly[np.isin(hourly.index.hour, own)].resample("D").mean()

    both = hourly[["price", "net"]].resample("D")
    summaries = {"mean": at(*HOURS), "evening": at(18, 19, 20, 21), "late": at(22), "last": at(23)}
    summaries |= {name: both.agg(name) for name in ("min", "max", "median", "std")}
    fuels = hours[["TTF_Gas", "API2_Coal", "EUA"]].resample("D").first()
    parts = [part.add_suffix(f"_{name}") for name, part in summaries.items()]
    return pd.concat([*parts, fuels, calendar(fuels.index)], axis=1)


def calendar(dates: pd.DatetimeIndex) -> pd.DataFrame:
    """The kind of day and the season."""
    weekday, holiday, one_day = dates.day_of_week, is_holiday(dates), pd.Timedelta(days=1)
    regional = np.mean([is_holiday(dates, state) for state in ("BW", "BY", "NW")], axis=0)
    after, before = is_holiday(dates - one_day), is_holiday(dates + one_day)
    angle = 2 * np.pi * dates.day_of_year / 365.25
    columns = {
        "day": pd.Categorical(
            np.where(holiday, "Holiday", dates.day_name()), [*WEEKDAYS, "Holiday"]
        ),
        "day_off": np.where(holiday | (weekday == 6), 1, 0.5 * (weekday == 5)),
        "regional": regional * (~holiday & (weekday < 5)),
        "bridge": 1.0 * ((after & (weekday == 4)) | (before & (weekday == 0))),
        "christmas": 1.0 * (((dates.month == 12) & (dates.day >= 24)) | (dates.day_of_year == 1)),
        "winter": np.cos(angle),
        "spring": np.sin(angle),
        "solstice": np.cos(2 * angle),
        "midseason": np.sin(2 * angle),
    }
    table = pd.DataFrame(columns, dates)
    return table.join(pd.get_dummies(table.pop("day"), dtype=float))


class Market:
    """The same columns in two tables: `by_hour`, and `by_day` with names such as price_23."""

    def __init__(self, hours: pd.DataFrame) -> None:
        hourly = hourly_columns(hours)
        daily = daily_columns(hours, hourly)
        self.hourly_names = list(hourly)
        self.by_hour = hourly.assign(hour=hourly.index.hour).join(
            daily.reindex(hourly.index, method="ffill")
        )
        wide = widen(hourly.reset_index(names="time"), time="time", values=self.hourly_names)
        self.by_day = wide.join(daily)
