import tracemalloc

import numpy as np
import pandas as pd
import pytest
from forecast_cases import KINDS, PROBS, make_forecast, observe
from numpy.testing import assert_allclose

from gamlss_mv import evaluation as ev
from gamlss_mv.evaluation import scoring
from gamlss_mv.support.errors import GamlssError

ALL = ["se", "ae", "crps", "ls", "es", "vs05", "vs1", "dss"]
Y = observe(make_forecast("t"))


@pytest.mark.parametrize("kind", ["normal", "t", "copula", "conditional"])
def test_scores_agree_with_the_array_rules_on_draws(kind):
    forecast = make_forecast(kind)
    scores, draws = ev.score(forecast, Y, size=40_000), forecast.sample(40_000, seed=9)
    assert list(scores) == ALL and scores.index.equals(Y.index)
    assert_allclose(scores["se"], ((Y - forecast.mean()) ** 2).mean(axis=1))
    assert_allclose(scores["ae"], (Y - forecast.median()).abs().mean(axis=1))
    assert_allclose(scores["ls"], -forecast.logpdf(Y))
    assert_allclose(scores["dss"], ev.dawid_sebastiani(Y, mean=forecast.mean(), cov=forecast.cov()))
    assert_allclose(scores["crps"], ev.crps_ensemble(Y, draws).mean(axis=1), rtol=0.02)
    assert_allclose(scores["es"], ev.energy_score(Y, draws, partners=5), rtol=0.02)
    for rule, p in (("vs05", 0.5), ("vs1", 1)):
        assert_allclose(scores[rule] ** 0.5, ev.variogram_score(Y, draws, p) ** 0.5, atol=0.06)


def test_a_sample_is_scored_on_its_own_draws():
    forecast = make_forecast("sample")
    scores = ev.score(forecast, Y)
    assert "ls" not in scores
    assert_allclose(scores["es"], ev.energy_score(Y, forecast.draws))
    assert_allclose(scores["crps"], ev.crps_ensemble(Y, forecast.draws).mean(axis=1))


def test_default_rules_are_those_the_forecast_can_give():
    quantiles = make_forecast("quantile")
    scores = ev.score(quantiles, Y)
    assert list(scores) == ["ae", "crps"]
    assert_allclose(scores["crps"], ev.crps_quantiles(Y, quantiles.quantiles, PROBS).mean(axis=1))
    assert list(ev.score(make_forecast("t").aggregate([1, 1, 1]), Y)) == ALL[:4]
    dependent = make_forecast("t").aggregate([[1, 1, 0], [1, 0, 0], [0, 1, 0]])
    assert list(ev.score(dependent, Y, size=50)) == ["se", "ae", "crps", "es", "vs05", "vs1"]


@pytest.mark.parametrize("kind", KINDS)
def test_nan_stays_in_its_row(kind):
    y = Y.copy()
    y.iloc[0, 1] = np.nan
    scores = ev.score(make_forecast(kind, missing_row=3), y, size=50)
    assert scores.isna().mean(axis=1).tolist() == [1, 0, 0, 1, 0]
    assert list(ev.score(make_forecast(kind)[:0], y[:0])) == list(scores)


def test_per_component_scores_average_to_the_row_scores():
    forecast = make_forecast("t")
    parts = ev.score(forecast, Y, per_component=True)
    assert list(parts["crps"]) == forecast.names
    assert_allclose(parts["crps"].mean(axis=1), ev.score(forecast, Y, "crps")["crps"])


def test_the_seed_fixes_the_result_on_any_number_of_threads(monkeypatch):
    forecast = make_forecast("t", n=80)
    y = observe(forecast)
    first = ev.score(forecast, y, "es", seed=1)
    assert not first.equals(ev.score(forecast, y, "es", seed=2))
    monkeypatch.setattr(scoring, "MOST_THREADS", 1)
    pd.testing.assert_frame_equal(ev.score(forecast, y, "es", seed=1), first)


def test_draws_are_never_all_in_memory(monkeypatch):
    monkeypatch.setattr(scoring, "MOST_THREADS", 2)
    forecast = make_forecast("t", n=150, dimension=24)
    y = observe(forecast)
    ev.score(forecast[0], y[:1])
    tracemalloc.start()
    ev.score(forecast, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 * 2500 * 24 * 8 / 3


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("t", {"rules": ["crsp"]}, "Did you mean 'crps'"),
        ("t", {"rules": []}, "empty"),
        ("t", {"size": 1}, "at least 2"),
        ("t", {"rules": "es", "per_component": True}, "joint rule"),
        ("quantile", {"rules": "es"}, "Cannot give the rule 'es'"),
        ("sample", {"rules": "ls"}, "no density"),
    ],
)
def test_bad_requests(kind, options, message):
    with pytest.raises(GamlssError, match=message):
        ev.score(make_forecast(kind), Y, **options)
