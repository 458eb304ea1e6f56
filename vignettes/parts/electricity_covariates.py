"""Covariates for the pool of electricity price models, in one row per day and hour.

A row uses the prices up to the day before, that day's load and renewables forecasts, and fuel
prices that are two days old. `net` is the residual load: load minus renewables, in GW. A name that
ends in `_1`, `_2` or `_7` is that many days old.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from parts.electricity_data import HOURS
from parts.electricity_study import is_holiday

# Each covariate is an array (days, 24), or (days, 1) if it holds for the whole day.
Covariates = dict[str, np.ndarray]

WARM_UP_DAYS = 7
LARGEST_MOVE = 200.0


def by_hour(days: pd.DataFrame, name: str) -> np.ndarray:
    """The columns name_0 to name_23."""
    return days[[f"{name}_{hour}" for hour in HOURS]].to_numpy()


def earlier(values: np.ndarray, lag: int = 1) -> np.ndarray:
    """The values of `lag` days before."""
    return pd.DataFrame(values).shift(lag).to_numpy()


def daily_mean(values: np.ndarray) -> np.ndarray:
    return values.mean(axis=1, keepdims=True)


def past_week(values: np.ndarray) -> np.ndarray:
    """Each hour's mean over the seven days before."""
    return np.mean([earlier(values, lag) for lag in range(1, 8)], axis=0)


def fuel_cost(days: pd.DataFrame) -> np.ndarray:
    """Fuel and carbon per MWh of power, averaged over a typical gas plant and coal plant."""
    gas = days["gas"] / 0.5 + 0.4 * days["eua"]
    coal = days["coal"] / 8.14 / 0.38 + 0.9 * days["eua"]  # A tonne holds 8.14 MWh of heat.
    return ((gas + coal) / 2).to_numpy()[:, None]


@dataclass(frozen=True)
class PriceScale:
    """Prices as 15·asinh((price − centre)/width), which damps spikes.

    Each day has its own centre and width, known the day before.
    """

    centre: np.ndarray
    width: np.ndarray

    @classmethod
    def around_recent(cls, days: pd.DataFrame, window: int, width: float) -> "PriceScale":
        """Centred on the median price of the last `window` days."""
        medians = pd.DataFrame(np.median(by_hour(days, "lag1"), axis=1))
        centre = medians.rolling(window, min_periods=1).median().to_numpy()
        return cls(centre, np.full_like(centre, width))

    @classmethod
    def around_cost(cls, days: pd.DataFrame) -> "PriceScale":
        """In proportion to the cost of fuel and carbon."""
        return cls(0.9 * fuel_cost(days), 0.75 * fuel_cost(days))

    def forward(self, prices: np.ndarray) -> np.ndarray:
        return 15 * np.arcsinh((prices - self.centre) / self.width)

    def back(self, quantiles: np.ndarray) -> np.ndarray:
        """Quantiles (n, 24, P) of the last n days, in EUR/MWh.

        sinh would blow up a heavy tail, so they stay within `LARGEST_MOVE` of the centre.
        """
        centre, width = (part[-len(quantiles) :, :, None] for part in (self.centre, self.width))
        limit = np.arcsinh(LARGEST_MOVE / width)
        return centre + width * np.sinh(np.clip(quantiles / 15, -limit, limit))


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


def load_covariates(days: pd.DataFrame) -> Covariates:
    """Load and renewables: at this hour, at its neighbours, over the day, and on earlier days."""
    load, res, net = (by_hour(days, name) for name in ("load", "res", "net"))
    hours = np.array(HOURS)
    two_days = np.hstack([earlier(net), net])
    wind = res[:, [4]] + (res[:, [21]] - res[:, [4]]) * (hours - 4) / 17
    today = {
        "load": load,
        "net": net,
        "sun": (res - wind) * ((hours > 4) & (hours < 21)),  # The excess over a night-to-night line
        "load_mean": daily_mean(load),
        "net_mean": daily_mean(net),
    }
    return {
        **today,
        **{f"{name}_1": earlier(values) for name, values in today.items()},
        **{f"net_before{step}": two_days[:, 24 + hours - step] for step in (1, 2)},
        **{f"net_after{step}": net[:, np.minimum(hours + step, 23)] for step in (1, 2)},
        "res": res,
        "net_min": net.min(axis=1, keepdims=True),
        "net_max": net.max(axis=1, keepdims=True),
        "net_2": earlier(net, 2),
        "net_7": earlier(net, 7),
        "net_mean_2": earlier(daily_mean(net), 2),
        "net_last": earlier(net[:, [23]]),
        "net_evening": earlier(daily_mean(net[:, 18:22])),
        "net_week": past_week(net),
        "net_week_mean": daily_mean(past_week(net)),
        "load_week": past_week(load),
        "net_jump": np.sqrt(np.abs(net - earlier(net))),
    }


def calendar_covariates(days: pd.DataFrame) -> Covariates:
    """The kind of day, the season and the hour."""
    dates, one_day = days.index, pd.Timedelta(days=1)
    weekday, holiday = dates.day_of_week.to_numpy(), is_holiday(dates)
    regional = np.mean([is_holiday(dates, state) for state in ("BW", "BY", "NW")], axis=0)
    after, before = is_holiday(dates - one_day), is_holiday(dates + one_day)
    angle = 2 * np.pi * dates.day_of_year.to_numpy() / 365.25
    columns = {
        **pd.get_dummies(days["day"], drop_first=True),
        "day_off": np.where(holiday | (weekday == 6), 1, 0.5 * (weekday == 5)),
        "regional": regional * (~holiday & (weekday < 5)),
        "bridge": (after & (weekday == 4)) | (before & (weekday == 0)),
        "christmas": ((dates.month == 12) & (dates.day >= 24)) | (dates.day_of_year == 1),
        "winter": np.cos(angle),
        "spring": np.sin(angle),
        "solstice": np.cos(2 * angle),
        "midseason": np.sin(2 * angle),
    }
    daily = {name: np.asarray(values, float)[:, None] for name, values in columns.items()}
    hour = np.tile(HOURS, (len(days), 1))
    return daily | {
        "day_off_1": earlier(daily["day_off"]),
        "hour": hour,
        "night": np.cos(np.pi * hour / 12),
        "morning": np.sin(np.pi * hour / 12),
    }


def price_covariates(days: pd.DataFrame, curves: Covariates, scale: PriceScale) -> Covariates:
    """The response `y`, past prices and the supply curves' readings, all on the day's scale."""
    lags = np.stack([scale.forward(by_hour(days, f"lag{lag}")) for lag in range(1, 8)])
    yesterday, cost = lags[0], fuel_cost(days)
    columns = {
        "y": scale.forward(by_hour(days, "price")),
        **{f"price_{lag}": values for lag, values in enumerate(lags, start=1)},
        "price_before": np.roll(yesterday, 1, axis=1),
        "price_after": np.roll(yesterday, -1, axis=1),
        "price_mean": daily_mean(yesterday),
        "price_mean_2": daily_mean(lags[1]),
        "price_min": yesterday.min(axis=1, keepdims=True),
        "price_max": yesterday.max(axis=1, keepdims=True),
        "price_last": yesterday[:, [23]],
        "price_late": yesterday[:, [22]],
        "price_evening": daily_mean(yesterday[:, 18:22]),
        "price_week": lags.mean(axis=0),
        "price_week_mean": daily_mean(lags.mean(axis=0)),
        "week_spread": np.log1p(lags.std(axis=0)),
        "day_spread": np.log1p(yesterday.std(axis=1, keepdims=True)),
        "level": scale.centre,
        "cost": scale.forward(cost),
        "cost_change": cost - earlier(cost, 5),
    }
    for name, (today, day_before, slope) in curves.items():
        miss = yesterday - scale.forward(day_before)
        columns |= {
            name: scale.forward(today),
            f"{name}_mean": daily_mean(scale.forward(today)),
            f"{name}_slope": slope,
            f"{name}_miss": miss,
            f"{name}_miss_mean": daily_mean(miss),
            f"{name}_miss_last": miss[:, [23]],
        }
    return columns


class Market:
    """The covariates of a run of days, from which tables on any price scale are made."""

    def __init__(self, days: pd.DataFrame) -> None:
        self.days = days
        price, net = by_hour(days, "price"), by_hour(days, "net")
        self.curves = {name: curve.read(price, net) for name, curve in CURVES.items()}
        self.unscaled = load_covariates(days) | calendar_covariates(days)

    def table(self, scale: PriceScale) -> pd.DataFrame:
        """One row per day and hour, without the first days, whose lags are incomplete."""
        covariates = self.unscaled | price_covariates(self.days, self.curves, scale)
        shape = (len(self.days), 24)
        columns = {name: np.broadcast_to(part, shape).ravel() for name, part in covariates.items()}
        return pd.DataFrame(columns)[24 * WARM_UP_DAYS :]


def one_row_per_day(table: pd.DataFrame) -> pd.DataFrame:
    """A table of hours with each column spread into name_h0 to name_h23."""
    names = [f"{name}_h{hour}" for hour in HOURS for name in table.columns]
    return pd.DataFrame(table.to_numpy(float).reshape(-1, len(names)), columns=names)
