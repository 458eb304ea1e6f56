"""A response's transform on its way into the engine: its arguments, its checks and its Jacobian."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from gamlss_mv.data.frames import row_label
from gamlss_mv.data.kept_rows import KeptRows
from gamlss_mv.design.design import Design
from gamlss_mv.families.transform import KINDS
from gamlss_mv.forecast.warp import Warp
from gamlss_mv.model.censoring.limit_checks import known_values
from gamlss_mv.model.response_transforms import TRANSFORM_ARGUMENTS
from gamlss_mv.model.specification import Specification
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import DataError
from gamlss_mv.support.warnings import DataWarning, warn


def warp_of(spec: Specification, design: Design, x: Array, index: pd.Index) -> Warp:
    """The transforms of the rows whose design matrix is `x`."""
    values = {}
    for name in TRANSFORM_ARGUMENTS:
        constants, components, numbers = spec.transform_arguments[name]
        values[name] = np.tile(constants, (x.shape[1], 1))
        values[name][:, components] = x[[design.elements[number].offset for number in numbers]].T
    if (values["scale"] <= 0).any():
        row, component = np.argwhere(values["scale"] <= 0)[0]
        raise DataError(
            f"The transform's scale {spec.transforms[component].scale!r} is "
            f"{values['scale'][row, component]:g} in {row_label(index, row)}, but must be "
            "positive. Add a small constant to it, or use a longer window."
        )
    kinds = tuple(transform.kind for transform in spec.transforms)
    return Warp(kinds, values["center"], values["scale"], *spec.bounds)


def transformed(spec: Specification, design: Design, read: KeptRows) -> tuple[KeptRows, float]:
    """The rows with z in place of y, and their log-Jacobian, discounted as `loglik` is."""
    if not spec.transforms:
        return read, 0.0
    warp, y, counts = warp_of(spec, design, read.x, read.index), read.y.T, read.weights > 0
    _require_domain(spec, warp, y, counts, read.index)
    z = warp.to_base(y)
    is_atom = np.zeros(z.shape, dtype=bool)
    if spec.margin is not None and spec.margin.has_atoms:
        is_atom = spec.margin.is_atom(z.T, known_values(spec, design, read.x)).T
    if "sqrt" in warp.kinds:
        _warn_of_zeros(spec, (z == 0) & ~is_atom & counts[:, None], warp.kinds)
    by_row = np.where(is_atom | np.isnan(y), 0.0, warp.log_jacobian(y))[counts].sum(axis=1)
    ages = np.arange(len(by_row) - 1, -1, -1)
    weights = read.weights[counts] * (1 - spec.forget["mu"]) ** ages
    return replace(read, y=np.ascontiguousarray(z.T)), float((by_row * weights).sum())


def _require_domain(
    spec: Specification, warp: Warp, y: Array, counts: Array, index: pd.Index
) -> None:
    u, in_domain = (y - warp.center) / warp.scale, np.empty(y.shape, dtype=bool)
    for kind in set(warp.kinds):
        own = [each == kind for each in warp.kinds]
        in_domain[:, own] = KINDS[kind].in_domain(u[:, own])
    wrong = (~in_domain | (y < warp.low) | (y > warp.high)) & ~np.isnan(y) & counts[:, None]
    if not wrong.any():
        return
    row, component = at = tuple(np.argwhere(wrong)[0])
    transform = spec.transforms[component]
    name = spec.responses.names[component]
    start = f"The response {name!r} is {y[at]:g} in {row_label(index, row)}"
    if in_domain[at]:
        raise DataError(
            f"{start}, outside its bounds {transform.bounds}. Mend the value, or widen the bounds."
        )
    scaled = f", so (y − center)/scale is {u[at]:g}" * bool(u[at] != y[at])
    raise DataError(
        f"{start}{scaled}, but the domain of the {transform.kind} transform is "
        f"{KINDS[transform.kind].domain}. Mend the value, move center, or use 'asinh', which "
        "takes every number."
    )


def _warn_of_zeros(spec: Specification, zeros: Array, kinds: Sequence[str]) -> None:
    zeros = zeros.any(axis=0) & (np.array(kinds) == "sqrt")
    if zeros.any():
        warn(
            f"The response {spec.responses.names[zeros.argmax()]!r} reaches 0, where the square "
            "root has no density, so loglik does not compare with that of other transforms. Give "
            "the zeros a probability of their own, as with family=Censored('LO', lower=0) or "
            "family='ZAGA'.",
            DataWarning,
        )
