"""A combination as plain values and arrays, and back."""

from typing import Any

import numpy as np

from gamlss_mv.combination.inputs import CombinationAxes, read_probs
from gamlss_mv.combination.online import MAX_LEAD_TIME, OnlineLearner
from gamlss_mv.combination.record import Record
from gamlss_mv.combination.search import MAX_SETTINGS
from gamlss_mv.combination.settings import make_setting
from gamlss_mv.combination.states import SettingStates
from gamlss_mv.support.arguments import as_count, as_flag, as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import StorageError

FLAGS = ("univariate", "named_experts", "named_marginals")
COUNTS = ("burn_in", "steps", "crossed_steps", "crossed_marginals")
LEARNED = ("queues", "scores", "leaders")


def pack(layout: CombinationAxes, learner: OnlineLearner, record: Record) -> dict[str, Any]:
    """Return all that is needed to go on. The history is left out: losses give y away."""
    return {
        "layout": {
            "probs": layout.probs.copy(),
            "experts": [_plain(name) for name in layout.experts],
            "marginals": [_plain(name) for name in layout.marginals],
            **{name: getattr(layout, name) for name in FLAGS},
        },
        "learner": {
            "settings": [setting.flat() for setting in learner.settings],
            "start": learner.start.copy(),
            "lead_time": learner.lead_time,
            "sort": learner.sort,
            "forget_loss": learner.forget_loss,
            "states": learner.states.flat(),
            **{name: getattr(learner, name).copy() for name in LEARNED},
        },
        "record": {
            "tally": record.tally.copy(),
            "keep_history": record.keep_history,
            **{name: getattr(record, name) for name in COUNTS},
        },
    }


def unpack(state: dict[str, Any]) -> tuple[CombinationAxes, OnlineLearner, Record]:
    """Undo `pack`. Every shape is checked, since the kernels do not check bounds."""
    try:
        layout = _unpack_layout(state["layout"])
        learner = _unpack_learner(state["learner"], layout)
        saved = state["record"]
        record = Record(
            _array(saved, "tally", np.empty((2, len(layout.experts) + 2))),
            as_flag(saved["keep_history"], "keep_history"),
            *(as_count(saved[name], name, 0) for name in COUNTS),  # type: ignore[arg-type]
        )
    except KeyError as error:
        raise StorageError(f"This is not a whole saved combination: it lacks {error}.") from error
    except (AttributeError, IndexError, TypeError, ValueError) as error:
        raise StorageError(f"This is not a whole saved combination: {error}") from error
    return layout, learner, record


def _unpack_layout(saved: dict[str, Any]) -> CombinationAxes:
    layout = CombinationAxes(
        read_probs(saved["probs"]),
        list(saved["experts"]),
        list(saved["marginals"]),
        *(as_flag(saved[name], name) for name in FLAGS),
    )
    if 0 in layout.shape or (layout.univariate and len(layout.marginals) > 1):
        raise ValueError(f"(marginals, probs, experts) cannot be {layout.shape}.")
    return layout


def _unpack_learner(saved: dict[str, Any], layout: CombinationAxes) -> OnlineLearner:
    n_settings = as_count(len(saved["settings"]), "the number of settings", 1, MAX_SETTINGS)
    start = _array(saved, "start", np.broadcast_to(0.0, layout.shape))
    if start.min() <= 0 or not np.allclose(start.sum(axis=-1), 1):
        raise ValueError("the starting weights are not positive with sum 1.")
    learner = OnlineLearner(
        [make_setting(flat) for flat in saved["settings"]],
        layout.probs,
        start,
        as_count(saved["lead_time"], "lead_time", 0, MAX_LEAD_TIME),
        as_flag(saved["sort"], "sort"),
        as_number(saved["forget_loss"], "forget_loss", 0, 1),
    )
    offsets = learner.states.offsets
    states = _array(saved, "states", np.broadcast_to(0.0, offsets[-1]))
    learner.states = SettingStates.of(offsets, states)
    for name in LEARNED:
        setattr(learner, name, _array(saved, name, getattr(learner, name)))
    for leader in learner.leaders:
        as_count(leader, "a chosen setting", 0, n_settings - 1)
    if any((learner.state_of(setting)[1:] < 0).any() for setting in range(n_settings)):
        raise ValueError("a variance or range of the regret is negative.")
    learner.started = True
    learner.refresh_weights()
    return learner


def _array(saved: dict[str, Any], name: str, like: Array) -> Array:
    values = np.asarray(saved[name])
    if values.shape != like.shape or values.dtype.kind != like.dtype.kind:
        raise ValueError(
            f"{name} is {values.dtype} {values.shape}, and should be {like.dtype} {like.shape}."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} holds NaN or inf.")
    return np.array(values, dtype=like.dtype, order="C")


def _plain(name: Any) -> Any:
    """Return a name that JSON can hold, and whose text is the same."""
    if isinstance(name, np.integer):
        return int(name)
    return name if type(name) is int else str(name)
