"""The likelihood of a tail composed with a structure."""

from itertools import combinations_with_replacement

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation, Likelihood, Parameters, Role
from gamlss_mv.families.links import Link
from gamlss_mv.families.multivariate.structure import Pattern, Structure, pairs_within
from gamlss_mv.families.multivariate.tails import NormalTail, StudentTail, tail_of
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy

START_NU = 10.0
# Storing all pairs is quadratic in the elements. Past this many, updates go without.
MOST_REMEMBERED_ELEMENTS = 75


class Elliptical(Likelihood):
    """The multivariate normal, or the t if `links` has one for `nu`."""

    restarts = True

    def __init__(
        self,
        structure: type[Structure],
        pattern: Pattern,
        links: dict[str, Link],
        marginal_means: bool = False,
    ) -> None:
        self.structure, self.pattern, self.links = structure, pattern, links
        self.marginal_means = marginal_means
        dimension = pattern.dimension
        self.sizes = {"mu": dimension, "sigma": dimension, "dependence": len(pattern.keys)}
        self.stages = (("mu",), *structure.stages)
        self.separate = ("mu",) if marginal_means else ()
        self.domains, self.caps, self.max_steps = dict(structure.domains), {}, {}
        if "nu" in links:
            self.sizes["nu"] = 1
            self.stages += (("nu",),)
            self.domains["nu"] = (0.0, np.inf)
            self.caps["nu"] = (max(links["nu"].domain[0], 0.0) + 1e-6, 1e6)
            if np.isfinite(links["nu"].max_step):
                self.max_steps["nu"] = 1.0

    def couplings(self) -> list[Coupling]:
        couplings = [Coupling.diagonal(name, count) for name, count in self.sizes.items()]
        couplings += self.structure.couplings(self.pattern)
        couplings += self._memory(couplings)
        if not self.marginal_means:
            band = self.structure.precision_band(self.pattern)
            couplings.append(
                Coupling("mu", "mu", *pairs_within(self.pattern.dimension, band), Role.CHAIN)
            )
        return [coupling for coupling in couplings if len(coupling.a)]

    def _memory(self, stepped: list[Coupling]) -> list[Coupling]:
        """The other pairs of scale elements and ν that carry information."""
        if self.structure.sparse_information:
            names = ["sigma", "nu"] if "nu" in self.sizes else []
        else:
            names = [name for name in self.sizes if name != "mu"]
        if sum(self.sizes[name] for name in names) > MOST_REMEMBERED_ELEMENTS:
            return []
        memory = []
        for first, second in combinations_with_replacement(names, 2):
            missing = np.ones((self.sizes[first], self.sizes[second]), dtype=bool)
            for coupling in stepped:
                if (coupling.first, coupling.second) == (first, second):
                    missing[coupling.a, coupling.b] = False
            a, b = np.nonzero(np.triu(missing) if first == second else missing)
            memory.append(Coupling(first, second, a, b, Role.MEMORY))
        return memory

    def scale(self, theta: Parameters) -> Structure:
        """The scale matrices at the given parameter values."""
        return self.structure(self.pattern, theta["sigma"], theta["dependence"])

    def evaluate(self, y: Array, theta: Parameters, like: Evaluation | None = None) -> Evaluation:
        kind = _MarginalMeans if self.marginal_means else _Joint
        if not isinstance(like, _Joint):
            return kind(theta, y - theta["mu"], self.scale(theta), _tail(len(y), theta))
        same = {name for name, values in theta.items() if like.theta[name] is values}
        r = like.r if "mu" in same else y - theta["mu"]
        scale = like.scale if {"sigma", "dependence"} <= same else self.scale(theta)
        evaluation = kind(theta, r, scale, like.tail if "nu" in same else _tail(len(y), theta))
        if r is like.r and scale is like.scale:
            vars(evaluation)["q"] = like.q
        return evaluation

    def start(self, mean: Array, variance: Array) -> Parameters:
        shape = {"nu": np.array([START_NU])} if "nu" in self.sizes else {}
        return {"mu": mean, **self.restart(np.diag(variance)), **shape}

    def restart(self, covariance: Array) -> Parameters:
        if "nu" in self.sizes:
            covariance = covariance * (START_NU - 2) / START_NU
        return self.structure.start(self.pattern, covariance)


def _tail(dimension: int, theta: Parameters) -> NormalTail:
    return tail_of(dimension, theta["nu"][0] if "nu" in theta else None)


class _Joint(Evaluation):
    def __init__(self, theta: Parameters, r: Array, scale: Structure, tail: NormalTail) -> None:
        self.theta, self.r, self.scale, self.tail = theta, r, scale, tail

    @property
    def student(self) -> StudentTail:
        assert isinstance(self.tail, StudentTail)
        return self.tail

    @lazy
    def q(self) -> Array:
        return self.scale.mahalanobis(self.r)

    @lazy
    def u(self) -> Array | float:
        return self.tail.weight(self.q)

    @lazy
    def _loglik(self) -> Array:
        return (0.5 * self.scale.log_det + self.tail.peak + self.tail.fall(self.q))[None]

    def loglik(self) -> Array:
        return self._loglik

    def objective(self, name: str) -> Array:
        barrier = self.scale.barrier
        return self._loglik if barrier is None else self._loglik - barrier.sum(axis=0)

    def score(self, name: str) -> Array:
        if name == "mu":
            return self.u * self.scale.precision_times(self.r)
        if name == "nu":
            return self.student.nu_score(self.q)[None]
        of_q = self.scale.mahalanobis_gradient(name, self.r)
        score = 0.5 * (self.scale.log_det_gradient(name) - self.u * of_q)
        if name == "sigma" and self.scale.barrier is not None:
            score += self.scale.barrier / self.scale.sigma
        return score

    def curvature(self, name: str) -> Array:
        if name == "nu":
            return self.student.nu_curvature(self.q)[None]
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
            return self.student.nu_information()[None]
        if second == "nu":
            return scale.log_det_gradient(first)[a] * self.student.nu_scale_information()
        normal = scale.information(coupling, self.r, self.u)
        if second == "sigma" and scale.barrier is not None:
            normal = normal + (2 * scale.barrier / scale.sigma**2)[a] * (a == b)[:, None]
        if tail.leakage is None:
            return normal
        if scale.sparse_information and second == "dependence":  # It leaves log|Σ⁻¹| alone.
            return tail.efficiency * normal
        leaked = (tail.leakage * scale.log_det_gradient(first))[a]
        return tail.efficiency * normal - leaked * scale.log_det_gradient(second)[b]


class _MarginalMeans(_Joint):
    """Each mean is judged by its own margin, the other parameters by the joint density."""

    @lazy
    def margin(self) -> NormalTail:
        return _tail(1, self.theta)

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
        return self.margin.fall(self.squares).sum(axis=0, keepdims=True)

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
