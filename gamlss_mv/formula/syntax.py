"""Cut formula text into variables, calls and the operators between them."""

import ast
import re
from collections.abc import Iterator
from functools import lru_cache
from keyword import iskeyword
from unicodedata import is_normalized

from gamlss_mv.formula import limits
from gamlss_mv.support.errors import FormulaError

QUOTED = r"""`[^`]*`|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
_QUOTED_OR_CARET = re.compile(rf"{QUOTED}|\^")
_STRUCTURE = re.compile(rf"""{QUOTED}|[()\[\]{{}}~,`"']""")
_TOKEN = re.compile(r"""`[^`]*`|%in%|[\w.]+[(\[]?|\*\*|\S""")
_NUMBER = re.compile(r"[0-9.]+")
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
    end = 0
    while match := _TOKEN.search(text, end):
        token, end = match.group(), match.end()
        if token == "{":
            end = _end_of_brackets(text, match.start())
            code = _normalise(text[match.start() + 1 : end - 1])
            yield True, f"{{{code}}}"
        elif len(token) > 1 and token[-1] in "([":
            end = _end_of_brackets(text, end - 1)
            while text[end : end + 1] in ("(", "["):
                end = _end_of_brackets(text, end)
            yield True, _normalise(text[match.start() : end])
        elif token[0] == "`" and len(token) > 1:
            yield True, token
        elif (token[0].isalnum() or token[0] in "_.") and not _NUMBER.fullmatch(token):
            yield True, quote(token)
        else:
            yield False, token


def _end_of_brackets(text: str, start: int) -> int:
    return next(at for at, _, depth in _marks(text, start) if not depth) + 1


def parse_python(code: str, *, caret_is_power: bool) -> tuple[ast.Expression, dict[str, str]]:
    """Return the syntax tree, and the column that each stand-in for a backticked name means."""
    limits.check_length(len(code))
    columns: dict[str, str] = {}

    def replace(match: re.Match[str]) -> str:
        text = match.group()
        if text[0] == "`":
            alias = ALIAS.format(len(columns))
            columns[alias] = text[1:-1]
            return f" {alias} "
        return "**" if text == "^" and caret_is_power else text

    source = _QUOTED_OR_CARET.sub(replace, code[1:-1] if code[:1] == "{" else code)
    try:
        return ast.parse(source.strip(), mode="eval"), columns
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise FormulaError(
            f"{shorten(code)} is not a Python expression ({getattr(error, 'msg', error)}). "
            "Put names with spaces or signs in backticks."
        ) from None


@lru_cache(maxsize=4096)
def _normalise(code: str) -> str:
    """Space and quote `code` as formulaic does, so that one expression has one name."""
    tree, columns = parse_python(code, caret_is_power=False)
    try:
        text = ast.unparse(tree)
    except RecursionError:
        raise FormulaError(f"{shorten(code)} is too long. Compute it as a column.") from None
    for alias, name in columns.items():
        text = text.replace(alias, name if is_bare(name) else quote(name))
    return text
