import numpy as np
import pandas as pd
import pytest
import scoringrules as sr
from forecast_cases import moments
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.spatial.distance import pdist

from gamlss_mv import evaluation as ev
from gamlss_mv.support.errors import GamlssError

RNG = np.random.default_rng(0)
Y, DRAWS = RNG.normal(size=(6, 5)), RNG.standard_t(5, size=(6, 40, 5))
PEER = {"backend": "numpy"}


def test_ensemble_rules_equal_scoringrules():
    crps = sr.crps_ensemble(Y, DRAWS.swapaxes(1, 2), estimator="fair", **PEER)
    assert_allclose(ev.crps_ensemble(Y, DRAWS), crps)
    assert_allclose(ev.crps_ensemble(Y[:, 0], DRAWS[..., 0]), crps[:, 0])
    assert_allclose(ev.energy_score(Y, DRAWS), sr.es_ensemble(Y, DRAWS, estimator="fair", **PEER))
    assert_allclose(ev.dawid_sebastiani(Y, DRAWS), sr.dssmv_ensemble(Y, DRAWS, **PEER))
    for p in (0.5, 1, 1.7):
        assert_allclose(ev.variogram_score(Y, DRAWS, p), sr.vs_ensemble(Y, DRAWS, p=p, **PEER))


def test_quantile_rules_equal_scoringrules():
    y, probs = Y[:, 0], np.array([0.1, 0.5, 0.9])
    q = np.quantile(DRAWS[..., 0] / 3, probs, axis=1).T
    assert_allclose(ev.pinball_loss(y, q, probs), sr.quantile_score(y[:, None], q, probs, **PEER))
    assert_allclose(ev.pinball_loss(y, q[:, 0], 0.1), sr.quantile_score(y, q[:, 0], 0.1, **PEER))
    assert_allclose(ev.crps_quantiles(y, q, probs), sr.crps_quantile(y, q, probs, **PEER))
    expected = sr.interval_score(y, q[:, 0], q[:, 2], 0.2, **PEER)
    assert_allclose(ev.interval_score(y, q[:, 0], q[:, 2], 0.8), expected)


def test_closed_forms_equal_the_defining_integral():
    def by_integral(distribution, y):
        left = integrate.quad(lambda x: distribution.cdf(x) ** 2, -np.inf, y)[0]
        return left + integrate.quad(lambda x: distribution.sf(x) ** 2, y, np.inf)[0]

    assert_allclose(ev.crps_normal(2.5, 1, 2), by_integral(stats.norm(1, 2), 2.5))
    assert_allclose(ev.crps_t(2.5, 1, 2, 3), by_integral(stats.t(3, 1, 2), 2.5))


def test_moment_rules_equal_scipy():
    mean, cov = moments(6, 5)
    normal = [
        stats.multivariate_normal(m, c).logpdf(y) for y, m, c in zip(Y, mean, cov, strict=True)
    ]
    assert_allclose(ev.log_score(Y, mean, cov), -np.array(normal))
    dss = -2 * np.array(normal) - 5 * np.log(2 * np.pi)
    assert_allclose(ev.dawid_sebastiani(Y, mean=mean, cov=cov), dss)
    heavy = stats.multivariate_t(shape=cov[0] / 2, df=4).logpdf(Y)
    assert_allclose(ev.log_score(Y, 0, cov[0], nu=4), -heavy)


@given(st.integers(2, 30), st.integers(1, 9), st.sampled_from([1e-8, 1.0, 1e8]))
def test_energy_score_equals_its_definition_at_any_shape_and_scale(size, dimension, unit):
    draws = unit * (1e3 + np.random.default_rng(size).normal(size=(size, dimension)))
    y = np.full(dimension, unit * 1005)
    expected = np.linalg.norm(draws - y, axis=1).mean() - pdist(draws).mean() / 2
    assert_allclose(ev.energy_score([y], [draws]), [expected])


@pytest.mark.parametrize("partners", [None, 1])
def test_small_ensembles_are_unbiased(partners):
    draws = np.random.default_rng(1).normal(size=(10_000, 4, 1))
    estimate = ev.energy_score(np.zeros((10_000, 1)), draws, partners=partners).mean()
    assert estimate == pytest.approx(ev.crps_normal(0, 0, 1), abs=0.006)


def test_variogram_weights_pick_pairs():
    weights = np.zeros((5, 5))
    weights[1, 3] = 2
    expected = ev.variogram_score(Y[:, [1, 3]], DRAWS[..., [1, 3]])
    assert_allclose(ev.variogram_score(Y, DRAWS, weights=weights), expected)


@pytest.mark.parametrize(
    "rule", [ev.crps_ensemble, ev.energy_score, ev.variogram_score, ev.dawid_sebastiani]
)
def test_nan_stays_in_its_row_and_inputs_are_untouched(rule):
    y, draws = Y.copy(), DRAWS.copy()
    y[1, 0] = draws[4, 7, 0] = np.nan
    before = draws.copy()
    assert np.isnan(rule(y, draws).reshape(6, -1)[:, 0]).tolist() == [0, 1, 0, 0, 1, 0]
    np.testing.assert_array_equal(draws, before)
    assert len(rule(Y[:0], DRAWS[:0])) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ev.energy_score(Y, DRAWS.swapaxes(1, 2)), r"\(n, size, D\)"),
        (lambda: ev.crps_ensemble(Y, DRAWS[:, :1]), "at least 2 draws"),
        (lambda: ev.dawid_sebastiani(Y, DRAWS[:, :5]), "at least 6 draws"),
        (lambda: ev.dawid_sebastiani(Y, mean=Y), "both mean and cov"),
        (lambda: ev.dawid_sebastiani(Y, mean=Y, cov=np.ones((5, 5))), "singular"),
        (lambda: ev.log_score(Y, 0, np.tril(np.ones((5, 5)))), "symmetric"),
        (lambda: ev.variogram_score(Y, DRAWS, p=0), "positive"),
        (lambda: ev.energy_score(Y, DRAWS * np.inf), "inf"),
        (lambda: ev.interval_score(Y, Y - 1, Y + 1, 1.0), r"\(0, 1\)"),
        (lambda: ev.coverage(Y, Y + 1, Y), "exceeds upper"),
        (lambda: ev.coverage(Y[:, 0], Y[:, :1], 9), "shape"),
        (lambda: ev.coverage(pd.Series([1, 2]), pd.Series([1, 2], [1, 0]), 9), "indexes differ"),
        (lambda: ev.pinball_loss(Y, Y, [0.1, 0.5]), "shape"),
        (lambda: ev.crps_normal(Y, 0, -1), "sigma"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(GamlssError, match=message):
        call()
