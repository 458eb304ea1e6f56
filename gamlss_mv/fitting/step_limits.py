"""How much of a step may be tried. The shares run by coefficient, and are None if all may."""

from collections.abc import Mapping

import numpy as np

from gamlss_mv.fitting import sums
from gamlss_mv.fitting.layout import Layout, Stage
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.support.arrays import Array

LONGEST_SHAPE_STEP = 0.5  # In log-likelihood of the past.


def by_links(
    layout: Layout, stages: list[Stage], step: Array, rows: Rows, n: Mapping[str, float]
) -> Array | None:
    """Keep the predictors of the `n` discounted rows within their links' longest steps."""
    limited = [stage for stage in stages if stage.max_steps is not None]
    if not limited or (rows.only_row and _is_short(rows.only_row, layout, step)):
        return None
    lengths = rows.sum(sums.step_lengths, layout, [stage.number for stage in limited], step)
    shares = None
    for stage, powers in zip(limited, lengths, strict=True):
        assert stage.max_steps is not None
        excess = (powers / n[stage.names[0]]) ** 0.25 / stage.max_steps
        if np.count_nonzero(excess > 1):
            worst = np.fmax.reduce(excess.reshape(-1, layout.likelihood.groups))
            shares = _lowered(shares, layout, stage, 1 / np.fmax(worst, 1.0))
    return shares


def of_shapes(
    shares: Array | None,
    layout: Layout,
    stages: list[Stage],
    step: Array,
    change: Array,
    weight: float,
) -> Array | None:
    """Lower `shares`, so that one row moves a shape parameter by at most about a standard error.

    Its score is unbounded, and a few spikes could else throw it to where the stored quadratic of
    every parameter is wrong. `change` is G·step, which grows with the row's `weight`.
    """
    longest = LONGEST_SHAPE_STEP * max(weight, 1.0)
    for stage in stages:
        if stage.names[0] in layout.likelihood.max_steps:
            own = stage.coefs
            if step[own].dot(change[own]) > 2 * longest:  # Else no group's part of it can be.
                length = np.bincount(layout.group_of[own], 0.5 * step[own] * change[own])
                share = np.sqrt(longest / np.maximum(length, longest))
                for groups, part in layout.by_family:
                    if stage.names[0] not in part.max_steps:
                        share[groups[groups < len(share)]] = 1.0
                shares = _lowered(shares, layout, stage, share)
    return shares


def _is_short(chunk: Chunk, layout: Layout, step: Array) -> bool:
    """Whether `by_links` would find no limit. For one row, it can test all elements at once."""
    first = layout.first_limited
    change = layout.columns.predictors(chunk.x, step, first, len(layout.ids), False)
    return True not in (np.abs(change[:, 0]) > layout.max_steps[first:]).tolist()


def _lowered(shares: Array | None, layout: Layout, stage: Stage, by_group: Array) -> Array:
    shares, own = np.ones(layout.size) if shares is None else shares, stage.coefs
    shares[own] = np.minimum(shares[own], by_group[layout.group_of[own]])
    return shares
