"""The likelihood of partly observed rows, against dense margins and finite differences."""

import numpy as np
import pytest
from textbook import log_density, scale_matrices

from gamlss_mv import MvNormal, MvT
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.family import STRUCTURES
from gamlss_mv.families.multivariate.structure import Pattern

DIMENSION, ROWS = 7, 14
SIZES = [
    ("MCD", 0),
    ("MCD", 1),
    ("MCD", 6),
    ("CD", 2),
    ("LRA", 2),
    ("FA", 2),
    ("AR1", 1),
    ("CC", 6),
]


def case(name, size, heavy):
    rng, structure = np.random.default_rng(size), STRUCTURES[name]
    pattern = Pattern(DIMENSION, tuple(structure.keys(DIMENSION, size)))
    links = (MvT if heavy else MvNormal)(name).links
    theta = {
        "mu": rng.normal(size=(DIMENSION, ROWS)),
        "sigma": rng.uniform(0.5, 2, (DIMENSION, ROWS)),
        "dependence": rng.uniform(-0.7, 0.7, (len(pattern.keys), ROWS)),
        **({"nu": rng.uniform(3, 9, (1, ROWS))} if heavy else {}),
    }
    y = np.where(rng.random((DIMENSION, ROWS)) < 0.4, np.nan, rng.normal(size=(DIMENSION, ROWS)))
    y[:, 0], y[3, 1:4], y[4:, 1], y[:3, 1] = 0.3, 0.5, np.nan, 1.0  # A whole row, and a drop-out.
    return Elliptical(structure, pattern, links), y, theta


def dense(likelihood, theta):
    keys, name = list(likelihood.pattern.keys), likelihood.structure.name
    return scale_matrices(name, theta["sigma"].T, theta["dependence"].T, keys)


@pytest.mark.parametrize("heavy", [False, True])
@pytest.mark.parametrize("name, size", SIZES)
def test_the_likelihood_and_scores_are_those_of_the_observed_margin(name, size, heavy):
    likelihood, y, theta = case(name, size, heavy)
    evaluation, matrices = likelihood.evaluate(y, theta), dense(likelihood, theta)
    for row, seen in enumerate(~np.isnan(y.T)):
        own = (
            y[seen, row][None],
            theta["mu"][seen, row][None],
            matrices[[row]][:, seen][..., seen],
        )
        expected = log_density(*own, theta["nu"][:, row] if heavy else None)
        assert evaluation.loglik()[0, row] == pytest.approx(expected[0], abs=1e-10)
    for parameter, values in theta.items():
        for element, step in enumerate(1e-6 * np.eye(len(values))[..., None]):
            up, down = (
                likelihood.evaluate(y, {**theta, parameter: values + shift}, evaluation).loglik()[0]
                for shift in (step, -step)
            )
            score = evaluation.score(parameter)[element]
            np.testing.assert_allclose(score, (up - down) / 2e-6, atol=1e-7)


@pytest.mark.parametrize("name, size", SIZES)
def test_the_weights_of_the_means_bound_the_observed_precision(name, size):
    likelihood, y, theta = case(name, size, False)
    evaluation, weights = likelihood.evaluate(y, theta), np.zeros((ROWS, DIMENSION, DIMENSION))
    for coupling in likelihood.couplings():
        if coupling.first == "mu":
            values = evaluation.information(coupling).T
            weights[:, coupling.a, coupling.b] = weights[:, coupling.b, coupling.a] = values
    banded = 0 < likelihood.structure.precision_band(likelihood.pattern) < DIMENSION - 1
    for row, (matrix, seen) in enumerate(
        zip(dense(likelihood, theta), ~np.isnan(y.T), strict=True)
    ):
        excess = weights[row].copy()
        excess[np.ix_(seen, seen)] -= np.linalg.inv(matrix[np.ix_(seen, seen)])
        assert np.linalg.eigvalsh(excess)[0] > -1e-10
        if not banded or row < 2:
            np.testing.assert_allclose(excess, 0, atol=1e-10)
