"""Independent univariate models, one per component, fitted side by side."""

from collections.abc import Callable

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation, Likelihood, Parameters, Role
from gamlss_mv.families.link_registry import get_link
from gamlss_mv.families.univariate import Family
from gamlss_mv.families.univariate.base import has_quick_score
from gamlss_mv.families.univariate.limited.wrapper import Wrapper
from gamlss_mv.families.univariate.machinery.guards import logpdf_inside
from gamlss_mv.support.arrays import Array, has_gaps
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.lazy import lazy


class Margins(Likelihood):
    """`dimension` margins of one family: one for `gamlss`, all of them under a copula."""

    def __init__(self, family: Family, dimension: int) -> None:
        self.family = family
        self.sizes = dict.fromkeys((*family.parameters, *family.known), dimension)
        self.links = dict(family.links)
        self.stages = tuple((name,) for name in family.parameters)
        self.groups = dimension
        self.domains, self.caps = family.domains, family.caps
        # A family's step limits mean nothing on a link of the user's that carries units.
        self.max_steps = {
            name: limit
            for name, limit in family.max_steps.items()
            if np.isfinite(self.links[name].max_step)
            or self.links[name] == get_link(family.default_links[name])
        }

    def couplings(self) -> list[Coupling]:
        margins = np.arange(self.groups)
        own = [Coupling.diagonal(name, self.groups) for name in self.family.parameters]
        return own + [Coupling(a, b, margins, margins, Role.MEMORY) for a, b in self.family.coupled]

    def evaluate(self, y: Array, theta: Parameters, like: Evaluation | None = None) -> Evaluation:
        return _on_observed_cells(self.family, y, theta)

    def start(self, mean: Array, variance: Array) -> Parameters:
        if (unseen := np.isnan(mean)).any():  # Any valid parameters will do for such a margin.
            mean, variance = np.where(unseen, 0.5, mean), np.where(unseen, 0.04, variance)
        values = self.family.start(mean, variance)
        return {name: np.broadcast_to(values[name], mean.shape) for name in self.links}

    def start_response(self, y: Array, known: Parameters) -> Array:
        return y / np.maximum(known["trials"], 1) if "trials" in known else y


def _on_observed_cells(family: Family, y: Array, theta: Parameters) -> Evaluation:
    if has_gaps(y):
        return _ObservedCells(family, y, theta)
    return _MarginsEvaluation(family, y, theta)


class _ObservedCells(Evaluation):
    """A missing response adds nothing to its margin, and the family never sees it."""

    def __init__(self, family: Family, y: Array, theta: Parameters) -> None:
        self.observed = observed = ~np.isnan(y)
        own = {name: values[observed][None] for name, values in theta.items()}
        self.cells = _MarginsEvaluation(family, y[observed][None], own)

    def loglik(self) -> Array:
        return self._placed(self.cells.loglik)

    def score(self, name: str) -> Array:
        return self._placed(lambda: self.cells.score(name))

    def curvature(self, name: str) -> Array:
        return self._placed(lambda: self.cells.curvature(name))

    def information(self, coupling: Coupling) -> Array:
        return self._placed(lambda: self.cells.information(coupling))

    def _placed(self, of_cells: Callable[[], Array]) -> Array:
        values = np.zeros(self.observed.shape)
        if self.observed.any():
            values[self.observed] = np.ravel(of_cells())
        return values


class _MarginsEvaluation(Evaluation):
    def __init__(self, family: Family, y: Array, theta: Parameters) -> None:
        self.family, self.y, self.theta = family._sharing_work_at(y, theta), y, theta
        self._derivatives: dict[str, tuple[Array, Array]] = {}
        self._scores: dict[str, Array] = {}

    def loglik(self) -> Array:
        return self._logpdf

    def score(self, name: str) -> Array:
        if self.scores_only and has_quick_score(self.family):
            return self.family.score(name, self.y, self.theta)
        if not isinstance(self.family, Wrapper):
            return self._score_and_information(name)[0]
        if name not in self._scores:  # A wrapper's information costs far more than its score.
            self._scores[name] = self.family.score(name, self.y, self.theta)
        return self._scores[name]

    def curvature(self, name: str) -> Array:
        return self.family.curvature(name, self.y, self.theta)

    def information(self, coupling: Coupling) -> Array:
        if coupling.first == coupling.second and not isinstance(self.family, Wrapper):
            return self._score_and_information(coupling.first)[1]
        return self._cross_information[coupling.first, coupling.second]

    @lazy
    def _logpdf(self) -> Array:
        return logpdf_inside(self.family, self.y, self.theta)  # Checked where rows enter.

    @lazy
    def _cross_information(self) -> dict[tuple[str, str], Array]:
        information = self.family.cross_information(self.y, self.theta)
        if not all(pair in information for pair in self.family.coupled):
            raise ArgumentError(f"{self.family.code}.cross_information lacks a pair of `coupled`.")
        return information

    def _score_and_information(self, name: str) -> tuple[Array, Array]:
        if name not in self._derivatives:
            self._derivatives[name] = self.family.derivatives(name, self.y, self.theta)
        return self._derivatives[name]
