"""What holds for every kind of forecast."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from forecast_cases import KINDS, labels_of, make_forecast, observe

from gamlss_mv.families.univariate import Normal
from gamlss_mv.forecast import Labels, MarginsForecast, UnavailableError, concat
from gamlss_mv.support.errors import ArgumentError, DataError

MEMBERS = {
    **{
        name: lambda f, y, name=name: getattr(f, name)()
        for name in ("mean", "median", "std", "cov", "corr", "precision", "partial_corr")
    },
    "logpdf": lambda f, y: f.logpdf(y),
    "cdf": lambda f, y: f.cdf(y),
    "crps": lambda f, y: f.crps(y),
    "quantile": lambda f, y: f.quantile([0.1, 0.7]),
    "interval": lambda f, y: f.interval(0.8)[1],
    "response": lambda f, y: f.residuals(y, "response"),
    "whitened": lambda f, y: f.residuals(y, "whitened"),
    "joint": lambda f, y: f.residuals(y, "joint"),
    "marginal": lambda f, y: f.marginal([1, 0]).median(),
    "condition": lambda f, y: f.condition(y[["y_1"]]).median(),
}
RANDOM_MEMBERS = {
    "sample": lambda f, y: f.sample(4, seed=0),
    "residuals": lambda f, y: f.residuals(y),
    "aggregate": lambda f, y: f.aggregate([1, 1, 0], size=20).median(),
}
LACKING = {
    "conditional": {"crps"},
    "sample": {"logpdf", "crps", "condition"},
    "quantile": {*MEMBERS, *RANDOM_MEMBERS}
    - {"median", "crps", "quantile", "interval", "marginal", "residuals"},
}
Y = observe(make_forecast("t"))


def members(kind):
    every = {**MEMBERS, **RANDOM_MEMBERS}
    return {name: call for name, call in every.items() if name not in LACKING.get(kind, ())}


@pytest.mark.parametrize("kind", KINDS)
def test_an_incomplete_row_is_nan_and_leaves_the_others_alone(kind):
    whole, holed = make_forecast(kind), make_forecast(kind, missing_row=2)
    for name, call in members(kind).items():
        values = np.asarray(call(holed, Y))
        others = np.delete(values, 2, axis=0)
        assert np.isnan(values[2]).all() and np.isfinite(others).all(), name
        if name in MEMBERS:
            np.testing.assert_allclose(others, np.delete(np.asarray(call(whole, Y)), 2, axis=0))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("rows", [slice(0), slice(1), slice(3), [4, 1]])
def test_slices_keep_the_layout_and_the_values(kind, rows):
    forecast = make_forecast(kind)
    for name, call in members(kind).items():
        expected, part = np.asarray(call(forecast, Y))[rows], call(forecast[rows], Y.iloc[rows])
        assert part.shape == expected.shape, name
        if name in MEMBERS:
            np.testing.assert_allclose(part, expected, err_msg=name)


@pytest.mark.parametrize("kind", LACKING)
def test_what_a_forecast_lacks_is_a_clear_error(kind):
    for name in LACKING[kind]:
        with pytest.raises(UnavailableError, match="has no"):
            {**MEMBERS, **RANDOM_MEMBERS}[name](make_forecast(kind), Y)


@pytest.mark.parametrize("kind", KINDS)
def test_concat_and_pickle_undo_slicing(kind):
    forecast = make_forecast(kind)
    joined = pickle.loads(pickle.dumps(concat([forecast[:0], *forecast])))
    pd.testing.assert_frame_equal(joined.median(), forecast.median(), check_freq=False)
    for name, values in forecast.params.items():
        np.testing.assert_array_equal(joined.params[name], values)


@pytest.mark.parametrize("kind", KINDS)
def test_a_missing_observation_stays_in_its_cell(kind):
    y = Y.copy()
    y.iloc[1, 2] = np.nan
    pd.testing.assert_frame_equal(make_forecast(kind).residuals(y).isna(), y.isna())


def test_rows_by_position_or_mask():
    forecast = make_forecast("normal")
    assert forecast[-1].index.equals(forecast.index[-1:])
    assert forecast[Y["y_0"] > 0].index.equals(Y.index[Y["y_0"] > 0])
    assert len(forecast[[]]) == 0
    for wrong in (5, "y_0", [True, False], (0, 1), 0.5):
        with pytest.raises(ArgumentError, match="Cannot select"):
            forecast[wrong]


def test_univariate_outputs_have_no_component_axis():
    labels = Labels(pd.Index(["p", "q"]), ["y"], univariate=True)
    forecast = MarginsForecast(Normal(), {"mu": np.ones((1, 2)), "sigma": np.ones((1, 2))}, labels)
    pd.testing.assert_series_equal(forecast.cdf([1, 1]), pd.Series(0.5, labels.index, name="y"))
    assert forecast.quantile([0.1, 0.2, 0.3]).shape == forecast.sample(3).shape == (2, 3)
    assert forecast.params["mu"].shape == forecast.cov().shape == (2,)


def test_observations_come_in_many_containers():
    polars = pytest.importorskip("polars")
    forecast, expected = make_forecast("normal"), Y.to_numpy()
    shuffled = Y.iloc[:, ::-1].assign(other="text")
    columns = Y.to_dict("list")
    for y in (shuffled, Y.convert_dtypes(), Y.astype(object), columns, polars.DataFrame(columns)):
        np.testing.assert_array_equal(forecast.observations(y), expected)
    for row in (shuffled.iloc[0], Y.iloc[0].to_dict(), expected[0]):
        np.testing.assert_array_equal(forecast[0].observations(row), expected[:1])


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (Y.iloc[:4], "4 rows but the forecast has 5"),
        (Y.iloc[::-1], "indexes differ: row 0"),
        (Y.to_numpy().T, r"shape \(3, 5\)"),
        (Y.rename(columns={"y_1": "Y_1"}), "Did you mean 'Y_1'"),
        (Y.assign(y_2=np.inf), "'y_2' is inf"),
        (Y.assign(y_2="high"), "must hold numbers"),
        (Y["y_0"], "Pass a DataFrame"),
    ],
)
def test_observations_that_do_not_match(y, message):
    with pytest.raises(DataError, match=message):
        make_forecast("normal").logpdf(y)


def test_transformed_responses_are_read_from_the_original_frame():
    def read(frame):
        return np.log(labels_of(5, 3).read(frame))

    forecast = make_forecast("normal")
    names = [f"log({name})" for name in forecast.names]
    forecast.labels = replace(forecast.labels, names=names, read_responses=read)
    with pytest.raises(DataError, match="original column, or an array"):
        forecast.marginal([2]).logpdf(Y["y_2"])
    with pytest.raises(ArgumentError, match=r"column called 'log\(y_0\)'"):
        forecast.condition(Y[["y_0"]])
    np.testing.assert_allclose(forecast.marginal([2]).observations(np.exp(Y)), Y[["y_2"]])
    total = forecast.aggregate([1, 1, 1])
    np.testing.assert_allclose(total.observations(np.exp(Y))[:, 0], Y.sum(axis=1))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: f.interval(90), "write 0.9"),
        (lambda f: f.quantile([0.5, 1]), r"in \(0, 1\)"),
        (lambda f: f.sample(0), "at least 1"),
        (lambda f: f.sample(2, seed="x"), "seed"),
        (lambda f: f.residuals(Y, "whitend"), "Did you mean 'whitened'"),
        (lambda f: f.marginal(["y_7"]), "no component 'y_7'"),
        (lambda f: f.marginal([0, "y_0"]), "twice"),
        (lambda f: f.marginal([]), "at least one"),
        (lambda f: f.condition(Y), "all components"),
        (lambda f: f.condition({"z": 1}), "no component 'z'"),
        (lambda f: f.aggregate([1, 1]), "3 components"),
        (lambda f: f.aggregate([0, 0, 0]), "not all zero"),
        (lambda f: f.aggregate({"s": {"z": 1}}), "no component 'z'"),
        (lambda f: concat([f, make_forecast("t")]), "kinds or names differ"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ArgumentError, match=message):
        call(make_forecast("normal"))
