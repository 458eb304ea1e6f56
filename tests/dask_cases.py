"""Data for the tests of Dask frames, and the comparison with a fit in memory."""

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

CUTS = (0, 150, 150, 400, 401, 600)  # One partition is empty, and one has a single row.


def drifting_rows(n=600, seed=0):
    """No partition looks like the whole: x drifts, and the level "early" comes only at the end."""
    rng = np.random.default_rng(seed)
    x = np.linspace(0, 4, n) + rng.normal(0, 0.3, n)
    z = rng.normal(size=n)
    g = rng.choice(["north", "south"], n).astype(object)
    g[-30:] = "early"
    noise = rng.standard_t(6, (3, n))
    a = np.sin(2 * x) + 0.5 * z + (g == "early") + np.exp(0.2 * z) * noise[0]
    return pd.DataFrame(
        {
            "a": a,
            "b": 0.5 * a + x + noise[1],
            "c": z - 0.3 * a + noise[2],
            "x": x,
            "z": z,
            "g": g,
            "hour": np.arange(n) * 24 // n,
            "day": pd.date_range("2020-01-01", periods=n),
            "w": rng.integers(0, 4, n).astype(float),
        }
    )


def partitioned(frame, cuts=CUTS):
    pieces = [frame.iloc[a:b] for a, b in zip(cuts, cuts[1:], strict=False)]
    return dd.from_delayed(list(map(dask.delayed, pieces)), meta=pieces[0][:0])


def assert_same_fit(fit, expected, rows):
    coef, wanted = fit.coef(), expected.coef()
    names = ["parameter", "element", "term"]
    pd.testing.assert_frame_equal(coef[names], wanted[names])
    assert_allclose(coef["estimate"], wanted["estimate"], rtol=1e-6, atol=1e-6)
    assert_allclose([fit.loglik, fit.edf], [expected.loglik, expected.edf], rtol=1e-6)
    assert (fit.nobs, fit.converged) == (expected.nobs, expected.converged)
    probs = [0.1, 0.9]
    quantiles = expected.predict(rows).quantile(probs)
    assert_allclose(fit.predict(rows).quantile(probs), quantiles, rtol=1e-6, atol=1e-6)
