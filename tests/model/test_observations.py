"""Observations, as a fitted model's forecasts read them."""

import numpy as np
import pyarrow
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv import GaussianCopula, datasets, mvgamlss


@pytest.fixture(scope="module")
def weather():
    return datasets.seattle_weather()[:200].reset_index(drop=True)


@pytest.fixture
def forecast(weather):
    return mvgamlss("log(wind) + temp_max ~ temp_min", data=weather).predict(weather)


def test_arrow_tables_and_masked_arrays(forecast, weather):
    expected = forecast.logpdf(weather)
    assert_allclose(forecast.logpdf(pyarrow.Table.from_pandas(weather)), expected)
    y = np.ma.array(np.column_stack([np.log(weather.wind), weather.temp_max]))
    y[0, 1] = np.ma.masked
    assert_allclose(forecast.logpdf(y), [np.nan, *expected[1:]])


def test_a_marginal_needs_only_its_own_column(forecast, weather):
    marginal = forecast.marginal("log(wind)")
    assert_allclose(
        marginal.logpdf(weather[["wind"]]), marginal.logpdf(np.log(weather.wind.values))
    )


def test_writing_to_params_changes_nothing(forecast, weather):
    marginal = forecast.marginal("temp_max")
    marginal.params["mu"][:] = 0
    assert_array_equal(marginal.mean(), forecast.mean()[["temp_max"]])
    fit = mvgamlss("wind + temp_max ~ 1", family=GaussianCopula("NO"), data=weather)
    before = fit.coef("dependence").estimate.item()
    fit.predict(weather).params["correlation"][:] = 0
    assert fit.coef("dependence").estimate.item() == before
