"""What R users write works as in R, or gets advice that is true."""

import numpy as np
import pandas as pd
import pytest
from formulaic.transforms import stateful_transform
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import (
    ArgumentError,
    Binomial,
    DataError,
    DataWarning,
    FormulaError,
    FormulaWarning,
    Lasso,
    StorageError,
    datasets,
    gamlss,
    load,
    score,
)
from gamlss_mv.design.design import Design
from gamlss_mv.families.univariate import get_family


@pytest.mark.parametrize(
    ("term", "value"),
    [
        ("ifelse(g == 'a', x, 2)", lambda d: d.x.where(d.g == "a", 2)),
        ("log(z, 10)", lambda d: np.log10(d.z)),
        ("log(z, base=3)", lambda d: np.log(d.z) / np.log(3)),
        ("pmin(x, z - 2, 0.5)", lambda d: np.minimum(d.x, d.z - 2).clip(upper=0.5)),
        ("as.numeric(x > 0)", lambda d: d.x > 0),
        ("as.integer(3 * x)", lambda d: (3 * d.x).astype(int)),
        ("np.isin(g, c('a', 'c'))", lambda d: d.g != "b"),
        ("scale(x, scale=F)", lambda d: d.x - d.x.mean()),
        ("I(flag & (k % 2))", lambda d: d.flag & (d.k % 2 == 1)),
    ],
)
def test_functions(learn, frame, term, value):
    assert_allclose(learn(f"y ~ 0 + {term}", frame)[1].x[0], value(frame), atol=1e-14)


@pytest.mark.parametrize(
    ("term", "column", "levels"),
    [
        ("as.factor(k)", "k", [1, 2, 3]),
        ("relevel(g, ref='b')", "g", ["a", "c"]),
        ("relevel(factor(g), 3)", "g", ["a", "b"]),
        ("relevel(as.factor(k), ref='2')", "k", [0, 1, 3]),
        ("factor(k, c(3, 1, 2, 0))", "k", [1, 2, 0]),
    ],
)
def test_levels(learn, frame, term, column, levels):
    design, rows = learn(f"y ~ {term}", frame)
    element = design.elements[0]
    assert [name.rpartition("[T.")[2] for name in element.names[1:]] == [f"{x}]" for x in levels]
    assert_allclose(rows.x[element.columns[1:]], [frame[column] == level for level in levels])


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ("I(k & 1)", "bitwise"),
        ("I(~k)", "bitwise"),
        ("relevel(factor(k), ref=2)", "is a position"),
        ("pb(x, df=3)", r"one degree .* write s\(x, df=4\)"),
        ("cs(x, 3)", r"two degrees .* write s\(x, bs='cr', df=4\)"),
    ],
)
def test_what_differs_warns_once(frame, term, message):
    with pytest.warns(FormulaWarning, match=message) as caught:
        gamlss(f"y ~ {term}", data=frame)
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("I(k %% 2)", r"\(a % b\)"),
        ("k %/% 2", r"\(a // b\)"),
        ("I(g %in% c('a'))", "np.isin"),
        ("I(!flag)", "~flag"),
        ("I(flag && flag)", "write & and"),
        ("I(1 < z < 2)", "chained"),
        ("max(x, 0)", "pmax"),
        ("factor(k, levels=0:3)", r"c\(1, 2, 3\)"),
        ("as.numeric(factor(k))", "number the levels"),
        ("lo(x)", r"s\(x\)"),
        ("pb(x, lambda=3)", "df="),
        ("s(x, bs='ts')", "nearest is bs='tp'"),
        ("relevel(g, 'q')", "not among"),
    ],
)
def test_what_is_unsupported_gets_its_equivalent(learn, frame, term, advice):
    with pytest.raises(FormulaError, match=advice) as error:
        learn(f"y ~ {term}", frame)
    assert "Did you mean" not in str(error.value)


@pytest.mark.parametrize("name", ["T", "c"])
def test_a_missing_column_is_not_taken_for_a_name_of_r(learn, frame, name):
    with pytest.raises(DataError, match=f"no column '{name}'"):
        learn(f"y ~ I({name} * x)", frame)


@pytest.mark.parametrize(
    ("term", "expected"),
    [  # predict(ns(...), c(-1, 2.5, 11)) in R 4.2.2
        ("ns(spread, df=3)", [0.306488873, -0.740929411, 0.434440538, 0.058906947, 0.618219731,
                              -0.344340191, -0.311500543, 0.403530439, 0.907970104]),
        ("ns(x, 3)", [-0.738833812, 0.655028556, -0.380339162, 0.288980349, 0.435593886,
                      -0.208122615, -0.542083237, 0.392893442, 1.158965098]),
        ("ns(x, knots=c(2, 3), Boundary.knots=c(1, 8), intercept=TRUE)",
         [-2.708688223, -0.787971991, 1.73353838, -0.945566389, 0.71803421, 0.142570263,
          0.166702564, -0.089034732, 0, -1.005494505, 0.412087912, 1.593406593]),
        ("ns(x, df=1)", [-0.089087081, 0.222717702, 0.979957887]),
    ],
)  # fmt: skip
def test_natural_splines_are_those_of_r(learn, term, expected):
    x, at = np.array([0, 0, 0, 0, 0, 1, 1.5, 2, 3.5, 4, 6, 9]), [-1, 2.5, 11]
    design, _ = learn(f"y ~ 0 + {term}", {"y": x, "x": x, "spread": x + np.arange(1, 13) / 10})
    assert_allclose(design.covariates({"x": at, "spread": at})[0].T.ravel(), expected, atol=1e-8)


def test_the_cubic_regression_smooth_is_that_of_mgcv():
    x = np.arange(1, 41) ** 1.5 / 50
    data = {"x": x, "y": np.sin(x) + np.cos(7 * np.arange(1, 41)) / 5}
    # gam(y ~ s(x, bs="cr", k=7), sp=3) has these degrees of freedom and predictions.
    fit = gamlss("y ~ s(x, bs='cr', k=7, df=4.965755373)", data=data)
    expected = [-1.049711286, 0.478901321, 0.901357908, -0.712639728, -1.451273103]
    assert_allclose(fit.predict({"x": [-1, 0.5, 2, 4, 6]}).mean(), expected, atol=5e-5)


def test_smooths_under_the_names_of_r(learn, frame):
    period = float(np.ptp(frame.z))
    theirs = learn("y ~ random(k) + pbc(z)", frame)[1]
    ours = learn(f"y ~ s(k, bs='re') + s(z, bs='cc', period={period})", frame)[1]
    assert_allclose(theirs.x, ours.x)


def test_r_terms_work_after_saving_and_on_dask(make_frame, tmp_path):
    dd = pytest.importorskip("dask.dataframe")
    data = make_frame(120).eval("w = sin(7 * x)").eval("v = cos(9 * z)")
    formula = (
        "y ~ relevel(as.factor(k), '2') + ifelse(flag, z, 0) + ns(x, df=3) + random(g, df=1) "
        "+ pbc(z, df=2) + s(w, bs='cr', df=3) + poly(v, 2, raw=T)"
    )
    fit = gamlss(formula, data=data, family="gaussian")
    fit.save(tmp_path / "model")
    for other in load(tmp_path / "model"), gamlss(formula, data=dd.from_pandas(data, 2)):
        assert_allclose(other.predict(data[:1]).mean(), fit.predict(data).mean()[:1], rtol=1e-5)


@pytest.mark.parametrize("left", ["cbind(k, n - k)", "cbind(k, f)", "cbind(n - f, f)"])
def test_successes_and_failures(frame, tmp_path, left):
    data = frame.assign(f=1 + np.arange(60) % 3).eval("n = k + f")[["x", "k", "f", "n"]]
    expected = gamlss("k ~ x", family=Binomial(trials="n"), data=data[:50])
    used = data[[name for name in data if name == "x" or name in left.removeprefix("cbind")]]
    gamlss(f"{left} ~ .", family="binomial", data=used[:50]).save(tmp_path / "model")
    fit = load(tmp_path / "model")
    for model in fit, expected:
        model.update(data[50:])
    forecast = fit.predict(used)
    assert_allclose(forecast.mean(), expected.predict(data).mean())
    assert_allclose(
        forecast.logpdf(used), stats.binom.logpmf(data.k, data.n, forecast.mean() / data.n)
    )
    assert_allclose(score(forecast, used), score(expected.predict(data), data))
    assert_allclose(fit.fit_again(used).loglik, expected.fit_again(data).loglik)


def test_trials_are_given_once(frame):
    assert gamlss("cbind(k, 3 - k) ~ x", family="BI", data=frame).family == Binomial(trials=3)
    with pytest.raises(ArgumentError, match="given twice"):
        gamlss("cbind(k, 3 - k) ~ x", family=Binomial(trials=5), data=frame)


def test_family_names():
    names = ["gaussian", "poisson", "binomial()", "Gamma", "inverse.gaussian", "nb"]
    assert [get_family(name).code for name in names] == ["NO", "PO", "BI", "GA", "IG", "NBI"]
    for name, advice in ("quasipoisson", "counts is 'NBI'"), ("GAF", "GAF'. Give"):
        with pytest.raises(ArgumentError, match=advice):
            get_family(name)


def test_an_exact_name_wins(frame):
    data = frame.assign(**{"a b": frame.x, "ab": frame.z, "Nº": frame.x, "No": frame.z})
    penalty = Lasso(bounds={"ab": (5, 6)})
    fit = gamlss("y ~ `a b` + ab", data=data, penalty=penalty)
    assert abs(fit.coef("mu").estimate[1]) < 1 and fit.coef("mu").estimate[2] == pytest.approx(5)
    fit = gamlss("y ~ `a b` + ab", data=data)
    for term, column in ("ab", "ab"), ("a b", "a b"), ("`a b`", "a b"):
        assert fit.term_effects("mu", term).columns[0] == column
    with pytest.raises(ArgumentError, match="could mean"):
        fit.term_effects("mu", "a  b")
    assert gamlss("y ~ I(Nº)", data=data).loglik == gamlss("y ~ x", data=data).loglik


@pytest.mark.parametrize(
    ("basis", "far"),
    [("ps", [950]), ("ps", [-950, 950]), ("ps", [20]), ("cr", [100, 300, 950]), ("tp", [1e5])],
)
def test_a_smooth_made_stiff_by_far_values_warns(learn, basis, far):
    x = np.append(np.random.default_rng(0).uniform(size=499), far)
    with pytest.warns(DataWarning, match="most rows lie (between few knots|in a sliver)"):
        learn(f"y ~ s(x, bs='{basis}')", {"x": x, "y": np.arange(len(x))})


def test_knots_at_quantiles_bear_one_far_value():
    rng = np.random.default_rng(0)
    x = np.append(rng.uniform(size=499), 950)
    fit = gamlss("y ~ s(x, bs='cr')", data={"x": x, "y": rng.normal(np.sin(6 * x), 0.1)})
    assert np.std(fit.predict({"x": x[:499]}).mean() - np.sin(6 * x[:499])) < 0.03


def test_skewed_covariates_do_not_warn(learn):
    rng = np.random.default_rng(0)
    samples = [rng.lognormal(size=n) for n in (30, 100, 1000, 20_000)]
    samples += [rng.exponential(size=2000) * (rng.uniform(size=2000) < 0.05)]
    samples += [rng.standard_t(3, 2000), datasets.seattle_weather().precipitation.to_numpy()]
    for x in samples:
        assert (
            learn("y ~ s(x) + s(x, bs='cr')", pd.DataFrame({"x": x, "y": x}))[0].elements[0].smooths
        )


def renamed(value, key):
    if isinstance(value, dict):
        return {name: renamed(item, key) for name, item in value.items()}
    if isinstance(value, list):
        return [renamed(item, key) for item in value]
    return "other" if isinstance(value, str) and value == key else value


@pytest.mark.parametrize(
    ("term", "key"),
    [
        ("poly(x, 2)", "alpha"),
        ("bs(x, df=5)", "pieces"),
        ("bs(x, df=5, extrapolation='clip')", "knots"),
        ("cr(x, df=4)", "lower_bound"),
        ("scale(x)", "center"),
    ],
)
def test_a_saved_state_with_other_keys_is_refused(learn, frame, term, key):
    state = learn(f"y ~ {term}", frame)[0].to_state()
    with pytest.raises(StorageError, match="incomplete"):
        Design.from_state(renamed(state, key))


def test_a_transform_of_the_user_cannot_learn_anew(learn, frame):
    @stateful_transform
    def above_least(x, _state=None):
        return x - _state.setdefault("least", x.min())

    context = {"above_least": above_least}
    design, rows = learn("y ~ above_least(x)", frame, context=context)
    whole = Design.from_state(design.to_state(), context=context)
    assert_allclose(whole.covariates(frame[:2])[0], rows.x[:, :2])
    changed = Design.from_state(renamed(design.to_state(), "least"), context=context)
    with pytest.raises(StorageError, match="lacks 'least'"):
        changed.covariates(frame[:2])
