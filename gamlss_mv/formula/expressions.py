"""Compile a factor's code, such as "log(x)", into a function of a table's columns."""

import ast
import builtins
import copy
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gamlss_mv.formula.allow_list import first_unlisted
from gamlss_mv.formula.reader import Table, Variable
from gamlss_mv.formula.syntax import column_of, label_of, parse_python, shorten
from gamlss_mv.formula.transforms import BUILT_INS, STATEFUL, Categories, s
from gamlss_mv.formula.values import LABEL, NUMBER, TIME
from gamlss_mv.support.errors import DataError, FormulaError, GamlssError, suggestion

_TYPES = ("int", "float", "str", "bool")
_R_CONSTANTS = {"TRUE": True, "FALSE": False}


def _power(base: Any, exponent: Any) -> Any:
    return (float(base) if isinstance(base, int) else base) ** exponent  # 9**9**9 must not hang.


def _series(values: Any) -> pd.Series:
    return pd.Series(values, copy=True)


def _arguments(*args: Any, **keywords: Any) -> tuple[tuple[Any, ...], dict[str, Any]]:
    return args, keywords


_HELPERS = {
    "_arguments": _arguments,
    "_power": _power,
    "_series": _series,
    # Columns arrive as floats, on which &, | and ~ are not defined.
    "_BitAnd": np.logical_and,
    "_BitOr": np.logical_or,
    "_Invert": np.logical_not,
}


class StatefulCall(NamedTuple):
    """A call such as scale(x, ddof=0), taken apart for learning its state from summaries.

    Both functions are None unless it is a built-in whose options use no column.
    """

    name: str | None
    first_argument: Callable[..., Any] | None = None  # A function of the variables.
    options: Callable[[], tuple[tuple[Any, ...], dict[str, Any]]] | None = None


class Expression:
    """A column or a Python expression, with what its stateful transforms have learned.

    `kind_of(name)` says how a column is read, and raises if there is none of that name. The first
    call learns the states, and later calls only read them.
    """

    def __init__(
        self,
        code: str,
        columns: Container[str],
        kind_of: Callable[[str], str],
        context: Mapping[str, Any],
        states: list[dict[Any, Any]] | None = None,
        trusted: bool = True,
    ) -> None:
        self.code, self.label = code, label_of(code)
        self.context: dict[str, Any] = {}
        self.states = [] if states is None else states
        self.is_plain = True  # Only built-ins, so each row is known to depend on itself alone.
        self.stateful_calls: list[StatefulCall] = []  # One for each of `states`.
        self._function: Callable[..., Any] | None = None
        name = column_of(code)
        if name is not None:
            self.variables: list[Variable] = [(name, kind_of(name))]
            return
        try:
            self._compile(columns, kind_of, context, trusted)
        except (RecursionError, SyntaxError) as error:
            raise FormulaError(
                f"{shorten(self.label)} cannot be compiled ({error}). Compute it as a column."
            ) from None

    def _compile(
        self,
        columns: Container[str],
        kind_of: Callable[[str], str],
        context: Mapping[str, Any],
        trusted: bool,
    ) -> None:
        tree, aliases = parse_python(self.code, caret_is_power=True)
        tree = _Spellings(columns, aliases).visit(tree)
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        in_data = {name for name in names if name in aliases or name in columns}
        own = {n: context[n] for n in names if n in context and context[n] is not BUILT_INS.get(n)}
        if not trusted and (part := first_unlisted(tree, in_data, own)):
            raise FormulaError(
                f"The saved formula {shorten(self.label)} uses {shorten(part)}, which is not a "
                "column, literal, arithmetic or built-in transform. Pass your own names in "
                "context=, or trusted=True if you trust the file's author: formulas are code."
            )
        called = {getattr(n.func, "id", "") for n in ast.walk(tree) if isinstance(n, ast.Call)}
        # Where a column has the name of a function, only the call means the function.
        own = {name: value for name, value in own.items() if name in called or name not in in_data}
        self.is_plain = not own and first_unlisted(tree, in_data, ()) is None
        binder = _Binder(self, tree, in_data, aliases, kind_of, own)
        body = binder.visit(tree).body
        self.variables = list(binder.arguments)
        scope = {"__builtins__": {}, "_states": self.states, **_HELPERS, **binder.scope}
        arguments = list(binder.arguments.values())
        self._function = _function(body, arguments, scope)
        self.stateful_calls = [
            _taken_apart(call, arguments, scope, binder) for call in binder.stateful_calls
        ]

    @property
    def is_column(self) -> bool:
        return self._function is None

    @property
    def is_numeric_column(self) -> bool:
        return self.is_column and self.variables[0][1] == NUMBER

    def __call__(self, table: Table) -> Any:
        if self._function is None:
            return table[self.variables[0]]
        return self._evaluate(self._function, table)

    def first_argument(self, number: int, table: Table) -> Any:
        """Return the values that one of `stateful_calls` would transform."""
        function = self.stateful_calls[number].first_argument
        assert function is not None
        return self._evaluate(function, table)

    def _evaluate(self, function: Callable[..., Any], table: Table) -> Any:
        try:
            return function(*[table[variable] for variable in self.variables])
        except GamlssError as error:
            raise type(error)(f"In {self.label}: {error}") from None
        except Exception as error:
            raise self.cannot_compute(error) from error

    def cannot_compute(self, error: Exception) -> DataError:
        return DataError(
            f"{shorten(self.label)} cannot be computed ({type(error).__name__}: {error}). "
            "Check its arguments and the types of its columns."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return restore_expression, (self.code, self.variables, self.context, self.states, True)


def _function(body: ast.expr, arguments: list[str], scope: dict[str, Any]) -> Callable[..., Any]:
    function: Any = ast.parse(f"lambda {', '.join(arguments)}: 0", mode="eval")
    function.body.body = body
    return eval(compile(ast.fix_missing_locations(function), "", "eval"), scope)


def _taken_apart(
    call: ast.Call, arguments: list[str], scope: dict[str, Any], binder: "_Binder"
) -> StatefulCall:
    name = getattr(call.func, "id", "")
    options = _call("_arguments", *call.args[1:])
    options.keywords = call.keywords[:-1]  # The last is the state.
    used = {node.id for node in ast.walk(options) if isinstance(node, ast.Name)}
    is_simple = call.args and not isinstance(call.args[0], ast.Starred) and not binder.locals
    if name in binder.context or not is_simple or not used.isdisjoint([*arguments, "_states"]):
        return StatefulCall(None)
    first_argument = _function(call.args[0], arguments, scope)
    return StatefulCall(name, first_argument, _function(options, [], scope))


def restore_expression(
    code: str,
    variables: list[Variable],
    context: Mapping[str, Any],
    states: list[dict[Any, Any]],
    trusted: bool,
) -> Expression:
    # A column that is read both as labels, in C(), and in its own kind has the latter.
    kinds = dict(sorted(variables, key=lambda variable: variable[1] != LABEL))

    def kind_of(name: str) -> str:
        if name not in kinds:
            raise FormulaError(f"{shorten(code)} uses {name!r}. Pass it in context=.")
        return kinds[name]

    return Expression(code, kinds, kind_of, context, copy.deepcopy(states), trusted)


class _Spellings(ast.NodeTransformer):
    """Treats Q("a b") and the column Sepal.Length as backticked names, and reads R's TRUE."""

    def __init__(self, columns: Container[str], aliases: dict[str, str]) -> None:
        self.columns, self.aliases = columns, aliases

    def _alias(self, name: str) -> ast.Name:
        alias = f"_spelt_{len(self.aliases)}_"
        self.aliases[alias] = name
        return ast.Name(alias, ast.Load())

    def visit_Call(self, node: ast.Call) -> ast.AST:
        match node:
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return self._alias(name)
        return self.generic_visit(node)

    def visit_Attribute(self, node: ast.Attribute) -> ast.AST:
        name = ast.unparse(node)
        return self._alias(name) if name in self.columns else self.generic_visit(node)

    def visit_Name(self, node: ast.Name) -> ast.AST:
        is_constant = node.id in _R_CONSTANTS and node.id not in self.columns
        return ast.Constant(_R_CONSTANTS[node.id]) if is_constant else node


def _call(helper: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(helper, ast.Load()), list(arguments), [])


class _Binder(ast.NodeTransformer):
    """Turns columns into arguments, looks up all other names, and hands out the states.

    A name that is called is never a column, so columns may be named C, s or scale.
    """

    def __init__(
        self,
        expression: Expression,
        tree: ast.AST,
        in_data: Container[str],
        aliases: dict[str, str],
        kind_of: Callable[[str], str],
        context: dict[str, Any],
    ) -> None:
        self.expression, self.in_data, self.aliases = expression, in_data, aliases
        self.kind_of, self.context = kind_of, context
        self.arguments: dict[Variable, str] = {}
        self.scope: dict[str, Any] = {}
        self.stateful_calls: list[ast.Call] = []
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
            value = self.expression.context[name] = self.context[name]
        elif name in BUILT_INS:
            value = BUILT_INS[name]
        elif (is_called or name in _TYPES) and hasattr(builtins, name):
            value = getattr(builtins, name)
        elif not is_called:
            self.kind_of(name)  # Raises, and names the closest column.
            raise AssertionError(name)
        elif name == "lag":
            raise FormulaError(
                "lag() cannot be computed from one new row. Make the lagged columns beforehand "
                "with gamlss_mv.add_lags(), and name them in the formula."
            )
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
        # Methods and users' functions may expect a Series, as they get from formulaic.
        column = self._column(node.id)
        return column if self.expression.is_plain else _call("_series", column)

    def visit_Call(self, node: ast.Call) -> ast.AST:
        if not isinstance(node.func, ast.Name) or node.func.id in self.locals:
            return self.generic_visit(node)
        name = node.func.id
        function = self._look_up(name, is_called=True)
        is_built_in = name in BUILT_INS and name not in self.context
        wants_labels = function is Categories or (function is s and self._is_random_effect(node))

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
            if len(self.stateful_calls) == len(self.expression.states):
                self.expression.states.append({})
            state = ast.parse(f"_states[{len(self.stateful_calls)}]", mode="eval").body
            node.keywords.append(ast.keyword("_state", state))
            self.stateful_calls.append(node)
        return node

    @staticmethod
    def _is_random_effect(node: ast.Call) -> bool:
        return any(k.arg == "bs" and getattr(k.value, "value", "") == "re" for k in node.keywords)

    def visit_Compare(self, node: ast.Compare) -> ast.AST:
        """In code == "01" the column stays text, though it could be read as numbers."""
        match node:
            case ast.Compare(ast.Name(name), _, [ast.Constant(str())]) if name in self.in_data:
                if self.kind_of(self.aliases.get(name, name)) != TIME:
                    node.left = self._column(name, LABEL)
                    return node
        return self.generic_visit(node)

    def visit_BinOp(self, node: ast.BinOp) -> ast.AST:
        if isinstance(node.op, ast.BitAnd | ast.BitOr):
            return _call(f"_{type(node.op).__name__}", *map(self.visit, (node.left, node.right)))
        left, right = self._as_number(node.left), self._as_number(node.right)
        is_power = isinstance(node.op, ast.Pow)
        return _call("_power", left, right) if is_power else ast.BinOp(left, node.op, right)

    def visit_UnaryOp(self, node: ast.UnaryOp) -> ast.AST:
        if isinstance(node.op, ast.Invert):
            return _call("_Invert", self.visit(node.operand))
        return ast.UnaryOp(node.op, self._as_number(node.operand))

    def _as_number(self, node: ast.expr) -> ast.expr:
        """In NumPy True + True is True, but (a > 0) + (b > 0) is meant to count."""
        is_truth = isinstance(node, ast.Compare) or isinstance(
            getattr(node, "op", None), ast.BitAnd | ast.BitOr | ast.Invert
        )
        bound = self.visit(node)
        return ast.BinOp(bound, ast.Mult(), ast.Constant(1.0)) if is_truth else bound
