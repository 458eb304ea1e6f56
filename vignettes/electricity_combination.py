"""A pool of this package's models for German electricity prices, combined by CRPS learning.

Each expert forecasts 99 quantiles of tomorrow's 24 prices and then learns the day. `combine`
averages the quantiles with weights that follow the experts' past pinball loss, as in Berrisch and
Ziel, "Multivariate Probabilistic CRPS Learning with an Application to Day-Ahead Electricity
Prices". The score is the CRPS on the 554 days after 2019-06-26, as in electricity_hourly.py.

The experts are in parts/electricity_experts.py, where their formulas take the lags. Three
things set them apart from the hour-by-hour models of that study.

- Most stack all hours into one model, which has 24 times the rows to learn bends and interactions.
- All read tomorrow's residual load off the last days' curves of price against residual load.
- Prices are centred on their recent level or on the fuel cost, and damped by asinh.

Terms, scales, penalties, the pool and the grid of the combination were chosen by backtests on the
two years before the test period. `--validate` scores the second of them. The weights start 120 days
before the scored period, and each day uses the grid's setting with the least loss so far.

The published figures come from the same raw data but other covariates. Most of the lead over them
is from our lagged load and renewables. The experts are of similar skill, so the learned weights add
little to equal ones.

Quantiles of single hours say nothing of their sum. `with_dependence` gives the combination the
copula of the joint model of markets.py, and with it an energy score and a base price.

    python vignettes/electricity_combination.py DATA [--validate] [--small] [--figures DIR]
"""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from markets import BASE, fit_model, read_days
from parts.electricity_covariates import Market
from parts.electricity_data import HOURS, read_hours
from parts.electricity_experts import POOL, Expert
from parts.electricity_study import PROBS, parse_arguments, split_period

from gamlss_mv import (
    Combination,
    Forecast,
    backtest,
    combine,
    coverage,
    crps_quantiles,
    diebold_mariano,
    score,
)

BURN_IN_DAYS = 120
GRID = {"forget": [0, 0.01], "smooth_probs": [100, 10_000], "smooth_marginals": [1, 100]}
COMBINED, NAIVE = "combination (BOA)", "naive mean"
PUBLISHED = {
    "online GAMLSS, best model (Hirsch et al.)": 2.821,
    "ensemble of deep networks (Marcjasz et al.)": 2.598,
    "CRPS learning on eight deep networks (Berrisch and Ziel)": 2.569,
}
SMALL_POOL = ("stacked t", "stacked JSU, cost scale")


def run_experts(
    pool: Mapping[str, Expert], hours: pd.DataFrame, n_days: int
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each expert's quantiles for the last `n_days`, and its CPU seconds."""
    market = Market(hours)
    quantiles, seconds = {}, {}
    for name, expert in pool.items():
        start = time.process_time()
        quantiles[name] = expert.quantiles(market, n_days)
        seconds[name] = time.process_time() - start
    return quantiles, seconds


def summarise(quantiles: np.ndarray, prices: np.ndarray) -> dict[str, float]:
    """The scores of one forecast."""
    lower, median, upper = (quantiles[..., percent - 1] for percent in (10, 50, 90))
    return {
        "CRPS": crps_quantiles(prices, quantiles, PROBS).mean(),
        "MAE": np.abs(median - prices).mean(),
        "80% cover": coverage(prices, lower, upper).mean(),
    }


def print_rivals(daily: pd.DataFrame) -> None:
    """Test the combination's daily CRPS against its best expert's and the naive mean's."""
    means = daily.mean()
    best = means.drop([COMBINED, NAIVE]).idxmin()
    for label, rival in ((f"its best expert ({best})", best), ("the naive mean", NAIVE)):
        change = means[COMBINED] / means[rival] - 1
        test = diebold_mariano(daily[COMBINED], daily[rival])
        print(f"Against {label}: CRPS {change:+.2%}, Diebold-Mariano p = {test.pvalue:.2g}")


def print_published(crps: float) -> None:
    """Set the combination's CRPS beside the published ones."""
    print("\nPublished CRPS on the test days")
    for name, published in PUBLISHED.items():
        verdict = "beaten" if crps < published else "missed"
        print(f"{published:.3f}  {name}: {verdict} by {abs(crps / published - 1):.1%}")


def print_joint(margins: Forecast, joint: Forecast, test: pd.DataFrame) -> None:
    """Score the joint model alone, and the combination's margins with its dependence."""
    rows = {}
    for name, forecast in (("joint model", joint), (COMBINED, margins.with_dependence(joint))):
        base = forecast.aggregate(BASE)
        rows[name] = {
            "ES": score(forecast, test, "es", size=1000)["es"].mean(),
            "base CRPS": score(base, test, "crps")["crps"].mean(),
            "base 90% cover": coverage(base.observations(test), *base.interval(0.9)).mean(),
        }
    print("\nWith the dependence of the joint model")
    print(pd.DataFrame(rows).T.round(3).to_string())


def draw(pool: Combination, names: Sequence[str], daily: pd.DataFrame, folder: Path) -> None:
    """The experts' mean weights over the scored days, and their loss against the combination's."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7), layout="constrained")
    top, bottom = figure.subplots(2, 1, sharex=True)
    weights = pool.weight_history[-len(daily) :].mean(axis=(1, 2))
    top.stackplot(daily.index, weights.T)
    top.set(title="Weights, averaged over hours and probabilities", ylim=(0, 1))
    excess = daily.sub(daily[COMBINED], axis=0).cumsum()
    bottom.plot(excess[list(names)], label=names)
    bottom.plot(excess[NAIVE], "k--", label=NAIVE)
    bottom.set(title="Cumulative daily CRPS above the combination's", ylabel="EUR/MWh")
    figure.legend(loc="outside right center")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "electricity_combination.png", dpi=110)


def main(argv: Sequence[str] | None = None) -> None:
    """Backtest the experts, combine them and print the scores."""
    start = time.process_time()
    args = parse_arguments(__doc__, argv)
    on_test_days = not (args.validate or args.small)
    hours = read_hours(args.data)
    train, test = split_period(read_days(args.data, "DE"), validate=not on_test_days)
    experts, burn_in = POOL, BURN_IN_DAYS
    if args.small:
        train, test = train[-400:], test[:14]
        experts, burn_in = {name: POOL[name] for name in SMALL_POOL}, 7

    days, n_days = pd.concat([train, test]), burn_in + len(test)
    hours = hours[hours.index.normalize().isin(days.index)]
    quantiles, seconds = run_experts(experts, hours, n_days)
    prices = days[[f"price_{hour}" for hour in HOURS]][-n_days:]
    pool = combine(quantiles, prices, PROBS, **GRID)
    quantiles |= {NAIVE: np.mean(list(quantiles.values()), axis=0), COMBINED: pool.predictions}

    prices = prices[burn_in:].to_numpy()
    scored = {name: values[burn_in:] for name, values in quantiles.items()}
    table = pd.DataFrame({name: summarise(values, prices) for name, values in scored.items()}).T
    table["CPU s"] = pd.Series(seconds).round(1)
    losses = {name: crps_quantiles(prices, values, PROBS) for name, values in scored.items()}
    daily = pd.DataFrame({name: loss.mean(axis=1) for name, loss in losses.items()}, test.index)

    print(
        f"{len(test)} {'test' if on_test_days else 'validation'} days from {test.index[0]:%Y-%m-%d}"
    )
    print(table.round(3).to_string(na_rep=""))
    print_rivals(daily)
    if on_test_days:
        print_published(table.loc[COMBINED, "CRPS"])
    print_joint(pool.forecast()[burn_in:], backtest(fit_model(train), test), test)
    print(f"\nCPU time in all: {(time.process_time() - start) / 60:.1f} minutes")
    if args.figures:
        draw(pool, list(experts), daily, args.figures)


if __name__ == "__main__":
    main()
