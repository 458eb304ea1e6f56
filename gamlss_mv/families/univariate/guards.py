"""Wrappers that add the edge cases to a family's formulas.

A family states each formula for a response inside its support. `Family.__init_subclass__` wraps
the methods named in `GUARDS`, so that no family repeats what happens outside the support, and
NumPy stays silent about overflow in a branch that is then discarded.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

Method = Callable[..., Any]
Parameters = dict[str, Array]


def quiet(method: Method) -> Method:
    """Run `method` without floating-point warnings."""

    @wraps(method)
    def guarded(*arguments: Any, **keywords: Any) -> Any:
        with np.errstate(all="ignore"):
            return method(*arguments, **keywords)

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
    return getattr(method, "inside", method)(family, y, p)


def _tail(method: Method, below: float) -> Method:
    """Guard a cdf, which is 0 below the support, or a survival function, which is 1 there."""

    @wraps(method)
    def guarded(self: Any, y: Array, p: Parameters) -> Array:
        y = np.floor(y, dtype=float) if self.discrete else np.asarray(y, dtype=float)
        low, high = self.response_ends(p)
        with np.errstate(all="ignore"):
            value = np.clip(method(self, y, p), 0.0, 1.0)
        before = y < low if self.discrete or low in self.atoms else y <= low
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
        with np.errstate(all="ignore"):
            score, information = method(self, name, y, p)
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


def _start(method: Method) -> Method:
    """Give each starting value the shape of `mean`, and keep it where its link can reach it."""

    @wraps(method)
    def guarded(self: Any, mean: Array, variance: Array) -> Parameters:
        mean = np.asarray(mean, dtype=float)
        # A constant response must still start from a positive spread.
        variance = np.where(variance > 0.0, variance, np.where(mean == 0, 1.0, 1e-8 * mean**2))
        with np.errstate(all="ignore"):
            values = method(self, mean, variance)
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
    **dict.fromkeys(["score", "cross_information", "curvature", "sample", "crps"], quiet),
}
