"""From data to what a model knows: the first fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamlss_mv.data.timeline import Timeline, warn_of_fall
from gamlss_mv.fitting import sizes
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.model import chronology
from gamlss_mv.model.calibration.capped_shapes import neutral_start
from gamlss_mv.model.calibration.stale_past import (
    can_go_stale,
)
from gamlss_mv.model.calibration.tracking import TrackRecord
from gamlss_mv.model.censoring import sleeping
from gamlss_mv.model.copula.correlation import track
from gamlss_mv.model.diagnosis.findings import Fit, diagnosed
from gamlss_mv.model.diagnosis.unlearned import note_first_fit
from gamlss_mv.model.guard import first_guard
from gamlss_mv.model.incomplete.coverage import require_coverage
from gamlss_mv.model.incomplete.lagged_responses import share_to_fill
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.prediction import lag_filler
from gamlss_mv.model.reading import first_rows
from gamlss_mv.model.scaling import column_moments
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.stored_information import (
    StoredInformation,
    first_information,
)
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.progress import progress_bar

# The tolerances of the fit that fills lagged responses for the real one, and of its medians.
PILOT_TOLERANCE, PILOT_MEDIANS = 1e-2, 1e-3
# The more lagged responses are missing, the more of a pilot's bias the next fit inherits.
SHARE_PER_PILOT, MOST_PILOTS = 0.1, 5


def first_fit(spec: Specification, data: Any, weights: Any) -> tuple[ModelSetup, ModelState]:
    """Learn the design from `data`, and fit the model."""
    require_weights(spec, weights)
    prepared = chronology.prepare_first(spec, data, weights)
    if not (share := share_to_fill(spec, prepared.history, data)):
        return _fitted(spec, prepared)
    # Conditional medians need a model, so a rough one comes first, with earlier values in the gaps.
    rough = replace(spec, control=replace(spec.control, tol=PILOT_TOLERANCE), progress=False)
    for _ in range(min(1 + int(share / SHARE_PER_PILOT), MOST_PILOTS)):
        fill = lag_filler(*_fitted(rough, prepared, is_pilot=True), tolerance=PILOT_MEDIANS)
        prepared = chronology.prepare_first(spec, data, weights, fill)
    setup, learned = _fitted(spec, prepared)
    # The model remembers its own medians, which are those that `predict` would find.
    history = chronology.prepare_first(spec, data, weights, lag_filler(setup, learned)).history
    return setup, replace(learned, history=history)


def _fitted(
    spec: Specification, prepared: chronology.Prepared, is_pilot: bool = False
) -> tuple[ModelSetup, ModelState]:
    """A pilot only has to forecast, and so gets neither a diagnosis nor standard errors."""
    data, weights, history = prepared
    design, reading = first_rows(spec, data, weights)
    rows, nobs, dropped, _, timeline, log_jacobian, partly = reading
    check_order(spec, timeline)
    _require_rows(rows, dropped, 0)
    setup = ModelSetup(spec, design, *column_moments(rows))
    rows = rows.map(setup.scaling)
    needed = setup.layout(spec.sizes[0]).rows_needed()
    if spec.copula:
        needed = max(needed, spec.dimension)
    _require_rows(rows, dropped, needed)
    require_coverage(spec, setup.layout(spec.sizes[0]), rows)
    given, asleep = rows, sleeping.find_sleep(spec, setup.layout(spec.sizes[0]), rows, None)
    rows = sleeping.without_sleepers(given, asleep)

    with progress_bar(spec.progress, "Fitting", None, " sweeps") as bar, np.errstate(all="ignore"):
        try:
            states = sizes.walk(setup.layout, spec.sizes, rows, spec.control, bar.update)
        except NotFinite as error:
            raise not_finite(error, "at the starting values") from None
    size, correlation = sizes.best_size(states, spec.control), None
    layout = setup.layout(size)
    if spec.copula:
        rate = spec.forget["dependence"]
        correlation = track(None, spec.copula, rate, layout, states[size].coef, rows)
    with np.errstate(all="ignore"):
        stored = StoredInformation(None, "size", np.zeros((0, 0)), False)
        if not is_pilot:
            states[size] = diagnosed(Fit(setup, layout, states[size], rows, correlation))
            note_first_fit(setup, layout, states[size])
            stored = first_information(layout, states[size].coef, rows)
            stored = sleeping.with_their_marks(stored, layout, given, asleep)
    record = TrackRecord.empty(spec.dimension)
    learned = ModelState(
        states, size, nobs, dropped, correlation, stored, timeline, log_jacobian, history, record
    )
    guard = None
    if spec.control.guard:
        with np.errstate(all="ignore"):
            neutral = neutral_start(layout, states[size], rows, spec.control)
        guard = first_guard(setup.layout, states, rows, can_go_stale(setup), neutral)
    return setup, replace(learned, guard=guard, partly_observed=partly, asleep=asleep).traced()


def require_weights(spec: Specification, weights: Any) -> None:
    """Raise an error if a new fit lacks the array of weights that the first one had."""
    if weights is None and spec.weighted_by_array:
        raise ArgumentError(
            "The model was fitted with an array of weights, which it does not keep. Pass the "
            "rows' weights again, or fit it with weights that name a column."
        )


def check_order(spec: Specification, timeline: Timeline) -> None:
    """Warn if a model that forgets gets rows that are out of order."""
    if any(spec.forget.values()):
        warn_of_fall(timeline, "forget= takes the last row for the newest.")


def _require_rows(rows: Rows, dropped: int, needed: int) -> None:
    if rows.count <= needed:
        incomplete = f" ({dropped} more have missing values)" if dropped else ""
        raise DataError(
            f"Too few rows: there are {rows.count} to fit on{incomplete}, and the model needs more "
            f"than {needed}. Add rows, drop terms, or use a penalty such as penalty='lasso'."
        )


def not_finite(error: NotFinite, where: str) -> DataError:
    """The error for the user."""
    return DataError(
        f"The log-likelihood or its derivatives in {error} are not finite {where}. Look for "
        "extreme values in the responses and covariates, and for links or bounds that allow "
        "impossible parameter values."
    )
