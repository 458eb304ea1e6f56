"""Tails × structures against dense textbook formulas."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from textbook import STRUCTURES, dependence_keys, draw, log_density, scale_matrices

from gamlss_mv import ArgumentError, MvNormal, MvT
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.family import structure_of
from gamlss_mv.families.multivariate.scale import DenseScale, concat_scales
from gamlss_mv.families.multivariate.structure import Pattern
from gamlss_mv.families.multivariate.tails import StudentTail

every_model = pytest.mark.parametrize(
    ("structure", "tail"), [(s, tail) for s in STRUCTURES for tail in (MvNormal, MvT)]
)


def setting(structure, tail, n=5, dimension=4, seed=0, marginal=False, varying=True):
    rng, family = np.random.default_rng(seed), tail(structure)
    keys = dependence_keys(structure, dimension, None if structure == "CC" else 2)

    def values(low, high, count, vary=varying):
        return rng.uniform(low, high, (count, n if vary else 1)) * np.ones(n)

    theta = {
        "mu": values(-1, 1, dimension),
        "sigma": values(0.5, 2, dimension),
        "dependence": values(-0.8, 0.8, len(keys), varying and structure != "CC"),
    }
    if tail is MvT:
        theta["nu"] = values(3, 9, 1)
    scale = scale_matrices(structure, theta["sigma"].T, theta["dependence"].T, keys)
    y = draw(rng, theta["mu"].T, scale, theta["nu"][0] if tail is MvT else None).T.copy()
    likelihood = Elliptical(
        structure_of(family), Pattern(dimension, tuple(keys)), family.links, marginal
    )
    return likelihood, y, theta, scale


@every_model
@given(seed=st.integers(0, 10**6), dimension=st.integers(3, 6))
def test_density_equals_scipy(structure, tail, seed, dimension):
    likelihood, y, theta, scale = setting(structure, tail, 2, dimension, seed)
    for t, ours in enumerate(likelihood.evaluate(y, theta).loglik()[0]):
        if tail is MvT:
            theirs = stats.multivariate_t(theta["mu"][:, t], scale[t], df=theta["nu"][0, t])
        else:
            theirs = stats.multivariate_normal(theta["mu"][:, t], scale[t])
        assert ours == pytest.approx(theirs.logpdf(y[:, t]), rel=1e-9)


@every_model
@pytest.mark.parametrize("marginal", [False, True])
def test_derivatives_equal_finite_differences(structure, tail, marginal):
    likelihood, y, theta, _ = setting(structure, tail, marginal=marginal)
    here, step = likelihood.evaluate(y, theta), 1e-4
    for name, values in theta.items():
        for k in range(len(values)):
            shift = step * np.eye(len(values))[k][:, None]
            up, down = (
                likelihood.evaluate(y, {**theta, name: values + sign * shift}).objective(name)[0]
                for sign in (1, -1)
            )
            bend = (up - 2 * here.objective(name)[0] + down) / step**2
            np.testing.assert_allclose(here.score(name)[k], (up - down) / (2 * step), 1e-5, 1e-6)
            np.testing.assert_allclose(here.curvature(name)[k], bend, 1e-4, 1e-5)


@every_model
@pytest.mark.parametrize("marginal", [False, True])
def test_weights_have_the_scores_covariance_as_their_expectation(structure, tail, marginal):
    likelihood, y, theta, _ = setting(structure, tail, 40_000, marginal=marginal, varying=False)
    here = likelihood.evaluate(y, theta)
    for coupling in likelihood.couplings():
        products = here.score(coupling.first)[coupling.a] * here.score(coupling.second)[coupling.b]
        gaps = here.information(coupling) - products
        assert (np.abs(gaps.mean(axis=1)) < 4.5 * stats.sem(gaps, axis=1)).all(), coupling


def test_marginal_objective_is_the_margins_density():
    likelihood, y, theta, scale = setting("MCD", MvT, marginal=True)
    moved, spread = {**theta, "mu": theta["mu"] + 0.3}, np.sqrt(np.einsum("nii->in", scale))
    ours = [likelihood.evaluate(y, at).objective("mu")[0] for at in (theta, moved)]
    theirs = [stats.t.logpdf(y, at["nu"], at["mu"], spread).sum(axis=0) for at in (theta, moved)]
    np.testing.assert_allclose(ours[1] - ours[0], theirs[1] - theirs[0])


@pytest.mark.parametrize("structure", STRUCTURES)
def test_scale_operations_equal_the_dense_ones(structure):
    likelihood, y, theta, dense = setting(structure, MvNormal)
    _, _, other, other_dense = setting(structure, MvNormal, seed=1)
    scale = concat_scales([likelihood.scale(theta), likelihood.scale(other)])
    dense, r = np.concatenate([dense, other_dense]), np.hstack([y, y])
    root, z = np.linalg.cholesky(dense), np.random.default_rng(0).standard_normal((10, 3, 4))
    for each in (scale, DenseScale(dense)):
        np.testing.assert_allclose(each.matrix(), dense, atol=1e-12)
        np.testing.assert_allclose(each.precision(), np.linalg.inv(dense), atol=1e-10)
        np.testing.assert_allclose(each.variances(), np.einsum("nii->in", dense))
        np.testing.assert_allclose(each.log_det, -np.linalg.slogdet(dense)[1])
        np.testing.assert_allclose(np.einsum("nij,jn->in", root, each.whiten(r)), r)
        np.testing.assert_allclose(each.colour(z), z @ root.transpose(0, 2, 1))
        np.testing.assert_allclose(each.take([7]).matrix(), dense[[7]], atol=1e-12)


def test_low_rank_stays_accurate_as_a_diagonal_element_vanishes():
    likelihood, _, theta, _ = setting("LRA", MvNormal)
    theta["sigma"][1] = 1e-9
    dense = scale_matrices("LRA", theta["sigma"].T, theta["dependence"].T, likelihood.pattern.keys)
    np.testing.assert_allclose(
        likelihood.scale(theta).variances(), np.einsum("nii->in", dense), 1e-5
    )


def test_t_approaches_the_normal_smoothly():
    nu, q = np.array([999.0, 1001.0, 1e6]), np.full(3, 2.5)
    tail, y = StudentTail(3, nu), np.tile([np.sqrt(2.5), 0, 0], (3, 1))
    expected = log_density(y, 0, np.tile(np.eye(3), (3, 1, 1)), nu)
    np.testing.assert_allclose(tail.peak + tail.fall(q), expected, atol=1e-8)
    # For large ν the information is D(D + 6)/(2ν⁴).
    np.testing.assert_allclose(tail.nu_information() * nu**4, 13.5, rtol=0.02)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"structure": "MDC"}, "Did you mean 'MCD'"),
        ({"structure": "LRA", "band": 1}, "has no band"),
        ({"structure": "CD", "rank": 1}, "has no rank"),
        ({"structure": "AR1", "band": "auto"}, "has no band"),
        ({"band": -1}, "whole number"),
        ({"band": 1.5}, "whole number"),
        ({"links": {"sigma": "lgo"}}, "log"),
        ({"links": {"nu": "log"}}, "nu"),
    ],
)
def test_bad_family_arguments(arguments, message):
    with pytest.raises(ArgumentError, match=message):
        MvNormal(**arguments)
