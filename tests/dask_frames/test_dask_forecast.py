"""Lazy forecasts and scores, against those of the same rows in memory."""

from operator import methodcaller

import dask
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from dask_cases import drifting_rows, partitioned
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv import ArgumentError, DataError, MvT, gamlss, mvgamlss, score


@pytest.fixture(scope="module", params=["univariate", "multivariate"])
def fit(request):
    if request.param == "univariate":
        return gamlss("a ~ s(x) + g", sigma="~ z", data=drifting_rows())
    return mvgamlss("a + b + c ~ x + g", sigma="~ z", family=MvT(), data=drifting_rows())


@pytest.fixture(scope="module")
def frame():
    frame = drifting_rows(seed=1).set_index("day")
    frame.iloc[7, frame.columns.get_loc("x")] = np.nan
    return frame


def assert_same(lazy, expected):
    assert dask.is_dask_collection(lazy)
    computed = lazy.compute()
    if isinstance(expected, np.ndarray):
        assert_allclose(computed, expected, rtol=1e-12, atol=1e-14)
    else:
        compare = pd.testing.assert_frame_equal
        compare(pd.DataFrame(computed), pd.DataFrame(expected), rtol=1e-12, check_freq=False)
        assert type(computed) is type(expected)


def test_members_are_lazy_and_equal_those_in_memory(fit, frame):
    data = partitioned(frame)
    lazy, forecast = fit.predict(data), fit.predict(frame)
    plain = ["mean", "median", "std", "cov", "corr", "precision", "partial_corr"]
    calls = [
        *map(methodcaller, plain),
        methodcaller("quantile", [0.1, 0.5]),
        methodcaller("cdf", 0),
    ]
    for call in calls:
        assert_same(call(lazy), call(forecast))
    for name in ("logpdf", "cdf", "crps", "residuals"):
        assert_same(getattr(lazy, name)(data), getattr(forecast, name)(frame))
    for end, expected in zip(lazy.interval(0.8), forecast.interval(0.8), strict=True):
        assert_same(end, expected)
    for name, values in forecast.params.items():
        assert_same(lazy.params[name], values)
    assert_same(lazy.persist().mean(), lazy.compute().mean())
    assert len(lazy) == 600 and lazy.index.compute().equals(frame.index)


def test_derived_forecasts(frame):
    fit, data = mvgamlss("a + b + c ~ x", data=frame), partitioned(frame)
    lazy, forecast = fit.predict(data), fit.predict(frame)
    assert_same(lazy.marginal(["c"]).logpdf(data), forecast.marginal(["c"]).logpdf(frame))
    assert_same(lazy.aggregate([1, 1, 0]).std(), forecast.aggregate([1, 1, 0]).std())
    assert_same(lazy.condition(data[["a"]]).mean(), forecast.condition(frame[["a"]]).mean())
    other = mvgamlss("a + b + c ~ 1", family=MvT(), data=frame)
    coupled = forecast.with_dependence(other.predict(frame))
    assert_same(lazy.with_dependence(other.predict(data)).logpdf(data), coupled.logpdf(frame))
    with pytest.raises(ArgumentError, match="same partitions"):
        lazy.with_dependence(forecast)


def test_scores(fit, frame):
    data, rules = partitioned(frame), ["se", "ae", "crps", "ls", "dss"]
    lazy, forecast = fit.predict(data), fit.predict(frame)
    assert_same(score(lazy, data, rules), score(forecast, frame, rules))
    by_component = score(lazy, data, per_component=True)
    assert_same(by_component, score(forecast, frame, per_component=True))
    drawn, expected = score(lazy, data, size=200).compute(), score(forecast, frame, size=200)
    assert_allclose(drawn.mean()[expected.columns], expected.mean(), rtol=0.02)


def test_draws_repeat_with_their_seed_and_differ_between_partitions(frame):
    lazy = gamlss("a ~ 1", data=frame).predict(partitioned(frame, (0, 300, 600)))
    draws = lazy.sample(2, seed=1).compute()
    assert_array_equal(draws, lazy.sample(2, seed=1).compute())
    assert draws.shape == (600, 2) and len(np.unique(draws)) == 1200


@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # The new rows are shifted.
def test_the_forecast_is_a_snapshot(frame):
    fit = gamlss("a ~ x", data=frame)
    lazy, before = fit.predict(partitioned(frame)), fit.predict(frame).mean()
    fit.update(frame.assign(a=frame["a"] + 5).shift(600, freq="D"))
    assert_same(lazy.mean(), before)


def test_narrow_views_of_parquet_files_pair_up_and_can_be_assigned(frame, tmp_path):
    dd.from_pandas(frame, npartitions=6).to_parquet(tmp_path)
    data = dd.read_parquet(tmp_path, calculate_divisions=True)
    fit = gamlss("a ~ x + z + g", data=data)
    lazy, forecast = fit.predict(data), fit.predict(frame)
    assert_same(lazy.logpdf(data["a"]), forecast.logpdf(frame))
    assert_same(data.assign(mean=lazy.mean())["mean"], forecast.mean().rename("mean"))


def test_errors_come_at_once_where_they_can(frame):
    fit, data = gamlss("a ~ g", data=frame), partitioned(frame)
    with pytest.raises(DataError, match="no column 'g'"):
        fit.predict(data[["x"]])
    lazy = fit.predict(data)
    with pytest.raises(ArgumentError, match="A rule must be"):
        score(lazy, data, "crsp")
    with pytest.raises(DataError, match="must be a Dask frame"):
        score(lazy, frame)
    with pytest.raises(DataError, match="2 partitions"):
        score(lazy, partitioned(frame, (0, 300, 600)))
    misaligned = score(lazy, partitioned(frame[::-1]))
    with pytest.raises(DataError, match="indexes differ"):
        misaligned.compute()
    unknown = fit.predict(data.assign(g="west")).mean()
    with pytest.raises(DataError, match="level 'west'"):
        unknown.compute()
