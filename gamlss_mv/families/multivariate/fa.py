"""A factor model: a diagonal plus low-rank scale matrix."""

import numpy as np
from scipy import linalg

from gamlss_mv.families.likelihood import Coupling, Parameters
from gamlss_mv.families.multivariate.loadings import (
    SMALLEST_START,
    DiagonalPlusLowRank,
    dense_sum,
    with_fixed_signs,
)
from gamlss_mv.families.multivariate.structure import Pattern
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy

# The search for starting values: its rounds, its tolerance in the deviance of a row, and the most
# components for which it tries several guesses.
MOST_ROUNDS, START_TOLERANCE, MOST_SEARCHED = 50, 1e-4, 100
# Joint means keep the information of all pairs only up to this many components.
MOST_PAIRED_MEANS = 32
# As ψ_i vanishes, the information on log ψ_i falls with the square of its share in the variance
# that the other components leave, and the score only in proportion. So that steps stay finite,
# the information falls in proportion too below this share.
SMALL_SHARE = 0.02


class CommonFactors(DiagonalPlusLowRank):
    """Σ = diag(ψ) + LLᵀ, with ψ in `sigma` and L in `dependence`.

    A residual is Lf plus independent noise of the variances ψ, for standard normal factors f.
    Only `matrix` and `precision` form a D × D matrix for each row.
    """

    name = "FA"

    @classmethod
    def precision_band(cls, pattern: Pattern) -> int:
        # The steps of `fitting/factor_steps.py` stand in for the pairs that are left out.
        return super().precision_band(pattern) if pattern.dimension <= MOST_PAIRED_MEANS else 0

    @classmethod
    def start(cls, pattern: Pattern, covariance: Array) -> Parameters:
        variances, rank = np.diag(covariance), pattern.columns.max(initial=-1) + 1
        if not rank:
            return {"sigma": variances, "dependence": np.zeros(0)}
        guesses = [variances]
        if len(variances) <= MOST_SEARCHED and np.count_nonzero(covariance) > len(variances):
            # Few components can have several optima. So also start from what all the others leave
            # of each variance, and from principal components.
            left = variances / np.diag(np.linalg.pinv(covariance / _outer_root(variances)))
            guesses += [left, np.full(len(variances), variances.min())]
        found = (_factor_analysis(covariance, rank, guess) for guess in guesses)
        _, noise, loadings = min(found, key=lambda each: each[0])
        return {"sigma": noise, "dependence": loadings[pattern.rows, pattern.columns]}

    @lazy
    def log_det(self) -> Array:
        return -self._log_det_of_sum()

    def variances(self) -> Array:
        return self._diagonal + self._lengths

    def matrix(self) -> Array:
        return self._sum()

    def precision(self) -> Array:
        return self._inverse()

    def submatrix(self, positions: list[int]) -> Array:
        return self._of_components(positions).matrix()

    def of_sums(self, weights: Array) -> Array:
        loadings = np.tensordot(weights, self._loadings, 1)
        of_noise = [(weights * row) @ self._diagonal for row in weights]
        return np.einsum("ikn,jkn->nij", loadings, loadings) + np.transpose(of_noise, (2, 0, 1))

    def conditional(
        self, given: list[int], deviations: Array, rest: list[int]
    ) -> tuple[Array, Array, Array]:
        """The mean and scale matrices of `rest`, and the squared distance of the `deviations`.

        Those are of the components `given`, of shape (n, k). The results have the rows first too.
        """
        seen, loadings = self._of_components(given), self._loadings[rest]
        shift = np.einsum("ikn,kn->ni", loadings, seen._split(deviations.T)[0])
        matrices = dense_sum(self._diagonal[rest], seen._solved(loadings))
        return shift, matrices, seen.mahalanobis(deviations.T)

    def mahalanobis(self, r: Array) -> Array:
        # A sum of squares, where Woodbury's difference would cancel as a ψ_i vanishes.
        factors, noise = self._split(r)
        return (noise * noise / self._diagonal).sum(axis=0) + (factors * factors).sum(axis=0)

    def precision_times(self, r: Array) -> Array:
        return self._split(r)[1] / self._diagonal

    def precision_entries(self, a: Array, b: Array) -> Array:
        return self._inverse_entries(a, b)

    def whiten(self, r: Array) -> Array:
        (spreads, gains), white = self._innovations, np.empty(r.shape)
        factors = np.zeros(gains.shape[1:])
        for i, loadings in enumerate(self._loadings):
            white[i] = (r[i] - (loadings * factors).sum(axis=0)) / spreads[i]
            factors += gains[i] * white[i]
        return white

    def colour(self, z: Array) -> Array:
        spreads, gains = self._innovations
        draws = z * spreads.T[:, None]
        for k in range(gains.shape[1]):
            factor = z[..., :-1] * gains[:-1, k].T[:, None]
            np.cumsum(factor, axis=2, out=factor)
            factor *= self._loadings[1:, k].T[:, None]
            draws[..., 1:] += factor
        return draws

    def log_det_gradient(self, name: str) -> Array:
        return -self._log_det_slopes(name)

    def mahalanobis_gradient(self, name: str, r: Array) -> Array:
        factors, noise = self._split(r)
        return -self._form_slopes(name, noise / self._diagonal, factors)

    def curvatures(self, name: str, r: Array) -> tuple[Array, Array]:
        factors, noise = self._split(r)
        pull, precisions = noise / self._diagonal, self._inverse_diagonal
        if name == "sigma":
            return -self._log_det_bends(name), 2 * pull**2 * precisions
        i, k = self.pattern.rows, self.pattern.columns
        of_q = factors[k] * (factors[k] * precisions[i] + 2 * pull[i] * self._projected[i, k])
        return -self._log_det_bends(name), 2 * (of_q - pull[i] ** 2 * self._unexplained[k, k])

    def information(self, coupling: Coupling, r: Array, u: Array | float) -> Array:
        information = super().information(coupling, r, u)
        if coupling.second != "sigma":
            return information
        least = (0.5 * SMALL_SHARE * self._inverse_diagonal / self._diagonal)[coupling.a]
        return np.maximum(information, least * (coupling.a == coupling.b)[:, None])

    def factor_information(self, typical: Array) -> Array:
        """What a row says on the factors' means, were their loadings `typical` (D, rank).

        That is UᵀΣ⁻¹U, plus the I − LᵀΣ⁻¹L that observing the factors would add. For U = L it is
        the identity. The shape is (rank, rank, n).
        """
        of_noise = np.einsum("ik,il,in->kln", typical, typical, 1 / self._diagonal)
        shared = np.einsum("ik,imn->kmn", typical, self._reduction)
        return of_noise - np.einsum("kmn,lmn->kln", shared, shared) + self._unexplained

    def _of_components(self, positions: list[int]) -> "CommonFactors":
        """The margin of some components, which has the same factors."""
        _, rank, n = self._loadings.shape
        pattern = Pattern(len(positions), tuple(self.keys(len(positions), rank)))
        loadings = self._loadings[positions].reshape(len(pattern.keys), n)
        return CommonFactors(pattern, self.sigma[positions], loadings)

    def _split(self, r: Array) -> tuple[Array, Array]:
        """The factors' mean given `r`, which is LᵀΣ⁻¹r, and the noise that it leaves."""
        loaded = np.einsum("ikn,in->kn", self._loadings, r / self._diagonal)
        factors = self._solved(self._solved(loaded[None]), transposed=True)[0]
        return factors, r - np.einsum("ikn,kn->in", self._loadings, factors)

    @lazy
    def _innovations(self) -> tuple[Array, Array]:
        """Σ's Cholesky factor: its diagonal, and gains g with L_i·g_j as the entry (i, j) below.

        This is a Kalman filter, which learns the factors from one component after another.
        """
        dimension, rank, n = self._loadings.shape
        spreads, gains = np.empty((dimension, n)), np.empty((dimension, rank, n))
        uncertainty = np.eye(rank)[:, :, None] * np.ones(n)
        for i, loadings in enumerate(self._loadings):
            covariances = (uncertainty * loadings).sum(axis=1)
            spreads[i] = np.sqrt(self._diagonal[i] + (covariances * loadings).sum(axis=0))
            gains[i] = covariances / spreads[i]
            uncertainty -= gains[i, :, None] * gains[i]
        return spreads, gains


def _factor_analysis(covariance: Array, rank: int, noise: Array) -> tuple[float, Array, Array]:
    """A rough maximum of the normal likelihood from a guess of ψ: a row's deviance, ψ and L."""
    variances, last = np.diag(covariance), np.inf
    leading = (len(variances) - rank, len(variances) - 1)
    for _ in range(MOST_ROUNDS):
        # Given ψ, the best L is made of the leading eigenvectors of the covariance scaled by ψ.
        scaled = covariance / _outer_root(noise)
        values, vectors = linalg.eigh(scaled, subset_by_index=leading, check_finite=False)
        excess = np.maximum(values - 1, SMALLEST_START)
        loadings = (with_fixed_signs(vectors) * np.sqrt(np.outer(noise, excess)))[:, ::-1]
        of_factors = np.log1p(excess) - values * excess / (1 + excess)
        deviance = np.log(noise).sum() + np.trace(scaled) + of_factors.sum()
        noise = np.maximum(variances - (loadings * loadings).sum(axis=1), SMALLEST_START * noise)
        if last - deviance < START_TOLERANCE:
            break
        last = deviance
    return deviance, noise, loadings


def _outer_root(variances: Array) -> Array:
    return np.outer(np.sqrt(variances), np.sqrt(variances))
