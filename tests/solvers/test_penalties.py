"""The penalised solvers, through `gamlss`, against scikit-learn and their optimality conditions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize
from sklearn import covariance, linear_model
from textbook import LinearModel, estimates, regression_data

from gamlss_mv import (
    ArgumentError,
    Control,
    ElasticNet,
    Lasso,
    MvNormal,
    MvT,
    Ridge,
    gamlss,
    mvgamlss,
)
from gamlss_mv.solvers import system
from gamlss_mv.solvers.graphical import graphical_lasso

UNIT_VARIANCE = {"mu": "y ~ .", "sigma": "~ 0"}


def standardised(data):
    x = data.drop(columns="y")
    return ((x - x.mean()) / x.std(ddof=0)).to_numpy(), x.std(ddof=0).to_numpy()


@pytest.mark.parametrize("lam", [0.003, 0.1, 1.0])
@pytest.mark.parametrize("alpha", [1.0, 0.5, 0.05])
def test_a_fixed_lambda_equals_scikit_learn(lam, alpha):
    data = regression_data()
    data["x1"] *= 1000
    x, spread = standardised(data)
    theirs = linear_model.ElasticNet(lam, l1_ratio=alpha, tol=1e-14, max_iter=10**6).fit(
        x, data["y"]
    )
    penalty = Lasso(lam=lam) if alpha == 1 else ElasticNet(alpha, lam=lam)
    ours = estimates(gamlss(**UNIT_VARIANCE, data=data, penalty=penalty), "mu")[1:]
    np.testing.assert_allclose(ours * spread, theirs.coef_, atol=1e-9)
    assert list(ours == 0) == list(theirs.coef_ == 0)


def test_descent_takes_over_where_the_homotopy_fails(monkeypatch):
    def fit():
        return mvgamlss("y + x0 ~ .", data=regression_data(), penalty=Lasso(lam=0.05))

    def failing(chosen, method, *arguments):
        return 0 if method is system.HOMOTOPY else solve_blocks(chosen, method, *arguments)

    expected, solve_blocks = estimates(fit()), system.solve_blocks
    monkeypatch.setattr(system, "solve_blocks", failing)
    np.testing.assert_allclose(estimates(fit()), expected, atol=1e-6)


def test_lambda_is_in_units_of_the_noise():
    data = regression_data(noise=3)
    fit, (x, spread) = gamlss("y ~ .", data=data, penalty=Lasso(lam=0.05)), standardised(data)
    alpha = 0.05 * np.exp(estimates(fit, "sigma")[0])
    theirs = linear_model.Lasso(alpha, tol=1e-14).fit(x, data["y"])
    np.testing.assert_allclose(estimates(fit, "mu")[1:] * spread, theirs.coef_, atol=1e-6)


def test_ridge_has_its_closed_form_and_degrees_of_freedom():
    data = regression_data()
    fit, (x, spread) = (
        gamlss(**UNIT_VARIANCE, data=data, penalty=Ridge(lam=0.3)),
        standardised(data),
    )
    smoother = np.linalg.solve(x.T @ x + 0.3 * len(x) * np.eye(8), x.T)
    np.testing.assert_allclose(estimates(fit)[1:] * spread, smoother @ data["y"], atol=1e-10)
    assert fit.edf == pytest.approx(1 + np.trace(smoother @ x))


@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(200, 10), (30, 50), (60, 25)]),
    alpha=st.sampled_from([1.0, 0.6]),
    walk=st.booleans(),
    duplicate=st.booleans(),
)
def test_the_whole_path_meets_the_kkt_conditions(seed, shape, alpha, walk, duplicate):
    data = regression_data(*shape, seed)
    if walk:  # Neighbouring columns as alike as lagged prices.
        data.iloc[:, :-1] = data.iloc[:, :-1].cumsum(axis=1)
    if duplicate:
        data["x4"] = -2 * data["x0"]
    path = gamlss(**UNIT_VARIANCE, data=data, penalty=ElasticNet(alpha)).coef_path("mu")
    (x, spread), y = standardised(data), (data["y"] - data["y"].mean()).to_numpy()
    assert not path.iloc[0, 5:].any()
    for lam, b in zip(path["lambda"], path.iloc[:, 5:].to_numpy() * spread, strict=True):
        pull = x.T @ (y - x @ b) / len(y) - lam * (1 - alpha) * b
        np.testing.assert_allclose(pull[b != 0], lam * alpha * np.sign(b[b != 0]), atol=1e-7)
        assert (np.abs(pull) <= lam * alpha + 1e-7).all()


def test_coupled_means_meet_the_joint_kkt_conditions():
    data, rng = regression_data(500, 6), np.random.default_rng(1)
    responses = data.pop("y").to_numpy()[:, None] + 0.3 * rng.standard_normal((500, 4)).cumsum(
        axis=1
    )
    x, spread = standardised(data.assign(y=0))
    data[list("abcd")] = responses
    fit = mvgamlss("a + b + c + d ~ .", data=data, penalty=Lasso(lam=0.01))
    forecast, b = fit.predict(data), estimates(fit, "mu").reshape(4, 7)[:, 1:] * spread
    precision = forecast.precision()[0]
    pull = precision @ (responses - forecast.mean().to_numpy()).T @ x / 500
    pull /= 0.01 * np.sqrt(np.diag(precision))[:, None]
    assert 0 < (b == 0).sum() < b.size
    np.testing.assert_allclose(pull[b != 0], np.sign(b[b != 0]), atol=1e-3)
    assert (np.abs(pull) < 1.001).all()


def test_joint_lasso_means_keep_a_level_that_all_components_share():
    rng = np.random.default_rng(0)
    x = rng.standard_normal((1000, 6))
    noise = rng.standard_normal((1000, 1)) + 0.15 * rng.standard_normal((1000, 12)).cumsum(axis=1)
    data = pd.DataFrame(x[:, :1] + noise).add_prefix("y").join(pd.DataFrame(x).add_prefix("x"))
    settings = {"mu": "y{i} ~ .", "components": range(12), "family": MvNormal(band=1), "data": data}
    fit = mvgamlss(**settings, penalty="lasso")
    assert fit.coef("mu").query("term == 'x0'")["estimate"].min() > 0.85


@pytest.mark.parametrize("selection", ["quadratic", "rss", "likelihood"])
@pytest.mark.parametrize("online", [False, True])
def test_sparse_truth_is_recovered(selection, online):
    data = regression_data(1500, 12, noise=0)
    data["y"] += np.exp(0.5 * data["x3"]) * np.random.default_rng(1).standard_normal(1500)
    penalty = Lasso(selection=selection, n_lambda=30)
    fit = gamlss("y ~ .", "~ .", data=data[: 1440 if online else None], penalty=penalty)
    for row in data[1440:].to_dict("records") if online else ():
        fit.update(row)
    found = {
        p: set(rows["term"]) for p, rows in fit.coef().query("estimate != 0").groupby("parameter")
    }
    assert {"x0", "x1", "x2"} <= found["mu"] and "x3" in found["sigma"]
    assert len(found["mu"]) <= 7 and len(found["sigma"]) <= 4
    assert list(np.sign(estimates(fit, "mu")[1:4])) == [1, -1, 1]


@pytest.mark.parametrize("selection", ["quadratic", "rss", "likelihood"])
@pytest.mark.parametrize("structure", ["MCD", "CD"])
def test_sparse_dependence_is_recovered(selection, structure):
    model = LinearModel(structure, True, dimension=3)
    model.truth[13:18:2] = [0.5, 0, 0]
    data = model.simulate(1500)
    data["z"] = np.random.default_rng(0).standard_normal(1500)
    formulas = {**model.formulas, "dependence": "~ x + z"}
    penalty = Lasso(selection=selection, n_lambda=20)
    fit = mvgamlss(**formulas, family=MvT(structure), data=data, penalty=penalty)
    table = fit.coef("dependence").set_index(["element", "term"])["estimate"]
    assert table["1,0", "x"] > 0.3 and table.xs("z", level="term").abs().max() < 0.05


@pytest.mark.parametrize(
    ("criterion", "cost"),
    [
        ("aic", 2),
        ("BIC", np.log(400)),
        ("hqc", 2 * np.log(np.log(400))),
        ((1, 2, 0), 1 + 2 * np.log(400)),
    ],
)
@pytest.mark.parametrize("selection", ["quadratic", "rss", "likelihood"])
def test_the_path_shows_the_criterion_and_its_minimum_is_in_use(criterion, cost, selection):
    data = regression_data()
    fit = gamlss(
        **UNIT_VARIANCE, data=data, penalty=Lasso(criterion=criterion, selection=selection)
    )
    path = fit.coef_path("mu")
    coefs = path.iloc[:, 4:].to_numpy()
    assert list(path)[:6] == ["lambda", "df", "criterion", "selected", "Intercept", "x0"]
    assert path["selected"].sum() == 1 and path["selected"][path["criterion"].idxmin()]
    np.testing.assert_array_equal(coefs[path["selected"]][0], estimates(fit))
    np.testing.assert_array_equal(path["df"], np.count_nonzero(coefs, axis=1))
    rss = ((data[["y"]].to_numpy() - np.c_[np.ones(400), data.iloc[:, :8]] @ coefs.T) ** 2).sum(
        axis=0
    )
    expected = (400 * np.log(rss) if selection == "rss" else rss) + cost * path["df"]
    np.testing.assert_allclose(np.diff(path["criterion"]), np.diff(expected), atol=1e-6)


def test_a_dense_signal_is_not_mistaken_for_noise():
    x = np.random.default_rng(0).standard_normal((400, 81))
    data = pd.DataFrame(x[:, :80]).add_prefix("x").assign(y=x.sum(axis=1))
    assert estimates(gamlss("y ~ .", data=data, penalty="lasso"), "mu").all()


def test_bounds_equal_bounded_least_squares_and_hold_in_updates():
    data = regression_data()
    bounds = {"x0": (None, 1.5), "x1": (0, None), "x5": (0.2, 0.3), "Intercept": (1.2, 5)}
    fit = gamlss(**UNIT_VARIANCE, data=data[:300], penalty=Lasso(lam=0, bounds=bounds))
    low, high = np.full(9, -np.inf), np.full(9, np.inf)
    low[[0, 2, 6]], high[[0, 1, 6]] = [1.2, 0, 0.2], [5, 1.5, 0.3]
    for rows in (300, 400):
        x = np.c_[np.ones(rows), data.iloc[:rows, :8]]
        expected = optimize.lsq_linear(x, data["y"][:rows], (low, high), method="bvls").x
        np.testing.assert_allclose(estimates(fit), expected, atol=1e-8)
        for row in data[rows:].to_dict("records"):
            fit.update(row)


def test_unpenalized_terms_are_least_squares_when_all_else_vanishes():
    data = regression_data().assign(g=np.tile(list("abcd"), 100))
    fit = gamlss("y ~ .", data=data, penalty=Lasso(lam=50, unpenalized=["x0", "g"]))
    kept = fit.coef("mu").query("estimate != 0")["estimate"]
    np.testing.assert_allclose(kept, estimates(gamlss("y ~ x0 + g", data=data), "mu"), atol=1e-8)


def test_penalties_differ_by_parameter_and_names_take_placeholders():
    data = LinearModel("CD", False).simulate(300)
    data[["z0", "z1", "z2"]] = np.random.default_rng(0).standard_normal((300, 3))
    penalty = {
        "mu": Lasso(lam=9, unpenalized="z{i}"),
        "sigma": Lasso(lam=9),
        "dependence": Ridge(lam=1),
    }
    formulas = {"mu": "y{i} ~ z{*}", "sigma": "~ x", "dependence": "~ x"}
    fit = mvgamlss(
        **formulas, components=range(3), family=MvNormal("CD"), data=data, penalty=penalty
    )
    np.testing.assert_array_equal(estimates(fit, "mu").reshape(3, 4)[:, 1:] != 0, np.eye(3))
    assert not estimates(fit, "sigma")[1::2].any() and estimates(fit, "dependence").all()
    assert list(fit.coef_path("dependence", (2, 1))["lambda"]) == [1]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Lasso(bounds={"x0": (1, 0)}), "contradict"),
        (lambda: Lasso(bounds={"x0": 1}), r"\(low, high\)"),
        (lambda: Lasso(bounds={"x00": (0, 1)}), "Did you mean 'x0'"),
        (lambda: Lasso(unpenalized=["z"]), "term 'z'"),
        (lambda: Lasso(criterion="aicc"), "Did you mean 'aic'"),
        (lambda: Lasso(criterion=(1, 2)), "three numbers"),
        (lambda: Lasso(lam=-1), "lam"),
        (lambda: Lasso(n_lambda=0), "n_lambda"),
        (lambda: Lasso(selection="cv"), "selection"),
        (lambda: ElasticNet(alpha=2), "alpha"),
        (lambda: "laso", "Did you mean 'lasso'"),
        (lambda: {"nu": "lasso"}, "family lacks"),
        (lambda: Control(), "penalty must be"),
    ],
)
def test_bad_penalties(make, message):
    with pytest.raises(ArgumentError, match=message):
        gamlss("y ~ .", data=regression_data(), penalty=make())


@pytest.mark.parametrize("lam", [0.02, 0.2])
def test_graphical_lasso_equals_scikit_learn(lam):
    sample = np.corrcoef(np.random.default_rng(0).standard_normal((80, 7)).cumsum(axis=1).T)
    fitted, precision = covariance.graphical_lasso(
        sample, lam, tol=1e-9, enet_tol=1e-12, max_iter=999
    )
    ours, pairs = graphical_lasso(sample, lam)
    np.testing.assert_allclose(ours, fitted, atol=1e-6)
    assert pairs == np.count_nonzero(np.tril(precision, -1)) < 21


@pytest.mark.parametrize(
    ("rows", "columns", "effects"), [(300, 101, 50), (100, 90, 5), (50, 200, 0)]
)
def test_few_rows_per_column_give_neither_an_empty_nor_a_full_model(rows, columns, effects):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(rows + 500, columns))
    y = x[:, :effects].sum(axis=1) + 0.5 * rng.normal(size=len(x))
    data = pd.DataFrame(x).add_prefix("x").assign(y=y)
    fit = gamlss("y ~ .", data=data[:rows], penalty="lasso")
    assert (fit.predict(data[rows:]).mean() - y[rows:]).std() < 0.7
    assert fit.edf < 2 * effects + 10
