"""The likelihood of a tail composed with a structure."""

from itertools import combinations_with_replacement

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation, Likelihood, Parameters, Role
from gamlss_mv.families.links import Link
from gamlss_mv.families.multivariate.complete_rows import JointEvaluation, MarginalMeans, tail_at
from gamlss_mv.families.multivariate.partial_rows import PartialEvaluation
from gamlss_mv.families.multivariate.structure import Pattern, Structure, pairs_within
from gamlss_mv.support.arrays import Array, has_gaps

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
        self.marginal_means, self.shortest_memory = marginal_means, structure.shortest_memory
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
        kind = MarginalMeans if self.marginal_means else JointEvaluation
        if not isinstance(like, JointEvaluation):
            if like is not None or has_gaps(y):
                return PartialEvaluation(y, theta, self.scale(theta), self.marginal_means, like)
            return kind(theta, y - theta["mu"], self.scale(theta), tail_at(len(y), theta))
        old, scale, tail = like.theta, like.scale, like.tail
        r = like.r if theta["mu"] is old["mu"] else y - theta["mu"]
        if theta["sigma"] is not old["sigma"] or theta["dependence"] is not old["dependence"]:
            scale = self.scale(theta)
        if theta.get("nu") is not old.get("nu"):
            tail = tail_at(len(y), theta)
        evaluation = kind(theta, r, scale, tail)
        if r is like.r and scale is like.scale:
            vars(evaluation)["q"] = like.q
        elif isinstance(like, MarginalMeans) and scale is like.scale and tail is like.tail:
            vars(evaluation).update(margin=like.margin, precisions=like.precisions)
        return evaluation

    def start(self, mean: Array, variance: Array) -> Parameters:
        shape = {"nu": np.array([START_NU])} if "nu" in self.sizes else {}
        return {"mu": mean, **self.restart(np.diag(variance)), **shape}

    def restart(self, covariance: Array) -> Parameters:
        if "nu" in self.sizes:
            covariance = covariance * (START_NU - 2) / START_NU
        return self.structure.start(self.pattern, covariance)
