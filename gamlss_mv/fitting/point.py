"""A model evaluated on some rows at some coefficients, with the links' chain rule."""

import numpy as np

from gamlss_mv.families.likelihood import Coupling, Evaluation
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.parameter_link import BARRIER_WEIGHT, LEAST_INFORMATION, Values
from gamlss_mv.support.arrays import Array


def parameter_values(layout: Layout, name: str, coef: Array, x: Array) -> Values:
    """Evaluate a parameter's predictors and its link."""
    elements, parameter_link = layout.elements[name], layout.parameter_links[name]
    eta = layout.columns.predictors(x, coef, elements.start, elements.stop, True)
    return parameter_link.values(eta)


class Point:
    """Scores and weights here are on the link scale, of shape (elements, n) and (pairs, n)."""

    def __init__(
        self, layout: Layout, values: dict[str, Values], y: Array, like: Evaluation | None = None
    ) -> None:
        self.layout, self.values = layout, values
        theta = {name: value.theta for name, value in values.items()}
        self.evaluation = layout.likelihood.evaluate(y, theta, like)
        self._slopes: dict[str, Array] = {}
        self._key = b""  # The coefficients, as bytes, which compare quickest.

    @classmethod
    def reusing(
        cls, old: "Point | None", layout: Layout, coef: Array, x: Array, y: Array
    ) -> "Point":
        """The point at `coef`, with the parameters that have not moved taken from `old`."""
        old, key = old if old and old.layout is layout else None, coef.tobytes()
        if old and old._key == key:
            return old
        values = dict(old.values) if old else {}
        moved = [
            (name, link, elements)
            for name, link, elements, own in layout.parameters
            if not (old and old._key[own] == key[own])
        ]
        if x.shape[1] == 1:  # A call then costs more than the arithmetic, so one serves them all.
            first, last = moved[0][2].start, moved[-1][2].stop
            eta = layout.columns.predictors(x, coef, first, last, True)
            for name, link, elements in moved:
                values[name] = link.values(eta[elements.start - first : elements.stop - first])
        else:
            for name, _, _ in moved:
                values[name] = parameter_values(layout, name, coef, x)
        point = cls(layout, values, y, old.evaluation if old else None)
        point._key = key
        return point

    def is_at(self, layout: Layout, coef: Array) -> bool:
        """Whether `reusing` made this point for these coefficients."""
        return self.layout is layout and self._key == coef.tobytes()

    def objective(self, name: str) -> Array:
        """What a step in a parameter must not lower, by group and row."""
        objective = self.evaluation.objective(name)
        for value in self.values.values():
            if value.overshoot is not None:
                barrier = 0.5 * BARRIER_WEIGHT * value.overshoot**2
                objective = objective - barrier.reshape(-1, *objective.shape).sum(axis=0)
            if value.invalid is not None:
                invalid = value.invalid.reshape(-1, *objective.shape).any(axis=0)
                objective = np.where(invalid, -np.inf, objective)
        return objective

    def score(self, name: str) -> Array:
        value, parameter_link = self.values[name], self.layout.parameter_links[name]
        score = self.evaluation.score(name)
        if not parameter_link.is_identity:
            score = score * self._slope(name)
        return parameter_link.safeguarded_score(value, score)

    def weights(self, coupling: Coupling) -> Array:
        """The Fisher weights of a coupling."""
        weights, name = self.evaluation.information(coupling), coupling.second
        links = self.layout.parameter_links
        link = links[name]
        if not links[coupling.first].is_identity:
            weights = weights * self._slope(coupling.first).take(coupling.a, 0)
        if not link.is_identity:
            weights = weights * self._slope(name).take(coupling.b, 0)
        if coupling.first != name:
            return weights
        if link.can_vanish and np.count_nonzero(weights < LEAST_INFORMATION):
            least = LEAST_INFORMATION * np.minimum(np.abs(self.score(name)), 1.0)
            weights = np.fmax(weights, least)
        return link.safeguarded_weights(self.values[name], weights)

    def observed_weights(self, name: str) -> Array:
        """Minus the second derivatives by each element's own predictor."""
        link, eta = self.layout.parameter_links[name].link, self.values[name].eta
        through_slope = self.evaluation.curvature(name) * self._slope(name) ** 2
        return -through_slope - self.evaluation.score(name) * link.second_derivative(eta)

    def _slope(self, name: str) -> Array:
        if name not in self._slopes:
            self._slopes[name] = self.layout.parameter_links[name].slope(self.values[name])
        return self._slopes[name]
