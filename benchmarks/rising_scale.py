"""Why updates lag a new fit when the scale of a t distribution rises tenfold.

The model is cut down to one number, the log scale of D components with six degrees of freedom, and
uses none of the package's code. Each column replaces one approximation of an update, and gives the
median scale 300 rows after the rise.

    python benchmarks/rising_scale.py
"""

import numpy as np
import pandas as pd
from scipy import optimize

NU, KEPT, BATCH, RUNS = 6, 0.997, 20, 10
FIRST, RISE, ROWS = 400, 600, 900


def loglik(log_scale, squares, dimension):
    """The discounted log-likelihood of rows with these sums of squares."""
    ratios = squares * np.exp(-2 * log_scale) / NU
    return weights(squares) @ (-dimension * log_scale - (NU + dimension) / 2 * np.log1p(ratios))


def information(log_scale, squares, dimension, observed):
    if not observed:
        return weights(squares).sum() * 2 * dimension * NU / (NU + dimension + 2)
    ratios = squares * np.exp(-2 * log_scale) / NU
    return weights(squares) @ (2 * (NU + dimension) * ratios / (1 + ratios) ** 2)


def weights(squares):
    return KEPT ** np.arange(len(squares))[::-1]


def scale_after(squares, dimension, cuts, observed=False):
    """Learn the rows between the cuts in turn, with a quadratic for all earlier ones."""
    log_scale = curvature = 0.0
    for rows in np.split(squares, cuts):
        curvature *= KEPT ** len(rows)

        def loss(trial, rows=rows, centre=log_scale, curvature=curvature):
            return curvature * (trial - centre) ** 2 / 2 - loglik(trial, rows, dimension)

        log_scale = optimize.minimize_scalar(loss, bounds=(-3, 5), method="bounded").x
        curvature += information(log_scale, rows, dimension, observed)
    return np.exp(log_scale)


def compare(dimension, seed):
    rng, cuts = np.random.default_rng(seed), range(FIRST, ROWS, BATCH)
    squares = rng.chisquare(dimension, ROWS) * NU / rng.chisquare(NU, ROWS)
    squares[RISE:] *= 100
    return {
        "updates": scale_after(squares, dimension, cuts),
        "observed information": scale_after(squares, dimension, cuts, observed=True),
        "new rows exact": scale_after(squares, dimension, [RISE]),
        "new fit": scale_after(squares, dimension, []),
    }


if __name__ == "__main__":
    medians = {
        dimension: pd.DataFrame([compare(dimension, seed) for seed in range(RUNS)]).median()
        for dimension in (1, 8, 24)
    }
    print(pd.DataFrame(medians).T.rename_axis("D").round(1))
