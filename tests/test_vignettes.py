"""Every vignette at a small size."""

import re
import runpy

import matplotlib.pyplot as plt
import numpy as np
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


@pytest.fixture
def month(data_file, monkeypatch):
    monkeypatch.syspath_prepend(sources.ROOT / "vignettes")
    from parts.electricity_data import read_hours

    return read_hours(data_file("electricity_germany.csv"))[: 24 * 30]


def test_no_covariate_sees_what_is_unknown_at_the_auction(month, tmp_path):
    from parts.electricity_covariates import Market
    from parts.electricity_data import FUELS
    from parts.electricity_experts import SCALES
    from parts.electricity_study import read_study_days

    delivery = pd.Timestamp("2015-01-22")
    # By input: the first day, counted from delivery, whose values the auction does not know.
    unknown_from = {"Price": 0, "Load_DA_Forecast": 1, "Renewables_DA_Forecast": 1}
    unknown_from |= dict.fromkeys(FUELS.values(), -1)
    assert set(unknown_from) == set(month.columns)

    def covariates(unknown_from):
        """All that the studies read up to the day of delivery, once those inputs have changed."""
        hours, rng = month.copy(), np.random.default_rng(0)
        for name, first in unknown_from.items():
            is_unknown = hours.index >= delivery + pd.Timedelta(days=first)
            hours[name] += is_unknown * rng.uniform(0.5, 1, len(hours)) * month[name].max()
        hours.to_csv(tmp_path / "hours.csv")
        days = read_study_days(tmp_path / "hours.csv")
        later, market = (days.index > delivery).sum(), Market(days)
        tables = [market.table(scale(days))[: -24 * later] for scale in SCALES.values()]
        return [days[:delivery], *tables]

    def differing(a, b):
        return {name for name in a if not a[name].equals(b[name])}

    unchanged = covariates({})
    days, *tables = covariates(unknown_from)
    assert differing(unchanged[0], days) == {f"price_{hour}" for hour in range(24)}
    assert all(differing(a, b) == {"y"} for a, b in zip(unchanged[1:], tables, strict=True))
    # A day earlier every input is known and used, so the test can see each of them.
    days, *_ = covariates({name: first - 1 for name, first in unknown_from.items()})
    assert differing(unchanged[0], days) >= {"lag1_0", "load_0", "res_0", *FUELS}
