"""German day-ahead prices as one row per day, and the formulas of the joint model."""

from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import Lasso

HOURS = range(24)
SOURCE = (
    "It is Datasets/DE.csv in github.com/gmarcjasz/distributionalnn, by Marcjasz, Narajewski, "
    "Weron and Ziel."
)
LAST_TRAINING_DAY = "2018-12-26"
WEEKDAYS = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
FUELS = {"eua": "EUA", "gas": "TTF_Gas", "coal": "API2_Coal", "oil": "Brent_oil"}

FUNDAMENTALS = "load_mean + res_mean + eua + gas + coal + oil"
OWN_LAGS = " + ".join(f"lag{lag}_{{i}}" for lag in range(2, 8))
FORMULAS = {
    "mu": f"price_{{i}} ~ lag1_{{*}} + {OWN_LAGS} + prev_min + prev_max + prev_q10 + prev_q90"
    f" + load_{{i}} + res_{{i}} + {FUNDAMENTALS} + weekday",
    "sigma": f"~ prev_mean + cov7_{{i}}_{{i}} + load_{{i}} + res_{{i}} + {FUNDAMENTALS}",
    "dependence": f"~ prev_mean + cov7_{{i}}_{{j}} + load_{{i}} + res_{{i}} + {FUNDAMENTALS}",
    "nu": f"~ prev_mean + {FUNDAMENTALS} + weekday",
}
PENALTY = {"mu": Lasso(criterion="aic"), "sigma": Lasso(), "dependence": Lasso(), "nu": Lasso()}


def read_hours(path: str) -> pd.DataFrame:
    """The hourly table, with a time index."""
    if not Path(path).is_file():
        raise SystemExit(f"The electricity data are not at {path}. {SOURCE}")
    return pd.read_csv(path, index_col=0, parse_dates=True)


def read_days(path: str) -> pd.DataFrame:
    """The file's hours as `days_of` gives them."""
    return days_of(read_hours(path))


def days_of(hourly: pd.DataFrame) -> pd.DataFrame:
    """One row per day. Every covariate is known on the day before delivery."""
    days = hourly.index[::24]

    def by_hour(column: str) -> pd.DataFrame:
        return pd.DataFrame(hourly[column].to_numpy().reshape(-1, 24), index=days)

    price = by_hour("Price")
    load, res = by_hour("Load_DA_Forecast") / 1000, by_hour("Renewables_DA_Forecast") / 1000
    blocks = {"price": price, "load": load, "res": res}
    blocks |= {f"lag{lag}": price.shift(lag) for lag in range(1, 8)}
    columns = {f"{name}_{hour}": block[hour] for name, block in blocks.items() for hour in HOURS}

    yesterday = price.shift(1)
    columns |= {
        "load_mean": load.mean(axis=1),
        "res_mean": res.mean(axis=1),
        "prev_mean": yesterday.mean(axis=1),
        "prev_min": yesterday.min(axis=1),
        "prev_max": yesterday.max(axis=1),
        "prev_q10": yesterday.quantile(0.1, axis=1),
        "prev_q90": yesterday.quantile(0.9, axis=1),
    }
    columns |= {name: by_hour(column)[0].shift(2) for name, column in FUELS.items()}

    week = np.stack([price.shift(lag).to_numpy() for lag in range(1, 8)])
    centred = week - week.mean(axis=0)
    covariance = np.einsum("kti,ktj->ijt", centred, centred) / 6
    roots = np.sign(covariance) * np.sqrt(np.abs(covariance))
    columns |= {f"cov7_{i}_{j}": roots[i, j] for i in HOURS for j in range(i + 1)}

    frame = pd.DataFrame(columns, index=days).iloc[7:].copy()
    frame["weekday"] = pd.Categorical(frame.index.day_name(), WEEKDAYS)
    return frame


def split(days: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The 1,449 training days and the 736 test days."""
    is_training = days.index <= LAST_TRAINING_DAY
    return days[is_training], days[~is_training]
