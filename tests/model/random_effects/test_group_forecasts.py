"""Forecasts for known and new levels, and without some terms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from gamlss_mv import ArgumentError, GaussianCopula, MvT, cross_validate, gamlss, mvgamlss

FORMULA = "y ~ x + s(g, bs='re')"
DRAWS = {
    "NO": lambda rng, eta: eta + 0.5 * rng.normal(size=len(eta)),
    "TF": lambda rng, eta: eta + 0.1 * rng.standard_t(6, len(eta)),
    "GA": lambda rng, eta: rng.gamma(6, np.exp(eta) / 6),
    "NBI": lambda rng, eta: rng.negative_binomial(8, 8 / (8 + np.exp(eta + 3))),
}


def panel(family="NO", groups=400, rows=3, seed=0):
    rng, g = np.random.default_rng(seed), np.repeat(np.arange(groups), rows)
    x = rng.normal(size=len(g))
    y = DRAWS[family](rng, 0.3 * x + 0.8 * rng.normal(size=groups)[g])
    return pd.DataFrame({"g": g, "x": x, "y": y, "visit": np.arange(len(g)) % rows})


def coverage(forecast, y):
    low, high = np.moveaxis(np.asarray(forecast.quantile([0.025, 0.975])), -1, 0)
    low, high = low.reshape(y.shape), high.reshape(y.shape)
    return np.mean((low <= y) & (y <= high))


@pytest.mark.parametrize("family", DRAWS)
def test_intervals_cover_known_and_new_groups(family):
    data = panel(family)
    fit, later = gamlss(FORMULA, data=data[data.visit < 2], family=family), data[data.visit == 2]
    assert 0.92 <= coverage(fit.predict(later), later.y.to_numpy()) <= 0.98
    new = panel(family, 600, 1, seed=1).eval("g = g + 1000")
    assert 0.92 <= coverage(fit.predict(new), new.y.to_numpy()) <= 0.98


@pytest.mark.parametrize("family", [None, MvT(), GaussianCopula("NO")], ids=repr)
def test_new_groups_in_several_responses(family):
    def both(groups, rows, seed):
        return panel("NO", groups, rows, seed).assign(w=panel("NO", groups, rows, seed + 9).y)

    options = {} if family is None else {"family": family}
    fit = mvgamlss("cbind(y, w) ~ x + s(g, bs='re')", data=both(200, 3, 0), **options)
    new = both(600, 1, 1).eval("g = g + 1000")
    scores = fit.predict(new).residuals(new).to_numpy()
    assert 0.92 <= np.mean(np.abs(scores) < 1.96) <= 0.98


def test_a_normal_adds_the_variance_between_groups():
    data = (
        panel(groups=50, rows=5).assign(h=lambda d: d.g % 9).eval("y = y + 0.1 * h + x * (g % 2)")
    )
    fit = gamlss(f"{FORMULA} + s(g, bs='re', by=x) + s(h, bs='re')", data=data)
    forecast, sd = fit.predict({"g": [-1], "h": [-1], "x": [2.0]}), fit.variance_components().sd
    sigma, (intercept, slope) = np.exp(fit.coef("sigma").estimate[0]), fit.coef().estimate[:2]
    assert_allclose(forecast.mean(), intercept + 2 * slope)
    assert_allclose(forecast.std() ** 2, sigma**2 + sd[0] ** 2 + 4 * sd[1] ** 2 + sd[2] ** 2)
    assert forecast.params == pytest.approx({"mu": intercept + 2 * slope, "sigma": sigma})


@pytest.mark.parametrize("family", ["GA", "TF", "NBI"])
def test_the_mixture_is_the_integral(family):
    fit = gamlss(FORMULA, data=panel(family, 60), family=family)
    row = pd.DataFrame({"g": [-1], "x": [0.5], "y": [14.0 if family == "NBI" else 1.3]})
    forecast, sd = fit.predict(row), fit.variance_components().sd[0]
    p, z = {name: value[0] for name, value in forecast.params.items()}, np.linspace(-9, 9, 4001)
    given = {
        "GA": lambda: stats.gamma(p["sigma"] ** -2, 0, p["mu"] * np.exp(sd * z) * p["sigma"] ** 2),
        "TF": lambda: stats.t(p.get("nu"), p["mu"] + sd * z, p["sigma"]),
        "NBI": lambda: stats.nbinom(
            1 / p["sigma"], 1 / (1 + p["sigma"] * p["mu"] * np.exp(sd * z))
        ),
    }[family]()

    def mixed(values):
        return integrate.trapezoid(values * stats.norm.pdf(z), z)

    density = (given.pmf if family == "NBI" else given.pdf)(row.y[0])
    assert_allclose(np.exp(forecast.logpdf(row)), mixed(density), rtol=2e-3)
    assert_allclose(forecast.cdf(row), mixed(given.cdf(row.y[0])), atol=1e-4)
    mean = mixed(given.mean())
    assert_allclose(forecast.mean(), mean, rtol=1e-4)
    assert_allclose(forecast.std() ** 2, mixed(given.var() + (given.mean() - mean) ** 2), rtol=1e-3)
    (quantile,) = np.ravel(forecast.quantile([0.9]))
    assert mixed(given.cdf(quantile - (family == "NBI"))) - 1e-4 < 0.9
    assert mixed(given.cdf(quantile)) + 1e-4 > 0.9
    assert np.mean(forecast.sample(4000, seed=0) <= quantile) == pytest.approx(0.9, abs=0.02)


def test_effects_in_sigma_widen_the_tails():
    data = panel(groups=60, rows=20).assign(y=lambda d: d.y * np.exp(0.5 * np.sin(d.g)))
    fit = gamlss(FORMULA, "~ s(g, bs='re')", data=data)
    forecast, (of_mu, of_sigma) = fit.predict({"g": [-1], "x": [0]}), fit.variance_components().sd
    expected = of_mu**2 + forecast.params["sigma"] ** 2 * np.exp(2 * of_sigma**2)
    assert_allclose(forecast.std() ** 2, expected, rtol=1e-5)
    high = np.ravel(forecast.quantile([0.999]))
    assert_allclose(forecast.cdf(high), 0.999)
    assert high[0] > forecast.mean()[0] + special.ndtri(0.999) * forecast.std()[0]


def test_cross_validation_meets_unseen_groups():
    data = panel(groups=100)
    fit = gamlss(FORMULA, data=data)
    forecast = cross_validate(fit, data, 3, groups="g")
    assert 0.92 <= coverage(forecast, data.y.to_numpy()) <= 0.98


@pytest.fixture(scope="module")
def fit():
    data = panel(groups=40, rows=6).assign(n=2.0, k=lambda d: d.visit.astype(str))
    formula = "y ~ x + k + s(u, k=5) + s(g, bs='re') + s(g, bs='re', by=x) + offset(n)"
    return gamlss(formula, "~ x", data=data.eval("u = sin(g)"))


ROWS = pd.DataFrame({"g": [3, 5], "x": [1.0, -2.0], "k": ["1", "2"], "u": [0.1, 0.5], "n": 2.0})


@pytest.mark.parametrize(
    ("terms", "unneeded"),
    [
        (["s(u)"], ["u"]),
        (["k", "s(g, bs='re')"], ["k"]),
        (["x", "s(g, by=x)"], ["x"]),
        (["s(g, bs='re')", "s(g, by=x)"], ["g"]),
    ],
)
def test_excluded_terms_are_zero_and_need_no_columns(fit, terms, unneeded):
    effects = sum(fit.term_effects("mu", term, at=ROWS).effect for term in terms)
    forecast = fit.predict(ROWS.drop(columns=unneeded), exclude=terms)
    assert_allclose(forecast.mean(), fit.predict(ROWS).mean() - effects)
    if "x" in terms:
        assert_allclose(forecast.params["sigma"], np.exp(fit.coef("sigma").estimate[0]))
    if "g" in unneeded:
        assert_allclose(forecast.std(), forecast.params["sigma"])


def test_the_intercept_and_an_offset_can_be_excluded(fit):
    forecast = fit.predict(ROWS.drop(columns="n"), exclude=["Intercept", "offset(n)"])
    assert_allclose(forecast.mean(), fit.predict(ROWS).mean() - 2 - fit.coef().estimate[0])


@pytest.mark.parametrize(
    ("terms", "message"),
    [(["s(h)"], "no such term"), ("s(g)", "could mean"), ([1], "names of terms")],
)
def test_exclude_refuses_what_is_no_term(fit, terms, message):
    with pytest.raises(ArgumentError, match=message):
        fit.predict(ROWS, exclude=terms)
