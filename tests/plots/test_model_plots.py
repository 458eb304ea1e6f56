import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from gamlss_mv import MvNormal, combine, gamlss, mvgamlss, plots
from gamlss_mv.evaluation import backtest
from gamlss_mv.support.errors import GamlssError

RNG = np.random.default_rng(0)
DATA = pd.DataFrame(RNG.normal(size=(200, 4)) @ np.triu(np.ones((4, 4))), columns=list("xabc"))
DATA["g"] = RNG.choice(["p", "q", "r"], 200, p=[0.2, 0.6, 0.2])


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def joint():
    return mvgamlss("a + b + c ~ x + g", data=DATA, family=MvNormal(band="auto"), penalty="lasso")


@pytest.fixture(scope="module")
def single():
    return gamlss("a ~ s(x) + g", data=DATA)


def line(ax, label):
    return next(line for line in ax.lines if line.get_label().startswith(label))


def test_diagnostics_fill_four_labelled_panels(joint, single):
    for fit in (joint, single):
        panels = plots.diagnostics(fit, DATA, Figure().subplots(2, 2))
        assert len(panels) == 4 and all(ax.get_xlabel() and ax.get_ylabel() for ax in panels)


def test_coef_path_marks_the_chosen_lambda(joint, ax):
    plots.coef_path(joint, "mu", "b", ax=ax)
    lambdas, values = line(ax, "x").get_data()
    estimates = joint.coef("mu").set_index(["element", "term"])["estimate"]
    assert_allclose(values[lambdas == line(ax, "chosen").get_xdata()[0]], estimates["b", "x"], 1e-4)


def test_coef_history(joint, ax):
    _, history = backtest(joint, DATA[:4], history=True)
    plots.coef_history(history, "mu", "b", ax=ax)
    assert_allclose(line(ax, "x").get_ydata(), history["mu", "b", "x"])
    with pytest.raises(GamlssError, match="several elements"):
        plots.coef_history(history, "mu", ax=ax)


def test_structure_path_marks_the_true_band(joint, single, ax):
    assert line(plots.structure_path(joint, ax=ax), "chosen").get_xdata().tolist() == [1]
    with pytest.raises(GamlssError, match="no structure path"):
        plots.structure_path(single, ax=ax)


def test_dependence_shows_the_elements_in_their_places(joint, ax):
    shown = plots.dependence(joint.predict(DATA), ax=ax).images[0].get_array()
    assert np.argwhere(~shown.mask).tolist() == [[1, 0], [2, 1]]
    assert_allclose(shown.compressed(), joint.coef("dependence")["estimate"])


def test_term_effects_of_a_smooth_and_a_factor(single):
    smooth, factor = Figure().subplots(2)
    plots.term_effect(single, "mu", "s(x)", ax=smooth)
    assert np.polyfit(*smooth.lines[0].get_data(), 1)[0] == pytest.approx(1, abs=0.2)
    plots.term_effect(single, "mu", "g", ax=factor)
    assert [label.get_text() for label in factor.get_xticklabels()] == ["p", "q", "r"]


def test_centiles_hold_a_factor_at_its_most_frequent_level(single, ax):
    x, curve = line(plots.centiles(single, DATA, "x", probs=[0.9], ax=ax), "90%").get_data()
    assert_allclose(curve, single.predict(pd.DataFrame({"x": x, "g": "q"})).quantile(0.9)[:, 0])


def test_numbers_that_stand_for_levels_are_not_interpolated():
    data = DATA.assign(hour=np.arange(200) % 6)
    fit = gamlss("a ~ s(hour, bs='re')", data=data)
    ax = plots.centiles(fit, data, "hour", ax=Figure().subplots())
    assert set(ax.lines[0].get_xdata()) == set(range(6))
    ax = plots.term_effect(fit, "mu", "s(hour, bs='re')", ax=Figure().subplots())
    assert ax.lines[0].get_linestyle() == "None"


def test_a_fan_of_a_combination_shows_what_its_quantiles_cover(single, ax):
    pool = combine({"only": single.predict(DATA)}, DATA, np.arange(1, 20) / 20)
    plots.fan(pool.forecast(), ax=ax)
    assert [band.get_label() for band in ax.collections] == ["90%", "80%", "50%"]
