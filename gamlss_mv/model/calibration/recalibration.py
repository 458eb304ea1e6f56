"""Shifting and widening each margin by its recent errors.

A margin is widened about its median, and shifted in units of its own spread. Where its support has
ends, both happen on the log or logit scale of `forecast/recalibrated.py`.
"""

import math
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.families.mixed import fixed_ends
from gamlss_mv.families.univariate import Normal, StudentT
from gamlss_mv.families.univariate.limited.censored_times import CensoredTimes
from gamlss_mv.forecast.recalibrated import RecalibrationWarp, from_line, to_line
from gamlss_mv.model.calibration.predicted import PredictedMargins
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.parallel import kernel

MISSES = 0.2  # The width is steered so that the central interval misses this share of the rows.
EDGE = float(special.ndtri(1 - MISSES / 2))  # That interval's end, as a normal score.
PROBS = np.array([MISSES / 2, 0.5, 1 - MISSES / 2])[:, None, None]
WIDTH_GAIN, SHIFT_GAIN = 2.0, 1.0  # In multiples of the rate.
LARGEST_ERROR = 2.0  # In standard deviations, so that a spike moves the margin no more than this.
# A stuck sensor must not shrink the margin to nothing, as it would take long to grow again.
LEAST_LOG_WIDTH, MOST_LOG_WIDTH = math.log(1e-2), math.log(1e3)


def recalibration_rate(rate: Any) -> float | None:
    """The argument `recalibrate`, checked."""
    if rate is None:
        return None
    if not isinstance(rate, Real) or not 0 < float(rate) < 1:
        raise ArgumentError(
            f"recalibrate must be a rate in (0, 1) or None, not {rate!r}. A rate of 0.05 follows "
            "about the last 20 rows."
        )
    return float(rate)


def require_continuous(margin: Any) -> None:
    """Raise an error if `margin`, which is None for an elliptical family, describes counts."""
    if isinstance(margin, CensoredTimes):
        raise ArgumentError(
            "recalibrate= needs each row's error, which a censored time of Surv() does not tell. "
            "Use forget= to follow a change."
        )
    for family in getattr(margin, "families", [] if margin is None else [margin]):
        if family.discrete:
            raise ArgumentError(
                f"{family.code} describes counts, which recalibrate= would shift and widen into "
                "fractions. Use forget= to follow a change, or choose a continuous family."
            )


class CentralInterval(NamedTuple):
    """Where margins (D, n) lie on the line, and how far their central interval reaches."""

    median: Array
    down: Array
    up: Array
    floor: Any
    ceiling: Any

    @classmethod
    def of(cls, predicted: PredictedMargins) -> "CentralInterval":
        """The interval of what lies between the atoms. All is zero where nothing does."""
        family, p = predicted
        if type(family) in (Normal, StudentT):
            edge = special.stdtrit(p["nu"], 1 - MISSES / 2) if "nu" in p else EDGE
            reach = edge * p["sigma"]
            return cls(p["mu"], reach, reach, -np.inf, np.inf)
        # An end that moves with the parameters is part of the forecast, and moves with it.
        floor, ceiling = fixed_ends(family, p)
        probs = PROBS
        if family.has_atoms:
            zeros = np.zeros(p["mu"].shape)
            least = np.where(np.isfinite(floor), family.cdf(floor + zeros, p), 0.0)
            most = np.where(np.isfinite(ceiling), family.cdf_below(ceiling + zeros, p), 1.0)
            probs = np.clip(least + PROBS * (most - least), 0.0, 1.0)
            if np.any(constant := floor == ceiling):  # Nothing lies between, and nothing moves.
                floor, ceiling = (
                    np.where(constant, -np.inf, floor),
                    np.where(constant, np.inf, ceiling),
                )
        low, median, high = to_line(family.quantile(probs, p), floor, ceiling)
        usable = np.isfinite(high - low) & (low < median) & (median < high)
        median, down, up = np.where(usable, [median, median - low, high - median], 0.0)
        return cls(median, down, up, floor, ceiling)


class Recalibration(NamedTuple):
    """Two numbers for each component."""

    shift: Array  # In standard deviations of the model's own margin.
    log_width: Array

    @classmethod
    def neutral(cls, dimension: int) -> "Recalibration":
        return cls(np.zeros(dimension), np.zeros(dimension))

    def warp(self, interval: CentralInterval) -> RecalibrationWarp:
        """The warp from the model's margins to the recalibrated ones."""
        center, width = self._line(interval)
        cells = np.empty((4, *center.shape))
        cells[0], cells[1], cells[2], cells[3] = center, width, interval.floor, interval.ceiling
        return RecalibrationWarp.of(*cells.swapaxes(1, 2))

    def undone(self, interval: CentralInterval, y: Array) -> Array:
        """The values that lie in the model's margins where `y` lies in the recalibrated ones."""
        (center, width), ends = self._line(interval), (interval.floor, interval.ceiling)
        return from_line((to_line(y, *ends) - center) / width, *ends)

    def after(self, interval: CentralInterval, y: Array, rate: float) -> "Recalibration":
        """Take one step for each of the rows `y`, in their order."""
        errors = to_line(y, interval.floor, interval.ceiling) - interval.median
        cells = (np.ascontiguousarray(each) for each in (errors, interval.down, interval.up))
        shift, log_width = self.shift.copy(), self.log_width.copy()
        _step(shift, log_width, rate, *cells)
        return Recalibration(shift, log_width)

    def _line(self, interval: CentralInterval) -> tuple[Array, Array]:
        width = np.where(interval.up > 0, np.exp(self.log_width)[:, None], 1.0)
        moved = self.shift[:, None] * (interval.down + interval.up) / (2 * EDGE)
        return moved + (1 - width) * interval.median, width


@kernel
def _step(
    shift: Array, log_width: Array, rate: float, errors: Array, down: Array, up: Array
) -> None:
    """Step in place. A missing response and an atom have no finite error, and teach nothing."""
    for i in range(errors.shape[0]):
        for t in range(errors.shape[1]):
            if not (math.isfinite(errors[i, t]) and up[i, t] > 0):
                continue
            width = math.exp(log_width[i])
            error = (errors[i, t] - shift[i] * (down[i, t] + up[i, t]) / (2 * EDGE)) / width
            # Each side has its own unit, or a skewed margin would drift towards its long tail.
            score = EDGE * error / (up[i, t] if error > 0 else down[i, t])
            shift[i] += SHIFT_GAIN * rate * width * min(max(score, -LARGEST_ERROR), LARGEST_ERROR)
            wider = log_width[i] + WIDTH_GAIN * rate * ((abs(score) > EDGE) - MISSES)
            log_width[i] = min(max(wider, LEAST_LOG_WIDTH), MOST_LOG_WIDTH)
