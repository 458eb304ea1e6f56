"""When the sweeps count as converged."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import Control, ConvergenceWarning, DataError, gamlss
from gamlss_mv.fitting import loop, sizes
from gamlss_mv.fitting.objective import NotFinite
from gamlss_mv.fitting.remedies import restart
from gamlss_mv.fitting.state import Cause, Stop


@pytest.fixture
def data():
    x, error = np.random.default_rng(0).standard_normal((2, 200))
    return pd.DataFrame({"x": x, "y": x + np.exp(0.5 * x) * error})


def test_a_step_that_predicts_a_loss_is_not_taken_for_convergence(data, monkeypatch):
    assert gamlss("y ~ x", "~ x", data=data).converged
    sweep = loop._sweep

    def out_of_digits(*arguments):  # As a solver is, once a scale has collapsed.
        return sweep(*arguments)._replace(predicted_gain=np.array([-5.0]))

    monkeypatch.setattr(loop, "_sweep", out_of_digits)
    with pytest.warns(ConvergenceWarning):
        assert not gamlss("y ~ x", "~ x", data=data).converged


def test_a_failed_update_says_whether_the_model_had_converged(data, monkeypatch):
    sound = gamlss("y ~ x", "~ x", data=data[:-1])
    with pytest.warns(ConvergenceWarning):
        unfinished = gamlss("y ~ x", "~ x", data=data[:-1], control=Control(max_iter=1))

    def overflow(*_):
        raise NotFinite("mu")

    monkeypatch.setattr(sizes, "follow", overflow)
    with pytest.raises(DataError, match="in row 199, under a model that had not converged"):
        unfinished.update(data[-1:])
    with pytest.raises(DataError, match=r"in row 199\. Look"):
        sound.update(data[-1:])


@pytest.mark.parametrize(("rows", "starts_again"), [(200, True), (6, False)])
def test_a_stalled_fit_starts_again_only_with_more_rows_than_coefficients(
    data, monkeypatch, rows, starts_again
):
    fitted_sizes = []

    def stalling(layout, *arguments):
        fitted_sizes.append(layout.size)
        state = loop.rs_loop(layout, *arguments)
        return replace(state, converged=False, stop=Stop(Cause.STALLED, 0))

    monkeypatch.setattr(restart, "rs_loop", stalling)
    with pytest.warns(ConvergenceWarning):
        gamlss("y ~ x + I(x^2)", "~ x + I(x^2)", data=data[:rows], control=Control(max_iter=3))
    assert fitted_sizes == ([6, 4, 6] if starts_again else [6])
