"""Rows that are passed again, checked to be those that the model has learned from."""

import math
from typing import Any

import numpy as np

from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.kept_rows import KeptRows
from gamlss_mv.design.design import Design
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.formula.time_calls import TIME_CALL
from gamlss_mv.model.chronology import prepare_again
from gamlss_mv.model.incomplete.cells import usable
from gamlss_mv.model.incomplete.lagged_responses import share_to_fill
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.prediction import lag_filler
from gamlss_mv.model.reading import Reading, later_rows
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.stored_information import fingerprint
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.partitions import Shared, is_dask_frame

TOLERANCE = 1e-9  # Rounding, and the digits that a round trip through a text file loses.


def read_again(setup: ModelSetup, learned: ModelState, data: Any, weights: Any) -> Reading:
    """Read rows from the model's first on, as it did when it learned them."""
    data, weights, _ = prepare_again(learned.history, data, weights, lag_filler(setup, learned))
    return later_rows(setup.spec, setup.design, data, weights)


def counted_rows(setup: ModelSetup, learned: ModelState, data: Any, weights: Any) -> Array:
    """The mask of the rows of `data` that `read_again` hands to the engine."""
    spec, design = setup.spec, setup.design
    frame = data if is_dask_frame(data) else as_frame(data)
    rest, weights, _ = prepare_again(learned.history, frame, weights, lag_filler(setup, learned))
    if spec.survival_reader is not None:
        rest = spec.survival_reader.with_columns(rest)
    if is_dask_frame(rest):
        parts = design.partitioned_rows(rest, weights).map(_counted, Shared(spec), Shared(design))
        return np.concatenate(parts.gather())
    counted = _counted(design.rows(rest, weights), spec, design)
    return np.pad(counted, (len(frame) - len(counted), 0))  # The first rows may only give lags.


def _counted(read: KeptRows, spec: Specification, design: Design) -> Array:
    read = usable(spec, design, read)
    counted = read.kept.copy()
    counted[read.kept] = read.weights > 0
    return counted


def same_rows(setup: ModelSetup, learned: ModelState, data: Any, weights: Any) -> Rows:
    """The engine's rows for `data`, which must be all that the fit and its updates have seen."""
    spec = setup.spec
    was_filled = share_to_fill(spec, learned.history, data) > 0
    reading = read_again(setup, learned, data, weights)
    advice = "Pass the rows of the fit" + " and of all its updates" * learned.stored.updated
    if not math.isclose(reading.nobs, learned.nobs, rel_tol=TOLERANCE):
        raise DataError(
            f"data do not match the fit: they count {reading.nobs:.12g} complete rows, but the "
            f"model has seen {learned.nobs:.12g}. {advice}, with weights= if those were an array."
        )
    rows = reading.rows.map(setup.scaling)
    marks, scales = fingerprint(setup.layout(learned.size), rows)
    differs = np.abs(marks - learned.stored.fingerprint) > TOLERANCE * scales
    if was_filled:  # Earlier coefficients filled the lags, so only the responses can be compared.
        differs[:, spec.dimension :] = False
        if any(TIME_CALL.search(f"{each.center} {each.scale}") for each in spec.transforms):
            differs[:] = False  # The lags enter the transformed responses too.
    if not differs.any():
        return rows
    if differs[0, : spec.dimension].any():
        name = spec.responses.names[int(differs[0].argmax())]
        what = f"the response {name!r} or the weights have other values"
    elif differs[0].any():
        what = "the covariates have other values"
    else:
        what = "the rows are in another order, which matters under forgetting"
    raise DataError(f"data do not match the fit: {what}. {advice}.")
