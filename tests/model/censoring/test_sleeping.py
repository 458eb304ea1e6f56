"""Components that are always at a limit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gamlss_mv import Censored, DataError, GaussianCopula, backtest, gamlss, load, mvgamlss, score

FAMILY = GaussianCopula(Censored("NO", lower=0))


def solar(n, seed, dawn):
    """Two hours of night, one of dawn with the given mean, and one of day."""
    rng = np.random.default_rng(seed)
    x, common, *own = rng.normal(size=(4, n))
    at_dawn = dawn + 20 * (x + 0.8 * common + 0.6 * own[0])
    by_day = 200 + 90 * (x + 0.8 * common + 0.6 * own[1])
    hours = {"pv_0": 0.0, "pv_1": 0.0, "pv_2": at_dawn.clip(0), "pv_3": by_day.clip(0)}
    return pd.DataFrame({"x": x, **hours})


@pytest.fixture(scope="module")
def winter():
    return solar(200, 0, -1e9)


@pytest.fixture(scope="module")
def fit(winter):
    return mvgamlss("pv_{i} ~ x", sigma="~ x", components=range(4), family=FAMILY, data=winter)


def test_the_night_is_forecast_as_its_limit(fit, winter, tmp_path):
    fit.save(tmp_path / "model.zip")
    forecast = load(tmp_path / "model.zip").predict(winter)
    for values in (forecast.mean(), forecast.std(), forecast.crps(winter)):
        assert (values.to_numpy()[:, :3] == 0).all()
    assert not forecast.quantile([0.5, 1 - 1e-12])[:, :3].any()
    assert not forecast.sample(20, seed=0)[..., :3].any()
    day = gamlss("pv_3 ~ x", "~ x", family=FAMILY.margin, data=winter)
    assert fit.converged and "always been at" in str(fit.summary())
    assert_allclose(fit.loglik, day.loglik)
    assert_allclose(forecast.logpdf(winter), day.predict(winter).logpdf(winter), rtol=1e-4)
    assert np.isfinite(score(forecast[:3], winter[:3], ["crps", "es", "ls"], size=50)).all(
        axis=None
    )


def test_the_night_has_quantiles_but_no_parameters(fit, winter):
    table = fit.predict_parameters(winter[:1], probs=0.9).set_index(["parameter", "element"])
    params = fit.predict(winter[:1]).params
    for name in ("mu", "sigma"):
        assert table.loc[name].iloc[:3, 1:].isna().all(axis=None)
        assert table.loc[name].iloc[3].notna().all()
        assert np.isnan(params[name]).tolist() == [[True, True, True, False]]
    assert table.loc["dependence", "estimate"].isna().all()
    assert table.loc["q0.9", "estimate"].tolist()[:3] == [0, 0, 0]


@pytest.mark.parametrize("single_rows", [0, 25])
def test_other_values_wake_a_component(single_rows, fit):
    spring, model = solar(120, 1, 30), fit.copy()
    for row in range(single_rows):
        model.update(spring[row : row + 1])
    model.update(spring[single_rows:])
    forecast = model.predict({"x": [-1.0, 1.0]})
    assert_allclose(forecast.params["mu"][:, 2], [10, 50], atol=7)
    assert_allclose(forecast.params["sigma"][:, 2], 20, rtol=0.35)
    assert forecast.params["correlation"][0, 2, 3] > 0.4
    assert not forecast.quantile(0.999)[:, :2].any()


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": "lasso"},
        {"transform": "sqrt"},
        {"recalibrate": 0.05, "family": Censored("NO", 0, 5)},
        {"family": Censored("GA", lower=0.1, upper=5)},
    ],
)
def test_one_response_at_its_upper_limit(options, winter):
    options, frame = {"family": Censored("TF", upper=5), **options}, winter.assign(y=5.0)
    fit = gamlss("y ~ s(x) + pv_3", data=frame, **options)
    forecast = backtest(fit, frame[:4].assign(y=[5, 4, 5, 5]), progress=False)
    assert forecast.mean().tolist()[:2] == [5, 5] and forecast.std().tolist()[:2] == [0, 0]
    assert forecast.mean()[2:].between(2, 4.99).all()


def test_a_constant_that_is_no_limit_is_still_refused(winter):
    with pytest.raises(DataError, match="constant"):
        gamlss("pv_0 ~ x", family=Censored("NO", lower=-1), data=winter)
