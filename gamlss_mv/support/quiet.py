"""Run code without NumPy's floating-point warnings, at no cost where they are off already."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar

import numpy as np

Result = TypeVar("Result")

_is_quiet = ContextVar("is_quiet", default=False)
#: Whether the caller runs within `quietly`.
is_quiet = _is_quiet.get


def quietly(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function` under `np.errstate(all="ignore")`. A one-row update nests many such calls."""
    if _is_quiet.get():
        return function(*arguments)
    token = _is_quiet.set(True)
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    finally:
        _is_quiet.reset(token)
