"""The changing side of a model: all that it has learned."""

import math
from dataclasses import dataclass, replace
from typing import Any

from gamlss_mv.data.timeline import Timeline
from gamlss_mv.fitting.state import State
from gamlss_mv.model.calibration.tracking import TrackRecord
from gamlss_mv.model.chronology import History
from gamlss_mv.model.copula.correlation import Correlation
from gamlss_mv.model.guard import Guard
from gamlss_mv.model.stored_information import StoredInformation
from gamlss_mv.support.arguments import as_count
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError

NO_RECORD = TrackRecord.empty(0)  # Until a first fit or a saved file supplies one.


@dataclass(frozen=True)
class ModelState:
    """All that a model has learned. An update replaces it as a whole, or not at all."""

    states: dict[int, State]  # By band or rank.
    size: int  # The one in use.
    nobs: float
    dropped: int
    correlation: Correlation | None
    stored: StoredInformation  # For standard errors, of the size in use.
    timeline: Timeline  # Of all rows learned. Whether it is `increasing` is said of the first fit.
    log_jacobian: float = 0.0  # What the transforms add to the log-likelihood.
    history: History | None = None  # If there are time functions.
    record: TrackRecord = NO_RECORD  # Of the forecasts since the first fit.
    guard: Guard | None = None  # None if it is off or has nothing to guard.
    partly_observed: int = 0  # The dropped rows that had some responses, but not all.
    asleep: tuple[int, ...] = ()  # See `censoring/sleeping.py`.
    trace: tuple[float, ...] = ()  # The deviance after each sweep of the latest fit by sweeps.

    @property
    def state(self) -> State:
        return self.states[self.size]

    @property
    def copula_matrix(self) -> Array | None:
        return None if self.correlation is None else self.correlation.matrix

    def traced(self) -> "ModelState":
        """With the trace of the sweeps that have just ended, if there were any."""
        if not self.state.logliks:
            return self
        elsewhere = self.loglik - self.state.loglik  # The Jacobian and a copula.
        return replace(self, trace=tuple(-2 * (own + elsewhere) for own in self.state.logliks))

    def at_size(self, size: Any) -> "ModelState":
        """The model for forecasts at another band or rank. Its standard errors do not follow."""
        if as_count(size, "size", least=0) not in self.states:
            raise ArgumentError(
                f"size must be a band or rank on the model's structure_path "
                f"({', '.join(map(str, self.states))}), not {size}. A path needs band='auto' or "
                "rank='auto', and ends soon after the best size. For any other, fit the model "
                "with that band or rank. For draws, use predict(data).sample(size)."
            )
        return replace(self, size=int(size))

    @property
    def last_time(self) -> Any:
        """A row that teaches nothing counts only where it enters the time functions' past."""
        in_steps = self.history is not None and self.history.step is not None
        return (self.history.timeline if self.history and in_steps else self.timeline).last

    @property
    def loglik(self) -> float:
        of_copula = 0.0 if self.correlation is None else self.correlation.loglik
        return self.state.loglik + of_copula + self.log_jacobian

    @property
    def edf(self) -> float:
        return self.state.edf + (0 if self.correlation is None else self.correlation.df)

    @property
    def aic(self) -> float:
        return -2 * self.loglik + 2 * self.edf

    @property
    def bic(self) -> float:
        return -2 * self.loglik + math.log(self.state.n["mu"]) * self.edf
