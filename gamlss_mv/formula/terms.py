"""Turn a one-sided formula into terms, with formulaic's parser.

The parser takes milliseconds, and a model has hundreds of formulas that differ only in their
names. So it is given each formula's shape, such as "v0 + v1*v2", and its answer is remembered.
"""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver

from gamlss_mv.formula.r_names import operator_advice
from gamlss_mv.formula.syntax import QUOTED, label_of, quote, shorten, sides, tokens
from gamlss_mv.support import limits
from gamlss_mv.support.errors import FormulaError

_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "(", ")", "[", "]", "%in%", "."}


class Term(NamedTuple):
    """A product of factors, each given by its code. The intercept has none."""

    factors: tuple[str, ...]
    scale: float = 1.0

    @property
    def name(self) -> str:
        return _name_of(self)


@lru_cache(maxsize=4096)  # The formulas of hundreds of elements share most of their terms.
def _name_of(term: Term) -> str:
    multiplier = [] if term.scale == 1 else [f"{term.scale:g}"]
    return ":".join([*multiplier, *map(label_of, term.factors)]) or "Intercept"


def unordered(name: str) -> tuple[str, ...]:
    """What a term's name has in common with those of the same product in another order."""
    return tuple(sorted(name.split(":")))


class Parsed(NamedTuple):
    terms: list[Term]  # In formulaic's order.
    mentioned: list[str]  # The code of every factor, those that "-" removes too.
    warnings: list[str]


def parse_terms(formula: str, dot: Sequence[str]) -> Parsed:
    """Read a one-sided formula. `dot` lists the columns that "." stands for."""
    left, right = sides(formula)
    if left:
        raise FormulaError(f"Only mu names responses. Remove {shorten(left)} before the '~'.")
    numbers: dict[str, int] = {}
    pieces, written = [], []
    for is_factor, text in tokens(right):
        written.append(label_of(text) if is_factor else text)
        if is_factor:
            text = f"v{numbers.setdefault(text, len(numbers))}"
        elif text not in _OPERATORS and not text.replace(".", "", 1).isdigit():
            advice = operator_advice(re.sub(QUOTED, "x", right)) if text in "%!&$" else ""
            raise FormulaError(
                f"{text!r} is not an operator of formulas. Put arithmetic in I(...) and odd names "
                "in backticks. " + (advice or "A random intercept is s(g, bs='re').")
            )
        pieces.append(text)
    dot = dot if "." in pieces else ()
    in_dot = [numbers.setdefault(quote(name), len(numbers)) for name in dot]
    shape, codes = " ".join(pieces), list(numbers)
    terms = [
        Term(tuple([codes[number] for number in factors]), scale)
        for factors, scale in _parse_shape(shape, tuple(in_dot))
    ]
    return Parsed(terms, codes, list(_idle_arithmetic(pieces, written)))


def _idle_arithmetic(pieces: list[str], written: list[str]) -> Iterator[str]:
    """Describe what looks like arithmetic, but has no effect among the operators of terms."""
    for at, piece in enumerate(pieces[:-1]):
        if piece not in ("^", "**"):
            continue
        start = _start_of_operand(pieces, at)
        base = " ".join(pieces[start:at])
        power = next((piece for piece in pieces[at + 1 :] if piece != "("), "")
        if "." in pieces[start:at] or not power.isdigit():
            continue
        try:
            plain, raised = (set(_parse_shape(shape, ())) for shape in (base, f"{base} ^ {power}"))
        except FormulaError:  # Such as (x + 3), whose number is no term by itself.
            plain = raised = set()
        if plain == raised:
            name = "".join(written[start:at])
            yield (
                f"In a formula, {name}^{power} is just {name}, read as terms. "
                f"Write I({name}^{power}) for the power."
            )
    for sign, number in pairwise(pieces):
        if sign == "-" and number[0].isdigit() and float(number) not in (0, 1):
            yield (
                f"In a formula, '- {number}' removes a term and subtracts nothing. "
                f"Write I(x - {number}) for the difference."
            )


def _start_of_operand(pieces: list[str], end: int) -> int:
    depth = 0
    for at in reversed(range(end)):
        depth += (pieces[at] in (")", "]")) - (pieces[at] in ("(", "["))
        if not depth:
            return at
    return 0


@lru_cache(maxsize=256)
def _parse_shape(shape: str, dot: tuple[int, ...]) -> list[tuple[tuple[int, ...], float]]:
    parser = DefaultFormulaParser(operator_resolver=_BoundedOperators())
    context = {"__formulaic_variables_available__": [f"v{number}" for number in dot]}
    try:
        parsed: Any = Formula(shape, _parser=parser, _context=context)
    except FormulaError:
        raise
    except (FormulaicError, ValueError, TypeError, StopIteration, SyntaxError) as error:
        reason = re.sub(r"`v\d+`", "a name", str(error).partition("\n")[0])
        raise FormulaError(
            f"The terms cannot be read. {reason} Join terms with +, put arithmetic in I(...), and "
            "names with spaces in backticks."
        ) from None
    limits.check_columns(len(parsed), "The formula")
    terms = []
    for term in parsed:
        texts = [factor.expr for factor in term.factors]
        scale = math.prod((float(text) for text in texts if text[0] != "v"), start=1.0)
        terms.append((tuple(int(text[1:]) for text in texts if text[0] == "v"), scale))
    return terms


class _BoundedOperators(DefaultOperatorResolver):
    """formulaic's operators, which here refuse to multiply out into millions of terms."""

    @property
    def operators(self) -> list[Any]:
        operators = super().operators
        for operator in operators:
            if operator.symbol in ("*", ":", "/", "in", "^", "**"):
                operator._to_terms = _bounded(operator.symbol, operator._to_terms)
        return operators


def _bounded(symbol: str, multiply: Any) -> Callable[[Any, Any], Any]:
    def checked(left: Any, right: Any) -> Any:
        count = len(left) * len(right)
        if symbol in ("^", "**"):
            power = str(next(iter(right), ""))
            if len(right) != 1 or not power.isdigit():
                raise FormulaError(f"{symbol} needs a whole number. Put arithmetic in I(...).")
            count = max(len(left), 2) ** min(int(power), 64)
        if count > limits.MAX_TERM_PRODUCTS:
            raise FormulaError(
                f"{symbol!r} would form {count:,} products of terms, and the limit is "
                f"{limits.MAX_TERM_PRODUCTS:,}. Use fewer interactions."
            )
        terms = multiply(left, right)
        limits.check_columns(len(terms), "The formula")
        return terms

    return checked
