"""Under na_action="partial", a lagged response that was missing takes its conditional median."""

import numpy as np
import pandas as pd
import pytest
from textbook import estimates

from gamlss_mv import DataWarning, MvT, backtest, gamlss, load, mvgamlss

NAMES = ["y0", "y1", "y2"]
OPTIONS = {"components": range(3), "family": MvT(), "na_action": "partial"}


@pytest.fixture(scope="module")
def series():
    rng, y = np.random.default_rng(0), np.zeros((420, 3))
    noise = rng.standard_t(6, (420, 1)) + 0.4 * rng.standard_t(6, (420, 3))
    for row in range(1, 420):
        y[row] = 1 + 0.6 * y[row - 1] + noise[row]
    gaps = rng.random(y.shape) < 0.15
    gaps[gaps.all(axis=1)], gaps[0], gaps[398:400] = False, False, [True, False, False]
    gaps[397] = False
    gaps[100:130, 1] = True  # Longer than an earlier value would stand in for.
    return pd.DataFrame(y, pd.date_range("2020-01-01", periods=420), NAMES).mask(gaps)


@pytest.fixture(scope="module")
def fit(series):
    return mvgamlss("y{i} ~ lag(y{i})", data=series[:400], **OPTIONS)


def test_the_first_fit_is_that_on_the_lags_of_its_own_medians(fit, series):
    lagged = series[:400].join(fit.impute(series[:400]).shift().add_prefix("last_"))[1:]
    by_hand = mvgamlss("y{i} ~ last_y{i}", data=lagged, **OPTIONS)
    assert fit.nobs == by_hand.nobs
    errors = by_hand.coef()["std_error"].to_numpy()
    assert (np.abs(estimates(fit) - estimates(by_hand)) < 0.25 * errors).all()


def test_a_forecast_reads_the_medians_of_earlier_rows_and_nothing_later(fit, series):
    filled, means = fit.impute(series), fit.predict(series).mean()
    intercepts, slopes = estimates(fit, "mu").reshape(3, 2).T
    np.testing.assert_allclose(means[1:], (intercepts + slopes * filled.shift())[1:], atol=1e-7)
    np.testing.assert_allclose(fit.predict(series[400:]).mean(), means[400:], atol=1e-7)
    changed = series.copy()
    changed[410:] += 5
    pd.testing.assert_frame_equal(fit.predict(changed).mean()[:411], means[:411], check_exact=True)


def test_an_update_remembers_the_median_of_its_forecast(fit, series, tmp_path):
    row = series[400:401].assign(y0=np.nan, y1=4.0, y2=3.0)
    expected = fit.predict(row).condition(row[["y1", "y2"]]).median()["y0"].item()
    fit.copy().update(row).save(tmp_path / "model")
    later = load(tmp_path / "model")
    intercept, slope = estimates(later, "mu")[:2]
    mean = later.predict(series[401:402][[]]).mean()["y0"].item()
    assert mean == pytest.approx(intercept + slope * expected)


def test_a_backtest_is_the_daily_job(fit, series):
    model, daily = fit.copy(), []
    for row in range(400, 408):
        daily.append(model.predict(series[row : row + 1]).mean())
        model.update(series[row : row + 1])
    np.testing.assert_allclose(backtest(fit, series[400:408]).mean(), pd.concat(daily))
    again, kept = model.vcov(data=series[:408]), model.vcov()
    np.testing.assert_allclose(np.diag(again), np.diag(kept), rtol=0.15)


def test_one_response_takes_its_median(series):
    fit = gamlss("y0 ~ lag(y0)", data=series[:400], na_action="partial")
    intercept, slope = estimates(fit, "mu")
    expected = series["y0"].iloc[397]
    for _ in range(3):
        expected = intercept + slope * expected
    assert fit.predict(series[400:401]).mean().item() == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore::gamlss_mv.ExtrapolationWarning")
def test_a_median_that_overflows_is_not_remembered(series):
    data = series[["y2"]].assign(x=series["y2"].fillna(1.0) + np.cos(np.arange(420)))[:398]
    fit = gamlss("y2 ~ x + lag(y2)", data=data[:-1], transform="asinh", na_action="partial")
    row = data[-1:].assign(x=1e6, y2=np.nan)
    assert np.isinf(fit.predict(row).median()).all()
    with pytest.warns(DataWarning, match="Nothing was learned"):
        fit.update(row)
    with pytest.warns(DataWarning, match="latest earlier value stands in"):
        assert np.isfinite(fit.predict(series[398:399].assign(x=1.0)).median()).all()
