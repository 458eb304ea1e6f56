"""The base class of the links between a parameter theta and its linear predictor eta."""

from typing import Any

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

MAX_EXPONENT = 200.0  # Even the cube of exp(200) is a float.


def clip(eta: Array, low: float, high: float) -> Array:
    """As `np.clip`, but quicker on one row."""
    return np.minimum(np.maximum(eta, low), high)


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
