"""The far lower tail of the beta distribution, which is also that of the t.

SciPy's inverses give NaN, the wrong sign or a wrong size there, so these work with logarithms.
"""

import numpy as np
from scipy import special

from gamlss_mv.support.arrays import Array

FAR = 1e-30  # SciPy's inverses are sound for larger probabilities.
NARROW = 1e9  # With both shapes beyond this, the beta is all but normal.
_TERMS = 40  # Of the continued fraction. The further out, the fewer it needs.


def beta_log_odds(prob: Array, a: Array, b: Array) -> Array:
    """Return log(x / (1 - x)) of the beta quantile x, for a `prob` far in the lower tail."""
    target = np.log(prob) + np.log(a) + special.betaln(a, b)
    # The log of the cdf is concave in the log odds. So Newton's steps from its asymptote, which
    # lies above it, rise to the root and never pass it.
    odds = target / a
    for _ in range(100):
        fraction = _continued_fraction(special.expit(odds), a, b)
        value = a * special.log_expit(odds) + b * special.log_expit(-odds) + np.log(fraction)
        step = (target - value) * fraction / a
        odds = odds + step
        if not (np.abs(step) > 1e-10).any():
            break
    return odds


def _continued_fraction(x: Array, a: Array, b: Array) -> Array:
    """Return the beta cdf divided by x^a (1 - x)^b / (a B(a, b))."""
    rest = np.ones_like(x)
    for m in range(_TERMS, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        rest = 1.0 + odd / (1.0 + even / rest)
    return 1.0 / rest


def beta_quantile(prob: Array, a: Array, b: Array) -> Array:
    """SciPy's quantiles, but for the far tail and for shapes at which it takes milliseconds."""
    prob, a, b = np.broadcast_arrays(prob, a, b)
    narrow = (np.minimum(a, b) > NARROW) & (prob > 0) & (prob < 1)
    x = np.array(special.betaincinv(a, b, np.where(narrow, 0.0, prob)))
    if narrow.any():
        x[narrow] = _nearly_normal_quantile(prob[narrow], a[narrow], b[narrow])
    if (far := (prob > 0) & (prob < FAR) & ~narrow).any():
        odds = beta_log_odds(prob[far], a[far], b[far])
        x[far] = np.maximum(special.expit(odds), np.finfo(float).tiny)  # 0 is outside the support.
    return x


def _nearly_normal_quantile(prob: Array, a: Array, b: Array) -> Array:
    """The expansion of Cornish and Fisher, up to the skewness."""
    z, total = special.ndtri(prob), a + b
    mean, rest = a / total, b / total
    return mean + z * np.sqrt(mean * rest / (total + 1)) + (z * z - 1) * (rest - mean) / (3 * total)
