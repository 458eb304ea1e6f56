"""All that a model remembers of its rows."""

from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.solvers.monotone import kept_monotone
from gamlss_mv.solvers.smoothness import dispersion
from gamlss_mv.solvers.system import Quadratic, Tuning
from gamlss_mv.support.arrays import Array


class Cause(Enum):
    """What ended the sweeps. `model/diagnosis.py` looks for what lies behind it."""

    MAX_ITER = auto()
    STALLED = auto()  # The steps promise a gain, but no share of them gains.
    NOT_FINITE = auto()
    ROUNDING = auto()  # A mean is known to its last digits.
    SCALE_COLLAPSED = auto()  # In the one row of an update.


class Stop(NamedTuple):
    """A cause, and the element that it concerns most."""

    cause: Cause
    element: int


@dataclass(frozen=True)
class State:
    """Coefficients, and a quadratic around them that stands for the log-likelihood of the past.

    Its arrays are never changed, so an update that fails leaves it whole.
    """

    coef: Array
    gradient: Array  # Zero at an unpenalised optimum; else it balances the penalty.
    grams: tuple[Array, ...]  # By stage.
    factors: tuple[Array, ...]  # By stage: Cholesky factors worth updating, or empty.
    memory: Array  # The Gram blocks of `Layout.memory`.
    tuning: Tuning
    n: dict[str, float]  # By parameter: the discounted number of rows.
    loglik: float = 0.0
    sweeps: int = 0
    converged: bool = False
    stop: Stop | None = None  # Why the latest rows did not converge. It is not saved.
    logliks: tuple[float, ...] = ()  # After each sweep, if the latest rows had any. Not saved.

    @classmethod
    def empty(cls, layout: Layout, coef: Array) -> "State":
        """The state before any rows."""
        penalties = [p for p in layout.penalties.values() if p and p.selection == "likelihood"]
        criteria = max((penalty.n_lambda for penalty in penalties), default=0)
        return cls(
            coef=kept_monotone(layout.smooths, coef),
            gradient=np.zeros(layout.size),
            grams=tuple(np.zeros(stage.information.pairs.start[-1]) for stage in layout.stages),
            factors=tuple(np.zeros(0) for _ in layout.stages),
            memory=np.zeros(layout.memory.pairs.start[-1]),
            tuning=Tuning.empty(layout.size, len(layout.intercepts), criteria),
            n=dict.fromkeys(layout.forget, 0.0),
        )

    @property
    def edf(self) -> float:
        return float(np.add.reduce(self.tuning.edf))

    def dispersions(self, layout: Layout, edf: Array) -> Array:
        """By coefficient: the factor that its variance lacks, as a smooth shrinks the residuals."""
        factors = np.ones(layout.size)
        for smooth in layout.smooths:
            if smooth.of_mean is not None:
                factors[smooth.of_mean] = dispersion(smooth, edf, self.n["mu"])
        return factors

    def quadratic(self, stage: Stage) -> Quadratic:
        """A stage's part of the quadratic."""
        gram, n = self.grams[stage.number], self.n[stage.names[0]]
        return Quadratic(gram, self.gradient, self.coef, n)

    def block(self, layout: Layout, element: int) -> Array:
        """The Gram matrix of an element's explicit columns."""
        stage = next(s for s in layout.stages if s.elements.start <= element < s.elements.stop)
        pairs, width = stage.information.pairs, len(layout.columns.explicit(element))
        (begin,) = pairs.start[:-1][(pairs.a == element) & (pairs.b == element)]
        return self.grams[stage.number][begin : begin + width**2].reshape(width, width)

    def aged(self, layout: Layout, rows: int) -> "State":
        """The state once `rows` newer rows have arrived."""
        if not any(layout.forget.values()):
            return self
        kept = {name: (1 - forget) ** rows for name, forget in layout.forget.items()}
        of_element = np.repeat(
            [kept[name] for name in layout.elements], list(layout.likelihood.sizes.values())
        )
        of_stage, pairs = [kept[stage.names[0]] for stage in layout.stages], layout.memory.pairs
        return replace(
            self,
            gradient=self.gradient * of_element[layout.element_of],
            grams=tuple(gram * k for gram, k in zip(self.grams, of_stage, strict=True)),
            factors=tuple(
                factor * k**0.5 for factor, k in zip(self.factors, of_stage, strict=True)
            ),
            memory=self.memory * np.repeat(of_element[pairs.a], np.diff(pairs.start)),
            tuning=replace(self.tuning, rss=self.tuning.rss * of_element),
            n={name: n * kept[name] for name, n in self.n.items()},
            loglik=self.loglik * kept["mu"],
        )
