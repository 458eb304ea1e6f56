"""One bad day among rows that share their errors is no reason to forget."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import Control, gamlss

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
