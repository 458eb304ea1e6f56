"""The covariance of a model whose random effects have too many levels for a dense matrix.

With the levels eliminated, as in the fit, the covariance is F·V·Fᵀ plus one small block for each
level. V is that of the explicit coefficients, and F says how all coefficients move with those.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.solvers.coded import CodedColumns
from gamlss_mv.solvers.coupled import HELD
from gamlss_mv.solvers.elimination import invert_blocks
from gamlss_mv.solvers.quadratic import Pairs
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

MANY = 500  # With more coded coefficients than this, the covariance is kept in factors.
MOST_DENSE = 5000  # Rows of a covariance matrix that is written out.


class Arrow(NamedTuple):
    """A matrix over p explicit coefficients and q slots, in which different levels never meet."""

    explicit: Array  # (p, p)
    below: Array  # (q, p, levels): in the rows of the levels.
    beside: Array  # (q, p, levels): in their columns.
    levels: Array  # (q, q, levels)

    @classmethod
    def of(cls, columns: CodedColumns, pairs: Pairs, blocks: Array) -> "Arrow":
        """From flat blocks. If they are kept on one side of the diagonal only, it is mirrored."""
        p, q, count = len(columns.narrow_coefs), len(columns.firsts), columns.levels
        below, beside = np.zeros((2, q, p, count))
        whole = cls(np.zeros((p, p)), below, beside, np.zeros((q, q, count)))
        places, slots = columns.narrow.start, np.searchsorted(columns.firsts, columns.start)
        mirrored = bool((pairs.a >= pairs.b).all())
        for a, b, begin in zip(*pairs, strict=False):
            parts = columns.parts(a, b, blocks[begin:])
            of_a, of_b = slice(*places[a : a + 2]), slice(*places[b : b + 2])
            in_a, in_b = slice(*slots[a : a + 2]), slice(*slots[b : b + 2])
            for side in [whole, whole.transposed()][: 1 + mirrored]:
                side.explicit[of_a, of_b], side.levels[in_a, in_b] = parts.explicit, parts.levels
                side.below[in_a, of_b], side.beside[in_b, of_a] = parts.left, parts.right
        return whole

    def diagonal(self, columns: CodedColumns) -> Array:
        diagonal = np.zeros(len(columns.source))
        diagonal[columns.narrow_coefs] = self.explicit.diagonal()
        diagonal[columns.is_level] = np.einsum("ssl->sl", self.levels).ravel()
        return diagonal

    def within_parameters(self, layout: Layout, columns: CodedColumns) -> "Arrow":
        """The matrix without its entries between different parameters."""
        ends = [own.stop for own in layout.coefs.values()]
        of_p, of_q = (
            np.searchsorted(ends, at, "right") for at in (columns.narrow_coefs, columns.firsts)
        )
        across = (of_q[:, None] == of_p)[..., None]
        return Arrow(
            self.explicit * (of_p[:, None] == of_p),
            self.below * across,
            self.beside * across,
            self.levels * (of_q[:, None] == of_q)[..., None],
        )

    def transposed(self) -> "Arrow":
        return Arrow(self.explicit.T, self.beside, self.below, self.levels.swapaxes(0, 1))


class Reduction(NamedTuple):
    """The estimating equations of the explicit coefficients, once the levels are solved for."""

    bread: Array  # (p, p), without the explicit coefficients' own penalty.
    meat: Array
    slopes: Array  # (q, p, levels): how the levels give way to the explicit coefficients.
    inverse: Array  # (q, q, levels): the levels' covariance given the explicit coefficients.
    variance: Array  # The same from the sandwich.

    @classmethod
    def of(cls, bread: Arrow, meat: Arrow, prior: Array) -> "Reduction":
        """`prior` (q, levels) is the levels' ridge, which enters both bread and meat."""
        ridge = np.eye(len(prior))[:, :, None] * prior
        held = np.eye(len(prior))[:, :, None] * (prior == 0) * HELD
        inverse = invert_blocks(bread.levels + ridge + held)
        slopes = np.einsum("stl,tjl->sjl", inverse, bread.below)
        spill = np.einsum("sil,stl->til", bread.beside, inverse)  # Of the levels' scores.
        spilt = np.einsum("stl,tjl->sjl", meat.levels + ridge, spill) - meat.below
        variance = meat.explicit + _summed(spill, spilt) - _summed(meat.beside, spill)
        own = np.einsum(
            "stl,vtl->svl", np.einsum("sul,utl->stl", inverse, meat.levels + ridge), inverse
        )
        return cls(bread.explicit - _summed(bread.beside, slopes), variance, slopes, inverse, own)


def _summed(left: Array, right: Array) -> Array:
    return (left @ right.swapaxes(1, 2)).sum(axis=0)


@dataclass(frozen=True, eq=False)
class FactoredMatrix:
    """The covariance, which computes the entries that it is indexed for."""

    columns: CodedColumns
    loadings: Array  # F, as (coefficients, free explicit coefficients).
    core: Array  # V.
    blocks: Array  # (q, q, levels)

    def __len__(self) -> int:
        return len(self.loadings)

    def diagonal(self) -> Array:
        diagonal = np.einsum("kj,kj->k", self.loadings @ self.core, self.loadings)
        diagonal[self.columns.is_level] += np.einsum("ssl->sl", self.blocks).ravel()
        return diagonal

    def __getitem__(self, key: tuple[Array, ...]) -> Array:
        """The entries at two arrays of coefficients, which broadcast against each other."""
        rows, others = key
        values = np.einsum("...j,...j->...", self.loadings[rows] @ self.core, self.loadings[others])
        (s, level), (t, other) = (self.columns.slot_and_level(each) for each in key)
        meet = self.columns.is_level[rows] & self.columns.is_level[others] & (level == other)
        s, t, level = (np.broadcast_to(each, meet.shape)[meet] for each in (s, t, level))
        values[meet] += self.blocks[s, t, level]
        return values

    def weighted_squares(self, weights: Array) -> Array:
        """Σⱼ weightsⱼ·Mᵢⱼ² for each row i."""
        left, coded = self.loadings @ self.core, self.columns.is_level
        total = np.einsum("kj,kj->k", left @ (self.loadings.T * weights @ self.loadings), left)
        coefs = np.flatnonzero(coded).reshape(len(self.blocks), -1)
        shared = np.einsum("slj,tlj->stl", left[coefs], self.loadings[coefs])
        own = (self.blocks + 2 * shared) * self.blocks * weights[coefs]
        total[coded] += own.sum(axis=1).ravel()
        return total

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        require_dense(len(self))
        return self[np.ix_(*2 * [np.arange(len(self))])]


def require_dense(size: int) -> None:
    """Refuse to write out the covariance matrix of so many coefficients."""
    if size > MOST_DENSE:
        raise ArgumentError(
            f"The model has {size:,} coefficients, too many for their whole covariance matrix: "
            f"the limit is {MOST_DENSE:,}. coef() and confint() give their standard errors."
        )
