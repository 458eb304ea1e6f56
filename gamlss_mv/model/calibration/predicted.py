"""The margins that a model predicts for rows, as plain arrays (D, n) and without a Forecast."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.univariate import Family, Normal, StudentT
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.point import Point
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.model.guard import Span, damping
from gamlss_mv.model.random_effects.forecasts import RowEffects, share_of_effects
from gamlss_mv.support.arrays import Array

CELLS_AT_A_TIME = 2_000_000  # So many responses come back from Dask's workers at once.
# Multiples of these have evenly spread fractions. They stand in for random numbers, so that a row
# gets the same score in a batch, on its own, and after the model was saved.
ROW_STRIDE, COMPONENT_STRIDE = (math.sqrt(5) - 1) / 2, math.sqrt(2)
NORMAL, STUDENT = Normal(), StudentT()


class PredictedMargins(NamedTuple):
    """Margins of a univariate family with the parameters `p`."""

    family: Any
    p: Parameters

    @classmethod
    def of(cls, likelihood: Any, theta: Parameters, scale: Any = None) -> "PredictedMargins":
        """The margins at `theta`. `scale` saves building an elliptical family's matrices again."""
        if not isinstance(likelihood, Elliptical):
            return cls(likelihood.family, theta)
        variances = (likelihood.scale(theta) if scale is None else scale).variances()
        p = {"mu": theta["mu"], "sigma": np.sqrt(variances)}
        return cls(STUDENT, {**p, "nu": theta["nu"]}) if "nu" in theta else cls(NORMAL, p)

    def scores(self, y: Array, first_row: int, jumps: Array | None = None) -> Array:
        """Normal scores, which may be infinite. That of an atom lies somewhere within its jump.

        `jumps` are the probabilities of `y`, if they are at hand.
        """
        family, p = self
        if type(family) is Normal:
            return (y - p["mu"]) / p["sigma"]
        if type(family) is StudentT:
            return special.ndtri(special.stdtr(p["nu"], (y - p["mu"]) / p["sigma"]))
        below = family.cdf(y, p)
        if family.has_atoms:
            rows = ROW_STRIDE * np.arange(first_row + 1, first_row + 1 + y.shape[1])
            share = (rows + COMPONENT_STRIDE * np.arange(len(y))[:, None]) % 1
            jumps = below - family.cdf_below(y, p) if jumps is None else np.minimum(jumps, below)
            below = below - share * jumps
        return np.where(np.isnan(y), np.nan, special.ndtri(below))


class Outcomes(NamedTuple):
    """Consecutive rows: what was predicted, and what happened. `age` is that of the last."""

    predicted: PredictedMargins
    y: Array
    weights: Array
    age: int
    jumps: Array | None  # The probabilities of counts, where the update has them anyway.


def outcomes(
    layout: Layout, state: State, rows: Rows, count: int, span: Span | None
) -> Iterator[Outcomes]:
    """The latest `count` rows as `state` forecasts them, in pieces and oldest first.

    `span` is the guard's, if it damps any of them.
    """
    damp = None if span is None else partial(_damped, state, span)
    rows, block = rows.split(layout.width), CELLS_AT_A_TIME // layout.likelihood.sizes["mu"]
    # Only random effects need more than the coefficients, and Dask would send all of it.
    known = state if any(smooth.level_rows for smooth in layout.smooths) else state.coef
    for oldest in range(min(count, rows.count), 0, -block):
        (pieces,) = rows.sum(_outcomes, layout, known, damp, max(oldest - block, 0), oldest)
        yield from pieces


def _outcomes(
    chunk: Chunk, layout: Layout, known: State | Array, damp: Any, youngest: int, too_old: int
) -> tuple[list[Outcomes]]:
    """The rows of some ages. Lists add by joining, and chunks are added in their order."""
    if not len(chunk.age) or chunk.age[0] < youngest or chunk.age[-1] >= too_old:
        return ([],)
    if chunk.age[-1] < youngest or chunk.age[0] >= too_old:
        own = (youngest <= chunk.age) & (chunk.age < too_old)
        x, y = chunk.x.compress(own, 1), chunk.y.compress(own, 1)
        chunk = Chunk(x, y, chunk.weights[own], chunk.age[own])
    coef = known.coef if isinstance(known, State) else known
    point = chunk.at(layout, coef)  # The chunk keeps it, and the update starts from it.
    if damp is not None:
        point = damp(point, chunk)
    theta = {name: value.theta for name, value in point.values.items()}
    scale = getattr(point.evaluation, "scale", None)
    predicted = PredictedMargins.of(layout.likelihood, theta, scale)
    weights, jumps = chunk.weights, None
    if isinstance(known, State):
        effects = RowEffects(layout, known, chunk.x)
        predicted, share = _widened(effects, predicted, theta)
        weights = weights / effects.design_effect(share.max(axis=0))
    elif _counts_plainly(predicted.family):
        jumps = np.exp(point.evaluation.loglik())
    return ([Outcomes(predicted, chunk.y, weights, int(chunk.age[-1]), jumps)],)


def _counts_plainly(family: Any) -> bool:
    return isinstance(family, Family) and family.discrete and family._wrapped is None


def _widened(
    effects: RowEffects, plain: PredictedMargins, theta: Parameters
) -> tuple[PredictedMargins, Array]:
    """The margins mixed over the random effects, and the share of their variance from those."""
    likelihood = effects.layout.likelihood
    if not isinstance(likelihood, Elliptical):
        mixed = PredictedMargins(*effects.margins(*plain))
        return mixed, share_of_effects(*mixed)
    nu = theta["nu"][0] if "nu" in theta else None
    scale = effects.scale(likelihood.scale(theta), theta["mu"], nu)
    mixed = PredictedMargins.of(likelihood, theta, scale)
    return mixed, 1 - (plain.p["sigma"] / mixed.p["sigma"]) ** 2


def _damped(state: State, span: Span, point: Point, chunk: Chunk) -> Point:
    layout = point.layout
    if (found := damping(layout, state, span, state.coef, chunk.x)) is None:
        return point
    (wild, damped), values = found, {}
    for name, own in layout.elements.items():
        eta = np.where(wild[own], damped[own], point.values[name].eta)
        values[name] = layout.parameter_links[name].values(eta)
    return Point(layout, values, chunk.y)
