"""Surfaces of smooths, and worm plots by ranges."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import ArgumentError, DataError, gamlss, plots

plt = pytest.importorskip("matplotlib.pyplot")
plt.switch_backend("Agg")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 1, (2, 200))
    y = 4 * x + np.sin(3 * z) + rng.normal(0, 0.2, 200)
    return pd.DataFrame({"x": x, "z": 10 * z, "y": y, "g": rng.choice(["a", "b"], 200)})


@pytest.mark.parametrize("term", ["te(x, z)", "s(x, z)"])
def test_a_smooth_of_two_variables_is_a_surface(data, term):
    ax = plots.term_effect(gamlss(f"y ~ {term}", data=data), "mu", term)
    assert (ax.get_xlabel(), ax.get_ylabel(), len(ax.lines)) == ("x", "z", 0)
    highest = [path for path in ax.collections[0].get_paths() if len(path.vertices)][-1]
    np.testing.assert_allclose(highest.vertices.mean(axis=0) / [1, 10], [0.98, 0.52], atol=0.08)


def test_levels_get_panels_and_varying_coefficients_stay_curves(data):
    fit = gamlss("y ~ g + te(x, z, by=g) + s(z, by=x)", data=data)
    panels = plots.term_effect(fit, "mu", "te(x, z, by=g)", data=data)
    assert [panel.get_title().splitlines()[1] for panel in panels] == ["g = a", "g = b"]
    assert plots.term_effect(fit, "mu", "te(x, z, by=g)[b]").get_title().endswith("g = b")
    assert len(plots.term_effect(fit, "mu", "s(z, by=x)").lines) > 2


def test_worms_by_range_show_each_ranges_residuals(data):
    fit = gamlss("y ~ z", data=data)
    panels = plots.worm(fit.predict(data), data, by="x", groups=2)
    residuals, low = fit.residuals(data).to_numpy().ravel(), data["x"] <= data["x"].median()
    for panel, rows in zip(panels, (low, ~low), strict=True):
        np.testing.assert_allclose(
            panel.lines[0].get_xydata().sum(axis=1), np.sort(residuals[rows])
        )
    assert [panel.get_title() for panel in plots.worm(fit, data, by="g")] == ["g: a", "g: b"]
    assert len(plots.worm(residuals, by=data["x"], groups=[0.2, 0.5])) == 3
    with pytest.raises(DataError, match="no column 'w'"):
        plots.worm(fit, data, by="w")
    with pytest.raises(ArgumentError, match="observations as a DataFrame"):
        plots.worm(residuals, by="x")
