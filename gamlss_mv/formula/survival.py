"""Read R's Surv() on the left side of a formula."""

import re
from dataclasses import dataclass
from typing import Any

from gamlss_mv.formula.syntax import quote, shorten, sides, split_outside_brackets, tokens
from gamlss_mv.support.errors import FormulaError

KINDS = ("right", "left", "interval2")
_CALL = re.compile(r"\s*(?:survival::)?(Surv\s*\(.*\))\s*", re.DOTALL)
_KEYWORD = re.compile(r"\s*(\w+)\s*=(?!=)(.*)", re.DOTALL)


@dataclass(frozen=True)
class Survival:
    """The `kind` of censoring, and the code of the times and events, or of the two ends."""

    kind: str
    first: str
    second: str | None  # Without it, every time is exact.

    @property
    def codes(self) -> list[str]:
        return [self.first] if self.second is None else [self.first, self.second]

    @property
    def name(self) -> str:
        """The response's name."""
        arguments = self.codes + [f"type='{self.kind}'"] * (self.kind != "right")
        return f"Surv({', '.join(arguments)})".replace("`", "")


def split_survival(mu: Any, response: Any) -> tuple[Any, Any, Survival | None]:
    """Return `mu` and `response` with the name of a column in place of a Surv(), and its parts."""
    if isinstance(response, str) and (found := _CALL.fullmatch(response)):
        survival = _read(found[1])
        return mu, survival.name, survival
    left, right = sides(mu) if isinstance(mu, str) else ("", "")
    if not (found := _CALL.fullmatch(left)):
        return mu, response, None
    survival = _read(found[1])
    return f"{quote(survival.name)} ~ {right}", response, survival


def _read(call: str) -> Survival:
    call = "Surv" + call.removeprefix("Surv").lstrip()
    if len(list(tokens(call))) != 1:
        raise FormulaError(f"{shorten(call)} must be the only response, as one call of Surv().")
    positional, named = [], {}
    for argument in split_outside_brackets(call[len("Surv(") : -1], ","):
        if found := _KEYWORD.fullmatch(argument):
            named[found[1]] = found[2].strip()
        else:
            positional.append(argument.strip())
    kind = named.pop("type", "right").strip("'\"")
    first = [named.pop("time")] if "time" in named else []
    codes = [*first, *positional, *(named.pop(key) for key in ("time2", "event") if key in named)]
    if kind == "counting" or (len(codes) == 3 and kind == "right"):
        raise FormulaError(
            f"{shorten(call)} has times of entry. Write Surv(stop, event), and pass them as "
            "family=Truncated('WEI', lower='start')."
        )
    is_whole = len(codes) == 2 or (len(codes) == 1 and kind == "right")
    if named or kind not in KINDS or not is_whole or not all(codes):
        raise FormulaError(
            f"{shorten(call)} cannot be read. Write Surv(time, event), with type='left' for "
            "times that are upper bounds, or Surv(low, high, type='interval2')."
        )
    return Survival(kind, codes[0], codes[1] if len(codes) > 1 else None)
