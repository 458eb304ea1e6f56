"""Starting values, from sums over the rows."""

import numpy as np

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.families.multivariate.triangular import Triangular
from gamlss_mv.fitting.choices import relax_mean_penalty
from gamlss_mv.fitting.control import Control
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.objective import Objective
from gamlss_mv.fitting.point import parameter_values
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.state import State
from gamlss_mv.fitting.sums import total_weights, weighted
from gamlss_mv.solvers.cholesky import solve_dense
from gamlss_mv.solvers.system import SolverOptions
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError


def starting_state(layout: Layout, rows: Rows, control: Control) -> State:
    """An empty state whose coefficients are a good place to start."""
    likelihood, coef = layout.likelihood, np.zeros(layout.size)
    n, total, _, missing = rows.sum(_response_moments, layout, np.zeros(likelihood.sizes["mu"]))
    observed = np.maximum(1 - missing / n, 1e-12)  # Each response's share of the rows.
    mean = np.where(missing < n * (1 - 1e-12), total / (n * observed), np.nan)
    forgets = tuple(layout.forget.values())
    rows.expect(total_weights, forgets)  # Each `Objective` begins with it.
    variance = rows.sum(_response_moments, layout, mean)[2] / (n * observed)
    variance = np.maximum(variance, (1e-12 * mean) ** 2 + 1e-100)
    coef = constant_coefficients(layout, rows, coef, likelihood.start(mean, variance))

    if likelihood.restarts:  # From the residuals of a first regression.
        objective = Objective(layout, rows, State.empty(layout, coef), control)
        relax_mean_penalty(objective)
        for stage in layout.stages:
            if stage.names == ("mu",):
                objective.step([stage], SolverOptions(threads=control.threads))
        coef = objective.coef
        rows.expect(total_weights, forgets)
        covariance = _residual_covariance(layout, rows, coef) / n
        covariance /= np.sqrt(np.outer(observed, observed))
        # A little shrinkage keeps it positive definite, however few the rows.
        share = min(len(mean) / max(n, 1.0), 1.0) ** 2 / 2 + 1e-9
        diagonal = np.diag(np.maximum(np.diag(covariance), 1e-20 * variance))
        coef = constant_coefficients(
            layout, rows, coef, likelihood.restart((1 - share) * covariance + share * diagonal)
        )
    return State.empty(layout, coef)


def constant_coefficients(layout: Layout, rows: Rows, coef: Array, values: Parameters) -> Array:
    """`coef`, with these parameters as close to the given constants as their formulas allow."""
    coef, start = coef.copy(), layout.columns.start
    for name, theta in values.items():
        link, elements = layout.parameter_links[name].link, layout.elements[name]
        with np.errstate(all="ignore"):
            targets = link.link(np.asarray(theta, dtype=float))
        if not np.isfinite(targets).all():
            raise ArgumentError(
                f"{name}: the {link.name} link cannot give the starting value "
                f"{theta[~np.isfinite(targets)][0]:.4g} that the data call for. Use another link."
            )
        for element, target in enumerate(targets, elements.start):
            own, intercept = slice(start[element], start[element + 1]), layout.intercepts[element]
            coef[own] = 0
            if intercept >= 0 and layout.columns.offset[element] < 0:
                coef[intercept] = target
            elif len(used := layout.columns.explicit(element)):
                used = used if intercept < 0 else np.array([intercept])
                coef[used] = solve_dense(*rows.sum(_projection, layout, element, used, target))
    return np.clip(coef, layout.terms.low, layout.terms.high)


def _response_moments(chunk: Chunk, layout: Layout, centre: Array) -> tuple[Array, ...]:
    likelihood, coef = layout.likelihood, np.zeros(layout.size)
    known = {
        name: parameter_values(layout, name, coef, chunk.x).theta
        for name in likelihood.sizes
        if name not in likelihood.links
    }
    y = likelihood.start_response(chunk.y, known) - centre[:, None]
    weights, missing = chunk.discounted(layout.forget["mu"]), np.isnan(chunk.y)
    y[missing] = 0
    return weights.sum(), *(weighted(values, weights) for values in (y, y * y, 1.0 * missing))


def _residual_covariance(layout: Layout, rows: Rows, coef: Array) -> Array:
    """The residuals' sums of products. A narrow band needs none beyond it, and leaves them zero."""
    likelihood, dimension = layout.likelihood, layout.likelihood.sizes["mu"]
    band = dimension
    if isinstance(likelihood, Elliptical) and issubclass(likelihood.structure, Triangular):
        band = likelihood.structure.precision_band(likelihood.pattern)
    if 4 * band >= dimension:
        return rows.sum(_residual_products, layout, coef, None)[0]
    covariance = np.zeros((dimension, dimension))
    for lag, products in enumerate(rows.sum(_residual_products, layout, coef, band)):
        own = np.arange(lag, dimension)
        covariance[own, own - lag] = covariance[own - lag, own] = products
    return covariance


def _residual_products(
    chunk: Chunk, layout: Layout, coef: Array, band: int | None
) -> tuple[Array, ...]:
    r = chunk.y - parameter_values(layout, "mu", coef, chunk.x).theta
    r[np.isnan(chunk.y)] = 0
    left = r * chunk.discounted(layout.forget["mu"])
    if band is None:
        return (np.einsum("in,jn->ij", left, r),)
    return tuple(np.einsum("in,in->i", left[lag:], r[: len(r) - lag]) for lag in range(band + 1))


def _projection(
    chunk: Chunk, layout: Layout, element: int, used: Array, target: float
) -> tuple[Array, Array]:
    x, offset = chunk.x[layout.columns.source[used]], layout.columns.offset[element]
    wanted = np.full(len(chunk.weights), target) - (chunk.x[offset] if offset >= 0 else 0)
    return np.einsum("in,jn->ij", x * chunk.weights, x), weighted(x, wanted * chunk.weights)
