"""A family whose parameters vary by normal random effects on their link scales."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate import LogNormal, Normal
from gamlss_mv.families.univariate.limited.censored import ASLEEP
from gamlss_mv.families.univariate.machinery.root_finding import continuous_quantile, count_quantile
from gamlss_mv.fitting.parameter_link import ParameterLink
from gamlss_mv.support.arrays import Array, row_chunks

# The trapezoid rule over an effect. Its step is in standard deviations, and is narrowed where the
# effect moves the distribution by more than its own width, or the mixture would be a staircase.
REACH, LONGEST_STEP, STEP_IN_WIDTHS, MOST_STEPS = 6.0, 0.75, 1.3, 512
FEW_NODES = 7  # Of Gauss and Hermite, for each varying parameter after the first.
NEWTON_STEPS = 12
#: What a mixture has in common with its family.
SHARED = frozenset(
    [
        "atoms",
        "caps",
        "code",
        "coupled",
        "discrete",
        "has_atoms",
        "links",
        "moving_end",
        "parameters",
        "response_range",
    ]
)


@dataclass(frozen=True)
class Mixture:
    """It stands in for `family`, with the further parameters that `with_effects` adds.

    `effects` are the links of the parameters that have random effects.
    """

    family: Any
    effects: Mapping[str, ParameterLink] = field(hash=False)

    def __getattr__(self, name: str) -> Any:
        if name in SHARED:
            return getattr(self.family, name)
        raise AttributeError(name)

    def __repr__(self) -> str:
        return f"{self.family!r} with random effects in {', '.join(self.effects)}"

    @property
    def _wrapped(self) -> Any:
        return self.family

    @property
    def known(self) -> list[str]:
        """The entries of `p` that have no formula."""
        own = [f"_{what}_{name}" for name in self.effects for what in ("eta", "sd")]
        return [*self.family.known, ASLEEP, "_sharpness", *own]

    def with_effects(self, theta: Parameters, eta: Parameters, variances: Parameters) -> Parameters:
        """`theta`, with the predictors and their standard deviations under private names."""
        p = dict(theta)
        for name in self.effects:
            p[f"_eta_{name}"], p[f"_sd_{name}"] = eta[name], np.sqrt(variances[name])
        p["_sharpness"] = np.zeros(theta["mu"].shape)
        if self._mixed:
            p["_sharpness"] = np.fmax(*(self.sharpness(self._mixed[0], p, z) for z in (-2.0, 2.0)))
        return p

    def sharpness(self, name: str, p: Parameters, z: float = 0.0) -> Array:
        """An effect's standard deviation over what one row can tell of it, at its score `z`."""
        link, sd, own = self.effects[name], p[f"_sd_{name}"], _own(p)
        with np.errstate(all="ignore"):
            values = link.values(p[f"_eta_{name}"] + z * sd)
            own[name] = values.theta
            information = self.family.derivatives(name, self.family.quantile(0.5, own), own)[1]
            ratio = sd * np.abs(link.link.derivative(values.eta)) * np.sqrt(information)
        return np.where(np.isfinite(ratio), ratio, 0.0)

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        moves = not self.effects.keys().isdisjoint(self.family.moving_end)
        return self.family.response_range if moves else self.family.response_ends(_own(p))

    def is_atom(self, y: Array, p: Parameters) -> Array:
        return self.family.is_atom(y, _own(p))

    def cdf(self, y: Array, p: Parameters) -> Array:
        return self._average(self.family.cdf, y, p)

    def cdf_below(self, y: Array, p: Parameters) -> Array:
        return self._average(self.family.cdf_below, y, p)

    def sf(self, y: Array, p: Parameters) -> Array:
        return self._average(self.family.sf, y, p)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        def mixed(y: Array, nodes: Parameters, weights: Array) -> Array:
            return special.logsumexp(self.family.logpdf(y, nodes), axis=1, b=weights)

        return self._by_nodes(mixed, y, p) if self._mixed else self.family.logpdf(y, self._wide(p))

    def mean(self, p: Parameters) -> Array:
        return self._average(lambda _, nodes: self.family.mean(nodes), np.zeros(()), p)

    def variance(self, p: Parameters) -> Array:
        def about(mean: Array, nodes: Parameters) -> Array:
            return self.family.variance(nodes) + (self.family.mean(nodes) - mean) ** 2

        return self._average(about, self.mean(p), p)

    def crps(self, y: Array, p: Parameters) -> Array | None:
        return None if self._mixed else self.family.crps(y, self._wide(p))

    def sample(self, rng: np.random.Generator, shape: tuple[int, ...], p: Parameters) -> Array:
        p = dict(p)
        for name in self._mixed:
            effects = p[f"_sd_{name}"] * rng.standard_normal(shape)
            values = self.effects[name].values(p[f"_eta_{name}"] + effects)
            while values.invalid is not None:  # As in `_nodes`, the effect is cut off there.
                again = p[f"_sd_{name}"] * rng.standard_normal(shape)
                effects = np.where(values.invalid, again, effects)
                values = self.effects[name].values(p[f"_eta_{name}"] + effects)
            p[name] = values.theta
        return self.family.sample(rng, shape, self._wide(p))

    def quantile(self, prob: Array, p: Parameters) -> Array:
        if not self._mixed:
            return self.family.quantile(prob, self._wide(p))
        with np.errstate(all="ignore"):
            guess = self._guess(prob, p)
            if self.family.discrete:
                found = count_quantile(self, np.where(prob < 1, prob, 0.5), p, guess)
            else:
                found = self._continuous_quantile(prob, p, guess)
        low, high = self.response_ends(p)
        return np.where(prob <= 0, low, np.where(prob >= 1, high, found)) + 0 * p["mu"]

    @property
    def _is_closed(self) -> bool:
        """Whether the effects in `mu` just widen `sigma`."""
        is_normal = type(self.family) in (Normal, LogNormal)
        return is_normal and "mu" in self.effects and self.effects["mu"].is_identity

    @property
    def _mixed(self) -> list[str]:
        """The parameters whose effects need quadrature."""
        return [name for name in self.effects if not (name == "mu" and self._is_closed)]

    def _wide(self, p: Parameters) -> Parameters:
        """The family's parameters, with the effects that have a closed form."""
        own = _own(p)
        if self._is_closed:
            own["sigma"] = np.hypot(own["sigma"], p["_sd_mu"])
        return own

    def _guess(self, prob: Array, p: Parameters) -> Array:
        """Share the normal score between effect and noise, which is exact if both are normal."""
        name, score = self._mixed[0], special.ndtri(np.clip(prob, 1e-300, 1 - 1e-16))
        link, eta, own = self.effects[name], p[f"_eta_{name}"], self._wide(p)
        if name == "mu":
            score = score / np.hypot(1, p["_sharpness"])
            effect = score * p["_sharpness"] * np.sign(link.link.derivative(eta))
            own[name] = link.values(eta + effect * p["_sd_mu"]).theta
        return self.family.quantile(special.ndtr(score), own)

    def _continuous_quantile(self, prob: Array, p: Parameters, guess: Array) -> Array:
        """Newton's method on the normal scores, and bisection wherever that fails."""
        shape, (prob, y), p = _flattened(p, prob, guess)
        y, wanted = y.copy(), special.ndtri(prob)
        rows = np.flatnonzero(np.isfinite(wanted + sum(p.values())))
        for _ in range(0 if self.family.has_atoms else NEWTON_STEPS):
            own = {name: values[rows] for name, values in p.items()}
            score = special.ndtri(self.cdf(y[rows], own))
            miss = score - wanted[rows]
            slope = np.sqrt(2 * np.pi) * np.exp(self.logpdf(y[rows], own) + score**2 / 2)
            y[rows] -= miss / slope
            rows = rows[~((np.abs(miss) < 1e-6) & np.isfinite(y[rows]))]
            if not np.isfinite(y[rows]).any():
                break
        if len(rows):
            y[rows] = continuous_quantile(self, prob[rows], {k: v[rows] for k, v in p.items()})
        return y.reshape(shape)

    def _average(
        self, function: Callable[[Array, Parameters], Array], y: Array, p: Parameters
    ) -> Array:
        def mixed(y: Array, nodes: Parameters, weights: Array) -> Array:
            values = function(y, nodes)
            # Dividing by the same sum keeps a probability of one exactly that.
            return np.where(weights > 0, weights * values, 0).sum(axis=1) / weights.sum(axis=1)

        return self._by_nodes(mixed, y, p) if self._mixed else function(y, self._wide(p))

    def _by_nodes(self, mixed: Callable[..., Array], y: Array, p: Parameters) -> Array:
        """Call `mixed` on values (m, 1), with their nodes and weights (m, k)."""
        shape, (y,), p = _flattened(p, y)
        result = np.full(len(y), np.nan)
        with np.errstate(all="ignore"):
            for rows, reach, steps in self._grids(p):
                own = {name: values[rows, None] for name, values in p.items()}
                result[rows] = mixed(y[rows, None], *self._nodes(own, reach, steps))
        return result.reshape(shape)

    def _grids(self, p: Parameters) -> Iterator[tuple[Array, Array, int]]:
        """Sets of rows, how far their grids reach, and how many steps they have."""
        name = self._mixed[0]
        # Under a log link the moments gather their mass some standard deviations further out.
        reach = REACH + np.minimum(2 * p[f"_sd_{name}"], 6) * (self.effects[name].max_step < np.inf)
        step = np.minimum(LONGEST_STEP, STEP_IN_WIDTHS / np.hypot(1, p["_sharpness"]))
        counts = np.minimum(np.ceil(2 ** (np.ceil(2 * np.log2(2 * reach / step)) / 2)), MOST_STEPS)
        for count in np.unique(counts[np.isfinite(counts)]).astype(int).tolist():
            rows = np.flatnonzero(counts == count)
            for part in row_chunks(len(rows), 8 * count * FEW_NODES ** (len(self._mixed) - 1)):
                yield rows[part], reach[rows[part], None], count

    def _nodes(self, p: Parameters, reach: Array, steps: int) -> tuple[Parameters, Array]:
        few, shares = np.polynomial.hermite_e.hermegauss(FEW_NODES)
        places = np.indices([steps + 1] + [FEW_NODES] * (len(self._mixed) - 1))
        first, *others = places.reshape(len(places), -1)
        scores = [reach * (2 * first / steps - 1), *(few[place] for place in others)]
        weights = np.exp(-(scores[0] ** 2) / 2) * np.prod([shares[at] for at in others], axis=0)
        nodes = dict(p)
        for name, score in zip(self._mixed, scores, strict=True):
            values = self.effects[name].values(p[f"_eta_{name}"] + p[f"_sd_{name}"] * score)
            nodes[name] = values.theta
            weights = weights if values.invalid is None else weights * ~values.invalid
        return self._wide(nodes), weights / weights.sum(axis=1, keepdims=True)


def _own(p: Parameters) -> Parameters:
    return {name: values for name, values in p.items() if not name.startswith("_")}


def _flattened(p: Parameters, *arrays: Array) -> tuple[tuple[int, ...], list[Array], Parameters]:
    """The shape to which all broadcast, and the arrays and the parameters as vectors."""
    whole = np.broadcast_arrays(*arrays, *p.values())
    flat = [np.ravel(values) for values in whole]
    return whole[0].shape, flat[: len(arrays)], dict(zip(p, flat[len(arrays) :], strict=True))
