"""From new rows to a forecast."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import as_frame, row_label
from gamlss_mv.families.mixed import parameters_of
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.univariate import Family
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.point import parameter_values
from gamlss_mv.forecast import EllipticalForecast, Forecast, Labels, MarginsForecast, intervals
from gamlss_mv.forecast.coupling.margin_forms import as_margins
from gamlss_mv.forecast.incomplete.blanked import blanked
from gamlss_mv.forecast.incomplete.medians import with_conditional_medians
from gamlss_mv.forecast.partitioned import PartitionedForecast
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.model import chronology
from gamlss_mv.model.calibration.predicted import PredictedMargins
from gamlss_mv.model.calibration.recalibration import CentralInterval
from gamlss_mv.model.censoring.sleeping import with_sleep
from gamlss_mv.model.diagnosis.extrapolation import damped_predictors
from gamlss_mv.model.diagnosis.unlearned import warn_of_unlearned_levels
from gamlss_mv.model.incomplete.cells import known_margins
from gamlss_mv.model.incomplete.lagged_responses import TOLERANCE, MedianFiller
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.random_effects.forecasts import RowEffects
from gamlss_mv.model.transforming import warp_of
from gamlss_mv.support.arrays import Array, all_true
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.partitions import Shared, is_dask_frame, without_rows


def predict(setup: ModelSetup, learned: ModelState, data: Any) -> Any:
    """One distribution per row of `data`; NaN where a covariate is missing.

    A Dask frame gives a `PartitionedForecast`, and anything else a `Forecast`.
    """
    data = with_time_columns(setup, learned, data)
    if not is_dask_frame(data):
        return predict_rows(data, setup, learned)
    frames = setup.design.covariate_partitions(data)
    # An update replaces `learned` and never changes it, so this is a snapshot.
    parts = frames.map(predict_rows, Shared(setup), Shared(learned))
    empty = predict_rows(without_rows(data), setup, learned)
    return PartitionedForecast(parts, empty, data.divisions)


def with_time_columns(
    setup: ModelSetup, learned: ModelState, data: Any, gaps_are_future: bool = True
) -> Any:
    """Rows that are to be forecast, with the columns of the model's time functions, if any."""
    if learned.history is None:
        return data
    fill = lag_filler(setup, learned)
    return chronology.prepare_forecast(setup.spec, learned.history, data, gaps_are_future, fill)


def excluding(setup: ModelSetup, learned: ModelState, terms: Any) -> tuple[ModelSetup, ModelState]:
    """A model for forecasts, in which the terms that the user names are zero."""
    design, names = setup.design.without(terms)
    if "Intercept" in names:  # Its column stays, since it also makes up for centring the others.
        layout, coef = setup.layout(learned.size), learned.state.coef.copy()
        intercepts = layout.intercepts[layout.intercepts >= 0]
        coef[intercepts] -= setup.in_data_units(layout, coef)[intercepts]
        learned = replace(learned, states={learned.size: replace(learned.state, coef=coef)})
    return setup.reading_by(design), learned


def predict_rows(data: Any, setup: ModelSetup, learned: ModelState) -> Forecast:
    """The forecast of rows in memory that have the time functions' columns."""
    x, index, complete = setup.design.covariates(data, by_column=is_partial(setup))
    if not is_partial(setup) or complete.all():
        return _predict_columns(x, index, complete, data, setup, learned)
    known = known_margins(setup.spec, setup.design, x).T
    filled = np.where(np.isnan(x), setup.scaling.stand_ins()[:, None], x)
    some = np.asarray(known.any(axis=1))
    forecast = _predict_columns(filled, index, some, data, setup, learned)
    layout, params, x = setup.layout(learned.size), dict(forecast.params), setup.scaling.apply(x)
    for name in params.keys() & layout.elements.keys():
        with np.errstate(all="ignore"):
            unknown = np.isnan(parameter_values(layout, name, learned.state.coef, x).eta.T)
        params[name] = np.where(unknown.reshape(params[name].shape), np.nan, params[name])
    return blanked(forecast, known | ~some[:, None], params)


def is_partial(setup: ModelSetup) -> bool:
    """Whether the model takes the components of a row one by one where some are missing."""
    return setup.spec.na_action == "partial" and setup.spec.dimension > 1


def imputed(setup: ModelSetup, learned: ModelState, data: Any) -> Any:
    """The responses of `data`, with their conditional medians in the gaps."""
    if is_dask_frame(data):
        meta = imputed(setup, learned, without_rows(data))
        return data.map_partitions(partial(imputed, setup, learned), meta=meta)
    frame = as_frame(data)
    rows = with_time_columns(setup, learned, frame, gaps_are_future=False)
    forecast = predict_rows(rows, setup, learned)
    if (ends := forecast.labels.intervals(frame)) is not None:
        return forecast.labels.wrap(_medians_within(forecast, *ends))
    return forecast.labels.wrap(with_conditional_medians(forecast, forecast.observations(frame)))


def _medians_within(forecast: Forecast, low: Array, high: Array) -> Array:
    """The times of a Surv() response, each censored one as the median within its interval."""
    low, high = np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
    scores = intervals.scores_within(forecast, low, high, 0.5)[..., None]
    medians = forecast._by_row(lambda part, z: as_margins(part)._at_scores(z)[..., 0], scores)
    return np.where(low == high, low, np.clip(medians, low, high))


def lag_filler(
    setup: ModelSetup, learned: ModelState, tolerance: float = TOLERANCE
) -> MedianFiller | None:
    """What fills the gaps in lagged responses, if the model does that."""
    history = learned.history
    if history is None or setup.spec.na_action != "partial" or not history.functions.responses:
        return None
    forecast = partial(predict_rows, setup=setup, learned=learned)
    return MedianFiller(setup.spec, history, setup.design.response_reader, forecast, tolerance)


def _predict_columns(
    x: Array, index: pd.Index, complete: Array, data: Any, setup: ModelSetup, learned: ModelState
) -> Forecast:
    warp = warp_of(setup.spec, setup.design, x, index) if setup.spec.transforms else None
    layout = setup.layout(learned.size)
    x = setup.scaling.apply(x)
    warn_of_unlearned_levels(setup, layout, learned.state, x, data)
    theta = parameters(setup, learned, learned.state.coef, x, index, complete)
    forecast = forecast_of(setup, layout, theta, index, learned.copula_matrix)
    if setup.design.coded_grouping:
        forecast = RowEffects(layout, learned.state, x).widened(forecast)
    forecast = recalibrated(forecast, setup, learned, theta)
    return forecast if warp is None else TransformedForecast(forecast, warp)


def recalibrated(
    forecast: Forecast, setup: ModelSetup, learned: ModelState, theta: dict[str, Array]
) -> Forecast:
    """Shift and widen the forecast of the rows whose parameters are `theta`, if that was asked."""
    if not setup.spec.recalibrate:
        return forecast
    likelihood, scale = setup.layout(learned.size).likelihood, getattr(forecast, "scale", None)
    with np.errstate(all="ignore"):
        predicted = PredictedMargins.of(likelihood, theta, scale)
        if isinstance(forecast, MarginsForecast):  # It may mix over random effects.
            predicted = PredictedMargins(forecast.family, {k: v.T for k, v in forecast._p.items()})
        interval = CentralInterval.of(predicted)
    return TransformedForecast(forecast, learned.record.recalibration.warp(interval))


def parameters(
    setup: ModelSetup,
    learned: ModelState,
    coef: Array,
    x: Array,
    index: pd.Index,
    complete: Array,
    shift: Array | None = None,
) -> dict[str, Array]:
    """The parameters' values on the engine's matrix `x`, each of shape (elements, n).

    `shift` is added to the linear predictors.
    """
    theta, layout = {}, setup.layout(learned.size)
    damping = damped_predictors(setup, learned, coef, x, index)
    with np.errstate(all="ignore"):
        eta = layout.columns.predictors(x, coef, 0, len(layout.ids), True)
        eta = np.where(*damping, eta) if damping else eta
        eta = eta if shift is None else eta + shift
        links = layout.parameter_links
        every = {name: links[name].values(eta[own]) for name, own in layout.elements.items()}
    is_sound = all_true(complete) and all_true(np.isfinite(eta))
    for name, values in every.items():
        if is_sound and values.invalid is None:
            theta[name] = values.theta
            continue
        parameter_link = links[name]
        wrong = ~np.isfinite(values.eta) if values.invalid is None else values.invalid
        if (wrong & complete).any():
            row, element = np.argwhere((wrong & complete).T)[0]
            value = parameter_link.link.inverse(values.eta)[element, row]
            raise DataError(
                f"{name} has the impossible value {value:.4g} "
                f"in {row_label(index, row)}, under the "
                f"{parameter_link.link.name} link. Check that row's covariates, or use a link that "
                "keeps it in range."
            )
        theta[name] = values.theta if complete.all() else np.where(complete, values.theta, np.nan)
    return with_sleep(setup.spec, learned.asleep, theta)


def labels_of(setup: ModelSetup, index: pd.Index) -> Labels:
    """The labels of a forecast of the rows `index`."""
    univariate, responses = isinstance(setup.spec.family, Family), setup.spec.responses
    reader = setup.spec.survival_reader or setup.design.response_reader
    return Labels(
        index, responses.names, univariate, reader, responses.labels, partial=is_partial(setup)
    )


def forecast_of(
    setup: ModelSetup,
    layout: Layout,
    theta: dict[str, Array],
    index: pd.Index,
    correlation: Array | None = None,
) -> Forecast:
    """The forecast with the given parameter values."""
    spec, likelihood = setup.spec, layout.likelihood
    labels = labels_of(setup, index)
    if not isinstance(likelihood, Elliptical):
        if spec.survival is not None:  # The forecast is of the uncensored time.
            return MarginsForecast(
                spec.margin.family, parameters_of(spec.margin.family, theta), labels
            )
        return MarginsForecast(spec.margin, theta, labels, correlation)
    scale, nu = likelihood.scale(theta), theta["nu"][0] if "nu" in theta else None
    params = {name: values.T.copy() for name, values in theta.items()}
    params["dependence"] = scale.reported_dependence().T.copy()
    if nu is not None:
        params["nu"] = nu.copy()
    return EllipticalForecast(theta["mu"], scale, nu, params, labels)
