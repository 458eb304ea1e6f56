"""Compile a factor's code, such as "log(x)", into a function of a table's columns."""

import ast
import copy
from collections.abc import Callable, Container, Mapping
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.data.reader import Variable, VariableTable
from gamlss_mv.data.values import LABEL, NUMBER
from gamlss_mv.formula.allow_list import first_unlisted
from gamlss_mv.formula.binding import HELPERS, Binder, Spellings, call_of
from gamlss_mv.formula.functions import BUILT_INS
from gamlss_mv.formula.syntax import column_of, label_of, parse_python, shorten
from gamlss_mv.formula.time_calls import TIME_CALL
from gamlss_mv.support.errors import DataError, FormulaError, GamlssError
from gamlss_mv.support.lazy import lazy
from gamlss_mv.support.warnings import FormulaWarning, warn


class StatefulCall(NamedTuple):
    """A call such as scale(x, ddof=0), taken apart for learning its state from summaries.

    Both functions are None unless it is a built-in whose options use no column.
    """

    name: str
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
            notes = self._compile(columns, kind_of, context, trusted)
        except (RecursionError, SyntaxError) as error:
            raise FormulaError(
                f"{shorten(self.label)} cannot be compiled ({error}). Compute it as a column."
            ) from None
        for function, note in notes.items() if states is None else ():
            warn(f"{self.label} {note}", FormulaWarning, about=function)

    def _compile(
        self,
        columns: Container[str],
        kind_of: Callable[[str], str],
        context: Mapping[str, Any],
        trusted: bool,
    ) -> dict[str, str]:
        tree, aliases = parse_python(self.code)
        tree = Spellings(columns, aliases, context).visit(tree)
        if isinstance(tree.body, ast.Name) and TIME_CALL.match(aliases.get(tree.body.id, "")):
            name = aliases[tree.body.id]  # A plain column is read much faster.
            self.variables = [(name, kind_of(name))]
            return {}
        names = {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}
        in_data = {name for name in names if name in aliases or name in columns}
        own = {n: context[n] for n in names if n in context and not _is_built_in(n, context[n])}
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
        binder = Binder(tree, in_data, aliases, kind_of, own, self.states, self.is_plain)
        body = binder.visit(tree).body
        self.variables, self.context = list(binder.arguments), binder.used_context
        scope = {"__builtins__": {}, "_states": self.states, **HELPERS, **binder.scope}
        arguments = list(binder.arguments.values())
        self._function = _function(body, arguments, scope)
        self.stateful_calls = [
            _taken_apart(call, arguments, scope, binder) for call in binder.stateful_calls
        ]
        return binder.notes

    @property
    def is_column(self) -> bool:
        return self._function is None

    @lazy
    def is_numeric_column(self) -> bool:
        return self.is_column and self.variables[0][1] == NUMBER

    def __call__(self, table: VariableTable) -> Any:
        if self._function is None:
            return table[self.variables[0]]
        return self._evaluate(self._function, table)

    def first_argument(self, number: int, table: VariableTable) -> Any:
        """Return the values that one of `stateful_calls` would transform."""
        function = self.stateful_calls[number].first_argument
        assert function is not None
        return self._evaluate(function, table)

    def _evaluate(self, function: Callable[..., Any], table: VariableTable) -> Any:
        try:
            return function(*[_read_only(table[variable]) for variable in self.variables])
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


def _is_built_in(name: str, value: Any) -> bool:
    return value is BUILT_INS.get(name) or (name == "log" and value is np.log)


def _read_only(values: Any) -> Any:
    """NumPy takes the x of log(p, x) for the place of the result, and would overwrite it."""
    if type(values) is np.ndarray:
        values = values.view()
        values.flags.writeable = False
    return values


def _function(body: ast.expr, arguments: list[str], scope: dict[str, Any]) -> Callable[..., Any]:
    function: Any = ast.parse(f"lambda {', '.join(arguments)}: 0", mode="eval")
    function.body.body = body
    return eval(compile(ast.fix_missing_locations(function), "", "eval"), scope)


def _taken_apart(
    call: ast.Call, arguments: list[str], scope: dict[str, Any], binder: Binder
) -> StatefulCall:
    name = getattr(call.func, "id", "")
    options = call_of("_arguments", *call.args[1:])
    options.keywords = call.keywords[:-1]  # The last is the state.
    used = {node.id for node in ast.walk(options) if isinstance(node, ast.Name)}
    is_simple = call.args and not isinstance(call.args[0], ast.Starred) and not binder.locals
    if name in binder.context or not is_simple or not used.isdisjoint([*arguments, "_states"]):
        return StatefulCall(name)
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
