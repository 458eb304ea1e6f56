"""Refuse responses whose likelihood has no maximum."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError


class ResponseSummary(NamedTuple):
    """The number of usable rows in one part of the data, and each response's range and digest."""

    rows: int
    lows: Array
    highs: Array
    digests: list[bytes]

    @classmethod
    def of(cls, y: Array, weights: Array) -> "ResponseSummary":
        y = y if weights.all() else y[:, weights > 0]
        # Adding 0 clears -0. A single response has no twin.
        digests = [hashlib.sha256(row + 0.0).digest() for row in y] if len(y) > 1 else [b""]
        lows = np.fmin.reduce(y, axis=1, initial=np.inf)
        highs = np.fmax.reduce(y, axis=1, initial=-np.inf)
        return cls(y.shape[1], lows, highs, digests)


def check_responses(
    parts: Sequence[ResponseSummary],
    names: Sequence[Any],
    has_spread: bool = True,
    is_limit: Callable[[int, float], bool] | None = None,
) -> None:
    """Refuse a response that is constant, or equal to another, in all parts together.

    A family with no spread to estimate can fit a constant other than 0, such as 10 of 50 trials.
    So can one that is censored there, which `is_limit` tells from a position and a value.
    """
    lows = np.min([part.lows for part in parts], axis=0)
    highs = np.max([part.highs for part in parts], axis=0)
    seen: dict[bytes, int] = {}
    for position, name in enumerate(names):
        if lows[position] > highs[position]:
            raise DataError(
                f"The response {name!r} is never observed in a row that has weight and its "
                "covariates. Leave it out, or add rows that have it."
            )
        if lows[position] == highs[position] and is_limit and is_limit(position, lows[position]):
            continue
        if lows[position] == highs[position] and (has_spread or lows[position] == 0):
            raise DataError(
                f"The response {name!r} is constant: it is {lows[position]:g} in all "
                f"{sum(part.rows for part in parts):,} usable rows, so its spread cannot be "
                "estimated. Leave it out, or use more rows. If that value is a limit, as 0 is for "
                "solar power, say so with a Censored family."
            )
        twin = seen.setdefault(b"".join(part.digests[position] for part in parts), position)
        if twin != position:
            raise DataError(
                f"The responses {names[twin]!r} and {name!r} are identical, so their joint "
                "distribution has no density. Leave one out."
            )
