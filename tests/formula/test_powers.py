"""^ binds as in R, wherever an expression stands."""

import operator

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv import FormulaWarning, gamlss, load
from gamlss_mv.formula import syntax

# A tree is (its text, how tightly that binds, its value as a function of the data).
SUM, PRODUCT, SIGN, POWER, ATOM = range(5)
BINARY = {
    "+": (SUM, operator.add),
    "-": (SUM, operator.sub),
    "*": (PRODUCT, operator.mul),
    "/": (PRODUCT, operator.truediv),
    "^": (POWER, operator.pow),
}
CALLS = {
    "sin({})": np.sin,
    "abs({})": np.abs,
    "({})": np.positive,
    "pmax({}, 1)": lambda v: np.maximum(v, 1),
}
LEAVES = [
    ("z", ATOM, lambda d: d.z.to_numpy()),
    ("`a b`", ATOM, lambda d: d["a b"].to_numpy()),
    ("2", ATOM, lambda d: np.float64(2)),
    ("3", ATOM, lambda d: np.float64(3)),
]


def operand(tree, least):
    """Brackets stand only where R needs them."""
    return tree[0] if tree[1] >= least else f"({tree[0]})"


def binary(left, symbol, right):
    level, function = BINARY[symbol]
    needs = (ATOM, SIGN) if symbol == "^" else (level, level + 1)
    text = f"{operand(left, needs[0])}{symbol}{operand(right, needs[1])}"
    return text, level, lambda d: function(left[2](d), right[2](d))


def grown(trees):
    return st.one_of(
        st.builds(binary, trees, st.sampled_from("^^^+-*/"), trees),
        trees.map(lambda t: (f"-{operand(t, SIGN)}", SIGN, lambda d: -t[2](d))),
        st.builds(
            lambda call, t: (call.format(t[0]), ATOM, lambda d: CALLS[call](t[2](d))),
            st.sampled_from(list(CALLS)),
            trees,
        ),
    )


TREES = st.recursive(st.sampled_from(LEAVES), grown, max_leaves=4)


@settings(max_examples=100)
@given(
    st.builds(binary, TREES, st.sampled_from("^^+-*/"), TREES), st.sampled_from(["I(%s)", "{%s}"])
)
def test_random_expressions_have_the_value_of_their_tree(learn, make_frame, tree, wrapper):
    data = make_frame(8).assign(**{"a b": np.linspace(0.5, 1.5, 8)})
    text, _, value = tree
    try:
        with np.errstate(all="raise"):
            expected = value(data) + data.x.to_numpy()
    except FloatingPointError:
        return
    term = wrapper % f"{text} + x"
    design, rows = learn(f"y ~ 0 + {term}", data)
    assert_allclose(rows.x[0], expected, rtol=1e-9, atol=1e-9)
    assert_array_equal(learn(f"y ~ 0 + {term.replace('^', '**')}", data)[1].x, rows.x)
    # refit() writes a formula from its terms' code, so that must read the same again.
    (code,) = design.codes - {"`y`"}
    assert list(syntax.tokens(code)) == [(True, code)]


@pytest.mark.parametrize(
    "formula",
    ["I((y-1)^2) ~ x", "y ~ offset((z-3)^2)", "y ~ s((z-2)^2, k=5)", "y ~ s(z, k=5, by=(-x)^2)"],
)
def test_powers_in_responses_offsets_and_smooths(learn, frame, formula):
    ours, pythons = (learn(text, frame)[1] for text in (formula, formula.replace("^", "**")))
    assert_array_equal(ours.x, pythons.x)
    assert_array_equal(ours.y, pythons.y)


def test_names_keep_their_spelling(learn, frame):
    design, _ = learn("y ~ 0 + I(x^2) + I((z^2)+x**3) + I((x-3)^2) + I(x-3^2)", frame)
    names = ["I(x ^ 2)", "I((z ^ 2) + x ** 3)", "I((x - 3) ^ 2)", "I(x - 3 ^ 2)"]
    assert design.elements[0].names == names


@pytest.mark.parametrize("term", ["(x-3)^2", "(x-1)**2", "x^(2)", "(x - z)^2", "((x))^3", "x - 3"])
def test_arithmetic_outside_a_call_warns(learn, frame, term):
    with pytest.warns(FormulaWarning, match=r"Write I\("):
        learn(f"y ~ {term}", frame)


def test_a_model_saved_with_lost_brackets_stays_what_it_was(frame, tmp_path, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(syntax, "_normalise", syntax._as_python_prints)
        frame["y"] += 5 * frame.z
        gamlss("y ~ I((z-3)^2) + x", data=frame, penalty="lasso").save(tmp_path / "model")
    saved = load(tmp_path / "model")
    line = gamlss("y ~ I(z - 9) + x", data=frame, penalty="lasso")
    pairs = (saved, line), (saved.fit_again(frame), line), (saved.refit(frame), line.refit(frame))
    for model, expected in pairs:
        assert_allclose(model.predict(frame).mean(), expected.predict(frame).mean())
