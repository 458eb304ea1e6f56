"""The pool of electricity price models: their terms, and how each is fitted and backtested.

The terms serve a table of hours and one of days. `DAY` is the number of rows in a day.
"""

import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv import (
    CalibrationWarning,
    Control,
    ElasticNet,
    GaussianCopula,
    JohnsonSU,
    Lasso,
    MvT,
    Ridge,
    StudentT,
    Transform,
    backtest,
    gamlss,
    mvgamlss,
)
from parts.electricity_covariates import CURVES, Market
from parts.electricity_data import HOURS
from parts.electricity_study import PROBS

CONTROL = Control(tol=1e-3)
FAMILIES = {"t": StudentT(links={"nu": "logshiftto2"}), "JSU": JohnsonSU()}
PRICE_CAPS = (-500, 3000)


def total(*terms: str) -> str:
    return " + ".join(terms)


def ago(name: str, days: int = 1) -> str:
    return f"lag({name}, {days} * DAY)"


def past(name: str, days: int = 1) -> str:
    """An earlier price, on today's scale."""
    return f"transformed({ago(name, days)})"


def over_days(statistic: str, name: str, days: int = 7) -> str:
    """A statistic of the last days' values at this hour."""
    return f"row_{statistic}({', '.join(ago(name, day) for day in range(1, days + 1))})"


def below(term: str, *knots: int) -> str:
    """A linear spline's bends to the left of each knot."""
    return total(*(f"pmax({knot} - {term}, 0)" for knot in knots))


def above(term: str, *knots: int) -> str:
    """A linear spline's bends to the right of each knot."""
    return total(*(f"pmax({term} - {knot}, 0)" for knot in knots))


def miss(curve: str, part: str = "") -> str:
    """By how much yesterday's price lay above a supply curve."""
    return f"I({past('price' + part)} - transformed({curve}_yesterday{part}))"


# Fuel and carbon per MWh of power, averaged over a typical gas plant and coal plant. The auction
# knows the prices of two days before delivery.
FUEL = "(TTF_Gas / 0.5 + API2_Coal / 8.14 / 0.38 + 1.3 * EUA) / 2"
COST = ago(FUEL, 2)
SCALES = {  # The centre and the width of an asinh, which damps spikes.
    "day": (ago("price_median"), "40"),
    "week": (over_days("median", "price_median"), "30"),
    "month": (over_days("median", "price_median", 28), "60"),
    "cost": (f"0.9 * {COST}", f"0.75 * {COST}"),
}

# Terms that several formulas share, by the names that stand for them in angle brackets.
TERMS = {
    "price_1": past("price"),
    "price_week": f"transformed({over_days('mean', 'price')})",
    **{f"price_{part}": past(f"price_{part}") for part in ("mean", "last", "late", "evening")},
    **{f"{name}_1": ago(name) for name in ("net", "net_mean", "day_off")},
    **{name: ago(name) for name in ("net_last", "net_evening")},
    "net_week": over_days("mean", "net"),
    "net_jump": f"sqrt(abs(net - {ago('net')}))",
    "week_spread": f"log(2 + {over_days('std', 'price')})",
    "day_spread": f"log(2 + {ago('price_std')})",
    "cost": f"transformed({COST})",
    **{name: f"transformed({name})" for name in CURVES},
}

LINEAR = total(
    "<price_1> + <price_week> + <price_mean> + <price_last> + <price_late> + <price_evening>",
    *(past(f"price_{part}") for part in ("before", "after", "min", "max")),
    *(past("price", 2), past("price", 7), past("price_mean", 2)),
    f"transformed({over_days('mean', 'price_mean')})",
    "net + net_before1 + net_before2 + net_after1 + net_after2 + net_mean + net_min + net_max",
    "<net_1> + <net_mean_1> + <net_last> + <net_evening> + <net_week> + load + load_mean",
    *(ago("net", 2), ago("net", 7), ago("net_mean", 2), ago("load"), ago("load_mean")),
    *(over_days("mean", "net_mean"), over_days("mean", "load")),
    f"<cost> + I({COST} - {ago(FUEL, 7)})",
    "Monday + Tuesday + Thursday + Friday + Saturday + Sunday + Holiday + <day_off_1>",
    "regional + bridge + christmas + winter + spring + solstice + midseason",
    miss("slow", "_last"),
    *(f"<{name}> + transformed({name}_mean) + {name}_slope" for name in CURVES),
    *(miss(name, part) for name in CURVES for part in ("", "_mean")),
)
SPREAD = (
    "net + net_mean + <net_jump> + <week_spread> + <day_spread> + day_off + <day_off_1> + winter"
)

# One equation for all hours has 24 times the rows, and can afford bends and interactions.
STACKED = total(
    LINEAR,
    f"sun + {ago('sun')} + C(hour)",
    *(total(below(name, 15, 25, 35), above(name, 50, 60)) for name in ("net", "<net_1>")),
    *(below(name, 25, 35) for name in ("net_mean", "<net_mean_1>")),
    below("<net_last>", 20, 30),
)
BY_HOUR = total(
    "<price_last> + <price_1> + <price_mean> + <net_last> + <net_1> + net + net_mean + day_off",
    f"<day_off_1> + winter + <slow> + {miss('slow', '_last')} + {miss('slow', '_mean')}",
)
SHAPES = {
    "cyclic": f"cc(hour, df=5, lower_bound=0, upper_bound=24):({BY_HOUR})",
    "flexible": f"bs(hour, df=7):({BY_HOUR} + <price_late> + <price_evening> + <net_evening>"
    f" + <timed> + {miss('timed')} + net_before1 + net_after1 + net_min + net_max + load + Monday"
    " + spring + <cost>)",
}
SHAPES["interacting"] = total(
    SHAPES["cyclic"],
    f"(net + {below('net', 25)} + {above('net', 50)}):(day_off + winter + spring + <cost> + <level>"
    " + <price_1> + <price_week> + <net_1> + <net_week> + net_mean + load + sun + <day_spread>)",
    "(<price_1> + <price_mean> + <net_1> + <net_mean_1>)"
    ":(day_off + <day_off_1> + <net_jump> + <week_spread>)",
)
STACKED_SPREAD = total(
    SPREAD,
    "christmas + <level> + C(hour)",
    *(below("net", 25, 35), above("net", 50), below("<net_1>", 25)),
)
HINGE_INPUTS = total(
    "net + net_mean + net_min + net_max + net_before2 + net_after2 + <net_1> + <net_mean_1>",
    "<net_last> + <net_week> + load + res + sun + <price_1> + <price_week> + <price_mean>",
    "<price_last> + <cost> + <fast> + <slow> + <timed> + slow_slope + day_off + <day_off_1>",
    "winter + spring + cos(pi * hour / 12) + sin(pi * hour / 12)",
).split(" + ")


def random_hinges(count: int, seed: int) -> Callable[..., np.ndarray]:
    """A basis for interactions: each column bends along a random mix of five of the inputs."""
    rng = np.random.default_rng(seed)
    directions = np.zeros((len(HINGE_INPUTS), count))
    directions[:5] = rng.normal(size=(5, count))
    directions = rng.permuted(directions / np.linalg.norm(directions, axis=0), axis=0)
    shifts = rng.uniform(-1.5, 1.5, count)
    return lambda *inputs: np.maximum(np.column_stack(inputs) @ directions + shifts, 0)


@dataclass(frozen=True, kw_only=True)
class Expert:
    """A model of the prices on one of `SCALES`, which forgets 1/`memory` a day."""

    scale: str
    memory: float

    def written_out(self, formula: str) -> str:
        """The formula with the terms in place of their names. The level is the scale's centre."""
        terms = TERMS | {"level": f"I({SCALES[self.scale][0]})"}
        return re.sub(r"<(\w+)>", lambda name: terms[name[1]], formula)

    def settings(self, rows_a_day: int, **context: Any) -> dict[str, Any]:
        """The arguments that both kinds of model take."""
        return {
            "transform": Transform("asinh", *SCALES[self.scale], bounds=PRICE_CAPS),
            "forget": 1 / (rows_a_day * self.memory),
            "context": {"DAY": rows_a_day, **context},
            "control": CONTROL,
        }

    def quantiles(self, market: Market, n_days: int) -> np.ndarray:
        """Fit before the last `n_days`, then forecast and learn those: (n_days, 24, P)."""
        raise NotImplementedError


@dataclass(frozen=True, kw_only=True)
class Stacked(Expert):
    """One ridge model for all hours, which learns a day's 24 rows at once."""

    family: str = "t"
    shape: str = "cyclic"
    lam: float = 1e-3
    hinges: int = 0
    seed: int = 0

    def fit(self, hours: pd.DataFrame) -> Any:
        terms = [STACKED, SHAPES[self.shape]]
        if self.hinges:
            terms.append(f"hinges({', '.join(f'scale({term})' for term in HINGE_INPUTS)})")
        skew = f"~ net + net_mean + day_off + winter + {below('net', 25)}"
        return gamlss(
            self.written_out("price ~ " + total(*terms)),
            sigma=self.written_out("~ " + STACKED_SPREAD),
            nu=skew if self.family == "JSU" else "~ 1",
            family=FAMILIES[self.family],
            data=hours,
            penalty=Ridge(lam=self.lam),
            **self.settings(24, hinges=random_hinges(self.hinges, self.seed)),
        )

    def quantiles(self, market: Market, n_days: int) -> np.ndarray:
        train, test = market.by_hour[: -24 * n_days], market.by_hour[-24 * n_days :]
        # A day's 24 errors go together, so one bad day would pass for a lasting miscalibration.
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CalibrationWarning)
            forecast = backtest(self.fit(train), test, batch_size=24)
        return forecast.quantile(PROBS).reshape(n_days, 24, -1)


@dataclass(frozen=True, kw_only=True)
class Daily(Expert):
    """An equation of linear terms for each hour, in separate models or in one joint t."""

    family: GaussianCopula | MvT
    mean_penalty: ElasticNet

    def quantiles(self, market: Market, n_days: int) -> np.ndarray:
        def for_hour(formula: str) -> str:
            names = "|".join(market.hourly_names)
            return re.sub(rf"\b({names})\b", r"\1_{i}", self.written_out(formula))

        fit = mvgamlss(
            for_hour("price ~ " + LINEAR),
            sigma=for_hour(f"~ {SPREAD} + slow_slope"),
            family=self.family,
            components=HOURS,
            data=market.by_day[:-n_days],
            penalty={"mu": self.mean_penalty, "sigma": Lasso(criterion="aic")},
            mean_fit="marginal",
            **self.settings(1),
        )
        return backtest(fit, market.by_day[-n_days:]).quantile(PROBS)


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
