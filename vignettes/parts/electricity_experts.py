"""The pool of electricity price models: their terms, and how each is fitted and backtested."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gamlss_mv import (
    Control,
    ElasticNet,
    GaussianCopula,
    JohnsonSU,
    Lasso,
    MvT,
    Ridge,
    StudentT,
    backtest,
    gamlss,
    mvgamlss,
)
from parts.electricity_covariates import CURVES, Market, PriceScale, one_row_per_day
from parts.electricity_data import HOURS
from parts.electricity_study import PROBS

CONTROL = Control(tol=1e-3)
FAMILIES = {"t": StudentT(links={"nu": "logshiftto2"}), "JSU": JohnsonSU()}
SCALES = {
    "week": lambda days: PriceScale.around_recent(days, window=7, width=30),
    "day": lambda days: PriceScale.around_recent(days, window=1, width=40),
    "month": lambda days: PriceScale.around_recent(days, window=28, width=60),
    "cost": PriceScale.around_cost,
}


def total(*terms: str) -> str:
    return " + ".join(terms)


def below(name: str, *knots: int) -> str:
    """A linear spline's bends to the left of each knot."""
    return total(*(f"np.maximum({knot} - {name}, 0)" for knot in knots))


def above(name: str, *knots: int) -> str:
    """A linear spline's bends to the right of each knot."""
    return total(*(f"np.maximum({name} - {knot}, 0)" for knot in knots))


def for_hour(terms: str) -> str:
    """A sum of plain columns, as a template for the table with one row per day."""
    return total(*(f"{name}_h{{i}}" for name in terms.split(" + ")))


LINEAR = total(
    "price_1 + price_2 + price_7 + price_before + price_after + price_week + price_week_mean",
    "price_mean + price_mean_2 + price_min + price_max + price_last + price_late + price_evening",
    "net + net_before1 + net_before2 + net_after1 + net_after2 + net_mean + net_min + net_max",
    "net_1 + net_2 + net_7 + net_mean_1 + net_mean_2 + net_last + net_evening + net_week",
    "net_week_mean + load + load_1 + load_mean + load_mean_1 + load_week + cost + cost_change",
    "Monday + Tuesday + Thursday + Friday + Saturday + Sunday + Holiday + day_off_1",
    "regional + bridge + christmas + winter + spring + solstice + midseason + slow_miss_last",
    *(f"{name} + {name}_mean + {name}_slope + {name}_miss + {name}_miss_mean" for name in CURVES),
)
SPREAD = "net + net_mean + net_jump + week_spread + day_spread + day_off + day_off_1 + winter"

# One equation for all hours has 24 times the rows, and can afford bends and interactions.
STACKED = total(
    LINEAR,
    "sun + sun_1 + C(hour)",
    *(total(below(name, 15, 25, 35), above(name, 50, 60)) for name in ("net", "net_1")),
    *(below(name, 25, 35) for name in ("net_mean", "net_mean_1")),
    below("net_last", 20, 30),
)
BY_HOUR = (
    "price_last + price_1 + price_mean + net_last + net_1 + net + net_mean + day_off + day_off_1"
    " + winter + slow + slow_miss_last + slow_miss_mean"
)
SHAPES = {
    "cyclic": f"cc(hour, df=5, lower_bound=0, upper_bound=24):({BY_HOUR})",
    "flexible": f"bs(hour, df=7):({BY_HOUR} + price_late + price_evening + net_evening + timed"
    " + timed_miss + net_before1 + net_after1 + net_min + net_max + load + Monday + spring + cost)",
}
SHAPES["interacting"] = total(
    SHAPES["cyclic"],
    f"(net + {below('net', 25)} + {above('net', 50)}):(day_off + winter + spring + cost + level"
    " + price_1 + price_week + net_1 + net_week + net_mean + load + sun + day_spread)",
    "(price_1 + price_mean + net_1 + net_mean_1):(day_off + day_off_1 + net_jump + week_spread)",
)
STACKED_SPREAD = total(
    SPREAD,
    "christmas + level + C(hour)",
    below("net", 25, 35),
    above("net", 50),
    below("net_1", 25),
)
HINGE_INPUTS = (
    "net + net_mean + net_min + net_max + net_before2 + net_after2 + net_1 + net_mean_1 + net_last"
    " + net_week + load + res + sun + price_1 + price_week + price_mean + price_last + cost + fast"
    " + slow + timed + slow_slope + day_off + day_off_1 + winter + spring + night + morning"
)


def random_hinges(table: pd.DataFrame, known_rows: int, count: int, seed: int) -> pd.DataFrame:
    """A basis for interactions: each column bends along a random mix of five covariates.

    The covariates are standardised on the first `known_rows` rows.
    """
    rng = np.random.default_rng(seed)
    inputs = table[HINGE_INPUTS.split(" + ")].to_numpy()
    inputs = (inputs - inputs[:known_rows].mean(axis=0)) / inputs[:known_rows].std(axis=0)
    directions = np.zeros((inputs.shape[1], count))
    directions[:5] = rng.normal(size=(5, count))
    mixes = inputs @ rng.permuted(directions, axis=0)
    bends = mixes / mixes[:known_rows].std(axis=0) + rng.uniform(-1.5, 1.5, count)
    return pd.DataFrame(np.maximum(bends, 0), index=table.index).add_prefix("hinge")


@dataclass(frozen=True, kw_only=True)
class Expert:
    """A model of the prices on one of `SCALES`, which forgets 1/`memory` a day."""

    scale: str
    memory: float

    def quantiles(self, market: Market, n_days: int) -> np.ndarray:
        """Fit before the market's last `n_days`, then forecast and learn those day by day."""
        scale = SCALES[self.scale](market.days)
        return scale.back(self.backtest(market.table(scale), n_days))

    def backtest(self, table: pd.DataFrame, n_days: int) -> np.ndarray:
        """Quantiles (n_days, 24, P) on the expert's own scale."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Stacked(Expert):
    """One ridge model for all hours, which learns a day's 24 rows at once."""

    family: str = "t"
    shape: str = "cyclic"
    lam: float = 1e-3
    hinges: int = 0
    seed: int = 0

    def backtest(self, table: pd.DataFrame, n_days: int) -> np.ndarray:
        first = len(table) - 24 * n_days
        hinges = random_hinges(table, first, self.hinges, self.seed)
        table = table.join(hinges)
        skew = f"~ net + net_mean + day_off + winter + {below('net', 25)}"
        fit = gamlss(
            "y ~ " + total(STACKED, SHAPES[self.shape], *hinges.columns),
            sigma="~ " + STACKED_SPREAD,
            nu=skew if self.family == "JSU" else "~ 1",
            family=FAMILIES[self.family],
            data=table[:first],
            penalty=Ridge(lam=self.lam),
            forget=1 / (24 * self.memory),
            control=CONTROL,
        )
        forecast = backtest(fit, table[first:], batch_size=24)
        return forecast.quantile(PROBS).reshape(n_days, 24, -1)


@dataclass(frozen=True, kw_only=True)
class Daily(Expert):
    """An equation of linear terms for each hour, in separate models or in one joint t."""

    family: GaussianCopula | MvT
    mean_penalty: ElasticNet

    def backtest(self, table: pd.DataFrame, n_days: int) -> np.ndarray:
        days = one_row_per_day(table)
        fit = mvgamlss(
            "y_h{i} ~ " + for_hour(LINEAR),
            sigma="~ " + for_hour(total(SPREAD, "slow_slope")),
            family=self.family,
            components=HOURS,
            data=days[:-n_days],
            penalty={"mu": self.mean_penalty, "sigma": Lasso(criterion="aic")},
            forget=1 / self.memory,
            mean_fit="marginal",
            control=CONTROL,
        )
        return backtest(fit, days[-n_days:]).quantile(PROBS)


POOL = {
    "stacked t": Stacked(scale="week", memory=730),
    "stacked t, short memory": Stacked(scale="month", memory=120, lam=3e-3),
    "stacked t, interactions": Stacked(scale="day", memory=730, shape="interacting"),
    "stacked JSU, flexible hours": Stacked(
        scale="week", memory=1460, family="JSU", shape="flexible"
    ),
    "stacked JSU, cost scale": Stacked(scale="cost", memory=365, family="JSU"),
    "stacked t, hinges": Stacked(scale="week", memory=730, lam=1e-2, hinges=300),
    "stacked JSU, hinges": Stacked(
        scale="month", memory=1460, family="JSU", lam=1e-2, hinges=300, seed=1
    ),
    "hourly t": Daily(
        scale="week",
        memory=730,
        family=GaussianCopula(FAMILIES["t"]),
        mean_penalty=ElasticNet(lam=0.01),
    ),
    "hourly JSU": Daily(
        scale="cost", memory=365, family=GaussianCopula("JSU"), mean_penalty=Ridge(lam=0.02)
    ),
    "joint t": Daily(
        scale="month", memory=730, family=MvT("MCD", band=2), mean_penalty=Lasso(criterion="aic")
    ),
}
