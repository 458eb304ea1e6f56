"""Scores of wild draws, of unlike responses, and with every kind of seed."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gamlss_mv as gm
from gamlss_mv.forecast.example import example_forecast


def exact_crps(y, draws):
    y, draws = Fraction(y), [Fraction(x) for x in draws]
    pairs = [abs(a - b) for a, b in combinations(draws, 2)]
    return float(sum(abs(x - y) for x in draws) / len(draws) - sum(pairs) / len(pairs) / 2)


@pytest.mark.parametrize("largest", [1e3, 1e20, 1e60, 1e200])
def test_wild_draws_cancel_nothing(largest):
    rng = np.random.default_rng(0)
    y, draws = rng.normal(size=5), rng.normal(size=(5, 12))
    draws[:, 3], draws[2:, 7] = largest, -largest / 7
    expected = [exact_crps(*row) for row in zip(y, draws, strict=True)]
    assert_allclose(gm.crps_ensemble(y, draws), expected, rtol=1e-12)
    assert_allclose(gm.energy_score(y, draws), expected, rtol=1e-7)
    line = np.array([0.6, 0.8])
    on_a_line = gm.energy_score(y[:2, None] * line, draws[:2, :, None] * line)
    assert_allclose(on_a_line, expected[:2], rtol=1e-7)
    assert (gm.energy_score(y, draws, partners=2) >= 0).all()


def test_perfect_draws_score_zero_and_missing_ones_nan():
    draws = np.array([[1.0, 1.0, 1.0], [1.0, np.nan, 1.0]])
    for rule in (gm.crps_ensemble, gm.energy_score):
        assert_array_equal(rule([1.0, 1.0], draws), [0, np.nan])


def test_the_closed_forms_of_sharp_forecasts_are_not_negative():
    mu, tiny = np.linspace(1, 30, 200), np.geomspace(1e-18, 1e-14, 200)
    assert (gm.LogNormal().crps(np.exp(mu), {"mu": mu, "sigma": tiny}) >= 0).all()
    assert (gm.Gamma().crps(mu, {"mu": mu, "sigma": tiny}) >= 0).all()
    assert (gm.Poisson().crps(0 * mu, {"mu": tiny}) >= 0).all()


SEEDS = {
    "RandomState": lambda: np.random.RandomState(0),
    "jumped": lambda: np.random.Generator(np.random.PCG64(0).jumped()),
    "BitGenerator": lambda: np.random.Philox(0),
    "SeedSequence": lambda same=np.random.SeedSequence(0): same,  # noqa: B008
    "list": lambda: [1, 2],
}


@pytest.mark.parametrize("seed", SEEDS.values(), ids=SEEDS)
def test_every_seed_of_sample_serves_everywhere_and_repeats(seed):
    forecast, y = example_forecast()
    calls = [
        lambda seed: forecast.sample(3, seed),
        lambda seed: gm.score(forecast, y, "es", size=20, seed=seed),
        lambda seed: gm.pit(forecast, y, seed),
        lambda seed: gm.rank_histogram(forecast, y, seed=seed),
        lambda seed: gm.RandomSearch(3, seed).seed,
        lambda seed: gm.BayesianSearch(3, 5, seed=seed).seed,
    ]
    for call in calls:
        assert_array_equal(call(seed()), call(seed()))


@pytest.fixture(scope="module")
def data():
    x, e = np.random.default_rng(0).normal(size=(2, 200))
    return pd.DataFrame({"x": x, "y": np.exp(1 + x + e / 2)})


def scores(formula, data, family="NO", rows=slice(None)):
    return gm.score(
        gm.gamlss(formula, data=data, family=family).predict(data[rows]), data[rows], "ls"
    )


def test_compare_warns_of_unlike_responses(data):
    plain, logged = scores("y ~ x", data, "LOGNO"), scores("log(y) ~ x", data)
    batches = [scores("log(y) ~ x", data, rows=rows) for rows in (slice(1), slice(1, None))]
    for other in (logged, logged["ls"], logged[50:], pd.concat(batches)):
        with pytest.warns(gm.DataWarning, match=r"responses differ.*on y.*on log\(y\)"):
            result = gm.compare({"a": plain, "b": other})
        assert "responses differ" in str(result)
    with pytest.warns(gm.DataWarning, match="other values of y"):
        gm.compare({"a": plain, "b": scores("y ~ x", data.assign(y=np.log(data.y)))})


def test_compare_accepts_one_response_under_two_names(data, tmp_path):
    scores("z ~ x", data.assign(z=np.log(data.y)), rows=slice(30, None)).to_parquet(tmp_path / "z")
    result = gm.compare({"a": scores("log(y) ~ x", data), "b": pd.read_parquet(tmp_path / "z")})
    assert result.n_rows == 170 and "differ" not in str(result)


def test_any_labels_can_be_scored(data):
    labels = pd.Index([1, "a", None, (1, 2)] * 50, tupleize_cols=False)
    assert scores("y ~ x", data.set_axis(labels))["ls"].notna().all()
