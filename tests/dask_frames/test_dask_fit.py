"""Fits and updates on Dask frames, without a cluster, against the same rows in memory."""

import re

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask_cases import assert_same_fit, drifting_rows, partitioned
from numpy.testing import assert_allclose

from gamlss_mv import (
    ArgumentError,
    DataError,
    GamlssError,
    GaussianCopula,
    MvNormal,
    MvT,
    gamlss,
    mvgamlss,
)
from gamlss_mv.design.design import Design
from gamlss_mv.design.partitioned import function_states
from gamlss_mv.design.plan import Equation
from gamlss_mv.fitting.partitioned import PartitionedRows
from gamlss_mv.formula.responses import parse_responses
from gamlss_mv.support.partitions import Partitions


def both_designs(formula, frame, data=None, **options):
    responses = parse_responses(formula)
    model = [Equation("mu", "", responses.formulas[0])], responses
    design, parts = Design.learn_partitioned(
        *model, partitioned(frame) if data is None else data, **options
    )
    return design, parts.gather(), *Design.learn(*model, frame, **options)


MERGEABLE = [
    "g + C(hour) + C(hour // 6, Sum) + g:x + I(g == 'early')",
    "scale(x) + center(z) + standardize(x * z) + scale(x, center=False) + scale(z, 2, ddof=0)",
    "scale(x + 1e9) + scale(day.dt.day_of_year) + C(day.dt.year)",
    "poly(x, 4) + poly(scale(z), degree=2) + poly(x, 2, raw=True) + scale(poly(z, 2))",
    "bs(x, knots=[1, 2]) + bs(z)",
    "s(x) + s(z, k=30, by=g) + s(scale(x), by=z) + s(hour)",
    "s(hour, bs='cc', period=12) + s(g, bs='re') + s(hour, bs='re', by=x)",
    "double(x) + C(np.where(x > 3.8, 'high', 'low')) + offset(z)",
]
GATHERED = ["bs(x, df=6) + cr(z, df=4) + scale(bs(z, 5))", "s(x, z) + s(x, bs='tp')"]


@pytest.mark.parametrize("terms", MERGEABLE + GATHERED)
def test_the_design_is_that_of_the_whole_frame(terms, monkeypatch):
    if terms in MERGEABLE:
        monkeypatch.delattr(function_states, "_columns")  # The only way to a whole column.
    frame = drifting_rows()
    frame.loc[[3, 400], "a"] = np.nan
    design, parts, expected, rows = both_designs(
        f"scale(a) ~ {terms}", frame, weights="w", context={"double": lambda x: 2 * x}
    )
    assert design.elements[0].names == expected.elements[0].names
    # Near 1e9 floats are 1e-7 apart, and so are two sums in different orders.
    atol = 1e-6 if "1e9" in terms else 1e-10
    assert_allclose(np.hstack([part.x for part in parts]), rows.x, rtol=0, atol=atol)
    assert_allclose(np.hstack([part.y for part in parts]), rows.y, rtol=0, atol=1e-12)
    for key in ("ranges", "levels"):
        assert design.to_state()[key] == expected.to_state()[key]


def test_kinds_are_settled_over_all_partitions():
    frame = drifting_rows()
    frame["text"] = frame["z"].map(repr)
    frame["code"] = ["1"] * 200 + ["2"] * 300 + ["p", "q", "r", "s"] * 25  # Numbers at first.
    design, _, expected, _ = both_designs("a ~ text + code", frame)
    assert design.elements[0].names == expected.elements[0].names
    assert len(design.elements[0].names) == 7


def test_categories_keep_their_declared_order_and_unknown_ones_are_sorted():
    frame = drifting_rows()
    declared = frame.assign(g=pd.Categorical(frame["g"], ["south", "later", "north", "early"]))
    names = both_designs("a ~ g", declared)[0].elements[0].names
    assert list(names) == ["Intercept", "g[T.later]", "g[T.north]", "g[T.early]"]
    unknown = partitioned(frame).astype({"g": "category"})
    names = both_designs("a ~ g", frame, unknown)[0].elements[0].names
    assert list(names) == ["Intercept", "g[T.north]", "g[T.south]"]


MODELS = {
    "smooth": (gamlss, "a ~ s(x) + g", {"sigma": "~ z"}),
    "dot": (gamlss, "a ~ . - day", {"penalty": "lasso", "weights": "w"}),
    "forget": (gamlss, "a ~ x + g", {"forget": {"mu": 0.01, "sigma": 0.03}, "weights": "w"}),
    "t": (mvgamlss, "a + b + c ~ x + g", {"family": MvT("MCD"), "forget": 0.002}),
    "auto": (mvgamlss, "a + b + c ~ z", {"family": MvNormal("MCD", band="auto")}),
    "copula": (mvgamlss, "a + b ~ x", {"family": GaussianCopula("NO"), "forget": 0.01}),
}


@pytest.mark.parametrize("name", MODELS)
def test_fit_and_update_equal_those_in_memory(name):
    function, mu, options = MODELS[name]
    frame, later = drifting_rows(), drifting_rows(60, seed=1)
    frame.loc[[0, 149, 400, 599], "a"] = np.nan  # Which leaves a second partition empty.
    fit = function(mu, data=partitioned(frame), **options)
    expected = function(mu, data=frame, **options)
    assert_same_fit(fit, expected, later)
    assert str(fit.summary()) == str(expected.summary())
    fit.update(partitioned(later, (0, 40, 60, 60)))
    assert_same_fit(fit, expected.update(later), later)


def test_forgetting_gives_weighted_least_squares_over_many_partitions():
    frame = drifting_rows()
    fit = gamlss("b ~ x", data=dd.from_pandas(frame, npartitions=19), forget=0.02)
    line = np.polyfit(frame["x"], frame["b"], 1, w=0.98 ** (np.arange(600)[::-1] / 2))
    assert_allclose(fit.coef("mu")["estimate"], line[::-1], rtol=1e-8)


def test_updates_with_one_row_and_with_none():
    frame = drifting_rows()
    fit = gamlss("a ~ x", data=frame[:500])
    expected = fit.copy().update(frame[500:501])
    fit.update(partitioned(frame, (500, 500, 501))).update(partitioned(frame, (0, 0)))
    assert_same_fit(fit, expected, frame)


def spoiled(column, value, rows=(450,)):
    frame = drifting_rows()
    frame[column] = frame[column].mask(frame.index.isin(rows), value)
    return frame


FAULTS = {
    "inf": ("a ~ x", spoiled("x", np.inf, (450, 200)), {}),
    "raise": ("a ~ x", spoiled("x", np.nan), {"na_action": "raise"}),
    "weight": ("a ~ x", spoiled("w", -1), {"weights": "w"}),
    "no weight": ("a ~ x", drifting_rows().assign(w=0), {"weights": "w"}),
    "support": ("hour ~ x", spoiled("hour", -1), {"family": "PO"}),
    "constant": ("a ~ x", drifting_rows().assign(a=2.5), {}),
    "no complete row": ("a ~ x", drifting_rows().assign(x=np.nan), {}),
    "no rows": ("a ~ x", drifting_rows()[:0], {}),
    "too few": ("a ~ x + z", drifting_rows()[:3], {}),
    "misspelt": ("a ~ houur", drifting_rows(), {}),
    "misspelt weights": ("a ~ x", drifting_rows(), {"weights": "W"}),
    "dates": ("a ~ day", drifting_rows(), {}),
    "mixes rows": ("a ~ I(x - x.mean())", drifting_rows(), {}),
    "log": ("a ~ log(w)", drifting_rows(), {}),
    "few values": ("a ~ s(w, k=6)", drifting_rows(), {}),
    "degree": ("a ~ poly(w, 4)", drifting_rows(), {}),
    "word": ("a ~ t", drifting_rows().assign(t=[*map(str, range(599)), "n/a"]), {}),
}


@pytest.mark.parametrize("name", FAULTS)
def test_faults_give_the_error_that_they_give_in_memory(name):
    mu, frame, options = FAULTS[name]
    with pytest.raises(GamlssError) as expected:
        gamlss(mu, data=frame, **options)
    with pytest.raises(type(expected.value)) as raised:
        gamlss(mu, data=partitioned(frame), **options)
    message = re.sub(r" \((position \d+|In partition \d\.)\)", "", str(raised.value))
    assert message == str(expected.value)


def test_responses_are_constant_or_identical_only_if_so_in_all_partitions():
    frame = drifting_rows()
    with pytest.raises(DataError, match="'a' and 'b' are identical"):
        mvgamlss("a + b ~ x", data=partitioned(frame.assign(b=frame["a"])))
    frame["b"] = frame["b"].where(frame.index > 400, frame["a"])
    frame["c"] = np.searchsorted([150, 400, 401], frame.index, side="right")
    assert mvgamlss("a + b + c ~ 1", data=partitioned(frame)).converged


def test_a_failed_update_leaves_the_model_as_it_was():
    fit = gamlss("a ~ g", data=drifting_rows())
    with pytest.raises(DataError, match=r"level 'west' in row 450.*In partition 4"):
        fit.update(partitioned(spoiled("g", "west")))
    assert fit.nobs == 600


def test_weights_in_an_array_are_refused():
    with pytest.raises(ArgumentError, match="column's name"):
        gamlss("a ~ x", data=partitioned(drifting_rows()), weights=np.ones(600))


def test_a_partition_that_cannot_be_read_is_a_data_error(tmp_path):
    missing = dask.delayed(pd.read_csv)(tmp_path / "gone.csv")
    with pytest.raises(DataError, match="FileNotFoundError"):
        gamlss("a ~ x", data=dd.from_delayed([missing], meta=drifting_rows()[:0]))


def test_a_partition_that_changes_when_it_is_read_again_is_refused():
    x = np.ones((1, 5))
    rows = PartitionedRows.of(Partitions([dask.delayed(tuple)([x, x, x[0]])]), counts=[6])
    with pytest.raises(DataError, match="had 6 usable rows, and has 5"):
        rows.sum(lambda chunk: ())
