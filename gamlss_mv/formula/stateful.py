"""The transforms that learn from the first fit's rows, such as scale() and bs().

Each fills the keyword `_state` at its first call, and only reads it afterwards. The keys are part
of the saved format, so formulaic's transforms, whose keys are private, never get to see a state.
"""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS

from gamlss_mv.formula import splines
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import FormulaError

State = dict[Any, Any]


class ColumnGroup:
    """Several numeric columns as rows of `values`. `redundant` goes beside an intercept."""

    def __init__(self, values: Any, fields: Iterable[Any], redundant: int | None = None) -> None:
        self.values, self.fields, self.redundant = values, fields, redundant

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.values.T, dtype=dtype)


def require_count(name: str, value: Any, low: int, high: int) -> int:
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise FormulaError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


def scale(
    data: Any, center: Any = True, scale: Any = True, ddof: float = 1, *, _state: State
) -> Any:
    return _scaled(data, center, scale, ddof, _state)


def center(data: Any, *, _state: State) -> Any:
    return _scaled(data, True, False, 1, _state)


def standardize(
    data: Any, center: Any = True, rescale: Any = True, ddof: float = 0, *, _state: State
) -> Any:
    return _scaled(data, center, rescale, ddof, _state)


def _scaled(data: Any, centre: Any, spread: Any, ddof: float, state: State) -> Any:
    """`centre` and `spread` are numbers, or say whether to learn them."""
    if isinstance(data, dict):
        return {
            field: _scaled(column, centre, spread, ddof, state.setdefault(field, {}))
            for field, column in data.items()
        }
    x = np.array(data)
    if not state:
        if isinstance(centre, bool):
            centre = x.mean(axis=0) if centre else None
        if isinstance(spread, bool):
            squares = ((x if centre is None else x - centre) ** 2).sum(axis=0)
            spread = np.sqrt(squares / (len(x) - ddof)) if spread else None
        state.update(ddof=ddof, center=centre, scale=spread)
    if state["center"] is not None:
        x = x - state["center"]
    return x if state["scale"] is None else x / state["scale"]


def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: State) -> Any:
    """Orthonormal polynomials by their three-term recurrence, or else plain powers."""
    degree = require_count("degree", degree, 1, limits.MAX_DEGREE)
    x = np.asarray(x, dtype=np.float64)
    if raw:
        return np.stack([x**power for power in range(1, degree + 1)], axis=1)
    is_new = not _state
    if is_new:
        if len(np.unique(x)) <= degree:
            raise FormulaError(f"poly() of degree {degree} needs more distinct values. Lower it.")
        _state.update(alpha={}, norms2={0: float(np.count_nonzero(~np.isnan(x)))})
    alpha, norms = _state["alpha"], _state["norms2"]
    previous, latest, values = np.zeros(len(x)), np.ones(len(x)), []
    for k in range(degree):
        if is_new:
            alpha[k] = np.nansum(x * latest**2) / norms[k]
        beta = norms[k] / norms[k - 1] if k else 0.0
        previous, latest = latest, (x - alpha[k]) * latest - beta * previous
        if is_new:
            norms[k + 1] = np.nansum(latest**2)
        values.append(latest / np.sqrt(norms[k + 1]))
    return ColumnGroup(np.array(values), range(1, degree + 1))


def _bounds(x: Array, low: float | None, high: float | None) -> tuple[float, float]:
    ends = np.nanmin(x) if low is None else low, np.nanmax(x) if high is None else high
    return float(ends[0]), float(ends[1])


def _inner_knots(x: Array, df: Any, fewest: int, knots: Any, low: float, high: float) -> Array:
    """The given knots, or quantiles of `x`. Without inner knots the basis has `fewest` columns."""
    if df is None:
        given = np.atleast_1d(np.array([] if knots is None else knots, dtype=np.float64))
        require_count("df", len(given) + 1, 1, limits.MAX_BASIS_SIZE)
        return np.sort(given)
    if knots is not None:
        raise FormulaError("A spline takes df or knots, not both. Remove one of them.")
    count = require_count("df", df, max(fewest, 1), limits.MAX_BASIS_SIZE) - fewest
    inside = x[(x >= low) & (x <= high)]
    if not len(inside):
        raise FormulaError(f"No value lies between the bounds {low:g} and {high:g}. Widen them.")
    return np.quantile(inside, np.linspace(0, 1, count + 2)[1:-1])


def _all_knots(name: str, inner: Array, low: float, high: float, degree: int) -> Array:
    knots = np.pad(np.concatenate([[low], inner, [high]]), degree, mode="edge")
    if low == high or (np.diff(knots) < 0).any():
        raise FormulaError(f"{name}() needs a variable that varies, and rising knots in its range.")
    return knots


def bs(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    degree: int = 3,
    include_intercept: bool = False,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    extrapolation: str | None = None,
    *,
    boundary_knots: Any = None,
    _state: State,
) -> Any:
    """formulaic's B-splines, which here go on as straight lines beyond their bounds."""
    x = np.asarray(x, dtype=np.float64)
    degree = require_count("degree", degree, 0, limits.MAX_DEGREE)
    first = 0 if include_intercept else 1
    if not _state:
        ends = (lower_bound, upper_bound) if boundary_knots is None else boundary_knots
        low, high = _bounds(x, *ends)
        placed_by = (-np.inf, np.inf) if extrapolation == "extend" else (low, high)
        inner = _inner_knots(x, df, degree + 1 - first, knots, *placed_by)
        all_knots = _all_knots("bs", inner, low, high, degree)
        if extrapolation is None:
            functions = np.eye(len(all_knots) - degree - 1)[:, first:]
            _state.update(splines.tabulate(all_knots, degree, functions))
        else:
            _state.update(lower_bound=low, upper_bound=high, knots=all_knots.tolist())
    if extrapolation is not None:
        inner = _state["knots"][degree + 1 : -degree - 1]
        ends = _state["lower_bound"], _state["upper_bound"]
        return TRANSFORMS["bs"](x, None, inner, degree, include_intercept, *ends, extrapolation)
    values = splines.evaluate(_state, x)
    return ColumnGroup(values, range(first, first + len(values)), 0 if include_intercept else None)


def ns(
    x: Any,
    df: int | None = None,
    knots: Any = None,
    include_intercept: bool = False,
    boundary_knots: Any = (None, None),
    *,
    _state: State,
) -> ColumnGroup:
    """Natural cubic splines, column for column those of R's splines::ns."""
    x = np.asarray(x, dtype=np.float64)
    if not _state:
        low, high = sorted(_bounds(x, *boundary_knots))
        inner = _inner_knots(x, df, 1 + bool(include_intercept), knots, low, high)
        if df is not None:  # Ties can put a quantile on the upper bound, where R 4.2 fails.
            inner[inner == high] -= (high - inner[inner < high].max(initial=low)) / 8
        if high in inner:
            raise FormulaError("ns() needs a variable that varies, and knots inside its range.")
        all_knots = _all_knots("ns", inner, low, high, 3)
        functions = np.eye(len(all_knots) - 4)[:, 0 if include_intercept else 1 :]
        _state.update(splines.tabulate(all_knots, 3, splines.natural(all_knots, functions)))
    values = splines.evaluate(_state, x)
    return ColumnGroup(values, range(1, len(values) + 1))


def _cubic_spline(
    cyclic: bool,
    x: Any,
    df: int | None = None,
    knots: Any = None,
    lower_bound: float | None = None,
    upper_bound: float | None = None,
    constraints: Any = None,
    *,
    extrapolation: str = "extend",
    _state: State,
) -> Any:
    """formulaic's cr() and cc(), which are told their knots at each call."""
    x = np.asarray(x, dtype=np.float64)

    def columns(at: Array, constraints: Any, extrapolation: str) -> Any:
        inner, ends = _state["knots"][1:-1], (_state["lower_bound"], _state["upper_bound"])
        spline = TRANSFORMS["cc" if cyclic else "cr"]
        return spline(at, None, inner, *ends, constraints, extrapolation=extrapolation)

    if not _state:
        if df is None and knots is None:
            raise FormulaError(
                "This spline needs df or knots. R's cs(x) is s(x, bs='cr', df=4), and s(x) "
                "estimates its own smoothness."
            )
        is_centred = isinstance(constraints, str) and constraints == "center"
        if constraints is not None and not is_centred:
            constraints = np.atleast_2d(np.array(constraints, dtype=np.float64))
        lost = 0 if constraints is None else 1 if is_centred else len(constraints)
        low, high = _bounds(x, lower_bound, upper_bound)
        inner = _inner_knots(np.unique(x), df, 2 - cyclic - lost, knots, low, high)
        all_knots = np.unique(_all_knots("cc" if cyclic else "cr", inner, low, high, 0))
        _state.update(lower_bound=low, upper_bound=high, knots=all_knots.tolist(), cyclic=cyclic)
        if is_centred:
            free = columns(x, None, "extend" if extrapolation == "zero" else extrapolation)
            constraints = np.array([[column.mean() for column in free.values()]])
        _state["constraints"] = constraints
    return columns(x, _state["constraints"], extrapolation)


STATEFUL: dict[str, Any] = {
    **{function.__name__: function for function in (bs, ns, poly, scale, center, standardize)},
    **{name: partial(_cubic_spline, name == "cc") for name in ("cc", "cr", "cs")},
}

_TABLE, _KNOTS = {"breaks", "origins", "pieces"}, {"knots", "lower_bound", "upper_bound"}


def is_whole(name: str, state: State) -> bool:
    """Whether a saved state has the keys that the transform `name` reads."""
    keys = set(state)
    if name in ("bs", "ns"):
        return keys >= _TABLE or (name == "bs" and keys >= _KNOTS)
    if name == "poly":
        return not keys or keys >= {"alpha", "norms2"}  # Plain powers learn nothing.
    if name in ("cc", "cr", "cs"):
        return keys >= {*_KNOTS, "constraints"}
    by_column = [isinstance(part, dict) and is_whole(name, part) for part in state.values()]
    return keys >= {"center", "scale"} or (bool(by_column) and all(by_column))
