"""The interface of every forecast: argument checks, labels and missing rows."""

import numbers
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import singledispatch
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gamlss_mv.forecast import intervals
from gamlss_mv.forecast.checks import row_positions
from gamlss_mv.forecast.labels import Labels, abbreviate
from gamlss_mv.forecast.summaries import Summaries
from gamlss_mv.support.arguments import as_count, as_generator
from gamlss_mv.support.arrays import Array, rows_by_pattern
from gamlss_mv.support.errors import ArgumentError, require_choice

RESIDUAL_KINDS = ("quantile", "response", "whitened", "mahalanobis", "joint")


class Forecast(Summaries["Forecast"]):
    """One predictive distribution of D components for each of n rows.

    For a univariate model the D axis is absent, and a DataFrame becomes a Series. Wherever `y` is
    asked for, it is a DataFrame with the response columns and the same index, or an array. A row
    with incomplete covariates is NaN in every result. ``forecast[rows]`` selects by position,
    slice or mask.

    Attributes
    ----------
    params : dict of arrays
        The distribution's parameters, with rows first.
    index : pandas.Index
    names : list
        The response names.
    univariate : bool

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> forecast, y = example_forecast()
    >>> len(forecast), forecast.names, len(forecast[:2])
    (3, ['a', 'b'], 2)
    """

    labels: Labels
    _joins_others: ClassVar[bool] = False  # Whether its `_concat` takes other classes of its kind.

    @property
    def params(self) -> dict[str, Array]:
        """The distribution's parameters by name, as arrays with the rows first."""
        raise NotImplementedError

    def __getitem__(self, rows: Any) -> "Forecast":
        return self._take(row_positions(rows, self.index))

    def __iter__(self) -> Iterator["Forecast"]:
        return (self[row] for row in range(len(self)))

    def __repr__(self) -> str:
        rows = "1 row" if len(self) == 1 else f"{len(self)} rows"
        return f"<Forecast: {self._kind}, {rows} of {abbreviate(self.names)}>"

    def observations(self, y: Any) -> Array:
        """Return the responses in `y` as an array (n, D), also for a univariate forecast.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> forecast, y = example_forecast()
        >>> forecast.observations(y).shape
        (3, 2)
        """
        return self.labels.observations(y)

    def logpdf(self, y: Any) -> pd.Series:
        """Return the joint log-density of each row of `y`.

        A row with a missing response gets NaN. If the model has `na_action="partial"`, it gets the
        log-density of its other responses.

        At an atom, and for a censored time of a Surv() response, it is a log-probability.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> forecast, y = example_forecast()
        >>> forecast.logpdf(y).round(2).tolist()
        [-2.39, -2.89, -4.39]
        """
        ends = self.labels.intervals(y)
        y = self.observations(y) if ends is None else intervals.exact_values(*ends)
        values = self._by_row(lambda part, y: part._logpdf(y), y, whole=True)
        for rows, margin, observed in self._observed_parts(y):
            values[rows] = margin._by_row(lambda part, y: part._logpdf(y), observed)
        if ends is not None:
            of_intervals = intervals.log_probabilities(self, *ends)[:, 0]
            values = np.where((ends[0] < ends[1])[:, 0], of_intervals, values)
        return pd.Series(values, self.index, name="logpdf")

    def cdf(self, y: Any) -> Any:
        """Return the marginal P(Y ≤ y) as a DataFrame (n, D). One number serves all cells.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].cdf(0)["a"].round(2).tolist()
        [0.5, 0.16, 0.02]
        """
        if isinstance(y, numbers.Real):
            y = np.full((len(self), len(self.names)), y)
        return self._by_cell(lambda part, y: part._cdf(y), self.observations(y))

    def crps(self, y: Any) -> Any:
        """Return each margin's CRPS as a DataFrame (n, D), where that needs no sampling.

        `gamlss_mv.score` gives the CRPS of every forecast.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> forecast, y = example_forecast()
        >>> forecast.crps(y).iloc[0].round(3).tolist()
        [0.234, 0.467]
        """
        return self._by_cell(lambda part, y: part._crps(y), self.observations(y))

    def sample(self, size: int, seed: Any = None) -> Array:
        """Return `size` joint draws for each row, as an array (n, size, D).

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].sample(100, seed=0).shape
        (3, 100, 2)
        """
        size, rng = as_count(size, "size"), as_generator(seed)
        draws = self._by_row(lambda part: part._sample(rng, size))
        return draws[..., 0] if self.univariate else draws

    def residuals(self, y: Any, kind: str = "quantile", seed: Any = 0) -> Any:
        """Return the residuals of `y`.

        Parameters
        ----------
        y : DataFrame or array
        kind : str
            "quantile": each margin's normal score, standard normal under the model.
            "response": y minus the mean. "whitened": decorrelated by the scale matrix (under a
            copula, the decorrelated normal scores). "mahalanobis": the sum of their squares.
            "joint": the normal score of that distance. The last two are Series.
        seed : int or Generator
            Randomises the scores of discrete and censored observations.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> forecast, y = example_forecast()
        >>> forecast.residuals(y, "mahalanobis").round(2).tolist()
        [0.0, 1.0, 4.0]
        """
        require_choice("kind", kind, RESIDUAL_KINDS)
        ends, rng = None if kind == "response" else self.labels.intervals(y), as_generator(seed)
        if ends is not None:  # With one component, whitening leaves the normal scores.
            whitened = intervals.drawn_scores(self, *ends, rng)
        elif kind == "quantile":
            return self._by_cell(lambda part, y: part._normal_scores(y, rng), self.observations(y))
        elif kind == "response":
            return self._by_cell(lambda part, y: y - part._mean(), self.observations(y))
        else:
            values = self.observations(y)
            whitened = self._by_row(lambda part, y: part._whiten(y, rng), values, whole=True)
        if kind in ("quantile", "whitened"):
            return self.labels.wrap(whitened)
        distance = (whitened**2).sum(axis=1)
        if kind == "joint":
            distance = self._by_row(lambda part, q: part._distance_scores(q), distance)
        return pd.Series(distance, self.index, name=kind)

    def marginal(self, names: Any) -> "Forecast":
        """Return the forecast of some components, given by response name or label.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].marginal(["b"])
        <Forecast: normal, 3 rows of b>
        """
        positions = self.labels.positions(names)
        return self._marginal(positions, self.labels.select(positions))

    def condition(self, observed: Any) -> "Forecast":
        """Return the forecast of the other components, given the columns of `observed`.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> forecast, y = example_forecast()
        >>> forecast.condition(y[["a"]]).mean()["b"].round(2).tolist()
        [10.0, 12.0, 10.0]
        """
        given, values = self.labels.observed_components(observed)
        rest = [i for i in range(len(self.names)) if i not in given]
        if not rest:
            raise ArgumentError(
                "observed holds all components, which leaves nothing to forecast. "
                "Pass only the columns that are known."
            )
        return self._condition(given, values, rest, self.labels.select(rest))

    def aggregate(self, weights: Any, *, size: int = 2500, seed: Any = 0) -> "Forecast":
        """Return the forecast of weighted sums of the components.

        Parameters
        ----------
        weights : vector, matrix, Series, DataFrame or dict
            A matrix has one row per sum. A Series names components, and the others get 0. A dict
            maps each sum's name to its weights.
        size, seed : int
            The number of draws and their seed, where there is no closed form.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> sums = example_forecast()[0].aggregate({"total": [1, 1], "spread": [-1, 1]})
        >>> sums.mean().iloc[0].to_dict()
        {'total': 10.0, 'spread': 10.0}
        """
        size, rng = as_count(size, "size", 2), as_generator(seed)
        return self._aggregate(*self.labels.weighted_sums(weights), size, rng)

    def with_dependence(self, other: "Forecast") -> "Forecast":
        """Return the forecast with these margins and the copula of `other`.

        A forecast of quantiles gets exponential tails beyond its outer probabilities, and so has
        draws, moments and sums.

        Parameters
        ----------
        other : Forecast
            A joint forecast of the same rows and components. If it is made of draws, the margins
            are put in the order of its members, which is ensemble copula coupling.

        Examples
        --------
        >>> from gamlss_mv.forecast import QuantileForecast
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> joint, probs = example_forecast()[0], [0.1, 0.3, 0.5, 0.7, 0.9]
        >>> margins = QuantileForecast(2 * joint.quantile(probs), probs, joint.labels)
        >>> coupled = margins.with_dependence(joint)
        >>> coupled.mean()["b"].round(2).tolist(), coupled.corr()[0].round(1).tolist()
        ([20.0, 22.0, 24.0], [[1.0, 0.5], [0.5, 1.0]])
        """
        return couple(other, self)

    def _observed_parts(self, y: Array) -> Iterator[tuple[Array, "Forecast", Array]]:
        """Yield rows with the same gaps, the forecast of their other responses, and those."""
        if self.labels.partial:
            seen = ~np.isnan(y) & self._known_margins()
            for rows, positions in rows_by_pattern(seen & ~seen.all(axis=1, keepdims=True)):
                part = self._take(rows)
                margin = part._marginal(positions, part.labels.select(positions))
                yield rows, margin, y[rows][:, positions]

    def _by_cell(self, compute: Callable[..., Array], y: Array) -> Any:
        with np.errstate(invalid="ignore"):  # A missing observation is no cause for a warning.
            return self.labels.wrap(np.where(np.isnan(y), np.nan, self._by_row(compute, y)))


@singledispatch
def couple(other: Any, first: Forecast) -> Forecast:
    """Return the forecast with the margins of `first` and the copula of `other`.

    `coupling/dependence.py` registers the way for each kind of `other`.
    """
    raise ArgumentError(
        f"with_dependence needs a Forecast, not {type(other).__name__}. Pass what predict() "
        "or backtest() returned, or wrap an array of draws in a SampleForecast."
    )


def concat(forecasts: Iterable[Forecast]) -> Forecast:
    """Join forecasts of the same responses, one after the other.

    Parameters
    ----------
    forecasts : iterable of Forecast
        Of one kind of distribution. Their bands or ranks may differ.

    Examples
    --------
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> forecast, y = example_forecast()
    >>> concat([forecast[2], forecast[0]]).index.tolist()
    [2, 0]
    """
    parts = list(forecasts)
    if not parts or not all(isinstance(part, Forecast) for part in parts):
        raise ArgumentError("concat needs a list of one or more Forecasts.")
    first = parts[0]
    for part in parts:
        if (part._kind, part.names) != (first._kind, first.names):
            raise ArgumentError(f"Cannot join {first} and {part}: their kinds or names differ.")
    index = first.index.append([part.index for part in parts[1:]])
    joining = next((part for part in parts if part._joins_others), first)
    return joining._concat(parts, replace(first.labels, index=index))
