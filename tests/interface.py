"""The public interface as a listing, which names nothing by its private module or class.

`interface_0.1.0.json` is this script's output under that release. Never write it anew: at a later
release, store another listing beside it.
"""

import dis
import importlib
import inspect
import json
import re
import sys

MODULES = ("", ".datasets", ".estimators", ".evaluation", ".forecast", ".plots")
ESTIMATORS = ("GamlssRegressor", "MvGamlssRegressor")  # Loaded on first use, so not in __all__.
PROTOCOLS = ("__call__", "__getitem__", "__iter__", "__len__", "_repr_html_")


def public_names():
    """Every public object by its path within the package, such as "plots.fan"."""
    names = {}
    for path in MODULES:
        module = importlib.import_module("gamlss_mv" + path)
        for name in [*module.__all__, *(() if path else ESTIMATORS)]:
            names[f"{path}.{name}".lstrip(".")] = getattr(module, name)
    return names


def arguments(function):
    """A signature without its annotations, as in "y, draws, *, partners=None"."""
    parameters = inspect.signature(function).parameters.values()
    bare = [item.replace(annotation=item.empty) for item in parameters]
    return str(inspect.Signature(bare))[1:-1]


def is_ours(cls):
    return cls.__module__.partition(".")[0] == "gamlss_mv"


def members(cls):
    """By name: a method's arguments, or None for a property, a field or another attribute."""
    names = set()
    for owner in filter(is_ours, cls.__mro__):
        names |= {*vars(owner), *inspect.get_annotations(owner)}
        if inspect.isfunction(init := vars(owner).get("__init__")):
            names |= {op.argval for op in dis.get_instructions(init) if op.opname == "STORE_ATTR"}
    return {
        name: arguments(value) if inspect.isroutine(value := getattr(cls, name, None)) else None
        for name in sorted(names)
        if name in PROTOCOLS or not re.fullmatch("_.*|set_.*_request", name)  # scikit-learn's.
    }


def bases(cls, names):
    """The public base classes, nearest first: ours by their paths, others' with their library."""
    paths = {value: path for path, value in reversed(names.items())}
    found = []
    for base in cls.__mro__[1:-1]:
        is_private = re.search(r"\b_", f"{base.__module__}.{base.__name__}")
        if base in paths:
            found.append(paths[base])
        elif not (is_ours(base) or is_private or base.__module__ == "abc"):
            found.append(f"{base.__module__.partition('.')[0]}:{base.__name__}")
    return found


def describe(value, names):
    if not inspect.isclass(value):
        return {"arguments": arguments(value)} if callable(value) else {}
    entry = {"bases": bases(value, names), "members": members(value)}
    if inspect.isfunction(value.__init__):
        entry["arguments"] = arguments(value)
    return entry


def listing():
    """A second path of an object refers to its first, and a class omits what its bases list."""
    names, entries, first = public_names(), {}, {}
    for path, value in names.items():
        is_first = first.setdefault(value, path) == path
        entries[path] = describe(value, names) if is_first else {"same as": first[value]}
    for entry in entries.values():
        inherited = {}
        for base in reversed([base for base in entry.get("bases", ()) if base in names]):
            inherited |= members(names[base])
        for name, _ in entry.get("members", {}).items() & inherited.items():
            del entry["members"][name]
    return entries


if __name__ == "__main__":
    json.dump(listing(), sys.stdout, indent=1)
    print()
