"""A copula with a family for each margin."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gamlss_mv import (
    ArgumentError,
    Binomial,
    Censored,
    FormulaError,
    GaussianCopula,
    backtest,
    gamlss,
    load,
    mvgamlss,
    score,
)

FAMILIES = {
    "temp": "TF",
    "wind": "GA",
    "rain": Censored("LO", lower=0),
    "hits": Binomial(trials="n"),
}
CORRELATION = np.array(
    [[1, 0.5, -0.4, 0.2], [0.5, 1, 0.3, 0.4], [-0.4, 0.3, 1, 0.3], [0.2, 0.4, 0.3, 1]]
)
MU = "cbind(temp, wind, rain, hits) ~ x"


@pytest.fixture(scope="module")
def latent():
    return np.random.default_rng(1).multivariate_normal(np.zeros(4), CORRELATION, 700)


@pytest.fixture(scope="module")
def data(latent):
    rng, n = np.random.default_rng(0), len(latent)
    x, trials = rng.normal(size=n), rng.integers(2, 9, n)
    u = special.ndtr(latent).T
    columns = {
        "temp": stats.t(5, 10 + 2 * x, np.exp(0.3 * x)).ppf(u[0]),
        "wind": stats.gamma(4, scale=np.exp(0.3 * x)).ppf(u[1]),
        "rain": stats.logistic(x, 1).ppf(u[2]).clip(0),
        "hits": stats.binom(trials, special.expit(x)).ppf(u[3]),
    }
    return pd.DataFrame({"x": x, "n": trials, **columns})


@pytest.fixture(scope="module")
def fit(data):
    return mvgamlss(MU, sigma="~ x", family=GaussianCopula(FAMILIES), data=data[:600])


def test_each_margin_fits_and_updates_as_it_would_alone(fit, data):
    def updated(model):
        return model.copy().update(data[600:690]).update(data[690:691]).update(data[691:692])

    for joint, change, tolerance in (
        (fit, lambda model: model, 1e-4),
        (updated(fit), updated, 3e-3),
    ):
        table = joint.coef()
        for name, family in FAMILIES.items():
            sigma = None if name == "hits" else "~ x"
            alone = change(gamlss(f"{name} ~ x", sigma, family=family, data=data[:600])).coef()
            own = table[table["element"] == name]
            assert own["parameter"].tolist() == alone["parameter"].tolist()
            assert_allclose(own["estimate"], alone["estimate"], atol=tolerance)
            assert_allclose(own["std_error"], alone["std_error"], rtol=10 * tolerance)


def test_the_latent_correlations_are_found(fit, data, latent):
    assert_allclose(
        fit.predict(data[:1]).params["correlation"][0], np.corrcoef(latent[:600].T), atol=0.06
    )
    assert "mu: identity (temp, rain) or log (wind) or logit (hits) link" in str(fit.summary())


def test_forecast_methods_agree_with_draws(fit, data):
    forecast = fit.predict(data[600:602])
    draws = forecast.sample(20_000, seed=0)
    assert_allclose(forecast.mean(), draws.mean(axis=1), atol=0.06)
    assert_allclose(forecast.corr()[0], np.corrcoef(draws[0].T), atol=0.03)
    assert_allclose(forecast.std(), draws.std(axis=1), rtol=0.05)
    assert_allclose(forecast.median(), np.median(draws, axis=1), atol=0.06)
    assert_allclose(forecast.cdf(1), (draws <= 1).mean(axis=1), atol=0.015)
    assert_allclose(forecast.aggregate([1, 1, 1, 1]).mean().iloc[:, 0], draws.sum(2).mean(1), 0.02)
    assert np.isnan(forecast.params["nu"][:, 1:]).all() and "margin" not in forecast.params
    assert_allclose(forecast.marginal(["hits", "wind"]).mean(), forecast.mean()[["hits", "wind"]])
    assert_allclose(forecast.with_dependence(forecast).mean(), forecast.mean())
    assert_allclose(fit.residuals(data, "whitened").cov(), np.eye(4), atol=0.15)
    scores = score(backtest(fit, data[600:604], progress=False), data[600:604], size=100)
    assert scores.shape == (4, 8) and np.isfinite(scores).all(axis=None)


def test_the_joint_density_takes_atoms_as_cells(fit, data):
    rows = data[600:606]
    forecast = fit.predict(rows).marginal(["wind", "rain", "hits"])
    p, found = forecast.params, forecast.logpdf(rows)
    assert (rows.rain == 0).any() and (rows.rain > 0).any()
    for at, row in enumerate(rows.itertuples()):
        (mu, sigma), matrix = (p["mu"][at], p["sigma"][at]), p["correlation"][at]
        wind = stats.gamma(sigma[0] ** -2, scale=mu[0] * sigma[0] ** 2)
        rain, hits = stats.logistic(mu[1], sigma[1]), stats.binom(row.n, mu[2])
        high = special.ndtri([wind.cdf(row.wind), rain.cdf(row.rain), hits.cdf(row.hits)])
        low = np.array([high[0], -np.inf, special.ndtri(hits.cdf(row.hits - 1))])
        k = 1 + (row.rain > 0)
        slopes = np.linalg.solve(matrix[:k, :k], matrix[:k, k:]).T
        rest = stats.multivariate_normal(
            slopes @ high[:k], matrix[k:, k:] - slopes @ matrix[:k, k:]
        )
        expected = np.log(rest.cdf(high[k:].clip(-9, 9), lower_limit=low[k:].clip(-9, 9)))
        expected += stats.multivariate_normal(cov=matrix[:k, :k]).logpdf(high[:k])
        expected += wind.logpdf(row.wind) + (k - 1) * rain.logpdf(row.rain)
        assert_allclose(found.iloc[at], expected - stats.norm.logpdf(high[:k]).sum(), atol=1e-3)


def test_conditioning_on_a_value_and_on_an_atom(fit):
    forecast = fit.predict({"x": 0.0, "n": 5})
    draws = forecast.sample(100_000, seed=1)[0]
    given_temp, near = forecast.condition({"temp": 9.0}), np.abs(draws[:, 0] - 9) < 0.15
    assert_allclose(given_temp.mean().iloc[0], draws[near, 1:].mean(axis=0), atol=0.06)
    assert_allclose(given_temp.cdf(0).iloc[0], (draws[near, 1:] == 0).mean(axis=0), atol=0.02)
    row = {"temp": 9.0, "wind": 3.0, "rain": 0.0, "hits": 2}
    chain = forecast.marginal("temp").logpdf(row) + given_temp.logpdf(row)
    assert_allclose(chain, forecast.logpdf(row), atol=1e-3)
    dry = (draws[:, 2] == 0) & (draws[:, 3] == 4)
    given_dry = forecast.condition({"rain": 0.0, "hits": 4})
    assert_allclose(given_dry.mean().iloc[0], draws[dry, :2].mean(axis=0), atol=0.1)


def test_transforms_by_margin_default_and_saving(data, tmp_path):
    family = GaussianCopula({"rain": Censored("LO", lower=0), "hits": "PO", "default": "NO"})
    transform = {"rain": "sqrt", "wind": "log"}
    fit = mvgamlss(MU, family=family, transform=transform, data=data[:300], forget=0.001)
    fit.save(tmp_path / "model.zip")
    again = load(tmp_path / "model.zip")
    assert again.family == family
    assert again.update(data[300:301]).coef().equals(fit.update(data[300:301]).coef())
    forecast = again.predict(data[:2])
    draws = forecast.sample(20_000, seed=0)
    assert_allclose(forecast.mean(), draws.mean(axis=1), rtol=0.05)
    assert_allclose(forecast.corr()[0], np.corrcoef(draws[0].T), atol=0.04)
    assert np.isfinite(score(forecast, data[:2], size=100)).all(axis=None)


@pytest.mark.parametrize(
    ("margins", "options", "error", "message"),
    [
        ({"tmp": "NO", "default": "NO"}, {}, ArgumentError, "no component.*temp"),
        ({"temp": "NO"}, {}, ArgumentError, "no family for the component 'wind'"),
        (FAMILIES, {"nu": {"wind": "~ x", "default": "~ 1"}}, FormulaError, "no parameter nu"),
        (FAMILIES, {"transform": "asinh"}, ArgumentError, "BI describes counts"),
        ({"rain": "GA", "default": "NO"}, {}, ValueError, "'rain' is 0 .* support of GA"),
    ],
)
def test_wrong_margins_are_named(margins, options, error, message, data):
    with pytest.raises(error, match=message):
        mvgamlss(MU, family=GaussianCopula(margins), data=data, **options)
