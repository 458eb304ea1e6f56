"""The narrated vignettes run, and their output still supports what their text says."""

import matplotlib.pyplot as plt
import pytest
from manual import sources
from pytest import approx


@pytest.fixture
def run(tmp_path, monkeypatch, data_file):
    """Run a notebook's cells without Jupyter, and return its variables."""
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("Agg")

    def run_cells(name):
        notebook = sources.ROOT / "vignettes" / f"{name}.md"
        if data := sources.data_name(notebook):
            monkeypatch.setenv("GAMLSS_MV_DATA", str(data_file(data).parent))
        text, namespace = sources.read(notebook), {}
        cells = list(sources.CODE_CELL.finditer(text))
        assert len(cells) == text.count("{code-cell}"), "A cell's fence hides it."
        for cell in cells:
            plt.close("all")
            sources.run_block(notebook, cell, namespace)
            assert len(plt.get_fignums()) == cell[0].count("caption:"), cell[1]
        return namespace

    yield run_cells
    plt.close("all")


def test_every_notebook_has_a_test():
    assert all(f"test_{notebook.stem}" in globals() for notebook in sources.notebooks())


def test_weather(run):
    found = run("weather")
    answer = found["answer"]
    assert (found["steps"].diff()[1:] < 0).all(axis=None)
    assert list(answer["correlation"]) == approx([0.8, 0.3], abs=0.05)
    assert list(1 - answer["sd after"] / answer["sd before"]) == approx([0.4, 0.05], abs=0.05)


def test_prices(run):
    found = run("prices")
    verdict = found["verdict"]
    assert verdict["hours covered"].between(0.88, 0.95).all()
    assert verdict.loc["independent", "base covered"] == approx(0.5, abs=0.05)
    assert verdict.loc["transformed t", "base covered"] == approx(0.9, abs=0.02)
    assert list(verdict["base width"][1:]) == approx([14.5, 12], abs=0.5)
    again = found["daily_job"]("prices.zip", found["days"][: found["today"]], found["tomorrow"])
    assert again.equals(found["reports"][-1])


def test_centiles(run):
    found = run("centiles")
    assert found["q_normal"].loc["p_value", "Z2"] < 0.01
    assert set(found["ranking"].index[:3]) == {"BCCGo", "BCPEo", "BCTo"}
    assert found["q_chart"].loc["p_value"].min() > 0.05
    assert list(found["answer"]["mean_z"]) == approx([0, -0.4], abs=0.05)
    assert list(found["answer"]["small"]) == approx([0.1, 0.15], abs=0.01)


def test_dropout(run):
    found = run("dropout")
    assert found["table"]["BIC"].idxmin() == "band 1"
    ends = found["course"].loc[[0, 5]]
    assert list(ends["all visits, normal"]) == approx([1.8, 3.9], abs=0.05)
    assert list(ends["all visits, t"]) == approx([1.5, 2.7], abs=0.05)
    assert found["course"]["those seen"].max() < 2
    assert found["treatment_test"]["p_value"].iloc[-1] > 0.1


def test_portfolio(run):
    found = run("portfolio")
    verdict = found["verdict"]
    assert list(verdict.index[verdict["p-value"] > 0.05]) == ["dynamic"]
    assert verdict["log score"].idxmin() == "dynamic"
    assert verdict.loc["normal factor", "breaches"] == approx(3 * 8.3, abs=4)
    assert [found["risk"].min(), found["risk"].max()] == approx([1.3, 3.4], abs=0.1)
    calm, wild = found["forecasts"]["dynamic"][list(found["extremes"].values())].corr()
    assert wild.mean() > calm.mean()


def test_survival(run):
    found = run("survival")
    assert found["ranking"].loc["LOGNO", "gaic"] < found["ranking"].loc["WEI", "gaic"] - 20
    assert found["wider"].aic > found["fit"].aic
    assert list(found["stretch"].iloc[0]) == approx([1.4, 1.2, 1.7], abs=0.05)
    assert found["answer"].iloc[1].diff().iloc[1] == approx(0.12, abs=0.01)
