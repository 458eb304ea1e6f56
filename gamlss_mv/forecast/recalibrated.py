"""The warp that recalibrates: it shifts and widens a margin, and keeps it within its support."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.forecast.warp import Warp, like
from gamlss_mv.support.arrays import Array


@dataclass(frozen=True, eq=False)
class RecalibrationWarp(Warp):
    """h(y) = center + scale·h(z), where h maps the support to the real line.

    `floor` and `ceiling` (n, D) are the ends of the support. They stay in place, with any atoms
    that they hold.
    """

    floor: Array
    ceiling: Array

    @classmethod
    def of(cls, center: Array, scale: Array, floor: Array, ceiling: Array) -> "RecalibrationWarp":
        far = np.full(center.shape[1], np.inf)
        return cls(("identity",) * len(far), center, scale, -far, far, floor, ceiling)

    @property
    def description(self) -> str:
        return "recalibration"

    def take(self, rows: Any) -> Warp:
        return self.of(self.center[rows], self.scale[rows], self.floor[rows], self.ceiling[rows])

    def select(self, positions: list[int], complete: Array) -> Warp:
        own = super().select(positions, complete)
        return self.of(own.center, own.scale, self.floor[:, positions], self.ceiling[:, positions])

    def joined(self, warps: Sequence[Any]) -> Warp:
        floor = np.concatenate([warp.floor for warp in warps])
        ceiling = np.concatenate([warp.ceiling for warp in warps])
        return replace(super().joined(warps), floor=floor, ceiling=ceiling)  # type: ignore[call-arg]

    @property
    def affine(self) -> Array:
        return np.asarray(~(np.isfinite(self.floor) | np.isfinite(self.ceiling)).any(axis=0))

    def to_response(self, z: Array) -> Array:
        ends = like(self.floor, z), like(self.ceiling, z)
        return from_line(like(self.center, z) + like(self.scale, z) * to_line(z, *ends), *ends)

    def to_base(self, y: Array) -> Array:
        ends = like(self.floor, y), like(self.ceiling, y)
        return from_line((to_line(y, *ends) - like(self.center, y)) / like(self.scale, y), *ends)

    def log_jacobian(self, y: Array) -> Array:
        ends = like(self.floor, y), like(self.ceiling, y)
        with np.errstate(divide="ignore", invalid="ignore"):
            change = _log_room(self.to_base(y), *ends) - _log_room(y, *ends)
        return np.where(np.isfinite(change), change, 0.0) - np.log(like(self.scale, y))

    def log_size(self, z: Array, log_z: Array) -> Array:
        center, scale = like(self.center, z), like(self.scale, z)
        has_end = np.isfinite(like(self.floor, z)) | np.isfinite(like(self.ceiling, z))
        as_power = np.where(z > 0, center, -center) + scale * log_z
        return np.where(has_end, as_power, log_z + np.log(scale))


def to_line(y: Array, floor: Any, ceiling: Any) -> Array:
    """h(y): the identity without ends, a logarithm with one, and the logit between two."""
    has_floor, has_ceiling = np.isfinite(floor), np.isfinite(ceiling)
    if not (has_floor.any() or has_ceiling.any()):
        return y
    with np.errstate(divide="ignore", invalid="ignore"):
        line = np.where(has_floor, np.log(np.maximum(y - floor, 0.0)), 0.0)
        if has_ceiling.any():
            line = line - np.where(has_ceiling, np.log(np.maximum(ceiling - y, 0.0)), 0.0)
    return np.where(has_floor | has_ceiling, line, y)


def from_line(line: Array, floor: Any, ceiling: Any) -> Array:
    """The inverse of `to_line`."""
    has_floor, has_ceiling = np.isfinite(floor), np.isfinite(ceiling)
    if not (has_floor.any() or has_ceiling.any()):
        return line
    with np.errstate(over="ignore", invalid="ignore"):
        y = np.where(has_floor, floor + np.exp(line), line)
        if not has_ceiling.any():
            return y
        inset = (ceiling - floor) * special.expit(-np.abs(line))
        between = np.where(line > 0, ceiling - inset, floor + inset)
        return np.where(has_ceiling, np.where(has_floor, between, ceiling - np.exp(-line)), y)


def _log_room(y: Array, floor: Array, ceiling: Array) -> Array:
    """−log h′(y), up to a constant."""
    above = np.where(np.isfinite(floor), y - floor, 1.0)
    return np.log(above) + np.log(np.where(np.isfinite(ceiling), ceiling - y, 1.0))
