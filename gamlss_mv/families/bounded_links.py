"""The links onto a bounded interval."""

import math

import numpy as np
from scipy import special

from gamlss_mv.families.link_base import MAX_EXPONENT, Link, clip
from gamlss_mv.support.arrays import Array


class Logit(Link):
    """The link eta = log(theta / (1 - theta)).

    Examples
    --------
    >>> from gamlss_mv import Logit
    >>> float(Logit().inverse(0.0))
    0.5
    """

    domain = (0.0, 1.0)

    def link(self, theta: Array) -> Array:
        return special.logit(theta)

    def inverse(self, eta: Array) -> Array:
        return special.expit(clip(eta, -MAX_EXPONENT, 36.0))  # expit(37) rounds to 1.

    def derivative(self, eta: Array) -> Array:
        theta = self.inverse(eta)
        return theta * (1.0 - theta)  # Rounded as a family's 1 - theta is, so the two cancel.

    def second_derivative(self, eta: Array) -> Array:
        theta = self.inverse(eta)
        return theta * (1.0 - theta) * (1.0 - 2.0 * theta)


class Probit(Link):
    """The link with theta = Phi(eta), the standard normal distribution function.

    Examples
    --------
    >>> from gamlss_mv import Probit
    >>> round(float(Probit().link(0.975)), 2)
    1.96
    """

    domain = (0.0, 1.0)
    _ENDS = (-20.0, 8.0)  # Not far above, theta rounds to 1.

    def link(self, theta: Array) -> Array:
        return special.ndtri(theta)

    def inverse(self, eta: Array) -> Array:
        return special.ndtr(clip(eta, *self._ENDS))

    def derivative(self, eta: Array) -> Array:
        return np.exp(-0.5 * clip(eta, *self._ENDS) ** 2) / math.sqrt(2.0 * math.pi)

    def second_derivative(self, eta: Array) -> Array:
        return -clip(eta, *self._ENDS) * self.derivative(eta)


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
    return np.exp(clip(eta, -MAX_EXPONENT, 3.58))  # Just above, theta rounds to 1.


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
    return special.expit(clip(eta, -35.0, 35.0))  # Beyond, theta is 1 or 2.


class Rho(Link):
    """The link eta = rho / sqrt(1 - rho²) for a correlation.

    Examples
    --------
    >>> from gamlss_mv import Rho
    >>> float(Rho().inverse(0.75))
    0.6
    """

    domain = (-1.0, 1.0)
    _ENDS = (-1e7, 1e7)  # Not far beyond, rho rounds to 1.

    def link(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return theta / np.sqrt((1.0 - theta) * (1.0 + theta))

    def inverse(self, eta: Array) -> Array:
        eta = clip(eta, *self._ENDS)
        return eta / np.hypot(1.0, eta)

    def derivative(self, eta: Array) -> Array:
        return np.hypot(1.0, clip(eta, *self._ENDS)) ** -3

    def second_derivative(self, eta: Array) -> Array:
        eta = clip(eta, *self._ENDS)
        return -3.0 * eta * np.hypot(1.0, eta) ** -5
