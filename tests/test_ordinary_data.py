"""Ordinary data give no warning of any kind, or the warnings would not be worth reading."""

import numpy as np
import pandas as pd
import pytest
from manual import sources

from gamlss_mv import (
    GaussianCopula,
    MvT,
    add_lags,
    backtest,
    compare,
    datasets,
    gamlss,
    mvgamlss,
    score,
    widen,
)

pytestmark = pytest.mark.filterwarnings("error")
SEASON = "s(day, bs='cc', period=365.25)"


def use(fit, later, step=1):
    """Predict, update by a step and by a batch, backtest and score. Returns the scores."""
    fit.predict(later)
    fit.update(later[:step]).update(later[step : 4 * step])
    rest = later[4 * step :]
    scores = score(backtest(fit, rest, batch_size=step), rest, ["ae", "ls"])
    assert np.isfinite(scores.to_numpy()).all() and str(fit.summary())
    return scores


@pytest.fixture
def vignettes(monkeypatch):
    monkeypatch.syspath_prepend(sources.ROOT / "vignettes")


@pytest.fixture(scope="module")
def weather():
    days = datasets.seattle_weather()
    return days.join(days.shift(1).add_prefix("last_")).assign(day=days.index.day_of_year)


@pytest.mark.parametrize(
    ("mu", "sigma", "family"),
    [
        (f"temp_max ~ last_temp_max + weather + {SEASON}", "~ wind", "TF"),
        ("temp_min ~ poly(temp_max, 2) + s(wind) + np.log1p(precipitation)", "~ weather", "NO"),
        ("precipitation ~ wind + last_precipitation", "~ 1", "ZAGA"),
        ("wind ~ last_wind * temp_max", "~ last_wind", "GA"),
        ("I(precipitation > 0) ~ last_weather + wind", None, "BI"),
    ],
)
def test_one_response_of_the_bundled_data(weather, mu, sigma, family):
    fit = gamlss(mu, sigma, family=family, data=weather[:"2014"], forget=0.001)
    use(fit, weather["2015":][:10])


def test_joint_models_of_the_bundled_data(weather):
    formulas = f"temp_min + temp_max + wind ~ last_temp_max + {SEASON}", "~ last_wind"
    scores = {}
    for family in (MvT("MCD"), GaussianCopula("NO")):
        fit = mvgamlss(*formulas, family=family, penalty="lasso", data=weather[:"2014"])
        scores[repr(family)] = use(fit, weather["2015":][:10])
    assert compare(scores).n_rows == 6


@pytest.mark.parametrize("index", [None, "date", ["date", "shop"], ["shop", "date"]])
def test_a_panel_whose_rows_share_their_times(index):
    rng, shops = np.random.default_rng(0), ["North", "South", "Shop 1", "Shop 2", "Shop 12"]
    keys = [pd.date_range("2024-01-01", periods=70), shops]
    panel = pd.MultiIndex.from_product(keys, names=["date", "shop"]).to_frame(index=False)
    panel["price"] = rng.choice([0.99, 1.49, 1.99], len(panel))
    panel["sales"] = rng.poisson(np.exp(3 - panel["price"]))
    if index:
        panel = panel.set_index(index, drop=False)
    # The first fit and the single rows end within a day, so later rows repeat its date.
    fit = gamlss("sales ~ price + shop", family="PO", data=panel[:302], forget=0.002)
    use(fit, panel[302:315])
    use(fit, panel[315:], step=len(shops))


def test_the_joint_electricity_study(data_file, vignettes):
    from electricity import MODELS
    from parts.electricity_data import read_days, split

    train, test = split(read_days(data_file("electricity_germany.csv")))
    for name in ("MCD, LASSO", "CD", "t copula", "LARX, full"):
        model = {"mean_fit": "marginal", **MODELS[name], "components": range(24)}
        if name != "MCD, LASSO":
            model["components"] = range(4)
        use(mvgamlss(**model, data=train), test[:8])


def test_the_hourly_electricity_study(data_file, vignettes):
    from electricity_hourly import Model, forecast_days
    from parts.electricity_study import read_study_days, split_period

    train, test = split_period(read_study_days(data_file("electricity_germany.csv")), False)
    for model in (Model("t", "splines"), Model("original Johnson SU", "linear")):
        assert len(forecast_days(model, train, test[:8], hours=[3, 12])) == 8


def test_the_innsbruck_study(data_file, vignettes):
    from innsbruck import LEAD_TIMES, fit_model

    data = pd.read_csv(data_file("innsbruck_temperature.csv"), parse_dates=["init"])
    data = data.set_index("init")
    use(fit_model("MCD", data[:-10], LEAD_TIMES[:3]), data[-10:])


@pytest.mark.parametrize("market", ["france", "pjm", "germany_crisis"])
def test_hourly_prices_made_wide(market, data_file):
    hours = pd.read_csv(data_file(f"electricity_{market}.csv"), index_col=0, parse_dates=True)
    hours = add_lags(hours[["price", "load"]][-24 * 400 :], "price", 24)
    days = widen(hours)
    mu = "price_{i} ~ lag24_price_{i} + s(load_{i}, k=6)"
    fit = mvgamlss(mu, "~ load_{i}", family=MvT(), components=[3, 12, 18], data=days[:-10])
    use(fit, days[-10:])
