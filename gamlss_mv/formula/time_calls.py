"""The syntax of the time functions: finding their calls, and writing out those that are several.

Each outermost call, such as lag(x, 7), becomes a column of that name before the design is made.
"""

import ast
import inspect
import math
import operator
import re
from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any

from gamlss_mv.formula.syntax import (
    as_name,
    column_of,
    parse_python,
    replace_tokens,
    shorten,
    sides,
    tokens,
)
from gamlss_mv.support import limits
from gamlss_mv.support.errors import FormulaError, suggestion

STATISTICS = ("mean", "median", "std", "min", "max")
ROW_FUNCTIONS = tuple(f"row_{statistic}" for statistic in STATISTICS)
SIGNATURES: dict[str, inspect.Signature] = {
    "lag": inspect.signature(lambda x, k=1: None),
    "rolling": inspect.signature(lambda x, window, statistic="mean": None),
    "ewm": inspect.signature(lambda x, halflife: None),
    "transformed": inspect.signature(lambda x, component=None: None),
    **dict.fromkeys(ROW_FUNCTIONS, inspect.signature(lambda x, *others: None)),
}
TIME_CALL = re.compile(rf"(?<![\w.])(?:{'|'.join(SIGNATURES)})\(")
ALL_LABELS = "{*}"
_ARITHMETIC: dict[type, Callable[[Any, Any], Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}


def tree_of(code: str) -> ast.expr:
    """The syntax tree of `code`, in which a name keeps the backticks that it needs."""
    tree, aliases = parse_python(code)
    return _renamed(tree.body, aliases)


def names_in(code: str) -> list[str]:
    """The names that `code` mentions. A column's name such as log(y) may itself be code."""
    name = column_of(code)
    if name is not None and not re.fullmatch(r"\w+\([\w\s.,+*/-]*\)", name):
        return [name]
    nodes = ast.walk(tree_of(name or code))
    names = [ast.unparse(node) for node in nodes if isinstance(node, ast.Name | ast.Attribute)]
    return [name or code, *(each.strip("`") for each in names)]


def with_names(tree: ast.expr, aliases: Mapping[str, str]) -> ast.expr:
    """A copy of `tree` with the columns' names in place of their stand-ins."""
    return _renamed(_copied(tree), aliases)


def _copied(node: Any) -> Any:
    return rebuilt(node, _copied)  # Much quicker than a deep copy.


def _renamed(tree: ast.expr, aliases: Mapping[str, str]) -> ast.expr:
    for node in ast.walk(tree) if aliases else ():
        if isinstance(node, ast.Name) and node.id in aliases:
            node.id = as_name(aliases[node.id])
    return tree


def time_function(node: ast.AST, context: Container[str] = ()) -> str | None:
    """The time function that `node` calls, unless the user has one of that name."""
    name = getattr(node.func, "id", "") if isinstance(node, ast.Call) else ""
    return name if name in SIGNATURES and name not in context else None


def arguments_of(call: ast.Call) -> list[Any]:
    """The arguments of a time function in their order. A default comes as a constant."""
    name = getattr(call.func, "id", "")
    try:
        keywords = {str(keyword.arg): keyword.value for keyword in call.keywords}
        bound = SIGNATURES[name].bind(*call.args, **keywords)
    except TypeError as error:
        raise FormulaError(
            f"{shorten(ast.unparse(call))} does not suit {name}{SIGNATURES[name]}: {error}."
        ) from None
    bound.apply_defaults()
    return [value if isinstance(value, ast.AST) else ast.Constant(value) for value in bound.args]


def options_of(call: ast.Call) -> list[Any]:
    """The checked arguments after the first, of a call that has been written out."""
    name, text = ast.unparse(call.func), shorten(ast.unparse(call))
    options = [_value(node, {}, call) for node in arguments_of(call)[1:]]
    size = options[0]
    is_number = isinstance(size, Real) and not isinstance(size, bool)
    if name == "lag" and is_number and size < 0:
        raise FormulaError(
            f"{text} has a negative lag, which would look into the future. A lag counts steps "
            "back, so yesterday's value is lag(x, 1)."
        )
    if name == "ewm" and not (is_number and 0 < size < math.inf):
        raise FormulaError(f"The half-life in {text} must be a positive number of steps.")
    if name == "rolling" and options[1] not in STATISTICS:
        raise FormulaError(
            f"The statistic in {text} must be one of {', '.join(map(repr, STATISTICS))}."
            f"{suggestion(options[1], STATISTICS)}"
        )
    if name in ("lag", "rolling"):
        least = 0 if name == "lag" else 2 if options[1] == "std" else 1
        if not (is_number and least <= size <= limits.MAX_LAG and size == int(size)):
            raise FormulaError(
                f"The steps in {text} must be a whole number from {least} to {limits.MAX_LAG:,}."
            )
        options[0] = int(size)
    return options


def _value(node: ast.expr, context: Mapping[str, Any], call: ast.Call) -> Any:
    """The value of an option: a literal, a list, a range, plain arithmetic or a context name."""

    def value(part: ast.expr) -> Any:
        match part:
            case ast.Constant(constant):
                return constant
            case ast.Name(name) if name in context:
                found = context[name]
                return found.tolist() if hasattr(found, "tolist") else found
            case ast.List(items) | ast.Tuple(items) | ast.Call(ast.Name("c"), items, []):
                return list(map(value, items))
            case ast.Call(ast.Name("range"), items, []):
                return range(*map(value, items))
            case ast.UnaryOp(ast.USub(), operand):
                return -value(operand)
            case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
                result = _ARITHMETIC[type(sign)](float(value(left)), float(value(right)))
                return int(result) if result.is_integer() else result
        raise TypeError

    try:
        return value(node)
    except (TypeError, ValueError, ArithmeticError):
        raise FormulaError(
            f"{shorten(ast.unparse(node))} in {shorten(ast.unparse(call))} must be a constant, "
            "such as 7, [1, 2, 7], range(1, 8), 'median' or a name in context=."
        ) from None


def outermost_calls(formula: str, context: Container[str]) -> Iterator[str]:
    """The code of each call of a time function that no other such call encloses."""

    def within(node: ast.AST) -> Iterator[str]:
        if time_function(node, context):
            yield ast.unparse(node)
        else:
            for child in ast.iter_child_nodes(node):
                yield from within(child)

    if TIME_CALL.search(formula):
        for is_factor, code in tokens(sides(formula)[1]):
            if is_factor and code[0] != "`" and TIME_CALL.search(code):
                yield from within(tree_of(code))


def for_label(tree: ast.expr, label: Any, context: Container[str]) -> ast.expr:
    """A copy of `tree` with `label` for {*}, but for those that belong to a row function."""

    def filled(node: Any) -> Any:
        if isinstance(node, ast.Name) and ALL_LABELS in node.id:
            return ast.Name(as_name(node.id.strip("`").replace(ALL_LABELS, str(label))), ast.Load())
        return node if time_function(node, context) in ROW_FUNCTIONS else rebuilt(node, filled)

    return filled(tree)


def has_free_label(node: ast.AST, context: Container[str]) -> bool:
    """Whether a {*} stands in `node` outside any row function."""
    if isinstance(node, ast.Name):
        return ALL_LABELS in node.id
    children = ast.iter_child_nodes(node)
    is_reduced = time_function(node, context) in ROW_FUNCTIONS
    return not is_reduced and any(has_free_label(child, context) for child in children)


def rebuilt(node: Any, change: Callable[[Any], Any]) -> Any:
    """A copy of `node` whose children are changed."""
    if isinstance(node, list):
        return [change(item) for item in node]
    if not isinstance(node, ast.AST):
        return node
    return type(node)(**{name: change(value) for name, value in ast.iter_fields(node)})


class Expander:
    """Writes out the calls that stand for several terms, and the values of their options.

    A time function counts as a name: lag(y_{*}) is the sum over all labels, and so is one term for
    each label unless it stands inside another function.
    """

    def __init__(self, labels: Sequence[Any], context: Mapping[str, Any]) -> None:
        self.labels, self.context = labels, context
        self._done: dict[tuple[str, Any], str | None] = {}

    def formula(self, formula: str, component: Any = None) -> str:
        """Expand a one-sided formula. `component` is whose transform `transformed` takes."""
        if not TIME_CALL.search(formula):
            return formula
        return replace_tokens(formula, lambda text, code: self._factor(code, component) or text)

    def _factor(self, code: str, component: Any) -> str | None:
        """The terms that a factor stands for, or None if it needs no change."""
        if code[0] == "`" or not TIME_CALL.search(code):
            return None
        key = (code, component if "transformed(" in code else None)
        if key not in self._done:
            if self._is_written_out(code, tree := tree_of(code)):
                return self._done.setdefault(key, None)
            tree = self._with_values(tree, component)
            each = [tree]
            if time_function(tree, self.context) and has_free_label(tree, self.context):
                each = [for_label(tree, label, self.context) for label in self.labels]
            trees = [one for part in each for one in self._by_lag(self._summed(part))]
            limits.check_columns(len(trees), code)
            pattern = "{{{}}}" if code[0] == "{" else "{}"
            codes = [pattern.format(ast.unparse(one)) for one in trees]
            text = codes[0] if len(codes) == 1 else f"({' + '.join(codes)})"
            self._done[key] = None if text == pattern.format(ast.unparse(tree_of(code))) else text
        return self._done[key]

    def _is_written_out(self, code: str, tree: ast.expr) -> bool:
        """Whether each call stands for one term, and has literals for its options."""
        if ALL_LABELS in code or "transformed(" in code:
            return False
        calls: list[Any] = [node for node in ast.walk(tree) if time_function(node, self.context)]
        return all(
            0 < len(call.args) <= len(SIGNATURES[call.func.id].parameters)
            and not call.keywords
            and all(isinstance(option, ast.Constant) for option in call.args[1:])
            and (len(call.args) > 1 or call.func.id == "lag")
            for call in calls
        )

    def _with_values(self, node: Any, component: Any) -> Any:
        """Put the options' values in place of their code, so that no context is needed later."""
        node = rebuilt(node, lambda child: self._with_values(child, component))
        name = time_function(node, self.context)
        if name is None or name in ROW_FUNCTIONS:
            return node
        first = arguments_of(node)[0]
        if name == "transformed" and component is not None and len(node.args + node.keywords) == 1:
            node.args.append(ast.Constant(component))

        def constant(part: ast.expr) -> ast.expr:
            return part if part is first else ast.Constant(_value(part, self.context, node))

        node.args = list(map(constant, node.args))
        for keyword in node.keywords:
            keyword.value = constant(keyword.value)
        return node

    def _summed(self, node: Any) -> Any:
        """Turn each time call or name with a free {*} into its sum over the labels."""
        is_name = isinstance(node, ast.Name) or time_function(node, self.context)
        if not is_name:
            return rebuilt(node, self._summed)
        if not has_free_label(node, self.context):
            return node
        total, *others = (for_label(node, label, self.context) for label in self.labels)
        for other in others:
            total = ast.BinOp(total, ast.Add(), other)
        return total

    def _by_lag(self, tree: ast.expr) -> list[ast.expr]:
        """One tree for each lag in a list. Several lists in one term go in step."""
        counts = {len(lags) for node in ast.walk(tree) if (lags := self._lags(node)) is not None}
        if 0 in counts or len(counts) > 1:
            raise FormulaError(
                f"The lists of lags in {shorten(ast.unparse(tree))} are empty or of different "
                "lengths. Give each the same number of lags, or write separate terms."
            )
        limits.check_columns(count := max(counts, default=1), ast.unparse(tree))

        def picked(node: Any, position: int) -> Any:
            node = rebuilt(node, lambda child: picked(child, position))
            if (lags := self._lags(node)) is None:
                return node
            return ast.Call(node.func, [arguments_of(node)[0], ast.Constant(lags[position])], [])

        return [picked(tree, position) for position in range(count)] if counts else [tree]

    def _lags(self, node: Any) -> Sequence[Any] | None:
        if time_function(node, self.context) != "lag":
            return None
        lags = arguments_of(node)[1].value
        return lags if isinstance(lags, list | tuple | range) else None
