"""The rules that `score` gives only if they are named."""

import numpy as np
import scoringrules
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import score, variogram_score
from gamlss_mv.forecast import SampleForecast
from gamlss_mv.forecast.example import example_forecast

FORECAST, Y = example_forecast()


def test_the_interval_score_is_two_pinball_losses():
    probs = np.array([0.25, 0.75])
    excess = stats.norm.ppf(probs, FORECAST.mean().to_numpy()[..., None], [[1], [2]])
    excess -= Y.to_numpy()[..., None]
    expected = (((excess > 0) - probs) * excess).sum(axis=2) / 0.25
    assert_allclose(score(FORECAST, Y, "is", level=0.5, per_component=True), expected)
    assert_allclose(score(FORECAST, Y, "is", level=0.5)["is"], expected.mean(axis=1))


def test_the_normalised_variogram_score():
    draws = FORECAST.sample(50, seed=0)
    expected = np.sqrt(scoringrules.vs_ensemble(Y.to_numpy(), draws, p=1.0, backend="numpy") / 4)
    assert_allclose(score(SampleForecast(draws, FORECAST.labels), Y, "nvs1")["nvs1"], expected)
    assert_allclose(variogram_score(Y, draws, p=1, normalize=True), expected)


def test_the_default_rules_leave_them_out():
    assert list(score(FORECAST, Y, size=10)) == [
        "se",
        "ae",
        "crps",
        "ls",
        "es",
        "vs05",
        "vs1",
        "dss",
    ]
    assert list(score(FORECAST, Y, per_component=True).columns.levels[0]) == ["ae", "crps", "se"]
