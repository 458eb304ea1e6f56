"""The bias, spread and coverage of recent forecasts, and whether they are clearly off."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_in_place

MEMORY = 100  # A forecast that is k rows old has the weight (1 − 1/MEMORY)^k.
HORIZON = 25 * MEMORY  # Older ones no longer show in ten digits.
LARGEST_SCORE = 5.0  # So that one spike does not pass for a hundred bad rows.
LEVEL = 0.9
EDGE = float(special.ndtri((1 + LEVEL) / 2))

# A statistic is clearly off once it passes a limit of practical harm by some standard errors.
BIAS_LIMIT, MOST_SPREAD, LEAST_SPREAD = 0.9, 1.25, 0.65
STANDARD_ERRORS = 3.0
FEWEST_ROWS = 20
RECOVERED = 0.5  # The share of the limit to which all statistics must return.

# The rows of `Monitor.sums`. The last two tell how little the model had learned when it forecast.
WEIGHT, SQUARED_WEIGHT, SCORE, SQUARED_SCORE, COVERED, PER_ROW, DF_PER_ROW = range(7)


class Monitor(NamedTuple):
    """Discounted sums over the normal scores of forecasts, and what the user has been told."""

    sums: Array  # (7, D).
    rows: int  # All that were ever scored.
    warned: Array  # By component: whether it was reported, and has not recovered since.
    quiet: int  # For so many more rows, a component that goes off belongs to the last warning.

    @classmethod
    def empty(cls, dimension: int) -> "Monitor":
        return cls(np.zeros((7, dimension)), 0, np.zeros(dimension, dtype=bool), 0)

    def statistics(self) -> Array:
        """Bias, spread and coverage (3, D). They are NaN without forecasts to judge."""
        sums = self.sums
        with np.errstate(all="ignore"):
            bias, square, coverage = sums[[SCORE, SQUARED_SCORE, COVERED]] / sums[WEIGHT]
            freedom = 1 - sums[SQUARED_WEIGHT] / sums[WEIGHT] ** 2
            variance = np.maximum(square - bias**2, 0) / np.where(freedom > 1e-9, freedom, np.nan)
        return np.array([bias, np.sqrt(variance), coverage])

    def distances(self) -> Array:
        """By component: its worst statistic, as a share of the way to being clearly off."""
        return _distances(self.sums)

    def judged(self, sums: Array, rows: int) -> tuple["Monitor", bool]:
        """The monitor with the `sums` that `rows` more rows gave, and whether to warn."""
        distances, quiet = _distances(sums), max(self.quiet - rows, 0)
        harmless = RECOVERED if True in self.warned.tolist() else 1
        if max(distances.tolist()) <= harmless:
            return Monitor(sums, self.rows + rows, np.zeros(len(distances), dtype=bool), 0), False
        adrift = distances > RECOVERED
        if not (adrift & self.warned).any():
            quiet = 0
        warns = not quiet and bool(((distances > 1) & ~self.warned).any())
        quiet = MEMORY if warns else quiet
        return Monitor(sums, self.rows + rows, adrift & (self.warned | (quiet > 0)), quiet), warns


def with_scores(sums: Array, scores: Array, weights: Array, learned: float, df: float) -> Array:
    """Add `scores` (D, n), from a model with `learned` rows and `df` coefficients a component."""
    _add_scores(sums := sums.copy(), np.ascontiguousarray(scores), weights, learned, df)
    return sums


@kernel_in_place
def _add_scores(sums: Array, scores: Array, weights: Array, learned: float, df: float) -> None:
    kept = 1 - 1 / MEMORY
    for i in range(scores.shape[0]):
        for t in range(scores.shape[1]):
            for k in range(len(sums)):
                sums[k, i] *= kept
            sums[SQUARED_WEIGHT, i] *= kept
            if math.isnan(scores[i, t]):
                continue
            score, weight = min(max(scores[i, t], -LARGEST_SCORE), LARGEST_SCORE), weights[t]
            sums[WEIGHT, i] += weight
            sums[SQUARED_WEIGHT, i] += weight * weight
            sums[SCORE, i] += weight * score
            sums[SQUARED_SCORE, i] += weight * score * score
            sums[COVERED, i] += weight * (abs(score) <= EDGE)
            sums[PER_ROW, i] += weight * weight / learned
            sums[DF_PER_ROW, i] += weight * weight * df / learned


def _distances(sums: Array) -> Array:
    _fill_distances(distances := np.zeros(sums.shape[1]), sums)
    return distances


@kernel_in_place
def _fill_distances(distances: Array, sums: Array) -> None:
    for i in range(len(distances)):
        total = sums[WEIGHT, i]
        rows = total * total / sums[SQUARED_WEIGHT, i]
        if not FEWEST_ROWS <= rows < math.inf:
            continue
        # Chance enters twice: in the rows that are judged, and in those that were learned.
        chance = STANDARD_ERRORS * math.sqrt(1 / rows + sums[PER_ROW, i] / total)
        bias = sums[SCORE, i] / total
        # About zero and not about the bias, since that is what the intervals are centred on.
        log_spread = 0.5 * math.log(max(sums[SQUARED_SCORE, i] / total, 1e-12))
        # A right model that has few rows for each coefficient is too sure of itself.
        widest = math.log(MOST_SPREAD) + chance / math.sqrt(2) + sums[DF_PER_ROW, i] / total
        narrowest = math.log(LEAST_SPREAD) - chance / math.sqrt(2)
        most_misses = math.erfc(EDGE * math.exp(-widest) / math.sqrt(2))
        most_misses += STANDARD_ERRORS * math.sqrt(LEVEL * (1 - LEVEL) / rows)
        distances[i] = max(
            abs(bias) / (BIAS_LIMIT + chance),
            log_spread / (widest if log_spread > 0 else narrowest),
            (LEVEL - sums[COVERED, i] / total) / (most_misses - (1 - LEVEL)),
        )
