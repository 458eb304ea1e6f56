"""The interface of every forecast: argument checks, labels and missing rows."""

import numbers
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from gamlss_mv.forecast import intervals
from gamlss_mv.forecast.checks import row_positions
from gamlss_mv.forecast.distribution import Distribution, UnavailableError, correlation_of
from gamlss_mv.forecast.labels import Labels, abbreviate
from gamlss_mv.support.arguments import as_count, as_generator, as_level, as_probabilities
from gamlss_mv.support.arrays import Array, rows_by_pattern, with_gaps
from gamlss_mv.support.errors import ArgumentError, require_choice
from gamlss_mv.support.warnings import MISSING_MEAN, GamlssWarning, warn

__all__ = ["Forecast", "UnavailableError", "concat"]

RESIDUAL_KINDS = ("quantile", "response", "whitened", "mahalanobis", "joint")


class Forecast(Distribution["Forecast"]):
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
    _couple: ClassVar[Callable[["Forecast", "Forecast"], "Forecast"]]  # Set by dependence.py.
    _joins_others: ClassVar[bool] = False  # Whether its `_concat` takes other classes of its kind.

    @property
    def params(self) -> dict[str, Array]:
        """The distribution's parameters by name, as arrays with the rows first."""
        raise NotImplementedError

    @property
    def index(self) -> pd.Index:
        """The rows' labels."""
        return self.labels.index

    @property
    def names(self) -> list[Any]:
        """The names of the responses."""
        return list(self.labels.names)

    @property
    def univariate(self) -> bool:
        """Whether results leave out the axis of the components, as those of `gamlss` do."""
        return self.labels.univariate

    def __len__(self) -> int:
        return len(self.index)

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

    def mean(self) -> Any:
        """Return the means as a DataFrame (n, D), NaN where none exists.

        Under a Box-Cox family that happens in ordinary rows, and so comes with a warning.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].mean()["a"].tolist()
        [0.0, 1.0, 2.0]
        """
        means = self._by_row(lambda part: part._mean())
        if self._why_no_mean and (lacking := np.isnan(means).any(axis=1) & self._complete()).any():
            warn(
                f"The mean does not exist in {lacking.sum():,} of {len(self):,} rows, and is NaN "
                f"there: {self._why_no_mean}. Use the median, which median() gives.",
                GamlssWarning,
                about=MISSING_MEAN,
            )
        return self.labels.wrap(means)

    def median(self) -> Any:
        """Return the marginal medians as a DataFrame (n, D).

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].median()["a"].tolist()
        [0.0, 1.0, 2.0]
        """
        return self.labels.wrap(self._quantiles(0.5)[..., 0])

    def std(self) -> Any:
        """Return the standard deviations as a DataFrame (n, D).

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].std().iloc[0].tolist()
        [1.0, 2.0]
        """
        return self.labels.wrap(np.sqrt(self._by_row(lambda part: part._variance())))

    def cov(self) -> Array:
        """Return the covariance matrices (n, D, D), or the variances (n,) if univariate.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].cov()[0].tolist()
        [[1.0, 1.0], [1.0, 4.0]]
        """
        return self._matrices(lambda part: part._cov())

    def corr(self) -> Array:
        """Return the correlation matrices (n, D, D).

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].corr()[0].tolist()
        [[1.0, 0.5], [0.5, 1.0]]
        """
        return self._matrices(lambda part: correlation_of(part._cov()))

    def precision(self) -> Array:
        """Return the inverses (n, D, D) of the covariance matrices.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].precision()[0].round(2).tolist()
        [[1.33, -0.33], [-0.33, 0.33]]
        """
        return self._matrices(lambda part: part._precision())

    def partial_corr(self) -> Array:
        """Return the correlations (n, D, D) of each pair given all other components.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].partial_corr()[0].round(2).tolist()
        [[1.0, 0.5], [0.5, 1.0]]
        """
        signs = 2 * np.eye(len(self.names)) - 1
        return self._matrices(lambda part: signs * correlation_of(part._precision()))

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

    def quantile(self, p: Any) -> Array:
        """Return the marginal quantiles (n, D, len(p)). One number counts as a list of one.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].quantile([0.5, 0.975])[0].round(2).tolist()
        [[0.0, 1.96], [10.0, 13.92]]
        """
        quantiles = self._quantiles(p)
        return quantiles[:, 0] if self.univariate else quantiles

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
        """Return the lower and upper ends of the central marginal intervals, as DataFrames.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> lower, upper = example_forecast()[0].interval(0.95)
        >>> upper["a"].round(2).tolist()
        [1.96, 2.96, 3.96]
        """
        tail = (1 - as_level(level)) / 2
        ends = self._quantiles([tail, 1 - tail])
        return self.labels.wrap(ends[..., 0]), self.labels.wrap(ends[..., 1])

    def to_frame(self, probs: Any = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """Return a tidy frame, with one line for each row and component.

        Its columns are `row` (the label in the index), `component` (the response's name), `mean`,
        `std`, and a quantile such as `q0.05` for each of `probs`. A moment that the forecast
        lacks is NaN.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].to_frame([0.025, 0.975]).round(2).head(2)
           row component  mean  std  q0.025  q0.975
        0    0         a   0.0  1.0   -1.96    1.96
        1    0         b  10.0  2.0    6.08   13.92
        """
        try:
            columns = {"mean": self.mean().to_numpy(), "std": self.std().to_numpy()}
        except UnavailableError:  # A forecast of quantiles has no moments.
            columns = dict.fromkeys(("mean", "std"), np.full(len(self) * len(self.names), np.nan))
        if probs is not None and np.size(probs):
            probs = as_probabilities(probs, "probs")
            quantiles = self._quantiles(probs)
            columns |= {f"q{p:.12g}": quantiles[..., at] for at, p in enumerate(probs)}
        return self.labels._tidy(columns)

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
        if ends is not None:
            return intervals.residuals(self, *ends, kind, rng)
        values = self.observations(y)
        if kind == "quantile":
            return self._by_cell(lambda part, y: part._normal_scores(y, rng), values)
        if kind == "response":
            return self._by_cell(lambda part, y: y - part._mean(), values)
        whitened = self._by_row(lambda part, y: part._whiten(y, rng), values, whole=True)
        if kind == "whitened":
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
        return Forecast._couple(self, other)

    def _known_margins(self) -> Array:
        """Return the mask (n, D) of the margins whose parameters are all known."""
        return np.repeat(self._complete()[:, None], len(self.names), axis=1)

    def _observed_parts(self, y: Array) -> Iterator[tuple[Array, "Forecast", Array]]:
        """Yield rows with the same gaps, the forecast of their other responses, and those."""
        if self.labels.partial:
            seen = ~np.isnan(y) & self._known_margins()
            for rows, positions in rows_by_pattern(seen & ~seen.all(axis=1, keepdims=True)):
                part = self._take(rows)
                margin = part._marginal(positions, part.labels.select(positions))
                yield rows, margin, y[rows][:, positions]

    def _by_row(self, compute: Callable[..., Array], *arrays: Array, whole: bool = False) -> Array:
        """Compute on the complete rows, and give NaN in the others.

        With `whole`, a row with a NaN in the first array is incomplete too.
        """
        keep = self._complete()
        if whole:
            keep = keep & ~np.isnan(arrays[0]).any(axis=1)
        if keep.all():
            return compute(self, *arrays)
        rows = np.flatnonzero(keep)
        return with_gaps(compute(self._take(rows), *(array[rows] for array in arrays)), keep)

    def _by_cell(self, compute: Callable[..., Array], y: Array) -> Any:
        with np.errstate(invalid="ignore"):  # A missing observation is no cause for a warning.
            return self.labels.wrap(np.where(np.isnan(y), np.nan, self._by_row(compute, y)))

    def _quantiles(self, p: Any) -> Array:
        probs = as_probabilities(p, "p")
        return self._by_row(lambda part: part._quantile(probs))

    def _matrices(self, compute: Callable[..., Array]) -> Array:
        matrices = self._by_row(compute)
        return matrices[:, 0, 0] if self.univariate else matrices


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
