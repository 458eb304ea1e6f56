"""Wrappers that add the edge cases to a family's formulas.

A family states each formula for a response inside its support. `Family.__init_subclass__` wraps
the methods named in `GUARDS`, so that no family repeats what happens outside the support, and
NumPy stays silent about overflow in a branch that is then discarded.
"""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.quiet import quietly

Method = Callable[..., Any]


def quiet(method: Method) -> Method:
    """Run `method` without floating-point warnings."""

    @wraps(method)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        return quietly(partial(method, **keywords) if keywords else method, *arguments)

    return guarded


def _logpdf(method: Method) -> Method:
    @wraps(method)
    def guarded(self: Any, y: Array, p: Parameters) -> Array:
        y = np.asarray(y, dtype=float)
        with np.errstate(all="ignore"):
            value, inside = method(self, y, p), self.in_support(y, p)
        if np.count_nonzero(inside) == np.size(inside):
            return value
        return np.where(inside, value, np.where(np.isnan(y), np.nan, -np.inf))

    vars(guarded)["inside"] = method
    return guarded


def logpdf_inside(family: Any, y: Array, p: Parameters) -> Array:
    """The log-density of responses that are known to lie in the support."""
    method = type(family).logpdf
    values = getattr(method, "inside", method)(family, y, p)
    if np.shape(values) != y.shape:
        raise ArgumentError(f"{family.code}.logpdf must return an array with one value for each y.")
    return values


def check_declarations(family: Any) -> None:
    """Refuse class attributes that name other parameters, or whose intervals lack an end."""
    named = {what: list(getattr(family, what)) for what in ("domains", "caps", "max_steps")}
    named["coupled"] = [name for pair in family.coupled for name in pair]
    for what, names in named.items():
        if unknown := [name for name in names if name not in family.parameters]:
            raise ArgumentError(
                f"{family.code}.{what} names {unknown[0]!r}, which is no parameter."
            )
    for ends in (*family.domains.values(), *family.caps.values()):
        if np.shape(ends) != (2,) or None in ends or not ends[0] < ends[1]:
            raise ArgumentError(
                f"The domains and caps of {family.code} must be pairs (low, high) of numbers, not "
                f"{ends!r}. Use np.inf for no limit."
            )


def _tail(method: Method, below: float) -> Method:
    """Guard a cdf, which is 0 below the support, or a survival function, which is 1 there."""

    @wraps(method)
    def guarded(self: Any, y: Array, p: Parameters) -> Array:
        y = np.floor(y, dtype=float) if self.discrete else np.asarray(y, dtype=float)
        low, high = self.response_ends(p)
        value = np.minimum(np.maximum(quietly(method, self, y, p), 0.0), 1.0)
        before = y < low if self.discrete else y <= low
        if self.has_atoms and not self.discrete:
            before = np.where(self.is_atom(low, p), y < low, before)
        return np.where(before, below, np.where(y >= high, 1.0 - below, value))

    return guarded


def _quantile(method: Method) -> Method:
    @wraps(method)
    def guarded(self: Any, prob: Array, p: Parameters) -> Array:
        prob = np.asarray(prob, dtype=float)
        wrong = prob[(prob < 0.0) | (prob > 1.0)]
        if wrong.size:
            raise ArgumentError(f"A probability must lie in [0, 1], but one is {wrong[0]:g}.")
        low, high = self.response_ends(p)
        with np.errstate(all="ignore"):
            value = method(self, np.where((prob == 0.0) | (prob == 1.0), 0.5, prob), p)
        return np.where(prob == 0.0, low, np.where(prob == 1.0, high, value))

    return guarded


def _derivatives(method: Method) -> Method:
    @wraps(method)
    def guarded(self: Any, name: str, y: Array, p: Parameters) -> tuple[Array, Array]:
        if name not in self.links:
            raise ArgumentError(f"The family {self.code} has no parameter {name!r}.")
        result = quietly(method, self, name, y, p)
        if not (isinstance(result, tuple | list) and len(result) == 2):
            raise ArgumentError(f"{self.code}.derivatives must return (score, information).")
        score, information = result
        if np.shape(information) != np.shape(score):  # The information seldom depends on y.
            return score + np.zeros_like(information), information + np.zeros_like(score)
        return score, information

    return guarded


def _moment(method: Method) -> Method:
    @wraps(method)
    def guarded(self: Any, p: Parameters) -> Array:
        with np.errstate(all="ignore"):
            return method(self, p) + np.zeros(np.broadcast(*p.values()).shape)

    return guarded


def _crps(method: Method) -> Method:
    @wraps(method)
    def guarded(self: Any, y: Array, p: Parameters) -> Array | None:
        with np.errstate(all="ignore"):
            value = method(self, y, p)
            # A closed form is a difference, which rounding can take below 0 for a sharp forecast.
            return None if value is None else np.maximum(value, 0.0)

    return guarded


def _start(method: Method) -> Method:
    """Give each starting value the shape of `mean`, and keep it where its link can reach it."""

    @wraps(method)
    def guarded(self: Any, mean: Array, variance: Array) -> Parameters:
        mean = np.asarray(mean, dtype=float)
        # A constant response must still start from a positive spread.
        variance = np.where(variance > 0.0, variance, np.where(mean == 0, 1.0, 1e-8 * mean**2))
        with np.errstate(all="ignore"):
            values = method(self, mean, variance)
        if not set(self.links) <= set(values):
            raise ArgumentError(f"{self.code}.start must return a value for each parameter.")
        start = {}
        for name, link in self.links.items():
            low = max(link.domain[0], self.domains[name][0])
            high = min(link.domain[1], self.domains[name][1])
            margin = 0.01 * min(high - low, 1.0)
            value = values[name] + np.zeros_like(mean)
            value = np.where(value <= low, low + margin, value)
            value = np.where(value >= high, high - margin, value)
            start[name] = np.clip(value, *self.caps.get(name, (low, high)))
        return start

    return guarded


GUARDS: dict[str, Callable[[Method], Method]] = {
    "logpdf": _logpdf,
    "cdf": lambda method: _tail(method, below=0.0),
    "sf": lambda method: _tail(method, below=1.0),
    "quantile": _quantile,
    "derivatives": _derivatives,
    "mean": _moment,
    "variance": _moment,
    "start": _start,
    "crps": _crps,
    **dict.fromkeys(["score", "cross_information", "curvature", "sample"], quiet),
}
