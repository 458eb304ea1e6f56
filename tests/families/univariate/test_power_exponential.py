"""The shortcuts of the power exponential against SciPy's generalised normal."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from gamlss_mv.families.univariate.machinery import standard_power_exponential as standard


def unit_variance(power):
    log_variance = special.gammaln(3 / power) - special.gammaln(1 / power)
    return stats.gennorm(power, scale=np.exp(-log_variance / 2))


@pytest.mark.parametrize("power", [0.01, 0.03, 0.7, 1.7, 40.0])
def test_the_density_on_both_sides_of_where_the_gamma_function_overflows(power):
    z = np.array([-1.5, 0.0, 0.3])
    assert_allclose(standard.logpdf(z, np.array(power)), unit_variance(power).logpdf(z), 1e-11)


def test_a_far_tail_is_skipped_only_where_one_would_not_notice():
    bound, power = np.geomspace(1.5, 60, 300)[:, None], np.geomspace(0.5, 100, 60)
    assert_allclose(standard.far_tail(bound, power), unit_variance(power).sf(bound), 1e-9, 5e-17)
