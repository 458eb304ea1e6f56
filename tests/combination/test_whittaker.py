"""The banded smoother, against the matrix that it stands for."""

import numpy as np
import pytest
from combination.combination_cases import PROBS, simulate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gamlss_mv.combination import WeightSpline, combine, settings
from gamlss_mv.combination.smoothing import hat_matrix, whittaker_bands
from gamlss_mv.combination.whittaker import smooth_columns, smooth_rows


@given(
    st.integers(3, 30),
    st.integers(1, 9),
    st.integers(-40, 40),
    st.sampled_from([1, 1.3, 2]),
    st.sampled_from([0.1, 1.0, 7.0]),
)
def test_both_directions_equal_the_hat_matrix(n, width, power, order, tail):
    rng = np.random.default_rng(n)
    smoother = WeightSpline(tail=tail), 2.0**power, order, rng.uniform(0.2, 1, n).cumsum()
    columns = rng.uniform(size=(n, width))
    rows, expected = columns.T.copy(), hat_matrix(*smoother) @ columns
    smooth_columns(whittaker_bands(*smoother), columns)
    smooth_rows(whittaker_bands(*smoother), rows)
    assert_allclose(columns, expected, rtol=0, atol=1e-11)
    assert_allclose(rows.T, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"fixed_share": 0.1, "soft_threshold": 0.05},
        {"basis_probs": WeightSpline(knots=2)},
        {"basis_marginals": "constant"},
        {"spline_probs": WeightSpline(mu=0.3)},
        {"spline_marginals": WeightSpline(degree=3)},
    ],
)
def test_a_combination_is_the_same_with_matrices(options, monkeypatch):
    experts, y = simulate(marginals=6)
    experts[5:9, 2, :, 1] = np.nan
    options = options | {"smooth_probs": 3.0, "smooth_marginals": 0.5}
    banded = combine(experts, y, PROBS, **options)
    plan = banded._now.learner.plans[0]
    assert plan.bands_probs.size + plan.bands_marginals.size
    monkeypatch.setattr(settings, "whittaker_bands", lambda *smoother: None)
    dense = combine(experts, y, PROBS, **options)
    assert_allclose(banded.predictions, dense.predictions, rtol=0, atol=1e-11)
    assert_allclose(banded.weights, dense.weights, rtol=0, atol=1e-11)


def test_rounding_does_not_choose_among_settings_that_have_predicted_alike():
    experts, y = simulate(steps=2, marginals=6)
    penalties = 2.0 ** np.arange(-3, 9)
    pool = combine(experts, y, PROBS, smooth_probs=penalties, smooth_marginals=penalties)
    first = combine(experts, y, PROBS, smooth_probs=penalties[0], smooth_marginals=penalties[0])
    assert pool.predictions.tolist() == first.predictions.tolist()
