"""The package's errors."""

import difflib
from collections.abc import Iterable


class GamlssError(Exception):
    """Base class of every error that this package raises on purpose.

    Examples
    --------
    >>> from gamlss_mv import DataError, GamlssError
    >>> issubclass(DataError, GamlssError)
    True
    """


class FormulaError(GamlssError, ValueError):
    """A formula cannot be read, or does not suit the family.

    Examples
    --------
    >>> from gamlss_mv import FormulaError
    >>> issubclass(FormulaError, ValueError)
    True
    """


class DataError(GamlssError, ValueError):
    """The data do not suit the model. The message names the column, row and value.

    Examples
    --------
    >>> from gamlss_mv import DataError
    >>> issubclass(DataError, ValueError)
    True
    """


class ArgumentError(GamlssError, ValueError):
    """An argument other than a formula or the data is out of range or unknown.

    Examples
    --------
    >>> from gamlss_mv import ArgumentError
    >>> issubclass(ArgumentError, ValueError)
    True
    """


class StorageError(GamlssError, ValueError):
    """A model cannot be saved, or a file is not a whole saved model.

    Examples
    --------
    >>> from gamlss_mv import GamlssError, StorageError
    >>> issubclass(StorageError, GamlssError)
    True
    """


class MissingExtraError(GamlssError, ImportError):
    """A feature needs an optional dependency. The message names the extra to install.

    Examples
    --------
    >>> from gamlss_mv import MissingExtraError
    >>> issubclass(MissingExtraError, ImportError)
    True
    """


def suggestion(name: object, known: Iterable[object]) -> str:
    """Return " Did you mean 'x'?" for the known name closest to `name`, or ""."""
    by_key = {str(candidate).strip().lower(): candidate for candidate in known}
    close = difflib.get_close_matches(str(name).strip().lower(), by_key, n=1)
    return f" Did you mean {by_key[close[0]]!r}?" if close else ""


def require_choice(argument: str, value: object, choices: Iterable[object]) -> None:
    """Raise an `ArgumentError` unless `value` is one of `choices`."""
    known = list(choices)
    if not any(isinstance(value, type(choice)) and value == choice for choice in known):
        listed = ", ".join(map(repr, known))
        raise ArgumentError(
            f"{argument} must be one of {listed}, not {value!r}.{suggestion(value, known)}"
        )
