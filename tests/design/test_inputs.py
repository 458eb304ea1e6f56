"""Data as users bring it."""

import gc
import io
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.design import matrix
from gamlss_mv.support import limits
from gamlss_mv.support.errors import ArgumentError, DataError, FormulaError, GamlssError

FORMULA = "y ~ x + scale(z) + flag + C(k) + g + x:h"


def column(design, x, name):
    element = design.elements[0]
    return x[element.columns[element.names.index(name)]]


def test_incomplete_rows_are_dropped_jointly_before_transforms_learn(learn, frame):
    frame.loc[0, "y"] = frame.loc[1, "x"] = frame.loc[2, "z"] = np.nan
    design, rows = learn("y ~ scale(x)", frame, sigma="~ z")
    x = frame["x"][3:]
    assert_allclose(column(design, rows.x, "scale(x)"), (x - x.mean()) / x.std())
    assert (rows.dropped, list(rows.index), rows.kept.sum()) == (3, list(range(3, 60)), 57)
    assert design.rows(frame[:3]).x.shape == (3, 0)
    with pytest.raises(DataError, match="'y' has a missing value in row 0"):
        learn("y ~ x", frame, na_action="raise")
    with pytest.raises(DataError, match="'z' is missing in 60 of 60"):
        learn("y ~ z", frame.assign(z=None))
    with pytest.raises(ArgumentError, match="na_action"):
        learn("y ~ x", frame, na_action="omit")


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([1] * 60),
        pd.MultiIndex.from_product([range(30), ["a", "b"]]),
        pd.date_range("2020-01-01", periods=60),
    ],
)
def test_any_index(learn, frame, index):
    frame.loc[4, "g"] = None
    design, rows = learn(FORMULA, frame.set_axis(index))
    assert_array_equal(rows.x, learn(FORMULA, frame)[1].x)
    assert rows.index.equals(index.delete(4))
    assert design.covariates(frame.set_axis(index))[1].equals(index)


@pytest.mark.parametrize("n", [0, 1, 2, 5])
def test_covariates_need_no_response_and_no_column_order(learn, frame, n):
    design, rows = learn(FORMULA + " + bs(x, df=4) + s(z)", frame)
    new = frame.drop(columns="y").iloc[:n, ::-1].assign(extra="?")
    assert_array_equal(design.covariates(new)[0], rows.x[:, :n])


def test_covariates_keep_incomplete_rows_as_nan(learn, frame):
    design, rows = learn(FORMULA, frame)
    frame.loc[2, "g"] = None
    x, _, complete = design.covariates(frame[:5])
    assert list(complete) == [True, True, False, True, True]
    assert np.isnan(x[:, 2]).all()
    assert_array_equal(x[:, complete], rows.x[:, [0, 1, 3, 4]])


def test_a_missing_response_leaves_the_others(learn, frame):
    design, _ = learn("cbind(y, log(z)) ~ x", frame)
    new = pd.DataFrame({"z": [1.0, None, np.e], "y": [None, 2.0, 3.0]})
    assert_allclose(design.response_reader(new), [[np.nan, 2, 3], [0, np.nan, 1]])


@pytest.mark.parametrize(
    "one_row",
    [lambda row: row, pd.Series.to_dict, lambda row: row.to_frame().T],
    ids=["series", "dict", "transposed"],
)
def test_one_row_in_any_container(learn, frame, one_row):
    design, rows = learn(FORMULA, frame)
    again = design.rows(one_row(frame.iloc[3]))
    assert_array_equal(again.x, rows.x[:, [3]])
    assert_array_equal(again.y, rows.y[:, [3]])


CONTAINERS = {
    "nullable": lambda f: f.convert_dtypes(),
    "arrow": lambda f: f.convert_dtypes(dtype_backend="pyarrow"),
    "string": lambda f: f.astype({"g": "string"}),
    "object": lambda f: f.astype({"x": object, "z": object, "flag": object, "g": object}),
    "text": lambda f: f.assign(x=[f" {value!r}" for value in f["x"]], g=f["g"] + " "),
    "float32": lambda f: f.astype({"x": "float32"}),
    "dict": lambda f: {name: f[name].array for name in f},
    "polars": lambda f: pl.from_pandas(f).cast({"h": pl.String}).cast({"h": pl.Enum(["v", "u"])}),
}


@pytest.mark.parametrize("convert", CONTAINERS.values(), ids=CONTAINERS)
def test_containers_and_dtypes(learn, frame, convert):
    frame["x"] = frame["x"].astype("float32").astype(float).mask(frame.index == 5)
    design, rows = learn(FORMULA, frame)
    other, other_rows = learn(FORMULA, convert(frame))
    assert other.elements[0].names == design.elements[0].names
    assert_array_equal(other_rows.x, rows.x)
    assert_array_equal(design.rows(convert(frame)).x, rows.x)


def test_wide_frames_of_many_blocks_and_changing_order(learn):
    rng = np.random.default_rng(1)
    values = rng.integers(0, 100, size=(30, 41))
    names = ["y", *(f"x{at}" for at in range(40))]
    whole = pd.DataFrame(values.astype(float), columns=names)
    design, _ = learn("y ~ 0 + .", whole)
    mixed = whole.astype({name: rng.choice(["int8", "float32", "float64"]) for name in names})
    shuffled = mixed[rng.permutation(names)].assign(note="text")
    others = [whole.astype(object), whole.astype({"x3": str}), whole.astype({"x3": "Int64"})]
    frames = [whole, mixed, shuffled, shuffled.copy(), *others] * 6
    with ThreadPoolExecutor(3) as pool:
        for rows in pool.map(lambda each: design.rows(each.iloc[[4, 2]]), frames):
            assert_array_equal(rows.x.T, values[[4, 2], 1:])


def test_long_frames_are_evaluated_in_pieces(learn, frame, monkeypatch):
    whole = learn(FORMULA, frame)[1].x
    monkeypatch.setattr(matrix, "_CELLS_AT_ONCE", 150)
    assert_array_equal(learn(FORMULA, frame)[1].x, whole)


def test_small_integers_and_truth_values_do_not_overflow(learn, frame):
    frame = frame.assign(a=np.int8(100), b=np.int8(120))
    _, rows = learn("y ~ 0 + I(a * b) + I((a > 0) + (b > 0)) + a:b", frame)
    assert_array_equal(rows.x[:, 0], [12_000, 2, 12_000])


def test_numbers_as_text_are_levels_only_on_request(learn, frame):
    frame["t"] = "0" + frame["k"].astype(str)
    design, rows = learn("y ~ t + C(t) + I(t == '02')", frame)
    assert_array_equal(column(design, rows.x, "t"), frame["k"])
    assert_array_equal(column(design, rows.x, "C(t)[T.02]"), frame["k"] == 2)
    assert_array_equal(column(design, rows.x, "I(t == '02')"), frame["k"] == 2)
    for levels in (frame["t"].astype("category"), "1_" + frame["t"]):
        assert len(learn("y ~ t", frame.assign(t=levels))[0].elements[0].names) == 4


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("1,5", "decimal=','"),
        ("1.234,5", "thousands='.'"),
        ("1,234.5", "thousands=','"),
        ("12 %", "converters"),
        ("n/a", "na_values"),
    ],
)
def test_misread_numbers(learn, frame, text, advice):
    design, _ = learn("y ~ x", frame)
    frame["x"] = [*map(str, frame["x"][:-1]), text]
    for read in (lambda data: learn("y ~ x", data), design.rows, design.covariates):
        with pytest.raises(DataError, match=f"'{text}' in row 59.*{advice}"):
            read(frame)
    if text != "n/a":
        with pytest.raises(DataError, match=advice):
            learn("y ~ x", frame.assign(x=text))


def test_never_hundreds_of_dummies(learn, make_frame):
    frame = make_frame(300).assign(x=[f"{value} kg of salt" for value in range(300)])
    with pytest.raises(DataError, match="300 different texts"):
        learn("y ~ x", frame)


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("y;x;z\n1;2;3\n", "sep=';'"),
        ("y\tx\n1\t2\n", r"sep='\\t'"),
        ("ï»¿y,x\n1,2\n", "utf-8-sig"),
        ("Prices,,\ny,x,z\n1,2,3\n", "skiprows"),
        ("Y,x\n1,2\n", "Did you mean 'Y'"),
        ("y,x \n1,2\n", "Did you mean 'x '"),
    ],
)
def test_files_that_were_read_wrongly(learn, text, advice):
    with pytest.raises(DataError, match=advice):
        learn("y ~ x", pd.read_csv(io.StringIO(text)))


def test_a_saved_index_does_not_slip_into_the_dot(learn, frame):
    with pytest.raises(DataError, match="index_col=0"):
        learn("y ~ .", pd.read_csv(io.StringIO(frame.to_csv())))


@pytest.mark.parametrize("keep_default_na", [True, False])
def test_empty_rows_at_the_end_of_a_sheet(learn, keep_default_na):
    sheet = io.StringIO("y,g,w\n1,a,1\n2,b,2\n,,\n,,\n")
    _, rows = learn("y ~ g", pd.read_csv(sheet, keep_default_na=keep_default_na), weights="w")
    assert (rows.dropped, list(rows.weights)) == (2, [1, 2])


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ day", "dates or times"),
        ("y ~ day_text", "dates as text"),
        ("y ~ s(day)", "real numbers"),
        ("g ~ x", "'g' must hold numbers"),
        ("C(g) ~ x", "one column of numbers"),
        ("y ~ log(x)", r"log\(x\) is not finite in row \d+, where x = -"),
        ("y ~ flagg", "Did you mean 'flag'.*In mu of y"),
        ("y ~ x + flag - flagg", "Did you mean 'flag'"),
        ("y ~ C(g, levels=3)", "must be a list"),
        ("y ~ log(flagg)", "Did you mean 'flag'"),
        ("y ~ scal(x)", "Did you mean 'scale'"),
        ("y ~ shift(x)", "Write lag"),
        ("y ~ I(x - x.mean())", r"center\(x\)"),
        ("y ~ I(x > np.median(x))", "other rows"),
        ("y ~ x.cumsum()", "other rows"),
        ("y ~ x.shift(1)", "other rows"),
        ("y ~ x + (1 | g)", "bs='re'"),
        ("y ~ x z", "Join terms"),
        ("y ~ x +", "cannot be read"),
        ("y ~ I(x +)", "not a Python expression"),
        ("y ~ log(g)", "cannot be computed"),
        ("y ~ x + I(2 * y)", "its own covariates"),
        ("y ~ offset(x):z", "multiplies"),
        ("y ~ (x + z + k + g)^30", "limit"),
        ("y ~ C(x):C(z):C(day_text)", "limit"),
        ("y ~ poly(x, 10**9)", "degree"),
        ("one ~ x", "'one' is constant"),
        ("y + twin ~ x", "'y' and 'twin' are identical"),
    ],
)
def test_refusals(learn, frame, formula, message):
    days = pd.date_range("2020-01-01", periods=60)
    frame = frame.assign(day=days, day_text=days.strftime("%d.%m.%Y"), one=1.0, twin=frame["y"])
    with pytest.raises((DataError, FormulaError), match=message):
        learn(formula, frame)


def test_a_design_too_large_is_refused_with_its_size(learn, frame, monkeypatch):
    monkeypatch.setattr(limits, "MAX_DESIGN_BYTES", 10_000)
    with pytest.raises(DataError, match="60 rows and 61 columns would need"):
        learn("y ~ C(x)", frame)


def test_infinity_names_its_row(learn, frame):
    design, _ = learn("y ~ x", frame)
    frame.loc[7, "x"] = -np.inf
    for read in (lambda data: learn("y ~ x", data), design.rows, design.covariates):
        with pytest.raises(DataError, match=r"'x' has -inf in row 7 \(position 2\)"):
            read(frame[5:])


def test_weights(learn, frame):
    design, rows = learn("y ~ .", frame[["y", "x", "z"]], weights="z")
    assert design.elements[0].names == ["Intercept", "x"]
    assert_array_equal(rows.weights, frame["z"])
    assert_array_equal(design.rows(frame[:2]).weights, frame["z"][:2])
    assert_array_equal(design.rows(frame[:2], weights=[0, 3]).weights, [0, 3])
    for wrong, message in [
        ([1, -1], "row 1 is -1"),
        ([np.nan, 1], "row 0 is nan"),
        ([1], "for 2 rows"),
        (pd.Series([1, 2], index=[1, 0]), "another index"),
        ("zz", "Did you mean 'z'"),
    ]:
        with pytest.raises(DataError, match=message):
            design.rows(frame[:2], weights=wrong)


@pytest.mark.parametrize("level", ["d", 1])
def test_an_unseen_level_is_never_the_baseline(learn, frame, level):
    design, _ = learn("y ~ g", frame)
    for read in (design.rows, design.covariates):
        with pytest.raises(DataError, match=f"{level!r} in row 0.*'a', 'b', 'c'"):
            read({"y": 1.0, "g": level})


def test_declared_levels_and_constant_columns_keep_their_place(learn, frame):
    frame = frame.assign(g=pd.Categorical(frame["g"], ["a", "b", "c", "d"]), holiday=0)
    design, rows = learn("y ~ 0 + holiday + g", frame)
    assert not rows.x[[0, 4]].any()
    assert_array_equal(design.rows({"y": 1, "g": "d", "holiday": 1}).x[:, 0], [1, 0, 0, 0, 1])


def test_awkward_names(learn, frame):
    names = {"x": "C", "z": "scale", "k": "s", "flag": "i", "g": "größe <b>|%", "h": "a.b"}
    formula = "y ~ C + scale(scale) + C(s) + i + `größe <b>|%` + C(a.b) + s(C, k=4)"
    expected = learn("y ~ x + scale(z) + C(k) + flag + g + C(h) + s(x, k=4)", frame)[1]
    assert_array_equal(learn(formula, frame.rename(columns=names))[1].x, expected.x)


@pytest.mark.parametrize("name", ["lambda", "\N{MICRO SIGN}g", "a^b", "log(x)", "it's"])
def test_backticks_inside_a_call(learn, frame, name):
    _, rows = learn(f"y ~ 0 + log(`{name}`)", frame.rename(columns={"z": name}))
    assert_array_equal(rows.x[0], np.log(frame["z"]))


def test_padding_and_accents_do_not_split_a_level(learn):
    cities = ["Köln", " Köln ", "Köln\0", "Ko\N{COMBINING DIAERESIS}ln", "Ulm"]
    design, _ = learn("y ~ 0 + city", {"y": np.arange(5), "city": cities})
    assert design.elements[0].names == ["city[Köln]", "city[Ulm]"]


def test_responses_by_integer_name_or_expression(learn, frame):
    _, rows = learn("~ `2`", frame[["y", "x", "z"]].set_axis(range(3), axis=1), response=[1, 0])
    assert_array_equal(rows.y.T, frame[["x", "y"]])
    assert_array_equal(learn("~ x", frame, response="log(z)")[1].y[0], np.log(frame["z"]))


def test_repeated_column_names(learn, frame):
    with pytest.raises(DataError, match="several columns named 'x'"):
        learn("y ~ x", frame.rename(columns={"z": "x"}))


def test_caret_as_in_r(learn, frame):
    assert_allclose(learn("y ~ 0 + I(1 + 2*k^2)", frame)[1].x[0], 1 + 2 * frame["k"] ** 2)
    with pytest.warns(UserWarning, match=r"x\^2 is just x"):
        assert learn("y ~ x^2", frame)[0].elements[0].names == ["Intercept", "x"]


def test_dot_is_every_column_but_the_responses(learn, frame):
    design, _ = learn("y + log(z) ~ 1", frame[["x", "y", "z", "k"]], sigma="~ .")
    assert design.elements[-1].names == ["Intercept", "x", "k"]


def test_columns_are_shared_but_offsets_stand_apart(learn, frame):
    design, rows = learn("y ~ x + x:z + offset(x) + offset(log(z))", frame, "~ z:x + offset(x)")
    mu, sigma = design.elements
    assert (list(mu.columns), list(sigma.columns), mu.intercept) == ([0, 1, 2], [0, 2], 0)
    assert len(rows.x) == 5
    assert_allclose(rows.x[mu.offset], frame["x"] + np.log(frame["z"]))
    assert_array_equal(rows.x[sigma.offset], frame["x"])
    empty = learn("y ~ 0", frame)[0].elements[0]
    assert (len(empty.columns), empty.intercept, empty.offset) == (0, -1, -1)


def test_context_and_methods(learn, frame):
    frame["day"] = pd.date_range("2020-01-01", periods=60)
    context = {"cut": lambda x: pd.cut(x, [-9, 0, 9]), "limit": 2}
    formula = "y ~ 0 + cut(x) + z.clip(upper=limit) + I(day.dt.day_of_year) + I(day > '2020-01-09')"
    design, rows = learn(formula, frame, context=context)
    x, z, day = frame["x"], frame["z"], np.arange(1, 61)
    assert_array_equal(rows.x, [x <= 0, x > 0, np.minimum(z, 2), day, day > 9])
    assert_array_equal(design.rows(frame.iloc[20]).x, rows.x[:, [20]])
    with pytest.raises(GamlssError, match="other rows"):
        learn("y ~ I(v)", frame, context={"v": np.arange(60.0)})


def test_the_frame_is_neither_changed_nor_kept(learn, make_frame):
    frame = make_frame()
    design, rows = learn(FORMULA, frame, weights="z")
    for each in (rows, design.rows(frame)):
        assert each.x.flags.c_contiguous
        each.x[:] = each.y[:] = each.weights[:] = 0
    pd.testing.assert_frame_equal(frame, make_frame())
    reference = weakref.ref(frame)
    del frame
    gc.collect()
    assert reference() is None
