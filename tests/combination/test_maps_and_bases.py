import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.optimize import linprog

from gamlss_mv import ArgumentError, WeightSpline, combine, combine_by_regression

RNG, PROBS = np.random.default_rng(0), np.array([0.2, 0.4, 0.6, 0.8])
Y = pd.DataFrame(RNG.normal(size=(30, 3)), pd.date_range("2024", periods=30, tz="CET"))
EXPERTS = np.sort(RNG.normal(size=(30, 3, 4, 2)), axis=2) + [0, 0.5]


def pinball(weights):
    excess = (EXPERTS * weights).sum(axis=3) - Y.to_numpy()[..., None]
    return (((excess > 0) - PROBS) * excess).sum()


@pytest.mark.parametrize("constraint", ["convex", "affine", "none"])
def test_weights_on_a_basis_solve_the_primal_programme(constraint):
    """Lines over the probabilities that all marginals share."""
    bases = {"basis_probs": WeightSpline(knots=0), "basis_marginals": "constant"}
    pool = combine_by_regression(
        EXPERTS, Y, PROBS, window=30, refit_every=30, constraint=constraint, **bases
    )
    x = np.einsum("tdpk,pl->tdplk", EXPERTS, np.c_[1 - PROBS, PROBS]).reshape(360, 4)
    probs, eye = np.tile(PROBS, 90), np.eye(360)
    matrix, sides = np.c_[x, eye, -eye], Y.to_numpy().repeat(4)
    if constraint != "none":
        sums = np.c_[np.kron(np.eye(2), [1, 1]), np.zeros((2, 720))]
        matrix, sides = np.r_[matrix, sums], np.r_[sides, 1, 1]
    bounds = [(0 if constraint == "convex" else None, None)] * 4 + [(0, None)] * 720
    best = linprog(np.r_[np.zeros(4), probs, 1 - probs], A_eq=matrix, b_eq=sides, bounds=bounds)
    assert_allclose(pinball(pool.weights), best.fun)
    assert_allclose(np.diff(pool.weights, 2, axis=1), 0, atol=1e-9)
    assert pool.best_setting["basis_marginals"] == "constant" and "constant" in str(pool.summary())


def test_a_marginal_without_observations_keeps_its_weights():
    y = Y.copy()
    y[1] = np.nan
    pool = combine_by_regression(
        EXPERTS, y, PROBS, window=30, refit_every=30, basis_probs="constant"
    )
    assert (pool.weights[1] == 0.5).all() and (pool.weights[0] != 0.5).all()
    with pytest.raises(ArgumentError, match="basis_probs must be"):
        combine_by_regression(EXPERTS, y, PROBS, window=30, basis_probs="smooth")


@pytest.fixture(scope="module")
def pool():
    return combine(EXPERTS, Y, PROBS, ["boa", "ewa"], forget=[0.3, 0])


def test_the_maps_hold_the_weights(pool):
    def second(*shown, **picks):
        axes = pool.plot_weight_maps(*shown, **picks, axes=Figure().subplots(2))
        return axes[1].collections[0].get_array()

    assert_allclose(second(), pool.weights[..., 1].T)
    assert_allclose(second("time", marginal=2), pool.weight_history[:, 2, :, 1].T)
    assert_allclose(second("time", "marginal"), pool.weight_history[..., 1].mean(axis=2).T)
    with pytest.raises(ArgumentError, match="both 'marginal'"):
        second("marginal", "marginal")


def test_the_path_shows_each_steps_setting(pool):
    used = pool.settings.iloc[pool.chosen]
    assert len(used.drop_duplicates()) > 1
    for ax in pool.plot_chosen(axes=Figure().subplots(2)):
        texts = np.array([label.get_text() for label in ax.get_yticklabels()])
        values = used[ax.get_ylabel()]
        assert (
            pd.Series(texts[ax.lines[0].get_ydata()]).astype(values.dtype) == values.array
        ).all()
    with pytest.raises(ArgumentError, match="only one setting"):
        combine(EXPERTS, Y, PROBS).plot_chosen()
