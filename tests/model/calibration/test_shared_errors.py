"""One bad day among rows that share their errors is no reason to forget, or to warn."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import CalibrationWarning, Control, gamlss
from gamlss_mv.data.timeline import Timeline
from gamlss_mv.model.calibration.monitor import with_scores
from gamlss_mv.model.calibration.shared_errors import rows_per_occasion, with_shared_scores

HOURS = pd.date_range("2024-01-01", periods=24 * 36, freq="h")


@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")
@pytest.mark.parametrize("index", [HOURS, HOURS.normalize()], ids=["hours", "panel"])
def test_bad_days_leave_the_updates_as_they_are_without_the_guard(index):
    y = np.random.default_rng(0).standard_t(5, len(index))
    y[24 * 30 : 24 * 33] += 8
    data, logliks = pd.DataFrame({"y": y}, index), []
    for guard in (True, False):
        options = {"family": "TF", "forget": 0.001, "control": Control(guard=guard)}
        fit = gamlss("y ~ 1", data=data[: 24 * 30], **options)
        for day in range(30, 36):
            fit.update(data[24 * day : 24 * (day + 1)])
        logliks.append(fit.loglik)
    assert logliks[0] == logliks[1]


@pytest.mark.parametrize("is_panel", [False, True])
def test_one_bad_day_gives_no_warning_but_a_lasting_change_does(is_panel):
    index = pd.date_range("2024-01-01", periods=24 * 229, freq="h")
    y = np.random.default_rng(0).normal(size=(229, 24))
    y[220] += 3
    y[224:] += 4
    data = pd.DataFrame({"y": y.ravel()}, index.normalize() if is_panel else index)
    fit = gamlss("y ~ 1", data=data[: 24 * 200]).update(data[24 * 200 : 24 * 220])
    for day in range(220, 224):
        fit.update(data[24 * day : 24 * (day + 1)])
    with pytest.warns(CalibrationWarning):
        for day in range(224, 229):
            fit.update(data[24 * day : 24 * (day + 1)])


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (HOURS[:48], 24),
        (HOURS[:48].to_period("h"), 24),
        (pd.date_range("2024-03-25", periods=14, tz="Europe/Berlin"), 1),
        (pd.date_range("2024-01-01", periods=960, freq="s"), 96),
        (pd.period_range("2024-01", periods=3, freq="M").repeat(200), 200),
        (pd.Index([2001, 2002]).repeat(50), 50),
        (pd.Index(range(30)), 1),
    ],
)
def test_the_rows_of_one_time_or_day(times, expected):
    assert rows_per_occasion(Timeline.of(times), len(times)) == expected


def test_rows_that_count_in_full_give_the_sums_of_single_rows():
    rng = np.random.default_rng(0)
    sums, scores, weights = rng.random((7, 2)), 3 * rng.normal(size=(2, 40)), rng.random(40)
    scores[0, ::3] = np.nan
    arguments = sums, scores, weights, 50.0, 3.0
    np.testing.assert_allclose(with_shared_scores(*arguments, 1.0), with_scores(*arguments))
