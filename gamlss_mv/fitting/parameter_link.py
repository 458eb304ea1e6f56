"""From a linear predictor to a parameter: its link, its valid values and its caps."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.families.likelihood import Interval, Likelihood
from gamlss_mv.families.links import Identity, Link, Log
from gamlss_mv.families.margins import Margins
from gamlss_mv.families.mixed_margins import MixedMargins
from gamlss_mv.support.arrays import Array

# A parameter such as ν can run off to where the likelihood is flat. A faint quadratic barrier,
# this far inside its cap on the link scale, gives it an optimum and lets later rows bring it back.
BARRIER_MARGIN = 4.0
BARRIER_WEIGHT = 1e-6
# Out there the information vanishes faster than the score, so scoring steps would explode,
# and a stored quadratic would be far too flat for a return.
SMALL_INFORMATION = 1e-2
# A rate fitted to nothing but zeros has no information left, so the first event brings this much.
LEAST_INFORMATION = 1e-4


class Values(NamedTuple):
    """One parameter on some rows. The last three are None if they would be all zero."""

    eta: Array
    theta: Array
    invalid: Array | None  # Where it left its domain, and `theta` holds a harmless value.
    overshoot: Array | None  # How far `eta` lies beyond the barrier.
    capped: Array | None


@dataclass(frozen=True)
class ParameterLink:
    """`domain` is None where the link cannot leave it, and `barrier` is on the link scale."""

    link: Link
    is_identity: bool
    domain: Interval | None
    cap: Interval | None
    barrier: Interval | None
    max_step: Any  # One number, or one for each element.
    can_vanish: bool  # Whether it is a rate or a probability that nothing keeps from zero.

    @classmethod
    def of(cls, likelihood: Likelihood, name: str) -> "ParameterLink":
        if isinstance(likelihood, MixedMargins) and name in likelihood.links:
            return MixedParameterLink.of_parts(likelihood, name)
        link = likelihood.links.get(name, Identity())
        low, high = likelihood.domains.get(name, (-np.inf, np.inf))
        domain = None if low <= link.domain[0] and link.domain[1] <= high else (low, high)
        cap, barrier = likelihood.caps.get(name), None
        if cap is not None and np.isfinite(link.max_step):
            with np.errstate(all="ignore"):
                first, last = np.sort(link.link(np.array(cap)))
            margin = min(BARRIER_MARGIN, (last - first) / 4)
            barrier = (first + margin, last - margin) if first < last else None
        max_step = min(link.max_step, likelihood.max_steps.get(name, np.inf))
        can_vanish = isinstance(likelihood, Margins) and cap is None and link.max_step < np.inf
        return cls(link, type(link) is Identity, domain, cap, barrier, max_step, can_vanish)

    def by_family(self, size: int) -> list[tuple[Array, "ParameterLink"]]:
        """The positions among the `size` elements that share a link, and that link."""
        return [(np.arange(size), self)]

    def values(self, eta: Array) -> Values:
        """The parameter for a linear predictor."""
        theta = eta if self.is_identity else self.link.inverse(eta)
        invalid = overshoot = capped = None
        if self.domain is not None:
            low, high = self.domain
            invalid = _if_any((theta <= low) | (theta >= high))
            if invalid is not None:
                harmless = (max(low, min(high, 0) - 2) + min(high, max(low, 0) + 2)) / 2
                theta = np.where(invalid, harmless, theta)
        if self.barrier is not None and not _is_one_within(eta, *self.barrier):
            overshoot = _if_any(eta - np.minimum(np.maximum(eta, self.barrier[0]), self.barrier[1]))
        if self.cap is not None and (self.barrier is None or overshoot is not None):
            capped = _if_any((theta <= self.cap[0]) | (theta >= self.cap[1]))
            theta = theta if capped is None else np.clip(theta, *self.cap)
        return Values(eta, theta, invalid, overshoot, capped)

    def slope(self, values: Values) -> Array:
        """The derivative of the parameter by its predictor."""
        link = self.link
        if type(link) is Log and not link.shift and values.invalid is values.capped is None:
            return values.theta
        return link.derivative(values.eta)

    def safeguarded_score(self, values: Values, score: Array) -> Array:
        """The score on the link scale, with the cap and the barrier accounted for."""
        score = score if values.capped is None else score * ~values.capped
        return score if values.overshoot is None else score - BARRIER_WEIGHT * values.overshoot

    def safeguarded_weights(self, values: Values, weights: Array) -> Array:
        """The weights on the link scale, kept from vanishing where a parameter runs off."""
        if self.barrier is None:
            return weights
        weights = np.fmax(weights, np.sqrt(weights * SMALL_INFORMATION))
        if values.overshoot is None:
            return weights
        return weights + BARRIER_WEIGHT * (values.overshoot != 0)


@dataclass(frozen=True)
class MixedParameterLink(ParameterLink):
    """A parameter of margins that differ in family. Its `domain` and `cap` are those of any."""

    parts: list[tuple[Array, ParameterLink]]

    @classmethod
    def of_parts(cls, likelihood: MixedMargins, name: str) -> "MixedParameterLink":
        having = [(at, part) for at, part in likelihood.parts if name in part.links]
        parts = [(at, ParameterLink.of(part, name)) for at, part in having]
        max_step = np.full(likelihood.groups, np.inf)
        for positions, part in parts:
            max_step[positions] = part.max_step
        domain, cap = (
            next(filter(None, (getattr(part, what) for _, part in parts)), None)
            for what in ("domain", "cap")
        )
        can_vanish = any(part.can_vanish for _, part in parts)
        return cls(likelihood.links[name], False, domain, cap, None, max_step, can_vanish, parts)

    def by_family(self, size: int) -> list[tuple[Array, ParameterLink]]:
        return self.parts

    def values(self, eta: Array) -> Values:
        joined: list[Any] = [eta.copy(), None, None, None]
        for positions, part in self.parts:
            for k, own in enumerate(part.values(eta[positions])[1:]):
                if own is not None:
                    joined[k] = np.zeros(eta.shape, own.dtype) if joined[k] is None else joined[k]
                    joined[k][positions] = own
        return Values(eta, *joined)

    def safeguarded_weights(self, values: Values, weights: Array) -> Array:
        weights = weights.copy()
        for positions, part in self.parts:
            overshoot = None if values.overshoot is None else values.overshoot[positions]
            own = values._replace(overshoot=overshoot)
            weights[positions] = part.safeguarded_weights(own, weights[positions])
        return weights


def _is_one_within(values: Array, low: float, high: float) -> bool:
    return values.size == 1 and low <= values.item() <= high


def _if_any(values: Array) -> Array | None:
    return values if np.count_nonzero(values) else None
