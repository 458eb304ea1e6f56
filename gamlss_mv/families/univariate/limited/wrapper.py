"""What the wrappers share: the parameters of the wrapped family, limits, and transforms."""

import copy
from collections.abc import Callable
from itertools import combinations
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.transform import KINDS, Transform
from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Family
from gamlss_mv.families.univariate.limited import moments
from gamlss_mv.families.univariate.limited.log_tails import picked, shape_of
from gamlss_mv.families.univariate.registry import get_family
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError

Limit = float | str | None
Same = TypeVar("Same", bound="Wrapper")


class Wrapper(Family):
    """A family with the parameters and links of `family`, which it shows only in part."""

    def __init__(self, family: Any) -> None:
        self.family = self._wrapped = inner = get_family(family)
        self.code = f"{type(self).__name__}({inner.code})"
        self.default_links, self.links = inner.default_links, inner.links
        self.parameters, self.known = inner.parameters, dict(inner.known)
        self.domains, self.caps, self.max_steps = inner.domains, inner.caps, inner.max_steps
        self.response_range, self.atoms = inner.response_range, inner.atoms
        self.discrete, self.moving_end = inner.discrete, inner.moving_end
        self.coupled = tuple(combinations(self.parameters, 2))  # A limit ties them all together.
        self._transform: tuple[str, float | None, float | None] | None = None

    def _under(self: Same, transform: Transform) -> Same:
        """The family of the transformed response. Its limits stay on the scale of y.

        A centre or scale that changes by row is passed in `p`, as known data.
        """
        twin, given = copy.copy(self), {"center": transform.center, "scale": transform.scale}
        if isinstance(self.family, Wrapper):
            twin.family = twin._wrapped = self.family._under(transform)
        center, scale = (None if isinstance(x, str) else x for x in given.values())
        twin._transform = (transform.kind, center, scale)
        twin.known = self.known | {name: name for name, x in given.items() if isinstance(x, str)}
        return twin

    def _transformed(self, y: Any, p: Parameters) -> Any:
        """A value of y on the family's scale, to the last digit as a response gets there."""
        if self._transform is None:
            return y
        kind, center, scale = self._transform
        u = (y - (p["center"] if center is None else center)) / (scale or p["scale"])
        with np.errstate(all="ignore"):
            z = KINDS[kind].forward(np.clip(u, *KINDS[kind].ends))
        return np.where(np.isinf(y), y, z)

    def _own(self, p: Parameters) -> Parameters:
        """What the wrapped family expects in `p`. A wrapper is given everything."""
        if isinstance(self.family, Wrapper) or len(p) == len(self.parameters):
            return p
        return {k: v for k, v in p.items() if k in self.links or k in self.family.known}

    def _information(self, y: Array, p: Parameters) -> Array:
        """The weights (parameters, parameters, n) of flat arrays, positive semi-definite by row."""
        raise NotImplementedError

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        # It holds each parameter's own information too, as all come from one quadrature.
        every = np.ones(shape_of(p, y), dtype=bool)
        weights = self._information(picked(y, every), picked(dict(p), every))
        return {
            (first, second): weights[a, b].reshape(every.shape)
            for a, first in enumerate(self.parameters)
            for b, second in enumerate(self.parameters)
            if a <= b
        }

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        return self.score(name, y, p), self.cross_information(y, p)[name, name]

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return self.family.start(mean, variance)

    def __eq__(self, other: Any) -> bool:
        return super().__eq__(other) and self._transform == other._transform

    __hash__ = Family.__hash__


class Limited(Wrapper):
    """A wrapper with a lower or an upper limit, each a number or the name of a column."""

    _limit_names: tuple[str, str]  # In `p`.

    def __init__(self, family: Any, lower: Limit = None, upper: Limit = None) -> None:
        super().__init__(family)
        what = type(self).__name__
        self.lower = _checked_limit(lower, f"The lower limit of {what}", -np.inf)
        self.upper = _checked_limit(upper, f"The upper limit of {what}", np.inf)
        if self.lower is None and self.upper is None:
            raise ArgumentError(f"{what} needs a limit, as in {what}('NO', lower=0).")
        self._given = (self.lower, self.upper)
        low, high = self._numbers
        if low >= high:
            raise ArgumentError(
                f"The limits of {what} are in the wrong order: the lower must be below the upper, "
                f"but they are {low:g} and {high:g}."
            )
        limits = zip(self._limit_names, self._given, strict=True)
        self.known |= {name: limit for name, limit in limits if isinstance(limit, str)}

    @property
    def _numbers(self) -> tuple[float, float]:
        """The limits that are numbers. The others are infinite."""
        low, high = self.lower, self.upper
        return (
            float(low) if isinstance(low, int | float) else -np.inf,
            float(high) if isinstance(high, int | float) else np.inf,
        )

    def _unchecked_limits(self, p: Parameters) -> tuple[Any, Any]:
        """The limits on the scale of y."""
        limits: list[Any] = list(self._numbers)
        for at, (name, limit) in enumerate(zip(self._limit_names, self._given, strict=True)):
            if isinstance(limit, str):
                if name not in p:
                    raise ArgumentError(f"p needs the entry {name!r}, from the column {limit!r}.")
                limits[at] = p[name]
        return limits[0], limits[1]

    def _limits(self, p: Parameters) -> tuple[Any, Any]:
        """The limits on the family's scale."""
        low, high = self._unchecked_limits(p)
        if self.known and np.count_nonzero(wrong := np.greater(low, high)):
            raise DataError(
                f"The limits of {self!r} are in the wrong order: in one row the lower is "
                f"{picked(low, wrong)[0]:g} and the upper {picked(high, wrong)[0]:g}. Mend or "
                "swap them."
            )
        return self._transformed(low, p), self._transformed(high, p)

    @property
    def support(self) -> str:
        limits = [
            f"{side} {f'the column {limit!r}' if isinstance(limit, str) else limit}"
            for side, limit in (("at least", self.lower), ("at most", self.upper))
            if limit is not None
        ]
        return f"{self.family.support}, {' and '.join(limits)}"

    def mean(self, p: Parameters) -> Array:
        return self._if_finite(moments.mean(self, p), self.family.mean, p)

    def variance(self, p: Parameters) -> Array:
        return self._if_finite(moments.variance(self, p), self.family.variance, p)

    def crps(self, y: Array, p: Parameters) -> Array:
        return moments.crps(self, y, p)

    def _if_finite(self, moment: Array, of_family: Callable[..., Array], p: Parameters) -> Array:
        """A moment exists if the wrapped family's does, or if both ends are finite."""
        low, high = self.response_ends(p)
        if np.all(is_bounded := np.isfinite(high - low)):
            return moment
        return np.where(is_bounded | np.isfinite(of_family(self._own(p))), moment, np.nan)

    def __repr__(self) -> str:
        limits = {"lower": self.lower, "upper": self.upper}
        listed = [f"{name}={limit!r}" for name, limit in limits.items() if limit is not None]
        return f"{type(self).__name__}({self.family!r}, {', '.join(listed)})"


def unwrapped(family: Any) -> Any:
    """The family within all wrappers. Anything but a wrapper is returned as it is."""
    return unwrapped(family.family) if isinstance(family, Wrapper) else family


def _checked_limit(limit: Any, what: str, open_end: float) -> Limit:
    if limit is None or (isinstance(limit, str) and limit.strip()):
        return limit
    if isinstance(limit, Real) and not isinstance(limit, bool):
        if float(limit) == open_end:
            return None
        if np.isfinite(float(limit)):
            return int(limit) if isinstance(limit, int | np.integer) else float(limit)
    shown = repr(limit) if np.ndim(limit) == 0 else f"a {type(limit).__name__}"
    raise ArgumentError(f"{what} must be a finite number, a column's name or None, not {shown}.")
