"""Warn of forecasts for levels, or combinations of levels, that the model has no rows of.

The Gram matrices tell which those are. So an update that brings the rows ends the warning, and a
saved model needs nothing more to know of them.
"""

from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.linalg import lapack

from gamlss_mv.data.frames import Header, as_frame, row_name
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.model.model_setup import ModelSetup
from gamlss_mv.model.scaling import ROUNDING
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.warnings import DataWarning, warn

FLAT = 1e-11  # An eigenvalue of a Gram matrix with a unit diagonal that counts as zero.
OUTSIDE = 1e-3  # The share of a row, in flat directions, that is more than rounding.


class _Suspects(NamedTuple):
    """An element's columns that involve levels, by their positions in it."""

    stage: int
    block: slice  # Of the element with itself, in the stage's Gram matrices.
    coefs: Array
    sources: Array
    idle: Array  # Those that did not vary at the first fit.
    plain: Array  # The intercept and those made of levels alone.


_suspects: "WeakKeyDictionary[Layout, list[_Suspects]]" = WeakKeyDictionary()


def note_first_fit(setup: ModelSetup, layout: Layout, state: State) -> None:
    """Spare later forecasts the checks of elements whose first fit had rows of every level."""
    if any(layout.forget.values()):
        return
    _suspects[layout] = [
        each
        for each in _find_suspects(setup, layout)
        if len(each.idle) or not _is_regular(_gram(each, state), each.plain)
    ]


def warn_of_unlearned_levels(
    setup: ModelSetup, layout: Layout, state: State, x: Array, data: Any
) -> None:
    """Check the rows of `data`, for which `x` is the engine's matrix."""
    if layout not in _suspects:
        _suspects[layout] = _find_suspects(setup, layout)
    for each in _suspects[layout]:
        gram = _gram(each, state)
        found = _in_empty_column(each, gram, x) or _in_flat_direction(each, gram, state.coef, x)
        if found:
            row, positions = found
            columns = setup.scaling.source[each.sources[positions]]
            names = setup.design.level_variables(columns)
            frame = as_frame(data, names)
            header = Header(frame.columns)
            values = {n: frame.iloc[[row], header.position(n)].tolist()[0] for n in names}
            levels = " with ".join(f"{name} = {value!r}" for name, value in values.items())
            warn(
                f"The model has learned from no rows of {levels} yet, so the forecast for "
                f"{row_name(frame.index, row)} is that of other levels. Give it rows of this "
                "level with update(), or merge the level with a similar one.",
                DataWarning,
            )
            return


def _gram(each: _Suspects, state: State) -> Array:
    return state.grams[each.stage][each.block].reshape(len(each.coefs), -1)


def _correlations(gram: Array, columns: Array) -> tuple[Array, Array]:
    size = np.sqrt(gram.diagonal()[columns])
    return gram[columns][:, columns] / size / size[:, None], size


def _is_regular(gram: Array, columns: Array) -> bool:
    """Whether none of these columns follows from the others."""
    if not len(columns) or not (gram.diagonal()[columns] > 0).all():
        return not len(columns)
    factor, failed = lapack.dpotrf(_correlations(gram, columns)[0])
    return not failed and factor.diagonal().min() ** 2 > 1e4 * FLAT


def _in_empty_column(each: _Suspects, gram: Array, x: Array) -> tuple[int, Array] | None:
    if not len(each.idle):
        return None
    empty = each.idle[gram.diagonal()[each.idle] == 0]
    used = np.abs(x[each.sources[empty]]) > 0  # False in incomplete rows, which are NaN.
    if not used.any():
        return None
    row = int(used.any(axis=0).argmax())
    return row, empty[used[:, row]][:1]


def _in_flat_direction(
    each: _Suspects, gram: Array, coef: Array, x: Array
) -> tuple[int, Array] | None:
    """An empty baseline cell has no column of its own. It makes others follow from each other."""
    plain = each.plain[gram.diagonal()[each.plain] > 0]
    if coef[each.coefs[plain]].all():  # The fit would have left one of them at zero.
        return None
    if _is_regular(gram, plain):
        return None
    matrix, size = _correlations(gram, plain)
    values, vectors = np.linalg.eigh(matrix)
    flat, rows = vectors[:, values < FLAT], x[each.sources[plain]] / size[:, None]
    shares = flat.T @ rows
    outside = np.linalg.norm(shares, axis=0) > OUTSIDE * np.linalg.norm(rows, axis=0)
    if not outside.any():
        return None
    row = int(outside.argmax())
    direction = np.abs(flat @ shares[:, row])
    return row, plain[direction > OUTSIDE * direction.max()]


def _find_suspects(setup: ModelSetup, layout: Layout) -> list[_Suspects]:
    """Elements that have the same such columns learn from the same rows, so one stands for all."""
    scaling = setup.scaling
    has_levels, is_plain = setup.design.level_columns()
    found: dict[bytes, _Suspects] = {}
    for stage in layout.stages if has_levels.any() else ():
        pairs = stage.information.pairs
        for pair in np.flatnonzero(pairs.a == pairs.b):
            coefs = layout.columns.explicit(pairs.a[pair])
            sources = layout.columns.source[coefs]
            columns = scaling.source[sources]
            key = columns[has_levels[columns]].tobytes()
            if key and key not in found:
                is_constant = scaling.spread[columns] <= ROUNDING * np.abs(scaling.mean[columns])
                idle = np.flatnonzero(has_levels[columns] & is_constant)
                block = slice(pairs.start[pair], pairs.start[pair] + len(coefs) ** 2)
                plain = np.flatnonzero(is_plain[columns])
                found[key] = _Suspects(stage.number, block, coefs, sources, idle, plain)
    return list(found.values())
