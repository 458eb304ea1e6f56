"""The design's short cut gives formulaic's names and values."""

import numpy as np
import pytest
from formulaic import model_matrix
from hypothesis import given, settings
from hypothesis import strategies as st

FACTORS = [
    *("x", "z", "flag", "g", "h", "C(k)", "`a b`", "I(x**2)", "log( z )", "{x + z}", "scale(x)"),
    *("center(log(z))", "bs(z, df=4)", "bs(z, df=5, include_intercept=True)", "poly(x, 2)"),
    *("C(g, contr.sum)", 'C(g, contr.treatment("b"))', "C(k, contr.poly)", "np.sin(`a b`)"),
    *("C(g, levels=['c', 'a', 'b'])", "cr(x, df=3)", "C(x > 0)", "x.abs()", "C(k // 2)"),
]
OPERATORS = [" + ", "+", ":", " * ", " / ", " - "]
TERMS = st.recursive(
    st.sampled_from(FACTORS),
    lambda inner: st.builds("({}{}{})".format, inner, st.sampled_from(OPERATORS[:5]), inner),
    max_leaves=3,
)


def assert_same(learn, formula, frame):
    frame["a b"] = frame["x"] * frame["z"]
    design, rows = learn("y ~ " + formula, frame)
    element = design.elements[0]
    expected = model_matrix(formula, frame, context={})
    assert element.names == list(expected.columns)
    np.testing.assert_allclose(rows.x[element.columns].T, expected.to_numpy(float), atol=1e-12)
    # One row alone must be coded with the state of the fit.
    alone = design.covariates(frame.iloc[[7]])[0][element.columns, 0]
    np.testing.assert_allclose(alone, expected.to_numpy(float)[7], atol=1e-12)
    return element, expected.model_spec


@settings(max_examples=80)
@given(st.sampled_from(["", "0 + "]), TERMS, st.sampled_from(OPERATORS[:3] + OPERATORS[5:]), TERMS)
def test_random_formulas(learn, make_frame, start, left, operator, right):
    assert_same(learn, f"{start}x + {left}{operator}{right}", make_frame())


@pytest.mark.parametrize(
    "formula",
    [
        *("1", "g - 1", "g:h", "0 + g:h", "g:h:C(k)", "(x + g + h)^2", "x %in% g", "2:x + z"),
        *("bs(z, df=3, degree=1)", "bs(z, knots=[1.5, 2], degree=0)", "poly(x, 3, raw=True)"),
        *("bs(z, df=4, extrapolation='clip')", "cc(z, df=4)", "standardize(x)", "Q('a b')"),
        *("C(g, Helmert)", "C(g, contr.diff)", "I(g == 'a')", "I((x > 0) & (z > 2))"),
        *("bs(np.maximum(x, 0), df=6)", "C(flag)", "I(~flag)", "C(g, [[1, 0], [0, 2], [1, 1]])"),
    ],
)
def test_chosen_formulas(learn, frame, formula):
    element, spec = assert_same(learn, formula, frame)
    terms = [str(term) for term, columns in spec.term_indices.items() for _ in columns]
    assert element.terms == ["Intercept" if term == "1" else term for term in terms]
