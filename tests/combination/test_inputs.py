import numpy as np
import pandas as pd
import pytest
from combination.combination_cases import PROBS, simulate
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.combination import BayesianSearch, RandomSearch, WeightSpline, combine
from gamlss_mv.forecast import Labels, QuantileForecast
from gamlss_mv.support.errors import ArgumentError, DataError

EXPERTS, Y = simulate()
DAYS = pd.date_range("2020-01-01", periods=len(Y), name="day")
FRAME = pd.DataFrame(Y, DAYS, ["a", "b", "c"])
FORECASTS = {
    name: QuantileForecast(EXPERTS[..., k], PROBS, Labels(DAYS, ["a", "b", "c"]))
    for k, name in enumerate(["good", "low", "high"])
}


def changed(array, place, value):
    array = array.copy()
    array[place] = value
    return array


def test_forecasts_are_matched_by_name():
    expected = combine(EXPERTS, Y, PROBS, initial_weights=[1, 2, 3])
    data = FRAME.assign(other=1.0)[["other", "c", "a", "b"]]
    first = {name: forecast[:25] for name, forecast in FORECASTS.items()}
    first["low"] = first["low"].marginal(["b", "c", "a"])
    rest = {name: FORECASTS[name][25:].marginal(["c", "a", "b"]) for name in sorted(FORECASTS)}
    pool = combine(first, data[:25], PROBS, initial_weights={"high": 3, "good": 1, "low": 2})
    pool.update(rest, data[25:])
    assert_array_equal(pool.predictions, expected.predictions)
    assert pool.index.equals(DAYS) and pool.expert_names == list(FORECASTS)
    assert_allclose(pool.forecast().crps(data), 2 * expected.loss.mean(axis=-1))
    assert pool.forecast(rest).index.equals(DAYS[25:])
    assert_array_equal(pool.forecast(rest).quantile(PROBS), expected.predict(EXPERTS[25:]))


def test_a_frame_names_the_marginals_of_an_array():
    pool = combine(EXPERTS[:25], FRAME[:25], PROBS).update(EXPERTS[25:], FRAME.iloc[25:, ::-1])
    assert pool.names == ["a", "b", "c"] and pool.index.equals(DAYS)
    assert_array_equal(pool.predictions, combine(EXPERTS, Y, PROBS).predictions)


def test_a_transformed_response_is_read_from_the_data():
    labels = Labels(DAYS, ["log(y)"], True, lambda frame: np.log(frame[["y"]].to_numpy().T))
    forecasts = [QuantileForecast(EXPERTS[:, :1, :, k], PROBS, labels) for k in range(3)]
    data = pd.DataFrame({"y": np.exp(Y[:, 0])}, DAYS)
    pool = combine(forecasts, data, PROBS)
    assert_allclose(pool.loss, combine(EXPERTS[:, 0], Y[:, 0], PROBS).loss)
    assert_allclose(pool.forecast().crps(data), 2 * pool.loss.mean(axis=-1))


def test_one_marginal_needs_no_axis():
    pool = combine(EXPERTS[:, 1], FRAME["b"], PROBS, smooth_marginals=5)
    kept = combine(EXPERTS[:, 1:2], Y[:, 1:2], PROBS)
    assert pool.weights.shape == (5, 3) and kept.weights.shape == (1, 5, 3)
    assert_array_equal(pool.predictions, kept.predictions[:, 0])
    assert_array_equal(pool.predictions, combine(EXPERTS, Y, PROBS).predictions[:, 1])
    assert pool.predict(EXPERTS[:2, 1]).shape == (2, 5) and pool.forecast().median().name == "b"


def test_masked_values_are_missing():
    experts, y = np.ma.masked_greater(EXPERTS, 1.8), np.ma.masked_less(Y, -1)
    expected = combine(experts.filled(np.nan), y.filled(np.nan), PROBS)
    assert_array_equal(combine(experts, y, PROBS).loss, expected.loss)


def test_any_memory_layout_is_read_and_left_alone():
    experts, y = np.asfortranarray(EXPERTS), Y.copy()
    experts.flags.writeable = False
    pool = combine(experts, y, PROBS)
    y[:], pool.weights[:], pool.predictions[:] = 0, 0, 0
    expected = combine(EXPERTS, Y, PROBS)
    assert_array_equal(pool.loss, expected.loss)
    assert_array_equal(pool.weights, expected.weights)


@pytest.mark.parametrize(
    ("experts", "y", "message"),
    [
        (EXPERTS[:, :, :4], Y, r"5 probs.*\(40, 3, 4, 3\)"),
        (EXPERTS[0, 0], Y, "shape"),
        (EXPERTS[..., :0], Y, "shape"),
        (EXPERTS, Y[:-1], r"\(39, 3\)"),
        (EXPERTS, Y.T, r"\(3, 40\)"),
        (EXPERTS, Y[:, 0], "3 components"),
        (EXPERTS, FRAME[:-1], "39 rows"),
        (EXPERTS, FRAME.assign(d=1), "4 columns"),
        (EXPERTS, changed(Y, (7, 1), np.inf), "inf in row 7"),
        (EXPERTS, changed(Y, (7, 1), 1e200), "1e.200 in row 7"),
        (changed(EXPERTS, (4, 1, 2, 0), -np.inf), Y, "Expert 0 is -inf in row 4, marginal 1"),
        ([["a"]], Y, "numbers"),
        ({}, Y, "empty"),
        ({"a": EXPERTS[..., 0], "b": EXPERTS[1:, :, :, 1]}, Y, "expert 'b' has the shape"),
        (FORECASTS["good"], Y, "dict"),
        ({**FORECASTS, "late": FORECASTS["good"][::-1]}, Y, "indexes differ"),
        ({**FORECASTS, "part": FORECASTS["good"].marginal(["a", "b"])}, Y, "lacks 'c'"),
        (FORECASTS, FRAME[::-1], "indexes differ"),
    ],
)
def test_bad_data(experts, y, message):
    with pytest.raises(DataError, match=message):
        combine(experts, y, PROBS)


def test_bad_updates():
    pool = combine(FORECASTS, FRAME, PROBS)
    with pytest.raises(DataError, match="lacks 'high'"):
        pool.update({name: FORECASTS[name] for name in ("good", "low")}, FRAME)
    with pytest.raises(DataError, match="'goood'.*Did you mean 'good'"):
        pool.predict({**FORECASTS, "goood": FORECASTS["good"]})
    with pytest.raises(DataError, match=r"has \(3, 5, 3\)"):
        pool.update(EXPERTS[..., :2], Y)
    with pytest.raises(DataError, match="single step"):
        pool.update(EXPERTS[0], Y[0])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"probs": PROBS[::-1]}, "must increase"),
        ({"probs": [0.1, 0.2, 0.2, 0.3, 0.4]}, "must increase"),
        ({"probs": [0, 0.2, 0.4, 0.6, 0.8]}, r"\(0, 1\)"),
        ({"probs": [0.2, 0.4, 0.6, 0.8, np.nan]}, r"\(0, 1\)"),
        ({"method": "mlpoly"}, "Did you mean 'ml_poly'"),
        ({"forget": [0, 1.5], "search": RandomSearch(1)}, "forget .* 1.5"),
        ({"forget": []}, "empty"),
        ({"forget": np.nan}, "forget"),
        ({"gradient": "no"}, "True or False"),
        ({"learning_rate": 0}, "learning_rate"),
        ({"smooth_probs": -1}, "smooth_probs"),
        ({"smooth_probs": True}, "smooth_probs"),
        ({"basis_probs": 5}, "WeightSpline"),
        ({"spline_probs": WeightSpline(mu=1)}, "spline_probs.mu"),
        ({"lead_time": 1.5}, "lead_time"),
        ({"initial_weights": [1, 0, 0]}, "positive"),
        ({"initial_weights": [1, 1]}, "shape"),
        ({"search": "random"}, "RandomSearch"),
        ({"search": BayesianSearch(4, 41)}, "burn_in .* 40"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(ArgumentError, match=message):
        combine(EXPERTS, Y, **{"probs": PROBS, **arguments})


def test_experts_in_frames_must_share_the_index_of_each_other_and_of_y():
    y = pd.Series(np.arange(9.0), pd.date_range("2020", periods=9))
    good = pd.concat([y - 1, y + 1], axis=1)
    assert combine({"a": good, "b": good + 1}, y, [0.2, 0.8]).index.equals(y.index)
    for first, observed in ((good[::-1], y), (good, y[::-1])):
        with pytest.raises(DataError, match="indexes differ"):
            combine({"a": first, "b": good + 1}, observed, [0.2, 0.8])
