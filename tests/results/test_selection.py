"""gaic, drop1, choose_family and q_statistics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import gamlss_mv
from gamlss_mv import (
    ArgumentError,
    Censored,
    DataError,
    GaussianCopula,
    MvNormal,
    MvT,
    anova,
    choose_family,
    gamlss,
    mvgamlss,
    q_statistics,
)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z, noise = rng.normal(size=(3, 300))
    return pd.DataFrame({"x": x, "z": z, "g": rng.choice(list("abc"), 300)}).assign(
        y=1 + x + np.exp(0.4 * z) * noise,
        positive=rng.gamma(2, np.exp(0.5 * x) / 2),
        count=rng.negative_binomial(2, 2 / (2 + np.exp(1 + 0.5 * x))),
        w=rng.integers(1, 4, 300),
    )


def test_choose_family_ranks_the_fits_of_the_same_formulas(data):
    fit = gamlss("positive ~ x", sigma="~ z", data=data, weights="w")
    table = choose_family(fit, data, ["NO", "GA", "EXP", "BCCGo", "BE"], k=4)
    assert table.index.tolist() == table["family"].tolist()
    assert table.index.tolist()[2:] == ["EXP", "NO", "BE"]
    assert table["gaic"].dropna().is_monotonic_increasing
    for code, sigma in (("GA", "~ z"), ("BCCGo", "~ z"), ("EXP", None)):
        own = gamlss("positive ~ x", sigma=sigma, data=data, family=code, weights="w")
        assert table.loc[code, "gaic"] == pytest.approx(-2 * own.loglik + 4 * own.edf)
    failed = table.iloc[-1]
    assert (failed["family"], failed["converged"], np.isnan(failed["gaic"])) == ("BE", False, True)
    assert "support" in failed["note"]


def test_the_default_families_are_those_whose_support_fits(data):
    table = choose_family(gamlss("count ~ x", data=data, family="PO"), data)
    assert set(table.index) == {"PO", "NBI", "ZIP", "ZINBI", "ZANBI", "PIG"}
    assert table.index[0] == "NBI"
    quick = gamlss("y ~ x", data=data[:80], control=gamlss_mv.Control(max_iter=5))
    real = choose_family(quick, data[:80]).index
    assert {"NO", "TF", "JSU"} <= set(real)
    assert not {"GA", "PO", "BE"} & set(real)


def test_limits_trials_transforms_and_lags_stay(data):
    rows = data.assign(clipped=data["y"].clip(lower=0), misses=data["w"])
    cases = [
        ("clipped ~ x", Censored("NO", lower=0), "LO", Censored("LO", lower=0), {}),
        ("cbind(count, misses) ~ x", "BI", "BB", "BB", {}),
        ("positive ~ lag(x)", "NO", "LO", "LO", {"transform": "log"}),
    ]
    for formula, own, code, other, options in cases:
        table = choose_family(gamlss(formula, data=rows, family=own, **options), rows, [code])
        expected = gamlss(formula, data=rows, family=other, **options).aic
        assert table["gaic"].tolist() == pytest.approx([expected])


def test_several_responses_compare_tails_and_margins(data):
    formula = "cbind(y, positive) ~ x"
    fit = mvgamlss(formula, dependence="~ z", data=data, family=MvNormal("MCD"))
    heavy = mvgamlss(formula, dependence="~ z", data=data, family=MvT("MCD"))
    assert choose_family(fit, data)["gaic"].tolist() == pytest.approx([heavy.aic, fit.aic])
    fits = [mvgamlss(formula, data=data, family=GaussianCopula(code)) for code in ("NO", "LO")]
    assert choose_family(fits[0], data, ["LO"])["gaic"].tolist() == pytest.approx([fits[1].aic])


def test_a_mass_against_a_density_is_pointed_out(data):
    rows = data.assign(rain=data["positive"] * (data["z"] > 0))
    notes = choose_family(gamlss("rain ~ x", data=rows), rows, ["LO", "ZAGA"])["note"]
    assert notes["LO"] == ""
    assert "units" in notes["ZAGA"]


def test_q_statistics_follow_their_definitions(data):
    fit = gamlss("y ~ x", sigma="~ z", data=data)
    table = q_statistics(fit, data, by="z", groups=5)
    residuals = fit.residuals(data).to_numpy().ravel()[np.argsort(data["z"].to_numpy())]
    groups, z = residuals.reshape(5, 60), table.iloc[:5]
    np.testing.assert_allclose(z["Z1"], groups.mean(axis=1) * np.sqrt(60))
    exact = stats.norm.ppf(stats.chi2.cdf(59 * groups.var(axis=1, ddof=1), 59))
    np.testing.assert_allclose(z["Z2"], exact, atol=0.01)
    np.testing.assert_allclose(z["Z3"] ** 2 + z["Z4"] ** 2, stats.normaltest(groups, axis=1)[0])
    assert table.loc["df"].tolist()[:4] == [3, 3.5, 5, 5]
    assert table.loc["p_value", "Z2"] == pytest.approx(stats.chi2.sf((z["Z2"] ** 2).sum(), 3.5))
    assert table.loc["p_value"].min() > 0.01
    assert q_statistics(fit, data, "z", 5, held_out=True).loc["df", "Z1"] == 5


def test_q_statistics_find_a_missing_scale_term(data):
    tests = q_statistics(gamlss("y ~ x", data=data), data, by="z").loc["p_value"]
    assert tests["Z2"] < 1e-6
    assert tests["Z1"] > 0.01


def test_q_statistics_take_factors_lags_gaps_and_several_responses(data):
    rows = data.assign(x=data["x"].where(data.index != 50))
    fit = mvgamlss("cbind(y, positive) ~ x + lag(z)", data=rows)
    table = q_statistics(fit, rows, by="g")
    assert table.loc["y"].index.tolist() == ["a", "b", "c", "Q", "df", "p_value"]
    assert q_statistics(fit, rows, "lag(z)", [0]).loc[("positive", "Q"), "n"] == 298
    with pytest.raises(DataError, match="no column 'v'"):
        q_statistics(fit, rows, by="v")
    with pytest.raises(ArgumentError, match="groups"):
        q_statistics(fit, rows, by="x", groups=0)


def test_gaic_spans_aic_and_bic(data):
    fit = gamlss("y ~ x", data=data)
    assert fit.gaic([2, np.log(300)])["gaic"].tolist() == pytest.approx([fit.aic, fit.bic])
    assert fit.gaic(0).shape == (1, 1)
    with pytest.raises(ArgumentError, match="k"):
        fit.gaic(-1)


def test_drop1_is_anova_on_the_rows_of_the_whole_model(data):
    rows = data.assign(z=data["z"].where(data.index % 10 > 0))
    whole = gamlss("y ~ x * g + s(z, k=6)", sigma="~ x", data=rows, weights="w")
    table = whole.drop1(rows).set_index(["parameter", "term"])
    smaller = {
        ("mu", "s(z, k=6)"): ("y ~ x * g", "~ x"),
        ("mu", "x:g"): ("y ~ x + g + s(z, k=6)", "~ x"),
        ("sigma", "x"): ("y ~ x * g + s(z, k=6)", "~ 1"),
    }
    assert table.index.tolist() == [("", "<none>"), *smaller]
    assert table["gaic"].iloc[0] == pytest.approx(whole.aic)
    for key, formulas in smaller.items():
        test = anova(gamlss(*formulas, data=rows.dropna(), weights="w"), whole)
        expected = [test["aic"][0], *test.loc[1, ["df", "statistic", "p_value"]]]
        assert table.loc[key, ["gaic", "df", "statistic", "p_value"]].tolist() == pytest.approx(
            expected
        )


def test_drop1_keeps_the_rows_that_a_lag_costs(data, tmp_path):
    fit = mvgamlss("cbind(y, positive) ~ x + lag(z, 5)", data=data[:200]).update(data[200:])
    fit.save(tmp_path / "model.zip")
    table = gamlss_mv.load(tmp_path / "model.zip").drop1(data, k=3).set_index("term")
    small = mvgamlss("cbind(y, positive) ~ x", data=data[5:])
    assert table.loc["lag(z, 5)", ["gaic", "df"]].tolist() == pytest.approx(
        [small.aic + small.edf, 2]
    )


def test_censored_times_keep_their_rows(data):
    rows = data.assign(event=data["w"] > 1, z=data["z"].where(data.index != 4))
    fit = gamlss("Surv(positive, event) ~ x + z", data=rows, family="WEI")
    small = gamlss("Surv(positive, event) ~ x", data=rows.dropna(), family="WEI")
    assert fit.drop1(rows)["gaic"][2] == pytest.approx(small.aic)
    other = gamlss("Surv(positive, event) ~ x + z", data=rows, family="LOGNO")
    assert choose_family(fit, rows, ["LOGNO"])["gaic"].tolist() == pytest.approx([other.aic])


def test_terms_beside_random_effects_get_no_p_values(data):
    table = gamlss("y ~ x + s(g, bs='re')", data=data).drop1(data)
    assert table["p_value"].notna().tolist() == [False, False, True]


def test_a_penalised_model_gets_no_p_values(data):
    table = gamlss("y ~ x + z", data=data, penalty="lasso").drop1(data)
    assert table["p_value"].isna().all()
    assert table["gaic"].idxmax() == 1


def test_dask_gives_the_same_tables(data):
    parts = pytest.importorskip("dask.dataframe").from_pandas(data, npartitions=2)
    fit = gamlss("y ~ x", data=data)
    calls = (
        fit.drop1,
        lambda d: choose_family(fit, d, ["NO"]),
        lambda d: q_statistics(fit, d, "z"),
    )
    for call in calls:
        pd.testing.assert_frame_equal(call(parts), call(data))
