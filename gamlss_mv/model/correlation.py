"""A Gaussian copula's correlation matrix, tracked from the margins' normal scores."""

import math
from dataclasses import dataclass

import numpy as np

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.forecast import normal_scores
from gamlss_mv.model import attenuation
from gamlss_mv.solvers.graphical import graphical_lasso
from gamlss_mv.solvers.penalties import cost_per_coefficient
from gamlss_mv.support.arrays import Array

LARGEST_SCORE = 8.0  # So that one wild row cannot set all correlations to ±1.
STRENGTHS = np.geomspace(5, 0.005, 16)  # The graphical lasso's λ·√n, from which BIC chooses.


@dataclass(frozen=True)
class Correlation:
    """`matrix` is the estimate from `products`, the discounted sum of zzᵀ over `n` rows."""

    products: Array
    expansion: Array  # For margins with atoms, else empty. See `attenuation`.
    n: float
    matrix: Array
    df: int
    strength: float
    loglik: float  # The copula's share of the log-likelihood.


def track(
    past: Correlation | None,
    copula: GaussianCopula,
    forget: float,
    layout: Layout,
    coef: Array,
    rows: Rows,
) -> Correlation:
    """Add the normal scores of `rows` under the margins with coefficients `coef`."""
    n, products, expansion = rows.sum(_products, copula, forget, layout, coef)
    if past is not None:
        kept = (1 - forget) ** rows.count
        n, products = n + kept * past.n, products + kept * past.products
        expansion = expansion + kept * past.expansion
    dimension = len(products)
    spread = np.sqrt(np.maximum(np.diag(products), 1e-300))
    sample = products / np.outer(spread, spread) * (1 - 1e-10)  # Positive definite for sure.
    np.fill_diagonal(sample, 1)
    worth, moments = n, products / max(n, 1e-300)
    if len(expansion):
        observed, sample = sample, attenuation.latent_correlation(sample, expansion)
        # Atoms say less than latent normals would: count as many of those as give the same gain.
        gains = [1e-12 - np.linalg.slogdet(matrix)[1] for matrix in (observed, sample)]
        worth, moments = n * min(gains[0] / gains[1], 1.0), sample

    def estimate(matrix: Array, df: int, strength: float) -> Correlation:
        excess = np.linalg.inv(matrix) - np.eye(dimension)
        loglik = -0.5 * worth * (np.linalg.slogdet(matrix)[1] + (excess * moments).sum())
        return Correlation(products, expansion, n, matrix, df, float(strength), float(loglik))

    if not copula.sparse:
        return estimate(sample, dimension * (dimension - 1) // 2, 0.0)
    candidates = [
        estimate(*graphical_lasso(sample, strength / math.sqrt(n)), strength)
        for strength in (STRENGTHS if past is None else [past.strength])
    ]
    return min(candidates, key=lambda c: cost_per_coefficient("bic", n) * c.df - 2 * c.loglik)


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
