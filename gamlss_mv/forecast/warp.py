"""The map between z, which a family describes, and the response y, for each row and component.

Arrays have the shape (n, D), or (n, D, K) for K values in each cell.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gamlss_mv.families.transform import KINDS
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError
from gamlss_mv.support.lazy import lazy


@dataclass(frozen=True, eq=False)
class Warp:
    """y = center + scale·g⁻¹(z), clipped to [low, high], with g the component's kind.

    `center` and `scale` are (n, D), and NaN in incomplete rows. `low` and `high` are (D,), and
    infinite without bounds.
    """

    kinds: tuple[str, ...]
    center: Array
    scale: Array
    low: Array
    high: Array

    def take(self, rows: Any) -> "Warp":
        return Warp(self.kinds, self.center[rows], self.scale[rows], self.low, self.high)

    def select(self, positions: list[int], complete: Array) -> "Warp":
        """Return the warp of some components, with NaN in the rows that are not `complete`."""
        center = np.where(complete[:, None], self.center[:, positions], np.nan)
        kinds = tuple(self.kinds[i] for i in positions)
        return Warp(
            kinds, center, self.scale[:, positions], self.low[positions], self.high[positions]
        )

    def joined(self, warps: Sequence[Any]) -> "Warp":
        """Join `warps`, of which this is the first, along the rows."""
        for warp in warps:
            same_bounds = np.array_equal((warp.low, warp.high), (self.low, self.high))
            if tuple(warp.kinds) != tuple(self.kinds) or not same_bounds:
                raise ArgumentError(
                    "Cannot join forecasts whose transforms differ in kind or bounds."
                )
        center = np.concatenate([warp.center for warp in warps])
        return replace(self, center=center, scale=np.concatenate([warp.scale for warp in warps]))

    @property
    def description(self) -> str:
        return "/".join(dict.fromkeys(self.kinds))

    @property
    def unbounded(self) -> Array:
        """A mask (D,) of the components without bounds."""
        return np.isinf(self.low) & np.isinf(self.high)

    @property
    def affine(self) -> Array:
        """A mask (D,) of the components that are only shifted and scaled."""
        return self.unbounded & np.array([kind == "identity" for kind in self.kinds])

    def to_response(self, z: Array) -> Array:
        with np.errstate(over="ignore"):
            y = self._by_kind("inverse", z) * like(self.scale, z)
        y += like(self.center, z)
        if self.unbounded.all():
            return y
        return np.clip(y, like(self.low[None], z), like(self.high[None], z), out=y)

    def to_base(self, y: Array) -> Array:
        """Return z, whatever the bounds. Beyond the kind's domain it is that of the nearest end."""
        with np.errstate(divide="ignore"):
            return self._by_kind("forward", self._standardised(y))

    def log_jacobian(self, y: Array) -> Array:
        """Return log(dz/dy)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self._by_kind("log_slope", self._standardised(y)) - np.log(like(self.scale, y))

    def log_size(self, z: Array, log_z: Array) -> Array:
        """Return log|y| where y overflows. `log_z` is log|z|, for a z that overflowed already."""
        linear = like(np.array([[kind == "identity" for kind in self.kinds]]), z)
        return np.where(linear, log_z, self._by_kind("log_size", z)) + np.log(like(self.scale, z))

    def _standardised(self, y: Array) -> Array:
        least, greatest = np.array([KINDS[kind].ends for kind in self.kinds]).T[:, None]
        u = (y - like(self.center, y)) / like(self.scale, y)
        return np.clip(u, like(least, y), like(greatest, y))

    def _by_kind(self, function: str, values: Array) -> Array:
        if len(set(self.kinds)) == 1:
            return getattr(KINDS[self.kinds[0]], function)(values)
        result = np.empty_like(values, dtype=float)
        for kind in set(self.kinds):
            chosen = [own == kind for own in self.kinds]
            result[:, chosen] = getattr(KINDS[kind], function)(values[:, chosen])
        return result


class WarpChain:
    """Warps that are applied one after the other, from z outwards to y."""

    def __init__(self, warps: Sequence[Warp]) -> None:
        self.warps = tuple(warps)

    def take(self, rows: Any) -> "WarpChain":
        return WarpChain([warp.take(rows) for warp in self.warps])

    @lazy
    def limits(self) -> tuple[Array, Array]:
        """The least and the greatest y, from the bounds and from the kinds' domains."""
        far = np.full(self.warps[0].center.shape, np.inf)
        return self.to_response(-far), self.to_response(far)

    @lazy
    def kinks(self) -> tuple[Array, Array]:
        """The z below which, and the z above which, y stays at its limit."""
        return self.to_base(self.limits[0]), self.to_base(self.limits[1])

    def to_response(self, z: Array) -> Array:
        for warp in self.warps:
            z = warp.to_response(z)
        return z

    def to_base(self, y: Array) -> Array:
        for warp in reversed(self.warps):
            y = warp.to_base(y)
        return y

    def log_jacobian(self, y: Array) -> Array:
        total = np.zeros(y.shape)
        for warp in reversed(self.warps):
            total, y = total + warp.log_jacobian(y), warp.to_base(y)
        return total

    def log_distance(self, z: Array, origin: Any = 0.0) -> Array:
        """Return log|y − origin|, also where y itself overflows."""
        y = self.to_response(z)
        result = np.log(np.abs(y - origin))
        if not np.isinf(y).any():
            return result
        size = np.log(np.abs(z))
        for warp in self.warps:
            z, size = warp.to_response(z), warp.log_size(z, size)
            size = np.where(np.isinf(z), size, np.log(np.abs(z)))
        return np.where(np.isinf(y), size, result)

    def affine_part(self, count: int | None = None) -> tuple[Array, Array]:
        """Return the shift and the factor of the first `count` warps, were they all affine."""
        shape = self.warps[0].center.shape
        shift, factor = np.zeros(shape), np.ones(shape)
        for warp in self.warps[:count]:
            shift, factor = warp.center + warp.scale * shift, warp.scale * factor
        return shift, factor


def like(cells: Array, values: Array) -> Array:
    """Give `cells` (n, D) a further axis if `values` have one."""
    return cells if values.ndim == 2 else cells[..., None]
