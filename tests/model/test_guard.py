"""The guard against exploding scales, in forecasts and in updates."""

import copy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gamlss_mv import (
    ArgumentError,
    Control,
    ExtrapolationWarning,
    GaussianCopula,
    MvNormal,
    MvT,
    Normal,
    backtest,
    gamlss,
    load,
    mvgamlss,
)
from gamlss_mv.inference.matching import same_rows
from gamlss_mv.model.guard import Knots

OFF = Control(guard=False)


def rows(n, seed=0, low=-2.0, high=2.0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(low, high, n)
    first, second = np.exp(0.5 * x) * rng.standard_t(12, (2, n))
    return pd.DataFrame({"x": x, "y": first, "z": (0.4 + 0.15 * x) * first + second})


def at(*x, y=0.5):
    return pd.DataFrame({"x": x, "y": y, "z": y})


def fitted(**arguments):
    return gamlss("y ~ x", **{"sigma": "~ x", "data": rows(600), **arguments})


def sigma(fit, *x):
    return np.asarray(fit.predict(at(*x)).params["sigma"]).ravel()


@pytest.fixture(scope="module")
def shared():
    return fitted()


@pytest.fixture
def fit(shared):
    return copy.deepcopy(shared)


def test_ordinary_extrapolation_is_exact(fit):
    assert np.array_equal(sigma(fit, -4.5, 0, 4.5), sigma(fitted(control=OFF), -4.5, 0, 4.5))


def test_a_scale_grows_in_proportion_and_other_rows_stay_exact(fit):
    with pytest.warns(ExtrapolationWarning, match=r"row 1 the term 'x'.*sigma.*3 more"):
        usual, far, twice, low, lower = sigma(fit, 1, 1e4, 2e4, -1e4, -2e4)
    assert usual == sigma(fit, 1)[0]
    assert [twice / far, low / lower] == pytest.approx([2, 2], rel=1e-3)


def test_without_the_guard_it_grows_exponentially():
    first, second, third = np.log(sigma(fitted(control=OFF), 0, 100, 200))
    assert third - second == pytest.approx(second - first) and second > 40
    with pytest.raises(ArgumentError, match="guard"):
        Control(guard="no")


@given(st.floats(-1e6, 1e6), st.floats(1e-3, 10), st.floats(0.1, 3))
@settings(max_examples=50, derandomize=True, deadline=None)
def test_damping_rises_and_never_faster_than_the_predictor(eta, step, unit):
    knots = Knots(np.array([[-1.0]]), np.array([[2.0]]), np.array([[unit]]), np.array([[3.0]]))
    rise = np.diff(knots.damped(np.array([[eta, eta + step]])))[0, 0]
    assert 0 < rise <= step * (1 + 1e-9)


def test_offsets_and_linear_links_are_not_damped():
    data = rows(300).assign(unit=1.0)
    fit = fitted(sigma="~ x + offset(log(unit))", data=data)
    scales = np.ravel(fit.predict(at(0, 0).assign(unit=[1, 1e9])).params["sigma"])
    assert scales[1] / scales[0] == pytest.approx(1e9)
    steps = np.diff(sigma(fitted(family=Normal(links={"sigma": "softplus"})), 1e3, 2e3, 3e3))
    assert steps[0] == pytest.approx(steps[1])


@pytest.mark.parametrize(
    "family",
    [
        MvT("MCD"),
        MvNormal("CD"),
        MvNormal("AR1"),
        MvNormal("LRA", rank=1),
        MvNormal("MCD", band="auto"),
    ],
    ids=repr,
)
@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_dependence_is_guarded_whatever_the_units(family, unit):
    data = rows(300)
    data[["y", "z"]] *= unit
    fit = mvgamlss("y + z ~ 1", sigma="~ x", dependence="~ x", family=family, data=data)
    fit.predict(at(-3, 3))
    with pytest.warns(ExtrapolationWarning):
        near, far = np.asarray(fit.predict(at(1e4, 2e4)).std())
    # Under "CD" the second variance is a product of both diagonal elements.
    assert (far < [2.2, 5 if family.structure == "CD" else 2.6] * near).all()


def test_a_copula_and_a_posterior_are_guarded(fit):
    copula = mvgamlss("y + z ~ 1", sigma="~ x", family=GaussianCopula("NO"), data=rows(200))
    posterior = fit.sample_posterior(rows(600), 50, seed=0)
    posterior.predict(at(-4, 4), size=50, seed=0)
    for predict in (copula.predict, posterior.predict):
        with pytest.warns(ExtrapolationWarning):
            assert np.asarray(predict(at(1000)).std()).max() < 1e5


def test_simulated_paths_do_not_explode():
    rng, y = np.random.default_rng(0), np.zeros(500)
    for t in range(1, len(y)):
        y[t] = np.exp(0.3 * min(abs(y[t - 1]), 4)) * rng.standard_normal()
    fit = gamlss("y ~ 1", sigma="~ abs(lag(y))", data=pd.DataFrame({"y": y}))
    fit.update(pd.DataFrame({"y": [300.0]}, index=[500]))
    with pytest.warns(ExtrapolationWarning):
        paths = fit.simulate(pd.DataFrame(index=range(501, 506)), size=50, seed=0)
    assert np.abs(np.asarray(paths)).max() < 1e15


@pytest.mark.parametrize("x", [1e3, -10, -1e4])
def test_a_wild_row_teaches_nothing_and_widens_nothing(fit, x):
    twin = copy.deepcopy(fit)
    with pytest.warns(ExtrapolationWarning, match="nothing from row 0,"):
        fit.update(at(x, y=1e4))
    for each in (fit, twin):
        each.update(rows(5, seed=1))
    with pytest.warns(ExtrapolationWarning):
        assert np.array_equal(sigma(fit, 0, 1, x), sigma(twin, 0, 1, x))
    assert fit.nobs == 606 and "passed over 1" in str(fit.summary())


@pytest.mark.parametrize("partitions", [0, 3])
def test_a_wild_row_among_others_is_as_if_it_were_not_there(partitions):
    fit, twin, later = fitted(forget=0.01), fitted(forget=0.01), rows(40, seed=1)
    mixed = pd.concat([later[:25], at(1e6), later[25:]], ignore_index=True)
    if partitions:
        mixed = pytest.importorskip("dask.dataframe").from_pandas(mixed, npartitions=partitions)
    with pytest.warns(ExtrapolationWarning, match="a row" if partitions else "row 25,"):
        fit.update(mixed)
    twin.update(later)
    with pytest.warns(ExtrapolationWarning):
        assert sigma(fit, 0, 1, 500) == pytest.approx(sigma(twin, 0, 1, 500), rel=1e-8)


@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")
@pytest.mark.filterwarnings("ignore:The update learned nothing")
@pytest.mark.parametrize("step", [1, 60])
def test_wild_rows_that_keep_coming_are_learned(fit, step):
    later = rows(60, seed=2, low=14, high=15)
    for first in range(0, 60, step):
        fit.update(later[first : first + step])
    assert np.log(sigma(fit, 14.5)) == pytest.approx(7.25, abs=0.3)


def test_rows_that_were_passed_over_are_still_recognised(fit):
    later = pd.concat([at(20), rows(4, seed=1), at(21)], ignore_index=True)
    for part in (later[:1], later[1:]):
        with pytest.warns(ExtrapolationWarning):
            fit.update(part)
    everything = pd.concat([rows(600), later], ignore_index=True)
    assert same_rows(fit._setup, fit._learned, everything, None).count == 606


def test_a_call_warns_once_of_its_stray_rows(fit):
    later = pd.concat([rows(3, seed=1), at(50, 60), rows(3, seed=2)], ignore_index=True)
    with pytest.warns(ExtrapolationWarning, match="the term 'x'") as of_backtest:
        backtest(fit, later)
    with pytest.warns(ExtrapolationWarning, match="nothing from row 3 and 1 more") as of_update:
        fit.update(later)
    assert len(of_backtest) == len(of_update) == 1


@pytest.mark.parametrize("step", [1, 100])
def test_a_level_that_was_seen_long_ago_is_no_extrapolation(step, tmp_path):
    data = rows(500).assign(holiday=lambda frame: 1.0 * (frame.index < 6))
    data["y"] *= np.exp(6 * data["holiday"])
    forecasts = []
    for control in (OFF, Control()):
        fit = fitted(sigma="~ x + holiday", data=data[:200], forget=0.01, control=control)
        for first in range(200, 500, step):
            fit.update(data[first : first + step])
        fit.save(tmp_path / "model")
        fit, holiday = load(tmp_path / "model"), at(2.1).assign(holiday=1.0)
        forecasts.append([fit.predict(holiday).std(), fit.update(holiday).predict(holiday).std()])
    assert np.array_equal(*forecasts)
    with pytest.warns(ExtrapolationWarning, match="'holiday'"):
        fit.predict(at(0).assign(holiday=10.0))


def test_a_spike_in_the_first_fit_is_forgotten_with_its_row():
    spike = at(16, y=np.exp(8))
    data = pd.concat([spike, rows(600)], ignore_index=True)
    assert np.log(sigma(fitted(data=data), 16)) == pytest.approx(8, abs=1)
    with pytest.warns(ExtrapolationWarning):
        assert np.log(sigma(fitted(data=data, forget=0.01), 16)) < 6


@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")
@pytest.mark.filterwarnings("ignore::gamlss_mv.ConvergenceWarning")
def test_a_rising_scale_is_followed_sooner_and_calm_rows_are_learned_as_ever():
    rng = np.random.default_rng(0)
    y = rng.standard_normal((900, 8)) / np.sqrt(rng.chisquare(6, (900, 1)) / 6)
    y[600:] *= 10
    data = pd.DataFrame(y).add_prefix("y_")
    scales = []
    for control in (Control(), OFF):
        fit = mvgamlss(
            "y_{i} ~ 1",
            components=range(8),
            family=MvT("MCD", band=0),
            forget=0.003,
            control=control,
            data=data[:400],
        )
        for first in range(400, 900, 20):
            fit.update(data[first : first + 20])
            if first in (580, 880):
                scales.append(np.sqrt(fit.predict(data[:1]).params["sigma"]).mean())
    calm, risen, calm_off, risen_off = scales
    assert calm == calm_off
    assert risen > 8 and risen_off < 6


def test_the_guard_is_saved(fit, tmp_path):
    with pytest.warns(ExtrapolationWarning, match="nothing from"):
        fit.update(at(1e3))
    fit.save(tmp_path / "model")
    again = load(tmp_path / "model")
    with pytest.warns(ExtrapolationWarning):
        assert np.array_equal(sigma(again, 0, 50), sigma(fit, 0, 50))
    assert "passed over 1" in str(again.summary())
