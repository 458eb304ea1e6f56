"""Public data sets: a small one that comes with the package, and one that is downloaded."""

from importlib import resources

import pandas as pd

from gamlss_mv.datasets.download import RemoteFile

__all__ = ["german_electricity", "seattle_weather"]

GERMAN_ELECTRICITY = RemoteFile(
    "electricity_germany.csv",
    "https://raw.githubusercontent.com/gmarcjasz/distributionalnn/"
    "0630b3ff16acc5883e5e2ef816882d3c5b49870f/Datasets/DE.csv",
    "6a79579a3177746bf5e312ae9589e8df2eb6f78d051bb4ff8fe4a5bf35855f13",
)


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


def german_electricity() -> pd.DataFrame:
    """Load Germany's hourly day-ahead electricity prices from 2015 to 2020.

    The file is Datasets/DE.csv in github.com/gmarcjasz/distributionalnn (GPL-3), which Marcjasz,
    Narajewski, Weron and Ziel made from data of ENTSO-E and Refinitiv. It is read from
    electricity_germany.csv in the folder that the environment variable `GAMLSS_MV_DATA` names.
    If it is not there, it is downloaded once into the user's cache and checked by its hash, which
    needs the `datasets` extra.

    Returns
    -------
    DataFrame
        2,192 days of 24 hours with a time index: `Price` (EUR/MWh), the day-ahead forecasts
        `Load_DA_Forecast` and `Renewables_DA_Forecast` (MW), and the daily prices `EUA` (of
        emissions), `API2_Coal`, `TTF_Gas` and `Brent_oil`. Lag those four by two days to forecast.

    Examples
    --------
    >>> from gamlss_mv import datasets
    >>> datasets.german_electricity().shape  # doctest: +SKIP
    (52608, 7)
    """
    hourly = pd.read_csv(GERMAN_ELECTRICITY.path(), index_col=0, parse_dates=True)
    return hourly.rename_axis("time")
