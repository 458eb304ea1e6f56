"""What a model keeps of its rows for inference: their information, and a fingerprint."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.rows import Chunk, Rows
from gamlss_mv.fitting.sums import weighted
from gamlss_mv.model.information import Information, Pairing, accumulate
from gamlss_mv.support.arrays import Array

# Time and memory are quadratic in both. Past these, the rows have to be passed again.
MOST_KEPT_COEFFICIENTS, MOST_KEPT_ELEMENTS = 1000, 100
MOST_KEPT_ENTRIES = 2**25  # Coded levels do not count above, as they add entries only linearly.

#: Why a model may hold no information.
ABSENCES = {
    "penalty": "every parameter with covariates is penalised",
    "size": f"it has more than {MOST_KEPT_COEFFICIENTS:,} coefficients or {MOST_KEPT_ELEMENTS} "
    "elements",
    "resized": "its band or rank has changed in an update",
    "overflow": "its second derivatives were not finite in some row",
}


@dataclass(frozen=True)
class StoredInformation:
    """`absence` is a key of `ABSENCES` if `information` is None, and else empty."""

    information: Information | None
    absence: str
    fingerprint: Array  # See `fingerprint`. Empty if the absence is "penalty": no rows would help.
    updated: bool


def first_information(layout: Layout, coef: Array, rows: Rows) -> StoredInformation:
    """What a first fit stores."""
    shrunk = shrunk_parameters(layout)
    slopes = np.diff(layout.columns.start) - (layout.intercepts >= 0)
    varying = {name for name, elements in layout.elements.items() if slopes[elements].any()}
    if shrunk and varying <= set(shrunk):
        return StoredInformation(None, "penalty", np.zeros((0, 0)), False)
    marks = fingerprint(layout, rows, with_scales=False)[0]
    if (
        layout.size - layout.coded_size > MOST_KEPT_COEFFICIENTS
        or len(layout.ids) > MOST_KEPT_ELEMENTS
        or (layout.coded_size and Pairing.of(layout).of_meat.start[-1] > MOST_KEPT_ENTRIES)
    ):
        return StoredInformation(None, "size", marks, False)
    return _checked(accumulate(None, layout, coef, rows), marks, False)


def later_information(
    past: StoredInformation, layout: Layout, coef: Array, rows: Rows, resized: bool
) -> StoredInformation:
    """What is stored once an update has taken `rows` and arrived at `coef`."""
    if past.absence == "penalty":
        return past if past.updated else replace(past, updated=True)
    marks = _later_marks(past, layout, rows)
    if past.information is None or resized:
        return StoredInformation(None, past.absence or "resized", marks, True)
    return _checked(accumulate(past.information, layout, coef, rows), marks, True)


def with_marks(
    stored: StoredInformation, past: StoredInformation, layout: Layout, rows: Rows
) -> StoredInformation:
    """`stored`, with the fingerprint of all `rows` of an update that has passed over some."""
    marks = past.fingerprint if past.absence == "penalty" else _later_marks(past, layout, rows)
    return replace(stored, fingerprint=marks, updated=True)


def _later_marks(past: StoredInformation, layout: Layout, rows: Rows) -> Array:
    kept = np.array([[(1 - rate) ** rows.count] for rate in _rates(layout)])
    return kept * past.fingerprint + fingerprint(layout, rows, with_scales=False)[0]


def shrunk_parameters(layout: Layout) -> list[str]:
    """The parameters in which a LASSO, ridge or elastic net pulls on some coefficient."""
    return [
        name
        for name, penalty in layout.penalties.items()
        if penalty is not None
        and penalty.lam != 0
        and name in layout.coefs
        and layout.terms.penalised[layout.coefs[name]].any()
    ]


def fingerprint(layout: Layout, rows: Rows, with_scales: bool = True) -> tuple[Array, ...]:
    """Sums by which rows are recognised, and the sums of absolute values that give their scale.

    The columns are the D responses, then a mix of all covariates times each response and alone.
    The first row is undiscounted. Under forgetting a second one tells the rows' order.
    """
    # The dummies of random effects come last in x, and move as levels are added. Codes do not.
    dummies = [
        row
        for smooth in layout.smooths
        if smooth.level_rows
        and (row := layout.columns.source[smooth.coefs[0]]) > smooth.level_rows[1]
    ]
    return rows.sum(_marks, _rates(layout), min(dummies, default=None), with_scales)


def fingerprint_shape(layout: Layout) -> tuple[int, int]:
    """The shape of `fingerprint`'s sums."""
    return len(_rates(layout)), 2 * layout.likelihood.sizes["mu"] + 1


def _rates(layout: Layout) -> list[float]:
    return sorted({0.0, max(layout.forget.values())})


@lru_cache(maxsize=16)
def _mixing(columns: int) -> Array:
    return np.cos(np.arange(columns))


def _marks(
    chunk: Chunk, rates: list[float], columns: int | None, with_scales: bool
) -> tuple[Array, ...]:
    x = chunk.x[:columns]
    mix = np.einsum("p,pn->n", _mixing(len(x)), x)[None]
    y = np.where(np.isnan(chunk.y), 0.0, chunk.y)
    marks = np.concatenate([y, y * mix, mix])
    return tuple(
        np.array([weighted(values, chunk.discounted(rate)) for rate in rates])
        for values in ((marks, np.abs(marks)) if with_scales else (marks,))
    )


def _checked(information: Information, marks: Array, updated: bool) -> StoredInformation:
    if information.finite:
        return StoredInformation(information, "", marks, updated)
    return StoredInformation(None, "overflow", marks, updated)
