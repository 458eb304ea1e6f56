"""Expressions mean what pandas computes, or are refused."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gamlss_mv import ConvergenceWarning, DataError, DataWarning, FormulaError, gamlss, mvgamlss


@pytest.mark.parametrize(
    "term",
    [
        "np.isin(code, ['01', '02'])",
        "I(code.isin(['01', '02']))",
        "I(code.isin(wanted))",
        "I('03' != code)",
        "I(code != last)",
    ],
)
def test_codes_that_look_like_numbers_match_text(learn, frame, term):
    frame["code"] = np.resize(["01", "02", "03"], len(frame))
    _, rows = learn(f"y ~ 0 + {term}", frame, context={"last": "03", "wanted": ["01", "02"]})
    assert_allclose(rows.x[0], frame.code != "03")


def test_truths_add_up_and_numeric_levels_multiply(learn, frame):
    _, rows = learn("y ~ 0 + I(np.isin(k, [1, 2]) + np.isin(k, [2, 3]))", frame)
    assert_allclose(rows.x, [frame.k.map({0: 0, 1: 1, 2: 2, 3: 1})])
    _, rows = learn("y ~ 0 + I(k * x)", frame.astype({"k": "category"}))
    assert_allclose(rows.x, [frame.k * frame.x])


@pytest.mark.parametrize(
    ("term", "error", "message"),
    [
        ("I(h >= 'u')", FormulaError, "by the alphabet"),
        ("I('u' < h)", FormulaError, "by the alphabet"),
        ("I(x > 1 & flag)", FormulaError, "in brackets"),
        ("I(k == 1 | z > 2)", FormulaError, "in brackets"),
        ("log(z, x) + x", DataError, "Check its arguments"),
        ("mass", DataError, "must hold numbers, but has '0.5 kg'"),
    ],
)
def test_what_would_be_misread_is_refused(learn, frame, term, error, message):
    frame["mass"] = [f"{row % 40}.5 kg" for row in range(len(frame))]
    with pytest.raises(error, match=message):
        learn(f"y ~ {term}", frame)


def test_labels_that_python_would_respell_work_inside_calls(frame):
    data = pd.DataFrame({"y_µ": frame.y, "y_m²": frame.z, "x_µ": frame.x, "x_m²": frame.k})
    fit = mvgamlss("y_{i} ~ I(x_{i}^2)", components=["µ", "m²"], dependence=None, data=data)
    assert_allclose(fit.coef("mu").estimate[:2], np.polyfit(frame.x**2, frame.y, 1)[::-1])


@pytest.mark.parametrize(("formula", "shift"), [("x * g", 1e9), ("x + I(x^2) + I(x^3)", 2000)])
def test_a_product_that_is_lost_to_rounding_warns(make_frame, formula, shift):
    data = make_frame(500)
    data["y"] = data.x**3 * (data.g == "b") + data.x**3 + data.y / 10
    with pytest.warns(ConvergenceWarning, match="matters, but is left out"):
        gamlss(f"y ~ {formula}", data=data.assign(x=data.x + shift))


def test_a_sum_that_was_rounded_is_aliased_without_a_warning(make_frame):
    data = make_frame(500).assign(total=lambda d: (d.x + d.z).round(7))
    assert gamlss("y ~ x + z + total", data=data).edf == 4


@pytest.mark.parametrize("values", [["2.8 min", "3.5 min"], [f"{k}kg" for k in range(60, 70)]])
def test_a_few_measurements_with_a_unit_warn_that_they_are_levels(learn, frame, values):
    frame["wait"] = np.resize(values, len(frame))
    with pytest.warns(DataWarning, match=f"numbers with a unit, such as '{values[0]}'"):
        learn("y ~ wait", frame)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        learn("y ~ C(wait)", frame)


@pytest.mark.parametrize(
    "values",
    [["10 mg", "20 mg", "40 mg"], [f"{k}{half}" for k in range(1, 13) for half in ("am", "pm")]],
)
def test_doses_and_hours_are_levels_without_a_warning(learn, frame, values):
    frame["group"] = np.resize(values, len(frame))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        learn("y ~ group", frame)
