"""Fill the placeholders {i}, {j} and {*}, and pick each element's formula."""

import re
from collections.abc import Container, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from gamlss_mv.formula.syntax import QUOTED, is_bare, quote, shorten, sides
from gamlss_mv.formula.time_calls import TIME_CALL
from gamlss_mv.support import limits
from gamlss_mv.support.errors import FormulaError, suggestion

PLACEHOLDER = re.compile(r"\{[ij*]\}")
_PIECE = re.compile(rf"{QUOTED}|(?:[\w.]|\{{[ij*]\}})+|[^\w`\"'(){{}}]+|.", re.DOTALL)
_NAME = re.compile(r"[^\W\d][\w.]*")
_NUMBER = re.compile(r"-?[0-9.]+")
_NO_TERMS = re.compile(r"~\s*(0|-\s*1)")


def expand(
    parameter: str,
    spec: Any,
    keys: Sequence[Any],
    labels: Sequence[Any],
    *,
    other_keys: Container[Any] = (),
) -> list[str | None]:
    """Return one filled, one-sided formula per key. None fixes a dependence element at zero.

    A key is a label, a pair (i, j) in `dependence`, or None for a scalar parameter. `other_keys`
    may occur in a dict `spec` although no formula is wanted for them.
    """
    formulas: list[str | None] = []
    right_sides: dict[str, str] = {}
    for key, text in zip(keys, choose(parameter, spec, keys, other_keys), strict=True):
        if text is None and parameter == "dependence":
            formulas.append(None)
            continue
        require_text(parameter, key, text)
        if text not in right_sides:
            left, right_sides[text] = sides(text)
            if left:
                raise FormulaError(
                    f"{parameter} takes a one-sided formula, as only mu names responses. "
                    f"Write {shorten('~ ' + right_sides[text])}."
                )
        formula = "~ " + fill(parameter, right_sides[text], key, labels)
        is_zero = parameter == "dependence" and _NO_TERMS.fullmatch(formula)
        formulas.append(None if is_zero else formula)
    return formulas


def require_text(parameter: str, key: Any, text: Any) -> None:
    if not isinstance(text, str):
        element = parameter if key is None else f"{parameter} of {key!r}"
        raise FormulaError(f"{element} needs a formula such as '~ 1' or '~ x', not {text!r}.")


def choose(
    parameter: str, spec: Any, keys: Sequence[Any], other_keys: Container[Any] = ()
) -> list[Any]:
    """Return each key's unfilled formula from a string, dict, callable or list."""
    if isinstance(spec, Mapping):
        return _choose_from_dict(parameter, spec, keys, other_keys)
    if callable(spec):
        return [_call(parameter, spec, key) for key in keys]
    if isinstance(spec, list | tuple):
        if len(spec) != len(keys):
            raise FormulaError(
                f"{parameter} lists {len(spec)} formulas for {len(keys)} elements. "
                "Give one for each, or a single formula for all."
            )
        return list(spec)
    return [spec] * len(keys)


def _call(parameter: str, function: Any, key: Any) -> Any:
    arguments = () if key is None else key if _is_pair(parameter, key) else (key,)
    try:
        return function(*arguments)
    except TypeError as error:
        raise FormulaError(
            f"The function for {parameter} failed on the arguments {arguments!r}: {error}. It "
            "takes a label, two labels in dependence, and none for a scalar parameter."
        ) from error


def _choose_from_dict(
    parameter: str, spec: Mapping[Any, Any], keys: Sequence[Any], other_keys: Container[Any]
) -> list[Any]:
    wanted = set(keys)
    for key in spec:
        if key == "default" or key in wanted or key in other_keys:
            continue
        if isinstance(key, tuple) and (key[::-1] in wanted or key[::-1] in other_keys):
            hint = f" Did you mean {key[::-1]!r}? The later component comes first."
        else:
            hint = suggestion(key, ["default", *keys])
        known = ", ".join(repr(known) for known in ["default", *keys[:3]] if known is not None)
        raise FormulaError(
            f"The key {key!r} in {parameter} matches no element.{hint} Keys look like {known}."
        )
    absent = [] if "default" in spec else [key for key in keys if key not in spec]
    if absent:
        raise FormulaError(
            f"{parameter} has no formula for {absent[0]!r}. Add that key, or a 'default' entry."
        )
    return [spec[key] if key in spec else spec["default"] for key in keys]


def _is_pair(parameter: str, key: Any) -> bool:
    return parameter == "dependence" and isinstance(key, tuple)


def fill(parameter: str, text: str, key: Any, labels: Iterable[Any]) -> str:
    """Return `text` with {i} and {j} taken from `key`, and each name with {*} as a sum."""
    values = () if key is None else key if _is_pair(parameter, key) else (key,)
    known = dict(zip(("{i}", "{j}"), map(str, values), strict=False))
    filled, length = [], 0
    for piece, placeholders, in_python, in_time_call in _pieces(text):
        for placeholder in placeholders:
            if placeholder != "{*}" and placeholder not in known:
                raise FormulaError(
                    f"{placeholder} in {shorten(text)} has no meaning in {parameter} here. "
                    "{i} needs one formula per component, and {j} one per pair. "
                    "Use {*} for all components, or name the column."
                )
        if "{*}" in placeholders and in_time_call:  # The call itself stands for the labels.
            piece = _name(piece, {**known, "{*}": "{*}"}, in_python)
        elif "{*}" in placeholders:
            names = [_name(piece, {**known, "{*}": str(label)}, in_python) for label in labels]
            piece = f"({' + '.join(names)})"
        elif placeholders:
            piece = _name(piece, known, in_python)
        filled.append(piece)
        length += len(piece)
        limits.check_length(length)
    return "".join(filled)


def _name(piece: str, values: dict[str, str], in_python: bool) -> str:
    """Fill one name, with backticks if a label would otherwise be read as operators."""
    name = PLACEHOLDER.sub(lambda match: values[match.group()], piece)
    plain = name.replace("{*}", "_")
    is_name = _NAME.fullmatch(plain) and (plain.isascii() or is_bare(plain.replace(".", "_")))
    if piece[0] in "`\"'" or is_name or (in_python and _NUMBER.fullmatch(name)):
        return name
    return quote(name)


@lru_cache(maxsize=256)
def _pieces(text: str) -> list[tuple[str, list[str], bool, bool]]:
    """Cut `text` into (piece, placeholders, whether in an expression, whether in a time call)."""
    pieces: list[tuple[str, list[str], bool, bool]] = []
    in_python, in_time_call = [False], [False]
    previous = " "
    for piece in _PIECE.findall(text):
        if piece in ("(", "{"):
            is_call = previous[-1].isalnum() or previous[-1] in "_}"
            in_python.append(in_python[-1] or is_call or piece == "{")
            in_time_call.append(in_time_call[-1] or bool(TIME_CALL.fullmatch(previous + piece)))
        elif piece in (")", "}") and len(in_python) > 1:
            in_python.pop()
            in_time_call.pop()
        placeholders = PLACEHOLDER.findall(piece)
        if pieces and not placeholders and not pieces[-1][1]:
            pieces[-1] = (pieces[-1][0] + piece, [], False, False)
        else:
            pieces.append((piece, placeholders, in_python[-1], in_time_call[-1]))
        previous = piece
    return pieces
