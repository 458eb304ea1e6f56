"""The time functions against pandas, and their memory however the rows arrive."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv import DataError, FormulaError, Transform, gamlss, mvgamlss
from gamlss_mv.design.series.graph import Scope
from gamlss_mv.design.series.memory import SeriesMemory
from gamlss_mv.design.series.operations import LONGEST_GAP
from gamlss_mv.design.series.time_functions import TimeFunctions

COLUMNS = ["x_a", "x_b", "x_c"]
CENTER = "rolling(lag(x_a), 3)"
#: Each call, what pandas makes of the filled frame, and the columns that it reads in its own row.
CASES = {
    "lag(x_a)": (lambda d: d.x_a.shift(), []),
    "lag(x_b, 9)": (lambda d: d.x_b.shift(9), []),
    "lag(x_a * x_b, 2)": (lambda d: (d.x_a * d.x_b).shift(2), []),
    **{
        f"rolling(x_a, 4, {name!r})": (lambda d, name=name: d.x_a.rolling(4).agg(name), ["x_a"])
        for name in ("mean", "median", "std", "min", "max")
    },
    "lag(rolling(x_b, 3), 2)": (lambda d: d.x_b.rolling(3).mean().shift(2), []),
    "ewm(x_c, 2.5)": (lambda d: d.x_c.ewm(halflife=2.5).mean().where(d.x_c.notna()), ["x_c"]),
    **{
        f"row_{name}(x_{{*}})": (
            lambda d, name=name: getattr(d, name)(axis=1, skipna=False),
            COLUMNS,
        )
        for name in ("mean", "median", "std", "min", "max")
    },
    "row_max(x_a, lag(x_b))": (lambda d: np.maximum(d.x_a, d.x_b.shift()), ["x_a"]),
    "lag(row_median(abs(x_{*} - lag(x_{*}))))": (
        lambda d: d.diff().abs().median(axis=1, skipna=False).shift(),
        [],
    ),
    "transformed(lag(x_b))": (
        lambda d: np.arcsinh((d.x_b.shift() - d.x_a.shift().rolling(3).mean()) / 2),
        [],
    ),
}
SCOPE = Scope(COLUMNS, lambda _: "number", {}, list("abc"), [Transform("asinh", CENTER, 2)] * 3)
FUNCTIONS = TimeFunctions(list(CASES), SCOPE, [])


@st.composite
def series_with_gaps(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    frame = pd.DataFrame(rng.normal(size=(draw(st.integers(1, 60)), 3)), columns=COLUMNS)
    for _ in range(draw(st.integers(0, 4))):
        start = rng.integers(len(frame))
        frame.iloc[start : start + draw(st.integers(1, 10)), rng.integers(3)] = np.nan
    return frame


def extended(frame, memory=None):
    return FUNCTIONS.extend(frame, memory or SeriesMemory.empty(FUNCTIONS.graph), warns=False)


@given(series_with_gaps())
def test_the_functions_equal_pandas(frame):
    actual, filled = extended(frame)[0], frame.ffill(limit=LONGEST_GAP)
    for call, (expected, own) in CASES.items():
        values = expected(filled).where(frame[own].notna().all(axis=1))
        assert_allclose(actual[call], values, atol=1e-9, err_msg=call)


@given(series_with_gaps(), st.integers(1, 12))
def test_rows_in_pieces_give_the_same_bits(frame, size):
    whole, expected = extended(frame)
    memory, pieces = None, []
    for start in range(0, len(frame), size):
        piece, memory = extended(frame[start : start + size], memory)
        pieces.append(piece)
    assert_array_equal(pd.concat(pieces), whole)
    for ours, theirs in zip(memory.pasts, expected.pasts, strict=True):
        assert_array_equal(ours, theirs)


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(120, 4)), columns=["y_a", "y_b", "x", "odd name"])
    return frame.assign(g=rng.choice(["u", "v", "w"], 120), day=pd.Timestamp("2020-01-01"))


@pytest.mark.parametrize(
    ("terms", "names"),
    [
        ("lag(x, [1, 2, 7])", ["lag(x, 1)", "lag(x, 2)", "lag(x, 7)"]),
        ("lag(x, range(0, 2))", ["lag(x, 0)", "lag(x, 1)"]),
        ("lag(x, c(1, 2 * 3)):x", ["lag(x, 1):x", "lag(x, 6):x"]),
        ("abs(lag(x, k=week))", ["abs(lag(x, k=7))"]),
        (
            "I(lag(x, [1, 2]) - lag(y_a, [2, 3]))",
            [f"I(lag(x, {k}) - lag(y_a, {k + 1}))" for k in (1, 2)],
        ),
        ("lag(y_{*})", ["lag(y_a)", "lag(y_b)"]),
        ("lag({*}_too)", ["lag(a_too)", "lag(b_too)"]),
        ("I(lag(y_{*}))", ["I(lag(y_a) + lag(y_b))"]),
        ("lag(y_{i}) + row_max(lag(y_{*}))", ["lag(y_a)", "row_max(lag(y_{*}))"]),
        ("lag(`odd name`)", ["lag(`odd name`)"]),
        ("lag(g)", ["lag(g)[T.v]", "lag(g)[T.w]"]),
        ("rolling(g == 'u', 3)", ["rolling(g == 'u', 3)"]),
    ],
)
def test_each_column_has_a_readable_name(data, terms, names):
    data = data.assign(a_too=data["x"], b_too=data["x"] ** 2)
    fit = mvgamlss(f"y_{{i}} ~ {terms}", components=["a", "b"], data=data, context={"week": 7})
    assert fit.coef("mu").query("element == 'a'")["term"].tolist() == ["Intercept", *names]


def test_the_fit_is_that_of_ready_made_columns(data):
    made = data.assign(
        past=data["y_a"].shift(2),
        level=data["g"].shift(),
        mean=(data["x"] ** 2).rolling(5).mean(),
        own=np.tanh(data["x"]).shift(),
    )
    terms = "s(lag(y_a, 2), k=5) + lag(g) + log(rolling(x^2, 5)) + lag(f(x))"
    fit = gamlss(f"y_a ~ {terms}", data=data, context={"f": np.tanh})
    expected = gamlss("y_a ~ s(past, k=5) + level + log(mean) + own", data=made)
    assert fit.nobs == 116 and "after the first 4" in str(fit.summary())
    assert_allclose(fit.predict(data).mean(), expected.predict(made).mean(), atol=1e-9)


def test_a_function_of_the_user_takes_precedence(data):
    context = {"lag": lambda x: 2 * x, "row_mean": lambda x: x}
    fit = mvgamlss("~ lag(x) + row_mean(z_{*})", response=["y_a", "y_b"], components=["a", "b"],
                   data=data.assign(z_a=data["x"] ** 2, z_b=1.0), context=context)  # fmt: skip
    assert fit.nobs == 120 and "row_mean(z_a + z_b)" in set(fit.coef()["term"])


def test_the_dot_leaves_out_the_time_and_the_computed_columns(data):
    frame = data[["y_a", "x"]].assign(t=range(120))
    fit = gamlss("y_a ~ .", sigma="~ lag(x)", data=frame, time="t")
    assert fit.coef("mu")["term"].tolist() == ["Intercept", "x"]
    assert fit.fit_again(frame).loglik == fit.loglik


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("lag(x, -1)", "negative lag"),
        ("lag(x, [1, -2])", "negative lag"),
        ("lag(x, 1.5)", "whole number"),
        ("lag(x, x)", "must be a constant"),
        ("lag(x, [])", "empty"),
        ("lag(x, 1, 2)", "does not suit lag"),
        ("lag(y_a, 0)", "own response 'y_a'.*Add lag"),
        ("rolling(y_a, 7)", "own response 'y_a'.*Add lag"),
        ("ewm(y_a - lag(y_a), 7)", "own response 'y_a'.*Add lag"),
        ("I(y_a - lag(y_a))", "among its own covariates"),
        ("rolling(x, 7, 'meen')", "Did you mean 'mean'"),
        ("rolling(x, 0)", "whole number from 1"),
        ("ewm(x, 0)", "half-life"),
        ("rolling(g, 3)", "holds categories"),
        ("lag(C(x))", "inside a time function"),
        ("lag(scale(x))", r"scale\(lag\(x\)\)"),
        ("lag(x - x.mean())", "depends on other rows"),
        ("row_mean(x)", "only one value"),
        ("lag(day)", "dates or times"),
        ("lag(xx)", "no column 'xx'"),
        ("lag(log(x))", r"log\(x\) is not finite in row"),
        ("lag(x, 500)", "Too few rows"),
    ],
)
def test_a_wrong_call_is_named(data, terms, message):
    with pytest.raises((FormulaError, DataError), match=message):
        gamlss(f"y_a ~ {terms}", data=data)
