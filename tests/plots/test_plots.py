from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from forecast_cases import make_forecast, observe
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import gamlss, plots
from gamlss_mv.evaluation import compare
from gamlss_mv.forecast.example import example_forecast
from gamlss_mv.support.errors import GamlssError

FORECAST = make_forecast("t", n=40)
Y = observe(FORECAST)


@pytest.fixture
def ax():
    return Figure().subplots()


def heights(ax, label):
    return next(line.get_ydata() for line in ax.lines if line.get_label() == label)


@pytest.mark.parametrize("dimension", [3, 24])
@pytest.mark.parametrize(
    "draw",
    [
        plots.qq,
        plots.worm,
        plots.pit_histogram,
        plots.rank_histogram,
        lambda f, y, ax: plots.fan(f, y, row=1, ax=ax),
        lambda f, y, ax: plots.fan(f, y, component=1, ax=ax),
        lambda f, y, ax: plots.sample_paths(f, y, row=-1, ax=ax),
        lambda f, y, ax: plots.correlation(f, partial=True, ax=ax),
    ],
)
def test_plots_use_the_given_axes_and_label_them(draw, dimension, ax):
    forecast = make_forecast("t", 12, dimension, missing_row=3)
    assert draw(forecast, observe(forecast), ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel()


def test_fan_shows_the_forecast(ax):
    plots.fan(FORECAST, Y, row=2, levels=[0.9], ax=ax)
    assert_allclose(heights(ax, "median"), FORECAST.median().iloc[2])
    assert_allclose(heights(ax, "observed"), Y.iloc[2])
    outline = np.unique(ax.collections[0].get_paths()[0].vertices[:, 1])
    assert_allclose(outline, np.sort(FORECAST.quantile([0.05, 0.95])[2], axis=None))


def test_sample_paths_put_unlike_components_on_one_scale(ax):
    forecast, y = example_forecast()  # In row 1, the medians are 1 and 11, and the sd 1 and 2.
    plots.sample_paths(forecast, y, row=1, size=1, ax=ax)
    unit = 2 * stats.norm.ppf(0.75) * np.array([1, 2])
    assert_allclose(heights(ax, "observed"), 1 / unit)
    assert_allclose(heights(ax, "1 draws"), (forecast[1].sample(1, 0)[0, 0] - [1, 11]) / unit)
    ax.clear()
    plots.sample_paths(forecast, y, row=1, standardized=False, ax=ax)
    assert_allclose(heights(ax, "observed"), y.iloc[1])
    ax.clear()
    assert_allclose(heights(plots.sample_paths(FORECAST, Y, row=1, ax=ax), "observed"), Y.iloc[1])


def test_plots_of_a_dask_forecast_say_to_compute_it():
    import dask.dataframe as dd

    lazy = dd.from_pandas(Y, npartitions=2)
    fit = gamlss("y_1 ~ 1", data=Y)
    forecast = fit.predict(lazy)
    for name in ["qq", "worm", "pit_histogram", "rank_histogram", "fan", "calibration_history"]:
        with pytest.raises(GamlssError, match=r"forecast\.compute\(\)"):
            getattr(plots, name)(forecast, lazy)
    with pytest.raises(GamlssError, match=r"data\.compute\(\)"):
        fit.plot(lazy)


def test_worm_is_the_sorted_residuals_less_normal_quantiles(ax):
    expected = np.sort(stats.norm.ppf(FORECAST.cdf(Y)["y_1"]))
    expected -= stats.norm.ppf((np.arange(40) + 0.5) / 40)
    assert_allclose(heights(plots.worm(FORECAST, Y, ax=ax), "y_1"), expected)


def test_pit_histogram_is_a_density(ax):
    plots.pit_histogram([0.1, 0.2, 0.3, 0.9, np.nan], bins=2, ax=ax)
    assert [bar.get_height() for bar in ax.containers[0]] == [1.5, 0.5]


def test_dm_matrix_has_the_better_model_in_the_row(ax):
    plots.dm_matrix(compare({"good": [1.0, 2.0, 1.0], "bad": [2.0, 4.0, 2.0]}), ax=ax)
    assert ax.get_yticklabels()[0].get_text() == "good" and ax.images[0].get_array()[0, 1] < 0.05


def test_traces_pick_the_right_draws():
    terms = pd.DataFrame({"parameter": "mu", "element": ["1", "2", "2"], "term": ["x", "x", "z"]})
    posterior = SimpleNamespace(draws=np.arange(30.0).reshape(2, 5, 3), terms=terms)
    (panel,) = plots.traces(posterior, "mu", 2, terms="z", axes=Figure().subplots())
    assert_allclose([line.get_ydata() for line in panel.lines], posterior.draws[..., 2])


def test_names_are_drawn_as_written(ax):
    forecast = FORECAST[:]
    forecast.labels = replace(forecast.labels, names=[r"$\frac$", "_hidden", "a%&<b>"])
    plots.qq(forecast, Y.to_numpy(), ax=ax)
    ax.figure.draw_without_rendering()  # Read as mathematics, the first name would raise.
    assert len(ax.get_legend().get_texts()) == 3


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda ax: plots.fan(FORECAST, ax=ax), "Choose a row"),
        (lambda ax: plots.fan(FORECAST, row="2020-01-01", ax=ax), "position"),
        (lambda ax: plots.fan(FORECAST, row=0, levels=[95], ax=ax), r"\(0, 1\)"),
        (lambda ax: plots.fan(FORECAST, row=0, ax=[ax]), "one matplotlib Axes"),
        (lambda ax: plots.qq(FORECAST, ax=ax), "observations"),
        (lambda ax: plots.qq([np.nan], ax=ax), "Nothing to plot"),
        (lambda ax: plots.pit_histogram([2.0], ax=ax), "PIT values lie"),
        (lambda ax: plots.correlation(FORECAST.marginal(0), ax=ax), "two or more"),
        (lambda ax: plots.dependence(FORECAST, ax=ax), "no matrix of dependence"),
    ],
)
def test_bad_arguments(draw, message, ax):
    with pytest.raises(GamlssError, match=message):
        draw(ax)
