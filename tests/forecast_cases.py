"""Forecasts of every kind, built without a model."""

import numpy as np
import pandas as pd

from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.families.univariate import Normal, StudentT
from gamlss_mv.forecast import (
    EllipticalForecast,
    Labels,
    MarginsForecast,
    QuantileForecast,
    SampleForecast,
)

KINDS = ("normal", "t", "copula", "conditional", "independent", "sample", "quantile")
PROBS = np.arange(1, 100) / 100


def labels_of(n, dimension):
    index = pd.date_range("2020-01-01", periods=n, name="day")
    return Labels(index, [f"y_{i}" for i in range(dimension)], components=range(dimension))


def moments(n, dimension, seed=0):
    """Return locations (n, D) and positive definite matrices (n, D, D)."""
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(n, dimension, dimension + 3)) + 0.5
    return rng.normal(size=(n, dimension)), roots @ roots.swapaxes(1, 2) / dimension


def make_forecast(kind, n=5, dimension=3, seed=0, missing_row=None):
    """In `missing_row`, only the scale of the last component is NaN."""
    if kind == "conditional":
        joint = make_forecast("copula", n, dimension + 1, seed, missing_row)
        return joint.condition({dimension: 0.5})
    labels = labels_of(n, dimension)
    location, matrices = moments(n, dimension, seed)
    sigma = np.sqrt(np.einsum("nii->ni", matrices))
    correlation = matrices / sigma[:, :, None] / sigma[:, None, :]
    nu = np.linspace(5, 9, n)
    if missing_row is not None:
        matrices[missing_row, -1, -1] = sigma[missing_row, -1] = np.nan
    if kind in ("normal", "t"):
        nu = nu if kind == "t" else None
        return EllipticalForecast(location.T, DenseScale(matrices), nu, {"mu": location}, labels)
    p = {"mu": location.T, "sigma": sigma.T}
    if kind == "normal copula":
        return MarginsForecast(Normal(), p, labels, correlation)
    if kind in ("copula", "independent"):
        p["nu"] = np.tile(nu, (dimension, 1))
        return MarginsForecast(StudentT(), p, labels, correlation if kind == "copula" else None)
    if kind == "sample":
        draws = make_forecast("t", n, dimension, seed).sample(60, seed=1)
        return SampleForecast(draws + 0 * sigma[:, None], labels)
    quantiles = make_forecast("t", n, dimension, seed).quantile(PROBS)
    return QuantileForecast(quantiles + 0 * sigma[..., None], PROBS, labels)


def observe(forecast, seed=5):
    """Draw one observation a row from the forecast itself."""
    return pd.DataFrame(forecast.sample(1, seed)[:, 0], forecast.index, forecast.names)
