import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

from gamlss_mv.families.gamma_ratios import log_half_ratio, log_half_ratio_slope, trigamma_gap


@pytest.mark.parametrize("step", [0.5, 12])
def test_trigamma_gap_equals_scipy(step):
    x = np.geomspace(0.005, 2500, 60).reshape(3, 20)
    expected = special.polygamma(1, x) - special.polygamma(1, x + step)
    assert_allclose(trigamma_gap(x, step), expected, rtol=1e-11)


def test_half_ratio_and_its_slope_equal_scipy():
    x = np.geomspace(1e-6, 30, 60).reshape(3, 20)
    expected = np.log(special.gamma(x + 0.5) / special.gamma(x) / np.sqrt(x))
    assert_allclose(log_half_ratio(x), expected, rtol=0, atol=2e-14)
    expected = special.psi(x + 0.5) - special.psi(x) - 0.5 / x
    assert_allclose(log_half_ratio_slope(x), expected, rtol=1e-11)


def test_half_ratio_and_its_slope_reach_their_limits():
    x = np.array([1e6, 1e12, 1e100, np.inf, np.nan])
    assert_allclose(log_half_ratio(x), -1 / (8 * x), rtol=0, atol=5e-15)
    assert_allclose(log_half_ratio_slope(x), 1 / (8 * x * x), rtol=1e-11)
