"""Settle what scale(), poly() and the other stateful transforms learn, over all partitions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gamlss_mv.data.kept_rows import where_present
from gamlss_mv.design.encodings import as_floats
from gamlss_mv.design.partitioned.moments import NO_ROWS, Moments, pooled
from gamlss_mv.design.partitioned.parts import Declared, Part, excerpt, joined
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.stateful import STATEFUL, State
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, GamlssError
from gamlss_mv.support.partitions import Partitions


def settle_states(expression: Expression, parts: Partitions, declared: Declared) -> None:
    """Fill `expression.states`, inner calls first."""
    for number, call in enumerate(expression.stateful_calls):
        state = None
        if call.name in LEARNERS and call.options is not None:
            try:
                args, keywords = call.options()
                x = parts.map(_first_argument, expression, number)
                state = LEARNERS[call.name](x, *args, **keywords)
            except GamlssError as error:
                if expression.label in str(error):
                    raise
                raise type(error)(f"In {expression.label}: {error}") from error.__cause__
            except Exception as error:
                raise expression.cannot_compute(error) from error
        if state is None:  # No summary will do, so fetch this expression's columns in full.
            expression(joined(parts.map(_columns, expression).gather(), declared))
            return
        expression.states[number].update(state)


def _columns(part: Part, expression: Expression) -> Any:
    return excerpt(part[0], expression.variables, part[0].having(expression.variables))


def _first_argument(part: Part, expression: Expression, number: int) -> Array:
    table = where_present(expression.variables, part[0], part[2])[0]
    if not len(table):
        return np.zeros(0)
    with np.errstate(all="ignore"):
        x = as_floats(expression.first_argument(number, table), expression.label)
    if not x.ndim:
        raise DataError(f"{expression.label} transforms a single number. Give it a column.")
    return x


def _moments(x: Array) -> Moments:
    with np.errstate(all="ignore"):  # Values that are not finite get an error with their row.
        return Moments.of(x.T, np.ones(len(x))) if len(x) else NO_ROWS


def _scale(x: Partitions, center: Any = True, scale: Any = True, ddof: float = 1) -> State:
    n, mean, squares = x.map(_moments).merge(pooled)

    def chosen(option: Any, learned: Array) -> Any:
        return (learned if option else None) if isinstance(option, bool) else np.array(option)

    centre = chosen(center, mean)
    about_centre = squares + n * (mean - (0 if centre is None else centre)) ** 2
    spread = chosen(scale, np.sqrt(about_centre / (n - ddof)))
    return {"ddof": ddof, "center": centre, "scale": spread}


def _standardize(x: Partitions, center: Any = True, rescale: Any = True, ddof: int = 0) -> State:
    return _scale(x, center, rescale, ddof)


def _landmarks(x: Array) -> Array:
    """The extremes, and enough distinct values for a polynomial of any degree."""
    distinct = np.unique(x[~np.isnan(x)])
    return np.concatenate([distinct[: limits.MAX_DEGREE + 1], distinct[-1:]])


def _poly(x: Partitions, degree: int = 1, raw: bool = False) -> State:
    """The three-term recurrence of orthogonal polynomials, with a pass for each degree."""
    STATEFUL["poly"](np.concatenate(x.map(_landmarks).gather()), degree, raw, _state={})  # Checks.
    if raw:
        return {}
    alpha: dict[int, float] = {}
    norms: dict[int, float] = {}
    for k in range(int(degree) + 1):
        norms[k], moment = x.map(_polynomial_sums, dict(alpha), dict(norms)).merge(np.add)
        if k < degree:
            alpha[k] = moment / norms[k]
    return {"alpha": alpha, "norms2": norms}


def _polynomial_sums(x: Array, alpha: dict[int, float], norms: dict[int, float]) -> Array:
    """Σp² and Σx·p² for the next polynomial p."""
    x = x[~np.isnan(x)]
    previous, latest = np.zeros(len(x)), np.ones(len(x))
    with np.errstate(all="ignore"):
        for k in alpha:
            beta = norms[k] / norms[k - 1] if k else 0.0
            previous, latest = latest, (x - alpha[k]) * latest - beta * previous
        return np.array([np.sum(latest**2), np.sum(x * latest**2)])


def _bs(x: Partitions, df: int | None = None, *args: Any, **options: Any) -> State | None:
    if df is not None:  # The knots are quantiles.
        return None
    state: State = {}
    STATEFUL["bs"](np.concatenate(x.map(_landmarks).gather()), df, *args, **options, _state=state)
    return state


#: Each takes the first argument's values and the call's options, and returns the state, or None
#: if it needs all values at once.
LEARNERS: dict[str, Callable[..., State | None]] = {
    "scale": _scale,
    "center": partial(_scale, scale=False),
    "standardize": _standardize,
    "poly": _poly,
    "bs": _bs,
}
