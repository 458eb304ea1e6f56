"""The choice of a family."""

from typing import Any

import pandas as pd

from gamlss_mv.inference.selection import family_table
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.support.arguments import as_number
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.warnings import warns_once


@warns_once
def choose_family(
    fit: FittedModel, data: Any, families: Any = None, k: float = 2, *, weights: Any = None
) -> pd.DataFrame:
    """Fit a model's formulas under other families, and rank them by the generalised AIC.

    A parameter that `fit` lacks is constant. Transforms, censoring, truncation and trials stay.

    Parameters
    ----------
    fit : FittedModel
    data : DataFrame
    families : sequence of codes or families, optional
        The default is all whose support holds the responses, but only discrete ones if that of
        `fit` is, and none for a continuous one with a transform or limits.
        For several responses it is `MvNormal` and `MvT` with the structure of `fit`,
        or the margins of its copula.
    k : float
        As in `FittedModel.gaic`.
    weights : str or array, optional
        The default is the fit's column of weights, if it had one.

    Returns
    -------
    DataFrame
        A row for each family, indexed by its code, the best first: `family`, `gaic`, `loglik`,
        `edf`, `converged` and `note`. Those that failed come last, with NaN, and `note` says why.

    Examples
    --------
    >>> from gamlss_mv import choose_family, datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("wind ~ temp_max", data=weather)
    >>> choose_family(fit, weather, ["NO", "GA", "BE"])["converged"].to_dict()
    {'GA': True, 'NO': True, 'BE': False}
    """
    if not isinstance(fit, FittedModel):
        raise ArgumentError(
            f"choose_family takes a fitted model first, not a {type(fit).__name__}."
        )
    return family_table(fit._setup, fit._learned, data, weights, families, as_number(k, "k", 0))
