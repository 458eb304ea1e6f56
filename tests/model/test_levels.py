"""Levels without rows, misspelt levels, codes for missing values, and the containers of data."""

import io

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

from gamlss_mv import DataError, DataWarning, gamlss, load, mvgamlss
from gamlss_mv.design import encodings
from gamlss_mv.design.design import Design
from gamlss_mv.design.plan import Equation
from gamlss_mv.formula.responses import parse_responses


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    g, h = np.resize(["a", "b", "c"], 180), np.resize(["u", "v"], 180)
    x, noise = rng.normal(size=(2, 180))
    y = np.resize([0.0, 10.0, 12.0], 180) + 0.3 * noise
    return pd.DataFrame({"y": y, "z": y + x, "x": x, "g": pd.Categorical(g), "h": h, "w": 1.0})


def estimates(fit):
    return fit.coef("mu").set_index("term")["estimate"]


def learn(formula, data, **options):
    responses = parse_responses(formula)
    equations = [Equation("mu", "y", responses.formulas[0])]
    method = Design.learn_partitioned if isinstance(data, dd.DataFrame) else Design.learn
    return method(equations, responses, data, **options)[0]


def partitioned(data):
    return dd.from_pandas(data, npartitions=2)


WITHOUT_A = {
    "filtered": lambda d: d[d["g"] != "a"],
    "incomplete": lambda d: d.assign(y=d["y"].mask(d["g"] == "a")),
    "no weight": lambda d: d.assign(w=1.0 * (d["g"] != "a"), g=d["g"].astype(str)),
    "dask": lambda d: partitioned(d.assign(w=1.0 * (d["g"] != "a"))),
}


@pytest.mark.parametrize("remove", WITHOUT_A.values(), ids=WITHOUT_A)
def test_the_baseline_is_a_level_with_rows(data, remove):
    means = data.groupby("g", observed=True)["y"].mean()
    found = estimates(gamlss("y ~ g", data=remove(data), weights="w"))
    assert list(found.index) == ["Intercept", "g[T.a]", "g[T.c]"]
    assert_allclose(found, [means["b"], 0, means["c"] - means["b"]], atol=1e-6)


TERMS = ["g * x", "g * h", "C(g, contr.sum)", "C(g, contr.helmert)", "C(g, contr.SAS)", "0 + g"]


@pytest.mark.parametrize("terms", [*TERMS, "C(g, contr.poly) * x", "g + s(x, by=g, k=5)"])
@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # The new level is far off.
def test_a_level_without_rows_changes_nothing_and_is_learned_later(data, terms, tmp_path):
    rest, later = data[data["g"] != "a"], data[data["g"] == "a"]
    fit = gamlss(f"y ~ {terms}", data=rest)
    expected = estimates(gamlss(f"y ~ {terms}", data=rest.astype({"g": str})))
    assert_allclose(estimates(fit)[expected.index], expected, atol=1e-4)
    fit.predict(rest)
    fit.save(tmp_path / "fit")
    for model in (fit, load(tmp_path / "fit")):
        with pytest.warns(DataWarning, match="no rows of g = 'a'.* row 3 "):
            model.predict(data[1:])
        assert abs(model.copy().update(later).predict(later).mean().mean()) < 0.2


def test_listed_levels_and_a_chosen_baseline_without_rows(data):
    rest = data[data["g"] != "a"].astype({"g": str})
    expected = estimates(gamlss("y ~ g", data=rest)).to_numpy()
    listed = gamlss("y ~ C(g, levels=['a', 'b', 'c'])", data=rest)
    assert_allclose(estimates(listed).iloc[[0, 2]], expected)
    with pytest.warns(DataWarning, match="'b' is the baseline"):
        chosen = gamlss("y ~ C(g, contr.treatment('a'), levels=['a', 'b', 'c'])", data=rest)
    assert_allclose(estimates(chosen).iloc[[0, 2]], expected)


@pytest.mark.parametrize("options", [{}, {"penalty": "lasso"}, {"forget": 0.05}])
def test_one_row_ends_the_warning(data, options):
    fit = mvgamlss("y + z ~ g", data=data[data["g"] != "a"], **options)
    with pytest.warns(DataWarning, match="g = 'a'"):
        fit.predict(data.iloc[0])
    fit.update(data.iloc[0]).predict(data)


@pytest.mark.parametrize("cell", [("a", "u"), ("a", "v"), ("c", "v")])
def test_a_combination_without_rows(data, cell):
    absent = (data["g"] == cell[0]) & (data["h"] == cell[1])
    gamlss("y ~ g + h", data=data[~absent]).predict(data)
    fit = gamlss("y ~ g * h", data=data[~absent])
    fit.predict(data[~absent])
    with pytest.warns(DataWarning, match=f"g = '{cell[0]}' with h = '{cell[1]}'"):
        fit.predict(data)
    fit.update(data[absent]).predict(data)


@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # The new level is far off.
def test_a_saved_model_whose_baseline_has_no_rows(data, monkeypatch, tmp_path):
    with monkeypatch.context() as patch:  # Version 1 kept the first level as the baseline.
        patch.setattr(encodings.Categorical, "_against", lambda self, baseline: self)
        gamlss("y ~ g + x", data=data[data["g"] != "a"]).save(tmp_path / "fit")
    fit = load(tmp_path / "fit")
    assert "g[T.b]" in estimates(fit)
    fit.predict(data[data["g"] != "a"])
    with pytest.warns(DataWarning, match="g = 'a'"):
        fit.predict(data)
    fit.update(data).predict(data)


def test_a_text_column_with_one_value(data):
    with pytest.warns(DataWarning, match="h has only one level, 'n/e'"):
        learn("y ~ x + h", data.assign(h="n/e"))


def with_levels(counts):
    levels = np.repeat(list(counts), list(counts.values()))
    return pd.DataFrame({"y": np.arange(len(levels)), "g": levels})


@pytest.mark.parametrize(
    ("usual", "odd", "count"),
    [
        ("North", "NORTH", 1),
        ("North", "north", 100),
        ("North", "Nroth", 2),
        ("North", "Nrth", 1),
        ("New York", "New  York", 9),
        ("North East", "north-east", 9),
        ("St. Louis", "St Louis", 9),
        ("USA", "U.S.A.", 9),
        ("Zürich", "Zurich", 9),
        ("F", "f", 3),
        ("North", "\N{FULLWIDTH LATIN CAPITAL LETTER N}orth", 9),
    ],
)
def test_misspelt_levels(usual, odd, count):
    with pytest.warns(DataWarning, match=rf"'{odd}' \({count}\) and '{usual}' \(133\)"):
        learn("y ~ g", with_levels({usual: 133, odd: count, "South": 90}))


@pytest.mark.parametrize(
    "levels",
    [
        "M01,M02,M03",
        "A+,A-,AB+,AB-,O+",
        "AA,Aa,aa",
        "Group A,Group B,groupC",
        "Stage II,Stage III,Stage I",
        "North,South",
        "male,female",
        "1-10 km,11-0 km,1.10 km,-110 km,110 km",
        "<5 y,>5 y,5 y",
        "Gambia,Zambia",
        "Iran,Iraq",
        "plot11,plot12,plot1",
    ],
)
def test_distinct_levels_that_look_alike(levels):
    first, *others = levels.split(",")
    design = learn("y ~ C(g)", with_levels({first: 200} | dict.fromkeys(others, 2)))
    assert design.n_columns == 1 + len(others)


@pytest.mark.parametrize("code", [-999, 9999, -9999, -99, 999.9, 1e20])
@pytest.mark.parametrize("column", ["x", "y"])
def test_codes_for_missing_values(data, column, code):
    design = learn("y ~ x", data)
    data.loc[:20, column] = code
    for read in (lambda d: learn("y ~ x", d.astype({column: "float32"})), design.rows):
        with pytest.warns(DataWarning, match=f"'{column}' has .* in 21 rows.*na_values"):
            read(data)
    if column == "x" and code not in (999.9, 1e20):
        with pytest.warns(DataWarning, match="in 1 row,"):
            design.covariates(data.iloc[0])
    learn("y ~ x", data.assign(w=1.0 * (data.index > 20)), weights="w")


def test_values_that_are_no_codes(data):
    rng = np.random.default_rng(1)
    columns = [
        np.where(rng.random(180) < 0.6, 0, rng.normal(5000, 10, 180)),
        np.r_[rng.normal(40, 10, 170), [3000] * 4, [-500] * 3, [999.99] * 3],
        np.resize([0, 999], 180),
        np.r_[rng.random(179), 999],
        np.arange(180) % 100,
        np.minimum(rng.geometric(0.003, 180), 999),
    ]
    for column in columns:
        learn("y ~ x", data.assign(x=column))
    data.loc[:20, "x"] = -999
    learn("y ~ I(x == -999) + x", data)


def test_later_rows_may_drift_or_count_up_to_a_code(data):
    design = learn("y ~ x + t", data.assign(x=50 + data["x"], t=range(180)))
    design.rows(data[:24].assign(x=99.0, t=9999))
    with pytest.warns(DataWarning, match="'t' has 9999"):
        design.rows(data[:2].assign(x=50.0, t=[7, 9999]))


def test_partitions_are_screened_together(data):
    data.loc[[0, 179], "x"], data.loc[179, "h"] = 99, "V"
    with pytest.warns(DataWarning) as caught:
        learn("y ~ x + h", partitioned(data))
    assert "99 in 2 rows" in str(caught[0].message)
    assert "'V' (1) and 'v' (89)" in str(caught[1].message)


def test_an_error_quotes_the_value_at_fault():
    text = "y;x\n1;12.100,25\n2;13.100,5\n3;-\n4;7,5\n"
    sheet = pd.read_csv(io.StringIO(text), sep=";", decimal=",", thousands=".")
    for formula in ("y ~ x", "x ~ y"):
        with pytest.raises(DataError, match=r"'-' in row 2.*na_values=\['-'\]"):
            learn(formula, sheet)
    with pytest.raises(DataError, match=r"'1.100,5' in row 1.*thousands='.'"):
        learn("y ~ x", {"y": [1, 2], "x": ["7,5", "1.100,5"]})


def test_files_as_word_processors_and_instruments_write_them():
    sheet = pd.read_csv(io.StringIO("y,x\n1,\N{MINUS SIGN}2.5\n2,\uff13\uff0e5\n"))
    assert learn("y ~ x", sheet).covariates(sheet)[0][1].tolist() == [-2.5, 3.5]
    for text, advice in [("y,x\nkg,m\n1,2\n2,4\n", r"skiprows=\[1\]"), ("y, x\n1, 2\n", "strip")]:
        with pytest.raises(DataError, match=advice):
            learn("y ~ x", pd.read_csv(io.StringIO(text)))


def test_the_same_model_from_every_container(data):
    ids = [None, *np.resize(2**60 + np.arange(3), 179).tolist()]
    flags = [True, None, *(data["x"][2:] > 0).tolist()]
    plain = {"y": data["y"].tolist(), "id": ids, "flag": flags}
    frame = pd.DataFrame({**plain, "id": pd.array(ids, "Int64")})
    polars = pl.DataFrame(plain).with_columns(
        array=pl.Series(np.ones((180, 2))), record=pl.struct("y", "id")
    )
    arrow, formula = polars.to_arrow(), "y ~ C(id) + flag"
    assert isinstance(arrow, pa.Table)
    expected = gamlss(formula, data=frame)
    assert len(estimates(expected)) == 4
    backed = arrow.to_pandas(types_mapper=pd.ArrowDtype)
    for other in (polars, polars.lazy(), arrow, backed, partitioned(frame)):
        fit = gamlss(formula, data=other)
        pd.testing.assert_series_equal(estimates(fit), estimates(expected), atol=1e-8)
        assert_allclose(fit.predict(frame).mean(), expected.predict(frame).mean())
        assert expected.copy().update(other).nobs == 2 * 178
    assert len(gamlss("y ~ 1", data=arrow).predict(arrow)) == 180
    for other in (polars, arrow):
        assert_allclose(expected.predict(other).residuals(other), expected.residuals(frame))
    with pytest.raises(DataError, match="'array' holds lists"):
        learn("y ~ array", polars)
    assert learn("y ~ C(flag)", partitioned(frame)).covariates(frame)[0][1, 0] == 1
