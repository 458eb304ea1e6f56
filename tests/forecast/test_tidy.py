import dask.dataframe as dd
import numpy as np
import pytest
from scipy import stats

from gamlss_mv import ArgumentError, datasets, gamlss
from gamlss_mv.forecast import QuantileForecast
from gamlss_mv.forecast.example import example_forecast


def test_a_line_for_each_row_and_component():
    table = example_forecast()[0].to_frame()
    assert list(table) == ["row", "component", "mean", "std", "q0.05", "q0.5", "q0.95"]
    assert table["row"].tolist() == [0, 0, 1, 1, 2, 2]
    assert table["component"].tolist() == ["a", "b"] * 3
    assert table["mean"].tolist() == [0, 10, 1, 11, 2, 12]
    assert np.allclose(table["q0.95"], stats.norm.ppf(0.95, table["mean"], [1, 2] * 3))


def test_quantile_forecasts_have_no_moments():
    joint, probs = example_forecast()[0], [0.1, 0.9]
    table = QuantileForecast(joint.quantile(probs), probs, joint.labels).to_frame(0.9)
    assert table["mean"].isna().all() and table["q0.9"].equals(joint.to_frame(0.9)["q0.9"])


def test_other_probs():
    forecast = example_forecast()[0]
    assert list(forecast.to_frame(())) == ["row", "component", "mean", "std"]
    with pytest.raises(ArgumentError, match="probs must be in"):
        forecast.to_frame(95)


def test_one_response_with_a_gap_and_under_dask():
    weather = datasets.seattle_weather()[:60].copy()
    fit = gamlss("wind ~ temp_min", data=weather, transform="log")
    weather.loc[weather.index[1], "temp_min"] = np.nan
    table = fit.predict(weather).to_frame()
    assert table["row"].tolist() == weather.index.tolist()
    assert table["q0.5"].isna().tolist() == weather["temp_min"].isna().tolist()
    lazy = fit.predict(dd.from_pandas(weather, npartitions=2)).to_frame()
    assert np.allclose(lazy.compute()["std"], table["std"], equal_nan=True)
