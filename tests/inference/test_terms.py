"""Wald tests, likelihood-ratio tests, term effects and refits."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import ArgumentError, DataError, MvNormal, anova, gamlss, mvgamlss


@pytest.fixture(scope="module")
def data():
    rng, n = np.random.default_rng(0), 500
    data = pd.DataFrame(rng.normal(size=(n, 4)), columns=["x", "z", "peak load", "noise"])
    data["g"] = rng.choice(list("abcd"), n)
    data["y"] = data.x + data["peak load"] + 0.8 * (data.g == "c") + rng.normal(size=n)
    return data.assign(v=data.y + rng.normal(size=n))


def squares(data, columns):
    x = pd.get_dummies(data[columns], drop_first=True).assign(one=1).astype(float)
    return np.linalg.lstsq(x, data.y, rcond=None)[1][0]


def test_a_factor_is_one_test_whatever_its_coding(data):
    small, large = squares(data, ["x"]), squares(data, ["x", "g"])
    statistic = len(data) * (small - large) / large
    for term in ("g", "C(g, contr.sum)"):
        fit = gamlss(f"y ~ x + {term}", data=data)
        test = fit.wald_tests().set_index("term").loc[term]
        assert test.df == 3
        assert_allclose(
            [test.statistic, test.p_value], [statistic, stats.chi2.sf(statistic, 3)], 1e-4
        )
        assert "mu: Wald tests" in str(fit.summary())


def test_the_test_of_a_smooth_holds_its_level_and_has_power():
    rng, p_values = np.random.default_rng(0), []
    for _ in range(100):
        data = pd.DataFrame(rng.uniform(size=(200, 3)), columns=["x", "z", "t"])
        data["y"] = 0.6 * np.sin(6 * data.x) + rng.normal(size=200)
        fit = gamlss("y ~ s(x, k=8) + s(z, k=8) + s(t, bs='cc', period=1)", data=data)
        p_values.append(fit.wald_tests().p_value)
    assert (np.array(p_values)[:, 0] < 0.05).mean() > 0.95
    assert 0.02 <= (np.array(p_values)[:, 1:] < 0.05).mean() <= 0.08


def test_the_test_of_many_small_random_effects_holds_its_level():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(50), 2)

    def fit(spread):
        y = spread * rng.normal(size=50)[groups] + rng.normal(size=100)
        return gamlss("y ~ s(g, bs='re')", data={"g": groups, "y": y})

    assert np.mean([fit(0).wald_tests().p_value[0] < 0.05 for _ in range(100)]) <= 0.1
    assert fit(2).wald_tests().p_value[0] < 1e-6
    assert "too small" not in str(fit(2).summary())


def test_random_intercepts_have_the_shrinkage_and_error_of_the_analysis_of_variance():
    rng, groups = np.random.default_rng(0), np.repeat(np.arange(50), 2)
    y = rng.normal(size=(50, 1)) + rng.normal(size=(50, 2))
    between, within = 2 * y.mean(axis=1).var(ddof=1), y.var(axis=1, ddof=1).mean()
    fit = gamlss("y ~ s(g, bs='re')", data={"g": groups, "y": y.ravel()})
    table = fit.coef("mu")
    assert_allclose(table.estimate[1:], (1 - within / between) * (y.mean(axis=1) - y.mean()), 0.01)
    assert table.std_error[0] == pytest.approx(np.sqrt(between / 100), rel=0.01)


@pytest.mark.parametrize(
    ("small", "large"),
    [("x:z", "z*x"), ("s(x)", "pb(x) + z"), ("poly(x, 2)", "poly(x, 3)"), ("g", "C(g) + x")],
)
def test_anova_sees_nesting_under_other_names(data, small, large):
    small, large = (gamlss(f"y ~ {terms}", data=data) for terms in (small, large))
    pd.testing.assert_frame_equal(anova(small, large), anova(small, large, assume_nested=True))
    with pytest.raises(ArgumentError, match="not nested"):
        anova(large, small)


@pytest.mark.parametrize("term", ["C(hour % 2)", "s(hour % 12, bs='re')", "s(x, by=C(hour % 2))"])
def test_effects_of_levels_that_are_computed_from_whole_numbers(data, term):
    fit = gamlss(f"y ~ {term}", data=data.assign(hour=np.arange(len(data)) % 24))
    table = fit.term_effects("mu", term, intercept=True)
    assert_allclose(table.effect, fit.predict(table).mean())
    assert set(table.hour % 2) == {0, 1}


@pytest.mark.parametrize(
    "formula", ["y ~ .", "y ~ . - z", "y ~ z + (.)^2", "y ~ 0 + . + offset(z)"]
)
def test_fitting_again_keeps_what_the_dot_stood_for(data, formula):
    fit = gamlss(formula, data=data[["y", "g", "x", "z"]])
    for again in (fit.fit_again(data), fit.refit(data)):
        assert_allclose([again.loglik, again.edf], [fit.loglik, fit.edf])
    with pytest.raises(DataError, match="no column 'x'"):
        fit.fit_again(data[["y", "g", "z"]])


def test_fitting_again_asks_for_an_array_of_weights(data):
    fit = gamlss("y ~ x", data=data, weights=data.z**2)
    with pytest.raises(ArgumentError, match="array of weights"):
        fit.fit_again(data)
    assert fit.fit_again(data, data.z**2).loglik == fit.loglik


def test_anova_is_the_likelihood_ratio(data):
    models = (["x"], ["x", "g"], ["x", "g", "z"])
    table = anova(*(gamlss("y ~ " + " + ".join(terms), data=data) for terms in models))
    statistics = -len(data) * np.diff(np.log([squares(data, terms) for terms in models]))
    assert_allclose(table.statistic[1:], statistics, rtol=1e-6)
    assert_allclose(table.p_value[1:], stats.chi2.sf(statistics, [3, 1]), rtol=1e-5)


def test_anova_of_a_band_a_smooth_and_a_special_case(data):
    fits = [mvgamlss("cbind(y, v) ~ 1", family=MvNormal(band=b), data=data) for b in (0, 1)]
    assert_allclose(anova(*fits).statistic[1], -500 * np.log(1 - data.y.corr(data.v) ** 2))
    bent = data.assign(y=data.y + 0.3 * data.x**2)
    assert anova(*(gamlss(f, data=bent) for f in ("y ~ x", "y ~ s(x)"))).p_value[1] < 1e-3
    fits = [gamlss("abs(y) ~ 1", family=code, data=data) for code in ("EXP", "GA")]
    assert anova(*fits, assume_nested=True).df[1] == 1


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ z + g", {}, "lacks x in mu"),
        ("y ~ s(x, by=z)", {}, "lacks x in mu"),
        ("y ~ x + g + offset(z)", {}, "offset"),
        ("y ~ x", {}, "more coefficients"),
        ("y ~ x + z", {"family": "LO"}, "family"),
        ("y ~ x + z", {"penalty": "lasso"}, "refit"),
        ("y ~ x + z", {"forget": 0.01}, "forgets"),
        ("v ~ x + z", {}, "different responses"),
        ("y ~ x + z", {"weights": np.full(500, 2)}, "different rows"),
    ],
)
def test_anova_refuses_what_it_cannot_test(data, formula, options, message):
    with pytest.raises((ArgumentError, DataError), match=message):
        anova(gamlss("y ~ x", data=data), gamlss(formula, data=data, **options))


def test_effects_of_a_line_and_a_factor(data):
    fit = gamlss("y ~ x + g", data=data)
    interval = fit.confint(0.8).query("parameter == 'mu'").set_index("term")
    ends = interval[["estimate", "lower", "upper"]]
    assert_allclose(
        fit.term_effects("mu", "x", level=0.8, at={"x": 2}).iloc[0, 1:], 2 * ends.loc["x"]
    )
    levels = fit.term_effects("mu", "g", level=0.8).set_index("g")
    assert_allclose(levels, np.vstack([np.zeros(3), ends.iloc[2:]]))
    assert_allclose(fit.term_effects("mu", "x").x.iloc[[0, -1]], [data.x.min(), data.x.max()])


def test_effects_add_up_to_the_predictor(data):
    fit = mvgamlss("cbind(y, v) ~ s(x) + s(z, by=noise)", data=data)
    first = fit.term_effects("mu", "s(x)", "v", at=data, intercept=True)
    second = fit.term_effects("mu", "s(z,by=noise)", "v", at=data)
    assert_allclose(first.effect + second.effect, fit.predict(data).mean()["v"])
    grid = fit.term_effects("mu", "s(z, by=noise)", "v")
    assert grid.iloc[:, :-3].nunique().to_dict() == {"z": 100, "noise": 7}


def test_a_penalised_effect_has_no_band(data):
    effect = gamlss("y ~ x + z", data=data, penalty="lasso").term_effects("mu", "x")
    assert effect.effect.notna().all() and effect.lower.isna().all()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"term": "q"}, "no term"),
        ({"term": "Intercept"}, "confint"),
        ({"term": "x", "at": {"z": 1}}, "has the variables x"),
        ({"term": "x", "level": 95}, "level"),
        ({"term": "x", "kind": "robust"}, "sandwich"),
    ],
)
def test_wrong_arguments_of_term_effects(data, arguments, message):
    with pytest.raises(ArgumentError, match=message):
        gamlss("y ~ x", data=data).term_effects("mu", **arguments)


def test_refit_is_the_plain_fit_of_the_selected_terms(data):
    rest = "+ offset(0.1 * z) + s(noise, df=2)"
    fit = gamlss(f"y ~ . - v - noise {rest}", "~ noise", data=data.assign(z=0.0), penalty="lasso")
    expected = gamlss(f"y ~ x + `peak load` + g {rest}", data=data)
    pd.testing.assert_frame_equal(fit.refit(data).coef(), expected.coef())


def test_refit_fixes_the_band(data):
    family = MvNormal(band="auto")
    fit = mvgamlss("cbind(y, v, z) ~ x + noise", family=family, data=data, penalty="lasso")
    refit = fit.refit(data)
    assert refit.family == MvNormal(band=1)
    selected = fit.coef("mu").query("estimate != 0")
    assert refit.coef("mu").term.tolist() == selected.term.tolist()
    assert "noise" not in selected.term.tolist()
