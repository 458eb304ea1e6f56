"""An elliptical likelihood, evaluated on rows that have all their responses."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation, Parameters, Role
from gamlss_mv.families.multivariate.structure import Structure
from gamlss_mv.families.multivariate.tails import NormalTail, StudentTail, tail_of
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy


def tail_at(dimension: int | Array, theta: Parameters) -> NormalTail:
    """The tail of so many components, at these parameter values."""
    return tail_of(dimension, by_row(theta["nu"][0]) if "nu" in theta else None)


def by_row(values: Array) -> Array:
    """The values of n rows, or for one row its number, with which NumPy is ten times quicker."""
    return values[0] if len(values) == 1 else values


class JointEvaluation(Evaluation):
    """Every parameter is judged by the joint density of the residuals `r`."""

    def __init__(self, theta: Parameters, r: Array, scale: Structure, tail: NormalTail) -> None:
        self.theta, self.r, self.scale, self.tail = theta, r, scale, tail
        self._log_det_gradients: dict[str, Array] = {}

    def _log_det_gradient(self, name: str) -> Array:
        if name not in self._log_det_gradients:
            self._log_det_gradients[name] = self.scale.log_det_gradient(name)
        return self._log_det_gradients[name]

    @property
    def student(self) -> StudentTail:
        assert isinstance(self.tail, StudentTail)
        return self.tail

    @lazy
    def q(self) -> Array:
        return by_row(self.scale.mahalanobis(self.r))

    @lazy
    def u(self) -> Array | float:
        return self.tail.weight(self.q)

    @lazy
    def _loglik(self) -> Array:
        of_scale = 0.5 * by_row(self.scale.log_det)
        return (of_scale + self.tail.peak + self.tail.fall(self.q)).reshape(1, -1)

    def loglik(self) -> Array:
        return self._loglik

    def objective(self, name: str) -> Array:
        barrier = self.scale.barrier
        return self._loglik if barrier is None else self._loglik - barrier.sum(axis=0)

    def score(self, name: str) -> Array:
        if name == "mu":
            return self.u * self.scale.precision_times(self.r)
        if name == "nu":
            return self.student.nu_score(self.q).reshape(1, -1)
        of_q = self.scale.mahalanobis_gradient(name, self.r)
        score = 0.5 * (self._log_det_gradient(name) - self.u * of_q)
        if name == "sigma" and self.scale.barrier is not None:
            score += self.scale.barrier / self.scale.sigma
        return score

    def curvature(self, name: str) -> Array:
        if name == "nu":
            return self.student.nu_curvature(self.q).reshape(1, -1)
        bend = self.tail.bend(self.q)
        if name == "mu":
            own = np.arange(len(self.r))
            pull = self.scale.precision_times(self.r)
            return 4 * bend * pull**2 - self.u * self.scale.precision_entries(own, own)
        of_log_det, of_q = self.scale.curvatures(name, self.r)
        slope = self.scale.mahalanobis_gradient(name, self.r)
        return 0.5 * (of_log_det - self.u * of_q) + bend * slope**2

    def information(self, coupling: Coupling) -> Array:
        first, second, a, b = coupling.first, coupling.second, coupling.a, coupling.b
        tail, scale = self.tail, self.scale
        if first == "mu":
            # E[u] = 1, and with u an outlier adds as little weight as it adds pull.
            return scale.precision_entries(a, b) * (tail.efficiency * self.u)
        if first == "nu":
            return self.student.nu_information().reshape(1, -1)
        if second == "nu":
            return self._log_det_gradient(first).take(a, 0) * self.student.nu_scale_information()
        if scale.sparse_information and coupling.role is Role.MEMORY:  # The normal's part is zero.
            return -self._leaked(coupling)
        normal = scale.information(coupling, self.r, self.u)
        if second == "sigma" and scale.barrier is not None:
            normal = normal + (2 * scale.barrier / scale.sigma**2)[a] * (a == b)[:, None]
        if tail.leakage is None:
            return normal
        if scale.sparse_information and second == "dependence":  # It leaves log|Σ⁻¹| alone.
            return tail.efficiency * normal
        return tail.efficiency * normal - self._leaked(coupling)

    def _leaked(self, coupling: Coupling) -> Array:
        of_first = self.student.leakage * self._log_det_gradient(coupling.first)
        of_second = self._log_det_gradient(coupling.second)
        return of_first.take(coupling.a, 0) * of_second.take(coupling.b, 0)


class MarginalMeans(JointEvaluation):
    """Each mean is judged by its own margin, the other parameters by the joint density."""

    @lazy
    def margin(self) -> NormalTail:
        return tail_at(1, self.theta)

    @lazy
    def precisions(self) -> Array:
        return 1 / self.scale.variances()

    @lazy
    def squares(self) -> Array:
        return self.r * self.r * self.precisions

    @lazy
    def weights(self) -> Array:
        return self.margin.weight(self.squares) * self.precisions

    @lazy
    def _of_margins(self) -> Array:
        """The margins' log-likelihood, less what the means cannot change."""
        return np.add.reduce(self.margin.fall(self.squares), keepdims=True)

    def objective(self, name: str) -> Array:
        if name != "mu":
            return super().objective(name)
        return self._of_margins

    def score(self, name: str) -> Array:
        return self.weights * self.r if name == "mu" else super().score(name)

    def curvature(self, name: str) -> Array:
        if name != "mu":
            return super().curvature(name)
        return 4 * self.margin.bend(self.squares) * self.squares * self.precisions - self.weights

    def information(self, coupling: Coupling) -> Array:
        if coupling.first == "mu":
            return self.margin.efficiency * self.weights
        return super().information(coupling)
