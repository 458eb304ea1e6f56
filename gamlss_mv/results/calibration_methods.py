"""What the fitted model tells of its recent forecasts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.forecast.labels import abbreviate
from gamlss_mv.model import updating
from gamlss_mv.model.calibration.monitor import LEVEL
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.support.arrays import Array


class CalibrationMethods:
    """The part of `FittedModel` that looks back at its forecasts."""

    _setup: ModelSetup
    _learned: ModelState

    def calibration(self) -> pd.DataFrame:
        """Tell how well the recent forecasts matched what then happened.

        Each row that `update` learns is first held against its forecast, after any recalibration.
        About the latest 100 rows count. Before the first update, all is NaN.

        Returns
        -------
        DataFrame
            One row per response. `bias` and `spread` are the mean and the standard deviation of
            the normal scores, and should be near 0 and 1. A positive bias means that the forecasts
            were too low, and a spread above 1 that they were too narrow. `coverage` is the share
            of the rows within their 90% intervals.

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ lag(temp_max)", data=weather[:1000]).update(weather[1000:])
        >>> fit.calibration().round(1).loc["temp_max", ["spread", "coverage"]].tolist()
        [1.0, 0.9]
        """
        statistics = self._learned.record.monitor.statistics()
        index = pd.Index(self._setup.spec.responses.names, name="component")
        return pd.DataFrame(statistics.T, index, ["bias", "spread", "coverage"])

    def _take_record(self, earlier: Any, rows: pd.DataFrame) -> None:
        """In a backtest by refits: go on from the model before, which has forecast `rows`."""
        record = updating.record_with(earlier._setup, earlier._learned, rows)
        self._learned = replace(self._learned, record=record)


def calibration_lines(setup: ModelSetup, learned: ModelState) -> list[str]:
    """For the summary: the range of each statistic over the components, and the recalibration."""
    (monitor, recalibration), spec, lines = learned.record, setup.spec, []
    bias, spread, coverage = monitor.statistics()
    if not np.isnan(spread).all():
        off = [spec.responses.names[at] for at in np.flatnonzero(monitor.warned)]
        lines.append(
            f"Calibration of recent forecasts: bias {_span(bias, '.2f')}, spread "
            f"{_span(spread, '.2f')}, {LEVEL:.0%} intervals cover {_span(coverage, '.0%')}."
            + (f" NOT CALIBRATED: {abbreviate(off)}." if off else "")
        )
    if spec.recalibrate:
        lines.append(
            f"Recalibrated at the rate {spec.recalibrate:g}: shifted by "
            f"{_span(recalibration.shift, '.2f')} standard deviations, and widened by a factor of "
            f"{_span(np.exp(recalibration.log_width), '.2f')}."
        )
    return lines


def _span(values: Array, style: str) -> str:
    ends = (format(end, style) for end in (np.nanmin(values), np.nanmax(values)))
    return " to ".join(dict.fromkeys(ends))
