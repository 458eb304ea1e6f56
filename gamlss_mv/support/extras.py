"""Optional dependencies, imported on use."""

import importlib
from typing import Any

from gamlss_mv.support.errors import MissingExtraError


def import_extra(module: str, extra: str) -> Any:
    """Import `module`, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module.partition('.')[0]}, which comes with the {extra!r} extra: "
            f'run pip install ".[{extra}]" in a clone of gamlss_mv.'
        ) from error
