"""Solve a stage that has coded levels, by eliminating them first.

With the explicit columns first, the penalised Gram matrix is [[A, Cᵀ], [C, D]], where D has one
small block for each level. The Schur complement A − CᵀD⁻¹C is the Gram matrix of an ordinary
problem, which the ordinary `System` solves under any penalty. The levels follow from its solution.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from gamlss_mv.solvers.blocks import ALIASED
from gamlss_mv.solvers.coded import CodedColumns, level_codes
from gamlss_mv.solvers.coupled import HELD
from gamlss_mv.solvers.path import Terms
from gamlss_mv.solvers.penalties import ElasticNet
from gamlss_mv.solvers.quadratic import Pairs, product
from gamlss_mv.solvers.selection import Solution
from gamlss_mv.solvers.smoothness import Smoothing, SmoothPenalty
from gamlss_mv.solvers.system import Judge, Quadratic, SolverOptions, System, Tuning
from gamlss_mv.support.arrays import Array


class Cluster:
    """Elements that Gram blocks connect, with their p `explicit` coefficients and q slots."""

    def __init__(self, elements: Sequence[int], columns: CodedColumns, pairs: Pairs) -> None:
        self.elements, self.columns = list(elements), columns
        self.explicit = np.concatenate([columns.explicit(element) for element in elements])
        self.level_coefs = np.concatenate([columns.level_coefs(element) for element in elements])
        #: By element: its places among the p and among the q.
        self.places = _slices(elements, [len(columns.explicit(element)) for element in elements])
        self.slots = _slices(elements, [len(columns.slots[element]) for element in elements])
        own = np.isin(pairs.a, elements)
        self._blocks = np.column_stack([pairs.a, pairs.b, pairs.start[:-1]])[own].tolist()

    def eliminate(self, gram: Array, ridge: Array) -> "Eliminated":
        """Eliminate the levels from G + diag(ridge). The explicit columns' ridge is left out."""
        (q, levels), p = self.level_coefs.shape, len(self.explicit)
        explicit, cross = np.zeros((p, p)), np.zeros((q, p, levels))
        for a, b, begin in self._blocks:
            parts, of_a, of_b = (
                self.columns.parts(a, b, gram[begin:]),
                self.places[a],
                self.places[b],
            )
            explicit[of_a, of_b], cross[self.slots[a], of_b] = parts.explicit, parts.left
            if a != b:
                explicit[of_b, of_a], cross[self.slots[b], of_a] = parts.explicit.T, parts.right
        inverse = self.level_covariances(gram, ridge)
        slopes = np.einsum("stl,tjl->sjl", inverse, cross)
        explained = (cross @ slopes.swapaxes(1, 2)).sum(axis=0)
        return Eliminated(self, inverse, slopes, explicit - (explained + explained.T) / 2)

    def level_covariances(self, gram: Array, ridge: Array, codes: Array | None = None) -> Array:
        """D⁻¹ as (q, q, levels), or for the given `codes`, of which −1 is a level without rows."""
        chosen = slice(None) if codes is None else codes
        prior, q = ridge[self.level_coefs[:, chosen]], len(self.level_coefs)
        blocks = np.zeros((q, *prior.shape))
        for a, b, begin in self._blocks:
            own = self.columns.parts(a, b, gram[begin:]).levels[..., chosen]
            blocks[self.slots[a], self.slots[b]] = own
            blocks[self.slots[b], self.slots[a]] = own.swapaxes(0, 1)
        if codes is not None:
            blocks *= codes >= 0
        # A slot without any information has no ridge yet, and stays at zero.
        blocks[range(q), range(q)] += np.where(prior > 0, prior, HELD)
        return invert_blocks(blocks)


def invert_blocks(blocks: Array) -> Array:
    """Invert positive definite matrices (q, q, many) in place, by sweeping all of them at once."""
    for k in range(len(blocks)):
        pivot = 1 / blocks[k, k]
        row, column = blocks[k] * pivot, blocks[:, k].copy()
        blocks -= column[:, None] * row
        blocks[k], blocks[:, k] = row, -column * pivot
        blocks[k, k] = pivot
    return blocks


class Eliminated(NamedTuple):
    """A cluster's Gram matrix with the levels eliminated."""

    cluster: Cluster
    inverse: Array  # D⁻¹, as (q, q, levels).
    slopes: Array  # D⁻¹C, as (q, p, levels): how the levels give way to the explicit coefficients.
    schur: Array

    def root(self, l2: Array, edf: Array) -> Array:
        """R, where RRᵀ is the covariance of the explicit coefficients that are in the model."""
        explicit = self.cluster.explicit
        matrix = self.schur + np.diag(l2[explicit])
        used = np.flatnonzero((edf[explicit] > 0) & (matrix.diagonal() > 0))
        if not len(used):
            return np.zeros((len(explicit), 0))
        size = np.sqrt(matrix.diagonal()[used])
        scaled = matrix[used[:, None], used] / size / size[:, None]
        factor, order, rank, _ = lapack.dpstrf(scaled, tol=ALIASED)
        order, root = order[:rank] - 1, np.zeros((len(explicit), rank))
        root[used[order]] = lapack.dtrtri(np.triu(factor[:rank, :rank]))[0] / size[order, None]
        return root

    def level_variances(self, root: Array) -> Array:
        """The posterior variances of the levels' coefficients, as (q, levels)."""
        inherited = root.T @ self.slopes
        return np.einsum("ssl->sl", self.inverse) + np.einsum("skl,skl->sl", inherited, inherited)

    def row_covariances(self, root: Array, x: Array) -> Array:
        """The posterior covariances of the elements' predictors, as (n, elements, elements)."""
        cluster, columns = self.cluster, self.cluster.columns
        count, codes = len(cluster.elements), level_codes(x[columns.code_row])
        loadings = np.zeros((count, root.shape[1], x.shape[1]))
        multipliers = np.zeros((count, len(self.inverse), x.shape[1]))
        for number, element in enumerate(cluster.elements):
            slots, own = cluster.slots[element], x[columns.multipliers(element)]
            net = -np.einsum("sn,sjn->jn", own, self.slopes[slots].take(codes, axis=2))
            net[cluster.places[element]] += x[columns.source[columns.explicit(element)]]
            loadings[number], multipliers[number, slots] = root.T @ net, own
        weighed = np.einsum("asn,stn->atn", multipliers, self.inverse.take(codes, axis=2))
        of_levels = np.einsum("atn,btn->nab", weighed, multipliers)
        return of_levels + np.einsum("akn,bkn->nab", loadings, loadings)


class _Profile(NamedTuple):
    """A quadratic in the explicit coefficients, with the levels always at their best."""

    quadratic: Quadratic
    tuning: Tuning
    coef: Array  # All coefficients, with the levels at their best for `quadratic.coef`.
    eliminated: list[Eliminated]


class EliminatingSystem(System):
    """A `System` for `CodedColumns`. The blocks are solved by an `inner` one."""

    def __init__(
        self,
        columns: CodedColumns,
        pairs: Pairs,
        terms: Terms,
        plain: Sequence[Sequence[int]],
        penalised: Sequence[tuple[ElasticNet, Sequence[Sequence[int]]]],
        smooths: Sequence[SmoothPenalty],
    ) -> None:
        self.columns, self.pairs, self.terms = columns, pairs, terms
        self.clusters = [Cluster(elements, columns, pairs) for elements in _connected(pairs)]
        self.coded_clusters = [cluster for cluster in self.clusters if len(cluster.level_coefs)]
        self._narrow = narrow = columns.narrow_coefs

        # Elimination links all elements of a cluster, however narrow their band was.
        linked = list(zip(pairs.a.tolist(), pairs.b.tolist(), strict=True))
        every = {
            pair for cluster in self.coded_clusters for pair in combinations(cluster.elements, 2)
        }
        linked += sorted(every - set(linked))
        a, b = np.array(linked).T.copy()
        inner_pairs = Pairs.of(a, b, columns.narrow)
        inner_terms = Terms(*(values[narrow] for values in terms))
        self.inner = System(columns.narrow, inner_pairs, inner_terms, plain, penalised, [])
        self._entries = [_entries(cluster, inner_pairs) for cluster in self.coded_clusters]

        self.plain, self.paths = self.inner.plain, self.inner.paths
        self.coupled, self.keeps_factor = self.inner.coupled, False
        self.smoothing = Smoothing(smooths)
        self._ridge_entries = self.diagonal_entries(self.smoothing.ridged)
        first, last = columns.start[[pairs.a.min(), pairs.a.max() + 1]]
        self._diagonal = self.diagonal_entries(np.arange(first, last))

    def _solve_once(
        self,
        quadratic: Quadratic,
        solution: Solution,
        tuning: Tuning,
        options: SolverOptions,
        frozen: Array,
        judge: Judge,
        factor: Array | None,
    ) -> None:
        narrow, ridge, ridged = self._narrow, tuning.ridge, self.smoothing.ridged
        here = quadratic._replace(coef=solution.coef, gradient=solution.gradient)
        profile = self._profile(here, tuning)
        own, start = profile.tuning, profile.quadratic

        def judge_explicit(values: Array) -> float:
            coef = self._with_levels(profile, values)
            levels = (cluster.level_coefs for cluster in self.coded_clusters)
            return judge(coef) + sum((ridge[at] * coef[at] ** 2).sum() for at in levels)

        inner = Solution(start.coef.copy(), start.gradient.copy(), own.l1, own.l2, own.edf)
        self.inner.solve(start, inner, own, options, frozen, judge_explicit, None)
        coef, gradient, l1, l2, edf = solution
        moved = self._with_levels(profile, inner.coef)
        gradient -= product(self.columns, self.pairs, quadratic.gram, moved - coef)
        coef[:], tuning.rss[:] = moved, own.rss
        l1[narrow], l2[narrow], edf[narrow] = own.l1, own.l2, own.edf
        l2[ridged] = ridge[ridged]
        for each in profile.eliminated:
            levels = each.cluster.level_coefs
            shrinkage = ridge[levels] * each.level_variances(each.root(l2, edf))
            edf[levels] = np.maximum(1 - shrinkage, 0) * (ridge[levels] > 0)

    def path(
        self, element: int, quadratic: Quadratic, tuning: Tuning
    ) -> tuple[Array, Array, Array]:
        profile = self._profile(quadratic, tuning)
        members, values, table = self.inner.path(element, profile.quadratic, profile.tuning)
        explicit = np.tile(profile.quadratic.coef, (len(values), 1))
        explicit[:, members] = values
        coefs = np.array([self._with_levels(profile, each) for each in explicit])
        return np.arange(coefs.shape[1]), coefs, table

    def _profile(self, quadratic: Quadratic, tuning: Tuning) -> _Profile:
        assert isinstance(self.columns, CodedColumns)
        gram, gradient, coef = (
            np.zeros(self.inner.pairs.start[-1]),
            quadratic.gradient.copy(),
            quadratic.coef.copy(),
        )
        explicit = self.columns.explicit_blocks(self.pairs, quadratic.gram)
        gram[: len(explicit)], rss = explicit, tuning.rss.copy()
        eliminated = [
            cluster.eliminate(quadratic.gram, tuning.ridge) for cluster in self.coded_clusters
        ]
        for each, (in_gram, in_schur) in zip(eliminated, self._entries, strict=True):
            cluster, levels = each.cluster, each.cluster.level_coefs
            pull = gradient[levels] - tuning.ridge[levels] * coef[levels]
            step = np.einsum("stl,tl->sl", each.inverse, pull)
            gram[in_gram] = each.schur.ravel()[in_schur]
            gradient[cluster.explicit] -= np.einsum("sjl,sl->j", each.slopes, pull)
            coef[levels] += step
            for element, slots in cluster.slots.items() if self.paths else ():
                gain = (step[slots] * pull[slots]).sum()
                rss[element] = max(rss[element] - gain, 1e-12 * rss[element])
        narrow = self._narrow
        by_coef = {name: getattr(tuning, name)[narrow] for name in Tuning.BY_COEFFICIENT}
        profiled = Quadratic(gram, gradient[narrow], coef[narrow], quadratic.n)
        return _Profile(profiled, replace(tuning, rss=rss, **by_coef), coef, eliminated)

    def _with_levels(self, profile: _Profile, explicit: Array) -> Array:
        """All coefficients, for some values of the explicit ones."""
        coef = profile.coef.copy()
        coef[self._narrow] = explicit
        for each in profile.eliminated:
            change = coef[each.cluster.explicit] - profile.coef[each.cluster.explicit]
            coef[each.cluster.level_coefs] -= np.einsum("sjl,j->sl", each.slopes, change)
        return coef


def _slices(keys: Sequence[int], lengths: Sequence[int]) -> dict[int, slice]:
    ends = np.cumsum(lengths).tolist()
    return {key: slice(end - n, end) for key, n, end in zip(keys, lengths, ends, strict=True)}


def _connected(pairs: Pairs) -> list[list[int]]:
    """The sets of elements that the pairs connect."""
    sets = {element: {element} for element in pairs.a.tolist()}
    for a, b in zip(pairs.a.tolist(), pairs.b.tolist(), strict=True):
        if sets[a] is not sets[b]:
            sets[a] |= sets[b]
            sets.update(dict.fromkeys(sets[b], sets[a]))
    return [sorted(own) for element, own in sets.items() if element == min(own)]


def _entries(cluster: Cluster, pairs: Pairs) -> tuple[Array, Array]:
    """Where the entries of a cluster's blocks lie in the flat Gram array, and in its matrix."""
    numbers = np.arange(len(cluster.explicit) ** 2).reshape(2 * [len(cluster.explicit)])
    own, places = np.flatnonzero(np.isin(pairs.a, cluster.elements)), cluster.places
    in_gram = [np.arange(pairs.start[pair], pairs.start[pair + 1]) for pair in own]
    in_matrix = [numbers[places[pairs.a[pair]], places[pairs.b[pair]]].ravel() for pair in own]
    return np.concatenate(in_gram), np.concatenate(in_matrix)
