"""The links onto the real line or a half of it. All other links can be imported from here too."""

import math
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.bounded_links import CLogLog, Logit, Logit1To2, Probit, Rho
from gamlss_mv.families.link_base import MAX_EXPONENT, Link, clip, plain_settings
from gamlss_mv.support.arguments import as_number
from gamlss_mv.support.arrays import Array

__all__ = [
    "CLogLog",
    "Identity",
    "Inverse",
    "Link",
    "Log",
    "LogIdent",
    "Logit",
    "Logit1To2",
    "Probit",
    "Rho",
    "Softplus",
    "Sqrt",
    "plain_settings",
]

_MAX_MAGNITUDE = 1e80


class Identity(Link):
    """The link eta = theta.

    Examples
    --------
    >>> from gamlss_mv import Identity
    >>> float(Identity().inverse(-3.0))
    -3.0
    """

    max_step = np.inf
    domain = (-np.inf, np.inf)

    def link(self, theta: Array) -> Array:
        return np.array(theta, dtype=float)

    def inverse(self, eta: Array) -> Array:
        return np.array(eta, dtype=float)  # A copy, so that the caller may change either.

    def derivative(self, eta: Array) -> Array:
        return np.ones(np.shape(eta))

    def second_derivative(self, eta: Array) -> Array:
        return np.zeros(np.shape(eta))


class _Shifted(Link):
    """A link for values above `shift`."""

    def __init__(self, shift: float = 0.0) -> None:
        self.shift = as_number(shift, "shift")
        # Below this eta, exp(eta) would vanish when added to the shift.
        self._lowest = math.log(abs(self.shift)) - 35.0 if self.shift else -MAX_EXPONENT

    @property
    def name(self) -> str:
        return super().name + (f"shiftto{self.shift:g}" if self.shift else "")

    @property
    def domain(self) -> tuple[float, float]:
        return (self.shift, np.inf)


class Log(_Shifted):
    """The link eta = log(theta - shift).

    Parameters
    ----------
    shift : float
        The lower bound of theta.

    Examples
    --------
    >>> from gamlss_mv import Log
    >>> float(Log(shift=2).inverse(0.0))
    3.0
    """

    def link(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.log(theta - self.shift)

    def inverse(self, eta: Array) -> Array:
        excess = self.derivative(eta)
        return excess + self.shift if self.shift else excess

    def derivative(self, eta: Array) -> Array:
        return np.exp(clip(eta, self._lowest, MAX_EXPONENT))

    def second_derivative(self, eta: Array) -> Array:
        return self.derivative(eta)


class Sqrt(_Shifted):
    """The link eta = sqrt(theta - shift).

    Parameters
    ----------
    shift : float
        The lower bound of theta.

    Examples
    --------
    >>> from gamlss_mv import Sqrt
    >>> float(Sqrt(shift=2).inverse(3.0))
    11.0
    """

    max_step = np.inf

    def link(self, theta: Array) -> Array:
        with np.errstate(all="ignore"):
            return np.sqrt(theta - self.shift)

    def inverse(self, eta: Array) -> Array:
        return clip(np.abs(eta), math.exp(self._lowest / 2), _MAX_MAGNITUDE) ** 2 + self.shift

    def derivative(self, eta: Array) -> Array:
        return 2.0 * clip(eta, -_MAX_MAGNITUDE, _MAX_MAGNITUDE)

    def second_derivative(self, eta: Array) -> Array:
        return np.full(np.shape(eta), 2.0)


class Softplus(_Shifted):
    """The link with theta = shift + log(1 + exp(eta)): a log near the bound, linear far from it.

    Parameters
    ----------
    shift : float
        The lower bound of theta.

    Examples
    --------
    >>> from gamlss_mv import Softplus
    >>> float(Softplus().inverse(1000.0))
    1000.0
    """

    max_step = np.inf

    def link(self, theta: Array) -> Array:
        excess = theta - self.shift
        with np.errstate(all="ignore"):
            return excess + np.log(-np.expm1(-excess))

    def inverse(self, eta: Array) -> Array:
        eta = np.maximum(eta, self._lowest)
        return np.maximum(eta, 0.0) + np.log1p(np.exp(-np.abs(eta))) + self.shift

    def derivative(self, eta: Array) -> Array:
        return special.expit(np.maximum(eta, self._lowest))

    def second_derivative(self, eta: Array) -> Array:
        return self.derivative(eta) * special.expit(-eta)


class Inverse(Link):
    """The link eta = 1 / theta.

    Examples
    --------
    >>> from gamlss_mv import Inverse
    >>> float(Inverse().inverse(4.0))
    0.25
    """

    max_step = np.inf
    domain = (-np.inf, np.inf)

    def link(self, theta: Array) -> Array:
        return self.inverse(theta)

    def inverse(self, eta: Array) -> Array:
        return np.copysign(1.0 / np.maximum(np.abs(eta), 1.0 / _MAX_MAGNITUDE), eta)

    def derivative(self, eta: Array) -> Array:
        return -(self.inverse(eta) ** 2)

    def second_derivative(self, eta: Array) -> Array:
        return 2.0 * self.inverse(eta) ** 3


class LogIdent(Link):
    """The link eta = log(theta) below 1 and theta - 1 above, whose inverse cannot explode.

    Parameters
    ----------
    differentiable : bool
        Above 1, use (1 - f) log(theta) + f (theta - 1) with f = 1 / (1 + exp(-k (theta - 1))).
    k : float
        How fast the differentiable form passes from the log to the line.

    Examples
    --------
    >>> from gamlss_mv import LogIdent
    >>> float(LogIdent().inverse(9.0))
    10.0
    """

    max_step = np.inf
    domain = (0.0, np.inf)

    def __init__(self, differentiable: bool = False, k: float = 5.0) -> None:
        self.differentiable = bool(differentiable)
        self.k = as_number(k, "k", 0, strict=True)

    @property
    def name(self) -> str:
        return "differentiablelogident" if self.differentiable else "logident"

    def link(self, theta: Array) -> Array:
        above = np.maximum(theta, 1.0)
        upper = self._blend(above)[0] if self.differentiable else above - 1.0
        with np.errstate(all="ignore"):
            return np.log(np.minimum(theta, 1.0)) + upper

    def inverse(self, eta: Array) -> Array:
        return self._lower_inverse(eta) * self._upper_inverse(eta)

    def derivative(self, eta: Array) -> Array:
        lower = self._lower_inverse(eta)
        return lower / self._blend(self._upper_inverse(eta))[1] if self.differentiable else lower

    def second_derivative(self, eta: Array) -> Array:
        upper: Any = 0.0
        if self.differentiable:
            _, slope, bend = self._blend(self._upper_inverse(eta))
            upper = -bend / slope**3
        return np.where(eta >= 0.0, upper, self._lower_inverse(eta))

    def _lower_inverse(self, eta: Array) -> Array:
        """Return theta where eta is negative, and 1 elsewhere."""
        return np.exp(clip(eta, -MAX_EXPONENT, 0.0))

    def _upper_inverse(self, eta: Array) -> Array:
        """Return theta where eta is positive, and 1 elsewhere."""
        eta = clip(eta, 0.0, _MAX_MAGNITUDE)
        theta = eta + 1.0
        # The blend has no closed inverse, but is so nearly straight that Newton needs few steps.
        for _ in range(20 if self.differentiable else 0):
            value, slope, _bend = self._blend(theta)
            step = (value - eta) / slope
            theta = theta - step
            if not np.any(np.abs(step) > 1e-9 * theta):
                break
        return theta

    def _blend(self, theta: Array) -> tuple[Array, Array, Array]:
        """Return the differentiable form and its first two derivatives, for theta >= 1."""
        share = special.expit(self.k * (theta - 1.0))
        share_slope = self.k * share * (1.0 - share)
        share_bend = self.k * share_slope * (1.0 - 2.0 * share)
        log, reciprocal = np.log(theta), 1.0 / theta
        gap, gap_slope = theta - 1.0 - log, 1.0 - reciprocal
        return (
            log + share * gap,
            reciprocal + share * gap_slope + share_slope * gap,
            (share - 1.0) * reciprocal**2 + 2.0 * share_slope * gap_slope + share_bend * gap,
        )
