import numpy as np
import pytest
from scipy import special

from gamlss_mv.families.trigamma import trigamma_gap


@pytest.mark.parametrize("step", [0.5, 12])
def test_equals_scipy(step):
    x = np.geomspace(0.005, 2500, 60).reshape(3, 20)
    expected = special.polygamma(1, x) - special.polygamma(1, x + step)
    np.testing.assert_allclose(trigamma_gap(x, step), expected, rtol=1e-11)
