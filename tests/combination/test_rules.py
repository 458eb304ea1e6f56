import json

import numpy as np
import pytest
from combination.combination_cases import PROBS, pinball, plain_rules, saved_state, simulate
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.combination import WeightSpline, combine
from gamlss_mv.combination.rules import METHODS, exp_of_negative

PROFOC_RUNS = {
    "boa": {},
    "bewa": {"method": "bewa"},
    "ewa": {"method": "ewa"},
    "ml_poly": {"method": "ml_poly"},
    "boa_forget_0.02": {"forget": 0.02},
    "boa_fixed_share_0.1": {"fixed_share": 0.1},
    "boa_soft_threshold_0.05": {"soft_threshold": 0.05},
    "boa_hard_threshold_0.1": {"hard_threshold": 0.1},
    "boa_constant_weights": {"basis_probs": "constant", "basis_marginals": "constant"},
    "boa_penalised_over_probs": {"smooth_probs": 10},
    "boa_forget_grid": {"forget": [0, 0.02, 0.1]},
}

options = st.fixed_dictionaries(
    {"method": st.sampled_from(METHODS)},
    optional={
        "forget": st.sampled_from([0.05, 1.0, [0, 0.3]]),
        "gradient": st.booleans(),
        "learning_rate": st.sampled_from([0.01, 1e6]),
        "soft_threshold": st.floats(0, 1),
        "hard_threshold": st.floats(0, 1),
        "fixed_share": st.floats(0, 1),
        "basis_probs": st.sampled_from(["constant", WeightSpline(1, degree=2)]),
        "basis_marginals": st.sampled_from(["constant", ["pointwise", WeightSpline(0)]]),
        "smooth_probs": st.sampled_from([3.0, [0, 100]]),
        "smooth_marginals": st.just(2.0),
        "penalty_order": st.floats(1, 2),
        "lead_time": st.integers(0, 3),
    },
)


def with_gaps(seed, **sizes):
    experts, y = simulate(seed=seed, **sizes)
    rng = np.random.default_rng(seed)
    y[rng.random(y.shape) < 0.2] = np.nan
    asleep = rng.random(experts[:, :, :1].shape) < 0.2
    return np.where(asleep, np.nan, experts), y


@pytest.mark.parametrize("name", PROFOC_RUNS)
def test_matches_profoc(name, data_file):
    reference = json.loads(data_file("profoc.json").read_text())
    assert set(reference["runs"]) == set(PROFOC_RUNS)
    pool = combine(reference["experts"], reference["y"], reference["probs"], **PROFOC_RUNS[name])
    run = reference["runs"][name]
    assert_allclose(pool.loss.mean(), run["mean_pinball"], rtol=0, atol=1e-7)
    assert_allclose(pool.weights, run["final_weights"], rtol=0, atol=1e-7)
    assert_allclose(pool.predictions[-1], run["last_prediction"], rtol=0, atol=1e-7)


@pytest.mark.parametrize("method", ["boa", "bewa", "ewa", "ml_poly"])
@pytest.mark.parametrize(
    "arguments",
    [
        {"gradient": False, "fixed_share": 0.1},
        {"learning_rate": 1.7, "forget": 0.1, "fixed_share": 0.1},
        {"initial_weights": np.array([0.2, 0.7, 0.1])},
        {"lead_time": 2, "fixed_share": 0.1},
        {"soft_threshold": 0.05, "hard_threshold": 0.1, "fixed_share": 0.2},
    ],
)
def test_matches_plain_numpy(method, arguments):
    experts, y = simulate()
    pool = combine(experts, y, PROBS, method, **arguments)
    predictions, weights = plain_rules(experts, y, method, **arguments)
    assert_allclose(pool.predictions, predictions, rtol=0, atol=1e-9)
    assert_allclose(pool.weights, weights, rtol=0, atol=1e-9)
    assert_allclose(pool.loss, pinball(predictions, y[..., None], PROBS), rtol=0, atol=1e-9)


def test_bases_and_smoothers_on_both_axes_match_plain_numpy():
    experts, y = simulate(marginals=4)
    pool = combine(
        experts,
        y,
        PROBS,
        basis_marginals=WeightSpline(0),
        basis_probs=WeightSpline(1),
        smooth_marginals=2,
        smooth_probs=5,
    )
    x = np.arange(1, 5) / 5
    bases = np.c_[1 - x, x], np.maximum(1 - 2 * abs(PROBS[:, None] - [0, 0.5, 1]), 0)
    differences = [np.diff(np.eye(n), axis=0) for n in (4, 5)]
    hats = [
        np.linalg.inv(np.eye(d.shape[1]) + lam * d.T @ d)
        for d, lam in zip(differences, (2, 5), strict=True)
    ]
    predictions, weights = plain_rules(experts, y, bases=bases, hats=hats)
    assert_allclose(pool.predictions, predictions, rtol=0, atol=1e-9)
    assert_allclose(pool.weights, weights, rtol=0, atol=1e-9)


@pytest.mark.parametrize("forget", [0, 1])
def test_follow_the_leader_picks_the_least_loss(forget):
    experts, y = simulate()
    losses = pinball(experts, y[..., None, None], PROBS[:, None])
    leaders = (losses if forget else losses.cumsum(axis=0)).argmin(axis=-1)
    history = combine(experts, y, PROBS, "ftl", forget=forget).weight_history
    assert_array_equal(history[1:].argmax(axis=-1), leaders[:-1])
    assert_allclose(history[1:].max(axis=-1), 1)


def test_naive_is_the_mean_of_the_awake():
    experts, y = simulate()
    experts[5:9, :, :, 1] = np.nan
    assert_allclose(combine(experts, y, PROBS, "naive").predictions, np.nanmean(experts, axis=-1))


def test_exponential():
    x = -np.r_[0, np.geomspace(1e-12, 128, 500)]
    assert_allclose([exp_of_negative(value) for value in x], np.exp(x), rtol=1e-13)
    assert exp_of_negative(-1e300) == exp_of_negative(-128.0)


@given(options, st.lists(st.integers(0, 15), max_size=15), st.integers(0, 99))
def test_updates_equal_one_call_to_the_bit(arguments, cuts, seed):
    experts, y = with_gaps(seed, steps=15)
    whole = combine(experts, y, PROBS, **arguments)
    parts = zip(np.split(experts, sorted(cuts)), np.split(y, sorted(cuts)), strict=True)
    pool = combine(*next(parts), PROBS, **arguments)
    for part in parts:
        pool.update(*part)
    for name in ("predictions", "weights", "weight_history", "loss", "chosen", "crossings"):
        assert_array_equal(getattr(pool, name), getattr(whole, name))


@given(options, st.integers(0, 99))
def test_weights_are_convex_whatever_is_missing(arguments, seed):
    experts, y = with_gaps(seed)
    pool = combine(experts, y, PROBS, **arguments)
    anyone_awake = ~np.isnan(experts).all(axis=-1)
    assert pool.weight_history.min() >= 0
    assert_allclose(pool.weights.sum(axis=-1), 1)
    assert_allclose(pool.weight_history.sum(axis=-1), anyone_awake)
    assert not pool.weight_history[np.isnan(experts)].any()
    expected = np.sort(np.nansum(pool.weight_history * experts, axis=-1))
    assert_allclose(pool.predictions, np.where(anyone_awake, expected, np.nan), atol=1e-12)


@pytest.mark.parametrize("lead_time", [0, 3])
def test_no_weight_sees_its_own_step(lead_time):
    experts, y = simulate()
    changed = y.copy()
    changed[20:] = 5 - y[20:]
    before, after = (
        combine(experts, observed, PROBS, forget=[0, 0.5], smooth_probs=1, lead_time=lead_time)
        for observed in (y, changed)
    )
    first = 21 + lead_time
    assert_array_equal(before.weight_history[:first], after.weight_history[:first])
    assert_array_equal(before.chosen[:first], after.chosen[:first])
    assert abs(before.weight_history[first] - after.weight_history[first]).max() > 1e-3


@pytest.mark.parametrize("lead_time", [0, 2])
def test_predict_gives_what_update_records_after_the_lead_time(lead_time):
    experts, y = simulate()
    experts[30 + lead_time, 0, :, 1] = np.nan
    pool = combine(experts[:30], y[:30], PROBS, forget=[0, 0.2], lead_time=lead_time)
    ahead = pool.predict(experts[30:])
    pool.update(experts[30:], y[30:])
    assert_array_equal(ahead[lead_time], pool.predictions[30 + lead_time])


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("n_experts", [1, 3])
def test_identical_experts_keep_their_starting_weights(method, n_experts):
    experts, y = simulate(experts=1)
    start = np.arange(1.0, n_experts + 1)
    pool = combine(experts.repeat(n_experts, -1), y, PROBS, method, initial_weights=start)
    assert_allclose(pool.weights, np.broadcast_to(start / start.sum(), pool.weights.shape))
    assert_allclose(pool.predictions, experts[..., 0])


@pytest.mark.parametrize("method", ["boa", "ml_poly"])
def test_an_expert_without_regret_does_not_take_all_weight(method):
    pool = combine([[[0.1, 0.2, 0.3]]], [1.0], [0.5], method)
    assert_allclose(pool.weights[0, 1], 1 / 3)


@pytest.mark.parametrize("method", ["boa", "bewa", "ewa", "ml_poly"])
def test_long_forgetting_without_regret_stays_finite(method):
    experts, y = simulate(steps=1500, marginals=1)
    experts[10:] = experts[10:, :, :, :1]
    assert np.isfinite(combine(experts, y, PROBS, method, forget=0.5).weight_history).all()


@pytest.mark.parametrize("basis", ["pointwise", "constant"])
def test_a_missing_observation_teaches_nothing(basis):
    experts, y = simulate()
    kept = np.arange(len(y)) % 4 > 0
    arguments = {"forget": [0.1, 0.3], "forget_loss": 0.2, "basis_probs": basis}
    pool = combine(experts, np.where(kept[:, None], y, np.nan), PROBS, **arguments)
    without = combine(experts[kept], y[kept], PROBS, **arguments)
    assert_array_equal(pool.predictions[kept], without.predictions)
    assert_array_equal(pool.settings["loss"], without.settings["loss"])
    assert np.isnan(pool.loss[~kept]).all() and np.isfinite(pool.predictions).all()


@pytest.mark.parametrize("basis", ["pointwise", "constant"])
def test_a_sleeper_wakes_with_the_state_it_had(basis):
    experts, y = simulate()
    experts[20:, :, :, 2] = np.nan
    pool = combine(experts[:20], y[:20], PROBS, forget=0.2, basis_probs=basis)
    before = saved_state(pool)["learner"]["states"].reshape(3, 3, -1)
    after = saved_state(pool.update(experts[20:], y[20:]))["learner"]["states"].reshape(3, 3, -1)
    assert_array_equal(after[:, 2], before[:, 2])
    assert (after[:, :2] != before[:, :2]).all()


def test_an_expert_that_never_wakes_changes_nothing():
    experts, y = simulate()
    padded = np.concatenate([experts, np.full_like(experts[..., :1], np.nan)], axis=-1)
    assert_allclose(
        combine(padded, y, PROBS, "ewa").predictions, combine(experts, y, PROBS, "ewa").predictions
    )
    assert_allclose(combine(padded, y, PROBS).weights[..., 3], 1 / 4)


@pytest.mark.parametrize("method", ["boa", "bewa", "ml_poly", "ftl"])
@pytest.mark.parametrize("scale", [1e-8, 1e8])
def test_units_do_not_matter(method, scale):
    experts, y = simulate()
    scaled = combine(experts * scale, y * scale, PROBS, method)
    assert_allclose(scaled.weights, combine(experts, y, PROBS, method).weights, atol=1e-9)


def test_a_threshold_above_all_weights_keeps_the_largest():
    experts, y = simulate(steps=1)
    plain = combine(experts, y, PROBS).weights
    assert_allclose(
        combine(experts, y, PROBS, hard_threshold=1).weights, np.eye(3)[plain.argmax(axis=-1)]
    )


def test_crossings_are_counted_and_sorted():
    experts, y = simulate(marginals=10)
    raw = combine(experts, y, PROBS, "ftl", sort=False)
    pool = combine(experts, y, PROBS, "ftl")
    crossed = (np.diff(raw.predictions) < 0).any(axis=-1).sum(axis=-1)
    assert crossed.sum() > 10
    assert_array_equal(raw.crossings, crossed)
    assert_array_equal(pool.crossings, crossed)
    assert_array_equal(pool.predictions, np.sort(raw.predictions))
    assert f"at {(crossed > 0).sum()} steps, in {crossed.sum()} marginals" in str(pool.summary())
