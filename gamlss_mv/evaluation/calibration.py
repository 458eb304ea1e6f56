"""Whether observations look like draws from their forecasts."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.evaluation.inputs import ensemble, require_forecast
from gamlss_mv.evaluation.marginal_rules import coverage, interval_score
from gamlss_mv.evaluation.significance import christoffersen_test, kupiec_test
from gamlss_mv.forecast import Forecast, SampleForecast
from gamlss_mv.forecast.partitioned import PartitionedForecast
from gamlss_mv.support.arguments import as_count, as_generator
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import require_choice


def pit(forecast: Forecast | PartitionedForecast, y: Any, seed: Any = 0) -> Any:
    """Return the probability integral transforms, which are uniform under calibration.

    Parameters
    ----------
    forecast : Forecast or PartitionedForecast
    y : DataFrame or array
    seed : int or Generator
        At an atom, and between the draws or quantiles of a forecast, the value is randomised.

    Returns
    -------
    DataFrame (n, D), or a Series if the forecast is univariate

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> pit(*example_forecast())["a"].round(2).tolist()
    [0.5, 0.84, 0.02]
    """
    if isinstance(forecast, PartitionedForecast):
        return forecast.map_partitions(pit, y, seed=seed)
    require_forecast(forecast)
    return special.ndtr(forecast.residuals(y, "quantile", seed))


def coverage_tests(forecast: Forecast, y: Any, level: float = 0.9) -> pd.DataFrame:
    """Judge the central intervals of each component.

    Parameters
    ----------
    forecast : Forecast
    y : DataFrame or array
    level : float

    Returns
    -------
    DataFrame
        One row per component: the `rows` observed, their `coverage`, the mean `width` and
        `interval_score`, and the p-values `kupiec` and `christoffersen` (conditional coverage).

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> coverage_tests(*example_forecast())["coverage"].round(2).to_dict()
    {'a': 0.67, 'b': 1.0}
    """
    require_forecast(forecast)
    observed = forecast.observations(y)
    lower, upper = (end.to_numpy().reshape(observed.shape) for end in forecast.interval(level))
    covered = coverage(observed, lower, upper)
    known = ~np.isnan(covered)
    table = pd.DataFrame({"rows": known.sum(axis=0)})
    table["coverage"] = pd.DataFrame(covered).mean()
    table["width"] = pd.DataFrame(upper - lower).where(known).mean()
    table["interval_score"] = pd.DataFrame(interval_score(observed, lower, upper, level)).mean()
    testable = {"kupiec": known.sum(axis=0), "christoffersen": (known[1:] & known[:-1]).sum(axis=0)}
    for name, test in (("kupiec", kupiec_test), ("christoffersen", christoffersen_test)):
        columns = zip(covered.T, testable[name], strict=True)
        table[name] = [test(hits, level).pvalue if able else np.nan for hits, able in columns]
    return table.set_axis(pd.Index(forecast.names, name="component"))


def rank_histogram(
    forecast: Any, y: Any, prerank: str = "average", *, size: int = 19, seed: Any = 0
) -> pd.Series:
    """Count the ranks of the observed vectors among draws. Calibration makes the counts flat.

    Parameters
    ----------
    forecast : Forecast, or an array of draws (n, size, D)
    y : DataFrame or array
        Rows with a NaN are left out.
    prerank : {"average", "band_depth", "multivariate"}
        What orders the vectors: the mean of the components' ranks, their centrality, or the
        number of vectors that are no larger in any component.
    size : int
        Draws a row, for a Forecast.
    seed : int or Generator
        For the draws, and for breaking ties.

    Returns
    -------
    Series
        The counts of the ranks 1 to `size` + 1.

    Examples
    --------
    >>> rank_histogram([[[0.0, 0.0], [1.0, 1.0]]], [[2.0, 2.0]]).to_dict()
    {1: 0, 2: 0, 3: 1}
    """
    require_choice("prerank", prerank, ("average", "band_depth", "multivariate"))
    size, rng = as_count(size, "size"), as_generator(seed)
    if isinstance(forecast, Forecast):
        observed = forecast.observations(y)
        if isinstance(forecast, SampleForecast):  # Repeated draws would bend the histogram.
            size = min(size, forecast.draws.shape[1])
    else:
        observed, held = ensemble(y, forecast, "a rank histogram", least=1)
        size = held.shape[1]
    counts = np.zeros(size + 1, dtype=int)
    for rows in row_chunks(len(observed), (size + 1) * observed.shape[1]):
        draws = forecast[rows].sample(size, rng) if isinstance(forecast, Forecast) else held[rows]
        draws = draws.reshape(-1, size, observed.shape[1])
        members = np.concatenate([observed[rows, None], draws], axis=1)
        order = _preranks(members[~np.isnan(members).any(axis=(1, 2))], prerank)
        below, tied = (order < order[:, :1]).sum(axis=1), (order == order[:, :1]).sum(axis=1)
        counts += np.bincount(below + rng.integers(tied), minlength=size + 1)
    return pd.Series(counts, pd.RangeIndex(1, size + 2, name="rank"), name=prerank)


def _preranks(members: Array, prerank: str) -> Array:
    """Reduce each of the vectors (n, members, D) to a number."""
    from scipy.stats import rankdata

    count = members.shape[1]
    if prerank == "multivariate":
        dominated = [(members <= members[:, [m]]).all(axis=2).sum(axis=1) for m in range(count)]
        return np.transpose(dominated)
    ranks = rankdata(members, axis=1)
    return (ranks if prerank == "average" else (ranks - 1) * (count - ranks)).sum(axis=2)
