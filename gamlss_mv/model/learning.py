"""From data to what a model knows: the first fit, and updates."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamlss_mv.data.timeline import Timeline, warn_of_fall, warn_of_overlap
from gamlss_mv.fitting import sizes
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.model import chronology, wild_rows
from gamlss_mv.model.calibration import level_jumps
from gamlss_mv.model.calibration.capped_shapes import neutral_start
from gamlss_mv.model.calibration.stale_past import (
    can_go_stale,
    share_their_errors,
    without_stale_past,
)
from gamlss_mv.model.calibration.tracking import TrackRecord, tracked, warn_of_miscalibration
from gamlss_mv.model.censoring import sleeping
from gamlss_mv.model.copula.correlation import track
from gamlss_mv.model.diagnosis.extrapolation import warn_of_strays
from gamlss_mv.model.diagnosis.findings import Fit, diagnosed
from gamlss_mv.model.diagnosis.unlearned import note_first_fit
from gamlss_mv.model.guard import first_guard
from gamlss_mv.model.incomplete.coverage import require_coverage
from gamlss_mv.model.incomplete.lagged_responses import share_to_fill
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.prediction import lag_filler
from gamlss_mv.model.random_effects.growth import Growth, new_groups
from gamlss_mv.model.reading import first_rows, later_rows
from gamlss_mv.model.scaling import column_moments
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.stored_information import (
    StoredInformation,
    first_information,
    later_information,
    with_marks,
)
from gamlss_mv.support.errors import ArgumentError, DataError, require_choice
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.progress import progress_bar
from gamlss_mv.support.warnings import INCOMPLETE_UPDATE, DataWarning, warn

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
    _check_order(spec, timeline)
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
            raise _not_finite(error, "at the starting values") from None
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


def _with_new_levels(
    setup: ModelSetup, learned: ModelState, data: Any
) -> tuple[ModelSetup, ModelState]:
    """The same model, with room for the levels that `data` brings to its random effects."""
    if not setup.design.coded_grouping:
        return setup, learned
    if not (added := new_groups(setup.design, data)):
        return setup, learned
    design, scaling = setup.design.with_new_groups(added), setup.scaling
    grown = ModelSetup(setup.spec, design, scaling.mean, scaling.spread)
    if learned.guard is not None:  # The states that it has noted lack the new levels.
        learned = replace(learned, guard=replace(learned.guard, far_run=None, neutral=None))
    growths = {size: Growth(setup.layout(size), grown.layout(size)) for size in learned.states}
    states = {size: growths[size].state(state) for size, state in learned.states.items()}
    return grown, replace(
        learned, states=states, stored=growths[learned.size].stored(learned.stored)
    )


def updated(
    setup: ModelSetup, learned: ModelState, data: Any, weights: Any, overlap: str | None = None
) -> tuple[ModelSetup, ModelState]:
    """The model once the rows of `data` are added. Only new levels change its setup."""
    spec = setup.spec
    require_choice("overlap", overlap, (None, "skip", "raise"))
    if overlap is None and learned.history is not None and learned.timeline.increasing:
        overlap = "raise"
    if overlap is not None:
        data, weights = chronology.without_overlap(
            spec, learned.history, learned.last_time, data, weights, overlap
        )
    fill = lag_filler(setup, learned)
    data, weights, history = chronology.prepare_update(spec, learned.history, data, weights, fill)
    setup, learned = _with_new_levels(setup, learned, data)
    reading = later_rows(spec, setup.design, data, weights)
    rows, nobs, dropped, index, new, log_jacobian, partly = reading
    partly += learned.partly_observed
    if dropped and not rows.count:
        warn(
            f"Nothing was learned, as {'the row has' if dropped == 1 else 'every row has'} a "
            f"missing value in {_missing_columns(setup, data)}. Fill it in, or leave such "
            "rows out.",
            DataWarning,
            about=INCOMPLETE_UPDATE,
        )
    _check_order(spec, new)
    warn_of_overlap(learned.timeline, new)
    joined = learned.timeline.then(new)
    timeline = Timeline(joined.first, joined.last, learned.timeline.increasing)
    nobs, dropped = learned.nobs + nobs, learned.dropped + dropped
    if not rows.count:
        return setup, replace(learned, dropped=dropped, history=history, partly_observed=partly)
    layout = setup.layout(learned.size)
    with np.errstate(all="ignore"):
        given = rows.map(setup.scaling)
    screened = wild_rows.screen(learned.guard, learned.size, layout, learned.state, given)
    if screened.strays:
        warn_of_strays(screened.strays, index, given.count)
    if not (rows := screened.rows).count:
        counted = replace(learned, nobs=nobs, dropped=dropped, timeline=timeline, history=history)
        stored = with_marks(learned.stored, learned.stored, layout, given)
        if state := wild_rows.collapsed(layout, learned.state, given, spec.control):
            state = diagnosed(Fit(setup, layout, state, given, None, learned.state, index))
            counted = replace(counted, states={**learned.states, learned.size: state})
        return setup, replace(counted, stored=stored, guard=screened.guard)
    offered = given
    is_series = not share_their_errors(learned.timeline, new, rows.count)
    learned = without_stale_past(setup, learned, rows.count) if is_series else learned
    log_jacobian += (1 - spec.forget["mu"]) ** rows.count * learned.log_jacobian

    progress = spec.progress if rows.count > 1 else False
    with progress_bar(progress, "Updating", None, " sweeps") as bar, np.errstate(all="ignore"):
        record, is_off = _tracked(setup, learned, screened)
        given, (learned, is_woken) = rows, sleeping.woken_by(rows, spec, layout, learned)
        rows = sleeping.without_sleepers(given, learned.asleep)
        if is_woken is not None:
            guard = sleeping.moved_guard(screened.guard, layout, learned.state, rows, is_woken)
            screened = screened._replace(guard=guard, inside=None)
        learned, screened = _off_the_caps(learned, screened)
        unmoved = rows
        if is_series:
            learned, screened, rows = _across_jumps(setup, learned, screened, rows, record)
        try:
            states = sizes.follow(
                setup.layout, spec.sizes, learned.states, rows, spec.control, bar.update
            )
        except NotFinite as error:
            first, last = index[[0, -1]].tolist()
            where = f"in row {first!r}" if rows.count == 1 else f"in rows {first!r} to {last!r}"
            raise _not_finite(error, where) from None
    size, correlation = sizes.best_size(states, spec.control), None
    if spec.copula:  # From the forecast errors, before the update.
        rate, layout, coef = spec.forget["dependence"], setup.layout(size), learned.state.coef
        if is_woken is not None:  # Such a component had no forecast to go by.
            coef = np.where(is_woken[layout.group_of], states[size].coef, coef)
        correlation = track(learned.correlation, spec.copula, rate, layout, coef, rows)
    with np.errstate(all="ignore"):
        layout, coef = setup.layout(size), states[size].coef
        past = learned.states.get(size, learned.state)
        states[size] = diagnosed(Fit(setup, layout, states[size], rows, None, past, index))
        stored = later_information(learned.stored, layout, coef, rows, size != learned.size)
        stored = sleeping.with_their_marks(stored, layout, given, learned.asleep)
        if offered.count > given.count or rows is not unmoved:
            stored = with_marks(stored, learned.stored, layout, offered)
    if is_off:
        warn_of_miscalibration(spec, record.monitor)
    guard = wild_rows.widened(screened, setup.layout, learned.states, states)
    return setup, ModelState(
        states,
        size,
        nobs,
        dropped,
        correlation,
        stored,
        timeline,
        log_jacobian,
        history,
        record,
        guard,
        partly_observed=partly,
        asleep=learned.asleep,
        trace=learned.trace,
    ).traced()


def record_with(setup: ModelSetup, learned: ModelState, data: Any) -> TrackRecord:
    """The record of the forecasts once the rows of `data` are judged, and nothing is learned."""
    spec, layout = setup.spec, setup.layout(learned.size)
    fill = lag_filler(setup, learned)
    data, weights, _ = chronology.prepare_update(spec, learned.history, data, None, fill)
    rows = later_rows(spec, setup.design, data, weights).rows.map(setup.scaling)
    screened = wild_rows.screen(learned.guard, learned.size, layout, learned.state, rows)
    with np.errstate(all="ignore"):
        record, is_off = _tracked(setup, learned, screened)
    if is_off:
        warn_of_miscalibration(spec, record.monitor)
    return record


def _off_the_caps(
    learned: ModelState, screened: wild_rows.Screened
) -> tuple[ModelState, wild_rows.Screened]:
    """What is known, at neutral shapes if the first fit has left that for its first update."""
    if (guard := screened.guard) is None or guard.neutral is None:
        return learned, screened
    screened = screened._replace(guard=replace(guard, neutral=None), inside=None)
    return replace(learned, states={learned.size: guard.neutral}), screened


def _across_jumps(
    setup: ModelSetup,
    learned: ModelState,
    screened: wild_rows.Screened,
    rows: Rows,
    record: TrackRecord,
) -> tuple[ModelState, wild_rows.Screened, Rows]:
    """What is known and the rows to learn, at the new level if that has jumped."""
    if (guard := screened.guard) is None or not can_go_stale(setup):
        return learned, screened, rows
    layout, monitors = setup.layout(learned.size), (learned.record.monitor, record.monitor)
    if not level_jumps.can_jump(layout):
        return learned, screened, rows
    run, state, settling = guard.far_run, learned.state, max(guard.settling - rows.count, 0)
    if run or level_jumps.may_be_far(*monitors, rows.count):
        run, state, rows = level_jumps.across_jumps(run, layout, state, rows)
    if state is not learned.state:
        learned, settling = (
            replace(learned, states={learned.size: state}),
            level_jumps.SETTLING_ROWS,
        )
        screened = screened._replace(inside=None)
    return learned, screened._replace(guard=replace(guard, far_run=run, settling=settling)), rows


def _tracked(
    setup: ModelSetup, learned: ModelState, screened: wild_rows.Screened
) -> tuple[TrackRecord, bool]:
    span = learned.guard.spans[learned.size] if learned.guard and screened.has_wild else None
    layout, rows = (
        setup.layout(learned.size),
        sleeping.without_sleepers(screened.rows, learned.asleep),
    )
    return tracked(learned.record, setup.spec, layout, learned.state, rows, span)


def require_weights(spec: Specification, weights: Any) -> None:
    """Raise an error if a new fit lacks the array of weights that the first one had."""
    if weights is None and spec.weighted_by_array:
        raise ArgumentError(
            "The model was fitted with an array of weights, which it does not keep. Pass the "
            "rows' weights again, or fit it with weights that name a column."
        )


def _check_order(spec: Specification, timeline: Timeline) -> None:
    if any(spec.forget.values()):
        warn_of_fall(timeline, "forget= takes the last row for the newest.")


def _missing_columns(setup: ModelSetup, data: Any) -> str:
    if is_dask_frame(data):
        return "a column that the model uses"
    if setup.spec.survival_reader is not None:
        data = setup.spec.survival_reader.with_columns(data)
    return abbreviate(list(map(repr, setup.design.columns_with_gaps(data))))


def _require_rows(rows: Rows, dropped: int, needed: int) -> None:
    if rows.count <= needed:
        incomplete = f" ({dropped} more have missing values)" if dropped else ""
        raise DataError(
            f"Too few rows: there are {rows.count} to fit on{incomplete}, and the model needs more "
            f"than {needed}. Add rows, drop terms, or use a penalty such as penalty='lasso'."
        )


def _not_finite(error: NotFinite, where: str) -> DataError:
    return DataError(
        f"The log-likelihood or its derivatives in {error} are not finite {where}. Look for "
        "extreme values in the responses and covariates, and for links or bounds that allow "
        "impossible parameter values."
    )
