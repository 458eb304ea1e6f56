"""A Gaussian copula's correlation matrix, tracked from the margins' normal scores."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.forecast import normal_scores
from gamlss_mv.model.copula import attenuation
from gamlss_mv.solvers.graphical import graphical_lasso
from gamlss_mv.solvers.penalties import cost_per_coefficient
from gamlss_mv.support.arrays import Array

LARGEST_SCORE = 8.0  # So that one wild row cannot set all correlations to ±1.
STRENGTHS = np.geomspace(5, 0.005, 16)  # The graphical lasso's λ·√n, from which BIC chooses.


class Sums(NamedTuple):
    """Discounted sums over the rows, as in `Correlation`."""

    n: float
    products: Array
    expansion: Array


@dataclass(frozen=True)
class Correlation:
    """`matrix` is the estimate from `products`, the discounted sum of zzᵀ over `n` rows."""

    products: Array
    expansion: Array  # For margins with atoms, else empty. See `attenuation`.
    n: float
    matrix: Array
    df: int
    strength: float
    loglik: float  # The copula's share of the log-likelihood, discounted at the rate of mu.
    at_rate_of_mu: Sums | None = None  # For `loglik`, where the dependence has a rate of its own.

    @property
    def sums(self) -> Sums:
        return Sums(self.n, self.products, self.expansion)


def track(
    past: Correlation | None,
    copula: GaussianCopula,
    forget: float,
    layout: Layout,
    coef: Array,
    rows: Rows,
) -> Correlation:
    """Add the normal scores of `rows` under the margins with coefficients `coef`."""

    def added(earlier: Sums | None, rate: float) -> Sums:
        n, products, expansion = rows.sum(_products, copula, rate, layout, coef)
        if earlier is not None:
            kept = (1 - rate) ** rows.count
            n, products = n + kept * earlier.n, products + kept * earlier.products
            expansion = expansion + kept * earlier.expansion
        return Sums(n, products, expansion)

    sums = added(past.sums if past else None, forget)
    n, products, expansion = sums
    sample, worth, moments = _summarised(sums)

    def estimate(matrix: Array, df: int, strength: float) -> Correlation:
        loglik = _loglik(matrix, worth, moments)
        return Correlation(products, expansion, n, matrix, df, float(strength), loglik)

    if copula.sparse:
        candidates = [
            estimate(*graphical_lasso(sample, strength / math.sqrt(n)), strength)
            for strength in (STRENGTHS if past is None else [past.strength])
        ]
        best = min(candidates, key=lambda c: cost_per_coefficient("bic", n) * c.df - 2 * c.loglik)
    else:
        best = estimate(sample, len(sample) * (len(sample) - 1) // 2, 0.0)
    if layout.forget["mu"] == forget:
        return best
    # A model from an older file has only the one set of sums to go on from.
    sums = added((past.at_rate_of_mu or past.sums) if past else None, layout.forget["mu"])
    return replace(best, loglik=_loglik(best.matrix, *_summarised(sums)[1:]), at_rate_of_mu=sums)


def _summarised(sums: Sums) -> tuple[Array, float, Array]:
    """The sample correlation, the number of rows that it is worth, and their mean of zzᵀ."""
    n, products, expansion = sums
    spread = np.sqrt(np.maximum(np.diag(products), 1e-300))
    sample = products / np.outer(spread, spread) * (1 - 1e-10)  # Positive definite for sure.
    np.fill_diagonal(sample, 1)
    if not len(expansion):
        return sample, n, products / max(n, 1e-300)
    latent = attenuation.latent_correlation(sample, expansion)
    # Atoms say less than latent normals would: count as many of those as give the same gain.
    gains = [1e-12 - np.linalg.slogdet(matrix)[1] for matrix in (sample, latent)]
    return latent, n * min(gains[0] / gains[1], 1.0), latent


def _loglik(matrix: Array, worth: float, moments: Array) -> float:
    excess = np.linalg.inv(matrix) - np.eye(len(matrix))
    return float(-0.5 * worth * (np.linalg.slogdet(matrix)[1] + (excess * moments).sum()))


def _products(
    chunk: Chunk, copula: GaussianCopula, forget: float, layout: Layout, coef: Array
) -> tuple[float, Array, Array]:
    theta = {name: value.theta for name, value in chunk.at(layout, coef).values.items()}
    margin, weights = copula.margin, chunk.discounted(forget)
    if margin.has_atoms:
        scores = attenuation.cell_scores(margin, chunk.y, theta)
        terms = attenuation.hermite_coefficients(margin, theta)
    else:
        scores, terms = normal_scores(margin, chunk.y, theta), np.zeros((0, *chunk.y.shape))
    # A margin that has diverged, and warned, says nothing.
    scores = np.nan_to_num(np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE))
    return (
        float(weights.sum()),
        np.einsum("in,jn->ij", scores * weights, scores),
        np.einsum("kin,kjn->kij", terms * weights, terms),
    )
