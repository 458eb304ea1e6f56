"""How much of a step may be tried. Each function lowers `shares`, which run by coefficient."""

from collections.abc import Mapping

import numpy as np

from gamlss_mv.families.mixed_margins import by_family
from gamlss_mv.fitting import sums
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.rows import Rows
from gamlss_mv.support.arrays import Array

LONGEST_SHAPE_STEP = 0.5  # In log-likelihood of the past.


def by_links(
    shares: Array,
    layout: Layout,
    stages: list[Stage],
    step: Array,
    rows: Rows,
    n: Mapping[str, float],
) -> bool:
    """Keep the predictors of the `n` discounted rows within their links' longest steps.

    Returns whether any step was too long.
    """
    limited = [stage for stage in stages if stage.max_steps is not None]
    if not limited:
        return False
    lengths = rows.sum(sums.step_lengths, layout, [stage.number for stage in limited], step)
    cut_short = False
    for stage, powers in zip(limited, lengths, strict=True):
        assert stage.max_steps is not None
        excess = (powers / n[stage.names[0]]) ** 0.25 / stage.max_steps
        if np.count_nonzero(excess > 1):
            worst = np.fmax.reduce(excess.reshape(-1, layout.likelihood.groups))
            _lower(shares, layout, stage, 1 / np.fmax(worst, 1.0))
            cut_short = True
    return cut_short


def of_shapes(
    shares: Array, layout: Layout, stages: list[Stage], lengths: Array, weight: float
) -> None:
    """Let one row move a shape parameter by no more than about a standard error.

    Its score is unbounded, and a few spikes could else throw it to where the stored quadratic of
    every parameter is wrong. `lengths` add up to δᵀGδ/2, which grows with the row's `weight`.
    """
    longest = LONGEST_SHAPE_STEP * max(weight, 1.0)
    for stage in stages:
        if stage.names[0] in layout.likelihood.max_steps:
            length = np.bincount(layout.group_of[stage.coefs], lengths[stage.coefs])
            if np.count_nonzero(length > longest):
                share = np.sqrt(longest / np.maximum(length, longest))
                for groups, part in by_family(layout.likelihood):
                    if stage.names[0] not in part.max_steps:
                        share[groups[groups < len(share)]] = 1.0
                _lower(shares, layout, stage, share)


def _lower(shares: Array, layout: Layout, stage: Stage, by_group: Array) -> None:
    own = stage.coefs
    shares[own] = np.minimum(shares[own], by_group[layout.group_of[own]])
