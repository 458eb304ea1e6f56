"""Moments, draws and conditional margins under a Gaussian copula."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.forecast.latent import LAST_SAFE_SCORE, Params, from_normal_scores, normal_scores
from gamlss_mv.forecast.latent_cells import cell_ends, log_normal_mass
from gamlss_mv.support.arrays import Array

HERMITE_TERMS = 40
TABLE = np.linspace(-4, 4, 257)
LEAST_DRAWS_FOR_TABLE = 1000


@dataclass(frozen=True)
class ConditionalMargin:
    """A margin whose normal score is N(latent_mean, latent_sd²) instead of N(0, 1).

    It stands in for a family, with those two as further parameters.
    """

    family: Any

    def __getattr__(self, name: str) -> Any:
        if name in ("caps", "has_atoms", "discrete", "atoms"):
            return getattr(self.family, name)
        raise AttributeError(name)

    def response_ends(self, p: Params) -> Any:
        return self.family.response_ends(_own(p))

    def is_atom(self, y: Array, p: Params) -> Any:
        return self.family.is_atom(y, _own(p))

    def _cell(self, y: Array, p: Params) -> list[Array]:
        """The standard scores of P(Y < y) and of P(Y ≤ y)."""
        if not self.has_atoms:
            return [self.standard_scores(y, p)] * 2
        ends = cell_ends(self.family, y, _own(p))
        return [(end - p["latent_mean"]) / p["latent_sd"] for end in ends]

    def standard_scores(self, y: Array, p: Params) -> Array:
        return (normal_scores(self.family, y, _own(p)) - p["latent_mean"]) / p["latent_sd"]

    def from_standard_scores(self, scores: Array, p: Params) -> Array:
        latent = p["latent_mean"] + p["latent_sd"] * scores
        return from_normal_scores(self.family, latent, _own(p))

    def logpdf(self, y: Array, p: Params) -> Array:
        low, standard = self._cell(y, p)
        latent = p["latent_mean"] + p["latent_sd"] * standard
        change = (latent**2 - standard**2) / 2 - np.log(p["latent_sd"])
        density = self.family.logpdf(y, _own(p)) + change
        return np.where(low < standard, log_normal_mass(low, standard), density)

    def cdf(self, y: Array, p: Params) -> Array:
        return special.ndtr(self._cell(y, p)[1])

    def cdf_below(self, y: Array, p: Params) -> Array:
        return special.ndtr(self._cell(y, p)[0])

    def sf(self, y: Array, p: Params) -> Array:
        return special.ndtr(-self._cell(y, p)[1])

    def quantile(self, prob: Array, p: Params) -> Array:
        return self.from_standard_scores(special.ndtri(prob), p)

    def mean(self, p: Params) -> Array:
        _, weights, values = _on_grid(self, p)
        return np.where(np.isfinite(self.family.mean(_own(p))), values @ weights, np.nan)

    def variance(self, p: Params) -> Array:
        _, weights, values = _on_grid(self, p)
        variance = (values - (values @ weights)[..., None]) ** 2 @ weights
        return np.where(np.isfinite(self.family.variance(_own(p))), variance, np.nan)

    def crps(self, y: Array, p: Params) -> None:
        return None


def to_scores(margin: Any, y: Array, p: Params, rng: Any = None) -> Array:
    """Return the standard normal scores of `y` under a family or a `ConditionalMargin`."""
    if isinstance(margin, ConditionalMargin) and not margin.has_atoms:
        return margin.standard_scores(y, p)
    return normal_scores(margin, y, p, rng)


def from_scores(margin: Any, scores: Array, p: Params) -> Array:
    """Return the values that have these standard normal scores."""
    if isinstance(margin, ConditionalMargin):
        return margin.from_standard_scores(scores, p)
    return from_normal_scores(margin, scores, p)


def draws_from_scores(margin: Any, scores: Array, p: Params) -> Array:
    """Map normal draws (n, size, D) to the margins, whose parameters are (n, D).

    Quantile functions are slow, so many draws of a continuous margin go through a table of it.
    """
    rows, size, dimension = scores.shape
    if margin.has_atoms or size < LEAST_DRAWS_FOR_TABLE:
        return from_scores(margin, scores, {name: value[:, None] for name, value in p.items()})
    table = from_scores(margin, TABLE, {name: value[..., None] for name, value in p.items()})
    place = (scores - TABLE[0]) / (TABLE[1] - TABLE[0])
    cell = np.clip(place.astype(np.intp), 0, len(TABLE) - 2)
    place -= cell
    cell += len(TABLE) * np.arange(rows * dimension).reshape(rows, 1, dimension)
    left = table.take(cell)
    draws = left + place * (table.take(cell + 1) - left)
    row, draw, component = np.nonzero(np.abs(scores) > TABLE[-1])
    outer = {name: value[row, component] for name, value in p.items()}
    draws[row, draw, component] = from_scores(margin, scores[row, draw, component], outer)
    return draws


def covariance(margin: Any, p: Params, correlation: Array) -> Array:
    """Return the covariances (n, D, D) of margins with parameters (n, D).

    Mehler's formula needs only one-dimensional integrals: with a_ik the k-th Hermite coefficient
    of the map from score to value, cov(Y_i, Y_j) = Σ_k a_ik a_jk ρ_ij^k.
    """
    nodes, weights, values = _on_grid(margin, p)
    values = values - (values @ weights)[..., None]
    variance = margin.variance(p)
    total, explained = np.zeros(correlation.shape), np.zeros(variance.shape)
    power = np.ones(correlation.shape)
    previous, hermite = np.ones_like(nodes), nodes
    for k in range(1, HERMITE_TERMS + 1):
        coefficient = values @ (weights * hermite)
        power = power * correlation
        total += coefficient[:, :, None] * coefficient[:, None, :] * power
        explained += coefficient**2
        previous, hermite = hermite, (nodes * hermite - np.sqrt(k) * previous) / np.sqrt(k + 1)
    # Quadrature error must not explain more than the variance, or definiteness would be lost.
    shrink = np.sqrt(np.minimum(1, variance / np.maximum(explained, np.finfo(float).tiny)))
    total *= shrink[:, :, None] * shrink[:, None, :]
    diagonal = np.arange(variance.shape[1])
    total[:, diagonal, diagonal] = variance
    return total


def _on_grid(margin: Any, p: Params) -> tuple[Array, Array, Array]:
    """Return the trapezoid rule's nodes and weights for a normal score, and the values there."""
    count = 1401 if margin.has_atoms else 71  # Steps need a fine grid, smooth curves do not.
    nodes = np.linspace(-LAST_SAFE_SCORE, LAST_SAFE_SCORE, count)
    weights = np.exp(-(nodes**2) / 2)
    values = from_scores(margin, nodes, {name: value[..., None] for name, value in p.items()})
    return nodes, weights / weights.sum(), values


def _own(p: Params) -> Params:
    return {name: value for name, value in p.items() if not name.startswith("latent_")}
