"""What an update does before it learns: it holds the rows against their forecasts."""

from typing import NamedTuple

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.model.calibration.monitor import HORIZON, LEVEL, Monitor, with_scores
from gamlss_mv.model.calibration.predicted import outcomes
from gamlss_mv.model.calibration.recalibration import CentralInterval, Recalibration
from gamlss_mv.model.calibration.shared_errors import with_shared_scores
from gamlss_mv.model.guard import Span
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.warnings import CalibrationWarning, warn


class TrackRecord(NamedTuple):
    """How a model's forecasts have fared since its first fit."""

    monitor: Monitor
    recalibration: Recalibration  # It stays neutral without `recalibrate=`.

    @classmethod
    def empty(cls, dimension: int) -> "TrackRecord":
        return cls(Monitor.empty(dimension), Recalibration.neutral(dimension))


def tracked(
    record: TrackRecord,
    spec: Specification,
    layout: Layout,
    state: State,
    rows: Rows,
    span: Span | None = None,
    share: float = 1.0,
) -> tuple[TrackRecord, bool]:
    """The record with `rows`, which `state` has not learned, and whether a warning is due.

    The monitor judges what `predict` gave for these rows, so all of them under the recalibration
    as it stood before the first. `span` is the guard's, if it damps any of them. Each row counts
    as a `share` of one.
    """
    (monitor, recalibration), rate = record, spec.recalibrate
    sums, learned, df = monitor.sums, state.n["mu"], state.edf / spec.dimension
    horizon = int(HORIZON / share)
    if rows.count > horizon:
        sums = np.zeros(sums.shape)
    count = rows.count if rate else horizon
    for predicted, y, weights, age, jumps in outcomes(layout, state, rows, count, span):
        if rate:
            interval = CentralInterval.of(predicted)
            recalibration = recalibration.after(interval, y, rate)
            y = record.recalibration.undone(interval, y)
        if age < horizon:
            scores = predicted.scores(y, monitor.rows + rows.count - age - len(weights), jumps)
            if share < 1:
                sums = with_shared_scores(sums, scores, weights, learned, df, share)
            else:
                sums = with_scores(sums, scores, weights, learned, df)
    monitor, warns = monitor.judged(sums, rows.count)
    return TrackRecord(monitor, recalibration), warns


def warn_of_miscalibration(spec: Specification, monitor: Monitor) -> None:
    """Name the components that are off, describe the worst, and say what would help."""
    names, distances = spec.responses.names, monitor.distances()
    off = [repr(names[at]) for at in np.flatnonzero(monitor.warned)]
    bias, spread, coverage = monitor.statistics()[:, distances.argmax()]
    whose = "Their" if len(off) == 1 else f"For {names[distances.argmax()]!r}, the worst, the"
    warn(
        f"The recent forecasts of {abbreviate(off)} are not calibrated. {whose} {LEVEL:.0%} "
        f"intervals cover {coverage:.0%}, and the normal scores have mean {bias:.2f} and standard "
        f"deviation {spread:.2f}, where 0 and 1 are right. See fit.calibration(). "
        f"{_remedies(spec)}",
        CalibrationWarning,
    )


def _remedies(spec: Specification) -> str:
    remedies = ["a higher forget=" if any(spec.forget.values()) else "forget= (such as 1/365)"]
    if spec.margin is None or not spec.margin.discrete:
        if not spec.recalibrate:
            remedies.insert(0, "recalibrate=0.05")
        if not spec.transforms:
            remedies.append("a transform= that follows the recent level and scale")
    start = "Update in smaller batches, or fit" if spec.recalibrate else "Fit"
    return f"{start} with {', '.join(remedies)}, or terms that explain the change."
