"""A Gaussian copula's correlation matrix, tracked from the margins' normal scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np

from gamlss_mv.families.copula import GaussianCopula
from gamlss_mv.families.margins import Margins
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.point import parameter_values
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.forecast import normal_scores
from gamlss_mv.forecast.distribution import correlation_of
from gamlss_mv.model.copula import attenuation
from gamlss_mv.model.copula.missing_scores import expected_scores
from gamlss_mv.solvers.graphical import graphical_lasso
from gamlss_mv.solvers.penalties import cost_per_coefficient
from gamlss_mv.support.arrays import Array

LARGEST_SCORE = 8.0  # So that one wild row cannot set all correlations to ±1.
# The EM algorithm for missing scores stops once no correlation moves by more than this.
EM_TOLERANCE, MOST_EM_ROUNDS = 1e-7, 500
STRENGTHS = np.geomspace(5, 0.005, 16)  # The graphical lasso's λ·√n, from which BIC chooses.


class Sums(NamedTuple):
    """Discounted sums over the rows, as in `Correlation`."""

    n: float
    products: Array
    expansion: Array
    of_gaps: float = 0.0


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
    of_gaps: float = 0.0  # What `loglik` gains by leaving out the missing scores in `products`.

    @property
    def sums(self) -> Sums:
        return Sums(self.n, self.products, self.expansion, self.of_gaps)

    def by_element(self, labels: Sequence[Any]) -> dict[str, float]:
        """The correlations under their names "i,j", which have the later component first."""
        pairs = ((i, j) for i in range(len(labels)) for j in range(i))
        return {f"{labels[i]},{labels[j]}": self.matrix[i, j] for i, j in pairs}


def track(
    past: Correlation | None,
    copula: GaussianCopula,
    forget: float,
    layout: Layout,
    coef: Array,
    rows: Rows,
) -> Correlation:
    """Add the normal scores of `rows` under the margins with coefficients `coef`.

    A missing score enters by its expectation given the others of its row.
    """
    margin = cast(Margins, layout.likelihood).family
    has_gaps = rows.sum(_count_gaps)[0] > 0
    rows = rows.map(partial(_with_scores, margin, layout, coef)) if has_gaps else rows

    def added(earlier: Sums | None, rate: float) -> Sums:
        def total(of_rows: tuple[Any, ...]) -> Sums:
            if earlier is None:
                return Sums(*of_rows)
            kept = (1 - rate) ** rows.count
            pairs: Any = zip(of_rows, earlier, strict=True)
            return Sums(*(new + kept * old for new, old in pairs))

        if not has_gaps:
            return total(rows.sum(_products, margin, rate, layout, coef))
        expansion = rows.sum(_expansion, margin, rate, layout, coef)[0]
        moments = earlier.products / earlier.n if earlier else np.eye(expansion.shape[-1])
        for _ in range(1 if earlier and rows.count == 1 else MOST_EM_ROUNDS):
            n, products, of_gaps = rows.sum(_expected_products, rate, moments, len(expansion) > 0)
            sums = total((n, products, expansion, of_gaps))
            moments, before = sums.products / sums.n, moments
            if np.abs(moments - before).max() < EM_TOLERANCE:
                break
        return sums

    sums = added(past.sums if past else None, forget)
    n, products, expansion, of_gaps = sums
    sample, worth, moments = _summarised(sums)

    def estimate(matrix: Array, df: int, strength: float) -> Correlation:
        loglik = _loglik(matrix, worth, moments) + float(of_gaps * worth / n)
        return Correlation(
            products, expansion, n, matrix, df, float(strength), loglik, of_gaps=of_gaps
        )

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
    _, worth, moments = _summarised(sums)
    loglik = _loglik(best.matrix, worth, moments) + float(sums.of_gaps * worth / sums.n)
    return replace(best, loglik=loglik, at_rate_of_mu=sums)


def _summarised(sums: Sums) -> tuple[Array, float, Array]:
    """The sample correlation, the number of rows that it is worth, and their mean of zzᵀ."""
    n, products, expansion, _ = sums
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
    chunk: Chunk, margin: Any, forget: float, layout: Layout, coef: Array
) -> tuple[float, Array, Array, float]:
    weights, scores = chunk.discounted(forget), _scores(chunk, margin, layout, coef)
    products = np.einsum("in,jn->ij", scores * weights, scores)
    return float(weights.sum()), products, *_expansion(chunk, margin, forget, layout, coef), 0.0


def _parameters(chunk: Chunk, layout: Layout, coef: Array) -> dict[str, Array]:
    return {name: parameter_values(layout, name, coef, chunk.x).theta for name in layout.coefs}


def _scores(chunk: Chunk, margin: Any, layout: Layout, coef: Array) -> Array:
    """The normal scores, NaN where a response is missing."""
    y, missing = chunk.y, np.isnan(chunk.y)
    theta = {name: value.theta for name, value in chunk.at(layout, coef).values.items()}
    if missing.any():  # A family need not cope with NaN.
        y = np.where(missing, margin.quantile(np.full(y.shape, 0.5), theta), y)
    scores = (attenuation.cell_scores if margin.has_atoms else normal_scores)(margin, y, theta)
    # A margin that has diverged, and warned, says nothing.
    return np.where(missing, np.nan, np.nan_to_num(np.clip(scores, -LARGEST_SCORE, LARGEST_SCORE)))


def _expansion(
    chunk: Chunk, margin: Any, forget: float, layout: Layout, coef: Array
) -> tuple[Array]:
    """It reads no responses, so it also serves rows that hold scores in their place."""
    terms = np.zeros((0, *chunk.y.shape))
    if margin.has_atoms:
        terms = attenuation.hermite_coefficients(margin, _parameters(chunk, layout, coef))
    return (np.einsum("kin,kjn->kij", terms * chunk.discounted(forget), terms),)


def _count_gaps(chunk: Chunk) -> tuple[int]:
    return (int(np.count_nonzero(np.isnan(chunk.y))),)


def _with_scores(margin: Any, layout: Layout, coef: Array, chunk: Chunk) -> Chunk:
    with np.errstate(all="ignore"):
        return Chunk(chunk.x, _scores(chunk, margin, layout, coef), chunk.weights, chunk.age)


def _expected_products(
    chunk: Chunk, forget: float, moments: Array, has_atoms: bool
) -> tuple[float, Array, float]:
    """The E-step, on rows that hold scores with the second `moments`."""
    weights = chunk.discounted(forget)
    moments = moments if has_atoms else correlation_of(moments[None])[0]
    scores, spread, log_det = expected_scores(chunk.y, weights, moments)
    missing = np.isnan(chunk.y) * weights
    if has_atoms:  # Their log-likelihood is that of the correlations alone.
        of_gaps = log_det - missing.sum(axis=1) @ np.log(np.diag(moments))
    else:  # The missing scores' entropy, and their share of the margins' normal densities.
        of_gaps = log_det + (missing * (1 - scores**2)).sum() - np.trace(spread)
    products = np.einsum("in,jn->ij", scores * weights, scores) + spread
    return float(weights.sum()), products, float(of_gaps / 2)
