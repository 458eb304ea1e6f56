"""Why the loop stopped short of an optimum."""

from enum import Enum, auto
from typing import NamedTuple


class Cause(Enum):
    """What ended the sweeps. `model/diagnosis.py` looks for what lies behind it."""

    MAX_ITER = auto()
    STALLED = auto()  # The steps promise a gain, but no share of them gains.
    NOT_FINITE = auto()
    ROUNDING = auto()  # A mean is known to its last digits.
    SCALE_COLLAPSED = auto()  # In the one row of an update.


class Stop(NamedTuple):
    """A cause, and the element that it concerns most."""

    cause: Cause
    element: int
