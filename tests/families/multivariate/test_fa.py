"""What is particular to the factor structure. The tests of all structures cover the rest."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from dask_cases import assert_same_fit, partitioned
from numpy.testing import assert_allclose
from scipy import optimize, stats
from sklearn.decomposition import FactorAnalysis
from textbook import estimates

from gamlss_mv import Control, MvNormal, MvT, load, mvgamlss
from gamlss_mv.forecast import concat


def simulate(n, dimension, rank, nu=None, noise=1.0, change=None, seed=0):
    """Factors with a mean linear in x. From row `change` on, the first is shifted and doubled."""
    rng = np.random.default_rng(seed)
    loadings = 0.6 * rng.standard_normal((dimension, rank)) + np.eye(rank)[0]
    x, factors = rng.uniform(-1, 1, n), rng.standard_normal((n, rank))
    if change is not None:
        factors[change:, 0] = 2 * factors[change:, 0] + 1
    y = factors @ loadings.T + noise * rng.standard_normal((n, dimension))
    y *= 1 if nu is None else np.sqrt(nu / rng.chisquare(nu, (n, 1)))
    return pd.DataFrame(y + x[:, None] * loadings[:, 0]).add_prefix("y").assign(x=x)


def fitted(data, family, mu="y{i} ~ 1", **arguments):
    components = range(data.filter(regex="^y").shape[1])
    return mvgamlss(mu, family=family, components=components, data=data, **arguments)


def portfolio(fit, data):
    """The mean and standard deviation of the components' average, in the last row."""
    forecast = fit.predict(data[-1:])
    average = forecast.aggregate(np.full(len(forecast.names), 1 / len(forecast.names)))
    return np.ravel(average.mean())[0], np.ravel(average.std())[0]


@pytest.mark.parametrize(("dimension", "rank"), [(5, 1), (9, 3), (40, 2)])
def test_constants_equal_scikit_learn(dimension, rank):
    data = simulate(400, dimension, rank).drop(columns="x")
    theirs = FactorAnalysis(rank, tol=1e-9, max_iter=10_000, svd_method="lapack").fit(data)
    fit = fitted(data, MvNormal("FA", rank=rank))
    forecast = fit.predict(data[:1])
    assert fit.loglik == pytest.approx(theirs.score_samples(data).sum(), abs=1e-5)
    assert_allclose(forecast.cov()[0], theirs.get_covariance(), atol=1e-3)
    assert_allclose(forecast.params["sigma"][0], theirs.noise_variance_, atol=1e-3)


def test_one_factor_gets_a_portfolios_volatility(data_file):
    returns = pd.read_csv(data_file("stock_returns.csv"), index_col=0)
    recent = np.sqrt((returns**2).ewm(alpha=0.06, min_periods=20).mean().shift())
    scaled = (returns / recent).dropna().reset_index(drop=True)
    fit = mvgamlss("~ 1", response=list(scaled), family=MvNormal("FA"), data=scaled)
    assert portfolio(fit, scaled)[1] / scaled.mean(axis=1).std() == pytest.approx(1, abs=0.03)


def test_a_heywood_case_converges_and_later_rows_undo_it():
    sample = np.array([[1, 0.8, 0.8], [0.8, 1, 0.5], [0.8, 0.5, 1]])  # It asks for ψ₀ = −0.28.
    white = np.linalg.qr(stats.zscore(np.random.default_rng(0).standard_normal((100, 3))))[0]
    data = pd.DataFrame(10 * white @ np.linalg.cholesky(sample).T).add_prefix("y")
    fit = fitted(data, MvNormal("FA"), control=Control(max_iter=25))

    def loss(values):
        scale = np.diag(values[:3] ** 2) + np.outer(values[3:], values[3:])
        return -stats.multivariate_normal(np.zeros(3), scale).logpdf(data).mean()

    best = optimize.minimize(loss, [0.5, 0.5, 0.5, 1, 1, 1], tol=1e-10)
    assert best.x[0] ** 2 < 1e-8 and fit.converged
    assert -fit.loglik / 100 == pytest.approx(best.fun, abs=1e-5)

    rng = np.random.default_rng(1)
    later = pd.DataFrame(0.6 * rng.standard_normal((900, 3)) + 0.8 * rng.standard_normal((900, 1)))
    later = later.add_prefix("y")
    for start in range(0, 900, 30):
        fit.update(later[start : start + 30])
    batch = fitted(pd.concat([data, later], ignore_index=True), MvNormal("FA"))
    assert_allclose(fit.predict(data[:1]).cov(), batch.predict(data[:1]).cov(), atol=0.1)


@pytest.mark.parametrize("tail", [MvNormal, MvT])
def test_many_components_converge_in_few_sweeps(tail):
    noise = np.r_[1e-4, np.ones(59)]
    data = simulate(300, 60, 2, nu=5 if tail is MvT else None, noise=noise)
    arguments = {"sigma": "~ 1", "dependence": "~ x", "control": Control(max_iter=40)}
    assert fitted(data, tail("FA", rank=2), "y{i} ~ x", **arguments).converged


def test_joint_means_of_many_components_are_generalised_least_squares():
    data, rng = simulate(200, 40, 1), np.random.default_rng(1)
    own = rng.standard_normal((200, 40)) + rng.standard_normal((200, 1))
    data = data.join(pd.DataFrame(own).add_prefix("own"))
    fit = fitted(data, MvNormal("FA"), "y{i} ~ own{i}")
    precision = fit.predict(data[:1]).precision()[0]
    x = np.stack([np.ones((200, 40)), own], axis=2)
    gram = np.einsum("nia,njb->iajb", x, x) * precision[:, None, :, None]
    right = np.einsum("nia,ni->ia", x, data.filter(regex="^y").to_numpy() @ precision)
    expected = np.linalg.solve(gram.reshape(80, 80), right.ravel())
    assert_allclose(estimates(fit, "mu"), expected, atol=1e-4)


@pytest.mark.parametrize(
    ("dimension", "tail", "rows", "penalty"),
    [(12, MvNormal, 1, None), (50, MvNormal, 1, None), (50, MvT, 30, "lasso")],
)
@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # It notices the change.
def test_updates_follow_a_change_in_the_factor(dimension, tail, rows, penalty):
    """Steps of one component at a time would leave both the mean and the spread as they were."""
    data = simulate(450, dimension, 1, nu=8 if tail is MvT else None, noise=0.2, change=300)
    settings = {"family": tail("FA"), "mu": "y{i} ~ x", "forget": 0.01, "penalty": penalty}
    fit = fitted(data[:300], **settings)
    for start in range(300, 450, rows):
        fit.update(data[start : start + rows])
    centre = data.assign(x=0.0)
    (mean, spread), refit = portfolio(fit, centre), portfolio(fitted(data, **settings), centre)
    assert mean == pytest.approx(refit[0], abs=0.15 * refit[1])
    assert spread == pytest.approx(refit[1], rel=0.15)


def test_smooth_loadings_follow_the_factors_volatility():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, 1500)
    y = ((1 + x**2) * rng.standard_normal(1500))[:, None] + 0.5 * rng.standard_normal((1500, 4))
    data = pd.DataFrame(y).add_prefix("y").assign(x=x)
    fit = fitted(data, MvNormal("FA"), dependence="~ s(x, k=6)")
    grid = pd.DataFrame({"x": [-0.8, 0.0, 0.8]})
    assert_allclose(fit.predict(grid).params["dependence"].T / (1 + grid.x.values**2), 1, atol=0.12)


@pytest.mark.parametrize("rank", [0, 2])
def test_derived_forecasts_equal_those_of_the_dense_matrices(rank):
    data = simulate(200, 5, 2, nu=6)
    fit = fitted(data, MvT("FA", rank=rank), sigma="~ x")
    rows = data[:4].assign(x=[0.1, np.nan, -0.5, 1.0])
    forecast = fit.predict(rows)
    cov, weights = forecast.cov(), np.random.default_rng(0).standard_normal((2, 5))
    assert_allclose(forecast.aggregate(weights).cov(), weights @ cov @ weights.T)
    assert_allclose(forecast.marginal(["y3", "y1"]).cov(), cov[:, [3, 1]][:, :, [3, 1]])
    given = ["y4", "y0"]
    parts = forecast.condition(rows[given]).logpdf(rows) + forecast.marginal(given).logpdf(rows)
    assert_allclose(parts, forecast.logpdf(rows))
    assert parts.isna().tolist() == [False, True, False, False]


def test_forecasts_of_different_ranks_join():
    data = simulate(200, 5, 2)
    parts = [fitted(data, MvNormal("FA", rank=rank)).predict(data[:2]) for rank in (1, 0, 2)]
    joined = concat(parts)
    assert_allclose(joined.cov(), np.concatenate([part.cov() for part in parts]))
    assert type(joined.scale) is type(parts[0].scale)


def test_a_saved_model_updates_as_the_original(tmp_path):
    data = simulate(120, 40, 2, nu=6)
    fit = fitted(data[:100], MvT("FA", rank=2), forget=0.01)
    fit.save(tmp_path / "model.zip")
    models = fit, load(tmp_path / "model.zip")
    for model in models:
        model.update(data[100:101])
        model.update(data[101:])
    assert_allclose(*map(estimates, models), rtol=1e-12)


def test_dask_frames_give_the_fit_and_update_of_the_rows_in_memory():
    data, family = simulate(160, 34, 1), MvNormal("FA")
    first, later = data[:120], data[120:]
    expected = fitted(first, family).update(later)
    fit = mvgamlss(
        "y{i} ~ 1", family=family, components=range(34), data=partitioned(first, (0, 50, 120))
    )
    fit.update(partitioned(later, (0, 10, 40)))
    assert_same_fit(fit, expected, later[:2])


def test_no_step_forms_a_dense_matrix_for_each_row():
    data, dimension = simulate(150, 400, 1), 400
    fitted(data[["y0", "y1", "y2"]], MvNormal("FA"))  # Loads the kernels.
    tracemalloc.start()
    try:
        fit = fitted(data, MvNormal("FA"))
        fit.update(data.set_axis(data.index + 150))
        forecast = fit.predict(data)
        forecast.logpdf(data), forecast.sample(2), forecast.std(), forecast.marginal(["y0"])
        forecast.residuals(data, "whitened"), forecast.aggregate(np.ones(dimension))
        forecast.condition(data.drop(columns=["x", "y0"]))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * len(data) * dimension**2 / 4
