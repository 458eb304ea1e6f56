"""What large models spare themselves leaves their fit as it is. Small ones are made to take it."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import Control, ConvergenceWarning, MvT, mvgamlss
from gamlss_mv.fitting import objective, sizes, sums


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, errors = rng.standard_normal(600), rng.standard_normal((5, 600))
    for i in range(1, 5):
        errors[i] += 0.7 * errors[i - 1] - 0.5 * errors[i - 2] * (i > 1)
    y = x + errors * np.exp(0.2 * x) * np.sqrt(5 / rng.chisquare(5, 600))
    return pd.DataFrame(y.T).add_prefix("y_").assign(x=x)


def fitted(data, band, **control):
    family, control = MvT("MCD", band=band), Control(**control)
    return mvgamlss(
        "y_{i} ~ x", "~ x", family=family, components=range(5), data=data, control=control
    )


def keep_all_grams(monkeypatch):
    monkeypatch.setattr(objective, "COSTLY_PRODUCTS", 0)
    monkeypatch.setattr(objective, "COSTLY_WIDTH", 0)


def test_older_gram_blocks_lead_to_the_same_fit_and_updates(data, monkeypatch):
    plain, calls, slope = fitted(data[:500], 2), [], sums.slope
    keep_all_grams(monkeypatch)
    monkeypatch.setattr(sums, "slope", lambda *given: calls.append(1) or slope(*given))
    quick = fitted(data[:500], 2)
    assert len(calls) > 10 and quick.converged
    assert quick.loglik == pytest.approx(plain.loglik, abs=1e-7)
    for fit in (plain, quick):
        fit.update(data[500:501]).update(data[501:])
    np.testing.assert_allclose(quick.coef()["estimate"], plain.coef()["estimate"], atol=1e-5)


def test_a_fit_that_is_cut_short_keeps_no_older_gram_blocks(data, monkeypatch):
    keep_all_grams(monkeypatch)
    monkeypatch.setattr(objective, "MOST_GAIN_SINCE", 1e9)
    with pytest.warns(ConvergenceWarning):
        short = fitted(data, 2, max_iter=5)._learned.state
    for ours, at_optimum in zip(short.grams, fitted(data, 2)._learned.state.grams, strict=True):
        np.testing.assert_allclose(ours, at_optimum, atol=0.01 * at_optimum.max())


def test_the_chosen_band_is_fitted_in_full_and_the_losers_nearly(data, monkeypatch):
    plain = fitted(data, "auto")
    monkeypatch.setattr(sizes, "MANY_COEFFICIENTS", 0)
    quick = fitted(data, "auto")
    ours, theirs = quick.structure_path, plain.structure_path
    assert ours["selected"].tolist() == theirs["selected"].tolist()
    assert quick.converged and quick.loglik == pytest.approx(plain.loglik, abs=1e-7)
    np.testing.assert_allclose(ours["loglik"], theirs["loglik"], atol=1e-3)
    assert quick._learned.states[0].sweeps < plain._learned.states[0].sweeps
