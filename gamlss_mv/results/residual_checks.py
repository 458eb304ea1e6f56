"""The Q statistics of Royston and Wright: are the residuals normal in each range of a covariate?"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.data.frames import as_frame
from gamlss_mv.evaluation.ranges import by_range, covariate
from gamlss_mv.results.fitted import FittedModel
from gamlss_mv.support.arguments import as_flag, as_generator
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.partitions import is_dask_frame
from gamlss_mv.support.warnings import warns_once

#: Each Z statistic, with the parameter that is fitted to make it small.
MOMENTS = {"Z1": "mu", "Z2": "sigma", "Z3": "nu", "Z4": "tau"}
MOST_GROUPS, ROWS_PER_GROUP, FEWEST_ROWS = 10, 50, 8


@warns_once
def q_statistics(
    fit: FittedModel,
    data: Any,
    by: Any = None,
    groups: Any = None,
    *,
    held_out: bool = False,
    seed: Any = 0,
) -> pd.DataFrame:
    """Test the mean, variance, skewness and kurtosis of the residuals, by ranges of a covariate.

    Under the model each Z is standard normal, and Q, the sum of their squares, is χ².

    Parameters
    ----------
    fit : FittedModel
    data : DataFrame
        Each row counts once, whatever its weight.
    by : str or array, optional
        A column, or a time function of the model. The default is the order of the rows.
    groups : int or sequence, optional
        The number of ranges, which hold equally many rows, or their cut points. The default is
        ten, or fewer if they would hold under 50 rows. A factor has a group for each level.
    held_out : bool
        Whether the model has not seen these rows. It then takes no degrees of freedom from Q.
    seed : int or Generator
        For the randomised residuals of discrete and inflated families.

    Returns
    -------
    DataFrame
        The columns `Z1` (mean), `Z2` (variance), `Z3` (skewness), `Z4` (kurtosis) and `n`. There
        is a row for each group, and then the rows "Q", "df" and "p_value". With several responses,
        the index has the response as its first level.

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss, q_statistics
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min", data=weather)
    >>> table = q_statistics(fit, weather, by="temp_min", groups=6)
    >>> bool(table.loc["p_value", "Z1"] < 0.001)
    True
    """
    if not isinstance(fit, FittedModel):
        raise ArgumentError(f"q_statistics takes a fitted model first, not a {type(fit).__name__}.")
    held_out, rng = as_flag(held_out, "held_out"), as_generator(seed)
    frames = (part.compute() for part in data.partitions) if is_dask_frame(data) else [data]
    residuals, values = zip(
        *(_read(fit, as_frame(frame), by, rng) for frame in frames), strict=True
    )
    table, value = pd.concat(residuals, ignore_index=True), pd.concat(values, ignore_index=True)
    if by is None:
        value = pd.Series(np.arange(len(table)), name="row")
    tables = {}
    for component, (name, column) in enumerate(table.items()):
        default = min(max(column.count() // ROWS_PER_GROUP, 1), MOST_GROUPS)
        ranges = by_range(value[column.notna()], default if groups is None else groups)
        tables[name] = _table(
            column.to_numpy(), ranges, 0.0 if held_out else _taken(fit, component)
        )
        tables[name].index.name = value.name
    return tables[name] if len(tables) == 1 else pd.concat(tables, names=["response"])


def _read(fit: FittedModel, frame: pd.DataFrame, by: Any, rng: Any) -> tuple[Any, pd.Series]:
    residuals = pd.DataFrame(fit.residuals(frame, seed=rng))
    if by is None:
        return residuals, pd.Series(np.zeros(len(frame)))
    if isinstance(by, str) and by not in frame.columns:
        frame = fit._with_time_columns(frame)
    return residuals, covariate(frame, by, len(frame))


def _taken(fit: FittedModel, component: int) -> Array:
    """The degrees of freedom that the model takes from each Q, by Royston and Wright's rule."""
    layout = fit._setup.layout(fit._learned.size)
    edf = np.bincount(layout.element_of, fit._learned.state.tuning.edf, len(layout.ids))
    own = (edf[layout.elements.get(name, slice(0))] for name in MOMENTS.values())
    taken = np.array([each[component % len(each)] if len(each) else 0.0 for each in own])
    taken[1] = (taken[1] + 1) / 2 if taken[1] else 0.0
    return taken


def _table(residuals: Array, ranges: dict[str, Array], taken: Any) -> pd.DataFrame:
    z = np.array([_z_statistics(residuals[rows]) for rows in ranges.values()])
    if np.isnan(z[:, 1]).all():
        raise DataError("No group has two rows with different residuals. Use fewer groups.")
    counts = [len(rows) for rows in ranges.values()]
    tested = (~np.isnan(z)).sum(axis=0)
    total, df = np.where(tested, np.nansum(z**2, axis=0), np.nan), np.maximum(tested - taken, 0)
    p_values = np.where(df > 1e-6, special.chdtrc(np.maximum(df, 1e-6), total), np.nan)
    table = pd.DataFrame([*z, total, df, p_values], [*ranges, "Q", "df", "p_value"], list(MOMENTS))
    return table.assign(n=[*counts, sum(counts), np.nan, np.nan])


def _z_statistics(residuals: Array) -> list[float]:
    """By Wilson and Hilferty for the variance, and by D'Agostino for skewness and kurtosis."""
    from scipy import stats  # Slow to import.

    n, z = len(residuals), [np.nan] * len(MOMENTS)
    z[0] = np.sqrt(n) * residuals.mean()
    if np.ptp(residuals) > 0:
        variance = 2 / (9 * (n - 1))
        z[1] = (residuals.var(ddof=1) ** (1 / 3) - (1 - variance)) / np.sqrt(variance)
        if n >= FEWEST_ROWS:
            with warnings.catch_warnings():  # Under 20 rows, SciPy calls the last one inexact.
                warnings.simplefilter("ignore", UserWarning)
                z[2:] = stats.skewtest(residuals)[0], stats.kurtosistest(residuals)[0]
    return z
