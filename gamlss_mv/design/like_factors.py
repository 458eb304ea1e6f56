"""Evaluate like factors of many components, such as s(load_{i}), in one array operation.

For a few rows, the calls cost far more than the arithmetic. The values equal those of
`Factor.evaluate` to the last bit.
"""

import ast
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from gamlss_mv.data.reader import VariableTable
from gamlss_mv.data.values import NUMBER
from gamlss_mv.design.encodings import Numeric, as_vector
from gamlss_mv.design.factors import Factor
from gamlss_mv.design.smooths import Smooth
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.time_calls import rebuilt, time_function, tree_of
from gamlss_mv.support.arrays import Array


class LikeArithmetic:
    """One expression of numbers, on other columns in each factor."""

    def __init__(self, factors: Sequence[Factor], slots: dict[str, int]) -> None:
        self._expression = factors[0].expression
        self._slots = {name: at for at, (name, _) in enumerate(self._expression.variables)}
        self._sources = np.array([[slots[v[0]] for v in f.expression.variables] for f in factors]).T

    def evaluate(self, table: VariableTable) -> Array:
        numbers = table.numbers[self._sources].reshape(len(self._sources), -1)
        stacked = VariableTable(numbers, self._slots, {}, table.source_index, table.positions)
        values = as_vector(self._expression(stacked), self._expression.label, len(stacked))
        return values.reshape(-1, len(table))


class LikeSplines:
    """Smooths of one column each, whose tables of polynomial pieces have one shape."""

    def __init__(self, factors: Sequence[Factor], slots: dict[str, int]) -> None:
        smooths: list[Any] = [factor.encoding for factor in factors]
        self._sources = np.array([slots[factor.expression.variables[0][0]] for factor in factors])
        self._breaks = np.array([smooth.state["breaks"] for smooth in smooths])[:, np.newaxis]
        self._origins = np.array([smooth.state["origins"] for smooth in smooths])
        self._pieces = np.array([smooth.state["pieces"].T for smooth in smooths])
        self._means = np.array([smooth.means for smooth in smooths])
        self._scales = np.array([smooth.scales for smooth in smooths])

    def evaluate(self, table: VariableTable) -> Array:
        x = table.numbers[self._sources]
        at = np.arange(len(x))[:, np.newaxis], (x[..., np.newaxis] >= self._breaks).sum(axis=-1)
        distance, powers = (x - self._origins[at])[..., np.newaxis], self._pieces[at]
        values = powers[..., -1]
        for power in range(powers.shape[-1] - 2, -1, -1):
            values = values * distance + powers[..., power]
        return ((values.transpose(0, 2, 1) - self._means) * self._scales).reshape(-1, len(table))


Evaluator = Factor | LikeArithmetic | LikeSplines


def grouped(factors: Sequence[Factor], slots: dict[str, int]) -> tuple[list[Evaluator], Array]:
    """What evaluates the factors, and the rows of the stacked results in the factors' order."""
    groups: dict[Any, list[int]] = defaultdict(list)
    for at, factor in enumerate(factors):
        groups[_likeness(factor) or (None, at)].append(at)
    evaluators = [
        kind([factors[at] for at in members], slots) if len(members) > 1 else factors[members[0]]
        for (kind, _), members in groups.items()
    ]
    order = [at for members in groups.values() for at in members]
    owners = np.repeat(order, [factors[at].encoding.width for at in order])
    return evaluators, np.argsort(owners, kind="stable")


def _likeness(factor: Factor) -> tuple[type, Any] | None:
    """The class that can evaluate the factor with others, and what they must have in common."""
    expression, encoding = factor.expression, factor.encoding
    kinds = {kind for _, kind in expression.variables}
    if not expression.is_plain or expression.stateful_calls or kinds != {NUMBER}:
        return None
    tree = _with_places(expression)
    if isinstance(encoding, Numeric) and encoding.suffixes == [""] and tree is not None:
        return LikeArithmetic, ast.dump(tree)
    if isinstance(encoding, Smooth) and encoding.basis in ("ps", "cr"):
        match tree:
            case ast.Call(ast.Name("s" | "pb"), [ast.Name()], options):
                if all(option.arg in ("k", "df", "bs") for option in options):
                    return LikeSplines, encoding.state["pieces"].shape
    return None


def _with_places(expression: Expression) -> ast.expr | None:
    """The syntax tree with each variable's place for its name, or None if that is unclear."""
    places = {name: at for at, (name, _) in enumerate(expression.variables)}
    found: set[str] = set()

    def placed(node: Any) -> Any:
        if isinstance(node, ast.Name | ast.Attribute) or time_function(node):
            code = ast.unparse(node)
            if (name := code[1:-1] if code[0] == "`" else code) not in places:
                return node
            found.add(name)
            return ast.Name(f"#{places[name]}", ast.Load())
        called = getattr(node, "func", None)  # A name that is called is never a column.
        if getattr(called, "id", "") == "Q":
            found.add("Q()")
        return rebuilt(node, lambda part: part if part is called else placed(part))

    tree = placed(tree_of(expression.code))
    return tree if found == set(places) else None
