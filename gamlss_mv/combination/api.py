"""Arguments in, combination out."""

from typing import Any

import numpy as np

from gamlss_mv.combination.inputs import read_first, read_start
from gamlss_mv.combination.online import MAX_LEAD_TIME, OnlineLearner
from gamlss_mv.combination.record import Record
from gamlss_mv.combination.regression import CONSTRAINTS, RegressionLearner
from gamlss_mv.combination.result import Combination
from gamlss_mv.combination.search import (
    BayesianSearch,
    RandomSearch,
    bayesian_settings,
    grid_settings,
    random_settings,
    tuning_space,
)
from gamlss_mv.combination.settings import Setting
from gamlss_mv.combination.smoothing import WeightSpline, checked_basis
from gamlss_mv.support.arguments import as_count, as_flag, as_number
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, require_choice
from gamlss_mv.support.warnings import warns_once

EVEN_KNOTS = WeightSpline()


@warns_once
def combine(
    experts: Any,
    y: Any,
    probs: Any,
    method: Any = "boa",
    *,
    forget: Any = 0.0,
    gradient: Any = None,
    learning_rate: Any = 1.0,
    fixed_share: Any = 0.0,
    soft_threshold: Any = 0.0,
    hard_threshold: Any = 0.0,
    basis_probs: Any = "pointwise",
    basis_marginals: Any = "pointwise",
    smooth_probs: Any = 0.0,
    smooth_marginals: Any = 0.0,
    spline_probs: Any = EVEN_KNOTS,
    spline_marginals: Any = EVEN_KNOTS,
    penalty_order: Any = 1.0,
    search: RandomSearch | BayesianSearch | None = None,
    forget_loss: float = 0.0,
    initial_weights: Any = None,
    lead_time: int = 0,
    sort: bool = True,
    keep_history: bool = True,
    progress: bool | None = None,
) -> Combination:
    """Combine quantile forecasts with weights that are learned step by step.

    This is the method of Berrisch and Ziel, "Multivariate Probabilistic CRPS Learning". The
    arguments from `method` to `penalty_order` are tuning arguments. Lists for them make a grid
    of settings, of which each step uses the one with the least loss so far.

    Parameters
    ----------
    experts : array (T, D, P, K), or dict
        Quantiles by step, marginal, probability and expert. Leave D out for one marginal. A dict
        holds a `Forecast` or an array (T, D, P) for each expert. An expert sleeps where it is NaN.
    y : array (T, D), DataFrame or Series
        The observations. NaN teaches nothing.
    probs : array (P,)
        Increasing, and in (0, 1).
    method : {"boa", "bewa", "ewa", "ml_poly", "ftl", "naive"}
    forget : float
        In [0, 1]. Regret that is k steps old has the weight (1 - forget)^k.
    gradient : bool, optional
        Use the gradient trick, which aims at the best mixture instead of the best expert. The
        default is True, but False for "ftl".
    learning_rate : float
        A factor on the learning rates of "boa" and "bewa", and the rate itself of "ewa".
    fixed_share : float
        In [0, 1]: the share of the weight that is spread equally.
    soft_threshold, hard_threshold : float
        In [0, 1]. The first is taken off each weight. Weights up to the second become 0.
    basis_probs, basis_marginals : "pointwise", "constant" or WeightSpline
        The basis in which the weights are learned, along each axis.
    smooth_probs, smooth_marginals : float
        The penalty with which the weights are smoothed after each step. 0 leaves them as they are.
    spline_probs, spline_marginals : WeightSpline
        The splines of the penalised smoothers.
    penalty_order : float
        1 smooths towards a constant, 2 towards a line, and values in between mix the two.
    search : RandomSearch or BayesianSearch, optional
        Which settings of the grid to follow. The default is all.
    forget_loss : float
        In [0, 1]: the forget rate of the past loss by which a setting is chosen.
    initial_weights : array (K,), (P, K) or (D, P, K), or dict, optional
        Positive starting weights, which are scaled to sum to 1. The default is equal weights.
    lead_time : int
        The number of steps by which observations arrive late. Step t uses those up to
        t - 1 - lead_time.
    sort : bool
        Sort combined quantiles that cross.
    keep_history : bool
        False keeps only the latest call's predictions and weights, so that memory stays flat.
    progress : bool, optional
        By default a bar shows in a terminal or notebook once work passes two seconds.

    Returns
    -------
    Combination

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import combine
    >>> y = np.random.default_rng(0).normal(size=500)
    >>> quartiles = np.tile([-0.674, 0.0, 0.674], (500, 1))
    >>> experts = {"right": quartiles, "biased": quartiles + 2}
    >>> pool = combine(experts, y, [0.25, 0.5, 0.75], forget=[0, 0.01], smooth_probs=10)
    >>> pool.predictions.shape, bool(pool.weights[:, 0].min() > 0.9)
    ((500, 3), True)
    """
    space = tuning_space(
        {
            "method": method,
            "gradient": gradient,
            "forget": forget,
            "learning_rate": learning_rate,
            "fixed_share": fixed_share,
            "soft_threshold": soft_threshold,
            "hard_threshold": hard_threshold,
            "basis_probs": basis_probs,
            "basis_marginals": basis_marginals,
            "smooth_probs": smooth_probs,
            "smooth_marginals": smooth_marginals,
            "spline_probs": spline_probs,
            "spline_marginals": spline_marginals,
            "penalty_order": penalty_order,
        }
    )
    lead_time, sort = as_count(lead_time, "lead_time", 0, MAX_LEAD_TIME), as_flag(sort, "sort")
    forget_loss = as_number(forget_loss, "forget_loss", 0, 1)
    keep_history = as_flag(keep_history, "keep_history")
    layout, values, observed, labels = read_first(experts, y, probs)
    start = read_start(initial_weights, layout)

    def learner_for(settings: list[Setting]) -> OnlineLearner:
        return OnlineLearner(settings, layout.probs, start, lead_time, sort, forget_loss)

    def burn_in_losses(setting: Setting) -> Array:
        return learner_for([setting]).losses(values[:burn_in], observed[:burn_in])

    burn_in = 0
    if search is None:
        settings = grid_settings(space)
    elif isinstance(search, RandomSearch):
        settings = random_settings(space, search)
    elif isinstance(search, BayesianSearch):
        burn_in = as_count(search.burn_in, "burn_in", 1, len(values))
        settings = bayesian_settings(space, search, burn_in_losses, progress)
    else:
        raise ArgumentError(
            f"search must be None, RandomSearch(...) or BayesianSearch(...), not {search!r}."
        )
    record = Record(np.zeros((2, len(layout.experts) + 2)), keep_history, burn_in)
    pool = Combination(layout, learner_for(settings), record)
    return pool._learn(values, observed, labels, progress)


def combine_by_regression(
    experts: Any,
    y: Any,
    probs: Any,
    *,
    window: int,
    constraint: str = "convex",
    refit_every: int = 1,
    basis_probs: Any = "pointwise",
    basis_marginals: Any = "pointwise",
    lead_time: int = 0,
    sort: bool = True,
    keep_history: bool = True,
    progress: bool | None = None,
) -> Combination:
    """Combine quantile forecasts by quantile regression on a rolling window.

    This is the batch yardstick for `combine`, and far slower: each fit solves a linear programme
    for every marginal and probability. Weights are equal until there are more rows than experts.

    Parameters
    ----------
    experts, y, probs
        As in `combine`. The mean of the awake experts stands in for a sleeping one.
    window : int
        The number of latest steps in each fit. It must exceed the number of experts.
    constraint : {"convex", "affine", "none"}
        Weights that sum to 1 and are not negative, that sum to 1, or that are free.
    refit_every : int
        The number of steps from one fit to the next.
    basis_probs, basis_marginals : "pointwise", "constant" or WeightSpline
        The basis of the weights along each axis. Cells that share coefficients are fitted in one
        programme, and the constraint holds for each spline's coefficients.
    lead_time, sort, keep_history, progress
        As in `combine`.

    Returns
    -------
    Combination

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv import combine_by_regression
    >>> experts = np.tile([0.0, 4.0], (10, 1, 1))
    >>> combine_by_regression(experts, np.ones(10), [0.5], window=5).weights.round(6).tolist()
    [[0.75, 0.25]]
    """
    require_choice("constraint", constraint, CONSTRAINTS)
    layout, values, observed, labels = read_first(experts, y, probs)
    learner = RegressionLearner(
        layout.probs,
        read_start(None, layout),
        as_count(window, "window", len(layout.experts) + 1),
        constraint,
        as_count(refit_every, "refit_every", 1),
        as_count(lead_time, "lead_time", 0, MAX_LEAD_TIME),
        as_flag(sort, "sort"),
        {
            "basis_probs": checked_basis("basis_probs", basis_probs),
            "basis_marginals": checked_basis("basis_marginals", basis_marginals),
        },
    )
    record = Record(np.zeros((2, len(layout.experts) + 2)), as_flag(keep_history, "keep_history"))
    return Combination(layout, learner, record)._learn(values, observed, labels, progress)
