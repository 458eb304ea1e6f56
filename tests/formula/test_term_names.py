import pytest

from gamlss_mv import ArgumentError
from gamlss_mv.formula.syntax import meant_name

NAMES = ["s(g, bs='re')", "s(x)", "s(x, by=z)", "s(u, v, k=9)", "f(a, k=1):f(b)", "s(w, k=5)"]


@pytest.mark.parametrize(
    ("wanted", "meant"),
    [
        ("s(g)", "s(g, bs='re')"),
        ('s(`g`,bs="re")', "s(g, bs='re')"),
        ("s(x)", "s(x)"),
        ("s(u,v)", "s(u, v, k=9)"),
        ("s(u)", "s(u)"),
        ("f(a)", "f(a)"),
        ("s(w, k=6)", "s(w, k=6)"),
    ],
)
def test_a_short_form_leaves_out_named_arguments(wanted, meant):
    assert meant_name(wanted, NAMES) == meant


def test_a_short_form_must_be_unambiguous():
    names = ["s(g, bs='re')", "s(g, bs='re', by=x)"]
    assert meant_name("s(g, by=x)", names) == names[1]
    with pytest.raises(ArgumentError, match="could mean"):
        meant_name("s(g)", names)
