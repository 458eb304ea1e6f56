"""Warnings share a base class, come once a call, and point at the user's line."""

import warnings

import pytest

import gamlss_mv
from gamlss_mv import DataWarning, FormulaWarning, GamlssWarning, datasets, gamlss
from gamlss_mv.support.warnings import warn, warns_once


def test_every_warning_is_a_gamlss_warning_and_a_user_warning():
    classes = [getattr(gamlss_mv, name) for name in gamlss_mv.__all__ if name.endswith("Warning")]
    assert len(classes) >= 4
    assert all(issubclass(each, GamlssWarning) for each in classes)
    assert issubclass(GamlssWarning, UserWarning)


def test_a_warning_points_at_the_users_line():
    with pytest.warns(FormulaWarning) as caught:
        gamlss("wind ~ temp_max^2", data=datasets.seattle_weather())
    assert [warning.filename for warning in caught] == [__file__]


def test_each_cause_comes_once_in_the_outermost_call_and_again_in_the_next():
    @warns_once
    def inner(column):
        warn(f"{column} looks wrong", DataWarning, about=column)

    @warns_once
    def outer():
        for column in "abab":
            inner(column)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        outer()
        outer()
    assert [str(warning.message)[0] for warning in caught] == list("abab")
