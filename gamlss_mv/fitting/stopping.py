"""When the sweeps end, and whether that is at an optimum."""

import numpy as np

from gamlss_mv.fitting.objective import ROUNDING, Objective, Step
from gamlss_mv.fitting.state import Cause, Stop

# Per coefficient. The loose one serves where a chosen λ or a stored quadratic blurs the optimum.
TOLERANCE, LOOSE_TOLERANCE = 1e-10, 1e-5
CLOSE_ENOUGH = 1e-2  # At a kink no step may gain. Predicting less than this, that is the optimum.
MOST_STALLED_SWEEPS = 3
CLEAR_LOSS = 1.0  # A solver that predicts such a loss has run out of digits, and found no optimum.


class StoppingRule:
    """Follows the sweeps. `stop` is what to report if they end now, and None at an optimum."""

    def __init__(self, objective: Objective) -> None:
        self.objective, layout = objective, objective.layout
        default = LOOSE_TOLERANCE if objective.has_past or layout.adaptive else TOLERANCE
        tiny_weights = min(objective.n["mu"], 1.0)  # They shrink every gain.
        per_coef = (objective.control.tol or default) * tiny_weights
        # Counted in full, many levels would hide a whole standard error in the other coefficients.
        size = layout.size - layout.coded_size + layout.coded_size**0.5
        self.tolerance = per_coef * max(size, 1) / layout.likelihood.groups
        self.stalled_sweeps = 0
        self.furthest = 0  # The element that had the most to gain in the latest sweep.
        self.stop: Stop | None = None

    def is_met(self, sweep: Step, lambda_pending: bool) -> bool:
        """Whether the sweep predicted next to no gain, or several in a row made none."""
        tolerance, predicted = self.tolerance, sweep.predicted_gain
        predicted = np.where(predicted < -CLEAR_LOSS, -predicted, predicted)
        by_element = np.bincount(self.objective.layout.element_of, sweep.predicted_by_coef, 1)
        self.furthest = int(by_element.argmax())
        slight = np.maximum(1e-3 * tolerance, 1e-6 * predicted)
        stalled = ((predicted < tolerance) | (sweep.actual_gain < slight)).all()
        self.stalled_sweeps = self.stalled_sweeps + 1 if stalled else 0

        at_optimum = predicted.max() < tolerance and not lambda_pending
        if not (at_optimum or self.stalled_sweeps >= MOST_STALLED_SWEEPS):
            self.stop = Stop(Cause.MAX_ITER, self.furthest)
            return False
        close = predicted.max() < max(tolerance, CLOSE_ENOUGH)
        self.stop = self._rounding() or (None if close else Stop(Cause.STALLED, self.furthest))
        return True

    def note_not_finite(self) -> None:
        self.stop = Stop(Cause.NOT_FINITE, self.furthest)

    def _rounding(self) -> Stop | None:
        """Steps also end once a mean is known to its last digits, but that is no optimum."""
        objective, layout = self.objective, self.objective.layout
        for stage in layout.stages:
            if stage.names == ("mu",):
                per_row = stage.system.diagonal(objective.grams[stage.number]) / objective.n["mu"]
                exact = per_row * (ROUNDING * objective.coef[stage.coefs]) ** 2 > 1
                if exact.any():
                    return Stop(Cause.ROUNDING, int(layout.element_of[stage.coefs][exact.argmax()]))
        return None
