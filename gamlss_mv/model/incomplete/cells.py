"""Which responses of a row a model can use, given the covariates that the row has.

A component whose margin depends on a missing covariate is treated as missing itself. What is left
is the margin of the others, in which that covariate plays no part, so any value can stand in.
"""

from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from gamlss_mv.data.kept_rows import KeptRows
from gamlss_mv.design.design import Design
from gamlss_mv.families.multivariate.elliptical import Elliptical
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.arrays import Array

_RELIANCES: "WeakKeyDictionary[Design, Array]" = WeakKeyDictionary()


def known_margins(spec: Specification, design: Design, x: Array) -> Array:
    """The mask (D, n) of the margins that depend on no NaN of the design matrix `x`."""
    if design not in _RELIANCES:
        _RELIANCES[design] = _reliance(spec, design)
    gaps = np.isnan(x)
    columns = gaps.any(axis=1)
    return _RELIANCES[design][:, columns] @ gaps[columns] == 0


def usable(spec: Specification, design: Design, read: KeptRows) -> KeptRows:
    """The rows without the responses whose margins are unknown. A row with no other is dropped."""
    if spec.na_action != "partial" or not np.isnan(read.x).any():
        return read
    y = np.where(known_margins(spec, design, read.x), read.y, np.nan)
    keep = ~np.isnan(y).all(axis=0)
    if keep.all():
        return replace(read, y=y)
    kept = read.kept.copy()
    kept[kept] = keep
    x, y, dropped = read.x.compress(keep, 1), y.compress(keep, 1), int((~kept).sum())
    return KeptRows(x, y, read.weights[keep], read.index[keep], kept, dropped)


def _reliance(spec: Specification, design: Design) -> Array:
    """By component and row of the design matrix: more than zero if its margin depends on that."""
    likelihood, own = spec.likelihood(spec.sizes[-1]), np.eye(spec.dimension, dtype=bool)
    of_scale = own
    if isinstance(likelihood, Elliptical):
        of_scale = likelihood.structure.margins_reached(likelihood.pattern)
    reliance = np.zeros((spec.dimension, design.n_columns), dtype=np.float32)
    for (equation, position), element in zip(spec.entries, design.elements, strict=True):
        name, margins = equation.parameter, np.ones(spec.dimension, dtype=bool)
        if position and equation.element:
            margins = (of_scale if name in ("sigma", "dependence") else own)[position[0]]
        columns = [*element.columns, *[element.offset] * (element.offset >= 0)]
        reliance[np.ix_(margins, np.array(columns, dtype=int))] = 1
    return reliance
