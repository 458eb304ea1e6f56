"""Faster forgetting must leave the loadings of a factor model enough rows."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import MvT, mvgamlss


def simulate(n, level, rng):
    x, z = rng.standard_normal((2, n))
    holiday = 1.0 * (rng.random(n) < 0.1)
    noise = rng.standard_normal((n, 3)).cumsum(axis=1) * np.sqrt(8 / rng.chisquare(8, (n, 1)))
    y = (level + x + 3 * holiday)[:, None] + np.exp(0.2 * x)[:, None] * noise
    return pd.DataFrame(y, columns=["a", "b", "c"]).assign(x=x, z=z, holiday=holiday)


@pytest.mark.filterwarnings("ignore::gamlss_mv.GamlssWarning")  # The shift is meant to be noticed.
def test_a_shift_of_all_components_does_not_make_the_loadings_run_away():
    rng = np.random.default_rng(0)
    formulas = "a + b + c ~ x + z + holiday + lag(x) + ewm(z, 5)", "~ x + holiday", "~ x"
    data = simulate(1000, 0, rng)
    fit = mvgamlss(*formulas, family=MvT("FA"), data=data, forget=0.002, recalibrate=0.01)
    for row in simulate(1000, 20, rng).to_dict("records")[:250]:
        fit.update(row)
    later = simulate(300, 20, rng)
    # A fresh fit scores about 4.7, and loadings that run away score thousands.
    assert -fit.predict(later).logpdf(later).mean() < 10
