"""Links between a parameter theta and its linear predictor eta."""

import math
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.support.arguments import as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

_MAX_EXPONENT = 200.0  # Even the cube of exp(200) is a float.
_MAX_MAGNITUDE = 1e80


def _clip(eta: Array, low: float, high: float) -> Array:
    return np.minimum(np.maximum(eta, low), high)  # Quicker than np.clip on one row.


def plain_settings(instance: object) -> dict[str, Any]:
    """Return the public attributes of `instance` that are numbers, flags or text."""
    return {
        key: value.item() if isinstance(value, np.generic) else value
        for key, value in vars(instance).items()
        if not key.startswith("_") and isinstance(value, (str, int, float, np.number))
    }


class Link:
    """Base class of the links. A subclass needs only `link` and `inverse`.

    Attributes
    ----------
    max_step : float
        The largest sensible change of eta in one scoring step: 2 where eta is free of units,
        and infinite where it carries the units of the data.

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import Link
    >>> class Asinh(Link):
    ...     def link(self, theta):
    ...         return np.arcsinh(theta)
    ...     def inverse(self, eta):
    ...         return np.sinh(eta)
    >>> Asinh().derivative(np.zeros(1)).round(6)
    array([1.])
    """

    max_step: float = 2.0

    @property
    def name(self) -> str:
        """The name in summaries. By default it is the class name in lower case."""
        return type(self).__name__.lower()

    @property
    def domain(self) -> tuple[float, float]:
        """The open interval of the values of theta."""
        with np.errstate(all="ignore"):
            low, high = np.sort(self.inverse(np.array([-np.inf, np.inf])))
        return (float(low), float(high)) if low < high else (-np.inf, np.inf)

    def link(self, theta: Array) -> Array:
        """Return eta.

        Examples
        --------
        >>> from gamlss_mv import Logit
        >>> float(Logit().link(0.5))
        0.0
        """
        raise ArgumentError(f"The link {type(self).__name__} needs a method link(self, theta).")

    def inverse(self, eta: Array) -> Array:
        """Return theta.

        Examples
        --------
        >>> from gamlss_mv import Logit
        >>> float(Logit().inverse(0.0))
        0.5
        """
        raise ArgumentError(f"The link {type(self).__name__} needs a method inverse(self, eta).")

    def derivative(self, eta: Array) -> Array:
        """Return d theta / d eta.

        Examples
        --------
        >>> from gamlss_mv import Logit
        >>> float(Logit().derivative(0.0))
        0.25
        """
        step = 1e-6 * self._length(eta)
        return (self.inverse(eta + step) - self.inverse(eta - step)) / (2.0 * step)

    def second_derivative(self, eta: Array) -> Array:
        """Return d² theta / d eta².

        Examples
        --------
        >>> from gamlss_mv import Log
        >>> float(Log().second_derivative(0.0))
        1.0
        """
        step = 1e-4 * self._length(eta)
        return (self.derivative(eta + step) - self.derivative(eta - step)) / (2.0 * step)

    def _length(self, eta: Array) -> Array:
        """The scale of a finite difference, which must not cross a pole or an end at eta = 0."""
        with np.errstate(all="ignore"):
            is_smooth = np.isfinite(self.inverse(np.array([-1e-300, 0.0, 1e-300]))).all()
        return np.abs(eta) + (1.0 if is_smooth else 1e-100)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and plain_settings(self) == plain_settings(other)

    def __hash__(self) -> int:
        return hash(type(self))

    def __repr__(self) -> str:
        settings = ", ".join(f"{key}={value!r}" for key, value in plain_settings(self).items())
        return f"{type(self).__name__}({settings})"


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
        self._lowest = math.log(abs(self.shift)) - 35.0 if self.shift else -_MAX_EXPONENT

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
        return np.exp(_clip(eta, self._lowest, _MAX_EXPONENT))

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
        return _clip(np.abs(eta), math.exp(self._lowest / 2), _MAX_MAGNITUDE) ** 2 + self.shift

    def derivative(self, eta: Array) -> Array:
        return 2.0 * _clip(eta, -_MAX_MAGNITUDE, _MAX_MAGNITUDE)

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
        return special.expit(_clip(eta, -_MAX_EXPONENT, 36.0))  # expit(37) rounds to 1.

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
        return special.ndtr(_clip(eta, *self._ENDS))

    def derivative(self, eta: Array) -> Array:
        return np.exp(-0.5 * _clip(eta, *self._ENDS) ** 2) / math.sqrt(2.0 * math.pi)

    def second_derivative(self, eta: Array) -> Array:
        return -_clip(eta, *self._ENDS) * self.derivative(eta)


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
        return np.exp(_clip(eta, -_MAX_EXPONENT, 0.0))

    def _upper_inverse(self, eta: Array) -> Array:
        """Return theta where eta is positive, and 1 elsewhere."""
        eta = _clip(eta, 0.0, _MAX_MAGNITUDE)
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
        eta = _clip(eta, *self._ENDS)
        return eta / np.hypot(1.0, eta)

    def derivative(self, eta: Array) -> Array:
        return np.hypot(1.0, _clip(eta, *self._ENDS)) ** -3

    def second_derivative(self, eta: Array) -> Array:
        eta = _clip(eta, *self._ENDS)
        return -3.0 * eta * np.hypot(1.0, eta) ** -5
