"""The fitted model's forecasts of several steps, and what experiments need to know of its past."""

import copy
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame
from gamlss_mv.data.timeline import Timeline, times_of, warn_of_fall, warn_of_overlap
from gamlss_mv.families.univariate import Family
from gamlss_mv.forecast import Forecast
from gamlss_mv.inference.effect_history import effects_over
from gamlss_mv.inference.effects import term_grid
from gamlss_mv.model import chronology, learning, prediction, simulation
from gamlss_mv.model.incomplete.lagged_responses import share_to_fill
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.refitting import same_specification
from gamlss_mv.support.arguments import as_count, as_generator
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.warnings import warns_once


class TimeMethods:
    """The part of `FittedModel` that looks further ahead than one row."""

    _setup: ModelSetup
    _learned: ModelState

    @warns_once
    def simulate(self, data: Any, size: int = 1000, seed: Any = None) -> Array:
        """Draw paths over several future rows. Each step's draws feed the next step's lags.

        Parameters
        ----------
        data : DataFrame
            The covariates and times of the rows that follow the model's last. Responses in it are
            not read.
        size : int
            The number of paths.
        seed : int or Generator, optional

        Returns
        -------
        array (n, size, D)
            Draw k of every row belongs to one path. For `gamlss` the last axis is absent, as in
            `Forecast.sample`.

        Examples
        --------
        >>> from gamlss_mv import datasets, mvgamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = mvgamlss("temp_{i} ~ lag(temp_{*})", components=["min", "max"], data=weather[:-7])
        >>> fit.simulate(weather[-7:], size=200, seed=0).shape
        (7, 200, 2)
        """
        size, rng = as_count(size, "size"), as_generator(seed)
        draws = simulation.paths(self._setup, self._learned, as_frame(data), size, rng)
        return draws[..., 0] if isinstance(self._setup.spec.family, Family) else draws

    @warns_once
    def predict_ahead(self, data: Any, size: int = 1000, seed: Any = None) -> Forecast:
        """Forecast several future rows at once, as the draws of `simulate`.

        Parameters
        ----------
        data, size, seed
            As in `simulate`.

        Returns
        -------
        Forecast

        Examples
        --------
        >>> from gamlss_mv import datasets, gamlss
        >>> weather = datasets.seattle_weather()
        >>> fit = gamlss("temp_max ~ lag(temp_max)", data=weather[:-7])
        >>> spread = fit.predict_ahead(weather[-7:], seed=0).std()
        >>> bool(spread.iloc[-1] > 1.5 * spread.iloc[0])
        True
        """
        size, rng = as_count(size, "size", least=2), as_generator(seed)
        return simulation.forecast_ahead(self._setup, self._learned, data, size, rng)

    # What follows serves backtests, cross-validation and plots.

    def _check_test_rows(self, frame: pd.DataFrame) -> None:
        timeline = Timeline.of(times_of(frame, self._setup.spec.time))
        if self._learned.history is None or self._learned.history.step is None:
            warn_of_fall(timeline, "A backtest would learn from the future.")
            warn_of_overlap(self._learned.timeline, timeline)
        else:
            last = self._learned.last_time
            chronology.without_overlap(self._setup.spec, None, last, frame, None, "raise")

    def _on_ready_columns(self, data: pd.DataFrame, delay: int) -> tuple[Any, pd.DataFrame]:
        """`data` with the time functions' columns, and a model that reads them as they are.

        They do not depend on what the model learns, so a backtest can compute all at once, unless
        responses arrive too late for them or the model fills their gaps.
        """
        history = self._learned.history
        if history is None or simulation.needs_draws(history, delay):
            return self, data
        if share_to_fill(self._setup.spec, history, data):
            return self, data
        model = copy.copy(self)
        model._learned = replace(self._learned, history=None)
        return model, chronology.prepare_update(self._setup.spec, history, data, None).data

    def _predict_late(self, data: pd.DataFrame, learned: int, rows: slice, delay: int) -> Forecast:
        """Forecast some `rows` of `data`, whose first `learned` rows the model has seen."""
        if self._learned.history is None:
            return prediction.predict(self._setup, self._learned, data.iloc[rows])
        frame, first = data.iloc[learned : rows.stop], rows.start - learned
        return simulation.forecast_late(self._setup, self._learned, frame, first, delay, rows.start)

    def _predict_held_out(self, data: pd.DataFrame, held_out: Array, weights: Any) -> Forecast:
        """Forecast some rows from a fresh fit to the others."""
        spec = same_specification(self._setup)
        if self._learned.history is None:
            own = None if weights is None else weights[~held_out]
            return prediction.predict(
                *learning.first_fit(spec, data[~held_out], own), data[held_out]
            )
        # The rows stay in place, since later ones need their values as lags.
        learning.require_weights(spec, weights)
        if weights is None:
            weights = 1.0 if spec.weights is None else data[spec.weights].to_numpy()
        fitted = learning.first_fit(spec, data, np.where(held_out, 0.0, weights))
        return prediction.predict(*fitted, data)[held_out]

    def _with_time_columns(self, frame: pd.DataFrame) -> pd.DataFrame:
        return prediction.with_time_columns(self._setup, self._learned, frame)

    def _effects_over(
        self, history: Any, parameter: str, term: str, element: Any, at: Any
    ) -> tuple[pd.DataFrame, Array]:
        """A grid of a term's variables, and its effect there at each row of a backtest."""
        setup, size = self._setup, self._learned.size
        grid = term_grid(setup, size, parameter, term, element, at, points=100, intercept=False)
        return grid.grid, effects_over(history, setup.names(setup.layout(size)), grid)

    def _predict_grid(self, frame: pd.DataFrame) -> Forecast:
        """Forecast rows that lie at no time, and bring the time functions' columns along."""
        return prediction.predict_rows(frame, self._setup, self._learned)
