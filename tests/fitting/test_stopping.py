"""When the sweeps count as converged."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import Control, ConvergenceWarning, DataError, gamlss
from gamlss_mv.fitting import loop, sizes
from gamlss_mv.fitting.objective import NotFinite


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
