"""A small forecast for the examples in docstrings."""

import numpy as np
import pandas as pd

from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.elliptical import EllipticalForecast
from gamlss_mv.forecast.labels import Labels


def example_forecast() -> tuple[Forecast, pd.DataFrame]:
    """Return a normal forecast of `a` and `b` for three rows, and observations for it."""
    y = pd.DataFrame({"a": [0.0, 2.0, 0.0], "b": [10.0, 12.0, 10.0]})
    location = np.array([[0.0, 1.0, 2.0], [10.0, 11.0, 12.0]])
    scale = DenseScale(np.tile([[1.0, 1.0], [1.0, 4.0]], (3, 1, 1)))
    labels = Labels(y.index, ["a", "b"])
    return EllipticalForecast(location, scale, None, {"mu": location.T}, labels), y
