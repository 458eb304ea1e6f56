"""Rewrite an expression's syntax tree, so that it reads columns and means what R users expect."""

import ast
import builtins
from collections.abc import Callable, Container
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from gamlss_mv.data.reader import Variable
from gamlss_mv.data.values import LABEL, TIME
from gamlss_mv.formula.functions import BUILT_INS, R_FUNCTIONS
from gamlss_mv.formula.r_names import FUNCTION_ADVICE, KEYWORD_ADVICE
from gamlss_mv.formula.stateful import STATEFUL
from gamlss_mv.formula.time_calls import time_function, with_names
from gamlss_mv.support.errors import FormulaError, suggestion
from gamlss_mv.support.warnings import FormulaWarning, warn

_TYPES = ("int", "float", "str", "bool")
_R_CONSTANTS = {"TRUE": True, "FALSE": False}
_R_INITIALS = {"T": True, "F": False}
_R_SPLINE_KEYWORDS = {"intercept": "include_intercept", "Boundary.knots": "boundary_knots"}
_OF_LEVELS = ("C", "factor", "as.factor", "relevel", "random")
_WITHOUT_R_KEYWORDS = ("s", "pb", "pbc", "pbm", "te", "ti", "cs", "random", "C", "factor")


def _power(base: Any, exponent: Any) -> Any:
    return (float(base) if isinstance(base, int) else base) ** exponent  # 9**9**9 must not hang.


def _holds_text(values: Any) -> bool:
    is_object = getattr(getattr(values, "dtype", None), "kind", "") in ("O", "U")
    return is_object and any(isinstance(value, str) for value in np.ravel(values))


def _number(values: Any) -> Any:
    """In NumPy True + True is True, but (a > 0) + (b > 0) is meant to count."""
    kind = getattr(getattr(values, "dtype", None), "kind", "")
    if kind == "b":
        return values * 1.0
    if kind == "O" and all(isinstance(value, Real) for value in np.ravel(values)):
        return np.array(values, float) if isinstance(values, np.ndarray) else values.astype(float)
    return values


def _ordered(values: Any) -> Any:
    if _holds_text(values):
        raise FormulaError(
            "< and > would compare the levels by the alphabet, whatever their order. List them, "
            "as in np.isin(size, ['mid', 'high']), or make a column of numbers."
        )
    return values


def _truth(values: Any) -> Any:
    array = np.asarray(values)
    if array.dtype.kind in "fiu" and ((array != 0) & (array != 1) & (array == array)).any():
        warn(
            "In a formula &, | and ~ are logical, as in R, so every number but 0 counts as true. "
            "In formulaic they are bitwise. Write (k != 0) for the truth, or k % 2 for a bit.",
            FormulaWarning,
        )
    return values


def _series(values: Any) -> pd.Series:
    return pd.Series(values, copy=True)


def _arguments(*args: Any, **keywords: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    return args, keywords


HELPERS = {
    "_arguments": _arguments,
    "_number": _number,
    "_ordered": _ordered,
    "_power": _power,
    "_series": _series,
    # Columns arrive as floats, on which &, | and ~ are not defined.
    "_BitAnd": lambda a, b: np.logical_and(_truth(a), _truth(b)),
    "_BitOr": lambda a, b: np.logical_or(_truth(a), _truth(b)),
    "_Invert": lambda a: np.logical_not(_truth(a)),
}


class Spellings(ast.NodeTransformer):
    """Treats Q("a b"), Sepal.Length and lag(x) as backticked names, and reads R's TRUE."""

    def __init__(
        self, columns: Container[str], aliases: dict[str, str], context: Container[str]
    ) -> None:
        self.columns, self.aliases, self.context = columns, aliases, context

    def _alias(self, name: str) -> ast.Name:
        alias = f"_spelt_{len(self.aliases)}_"
        self.aliases[alias] = name
        return ast.Name(alias, ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return self._alias(name)
        if time_function(node, self.context):  # Its values have been computed as a column.
            name = ast.unparse(with_names(node, self.aliases))
            if name in self.columns:
                return self._alias(name)
        return self.generic_visit(node)

    def visit_keyword(self, node: ast.keyword) -> ast.AST:
        """T and F are read only in options such as raw=T. Elsewhere T may be a missing column."""
        name = node.value.id if isinstance(node.value, ast.Name) else ""
        is_free = name not in self.columns and name not in self.context
        if name in _R_INITIALS and is_free and node.arg not in ("by", "x", "data"):
            node.value = ast.Constant(_R_INITIALS[name])
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        name = ast.unparse(node)
        return self._alias(name) if name in self.columns else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_constant = node.id in _R_CONSTANTS and node.id not in self.columns
        return ast.Constant(_R_CONSTANTS[node.id]) if is_constant else node


def call_of(helper: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(helper, ast.Load()), list(arguments), [])


class Binder(ast.NodeTransformer):
    """Turns columns into arguments, looks up all other names, and hands out the states.

    A name that is called is never a column, so columns may be named C, s or scale.
    """

    def __init__(
        self,
        tree: ast.AST,
        in_data: Container[str],
        aliases: dict[str, str],
        kind_of: Callable[[str], str],
        context: dict[str, Any],
        states: list[dict[Any, Any]],
        is_plain: bool,
    ) -> None:
        self.in_data, self.aliases, self.kind_of = in_data, aliases, kind_of
        self.context, self.states, self.is_plain = context, states, is_plain
        self.used_context: dict[str, Any] = {}
        self.arguments: dict[Variable, str] = {}
        self.scope: dict[str, Any] = {}
        self.stateful_calls: list[ast.Call] = []
        self.notes: dict[str, str] = {}  # What a first fit should warn of, by function.
        self.locals = {node.arg for node in ast.walk(tree) if isinstance(node, ast.arg)} | {
            node.id
            for node in ast.walk(tree)
            if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
        }

    def _column(self, name: str, kind: str | None = None) -> ast.Name:
        name = self.aliases.get(name, name)
        variable = (name, kind or self.kind_of(name))
        argument = self.arguments.setdefault(variable, f"_column_{len(self.arguments)}")
        return ast.Name(argument, ast.Load())

    def _look_up(self, name: str, is_called: bool) -> Any:
        if name in self.context:
            value = self.used_context[name] = self.context[name]
        elif name in BUILT_INS and (is_called or name not in R_FUNCTIONS):
            value = BUILT_INS[name]
        elif (is_called or name in _TYPES) and hasattr(builtins, name):
            value = getattr(builtins, name)
        elif not is_called:
            self.kind_of(name)  # Raises, and names the closest column.
            raise AssertionError(name)
        elif name in FUNCTION_ADVICE:
            raise FormulaError(f"There is no function {name}(). {FUNCTION_ADVICE[name]}")
        else:
            raise FormulaError(
                f"There is no function {name!r}.{suggestion(name, BUILT_INS)} "
                f"Pass a function of your own as context={{{name!r}: ...}}."
            )
        self.scope[name] = value
        return value

    def visit_Name(self, node: ast.Name) -> ast.AST:
        if node.id in self.locals:
            return node
        if node.id not in self.in_data:
            self._look_up(node.id, is_called=False)
            return node
        return self._covariate(node.id)

    def _covariate(self, name: str, kind: str | None = None) -> ast.expr:
        # Methods and users' functions may expect a Series, as they get from formulaic.
        column = self._column(name, kind)
        return column if self.is_plain else call_of("_series", column)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if isinstance(node.func, ast.Attribute) and node.func.attr == "isin":
            node.func.value, *node.args = self._compared([node.func.value, *node.args])
            node.keywords = list(map(self.visit, node.keywords))
            return node
        if not isinstance(node.func, ast.Name) or node.func.id in self.locals:
            return self.generic_visit(node)
        name = node.func.id
        function = self._look_up(name, is_called=True)
        is_built_in = name in BUILT_INS and name not in self.context
        is_extreme = name in ("min", "max") and name not in self.context and len(node.args) > 1
        if is_extreme and any(getattr(part, "id", "") in self.in_data for part in node.args):
            raise FormulaError(f"{name}() gives one number for all rows. Write p{name}(x, 0).")
        is_random_effect = name in ("s", "pb") and self._is_random_effect(node)
        wants_labels = is_built_in and (name in _OF_LEVELS or is_random_effect)
        if is_built_in:
            self._read_r_options(name, node)

        def bind(argument: ast.expr, kind: str | None = None) -> ast.expr:
            if is_built_in and isinstance(argument, ast.Name) and argument.id in self.in_data:
                return self._column(argument.id, kind)
            return self.visit(argument)

        node.args = [
            bind(argument, LABEL if wants_labels and position == 0 else None)
            for position, argument in enumerate(node.args)
        ]
        for keyword in node.keywords:
            keyword.value = bind(keyword.value)
        if (is_built_in and name in STATEFUL) or hasattr(function, "__is_stateful_transform__"):
            if len(self.stateful_calls) == len(self.states):
                self.states.append({})
            state = ast.parse(f"_states[{len(self.stateful_calls)}]", mode="eval").body
            node.keywords.append(ast.keyword("_state", state))
            self.stateful_calls.append(node)
        return node

    def _read_r_options(self, name: str, node: ast.Call) -> None:
        for keyword in node.keywords:
            option = keyword.arg or ""
            if name in ("bs", "ns") and option in _R_SPLINE_KEYWORDS:
                keyword.arg = _R_SPLINE_KEYWORDS[option]
            elif name in _WITHOUT_R_KEYWORDS and option in KEYWORD_ADVICE:
                raise FormulaError(f"{name}() has no option {option}. {KEYWORD_ADVICE[option]}")
        if name in ("pb", "cs") and node.args and (note := self._other_df_than_r(name, node)):
            self.notes[name] = note

    def _other_df_than_r(self, name: str, node: ast.Call) -> str | None:
        """R's gamlss counts df on top of the line. s() counts the line, and cs() the constant."""
        options = {keyword.arg: keyword.value for keyword in node.keywords}
        second = node.args[1] if len(node.args) == 2 else None
        df = options.pop("df", second if name == "cs" or isinstance(second, ast.Constant) else None)
        if df is None or (isinstance(df, ast.Constant) and df.value is None):
            return None
        value = df.value if isinstance(df, ast.Constant) else self.context.get(ast.unparse(df))
        more = f"{value + 1:g}" if isinstance(value, int | float) else f"{ast.unparse(df)} + 1"
        if name == "cs":
            k = f", k={int(value) + 7}" if isinstance(value, int | float) and value > 5 else ""
            rest, fewer, same = f", bs='cr'{k}", "two degrees", "cr"
        else:
            rest = "".join(f", {key}={ast.unparse(option)}" for key, option in options.items())
            fewer, same = "one degree", "s"
        call = f"s({ast.unparse(node.args[0])}{rest}, df={more})"
        for alias, column in self.aliases.items():
            call = call.replace(alias, f"`{column}`")
        return (
            f"has {fewer} of freedom fewer than in R's gamlss, which counts df on top of the "
            f"line. For R's, write {call}. To keep this term, write {same} in the place of {name}."
        )

    @staticmethod
    def _is_random_effect(node: ast.Call) -> bool:
        return any(k.arg == "bs" and getattr(k.value, "value", "") == "re" for k in node.keywords)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        operands = [node.left, *node.comparators]
        if any(isinstance(getattr(part, "op", None), ast.BitAnd | ast.BitOr) for part in operands):
            raise FormulaError(
                "& and | are worked out before a comparison. Put each comparison in brackets, as "
                "in I((x > 1) & (z == 0))."
            )
        if len(node.ops) > 1 and any(getattr(part, "id", "") in self.in_data for part in operands):
            raise FormulaError("Comparisons cannot be chained. Write I((1 < x) & (x < 3)).")
        node.left, *node.comparators = self._compared(operands)
        if any(isinstance(op, ast.Lt | ast.LtE | ast.Gt | ast.GtE) for op in node.ops):
            node.left = call_of("_ordered", node.left)
            node.comparators = [call_of("_ordered", part) for part in node.comparators]
        return node

    def _compared(self, operands: list[ast.expr]) -> list[ast.expr]:
        """In code == "01" the column stays text, though it could be read as numbers."""
        with_text = any(map(self._is_text, operands))
        return [
            self._covariate(part.id, LABEL)
            if with_text
            and isinstance(part, ast.Name)
            and part.id in self.in_data
            and self.kind_of(self.aliases.get(part.id, part.id)) != TIME
            else self.visit(part)
            for part in operands
        ]

    def _is_text(self, node: ast.expr) -> bool:
        if isinstance(node, ast.List | ast.Tuple | ast.Set):
            return any(map(self._is_text, node.elts))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "c":
            return any(map(self._is_text, node.args))
        if isinstance(node, ast.Name) and node.id not in self.in_data:
            value: Any = self.context.get(node.id)
            return any(isinstance(v, str) for v in (value if is_list_like(value) else [value]))
        return isinstance(node, ast.Constant) and isinstance(node.value, str)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.BitAnd | ast.BitOr):
            return call_of(f"_{type(node.op).__name__}", *map(self.visit, (node.left, node.right)))
        left, right = self._as_number(node.left), self._as_number(node.right)
        is_power = isinstance(node.op, ast.Pow)
        return call_of("_power", left, right) if is_power else ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Invert):
            return call_of("_Invert", self.visit(node.operand))
        return ast.UnaryOp(node.op, self._as_number(node.operand))

    def _as_number(self, node: ast.expr) -> ast.expr:
        bound = self.visit(node)
        return bound if isinstance(node, ast.Constant) else call_of("_number", bound)
