"""What a step gains, according to a quadratic and a penalty."""

import numpy as np

from gamlss_mv.solvers.system import Tuning
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel_in_place


def gains(
    coef: Array,
    step: Array,
    gradient: Array,
    change: Array,
    tuning: Tuning,
    group_of: Array,
    groups: int,
) -> tuple[Array, Array]:
    """The gain by coefficient and by group, where the step lowers `gradient` by `change`."""
    by_coef, by_group = np.empty(len(coef)), np.zeros(groups)
    _fill_gains(by_coef, by_group, coef, step, gradient, change, tuning.l1, tuning.l2, group_of)
    return by_coef, by_group


@kernel_in_place
def _fill_gains(
    by_coef: Array,
    by_group: Array,
    coef: Array,
    step: Array,
    gradient: Array,
    change: Array,
    l1: Array,
    l2: Array,
    group_of: Array,
) -> None:
    total = 0.0
    for k in range(len(coef)):
        before, after = abs(coef[k]), abs(coef[k] + step[k])
        spared = (before - after) * (l1[k] + 0.5 * l2[k] * (before + after))
        by_coef[k] = step[k] * (gradient[k] - 0.5 * change[k]) + spared
        total += by_coef[k]
    if len(by_group) == 1:
        by_group[0] = total
    else:
        for k in range(len(coef)):
            by_group[group_of[k]] += by_coef[k]


def moved(step: Array, gradient: Array, change: Array) -> tuple[float, Array]:
    """The quadratic's own gain from such a step, and its gradient at the end of it."""
    after = np.empty(len(step))
    return _fill_moved(after, step, gradient, change), after


@kernel_in_place
def _fill_moved(after: Array, step: Array, gradient: Array, change: Array) -> float:
    gain = 0.0
    for k in range(len(step)):
        gain += step[k] * (gradient[k] - 0.5 * change[k])
        after[k] = gradient[k] - change[k]
    return gain
