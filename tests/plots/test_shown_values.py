import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

from gamlss_mv import ArgumentError, backtest, gamlss, plots
from gamlss_mv.forecast.example import example_forecast

RNG = np.random.default_rng(0)
DATA = pd.DataFrame({"x": RNG.uniform(0, 1, 300), "z": 100 * RNG.normal(size=300)})
DATA["g"] = RNG.choice(["p", "q", "r"], 300, p=[0.2, 0.6, 0.2])
DATA["y"] = np.exp(np.sin(3 * DATA["x"]) + DATA["z"] / 100 + 0.2 * RNG.normal(size=300))


@pytest.fixture
def ax():
    return Figure().subplots()


def points(ax):
    return ax.collections[0].get_offsets()[:, 1].data


def test_points_keep_their_centile_at_the_typical_covariates(ax):
    fit = gamlss("y ~ x + z", family="LOGNO", data=DATA)
    slope, typical = fit.coef("mu")["estimate"].iloc[2], np.sort(DATA["z"])[150]
    expected = DATA["y"] * np.exp(slope * (typical - DATA["z"]))
    assert_allclose(points(plots.centiles(fit, DATA, "x", ax=ax)), expected, rtol=1e-3)
    assert "moved" in ax.get_title()


@pytest.mark.parametrize(("formula", "adjust"), [("y ~ x", True), ("y ~ x + z", False)])
def test_points_stay_if_nothing_else_is_held(formula, adjust, ax):
    plots.centiles(gamlss(formula, data=DATA), DATA, "x", adjust=adjust, ax=ax)
    assert (points(ax) == DATA["y"]).all() and not ax.get_title()


def test_a_fan_does_not_join_unlike_components(ax):
    forecast = example_forecast()[0]
    plots.fan(forecast, row=0, levels=[0.9], ax=ax)
    ends = np.array(ax.collections[0].get_segments())[..., 1]
    assert_allclose(ends, forecast.quantile([0.05, 0.95])[0])
    assert ax.lines[0].get_linestyle() == "None"
    joined = plots.fan(forecast, row=0, join=True, ax=Figure().subplots())
    assert joined.lines[0].get_linestyle() == "-"


def test_the_band_lies_over_the_bars(ax):
    *bars, band = plots.pit_histogram(RNG.uniform(size=100), ax=ax).patches
    assert len(bars) == 20 and band.get_zorder() > bars[0].get_zorder()


def test_a_standardised_path_does_not_depend_on_units(ax):
    fit = gamlss("y ~ x + z + g", data=DATA, penalty="lasso")
    path, plain = fit.coef_path("mu", standardized=True), fit.coef_path("mu")
    assert_allclose(path["z"], plain["z"] * DATA["z"].std(ddof=0))
    assert path["Intercept"].equals(plain["Intercept"])
    assert plots.coef_path(fit, standardized=True, ax=ax).lines[0].get_label() == "z"


@pytest.fixture(scope="module")
def followed():
    fit = gamlss("log(y) ~ s(x, k=5) + z + g + x:z", data=DATA[:280], forget=0.02)
    return fit, backtest(fit, DATA[280:], batch_size=10, history=True)[1]


def test_a_term_history_has_the_effect_after_each_update(followed, ax):
    fit, history = followed
    first, last, _ = plots.term_history(fit, history, "mu", "s(x)", ax=ax).lines
    later = fit.copy().update(DATA[280:290])
    for line, model in ((first, fit), (last, later)):
        table = model.term_effects("mu", "s(x)", at={"x": line.get_xdata()})
        assert_allclose(line.get_ydata(), table["effect"])
    lines = plots.term_history(fit, history, "mu", "g", ax=Figure().subplots()).lines
    (of_r,) = [line for line in lines if line.get_label() == "r"]
    assert_allclose(
        of_r.get_ydata(), history["mu"].iloc[:, history["mu"].columns.get_loc(("", "g[T.r]"))]
    )


def test_a_term_history_refuses_what_it_cannot_show(followed, ax):
    fit, history = followed
    with pytest.raises(ArgumentError, match="Fix the others"):
        plots.term_history(fit, history, "mu", "x:z", ax=ax)
    with pytest.raises(ArgumentError, match="lacks coefficients"):
        plots.term_history(fit, history.iloc[:, :3], "mu", "s(x)", ax=ax)
    refitted = backtest(fit, DATA[280:], batch_size=10, history=True, refit=DATA[:280])[1]
    with pytest.raises(ArgumentError, match="its own knots"):
        plots.term_history(fit, refitted, "mu", "s(x)", ax=ax)


@pytest.mark.parametrize(("term", "count"), [("s(x)", 4), ("g", 2), ("x : z", 1)])
def test_coefficients_are_found_by_a_short_form_of_their_term(followed, term, count, ax):
    assert len(plots.coef_history(followed[1], "mu", terms=term, ax=ax).lines) == count
