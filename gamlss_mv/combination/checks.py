"""Checks of scalar arguments."""

import math
from numbers import Integral, Real

import numpy as np

from gamlss_mv.support.errors import ArgumentError

MEMORY_LIMIT = 8e9  # Bytes of learner state.


def number(
    name: str, value: object, low: float, high: float = math.inf, *, strict: bool = False
) -> float:
    """Return `value` as a finite float between the bounds, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and (low < result < high if strict else low <= result <= high):
            return result
    interval = f"({low:g}, {high:g})" if strict else f"[{low:g}, {high:g}]"
    raise ArgumentError(f"{name} must be a finite number in {interval}, not {value!r}.")


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    """Return `value` as an int from `low` to `high`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and low <= int(value) <= high:
        return int(value)
    limits = f"of at least {low}" if math.isinf(high) else f"from {low} to {high}"
    raise ArgumentError(f"{name} must be a whole number {limits}, not {value!r}.")


def flag(name: str, value: object) -> bool:
    """Return `value` as a bool, refusing all that is merely truthy."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ArgumentError(f"{name} must be True or False, not {value!r}.")


def require_memory(n_floats: float, what: str, remedy: str) -> None:
    """Refuse work whose arrays would pass the limit, before they are allocated."""
    if 8 * n_floats > MEMORY_LIMIT:
        raise ArgumentError(
            f"{what} would need {8 * n_floats / 1e9:,.1f} GB, and the limit is "
            f"{MEMORY_LIMIT / 1e9:g} GB. {remedy}"
        )
