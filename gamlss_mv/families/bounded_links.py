"""Further links onto a bounded interval."""

import numpy as np
from scipy import special

from gamlss_mv.families.links import Link
from gamlss_mv.support.arrays import Array


class CLogLog(Link):
    """The complementary log-log link, eta = log(-log(1 - theta)).

    Examples
    --------
    >>> from gamlss_mv import CLogLog
    >>> round(float(CLogLog().inverse(0.0)), 3)
    0.632
    """

    domain = (0.0, 1.0)

    def link(self, theta: Array) -> Array:
        return np.log(-np.log1p(-theta))

    def inverse(self, eta: Array) -> Array:
        return -np.expm1(-_hazard(eta))

    def derivative(self, eta: Array) -> Array:
        # Rounded as a family's 1 - theta is, so the two cancel.
        return _hazard(eta) * (1.0 - self.inverse(eta))

    def second_derivative(self, eta: Array) -> Array:
        return (1.0 - _hazard(eta)) * self.derivative(eta)


def _hazard(eta: Array) -> Array:
    return np.exp(np.minimum(np.maximum(eta, -200.0), 3.58))  # Just above, theta rounds to 1.


class Logit1To2(Link):
    """The link eta = log((theta - 1) / (2 - theta)), for the power of `Tweedie`.

    Examples
    --------
    >>> from gamlss_mv import Logit1To2
    >>> float(Logit1To2().inverse(0.0))
    1.5
    """

    domain = (1.0, 2.0)

    def link(self, theta: Array) -> Array:
        return special.logit(theta - 1.0)

    def inverse(self, eta: Array) -> Array:
        return 1.0 + _share(eta)

    def derivative(self, eta: Array) -> Array:
        return _share(eta) * _share(-eta)

    def second_derivative(self, eta: Array) -> Array:
        return self.derivative(eta) * (1.0 - 2.0 * _share(eta))


def _share(eta: Array) -> Array:
    return special.expit(np.minimum(np.maximum(eta, -35.0), 35.0))  # Beyond, theta is 1 or 2.
