"""Monotone smooths: the optimum under the constraints, which holds everywhere and for good."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import gamlss_mv
from gamlss_mv import ArgumentError, FormulaError, MvT, gamlss, mvgamlss

GRID = pd.DataFrame({"x": np.linspace(-3, 4, 3001), "z": 0.0, "g": "a"})


def sample(seed=0, n=300):
    """A curve that rises, dips and rises again."""
    rng = np.random.default_rng(seed)
    x, z = rng.uniform(0, 1, n), rng.normal(size=n)
    y = 2 * x + 0.5 * np.sin(12 * x) + z + rng.normal(0, 0.3, n)
    return pd.DataFrame({"x": x, "z": z, "y": y, "v": y + rng.normal(size=n)}).assign(
        g=rng.choice(["a", "b"], n)
    )


def least_step(fit, parameter="mu", sign=1, grid=GRID):
    return (sign * np.diff(fit.predict(grid).params[parameter], axis=0)).min()


def test_it_is_the_optimum_under_its_constraints():
    data = sample()
    fit = gamlss("y ~ z + s(x, monotone='increasing')", data=data)
    element, state = fit._setup.design.elements[0], fit._learned.state
    x, (smooth,) = fit._setup.design.rows(data).x[element.columns].T, element.smooths
    ridge = state.tuning.l2[: x.shape[1]] * fit.predict(data).params["sigma"][0] ** 2
    to_coef = np.eye(x.shape[1])
    to_coef[2:, 2:] = np.linalg.inv(smooth.increments)
    stacked = np.vstack([x, np.diag(np.sqrt(ridge))]) @ to_coef
    low = [-np.inf] * 2 + [0] * len(smooth.increments)
    target = np.concatenate([data["y"], 0 * ridge])
    best = optimize.lsq_linear(stacked, target, (low, np.inf), method="bvls").x
    assert (best == 0).sum() > 3
    np.testing.assert_allclose(fit.predict(data).params["mu"], x @ to_coef @ best, atol=1e-3)
    assert fit.edf < gamlss("y ~ z + s(x)", data=data).edf


def test_a_curve_that_is_monotone_anyway_is_left_alone():
    data = sample().assign(y=lambda d: d["y"] + 10 * d["x"])
    fits = [
        gamlss(f"y ~ z + {term}", data=data).predict(data).mean() for term in ("s(x)", "pbm(x)")
    ]
    np.testing.assert_allclose(*fits, atol=1e-3)


@pytest.mark.parametrize("term", ["s(x, monotone='decreasing')", "pbm(x, mono='down')"])
def test_data_that_go_the_other_way_give_a_constant(term):
    data = sample().assign(y=lambda d: d["y"] + 10 * d["x"])
    fit = gamlss(f"y ~ {term}", data=data)
    np.testing.assert_allclose(fit.predict(GRID).mean(), data["y"].mean(), atol=1e-4)
    assert fit.edf == pytest.approx(2, abs=0.01)


@settings(max_examples=4, deadline=None, derandomize=True)
@given(seed=st.integers(0, 1000), knots=st.sampled_from(["even", "quantile"]))
def test_it_stays_monotone_beyond_the_data_and_against_updates(seed, knots):
    data = sample(seed, 200)
    term = f"s(x, monotone='increasing', knots='{knots}')"
    fit = gamlss(
        f"y ~ z + {term}", sigma="~ pbm(x, mono='down', k=6)", data=data[:150], forget=0.01
    )
    assert fit.converged
    later = data[150:].assign(y=data["y"] - 0.5 * data["x"])
    for rows in [later[:0], *(later.iloc[row] for row in range(10)), later[10:]]:
        fit.update(rows)
        assert least_step(fit) > -1e-12
        assert least_step(fit, "sigma", -1) > -1e-12


@pytest.mark.parametrize(
    "options",
    [{"penalty": "lasso"}, {"family": "TF"}, {"transform": "asinh"}],
    ids=lambda options: next(iter(options)),
)
def test_it_composes(options, tmp_path):
    data = sample(1)
    fit = gamlss("y ~ z + g + lag(z) + pbm(x, by=g)", data=data[:280], **options)
    fit.save(tmp_path / "model.zip")
    fit = gamlss_mv.load(tmp_path / "model.zip").update(data[280:])
    assert fit.converged
    for level in "ab":
        assert np.diff(fit.predict(GRID.assign(g=level)).median()[1:]).min() > -1e-12


def test_joint_means_are_each_monotone():
    fit = mvgamlss("cbind(y, v) ~ z + pbm(x)", data=sample(2), family=MvT("MCD"))
    assert fit.converged
    assert least_step(fit) > -1e-12
    bands = fit.term_effects("mu", "pbm(x)", "y")
    assert (bands["upper"] > bands["lower"]).all()


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("s(g, monotone='increasing')", "is a factor"),
        ("pbm(g)", "is a factor"),
        ("s(g, bs='re', monotone='increasing')", "is a factor"),
        ("s(x, z, monotone='increasing')", "P-spline of one variable"),
        ("s(x, monotone=True)", "'increasing' or 'decreasing'"),
        ("pbm(x, mono='increasing')", "'up' or 'down'"),
        ("s(x, knots=[0.2, 0.5])", "'even' or 'quantile'"),
        ("s(x, bs='tp', knots='quantile')", "places its knots itself"),
    ],
)
def test_mistakes_are_explained(term, message):
    with pytest.raises(FormulaError, match=message):
        gamlss(f"y ~ {term}", data=sample())


def test_the_sampler_declines():
    with pytest.raises(ArgumentError, match="monotone"):
        gamlss("y ~ pbm(x)", data=sample()).sample_posterior(sample())
