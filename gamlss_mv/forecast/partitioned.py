"""The forecast of a Dask frame: one `Forecast` for each partition, made when it is needed."""

from collections.abc import Callable
from functools import partial
from numbers import Real
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast.base import Forecast, concat
from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.support.arguments import as_generator
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.extras import import_extra
from gamlss_mv.support.partitions import Checksums, Partitions, is_ordered_by_chance, without_rows
from gamlss_mv.support.warnings import DataWarning, warn, warns_once


class PartitionedForecast:
    """What `predict` gives for a Dask frame. Later updates of the model do not change it.

    It has the members of `Forecast`, with the same arguments. They are lazy: a DataFrame or Series
    becomes a Dask one with the data's partitions, and an array a Dask array. `y` is a Dask frame
    or series with those partitions too. Each partition draws from a random stream of its own.

    Examples
    --------
    >>> import dask.dataframe as dd
    >>> from gamlss_mv import datasets, gamlss
    >>> weather = datasets.seattle_weather()
    >>> fit = gamlss("temp_max ~ temp_min", data=weather)
    >>> forecast = fit.predict(dd.from_pandas(weather, npartitions=3))
    >>> forecast
    <PartitionedForecast: 3 partitions of temp_max>
    >>> round(float(forecast.mean().max().compute()), 1)
    29.3
    >>> forecast.quantile([0.1, 0.9]).compute().shape
    (1461, 2)
    >>> len(forecast.compute())
    1461
    """

    def __init__(
        self,
        parts: Partitions,
        empty: Forecast,
        divisions: tuple[Any, ...],
        source: Checksums | None = None,
    ) -> None:
        # `empty` has no rows. Calling it checks arguments at once, and shows a result's layout.
        self._parts, self._empty, self._divisions = parts, empty, divisions
        self._source = source or Checksums.behind(parts)
        self.names, self.univariate, self.npartitions = empty.names, empty.univariate, len(parts)

    def __repr__(self) -> str:
        partitions = f"{self.npartitions} partition{'s' * (self.npartitions != 1)}"
        return f"<PartitionedForecast: {partitions} of {abbreviate(self.names)}>"

    def __len__(self) -> int:
        return sum(self._parts.map(len).gather())

    def __getitem__(self, rows: Any) -> Any:
        raise ArgumentError(
            "A partitioned forecast cannot select rows. Select them in the Dask frame before "
            "predict(), or use forecast.compute()[rows]."
        )

    def compute(self) -> Forecast:
        """Fetch all rows as one `Forecast` in memory.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> from gamlss_mv import datasets, gamlss
        >>> rows = dd.from_pandas(datasets.seattle_weather(), npartitions=2)
        >>> forecast = gamlss("temp_max ~ temp_min", data=rows.compute()).predict(rows)
        >>> len(forecast.compute()[:7])
        7
        """
        parts = self._parts.gather()
        return concat([part for part in parts if len(part)] or [self._empty])

    def persist(self) -> "PartitionedForecast":
        """Keep the distributions on the workers, so that later calls do not read the data again.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> from gamlss_mv import datasets, gamlss
        >>> rows = dd.from_pandas(datasets.seattle_weather(), npartitions=2)
        >>> forecast = gamlss("temp_max ~ temp_min", data=rows.compute()).predict(rows)
        >>> forecast.persist()
        <PartitionedForecast: 2 partitions of temp_max>
        """
        both = self._parts.map(_pair, self._source.parts).persist()  # From one reading of the rows.
        source = self._source._replace(parts=both.map(itemgetter(1)))
        return PartitionedForecast(both.map(itemgetter(0)), self._empty, self._divisions, source)

    def map_partitions(self, function: Callable[..., Any], *data: Any, **options: Any) -> Any:
        """Lazily apply `function(forecast, *data, **options)` to each partition.

        `data` are Dask frames or series with the forecast's rows, and the option `seed` becomes
        another for each partition. The function must work on no rows too, and return a DataFrame,
        a Series, an array with the rows first, or a `Forecast`.

        Examples
        --------
        >>> import dask.dataframe as dd
        >>> from gamlss_mv import datasets, gamlss
        >>> rows = dd.from_pandas(datasets.seattle_weather(), npartitions=2)
        >>> forecast = gamlss("temp_max ~ temp_min", data=rows.compute()).predict(rows)
        >>> forecast.map_partitions(lambda part: part.mean() / part.std()).compute().shape
        (1461,)
        """
        others = [self._paired(item) for item in data]
        nothing = [without_rows(item) for item in data]
        each = [options] * self.npartitions
        if "seed" in options:
            # Numbers rather than generators, so that a partition computed again is the same.
            seeds = as_generator(options["seed"]).integers(2**63, size=self.npartitions)
            each = [options | {"seed": seed} for seed in seeds.tolist()]
        empty = function(self._empty, *nothing, **each[0])
        parts = self._parts.map(partial(_apply, function), *others, each=each)
        if isinstance(empty, Forecast):
            return PartitionedForecast(parts, empty, self._divisions, self._source)
        if not data and is_ordered_by_chance(self._source.frame):
            warn(
                "The Dask frame is shuffled, as by merge(), and Dask orders its rows anew each "
                "time. So these results do not line up with its columns. To set them side by "
                "side, pass data.persist() to predict(). Scores and residuals pair up as they are.",
                DataWarning,
            )
        if isinstance(empty, pd.DataFrame | pd.Series):
            return import_extra("dask.dataframe", "dask").from_delayed(
                parts.delayed(), meta=empty, divisions=self._divisions
            )
        array, shape = import_extra("dask.array", "dask"), (np.nan, *empty.shape[1:])
        blocks = [array.from_delayed(part, shape, empty.dtype) for part in parts.delayed()]
        return array.concatenate(blocks)

    def _paired(self, data: Any) -> Partitions:
        if not (hasattr(data, "__dask_graph__") and hasattr(data, "index")):
            raise DataError(
                "The forecast is of a Dask frame, so the observations must be a Dask frame too, "
                f"not {type(data).__name__}. Pass the frame that predict() was given, or use "
                "forecast.compute()."
            )
        parts = self._source.verified(data)
        if len(parts) != self.npartitions:
            raise DataError(
                f"The observations have {len(parts)} partitions, but the forecast has "
                f"{self.npartitions}. Pass the frame that predict() was given."
            )
        return parts

    def _call(self, method: str, *data: Any, **options: Any) -> Any:
        return self.map_partitions(partial(_method, method), *data, **options)

    @property
    def index(self) -> Any:
        """The rows' labels, as a Dask index."""
        return self.map_partitions(_index_frame).index

    @property
    @warns_once
    def params(self) -> dict[str, Any]:
        """The distribution's parameters, as Dask arrays with the rows first."""
        return {name: self.map_partitions(_parameter, name=name) for name in self._empty.params}

    def mean(self) -> Any:
        """As `Forecast.mean`."""
        return self._call("mean")

    def median(self) -> Any:
        """As `Forecast.median`."""
        return self._call("median")

    def std(self) -> Any:
        """As `Forecast.std`."""
        return self._call("std")

    def cov(self) -> Any:
        """As `Forecast.cov`."""
        return self._call("cov")

    def corr(self) -> Any:
        """As `Forecast.corr`."""
        return self._call("corr")

    def precision(self) -> Any:
        """As `Forecast.precision`."""
        return self._call("precision")

    def partial_corr(self) -> Any:
        """As `Forecast.partial_corr`."""
        return self._call("partial_corr")

    def logpdf(self, y: Any) -> Any:
        """As `Forecast.logpdf`."""
        return self._call("logpdf", y)

    def cdf(self, y: Any) -> Any:
        """As `Forecast.cdf`."""
        return self._call("cdf", y=y) if isinstance(y, Real) else self._call("cdf", y)

    def crps(self, y: Any) -> Any:
        """As `Forecast.crps`."""
        return self._call("crps", y)

    def quantile(self, p: Any) -> Any:
        """As `Forecast.quantile`."""
        return self._call("quantile", p=p)

    @warns_once
    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """As `Forecast.interval`."""
        lower, upper = (self.map_partitions(_end, level=level, side=side) for side in (0, 1))
        return lower, upper

    def to_frame(self, probs: Any = (0.05, 0.5, 0.95)) -> Any:
        """As `Forecast.to_frame`."""
        return self._call("to_frame", probs=probs).clear_divisions()

    def sample(self, size: int, seed: Any = None) -> Any:
        """As `Forecast.sample`."""
        return self._call("sample", size=size, seed=seed)

    def residuals(self, y: Any, kind: str = "quantile", seed: Any = 0) -> Any:
        """As `Forecast.residuals`."""
        return self._call("residuals", y, kind=kind, seed=seed)

    def marginal(self, names: Any) -> "PartitionedForecast":
        """As `Forecast.marginal`."""
        return self._call("marginal", names=names)

    def condition(self, observed: Any) -> "PartitionedForecast":
        """As `Forecast.condition`."""
        return self._call("condition", observed)

    def aggregate(self, weights: Any, *, size: int = 2500, seed: Any = 0) -> "PartitionedForecast":
        """As `Forecast.aggregate`."""
        return self._call("aggregate", weights=weights, size=size, seed=seed)

    def with_dependence(self, other: "PartitionedForecast") -> "PartitionedForecast":
        """As `Forecast.with_dependence`."""
        if not isinstance(other, PartitionedForecast) or other.npartitions != self.npartitions:
            raise ArgumentError(
                "The other forecast must be of a Dask frame with the same partitions. Predict "
                "both from one frame, or call compute() on each."
            )
        empty = self._empty.with_dependence(other._empty)
        parts = self._parts.map(partial(_method, "with_dependence"), other._parts)
        return PartitionedForecast(parts, empty, self._divisions)


def _apply(function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments[:-1], **arguments[-1])


def _pair(first: Any, second: Any) -> tuple[Any, Any]:
    return first, second


def _method(method: str, forecast: Forecast, *data: Any, **options: Any) -> Any:
    return getattr(forecast, method)(*data, **options)


def _index_frame(forecast: Forecast) -> pd.DataFrame:
    return pd.DataFrame({"row": 0}, index=forecast.index)


def _parameter(forecast: Forecast, name: str) -> Any:
    return forecast.params[name]


def _end(forecast: Forecast, level: float, side: int) -> Any:
    return forecast.interval(level)[side]
