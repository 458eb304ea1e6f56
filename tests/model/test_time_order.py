"""Rows that come in the wrong order, twice, or with nothing to teach."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from gamlss_mv import DataWarning, backtest, gamlss, load

DAYS = pd.date_range("2023-01-01", periods=400)
INDEXES = {
    "dates": DAYS,
    "zoned": DAYS.tz_localize("Europe/Berlin"),
    "periods": DAYS.to_period("D"),
    "text": DAYS.strftime("%Y-%m-%d"),
    "date objects": pd.Index(DAYS.date),
}


def series(index=DAYS):
    rng = np.random.default_rng(0)
    return pd.DataFrame(rng.normal(size=(len(index), 2)), index, ["y", "x"])


@pytest.mark.parametrize("kind", INDEXES)
def test_falling_times_warn_where_the_order_matters(kind):
    data = series(INDEXES[kind])
    gamlss("y ~ x", data=data[::-1])
    with pytest.warns(DataWarning, match="not in the order of time.*forget"):
        gamlss("y ~ x", data=data[::-1], forget=0.05)
    fit = gamlss("y ~ x", data=data[:390], forget=0.05)
    with pytest.warns(DataWarning, match="not in the order of time"):
        fit.copy().update(data[390:][::-1])
    with pytest.warns(DataWarning) as caught:
        backtest(fit, data[390:][::-1])
    assert "learn from the future" in str(caught[0].message)


@pytest.mark.parametrize("kind", INDEXES)
def test_rows_that_were_learned_warn_also_after_loading(kind, tmp_path):
    data = series(INDEXES[kind])
    gamlss("y ~ x", data=data[:364]).update(data[364:365]).save(tmp_path / "model")
    fit = load(tmp_path / "model")
    for again in (data[:366], data[364:365], data.iloc[364]):
        with pytest.warns(DataWarning, match="learned up to 2023-12-31"):
            fit.copy().update(again)
    assert fit.update(data[365:]).nobs == 400


@pytest.mark.parametrize("batch_size", [1, 100])
def test_a_backtest_on_training_days_warns_once(batch_size):
    fit = gamlss("y ~ x", data=series())
    with pytest.warns(DataWarning, match="look better") as caught:
        backtest(fit, series()[-20:], batch_size)
    assert [warning.filename for warning in caught] == [__file__]


def test_a_panel_and_the_hour_that_repeats_in_autumn_do_not_warn():
    panel = series(DAYS[:50].repeat(4))
    fit = gamlss("y ~ x", data=panel[:150], forget=0.01)
    assert len(backtest(fit, panel[150:])) == 50
    local = pd.date_range("2023-10-28", periods=200, freq="15min", tz="Europe/Berlin")
    assert gamlss("y ~ x", data=series(local.tz_localize(None)), forget=0.01).nobs == 200


def test_partitions_are_judged_together():
    data = series()
    swapped = dd.concat([dd.from_pandas(part, 1) for part in (data[200:], data[:200])])
    with pytest.warns(DataWarning, match="not in the order of time"):
        gamlss("y ~ x", data=swapped, forget=0.01)


def test_an_update_that_learns_nothing_names_the_column_and_may_be_repeated():
    data = series()
    fit = gamlss("y ~ x", data=data[:-1])
    with pytest.warns(DataWarning, match="Nothing was learned.*'x'"):
        fit.update(data[-1:].assign(x=np.nan))
    assert fit.update(data[-1:]).nobs == 400


def test_a_warning_that_is_made_an_error_leaves_the_model_unchanged():
    fit = gamlss("y ~ x", data=series())
    with warnings.catch_warnings(), pytest.raises(DataWarning):
        warnings.simplefilter("error")
        fit.update(series())
    assert fit.nobs == 400
