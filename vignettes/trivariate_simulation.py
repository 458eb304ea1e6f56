"""Recover nine known curves of a trivariate normal, and check their bands.

    python vignettes/trivariate_simulation.py [--small] [--replications 20] [--figures DIR]

The simulation of Muschinski, Mayr, Simon, Umlauf and Zeileis, "Cholesky-based multivariate
Gaussian regression", section 5 and appendix C.2. Every mean, log innovation variance and
autoregressive parameter is constant, linear or quadratic in x, and gets a thin-plate spline.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import MvNormal, mvgamlss

TERM = "s(x, bs='tp', k=10)"
GRID = pd.DataFrame({"x": np.linspace(-0.99, 0.99, 100)})
PAPER = (
    "The paper shows its errors as plots only. They fall with n for every parameter, hardly change "
    "with\nthe dimension, and its 95% bands almost always contain the truth."
)


def true_predictors(x, dimension):
    """The paper's Eq. 20 by (parameter, element), repeated for more than three components."""
    shapes, truth = [0 * x, x, x**2], {}
    for i in range(1, dimension + 1):
        truth["mu", i] = 1 + shapes[(i - 1) % 3]
        truth["sigma", i] = -2 + shapes[(i - 1) % 3]
        for j in range(1, i):
            neighbour = (1 + x**2) / 4 if j % 2 else (3 + x) / 4
            truth["dependence", (i, j)] = neighbour if j == i - 1 else 0 * x
    return truth


def simulate(n, dimension, rng):
    data = {"x": rng.uniform(-1, 1, n)}
    truth, residual = true_predictors(data["x"], dimension), np.zeros(n)
    for i in range(1, dimension + 1):
        innovation = np.exp(truth["sigma", i] / 2) * rng.standard_normal(n)
        residual = truth.get(("dependence", (i, i - 1)), 0) * residual + innovation
        data[f"y{i}"] = truth["mu", i] + residual
    return pd.DataFrame(data)


def fit_model(data):
    return mvgamlss(
        mu=f"y{{i}} ~ {TERM}",
        sigma=f"~ {TERM}",
        dependence=f"~ {TERM}",
        family=MvNormal("MCD"),
        components=range(1, data.shape[1]),
        data=data,
    )


def curves(result):
    """The first nine predictors of a fit or a posterior: their key, true values and bands."""
    for (parameter, element), truth in true_predictors(GRID["x"], 3).items():
        band = result.term_effects(parameter, TERM, element, at=GRID, intercept=True)
        yield parameter, element, truth, band


def coverage(result):
    inside = [truth.between(band["lower"], band["upper"]) for *_, truth, band in curves(result)]
    return np.mean(inside)


def replicate(n, dimension, draws, seed):
    """Simulate and fit once. Returns each parameter's error, and the share that bands cover."""
    rng = np.random.default_rng([n, dimension, seed])
    data = simulate(n, dimension, rng)
    fit, errors = fit_model(data), {}
    for parameter, _, truth, band in curves(fit):
        error = np.sqrt(np.mean((band["effect"] - truth) ** 2))
        errors.setdefault(f"RMSE {parameter}", []).append(error)
    row = {name: np.mean(values) for name, values in errors.items()}
    if draws:
        posterior = fit.sample_posterior(data, draws, chains=1, seed=rng, warmup=draws // 5)
        row |= {"Wald coverage": coverage(fit), "MCMC coverage": coverage(posterior)}
    return row


def averages(n, dimension, draws, replications):
    rows = [replicate(n, dimension, draws, seed) for seed in range(replications)]
    return pd.DataFrame(rows).mean(skipna=False)


def draw_curves(n, draws, folder):
    import matplotlib.pyplot as plt

    data = simulate(n, 3, np.random.default_rng(0))
    posterior = fit_model(data).sample_posterior(data, draws, seed=0)
    figure, axes = plt.subplots(3, 3, figsize=(11, 9), layout="constrained")
    ordered = sorted(curves(posterior), key=lambda curve: curve[0])
    for ax, (parameter, element, truth, band) in zip(axes.flat, ordered, strict=True):
        ax.fill_between(band["x"], band["lower"], band["upper"], alpha=0.25, label="95% band")
        ax.plot(band["x"], band["effect"], label="posterior mean")
        ax.plot(band["x"], truth, "k--", label="truth")
        ax.set(title=f"{parameter} {element}", xlabel="x", ylabel="predictor")
    axes[0, 0].legend(title=f"n = {n}")
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "trivariate_curves.png", dpi=120)
    plt.close(figure)


def main(argv=None):
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--small", action="store_true", help="a run of a few seconds")
    parser.add_argument("--replications", type=int, default=20, help="the paper has 100")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="where to save the picture")
    arguments = parser.parse_args(argv)
    if arguments.replications < 1:
        parser.error("--replications must be at least 1.")
    sizes, dimensions, n, draws = [100, 500, 1000, 5000, 10000], [3, 5, 10, 15], 5000, 500
    replications = arguments.replications
    if arguments.small:
        sizes, dimensions, n, draws, replications = [200, 1000], [3, 5], 500, 100, 2

    by_size = pd.DataFrame({size: averages(size, 3, draws, replications) for size in sizes}).T
    print(f"Three components: means of {replications} replications, 95% bands, {draws} draws")
    print(by_size.rename_axis(columns="n").to_string(float_format="{:.3f}".format))
    fewer = -(-replications // 4)  # Fifteen components have 135 splines.
    by_dimension = pd.DataFrame({d: averages(n, d, 0, fewer) for d in dimensions}).T
    print(f"\nThe same nine curves among more components: n = {n}, replications = {fewer}")
    print(by_dimension.rename_axis(columns="components").to_string(float_format="{:.3f}".format))
    print(PAPER)
    if arguments.figures:
        draw_curves(500, draws, arguments.figures)
    return by_size


if __name__ == "__main__":
    main()
