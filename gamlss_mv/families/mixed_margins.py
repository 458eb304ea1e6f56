"""The likelihood of margins that differ in family: one `Margins` for each family."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation, Parameters
from gamlss_mv.families.margins import Margins
from gamlss_mv.families.mixed import MixedFamily, parts_of
from gamlss_mv.support.arrays import Array


class MixedMargins(Margins):
    """A margin's element of a parameter that its family lacks has no columns, and no score."""

    def __init__(self, family: Any, dimension: int) -> None:
        super().__init__(family, dimension)
        self.parts = [(at, Margins(own, len(at))) for at, own in parts_of(family, dimension)]
        self.max_steps = {k: v for _, part in self.parts for k, v in part.max_steps.items()}

    def evaluate(self, y: Array, theta: Parameters, like: Evaluation | None = None) -> Evaluation:
        evaluations = [
            part.evaluate(y[at], {name: theta[name][at] for name in part.sizes})
            for at, part in self.parts
        ]
        return _MixedEvaluation(self.parts, evaluations, y.shape)


def margins_of(family: Any, dimension: int) -> Margins:
    """The likelihood of a `Family` or a `MixedFamily`."""
    return (MixedMargins if isinstance(family, MixedFamily) else Margins)(family, dimension)


def by_family(likelihood: Any) -> list[tuple[Array, Any]]:
    """Each family's groups and likelihood. Any other likelihood is its own only part."""
    if isinstance(likelihood, MixedMargins):
        return likelihood.parts
    return [(np.arange(likelihood.groups), likelihood)]


class _MixedEvaluation(Evaluation):
    def __init__(
        self, parts: list[tuple[Array, Margins]], evaluations: list[Evaluation], shape: Any
    ) -> None:
        self.parts, self.evaluations, self.shape = parts, evaluations, shape

    def _joined(self, name: str, compute: Callable[[Margins, Evaluation], Any]) -> Array:
        values = np.zeros(self.shape)
        for (positions, part), evaluation in zip(self.parts, self.evaluations, strict=True):
            if name in part.links:
                values[positions] = compute(part, evaluation)
        return values

    def loglik(self) -> Array:
        return self._joined("mu", lambda _, own: own.loglik())

    def score(self, name: str) -> Array:
        return self._joined(name, lambda _, own: own.score(name))

    def curvature(self, name: str) -> Array:
        return self._joined(name, lambda _, own: own.curvature(name))

    def information(self, coupling: Coupling) -> Array:
        def of_part(part: Margins, evaluation: Evaluation) -> Any:
            for own in part.couplings():
                if {own.first, own.second} == {coupling.first, coupling.second}:
                    return evaluation.information(own)
            return 0.0

        return self._joined(coupling.first, of_part)
