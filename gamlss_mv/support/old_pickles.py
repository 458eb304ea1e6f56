"""The error for a pickle of an earlier release, which holds that release's private classes."""

from typing import NoReturn

from gamlss_mv.support.errors import StorageError


def refuse_old_pickle(module: str, name: str, former_class: str) -> NoReturn:
    """Serve as the `__getattr__` of a module in which old pickles look for `former_class`."""
    if name != former_class:
        raise AttributeError(f"module {module!r} has no attribute {name!r}")
    raise StorageError(
        f"This pickle needs {module}.{name} of an earlier release of gamlss_mv, and a pickle opens "
        "only in the release that wrote it. Unpickle it there and call save(path) on the model or "
        "combination, or model_.save(path) on a scikit-learn estimator. gamlss_mv.load(path) opens "
        "that file in every later release. Or fit it again."
    )
