"""Data as users bring it, through fit, update and predict, for one response and for several."""

import gc
import weakref
from contextlib import contextmanager

import numpy as np
import pandas as pd
import polars
import pytest
from textbook import estimates

from gamlss_mv import Control, DataError, FormulaError, GamlssError, MvNormal, MvT, gamlss, mvgamlss
from gamlss_mv.fitting.objective import Objective


@pytest.fixture(params=["gamlss", "mvgamlss"])
def fit_to(request):
    def fit(data, mu="x + g", sigma="z", heavy=False, **settings):
        if request.param == "gamlss":
            family = "TF" if heavy else "NO"
            return gamlss(f"a ~ {mu}", f"~ {sigma}", family=family, data=data, **settings)
        family = MvT() if heavy else MvNormal()
        return mvgamlss(f"a + b ~ {mu}", f"~ {sigma}", family=family, data=data, **settings)

    return fit


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    x, z = rng.integers(-40, 40, (2, 240)) / 16  # Exact in float32.
    noise = np.round(64 * np.exp(0.2 * z) * rng.standard_t(5, (2, 240))) / 64
    columns = {"a": 1 + 2 * x + noise[0], "b": noise.sum(axis=0) - x, "x": x, "z": z}
    return pd.DataFrame(columns).assign(g=np.tile(["p", "q", "r"], 80))


def outcome(fit_to, data, convert=lambda frame: frame, **settings):
    """The forecasts' means and spreads after a fit, a batch and a single row."""
    fit = fit_to(convert(data[:200]), **settings)
    forecast = (
        fit.update(convert(data[200:229]))
        .update(convert(data[229:230]))
        .predict(convert(data[230:]))
    )
    return np.array([forecast.mean(), forecast.std()])


@contextmanager
def unchanged(fit, error, match):
    before = estimates(fit), fit.nobs, fit.loglik
    with pytest.raises(error, match=match):
        yield
    np.testing.assert_array_equal(estimates(fit), before[0])
    assert (fit.nobs, fit.loglik) == before[1:]


def with_value(frame, row, column, value):
    frame = frame.astype({column: object}) if isinstance(value, str) else frame.copy()
    frame.loc[row, column] = value
    return frame


def test_incomplete_rows_are_dropped_jointly_and_counted(fit_to, data):
    gappy = with_value(with_value(with_value(data, 0, "a", np.nan), 1, "x", np.nan), 2, "z", np.nan)
    fit = fit_to(gappy.reindex(range(243)), "scale(x)")
    np.testing.assert_array_equal(estimates(fit), estimates(fit_to(data[3:], "scale(x)")))
    with pytest.warns(UserWarning, match="Nothing was learned"):
        fit.update(gappy[:4]).update(gappy[:1])
    assert fit.nobs == 238 and "10 more dropped" in str(fit.summary())
    with pytest.raises(DataError, match="missing value"):
        fit_to(gappy, na_action="raise")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7] * 240),
        pd.MultiIndex.from_product([range(120), ["u", "v"]]),
        pd.date_range("2020-01-01", periods=240),
    ],
)
def test_any_index_gives_the_same_fit_and_is_carried(fit_to, data, index):
    labelled = data.set_axis(index)
    np.testing.assert_array_equal(outcome(fit_to, labelled), outcome(fit_to, data))
    fit = fit_to(labelled)
    assert fit.predict(labelled).mean().index.equals(index) and fit.residuals(
        labelled
    ).index.equals(index)


@pytest.mark.parametrize("heavy", [False, True])
def test_predict_gives_nan_in_the_incomplete_row_alone(fit_to, data, heavy):
    fit = fit_to(data, heavy=heavy)
    gappy, whole = fit.predict(with_value(data[:5], 2, "z", np.nan)), fit.predict(data[:5])
    for member in (lambda f: f.mean(), lambda f: f.logpdf(data[:5]), lambda f: f.quantile([0.3])):
        expected = np.array(member(whole))
        expected[2] = np.nan
        np.testing.assert_allclose(member(gappy), expected)


@pytest.mark.parametrize("n", [0, 1, 2, 3])
def test_predict_needs_only_the_covariates_in_any_order(fit_to, data, n):
    fit = fit_to(data, heavy=True)
    forecast, whole = fit.predict(data[["g", "z", "x"]][:n].assign(extra="?")), fit.predict(data)
    np.testing.assert_allclose(forecast.mean(), whole.mean()[:n])
    assert forecast.quantile([0.1, 0.9]).shape == whole.quantile([0.1, 0.9])[:n].shape
    assert fit.update(data[:n]).nobs == 240 + n


@pytest.mark.parametrize("form", [lambda row: row, dict, lambda row: row.to_frame().T])
def test_one_row_in_any_form(fit_to, data, form):
    fit = fit_to(data[:200])
    expected = fit.copy().update(data[200:201]).predict(data[201:202]).mean()
    np.testing.assert_array_equal(
        fit.update(form(data.iloc[200])).predict(form(data.iloc[201])).mean(), expected
    )


@pytest.mark.parametrize(
    "convert",
    [
        lambda frame: frame.convert_dtypes(),
        lambda frame: frame.convert_dtypes(dtype_backend="pyarrow"),
        lambda frame: frame.astype({"g": "string"}),
        lambda frame: frame.astype({"x": "float32", "a": "float32"}),
        lambda frame: frame.astype({"x": str, "a": str}),
        lambda frame: frame.astype(object),
        polars.from_pandas,
    ],
)
def test_dtypes_do_not_matter(fit_to, data, convert):
    np.testing.assert_allclose(outcome(fit_to, data, convert), outcome(fit_to, data), rtol=1e-12)


def test_small_integers_and_booleans_are_numbers(fit_to, data):
    data = data.assign(u=data["x"] * 16, v=data["z"] * 16, flag=1.0 * (data["z"] > 0))
    small = data.astype({"u": "int8", "v": "int8", "flag": bool})
    expected = outcome(fit_to, data, mu="u:v + flag")
    np.testing.assert_allclose(outcome(fit_to, small, mu="u:v + flag"), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("x", "1,5", "decimal"),
        ("x", "1.234,5", "1.234,5"),
        ("x", "12 %", "12 %"),
        ("x", "n/a", "na_values"),
        ("x", np.inf, "row.* 239"),
        ("a", -np.inf, "row.* 239"),
        ("a", "high", "high"),
    ],
)
def test_a_bad_value_is_an_error_everywhere(fit_to, data, column, value, message):
    bad, fit = with_value(data, 239, column, value), fit_to(data)
    for call in (fit_to, fit.update, fit.predict)[: 2 if column == "a" else 3]:
        with unchanged(fit, DataError, message):
            call(bad)


@pytest.mark.parametrize(
    ("misread", "message"),
    [
        (lambda frame: pd.DataFrame({"a;b;x;z;g": ["1;2;3;4;p"] * len(frame)}), "sep"),
        (
            lambda frame: frame[["x", "a", "b", "z", "g"]].rename(columns={"x": "\ufeffx"}),
            "utf-8-sig",
        ),
        (
            lambda frame: frame.set_axis(
                ["Title", *(f"Unnamed: {k}" for k in range(1, 5))], axis=1
            ),
            "skiprows|header",
        ),
        (lambda frame: frame.rename(columns={"x": "X"}), "'X'"),
        (lambda frame: frame.rename(columns={"x": "x "}), "'x '"),
    ],
)
def test_a_missing_column_comes_with_the_likely_cause(fit_to, data, misread, message):
    fit = fit_to(data)
    for call in (fit_to, fit.update, fit.predict):
        with unchanged(fit, (DataError, FormulaError), message):
            call(misread(data))


@pytest.mark.parametrize(
    ("mu", "message"),
    [
        ("day", "day"),
        ("shift(x)", r"lag\(x, 1\)"),
        ("I(x - x.mean())", "center"),
        ("x +* z", "x"),
        ("xx", "'x'"),
    ],
)
def test_terms_that_cannot_work_are_errors(fit_to, data, mu, message):
    with pytest.raises((DataError, FormulaError), match=message):
        fit_to(data.assign(day=pd.date_range("2020-01-01", periods=240)), mu)


@pytest.mark.parametrize("function", [gamlss, mvgamlss])
def test_responses_that_cannot_work_are_errors(function, data):
    with pytest.raises(FormulaError, match=r"I\(a - b\)"):
        function("a - b ~ x", data=data)
    with pytest.raises(DataError, match="'g'"):
        function("g ~ x", data=data)
    with pytest.raises(DataError, match="constant"):
        function("a ~ x", data=data.assign(a=3.0))


def test_identical_responses_and_a_response_outside_the_support_are_errors(data):
    with pytest.raises(DataError, match="'a'.*'b'|'b'.*'a'"):
        mvgamlss("a + b ~ x", data=data.assign(b=data["a"]))
    fit = gamlss("a ~ x", family="GA", data=data.assign(a=np.exp(data["a"] / 5)))
    with unchanged(fit, DataError, "-1 in row 5.*> 0"):
        fit.update(data[4:6].assign(a=[1, -1]))


@pytest.mark.parametrize("weight", [-1, np.nan])
def test_bad_weights_are_errors(fit_to, data, weight):
    weights, fit = np.where(data.index == 17, weight, 1), fit_to(data)
    for call in (fit_to, fit.update):
        with unchanged(fit, DataError, "row.* 17"):
            call(data, weights=weights)


@pytest.mark.parametrize("level", ["s", 1])
def test_an_unseen_level_is_never_the_baseline(fit_to, data, level):
    fit = fit_to(data)
    for call in (fit.update, fit.predict):
        with unchanged(fit, DataError, "'p', 'q', 'r'"):
            call(data[:1].assign(g=level))


@pytest.mark.parametrize("penalty", [None, "lasso"])
@pytest.mark.parametrize("term", ["holiday", "kind"])
def test_a_column_that_wakes_up_is_learned(fit_to, data, penalty, term):
    data["holiday"] = 1.0 * ((data.index >= 120) & (data.index % 3 == 0))
    data["kind"] = pd.Categorical.from_codes(data["holiday"].astype(int), ["usual", "holiday"])
    data["a"] += 6 * data["holiday"]
    fit = fit_to(data[:120], f"x + {term}", f"z + {term}", heavy=True, penalty=penalty)
    assert estimates(fit, "mu")[2] == estimates(fit, "sigma")[2] == 0
    for row in range(120, 240):
        fit.update(data[row : row + 1])
    assert estimates(fit, "mu")[2] == pytest.approx(6, abs=1)
    assert abs(estimates(fit, "sigma")[2]) < 1


def test_collinear_columns_change_nothing_and_get_a_note(fit_to, data):
    data = data.assign(twin=data["x"], mix=3 * data["x"] - data["z"] + 1)
    expected = outcome(fit_to, data, mu="x + z")
    np.testing.assert_allclose(outcome(fit_to, data, mu="x + z + twin + mix"), expected, rtol=1e-4)
    fit = fit_to(data, "x + z + twin + mix")
    assert list(estimates(fit, "mu")[3:5]) == [0, 0] and "twin in mu, mix in mu" in str(
        fit.summary()
    )


def test_more_columns_than_rows_need_a_penalty(fit_to, data):
    noise = pd.DataFrame(np.random.default_rng(1).standard_normal((240, 80))).add_prefix("n")
    wide = data.join(noise)
    with pytest.raises(DataError, match="Too few rows: there are 50.*lasso"):
        fit_to(wide[:50], ".")
    fit = fit_to(wide[:50], ".", penalty="lasso").update(wide[50:51])
    assert (
        fit.coef("mu").query("term == 'x'")["estimate"].iloc[0] == pytest.approx(2, abs=0.6)
        and fit.edf < 25
    )


@pytest.mark.parametrize("penalty", [None, "lasso"])
@pytest.mark.parametrize("mu", ["1", "0 + x"])
def test_the_smallest_formulas(fit_to, data, mu, penalty):
    mean = outcome(fit_to, data, mu=mu, sigma="1", penalty=penalty)[0].reshape(10, -1)[:, 0]
    slope = data["a"][:230] @ data["x"][:230] / (data["x"][:230] ** 2).sum()
    expected = data["a"][:230].mean() if mu == "1" else slope * data["x"][230:]
    np.testing.assert_allclose(mean, expected, rtol=0.02)


@pytest.mark.parametrize("penalty", [None, "lasso", "ridge"])
@pytest.mark.parametrize(
    ("x", "shift", "y"), [(1e8, 0, 1), (1e-8, 0, 1), (1, 1e9, 1), (1, 0, 1e8), (1, 0, 1e-8)]
)
def test_units_do_not_matter(fit_to, data, penalty, x, shift, y):
    scaled = data.copy()
    scaled[["x", "z"]], scaled[["a", "b"]] = data[["x", "z"]] * x + shift, data[["a", "b"]] * y
    settings = {"heavy": True, "penalty": penalty}
    np.testing.assert_allclose(
        outcome(fit_to, scaled, **settings) / y, outcome(fit_to, data, **settings), rtol=1e-6
    )


@pytest.mark.parametrize(
    ("name", "term"),
    [("C", "C"), ("scale", "scale"), ("s", "s"), ("i", "i"), ("wind é.2", "`wind é.2`")],
)
def test_awkward_column_names(fit_to, data, name, term):
    renamed = data.rename(columns={"x": name})
    np.testing.assert_array_equal(outcome(fit_to, renamed, mu=f"{term} + g"), outcome(fit_to, data))


def test_integer_column_names_as_responses(data):
    numbered = data.rename(columns={"a": 0, "b": 1})
    fit = mvgamlss("~ x", response=[0, 1], data=numbered).update(numbered[:1])
    assert (
        list(fit.predict(numbered).mean()) == [0, 1]
        and np.isfinite(fit.residuals(numbered)).all().all()
    )
    assert gamlss("~ x", response=0, data=numbered).loglik == gamlss("a ~ x", data=data).loglik


def test_powers_as_r_users_type_them(fit_to, data):
    expected = outcome(fit_to, data.assign(square=data["x"] ** 2), mu="square")
    np.testing.assert_allclose(outcome(fit_to, data, mu="I(x^2)"), expected)
    with pytest.warns(UserWarning, match=r"I\(x"):
        assert fit_to(data, "x^2").loglik == fit_to(data, "x").loglik


def test_a_dot_leaves_out_the_responses_and_the_weights(data):
    fit = mvgamlss("a + b ~ 1", "~ .", data=data.drop(columns="g").assign(w=2), weights="w")
    assert list(fit.coef("sigma")["term"]) == ["Intercept", "x", "z"] * 2


@pytest.mark.parametrize("term", ["bs(x, df=5)", "s(x)"])
def test_splines_go_on_in_a_straight_line(fit_to, data, term):
    forecast = fit_to(data, term, term, control=Control(guard=False)).predict({"x": [5.0, 10, 15]})
    np.testing.assert_allclose(np.diff(forecast.mean(), 2, axis=0), 0, atol=1e-8)
    np.testing.assert_allclose(np.diff(np.log(forecast.params["sigma"]), 2, axis=0), 0, atol=1e-8)


def test_a_cyclic_smooth_closes_at_its_period(fit_to, data):
    data["hour"] = np.arange(240) % 24
    data["a"] += 9 * np.sin(data["hour"] * np.pi / 12)
    mean = np.array(
        fit_to(data, "x + s(hour, bs='cc', period=24)")
        .predict({"hour": [0, 24, 23], "x": 0, "z": 0})
        .mean()
    )
    np.testing.assert_allclose(mean[0], mean[1])
    assert np.ravel(mean[0] - mean[2])[0] > 1


# The outlier throws a normal model off, which rightly says so.
THROWN_OFF = pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")


@pytest.mark.parametrize("penalty", [None, "lasso"])
@pytest.mark.parametrize("heavy", [pytest.param(False, marks=THROWN_OFF), True])
@pytest.mark.parametrize("batch", [1, 5])
def test_a_gross_outlier_leaves_forecasts_finite(fit_to, data, heavy, penalty, batch):
    forecasts = []
    for frame in (with_value(data, 200, "a", 1e6), data):
        fit = fit_to(frame[:200], heavy=heavy, penalty=penalty)
        for start in range(200, 240, batch):
            fit.update(frame[start : start + batch])
        forecasts.append(fit.predict(data))
    assert np.isfinite(forecasts[0].quantile([0.01, 0.99])).all()
    if heavy:
        scores = [forecast.logpdf(data).mean() for forecast in forecasts]
        assert scores[0] == pytest.approx(scores[1], abs=0.05)
        np.testing.assert_allclose(forecasts[0].mean(), forecasts[1].mean(), atol=0.2)


@pytest.mark.parametrize("rows", [1, 10])
def test_an_interrupted_update_leaves_the_model_as_it_was(fit_to, data, monkeypatch, rows):
    def interrupt(*_):
        raise KeyboardInterrupt

    fit = fit_to(data[:200], heavy=True, forget=0.01)
    expected = estimates(fit.copy().update(data[200 : 200 + rows]))
    with monkeypatch.context() as patch, unchanged(fit, KeyboardInterrupt, None):
        patch.setattr(Objective, "committed", interrupt)
        fit.update(data[200 : 200 + rows])
    np.testing.assert_array_equal(estimates(fit.update(data[200 : 200 + rows])), expected)


def test_the_callers_frame_is_neither_changed_nor_kept(fit_to, data):
    frame = data.copy()
    fit = fit_to(frame, "scale(x) + g").update(frame)
    fit.predict(frame)
    pd.testing.assert_frame_equal(frame, data)
    reference = weakref.ref(frame)
    del frame
    gc.collect()
    assert reference() is None and fit.nobs == 480


def test_names_stay_text_in_every_format(fit_to, data):
    data["g"] = data["g"].map({"p": "!", "q": "<script>_%", "r": "x&$|y"})
    summary = fit_to(data).summary()
    assert "<script>" not in summary.to_html() + summary.to_markdown().replace("\\<", "")
    assert all(f"\\{sign}" in summary.to_latex() for sign in "_%&$")
    assert r"\|" in summary.to_markdown()


def test_statistics_that_would_not_fit_in_memory_are_refused():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.standard_normal((20, 2500))).add_prefix("y")
    with pytest.raises(GamlssError, match="dependence elements.*band"):
        mvgamlss("y{i} ~ 1", components=range(2500), data=data)
    with pytest.raises(GamlssError, match=r"would take \d+\.\d GB.*fewer columns"):
        mvgamlss("y{i} ~ .", components=range(24), data=data, penalty="lasso")
