"""Student's t with unit scale, as a part of other families. Accurate for any degrees of freedom."""

import numpy as np
from scipy import special

from gamlss_mv.families.gamma_ratios import log_half_ratio, log_half_ratio_slope, trigamma_gap
from gamlss_mv.families.univariate.machinery.far_tails import FAR, beta_log_odds
from gamlss_mv.families.univariate.machinery.standard_normal import LOG_SQRT_2PI
from gamlss_mv.support.arrays import Array

DF_CAPS = (1e-2, 1e6)
_SERIES_FROM = 200.0  # Beyond, the information's terms cancel and its series takes over.
_HUGE = 1e99  # Further out, SciPy's functions of the t stop or overflow.
_NEARLY_NORMAL = 1e4  # With more degrees of freedom, SciPy's quantiles are sound in any tail.


def log_peak(df: Array) -> Array:
    """Return the log-density at 0."""
    return log_half_ratio(0.5 * df) - LOG_SQRT_2PI


def logpdf(z: Array, df: Array) -> Array:
    return log_peak(df) - 0.5 * (df + 1.0) * np.log1p(z * z / df)


def cdf(z: Array, df: Array) -> Array:
    prob, huge = special.stdtr(df, z), np.abs(z) > _HUGE
    if not np.count_nonzero(huge):
        return prob
    with np.errstate(all="ignore"):
        log_root = 0.5 * np.log(df)
        tail = np.exp(log_peak(df) - log_root + df * (log_root - np.log(np.abs(z))))
    return np.where(huge & (df < _NEARLY_NORMAL), np.where(z < 0, tail, 1.0 - tail), prob)


def far_tail(bound: Array, df: Array) -> Array:
    """Return P(T > bound) for a positive bound, to an absolute error that 1 would not notice.

    Far out, a few terms of the hypergeometric series take a fraction of the time of `cdf`.
    """
    bound, df = np.broadcast_arrays(bound, df)
    if bound.size < 200:
        return cdf(-bound, df)
    x, term = df / (df + bound * bound), np.exp(logpdf(bound, df)) * bound / df
    near = (x > 0.25) & (term > 1e-18 * (1.0 - x))
    term = np.where(x > 0.25, 0.0, term)
    tail, half = term.copy(), 0.5 * df
    for k in range(1, 30):
        if not np.any(term > 1e-17):
            break
        term *= x - 0.5 * x / (half + k)
        tail += term
    tail[near] = cdf(-bound[near], df[near])
    return tail


def quantile(prob: Array, df: Array) -> Array:
    z, tail = np.array(special.stdtrit(df, prob)), np.minimum(prob, 1.0 - prob)
    far = ((tail < FAR) | (np.abs(z) > _HUGE)) & (tail > 0) & (df < _NEARLY_NORMAL)
    if far.any():
        prob, tail, df = (np.broadcast_to(value, z.shape)[far] for value in (prob, tail, df))
        # df / (df + z²) is Beta(df / 2, 1 / 2), and its odds are df / z².
        odds = beta_log_odds(2.0 * tail, 0.5 * df, np.array(0.5))
        with np.errstate(over="ignore"):
            z[far] = np.sign(prob - 0.5) * np.exp(0.5 * (np.log(df) - odds))
    return z


def weight(z: Array, df: Array) -> Array:
    """Return -(d logpdf / dz) / z. Its expectation is 1, and it is small for an outlier."""
    return (df + 1.0) / (df + z * z)


def df_score(z: Array, df: Array) -> Array:
    ratio = z * z / df
    return 0.5 * (log_half_ratio_slope(0.5 * df) - np.log1p(ratio) + weight(z, df) * ratio)


def df_information(df: Array) -> Array:
    trigammas = trigamma_gap(0.5 * df, 0.5)
    information = 0.25 * trigammas - (df + 5.0) / (2.0 * df * (df + 1.0) * (df + 3.0))
    if np.count_nonzero(df > _SERIES_FROM):
        r = 1.0 / df
        series = r**4 * (3.5 - r * (13.0 - r * (39.5 - r * (119.0 - r * 363.5))))
        information = np.where(df > _SERIES_FROM, series, information)
    return information


def location_information(df: Array) -> Array:
    return (df + 1.0) / (df + 3.0)


def log_scale_information(df: Array) -> Array:
    return 2.0 * df / (df + 3.0)


def log_scale_df_information(df: Array) -> Array:
    return -2.0 / ((df + 1.0) * (df + 3.0))


def mean_absolute(df: Array) -> Array:
    """Return E|Z|, or NaN where it is infinite."""
    return np.where(df > 1.0, np.divide(2.0 * df * np.exp(log_peak(df)), df - 1.0), np.nan)


def variance(df: Array) -> Array:
    return np.where(df > 2.0, np.divide(df, df - 2.0), np.nan)
