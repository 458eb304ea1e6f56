"""Progress bars that stay silent unless someone is watching."""

import sys
from importlib import import_module
from importlib.util import find_spec
from typing import Any

QUIET_SECONDS = 2.0


class _NoBar:
    """Stands in for tqdm, whose set-up alone would cost a good part of an update."""

    def __enter__(self) -> "_NoBar":
        return self

    def __exit__(self, *_: object) -> None:
        return None

    def update(self, steps: int = 1) -> None:
        return None


def progress_bar(progress: bool | None, description: str, total: int | None, unit: str) -> Any:
    """Return a context manager with `update(steps)`.

    `None` shows a bar in a terminal or notebook once the work passes two seconds.
    """
    if not (_is_watched() if progress is None else progress):
        return _NoBar()
    # In a notebook without ipywidgets, tqdm.auto warns before it falls back on a text bar.
    tqdm = import_module("tqdm.auto" if find_spec("ipywidgets") else "tqdm").tqdm

    delay = QUIET_SECONDS if progress is None else 0
    return tqdm(desc=description, total=total, unit=unit, delay=delay, leave=False)


def _is_watched() -> bool:
    return "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
