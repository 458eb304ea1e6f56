"""A program written against a release keeps working. The interface may only grow."""

import inspect
import json
from pathlib import Path

import interface
import pytest

NAMES = interface.public_names()
RELEASED = json.loads(Path(__file__).with_name("interface_0.1.0.json").read_text())


def breaks(released, function):
    """How `function` fails the callers of a released signature."""
    old = inspect.signature(eval(f"lambda {released}: None", dict(NAMES))).parameters
    new = inspect.signature(function).parameters
    faults = [f"{name} is gone" for name in old if name not in new]
    for name, item in new.items():
        if name in old:
            if (item.kind, repr(item.default)) != (old[name].kind, repr(old[name].default)):
                faults.append(f"{name} has another kind or default")
        elif item.default is item.empty and item.kind not in (
            item.VAR_POSITIONAL,
            item.VAR_KEYWORD,
        ):
            faults.append(f"{name} is new and required")
    positional = [name for name, item in old.items() if item.kind < item.KEYWORD_ONLY]
    kept = [name for name in new if name in old]
    if list(new)[: len(positional)] != positional or kept != [name for name in old if name in new]:
        faults.append("the order has changed")
    return faults


@pytest.mark.parametrize("path", RELEASED)
def test_a_released_name_is_whole(path):
    released, value = RELEASED[path], NAMES[path]
    if "same as" in released:
        assert value is NAMES[released["same as"]]
    elif "arguments" in released:
        assert not breaks(released["arguments"], value)
    elif not released:
        assert inspect.ismodule(value)
    if "bases" not in released:
        return
    assert set(released["bases"]) <= set(interface.bases(value, NAMES))
    promised, members = {}, interface.members(value)
    for owner in reversed([path, *released["bases"]]):
        promised |= RELEASED.get(owner, {}).get("members", {})
    assert not promised.keys() - members.keys()
    for name, arguments in promised.items():
        assert (arguments is None) == (members[name] is None), f"{name}: method or attribute"
        assert arguments is None or not breaks(arguments, getattr(value, name)), name


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        (lambda a, b=1, d=0, *, e=0, c=2, **more: None, None),
        (lambda a, b=1: None, "c is gone"),
        (lambda a, b=True, *, c=2: None, "b has another kind or default"),
        (lambda a, /, b=1, *, c=2: None, "a has another kind or default"),
        (lambda a, b=1, *, c=2, d: None, "d is new and required"),
        (lambda a, d=0, b=1, *, c=2: None, "the order has changed"),
    ],
)
def test_only_optional_additions_pass(function, fault):
    assert breaks("a, b=1, *, c=2", function) == ([fault] if fault else [])
