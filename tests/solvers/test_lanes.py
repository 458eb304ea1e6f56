"""Compiled lanes against NumPy, which is also what runs without compilation."""

import numba
import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gamlss_mv.solvers.lanes import (
    LANES,
    add_multiple,
    copy,
    counting,
    dot,
    largest,
    load,
    repeated,
    store,
    total,
    where,
)


def everything(x, y, result, count):
    a, b = load(x, 1), load(y, 2)
    mixed = where(a > b, a * b - 2.0, (a + counting()) / b) + where(a >= 0.0, 1.0, -1.0)
    store(result[0], 0, mixed + (a == a) - (b != repeated(0.5)))
    result[0, LANES], result[0, LANES + 1] = total(a), largest(b)
    result[0, LANES + 2] = dot(x, 1, y, 2, count)
    copy(x, 2, result[1], 1, count)
    add_multiple(result[2], 1, 3.0, y, 2, count)


compiled = numba.njit(everything)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(0, 14))
def test_lanes_compute_what_numpy_does_and_touch_nothing_else(seed, count):
    x, y = np.random.default_rng(seed).standard_normal((2, 16))
    a, b, expected = x[1 : 1 + LANES], y[2 : 2 + LANES], np.zeros((3, 16))
    expected[0, :LANES] = np.where(a > b, a * b - 2, (a + np.arange(LANES)) / b) + np.sign(a)
    expected[0, LANES : LANES + 3] = a.sum(), b.max(), x[1 : 1 + count] @ y[2 : 2 + count]
    expected[1:, 1 : 1 + count] = x[2 : 2 + count], 3 * y[2 : 2 + count]
    for function in (compiled, everything):
        result = np.zeros((3, 16))
        function(x, y, result, count)
        np.testing.assert_allclose(result, expected, rtol=1e-13, atol=1e-14)
