"""An elliptical likelihood, evaluated on rows of which some responses are missing.

The log-likelihood and the scores are exactly those of each row's observed part. The weights only
steer the steps. They are those of a complete row, cut down to the share that the row has kept.
Standard errors do not use them, but differences of the scores.
"""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation, Parameters
from gamlss_mv.families.multivariate.complete_rows import JointEvaluation, MarginalMeans, tail_at
from gamlss_mv.families.multivariate.observed_scale import Gaps, ObservedScale
from gamlss_mv.families.multivariate.structure import Structure
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.lazy import lazy


class PartialEvaluation(Evaluation):
    """`like` is an evaluation of the same responses, whose work is reused where it still holds."""

    def __init__(
        self,
        y: Array,
        theta: Parameters,
        scale: Structure,
        marginal_means: bool,
        like: Evaluation | None,
    ) -> None:
        self.theta, self.scale, self._marginal_means = theta, scale, marginal_means
        if isinstance(like, PartialEvaluation):
            self.gaps: Gaps = like.gaps
            if all(like.theta[name] is theta[name] for name in ("sigma", "dependence")):
                self.scale = like.scale
                for name in {"_observed", "_shares"} & vars(like).keys():
                    vars(self)[name] = vars(like)[name]
        else:
            self.gaps = Gaps(y, scale.precision_band(scale.pattern))
        self._r = np.where(self.gaps.observed, y - theta["mu"], 0.0)

    @lazy
    def _observed(self) -> ObservedScale:
        return ObservedScale.of(self.scale, self.gaps)

    @lazy
    def _joint(self) -> JointEvaluation:
        """It has the observed part's q and tail, but the log-determinant of a complete row."""
        observed, tail = self._observed, tail_at(self.gaps.counts, self.theta)
        return JointEvaluation(self.theta, observed.completed(self._r), observed.working, tail)

    @lazy
    def _as_complete(self) -> JointEvaluation:
        """The source of the weights. They are sure to be semi-definite with all D in the tail."""
        joint, tail = self._joint, tail_at(len(self._r), self.theta)
        complete = JointEvaluation(self.theta, joint.r, joint.scale, tail)
        vars(complete).update(q=joint.q, u=joint.u)
        return complete

    @lazy
    def _margins(self) -> MarginalMeans:
        return MarginalMeans(self.theta, self._r, self.scale, tail_at(1, self.theta))

    def _by_margin(self, name: str) -> bool:
        return self._marginal_means and name == "mu"

    @lazy
    def _loglik(self) -> Array:
        tail = self._joint.tail
        return (0.5 * self._observed.log_det() + tail.peak + tail.fall(self._joint.q))[None]

    def loglik(self) -> Array:
        return self._loglik

    def objective(self, name: str) -> Array:
        if self._by_margin(name):
            return self._margins.objective(name)
        barrier = self._joint.scale.barrier
        return self._loglik if barrier is None else self._loglik - barrier.sum(axis=0)

    def score(self, name: str) -> Array:
        if self._by_margin(name):
            return self._margins.score(name)
        joint = self._joint
        if name in ("mu", "nu"):
            return joint.score(name) * (self.gaps.observed if name == "mu" else 1.0)
        of_gaps = self._observed.log_det_gradient(name) - joint.scale.log_det_gradient(name)
        # Where a row says nothing, the two terms cancel but for rounding.
        return (joint.score(name) + 0.5 * of_gaps) * (self._roots(name) > 0)

    def curvature(self, name: str) -> Array:
        if self._by_margin(name):
            return self._margins.curvature(name) * self.gaps.observed
        if name == "nu":
            return self._joint.curvature(name)
        if name == "mu":
            return -self.information(Coupling.diagonal(name, len(self._r)))
        return self._joint.curvature(name) * self._roots(name) ** 2

    def information(self, coupling: Coupling) -> Array:
        a, b = coupling.a, coupling.b
        if self._by_margin(coupling.first):
            return self._margins.information(coupling) * self.gaps.observed[a]
        if coupling.first == "mu":
            joint = self._joint
            return self._observed.precision_entries(a, b) * (joint.tail.efficiency * joint.u)
        kept = self._roots(coupling.first)[a] * self._roots(coupling.second)[b]
        return self._as_complete.information(coupling) * kept

    @lazy
    def _shares(self) -> Array:
        return self._observed.shares()

    @lazy
    def _root_shares(self) -> Array:
        return np.sqrt(self._shares)

    @lazy
    def _root_share_of_nu(self) -> Array:
        whole = self._as_complete.student.nu_information()
        return np.sqrt(self._joint.student.nu_information() / whole)[None]

    def _roots(self, name: str) -> Array:
        """By element and row, the square root of the share of the information that is kept."""
        if name == "nu":
            return self._root_share_of_nu
        if name == "sigma":
            return self._root_shares
        if self.scale.second_key is None:  # One element serves all components.
            return np.sqrt(self._shares.mean(axis=0, keepdims=True))[: len(self.scale.dependence)]
        return self._root_shares[self.scale.pattern.rows]
