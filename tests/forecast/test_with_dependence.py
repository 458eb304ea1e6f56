"""Margins of one forecast under the copula of another."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forecast_cases import PROBS, labels_of, make_forecast, observe
from scipy import integrate, stats

from gamlss_mv import combine, score
from gamlss_mv.forecast import Labels, QuantileForecast, SampleForecast, UnavailableError, concat
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.forecast.warp import Warp
from gamlss_mv.support.errors import ArgumentError, DataError


def case(kind, n=5, **options):
    if kind != "transformed":
        return make_forecast(kind, n, **options)
    ones = np.ones((n, 3))
    warp = Warp(("asinh", "log", "logit"), ones, 2 * ones, np.full(3, -40.0), np.full(3, 60.0))
    return TransformedForecast(make_forecast("t", n, **options), warp)


@pytest.mark.parametrize("kind", ["normal", "t", "copula", "independent", "transformed"])
def test_a_forecast_with_its_own_dependence_is_itself(kind):
    forecast = case(kind, n=2)
    y = forecast.median() + 0.3
    calls = {
        1e-7: lambda f: [f.logpdf(y), f.residuals(y, "joint"), f.marginal([2, 0]).logpdf(y)],
        2e-7: lambda f: [f.mean(), f.std(), f.cdf(y), f.crps(y)],
        1e-6: lambda f: [(g := f.condition(y[["y_1"]])).cdf(y), g.interval()[1], g.residuals(y)],
        2e-6: lambda f: f.condition(y[["y_1"]]).condition(y[["y_0"]]).logpdf(y),
        1e-3: lambda f: [(g := f.condition(y[["y_1"]])).mean(), g.std()],
        2e-3: lambda f: [f.corr(), f.corr()],
    }
    for tolerance, call in calls.items():
        coupled = call(forecast.with_dependence(forecast))
        np.testing.assert_allclose(coupled, call(forecast), rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("size", [3, 500])
def test_draws_through_the_tables_are_those_of_the_t(size):
    forecast = make_forecast("t", n=2)
    draws = forecast.with_dependence(forecast).sample(size, seed=0)
    np.testing.assert_allclose(draws, forecast.sample(size, seed=0), atol=1e-6)


@pytest.mark.parametrize(
    ("first", "second"),
    [("quantile", "t"), ("sample", "normal"), ("transformed", "copula"), ("copula", "transformed")],
)
def test_the_margins_are_the_firsts_and_the_ranks_the_seconds(first, second):
    margins, other = case(first, n=1), case(second, n=1, seed=3)
    coupled = margins.with_dependence(other)
    np.testing.assert_array_equal(coupled.quantile(PROBS), margins.quantile(PROBS))
    draws = SampleForecast(coupled.sample(40_000, seed=0), coupled.labels)
    std = coupled.std().to_numpy()
    np.testing.assert_allclose((draws.mean() - coupled.mean()) / std, 0, atol=0.02)
    np.testing.assert_allclose(draws.std(), std, rtol=0.05)
    np.testing.assert_allclose(draws.corr(), coupled.corr(), atol=0.02)
    np.testing.assert_allclose(draws.cdf(1.5), coupled.cdf(1.5), atol=0.01)
    latent = make_forecast("normal", n=1, seed=3).corr()[0, 0, 2]
    tau = stats.kendalltau(*draws.draws[0, :, ::2].T).statistic
    assert tau == pytest.approx(2 / np.pi * np.arcsin(latent), abs=0.02)


def test_quantiles_get_exponential_tails():
    probs = np.array([0.05, 0.1, 0.5, 0.9, 0.95])
    margins = QuantileForecast(stats.laplace.ppf(probs)[None, None], probs, labels_of(1, 1))
    coupled = margins.with_dependence(make_forecast("t", 1, 1))
    far = [1e-9, 0.01, 0.999]
    np.testing.assert_allclose(coupled.quantile(far).ravel(), stats.laplace.ppf(far))
    assert coupled.cdf(-7).iloc[0, 0] == pytest.approx(stats.laplace.cdf(-7))
    assert coupled.residuals([60.0]).iloc[0, 0] == pytest.approx(stats.norm.isf(np.exp(-60) / 2))
    square = integrate.quad(lambda p: coupled.quantile(p).item() ** 2, 0, 1, points=probs)[0]
    assert coupled.cov().item() == pytest.approx(square)


def test_equal_quantiles_are_an_atom():
    rows = 2000
    quantiles = np.tile([0.0, 0.0, 1.0, 3.0], (rows, 1, 1))
    margins = QuantileForecast(quantiles, [0.2, 0.4, 0.6, 0.8], labels_of(rows, 1))
    coupled = margins.with_dependence(make_forecast("normal", rows, 1))
    assert coupled[:3].cdf([-0.1, 0, 0.5])["y_0"].tolist() == [0, 0.4, 0.5]
    assert stats.kstest(coupled.residuals(observe(coupled))["y_0"], "norm").pvalue > 0.01


def test_ensemble_copula_coupling():
    margins, ensemble = make_forecast("t"), make_forecast("sample", seed=2)
    coupled = margins.with_dependence(ensemble)
    members = coupled.sample(60)
    np.testing.assert_array_equal(members.argsort(axis=1), ensemble.draws.argsort(axis=1))
    levels = margins.quantile(np.arange(1, 61) / 61).swapaxes(1, 2)
    np.testing.assert_allclose(np.sort(members, axis=1), levels, atol=1e-9)
    y = observe(margins)
    plain = SampleForecast(members, margins.labels)
    pd.testing.assert_frame_equal(score(coupled, y, "es"), score(plain, y, "es"))
    np.testing.assert_array_equal(ensemble.with_dependence(ensemble).draws, ensemble.draws)
    first = coupled[0].aggregate([1, 0, 0], size=20_000)
    assert first.cdf(margins[0].quantile(0.995)[0, 0]).iloc[0, 0] == pytest.approx(0.995, abs=2e-3)


def test_ties_in_an_ensemble_add_no_dependence():
    constant = SampleForecast(np.zeros((1, 2000, 3)), labels_of(1, 3))
    coupled = make_forecast("normal", n=1).with_dependence(constant)
    np.testing.assert_allclose(coupled.corr()[0], np.eye(3), atol=0.07)


@pytest.mark.parametrize("first", ["quantile", "sample", "transformed"])
@pytest.mark.parametrize("second", ["t", "independent", "sample"])
def test_rows_are_sliced_joined_and_left_out(first, second):
    coupled = case(first, 4, missing_row=1).with_dependence(case(second, 4, missing_row=3))
    joined = pickle.loads(pickle.dumps(concat([coupled[:0], *coupled])))
    y = coupled.median() + 0.1
    table = score(joined, y, size=20)
    assert {"se", "crps", "es", "dss"} <= set(table)
    assert table.iloc[1::2].isna().all(axis=None) and table.iloc[::2].notna().all(axis=None)
    for part in (joined.marginal([2]), joined.aggregate([1, 1, 0], size=5)):
        assert part.mean().iloc[:, 0].isna().tolist() == [0, 1, 0, 1]
    pd.testing.assert_frame_equal(joined.mean(), coupled.mean(), check_freq=False)
    assert score(coupled[:0], y[:0]).shape == (0, table.shape[1])


def test_a_combination_of_arrays_takes_the_others_labels_and_keeps_its_crps():
    joint = make_forecast("t")
    y, quantiles = observe(joint), joint.quantile(PROBS)
    pool = combine({"a": quantiles, "b": quantiles + 1}, y.to_numpy(), PROBS).forecast()
    coupled = pool.with_dependence(joint)
    assert coupled.names == joint.names and coupled.index.equals(joint.index)
    ours, pools = score(coupled, y, "crps"), score(pool, y.to_numpy(), "crps")
    np.testing.assert_array_equal(ours, pools)
    assert ours.attrs["crps_probs"] == pools.attrs["crps_probs"]
    assert coupled.condition(y[["y_0"]]).std().lt(5).all(axis=None)
    with pytest.raises(UnavailableError, match="no density"):
        coupled.logpdf(y)


def test_components_are_matched_by_name():
    joint = make_forecast("normal")
    coupled = joint.with_dependence(joint.marginal([2, 0, 1]))
    np.testing.assert_allclose(coupled.params["correlation"], joint.corr())


def test_forecasts_that_do_not_match():
    margins, joint = make_forecast("quantile"), make_forecast("t")
    for other, message in [
        (joint[:4], "4 rows but the forecast has 5"),
        (joint[::-1], "indexes differ"),
        (joint.marginal([0, 1]), "components differ"),
        (SampleForecast(joint.sample(2), Labels(joint.index, list("abc"))), "components differ"),
    ]:
        with pytest.raises(DataError, match=message):
            margins.with_dependence(other)
    numbered = replace(joint.labels, index=pd.RangeIndex(5))
    with pytest.raises(DataError, match="indexes differ"):
        QuantileForecast(margins.quantiles, PROBS, numbered)[:2].with_dependence(
            SampleForecast(joint.sample(2), numbered)[2:4]
        )
    with pytest.raises(UnavailableError, match="margins first"):
        joint.with_dependence(margins)
    with pytest.raises(ArgumentError, match="not ndarray"):
        margins.with_dependence(joint.sample(5))
    with pytest.raises(ArgumentError, match="at least two"):
        QuantileForecast(joint.quantile(0.5), [0.5], joint.labels).with_dependence(joint)
    with pytest.raises(DataError, match="outside the support"):
        case("transformed").with_dependence(joint).condition({"y_1": 0.0})
