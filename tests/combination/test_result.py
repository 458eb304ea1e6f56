import copy
import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from combination.combination_cases import PROBS, pinball, restored, saved_state, simulate
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.combination import Combination, WeightSpline, combine, kernels
from gamlss_mv.evaluation import score
from gamlss_mv.support.errors import ArgumentError, DataError, StorageError

EXPERTS, Y = simulate()
NAMES = ["_a$", "b|<i>", "c"]
FRAME = pd.DataFrame(Y, pd.date_range("2020-01-01", periods=len(Y)), ["x", "y$", "z"])


def named(rows, experts=EXPERTS):
    return {name: experts[rows, :, :, k] for k, name in enumerate(NAMES)}


def tuned_pool():
    return combine(
        named(slice(25)),
        FRAME[:25],
        PROBS,
        forget=np.array([0, 0.2]),
        basis_probs=["pointwise", WeightSpline(1, mu=0.4)],
        smooth_marginals=2,
        initial_weights=[1, 2, 3],
        lead_time=2,
        forget_loss=0.3,
    )


def through_json(state):
    arrays = []

    def set_aside(array):
        assert isinstance(array, np.ndarray) and array.dtype.kind in "fi"
        arrays.append(array)
        return {"array": len(arrays) - 1}

    text = json.dumps(state, default=set_aside, allow_nan=False)
    return json.loads(text, object_hook=lambda d: arrays[d["array"]] if "array" in d else d), arrays


@pytest.mark.parametrize(
    "clone",
    [
        Combination.copy,
        copy.copy,
        copy.deepcopy,
        lambda pool: pickle.loads(pickle.dumps(pool)),
        lambda pool: restored(through_json(saved_state(pool))[0]),
    ],
)
def test_a_clone_goes_on_exactly_and_apart(clone):
    pool, rest = tuned_pool(), named(slice(25, None))
    twin = clone(pool)
    assert_array_equal(twin.predict(rest), pool.predict(rest))
    twin.update(rest, FRAME[25:])
    assert pool.steps == len(pool.predictions) == 25
    pool.copy().update(rest, -FRAME[25:])
    pool.update(rest, FRAME[25:])
    assert_array_equal(twin.predictions[-15:], pool.predictions[25:])
    assert_array_equal(twin.weights, pool.weights)
    assert str(twin.summary()) == str(pool.summary())


def test_the_state_holds_no_rows():
    pool = tuned_pool()
    arrays = through_json(saved_state(pool))[1]
    saved = np.concatenate([array.ravel() for array in arrays])
    assert not np.isin(saved, np.r_[Y.ravel(), EXPERTS.ravel(), pool.predictions.ravel()]).any()
    pool.update(named(slice(25, None)), FRAME[25:])
    assert [a.shape for a in through_json(saved_state(pool))[1]] == [a.shape for a in arrays]
    assert restored(saved_state(pool)).loss.shape == (0, 3, 5)


@pytest.mark.parametrize(
    ("part", "name", "damage"),
    [
        ("learner", "states", lambda states: states[:-1]),
        ("learner", "states", lambda states: states * np.nan),
        ("learner", "states", lambda states: -states),
        ("learner", "leaders", lambda leaders: leaders + 4),
        ("learner", "lead_time", lambda _: 3),
        ("learner", "start", lambda start: -start),
        ("learner", "settings", lambda settings: [{**s, "forget": 7} for s in settings]),
        ("learner", "settings", lambda _: [{}]),
        ("layout", "experts", lambda names: names[:2]),
        ("record", "steps", lambda _: None),
    ],
)
def test_a_damaged_state_is_refused(part, name, damage):
    state = saved_state(tuned_pool())
    state[part][name] = damage(state[part][name])
    with pytest.raises(StorageError, match="not a whole saved combination"):
        restored(state)


def test_an_interrupted_update_changes_nothing(monkeypatch):
    pool, rest, run, calls = tuned_pool(), named(slice(25, None)), kernels.run, []
    before = pickle.dumps(pool)

    def interrupted(*arguments):
        run(*arguments)
        calls.append(1)
        if len(calls) >= 5:  # All four settings have learned by now.
            raise KeyboardInterrupt

    monkeypatch.setattr(kernels, "run", interrupted)
    with pytest.raises(KeyboardInterrupt):
        pool.update(rest, FRAME[25:])
    assert pickle.dumps(pool) == before


def test_an_update_allocates_no_more_after_a_long_past():
    def peak(steps):
        pool = combine(*simulate(steps=steps), PROBS)
        tracemalloc.start()
        pool.update(EXPERTS[:1], Y[:1])
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(20_000) < peak(10) + 10_000


def test_without_history_only_the_latest_call_is_kept():
    pool = combine(EXPERTS[:30], Y[:30], PROBS, keep_history=False).update(EXPERTS[30:], Y[30:])
    whole = combine(EXPERTS, Y, PROBS)
    assert pool.index.tolist() == list(range(30, 40))
    assert_array_equal(pool.loss, whole.loss[30:])
    pd.testing.assert_frame_equal(pool.summary().to_frame(), whole.summary().to_frame())


def test_summary_gives_mean_losses():
    experts, y = EXPERTS.copy(), Y.copy()
    experts[:10, :, :, 1], y[20] = np.nan, np.nan
    pool = combine(named(slice(None), experts), y, PROBS, forget=[0, 0.1])
    forecasts = [pool.predictions, np.nanmean(experts, axis=-1), *np.moveaxis(experts, -1, 0)]
    table = pool.summary().to_frame()
    assert table["forecast"].tolist() == ["combination", "naive mean", *NAMES]
    assert_allclose(
        table["pinball"], [np.nanmean(pinball(q, y[..., None], PROBS)) for q in forecasts]
    )
    assert table["steps"].tolist() == [39, 39, 39, 29, 39]
    assert "Best of 2 settings" in str(pool.summary()) and "<i>" not in pool.summary().to_html()


def test_the_forecast_is_scored():
    pool = tuned_pool()
    assert_allclose(score(pool.forecast(), FRAME[:25])["crps"], 2 * pool.loss.mean(axis=(1, 2)))


def test_tidy_weights():
    pool = tuned_pool()
    latest = pool.tidy_weights().set_index(["marginal", "prob", "expert"])["weight"]
    assert latest["z", PROBS[1], "_a$"] == pool.weights[2, 1, 0]
    history = pool.tidy_weights(history=True).set_index(["step", "marginal", "prob", "expert"])
    assert history["weight"][FRAME.index[9], "x", PROBS[3], "c"] == pool.weight_history[9, 0, 3, 2]


def test_plots_draw_the_weights():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    pool = tuned_pool()
    cases = [
        ("time", {"marginal": "y$", "prob": 0.5}, pool.weight_history[:, 1, 2]),
        ("probability", {}, pool.weights.mean(axis=0)),
        ("marginal", {"prob": PROBS[0]}, pool.weights[:, 0]),
    ]
    for ax, (over, at, expected) in zip(figure.subplots(3), cases, strict=True):
        assert pool.plot_weights(over, ax=ax, **at) is ax
        assert_allclose(np.transpose([line.get_ydata() for line in ax.lines]), expected)
        assert len(ax.get_legend().get_texts()) == 3
    figure.draw_without_rendering()


def test_plots_refuse_what_they_cannot_show():
    pool = tuned_pool()
    with pytest.raises(ArgumentError, match="nearest is 0.5"):
        pool.plot_weights(prob=0.52)
    with pytest.raises(ArgumentError, match="no component 'w'"):
        pool.plot_weights(marginal="w")
    with pytest.raises(ArgumentError, match="every marginal"):
        pool.plot_weights("marginal", marginal="x")
    with pytest.raises(DataError, match="no steps"):
        restored(saved_state(pool)).plot_weights()
