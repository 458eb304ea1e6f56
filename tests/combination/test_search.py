import sys

import numpy as np
import pytest
from combination.combination_cases import PROBS, simulate
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv.combination import BayesianSearch, RandomSearch, WeightSpline, combine
from gamlss_mv.support import parallel
from gamlss_mv.support.errors import ArgumentError, MissingExtraError

FORGET = [0.0, 0.1, 0.3, 0.6]


def with_a_break():
    experts, y = simulate(steps=80)
    experts[30:] = experts[30:, :, :, ::-1].copy()
    return experts, y


@pytest.mark.parametrize(("forget_loss", "lead_time"), [(0, 0), (0.2, 2)])
def test_each_step_uses_the_best_setting_so_far(forget_loss, lead_time):
    experts, y = with_a_break()
    pool = combine(experts, y, PROBS, forget=FORGET, forget_loss=forget_loss, lead_time=lead_time)
    singles = [combine(experts, y, PROBS, forget=f, lead_time=lead_time) for f in FORGET]
    losses = np.array([single.loss.sum(axis=(1, 2)) for single in singles])
    for t in range(len(y)):
        known = max(0, t - lead_time)
        best = (losses[:, :known] @ (1 - forget_loss) ** np.arange(known)[::-1]).argmin()
        assert pool.chosen[t] == best
        assert_array_equal(pool.predictions[t], singles[best].predictions[t])
    assert len(set(pool.chosen)) > 1
    again = combine(experts, y, PROBS, lead_time=lead_time, **pool.best_setting)
    assert_array_equal(again.weights, pool.weights)


def test_lists_multiply_also_inside_a_spline():
    spline = WeightSpline(mu=[0.3, 0.5, 0.7])
    pool = combine(*simulate(), PROBS, ["boa", "ewa"], smooth_probs=1, spline_probs=spline)
    assert len(pool.settings[["method", "spline_probs.mu"]].drop_duplicates()) == 6
    assert pool.settings["loss"].nunique() == 6


def test_threads_do_not_change_the_result(monkeypatch):
    results = []
    for count in (1, 3):
        monkeypatch.setattr(parallel, "thread_count", lambda _, count=count: count)
        results.append(combine(*with_a_break(), PROBS, forget=FORGET, smooth_probs=[0, 1, 9]))
    assert_array_equal(results[0].predictions, results[1].predictions)


def test_random_search_samples_a_huge_grid_by_seed():
    names = ["forget", "fixed_share", "soft_threshold", "hard_threshold", "smooth_probs"]
    space = dict.fromkeys(names, np.linspace(0, 0.1, 16))
    first, same, other = (
        combine(*simulate(), PROBS, search=RandomSearch(7, seed), **space).settings
        for seed in (1, 1, 2)
    )
    assert len(first) == 7 and first.equals(same) and not first.equals(other)
    with pytest.raises(ArgumentError, match="1,048,576 settings.*RandomSearch"):
        combine(*simulate(), PROBS, **space)
    assert len(combine(*simulate(), PROBS, forget=FORGET, search=RandomSearch(9)).settings) == 4


def test_a_state_beyond_memory_is_refused():
    probs = np.arange(1, 1000) / 1000
    with pytest.raises(ArgumentError, match="GB"):
        combine(np.zeros((1, 50, 999, 20)), np.zeros((1, 50)), probs, forget=np.linspace(0, 1, 400))


def test_bayesian_search_looks_at_the_burn_in_alone(capfd):
    pytest.importorskip("optuna")
    experts, y = with_a_break()
    losses = [combine(experts, y, PROBS, forget=f).loss[35:50].sum() for f in FORGET]
    ranked = [FORGET[i] for i in np.argsort(losses)]
    y[50:] += 100
    fixed = combine(experts, y, PROBS, forget=FORGET, search=BayesianSearch(16, 50, skip=35))
    assert fixed.settings["forget"].tolist() == ranked[:1] != [0.0]
    assert_allclose(fixed.summary().to_frame()["pinball"][0], fixed.loss[50:].mean())
    both = combine(experts, y, PROBS, forget=FORGET, search=BayesianSearch(16, 50, 35, online=True))
    assert both.settings["forget"].tolist() == ranked
    assert_array_equal(both.predictions, combine(experts, y, PROBS, forget=ranked).predictions)
    assert capfd.readouterr() == ("", "")


def test_bayesian_search_is_seeded_and_takes_choices_that_are_not_numbers():
    pytest.importorskip("optuna")
    space = {"method": ["boa", "ewa"], "forget": np.linspace(0, 0.5, 50)}
    first, same = (
        combine(*simulate(), PROBS, search=BayesianSearch(14, 20, online=True), **space).settings
        for _ in range(2)
    )
    assert first.equals(same) and first["method"].nunique() == 2


def test_bayesian_search_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "optuna", None)
    with pytest.raises(MissingExtraError, match="tune"):
        combine(*simulate(), PROBS, forget=FORGET, search=BayesianSearch(4, 10))
