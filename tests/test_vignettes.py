"""Every vignette at a small size."""

import re
import runpy

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from manual import sources

VIGNETTES = sources.vignettes()
WITH_DATA = [script for script in VIGNETTES if sources.data_name(script)]
WHERE_TO_GET = {
    "electricity_germany.csv": "github.com/gmarcjasz/distributionalnn",
    "innsbruck_temperature.csv": "mvnchol",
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


def test_no_covariate_sees_the_prices_of_its_own_day(data_file, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(sources.ROOT / "vignettes")
    from electricity_covariates import Market, PriceScale
    from electricity_data import read_hours
    from electricity_study import read_study_days

    def covariates(hours):
        hours.to_csv(tmp_path / "hours.csv")
        days = read_study_days(tmp_path / "hours.csv")
        scales = PriceScale.around_recent(days, 7, 10.0), PriceScale.around_cost(days)
        tables = [days, *(Market(days).table(scale) for scale in scales)]
        return pd.concat(table.reset_index(drop=True).stack() for table in tables)

    hours = read_hours(data_file("electricity_germany.csv"))[: 24 * 30]
    changed = hours.assign(Price=hours.Price + 100 * (hours.index >= hours.index[-24]))
    before, after = covariates(hours), covariates(changed)
    moved = before.index[before.astype(str) != after.astype(str)]
    assert len(moved) == 3 * 24
    assert {name for _, name in moved} == {"y", *(f"price_{hour}" for hour in range(24))}
