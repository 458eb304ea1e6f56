"""Between a margin and the standard normal scale on which a Gaussian copula lives."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.support.arguments import as_generator
from gamlss_mv.support.arrays import Array

Params = Mapping[str, Array]

TINY = float(np.finfo(float).tiny)
# Above this score, 1 − Φ(z) is lost in the rounding of Φ(z).
LAST_SAFE_SCORE = 7.0


def normal_scores(family: Any, y: Array, p: Params, rng: Any = None) -> Array:
    """Return Φ⁻¹(F(y)), which is standard normal if `y` follows the family.

    The scores are finite, and accurate in both tails. NaN stays NaN.

    Parameters
    ----------
    family : Family
        A univariate family.
    y : array
    p : dict of arrays
        The family's parameters, which broadcast against `y`.
    rng : Generator or int, optional
        Where `y` is an atom, F(y) is drawn uniformly over the jump. The default seed is 0.

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv.families.univariate import Normal
    >>> p = {"mu": np.array(0.0), "sigma": np.array(2.0)}
    >>> normal_scores(Normal(), np.array([-60.0, 1.0, 200.0]), p).round(3).tolist()
    [-30.0, 0.5, 100.0]
    """
    y = np.asarray(y, dtype=float)
    below, above = family.cdf(y, p), family.sf(y, p)
    if family.has_atoms:
        left, jump = family.cdf_below(y, p), atom_mass(family, y, p)
        share = as_generator(0 if rng is None else rng).random(np.shape(below))
        below, above = left + share * jump, above + (1 - share) * jump
    scores = np.where(np.isnan(y), np.nan, scores_from_tails(below, above))
    beyond = np.minimum(below, above) < TINY
    if beyond.any() and not family.has_atoms:
        scores[beyond] = _far_scores(family, *_pick(beyond, y, p), scores[beyond])
    return scores


def atom_mass(family: Any, y: Array, p: Params) -> Array:
    """Return P(Y = y) directly, since a difference of two probabilities near 1 would lose it."""
    return np.exp(np.where(family.is_atom(y, p), family.logpdf(y, p), -np.inf))


def scores_from_tails(below: Array, above: Array) -> Array:
    """Return the finite normal scores of P(Y ≤ y) and P(Y > y), from the smaller of the two."""
    size = -special.ndtri(np.maximum(np.minimum(below, above), TINY))
    return np.where(below < above, -size, size)


def from_normal_scores(family: Any, scores: Array, p: Params) -> Array:
    """Return F⁻¹(Φ(z)), the inverse of `normal_scores`."""
    probs = np.maximum(special.ndtr(np.minimum(scores, LAST_SAFE_SCORE)), TINY)
    y = np.array(family.quantile(probs, p), dtype=float)
    beyond = np.broadcast_to((scores > LAST_SAFE_SCORE) | (probs <= TINY), y.shape)
    if beyond.any() and not family.has_atoms:
        y[beyond] = _search(family, *_pick(beyond, scores, p), y[beyond])
    return y


def _pick(mask: Array, values: Array, p: Params) -> tuple[Array, Params]:
    picked = {name: np.broadcast_to(value, mask.shape)[mask] for name, value in p.items()}
    return np.broadcast_to(values, mask.shape)[mask], picked


def _far_scores(family: Any, y: Array, p: Params, limit: Array) -> Array:
    """Where the tail's probability underflows, take it as the density over its rate of decay."""
    with np.errstate(all="ignore"):
        reach = np.abs(y - family.quantile(np.full(y.shape, 0.5), p))
        step = 1e-6 * np.where(y == 0, reach, np.minimum(reach, np.abs(y)))
        rate = np.abs(family.logpdf(y + step, p) - family.logpdf(y - step, p)) / (2 * step)
        size = -special.ndtri_exp(family.logpdf(y, p) - np.log(rate))
    return np.where(np.isfinite(size) & (size > np.abs(limit)), np.sign(limit) * size, limit)


def _search(family: Any, scores: Array, p: Params, start: Array) -> Array:
    """Find the values of `scores` by bisection, outwards from `start`."""
    side = np.sign(scores)
    inner, step = start, start - family.quantile(np.full(start.shape, 0.5), p)

    def short_of(y: Array) -> Array:
        with np.errstate(all="ignore"):
            inside = np.isfinite(family.logpdf(y, p))
            return inside & (side * normal_scores(family, y, p) < side * scores)

    for _ in range(200):
        short = short_of(inner + step)
        if not short.any():
            break
        inner, step = np.where(short, inner + step, inner), np.where(short, 2 * step, step)
    for _ in range(50):
        step = step / 2
        inner = np.where(short_of(inner + step), inner + step, inner)
    return inner
