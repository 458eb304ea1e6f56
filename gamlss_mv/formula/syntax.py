"""Cut formula text into variables, calls and the operators between them."""

import ast
import re
from collections.abc import Callable, Container, Iterable, Iterator
from functools import lru_cache
from keyword import iskeyword
from unicodedata import is_normalized

from gamlss_mv.formula.r_names import operator_advice
from gamlss_mv.support import limits
from gamlss_mv.support.errors import ArgumentError, FormulaError

QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
# R's as.factor( and Boundary.knots= are no names in Python, and neither is lambda=.
_R_NAME = r"(?:as|is)\.\w+(?=\s*\()|(?:[A-Za-z]\w*(?:\.\w+)+|lambda)(?=\s*=(?!=))"
_STARRED = r"(?:[\w.]*\{\*\})+[\w.]*"  # In a time function, price_{*} stays a name.
_RESPELT = re.compile(
    rf"{QUOTED}|\^|(?<![\w.])"
    rf"(?:(?P<starred>{_STARRED})|(?P<r_name>{_R_NAME})|(?P<word>[^\W\d]\w*))"
)
_STRUCTURE = re.compile(rf"""{QUOTED}|[()\[\]{{}}~,`"']""")
_TOKEN = re.compile(r"""`[^`]*`|%in%|[\w.]+[(\[]?|\*\*|\S""")
_NUMBER = re.compile(r"[0-9.]+")
_SUM_OF_NAMES = re.compile(r"[A-Za-z_]\w*(?: \+ [A-Za-z_]\w*)*")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
ALIAS = "_quoted_{}_"


def shorten(text: str, width: int = 120) -> str:
    """Quote `text` for a message."""
    return repr(text if len(text) <= width else text[: width - 4] + " ...")


def quote(name: object) -> str:
    """Return the code that reads the column `name`."""
    return f"`{name}`"


def is_bare(name: str) -> bool:
    """Python would refuse `lambda`, and would read the micro sign as a Greek letter."""
    return name.isidentifier() and not iskeyword(name) and is_normalized("NFKC", name)


def as_name(name: str) -> str:
    """Return the column `name` as an expression spells it: in backticks only if need be."""
    return name if is_bare(name) or re.fullmatch(_STARRED, name) else quote(name)


def column_of(code: str) -> str | None:
    """Return the column's name if `code` is nothing but a column."""
    return code[1:-1] if code[:1] == "`" else None


def label_of(code: str) -> str:
    """Return the name that formulaic gives to `code`."""
    column = column_of(code)
    if column is not None:
        return column
    return code[1:-1] if code[:1] == "{" else code


def spelling(name: str) -> str:
    """A term's name without what people and formulaic spell differently."""
    return name.replace(" ", "").replace("`", "").replace('"', "'").replace("^", "**")


def meant_name(wanted: str, names: Iterable[str]) -> str:
    """Return the one of `names` that `wanted` stands for, or `wanted` if there is none.

    An exact name always wins. Only then do backticks, and after them spaces, not count. Last, a
    call may leave out arguments that have names: s(g) stands for s(g, bs='re').
    """
    known = list(dict.fromkeys(names))
    for found in _candidates(wanted, known):
        if len(found) > 1:
            raise ArgumentError(
                f"{wanted!r} could mean {' or '.join(map(repr, found))}. Write the name exactly."
            )
        if found:
            return found[0]
    return wanted


def _candidates(wanted: str, known: list[str]) -> Iterator[list[str]]:
    """The names that match, by ever looser rules."""
    for form in (str, lambda name: name.replace("`", ""), spelling):
        yield [name for name in known if form(name) == form(wanted)]
    if short := call_parts(wanted):
        calls = ((name, call_parts(name)) for name in known if name.endswith(")"))
        yield [
            name for name, call in calls if call and call[:2] == short[:2] and call[2] >= short[2]
        ]


def call_parts(name: str) -> tuple[str, list[str], set[str]] | None:
    """A call's function, and its arguments without and with names, as `spelling` gives them."""
    call = re.fullmatch(r"\s*([\w.]+)\s*\((.*)\)\s*", name, re.DOTALL)
    if call is None:
        return None
    try:
        arguments = split_outside_brackets(call[2], ",")
    except FormulaError:  # A product of two calls, such as f(a):g(b).
        return None
    named = [each for each in arguments if re.match(r"[\w.]+\s*=(?!=)", each)]
    unnamed = [spelling(each) for each in arguments if each not in named]
    return call[1], unnamed, set(map(spelling, named))


def _marks(text: str, start: int = 0) -> Iterator[tuple[int, str, int]]:
    """Yield (position, character, depth after it) for brackets, commas and tildes."""
    expected: list[str] = []
    for match in _STRUCTURE.finditer(text, start):
        mark = match.group()
        if len(mark) > 1:
            continue
        if mark in _CLOSERS:
            expected.append(_CLOSERS[mark])
            if len(expected) > limits.MAX_NESTING:
                raise FormulaError(
                    f"{shorten(text)} nests more than {limits.MAX_NESTING} brackets, which is the "
                    "limit. Compute the inner part as a column."
                )
        elif mark not in "~," and (not expected or expected.pop() != mark):
            raise FormulaError(
                f"{shorten(text)} has an unmatched {mark} at character {match.start() + 1}. "
                "Add its partner or remove it."
            )
        yield match.start(), mark, len(expected)
    if expected:
        raise FormulaError(f"{shorten(text)} lacks a closing {expected[-1]}. Add it.")


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split at each "~" or "," that is neither in brackets nor in quotes."""
    limits.check_length(len(text))
    cuts = [at for at, mark, depth in _marks(text) if mark == separator and not depth]
    return [text[a + 1 : b].strip() for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


@lru_cache(maxsize=64)  # A template comes once for each component.
def sides(formula: str) -> tuple[str, str]:
    """Return the text before and after the tilde. Without one, all of it comes after."""
    parts = split_outside_brackets(formula, "~")
    if len(parts) > 2:
        raise FormulaError(f"{shorten(formula)} has more than one '~'. Keep one.")
    if not parts[-1]:
        raise FormulaError(f"{shorten(formula)} has no terms. Write '~ 1' for a constant.")
    return (parts[0] if len(parts) == 2 else ""), parts[-1]


def tokens(text: str) -> Iterator[tuple[bool, str]]:
    """Yield (True, code) for each column or Python expression, and (False, text) for the rest."""
    if _SUM_OF_NAMES.fullmatch(text):  # Most formulas, and many times quicker.
        for piece in text.split(" "):
            yield (False, piece) if piece == "+" else (True, quote(piece))
        return
    for _, is_factor, token in _scan(text, _normalise):
        yield is_factor, token


def replace_tokens(text: str, replacement: Callable[[str, str], str]) -> str:
    """Put `replacement(as written, as tokens() gives it)` in the place of each token."""
    for place, _, token in reversed(list(_scan(text, _normalise))):
        text = text[: place.start] + replacement(text[place], token) + text[place.stop :]
    return text


def as_fitted(formula: str, codes: Container[str]) -> str:
    """Return a saved formula so that it reads as the `codes` that its model was fitted to.

    Files of version 1 can hold the text I((x - 3)^2) beside the code I(x - 3 ^ 2).
    """

    def fitted(written: str, code: str) -> str:
        if code in codes:
            return written
        former = next(_scan(written, _as_python_prints))[2]
        return former if former in codes else written

    return replace_tokens(formula, fitted) if "^" in formula or not formula.isascii() else formula


def _scan(text: str, normalise: Callable[[str], str]) -> Iterator[tuple[slice, bool, str]]:
    end = 0
    while match := _TOKEN.search(text, end):
        token, (start, end), is_factor = match.group(), match.span(), True
        if token == "{":
            end = _end_of_brackets(text, start)
            token = f"{{{normalise(text[start + 1 : end - 1])}}}"
        elif len(token) > 1 and token[-1] in "([":
            end = _end_of_brackets(text, end - 1)
            while text[end : end + 1] in ("(", "["):
                end = _end_of_brackets(text, end)
            token = normalise(text[start:end])
        elif (token[0].isalnum() or token[0] in "_.") and not _NUMBER.fullmatch(token):
            token = quote(token)
        else:
            is_factor = token[0] == "`" and len(token) > 1
        yield slice(start, end), is_factor, token


def _end_of_brackets(text: str, start: int) -> int:
    return next(at for at, _, depth in _marks(text, start) if not depth) + 1


def parse_python(code: str, *, as_in_r: bool = True) -> tuple[ast.Expression, dict[str, str]]:
    """Return the syntax tree, and the column that each stand-in for a backticked name means.

    Without `as_in_r`, ^ is Python's operator, and Python may respell a name such as Nº as No.
    """
    limits.check_length(len(code))
    columns: dict[str, str] = {}
    r_names: dict[str, str] = {}

    def replace(match: re.Match[str]) -> str:
        text = match.group()
        if match["r_name"]:
            alias = f"_r_name_{len(r_names)}_"
            r_names[alias] = text
            return alias
        is_respelt = as_in_r and match["word"] and not is_normalized("NFKC", text)
        if text[0] == "`" or match["starred"] or is_respelt:
            alias = ALIAS.format(len(columns))
            columns[alias] = text.strip("`")
            return f" {alias} "
        return "**" if text == "^" and as_in_r else text

    source = _RESPELT.sub(replace, code[1:-1] if code[:1] == "{" else code)
    try:
        tree = ast.parse(source.strip(), mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        advice = operator_advice(re.sub(QUOTED, "x", code))
        raise FormulaError(
            f"{shorten(code)} is not a Python expression ({getattr(error, 'msg', error)}). "
            + (advice or "Put names with spaces or signs in backticks.")
        ) from None
    for node in ast.walk(tree) if r_names else ():
        if isinstance(node, ast.Name):
            node.id = r_names.get(node.id, node.id)
        elif isinstance(node, ast.keyword) and node.arg in r_names:
            node.arg = r_names[node.arg]
    return tree, columns


@lru_cache(maxsize=4096)
def _normalise(code: str) -> str:
    """Space and quote `code` as formulaic does, so that one expression has one name."""
    if "^" not in code:
        return _printed(code, as_in_r=True)
    meant, usual = _printed(code, as_in_r=True), _as_python_prints(code)
    if _printed(usual, as_in_r=True) == meant:
        return usual
    # Python's own ^ binds loosely, so it has dropped brackets that a power needs.
    return re.sub(rf"({QUOTED})| \*\* ", lambda match: match[1] or " ^ ", meant)


def _as_python_prints(code: str) -> str:
    return _printed(code, as_in_r=False)


def _printed(code: str, *, as_in_r: bool) -> str:
    tree, columns = parse_python(code, as_in_r=as_in_r)
    try:
        text = ast.unparse(tree)
    except RecursionError:
        raise FormulaError(f"{shorten(code)} is too long. Compute it as a column.") from None
    for alias, name in columns.items():
        text = text.replace(alias, as_name(name))
    return text
