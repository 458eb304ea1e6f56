"""A term's contribution to its predictor, on a grid of its variables."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.data.frames import as_frame
from gamlss_mv.design.design import Design
from gamlss_mv.formula.syntax import meant_name
from gamlss_mv.inference.covariance import Covariance
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.support.arguments import as_count, as_flag, as_level
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import ArgumentError, DataError, suggestion

FURTHER_POINTS = 7  # For each numeric variable after the first.
MOST_GRID_ROWS = 1_000_000


class TermGrid(NamedTuple):
    """The effect at the rows of `grid` is `columns` (n, k) times the coefficients at `coefs`.

    Those are the same k for all rows, or (n, k) for a random effect, where each row has its own.
    """

    grid: pd.DataFrame
    coefs: Array
    columns: Array

    def effect(self, coef: Array, rows: slice = slice(None)) -> Array:
        """The effect (n, ...) in some rows, for coefficients (K, ...)."""
        if self.coefs.ndim == 1:
            return self.columns[rows] @ coef[self.coefs]
        return np.einsum("nk,nk...->n...", self.columns[rows], coef[self.coefs[rows]])

    def table(self, effect: Array, lower: Array, upper: Array) -> pd.DataFrame:
        values = pd.DataFrame({"effect": effect, "lower": lower, "upper": upper}, self.grid.index)
        return pd.concat([self.grid, values], axis=1)


def term_grid(
    setup: ModelSetup,
    size: int,
    parameter: str,
    term: str,
    element: Any,
    at: Any,
    points: int,
    intercept: bool,
) -> TermGrid:
    """Evaluate a term's columns. The arguments are those of `term_effects`."""
    intercept = as_flag(intercept, "intercept")
    if not isinstance(term, str):
        raise ArgumentError(f"term must be the name of a term, such as 's(x)', not {term!r}.")
    layout = setup.layout(size)
    number = setup.find(layout, parameter, element)
    position = int(layout.ids[number])
    own = setup.design.elements[position]
    names = [*own.terms, *(smooth.label for smooth in own.smooths)]
    term = meant_name(term, names)
    if own.intercept >= 0 and term == own.terms[own.intercept]:
        raise ArgumentError("The intercept has no variable to vary. confint() gives its interval.")
    if at is None or isinstance(at, Mapping):
        variables = setup.design.term_variables(position, term)
        points = as_count(points, "points", least=2)
        grid = _grid(term, variables, at or {}, points, whole=False)
        if not _has_levels_for(setup.design, position, term, grid):
            grid = _grid(term, variables, at or {}, points, whole=True)
    else:
        grid = as_frame(at)
    picked = setup.design.effect_columns(position, term, grid)
    positions, columns = picked or setup.design.term_columns(position, term, grid)
    if intercept and own.intercept >= 0:
        positions = np.insert(positions, len(positions), own.intercept, axis=0)
        columns = np.vstack([columns, [1] * len(grid)])
    return TermGrid(grid, layout.columns.start[number] + positions.T, columns.T)


def _has_levels_for(design: Design, position: int, term: str, grid: pd.DataFrame) -> bool:
    """A term such as C(hour % 12) has no levels between whole numbers."""
    try:
        if picked := design.effect_columns(position, term, grid):
            return bool(picked[1].any(axis=0).all())
        design.term_columns(position, term, grid)
    except DataError:
        return False
    return True


def wald_bands(
    term: TermGrid, estimates: Array, covariance: Covariance, level: Any
) -> pd.DataFrame:
    """The effect with normal bands, which are NaN where a coefficient has no valid error."""
    effect, coefs = term.effect(estimates), term.coefs
    matrix = covariance.matrix[coefs[..., :, None], coefs[..., None, :]]
    variance = np.maximum(((term.columns[:, None] @ matrix)[:, 0] * term.columns).sum(axis=1), 0)
    variance[((term.columns != 0) & covariance.without("aliased")[coefs]).any(axis=1)] = np.nan
    half = special.ndtri(0.5 + as_level(level) / 2) * np.sqrt(variance)
    return term.table(effect, effect - half, effect + half)


def credible_bands(term: TermGrid, draws: Array, level: Any) -> pd.DataFrame:
    """The mean and the quantiles of the effect over `draws` (size, K)."""
    tail, ends = (1 - as_level(level)) / 2, np.empty((2, len(term.grid)))
    for rows in row_chunks(len(term.grid), len(draws)):
        ends[:, rows] = np.quantile(term.effect(draws.T, rows), [tail, 1 - tail], axis=1)
    return term.table(term.effect(draws.mean(axis=0)), *ends)


def _grid(
    term: str, variables: dict[str, Any], given: Mapping[str, Any], points: int, whole: bool
) -> pd.DataFrame:
    for name in given:
        if name not in variables:
            raise ArgumentError(
                f"at names {name!r}, but {term} has the variables {', '.join(variables)}."
                f"{suggestion(name, variables)}"
            )
    axes: dict[str, Any] = {}
    for name in sorted(variables, key=lambda name: _place(name, term)):
        if name in given:
            axes[name] = list(given[name]) if np.ndim(given[name]) else [given[name]]
        elif isinstance(variables[name], list):
            axes[name] = pd.CategoricalIndex(variables[name], variables[name])
        else:
            low, high = variables[name]
            axes[name], points = np.linspace(low, high, points), min(points, FURTHER_POINTS)
            if whole and low % 1 == high % 1 == 0:
                axes[name] = np.unique(axes[name].round())
    rows = np.prod([float(len(values)) for values in axes.values()])
    if not axes or not 0 < rows <= MOST_GRID_ROWS:
        raise ArgumentError(
            f"The grid of {term} would have {rows * bool(axes):,.0f} rows, but it needs 1 to "
            f"{MOST_GRID_ROWS:,}. Pass the rows as a DataFrame in at=."
        )
    return pd.MultiIndex.from_product(list(axes.values()), names=list(axes)).to_frame(index=False)


def _place(name: str, term: str) -> int:
    """Where a variable first stands in a term as a word of its own."""
    word = re.search(rf"(?<!\w){re.escape(name)}(?![\w(=])", term)
    return word.start() if word else len(term)
