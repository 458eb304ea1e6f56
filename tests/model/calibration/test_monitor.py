"""`fit.calibration()` and its warning."""

import warnings

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import (
    CalibrationWarning,
    ExtrapolationWarning,
    GaussianCopula,
    MvT,
    StorageError,
    backtest,
    gamlss,
    load,
    mvgamlss,
)
from gamlss_mv.model import storage
from gamlss_mv.model.calibration.monitor import Monitor, with_scores
from gamlss_mv.support.archive import VERSION


def rows(n, seed=0, shift=0.0, scale=1.0):
    """Of the two responses, only b changes."""
    x, a, b = np.random.default_rng(seed).normal(size=(3, n))
    return pd.DataFrame({"x": x, "a": x + a, "b": x + shift + scale * (0.6 * a + 0.8 * b)})


def expected(scores):
    recent = scores.clip(-5, 5).ewm(alpha=0.01)
    covered = (scores.abs() <= 1.6448536269514722).astype(float).ewm(alpha=0.01).mean()
    return np.array([recent.mean().iloc[-1], recent.std().iloc[-1], covered.iloc[-1]]).T


def warnings_of(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", CalibrationWarning)
        action()
    return [str(each.message) for each in caught]


@pytest.fixture(scope="module")
def fit():
    return mvgamlss("cbind(a, b) ~ x", data=rows(3000))


def test_before_any_update_there_is_nothing_to_judge(fit):
    table = fit.calibration()
    assert table.index.tolist() == ["a", "b"] and table.isna().all(axis=None)
    assert table.columns.tolist() == ["bias", "spread", "coverage"]
    assert "Calibration" not in str(fit.summary())


@pytest.mark.parametrize(
    "options",
    [
        {"family": MvT("CD"), "mean_fit": "marginal"},
        {"family": GaussianCopula("LO"), "recalibrate": 0.1},
        {"transform": "asinh", "recalibrate": 0.1},
    ],
)
def test_it_describes_the_forecasts_that_were_given_before_each_update(options):
    fit, new, scores = mvgamlss("cbind(a, b) ~ x", data=rows(200), **options), rows(60, 1, 0.3), []
    for batch in (new[:1], new[1:2], new[2:30], new[30:]):
        scores.append(fit.predict(batch).residuals(batch))
        fit.update(batch)
    np.testing.assert_allclose(fit.calibration(), expected(pd.concat(scores)), rtol=1e-8)
    assert "Calibration of recent forecasts: bias" in str(fit.summary())


@pytest.mark.parametrize("family", [MvT(), GaussianCopula("LO")])
def test_missing_responses_are_skipped(family):
    options = {"family": family, "na_action": "partial", "recalibrate": 0.05}
    fit, new = mvgamlss("cbind(a, b) ~ x", data=rows(200), **options), rows(40, 1)
    new.loc[::3, "a"] = np.nan
    scores = fit.predict(new).residuals(new)
    covered = (scores.abs() <= 1.6448536).where(scores.notna()).astype(float)
    table = fit.update(new).calibration()
    np.testing.assert_allclose(table["bias"], scores.ewm(alpha=0.01).mean().iloc[-1])
    np.testing.assert_allclose(table["coverage"], covered.ewm(alpha=0.01).mean().iloc[-1])
    assert fit.predict(new).median().notna().all(axis=None)


def test_rows_that_the_guard_damps_are_judged_by_their_damped_forecasts():
    train, new = rows(500).eval("a = a * exp(0.3 * x)"), rows(15, 1).assign(x=25.0)
    fit = gamlss("a ~ 1", "~ x", data=train)
    new["a"] *= 300
    with pytest.warns(ExtrapolationWarning):
        scores = fit.predict(new).residuals(new).to_frame()
    np.testing.assert_allclose(fit.update(new).calibration(), expected(scores))


def test_a_long_batch_is_judged_by_its_latest_rows(fit):
    new = rows(3000, 2, scale=1.1)
    table = fit.copy().update(new[:5]).update(new).calibration()
    scores = fit.copy().update(new[:5]).predict(new).residuals(new)
    np.testing.assert_allclose(table, expected(scores), rtol=1e-7)


@pytest.mark.parametrize("family", ["PO", "BI", "ZAGA"])
def test_atoms_get_scores_that_are_normal_and_the_same_every_time(family):
    rng = np.random.default_rng(0)
    y = {"PO": rng.poisson(0.4, 1600), "BI": rng.random(1600) < 0.2}.get(family)
    data = pd.DataFrame({"y": rng.gamma(2, size=1600) * (rng.random(1600) < 0.4)})
    data = data if y is None else data.assign(y=y * 1.0)
    fit = gamlss("y ~ 1", family=family, data=data[:1000])
    table = fit.copy().update(data[1000:]).calibration()
    assert (abs(table - [0, 1, 0.9]) < [0.2, 0.15, 0.06]).all(axis=None)
    pd.testing.assert_frame_equal(table, fit.update(data[1000:]).calibration())


def test_a_table_of_frequencies_is_judged_by_its_weights():
    y = np.linspace(-6, 6, 41)
    table = pd.DataFrame({"y": y, "w": 100 * np.exp(-(y**2) / 2)})
    fit = gamlss("y ~ 1", weights="w", data=table).update(table)
    assert fit.calibration().loc["y", "spread"] == pytest.approx(1, abs=0.06)


@pytest.mark.parametrize("change", [{"shift": 2}, {"shift": -2}, {"scale": 2}, {"scale": 0.3}])
def test_the_warning_names_the_component_and_the_remedies(fit, change):
    (message,) = warnings_of(lambda: backtest(fit, rows(300, 3, **change), batch_size=10))
    assert "'b'" in message and "'a'" not in message
    assert "recalibrate=0.05" in message and "forget=" in message


def test_a_spike_or_a_slight_error_gives_no_warning(fit):
    new = rows(600, 4, shift=0.3, scale=1.15)
    new.loc[590, "b"] = 40
    assert fit.copy().update(new).calibration().loc["b", "bias"] > 0.2


def test_it_warns_again_only_after_a_recovery_and_a_file_remembers_that(fit, tmp_path):
    fit = fit.copy()
    assert len(warnings_of(lambda: fit.update(rows(80, 5, scale=3)))) == 1
    assert "NOT CALIBRATED: b" in str(fit.summary())
    fit.save(tmp_path / "model.zip")
    loaded = load(tmp_path / "model.zip")
    pd.testing.assert_frame_equal(loaded.calibration(), fit.calibration())
    loaded.update(rows(150, 6, scale=4)).update(rows(1, 7, scale=4)).update(rows(800, 8))
    assert "NOT CALIBRATED" not in str(loaded.summary())
    assert len(warnings_of(lambda: loaded.update(rows(80, 9, scale=5)))) == 1


def test_a_component_that_stays_off_does_not_hide_another(fit):
    fit = fit.copy()
    assert len(warnings_of(lambda: fit.update(rows(80, 5, scale=3)))) == 1
    both = rows(150, 6, scale=4).eval("a = a + 3")
    (message,) = warnings_of(lambda: fit.update(both))
    assert "'a', 'b'" in message


def test_counts_are_not_told_to_recalibrate():
    counts = pd.DataFrame({"y": np.random.default_rng(0).poisson(np.repeat([3, 12], [500, 60]))})
    fit = gamlss("y ~ 1", family="PO", data=counts[:500])
    (message,) = warnings_of(lambda: fit.update(counts[500:]))
    assert "forget=" in message and "recalibrate" not in message


def test_a_backtest_by_refits_warns_too(fit):
    with pytest.warns(CalibrationWarning, match="'b'"):
        backtest(fit, rows(120, 3, scale=3), batch_size=40, refit=rows(3000))


def test_a_missing_score_leaves_its_component_as_it_was():
    scores, empty = np.random.default_rng(0).normal(size=(2, 50)), Monitor.empty(2)
    scores[0, 40:] = np.nan

    def statistics(scores):
        sums = with_scores(empty.sums, scores.copy(), np.ones(scores.shape[1]), 100.0, 2.0)
        return empty._replace(sums=sums).statistics()

    np.testing.assert_allclose(statistics(scores)[:, 0], statistics(scores[:, :40])[:, 0])


def test_right_models_from_small_first_fits_seldom_warn():
    def run(seed):
        data = rows(620, seed)
        return warnings_of(lambda: gamlss("a ~ x + b", data=data[:20]).update(data[20:]))

    assert not any(run(seed) for seed in range(25))


def test_a_damaged_record_is_refused(fit):
    state = storage.to_state(fit._setup, fit._learned)
    state["record"]["log_width"] = np.array([0.0, np.nan])
    with pytest.raises(StorageError, match="impossible number"):
        storage.from_state(state, VERSION, None, None, False)
