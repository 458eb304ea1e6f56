"""Saving what a model has learned."""

from typing import Any

import numpy as np

from gamlss_mv.data.timeline import timeline_from_state, timeline_to_state
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.model.calibration.covariate_ranges import CovariateRanges
from gamlss_mv.model.calibration.level_jumps import RUN_ROWS
from gamlss_mv.model.copula.attenuation import TERMS
from gamlss_mv.model.copula.correlation import Correlation, Sums
from gamlss_mv.model.guard import FarRun, Guard, Span
from gamlss_mv.model.information import Information, Pairing
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.stored_information import ABSENCES, StoredInformation, fingerprint_shape
from gamlss_mv.solvers.system import Tuning
from gamlss_mv.support.arrays import Array


def write(setup: ModelSetup, learned: ModelState) -> dict[str, Any]:
    """The states of all sizes, and what goes with the one in use."""
    information = learned.stored.information
    return {
        "states": [
            _write_state(size, setup.layout(size), state) for size, state in learned.states.items()
        ],
        "size": learned.size,
        "nobs": learned.nobs,
        "dropped": learned.dropped,
        "partly_observed": learned.partly_observed,
        "asleep": list(learned.asleep),
        "correlation": learned.correlation and vars(learned.correlation),
        "evidence": {**vars(learned.stored), "information": information and vars(information)},
        "timeline": timeline_to_state(learned.timeline),
        "log_jacobian": learned.log_jacobian,
        "trace": np.array(learned.trace, dtype=float),
        "guard": learned.guard and _write_guard(setup, learned.guard, list(learned.states)),
    }


def read(saved: Any, setup: ModelSetup) -> ModelState:
    """The inverse of `write`."""
    spec, size = setup.spec, int(saved["size"])
    sizes = [int(state["size"]) for state in saved["states"]]
    if size not in sizes or not all(each in spec.sizes for each in sizes):
        raise ValueError("a band or rank is out of range")
    states = {
        each: _read_state(setup.layout(each), state)
        for each, state in zip(sizes, saved["states"], strict=True)
    }
    correlation = None
    if spec.copula:
        own, shape = saved["correlation"], (spec.dimension, spec.dimension)
        products, matrix = checked(own["products"], shape), checked(own["matrix"], shape)
        n, df, strength = _positive(own["n"]), int(own["df"]), float(own["strength"])
        expansion = checked(own["expansion"], (TERMS * spec.margin.has_atoms, *shape))
        loglik = float(own["loglik"])
        sums = own.get("at_rate_of_mu")  # Older files lack it.
        if sums is not None:
            arrays = checked(sums[1], shape), checked(sums[2], expansion.shape)
            sums = Sums(_positive(sums[0]), *arrays, *map(float, sums[3:4]))
        estimate = (matrix, df, strength, loglik, sums, float(own.get("of_gaps", 0.0)))
        correlation = Correlation(products, expansion, n, *estimate)
    stored = _read_stored_information(setup.layout(size), saved["evidence"])
    nobs, dropped = _positive(saved["nobs"]), int(saved["dropped"])
    timeline, log_jacobian = timeline_from_state(saved["timeline"]), float(saved["log_jacobian"])
    guard = None if saved["guard"] is None else _read_guard(setup, sizes, saved["guard"])
    asleep = tuple(int(side) for side in saved["asleep"])
    if len(asleep) not in (0, spec.dimension) or not set(asleep) <= {-1, 0, 1}:
        raise ValueError("the sleeping components are not those of the responses")
    return ModelState(
        states,
        size,
        nobs,
        dropped,
        correlation,
        stored,
        timeline,
        log_jacobian,
        guard=guard,
        asleep=asleep,
        trace=tuple(map(float, saved["trace"])),
        partly_observed=int(saved["partly_observed"]),
    )


def checked(values: Any, shape: tuple[int, ...], dtype: Any = np.float64) -> Array:
    """`values`, if they are an array of this shape and type."""
    if not (isinstance(values, np.ndarray) and values.shape == shape and values.dtype == dtype):
        raise ValueError(f"an array does not have the shape {shape} and type {np.dtype(dtype)}")
    return values


def _positive(value: Any) -> float:
    if not 0 < float(value) < np.inf:
        raise ValueError(f"a number of rows is {value}")
    return float(value)


def _pairs(layout: Layout) -> list[Array]:
    """Which elements each Gram block joins, so that a file says how to read its blocks."""
    parts = [*(stage.information for stage in layout.stages), layout.memory]
    return [layout.ids[np.array([part.pairs.a, part.pairs.b])].astype(np.int64) for part in parts]


def _write_state(size: int, layout: Layout, state: State) -> dict[str, Any]:
    saved = {name: value for name, value in vars(state).items() if name != "logliks"}
    saved["stop"] = None  # It has served for the warning.
    return {**saved, "size": size, "pairs": _pairs(layout), "tuning": vars(state.tuning)}


def _read_state(layout: Layout, saved: Any) -> State:
    empty = State.empty(layout, np.zeros(layout.size))
    for pairs, expected in zip(saved["pairs"], _pairs(layout), strict=True):
        if not np.array_equal(pairs, expected):
            raise ValueError("the Gram blocks are not those of the formulas")

    def like(values: Any, model: Array) -> Array:
        return checked(values, model.shape, model.dtype)

    coef, gradient, memory = (
        like(saved[k], vars(empty)[k]) for k in ("coef", "gradient", "memory")
    )
    if not np.isfinite(coef).all():
        raise ValueError("a coefficient is not finite")
    factors = (
        checked(factor, (stage.system.plain.envelope.size if len(factor) else 0,))
        for factor, stage in zip(saved["factors"], layout.stages, strict=True)
    )
    return State(
        coef,
        gradient,
        tuple(like(*pair) for pair in zip(saved["grams"], empty.grams, strict=True)),
        tuple(factors),
        memory,
        Tuning(**{k: like(saved["tuning"][k], model) for k, model in vars(empty.tuning).items()}),
        {name: _positive(saved["n"][name]) for name in empty.n},
        float(saved["loglik"]),
        int(saved["sweeps"]),
        bool(saved["converged"]),
    )


def _write_guard(setup: ModelSetup, guard: Guard, sizes: list[int]) -> dict[str, Any]:
    spans = [{"low": guard.spans[size].low, "high": guard.spans[size].high} for size in sizes]
    ranges = guard.spans[sizes[0]].covariates
    run = guard.far_run and {
        "before": _write_state(sizes[0], setup.layout(sizes[0]), guard.far_run.before),
        "errors": guard.far_run.errors,
    }
    neutral = guard.neutral and _write_state(sizes[0], setup.layout(sizes[0]), guard.neutral)
    parts = {"covariates": ranges and vars(ranges), "far_run": run, "neutral": neutral}
    return {**guard._asdict(), "spans": spans, **parts}


def _read_guard(setup: ModelSetup, sizes: list[int], saved: Any) -> Guard:
    spans, ranges = {}, None
    if (own := saved.get("covariates")) is not None:
        columns = len(own["is_dummy"])
        is_dummy = checked(own["is_dummy"], (columns,), np.bool_)
        ranges = CovariateRanges(checked(own["ends"], (2, columns)), is_dummy)
    for size, span in zip(sizes, saved["spans"], strict=True):
        shape = (len(setup.layout(size).ids) - setup.spec.dimension,)
        spans[size] = Span(checked(span["low"], shape), checked(span["high"], shape), ranges)
    if (run := saved.get("far_run")) is not None:
        errors = checked(run["errors"], (setup.spec.dimension, RUN_ROWS - 1))
        run = FarRun(_read_state(setup.layout(sizes[0]), run["before"]), errors)
    if (neutral := saved.get("neutral")) is not None:
        neutral = _read_state(setup.layout(sizes[0]), neutral)
    counts = float(saved["recent_wild"]), int(saved["passed_over"])
    return Guard(spans, *counts, run, int(saved.get("settling", 0)), neutral)


def _read_stored_information(layout: Layout, saved: Any) -> StoredInformation:
    own, information, absence = saved["information"], None, saved["absence"]
    if (absence not in ABSENCES) if own is None else (absence != ""):
        raise ValueError(f"the reason {absence!r:.50} is unknown")
    if own is not None:
        pairing = Pairing.of(layout)
        narrow, wide = pairing.of_bread.start[-1], pairing.of_meat.start[-1]
        information = Information(
            checked(own["steps"], (pairing.elements,)),
            checked(own["bread"], (narrow,)),
            checked(own["meat"], (wide,)),
            checked(own["expected_meat"], (narrow if pairing.rates.any() else 0,)),
        )
    shape = (0, 0) if absence == "penalty" else fingerprint_shape(layout)
    return StoredInformation(
        information, absence, checked(saved["fingerprint"], shape), bool(saved["updated"])
    )
