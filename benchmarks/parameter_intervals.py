"""How often the 95% intervals of `predict_parameters` hold the truth.

Run `python benchmarks/parameter_intervals.py [repetitions]`. Each repetition fits 500 new rows,
and checks five values of x.
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats

from gamlss_mv import gamlss

ROWS, PROBS = 500, (0.1, 0.95)
GRID = pd.DataFrame({"x": np.linspace(-0.8, 0.8, 5)})


def normal(x):
    mu, sigma = np.sin(3 * x), np.exp(0.5 * x - 1)
    return {"mu": mu, "sigma": sigma}, stats.norm(mu, sigma)


def gamma(x):
    mu, sigma = np.exp(1 + x), np.exp(0.3 * x - 0.7)
    return {"mu": mu, "sigma": sigma}, stats.gamma(sigma**-2, scale=mu * sigma**2)


def student(x):
    mu, sigma = 1 + x, np.exp(0.5 * x)
    return {"mu": mu, "sigma": sigma, "nu": 4 + 0 * x}, stats.t(4, mu, sigma)


def log_normal(x):
    mu, sigma = 1 + x, np.exp(0.5 * x - 1)
    return {"mu": mu, "sigma": sigma}, stats.lognorm(sigma, scale=np.exp(mu))


CASES = {
    "normal, smooth mean": (normal, "y ~ s(x)", {}),
    "gamma": (gamma, "y ~ x", {"family": "GA"}),
    "t": (student, "y ~ x", {"family": "TF"}),
    "log transform": (log_normal, "y ~ x", {"transform": "log"}),
}


def coverage(case, repetitions, seed=0):
    """The share of intervals that hold the truth, by parameter."""
    law, formula, options = CASES[case]
    parameters, on_grid = law(GRID["x"].to_numpy())
    truth = np.concatenate([*parameters.values(), *(on_grid.ppf(prob) for prob in PROBS)])
    rng, hits = np.random.default_rng(seed), []
    for _ in range(repetitions):
        x = rng.uniform(-1, 1, ROWS)
        data = pd.DataFrame({"x": x, "y": law(x)[1].rvs(random_state=rng)})
        fit = gamlss(formula, sigma="~ x", data=data, **options)
        table = fit.predict_parameters(GRID, probs=PROBS)
        hits.append((table["lower"] <= truth) & (truth <= table["upper"]))
    return pd.Series(np.mean(hits, axis=0)).groupby(table["parameter"], sort=False).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 300
    print(pd.DataFrame({case: coverage(case, count) for case in CASES}).T.round(3))
