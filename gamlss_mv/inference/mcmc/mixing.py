"""R-hat and the effective sample size, from the ranks of split chains.

They follow Vehtari, Gelman, Simpson, Carpenter and Bürkner's rank-normalised definitions.
"""

import numpy as np
from scipy import special

from gamlss_mv.support.arrays import Array, row_chunks


def diagnose(draws: Array) -> tuple[Array, Array]:
    """The bulk effective sample size and R-hat of `draws` (chains, n, K). NaN for a constant."""
    chains, n, count = draws.shape
    ess, r_hat = np.full((2, count), np.nan)
    varying = np.flatnonzero(np.ptp(draws, axis=(0, 1)) > 0)
    for some in (varying[rows] for rows in row_chunks(len(varying), chains * n)):
        own = np.moveaxis(draws[..., some], 2, 0)
        halves = np.concatenate([own[..., : n // 2], own[..., n - n // 2 :]], axis=1)
        scores = _normal_scores(halves)
        folded = _normal_scores(np.abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
        with np.errstate(all="ignore"):  # Chains that are stuck apart have an infinite R-hat.
            ess[some], r_hat[some] = _ess(scores), np.fmax(_r_hat(scores), _r_hat(folded))
    return ess, r_hat


def _normal_scores(values: Array) -> Array:
    from scipy.stats import rankdata

    ranks = rankdata(values.reshape(len(values), values.shape[1] * values.shape[2]), axis=1)
    return special.ndtri((ranks - 3 / 8) / (ranks.shape[1] + 1 / 4)).reshape(values.shape)


def _variances(values: Array) -> tuple[Array, Array]:
    """The variance within the chains of `values` (K, chains, n), and that of all together."""
    n, within = values.shape[2], values.var(axis=2, ddof=1).mean(axis=1)
    return within, within * (n - 1) / n + values.mean(axis=2).var(axis=1, ddof=1)


def _r_hat(values: Array) -> Array:
    within, total = _variances(values)
    return np.sqrt(total / within)


def _ess(values: Array) -> Array:
    (_, chains, n), (within, total) = values.shape, _variances(values)
    spectrum = np.fft.rfft(values - values.mean(axis=2, keepdims=True), 2 * n)
    covariances = np.fft.irfft((np.abs(spectrum) ** 2).mean(axis=1))[:, : n // 2 * 2] / n
    correlations = 1 - (within[:, None] - covariances) / total[:, None]
    correlations[:, 0] = 1
    # Geyer's rule: sums of neighbouring lags are positive and fall, and the rest is noise.
    pairs = np.minimum.accumulate(correlations[:, ::2] + correlations[:, 1::2], axis=1)
    time = 2 * np.maximum(pairs, 0).sum(axis=1) - 1
    return chains * n / np.maximum(time, 1 / np.log10(chains * n))
