"""Transforms of a response: the family describes z = g((y − center)/scale)."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.support.arguments import as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, require_choice


@dataclass(frozen=True)
class Kind:
    """An increasing function z = g(u), as functions of arrays."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    log_slope: Callable[[Array], Array]
    """log g′(u)."""
    in_domain: Callable[[Array], Array]
    domain: str
    """The domain in words, for error messages."""
    log_size: Callable[[Array], Array]
    """log|u| for a z so far out that u itself overflows."""
    ends: tuple[float, float] = (-np.inf, np.inf)
    """The least and the greatest u."""


KINDS: dict[str, Kind] = {
    "identity": Kind(
        forward=lambda u: u,
        inverse=lambda z: z,
        log_slope=lambda u: 0.0 * u,
        in_domain=np.isfinite,
        domain="real numbers",
        log_size=lambda z: np.log(np.abs(z)),
    ),
    "log": Kind(
        forward=np.log,
        inverse=np.exp,
        log_slope=lambda u: -np.log(u),
        in_domain=lambda u: (u > 0) & (u < np.inf),
        domain="numbers > 0",
        log_size=lambda z: z,
        ends=(0.0, np.inf),
    ),
    "sqrt": Kind(
        forward=np.sqrt,
        inverse=lambda z: np.maximum(z, 0.0) ** 2,
        # Every z ≤ 0 gives u = 0. That is an atom, which has no Jacobian, and not an infinite one.
        log_slope=lambda u: -0.5 * np.log(np.where(u == 0, 1.0, 4.0 * u)),
        in_domain=lambda u: (u >= 0) & (u < np.inf),
        domain="numbers >= 0",
        log_size=lambda z: 2.0 * np.log(np.abs(z)),
        ends=(0.0, np.inf),
    ),
    "asinh": Kind(
        forward=np.arcsinh,
        inverse=np.sinh,
        log_slope=lambda u: -np.log(np.hypot(1.0, u)),
        in_domain=np.isfinite,
        domain="real numbers",
        log_size=lambda z: np.abs(z) - np.log(2.0),
    ),
    "logit": Kind(
        forward=special.logit,
        inverse=special.expit,
        log_slope=lambda u: -np.log(u) - np.log1p(-u),
        in_domain=lambda u: (u > 0) & (u < 1),
        domain="numbers > 0 and < 1",
        log_size=special.log_expit,
        ends=(0.0, 1.0),
    ),
}


@dataclass(frozen=True, repr=False)
class Transform:
    """Let the family describe z = g((y − center)/scale), while forecasts stay on the scale of y.

    Parameters
    ----------
    kind : {"identity", "log", "sqrt", "asinh", "logit"}
        The function g. Under "sqrt", a negative z stands for y = center.
    center, scale : number or str
        A string is a formula expression, which may hold ``{i}`` and the time functions. The scale
        must be positive.
    bounds : pair, optional
        Hard limits (low, high) of y, to which forecasts are clipped. None or an infinite number
        leaves an end open.

    Examples
    --------
    >>> from gamlss_mv import Transform
    >>> Transform("asinh", center="lag(price)", scale=30, bounds=(-500, 4000))
    Transform('asinh', center='lag(price)', scale=30, bounds=(-500, 4000))
    """

    kind: str
    center: float | str = 0
    scale: float | str = 1
    bounds: tuple[float | None, float | None] | None = None

    def __post_init__(self) -> None:
        require_choice("The kind of a Transform", self.kind, KINDS)
        object.__setattr__(self, "center", _number_or_expression(self.center, "center", -math.inf))
        object.__setattr__(self, "scale", _number_or_expression(self.scale, "scale", 0.0))
        object.__setattr__(self, "bounds", _checked_bounds(self.bounds))

    def __repr__(self) -> str:
        defaults = {"center": 0, "scale": 1, "bounds": None}
        changed = [name for name, default in defaults.items() if getattr(self, name) != default]
        arguments = [repr(self.kind), *(f"{name}={getattr(self, name)!r}" for name in changed)]
        return f"Transform({', '.join(arguments)})"


def _plain(value: Any) -> float:
    """Return a Python number, which can be saved. A whole one stays whole, and prints so."""
    return int(value) if isinstance(value, int | np.integer) else float(value)


def _number_or_expression(value: Any, argument: str, above: float) -> float | str:
    if isinstance(value, str) and value.strip():
        return str(value)
    if not isinstance(value, Real):
        shown = repr(value) if value is None or isinstance(value, str) else type(value).__name__
        raise ArgumentError(
            f"The {argument} of a Transform must be a number or a formula expression, such as the "
            f"name of a column, not {shown}."
        )
    as_number(value, f"The {argument} of a Transform", above, strict=True)
    return _plain(value)


def _checked_bounds(bounds: Any) -> tuple[float | None, float | None] | None:
    if bounds is None:
        return None
    ends = list(bounds) if isinstance(bounds, tuple | list) or np.ndim(bounds) == 1 else []
    if len(ends) != 2 or not all(
        end is None or (isinstance(end, Real) and not isinstance(end, bool)) for end in ends
    ):
        raise ArgumentError(
            f"bounds must be a pair (low, high) of numbers, with None for an open end, not "
            f"{bounds!r}."
        )
    low, high = (None if end is None else _plain(end) for end in ends)
    if not (-math.inf if low is None else low) < (math.inf if high is None else high):
        raise ArgumentError(f"The lower of the bounds must be below the upper, not {bounds!r}.")
    return low, high
