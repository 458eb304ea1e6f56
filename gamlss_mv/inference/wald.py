"""Wald tests of whole terms."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.inference.covariance import Covariance, residual_df
from gamlss_mv.inference.many_levels import MANY
from gamlss_mv.inference.sampling_design import DESIGN_KINDS
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.model_state import ModelState
from gamlss_mv.support.arrays import Array

COLUMNS = ["parameter", "element", "term", "df", "statistic", "p_value"]
SINGULAR = 1e-12
TESTED_SHAPES = 3


def wald_table(setup: ModelSetup, learned: ModelState, covariance: Covariance) -> pd.DataFrame:
    """One test for each term but the intercepts. A smooth by a factor has one for each level."""
    layout, tuning = setup.layout(learned.size), learned.state.tuning
    estimates, rows = setup.in_data_units(layout, learned.state.coef), []
    untestable, skipped = covariance.without("aliased"), covariance.without()
    fixed = {smooth.coefs[0] for smooth in layout.smooths if smooth.df is not None}
    random = {smooth.coefs[0] for smooth in layout.smooths if smooth.level_rows}
    # Far from its unpenalised optimum, the observed information between a smooth and the scale
    # cancels the variance along the very score that is tested, and noise would seem significant.
    of_smooths = covariance.apart() if layout.smooths and covariance.apart else covariance
    factors = np.ones(layout.size)
    if layout.smooths and not of_smooths.failure and covariance.kind not in DESIGN_KINDS:
        factors = learned.state.dispersions(layout, residual_df(of_smooths, tuning))
    for number, term, own in _terms(setup, layout):
        equation, used = setup.design.equations[number], own[~skipped[own]]
        df, result = float(tuning.edf[own].sum()), (np.nan, np.nan)
        source = of_smooths if tuning.l2[used].any() else covariance
        is_testable = len(used) and not (untestable[own].any() or source.failure)
        if is_testable and len(own) > MANY and own[0] in random:
            variances, df = source.inverse.diagonal()[used], max(df, 1.0)
            n = np.inf if layout.has_bounded_likelihood else learned.state.n["mu"]
            test = _test_of_levels(estimates[used], variances, tuning.l2[used], n)
            statistic = _with_same_tail(*test, df)
            result = statistic, float(special.chdtrc(df, statistic))
        elif is_testable:
            among, weight = np.ix_(used, used), source.typical_weight
            blocks = source.matrix[among], source.inverse[among] * weight, tuning.l2[used] / weight
            estimate = estimates[used] / (1 if source is covariance else np.sqrt(factors[used]))
            statistic, tested_df = _test(estimate, *blocks, own[0] not in fixed)
            if tuning.l2[used].any():
                df = max(df, 1.0)  # A term that has shrunk to nothing could have moved in one way.
                statistic = _with_same_tail(statistic, tested_df, df)
            elif not np.isnan(statistic):
                df = tested_df
            result = statistic, float(special.chdtrc(df, statistic))
        rows.append((equation.parameter, equation.element, term, df, *result))
    return pd.DataFrame(rows, columns=COLUMNS)


def _terms(setup: ModelSetup, layout: Layout) -> Iterator[tuple[int, str, Array]]:
    """Each term's position in the design, its name and its coefficients."""
    for number, first in zip(layout.ids, layout.columns.start, strict=False):
        element = setup.design.elements[number]
        smooth_of = {at: smooth.label for smooth in element.smooths for at in smooth.columns}
        terms: dict[str, list[int]] = {}
        for at, term in enumerate(element.terms):
            if at != element.intercept:
                terms.setdefault(smooth_of.get(at, term), []).append(first + at)
        for term, own in terms.items():
            yield number, term, np.array(own)


def _test(
    estimate: Array, matrix: Array, inverse: Array, penalty: Array, chosen: bool
) -> tuple[float, float]:
    """A χ² statistic and its degrees of freedom. Without a `penalty` the statistic is βᵀV⁻¹β.

    A smooth's estimate is turned back into the score from which it came, whose law under the null
    does not depend on the penalty. A penalty that the data have `chosen` is then replaced by one
    that they have not: testing at the estimated smoothness rejects twice as often as it should.
    """
    if penalty.any():
        precision = np.linalg.inv(inverse)
        estimate, matrix = precision @ estimate, precision @ matrix @ precision.T - np.diag(penalty)
        penalty = _neutral_penalty(matrix, penalty) if chosen else penalty
    if not (np.diag(matrix) + penalty > 0).all():  # The penalty has cancelled all that was known.
        return np.nan, np.nan
    spread = np.sqrt(np.diag(matrix) + penalty)
    values, vectors = np.linalg.eigh((matrix + np.diag(penalty)) / np.outer(spread, spread))
    if values[0] < SINGULAR:  # A sandwich from too few rows.
        return np.nan, np.nan
    root = vectors / np.sqrt(values) / spread[:, None]
    statistic = float(((estimate @ root) ** 2).sum())
    if not penalty.any():
        return statistic, float(len(estimate))
    # It is a weighted sum of χ²₁ variables: take Pearson's χ² with the same first three moments.
    weights = np.clip(np.linalg.eigvalsh(root.T @ matrix @ root), 1e-15, 1)
    first, second, third = ((weights**power).sum() for power in (1, 2, 3))
    df = second**3 / third**2
    return max(df + (statistic - first) * second / third, 0.0), df


def _test_of_levels(
    estimate: Array, variance: Array, penalty: Array, n: float
) -> tuple[float, float]:
    """The F test of the analysis of variance as a χ², for levels that are all but independent.

    `n` is the number of rows from which the scale is estimated, and infinite if it is known.
    """
    unshrunk = 1 - penalty * variance
    informed = unshrunk > 1e-3 * unshrunk.max()  # The others have next to no rows.
    df = float(informed.sum())
    if not 0 < df < n:
        return np.nan, np.nan
    statistic = float((estimate[informed] ** 2 / (variance * unshrunk)[informed]).sum())
    if np.isinf(n):
        return statistic, df
    tail = special.fdtrc(df, n - df, statistic / df)
    return float(special.chdtri(df, tail)) if tail > 1e-300 else statistic, df


def _with_same_tail(statistic: float, df: float, new_df: float) -> float:
    """The value of a χ² with `new_df` that has the p-value of `statistic` at `df`."""
    # Where the p-value underflows, the two go on in step.
    within = np.minimum(statistic, special.chdtri(df, 1e-300))
    return float(special.chdtri(new_df, special.chdtrc(df, within)) + (statistic - within))


def _neutral_penalty(variance: Array, penalty: Array) -> Array:
    """A penalty that leaves about `TESTED_SHAPES` degrees of freedom to the penalised columns."""
    ridge = penalty > 0
    across = variance[np.ix_(~ridge, ridge)]
    explained = across.T @ np.linalg.pinv(variance[np.ix_(~ridge, ~ridge)]) @ across
    values = np.linalg.eigvalsh(variance[np.ix_(ridge, ridge)] - explained)[-TESTED_SHAPES:]
    # The floor is for a smooth whose columns hold next to nothing beyond the other terms.
    return ridge * max(values[0], 1e-3 * values[-1], 1e-10 * penalty.max())
