"""Turn a one-sided formula into terms, with formulaic's parser.

The parser takes milliseconds, and a model has hundreds of formulas that differ only in their
names. So it is given each formula's shape, such as "v0 + v1*v2", and its answer is remembered.
"""

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from formulaic import Formula
from formulaic.errors import FormulaicError
from formulaic.parser import DefaultFormulaParser, DefaultOperatorResolver

from gamlss_mv.formula import limits
from gamlss_mv.formula.syntax import label_of, quote, shorten, sides, tokens
from gamlss_mv.support.errors import FormulaError

_OPERATORS = {"+", "-", "*", "/", ":", "^", "**", "(", ")", "[", "]", "%in%", "."}
_POWER_OF_ONE_VARIABLE = re.compile(r"(?:v(\d+)|\( v(\d+) \)) (?:\^|\*\*) (\d+)")


class Term(NamedTuple):
    """A product of factors, each given by its code. The intercept has none."""

    factors: tuple[str, ...]
    scale: float = 1.0

    @property
    def name(self) -> str:
        multiplier = [] if self.scale == 1 else [f"{self.scale:g}"]
        return ":".join([*multiplier, *map(label_of, self.factors)]) or "Intercept"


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
    pieces = []
    for is_factor, text in tokens(right):
        if is_factor:
            text = f"v{numbers.setdefault(text, len(numbers))}"
        elif text not in _OPERATORS and not text.replace(".", "", 1).isdigit():
            raise FormulaError(
                f"{text!r} is not an operator of formulas. Put arithmetic in I(...) and odd names "
                "in backticks. A random intercept is s(g, bs='re')."
            )
        pieces.append(text)
    dot = dot if "." in pieces else ()
    in_dot = [numbers.setdefault(quote(name), len(numbers)) for name in dot]
    shape, codes = " ".join(pieces), list(numbers)
    terms = [
        Term(tuple([codes[number] for number in factors]), scale)
        for factors, scale in _parse_shape(shape, tuple(in_dot))
    ]
    notes = []
    has_power = "^" in shape or "**" in shape
    for bare, bracketed, power in _POWER_OF_ONE_VARIABLE.findall(shape if has_power else ""):
        name = label_of(codes[int(bare or bracketed)])
        notes.append(
            f"In a formula, {name}^{power} is just {name}. Write I({name}^{power}) for the power."
        )
    return Parsed(terms, codes, notes)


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
            f"The terms cannot be read. {reason} Join terms with +, and put names with spaces "
            "in backticks."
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
