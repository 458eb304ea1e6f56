"""Saving how a model's forecasts have fared."""

from typing import Any

import numpy as np

from gamlss_mv.model.calibration.monitor import MEMORY, Monitor
from gamlss_mv.model.calibration.recalibration import Recalibration
from gamlss_mv.model.calibration.tracking import TrackRecord
from gamlss_mv.model.storage.model_state import checked


def write(record: TrackRecord) -> dict[str, Any]:
    """The monitor and the recalibration, side by side."""
    warned = record.monitor.warned.astype(np.int64)
    return {**record.monitor._asdict(), "warned": warned, **record.recalibration._asdict()}


def read(saved: Any, dimension: int) -> TrackRecord:
    """The inverse of `write`. A model from an earlier release starts with an empty record."""
    empty = TrackRecord.empty(dimension)
    if saved is None:
        return empty
    sums = checked(saved["sums"], empty.monitor.sums.shape)
    shift, log_width = (checked(saved[key], (dimension,)) for key in Recalibration._fields)
    rows, quiet = int(saved["rows"]), int(saved["quiet"])
    if not (np.isfinite([*sums, shift, log_width]).all() and rows >= 0 and 0 <= quiet <= MEMORY):
        raise ValueError("the record of the forecasts holds an impossible number")
    monitor = Monitor(sums, rows, checked(saved["warned"], (dimension,), np.int64) != 0, quiet)
    return TrackRecord(monitor, Recalibration(shift, log_width))
