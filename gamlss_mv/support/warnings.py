"""The package's warnings. Each cause is reported once a call, at the user's own line."""

import contextlib
import functools
import os
import sys
import warnings
from collections.abc import Callable, Hashable
from contextvars import ContextVar
from types import FrameType
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_PACKAGE = os.path.dirname(os.path.dirname(__file__)) + os.sep
# Frames of these libraries can lie between the user's line and the package.
_GO_BETWEENS = (contextlib.__name__, functools.__name__, "sklearn", "joblib", "dask", "formulaic")
INCOMPLETE_UPDATE = "an update without a complete row"
MISSING_MEAN = "a forecast without a mean"
_reported: ContextVar[set[Hashable] | None] = ContextVar("reported", default=None)


class GamlssWarning(UserWarning):
    """Base class of every warning that this package gives.

    Examples
    --------
    >>> import warnings
    >>> from gamlss_mv import GamlssWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GamlssWarning)
    """


class ConvergenceWarning(GamlssWarning):
    """A fit stopped short of its optimum, or its likelihood has none.

    Examples
    --------
    >>> import warnings
    >>> from gamlss_mv import ConvergenceWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", ConvergenceWarning)
    """


class FormulaWarning(GamlssWarning):
    """A formula is valid, but may not mean what its writer means.

    Examples
    --------
    >>> from gamlss_mv import FormulaWarning, GamlssWarning
    >>> issubclass(FormulaWarning, GamlssWarning)
    True
    """


class DataWarning(GamlssWarning):
    """The data can be used, but look mistaken: a misspelt level, say, or times out of order.

    Examples
    --------
    >>> from gamlss_mv import DataWarning, GamlssWarning
    >>> issubclass(DataWarning, GamlssWarning)
    True
    """


class CalibrationWarning(GamlssWarning):
    """A model's recent forecasts are clearly off: too low, too high, too narrow or too wide.

    Examples
    --------
    >>> from gamlss_mv import CalibrationWarning, GamlssWarning
    >>> issubclass(CalibrationWarning, GamlssWarning)
    True
    """


class ExtrapolationWarning(GamlssWarning):
    """A scale, shape or dependence element lies far beyond all that was learned, and is damped.

    Examples
    --------
    >>> from gamlss_mv import ExtrapolationWarning, GamlssWarning
    >>> issubclass(ExtrapolationWarning, GamlssWarning)
    True
    """


def warn(message: str, category: type[GamlssWarning], about: Hashable = None) -> None:
    """Warn at the user's line, unless this cause has been reported in the present call.

    A cause is the line that calls `warn`, together with `about`, such as a column's name.
    """
    caller, reported = sys._getframe(1), _reported.get()
    if reported is not None:
        cause = (caller.f_code, caller.f_lineno, about)
        if cause in reported or (expect, about) in reported:
            return
        reported.add(cause)
    level = 2
    while caller.f_back is not None and not _is_users(caller):
        caller, level = caller.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def expect(about: Hashable) -> None:
    """Give no warning about this in the rest of the present call, whose result will show it."""
    if (reported := _reported.get()) is not None:
        reported.add((expect, about))


def warns_once(function: Function) -> Function:
    """Mark a public call. A backtest's hundreds of updates then report each cause once."""

    @functools.wraps(function)
    def call(*args: Any, **keywords: Any) -> Any:
        if _reported.get() is not None:
            return function(*args, **keywords)
        token = _reported.set(set())
        try:
            return function(*args, **keywords)
        finally:
            _reported.reset(token)

    return cast(Function, call)


def _is_users(frame: FrameType) -> bool:
    path, library = frame.f_code.co_filename, frame.f_globals.get("__name__", "").partition(".")[0]
    is_formula = not path  # Expressions are compiled without a file name.
    return not (is_formula or path.startswith(_PACKAGE) or library in _GO_BETWEENS)
