"""The scale matrices of the components that each row has, in terms of the whole structure.

Write P for Σ⁻¹, O for a row's observed components and M for its missing ones. Given O, the missing
residuals have the mean −P_MM⁻¹P_MO·r_O and the scale matrix C = P_MM⁻¹. With that mean in the gaps,
rᵀPr is the Mahalanobis form of the observed part, and log|Σ_OO⁻¹| is log|P| − log|P_MM|.
"""

from abc import ABC, abstractmethod

import numpy as np

from gamlss_mv.families.multivariate.fa import CommonFactors
from gamlss_mv.families.multivariate.structure import Structure
from gamlss_mv.families.multivariate.triangular import Triangular
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy
from gamlss_mv.support.parallel import kernel


class Gaps:
    """Where the responses `y` (D, n) are missing, for a P that reaches `band` from its diagonal.

    Gaps further apart than that are independent given the rest, so each *run* of nearer ones is
    solved alone. A *probe* is a vector with one place for each component. Probe k of a row serves
    the kth gap from the end of all its runs at once, so a row needs as many as its longest run.
    """

    def __init__(self, y: Array, band: int) -> None:
        self.observed, self.band = ~np.isnan(y), band
        self.counts = self.observed.sum(axis=0)

    @lazy
    def cells(self) -> tuple[Array, Array]:
        """The row and the component of each gap, with the last component of a row first."""
        rows, from_end = np.nonzero(~self.observed[::-1].T)
        return rows.copy(), len(self.observed) - 1 - from_end

    @lazy
    def runs(self) -> Array:
        """Where each run begins among the `cells`, and then where the last one ends."""
        rows, components = self.cells
        begins = np.ones(len(rows) + 1, dtype=bool)
        begins[1:-1] = (rows[1:] != rows[:-1]) | (components[:-1] - components[1:] > self.band)
        return np.flatnonzero(begins)

    @lazy
    def probes(self) -> tuple[Array, Array, Array]:
        """The probe of each cell, the row of each probe, and each row's first probe."""
        rows, runs = self.cells[0], self.runs
        lengths, needed = runs[1:] - runs[:-1], np.zeros(len(self.counts), dtype=np.int64)
        np.maximum.at(needed, rows[runs[:-1]], lengths)
        firsts = np.cumsum(needed) - needed
        of_cells = firsts[rows] + np.arange(len(rows)) - np.repeat(runs[:-1], lengths)
        return of_cells, np.repeat(np.arange(len(needed)), needed), firsts

    @lazy
    def units(self) -> Array:
        """The probes (D, probes), with ones at the gaps that they serve."""
        units = np.zeros((len(self.observed), len(self.probes[1])))
        units[self.cells[1], self.probes[0]] = 1
        return units

    @lazy
    def trailing(self) -> Array:
        """The mask (D, n) of the gaps that no observed component follows."""
        return ~np.logical_or.accumulate(self.observed[::-1])[::-1]

    def by_row(self, of_probes: Array) -> Array:
        """Add up values (k, probes) over the probes of each row."""
        return _sums_by_row(np.ascontiguousarray(of_probes), self.probes[1], len(self.counts))


class ObservedScale(ABC):
    """Σ_OO for each row. Vectors have all D components, whether observed or not."""

    #: The structure whose `mahalanobis` and its derivatives apply to `completed` residuals.
    working: Structure

    def __init__(self, scale: Structure, gaps: Gaps) -> None:
        self.scale, self.gaps = scale, gaps

    @staticmethod
    def of(scale: Structure, gaps: Gaps) -> "ObservedScale":
        kind = _FewerLoadings if isinstance(scale, CommonFactors) else _Conditioned
        return kind(scale, gaps)

    @abstractmethod
    def log_det(self) -> Array:
        """log|Σ_OO⁻¹|, of shape (n,)."""

    @abstractmethod
    def log_det_gradient(self, name: str) -> Array:
        """Its derivatives by each element of a parameter."""

    @abstractmethod
    def completed(self, r: Array) -> Array:
        """The residuals for `working`, from some that are zero in the gaps."""

    def conditional_mean(self, r: Array) -> Array:
        """Residuals that are zero in the gaps, with their conditional means there instead."""
        return self.completed(r)

    @abstractmethod
    def precision_entries(self, a: Array, b: Array) -> Array:
        """Entries of Σ_OO⁻¹ padded with zeros, or of an upper bound of it that keeps P's band."""

    @abstractmethod
    def shares(self) -> Array:
        """Roughly how much of `working`'s information on each component's scale a row holds."""


class _Conditioned(ObservedScale):
    """Any structure. A sum over C = Σ ccᵀ is one over a few pseudo-residuals c for each row."""

    def __init__(self, scale: Structure, gaps: Gaps) -> None:
        super().__init__(scale, gaps)
        self.working = scale
        rows, n = gaps.probes[1], len(gaps.counts)
        self._of_probes = type(scale)(
            scale.pattern, scale.sigma.take(rows, axis=1), scale.dependence.take(rows, axis=1)
        )
        columns = np.ascontiguousarray(self._of_probes.precision_times(gaps.units))
        self._roots, self._of_gaps = _inverse_roots(
            columns, *gaps.cells, gaps.probes[0], gaps.runs, n
        )

    def log_det(self) -> Array:
        return self.scale.log_det - self._of_gaps

    def log_det_gradient(self, name: str) -> Array:
        # The derivative of log|P_MM| is tr(C·∂P), which is Σ cᵀ·∂P·c.
        of_gaps = self.gaps.by_row(self._of_probes.mahalanobis_gradient(name, self._roots))
        return self.scale.log_det_gradient(name) - of_gaps

    def completed(self, r: Array) -> Array:
        gaps, pulls = self.gaps, np.ascontiguousarray(self.scale.precision_times(r))
        return _completed(r.copy(), pulls, self._roots, *gaps.cells, gaps.probes[0], gaps.runs)

    def precision_entries(self, a: Array, b: Array) -> Array:
        # Σ_OO⁻¹ is P − Σ (Pc)(Pc)ᵀ. A gap between observed components would join them beyond the
        # band, and cutting that off could leave an indefinite matrix. So only the trailing go.
        gaps, roots = self.gaps, self._roots
        gone = gaps.trailing if 0 < gaps.band < len(roots) - 1 else ~gaps.observed
        entries = self.scale.precision_entries(a, b)
        if not gone.any():
            return entries
        rows = gaps.probes[1]
        own = gone[:, rows] & (gaps.units * gone[:, rows]).any(axis=0)
        pulls = self._of_probes.precision_times(roots * own)
        return np.where(gone[a] | gone[b], 0.0, entries - gaps.by_row(pulls[a] * pulls[b]))

    def shares(self) -> Array:
        # The explained variance of what the component's elements describe: its innovation under a
        # Cholesky factor, and else the component itself.
        scale, gaps = self.scale, self.gaps
        if isinstance(scale, Triangular) and scale.sparse_information:
            unknown = gaps.by_row(self._of_probes.whiten(self._roots) ** 2)
        else:
            unknown = gaps.by_row(self._roots**2) / scale.variances()
        return np.where(unknown > 1 - 1e-12, 0.0, 1 - unknown)


class _FewerLoadings(ObservedScale):
    """The margin of a factor model is one too: a gap is a component without loadings."""

    working: CommonFactors

    def __init__(self, scale: Structure, gaps: Gaps) -> None:
        super().__init__(scale, gaps)
        self._seen = {"sigma": gaps.observed, "dependence": gaps.observed[scale.pattern.rows]}
        sigma = np.where(gaps.observed, scale.sigma, 1.0)
        loadings = np.where(self._seen["dependence"], scale.dependence, 0.0)
        self.working = CommonFactors(scale.pattern, sigma, loadings)

    def log_det(self) -> Array:
        return self.working.log_det

    def log_det_gradient(self, name: str) -> Array:
        return self.working.log_det_gradient(name) * self._seen[name]

    def completed(self, r: Array) -> Array:
        return r

    def conditional_mean(self, r: Array) -> Array:
        assert isinstance(self.scale, CommonFactors)
        common = np.einsum("ikn,kn->in", self.scale._loadings, self.working._split(r)[0])
        return np.where(self.gaps.observed, r, common)

    def precision_entries(self, a: Array, b: Array) -> Array:
        return self.working.precision_entries(a, b) * self.gaps.observed[a]

    def shares(self) -> Array:
        return 1.0 * self.gaps.observed


@kernel
def _inverse_roots(
    columns: Array, rows: Array, components: Array, probes: Array, runs: Array, n: int
) -> tuple[Array, Array]:
    """From P times the unit probes: probes c with Σ ccᵀ = P_MM⁻¹ in each run, and log|P_MM|.

    The c are the rows of the inverse of P_MM's Cholesky factor.
    """
    roots, log_det, longest = np.zeros(columns.shape), np.zeros(n), 0
    for run in range(len(runs) - 1):
        longest = max(longest, runs[run + 1] - runs[run])
    factor = np.zeros((longest, longest))
    for run in range(len(runs) - 1):
        at, first = components[runs[run] : runs[run + 1]], probes[runs[run]]
        for k in range(len(at)):
            for j in range(k + 1):
                left = columns[at[j], first + k]
                for m in range(j):
                    left -= factor[k, m] * factor[j, m]
                factor[k, j] = np.sqrt(left) if j == k else left / factor[j, j]
            log_det[rows[runs[run]]] += 2 * np.log(factor[k, k])
            for j in range(k + 1):
                left = 1.0 if j == k else 0.0
                for m in range(j, k):
                    left -= factor[k, m] * roots[at[j], first + m]
                roots[at[j], first + k] = left / factor[k, k]
    return roots, log_det


@kernel
def _completed(
    r: Array, pulls: Array, roots: Array, rows: Array, components: Array, probes: Array, runs: Array
) -> Array:
    """Subtract C times the `pulls`, which are Pr, from `r`."""
    for run in range(len(runs) - 1):
        at, first, row = components[runs[run] : runs[run + 1]], probes[runs[run]], rows[runs[run]]
        for k in range(len(at)):
            along = 0.0
            for j in range(k + 1):
                along += roots[at[j], first + k] * pulls[at[j], row]
            for j in range(k + 1):
                r[at[j], row] -= along * roots[at[j], first + k]
    return r


@kernel
def _sums_by_row(values: Array, rows: Array, n: int) -> Array:
    sums = np.zeros((len(values), n))
    for k in range(len(values)):
        for probe in range(len(rows)):
            sums[k, rows[probe]] += values[k, probe]
    return sums
