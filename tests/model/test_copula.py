import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from textbook import estimates

from gamlss_mv import DataError, FormulaError, GaussianCopula, gamlss, load, mvgamlss

CORRELATION = 0.7 ** np.abs(np.subtract.outer(np.arange(5), np.arange(5)))
FORMULAS = {"mu": "y{i} ~ x", "sigma": "~ x", "components": range(5)}


def simulate(n, seed=0, correlation=CORRELATION):
    rng = np.random.default_rng(seed)
    x, u = (
        rng.uniform(-1, 1, (n, 1)),
        stats.norm.cdf(rng.multivariate_normal([0] * 5, correlation, n)),
    )
    y = x + np.exp(0.3 * x) * stats.t.ppf(u, [3, 4, 5, 6, 7])
    return pd.DataFrame(y).add_prefix("y").assign(x=x[:, 0])


@pytest.mark.parametrize("penalty", [None, "lasso"])
def test_margins_are_the_univariate_models_in_fit_and_update(penalty):
    data = simulate(650)
    settings = {"data": data[:600], "penalty": penalty, "forget": 0.001}
    joint = mvgamlss(**FORMULAS, family=GaussianCopula("TF"), **settings)
    alone = gamlss("y3 ~ x", "~ x", family="TF", **settings)
    for row in data[600:].to_dict("records"):
        joint.update(row), alone.update(row)
    ours = joint.coef().query("element == '3'")["estimate"]
    np.testing.assert_allclose(ours, estimates(alone), atol=1e-4 if penalty is None else 5e-3)


def test_density_and_loglik_equal_scipy():
    data = simulate(1500)
    fit = mvgamlss(**FORMULAS, family=GaussianCopula("TF"), data=data)
    forecast, y = fit.predict(data), data.drop(columns="x").to_numpy()
    margins = stats.t(*(forecast.params[name] for name in ("nu", "mu", "sigma")))
    z, lower = stats.norm.ppf(margins.cdf(y)), np.tril_indices(5, -1)
    correlation = np.eye(5)
    correlation[lower] = correlation.T[lower] = estimates(fit, "dependence")
    np.testing.assert_allclose(correlation, CORRELATION, atol=0.06)
    copula = stats.multivariate_normal(cov=correlation).logpdf(z) - stats.norm.logpdf(z).sum(axis=1)
    expected = copula + margins.logpdf(y).sum(axis=1)
    np.testing.assert_allclose(forecast.logpdf(data), expected, rtol=1e-7)
    assert fit.loglik == pytest.approx(expected.sum()) and fit.edf == 35
    assert "dependence: correlations" in str(fit.summary())


def test_the_correlation_is_tracked_online_and_forgets():
    family, forget = GaussianCopula("TF"), {"dependence": 0.01}
    fit = mvgamlss(**FORMULAS, family=family, data=simulate(600), forget=forget)
    for row in simulate(400, 1, np.eye(5)).to_dict("records"):
        fit.update(row)
    assert np.abs(estimates(fit, "dependence")).max() < 0.25


def test_the_graphical_lasso_finds_the_chain():
    data = simulate(2010)
    fit = mvgamlss(**FORMULAS, family=GaussianCopula("TF", sparse=True), data=data[:2000])
    fit.update(data[2000:])
    lower, correlation = np.tril_indices(5, -1), np.eye(5)
    correlation[lower] = correlation.T[lower] = estimates(fit, "dependence")
    precision = np.linalg.inv(correlation)
    assert (np.diag(precision, -1) < -0.8).all() and fit.edf < 35
    assert (np.abs(precision[lower]) < 1e-6).sum() == 35 - fit.edf


def test_without_dependence_the_margins_are_independent():
    data = simulate(300)
    fit = mvgamlss(**FORMULAS, dependence=None, family=GaussianCopula("NO"), data=data[:299])
    forecast = fit.update(data[299:]).predict(data)
    margins = stats.norm.logpdf(
        data.drop(columns="x"), forecast.params["mu"], forecast.params["sigma"]
    )
    np.testing.assert_allclose(forecast.logpdf(data), margins.sum(axis=1))
    assert fit.edf == 20 and "dependence" not in str(fit.summary())


def test_count_margins_have_no_sigma():
    rng = np.random.default_rng(0)
    u = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], 1500))
    data = pd.DataFrame(stats.poisson.ppf(u, 12), columns=["a", "b"])
    fit = mvgamlss("a + b ~ 1", family=GaussianCopula("PO"), data=data)
    np.testing.assert_allclose(estimates(fit), [np.log(12), np.log(12), 0.6], atol=0.05)


WITH_ATOMS = {
    "BI": lambda u, x: (u > special.expit(1 - x)) * 1,
    "PO": lambda u, x: stats.poisson.ppf(u, np.exp(x - 1)),
    "ZAGA": lambda u, x: np.exp(x) * stats.gamma.ppf(np.maximum(u - 0.6, 0) / 0.4, 2),
}


@pytest.mark.parametrize("rho", [-0.5, 0.8])
@pytest.mark.parametrize("margin", WITH_ATOMS)
def test_atoms_do_not_hide_the_latent_correlation(margin, rho, tmp_path):
    rng = np.random.default_rng(0)
    u = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], 12_000))
    x = rng.normal(size=(len(u), 1))
    data = pd.DataFrame(WITH_ATOMS[margin](u, x), columns=["a", "b"]).assign(x=x)
    fit = mvgamlss("a + b ~ x", family=GaussianCopula(margin), data=data[:6000])
    fit.save(tmp_path / "model.zip")
    fit = load(tmp_path / "model.zip").update(data[6000:-1]).update(data[-1:])
    assert estimates(fit, "dependence") == pytest.approx([rho], abs=0.03)


def test_two_binary_margins_give_the_tetrachoric_correlation():
    data = pd.DataFrame(np.repeat([[0, 0], [0, 1], [1, 0], [1, 1]], [50, 20, 10, 20], axis=0))
    fit = mvgamlss("y0 + y1 ~ 1", family=GaussianCopula("BI"), data=data.add_prefix("y"))
    (rho,) = estimates(fit, "dependence")
    both_zero = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf(stats.norm.ppf([0.7, 0.6]))
    assert both_zero == pytest.approx(0.5, abs=1e-4)


def test_what_a_copula_cannot_do_is_an_error():
    with pytest.raises(FormulaError, match="constant"):
        mvgamlss(**FORMULAS, dependence="~ x", family=GaussianCopula("NO"), data=simulate(50))
    with pytest.raises(DataError, match="Too few rows"):
        mvgamlss(**FORMULAS, family=GaussianCopula("NO"), data=simulate(5))
    with pytest.raises(DataError, match="'y0' is -.* support of GA"):
        mvgamlss(
            **FORMULAS,
            family=GaussianCopula("GA"),
            data=simulate(50).assign(y0=lambda d: -(d.y0**2)),
        )
