import itertools

import numpy as np
import pytest
from combination.combination_cases import PROBS, pinball, simulate
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.combination import combine_by_regression
from gamlss_mv.combination.regression import regression_weights
from gamlss_mv.support.errors import ArgumentError, StorageError


def best_vertex(experts, y, prob, constraint):
    """Try every point where K residuals or constraints are zero: one of them is the optimum."""
    n_experts = experts.shape[1]
    planes = list(zip(experts, y, strict=True))
    planes += [(unit, 0.0) for unit in np.eye(n_experts)] * (constraint == "convex")
    always = [(np.ones(n_experts), 1.0)] * (constraint != "none")
    vertices = [
        np.linalg.solve(*map(np.array, zip(*always, *picked, strict=True)))
        for picked in itertools.combinations(planes, n_experts - len(always))
    ]
    allowed = [w for w in vertices if constraint != "convex" or w.min() > -1e-12]
    return min(allowed, key=lambda w: pinball(experts @ w, y, prob).sum())


@pytest.mark.parametrize("constraint", ["none", "affine", "convex"])
@pytest.mark.parametrize(("seed", "scale"), [(0, 1), (1, 1e-8), (2, 1e8)])
def test_weights_match_brute_force(constraint, seed, scale):
    rng = np.random.default_rng(seed)
    experts = rng.normal(size=(12, 3))
    y = experts @ [1.2, 0.6, -0.5] + 0.3 * rng.normal(size=12)
    weights = regression_weights(experts * scale, y * scale, 0.3, constraint)
    assert_allclose(weights, best_vertex(experts, y, 0.3, constraint), atol=1e-8)


def test_each_step_uses_the_last_fit_on_its_own_window():
    experts, y = simulate(steps=20, marginals=1, probs=PROBS[:2])
    arguments = {"window": 8, "refit_every": 3, "lead_time": 1, "constraint": "affine"}
    pool = combine_by_regression(experts, y, PROBS[:2], **arguments)
    assert_allclose(pool.weight_history[:7], 1 / 3)
    for t, end in [(7, 6), (15, 12), (16, 15)]:
        rows = slice(max(0, end - 8), end)
        expected = best_vertex(experts[rows, 0, 1], y[rows, 0], PROBS[1], "affine")
        assert_allclose(pool.weight_history[t, 0, 1], expected, atol=1e-8)
    assert_allclose(pool.predictions, np.sort((pool.weight_history * experts).sum(axis=-1)))
    assert_allclose(pool.predict(experts), np.sort((pool.weights * experts).sum(axis=-1)))

    stepwise = combine_by_regression(experts[:1], y[:1], PROBS[:2], **arguments)
    for t in range(1, 20):
        stepwise.update(experts[[t]], y[[t]])
    assert_array_equal(stepwise.predictions, pool.predictions)


@pytest.mark.parametrize("constraint", ["none", "affine", "convex"])
def test_gaps_and_identical_experts(constraint):
    experts, y = simulate(steps=16, marginals=1, probs=PROBS[:1])
    experts[..., 1] = experts[..., 0]
    experts[[3, 12], :, :, 2], experts[13], y[5] = np.nan, np.nan, np.nan
    pool = combine_by_regression(experts, y, PROBS[:1], window=10, constraint=constraint)
    assert np.flatnonzero(np.isnan(pool.predictions)).tolist() == [13]
    assert pool.weight_history[12, 0, 0, 2] == 0
    assert_allclose(pool.summary().to_frame()["pinball"][0], np.nanmean(pool.loss))


def test_refusals():
    experts, y = simulate(steps=2)
    with pytest.raises(ArgumentError, match="window .* at least 4"):
        combine_by_regression(experts, y, PROBS, window=3)
    with pytest.raises(ArgumentError, match="Did you mean 'affine'"):
        combine_by_regression(experts, y, PROBS, window=9, constraint="afine")
    with pytest.raises(StorageError, match="window"):
        combine_by_regression(experts, y, PROBS, window=9).save("never_written.zip")
