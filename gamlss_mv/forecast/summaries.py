"""What a forecast tells without observations: its labels, moments and quantiles."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast.distribution import Derived, Distribution, UnavailableError, correlation_of
from gamlss_mv.support.arguments import as_level, as_probabilities
from gamlss_mv.support.arrays import Array, with_gaps
from gamlss_mv.support.warnings import MISSING_MEAN, GamlssWarning, warn


class Summaries(Distribution[Derived]):
    """The members of `Forecast` that describe its distributions."""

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

    def mean(self) -> Any:
        """Return the means as a DataFrame (n, D), NaN where none exists.

        Under a Box-Cox family that happens in ordinary rows, and so comes with a warning.

        Examples
        --------
        >>> from gamlss_mv.forecast.example import example_forecast
        >>> example_forecast()[0].mean()["a"].tolist()
        [0.0, 1.0, 2.0]
        """
        means, why = self._by_row(lambda part: part._mean()), self._why_no_mean
        lacking = (np.isnan(means) & self._known_margins()).any(axis=1).sum() if why else 0
        if lacking:
            warn(
                f"The mean does not exist in {lacking:,} of {len(self):,} rows, and is NaN "
                f"there: {why}. Use the median, which median() gives.",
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

    def _quantiles(self, p: Any) -> Array:
        probs = as_probabilities(p, "p")
        return self._by_row(lambda part: part._quantile(probs))

    def _matrices(self, compute: Callable[..., Array]) -> Array:
        matrices = self._by_row(compute)
        return matrices[:, 0, 0] if self.univariate else matrices

    def _known_margins(self) -> Array:
        """Return the mask (n, D) of the margins whose parameters are all known."""
        return np.repeat(self._complete()[:, None], len(self.names), axis=1)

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
