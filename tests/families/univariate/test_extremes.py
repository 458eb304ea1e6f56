"""The generalised extreme value and Pareto distributions, whose support has a moving end."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import ConvergenceWarning, GaussianCopula, gamlss, mvgamlss
from gamlss_mv.families.univariate import get_family

both = pytest.mark.parametrize("code", ["GEV", "GPD"])


def draws(code, shape, n=400, seed=1):
    other = stats.genextreme(-shape, 10, 2) if code == "GEV" else stats.genpareto(shape, 0, 2)
    return pd.DataFrame({"y": other.rvs(n, random_state=seed)})


def parameters(fit, data):
    return np.ravel(list(fit.predict(data[:1]).params.values()))


@both
@pytest.mark.parametrize("shape", [-0.6, -0.2, 0.02, 0.5])
def test_fit_equals_scipys(code, shape):
    data = draws(code, shape)
    if code == "GEV":
        c, location, scale = stats.genextreme.fit(data.y, -shape, loc=10, scale=2)
        expected, other = [location, scale, -c], stats.genextreme(c, location, scale)
    else:
        c, _, scale = stats.genpareto.fit(data.y, shape, floc=0, scale=2)
        expected, other = [scale, c], stats.genpareto(c, 0, scale)
    fit = gamlss("y ~ 1", family=code, data=data)
    assert -1e-7 < fit.loglik - other.logpdf(data.y).sum() < 1e-4
    assert_allclose(parameters(fit, data), expected, atol=1e-3)


@both
def test_everything_is_smooth_through_a_shape_of_zero(code):
    family, y = get_family(code), np.array([[0.1], [2.0], [9.0]])
    shapes = np.array([0.0, 1e-300, -1e-14, 1e-9, -1e-7])
    p = {"mu": 1.5, "sigma": 2.0, family.parameters[-1]: shapes}
    results = [family.logpdf(y, p), family.sf(y, p), family.quantile(y / 10, p)]
    results += [family.mean(p)[None], family.variance(p)[None]]
    results += [part for name in family.parameters for part in family.derivatives(name, y, p)]
    for result in results:
        assert_allclose(result, result[:, :1] + 0 * shapes, rtol=1e-5)


@pytest.mark.parametrize(("code", "shape"), [("GEV", -0.3), ("GPD", -0.6)])
@pytest.mark.parametrize("beyond", [-1e-9, 0.1, 1.0])
def test_an_update_learns_from_a_record_beyond_the_end(code, shape, beyond):
    data = draws(code, shape)
    fit = gamlss("y ~ 1", family=code, data=data)
    record = pd.DataFrame({"y": fit.family.quantile(1.0, fit.predict(data[:1]).params) + beyond})
    fit.update(record)
    refit = gamlss("y ~ 1", family=code, data=pd.concat([data, record], ignore_index=True))
    assert fit.converged and fit.predict(record).logpdf(record).item() > -15
    assert_allclose(parameters(fit, data), parameters(refit, data), rtol=0.03, atol=0.02)


@both
@pytest.mark.parametrize("shape", [-0.3, 0.3])
def test_updates_end_near_the_batch_fit(code, shape):
    data = draws(code, shape, 300)
    fit, batch = (gamlss("y ~ 1", family=code, data=part) for part in (data[:40], data))
    for first, last in zip([*range(40, 100), 100, 200], [*range(41, 101), 200, 300], strict=True):
        fit.update(data[first:last])
    table = batch.coef()
    assert np.all(np.abs(fit.coef().estimate - table.estimate) < table.std_error)


def test_a_record_under_a_copula_moves_its_own_margin_only():
    data = draws("GEV", -0.3).assign(z=draws("GEV", -0.3, seed=2).y)
    fit = mvgamlss("y + z ~ 1", family=GaussianCopula("GEV"), data=data)
    before, record = fit.predict(data[:1]).params["nu"], pd.DataFrame({"y": [19.0], "z": [10.5]})
    change = fit.update(record).predict(record).params["nu"] - before
    assert change[0, 0] > 0.05 and abs(change[0, 1]) < 0.005
    assert np.isfinite(fit.predict(record).logpdf(record)).all()


def test_a_fixed_shape_may_put_the_starting_end_inside_the_data():
    data = draws("GPD", -0.6).assign(shape=-0.6)
    fit = gamlss("y ~ 1", sigma="~ 0 + offset(shape)", family="GPD", data=data)
    scale = stats.genpareto.fit(data.y, fc=-0.6, floc=0, scale=2.1)[2]
    assert_allclose(parameters(fit, data), [scale, -0.6], rtol=1e-3)


def test_an_excess_may_be_zero():
    data = draws("GPD", 0.2).round()
    fit = gamlss("y ~ 1", family="GPD", data=data)
    scale, shape = parameters(fit, data)
    assert_allclose(fit.loglik, stats.genpareto.logpdf(data.y, shape, 0, scale).sum())


def test_a_likelihood_without_a_maximum_is_reported():
    with pytest.warns(ConvergenceWarning):
        assert not gamlss("y ~ 1", family="GPD", data=draws("GPD", -1.5, 60)).converged
