"""What the RS loop asks of a family.

A parameter has elements (one mean per component, one coefficient per entry of a Cholesky factor),
and its values are an array of shape (elements, n). All derivatives here are with respect to the
parameters themselves: the loop adds the links by the chain rule.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import Enum

import numpy as np

from gamlss_mv.families.links import Link
from gamlss_mv.support.arrays import Array

Parameters = dict[str, Array]
Interval = tuple[float, float]


class Role(Enum):
    """How the loop uses the information between two elements."""

    BLOCK = "solved together, with one λ"
    CHAIN = "solved together if unpenalised, else in turn"
    MEMORY = "no part of a step, but stored so that updates see how the elements trade off"


@dataclass(frozen=True, eq=False)
class Coupling:
    """Pairs of elements: element `a[k]` of parameter `first` and `b[k]` of `second`."""

    first: str
    second: str
    a: Array
    b: Array
    role: Role

    @classmethod
    def diagonal(cls, name: str, count: int) -> "Coupling":
        """Each of a parameter's `count` elements with itself."""
        elements = np.arange(count)
        return cls(name, name, elements, elements, Role.BLOCK)


class Evaluation(ABC):
    """A likelihood at given responses and parameter values."""

    scores_only = False  # Set where no information will be asked for.

    @abstractmethod
    def loglik(self) -> Array:
        """The log-likelihood, of shape (groups, n)."""

    def objective(self, name: str) -> Array:
        """What a step in parameter `name` must not lower, of shape (groups, n)."""
        return self.loglik()

    @abstractmethod
    def score(self, name: str) -> Array:
        """The first derivatives of `objective(name)`, of shape (elements, n)."""

    @abstractmethod
    def curvature(self, name: str) -> Array:
        """The observed second derivatives of `objective(name)`, of shape (elements, n)."""

    @abstractmethod
    def information(self, coupling: Coupling) -> Array:
        """Weights whose expectation is the Fisher information, of shape (pairs, n)."""


class Likelihood(ABC):
    """A family for a given number of components.

    Attributes
    ----------
    sizes
        The number of elements of each parameter. Parameters without a link are known data.
    stages
        The parameters that take a step together, in the order of the loop.
    groups
        The number of independent problems. With more than one, element k belongs to group k.
    separate
        Parameters that have an objective of their own.
    restarts
        Whether `restart` has anything to offer.
    shortest_memory
        Faster forgetting must leave at least so many rows.
    domains, caps, max_steps
        By parameter: the valid values; where one that runs off is stopped; the longest step.
    """

    sizes: dict[str, int]
    links: dict[str, Link]
    stages: tuple[tuple[str, ...], ...]
    groups: int = 1
    separate: tuple[str, ...] = ()
    restarts: bool = False
    shortest_memory: int = 0
    domains: dict[str, Interval]
    caps: dict[str, Interval]
    max_steps: dict[str, float]

    @abstractmethod
    def couplings(self) -> list[Coupling]:
        """The pairs of elements whose information is kept, each once, diagonals included."""

    @abstractmethod
    def evaluate(self, y: Array, theta: Parameters, like: Evaluation | None = None) -> Evaluation:
        """Bind responses of shape (D, n) and parameter values.

        `like` is an evaluation of the same responses, and may share some of its work.
        """

    @abstractmethod
    def start(self, mean: Array, variance: Array) -> Parameters:
        """One starting value per element, from the moments of `start_response`."""

    def start_response(self, y: Array, known: Parameters) -> Array:
        """The responses on the scale of the location parameter."""
        return y

    def restart(self, covariance: Array) -> Parameters:
        """Better starting values, where the covariance of y − mu offers some."""
        return {}
