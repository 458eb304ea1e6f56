"""Time the fit and the sampler on the Innsbruck model, and on ten simulated lead times.

    python benchmarks/posterior.py [innsbruck_temperature.csv] [--draws 1000]

Each has the rows of one fold, four years. Muschinski et al., "Cholesky-based multivariate Gaussian
regression", report 60 to 166 minutes a fold for ten lead times, on their own machine. The last
table gives what the information behind the standard errors adds to a fit and to an update.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import MvNormal, MvT, gamlss, mvgamlss
from gamlss_mv.model import learning, updating

SEASON = 'yday, bs="cc", period=365.25'
DAYS, WARMUP = 1461, 200


def simulate(lead_times):
    """Temperatures whose level, spread and autocorrelation follow the season."""
    rng, columns = np.random.default_rng(0), {"yday": np.arange(DAYS) % 365.25}
    season, residual = np.cos(2 * np.pi * columns["yday"] / 365.25), np.zeros(DAYS)
    for i in range(lead_times):
        forecast, log_spread = 3 * rng.normal(size=DAYS) - 8 * season, rng.normal(0.8, 0.4, DAYS)
        innovation = np.exp(0.3 + 0.2 * season + 0.3 * log_spread) * rng.normal(size=DAYS)
        residual = (0.6 + 0.2 * season) * residual + innovation
        columns[f"mean_ens_{i}"], columns[f"logsd_ens_{i}"] = forecast, log_spread
        columns[f"obs_{i}"] = 9 - 4 * season + (0.6 + 0.1 * season) * forecast + residual
    return pd.DataFrame(columns)


def fit_model(data, family):
    return mvgamlss(
        mu=f"obs_{{i}} ~ s({SEASON}) + s({SEASON}, by=mean_ens_{{i}})",
        sigma=f"~ s({SEASON}) + s({SEASON}, by=logsd_ens_{{i}})",
        dependence=f"~ s({SEASON})",
        family=family,
        components=[name.removeprefix("obs_") for name in data if name.startswith("obs_")],
        data=data,
    )


def timed(function, *arguments, **options):
    """The result, the CPU seconds and the wall seconds."""
    cpu, wall = time.process_time(), time.perf_counter()
    result = function(*arguments, **options)
    return result, time.process_time() - cpu, time.perf_counter() - wall


def time_sampler(data, family, draws):
    fit, fit_cpu, _ = timed(fit_model, data, family)
    posterior, cpu, wall = timed(fit.sample_posterior, data, draws, 1, seed=0, warmup=WARMUP)
    ess = posterior.coef()["ess"]
    return {
        "coefficients": len(ess),
        "fit CPU s": fit_cpu,
        "draws CPU s": cpu,
        "draws wall s": wall,
        "median ESS/s": ess.median() / cpu,
        "least ESS/s": ess.min() / cpu,
        "least acceptance": posterior.acceptance["acceptance"].min(),
    }


def time_information(make_fit, data, updates=200):
    """CPU milliseconds of a fit and of a one-row update, and how many of them are for inference."""
    originals, spent = (learning.first_information, updating.later_information), []

    def recording(function):
        def recorded(*arguments):
            result, cpu, _ = timed(function, *arguments)
            spent.append(cpu)
            return result

        return recorded

    make_fit(data).update(data[:1])
    learning.first_information, updating.later_information = map(recording, originals)
    try:
        fit, fit_cpu, _ = timed(make_fit, data)
        of_updates = [timed(fit.update, data[row : row + 1])[1] for row in range(updates)]
    finally:
        learning.first_information, updating.later_information = originals
    times = [fit_cpu, spent[0], np.median(of_updates), np.median(spent[1:])]
    return 1000 * pd.Series(times, ["fit", "its information", "update", "its information "])


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("data", nargs="?", type=Path, help="see vignettes/innsbruck.py")
    parser.add_argument("--draws", type=int, default=1000)
    arguments = parser.parse_args(argv)
    cases = {"simulated, 10 lead times": simulate(10)}
    if arguments.data:
        data = pd.read_csv(arguments.data, parse_dates=["init"])
        cases = {"Innsbruck, 5 lead times": data[data["init"].dt.year < 2019], **cases}

    small = simulate(3)
    fit_model(small, MvNormal()).sample_posterior(small, 20, 1, seed=0, warmup=0)  # Compiles.
    rows = {name: time_sampler(data, MvNormal(), arguments.draws) for name, data in cases.items()}
    print(f"MCD, one chain of {arguments.draws} draws after {WARMUP} of warm-up")
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())

    linear = "obs_{i} ~ mean_ens_{i}", "~ logsd_ens_{i}"
    three = {"components": range(3), "family": MvT()}
    models = {
        "one t": lambda d: gamlss("obs_0 ~ mean_ens_0", "~ logsd_ens_0", family="TF", data=d),
        "trivariate t": lambda d: mvgamlss(*linear, **three, data=d),
        "the same, LASSO": lambda d: mvgamlss(*linear, **three, penalty="lasso", data=d),
        "5 lead times, smooths": lambda d: fit_model(d, MvNormal()),
    }
    costs = {name: time_information(make_fit, simulate(5)) for name, make_fit in models.items()}
    print(f"\nCPU milliseconds, {DAYS} rows", pd.DataFrame(costs).T.round(2).to_string(), sep="\n")


if __name__ == "__main__":
    main()
