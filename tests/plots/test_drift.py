"""The plot of calibration over a backtest."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

from gamlss_mv import ArgumentError, DataError, backtest, datasets, mvgamlss, plots

WEATHER = datasets.seattle_weather()


@pytest.fixture(scope="module")
def fit():
    return mvgamlss("~ lag({*})", response=["temp_min", "wind"], data=WEATHER[:-40])


def test_the_lines_end_at_the_models_own_table(fit):
    test = WEATHER[-40:]
    axes = plots.calibration_history(backtest(fit, test, 20), test)
    ends = [[line.get_ydata()[-1] for line in ax.lines[1:]] for ax in axes]
    table = fit.copy().update(test[:20]).update(test[20:]).calibration()
    np.testing.assert_allclose(np.transpose(ends), table)
    assert [text.get_text() for text in axes[0].get_legend().texts] == ["temp_min", "wind"]
    plt.close("all")


def test_it_needs_a_forecast_of_enough_rows(fit):
    with pytest.raises(ArgumentError, match="Forecast of a backtest"):
        plots.calibration_history(fit, WEATHER)
    with pytest.raises(DataError, match="at least 20 rows"):
        plots.calibration_history(fit.predict(WEATHER[:9]), WEATHER[:9])
