"""Three simulations of online distributional regression.

They follow section 5 of Hirsch, Berrisch and Ziel, "Online Distributional Regression". The
response is normal, with mean xᵀβ and standard deviation softplus(xᵀθ) + 0.5. The covariates are
independent normals of variance 1/2, and all coefficients are uniform on (-1, 1).

1. The error of the coefficients against the number of rows, with and without the LASSO.
2. The time of the first fit and of a one-row update against the number of columns.
3. Forgetting when coefficients change. Too little keeps stale coefficients and too much leaves
   too few rows, so the best `forget` lies inside the grid.

Sizes and grids are the paper's. The LASSO chooses λ by AIC, because no true coefficient is zero and
BIC keeps an empty model when rows are few. The third study has two changes. To finish within a
minute, each of its ten runs scores 2,000 rows and not 8,000. And as the paper does not say how many
coefficients move at a change point, here one covariate's pair is drawn anew. So compare the shape
of the two curves, not their level.

    python vignettes/online_simulation.py [--small] [--figures DIR]
"""

import argparse
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from gamlss_mv import (
    FittedModel,
    GaussianCopula,
    Lasso,
    Normal,
    Softplus,
    backtest,
    coverage,
    crps_normal,
    gamlss,
    mvgamlss,
)

LEAST_SIGMA = 0.5
FAMILY = Normal(links={"sigma": Softplus(shift=LEAST_SIGMA)})
LASSO = Lasso(criterion="aic")
PENALTIES = {"unpenalised": None, "LASSO": LASSO}
COLUMNS = 10
ROWS_BETWEEN_CHANGES = 1000
FORGETS = {"0": 0.0} | {f"2^{power}": 2.0**power for power in range(-11, -2)}
PUBLISHED = pd.DataFrame(  # Table 1 of the paper
    {
        "paper coverage": [0.763, 0.773, 0.779, 0.784, 0.786, 0.783, 0.771, 0.749, 0.723, 0.687],
        "paper CRPS": [0.784, 0.769, 0.761, 0.756, 0.754, 0.758, 0.773, 0.806, 0.859, 0.935],
    },
    index=list(FORGETS),
)


@dataclass(frozen=True)
class Sizes:
    """How much to simulate."""

    rows: Sequence[int] = tuple(2**power for power in range(7, 14))
    columns: Sequence[int] = tuple(2**power for power in range(2, 9))
    forgets: Sequence[str] = tuple(FORGETS)
    first_rows: int = 2000
    later_rows: int = 2000
    timed_updates: int = 50
    runs: int = 10


SMALL = Sizes(
    rows=(128, 2048),
    columns=(4, 16),
    forgets=("0", "2^-9", "2^-5"),
    later_rows=300,
    timed_updates=5,
    runs=4,
)


def simulate(
    rows: int, columns: int, seed: int, changes: bool = False
) -> tuple[pd.DataFrame, np.ndarray]:
    """The data, and each row's true coefficients of mu and sigma as (rows, 2, columns)."""
    rng = np.random.default_rng(seed)
    truth = np.tile(rng.uniform(-1, 1, (2, columns)), (rows, 1, 1))
    if changes:
        for row in np.flatnonzero(rng.random(rows) < 1 / ROWS_BETWEEN_CHANGES):
            truth[row:, :, rng.integers(columns)] = rng.uniform(-1, 1, 2)
    x = rng.normal(scale=np.sqrt(0.5), size=(rows, columns))
    mean, spread = np.einsum("nj,nkj->kn", x, truth)
    data = pd.DataFrame(x).add_prefix("x")
    data["y"] = rng.normal(mean, np.logaddexp(0, spread) + LEAST_SIGMA)
    return data, truth


def fit_model(data: pd.DataFrame, penalty: Lasso | None) -> FittedModel:
    """Every covariate in both parameters."""
    return gamlss("y ~ .", "~ .", data=data, family=FAMILY, penalty=penalty, progress=False)


def error_against_rows(sizes: Sizes) -> pd.DataFrame:
    """The mean L1 distance between the estimated and the true slopes."""
    records = []
    for seed in range(sizes.runs):
        data, truth = simulate(max(sizes.rows), COLUMNS, seed)
        for rows in sizes.rows:
            errors = {"rows": rows}
            for name, penalty in PENALTIES.items():
                fit = fit_model(data[:rows], penalty)
                for parameter, slopes in zip(("mu", "sigma"), truth[0], strict=True):
                    estimates = fit.coef(parameter).set_index("term")["estimate"]
                    distance = estimates[data.columns[:-1]] - slopes
                    errors[f"{parameter}, {name}"] = distance.abs().sum()
            records.append(errors)
    return pd.DataFrame(records).groupby("rows").mean()


def milliseconds(function: Callable[..., object], *arguments: object) -> float:
    """The CPU time of one call."""
    start = time.process_time()
    function(*arguments)
    return 1000 * (time.process_time() - start)


def time_against_columns(sizes: Sizes) -> pd.DataFrame:
    """The time of the first fit, and the median time of an update from a one-row DataFrame."""
    times = {}
    for columns in sizes.columns:
        data, _ = simulate(sizes.first_rows + sizes.timed_updates, columns, seed=0)
        train = data[: sizes.first_rows]
        arrivals = [data[row : row + 1] for row in range(len(train), len(data))]
        for name, penalty in PENALTIES.items():
            fit = fit_model(train, penalty)
            updates = [milliseconds(fit.update, row) for row in arrivals]
            times[columns, f"fit, {name}"] = milliseconds(fit_model, train, penalty)
            times[columns, f"update, {name}"] = np.median(updates)
    return pd.Series(times).unstack().rename_axis("columns")


def scores_against_forget(sizes: Sizes) -> pd.DataFrame:
    """Mean scores of the LASSO under change points, forecasting and learning row by row.

    The runs stand side by side as the margins of a copula, which are fitted independently.
    """
    rows, runs = sizes.first_rows + sizes.later_rows, range(sizes.runs)
    frames = [simulate(rows, COLUMNS, run, changes=True)[0].add_suffix(f"_{run}") for run in runs]
    data = pd.concat(frames, axis=1)
    train, test = data[: sizes.first_rows], data[sizes.first_rows :]
    terms = "~ " + " + ".join(f"x{column}_{{i}}" for column in range(COLUMNS))
    scores = {}
    for label in sizes.forgets:
        fit = mvgamlss(
            "y_{i} " + terms,
            terms,
            family=GaussianCopula(FAMILY),
            components=runs,
            data=train,
            penalty=LASSO,
            forget=FORGETS[label],
        )
        forecast = backtest(fit, test)
        y = forecast.observations(test)
        scores[label] = {
            "80% coverage": np.mean(coverage(y, *forecast.interval(0.8))),
            "CRPS": crps_normal(y, forecast.params["mu"], forecast.params["sigma"]).mean(),
        }
    return pd.DataFrame(scores).T.rename_axis("forget").join(PUBLISHED)


def draw(errors: pd.DataFrame, times: pd.DataFrame, scores: pd.DataFrame, folder: Path) -> None:
    """One panel for each study."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(13, 4), layout="constrained")
    left, middle, right = figure.subplots(1, 3)
    errors.plot(ax=left, loglog=True, marker="o", title="Error of the slopes", ylabel="L1 distance")
    times.plot(ax=middle, loglog=True, marker="o", title="CPU time", ylabel="milliseconds")
    scores[["CRPS", "paper CRPS"]].plot(
        ax=right, marker="o", title="Forgetting under change points", ylabel="CRPS"
    )
    folder.mkdir(parents=True, exist_ok=True)
    figure.savefig(folder / "online_simulation.png", dpi=110)


def main(argv: Sequence[str] | None = None) -> None:
    """Run the three studies and print their tables."""
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--small", action="store_true", help="a run of a few seconds")
    parser.add_argument("--figures", type=Path, metavar="DIR", help="save the picture here")
    args = parser.parse_args(argv)
    sizes = SMALL if args.small else Sizes()

    errors = error_against_rows(sizes)
    print(f"L1 error of the {COLUMNS} slopes, mean of {sizes.runs} runs")
    print(errors.round(3).to_string())

    times = time_against_columns(sizes)
    print(f"\nCPU milliseconds, with {sizes.first_rows} rows in the first fit")
    print(times.round(2).to_string())

    scores = scores_against_forget(sizes)
    print(f"\nForgetting under change points, mean of {sizes.runs} runs")
    print(scores.to_string(float_format="{:.3f}".format))
    best = scores["CRPS"].idxmin()
    place = "at the edge of" if best in scores.index[[0, -1]] else "strictly inside"
    print(f"The best forget is {best}, {place} the grid.", end=" ")
    print(f"The paper's is {PUBLISHED['paper CRPS'].idxmin()}.")

    if args.figures:
        draw(errors, times, scores, args.figures)


if __name__ == "__main__":
    main()
