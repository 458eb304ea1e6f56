import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from gamlss_mv.solvers.cholesky import PlainBlocks
from gamlss_mv.solvers.quadratic import Columns, Pairs, product


def problem(seed, widths, n):
    """Elements in a chain, each coupled to the next, with the dense matrices to match."""
    rng, count = np.random.default_rng(seed), len(widths)
    x = rng.standard_normal((12, n))
    own = [rng.permutation(11)[:width] for width in widths]
    columns = Columns(np.cumsum([0, *widths]), np.concatenate(own), np.full(count, 11))
    a, b = np.r_[0:count, 0 : count - 1], np.r_[0:count, 1:count]
    weights = np.vstack([rng.uniform(2, 3, (count, n)), rng.uniform(-1, 1, (count - 1, n))])
    spans = [slice(*columns.start[e : e + 2]) for e in range(count)]
    dense = np.zeros((sum(widths), sum(widths)))
    for i, j, weight in zip(a, b, weights, strict=True):
        dense[spans[i], spans[j]] = x[own[i]] * weight @ x[own[j]].T
        dense[spans[j], spans[i]] = dense[spans[i], spans[j]].T
    return x, columns, Pairs.of(a, b, columns), weights, dense, spans


widths = st.lists(st.integers(0, 9), min_size=1, max_size=4)


@given(st.integers(0, 10**6), widths, st.sampled_from([1, 3, 8, 40, 513, 1100]))
def test_kernels_equal_dense_algebra(seed, widths, n):
    x, columns, pairs, weights, dense, spans = problem(seed, widths, n)
    coef, design = np.random.default_rng(seed).standard_normal(len(dense)), x[columns.source]
    ours = product(columns, pairs, columns.gram(x, pairs, weights), coef)
    np.testing.assert_allclose(ours, dense @ coef, atol=1e-9)
    eta = columns.predictors(x, coef, 0, len(spans), True)
    np.testing.assert_allclose(eta, [coef[s] @ design[s] + x[11] for s in spans], atol=1e-12)
    expected = np.concatenate([design[s] @ row for s, row in zip(spans, eta, strict=True)])
    np.testing.assert_allclose(columns.gradient(x, eta, 0), expected, atol=1e-9)


@given(st.integers(0, 10**6), widths)
def test_banded_cholesky_solves_and_counts_degrees_of_freedom(seed, widths):
    x, columns, pairs, weights, dense, _ = problem(seed, widths, 60)
    rng, blocks = np.random.default_rng(seed), PlainBlocks([range(len(widths))], columns, pairs)
    ridge, right = 50.0 * rng.integers(0, 2, len(dense)), rng.standard_normal(len(dense))
    factor, edf = blocks.factorise(columns.gram(x, pairs, weights), ridge), np.zeros(len(dense))
    blocks.step(factor, ridge, np.zeros(len(edf)), np.zeros(len(edf)), edf)
    inverse = np.linalg.inv(dense + np.diag(ridge))
    np.testing.assert_allclose(blocks.solve(factor, right), inverse @ right, atol=1e-12)
    np.testing.assert_allclose(edf, np.diag(inverse @ dense), atol=1e-10)


def test_a_rank_one_update_equals_a_new_factor():
    x, columns, _, weights, _, _ = problem(0, [7, 5], 40)
    pairs, none = Pairs.of(np.arange(2), np.arange(2), columns), np.zeros(12)
    blocks = PlainBlocks([[0], [1]], columns, pairs)
    old, row = (
        columns.gram(x[:, rows].copy(), pairs, weights[:2, rows].copy())
        for rows in (slice(39), slice(39, 40))
    )
    updated = blocks.add_row(blocks.factorise(old, none), row, old + row)
    np.testing.assert_allclose(updated, blocks.factorise(old + row, none), atol=1e-12)
