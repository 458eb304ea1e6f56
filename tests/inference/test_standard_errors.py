"""Standard errors against R, against differences of SciPy's densities, and in closed form."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gamlss_mv import (
    ArgumentError,
    Control,
    ConvergenceWarning,
    DataError,
    GaussianCopula,
    Lasso,
    MvNormal,
    MvT,
    Ridge,
    gamlss,
    mvgamlss,
)
from gamlss_mv.families.univariate.registry import FAMILIES
from gamlss_mv.model import stored_information

ABC = "cbind(a, b, c)"


def line(n=400, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame({"x": rng.normal(5, 2, n), "z": rng.normal(size=n)})
    return data.assign(y=1 + 0.5 * data.x + np.exp(0.3 * data.z) * rng.normal(size=n))


def vectors(n=600, dimension=3, df=6, seed=0, factors=False):
    """Two groups of rows, with other means and spreads, and a low-rank precision or `factors`."""
    rng = np.random.default_rng(seed)
    loadings = np.column_stack([np.linspace(1.5, 0.8, dimension), np.cos(np.arange(dimension) * 2)])
    loadings = loadings[:, : 1 + (dimension > 4)]
    shape = np.eye(dimension) + loadings @ loadings.T
    shape = shape if factors else np.linalg.inv(shape)
    x = rng.integers(2, size=(n, 1))
    y = x + (1 + 0.3 * x) * stats.multivariate_t(shape=shape, df=df).rvs(n, random_state=rng)
    return pd.DataFrame(y, columns=list("abcdefg"[:dimension])).assign(x=x)


def errors(fit):
    return fit.coef()["std_error"].to_numpy()


def jacobian(function, at, step=1e-4):
    shifts = step * np.eye(len(at))
    return np.stack([(function(at + h) - function(at - h)) / (2 * step) for h in shifts], axis=-1)


def hessian(function, at, step=2e-4):
    shifts, result = step * np.eye(len(at)), np.zeros((len(at), len(at)))
    for i, j in zip(*np.triu_indices(len(at)), strict=True):
        u, v = shifts[i] + shifts[j], shifts[i] - shifts[j]
        second = function(at + u) + function(at - u) - function(at + v) - function(at - v)
        result[i, j] = result[j, i] = second / (4 * step**2)
    return result


def assert_same_covariance(actual, expected, tolerance):
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert_allclose(np.asarray(actual) / scale, expected / scale, rtol=0, atol=tolerance)


def scale_matrix(structure, sigma, dependence):
    """Σ as the manual defines it, from values on the link scale."""
    sigma, lower = np.exp(sigma), np.zeros((len(sigma), len(sigma)))
    if structure == "AR1":
        lags = np.abs(np.subtract.outer(*[np.arange(len(sigma))] * 2))
        return np.outer(sigma, sigma) * (dependence[0] / np.hypot(1, dependence[0])) ** lags
    if structure in ("LRA", "FA"):
        loadings = dependence.reshape(len(sigma), -1)
        matrix = np.diag(sigma) + loadings @ loadings.T
        return matrix if structure == "FA" else np.linalg.inv(matrix)
    lower[np.tril_indices(len(sigma), -1)] = dependence
    if structure == "CC":
        root = lower + np.eye(len(sigma))
        root *= (sigma / np.linalg.norm(root, axis=1))[:, None]
        return root @ root.T
    if structure == "MCD":
        root = (np.eye(len(sigma)) - lower) / np.sqrt(sigma)[:, None]
    else:
        root = lower + np.diag(sigma)
    return np.linalg.inv(root.T @ root)


def groups_of(fit, data):
    """A function from coefficients to each group's rows, means, scale matrix and ν."""
    table, y = fit.coef(), data.drop(columns="x")
    names, groups = table.parameter.unique(), [y[data.x == x].to_numpy() for x in (0, 1)]
    cells = pd.get_dummies(pd.factorize(table.parameter + table.element)[0]).to_numpy().T
    own = {name: cells[cells @ (table.parameter == name).to_numpy()] for name in names}
    slope = (table.term == "x").to_numpy()

    def at(coef):
        for x, rows in enumerate(groups):
            eta = {name: own[name] @ np.where(slope, x * coef, coef) for name in names}
            shape = scale_matrix(fit.family.structure, eta["sigma"], eta["dependence"])
            yield rows, eta["mu"], shape, 2 + np.exp(eta["nu"][0]) if "nu" in eta else None

    return at


def joint_density(groups):
    return np.concatenate(
        [
            stats.multivariate_normal.logpdf(y, mu, shape)
            if nu is None
            else stats.multivariate_t.logpdf(y, mu, shape, nu)
            for y, mu, shape, nu in groups
        ]
    )


@pytest.mark.parametrize("code", FAMILIES)
def test_univariate_errors_match_r(code, data_file):
    reference = json.loads(data_file("gamlss_univariate.json").read_text()).get(code, {})
    if "std_error" not in reference:
        pytest.skip("R gives no standard errors for this family")
    formulas = {name: reference[name] for name in reference["links"]}
    fit = gamlss(**formulas, family=code, data=pd.read_csv(data_file(reference["data"])))
    assert_allclose(errors(fit), reference["std_error"], rtol=0.01)


@pytest.mark.parametrize("tail", [MvNormal, MvT])
@pytest.mark.parametrize("structure", ["MCD", "CD", "LRA", "FA", "AR1", "CC"])
def test_multivariate_covariance_matches_scipy(tail, structure):
    data = vectors(factors=structure == "FA")
    dependence = "~ 1" if structure in ("CC", "LRA") else "~ x"
    fit = mvgamlss(f"{ABC} ~ x", "~ x", dependence, family=tail(structure), data=data)
    at, coef = groups_of(fit, data), fit.coef().estimate.to_numpy()
    assert_allclose(joint_density(at(coef)).sum(), fit.loglik)
    inverse = np.linalg.inv(-hessian(lambda b: joint_density(at(b)).sum(), coef))
    assert_same_covariance(fit.vcov(), inverse, 1e-3)
    scores = jacobian(lambda b: joint_density(at(b)), coef)
    assert_same_covariance(fit.vcov(kind="sandwich"), inverse @ scores.T @ scores @ inverse, 1e-3)


@pytest.mark.parametrize("structure", ["MCD", "CD", "AR1", "CC"])
def test_errors_from_few_rows_equal_those_from_the_rows_repeated(structure):
    """Small chunks are differenced in stacks, within which even CC's correlations vary by row."""
    data = vectors(n=60)
    few, many = (
        mvgamlss(f"{ABC} ~ x", family=MvNormal(structure), data=pd.concat([data] * times))
        for times in (1, 25)
    )
    assert_allclose(errors(few), 5 * errors(many), rtol=1e-4)


def test_marginal_means_get_the_sandwich_of_their_estimating_equations():
    data = vectors(300, 2)
    fit = mvgamlss("cbind(a, b) ~ x", family=MvT(), mean_fit="marginal", data=data)
    at, coef = groups_of(fit, data), fit.coef().estimate.to_numpy()

    def margins(b):
        parts = [stats.t.logpdf(y, nu, mu, np.sqrt(np.diag(s))) for y, mu, s, nu in at(b)]
        return np.concatenate(parts).sum(axis=1)

    def equations(b):
        of_joint = jacobian(lambda b: joint_density(at(b)), b)
        return np.hstack([jacobian(margins, b)[:, :4], of_joint[:, 4:]])

    half = np.linalg.solve(jacobian(equations, coef).sum(axis=0), equations(coef).T)
    assert_same_covariance(fit.vcov(), half @ half.T, 1e-3)
    assert "sandwich" in str(fit.summary())
    with pytest.raises(ArgumentError, match="marginal"):
        fit.vcov(kind="observed")


@pytest.mark.parametrize("structure", ["LRA", "FA"])
def test_rotation_hides_the_loadings_but_not_the_rest(structure):
    data = vectors(3000, 6, df=1e6, factors=structure == "FA")
    formula, family = "cbind(a, b, c, d, e, f) ~ 1", MvNormal(structure, rank=2)
    free = mvgamlss(formula, family=family, data=data)
    pinned = mvgamlss(
        formula, dependence={"default": "~ 1", ("a", 1): None}, family=family, data=data
    )
    assert free.coef("dependence").std_error.isna().all()
    assert "rotated" in str(free.summary())
    assert np.isfinite(errors(pinned)).all()
    assert_allclose(errors(free)[:12], errors(pinned)[:12], rtol=1e-2)


def test_more_loadings_than_the_covariance_can_identify():
    data = vectors(400, 2)
    fit = mvgamlss("cbind(a, b) ~ x", family=MvNormal("LRA"), data=data)
    assert_allclose(errors(fit)[:4], errors(mvgamlss("cbind(a, b) ~ x", data=data))[:4], rtol=1e-3)
    assert np.isnan(errors(fit)[4:]).all()
    assert "do not identify" in str(fit.summary())


def test_least_squares_and_whites_sandwich():
    data = line()
    fit, x = gamlss("y ~ x + z", data=data), np.column_stack([np.ones(400), data.x, data.z])
    inverse = np.linalg.inv(x.T @ x)
    r = data.y.to_numpy() - x @ inverse @ x.T @ data.y
    assert_allclose(fit.vcov().iloc[:3, :3], inverse * np.mean(r**2), rtol=1e-5)
    robust = inverse @ (x.T * r**2) @ x @ inverse
    assert_allclose(fit.vcov(kind="sandwich").iloc[:3, :3], robust, rtol=1e-5)
    interval = fit.confint(0.9)
    assert_allclose(interval.upper - interval.estimate, stats.norm.ppf(0.95) * errors(fit))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_errors_follow_the_units(unit):
    data = vectors()
    scaled = data.assign(a=data.a * unit + 1e4 * unit)
    first, second = (mvgamlss("cbind(a, b) ~ x", family=MvT(), data=d) for d in (data, scaled))
    assert_allclose(errors(second), errors(first) * [unit, unit, 1, 1, 1, 1, 1 / unit, 1], 1e-3)


@pytest.mark.parametrize("kind", ["observed", "sandwich"])
def test_a_weight_of_two_is_the_row_twice(kind):
    data = line().assign(w=np.arange(400) % 3)
    weighted = gamlss("y ~ x", "~ z", data=data, weights="w")
    repeated = gamlss("y ~ x", "~ z", data=data.loc[data.index.repeat(data.w)])
    assert_same_covariance(weighted.vcov(kind=kind), repeated.vcov(kind=kind).to_numpy(), 1e-5)


@pytest.mark.parametrize("forget", [0.01, {"mu": 0.01}, {"mu": 0.002, "sigma": 0.01}])
def test_forgetting_gives_the_variance_of_the_discounted_estimator(forget):
    data = line().assign(w=1 + np.arange(400) % 2)
    fit = gamlss("y ~ 1", data=data, forget=forget, weights="w")
    rates = forget if isinstance(forget, dict) else {"mu": forget, "sigma": forget}
    d = np.array([(1 - rates.get(name, 0)) ** np.arange(400)[::-1] for name in ("mu", "sigma")])
    mu, sigma = fit.coef().estimate[0], np.exp(fit.coef().estimate[1])
    z, w = (data.y.to_numpy() - mu) / sigma, data.w.to_numpy()
    curvature = np.array([[np.full(400, sigma**-2), 2 * z / sigma], [2 * z / sigma, 2 * z**2]])
    inverse = np.linalg.inv(np.einsum("abn,an,n->ab", curvature, d, w))
    scores = d * [z / sigma, z**2 - 1]
    meats = np.einsum("abn,an,bn,n->ab", curvature, d, d, w), scores * w @ scores.T
    for kind, meat in zip(["observed", "sandwich"], meats, strict=True):
        assert_same_covariance(fit.vcov(kind=kind), inverse @ meat @ inverse.T, 1e-5)


def test_forgetting_errors_match_the_spread_of_repeated_fits():
    fits = [gamlss("y ~ x", data=line(300, seed), forget=0.02).coef() for seed in range(150)]
    estimates, reported = (np.array([fit[c][1] for fit in fits]) for c in ("estimate", "std_error"))
    assert 0.85 < reported.mean() / estimates.std() < 1.15  # The plain inverse would give 1.4.


@pytest.mark.parametrize("forget", [0.0, 0.004, {"mu": 0.004}])
@pytest.mark.parametrize("kind", ["observed", "sandwich"])
def test_updates_end_near_the_batch_errors(forget, kind):
    data = line(900)
    batch = gamlss("y ~ x", "~ z", data=data, forget=forget)
    fit = gamlss("y ~ x", "~ z", data=data[:400], forget=forget)
    before, copy = errors(fit), fit.copy()
    for row in range(400, 900, 25):
        fit.update(data[row : row + 1]).update(data[row + 1 : row + 25])
    expected = batch.confint(kind=kind).std_error
    assert_allclose(fit.confint(kind=kind).std_error, expected, rtol=0.05)
    assert_allclose(fit.confint(kind=kind, data=data).std_error, expected, rtol=0.02)
    assert_allclose(errors(copy), before, rtol=0)
    assert_allclose(errors(pickle.loads(pickle.dumps(fit))), errors(fit), rtol=0)
    assert "afresh" in str(fit.summary()) and "afresh" not in str(fit.summary(data=data))


def test_aliased_and_bounded_coefficients_are_held():
    data = line().assign(twice=lambda d: 2 * d.x)
    expected = errors(gamlss("y ~ x", data=data))
    bounded = Lasso(lam=0, bounds={"z": (None, -1)})
    aliased = gamlss("y ~ x + twice", data=data)
    assert_allclose(errors(aliased), np.insert(expected, 2, np.nan), rtol=1e-6)
    fit = gamlss("y ~ x + z", data=data, penalty=bounded)
    expected = errors(gamlss("y ~ x + offset(-z)", data=data))
    assert_allclose(errors(fit), np.insert(expected, 2, np.nan), rtol=1e-5)
    assert "on a bound" in str(fit.summary())


def test_nu_at_its_cap_leaves_the_errors_of_the_normal():
    data = line().assign(y=np.random.default_rng(0).uniform(size=400))
    fit = gamlss("y ~ x", family="TF", data=data)
    assert_allclose(errors(fit), [*errors(gamlss("y ~ x", data=data)), np.nan], rtol=1e-3)
    assert "cap" in str(fit.summary())


def test_a_cusp_does_not_shrink_the_error_of_the_mean():
    for seed in range(12):
        data = line(500, seed).assign(y=stats.gennorm.rvs(1.25, size=500, random_state=seed))
        fisher = 1.25**2 * special.gamma(2 - 1 / 1.25) / special.gamma(1 / 1.25)
        expected = (fisher * 500 * data.z.var()) ** -0.5
        assert_allclose(errors(gamlss("y ~ z", family="PE", data=data))[1], expected, rtol=0.2)


def test_a_copula_has_the_errors_of_its_margins():
    data = vectors()
    fit = mvgamlss("cbind(a, b) ~ x", "~ x", family=GaussianCopula("TF"), data=data)
    table = fit.coef()
    for name in "ab":
        alone = gamlss(f"{name} ~ x", "~ x", family="TF", data=data)
        assert_allclose(table.std_error[table.element == name], errors(alone), rtol=1e-3)
    assert fit.coef("dependence").std_error.isna().all()
    assert np.isnan(fit.vcov().iloc[1, 3])
    robust = fit.vcov(kind="sandwich").to_numpy()
    correlation = robust[1, 3] / np.sqrt(robust[1, 1] * robust[3, 3])
    assert abs(correlation - table.estimate.iloc[-1]) < 0.1


@pytest.mark.parametrize("penalty", ["lasso", Ridge(lam=0.1), Lasso(lam=0.01)])
def test_penalised_terms_get_no_p_value(penalty, monkeypatch):
    data = line()
    partly = gamlss("y ~ x + z", "~ z", data=data, penalty={"mu": penalty})
    assert partly.coef().std_error.isna().tolist() == [True] * 3 + [False] * 2
    monkeypatch.setattr(
        stored_information, "accumulate", None
    )  # A fully penalised model must not pay.
    fit = gamlss("y ~ x + z", data=data, penalty=penalty).update(data[:1])
    assert fit.summary().to_frame().p_value.isna().all()
    assert all("refit(data)" in str(model.summary()) for model in (fit, partly))
    with pytest.raises(ArgumentError, match="refit"):
        fit.vcov()


def test_a_large_model_needs_its_rows_again(monkeypatch):
    data = line()
    expected = gamlss("y ~ x", data=data).vcov()
    monkeypatch.setattr(stored_information, "MOST_KEPT_COEFFICIENTS", 2)
    fit = gamlss("y ~ x", data=data)
    assert np.isnan(errors(fit)).all()
    with pytest.raises(ArgumentError, match="data=rows"):
        fit.confint()
    pd.testing.assert_frame_equal(fit.vcov(data=data), expected)


def test_a_band_that_changes_drops_the_errors():
    data = vectors(1200, df=1e6)
    data.loc[:99, "b"] = data.b[:100].to_numpy()[::-1]
    data.loc[:99, "c"] = np.roll(data.c[:100], 7)
    fit = mvgamlss(f"{ABC} ~ 1", family=MvNormal(band="auto"), data=data[:100])
    assert np.isfinite(errors(fit)).all() and not len(fit.coef("dependence"))
    fit.update(data[100:])
    assert len(fit.coef("dependence")) and np.isnan(errors(fit)).all()
    assert "has changed" in str(fit.summary())
    assert fit.confint(data=data).std_error.notna().all()


def test_a_fit_that_stops_short_has_no_errors():
    with pytest.warns(ConvergenceWarning):
        fit = gamlss("y ~ x", "~ z", data=line(), control=Control(max_iter=1))
    assert np.isnan(errors(fit)).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d[:-1], "399 complete rows"),
        (lambda d: d.assign(y=d.y + 1e-3), "response 'y'"),
        (lambda d: d.assign(x=d.x.to_numpy()[::-1]), "covariates"),
        (lambda d: d[::-1], "order"),
    ],
)
def test_other_rows_are_refused(change, message):
    data = line()
    fit = gamlss("y ~ x", data=data, forget=0.01)
    for method in (fit.vcov, fit.sample_posterior):
        with pytest.raises(DataError, match=message):
            method(data=change(data))
