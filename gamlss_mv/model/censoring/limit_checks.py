"""Check responses against the limits of Censored and Truncated, on the scale of y."""

import numpy as np

from gamlss_mv.data.frames import row_label
from gamlss_mv.data.kept_rows import KeptRows
from gamlss_mv.design.design import Design
from gamlss_mv.families.mixed import parts_of
from gamlss_mv.families.univariate.limited.censored import Censored
from gamlss_mv.families.univariate.limited.wrapper import Limited
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError


def known_values(spec: Specification, design: Design, x: Array) -> dict[str, Array]:
    """The data (D, n) that the family is given beside its parameters, from the design matrix."""
    known = {}
    for name, numbers in spec.known_entries.items():
        rows = np.array([design.elements[number].offset for number in numbers])
        known[name] = np.where(rows[:, None] >= 0, x[rows], 0.0)
    return known


def censored_parts(spec: Specification) -> list[tuple[Array, Censored]]:
    """The positions of the margins that share a censored family, with that family."""
    parts = parts_of(spec.margin, spec.dimension) if spec.has_limits else []
    return [(positions, family) for positions, family in parts if isinstance(family, Censored)]


def may_be_limit(spec: Specification, position: int, value: float) -> bool:
    """Whether a component may be censored at `value`."""
    limits = [limit for at, own in censored_parts(spec) if position in at for limit in own._given]
    return any(isinstance(limit, str) or limit == value for limit in limits)


def check_limits(spec: Specification, design: Design, read: KeptRows) -> None:
    """Raise an error if limits are in the wrong order, or a response lies beyond one."""
    if not spec.has_limits:
        return
    known = known_values(spec, design, read.x)
    for positions, family in parts_of(spec.margin, spec.dimension):
        y, own = read.y[positions], {name: values[positions] for name, values in known.items()}
        while family is not None:
            if isinstance(family, Limited):
                low, high = (limit + np.zeros(y.shape) for limit in family._unchecked_limits(own))
                if (wrong := ((y < low) | (y > high)) & (read.weights > 0)).any():
                    row, at = np.argwhere(wrong.T)[0]
                    name = spec.responses.names[positions[at]]
                    where = f"of {name!r} in {row_label(read.index, row)}"
                    raise _beyond(family, where, y[at, row], low[at, row], high[at, row])
            family = family._wrapped


def _beyond(family: Limited, where: str, y: float, low: float, high: float) -> DataError:
    if low > high:
        return DataError(
            f"The limits {where} are in the wrong order: the lower is {low:g} and the upper "
            f"{high:g}. Mend or swap the limits of {family!r}."
        )
    side, limit = ("below the lower", low) if y < low else ("above the upper", high)
    remedy = "Leave such rows out, or move the limit"
    if isinstance(family, Censored):
        remedy = "Record a censored value as the limit itself, with clip(), or move the limit"
    return DataError(
        f"The value {where} is {y:.15g}, {side} limit {limit:.15g} of {family!r}. {remedy}."
    )
