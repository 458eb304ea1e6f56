"""One joint model of 24 day-ahead prices, for Germany, France and PJM, in calm and in crisis.

The same formulas serve every market, with fuel terms where the file has fuel prices. Each test day
is forecast and then learned. A forecast uses the prices up to the day before, the day's own load
and generation forecasts, and fuel prices that are two days old. `net` is the load less renewables
in Germany, and the load elsewhere. `res` is the file's second forecast.

The t describes the asinh of the prices, around their recent level and in units of their recent
size (`scale`). The main term, `line`, moves an hour's recent price along the recent slope of price
against `net`, which is `rise` over `run`. Its past errors, `miss`, drive the spread, and so does
the gap to the hour before (BESIDE). The fuel terms are the costs of a gas plant and a coal plant.

All terms and settings were chosen on the two years before the first test day of each market, which
`--validate` scores. For Germany those are 2017 and 2018. The slow recalibration was chosen there
too, but after the test days had been scored once without it.

    python vignettes/markets.py FOLDER [--market NAME] [--recalibrate RATE] [--validate]
"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import holidays
import pandas as pd
from parts.market_periods import MARKETS, NAMES, find_files, print_results

from gamlss_mv import (
    Control,
    Forecast,
    Lasso,
    MvT,
    Ridge,
    Transform,
    backtest,
    coverage,
    mvgamlss,
    plots,
    score,
    widen,
)

BASE = {"base": {f"price_{hour}": 1 / 24 for hour in range(24)}}
ROUGHLY = Control(tol=1e-3)
PERCENTILES = [percent / 100 for percent in range(1, 100)]


def read_days(path: str | Path, country: str) -> pd.DataFrame:
    """One row a day, without any lag."""
    hours = pd.read_csv(path, index_col=0, parse_dates=True).rename(columns=NAMES)
    hours = hours.eval("net = load - res" if country == "DE" else "net = load")
    days = widen(hours.reset_index(names="time"), time="time", values=["price", "net", "res"])
    days = days.join(hours.filter(["gas", "coal", "eua"]).resample("D").first())
    holiday = days.index.map(holidays.country_holidays(country).__contains__)
    return days.assign(weekday=days.index.day_name(), holiday=holiday, yday=days.index.day_of_year)


def fit_model(days: pd.DataFrame, recalibrate: float | None = 0.01) -> Any:
    """`p` and `n` are one hour's price and net load, and `ps` and `ns` those of all hours."""
    p, n, ps, ns = "price_{i}", "net_{i}", "price_{*}", "net_{*}"
    scale = f"(1.5 * ewm(lag(row_std({ps}) + 0.3 * row_mean(abs({ps}))), 30))"
    rise, run = (f"ewm(lag(row_mean(({x} - lag({x})) * ({ns} - lag({ns})))), 14)" for x in (ps, ns))
    line = f"(ewm(lag({p}), 5) + {rise} / {run} * ({n} - ewm(lag({n}), 5)))"
    miss = f"lag(row_mean(abs({p} - {line})))".replace("{i}", "{*}")
    season = "cos(2 * pi * yday / 365.25) + sin(2 * pi * yday / 365.25)"
    mu = f"""{p} ~ transformed({line}) + transformed(lag({p})) + transformed(lag(price_23))
        + transformed(ewm(lag(row_mean({ps})), 2) + {rise} / {run} * ({n} - lag(row_mean({ns}))))
        + transformed(lag(price_19)) + transformed(lag(price_21)) + transformed(lag(row_min({ps})))
        + transformed(lag(row_max({ps}))) + transformed(lag(row_mean({ps}))) + transformed(0)
        + s({n}, k=8) + s(lag({n}), k=8) + s(row_mean({ns}), k=6) + s(lag(row_mean({ns})), k=6)
        + lag(net_19) + lag(net_21) + lag(net_23) + net_23 + row_min({ns}) + row_max({ns})
        + I(1 / {scale}):(I({n} - ewm(lag({n}), 5)) + I({n} - lag({n})) + I({n} - lag(net_23)))
        + res_{{i}} + lag(res_{{i}}) + lag(res_23) + weekday + holiday + lag(holiday) + {season}"""
    fuels = " + transformed(lag(2 * gas + 0.4 * eua, 2)) + transformed(lag(coal / 3 + eua, 2))"
    sigma = f"""~ log(ewm({miss}, 1)) + log(ewm({miss}, 10)) + log({scale}) + transformed({line})
        + log(0.1 + ewm(lag(abs({p} - {line})), 5)) + abs(transformed({line})) + weekday + holiday
        + {n} + sqrt(abs({n} - lag({n}))) + abs({n} - ewm(lag({n}), 5)) + row_min({ns}) + {season}
        + log(0.1 + ewm(lag(abs({p} - price_BESIDE)), 2)) + abs({n} - net_BESIDE) + row_mean({ns})
        + log(0.1 + ewm(lag(abs({p} - price_BESIDE - lag({p} - price_BESIDE))), 7))"""
    center, aic = f"rolling(lag(row_median({ps})), 7, 'median')", Lasso(criterion="aic")
    return mvgamlss(
        mu + fuels * ("gas" in days), lambda i: sigma.replace("BESIDE", str(abs(i - 1))),
        lambda i, j: f"~ {n} + I({n} - net_{j}) + {season}" if i - j <= 2 else "~ 1", data=days,
        transform=Transform("asinh", center, scale, bounds=(-500, 4000)), family=MvT("MCD"),
        penalty={"mu": Ridge(lam=0.01), "sigma": aic, "dependence": aic}, forget=1 / 365,
        components=range(24), mean_fit="marginal", recalibrate=recalibrate, control=ROUGHLY,
    )  # fmt: skip


def backtest_from(first: Any, days: pd.DataFrame, rules: Sequence[str], **options: Any) -> Any:
    """The forecasts of the days from `first` on, and their scores."""
    forecast = backtest(fit_model(days[days.index < first], **options), days[first:])
    return forecast, score(forecast, days[first:], rules, size=1000)


def further_scores(forecast: Forecast, test: pd.DataFrame) -> pd.DataFrame:
    """By day: the CRPS at 99 quantiles, and the coverage of the hours and of their mean."""
    table = score(forecast, test, "crps", probs=PERCENTILES).add_suffix("99")
    for name, part in (("hours", forecast), ("base", forecast.aggregate(BASE))):
        table[name] = coverage(part.observations(test), *part.interval(0.9)).mean(axis=1)
    return table


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of the hourly files, or a file in it")
    parser.add_argument("--market", nargs="+", choices=MARKETS, help="only these")
    parser.add_argument(
        "--recalibrate",
        nargs="?",
        type=float,
        const=0.02,
        default=0.01,
        metavar="RATE",
        help="0.01 without the flag, 0.02 without a rate, and 0 for none",
    )
    parser.add_argument("--validate", action="store_true", help="score two earlier years")
    parser.add_argument("--small", action="store_true", help="14 German validation days")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the pictures here")
    arguments = parser.parse_args(argv)
    on_test_days = not (arguments.validate or arguments.small)
    names = [name for name in MARKETS if on_test_days or name != "crisis"]
    names = arguments.market or (["germany"] if arguments.small else names)

    scores = {}
    for name, path in find_files(arguments.data, names).items():
        market = MARKETS[name]
        days, first = read_days(path, market.country), market.first_test_day
        if not on_test_days:
            days = days[days.index < market.end_of_validation]
            days = days[-514:] if arguments.small else days
            first = days.index[-14 if arguments.small else -728]
        rate = arguments.recalibrate or None
        forecast, daily = backtest_from(first, days, market.rules, recalibrate=rate)
        scores[name] = daily.join(further_scores(forecast, days[first:]))
        if arguments.figures:
            arguments.figures.mkdir(parents=True, exist_ok=True)
            axes = plots.fan(forecast[-90:], days[first:][-90:], component="price_18")
            axes.figure.savefig(arguments.figures / f"markets_{name}.png", bbox_inches="tight")
    print_results(scores, on_test_days)


if __name__ == "__main__":
    main()
