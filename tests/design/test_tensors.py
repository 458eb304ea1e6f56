"""te() and ti(), against mgcv and against the restricted likelihood itself."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import gamlss_mv
from gamlss_mv import FormulaError, gamlss, mvgamlss

# The edf, and the fit and its standard error on GRID, of gam(method="REML") in R's mgcv on `data`.
MGCV = {
    "te(x, z)": (
        15.67,
        "0.664 0.897 1.34 2.1 0.309 0.606 0.925 1.385 "
        "-1.05 -1.15 -1.239 -1.129 -0.003 0.089 0.263 0.634",
        ".085 .063 .059 .086 .066 .054 .055 .063 .065 .053 .054 .062 .095 .061 .057 .07",
    ),
    "te(x, z, k=c(5, 8))": (
        22.02,
        "0.625 0.904 1.365 2.119 0.407 0.648 0.935 1.421 "
        "-1.141 -1.213 -1.262 -1.219 0.024 0.124 0.302 0.691",
        ".103 .075 .069 .087 .093 .073 .074 .079 .079 .066 .066 .081 .107 .073 .072 .09",
    ),
    "te(x, z, bs=c('ps', 'tp'), k=c(6, 7))": (
        19.53,
        "0.622 0.906 1.366 2.111 0.407 0.65 0.942 1.407 "
        "-1.145 -1.219 -1.27 -1.232 0.033 0.115 0.304 0.721",
        ".099 .07 .065 .086 .085 .066 .066 .074 .084 .068 .066 .084 .102 .067 .064 .083",
    ),
    "ti(x) + ti(z) + ti(x, z)": (
        13.62,
        "0.637 0.917 1.345 2.089 0.333 0.595 0.904 1.402 "
        "-1.054 -1.17 -1.236 -1.12 0.021 0.088 0.25 0.643",
        ".083 .059 .056 .082 .064 .051 .05 .061 .063 .049 .049 .06 .091 .058 .053 .067",
    ),
    "te(x, z, k=c(3, 6))": (
        16.43,
        "0.651 0.912 1.339 2.121 0.426 0.65 0.946 1.421 "
        "-1.13 -1.221 -1.251 -1.189 0.025 0.086 0.261 0.653",
        ".087 .055 .059 .086 .089 .063 .068 .077 .074 .054 .057 .079 .095 .056 .057 .072",
    ),
}
GRID = pd.DataFrame({"x": np.tile([0.1, 0.35, 0.6, 0.9], 4), "z": np.repeat([1, 4, 6.5, 9], 4)})


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z = rng.uniform(0, 1, 400), rng.uniform(0, 10, 400)
    y = np.sin(z * 0.7) * (1 + x) + x**2 + rng.normal(0, 0.4, 400)
    others = {"g": rng.choice(["a", "b"], 400), "w": rng.uniform(1, 2, 400)}
    return pd.DataFrame({"x": x, "z": z, "y": y, "v": x * z + rng.normal(size=400), **others})


def means(fit, rows=GRID):
    return fit.predict(rows).params["mu"]


@pytest.mark.parametrize("term", MGCV)
def test_the_surface_is_mgcvs(data, term):
    edf, *texts = MGCV[term]
    surface, errors = (np.array(text.split(), dtype=float) for text in texts)
    fit = gamlss(f"y ~ {term}", data=data)
    assert np.abs((means(fit) - surface) / errors).max() < 0.15
    assert fit.edf - 1 == pytest.approx(edf, abs=0.5)


def test_the_smoothness_of_each_margin_maximises_the_restricted_likelihood(data):
    fit = gamlss("y ~ te(x, z, k=[5, 8])", data=data)
    x = fit._setup.design.rows(data).x
    (smooth,), y = fit._setup.design.elements[0].smooths, data["y"].to_numpy()
    x = x[fit._setup.design.elements[0].columns]

    def solved(logs):
        ridge = np.zeros(len(x))
        ridge[smooth.ridge] = np.exp(logs) @ smooth.shares
        matrix = x @ x.T + np.diag(ridge)
        coef = np.linalg.solve(matrix, x @ y)
        misfit = (len(y) - 4) * np.log(y @ (y - coef @ x))
        return misfit + np.linalg.slogdet(matrix)[1] - np.log(ridge[smooth.ridge]).sum(), coef @ x

    best = optimize.minimize(lambda logs: solved(logs)[0], [0, 0], method="Nelder-Mead").x
    assert abs(best[0] - best[1]) > 2
    np.testing.assert_allclose(means(fit, data), solved(best)[1], atol=3e-3)


def test_units_do_not_matter(data):
    rescaled = data.assign(x=1e6 * data["x"] + 5e6)
    fits = (means(gamlss("y ~ te(x, z)", data=rows), rows) for rows in (data, rescaled))
    np.testing.assert_allclose(*fits, atol=1e-6)


def test_df_fixes_the_degrees_of_freedom(data):
    assert gamlss("y ~ te(x, z, df=10)", data=data).edf == pytest.approx(12, abs=0.02)


def test_by_gives_each_level_its_own_surface(data):
    rows = data.assign(y=data["y"] * np.where(data["g"] == "a", 1, -1))
    fit = gamlss("y ~ g + te(x, z, k=c(4, 7), by=g)", data=rows)
    truth = np.sin(data["z"] * 0.7) * (1 + data["x"]) + data["x"] ** 2
    # With noise of 0.4 and some 17 degrees of freedom for 200 rows, the error is about 0.12.
    for level, sign in (("a", 1), ("b", -1)):
        assert np.sqrt(np.mean((means(fit, data.assign(g=level)) - sign * truth) ** 2)) < 0.16
    varying = gamlss("y ~ te(x, z, k=c(4, 7), by=w)", data=data.assign(y=data["y"] * data["w"]))
    assert np.sqrt(np.mean((means(varying, data.assign(w=1.0)) - truth) ** 2)) < 0.16


def test_a_cyclic_margin_wraps_around(data):
    fit = gamlss(
        "y ~ s(x) + ti(x, z, bs=['cr', 'cc'], period=9) + s(z, bs='cc', period=9)", data=data
    )
    np.testing.assert_allclose(means(fit), means(fit, GRID.assign(z=GRID["z"] - 9)), atol=1e-9)


def test_updates_approach_the_batch_fit_and_survive_saving(data, tmp_path):
    formula = "cbind(y, v) ~ te(x, z, k=c(4, 6))"
    online = mvgamlss(formula, sigma="~ ti(x, w, k=3)", data=data[:250]).update(data[250:390])
    online.save(tmp_path / "model.zip")
    loaded = gamlss_mv.load(tmp_path / "model.zip")
    for row in range(390, 400):
        online.update(data.iloc[row]), loaded.update(data.iloc[row])
    np.testing.assert_array_equal(means(online, data), means(loaded, data))
    batch = online.fit_again(data)
    assert np.sqrt(np.mean((means(online, data) - means(batch, data)) ** 2)) < 0.03


def test_dask_gives_the_same_fit(data):
    dd = pytest.importorskip("dask.dataframe")
    formula = "y ~ s(x, knots='quantile', monotone='increasing') + te(z, w) + ti(x, z, bs='ps')"
    parts = gamlss(formula, data=dd.from_pandas(data, npartitions=2))
    np.testing.assert_allclose(
        means(parts, data), means(gamlss(formula, data=data), data), atol=1e-5
    )


def test_the_posterior_keeps_the_margins_apart(data):
    fit = gamlss("y ~ te(x, z, k=c(5, 8))", data=data)
    sampled = fit.sample_posterior(data, draws=150, chains=1, warmup=30, seed=0)
    tables = [each.term_effects("mu", "te(x, z)", at=GRID) for each in (fit, sampled)]
    np.testing.assert_allclose(tables[0]["effect"], tables[1]["effect"], atol=0.03)


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("te(x)", "needs two or more"),
        ("te(x, z, k=c(4, 5, 6))", "one for each"),
        ("te(x, g)", "needs numbers"),
        ("te(x, g, bs=c('cr', 're'))", "add by=g"),
        ("te(x, z, k=2)", "k in te"),
        ("te(x, z, period=3)", "not cyclic"),
        ("te(x, z, fx=TRUE)", "no option fx"),
    ],
)
def test_mistakes_are_explained(data, term, message):
    with pytest.raises(FormulaError, match=message):
        gamlss(f"y ~ {term}", data=data)
