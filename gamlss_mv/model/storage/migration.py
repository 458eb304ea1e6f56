"""Bring the state of a model that an earlier release saved to the present format."""

from typing import Any

#: By section, the keys that version 2 adds, with the values that keep a model of version 1 as is.
ADDED_IN_2: dict[str, dict[str, Any]] = {
    "settings": {
        "transforms": [],
        "survival": None,
        "time": None,
        "step": None,
        "recalibrate": None,
        "request": None,
    },
    "knowledge": {
        "timeline": {"first": None, "last": None, "increasing": True},
        "log_jacobian": 0.0,
        "partly_observed": 0,
        "asleep": [],
        "trace": [],
        "guard": None,  # The rows are gone, and no range could be sure to hold them all.
    },
}


def to_present(state: Any, version: int) -> Any:
    """The state as the present release would have saved it."""
    if version == 1:
        sections = {name: {**added, **state[name]} for name, added in ADDED_IN_2.items()}
        state = {"history": None, "record": None, **state, **sections}
    return state
