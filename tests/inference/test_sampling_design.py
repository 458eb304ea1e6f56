"""Errors for clustered rows and for sampling weights."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import ArgumentError, DataError, DataWarning, FormulaWarning, anova, gamlss, mvgamlss


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    g = rng.integers(0, 25, 300)
    x, shared = rng.normal(size=300) + rng.normal(size=25)[g], rng.normal(size=25)[g]
    frame = pd.DataFrame({"g": g, "x": x, "y": x + shared + rng.normal(size=300)})
    counts = rng.poisson(np.exp(0.3 * x + 0.5 * shared))
    return frame.assign(n=counts, w=rng.uniform(0.5, 4, 300), z=rng.normal(size=300))


def of_mean(matrix, size=2):
    return matrix.to_numpy()[:size, :size]


def clustered(model, groups):
    return model.fit(cov_type="cluster", cov_kwds={"groups": groups}).cov_params().to_numpy()


def test_cluster_errors_are_those_of_statsmodels(data):
    sm = pytest.importorskip("statsmodels.api")
    x = sm.add_constant(data["x"])
    cases = [
        (gamlss("y ~ x", data=data), sm.OLS(data["y"], x)),
        (gamlss("y ~ x", data=data, weights="w"), sm.WLS(data["y"], x, data["w"])),
        (gamlss("n ~ x", data=data, family="PO"), sm.GLM(data["n"], x, sm.families.Poisson())),
        (mvgamlss("cbind(y, n) ~ x", data=data), sm.OLS(data["y"], x)),
    ]
    for fit, model in cases:
        found = fit.vcov(kind="cluster", cluster="g", data=data)
        np.testing.assert_allclose(of_mean(found), clustered(model, data["g"]), rtol=1e-4)


def test_clusters_follow_the_rows_that_count(data):
    """Rows are lost to a lag, to a gap and to a weight of zero, and some come by an update."""
    rows = data.assign(w=data["w"].where(data.index != 9, 0), y=data["y"].where(data.index != 20))
    fit = gamlss("y ~ x + lag(z, 2)", data=rows[:200], weights="w").update(rows[200:])
    plain = rows.assign(late=rows["z"].shift(2)).dropna().query("w > 0")
    expected = gamlss("y ~ x + late", data=plain, weights="w").vcov(cluster="g", data=plain)
    found = fit.vcov(cluster=rows["g"].map("school {}".format), data=rows)
    np.testing.assert_allclose(np.diag(found), np.diag(expected), rtol=0.02)


def test_dask_gives_the_same_errors(data):
    rows = data.assign(y=data["y"].where(data.index != 20))
    parts = pytest.importorskip("dask.dataframe").from_pandas(rows, npartitions=3)
    fit = gamlss("y ~ x", data=rows, weights="w")
    pd.testing.assert_frame_equal(*(fit.vcov(cluster="g", data=each) for each in (parts, rows)))


def test_survey_errors_are_the_linearised_ones(data):
    fit = gamlss("y ~ x", data=data, weights="w")
    x, w = np.column_stack([np.ones(300), data["x"]]), data["w"].to_numpy()
    influence = np.linalg.solve(
        x.T * w @ x, x.T * w * (data["y"] - fit.predict(data).mean()).values
    )
    expected = 300 / 299 * influence @ influence.T
    np.testing.assert_allclose(of_mean(fit.vcov(kind="survey", data=data)), expected, rtol=1e-5)
    units = influence @ pd.get_dummies(data["g"]).to_numpy()
    found = fit.vcov(kind="survey", cluster="g", data=data)
    np.testing.assert_allclose(of_mean(found), 25 / 24 * units @ units.T, rtol=1e-5)


@pytest.mark.parametrize(("term", "tolerance"), [("z", 1e-5), ("s(z, df=3)", 1e-2)])
def test_survey_errors_do_not_depend_on_the_scale_of_the_weights(data, term, tolerance):
    results = []
    for rows in (data, data.assign(w=1000 * data["w"])):
        fit = gamlss(f"y ~ x + {term}", sigma="~ x", data=rows, weights="w")
        errors = fit.confint(kind="survey", data=rows)["std_error"]
        results.append([*errors, *fit.wald_tests(kind="survey", data=rows)["statistic"]])
    np.testing.assert_allclose(*results, rtol=tolerance)


def test_every_method_takes_clusters(data):
    fit, options = gamlss("y ~ x", data=data), {"kind": "cluster", "cluster": "g", "data": data}
    error = np.sqrt(fit.vcov(**options).iloc[1, 1])
    assert error > 1.5 * fit.coef()["std_error"][1]
    assert fit.confint(**options)["std_error"][1] == pytest.approx(error)
    assert fit.summary(**options).to_frame()["std_error"][1] == pytest.approx(error)
    assert "allow for 25 clusters" in str(fit.summary(**options))
    z = fit.coef()["estimate"][1] / error
    assert fit.wald_tests(**options)["statistic"][0] == pytest.approx(z**2)
    band = fit.term_effects("mu", "x", at={"x": 1}, **options).iloc[0]
    assert band["upper"] - band["effect"] == pytest.approx(1.959964 * error)
    at_zero = fit.predict_parameters({"x": 0}, cluster="g", fit_data=data)["std_error"][0]
    assert at_zero == pytest.approx(fit.confint(**options)["std_error"][0])


def test_a_clusters_own_mean_has_no_error(data):
    fit = gamlss("y ~ 0 + C(g)", data=data)
    assert fit.confint(cluster="g", data=data)["std_error"].isna().tolist() == [True] * 25 + [False]


def test_mistakes_are_explained(data):
    fit = gamlss("y ~ x", data=data)
    for rows, message in [
        (data.assign(g="all"), "at least two clusters"),
        (data.assign(g=data["g"].where(data.index != 7)), "missing in row 7"),
        (data.drop(columns="g"), "no column 'g'"),
        (data[1:], "do not match"),
    ]:
        with pytest.raises(DataError, match=message):
            fit.summary(kind="cluster", cluster="g", data=rows)
    for options, message in [
        ({"kind": "cluster", "data": data}, "needs the column"),
        ({"kind": "survey"}, "needs all rows"),
        ({"kind": "observed", "cluster": "g", "data": data}, "knows no clusters"),
        ({"cluster": ["g", "n"], "data": data}, "one column"),
    ]:
        with pytest.raises(ArgumentError, match=message):
            fit.vcov(**options)


def test_large_sampling_weights_warn_where_they_chose_the_smoothness(data):
    rows = data.assign(w=1000 * data["w"])
    with pytest.warns(DataWarning, match="Divide them by their mean"):
        gamlss("y ~ s(x)", data=rows, weights="w").vcov(kind="survey", data=rows)


def test_a_likelihood_ratio_beside_random_effects_warns(data):
    fits = [gamlss(f"y ~ {terms} + s(g, bs='re')", data=data) for terms in ("1", "x")]
    with pytest.warns(FormulaWarning, match="wald_tests"):
        anova(*fits)
