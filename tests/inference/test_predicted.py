"""predict_parameters: its layout, its errors against closed forms, and its coverage."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gamlss_mv import Censored, GaussianCopula, MvNormal, MvT, Normal, gamlss, mvgamlss

COLUMNS = ["row", "parameter", "element", "estimate", "std_error", "lower", "upper"]


def sample(rng, n=300):
    x, noise = rng.normal(size=(2, n))
    frame = pd.DataFrame({"x": x, "y": x + noise, "v": noise + rng.standard_t(4, n)})
    positive = rng.gamma(4, np.exp(0.5 * x) / 4)
    return frame.assign(positive=positive, n=rng.poisson(np.exp(2 + x)), g=np.arange(n) % 30)


@pytest.fixture(scope="module")
def data():
    return sample(np.random.default_rng(0))


def test_a_normal_sample_has_the_textbook_errors(data):
    table = gamlss("y ~ 1", data=data).predict_parameters(data[5:6], 0.9, [0.975])
    assert list(table) == COLUMNS
    assert table[["row", "parameter"]].values.tolist() == [[5, "mu"], [5, "sigma"], [5, "q0.975"]]
    mean, sd, z = data["y"].mean(), data["y"].std(ddof=0), stats.norm.ppf(0.975)
    np.testing.assert_allclose(table["estimate"], [mean, sd, mean + z * sd], rtol=1e-6)
    errors = sd * np.sqrt(np.array([1, 0.5, 1 + z**2 / 2]) / 300)
    np.testing.assert_allclose(table["std_error"], errors, rtol=1e-4)
    assert table["upper"][1] == pytest.approx(sd * np.exp(stats.norm.ppf(0.95) / np.sqrt(600)))


def test_a_joint_models_margin_has_the_errors_of_its_own_model(data):
    alone = gamlss("v ~ x", data=data).predict_parameters(data[:3], probs=0.9).tail(3)
    for family in (MvNormal("MCD"), MvNormal("CC"), GaussianCopula("NO")):
        table = mvgamlss("cbind(y, v) ~ x", data=data, family=family).predict_parameters(
            data[:3], probs=0.9
        )
        np.testing.assert_allclose(table["std_error"].tail(3), alone["std_error"], rtol=1e-3)


def test_constant_correlations_are_shown_as_in_a_forecast(data):
    fit = mvgamlss("cbind(y, v, x) ~ 1", data=data, family=MvNormal("CC"))
    table = fit.predict_parameters(data[:1]).query("parameter == 'dependence'")
    correlations = fit.predict(data[:1]).params["dependence"][0]
    np.testing.assert_allclose(table["estimate"], correlations)
    np.testing.assert_allclose(table["std_error"], (1 - correlations**2) / np.sqrt(300), rtol=1e-3)


MODELS = {
    "transform": lambda d: gamlss("positive ~ x + lag(y)", data=d, transform="log"),
    "counts": lambda d: gamlss("n ~ x", data=d, family="PO"),
    "censored": lambda d: gamlss("I(pmax(y, 0)) ~ x", data=d, family=Censored("NO", lower=0)),
    "falling link": lambda d: gamlss("y ~ pbm(x)", data=d, family=Normal({"sigma": "inverse"})),
    "t": lambda d: mvgamlss("cbind(y, v) ~ x", dependence="~ x", data=d, family=MvT("MCD")),
    "mixed margins": lambda d: mvgamlss(
        "cbind(n, positive) ~ x", data=d, family=GaussianCopula({"n": "PO", "positive": "GA"})
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_quantiles_are_the_forecasts_and_lie_within_their_intervals(data, name):
    fit, new = MODELS[name](data[:280]).update(data[280:290]), data[290:].copy()
    new.loc[299, "x"] = np.nan
    table = fit.predict_parameters(new, probs=0.8)
    expected = fit.predict(new).quantile(0.8).reshape(10, -1).T.ravel()
    np.testing.assert_allclose(table.query("parameter == 'q0.8'")["estimate"], expected)
    assert table.query("row == 299")[COLUMNS[3:]].isna().all(axis=None)
    known = table.query("row < 299" + " and parameter != 'dependence'" * (name != "t"))
    assert ((known["lower"] <= known["estimate"]) & (known["estimate"] <= known["upper"])).all()
    assert (known["std_error"] > 0).mean() > 0.6


def test_a_new_group_adds_the_variance_between_groups(data):
    fit = gamlss("y ~ x + s(g, bs='re')", data=data.assign(y=data["y"] + np.sin(data["g"])))
    rows = pd.DataFrame({"x": 0.0, "g": [3, 99]})
    seen, new = fit.predict_parameters(rows)["std_error"][:2]
    overall = fit.predict_parameters(rows, exclude="s(g)")["std_error"][0]
    assert overall == pytest.approx(fit.coef()["std_error"][0])
    assert new == pytest.approx(np.hypot(overall, fit.variance_components()["sd"][0]))
    assert seen == pytest.approx(0.3, abs=0.04)  # Ten rows of variance one, shrunk a little.


def test_a_lasso_leaves_the_errors_open(data):
    fit = gamlss("y ~ x + v", data=data, penalty="lasso")
    table = fit.predict_parameters(data[:2], probs=0.5)
    assert table["estimate"].notna().all()
    assert table[COLUMNS[4:]].isna().all(axis=None)


def test_a_dask_frame_gives_a_lazy_table(data):
    parts = pytest.importorskip("dask.dataframe").from_pandas(data[:20], npartitions=2)
    fit = gamlss("y ~ x", data=data)
    lazy, whole = (fit.predict_parameters(each, probs=0.9) for each in (parts, data[:20]))
    found, expected = (t.sort_values(COLUMNS[:2])[COLUMNS[3:]] for t in (lazy.compute(), whole))
    np.testing.assert_allclose(found, expected)


def test_intervals_cover():
    """benchmarks/parameter_intervals.py has the long version."""
    rng, x, hits = np.random.default_rng(1), np.array([-1.5, 0, 1.5]), []
    mu = np.exp(0.5 * x)
    truth = np.concatenate([mu, [0.5] * 3, stats.gamma.ppf(0.9, 4, scale=mu / 4)])
    for _ in range(100):
        fit = gamlss("positive ~ x", sigma="~ x", data=sample(rng), family="GA")
        table = fit.predict_parameters({"x": x}, probs=0.9)
        hits.append((table["lower"] <= truth) & (truth <= table["upper"]))
    assert 0.92 <= np.mean(hits) <= 0.98
