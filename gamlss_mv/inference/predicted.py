"""Confidence intervals for the parameters and quantiles of given rows.

All come from the normal law of a row's linear predictors. An end of an interval is the quantity
itself at predictors that have moved, so it respects links, supports and transforms.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.fitting.parameter_link import ParameterLink
from gamlss_mv.forecast import Forecast
from gamlss_mv.forecast.transformed import TransformedForecast
from gamlss_mv.inference.covariance import Covariance
from gamlss_mv.model import prediction
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.model.transforming import warp_of
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.partitions import is_dask_frame, without_rows

COLUMNS = ["estimate", "std_error", "lower", "upper"]
STEP = 0.01  # Of the central differences, in standard errors.

#: By (parameter, element): the `COLUMNS` of each row, of shape (4, n).
Results = dict[tuple[str, str], Array]


def parameter_table(
    setup: ModelSetup,
    learned: ModelState,
    found: Covariance,
    data: Any,
    level: float,
    probs: Iterable[float],
) -> Any:
    """The result of `predict_parameters`."""
    data = prediction.with_time_columns(setup, learned, data)
    width = float(special.ndtri(0.5 + level / 2))
    table = partial(_table, setup, learned, replace(found, apart=None), width, probs)
    if not is_dask_frame(data):
        return table(data)
    options = {"enforce_metadata": False, "clear_divisions": True}
    return data.map_partitions(table, meta=table(without_rows(data)), **options)


def _table(
    setup: ModelSetup,
    learned: ModelState,
    found: Covariance,
    width: float,
    probs: Iterable[float],
    data: Any,
) -> pd.DataFrame:
    layout, (x, index, complete) = setup.layout(learned.size), setup.design.covariates(data)
    prediction.predict_rows(data, setup, learned)  # For its checks and warnings.
    pieces = []
    cells = len(layout.ids) ** 2 + min(layout.size, 2000)  # Each row may bring its own levels.
    for rows in row_chunks(len(index), cells) or [slice(0)]:
        with np.errstate(all="ignore"):
            law = PredictorLaw(setup, learned, found, x[:, rows], index[rows], complete[rows])
            pieces.append(law.parameters(width) | law.quantiles(probs, width))
    keys = list(pieces[0])
    values = np.concatenate([piece[key] for key in keys for piece in pieces], axis=1)
    parameters, elements = (np.repeat(part, len(index)) for part in zip(*keys, strict=True))
    labels = index.to_flat_index()[np.tile(np.arange(len(index)), len(keys))]
    names = {"row": labels, "parameter": parameters, "element": elements}
    return pd.DataFrame(names | dict(zip(COLUMNS, values, strict=True)))


class PredictorLaw:
    """Some rows' linear predictors `eta` (elements, n), and their `covariance` (n, E, E)."""

    def __init__(
        self,
        setup: ModelSetup,
        learned: ModelState,
        found: Covariance,
        x: Array,
        index: pd.Index,
        complete: Array,
    ) -> None:
        self.setup, self.learned, self.index = setup, learned, index
        margin = setup.spec.margin
        self.margins = getattr(
            margin, "by_margin", [margin] * setup.spec.dimension if margin else []
        )
        self.layout = layout = setup.layout(learned.size)
        self.warp = warp_of(setup.spec, setup.design, x, index) if setup.spec.transforms else None
        coef, scaled = learned.state.coef, setup.scaling.apply(x)
        self.theta = prediction.parameters(setup, learned, coef, scaled, index, complete)
        self.eta = layout.columns.predictors(scaled, coef, 0, len(layout.ids), True)
        for name, own in layout.elements.items():  # Those of wild rows are damped in a forecast.
            link, theta = layout.parameter_links[name], self.theta[name]
            same = link.values(self.eta[own]).theta == theta
            self.eta[own] = np.where(same, self.eta[own], link.link.link(theta))

        self.covariance, lacks = _predictor_covariance(setup, learned, found, scaled)
        self.spread = np.sqrt(np.maximum(np.einsum("naa->an", self.covariance), 0))
        has_gap = np.isnan(self.eta)
        self.unknown = has_gap | lacks(found.without("aliased", "bound"))
        # A quantile does not depend on a rotation, and hardly on a parameter that has run off.
        self.untold = has_gap | lacks(found.without("aliased", "bound", "cap", "rotation"))

    def parameters(self, width: float) -> Results:
        layout, results = self.layout, {}
        spread = np.where(self.unknown, np.nan, self.spread)
        asleep = np.flatnonzero(self.learned.asleep)  # Their coefficients only hold the place.
        for name in self.setup.spec.family.parameters:
            if name in layout.elements:
                own, link = layout.elements[name], layout.parameter_links[name]
                values = _through_link(link, self.theta[name], self.eta[own], spread[own], width)
                if name == "dependence" and layout.likelihood.sizes[name] and len(self.index):
                    values = self._as_reported(values, width)
                values[:, asleep] = np.nan
                labels = [self.setup.design.equations[at].element for at in layout.ids[own]]
                for at, label in enumerate(labels):
                    if not self.margins or name in self.margins[at].parameters:
                        results[name, label] = values[:, at]
        if self.learned.correlation is not None:
            labels, known = self.setup.spec.responses.labels, ~np.isnan(self.eta).all(axis=0)
            matrix = self.learned.correlation.matrix.copy()
            matrix[asleep] = matrix[:, asleep] = np.nan
            correlation = replace(self.learned.correlation, matrix=matrix)
            for label, estimate in correlation.by_element(labels).items():
                values = np.full((len(COLUMNS), len(self.index)), np.nan)
                values[0, known] = estimate
                results["dependence", label] = values
        return results

    def _as_reported(self, values: Array, width: float) -> Array:
        """A forecast of "CC" shows the correlations, which each depend on several elements."""

        def reported(eta: Array) -> Array:
            return self._forecast(eta).params["dependence"].T

        estimate = np.where(np.isnan(values[0]), np.nan, reported(self.eta))
        if np.allclose(estimate, values[0], equal_nan=True):
            return values
        spread = self._spread_of(self._slopes(lambda eta: np.arctanh(reported(eta)).T))[0].T
        spread = np.where(np.isnan(values[1]), np.nan, spread)
        ends = (np.tanh(np.arctanh(estimate) + side * width * spread) for side in (-1, 1))
        return np.array([estimate, spread * (1 - estimate**2), *ends])

    def quantiles(self, probs: Iterable[float], width: float) -> Results:
        labels = [self.setup.design.equations[at].element for at in self.layout.ids]
        results, groups = {}, self.layout.likelihood.groups
        for prob in probs:
            values = np.full((len(COLUMNS), len(self.index), self.setup.spec.dimension), np.nan)
            if len(self.index):
                values = self._quantile(prob, width)
            for component, label in enumerate(labels[self.layout.elements["mu"]]):
                untold = self.untold[component % groups :: groups].any(axis=0)
                values[1:, untold, component] = np.nan
                results[f"q{prob:.12g}", label] = values[..., component]
        return results

    def _quantile(self, prob: float, width: float) -> Array:
        """The `COLUMNS` (4, n, D). The predictors move the way that raises the quantile most."""
        centre = self._forecast(self.eta)._quantiles([prob])[..., 0]
        has_atoms = any(margin.has_atoms for margin in self.margins)

        def above(eta: Array) -> Array:
            """Unlike the quantile of a count, this rises smoothly."""
            forecast = self._forecast(eta)
            points = [centre, centre - 1e-6] if has_atoms else [centre]
            return -np.sum([forecast.cdf(y) for y in points], axis=0).reshape(centre.shape)

        def quantiles_at(eta: Array) -> Array:
            return self._forecast(eta, final=True)._quantiles([prob])[..., 0]

        directions, groups = self._spread_of(self._slopes(above))[1], self.layout.likelihood.groups
        if groups > 1:  # Each margin's quantile depends on its own predictors, so all move at once.
            own = np.arange(len(self.eta))
            directions = directions[own, :, own % groups][..., None]
        moved = np.empty((4, *centre.shape))
        for number in range(directions.shape[-1]):
            chosen = slice(None) if groups > 1 else number
            for at, length in enumerate((-STEP, STEP, -width, width)):
                eta = self.eta + length * directions[..., number]
                moved[at, :, chosen] = quantiles_at(eta)[:, chosen]
        estimate, error = quantiles_at(self.eta), np.abs(moved[1] - moved[0]) / (2 * STEP)
        lower = np.where(np.isnan(moved[2]), estimate - width * error, moved[2])
        upper = np.where(np.isnan(moved[3]), estimate + width * error, moved[3])
        lower, upper = np.minimum(lower, estimate), np.maximum(upper, estimate)
        is_step = (error == 0) | np.array([margin.discrete for margin in self.margins] or False)
        return np.array(
            [estimate, np.where(is_step, (upper - lower) / 2 / width, error), lower, upper]
        )

    def _slopes(self, function: Callable[[Array], Array]) -> Array:
        """The derivatives (elements, n, m) of a function of the predictors with values (n, m)."""
        count, groups = len(self.eta), self.layout.likelihood.groups
        steps, slopes = STEP * self.spread, []
        for first in range(0, count, groups):
            shift = np.zeros(self.eta.shape)
            shift[first : first + groups] = steps[first : first + groups]
            change = function(self.eta + shift) - function(self.eta - shift)
            slopes += [change * (np.arange(change.shape[1]) % groups == g) for g in range(groups)]
        return np.nan_to_num(np.array(slopes) / (2 * steps[..., None]), posinf=0, neginf=0)

    def _spread_of(self, slopes: Array) -> tuple[Array, Array]:
        """The standard errors (n, m), and the likeliest moves (elements, n, m) by one of them."""
        moves = np.einsum("nab,bnm->anm", np.nan_to_num(self.covariance), slopes)
        spread = np.sqrt(np.maximum((moves * slopes).sum(axis=0), 0))
        return spread, moves / np.where(spread > 0, spread, np.inf)

    def _forecast(self, eta: Array, final: bool = False) -> Forecast:
        """The family's distribution, or the `final` one on the scale of the responses."""
        theta = dict(self.theta)
        for name in self.layout.likelihood.links:
            own = self.layout.elements[name]
            values = self.layout.parameter_links[name].values(eta[own])
            invalid = False if values.invalid is None else values.invalid
            theta[name] = np.where(invalid, np.nan, values.theta)
        forecast = prediction.forecast_of(self.setup, self.layout, theta, self.index)
        if not final:
            return forecast
        forecast = prediction.recalibrated(forecast, self.setup, self.learned, theta)
        return forecast if self.warp is None else TransformedForecast(forecast, self.warp)


def _predictor_covariance(
    setup: ModelSetup, learned: ModelState, found: Covariance, x: Array
) -> tuple[Array, Callable[[Array], Array]]:
    """The covariance on the engine's `x`, and what marks the predictors that use some coefs."""
    layout = setup.layout(learned.size)
    count, needed = len(layout.ids), np.ones(layout.size, dtype=bool)
    covariance = np.zeros((x.shape[1], count, count))
    for smooth in layout.smooths:
        if smooth.level_rows is not None:  # Only these rows' levels matter, and a new one's prior.
            codes, multiplier = x[list(smooth.level_rows)]
            needed[smooth.coefs] = False
            needed[smooth.coefs[codes[codes >= 0].astype(int)]] = True
            own, ridge = (
                layout.element_of[smooth.coefs[0]],
                learned.state.tuning.l2[smooth.coefs[0]],
            )
            covariance[:, own, own] += (codes < 0) * multiplier**2 / (ridge or np.inf)
    coefs = np.flatnonzero(needed)
    source = layout.columns.source[coefs, None]
    scale, shift = setup.scaling.scale[source], setup.scaling.shift[source]
    columns = layout.columns.values(x, coefs) * scale + shift  # In the data's units.
    members = layout.element_of[coefs] == np.arange(count)[:, None]
    if not found.failure:
        matrix = found.matrix[coefs[:, None], coefs]
        for element, own in enumerate(members):
            covariance[:, element] += (members @ (matrix[:, own] @ columns[own] * columns)).T
    is_used = np.abs(columns) > 1e-12 * np.abs(shift)
    return covariance, lambda marked: 1.0 * members @ (marked[coefs, None] & is_used) > 0


def _through_link(
    parameter_link: ParameterLink, theta: Array, eta: Array, spread: Array, width: float
) -> Array:
    """The `COLUMNS` (4, elements, n). An end that the link cannot reach is that of the domain."""
    slope, ends = parameter_link.link.derivative(eta), []
    for side, limit in zip(
        (-1, 1), parameter_link.domain or parameter_link.link.domain, strict=True
    ):
        moved = eta + side * np.sign(slope) * width * spread
        end = parameter_link.values(moved)
        has_turned = (side * (end.theta - theta) < 0) | (
            parameter_link.link.derivative(moved) * slope < 0
        )
        beyond = has_turned if end.invalid is None else has_turned | end.invalid
        ends.append(np.where(beyond, limit, end.theta))
    return np.array([theta, np.abs(slope) * spread, *ends])
