"""The latent correlation behind margins with atoms.

An atom tells only the cell in which the latent normal Z fell. Its score g is the mean of Z there,
and such scores correlate less than the Zs. By Mehler's formula E g₁g₂ = Σ a₁ₖ·a₂ₖ·ρᵏ, where the aₖ
are g's coefficients in the orthonormal Hermite polynomials. That equation is solved for ρ.
"""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.forecast.latent import atom_mass, scores_from_tails
from gamlss_mv.support.arrays import Array

TERMS = 48
PROBES = np.linspace(-3, 3, 16)  # A cell that fits between two of these hides next to nothing.
CANDIDATES = np.sin(np.linspace(-np.pi / 2, np.pi / 2, 201))
LEAST_EIGENVALUE = 1e-3


def cell_scores(family: Any, y: Array, theta: Parameters) -> Array:
    """The mean of the latent normal, given each response."""
    return _cells(family, y, theta)[3]


def hermite_coefficients(family: Any, theta: Parameters) -> Array:
    """The aₖ from k = 1, of shape (TERMS, D, n). The last stands for all later ones."""
    shape = theta["mu"].shape
    coefficients, previous = np.zeros((TERMS, *shape)), np.nan
    coefficients[0] = 1  # Those of Z itself, which each cell then changes.
    for probe in PROBES:
        y = family.quantile(np.full(shape, special.ndtr(probe)), theta)
        low, high, mass, score = _cells(family, y, theta)
        new, previous = (y != previous) & (mass > 0), y
        integrals = _hermite_integrals(low[new], high[new], mass[new])
        k = np.arange(1, TERMS + 1)[:, None]
        of_z = np.sqrt(k + 1) * integrals[2:] + np.sqrt(k) * integrals[:-2]
        coefficients[:, new] += score[new] * integrals[1:-1] - of_z
    left_over = coefficients[0] - (coefficients[:-1] ** 2).sum(axis=0)  # As var g = a₁.
    coefficients[-1] = np.sqrt(np.maximum(left_over, 0))
    return np.nan_to_num(coefficients)


def latent_correlation(observed: Array, expansion: Array) -> Array:
    """Undo the attenuation of the scores' correlations. `expansion` sums aₖaₖᵀ over the rows."""
    spread = np.sqrt(np.maximum(np.einsum("kii->i", expansion), 1e-300))
    powers = CANDIDATES[:, None] ** np.arange(1, TERMS + 1)
    curves = np.einsum("ck,kij->ijc", powers, expansion / np.outer(spread, spread))
    latent = np.eye(len(observed))
    for i, j in zip(*np.tril_indices(len(observed), -1), strict=True):
        if observed[i, j] != 0 and curves[i, j, -1] > 0:
            curve = np.maximum.accumulate(curves[i, j])
            latent[i, j] = latent[j, i] = np.interp(observed[i, j], curve, CANDIDATES)
    values, vectors = np.linalg.eigh(latent)  # Pair by pair, they need not fit together.
    latent = (vectors * np.maximum(values, LEAST_EIGENVALUE)) @ vectors.T
    spread = np.sqrt(np.diag(latent))
    latent = (latent + latent.T) / (2 * np.outer(spread, spread))
    np.fill_diagonal(latent, 1)
    return latent


def _cells(family: Any, y: Array, theta: Parameters) -> tuple[Array, Array, Array, Array]:
    """The ends, probability and mean of each response's cell, a point if it is no atom."""
    mass = atom_mass(family, y, theta)
    left, above = family.cdf_below(y, theta), family.sf(y, theta)
    low, high = scores_from_tails(left, above + mass), scores_from_tails(left + mass, above)
    mean = (_density(low) - _density(high)) / np.maximum(mass, 1e-300)
    return low, high, mass, np.clip(mean, low, high)


def _density(z: Array) -> Array:
    return np.exp(standard_normal.logpdf(z))


def _hermite_integrals(low: Array, high: Array, mass: Array) -> Array:
    """∫ hₖφ over each cell, for k from 0 to TERMS + 1."""
    ends = np.stack([low, high])
    integrals, before, present = [mass], np.zeros(ends.shape), _density(ends)
    for k in range(1, TERMS + 2):
        integrals.append((present[0] - present[1]) / k**0.5)
        before, present = present, (ends * present - (k - 1) ** 0.5 * before) / k**0.5
    return np.array(integrals)
