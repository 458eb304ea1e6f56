"""What a forecast says of responses that are known only to lie within (low, high]."""

from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.support.arrays import Array


def exact_values(low: Array, high: Array) -> Array:
    """The responses that were observed, and NaN for the others."""
    return np.where(low == high, low, np.nan)


def log_probabilities(forecast: Any, low: Array, high: Array) -> Array:
    """The log-probability (n, 1) of each interval."""
    with np.errstate(all="ignore"):
        return np.asarray(forecast._by_row(lambda part, *ends: part._log_between(*ends), low, high))


def drawn_scores(forecast: Any, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """The normal scores (n, 1), each drawn over its interval unless the response is exact."""
    exact = forecast.residuals(exact_values(low, high), "quantile", rng).to_numpy().reshape(-1, 1)
    return np.where(low < high, scores_within(forecast, low, high, rng.random(low.shape)), exact)


def scores_within(forecast: Any, low: Array, high: Array, share: Any) -> Array:
    """The normal scores (n, 1) below which lies this `share` of each interval's probability."""
    far = np.full(low.shape, np.inf)
    below, within, above = (
        log_probabilities(forecast, *ends) for ends in ((-far, low), (low, high), (high, far))
    )
    with np.errstate(all="ignore"):
        below = np.logaddexp(below, within + np.log(share))
        above = np.logaddexp(above, within + np.log1p(-share))
    size = -special.ndtri_exp(np.maximum(np.minimum(below, above), -1e300))
    return np.where(below < above, -size, size)
