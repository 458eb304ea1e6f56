"""Find the responses, their labels and their location formulas in the forms that `mu` takes."""

import ast
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.formula.syntax import (
    column_of,
    is_bare,
    label_of,
    parse_python,
    quote,
    replace_tokens,
    shorten,
    sides,
    split_outside_brackets,
    tokens,
)
from gamlss_mv.formula.templates import PLACEHOLDER, choose, fill, require_text
from gamlss_mv.support import limits
from gamlss_mv.support.errors import FormulaError


@dataclass(frozen=True)
class Responses:
    """Per component: its label, response name, one-sided formula and the response's code."""

    labels: list[Any]
    names: list[Any]
    formulas: list[str]
    codes: list[str]


class _Response(NamedTuple):
    name: Any
    code: str


def parse_responses(
    mu: Any, *, response: Any = None, components: Any = None, univariate: bool = False
) -> Responses:
    """Read `mu`, which is a formula, a list, a dict by label or a function of the label."""
    labels = None if components is None else _as_list("components", components)
    shared = mu.get("default") if isinstance(mu, Mapping) else mu
    shared_left = sides(shared)[0] if isinstance(shared, str) else ""
    listed = _listed_responses(mu, shared_left, response, labels)
    if labels is None:
        labels = _default_labels(mu, listed)
    elif listed is not None and len(listed) != len(labels):
        raise FormulaError(
            f"There are {len(labels)} components but {len(listed)} responses. Give one label "
            "for each response, or put {i} in the response's name."
        )
    _require_distinct("component", [str(label) for label in labels])

    found, formulas = [], []
    for position, (label, text) in enumerate(zip(labels, choose("mu", mu, labels), strict=True)):
        require_text("mu", label, text)
        left, right = sides(text)
        own = _single(fill("mu", left, label, labels)) if left and left != shared_left else None
        if listed is None:
            if own is None and not (isinstance(mu, Mapping) and components is None):
                raise _no_response()
            found.append(own or _Response(label, quote(label)))
        elif own is None or str(own.name) == str(listed[position].name):
            found.append(listed[position])
        elif "{i}" in shared_left:  # An exception to a template may have its own response.
            found.append(own)
        else:
            raise FormulaError(
                f"The formula {shorten(text)} names another response than "
                f"{listed[position].name!r}. Leave out its left side."
            )
        formulas.append("~ " + fill("mu", right, label, labels))

    names = [each.name for each in found]
    _require_distinct("response", [str(name) for name in names])
    if univariate and len(names) != 1:
        raise FormulaError(
            f"gamlss() takes one response, not {len(names)}. Use mvgamlss() for several, or "
            "I(a + b) for a sum. cbind(successes, failures) needs family='BI'."
        )
    return Responses(labels, names, formulas, [each.code for each in found])


def split_trials(mu: Any) -> tuple[Any, int | str | None]:
    """Read R's "cbind(successes, failures) ~ x" as "successes ~ x" and the number of trials.

    That is a number, a column's name, or an expression in I(). It is None for any other `mu`.
    """
    left, right = sides(mu) if isinstance(mu, str) else ("", "")
    codes = [code for _, code in tokens(left)]
    if len(codes) != 1 or not (codes[0].startswith("cbind(") and codes[0].endswith(")")):
        return mu, None
    counts = split_outside_brackets(codes[0][len("cbind(") : -1], ",")
    if len(counts) != 2:
        return mu, None
    counts = [count[2:-1] if _is_call(count, "I") else count for count in counts]
    trials: int | str = f"I({' + '.join(x if _is_one(x) else f'({x})' for x in counts)})"
    for part, rest in (counts, counts[::-1]):  # With cbind(k, n - k), a forecast needs no k.
        total = rest.removesuffix(f" - {part}") if _is_one(part) else rest
        if total != rest and _is_one(total):
            name = total if is_bare(total) else column_of(next(tokens(total))[1])
            trials = int(total) if total.isdigit() else name or f"I({total})"
    if (False, ".") in tokens(right):  # As in R, "." leaves out all columns of the left side.
        others = " - ".join([".", *map(quote, _names_in(codes[0]))])
        right = replace_tokens(right, lambda text, _: f"({others})" if text == "." else text)
    return f"{counts[0] if _is_one(counts[0]) else f'I({counts[0]})'} ~ {right}", trials


def _is_one(code: str) -> bool:
    """Whether `code` is a single name, number or call."""
    node = parse_python(code)[0].body
    return isinstance(node, ast.Name | ast.Attribute | ast.Constant | ast.Call)


def _is_call(code: str, name: str) -> bool:
    return code.startswith(f"{name}(") and _is_one(code)


def _names_in(code: str) -> list[str]:
    tree, columns = parse_python(code)
    nodes = list(ast.walk(tree))
    skipped = {node.func for node in nodes if isinstance(node, ast.Call)}
    skipped |= {node.value for node in nodes if isinstance(node, ast.Attribute)}
    names = [n for n in nodes if isinstance(n, ast.Name | ast.Attribute) and n not in skipped]
    return [columns.get(name, name) for name in map(ast.unparse, names)]


def _listed_responses(
    mu: Any, shared_left: str, response: Any, labels: list[Any] | None
) -> list[_Response] | None:
    """Return the responses if they can be known before each component's formula is picked."""
    if response is not None:
        if shared_left:
            raise FormulaError(
                "The responses are named twice, in mu and in response=. Remove one of them."
            )
        if isinstance(response, str) and "{i}" in response:
            names = [response.replace("{i}", str(label)) for label in _need(labels, response)]
        else:
            is_one = isinstance(response, str) or not isinstance(response, Iterable)
            names = _as_list("response", [response] if is_one else response)
        return [_Response(name, quote(name)) for name in names]
    if PLACEHOLDER.search(shared_left):
        labels = _need(labels, shared_left)
        if "{i}" in shared_left:
            return [_single(fill("mu", shared_left, label, labels)) for label in labels]
        if shared_left.startswith("cbind(") and "," not in shared_left:
            shared_left = shared_left.removeprefix("cbind")  # {*} gives a sum, not arguments.
        return _several(fill("mu", shared_left, None, labels))
    if shared_left:
        return _several(shared_left)
    if isinstance(mu, list | tuple) and labels is None:
        for text in _as_list("mu", mu):
            require_text("mu", None, text)
            if PLACEHOLDER.search(sides(text)[0]):
                _need(labels, text)
        return [_single(sides(text)[0]) for text in mu]
    return None


def _default_labels(mu: Any, listed: list[_Response] | None) -> list[Any]:
    if listed is not None:
        return [each.name for each in listed]
    if isinstance(mu, Mapping) and "default" not in mu:
        return _as_list("mu", mu)
    if not (callable(mu) or isinstance(mu, Mapping)):
        require_text("mu", None, mu)
    raise _no_response()


def _no_response() -> FormulaError:
    return FormulaError(
        "mu names no response. Write 'y ~ x' or 'cbind(a, b) ~ x', or pass response=['a', 'b']. "
        "A function needs response= or components= for its labels."
    )


def _need(labels: list[Any] | None, text: str) -> list[Any]:
    if labels is None:
        raise FormulaError(
            f"{shorten(text)} has a placeholder in the response. Pass its labels, as in "
            "components=range(24)."
        )
    return labels


def _as_list(argument: str, values: Any) -> list[Any]:
    if isinstance(values, str | set | frozenset) or not isinstance(values, Iterable):
        raise FormulaError(
            f"{argument} must be an ordered collection such as range(24) or ['a', 'b'], "
            f"not {values!r}."
        )
    items = list(islice(values, limits.MAX_DIMENSION + 1))
    limits.check_dimension(len(items))
    if not items:
        raise FormulaError(f"{argument} is empty. A model needs at least one response.")
    return [item.item() if isinstance(item, np.number | np.str_) else item for item in items]


def _require_distinct(what: str, names: list[str]) -> None:
    name, count = Counter(names).most_common(1)[0]
    if count > 1:
        raise FormulaError(f"The {what} {name!r} occurs {count} times. Name each one once.")


def _single(left: str) -> _Response:
    if not left:
        raise _no_response()
    found = _several(left)
    if len(found) != 1:
        raise FormulaError(
            f"{shorten(left)} names {len(found)} responses where one component's is expected. "
            "Name one, or write I(a + b) for a sum."
        )
    return found[0]


def _several(left: str) -> list[_Response]:
    """Read "a", "log(a)", "a + b" or "cbind(a, b)"."""
    codes: list[str] = []
    parts = [part for part in tokens(left) if part[1] not in ("(", ")")]
    well_formed = len(parts) % 2 == 1 and all(part == (False, "+") for part in parts[1::2])
    if not well_formed or not all(is_factor for is_factor, _ in parts[::2]):
        raise FormulaError(
            f"{shorten(left)} does not name responses. List them as 'cbind(a, b)' or 'a + b', put "
            "arithmetic in I(...) as in I(a - b), and names with spaces or of digits in backticks. "
            "cbind(k, n - k) counts successes and failures only in gamlss() with family='BI'."
        )
    for _, code in parts[::2]:
        if code.startswith("cbind(") and code.endswith(")"):
            arguments = split_outside_brackets(code[len("cbind(") : -1], ",")
            codes.extend(_single(argument).code for argument in arguments)
        else:
            codes.append(code)
    limits.check_dimension(len(codes))
    return [_Response(label_of(code), code) for code in codes]
