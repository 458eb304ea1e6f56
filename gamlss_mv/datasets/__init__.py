"""Small public data sets that come with the package."""

from importlib import resources

import pandas as pd

__all__ = ["seattle_weather"]


def seattle_weather() -> pd.DataFrame:
    """Load Seattle's daily weather from 2012 to 2015.

    The records are the U.S. National Oceanic and Atmospheric Administration's and in the public
    domain, as prepared by the vega-datasets project.

    Returns
    -------
    DataFrame
        1,461 days with a date index: `precipitation` (mm), `temp_max` and `temp_min` (°C), `wind`
        (m/s) and `weather` (a word).

    Examples
    --------
    >>> from gamlss_mv import datasets
    >>> datasets.seattle_weather().shape
    (1461, 5)
    """
    with resources.files(__name__).joinpath("seattle_weather.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col="date", parse_dates=True, date_format="%Y/%m/%d")
