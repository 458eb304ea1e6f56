import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from gamlss_mv.data.lags import add_lags
from gamlss_mv.data.widening import widen
from gamlss_mv.support.errors import ArgumentError, DataError


def long_table(start="2024-01-01", periods=72, freq="h", tz=None):
    times = pd.date_range(start, periods=periods, freq=freq, tz=tz)
    return pd.DataFrame({"time": times, "p": np.arange(periods, dtype=float)})


@pytest.mark.parametrize(("freq", "slots"), [("h", 24), ("15min", 96)])
def test_widen_is_a_reshape_in_any_row_order(freq, slots):
    long = long_table(periods=3 * slots, freq=freq).eval("q = -p").sample(frac=1, random_state=0)
    wide = widen(long, time="time")
    block = np.arange(3 * slots).reshape(3, slots)
    assert_array_equal(wide, np.hstack([block, -block]))
    assert list(wide.columns) == [f"{name}_{slot}" for name in "pq" for slot in range(slots)]
    assert list(wide.index) == list(pd.date_range("2024-01-01", periods=3))
    assert_array_equal(widen(long.set_index("time")), wide)
    assert_array_equal(widen(long.astype({"time": str}), "time"), wide)


@pytest.mark.parametrize("convert", [pd.DataFrame, pl.from_pandas])
def test_days_of_23_and_25_hours(convert):
    short = widen(convert(long_table("2024-03-31", 23, tz="Europe/Berlin")), "time", gaps="raise")
    assert_array_equal(short.iloc[0], [0, 1, 1.5, *range(2, 23)])
    long = widen(convert(long_table("2024-10-27", 25, tz="Europe/Berlin")), "time")
    assert_array_equal(long.iloc[0], [0, 1, 2.5, *range(4, 25)])


def test_a_skipped_hour_of_quarters():
    wide = widen(long_table("2024-03-31", 92, "15min", "Europe/Berlin"), "time")
    np.testing.assert_allclose(wide.iloc[0, 7:13], [7, 7.2, 7.4, 7.6, 7.8, 8])


def test_gaps_and_duplicates():
    long = long_table()
    gappy = long.drop(index=[5, *range(24, 48)])
    assert list(widen(gappy, "time").isna().sum(axis=1)) == [1, 24, 0]
    with pytest.raises(DataError, match="no row for 2024-01-01 at 05:00"):
        widen(gappy, "time", gaps="raise")
    doubled = pd.concat([long, long.iloc[[26]].assign(p=30.0)])
    with pytest.raises(DataError, match="several rows for 2024-01-02 at 02:00"):
        widen(doubled, "time")
    for rule, value in [("first", 26), ("last", 30), ("mean", 28)]:
        assert widen(doubled, "time", duplicates=rule).loc["2024-01-02", "p_2"] == value


def test_widen_by_a_key_equals_pivot():
    long = long_table(periods=4, freq="D").merge(pd.DataFrame({"at": ["b", "a"]}), how="cross")
    long = long.assign(p=np.arange(8.0)).drop(index=3)
    wide = widen(long, "time", "p", by="at")
    assert list(wide.columns) == ["p_a", "p_b"]
    assert_array_equal(wide, long.pivot(index="time", columns="at", values="p"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.dt.strftime("%d/%m/%Y %H:%M"), "format="),
        (lambda t: t.mask(t.index == 3), "no time in row 3"),
        (lambda t: t.mask(t.index == 3, t + pd.Timedelta("10min")), "03:10:00 falls between"),
        (lambda t: t.astype(str) + np.where(t.index < 9, "+01:00", "+02:00"), "utc=True"),
        (lambda t: pd.date_range("2024-01-01", periods=len(t)), "by="),
    ],
)
def test_bad_time_stamps(change, message):
    long = long_table()
    with pytest.raises(DataError, match=message):
        widen(long.assign(time=change(long["time"])), "time")


@pytest.mark.parametrize(
    ("freq", "tz", "step"),
    [
        ("D", None, None),
        ("D", "Europe/Berlin", None),
        ("h", "Europe/Berlin", None),
        ("MS", None, "MS"),
    ],
)
def test_lags_follow_the_time_and_not_the_rows(freq, tz, step):
    whole = long_table("2024-10-25", 80, freq, tz).set_index("time").assign(g="a")
    gappy = whole.drop(index=whole.index[10]).sample(frac=1, random_state=0)
    lagged = add_lags(gappy, ["p", "g"], [1, 7], step=step)
    assert list(gappy.columns) == ["p", "g"]
    for lag in (1, 7):
        source = gappy["p"] - lag
        assert_array_equal(lagged[f"lag{lag}_p"], source.where((source >= 0) & (source != 10)))
        assert_array_equal(lagged[f"lag{lag}_g"].isna(), lagged[f"lag{lag}_p"].isna())


def test_lags_by_column_period_and_integer():
    frame = pd.DataFrame({"year": [2000, 2001, 2003], "p": [1, 2, 3]})
    periods = frame.set_axis(pd.PeriodIndex(frame["year"].astype(str), freq="Y"))
    expected = [np.nan, 1, np.nan]
    assert_array_equal(add_lags(frame, "p", 1, time="year", step=1)["lag1_p"], expected)
    assert_array_equal(add_lags(periods, "p", 1, name="{column}{lag}")["p1"], expected)


def test_lags_that_would_be_guesses():
    long = long_table(periods=6, freq="7D")
    with pytest.raises(DataError, match="time="):
        add_lags(long, "p", 1)
    with pytest.raises(DataError, match="step="):
        add_lags(long, "p", 1, time="time")
    with pytest.raises(DataError, match="several rows for 2024-01-01"):
        add_lags(pd.concat([long, long]), "p", 1, time="time", step="7D")
    with pytest.raises(ArgumentError, match="from 1 up"):
        add_lags(long, "p", [-1], time="time")


def test_a_step_that_finds_no_row_is_an_error():
    months = pd.DataFrame(
        {"y": range(4)}, pd.date_range("2024-01-15", periods=4, freq=pd.DateOffset(months=1))
    )
    with pytest.raises(DataError, match="every lagged value would be missing"):
        add_lags(months, "y", 1, step="MS")
