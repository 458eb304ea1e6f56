import itertools

import numpy as np
import pytest
from combination.combination_cases import PROBS, simulate
from numpy.testing import assert_allclose
from scipy import stats
from scipy.interpolate import BSpline

from gamlss_mv.combination import WeightSpline, combine
from gamlss_mv.combination.smoothing import difference_matrix, hat_matrix, spline_basis

UNEVEN = WeightSpline(6, degree=3, mu=0.3, sigma=1.5, noncentrality=2, tail=0.5)


@pytest.mark.parametrize("noncentrality", [0, 2.5, -2.5])
def test_knots_follow_the_noncentral_beta(noncentrality):
    knots = WeightSpline(7, 2, 0.3, 1.5, noncentrality, tail=2).knot_sequence()
    a, b, x = 2.1, 0.9, np.arange(1, 8) / 8
    # A non-central beta variable is a transformed non-central F variable.
    f = x / (1 - x) * b / a
    inner = stats.ncf.cdf(f, 2 * a, 2 * b, 2.5) if noncentrality else stats.beta.cdf(x, a, b)
    inner = 1 - inner[::-1] if noncentrality < 0 else inner
    left, right = 2 * inner[0], 2 * (1 - inner[-1])
    assert_allclose(knots, np.r_[-2 * left, -left, 0, inner, 1, 1 + right, 1 + 2 * right])


def test_knots_move_as_documented():
    def inner(**placement):
        return WeightSpline(9, **placement).knot_sequence()[2:-2]

    assert (inner(mu=0.7) > inner()).all()
    assert (inner(noncentrality=2) < inner()).all()
    assert inner(sigma=2)[0] < inner()[0] < inner(sigma=0.5)[0]


@pytest.mark.parametrize("order", [1, 2])
def test_general_differences_are_the_coefficients_of_the_derivative(order):
    knots = UNEVEN.knot_sequence()
    coefficients = np.random.default_rng(0).normal(size=10)
    derivative = BSpline(knots, coefficients, 3).derivative(order).c[: 10 - order]
    mean_gap = np.mean(knots[4 : 14 - order] - knots[order:10]) / (4 - order)
    assert_allclose(difference_matrix(knots, 3, order) @ coefficients, derivative * mean_gap**order)


@pytest.mark.parametrize(("degree", "order"), list(itertools.product([1, 2, 3], [1, 2])))
def test_even_knots_give_plain_differences(degree, order):
    matrix = difference_matrix(WeightSpline(5, degree).knot_sequence(), degree, order)
    assert_allclose(matrix, np.diff(np.eye(6 + degree), order, axis=0), atol=1e-12)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("points", [PROBS, np.linspace(0.4, 0.6, 7)])
def test_default_smoother_is_whittakers(order, points):
    differences = np.diff(np.eye(len(points)), order, axis=0)
    expected = np.linalg.inv(np.eye(len(points)) + 7 * differences.T @ differences)
    assert_allclose(hat_matrix(WeightSpline(), 7, order, points), expected, atol=1e-12)


def test_mixed_penalty_solves_the_ridge_problem():
    knots = UNEVEN.knot_sequence()
    basis = spline_basis(PROBS, knots, 3)
    first, second = (difference_matrix(knots, 3, order) for order in (1, 2))
    penalty = 4 * (0.75 * first.T @ first + 0.25 * second.T @ second)
    expected = basis @ np.linalg.solve(basis.T @ basis + penalty, basis.T)
    assert_allclose(hat_matrix(UNEVEN, 4, 1.25, PROBS), expected, atol=1e-9)


def test_the_corners_of_the_papers_search_space_give_smoothers():
    corners = itertools.product([0.024, 0.976], [0.091, 1.909], [-27, 0, 27], [2**-5, 2**15])
    for mu, sigma, noncentrality, lam in corners:
        spline = WeightSpline(None, 1, mu, sigma, noncentrality, tail=0.091)
        hat = hat_matrix(spline, lam, 1, np.arange(24.0))
        assert_allclose(hat.sum(axis=1), 1, atol=1e-8)


def test_a_knot_on_each_point_is_pointwise():
    experts, y = simulate()
    pool = combine(experts, y, PROBS, "ewa", basis_probs=WeightSpline())
    assert_allclose(pool.weights, combine(experts, y, PROBS, "ewa").weights, atol=1e-12)


@pytest.mark.parametrize(("axis", "name"), [(0, "marginals"), (1, "probs")])
@pytest.mark.parametrize(("kind", "value"), [("basis", "constant"), ("smooth", 1e12)])
def test_weights_become_constant_along_one_axis_only(axis, name, kind, value):
    weights = combine(*simulate(), PROBS, **{f"{kind}_{name}": value}).weights
    assert np.ptp(weights, axis=axis).max() < 1e-9
    assert np.ptp(weights, axis=1 - axis).max() > 0.01
