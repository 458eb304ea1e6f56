"""Every vignette at a small size."""

import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from manual import sources

from gamlss_mv import Ridge, backtest, gamlss

VIGNETTES = sources.vignettes()
WITH_DATA = [script for script in VIGNETTES if sources.data_name(script)]
WHERE_TO_GET = {
    "electricity_germany.csv": "github.com/gmarcjasz/distributionalnn",
    "innsbruck_temperature.csv": "mvnchol",
    "innsbruck_rain.csv": "crch",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(sources.ROOT / "vignettes")
    plt.switch_backend("Agg")
    yield lambda script, *argv: runpy.run_path(str(script))["main"]([str(item) for item in argv])
    plt.close("all")


@pytest.mark.parametrize("script", VIGNETTES, ids=lambda script: script.stem)
def test_small_run_prints_a_table_and_draws(script, run, data_file, tmp_path, capsys):
    name = sources.data_name(script)
    run(script, *([data_file(name)] if name else []), "--small", "--figures", "new/figures")

    printed = capsys.readouterr().out
    rows = [line for line in printed.splitlines() if re.search(r"\s-?\d+\.\d+(\s|$)", line)]
    assert len(rows) >= 3, printed
    assert not re.search(r"\b(nan|inf)\b", printed, flags=re.IGNORECASE), printed

    written = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert written
    for path in written:
        assert path.parent == tmp_path / "new" / "figures"
        is_coloured = plt.imread(path)[..., :3].std(axis=-1) > 0.05
        assert is_coloured.mean() > 0.001, f"{path.name} has axes but no data"


@pytest.mark.parametrize("script", WITH_DATA, ids=lambda script: script.stem)
def test_missing_data_say_where_to_get_them(script, run, capsys):
    with pytest.raises(SystemExit) as stop:
        run(script, "absent.csv", "--small")
    message = f"{stop.value} {capsys.readouterr().err}"
    assert stop.value.code
    assert "absent.csv" in message
    assert WHERE_TO_GET[sources.data_name(script)] in message


DELIVERY = pd.Timestamp("2015-08-20")
# By input: the first day, counted from delivery, whose values the auction does not know.
UNKNOWN_FROM = {"Price": 0, "Load_DA_Forecast": 1, "Renewables_DA_Forecast": 1}
UNKNOWN_FROM |= dict.fromkeys(["EUA", "API2_Coal", "TTF_Gas", "Brent_oil"], -1)


@pytest.fixture
def changed_file(data_file, monkeypatch, tmp_path):
    """Write the hours to just after delivery, with each given input changed from its day on."""
    monkeypatch.syspath_prepend(sources.ROOT / "vignettes")
    original = pd.read_csv(data_file("electricity_germany.csv"), index_col=0, parse_dates=True)
    assert set(UNKNOWN_FROM) == set(original.columns)

    def write(changes, first_day):
        hours, rng = original[first_day:"2015-08-22"].copy(), np.random.default_rng(0)
        for name, first in changes.items():
            is_changed = hours.index >= DELIVERY + pd.Timedelta(days=first)
            hours[name] += is_changed * rng.uniform(0.5, 1, len(hours)) * hours[name].max()
        hours.to_csv(tmp_path / "hours.csv")
        return tmp_path / "hours.csv"

    return write


def require_no_leak(forecast, used):
    """`forecast(changes)` ignores what is unknown, and sees each `used` input a day earlier."""
    unchanged = forecast({})
    np.testing.assert_array_equal(forecast(UNKNOWN_FROM), unchanged)
    for name in used:
        assert not np.array_equal(forecast({name: UNKNOWN_FROM[name] - 1}), unchanged), name


def test_no_covariate_of_the_papers_sees_what_is_unknown_at_the_auction(changed_file):
    from parts.electricity_study import read_study_days

    def covariates(changes):
        days = read_study_days(changed_file(changes, "2015-08-01"))[:DELIVERY]
        return days.drop(columns=[f"price_{hour}" for hour in range(24)]).to_numpy()

    require_no_leak(covariates, UNKNOWN_FROM)


@pytest.mark.filterwarnings("ignore::gamlss_mv.GamlssWarning")  # Of few rows and wild changes.
def test_the_markets_model_sees_nothing_that_is_unknown_at_the_auction(changed_file):
    from markets import fit_model, read_days

    fit = fit_model(read_days(changed_file({}, "2015-01-01"), "DE")[:"2015-08-15"])

    def forecast(changes):
        days = read_days(changed_file(changes, "2015-08-16"), "DE")
        return backtest(fit, days)[4:5].sample(5, seed=0)

    require_no_leak(forecast, UNKNOWN_FROM.keys() - {"Brent_oil"})


@pytest.mark.filterwarnings("ignore::gamlss_mv.GamlssWarning")
def test_no_expert_sees_what_is_unknown_at_the_auction(changed_file):
    from parts import electricity_experts as experts
    from parts.electricity_covariates import Market
    from parts.electricity_data import read_hours

    def hours(changes):
        return Market(read_hours(changed_file(changes, "2015-07-10"))).by_hour

    # One model with every term of the pool, and with the centre and width of every scale.
    expert = experts.Stacked(scale="week", memory=100)
    scales = [f"I({part} + 0 * net)" for scale in experts.SCALES.values() for part in scale]
    terms = [experts.STACKED, experts.STACKED_SPREAD, *experts.SHAPES.values(), *scales]
    formula = expert.written_out(experts.total("price ~ 1", *terms, *experts.HINGE_INPUTS))
    train = hours({})[:"2015-08-15"]
    fit = gamlss(formula, data=train, penalty=Ridge(lam=1), **expert.settings(24))

    def forecast(changes):
        return fit.predict(hours(changes)["2015-08-16":]).median().loc[f"{DELIVERY:%F}"]

    require_no_leak(forecast, UNKNOWN_FROM.keys() - {"Brent_oil"})
