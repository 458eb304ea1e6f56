"""From later rows to what a model knows: updates."""

from dataclasses import replace
from typing import Any

import numpy as np

from gamlss_mv.data.timeline import Timeline, warn_of_overlap
from gamlss_mv.fitting import sizes
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.model import chronology, wild_rows
from gamlss_mv.model.calibration import level_jumps
from gamlss_mv.model.calibration.shared_errors import share_of_row, share_their_errors
from gamlss_mv.model.calibration.stale_past import can_go_stale, without_stale_past
from gamlss_mv.model.calibration.tracking import TrackRecord, tracked, warn_of_miscalibration
from gamlss_mv.model.censoring import sleeping
from gamlss_mv.model.copula.correlation import Correlation, track
from gamlss_mv.model.diagnosis.extrapolation import warn_of_strays
from gamlss_mv.model.diagnosis.findings import Fit, diagnosed
from gamlss_mv.model.learning import check_order, not_finite
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.prediction import lag_filler
from gamlss_mv.model.random_effects.growth import Growth, new_groups
from gamlss_mv.model.reading import Reading, later_rows
from gamlss_mv.model.specification import Specification
from gamlss_mv.model.stored_information import (
    later_information,
    with_marks,
)
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import require_choice
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.progress import progress_bar
from gamlss_mv.support.quiet import quietly
from gamlss_mv.support.warnings import INCOMPLETE_UPDATE, DataWarning, warn

Changes = dict[str, Any]  # By field of `ModelState`.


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
        learned = replace(learned, guard=learned.guard._replace(far_run=None, neutral=None))
    growths = {size: Growth(setup.layout(size), grown.layout(size)) for size in learned.states}
    states = {size: growths[size].state(state) for size, state in learned.states.items()}
    return grown, replace(
        learned, states=states, stored=growths[learned.size].stored(learned.stored)
    )


def updated(
    setup: ModelSetup, learned: ModelState, data: Any, weights: Any, overlap: str | None = None
) -> tuple[ModelSetup, ModelState]:
    """The model once the rows of `data` are added. Only new levels change its setup."""
    return quietly(_updated, setup, learned, data, weights, overlap)


def _updated(
    setup: ModelSetup, learned: ModelState, data: Any, weights: Any, overlap: str | None
) -> tuple[ModelSetup, ModelState]:
    spec = setup.spec
    if overlap is None and learned.history is not None and learned.timeline.increasing:
        overlap = "raise"
    if overlap is not None:
        require_choice("overlap", overlap, (None, "skip", "raise"))
        data, weights = chronology.without_overlap(
            spec, learned.history, learned.last_time, data, weights, overlap
        )
    fill = lag_filler(setup, learned)
    data, weights, history = chronology.prepare_update(spec, learned.history, data, weights, fill)
    setup, learned = _with_new_levels(setup, learned, data)
    reading = later_rows(spec, setup.design, data, weights)
    if reading.dropped and not reading.rows.count:
        _warn_of_nothing_learned(setup, data, reading.dropped)
    check_order(spec, reading.timeline)
    warn_of_overlap(learned.timeline, reading.timeline)
    counts: Changes = {
        "history": history,
        "dropped": learned.dropped + reading.dropped,
        "partly_observed": learned.partly_observed + reading.partly_observed,
    }
    if not reading.rows.count:
        return setup, replace(learned, **counts)
    joined = learned.timeline.then(reading.timeline)
    counts["timeline"] = Timeline(joined.first, joined.last, learned.timeline.increasing)
    counts["nobs"] = learned.nobs + reading.nobs
    return setup, _with_rows(setup, learned, reading, counts)


def _with_rows(
    setup: ModelSetup, learned: ModelState, reading: Reading, counts: Changes
) -> ModelState:
    """Screen the rows, judge their forecasts, and learn from them."""
    spec, layout = setup.spec, setup.layout(learned.size)
    offered = reading.rows.map(setup.scaling)
    screened = wild_rows.screen(learned.guard, learned.size, layout, learned.state, offered)
    if screened.strays:
        warn_of_strays(screened.strays, reading.labels, offered.count)
    if not (given := screened.rows).count:
        passed = _passed_over(setup, learned, offered, reading.labels)
        return replace(passed, guard=screened.guard, **counts)
    is_series = not share_their_errors(learned.timeline, reading.timeline, given.count)
    learned = without_stale_past(setup, learned, given.count) if is_series else learned
    record, is_off = _tracked(setup, learned, screened, reading.timeline)

    learned, is_woken = sleeping.woken_by(given, spec, layout, learned)
    rows = unmoved = sleeping.without_sleepers(given, learned.asleep)
    if is_woken is not None:
        guard = sleeping.moved_guard(screened.guard, layout, learned.state, rows, is_woken)
        screened = screened._replace(guard=guard, inside=None)
    learned, screened = _off_the_caps(learned, screened)
    if is_series:
        learned, screened, rows = _across_jumps(setup, learned, screened, rows, record)

    states = _followed(setup, learned, rows, reading.labels)
    size = sizes.best_size(states, spec.control)
    layout, coef = setup.layout(size), states[size].coef
    correlation = _correlation(spec, layout, learned, coef, rows, is_woken) if spec.copula else None
    past = learned.states.get(size) or learned.state
    states[size] = diagnosed(Fit(setup, layout, states[size], rows, None, past, reading.labels))
    stored = later_information(learned.stored, layout, coef, rows, size != learned.size)
    stored = sleeping.with_their_marks(stored, layout, given, learned.asleep)
    if offered.count > given.count or rows is not unmoved:
        stored = with_marks(stored, learned.stored, layout, offered)
    if is_off:
        warn_of_miscalibration(spec, record.monitor)
    kept = (1 - spec.forget["mu"]) ** given.count
    return ModelState(
        states,
        size,
        correlation=correlation,
        stored=stored,
        log_jacobian=reading.log_jacobian + kept * learned.log_jacobian,
        record=record,
        guard=wild_rows.widened(screened, setup.layout, learned.states, states),
        asleep=learned.asleep,
        trace=learned.trace,
        **counts,
    ).traced()


def _passed_over(setup: ModelSetup, learned: ModelState, rows: Rows, labels: Any) -> ModelState:
    """What is known after rows that were all too wild to teach anything."""
    layout = setup.layout(learned.size)
    if state := wild_rows.collapsed(layout, learned.state, rows, setup.spec.control):
        state = diagnosed(Fit(setup, layout, state, rows, None, learned.state, labels))
        learned = replace(learned, states={**learned.states, learned.size: state})
    return replace(learned, stored=with_marks(learned.stored, learned.stored, layout, rows))


def _followed(setup: ModelSetup, learned: ModelState, rows: Rows, labels: Any) -> sizes.States:
    spec = setup.spec
    with progress_bar(rows.count > 1 and spec.progress, "Updating", None, " sweeps") as bar:
        try:
            return sizes.follow(
                setup.layout, spec.sizes, learned.states, rows, spec.control, bar.update
            )
        except NotFinite as error:
            first, last = labels[[0, -1]].tolist()
            where = f"in row {first!r}" if rows.count == 1 else f"in rows {first!r} to {last!r}"
            if not learned.state.converged:  # The rows may then be blameless.
                where += ", under a model that had not converged and may need a new fit"
            raise not_finite(error, where) from None


def _correlation(
    spec: Specification,
    layout: Layout,
    learned: ModelState,
    new_coef: Array,
    rows: Rows,
    is_woken: Array | None,
) -> Correlation:
    """The copula learns from the forecast errors, and so by the coefficients before the update."""
    assert spec.copula is not None
    coef = learned.state.coef
    if is_woken is not None:  # Such a component had no forecast to go by.
        coef = np.where(is_woken[layout.group_of], new_coef, coef)
    return track(learned.correlation, spec.copula, spec.forget["dependence"], layout, coef, rows)


def _warn_of_nothing_learned(setup: ModelSetup, data: Any, dropped: int) -> None:
    warn(
        f"Nothing was learned, as {'the row has' if dropped == 1 else 'every row has'} a missing "
        f"value in {_missing_columns(setup, data)}. Fill it in, or leave such rows out.",
        DataWarning,
        about=INCOMPLETE_UPDATE,
    )


def record_with(setup: ModelSetup, learned: ModelState, data: Any) -> TrackRecord:
    """The record of the forecasts once the rows of `data` are judged, and nothing is learned."""
    spec, layout = setup.spec, setup.layout(learned.size)
    fill = lag_filler(setup, learned)
    data, weights, _ = chronology.prepare_update(spec, learned.history, data, None, fill)
    reading = later_rows(spec, setup.design, data, weights)
    rows = reading.rows.map(setup.scaling)
    screened = wild_rows.screen(learned.guard, learned.size, layout, learned.state, rows)
    with np.errstate(all="ignore"):
        record, is_off = _tracked(setup, learned, screened, reading.timeline)
    if is_off:
        warn_of_miscalibration(spec, record.monitor)
    return record


def _off_the_caps(
    learned: ModelState, screened: wild_rows.Screened
) -> tuple[ModelState, wild_rows.Screened]:
    """What is known, at neutral shapes if the first fit has left that for its first update."""
    if (guard := screened.guard) is None or guard.neutral is None:
        return learned, screened
    screened = screened._replace(guard=guard._replace(neutral=None), inside=None)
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
    return learned, screened._replace(guard=guard._replace(far_run=run, settling=settling)), rows


def _tracked(
    setup: ModelSetup, learned: ModelState, screened: wild_rows.Screened, new: Timeline
) -> tuple[TrackRecord, bool]:
    span = learned.guard.spans[learned.size] if learned.guard and screened.has_wild else None
    layout, rows = (
        setup.layout(learned.size),
        sleeping.without_sleepers(screened.rows, learned.asleep),
    )
    share = share_of_row(new, rows.count)
    return tracked(learned.record, setup.spec, layout, learned.state, rows, span, share)


def _missing_columns(setup: ModelSetup, data: Any) -> str:
    if is_dask_frame(data):
        return "a column that the model uses"
    if setup.spec.survival_reader is not None:
        data = setup.spec.survival_reader.with_columns(data)
    return abbreviate(list(map(repr, setup.design.columns_with_gaps(data))))
