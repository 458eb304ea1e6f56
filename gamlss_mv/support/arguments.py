"""Checks of plain arguments. Each returns the value in one type, or raises an `ArgumentError`."""

import contextlib
import copy
import math
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError


def as_count(value: Any, argument: str, least: int = 1, most: float = math.inf) -> int:
    """Return a whole number from `least` to `most`."""
    if isinstance(value, Integral) and not isinstance(value, bool) and least <= int(value) <= most:
        return int(value)
    limits = f"of at least {least}" if math.isinf(most) else f"from {least} to {most}"
    raise ArgumentError(f"{argument} must be a whole number {limits}, not {value!r}.")


def as_number(
    value: Any, argument: str, low: float = -math.inf, high: float = math.inf, strict: bool = False
) -> float:
    """Return a finite number between the bounds, which `strict` excludes."""
    if isinstance(value, Real) and not isinstance(value, bool):
        result = float(value)
        if math.isfinite(result) and (low < result < high if strict else low <= result <= high):
            return result
    interval = f" in ({low:g}, {high:g})" if strict else f" in [{low:g}, {high:g}]"
    if math.isinf(high):
        interval = "" if math.isinf(low) else f" {'above' if strict else 'of at least'} {low:g}"
    raise ArgumentError(f"{argument} must be a finite number{interval}, not {value!r}.")


def as_flag(value: Any, argument: str) -> bool:
    """Return a bool, refusing all that is merely truthy."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ArgumentError(f"{argument} must be True or False, not {value!r}.")


def as_probabilities(values: Any, argument: str) -> Array:
    """Return a vector of numbers strictly between 0 and 1."""
    try:
        probs = np.atleast_1d(np.asarray(values, dtype=float))
    except (TypeError, ValueError) as error:
        raise ArgumentError(f"{argument} must be in (0, 1), not {values!r}.") from error
    if probs.ndim != 1 or not probs.size:
        raise ArgumentError(f"{argument} must be a number or a list of numbers in (0, 1).")
    outside = probs[~((probs > 0) & (probs < 1))]
    if outside.size:
        hint = f" For {outside[0]:g}%, write {outside[0] / 100:g}." if 1 < outside[0] < 100 else ""
        raise ArgumentError(f"{argument} must be in (0, 1), not {outside[0]:g}.{hint}")
    return probs


def as_level(level: Any) -> float:
    """Return one number strictly between 0 and 1."""
    if np.ndim(level):
        raise ArgumentError(f"level must be one number in (0, 1), not {level!r}.")
    return float(as_probabilities(level, "level")[0])


def as_context(context: Any) -> Mapping[str, Any]:
    """Return the user's names for formulas, of which None means that there are none."""
    if not isinstance(context, Mapping | None):
        raise ArgumentError(
            f"context must be a dict of names, such as {{'f': f}}, not {type(context).__name__}."
        )
    return {} if context is None else context


def as_generator(seed: Any) -> np.random.Generator:
    """Return the random generator of `seed`."""
    if isinstance(seed, np.random.SeedSequence):
        seed = copy.copy(seed)  # Spawning would change it, and the next call's results with it.
    elif isinstance(seed, np.random.RandomState):
        with contextlib.suppress(TypeError):  # NumPy takes it from version 2.2 on.
            return np.random.default_rng(seed)
        seed = seed.randint(2**31 - 1, size=4)
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError) as error:
        raise ArgumentError(
            f"seed must be None, a whole number from 0 up or a NumPy Generator, not {seed!r}."
        ) from error


def independent_streams(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Return `count` generators that follow from the state of `rng`."""
    bits: Any = rng.bit_generator
    # `spawn` looks only at the seed, which a RandomState lacks and a restored state has left.
    has_seed = isinstance(bits.seed_seq, np.random.SeedSequence)
    if not has_seed or type(bits)(bits.seed_seq).random_raw() != copy.copy(bits).random_raw():
        rng = np.random.default_rng(rng.integers(2**63, size=4))
    return rng.spawn(count)
