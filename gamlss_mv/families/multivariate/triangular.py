"""Structures with Σ⁻¹ = ΛᵀΛ for a banded lower triangular Λ. All work is linear in D."""

from abc import abstractmethod

import numpy as np

from gamlss_mv.families.multivariate.structure import Pattern, Structure
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy
from gamlss_mv.support.parallel import kernel_in_place


class Triangular(Structure):
    """A structure that is known by the entries of Λ."""

    _whitened: tuple[Array, tuple[Array, Array]] | None = None

    @abstractmethod
    def entries(self) -> tuple[Array, Array, Array, Array]:
        """Λ's diagonal (D, n); then −Λ_ij/Λ_ii for its other entries, and their i and j."""

    @classmethod
    def precision_band(cls, pattern: Pattern) -> int:
        return pattern.band

    @classmethod
    def margins_reached(cls, pattern: Pattern) -> Array:
        # A component passes its variance on to those that are regressed on it.
        reached = np.eye(pattern.dimension, dtype=bool)
        for i, j in pattern.keys:
            reached[:, i] |= reached[:, j]
        return reached

    @lazy
    def bands(self) -> Array:
        """Λ by diagonals: `bands[i, k]` holds entry (i, i − k) of every row's matrix."""
        diagonal, ratios, rows, columns = self.entries()
        width = self.precision_band(self.pattern) + 1
        diagonal, ratios = np.ascontiguousarray(diagonal), np.ascontiguousarray(ratios)
        bands = np.zeros((len(diagonal), width, diagonal.shape[1]))
        _fill_bands(bands, diagonal, ratios, rows, columns)
        return bands

    @lazy
    def log_det(self) -> Array:
        total = np.zeros(self.bands.shape[2])
        _add_log_det(total, self.bands)
        return total

    def whiten(self, r: Array) -> Array:
        return self._white_and_squares(r)[0]

    def mahalanobis(self, r: Array) -> Array:
        return self._white_and_squares(r)[1]

    def _white_and_squares(self, r: Array) -> tuple[Array, Array]:
        # The density and each score ask in turn, with the same residuals.
        if (latest := self._whitened) is None or latest[0] is not r:
            latest = self._whitened = r, self._times(np.ascontiguousarray(r, dtype=float), False)
        return latest[1]

    def precision_times(self, r: Array) -> Array:
        return self._times(self.whiten(r), True)[0]

    def _times(self, r: Array, transposed: bool) -> tuple[Array, Array]:
        dimension, _, n = self.bands.shape
        product, squares = np.zeros((dimension, n)), np.zeros(n)
        _add_times(product, squares, self.bands, r, transposed)
        return product, squares

    def precision_entries(self, a: Array, b: Array) -> Array:
        entries = np.zeros((len(a), self.bands.shape[2]))
        _add_precision_entries(entries, self.bands, a, b)
        return entries

    def variances(self) -> Array:
        covariance = np.zeros(self.bands.shape)
        _fill_covariance_bands(covariance, self.bands)
        return covariance[:, 0]

    def precision(self) -> Array:
        dimension, width, n = self.bands.shape
        factor = np.zeros((n, dimension, dimension))
        for lag in range(width):
            rows = np.arange(lag, dimension)
            factor[:, rows, rows - lag] = self.bands[lag:, lag].T
        return factor.transpose(0, 2, 1) @ factor

    def matrix(self) -> Array:
        dimension, _, n = self.bands.shape
        root = self.colour(np.broadcast_to(np.eye(dimension), (n, dimension, dimension)))
        return root.transpose(0, 2, 1) @ root

    def colour(self, z: Array) -> Array:
        draws = np.array(z.transpose(2, 0, 1), dtype=float, order="C")
        for i, row in enumerate(self.bands[..., None]):
            for lag in range(1, min(i + 1, len(row))):
                draws[i] -= row[lag] * draws[i - lag]
            draws[i] /= row[0]
        return np.ascontiguousarray(draws.transpose(1, 2, 0))


def innovation_regressions(pattern: Pattern, covariance: Array) -> tuple[Array, Array]:
    """Regress each component on its predecessors: the innovation variances, and the slopes."""
    variances, slopes = np.diag(covariance).copy(), np.zeros(len(pattern.keys))
    for i in np.unique(pattern.rows):
        own = pattern.rows == i
        earlier = pattern.columns[own]
        slopes[own] = np.linalg.solve(covariance[np.ix_(earlier, earlier)], covariance[earlier, i])
        variances[i] -= slopes[own] @ covariance[earlier, i]
    return variances, slopes


@kernel_in_place
def _fill_bands(bands: Array, diagonal: Array, ratios: Array, rows: Array, columns: Array) -> None:
    dimension, n = diagonal.shape
    for i in range(dimension):
        for t in range(n):
            bands[i, 0, t] = diagonal[i, t]
    for k in range(len(rows)):
        entry, ratio, own = bands[rows[k], rows[k] - columns[k]], ratios[k], diagonal[rows[k]]
        for t in range(n):
            entry[t] = -ratio[t] * own[t]


@kernel_in_place
def _add_log_det(total: Array, bands: Array) -> None:
    dimension, _, n = bands.shape
    for i in range(dimension):
        for t in range(n):
            total[t] += 2 * np.log(bands[i, 0, t])


@kernel_in_place
def _add_times(product: Array, squares: Array, bands: Array, r: Array, transposed: bool) -> None:
    """Λr and its squared length, or Λᵀr."""
    dimension, width, n = bands.shape
    for i in range(dimension):
        for lag in range(min(i + 1, width)):
            target, source = (i - lag, i) if transposed else (i, i - lag)
            total, entry, residual = product[target], bands[i, lag], r[source]
            for t in range(n):
                total[t] += entry[t] * residual[t]
        for t in range(0 if transposed else n):
            squares[t] += product[i, t] * product[i, t]


@kernel_in_place
def _add_precision_entries(entries: Array, bands: Array, a: Array, b: Array) -> None:
    dimension, width, n = bands.shape
    for pair in range(len(a)):
        for i in range(b[pair], min(a[pair] + width, dimension)):
            total, left, right = entries[pair], bands[i, i - a[pair]], bands[i, i - b[pair]]
            for t in range(n):
                total[t] += left[t] * right[t]


@kernel_in_place
def _fill_covariance_bands(covariance: Array, bands: Array) -> None:
    """Σ within Λ's band, from ΛΣ = Λ⁻ᵀ, whose lower triangle is known."""
    dimension, width, n = bands.shape
    for i in range(dimension):
        reach = min(i + 1, width)
        diagonal = bands[i, 0]
        for lag in range(reach - 1, -1, -1):
            total = covariance[i, lag]
            for k in range(1, reach):
                entry, known = bands[i, k], covariance[i - min(k, lag), abs(k - lag)]
                for t in range(n):
                    total[t] -= entry[t] * known[t]
            identity = 1.0 if lag == 0 else 0.0
            for t in range(n):
                total[t] = (total[t] + identity / diagonal[t]) / diagonal[t]
