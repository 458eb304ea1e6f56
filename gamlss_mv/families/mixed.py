"""Margins of different families, side by side under a copula.

Every margin has every parameter, and ignores those that its family lacks. The number of each
cell's family travels in `p` like known data, so that any selection of cells can be evaluated.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from gamlss_mv.families.floors import unless_at_floor
from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.links import Identity, Link
from gamlss_mv.families.univariate.base import Family, Shape
from gamlss_mv.families.univariate.limited.censored import ASLEEP, Censored
from gamlss_mv.families.univariate.limited.log_tails import picked, shape_of
from gamlss_mv.families.univariate.limited.wrapper import Limited
from gamlss_mv.support.arrays import Array

MARGIN = "margin"  # In `p`: the position of each cell's family in `MixedFamily.families`.


class MixedLink(Link):
    """One link for each position on the first axis."""

    def __init__(self, links: Sequence[Link], labels: Sequence[Any], used: Sequence[bool]) -> None:
        distinct = [link for at, link in enumerate(links) if link not in links[:at]]
        self._parts = [(link, np.flatnonzero([link == x for x in links])) for link in distinct]
        self._labels: dict[str, list[str]] = {}
        for at in np.flatnonzero(used).tolist():
            self._labels.setdefault(links[at].name, []).append(str(labels[at]))

    @property
    def name(self) -> str:
        if len(self._labels) <= 1:
            return "".join(self._labels)
        return " or ".join(
            f"{name} ({', '.join(own[:3])}{', ...' * (len(own) > 3)})"
            for name, own in self._labels.items()
        )

    @property
    def domain(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def _each(self, method: str, values: Array) -> Array:
        result = np.empty(np.shape(values))
        for link, positions in self._parts:
            result[positions] = getattr(link, method)(values[positions])
        return result

    def link(self, theta: Array) -> Array:
        return self._each("link", theta)

    def inverse(self, eta: Array) -> Array:
        return self._each("inverse", eta)

    def derivative(self, eta: Array) -> Array:
        return self._each("derivative", eta)

    def second_derivative(self, eta: Array) -> Array:
        return self._each("second_derivative", eta)


class MixedFamily:
    """It stands in for a family, and hands each cell to the family of its margin."""

    code = "mixed margins"
    response_range = (-np.inf, np.inf)
    # Each family's own domains, caps and steps are reached through `parts`.
    domains: dict[str, Any] = {}
    caps: dict[str, Any] = {}
    max_steps: dict[str, float] = {}

    def __init__(
        self, by_margin: Sequence[Family], labels: Sequence[Any], parameters: Sequence[str]
    ) -> None:
        self.by_margin, self.labels, self.parameters = by_margin, labels, tuple(parameters)
        self.families = families = list(dict.fromkeys(by_margin))
        self.numbers = np.array([families.index(family) for family in by_margin])
        self.known = {MARGIN: MARGIN} | {name: name for f in families for name in f.known}
        self.discrete = all(family.discrete for family in families)
        self.has_atoms = any(family.has_atoms for family in families)
        self.atoms = tuple({atom for family in families for atom in family.atoms})
        pairs = {self._ordered(pair) for family in families for pair in family.coupled}
        self.coupled = tuple(sorted(pairs))
        self.links: dict[str, Link] = {
            name: MixedLink(
                [family.links.get(name, Identity()) for family in by_margin],
                labels,
                [name in family.links for family in by_margin],
            )
            for name in parameters
        }

    def _ordered(self, pair: tuple[str, str]) -> tuple[str, str]:
        first, second = sorted(pair, key=self.parameters.index)
        return first, second

    def __repr__(self) -> str:
        return "/".join(
            repr(family) if isinstance(family._wrapped, Family) else family.code
            for family in self.by_margin
        )

    def cells(self, p: Parameters, shape: Shape) -> Iterator[tuple[Family, Array, Parameters]]:
        """Each family that occurs, the mask of its cells, and its parameters there."""
        for number, family in enumerate(self.families):
            if np.count_nonzero(own := p[MARGIN] == number):
                own = np.broadcast_to(own, shape)
                yield family, own, picked(parameters_of(family, p), own)

    def _each(self, compute: Callable[..., Any], p: Parameters, *arrays: Any) -> Array:
        result = np.full(shape_of(p, *arrays), np.nan)
        for family, own, of_cells in self.cells(p, result.shape):
            result[own] = compute(family, *(picked(array, own) for array in arrays), of_cells)
        return result

    def response_ends(self, p: Parameters) -> tuple[Array, Array]:
        low = self._each(lambda family, p: family.response_ends(p)[0], p)
        return low, self._each(lambda family, p: family.response_ends(p)[1], p)

    def in_support(self, y: Array, p: Parameters) -> Array:
        return self._each(lambda family, y, p: family.in_support(y, p), p, y) == 1

    def is_atom(self, y: Array, p: Parameters) -> Array:
        return self._each(lambda family, y, p: family.is_atom(y, p), p, y) == 1

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return self._each(lambda family, y, p: family.logpdf(y, p), p, y)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return self._each(lambda family, y, p: family.cdf(y, p), p, y)

    def cdf_below(self, y: Array, p: Parameters) -> Array:
        return self._each(lambda family, y, p: family.cdf_below(y, p), p, y)

    def sf(self, y: Array, p: Parameters) -> Array:
        return self._each(lambda family, y, p: family.sf(y, p), p, y)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return self._each(lambda family, prob, p: family.quantile(prob, p), p, prob)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return self._each(lambda family, at, p: family.sample(rng, at.shape, p), p, np.zeros(shape))

    def mean(self, p: Parameters) -> Array:
        return self._each(lambda family, p: family.mean(p), p)

    def variance(self, p: Parameters) -> Array:
        return self._each(lambda family, p: unless_at_floor(family.variance(p), family.caps, p), p)

    def crps(self, y: Array, p: Parameters) -> Array | None:
        result = np.full(shape_of(p, y), np.nan)
        for family, own, of_cells in self.cells(p, result.shape):
            if (values := family.crps(picked(y, own), of_cells)) is None:
                return None
            result[own] = values
        return result

    def start(self, mean: Array, variance: Array) -> Parameters:
        values = {name: np.zeros(mean.shape) for name in self.parameters}
        for positions, family in parts_of(self, len(mean)):
            for name, own in family.start(mean[positions], variance[positions]).items():
                values[name][positions] = own
        return values


def _is_composed(family: Any) -> bool:
    return isinstance(family, MixedFamily) or family._wrapped is not None


def parts_of(family: Any, dimension: int) -> list[tuple[Array, Any]]:
    """The positions of the margins that share a family, with that family."""
    if not isinstance(family, MixedFamily):
        return [(np.arange(dimension), family)]
    return [(np.flatnonzero(family.numbers == k), own) for k, own in enumerate(family.families)]


def parameters_of(family: Family, p: Parameters) -> Parameters:
    """The entries of `p` that concern one family."""
    names = {*family.parameters, *family.known, *[ASLEEP] * isinstance(family, Censored)}
    return {name: values for name, values in p.items() if name in names}


def fixed_ends(family: Any, p: Parameters) -> tuple[Any, Any]:
    """The ends of the support, leaving out one that moves with the parameters."""
    if isinstance(family, MixedFamily):
        low = family._each(lambda own, p: fixed_ends(own, p)[0], p)
        return low, family._each(lambda own, p: fixed_ends(own, p)[1], p)
    if not family.moving_end:
        return family.response_ends(p)
    if not isinstance(family, Limited):
        return family.response_range
    low, high = (np.clip(end, *family._limits(p)) for end in fixed_ends(family.family, p))
    return low, high


def censoring_limits(family: Any, p: Parameters) -> list[Array]:
    """The lower and upper limits (n, D) on the scale of y, NaN where a margin is not censored."""
    parts = [
        (at, own) for at, own in parts_of(family, p["mu"].shape[1]) if isinstance(own, Censored)
    ]
    limits = np.full((2 * bool(parts), *p["mu"].shape), np.nan)
    for positions, own in parts:
        ends = own._unchecked_limits({name: values[:, positions] for name, values in p.items()})
        limits[0][:, positions], limits[1][:, positions] = ends
    return list(limits)


def reported_parameters(family: Any, p: Parameters) -> Parameters:
    """`p` (n, D) without the package's own entries, and NaN where a margin lacks a parameter.

    One that has only ever been at its censoring limit lacks them all.
    """
    parts = parts_of(family, p["mu"].shape[1])
    hidden = {MARGIN, ASLEEP, "center", "scale"} if _is_composed(family) else ()
    shown = {name: np.array(values) for name, values in p.items() if name not in hidden}
    for positions, own in parts if isinstance(family, MixedFamily) else ():
        for name in shown.keys() & {*family.parameters, *family.known}:
            if name not in own.parameters and name not in own.known:
                shown[name][:, positions] = np.nan
    if ASLEEP in hidden and np.any(p.get(ASLEEP, 0)):
        for name in shown.keys() & set(family.parameters):
            shown[name][p[ASLEEP] != 0] = np.nan
    return shown


def some_margins(
    family: MixedFamily, positions: list[int], p: Parameters
) -> tuple[Any, Parameters]:
    """The family of some margins, and its entries of their parameters `p`, which are (n, D)."""
    chosen, labels = ([part[at] for at in positions] for part in (family.by_margin, family.labels))
    if len(set(chosen)) == 1:
        return chosen[0], parameters_of(chosen[0], p)
    narrower = MixedFamily(chosen, labels, family.parameters)
    return narrower, {**p, MARGIN: narrower.numbers + 0 * p[MARGIN]}
