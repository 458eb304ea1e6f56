"""Out-of-sample forecasts: through time, or by folds."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, column_or_level
from gamlss_mv.evaluation.inputs import alike
from gamlss_mv.forecast import Forecast, concat
from gamlss_mv.forecast.checks import require_same_index
from gamlss_mv.support.arguments import as_count, as_generator
from gamlss_mv.support.errors import ArgumentError, DataError, GamlssError
from gamlss_mv.support.progress import progress_bar
from gamlss_mv.support.warnings import INCOMPLETE_UPDATE, expect, warns_once

REFITTED = "refitted"  # In the `attrs` of a history whose rows come from separate fits.
COEFFICIENT_KEYS = ["parameter", "element", "term"]


@warns_once
def backtest(
    fit: Any,
    data: Any,
    batch_size: int = 1,
    *,
    delay: int = 0,
    weights: Any = None,
    history: bool = False,
    refit: Any = None,
    window: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Walk through `data` in order: predict a batch of rows, then learn from it.

    Parameters
    ----------
    fit : fitted model
        It is left unchanged.
    data : DataFrame
        The rows that follow those of the fit.
    batch_size : int
        The rows that are forecast between two updates.
    delay : int
        How many rows late a response arrives. Row t is forecast from rows up to t − 1 − `delay`.
        If a formula lags a response by `delay` steps or fewer, the responses that have not arrived
        are simulated, and the forecast is made of draws.
    weights : column name or array, optional
        The rows' weights in the updates.
    history : bool
        Also return the coefficients.
    refit : DataFrame, optional
        The rows of the first fit. If given, each update is replaced by a fresh batch fit to these
        and the rows seen since, which is the yardstick for online learning.
    window : int, optional
        With `refit`, fit to only this many of the latest rows.
    progress : bool, optional
        By default a bar shows in a terminal or notebook after two seconds.

    Returns
    -------
    Forecast
        One row per row of `data`.
    DataFrame
        Only with `history`: the coefficients that forecast each batch, under its first row's label
        and the columns (parameter, element, term).

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min", data=weather[:-30])
    >>> forecast, coefficients = backtest(fit, weather[-30:], batch_size=10, history=True)
    >>> len(forecast), coefficients.shape
    (30, (3, 3))
    """
    _require_model(fit)
    batch_size, delay = as_count(batch_size, "batch_size"), as_count(delay, "delay", least=0)
    data = as_frame(data)
    weights = _row_weights(weights, data)
    expect(INCOMPLETE_UPDATE)  # Such a row has no score either.
    fit._check_test_rows(data)
    if refit is None and window is not None:
        raise ArgumentError("window needs refit=<the rows of the first fit>. Online, use forget=.")
    if refit is not None:
        if weights is not None:
            raise ArgumentError("With refit, name a column of weights when fitting the model.")
        pool = _joined(refit, data)
        reach = len(pool) if window is None else as_count(window, "window")
    elif len(data) > batch_size + delay:  # Else there is no update, which needs all columns.
        with _naming("In the backtest"):
            fit, data = fit._on_ready_columns(data, delay)
    data = data.copy()  # The copy merges the columns' blocks, which makes slices cheap.

    model, learned = fit.copy(), 0
    forecasts, coefficients = [], _History()
    starts = range(0, max(len(data), 1), batch_size)
    with progress_bar(progress, "Backtest", len(starts), "batch") as bar:
        for start in starts:
            arrived, batch = start - delay, slice(start, start + batch_size)
            with _naming(f"In the backtest, at the batch from position {start}"):
                if arrived > learned and refit is None:
                    rows = slice(learned, arrived)
                    model.update(data.iloc[rows], None if weights is None else weights[rows])
                elif arrived > learned:
                    end = len(pool) - len(data) + arrived
                    earlier, model = model, fit.fit_again(pool.iloc[max(0, end - reach) : end])
                    model._take_record(earlier, data.iloc[learned:arrived])
                learned = max(learned, arrived)
                forecasts.append(model._predict_late(data, learned, batch, delay))
            if history:
                coefficients.record(model.coef())
            bar.update()
    if not history:
        return concat(forecasts)
    table = coefficients.to_frame(data.index[::batch_size])
    if refit is not None:
        table.attrs[REFITTED] = True
    return concat(forecasts), table


@warns_once
def cross_validate(
    fit: Any,
    data: Any,
    folds: int | None = None,
    *,
    groups: Any = None,
    weights: Any = None,
    shuffle: bool = False,
    seed: Any = 0,
    progress: bool | None = None,
) -> Forecast:
    """Forecast each fold of `data` from a fresh fit to the other folds.

    Parameters
    ----------
    fit : fitted model
        It gives the formulas, family and settings, and is left unchanged.
    data : DataFrame
    folds : int, optional
        The number of folds, which are runs of consecutive rows or groups. The default is 5, or
        one fold per group.
    groups : column name or array, optional
        Rows of one group stay in one fold.
    weights : column name or array, optional
        The rows' weights in the fits. The default is the fit's column of weights, if it had one.
    shuffle : bool
        Assign rows or groups to the folds at random.
    seed : int or Generator
    progress : bool, optional

    Returns
    -------
    Forecast
        One row per row of `data`, in its order, ready for `score`.

    Examples
    --------
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min", data=weather)
    >>> len(cross_validate(fit, weather, groups=weather.index.year))
    1461
    """
    _require_model(fit)
    data = as_frame(data)
    weights = _row_weights(weights, data)
    unit_of_row = np.arange(len(data)) if groups is None else _group_numbers(groups, data)
    units = int(unit_of_row.max(initial=-1)) + 1
    if folds is None:
        folds = 5 if groups is None else max(units, 2)
    if as_count(folds, "folds", least=2) > units:
        what = "rows" if groups is None else "groups"
        raise ArgumentError(f"Cannot make {folds} folds of {units} {what}.")
    if shuffle:
        unit_of_row = as_generator(seed).permutation(units)[unit_of_row]
    fold_of_row = unit_of_row * folds // units
    forecasts = []
    with progress_bar(progress, "Cross-validation", folds, "fold") as bar:
        for fold in range(folds):
            held_out = fold_of_row == fold
            with _naming(f"In fold {fold + 1} of {folds}"):
                forecasts.append(fit._predict_held_out(data, held_out, weights))
            bar.update()
    return concat(forecasts)[np.argsort(np.argsort(fold_of_row, kind="stable"))]


@contextmanager
def _naming(place: str) -> Iterator[None]:
    """Say where in the experiment an error came from."""
    try:
        yield
    except GamlssError as error:
        error.args = (f"{place}: {error}",)
        raise


def _require_model(fit: Any) -> None:
    if not hasattr(fit, "fit_again"):
        raise ArgumentError(
            f"fit must be a model from gamlss() or mvgamlss(), not {type(fit).__name__}."
        )


def _row_weights(weights: Any, data: pd.DataFrame) -> Any:
    if weights is None:
        return None
    values = column_or_level(data, weights, "weights") if isinstance(weights, str) else weights
    return alike(**{"a column of data": pd.Series(0.0, data.index), "weights": values})[1]


def _group_numbers(groups: Any, data: pd.DataFrame) -> Any:
    """Number the groups in the order in which they appear."""
    labels = column_or_level(data, groups, "groups") if isinstance(groups, str) else groups
    if np.shape(labels) != (len(data),):
        raise DataError(f"groups has the shape {np.shape(labels)}, but data has {len(data)} rows.")
    if isinstance(labels, pd.Series):
        require_same_index(labels.index, data.index, "groups", "data")
    numbers = pd.factorize(pd.Series(labels))[0]
    if (numbers < 0).any():
        raise DataError(f"groups is missing in row {data.index[numbers.argmin()]!r}.")
    return numbers


def _joined(refit: Any, data: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the first fit followed by `data`, in the columns that both have."""
    if isinstance(refit, bool | int):
        raise ArgumentError("refit takes the rows of the first fit, since a model keeps none.")
    return pd.concat([as_frame(refit), data], join="inner")


class _History:
    """Collects coefficients. One that a narrower band or a lower rank lacks is zero."""

    def __init__(self) -> None:
        self.columns: dict[tuple[str, ...], int] = {}
        self.rows: list[Any] = []

    def record(self, table: pd.DataFrame) -> None:
        keys = zip(*(table[name].tolist() for name in COEFFICIENT_KEYS), strict=True)
        places = [self.columns.setdefault(key, len(self.columns)) for key in keys]
        self.rows.append(np.zeros(len(self.columns)))
        self.rows[-1][places] = table["estimate"].to_numpy()

    def to_frame(self, index: pd.Index) -> pd.DataFrame:
        values = np.array([np.pad(row, (0, len(self.columns) - len(row))) for row in self.rows])
        columns = pd.MultiIndex.from_tuples(list(self.columns), names=COEFFICIENT_KEYS)
        return pd.DataFrame(values[: len(index)], index, columns)
