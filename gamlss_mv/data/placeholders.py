"""Find numbers such as -999 that stand for a missing value."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.warnings import DataWarning, warn

_NINES = [10.0**digits - 1 for digits in range(2, 11)]
_SURVEYS = [997.0, 998.0, 9997.0, 9998.0, 99998.0, 777.0, 888.0, 7777.0, 8888.0, 97.0, 98.0]
_INSTRUMENTS = [999.9, 9999.9, 99999.9, 99.9, 1e20, 1e30, 1e35, 1e36, 9.96921e36, 3.4028235e38]
_INTEGER_LIMITS = [2.0**15 - 1, 2.0**15, 2.0**16 - 1, 2.0**31 - 1, 2.0**31, 2.0**63]
# 0 and -1 are too often real, and so are prices such as 999.99 and round caps such as 3000.
_SIGNED = [*_NINES, *_SURVEYS, *_INSTRUMENTS, *_INTEGER_LIMITS]
_ROUNDED = [*_INSTRUMENTS, *(-code for code in _INSTRUMENTS), -99.99, -999.99, -9999.99, -999.25]
CODES = frozenset(
    [-9.0, -77.0, -88.0, *_SIGNED, *(-code for code in _SIGNED), *_ROUNDED]
    + np.array(_ROUNDED, dtype=np.float32).tolist()
)
_CODE_ARRAY = np.array(sorted(CODES))
_SHORT_SCALE = 12  # The top of ratings and months.


class Extremes(NamedTuple):
    """How often a column holds each of the codes at its ends, and the range of its other values."""

    codes: Counter[float]
    low: float
    high: float

    @classmethod
    def of_columns(cls, numbers: Array, lows: Array, highs: Array) -> list["Extremes"]:
        """One for each row of `numbers`, which runs from its low to its high."""
        no_codes = Counter[float]()
        return [
            cls.of(numbers[at]) if low in CODES or high in CODES else cls(no_codes, low, high)
            for at, (low, high) in enumerate(zip(lows.tolist(), highs.tolist(), strict=True))
        ]

    @classmethod
    def of(cls, values: Array) -> "Extremes":
        is_code = np.isin(values, _CODE_ARRAY)
        others = values[~is_code & ~np.isnan(values)]
        low, high = others.min(initial=np.inf), others.max(initial=-np.inf)
        return cls(Counter(values[is_code].tolist()), float(low), float(high))

    @classmethod
    def merged(cls, parts: Sequence["Extremes"]) -> "Extremes":
        codes, lows, highs = zip(*parts, strict=True)
        return cls(sum(codes, Counter()), min(lows), max(highs))


def warn_of_placeholders(
    name: str, extremes: Extremes, handled: str = "", is_later: bool = False
) -> None:
    """Warn of a code that lies far from a column's other values.

    `handled` is the code of the formulas' factors: one that names the number knows of it.
    `is_later` marks the rows of an update or a forecast, which may come one at a time.
    """
    codes, low, high = extremes
    for code, count in sorted(codes.items(), key=lambda item: (-item[1], item[0])):
        if code > 0 and count == 1 and not (is_later and 9999 <= code < 1e19):
            continue  # One large value is more often an outlier than a code.
        if low < high and _is_far_out(code, count, low, high) and f"{abs(code):g}" not in handled:
            text = f"{code:.0f}" if code.is_integer() and abs(code) < 1e19 else f"{code:.7g}"
            warn(
                f"Column {name!r} has {text} in {count:,} row{'s' * (count > 1)}, while its other "
                f"values lie between {low:g} and {high:g}. It is used as a number. If it is a code "
                "for a missing value, replace it with NaN, or use "
                f"read_csv(..., na_values=[{text}]).",
                DataWarning,
                about=name,
            )
            return


def _is_far_out(code: float, count: int, low: float, high: float) -> bool:
    """The less a code looks like a real value, the nearer it may lie."""
    gap = max(low - code, code - high) / (high - low)
    is_long, is_only_negative = abs(code) >= 999, code < 0 <= low
    if count == 1:
        return (is_long and (is_only_negative or gap > 5)) or (code <= -99 and gap > 1.5)
    if code > 0:
        return gap > (1 if is_long else 2)
    if code == -9:
        return is_only_negative and (count > 2 or gap > 1)
    return is_only_negative or gap > (0.25 if is_long else 0.5)


class Watch:
    """Looks for codes in later rows, beyond the ranges that the first fit saw."""

    def __init__(self, names: list[str], ranges: dict[str, list[float]], handled: str) -> None:
        self._names, self._handled = names, handled
        ends = np.array([ranges[name] for name in names]).reshape(-1, 2)
        self._lows, self._highs = ends[:, :1], ends[:, 1:]

    def __call__(self, numbers: Array) -> None:
        beyond = (numbers < self._lows) | (numbers > self._highs)
        if CODES.isdisjoint(numbers[beyond].tolist()):
            return
        for slot in np.flatnonzero(beyond.any(axis=1)):
            low, high = float(self._lows[slot, 0]), float(self._highs[slot, 0])
            new = Extremes.of(numbers[slot])
            # The range is that of the first fit alone. Since then a price may have drifted to 99,
            # and a counter of days will reach 999.
            may_count = low.is_integer() and high.is_integer() and new.low > high
            least = 0 if high <= _SHORT_SCALE else np.inf if may_count else 999
            codes = Counter({code: n for code, n in new.codes.items() if not 0 < code < least})
            extremes = Extremes(codes, min(low, new.low), max(high, new.high))
            warn_of_placeholders(self._names[slot], extremes, self._handled, is_later=True)
