"""Opening saved models and combinations."""

from collections.abc import Mapping
from typing import Any

from gamlss_mv.combination import Combination
from gamlss_mv.combination.storage import unpack
from gamlss_mv.model import storage
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.support import archive
from gamlss_mv.support.arguments import as_flag
from gamlss_mv.support.errors import StorageError


def load(
    path: archive.PathLike,
    *,
    context: Mapping[str, Any] | None = None,
    family: Any = None,
    trusted: bool = False,
) -> Any:
    """Open a file written by `save`. The result predicts and updates exactly as the original.

    Parameters
    ----------
    path : str or Path
    context : dict, optional
        The names from the fit's `context` that its formulas use. Code is never saved.
    family : optional
        The fit's family, if it or one of its links is your own class.
    trusted : bool
        Formulas are code. Unless this is True, they may hold only column names, literals,
        arithmetic, the built-in transforms and the names in `context`.

    Returns
    -------
    FittedModel or Combination

    Raises
    ------
    StorageError
        If the file is truncated, altered, foreign, too large or from a newer release.

    Examples
    --------
    >>> import tempfile
    >>> from gamlss_mv import datasets, gamlss, load
    >>> fit = gamlss("temp_max ~ temp_min", data=datasets.seattle_weather())
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     fit.save(f"{folder}/model.zip")
    ...     load(f"{folder}/model.zip").loglik == fit.loglik
    True
    """
    trusted = as_flag(trusted, "trusted")
    kind, version, state = archive.read(path)
    if kind == "model":
        return FittedModel(*storage.from_state(state, version, context, family, trusted))
    if kind == "combination":
        return Combination(*unpack(state))
    raise StorageError(f"The file holds a {kind!r:.50}, which this release cannot load.")
