"""Rows of one time, as in a panel, or of one day share much of their errors.

One bad day would pass for a lasting change if each of them counted in full.
"""

import numpy as np
import pandas as pd

from gamlss_mv.data.timeline import Timeline
from gamlss_mv.model.calibration import monitor
from gamlss_mv.support.arrays import Array

# What the rows of one time or day count as, at most. With 1, a panel would need 20 times before
# anything is judged, however wrong its forecasts are.
ROWS_PER_OCCASION = 3
MOST_TIMES_A_DAY = 96  # In a denser series, so many rows make an occasion.


def rows_per_occasion(new: Timeline, count: int) -> float:
    """How many of an update's rows share a time or a day, if they are spread evenly."""
    if count == 1 or new.last is None:
        return 1.0
    span = new.last - new.first if not isinstance(new.last, pd.Period) else _span_of_periods(new)
    occasions = (span.days if isinstance(span, pd.Timedelta) else span) + 1
    if count <= occasions + 1:  # A day of the clock may have 23 hours.
        return 1.0
    return min(count / occasions, MOST_TIMES_A_DAY if new.increasing else count)


def share_their_errors(learned: Timeline, new: Timeline, count: int) -> bool:
    """Whether the rows are a panel's, or a batch with several rows a day."""
    return not learned.increasing or rows_per_occasion(new, count) > 1


def share_of_row(new: Timeline, count: int) -> float:
    """What each row of an update counts as in the monitor."""
    return min(ROWS_PER_OCCASION / rows_per_occasion(new, count), 1.0)


def with_shared_scores(
    sums: Array, scores: Array, weights: Array, learned: float, df: float, share: float
) -> Array:
    """`monitor.with_scores` for rows that each count, and age the others, as a `share` of one."""
    kept, count = (1 - 1 / monitor.MEMORY) ** share, scores.shape[1]
    faded = np.where(np.isnan(scores), 0.0, kept ** np.arange(count - 1.0, -1, -1))
    scores = np.clip(np.nan_to_num(scores), -monitor.LARGEST_SCORE, monitor.LARGEST_SCORE)
    counted = share * weights * faded
    terms = {
        monitor.WEIGHT: 1.0,
        monitor.SQUARED_WEIGHT: weights * faded,
        monitor.SCORE: scores,
        monitor.SQUARED_SCORE: scores**2,
        monitor.COVERED: np.abs(scores) <= monitor.EDGE,
        monitor.PER_ROW: weights / (share * learned),  # The learned rows shared theirs too.
        monitor.DF_PER_ROW: weights * df / learned,
    }
    sums = sums * kept**count
    sums[monitor.SQUARED_WEIGHT] *= kept**count
    for row, values in terms.items():
        sums[row] += (counted * values).sum(axis=1)
    return sums


def _span_of_periods(new: Timeline) -> pd.Timedelta | int:
    """In periods, unless they are shorter than a day."""
    periods, time = new.last.ordinal - new.first.ordinal, new.last.start_time - new.first.start_time
    return time if time.days < periods else periods
