"""The tensor products te() and ti(), with the penalties of Wood's mgcv.

Each margin's functions are mixed until they are orthonormal on its knots and its penalty is
diagonal. A product of such functions then has the ridge λ₁d₁ + λ₂d₂, where d are its factors'
penalties. It is scaled so that the d add up to one, and they are called its `shares`.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.design.bases import BASES, State
from gamlss_mv.formula.functions import SmoothCall
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import FormulaError

FULL, INTERACTION = TENSORS = ("te", "ti")
MOST_MARGINS = 4
DEFAULT_BASIS, DEFAULT_SIZE = "cr", 5
MOST_INTERPOLATED = 10  # With more functions, their values at as many even points say too little.


class TensorMargin(NamedTuple):
    """A curve of one variable, with the range of that variable."""

    basis: str
    state: State
    size: int
    unpenalised: int
    low: float
    high: float


def margin_calls(call: SmoothCall, label: str) -> list[SmoothCall]:
    """One call of s() for each variable. A single option serves all margins."""
    count = len(call.variables)
    if count == 1 and call.tensor == FULL:
        raise FormulaError(
            f"{label} has one variable, but a tensor product needs two or more, as in te(x, z). "
            "For a curve, write s(x)."
        )
    if not 1 <= count <= MOST_MARGINS:
        raise FormulaError(
            f"{label} has {count} variables, but takes 2 to {MOST_MARGINS}. Give options by name, "
            "as in k=c(5, 8)."
        )

    def by_margin(name: str, given: Any, default: Any) -> list[Any]:
        values = np.ravel(np.array(given, dtype=object)).tolist()
        if len(values) not in (1, count):
            raise FormulaError(
                f"{name} in {label} has {len(values)} values. Give one, or one for each of its "
                f"{count} variables."
            )
        return [default if value is None else value for value in values] * (count // len(values))

    bases, periods = by_margin("bs", call.bs, DEFAULT_BASIS), by_margin("period", call.period, None)
    for basis in bases:
        if not isinstance(basis, str) or basis not in BASES:
            raise FormulaError(
                f"A margin of {label} cannot have the basis {basis!r}. Choose bs= from "
                f"{', '.join(map(repr, BASES))}. For a surface in each group, add by=g."
            )
    cyclic = [BASES[basis].cyclic for basis in bases]
    if np.array(call.period, dtype=object).size == 1 and any(cyclic):
        periods = [period if own else None for period, own in zip(periods, cyclic, strict=True)]
    options = zip(call.variables, bases, by_margin("k", call.k, DEFAULT_SIZE), periods, strict=True)
    return [
        SmoothCall((x,), bs, k, None, None, period, BASES[bs].cyclic, tensor=call.tensor)
        for x, bs, k, period in options
    ]


def learn(margins: Sequence[TensorMargin]) -> State:
    """The state of the margins, which `mixed` completes."""
    on_knots = [BASES[each.basis].evaluate(each.state, _knots(each)[None]) for each in margins]
    return {
        "bases": [margin.basis for margin in margins],
        "margins": [margin.state for margin in margins],
        "unpenalised": [margin.unpenalised for margin in margins],
        "on_knots": on_knots,
    }


def _knots(margin: TensorMargin) -> Array:
    count = margin.size + 1
    if margin.basis == "cr":
        return margin.state["breaks"]
    if BASES[margin.basis].cyclic:
        return np.arange(count) * margin.state["period"] / count
    return np.linspace(margin.low, margin.high, count if count <= MOST_INTERPOLATED else 4 * count)


def mixed(state: State, means: Array | None = None) -> State:
    """Settle the products. Those of ti() are of margins less their `means`, given end to end."""
    mixes, penalties, first = [], [], 0
    for values, unpenalised in zip(state["on_knots"], state["unpenalised"], strict=True):
        chosen = np.eye(len(values) + 1)  # From the constant and the margin's functions.
        if means is not None:
            chosen = np.column_stack([-means[first : first + len(values)], chosen[1:, 1:]])
        first += len(values)
        mix, penalty = _diagonalised(chosen @ _with_constant(values), unpenalised + (means is None))
        mixes.append(mix @ chosen)
        penalties.append(penalty)
    by_margin = np.array([each.ravel() for each in np.meshgrid(*penalties, indexing="ij")])
    total = by_margin.sum(axis=0)
    order = np.argsort(total > 0, kind="stable")[int(means is None) :]  # te() leaves out the 1.
    ridge = order[total[order] > 0]
    sizes = np.sqrt(np.where(total > 0, total, 1.0))[order, None]
    shares = np.ascontiguousarray(by_margin[:, ridge] / total[ridge])  # As a saved model has it.
    return state | {"mixes": mixes, "order": order, "sizes": sizes, "shares": shares}


def _diagonalised(values: Array, unpenalised: int) -> tuple[Array, Array]:
    """The mix that is orthonormal on the knots and has a diagonal penalty, and that penalty."""
    # Being triangular, it leaves the unpenalised functions among themselves.
    mix = np.linalg.inv(np.linalg.qr(values.T / np.sqrt(values.shape[1]), mode="r")).T
    mix *= np.sign(np.diag(mix))[:, None]
    ridge = slice(unpenalised, None)
    turn, roots, _ = np.linalg.svd(mix[ridge, ridge])
    mix[ridge] = turn.T[::-1] @ mix[ridge]
    # The signs are fixed, or rounding could give the same rows other coefficients.
    probe = values @ np.cos(np.arange(values.shape[1]))
    mix[ridge] *= np.where(mix[ridge] @ probe < 0, -1, 1)[:, None]
    return mix, np.concatenate([np.zeros(unpenalised), (roots[::-1] / roots[-1]) ** 2])


def _with_constant(values: Array) -> Array:
    return np.vstack([np.ones(values.shape[1]), values])


def margin_values(state: State, x: Array) -> list[Array]:
    """Each margin's own functions at the points `x` (variables, n)."""
    parts = zip(state["bases"], state["margins"], x, strict=True)
    return [BASES[basis].evaluate(margin, own[None]) for basis, margin, own in parts]


def evaluate(state: State, x: Array) -> Array:
    """The products at the points `x`: first the unpenalised ones."""
    pairs = zip(state["mixes"], margin_values(state, x), strict=True)
    margins = [mix[:, 1:] @ values + mix[:, :1] for mix, values in pairs]
    products = reduce(lambda a, b: (a[:, None] * b).reshape(len(a) * len(b), x.shape[1]), margins)
    return products[state["order"]] / state["sizes"]
