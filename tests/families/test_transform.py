"""The kinds of transform, and the checks of `Transform`."""

import dataclasses

import numpy as np
import pytest

from gamlss_mv.families.transform import KINDS, Transform
from gamlss_mv.support.errors import ArgumentError


@pytest.mark.parametrize("kind", KINDS.values(), ids=KINDS)
def test_a_kind_has_its_inverse_and_its_slope(kind):
    u = np.array([0.01, 0.3, 0.9])
    assert kind.in_domain(u).all() and not kind.in_domain(np.array([np.nan, np.inf])).any()
    np.testing.assert_allclose(kind.inverse(kind.forward(u)), u)
    slope = (kind.forward(u + 1e-7) - kind.forward(u - 1e-7)) / 2e-7
    np.testing.assert_allclose(np.exp(kind.log_slope(u)), slope, rtol=1e-7)
    far = np.array([50.0])
    np.testing.assert_allclose(kind.log_size(far), np.log(kind.inverse(far)), atol=1e-12)
    np.testing.assert_array_equal(kind.inverse(np.array([-np.inf, np.inf])), kind.ends)


def test_zero_is_in_the_domain_of_the_root_alone():
    zero = np.zeros(1)
    inside = [KINDS[name].in_domain(zero)[0] for name in ("sqrt", "log", "logit")]
    assert inside == [True, False, False]
    assert KINDS["sqrt"].inverse(zero - 2) == 0 == KINDS["sqrt"].log_slope(zero)


def test_a_transform_is_a_frozen_value_that_prints_as_written():
    transform = Transform("log", np.int64(-1), "spread", [0.5, None])
    assert repr(transform) == "Transform('log', center=-1, scale='spread', bounds=(0.5, None))"
    assert {transform} == {eval(repr(transform))}
    assert repr(Transform("asinh")) == "Transform('asinh')"
    with pytest.raises(dataclasses.FrozenInstanceError):
        transform.scale = 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"kind": "arcsinh"}, "Did you mean 'asinh'"),
        ({"kind": np.log}, "must be one of"),
        ({"scale": 0}, "above 0"),
        ({"scale": True}, "above 0"),
        ({"center": np.nan}, "finite"),
        ({"center": " "}, "formula expression"),
        ({"center": np.zeros(3)}, "not ndarray"),
        ({"bounds": 4000}, "a pair"),
        ({"bounds": ("low", 1)}, "a pair"),
        ({"bounds": (1, 1)}, "below the upper"),
        ({"bounds": (np.inf, None)}, "below the upper"),
        ({"bounds": (np.nan, 1)}, "below the upper"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ArgumentError, match=message):
        Transform(**{"kind": "log"} | arguments)
