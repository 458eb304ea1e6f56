"""Multivariate normal and t forecasts."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.families.floors import at_floor
from gamlss_mv.families.multivariate.fa import CommonFactors
from gamlss_mv.families.multivariate.scale import DenseScale, Scale, concat_scales
from gamlss_mv.families.multivariate.structure import Key, Structure
from gamlss_mv.families.multivariate.tails import tail_of
from gamlss_mv.families.univariate import Normal, StudentT
from gamlss_mv.families.univariate.machinery import standard_t
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.distribution import condition_normal, is_singular
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.forecast.latent import scores_from_tails
from gamlss_mv.forecast.margins import MarginsForecast
from gamlss_mv.forecast.singular import SingularScale
from gamlss_mv.support.arrays import Array, with_gaps


class Elements(NamedTuple):
    """A structure, and the position (i, j) of each of its `dependence` elements."""

    structure: type[Structure]
    keys: tuple[Key, ...]


class EllipticalForecast(Forecast):
    """A multivariate normal or t for each row, with scale matrix Σ.

    `marginal`, `condition` and `aggregate` are in closed form. The `params` of their results are
    `mu`, `scale` (the matrices Σ) and, for the t, `nu`.

    Parameters
    ----------
    location : array (D, n)
    scale : Scale
        The n matrices Σ, in their structure's compact form.
    nu : array (n,) or None
        The degrees of freedom, or None for the normal.
    params : dict of arrays
        What `params` shows, with rows first.
    labels : Labels
    elements : Elements, optional
        What the columns of ``params["dependence"]`` are. By default the scale's structure tells.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> labels = Labels(pd.RangeIndex(1), ["a", "b"])
    >>> scale = DenseScale(np.eye(2)[None])
    >>> EllipticalForecast(np.zeros((2, 1)), scale, np.array([4.0]), {}, labels).cov()[0].tolist()
    [[2.0, 0.0], [0.0, 2.0]]
    """

    def __init__(
        self,
        location: Array,
        scale: Scale,
        nu: Array | None,
        params: dict[str, Array],
        labels: Labels,
        elements: Elements | None = None,
    ) -> None:
        self.location = location
        self.scale = scale
        self.nu = nu
        self._params = params
        self.labels = labels
        if elements is None and isinstance(scale, Structure):
            elements = Elements(type(scale), scale.pattern.keys)
        self.elements = elements

    @property
    def params(self) -> dict[str, Array]:
        return self._params

    @property
    def _kind(self) -> str:
        return "normal" if self.nu is None else "t"

    def _complete(self) -> Array:
        with np.errstate(all="ignore"):
            missing = np.isnan(self.location + self.scale.variances()).any(axis=0)
        return ~missing if self.nu is None else ~(missing | np.isnan(self.nu))

    def _take(self, rows: Array) -> Forecast:
        return EllipticalForecast(
            self.location[:, rows],
            self.scale.take(rows),
            None if self.nu is None else self.nu[rows],
            {name: value[rows] for name, value in self.params.items()},
            self.labels.take(rows),
            self.elements,
        )

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        scales = [part.scale for part in parts]
        scale: Scale
        if any(isinstance(scale, SingularScale) for scale in scales):
            scale = SingularScale(np.concatenate([scale.matrix() for scale in scales]))
        else:
            scale = concat_scales(scales)
        params, elements = _joined_params(parts)
        return EllipticalForecast(
            np.concatenate([part.location for part in parts], axis=1),
            scale,
            None if self.nu is None else np.concatenate([part.nu for part in parts]),
            params,
            labels,
            elements,
        )

    def _margins(self) -> MarginsForecast:
        params = {"mu": self.location, "sigma": np.sqrt(self.scale.variances())}
        if self.nu is None:
            return MarginsForecast(Normal(), params, self.labels)
        return MarginsForecast(StudentT(), {**params, "nu": self.nu[None]}, self.labels)

    def _inflation(self) -> Array:
        """Return the covariance over Σ, as a column (n, 1)."""
        if self.nu is None:
            return np.ones((len(self), 1))
        return (self.nu / np.where(at_floor(self.nu, 2.0), np.nan, self.nu - 2))[:, None]

    def _mean(self) -> Array:
        if self.nu is None:
            return self.location.T
        return np.where(self.nu > 1, self.location, np.nan).T

    def _variance(self) -> Array:
        return self.scale.variances().T * self._inflation()

    def _cov(self) -> Array:
        return self.scale.matrix() * self._inflation()[..., None]

    def _precision(self) -> Array:
        return self.scale.precision() / self._inflation()[..., None]

    def _logpdf(self, y: Array) -> Array:
        tail = tail_of(len(self.names), self.nu)
        distance = self.scale.mahalanobis(y.T - self.location)
        return self.scale.log_det / 2 + tail.peak + tail.fall(distance)

    def _cdf(self, y: Array) -> Array:
        return self._margins()._cdf(y)

    def _crps(self, y: Array) -> Array:
        return self._margins()._crps(y)

    def _quantile(self, probs: Array) -> Array:
        if self.nu is None:
            standard = special.ndtri(probs)
        else:
            standard = standard_t.quantile(probs, self.nu[:, None, None])
        spread = np.sqrt(self.scale.variances())
        return self.location.T[..., None] + spread.T[..., None] * standard

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        return self._margins()._normal_scores(y, rng)

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        draws = self.scale.colour(rng.standard_normal((len(self), size, len(self.names))))
        if self.nu is not None:
            nu = self.nu[:, None]
            draws *= np.sqrt(nu / rng.chisquare(nu, (len(self), size)))[..., None]
        draws += self.location.T[:, None]
        return draws

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        return self.scale.whiten(y.T - self.location).T

    def _distance_scores(self, distance: Array) -> Array:
        if self.nu is None:
            return super()._distance_scores(distance)
        arguments = (len(self.names), self.nu, distance / len(self.names))
        return scores_from_tails(special.fdtr(*arguments), special.fdtrc(*arguments))

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        keep = self._complete()
        matrices = self._scale_of(keep).submatrix(positions)
        return _dense(self.location[positions].T[keep], matrices, self.nu, keep, labels)

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Forecast:
        keep = self._complete() & ~np.isnan(values).any(axis=1)
        location = self.location.T[keep]
        deviations = values[keep] - location[:, given]
        scale = self._scale_of(keep)
        if isinstance(scale, CommonFactors):
            shift, matrices, distance = scale.conditional(given, deviations, rest)
        else:
            shift, matrices, distance = condition_normal(scale.matrix(), given, deviations, rest)
        nu = None
        if self.nu is not None:
            nu = self.nu + len(given)
            matrices *= ((self.nu[keep] + distance) / nu[keep])[:, None, None]
        return _dense(location[:, rest] + shift, matrices, nu, keep, labels)

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        keep = self._complete()
        matrices = self._scale_of(keep).of_sums(weights)
        return _dense(self.location.T[keep] @ weights.T, matrices, self.nu, keep, labels)

    def _scale_of(self, keep: Array) -> Scale:
        return self.scale.take(np.flatnonzero(keep))


def _dense(
    location: Array, matrices: Array, nu: Array | None, keep: Array, labels: Labels
) -> EllipticalForecast:
    """Build a forecast from the locations and matrices of the rows in `keep`, and all rows' nu."""
    # Base, peak and off-peak are linearly dependent, yet each has a proper distribution.
    kind = SingularScale if is_singular(matrices).any() else DenseScale
    params = {"mu": with_gaps(location, keep), "scale": with_gaps(matrices, keep)}
    if nu is not None:
        params["nu"] = nu = with_gaps(nu[keep], keep)
    shown = {name: value.copy() for name, value in params.items()}  # Users may write to these.
    return EllipticalForecast(params["mu"].T, kind(params["scale"]), nu, shown, labels)


def _joined_params(parts: Sequence[Any]) -> tuple[dict[str, Array], Elements | None]:
    """Join the parameters along the rows. Elements that a narrower band or rank lacks are zero."""
    names = [name for name in parts[0].params if all(name in part.params for part in parts)]
    structures = {part.elements and part.elements.structure for part in parts}
    if len(structures) > 1:  # Their scale parameters mean different things.
        names = [name for name in names if name in ("mu", "nu")]
    pieces = {name: [part.params[name] for part in parts] for name in names}
    elements = None
    if "dependence" in names and None not in structures:
        keys = sorted({key for part in parts for key in part.elements.keys})
        elements = Elements(structures.pop(), tuple(keys))
        column = {key: position for position, key in enumerate(keys)}
        for position, part in enumerate(parts):
            wide = np.where(np.isnan(part.location[:1].T), np.nan, np.zeros(len(keys)))
            wide[:, [column[key] for key in part.elements.keys]] = part.params["dependence"]
            pieces["dependence"][position] = wide
    return {name: np.concatenate(arrays) for name, arrays in pieces.items()}, elements
