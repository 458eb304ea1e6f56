"""Coded levels against the same model with dummies."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from gamlss_mv.solvers.coded import CodedColumns
from gamlss_mv.solvers.elimination import Cluster
from gamlss_mv.solvers.quadratic import Pairs, product


def problem(rng, n, levels):
    """Three elements, with two slots around an explicit column, with none, and with one alone."""
    x = np.vstack([rng.normal(size=(4, n)), rng.integers(levels, size=n)])
    source = np.array([0, *[1] * levels, 2, *[3] * levels, 0, 3, *[2] * levels])
    start = np.cumsum([0, 2 + 2 * levels, 2, levels])
    firsts = np.array([1, 2 + levels, 4 + 2 * levels])
    columns = CodedColumns(start, source, np.full(3, -1), 4, levels, firsts)
    dummies = x[source]
    for first in firsts:
        dummies[first : first + levels] *= np.arange(levels)[:, None] == x[4]
    pairs = Pairs.of(*np.triu_indices(3), columns)
    root = rng.normal(size=(3, 3, n))
    weights = np.einsum("akn,bkn->abn", root, root)
    element = np.repeat(np.arange(3), np.diff(start))
    whole = np.einsum("in,ijn,jn->ij", dummies, weights[element][:, element], dummies)
    blocks = columns.gram(x, pairs, weights[pairs.a, pairs.b])
    return x, columns, pairs, dummies, element, whole, blocks


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.sampled_from([1, 3, 20]), st.integers(1, 5))
def test_sums_equal_those_of_dummies(seed, n, levels):
    rng = np.random.default_rng(seed)
    x, columns, pairs, dummies, element, whole, blocks = problem(rng, n, levels)
    coef, scores = rng.normal(size=len(element)), rng.normal(size=(3, n))
    eta = [coef[element == e] @ dummies[element == e] for e in range(3)]
    assert_allclose(columns.predictors(x, coef, 0, 3, True), eta, atol=1e-12)
    assert_allclose(columns.gradient(x, scores, 0), (dummies * scores[element]).sum(1), atol=1e-12)
    assert_allclose(product(columns, pairs, blocks, coef), whole @ coef, atol=1e-9)
    assert_allclose(columns.values(x, np.arange(len(coef))), dummies)
    for a, b, begin in zip(*pairs, strict=False):
        block = columns.block(a, b, blocks[begin:])
        assert_allclose(block, whole[element == a][:, element == b], atol=1e-10)
        if a == b:
            places = columns.diagonal_places(np.flatnonzero(element == a))
            assert_allclose(blocks[begin + places], block.diagonal())


@pytest.mark.parametrize("levels", [1, 6])
def test_elimination_gives_the_inverse(levels):
    x, columns, pairs, dummies, element, whole, blocks = problem(
        np.random.default_rng(0), 40, levels
    )
    ridge = 0.7 * columns.is_level
    inverse = np.linalg.inv(whole + np.diag(ridge))
    eliminated = Cluster([0, 1, 2], columns, pairs).eliminate(blocks, ridge)
    root = eliminated.root(ridge, np.ones(len(ridge)))
    assert_allclose(eliminated.level_variances(root).ravel(), inverse.diagonal()[columns.is_level])
    rows = dummies * (element == np.arange(3)[:, None])[..., None]
    expected = np.einsum("ain,ij,bjn->nab", rows, inverse, rows)
    assert_allclose(eliminated.row_covariances(root, x), expected, atol=1e-12)
