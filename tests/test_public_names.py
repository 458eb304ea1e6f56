"""The public interface: every name is listed and documented."""

import inspect
import re

import pytest
from manual import reference

import gamlss_mv

NAMES = reference.public_names()


def test_all_lists_what_the_package_imports():
    imported = {name for name, value in vars(gamlss_mv).items() if callable(value)}
    assert {name for name in imported if not name.startswith("_")} <= set(gamlss_mv.__all__)


def has_example(docstring):
    return bool(re.search(r"\nExamples\n-{8}\n(.*\n)*?>>> ", inspect.cleandoc(docstring or "")))


@pytest.mark.parametrize("name", NAMES)
def test_name_has_an_example_and_a_page(name):
    assert has_example(NAMES[name].__doc__)
    assert reference.page_of(NAMES[name]) in reference.PAGES


@pytest.mark.parametrize("name", [name for name in NAMES if inspect.isclass(NAMES[name])])
def test_members_are_documented(name):
    """An override counts under its base class, and "As `Forecast.x`." under that method."""
    for member in reference.own_members(NAMES[name], NAMES):
        value = getattr(NAMES[name], member)
        docstring = inspect.getdoc(value)
        assert docstring, member
        if docstring == f"As `Forecast.{member}`.":
            docstring = getattr(gamlss_mv.Forecast, member).__doc__
        assert isinstance(value, property) or has_example(docstring), member
