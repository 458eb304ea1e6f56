"""Tests of equal accuracy and of interval coverage."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.evaluation.inputs import alike, finite_or_nan
from gamlss_mv.support.arguments import as_count, as_level
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, require_choice


class Significance(NamedTuple):
    """A test's statistic and p-value."""

    statistic: float
    pvalue: float


def diebold_mariano(a: Any, b: Any, *, horizon: int = 1, alternative: str = "less") -> Significance:
    """Test whether two series of scores have the same mean.

    The statistic has Harvey, Leybourne and Newbold's correction, and is referred to a t with
    n − 1 degrees of freedom. Rows with a NaN in either series are left out.

    Parameters
    ----------
    a, b : arrays (n,)
        Two forecasts' scores, in time order.
    horizon : int
        The variance allows for autocorrelation up to lag `horizon` − 1. If that estimate is not
        positive, the lags get Bartlett's weights.
    alternative : {"less", "greater", "two-sided"}
        Under "less", a small p-value says that `a` scores lower, that is better, than `b`.

    Returns
    -------
    named tuple of statistic and pvalue

    Examples
    --------
    >>> round(diebold_mariano([1, 2, 1, 2, 1], [2, 4, 2, 3, 4]).pvalue, 4)
    0.0081
    """
    require_choice("alternative", alternative, ("less", "greater", "two-sided"))
    horizon = as_count(horizon, "horizon")
    a, b = alike(a=a, b=b)
    differences = _vector(a - finite_or_nan(b, "b"), "a and b")
    differences = differences[~np.isnan(differences)]
    n = len(differences)
    if n <= horizon:
        raise DataError(f"The test needs more than {horizon} rows with both scores, not {n}.")
    mean = differences.mean()
    centred = differences - mean
    lags = np.arange(horizon)
    terms = np.array([centred[lag:] @ centred[: n - lag] for lag in lags]) * np.where(lags, 2, 1)
    variance = (terms.sum() if terms.sum() > 0 else terms @ (1 - lags / horizon)) / n**2
    correction = np.sqrt((n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n)
    with np.errstate(divide="ignore"):  # Scores that differ by a constant have no variance.
        statistic = float(correction * mean / np.sqrt(variance)) if mean else 0.0
    below, above = special.stdtr(n - 1, [statistic, -statistic])
    pvalues = {"less": below, "greater": above, "two-sided": 2 * min(below, above)}
    return Significance(statistic, float(pvalues[alternative]))


def kupiec_test(covered: Any, level: float) -> Significance:
    """Test whether intervals cover at their nominal rate, by a likelihood ratio.

    Parameters
    ----------
    covered : array (n,)
        1 where the interval held the observation, else 0, as from `coverage`. NaN is left out.
    level : float
        The nominal coverage.

    Returns
    -------
    named tuple of statistic and pvalue

    Examples
    --------
    >>> round(kupiec_test([1] * 80 + [0] * 20, level=0.9).pvalue, 4)
    0.0029
    """
    level, hits = as_level(level), _indicators(covered)
    counts = np.array([(hits == 0).sum(), (hits == 1).sum()])
    nominal = float(counts @ np.log([1 - level, level]))
    return _chi_square(2 * (_best_loglik(counts) - nominal), 1)


def christoffersen_test(covered: Any, level: float, kind: str = "conditional") -> Significance:
    """Test whether the misses of intervals cluster in time, against a Markov chain.

    Parameters
    ----------
    covered : array (n,)
        As for `kupiec_test`, in time order. Steps into or out of a NaN are left out.
    level : float
        The nominal coverage.
    kind : {"conditional", "independence"}
        "conditional" tests the rate and independence together, "independence" the latter alone.

    Returns
    -------
    named tuple of statistic and pvalue

    Examples
    --------
    >>> christoffersen_test([1] * 90 + [0] * 10, level=0.9).pvalue < 0.001
    True
    """
    require_choice("kind", kind, ("conditional", "independence"))
    rate, hits = kupiec_test(covered, level), _indicators(covered)
    steps = np.array([[((hits[:-1] == i) & (hits[1:] == j)).sum() for j in (0, 1)] for i in (0, 1)])
    if not steps.any():
        raise DataError("Christoffersen's test needs at least two consecutive observations.")
    clustering = 2 * (sum(map(_best_loglik, steps)) - _best_loglik(steps.sum(axis=0)))
    if kind == "independence":
        return _chi_square(clustering, 1)
    return _chi_square(clustering + rate.statistic, 2)


def _best_loglik(counts: Array) -> float:
    return float(special.xlogy(counts, counts / max(counts.sum(), 1)).sum())


def _chi_square(statistic: float, df: int) -> Significance:
    statistic = max(float(statistic), 0.0)
    return Significance(statistic, float(special.chdtrc(df, statistic)))


def _vector(values: Array, what: str) -> Array:
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise DataError(f"{what} must hold one value a row, not the shape {values.shape}.")
    return values


def _indicators(covered: Any) -> Array:
    hits = _vector(finite_or_nan(covered, "covered"), "covered")
    known = hits[~np.isnan(hits)]
    if not known.size:
        raise DataError("covered holds no observation.")
    wrong = known[(known != 0) & (known != 1)]
    if wrong.size:
        raise DataError(f"covered must hold only 0, 1 and NaN, not {wrong[0]:g}.")
    return hits
