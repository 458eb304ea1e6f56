"""What the coefficients imply at a typical row, in the units of the responses."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gamlss_mv.families.mixed import MARGIN
from gamlss_mv.families.multivariate.family import EllipticalFamily
from gamlss_mv.forecast import Forecast
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.model import prediction
from gamlss_mv.model.margin_families import given_families
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.transforming import warp_of
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.report import Table, number_format

MOST_LISTED = 6  # With more responses than this, a summary gives only ranges.


def typical_row(setup: ModelSetup, learned: ModelState, full: bool) -> list[str | Table]:
    """The medians, standard deviations, correlations and shapes where each term is at its mean."""
    spec, heading = setup.spec, "At a typical row (each term at its mean in the first fit"
    heading += ", random effects at 0" * bool(setup.design.coded_grouping) + ")"
    try:
        theta, modelled, forecast = _forecasts(setup, learned)
    except DataError:  # Updates have moved a predictor there out of its link's range.
        return []
    if isinstance(spec.family, EllipticalFamily):
        heading += "".join(f", nu is {nu:.1f}" for nu in theta.get("nu", np.empty(0)).ravel())
    with np.errstate(all="ignore"):
        columns = {"median": np.ravel(forecast.median()), "sd": np.ravel(forecast.std())}
        matrix = modelled.corr()[0] if isinstance(spec.family, EllipticalFamily) else None
    if learned.correlation is not None:
        matrix = learned.correlation.matrix
    if not isinstance(spec.family, EllipticalFamily):
        families = given_families(spec.family, spec.responses)
        for name in [name for name in spec.family.parameters if name in theta]:
            columns[name] = np.where(
                [name in f.parameters for f in families], theta[name][:, 0], np.nan
            )
    of_what = (
        " of the normal scores" if spec.copula else " after the transform" * bool(spec.transforms)
    )
    if spec.dimension > MOST_LISTED and not full:
        return [f"{heading}:\n{_ranges(columns, matrix, of_what)}"]
    names = pd.Index(spec.responses.names, name="response")
    table = pd.DataFrame(columns, names)
    formats = {name: number_format(values) for name, values in columns.items()}
    formats["median"] = formats["sd"] = number_format(columns["sd"], columns["median"])
    if "mu" in columns and np.allclose(columns["mu"], columns["median"], rtol=0.5):
        formats["mu"] = formats["median"]
    parts: list[str | Table] = [Table(heading, table, index=True, formats=formats)]
    if matrix is not None and spec.dimension > 1:
        lower = pd.DataFrame(np.where(np.tri(len(names), k=-1), matrix, np.nan), names, names)
        lower = lower.rename_axis(index=None).iloc[1:, :-1]
        parts.append(Table(f"Correlations{of_what}, at that row", lower, index=True, decimals=3))
    return parts


def _forecasts(
    setup: ModelSetup, learned: ModelState
) -> tuple[dict[str, Array], Forecast, Forecast]:
    """The parameters, the forecast of what the family describes, and that of the responses."""
    spec, layout, index = setup.spec, setup.layout(learned.size), pd.RangeIndex(1)
    x, coef = setup.scaling.stand_ins()[:, None], learned.state.coef.copy()
    for name in (MARGIN, "trials"):  # Their means must be whole numbers too.
        rows = [setup.design.elements[at].offset for at in spec.known_entries.get(name, [])]
        rows = [row for row in rows if row >= 0]
        x[rows] = x[rows].round()
    for number, first in zip(layout.ids, layout.columns.start, strict=False):
        for smooth in setup.design.elements[number].smooths:
            if smooth.grouping:
                coef[first + smooth.columns] = 0
    unguarded, complete = replace(learned, guard=None), np.ones(1, dtype=bool)
    theta = prediction.parameters(setup, unguarded, coef, setup.scaling.apply(x), index, complete)
    modelled = prediction.forecast_of(setup, layout, theta, index)
    forecast = prediction.recalibrated(modelled, setup, learned, theta)
    if spec.transforms:
        forecast = TransformedForecast(forecast, warp_of(spec, setup.design, x, index))
    return theta, modelled, forecast


def _ranges(columns: dict[str, Array], matrix: Array | None, of_what: str) -> str:
    def span(values: Any, style: str = ".4g") -> str:
        known = values[~np.isnan(values)]
        return f"{known.min():{style}} to {known.max():{style}}" if len(known) else "none"

    spans = [f"standard deviations {span(columns['sd'])}"]
    spans += [f"{name} {span(columns[name])}" for name in ("nu", "tau") if name in columns]
    if matrix is not None:
        everyone, neighbours = matrix[np.tril_indices(len(matrix), -1)], np.diag(matrix, -1)
        spans.append(
            f"correlations{of_what} {span(everyone, '.2f')} (neighbours {span(neighbours, '.2f')})"
        )
    return "; ".join(spans) + "."
