"""The functions that every formula may call."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from formulaic.materializers.types import FactorValues
from formulaic.transforms import TRANSFORMS

from gamlss_mv.formula import limits, splines
from gamlss_mv.support.errors import FormulaError


@dataclass
class Categories:
    """What C() returns: values to be read as levels."""

    data: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None
    spans_intercept: bool = True


@dataclass
class SmoothCall:
    """What s() returns: its arguments."""

    variables: tuple[Any, ...]
    bs: str | None
    k: int | None
    df: float | None
    by: Any
    period: float | None


def s(
    *variables: Any,
    bs: str | None = None,
    k: int | None = None,
    df: float | None = None,
    by: Any = None,
    period: float | None = None,
) -> SmoothCall:
    return SmoothCall(variables, bs, k, df, by, period)


def identity(x: Any) -> Any:
    return x


def require_count(name: str, value: Any, low: int, high: int) -> int:
    is_number = isinstance(value, int | float | np.integer) and not isinstance(value, bool)
    if not (is_number and low <= value <= high and value == int(value)):
        raise FormulaError(f"{name} must be a whole number from {low} to {high}, not {value!r}.")
    return int(value)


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
    _state: dict[str, Any],
) -> Any:
    """formulaic's B-splines, which here go on as straight lines beyond their bounds."""
    x = np.asarray(x, dtype=np.float64)
    if not _state or extrapolation is not None:
        require_count("degree", degree, 0, limits.MAX_DEGREE)
        size = df if df is not None else 1 if knots is None else len(knots) + 1
        require_count("df", size, 1, limits.MAX_BASIS_SIZE)
        options = (df, knots, degree, include_intercept, lower_bound, upper_bound)
        if extrapolation is not None:
            return TRANSFORMS["bs"](x, *options, extrapolation, _state=_state)
        placed: dict[str, Any] = {}
        TRANSFORMS["bs"](x, *options, "clip", _state=placed)
        all_knots = np.array(placed["knots"], dtype=np.float64)
        if all_knots[0] == all_knots[-1] or (np.diff(all_knots) < 0).any():
            raise FormulaError("bs() needs a variable that varies, and rising knots in its range.")
        functions = np.eye(len(all_knots) - degree - 1)[:, 0 if include_intercept else 1 :]
        _state.update(splines.tabulate(all_knots, degree, functions))
    values = splines.evaluate(_state, x)
    first = 0 if include_intercept else 1
    return Columns(values, range(first, first + len(values)), 0 if include_intercept else None)


class Columns:
    """Several numeric columns as rows of `values`. `redundant` goes beside an intercept."""

    def __init__(self, values: Any, fields: Iterable[Any], redundant: int | None = None) -> None:
        self.values, self.fields, self.redundant = values, fields, redundant

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self.values.T, dtype=dtype)


def poly(x: Any, degree: int = 1, raw: bool = False, *, _state: dict[str, Any]) -> Any:
    degree = require_count("degree", degree, 1, limits.MAX_DEGREE)
    if not _state and not raw and len(np.unique(x)) <= degree:
        raise FormulaError(f"poly() of degree {degree} needs more distinct values. Lower it.")
    return TRANSFORMS["poly"](x, degree, raw, _state=_state)


def _cubic_spline(name: str) -> Any:
    def spline(x: Any, df: int | None = None, *args: Any, **options: Any) -> FactorValues:
        if df is not None:
            require_count("df", df, 1, limits.MAX_BASIS_SIZE)
        return TRANSFORMS[name](x, df, *args, **options)

    return spline


def exp10(x: Any) -> Any:
    return np.power(10.0, x)


# Each of these works on every row by itself, and none can reach a file.
NUMPY_NAMES = frozenset(
    """abs absolute arccos arccosh arcsin arcsinh arctan arctan2 arctanh cbrt ceil clip cos cosh
    deg2rad e exp exp2 expm1 floor heaviside hypot inf isin log log10 log1p log2 logical_and
    logical_not logical_or maximum minimum mod pi power rad2deg rint round sign sin sinh sqrt
    square tan tanh trunc where""".split()  # noqa: SIM905
)
CONTRAST_NAMES = frozenset(["treatment", "SAS", "sum", "helmert", "diff", "poly", "custom"])

# These learn from the rows of the first fit, and keep what they learn in the keyword `_state`.
STATEFUL: dict[str, Any] = {
    "bs": bs,
    "poly": poly,
    **{name: _cubic_spline(name) for name in ("cc", "cr", "cs")},
    **{name: TRANSFORMS[name] for name in ("scale", "center", "standardize")},
}

BUILT_INS: dict[str, Any] = {
    **STATEFUL,
    **{name: TRANSFORMS[name] for name in ("contr", "Treatment", "Poly", "Sum", "Helmert", "Diff")},
    **{name: getattr(np, name) for name in ("log", "log2", "log10", "log1p", "exp", "exp2")},
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "tanh", "pi")},
    "np": np,
    "exp10": exp10,
    "I": identity,
    "offset": identity,
    "C": Categories,
    "factor": Categories,
    "s": s,
    "pb": s,
}
