import pytest
from hypothesis import given
from hypothesis import strategies as st

from gamlss_mv.formula.responses import parse_responses
from gamlss_mv.formula.templates import expand
from gamlss_mv.formula.terms import parse_terms
from gamlss_mv.support.errors import FormulaError


@pytest.mark.parametrize(
    ("mu", "options"),
    [
        ("cbind(a, b) ~ x_{i}", {}),
        ("a + `b` ~ x_{i}", {}),
        ("~ x_{i}", {"response": ["a", "b"]}),
        (["a ~ x_a", "b ~ x_{i}"], {}),
        (["~ x_a", "~ x_b"], {"response": ["a", "b"]}),
        ("{i} ~ x_{i}", {"components": ["a", "b"]}),
        ("~ x_{i}", {"components": ["a", "b"], "response": "{i}"}),
        ("cbind({*}) ~ x_{i}", {"components": ["a", "b"]}),
        ({"default": "a + b ~ x_a", "b": "~ x_b"}, {}),
        ({"a": "~ x_a", "b": "b ~ x_b"}, {}),
        (lambda label: f"{label} ~ x_{label}", {"components": ["a", "b"]}),
        (lambda label: f"~ x_{label}", {"response": ["a", "b"]}),
    ],
)
def test_every_way_to_name_responses(mu, options):
    found = parse_responses(mu, **options)
    assert (found.labels, found.names) == (["a", "b"], ["a", "b"])
    assert found.formulas == ["~ x_a", "~ x_b"]


def test_components_label_the_responses():
    found = parse_responses({"default": "p_{i} ~ l_{*}", 1: "log(p_1) ~ 1"}, components=range(2))
    assert (found.labels, found.names) == ([0, 1], ["p_0", "log(p_1)"])
    assert found.formulas == ["~ (l_0 + l_1)", "~ 1"]


@pytest.mark.parametrize(
    ("mu", "options", "message"),
    [
        ("a - b ~ x", {}, r"I\(a - b\)"),
        ("a:b ~ x", {}, "does not name responses"),
        ("~ x", {}, "names no response"),
        (None, {}, "needs a formula"),
        ("a ~ x", {"response": "a"}, "named twice"),
        ("a + a ~ x", {}, "occurs 2 times"),
        ("a + b ~ x", {"univariate": True}, "mvgamlss"),
        ("p_{i} ~ x", {}, "components="),
        ("p ~ x", {"components": range(3)}, "3 components but 1"),
        ("p_{i} ~ x", {"components": 24}, r"range\(24\)"),
        ("p_{i} ~ x", {"components": range(10**12)}, "limit"),
        ({"default": "a + b ~ x", "b": "c ~ x"}, {}, "another response"),
        ("a ~ x ~ z", {}, "more than one"),
        ("a ~ log(x", {}, "closing"),
        ("a ~ ", {}, "no terms"),
        ("a ~ " + "(" * 60 + "x" + ")" * 60, {}, "nests"),
        ("a ~ " + "x + " * 30_000 + "x", {}, "characters"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_responses(mu, options, message):
    with pytest.raises(FormulaError, match=message):
        parse_responses(mu, **options)


def test_placeholders():
    text = "~ c_{i}_{j} + `a {i}` + {x + 1} + I(h == {i}) + log(`b {*}`) + {j}"
    assert expand("dependence", text, [(2, 1)], [1, 2]) == [
        "~ c_2_1 + `a 2` + {x + 1} + I(h == 2) + log((`b 1` + `b 2`)) + `1`"
    ]


def test_exceptions_and_zeros():
    pairs = [(1, 0), (2, 0), (2, 1)]
    spec = {"default": "~ x", (2, 0): None, (2, 1): "~0", (9, 0): "~ z"}
    assert expand("dependence", spec, pairs, range(3), other_keys={(9, 0)}) == ["~ x", None, None]
    assert expand("dependence", lambda i, j: f"~ d{i - j}", pairs, range(3))[1] == "~ d2"
    assert expand("sigma", ["~ 0", "x"], "ab", "ab") == ["~ 0", "~ x"]
    assert expand("nu", "~ x_{*}", [None], "ab") == ["~ (x_a + x_b)"]


@pytest.mark.parametrize(
    ("parameter", "spec", "keys", "message"),
    [
        ("sigma", {"default": "~ 1", "wnd": "~ x"}, ["wind"], "Did you mean 'wind'"),
        ("dependence", {"default": "~ 1", (0, 1): "~ x"}, [(1, 0)], r"Did you mean \(1, 0\)"),
        ("sigma", {"a": "~ 1"}, ["a", "b"], "no formula for 'b'"),
        ("sigma", None, ["a"], "needs a formula"),
        ("sigma", "~ x_{j}", ["a"], "no meaning"),
        ("nu", "~ x_{i}", [None], "no meaning"),
        ("sigma", "y ~ x", ["a"], "one-sided"),
        ("sigma", ["~ 1"], ["a", "b"], "1 formulas for 2"),
        ("dependence", lambda i: "~ 1", [(1, 0)], "two labels"),
    ],
)
def test_bad_specs(parameter, spec, keys, message):
    with pytest.raises(FormulaError, match=message):
        expand(parameter, spec, keys, keys)


LABELS = st.integers(-5, 30) | st.text("ab é.-+:1()~", min_size=1, max_size=4)


@given(st.lists(LABELS, min_size=1, max_size=4, unique_by=str))
def test_a_label_is_always_part_of_a_name(labels):
    for label, formula in zip(
        labels, expand("sigma", "~ x_{i} + z{*}", labels, labels), strict=True
    ):
        names = [term.name for term in parse_terms(formula, []).terms]
        assert names == ["Intercept", f"x_{label}", *(f"z{each}" for each in labels)]
