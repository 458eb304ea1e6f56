"""From calls of time functions to operations. Like series of all components share an operation."""

import ast
from collections import defaultdict
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.data.reader import Variable
from gamlss_mv.data.values import LABEL, NUMBER, TIME
from gamlss_mv.design.series import operations
from gamlss_mv.design.series.operations import Operation
from gamlss_mv.families.transform import KINDS, Transform
from gamlss_mv.formula import time_calls
from gamlss_mv.formula.expressions import Expression
from gamlss_mv.formula.functions import BUILT_INS
from gamlss_mv.formula.syntax import shorten
from gamlss_mv.support import limits
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError, FormulaError


class Node(NamedTuple):
    """One series: `function` of the nodes `sources`. For a column, `option` is its name."""

    function: str
    option: Any
    sources: tuple[int, ...]
    code: str
    level: int  # One more than that of its sources, which are so computed before it.
    holds_labels: bool


class Scope(NamedTuple):
    """What the names in a call refer to. `kind_of` raises if there is no such column."""

    columns: Container[str]
    kind_of: Callable[[str], str]
    context: Mapping[str, Any]
    labels: Sequence[Any]
    transforms: Sequence[Transform]
    trusted: bool = True


class Graph:
    """The series behind some `calls`, numbered so that each operation fills a run of them.

    The columns of the data come first, as `variables`. `outputs` are the numbers of the calls.
    """

    def __init__(self, calls: Sequence[str], scope: Scope) -> None:
        builder = _Builder(scope)
        found = [builder.add(time_calls.tree_of(code)) for code in calls]
        groups: dict[Any, list[int]] = defaultdict(list)
        for number, node in enumerate(builder.nodes):
            groups[node.level, node.function, _shared_part(node)].append(number)
        batches = [groups[key] for key in sorted(groups, key=lambda key: key[0])]
        order = [number for batch in batches for number in batch]
        place = {number: at for at, number in enumerate(order)}
        self.calls = list(calls)
        self.nodes = [
            node._replace(sources=tuple(place[source] for source in node.sources))
            for node in map(builder.nodes.__getitem__, order)
        ]
        self.outputs = np.array([place[number] for number in found])
        self.variables: list[Variable] = [
            (node.option, LABEL if node.holds_labels else NUMBER)
            for node in self.nodes
            if node.function == "column"
        ]
        self.operations = [
            _operation(self.nodes, slice(place[batch[0]], place[batch[-1]] + 1), builder)
            for batch in batches
            if builder.nodes[batch[0]].function != "column"
        ]
        self.context = {n: v for e in builder.expressions.values() for n, v in e.context.items()}
        self._reads = self._steps_read(with_means=True)
        #: By column: a bit for each number of steps back at which some call reads it.
        self.steps_read = self._by_column(self._reads)
        #: How many earlier rows a row needs. An exponential mean starts with the row itself.
        needed = self._by_column(self._steps_read(with_means=False))
        self.reach = max([1, *(steps.bit_length() for steps in needed)]) - 1
        self.has_means = any(node.function == "ewm" for node in self.nodes)
        #: By operation: whether it serves the row's own calls, and not only later rows' lags.
        self.serves_own_row = self._serving_own_row()
        limits.check_design_bytes(len(self.nodes), self.reach)

    @property
    def looks_back(self) -> bool:
        """Whether any call depends on earlier rows."""
        return self.reach > 0 or self.has_means

    def columns_of_own_row(self, call: int) -> list[int]:
        """The columns whose value in the row itself enters a call."""
        return [column for column, steps in self._reads[self.outputs[call]].items() if steps & 1]

    def shortest_lag(self, columns: Iterable[int]) -> float:
        """The fewest steps back, other than none, at which one of these columns is read."""
        earlier = [self.steps_read[column] >> 1 for column in columns]
        return min(((steps & -steps).bit_length() for steps in earlier if steps), default=np.inf)

    def _serving_own_row(self) -> list[bool]:
        needed = np.zeros(len(self.nodes), dtype=bool)
        needed[self.outputs] = True
        for number, node in reversed(list(enumerate(self.nodes))):
            if needed[number] and not (node.function == "lag" and node.option):
                needed[list(node.sources)] = True
        return [bool(needed[operation.targets].any()) for operation in self.operations]

    def _by_column(self, reads: list[dict[int, int]]) -> list[int]:
        merged = [0] * len(self.variables)
        for number in self.outputs.tolist():
            for column, steps in reads[number].items():
                merged[column] |= steps
        return merged

    def _steps_read(self, with_means: bool) -> list[dict[int, int]]:
        """By node and column, the steps back as bits. A mean counts as a window of two, or one."""
        reads: list[dict[int, int]] = []
        for number, node in enumerate(self.nodes):
            own = {number: 1} if node.function == "column" else {}
            for source in node.sources:
                for column, steps in reads[source].items():
                    own[column] = own.get(column, 0) | steps
            if node.function == "lag":
                own = {column: steps << node.option for column, steps in own.items()}
            elif node.function == "rolling" or (node.function == "ewm" and with_means):
                window = node.option[0] if node.function == "rolling" else 2
                own = {column: _smeared(steps, window) for column, steps in own.items()}
            reads.append(own)
        return reads


def _smeared(steps: int, window: int) -> int:
    """The bits of `steps`, each followed by `window` − 1 more."""
    done = 1
    while done < window:
        steps |= steps << min(done, window - done)
        done *= 2
    return steps


def _shared_part(node: Node) -> Any:
    """What the nodes of one operation have in common."""
    return None if node.function in ("column", "lag") else (node.option, len(node.sources))


def _operation(nodes: list[Node], targets: slice, builder: "_Builder") -> Operation:
    own = nodes[targets]
    sources: Array = np.array([node.sources for node in own], dtype=np.intp)
    option = own[0].option
    match own[0].function:
        case "lag":
            distinct, which = np.unique(sources[:, 0], return_inverse=True)
            steps = np.array([node.option for node in own])
            return operations.Lags(targets, distinct, which, steps)
        case "rolling":
            return operations.Rolling(targets, sources, *option)
        case "ewm":
            return operations.ExponentialMean(targets, sources, float(option))
        case "row":
            return operations.AcrossLabels(targets, sources, option)
        case "transformed":
            return operations.Transformed(targets, sources, KINDS[option].forward)
    return operations.Arithmetic(targets, sources, builder.expressions[option])


class _Builder:
    """Collects the nodes of syntax trees. An expression that occurs twice is one node."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.nodes: list[Node] = []
        self.expressions: dict[Any, Expression] = {}
        self._numbers: dict[Any, int] = {}
        self._by_code: dict[str, int] = {}
        self._centers_and_scales: dict[int, tuple[int, int] | None] = {}

    def add(self, tree: ast.expr) -> int:
        """The number of the node that computes `tree`."""
        if (name := self._column_name(tree)) is not None:
            return self._column(name)
        code = ast.unparse(tree)
        if code not in self._by_code:
            is_call = time_calls.time_function(tree, self.scope.context)
            self._by_code[code] = (self._call if is_call else self._arithmetic)(tree, code)
        return self._by_code[code]

    def _node(
        self, function: str, option: Any, sources: Sequence[int], code: str, labels: bool = False
    ) -> int:
        key = (function, option, tuple(sources))
        if key not in self._numbers:
            levels = [self.nodes[source].level for source in sources]
            level = 0 if function == "column" else 1 + max(levels, default=0)
            self._numbers[key] = len(self.nodes)
            self.nodes.append(Node(*key, code, level, labels))
        return self._numbers[key]

    def _column_name(self, node: ast.AST) -> str | None:
        match node:
            case ast.Name(name) if name[0] == "`":
                return name[1:-1]
            case ast.Name(name):
                is_constant = name in self.scope.context or name in BUILT_INS
                return name if name in self.scope.columns or not is_constant else None
            case ast.Call(ast.Name("Q"), [ast.Constant(str(name))], []):
                return name
            case ast.Attribute() if (name := ast.unparse(node)) in self.scope.columns:
                return name
        return None

    def _column(self, name: str) -> int:
        if (kind := self.scope.kind_of(name)) == TIME:
            raise DataError(
                f"{name!r} holds dates or times, which a time function cannot take. Derive a "
                "number or a category from it first, such as the day of the year."
            )
        return self._node("column", name, (), name, kind == LABEL)

    def _call(self, call: Any, code: str) -> int:
        name, arguments = call.func.id, time_calls.arguments_of(call)
        if name in time_calls.ROW_FUNCTIONS:
            return self._across_labels(name.removeprefix("row_"), arguments, code)
        source, options = self.add(arguments[0]), time_calls.options_of(call)
        if name == "lag":
            return self._node(name, options[0], [source], code, self.nodes[source].holds_labels)
        self._require_numbers([source], code)
        if name == "transformed":
            return self._transformed(source, options[0], code)
        return self._node(name, tuple(options) if name == "rolling" else options[0], [source], code)

    def _across_labels(self, statistic: str, arguments: list[ast.expr], code: str) -> int:
        context = self.scope.context
        sources: list[int] = []
        for tree in arguments:
            if time_calls.has_free_label(tree, context):
                filled = (time_calls.for_label(tree, label, context) for label in self.scope.labels)
                sources += map(self.add, filled)
            else:
                sources.append(self.add(tree))
        if len(sources) == 1 and (statistic == "std" or time_calls.ALL_LABELS not in code):
            raise FormulaError(
                f"{shorten(code)} has only one value a row to reduce. Write {{*}} for the labels, "
                f"as in row_{statistic}(price_{{*}}), or list columns, as in row_{statistic}(a, b)."
            )
        self._require_numbers(sources, code)
        return self._node("row", statistic, sources, code)

    def _transformed(self, source: int, component: Any, code: str) -> int:
        transforms, labels = self.scope.transforms, list(map(str, self.scope.labels))
        if not transforms:
            return source
        if component is None and len(set(transforms)) == 1:
            component = labels[0]
        if str(component) not in labels:
            raise FormulaError(
                f"The responses have different transforms, and {shorten(code)} does not say whose "
                f"to take. Add a label, as in transformed(x, {self.scope.labels[0]!r})."
            )
        transform = transforms[labels.index(str(component))]
        first = transforms.index(transform)
        if first not in self._centers_and_scales:
            self._centers_and_scales[first] = None  # Until they are known, to notice a circle.
            center, scale = (
                time_calls.tree_of(str(x)) for x in (transform.center, transform.scale)
            )
            self._centers_and_scales[first] = self.add(center), self.add(scale)
        if (both := self._centers_and_scales[first]) is None:
            raise FormulaError("The center and scale of a Transform cannot use transformed().")
        return self._node("transformed", transform.kind, [source, *both], code)

    def _arithmetic(self, tree: ast.expr, code: str) -> int:
        """Series whose expressions have one shape, such as abs(v0 - v1), are computed together."""
        sources: list[int] = []
        context = self.scope.context

        def shaped(node: Any) -> Any:
            if not isinstance(node, ast.expr):
                return time_calls.rebuilt(node, shaped)
            if time_calls.time_function(node, context) or self._column_name(node) is not None:
                sources.append(self.add(node))
                return ast.Name(f"v{len(sources) - 1}", ast.Load())
            called = getattr(node, "func", None)  # A name that is called is never a column.
            keep = called if isinstance(called, ast.Name) else None
            return time_calls.rebuilt(node, lambda part: part if part is keep else shaped(part))

        shape = ast.unparse(shaped(tree))
        kinds = {
            f"v{slot}": LABEL if self.nodes[source].holds_labels else NUMBER
            for slot, source in enumerate(sources)
        }
        key = (shape, tuple(kinds.values()))
        if key not in self.expressions:
            self.expressions[key] = self._compiled(shape, kinds, code)
        return self._node("arithmetic", key, sources, code)

    def _compiled(self, shape: str, kinds: dict[str, str], code: str) -> Expression:
        scope = self.scope
        expression = Expression(
            f"{{{shape}}}", kinds, kinds.__getitem__, scope.context, None, scope.trusted
        )
        expression.label = code
        if expression.stateful_calls:
            raise FormulaError(
                f"{shorten(code)} learns from the fit's rows, so it cannot stand inside a time "
                "function. Put it outside, as in scale(lag(x))."
            )
        if any(kinds[name] != kind for name, kind in expression.variables):
            raise FormulaError(
                f"{shorten(code)} reads numbers as categories inside a time function. Put the "
                "time function inside instead, as in C(lag(x))."
            )
        return expression

    def _require_numbers(self, sources: Sequence[int], code: str) -> None:
        for node in map(self.nodes.__getitem__, sources):
            if node.holds_labels:
                raise FormulaError(
                    f"{shorten(code)} needs numbers, but {node.code!r} holds categories. Compare "
                    "it with a level, as in rolling(weather == 'rain', 7)."
                )
