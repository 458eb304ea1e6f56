"""Factors that are wide enough for the kernel's tiles."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gamlss_mv.solvers import cholesky
from gamlss_mv.solvers.quadratic import Columns, Pairs, product


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.lists(st.integers(1, 14), min_size=1, max_size=5), st.booleans())
def test_a_ragged_band_is_solved_as_the_dense_matrix_is(seed, widths, has_twin):
    rng, count, size = np.random.default_rng(seed), len(widths), sum(widths)
    columns = Columns(np.cumsum([0, *widths]), np.arange(size), np.full(count, -1))
    a, b = np.nonzero(np.triu(rng.random((count, count)) < 0.6) | np.eye(count, dtype=bool))
    pairs, x = Pairs.of(a.copy(), b.copy(), columns), rng.standard_normal((size, 60))
    kept = np.ones(size, dtype=bool)
    if has_twin and widths[0] > 1:
        x[1], kept[1] = x[0], False
    blocks = columns.gram(x, pairs, np.where(a == b, 1, 0.15)[:, None] * np.ones(60))
    dense = np.array([product(columns, pairs, blocks, unit) for unit in np.eye(size)])
    ridge, right = rng.random(size) * (np.arange(size) > 1), rng.standard_normal(size)

    plain = cholesky.PlainBlocks([range(count)], columns, pairs)
    step = plain.solve(plain.factorise(blocks, ridge), right)
    expected = np.linalg.solve((dense + np.diag(ridge))[kept][:, kept], right[kept])
    np.testing.assert_allclose(step[kept], expected, rtol=1e-9, atol=1e-12)
    assert not step[~kept].any()
