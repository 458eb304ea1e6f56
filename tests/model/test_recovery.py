"""Updates after rows that said too little: they must find their way to the batch fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from textbook import estimates

from gamlss_mv import ConvergenceWarning, MvNormal, gamlss, mvgamlss


def updated(fit, data, size=1):
    for first in range(0, len(data), size):
        fit.update(data[first : first + size])
    return fit


@pytest.mark.parametrize("size", [1, 20])
@pytest.mark.parametrize("family", ["PO", "BI", "NBI"])
@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # It is off, until it learns.
def test_a_level_of_nothing_but_zeros_learns_its_rate(family, size):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"g": list("abc") * 300, "y": rng.binomial(1, 0.4, 900)})
    data.loc[(data.index < 60) & (data.g == "b"), "y"] = 0
    with pytest.warns(ConvergenceWarning, match="separation in mu"):
        fit = gamlss("y ~ g", data=data[:60], family=family)
    updated(fit, data[60:], size)
    assert_allclose(fit.predict(data[:3]).mean(), data.groupby("g").y.mean(), atol=0.06)


def test_zero_inflation_comes_back_from_its_cap():
    rng = np.random.default_rng(5)
    data = pd.DataFrame({"y": rng.poisson(1.0, 2000) * (rng.random(2000) > 0.2)})
    fit = gamlss("y ~ 1", data=data[:50], family="ZIP")
    assert estimates(fit, "sigma") < -9
    expected = estimates(gamlss("y ~ 1", data=data, family="ZIP"))
    assert_allclose(estimates(updated(fit, data[50:], 10)), expected, atol=0.15)


def test_the_amount_is_learned_again_after_a_long_dry_spell():
    rng = np.random.default_rng(0)
    y = rng.gamma(3, 1, 800) * (rng.random(800) > 0.5) * np.repeat([1, 0, 10], [100, 400, 300])
    data, settings = pd.DataFrame({"y": y}), {"family": "ZAGA", "forget": 0.05}
    fit = updated(gamlss("y ~ 1", data=data[:100], **settings), data[100:])
    assert_allclose(estimates(fit), estimates(gamlss("y ~ 1", data=data, **settings)), atol=0.15)


@pytest.mark.parametrize("mean_fit", ["joint", "marginal"])
def test_a_column_that_wakes_with_a_small_value_leaves_the_scale_alone(mean_fit):
    rng = np.random.default_rng(0)
    h = np.concatenate([np.zeros(200), [0.001], rng.uniform(size=299)])
    data = pd.DataFrame(3 * h[:, None] + rng.normal(size=(500, 2)), columns=["a", "b"]).assign(h=h)
    settings = {"family": MvNormal(), "mean_fit": mean_fit}
    fit = updated(mvgamlss("a + b ~ h", data=data[:200], **settings), data[200:])
    expected = mvgamlss("a + b ~ h", data=data, **settings)
    assert_allclose(estimates(fit), estimates(expected), atol=0.03)


def test_a_first_holiday_in_a_batch_does_not_collapse_its_scale():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=900), "holiday": 0.0})
    data.loc[203::25, "holiday"] = 1
    fit = updated(gamlss("y ~ holiday", "~ holiday", data=data[:200]), data[200:], 7)
    expected = data.y[203::25].std(ddof=0)
    assert fit.predict({"holiday": 1}).std().item() == pytest.approx(expected, rel=0.1)


def test_the_unit_of_the_weights_does_not_matter():
    data = pd.DataFrame({"y": np.random.default_rng(0).standard_t(4, 300), "one": 1, "many": 1e6})
    one, many = (
        updated(gamlss("y ~ 1", data=data[:100], family="TF", weights=name), data[100:])
        for name in ("one", "many")
    )
    assert_allclose(estimates(one), estimates(many), atol=1e-3)


def test_a_column_that_varies_only_by_rounding_is_constant():
    y = np.random.default_rng(0).normal(size=200)
    fit = gamlss("y ~ h", data=pd.DataFrame({"y": y, "h": [0.3, 0.1 + 0.2] * 100}))
    assert_allclose(estimates(fit, "mu"), [y.mean(), 0], atol=1e-9)
