"""The trigamma function, of which SciPy's takes a quarter of the time of a t's fit."""

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel


def trigamma_gap(x: Array, step: float) -> Array:
    """ψ′(x) − ψ′(x + step), for x > 0."""
    x = np.asarray(x, dtype=float)
    return _gaps(x.flatten(), float(step)).reshape(x.shape)


@kernel
def _gaps(x: Array, step: float) -> Array:
    gaps = np.zeros(len(x))
    for k in range(len(x)):
        for start, sign in ((x[k], 1.0), (x[k] + step, -1.0)):
            # The recurrence carries the argument to where the asymptotic series is exact.
            total = 0.0
            for shift in range(16):
                total += 1 / (start + shift) ** 2
            r = 1 / (start + 16)
            s = r * r
            series = 1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66)))
            gaps[k] += sign * (total + r + s / 2 + r * s * series)
    return gaps
