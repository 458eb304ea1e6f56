"""Penalised smooths, from the formula to the fitted curve."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gamlss_mv import DataError, FormulaError, MvT, gamlss, mvgamlss


def wave(x):
    return np.sin(2 * np.pi * x)


def uniform(n, seed=0):
    """Covariates on (0, 1), a factor, and standard normal noise."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.uniform(size=(n, 3)), columns=["x", "z", "u"])
    return data.assign(g=rng.choice(["p", "q"], n), e=rng.normal(size=n))


def distance(first, second):
    return np.sqrt(np.mean((np.asarray(first) - np.asarray(second)) ** 2))


@pytest.mark.parametrize("name", ["s", "pb"])
def test_abdom_matches_gamlss_and_mgcv(name, data_file):
    reference = json.loads(data_file("abdom_smooth.json").read_text())
    fit = gamlss(f"y ~ {name}(x)", f"~ {name}(x)", data=pd.read_csv(data_file("abdom.csv")))
    at = {"x": reference["x"]}
    for expected in (reference["gamlss_pb"], reference["mgcv_gaulss"]):
        assert_allclose(fit.predict(at).mean(), expected["mu"], rtol=0.003)
        assert_allclose(fit.predict(at).std(), expected["sigma"], rtol=0.02)
        assert abs(fit.edf - expected["edf"]) < 0.3
    band = fit.term_effects("mu", f"{name}(x)", at=at, intercept=True)
    errors = (band.upper - band.effect) / stats.norm.ppf(0.975)
    assert_allclose(errors, reference["mgcv_gaulss"]["mu_std_error"], rtol=0.03)


@pytest.mark.parametrize("df", [1, 2.5, 8])
def test_df_fixes_the_degrees_of_freedom(df):
    data = uniform(300).assign(y=lambda d: wave(d.x) + d.e)
    fit = gamlss(f"y ~ s(x, df={df})", data=data)
    assert_allclose(fit.edf, df + 2, atol=0.01)
    assert sum(line.startswith("s(x") for line in str(fit.summary()).splitlines()) == 1
    if df == 1:
        line = np.polyval(np.polyfit(data.x, data.y, 1), data.x)
        assert_allclose(fit.predict(data).mean(), line, atol=1e-3)


@pytest.mark.parametrize(
    ("term", "truth"),
    [
        ("s(x)", lambda d: wave(d.x)),
        ("s(x, bs='tp')", lambda d: wave(d.x)),
        ("s(x, bs='cc', period=1)", lambda d: wave(d.x)),
        ("s(x, z, bs='tp')", lambda d: wave(d.x) * d.z),
        ("s(x) + s(x, by=z)", lambda d: d.x + wave(d.x) * d.z),
        ("g + s(x, by=g)", lambda d: np.where(d.g == "p", wave(d.x), d.x)),
    ],
)
def test_each_kind_of_smooth_finds_its_curve(term, truth):
    data = uniform(1500).assign(y=lambda d: truth(d) + 0.3 * d.e)
    fit = gamlss(f"y ~ {term}", data=data)
    assert distance(fit.predict(data).mean(), truth(data)) < 0.05
    assert (fit.wald_tests().p_value.notna()).all()


def test_a_cyclic_smooth_repeats():
    data = uniform(300).assign(y=lambda d: d.x + 0.1 * d.e)
    fit = gamlss("y ~ s(x, bs='cc', period=1)", data=data)
    assert_allclose(fit.predict({"x": [0, 0.3]}).mean(), fit.predict({"x": [1, -1.7]}).mean())


def test_each_level_has_its_own_smoothness():
    data = uniform(1000).assign(y=lambda d: np.where(d.g == "p", wave(d.x), d.x) + 0.3 * d.e)
    wavy, straight = gamlss("y ~ g + s(x, by=g)", data=data).wald_tests().df[1:]
    assert wavy > 5 and straight < 2.5


def test_random_intercepts_shrink_as_in_a_mixed_model():
    data = uniform(300).assign(g=np.repeat(np.arange(30), 10).astype(str))
    data["y"] = np.repeat(np.random.default_rng(1).normal(0, 0.5, 30), 10) + data.e
    forecast = gamlss("y ~ s(g, bs='re')", data=data).predict(data)
    means = data.groupby("g").y.transform("mean")
    between = ((means - data.y.mean()) ** 2).sum() / 29
    shrinkage = 1 - ((data.y - means) ** 2).sum() / 270 / between
    assert_allclose(forecast.mean(), data.y.mean() + shrinkage * (means - data.y.mean()), atol=2e-3)


def test_smooths_beside_the_lasso():
    data = uniform(1000).assign(y=lambda d: wave(d.x) + d.z + 0.3 * d.e)
    fit = gamlss("y ~ s(x) + z + u + g", data=data, penalty="lasso")
    coef = fit.coef("mu").set_index("term").estimate
    assert coef["u"] == coef["g[T.q]"] == 0 and abs(coef["z"] - 1) < 0.1
    curve = fit.term_effects("mu", "s(x)", at=data)
    assert distance(curve.effect, wave(data.x) - wave(data.x).mean()) < 0.05


@pytest.mark.parametrize("penalty", [None, "lasso"])
def test_updates_follow_the_batch_fit(penalty):
    data = uniform(1500).assign(y=lambda d: wave(d.x) + d.z + 0.5 * np.exp(wave(d.u) / 2) * d.e)
    model = {"mu": "y ~ s(x) + z", "sigma": "~ s(u)", "penalty": penalty}
    batch, fit = gamlss(**model, data=data), gamlss(**model, data=data[:200])
    expected, early = batch.predict(data), fit.predict(data)
    for row in range(200, 1500, 20):
        fit.update(data[row : row + 1]).update(data[row + 1 : row + 20])
    for name in ("mean", "std"):
        target, before, after = (getattr(f, name)() for f in (expected, early, fit.predict(data)))
        assert distance(after, target) < 0.25 * distance(before, target)
    assert abs(fit.edf - batch.edf) < 1.5


@pytest.mark.parametrize(
    ("code", "inverse", "draw"),
    [
        ("PO", np.exp, lambda rng, mu: rng.poisson(mu)),
        ("NBI", np.exp, lambda rng, mu: rng.negative_binomial(4, 4 / (4 + mu))),
        ("GA", np.exp, lambda rng, mu: rng.gamma(4, mu / 4)),
        ("BE", special.expit, lambda rng, mu: rng.beta(8 * mu, 8 * (1 - mu))),
        ("TF", lambda eta: eta, lambda rng, mu: mu + rng.standard_t(3, len(mu))),
    ],
)
def test_smooths_in_other_families(code, inverse, draw):
    data = uniform(2000)
    data["y"] = draw(np.random.default_rng(1), inverse(wave(data.x)))
    band = gamlss("y ~ s(x)", family=code, data=data).term_effects("mu", "s(x)", intercept=True)
    assert distance(band.effect, wave(band.x)) < 0.12
    assert wave(band.x).between(band.lower, band.upper).mean() > 0.75


def test_a_smooth_in_the_dependence_of_a_multivariate_t():
    data, rng = uniform(2000), np.random.default_rng(1)
    first, second = rng.normal(size=(2, 2000)) / np.sqrt(rng.chisquare(5, 2000) / 5)
    data = data.assign(a=first, b=wave(data.x) * first + second)
    fit = mvgamlss("cbind(a, b) ~ 1", dependence="~ s(x)", family=MvT(), data=data)
    band = fit.term_effects("dependence", "s(x)", intercept=True)
    assert distance(band.effect, wave(band.x)) < 0.12


@pytest.mark.parametrize(
    ("term", "error", "message"),
    [
        ("s(x, k=50)", DataError, "too few for k=50"),
        ("s(x, bs='cc')", FormulaError, "period"),
        ("s(x, bs='xy')", FormulaError, "unknown basis"),
    ],
)
def test_wrong_smooths_say_why(term, error, message):
    with pytest.raises(error, match=message):
        gamlss(f"e ~ {term}", data=uniform(30))
