"""A Gaussian copula's correlation matrix, tracked from the margins' normal scores."""

import math
from dataclasses import dataclass

import numpy as np

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.forecast import normal_scores
from gamlss_mv.solvers.graphical import graphical_lasso
from gamlss_mv.solvers.penalties import cost_per_coefficient
from gamlss_mv.support.arrays import Array

LARGEST_SCORE = 8.0  # So that one wild row cannot set all correlations to ±1.
STRENGTHS = np.geomspace(5, 0.005, 16)  # The graphical lasso's λ·√n, from which BIC chooses.


@dataclass(frozen=True)
class Correlation:
    """`matrix` is the estimate from `products`, the discounted sum of zzᵀ over `n` rows."""

    products: Array
    n: float
    matrix: Array
    df: int
    strength: float

    @property
    def loglik(self) -> float:
        """The copula's share of the log-likelihood."""
        excess = np.linalg.inv(self.matrix) - np.eye(len(self.matrix))
        log_det = np.linalg.slogdet(self.matrix)[1]
        return float(-0.5 * (self.n * log_det + (excess * self.products).sum()))


def track(
    past: Correlation | None,
    copula: GaussianCopula,
    forget: float,
    layout: Layout,
    coef: Array,
    rows: Rows,
) -> Correlation:
    """Add the normal scores of `rows` under the margins with coefficients `coef`."""
    seed = 0 if past is None else int(abs(past.products.sum()) * 1e6)
    n, products = rows.sum(_products, copula, forget, layout, coef, seed)
    if past is not None:
        kept = (1 - forget) ** rows.count
        n, products = n + kept * past.n, products + kept * past.products
    dimension = len(products)
    spread = np.sqrt(np.maximum(np.diag(products), 1e-300))
    sample = products / np.outer(spread, spread) * (1 - 1e-10)  # Positive definite for sure.
    np.fill_diagonal(sample, 1)
    if not copula.sparse:
        return Correlation(products, n, sample, dimension * (dimension - 1) // 2, 0.0)
    candidates = [
        Correlation(products, n, *graphical_lasso(sample, strength / math.sqrt(n)), float(strength))
        for strength in (STRENGTHS if past is None else [past.strength])
    ]
    return min(candidates, key=lambda c: cost_per_coefficient("bic", n) * c.df - 2 * c.loglik)


def _products(
    chunk: Chunk, copula: GaussianCopula, forget: float, layout: Layout, coef: Array, seed: int
) -> tuple[float, Array]:
    theta = {name: value.theta for name, value in chunk.at(layout, coef).values.items()}
    # Discrete margins need fresh random numbers for each chunk and each update.
    rng = np.random.default_rng([seed, int(chunk.age[0])]) if copula.margin.has_atoms else None
    scores = np.clip(
        normal_scores(copula.margin, chunk.y, theta, rng), -LARGEST_SCORE, LARGEST_SCORE
    )
    scores = np.nan_to_num(scores)  # A margin that has diverged, and warned, says nothing.
    weights = chunk.discounted(forget)
    return float(weights.sum()), np.einsum("in,jn->ij", scores * weights, scores)
