"""What is not known of the random effects in the predictors of some rows."""

from collections.abc import Iterator

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.solvers.coded import CodedColumns, level_codes
from gamlss_mv.solvers.elimination import EliminatingSystem
from gamlss_mv.support.arrays import Array


def effect_covariances(layout: Layout, state: State, x: Array) -> Iterator[tuple[int, int, Array]]:
    """Pairs of elements, and by row what random effects add to their predictors' covariance.

    For a new level that is the variance between groups. For a known one it is what its rows have
    left of that. A pair may come several times, and two different elements come in both orders.
    """
    columns, ridge = layout.columns, state.tuning.l2
    assert isinstance(columns, CodedColumns)
    for stage, gram in zip(layout.stages, state.grams, strict=True):
        assert isinstance(stage.system, EliminatingSystem)
        for cluster in stage.system.coded_clusters:
            blocks = cluster.level_covariances(gram, ridge, level_codes(x[columns.code_row]))
            rows = {e: x[columns.multipliers(e)] for e in cluster.elements if columns.slots[e]}
            for a, of_a in rows.items():
                for b, of_b in rows.items():
                    own = blocks[cluster.slots[a], cluster.slots[b]]
                    yield a, b, np.einsum("sn,stn,tn->n", of_a, own, of_b)
        for smooth in layout.smooths:  # Those of other groupings, which have dummies.
            first = smooth.coefs[0]
            is_own = stage.coefs.start <= first < stage.coefs.stop
            if smooth.level_rows and is_own and ridge[first] and not columns.is_level[first]:
                codes, multiplier = level_codes(x[smooth.level_rows[0]]), x[smooth.level_rows[1]]
                known = gram[stage.system.diagonal_entries(smooth.coefs[codes])] * (codes >= 0)
                element = int(layout.element_of[first])
                yield element, element, multiplier**2 / (known + ridge[first])
