"""Times whose spacing changes, or that come as integers or with a Timedelta for a step."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.data.lags import add_lags
from gamlss_mv.data.times import read_step
from gamlss_mv.data.widening import widen
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.warnings import DataWarning


def prices(first, days_before, second, days_after, change="2025-10-01"):
    change, day = pd.Timestamp(change, tz="Europe/Berlin"), pd.DateOffset(days=1)
    before = pd.date_range(change - days_before * day, change, freq=first, inclusive="left")
    times = before.append(
        pd.date_range(change, change + days_after * day, freq=second, inclusive="left")
    )
    return pd.DataFrame({"p": np.random.default_rng(0).normal(size=len(times))}, times)


CHANGES = [("h", 2, "15min", 2), ("h", 9, "15min", 1), ("15min", 2, "h", 2)]


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_of_spacing_is_named_by_its_date(change):
    long = prices(*change).sample(frac=1, random_state=0)
    with pytest.warns(DataWarning, match="from 2025-10-01 00:00.*step="):
        add_lags(long, "p", 24)
    with pytest.warns(DataWarning, match="from 2025-10-01 00:00.*step='15min'.*step='1h'"):
        assert widen(long).shape[1] == 96
    lagged = add_lags(long, "p", 24, step="1h")
    assert lagged.loc["2025-10-01 05:00", "lag24_p"] == long.loc["2025-09-30 05:00", "p"]


@pytest.mark.parametrize("change", [*CHANGES, ("h", 1, "h", 1), ("15min", 1, "15min", 1)])
def test_a_step_averages_finer_rows_and_repeats_coarser_ones(change):
    long = prices(*change)
    quarters = pd.date_range(long.index[0], periods=96 * (change[1] + change[3]), freq="15min")
    held = long["p"].reindex(quarters).ffill()
    for step in ("15min", "30min", "1h"):
        wide = widen(long.sample(frac=1, random_state=0), step=step, gaps="raise")
        assert_allclose(wide.to_numpy().ravel(), held.resample(step).mean())


def test_resampling_leaves_gaps_as_gaps():
    long = prices("h", 2, "15min", 2)
    long = long.drop(index=long.index[[5, 48 + 9]])
    assert np.flatnonzero(widen(long, step="1h").isna()).tolist() == [5, 50]
    assert np.flatnonzero(widen(long, step="15min").isna()).tolist() == [20, 21, 22, 23, 201]


def test_resampling_over_a_clock_change():
    long = prices("15min", 1, "15min", 1, change="2025-10-26")
    hours = long["p"].to_numpy()[96:].reshape(25, 4).mean(axis=1)
    assert_allclose(widen(long, step="1h").iloc[1], [*hours[:2], hours[2:4].mean(), *hours[4:]])


def test_gaps_weekends_and_trading_hours_are_no_change_of_spacing():
    hours = pd.date_range("2024-01-01", periods=5000, freq="h", tz="Europe/Berlin")
    thinned = hours[np.random.default_rng(0).random(5000) < 0.6]
    for times in (thinned, hours[(hours.hour > 8) & (hours.hour < 17)]):
        assert widen(add_lags(pd.DataFrame({"p": 1.0}, times), "p", 1)).shape[1] == 48
    add_lags(pd.DataFrame({"p": 1.0}, pd.bdate_range("2024-01-01", periods=99)), "p", 1)


@pytest.mark.parametrize("pattern", ["%Y%m%d%H", "%Y%m%d", "%Y%m", "%Y%m%d%H%M"])
def test_integers_that_spell_dates(pattern):
    times = pd.date_range("2019-09-12", periods=70, freq="h" if "H" in pattern else "MS")
    long = pd.DataFrame({"t": times.strftime(pattern).astype("int64"), "p": 1.0})
    for call in (lambda: add_lags(long, "p", 1, time="t"), lambda: widen(long, "t")):
        with pytest.raises(DataError, match=f"format='{pattern}'") as caught:
            call()
        assert "step=1" not in str(caught.value)
    with pytest.warns(DataWarning) as caught:
        add_lags(long, "p", 24, time="t", step=1)
    assert pattern in str(caught[0].message)
    assert "Lag 24 is missing in every row" in str(caught[1].message)


def test_seconds_since_1970():
    long = pd.DataFrame({"t": 1_700_000_000 + 3600 * np.arange(9), "p": np.arange(9.0)})
    with pytest.raises(DataError, match="unit='s'"):
        add_lags(long, "p", 1, time="t")
    assert_array_equal(add_lags(long, "p", 1, time="t", step=3600)["lag1_p"][1:], range(8))


def test_a_lag_longer_than_the_data_warns():
    with pytest.warns(DataWarning, match="Lag 168 is missing in every row"):
        add_lags(prices("h", 1, "h", 1), "p", [1, 168])


@pytest.mark.parametrize(
    "span", [pd.Timedelta("24h"), datetime.timedelta(days=1), np.timedelta64(24, "h")]
)
def test_a_timedelta_is_elapsed_time(span):
    long = prices("h", 2, "h", 2, change="2025-10-26")
    assert type(read_step(span)) is pd.offsets.Hour
    assert_array_equal(add_lags(long, "p", 1, step=span)["lag1_p"], long["p"].shift(24))


def test_the_time_stamp_at_fault_is_quoted():
    with pytest.raises(DataError, match="'Total' at position 2"):
        widen({"t": ["2024-01-01 00:00", "2024-01-01 01:00", "Total"], "p": [1, 2, 3]}, "t")
