"""Every tail × structure, from formulas to forecasts."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from textbook import STRUCTURES, LinearModel, estimates

from gamlss_mv import (
    ArgumentError,
    Control,
    FormulaError,
    LogIdent,
    MvNormal,
    MvT,
    Softplus,
    mvgamlss,
)

every_model = pytest.mark.parametrize(
    ("structure", "tail"), [(s, tail) for s in STRUCTURES for tail in (MvNormal, MvT)]
)


@every_model
def test_from_density_to_online_learning(structure, tail):
    model = LinearModel(structure, tail is MvT)
    data, held_out = model.simulate(5000), model.simulate(2000, seed=2)
    first = data[:500]
    fit = mvgamlss(**model.formulas, family=tail(structure), data=first)
    coef = estimates(fit)

    # SciPy's density.
    mu, scale, nu = model.parameters(coef, first["x"][:1])
    law = stats.multivariate_normal(mu[0], scale[0])
    law = law if nu is None else stats.multivariate_t(mu[0], scale[0], df=nu[0])
    expected = law.logpdf(first.iloc[0, 1:])
    assert fit.predict(first[:1]).logpdf(first[:1]).iloc[0] == pytest.approx(expected, rel=1e-9)
    assert fit.loglik == pytest.approx(model.log_densities(coef, first).sum(), rel=1e-10)
    assert fit.edf == len(coef)

    # Finite differences vanish at our optimum, and a general optimiser finds no better one.
    def loss(values):
        return -model.log_densities(values, first).mean()

    slopes = [(loss(coef + step) - loss(coef - step)) / 2e-5 for step in 1e-5 * np.eye(len(coef))]
    np.testing.assert_allclose(slopes, 0, atol=1e-4)
    curvature = {"hess_inv0": len(first) * model.covariance(model.truth, first)}  # Saves steps.
    best = optimize.minimize(loss, model.truth, method="BFGS", tol=1e-5, options=curvature)
    assert loss(coef) == pytest.approx(best.fun, abs=1e-6)

    # The truth is recovered.
    batch = mvgamlss(**model.formulas, family=tail(structure), data=data)
    errors = model.standard_errors(estimates(batch), data)
    assert (np.abs(model.aligned(estimates(batch)) - model.truth) < 4 * errors).all()

    # Row by row, the model stays with the batch fit. benchmarks/row_by_row.py goes on to row 5000.
    seen = data[:2000]
    for row in seen[500:].to_dict("records"):
        fit.update(row)
    batch = mvgamlss(**model.formulas, family=tail(structure), data=seen)
    errors = model.standard_errors(estimates(batch), seen)
    gaps = model.aligned(estimates(fit)) - model.aligned(estimates(batch))
    assert (np.abs(gaps) < errors).all()
    scores = [each.predict(held_out).logpdf(held_out).mean() for each in (fit, batch)]
    assert scores[0] == pytest.approx(scores[1], abs=0.01)


@every_model
def test_both_scoring_rules_and_damping_reach_the_same_optimum(structure, tail):
    model = LinearModel(structure, tail is MvT)
    settings = {**model.formulas, "family": tail(structure), "data": model.simulate(800)}
    fisher = mvgamlss(**settings)
    for control in (Control(scoring="newton"), Control(scoring="newton", damping=3)):
        other = mvgamlss(**settings, control=control)
        assert other.loglik == pytest.approx(fisher.loglik, abs=1e-6)
        np.testing.assert_allclose(estimates(other), estimates(fisher), atol=2e-3)


@every_model
@pytest.mark.parametrize("mean_fit", ["joint", "marginal"])
def test_lasso_with_forgetting_drops_noise_and_updates(structure, tail, mean_fit):
    model = LinearModel(structure, tail is MvT)
    data, rng = model.simulate(1700), np.random.default_rng(0)
    data[["a", "b", "c"]] = rng.standard_normal((1700, 3))
    formulas = {**model.formulas, "mu": "y{i} ~ x + a + b + c", "sigma": "~ x + a + b + c"}
    settings = {"penalty": "lasso", "forget": 0.001, "mean_fit": mean_fit}
    fit = mvgamlss(**formulas, family=tail(structure), data=data[:1000], **settings)
    for row in data[1000:1050].to_dict("records"):
        fit.update(row)
    fit.update(data[1050:1200])
    noise = fit.coef().query("term in ['a', 'b', 'c']")["estimate"]
    assert (noise == 0).mean() > 0.75
    best = model.log_densities(model.truth, data[1200:].drop(columns=["a", "b", "c"])).mean()
    assert fit.predict(data[1200:]).logpdf(data[1200:]).mean() > best - 0.08


@pytest.mark.parametrize("structure", ["MCD", "CD", "CC"])
def test_intercepts_alone_give_the_sample_mean_and_covariance(structure):
    data = LinearModel("MCD", False).simulate(60).drop(columns="x")
    fit = mvgamlss("~ 1", response=list(data), family=MvNormal(structure), data=data)
    forecast = fit.predict(data[:1])
    np.testing.assert_allclose(forecast.mean().iloc[0], data.mean(), atol=1e-8)
    np.testing.assert_allclose(forecast.cov()[0], data.cov(ddof=0), atol=1e-5)


def test_constant_correlation_forecasts_show_correlations():
    data = LinearModel("CC", False).simulate(100)
    forecast = mvgamlss("y0 + y1 + y2 ~ 1", family=MvNormal("CC"), data=data).predict(data[:1])
    expected = data[["y0", "y1", "y2"]].corr().to_numpy()[np.tril_indices(3, -1)]
    np.testing.assert_allclose(forecast.params["dependence"][0], expected, atol=1e-5)


def test_marginal_means_of_a_normal_are_least_squares():
    data = LinearModel("MCD", False).simulate(300).assign(z=lambda d: np.sin(9 * d["x"]))
    fit = mvgamlss(["y0 ~ x", "y1 ~ z"], data=data, mean_fit="marginal")
    expected = [np.polyfit(data[x], data[y], 1)[::-1] for x, y in (("x", "y0"), ("z", "y1"))]
    np.testing.assert_allclose(estimates(fit, "mu"), np.concatenate(expected), atol=1e-9)


@pytest.mark.parametrize(
    "links",
    [
        {"sigma": "sqrt", "nu": Softplus(2)},
        {"sigma": Softplus(), "nu": "log"},
        {"sigma": LogIdent(differentiable=True)},
        {"sigma": "identity", "dependence": "rho"},
        {"mu": "log", "sigma": "inverse"},
    ],
)
@pytest.mark.parametrize("scoring", ["fisher", "newton"])
def test_links_do_not_change_a_saturated_model(links, scoring):
    data = LinearModel("MCD", True).simulate(600) + 20
    settings = {"mu": "y0 + y1 + y2 ~ I(x > 20)", "sigma": "~ I(x > 20)", "data": data}
    usual = mvgamlss(**settings, family=MvT("MCD"))
    other = mvgamlss(**settings, family=MvT("MCD", links=links), control=Control(scoring=scoring))
    assert other.loglik == pytest.approx(usual.loglik, abs=1e-6)


def test_nu_has_covariates():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 6000)
    nu = 2 + np.exp(1 + x)
    y = rng.standard_normal((6000, 3)) * np.sqrt(nu / rng.chisquare(nu))[:, None]
    data = pd.DataFrame(y, columns=list("abc")).assign(x=x)
    fit = mvgamlss("a + b + c ~ 1", nu="~ x", family=MvT(), data=data)
    np.testing.assert_allclose(estimates(fit, "nu"), [1, 1], atol=0.2)


def test_nu_stops_on_light_tails_and_comes_back_on_heavy_ones():
    rng = np.random.default_rng(0)
    light = pd.DataFrame(rng.uniform(-1.7, 1.7, (500, 2)), columns=["a", "b"])
    fit = mvgamlss("a + b ~ 1", family=MvT(), data=light, forget=0.005)
    assert fit.converged and fit.predict(light[:1]).params["nu"][0] > 1e3
    heavy = rng.standard_normal((1500, 2)) * np.sqrt(4 / rng.chisquare(4, (1500, 1)))
    for a, b in heavy:
        fit.update({"a": a, "b": b})
    assert 2.5 < fit.predict(light[:1]).params["nu"][0] < 7


def test_low_rank_converges_where_a_diagonal_element_vanishes():
    rng = np.random.default_rng(3)
    data = pd.DataFrame(rng.standard_normal((100, 3)).cumsum(axis=1), columns=list("abc"))
    fit = mvgamlss("a + b + c ~ 1", family=MvNormal("LRA"), data=data)
    sample = data.cov(ddof=0).to_numpy()

    def loss(values):
        precision = np.diag(values[:3] ** 2) + np.outer(values[3:], values[3:])
        return (
            3 * np.log(2 * np.pi) + np.sum(precision * sample) - np.linalg.slogdet(precision)[1]
        ) / 2

    best = optimize.minimize(loss, [1, 1, 1, 1, -1, 1], tol=1e-10)
    assert best.x[1] ** 2 < 1e-8 and fit.converged
    assert -fit.loglik / 100 == pytest.approx(best.fun, abs=1e-6)


def test_exceptions_fix_dependence_elements_at_zero():
    data = LinearModel("MCD", False).simulate(200)
    dependence = {"default": "~ 1", (2, 0): None, (3, 0): "~ 0", (3, 2): "~ x"}
    fit = mvgamlss("y{i} ~ 1", dependence=dependence, components=range(4), data=data)
    assert list(fit.coef("dependence")["element"]) == ["1,0", "2,1", "3,1", "3,2", "3,2"]
    assert np.abs(fit.predict(data[:3]).precision()[:, 0, 2:]).max() == 0


def test_each_loading_column_has_its_own_formula():
    data = LinearModel("LRA", False, dimension=6, size=2).simulate(1500)
    fit = mvgamlss(
        "y{i} ~ x",
        dependence=lambda i, j: "~ x" if j == 0 else "~ 1",
        components=range(6),
        family=MvNormal("LRA", rank=2),
        data=data,
    )
    with_x = fit.coef("dependence").query("term == 'x'")["element"]
    assert list(with_x) == [f"{i},0" for i in range(6)]


@pytest.mark.parametrize(
    ("family", "arguments", "error", "message"),
    [
        (MvT(band=4), {}, ArgumentError, "band=4 is out of range"),
        (MvT("LRA", rank=5), {}, ArgumentError, "rank=5 is out of range"),
        (MvT("CC"), {"dependence": "~ x"}, FormulaError, "constant"),
        (MvT("CC"), {"dependence": {"default": "~ 1", (2, 1): None}}, FormulaError, "cannot fix"),
        (MvNormal(), {"nu": "~ 1"}, FormulaError, "no parameter nu"),
        (MvT(), {"tau": "~ x"}, FormulaError, "no parameter tau"),
        (MvT(), {"nu": "~ y{i}"}, FormulaError, "no meaning"),
        ("TF", {}, ArgumentError, "use gamlss"),
    ],
)
def test_what_a_structure_cannot_do_is_an_error(family, arguments, error, message):
    data = LinearModel("MCD", False).simulate(50)
    with pytest.raises(error, match=message):
        mvgamlss("y{i} ~ 1", components=range(4), family=family, data=data, **arguments)
