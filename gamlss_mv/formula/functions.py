"""The functions that every formula may call."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import TreatmentContrasts

from gamlss_mv.formula.stateful import STATEFUL
from gamlss_mv.support.errors import FormulaError
from gamlss_mv.support.warnings import FormulaWarning, warn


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
    wraps_at_ends: bool = False  # Whether the variable's range stands in for a missing period.
    monotone: str | None = None
    knots: str | None = None
    tensor: str | None = None  # "te" or "ti", whose bs, k and period may be given by margin.


def s(
    *variables: Any,
    bs: str | None = None,
    k: int | None = None,
    df: float | None = None,
    by: Any = None,
    period: float | None = None,
    monotone: str | None = None,
    knots: str | None = None,
) -> SmoothCall:
    return SmoothCall(variables, bs, k, df, by, period, monotone=monotone, knots=knots)


def te(
    *variables: Any,
    bs: Any = None,
    k: Any = None,
    df: float | None = None,
    by: Any = None,
    period: Any = None,
) -> SmoothCall:
    return SmoothCall(variables, bs, k, df, by, period, tensor="te")


def ti(*variables: Any, **options: Any) -> SmoothCall:
    return replace(te(*variables, **options), tensor="ti")


def identity(x: Any) -> Any:
    return x


def pb(*variables: Any, **options: Any) -> SmoothCall:
    if len(variables) == 2 and isinstance(variables[1], Real):  # R's second argument is df.
        return s(variables[0], df=variables[1], **options)  # type: ignore[arg-type]
    return s(*variables, **options)


def pbc(x: Any, df: float | None = None, **options: Any) -> SmoothCall:
    return replace(s(x, bs="cc", df=df, **options), wraps_at_ends=True)


def pbm(x: Any, df: float | None = None, *, mono: str = "up", **options: Any) -> SmoothCall:
    if not isinstance(mono, str) or mono not in ("up", "down"):
        raise FormulaError(f"mono in pbm() must be 'up' or 'down', not {mono!r}.")
    direction = "increasing" if mono == "up" else "decreasing"
    return s(x, df=df, **{"monotone": direction, **options})


def random(x: Any, df: float | None = None, *, by: Any = None) -> SmoothCall:
    return s(x, bs="re", df=df, by=by)


def factor(data: Any, *args: Any, **options: Any) -> Categories:
    """C(), except that a flat list in the second place gives the levels, as in R."""
    if len(args) == 1 and isinstance(args[0], list | tuple | np.ndarray) and np.ndim(args[0]) == 1:
        return Categories(data, levels=args[0], **options)
    if isinstance(data, Categories) and not args:
        return replace(data, **options)
    return Categories(data, *args, **options)


def relevel(x: Any, ref: Any) -> Categories:
    return factor(x, contrasts=_Reference(ref))


class _Reference(TreatmentContrasts):
    """As in R, text names the reference level and a number gives its position, from 1."""

    @TreatmentContrasts.override
    def get_coding_matrix(
        self, levels: Any, reduced_rank: bool = True, sparse: bool = False
    ) -> Any:
        contrasts = TreatmentContrasts(self._level(list(levels)))
        return contrasts.get_coding_matrix(levels, reduced_rank, sparse)

    def _level(self, levels: list[Any]) -> Any:
        ref: Any = self.base
        if not isinstance(ref, str | bool) and ref in range(1, len(levels) + 1):
            level = levels[int(ref) - 1]
            if level != ref and ref in levels:
                warn(
                    f"As in R, ref={ref} in relevel() is a position, so the reference is the level "
                    f"{level!r}. Write ref='{ref}' for the level {ref}, or ref='{level}'.",
                    FormulaWarning,
                )
            return level
        by_text = {f"{x:.15g}" if isinstance(x, float) else str(x): x for x in levels}
        if ref not in levels and ref not in by_text:
            raise ValueError(f"the reference {ref!r} is not among them.")
        return ref if ref in levels else by_text[ref]


def c(*items: Any) -> Any:
    if any(np.size(item) != 1 for item in items):
        raise FormulaError("c() lists single numbers or texts. Join terms with +.")
    return np.array(items, dtype=object if any(isinstance(x, str) for x in items) else None)


def ifelse(test: Any, yes: Any, no: Any) -> Any:
    if any(isinstance(part, Categories | SmoothCall) for part in (test, yes, no)):
        raise FormulaError("ifelse() chooses between values. Put factor() or s() around it.")
    test = as_numeric(test)
    if isinstance(yes, str) or isinstance(no, str):  # Numbers beside text stay numbers.
        return np.where(test, np.array(yes, dtype=object), np.array(no, dtype=object))
    chosen = np.where(test, yes, no)
    return np.where(np.isnan(test), np.nan, chosen) if chosen.dtype.kind in "fiub" else chosen


def as_numeric(x: Any) -> Any:
    if np.asarray(x).dtype.kind not in "fiub":
        raise FormulaError(
            "Numbers are needed here, not categories or times. R would number the levels from 1, "
            "whatever they say. Make a column of the numbers that you mean."
        )
    return np.asarray(x, dtype=np.float64)


def log(x: Any, base: Any = None) -> Any:
    if base is None:
        return np.log(x)
    if not isinstance(base, Real):
        raise TypeError("the base must be one number")
    return (
        np.log10(x) if base == 10 else np.log2(x) if base == 2 else np.log(x) / np.log(float(base))
    )


def _round(x: Any, digits: int = 0, *, ndigits: int = 0) -> Any:
    return np.round(x, digits or ndigits)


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

# These count only where they are called, so that a missing column named c is still reported.
R_FUNCTIONS: dict[str, Any] = {
    **{function.__name__: function for function in (c, ifelse, pbc, pbm, random, relevel, te, ti)},
    **{name: getattr(np, name) for name in ("floor", "trunc", "sign", "expm1", "sinh", "cosh")},
    **{f"a{name}": getattr(np, f"arc{name}") for name in ("sin", "cos", "tan", "sinh", "tanh")},
    "ceiling": np.ceil,
    "round": _round,
    "pmin": lambda *values: reduce(np.minimum, map(as_numeric, values)),
    "pmax": lambda *values: reduce(np.maximum, map(as_numeric, values)),
    "ns": STATEFUL["ns"],
    "as.factor": factor,
    "as.numeric": as_numeric,
    "as.double": as_numeric,
    "as.integer": lambda x: np.trunc(as_numeric(x)),
}

BUILT_INS: dict[str, Any] = {
    **STATEFUL,
    **R_FUNCTIONS,
    **{name: TRANSFORMS[name] for name in ("contr", "Treatment", "Poly", "Sum", "Helmert", "Diff")},
    **{name: getattr(np, name) for name in ("log2", "log10", "log1p", "exp", "exp2")},
    **{name: getattr(np, name) for name in ("sqrt", "abs", "sin", "cos", "tan", "tanh", "pi")},
    "np": np,
    "log": log,
    "exp10": exp10,
    "I": identity,
    "offset": identity,
    "C": Categories,
    "factor": factor,
    "s": s,
    "pb": pb,
}
