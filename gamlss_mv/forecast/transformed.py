"""The forecast of a response y, from that of its transform z."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.families.mixed import censoring_limits
from gamlss_mv.families.multivariate.scale import DenseScale
from gamlss_mv.families.univariate import LogNormal, Normal
from gamlss_mv.forecast import quadrature
from gamlss_mv.forecast.base import Forecast
from gamlss_mv.forecast.covariance import EllipticalCopula, covariance
from gamlss_mv.forecast.curves import MarginCurves, SharedTCurves
from gamlss_mv.forecast.distribution import UnavailableError, correlation_of
from gamlss_mv.forecast.elliptical import Elements, EllipticalForecast
from gamlss_mv.forecast.empirical import QuantileForecast, SampleForecast, sums_of_draws
from gamlss_mv.forecast.labels import Labels
from gamlss_mv.forecast.latent import TINY
from gamlss_mv.forecast.margins import MarginsForecast
from gamlss_mv.forecast.warp import Warp, WarpChain
from gamlss_mv.support.arrays import Array, row_chunks
from gamlss_mv.support.errors import ArgumentError, DataError
from gamlss_mv.support.lazy import lazy

IMPOSSIBLE_SCORE = -float(special.ndtri(TINY))  # What every family gives outside its support.


def _joined(parts: Sequence[tuple[list[int], Forecast]], values: Sequence[Array]) -> Array:
    """Put the columns of the parts' `values` in the order of the components."""
    return np.hstack(values)[:, np.argsort([at for positions, _ in parts for at in positions])]


class _ClosedForm(NamedTuple):
    """y = shift + factor·x, where `forecast` is that of x."""

    forecast: Forecast
    shift: Array
    factor: Array


class TransformedForecast(Forecast):
    """A forecast on the scale of y, where `base` is that of z and `warp` maps z to y.

    Only `params` stays on the scale of z. The base may be transformed itself. If it is made of
    draws or of quantiles, those are mapped, and the result is a forecast of the base's own class.

    Parameters
    ----------
    base : Forecast
        Its labels read y.
    warp : Warp

    Examples
    --------
    >>> import numpy as np
    >>> from gamlss_mv.forecast.example import example_forecast
    >>> ones, far = np.ones((3, 2)), np.full(2, np.inf)
    >>> warp = Warp(("log", "identity"), 0 * ones, ones, -far, np.array([5.0, np.inf]))
    >>> TransformedForecast(example_forecast()[0], warp).median()["a"].round(2).tolist()
    [1.0, 2.72, 5.0]
    """

    def __new__(cls, base: Any = None, warp: Any = None) -> Any:
        if isinstance(base, SampleForecast):
            draws = warp.to_response(base.draws.swapaxes(1, 2)).swapaxes(1, 2)
            return SampleForecast(draws, base.labels)
        if isinstance(base, QuantileForecast):
            return QuantileForecast(warp.to_response(base.quantiles), base.probs, base.labels)
        if base is None or isinstance(base, EllipticalForecast | MarginsForecast | cls):
            return super().__new__(cls)  # Unpickling passes no base.
        raise ArgumentError(f"Cannot transform {base}. Transform its margins before coupling them.")

    def __init__(self, base: Forecast, warp: Warp) -> None:
        self.base, self.warp, self.labels = base, warp, base.labels
        # Nested warps act as one map on the innermost forecast, so that nesting costs little.
        nested = isinstance(base, TransformedForecast)
        inner: Any = base
        self._root: Any = inner._root if nested else base
        self._chain: WarpChain = WarpChain([*(inner._chain.warps if nested else ()), warp])

    @property
    def params(self) -> dict[str, Array]:
        return self.base.params

    @property
    def elements(self) -> Elements | None:
        """What the columns of ``params["dependence"]`` are."""
        return getattr(self._root, "elements", None)

    @property
    def _kind(self) -> str:
        return f"{self.base._kind} under {self.warp.description}"

    # Rows and components

    def _complete(self) -> Array:
        return self.base._complete() & ~np.isnan(self.warp.center + self.warp.scale).any(axis=1)

    def _take(self, rows: Array) -> Forecast:
        return TransformedForecast(self.base._take(rows), self.warp.take(rows))

    def _concat(self, parts: Sequence[Any], labels: Labels) -> Forecast:
        warp = self.warp.joined([part.warp for part in parts])
        return TransformedForecast(self.base._concat([part.base for part in parts], labels), warp)

    def _marginal(self, positions: list[int], labels: Labels) -> Forecast:
        warp = self.warp.select(positions, self._complete())
        return TransformedForecast(self.base._marginal(positions, labels), warp)

    def _condition(
        self, given: list[int], values: Array, rest: list[int], labels: Labels
    ) -> Forecast:
        y = np.full(self.warp.center.shape, np.nan)
        y[:, given] = values
        z, outside = self._to_root(y)
        complete = self._complete()
        if (wrong := (outside != 0) & complete[:, None]).any():
            row, column = np.argwhere(wrong)[0]
            low, high = (limit[row, column] for limit in self._chain.limits)
            raise DataError(
                f"Cannot condition on {self.names[column]!r} = {y[row, column]:g} in row "
                f"{self.index[row]!r}: its transform allows only values between {low:g} and "
                f"{high:g}."
            )
        forecast = self._root._condition(given, z[:, given], rest, labels)
        for warp in self._chain.warps:
            forecast = TransformedForecast(forecast, warp.select(rest, complete))
        return forecast

    def _aggregate(
        self, weights: Array, labels: Labels, size: int, rng: np.random.Generator
    ) -> Forecast:
        root, used = self._root, weights.any(axis=0)
        if isinstance(root, EllipticalForecast) and self._affine[used].all():
            shift, factor = self._chain.affine_part()
            scale = DenseScale(root.scale.matrix() * factor[:, :, None] * factor[:, None, :])
            location = shift.T + factor.T * root.location
            moved = EllipticalForecast(location, scale, root.nu, {}, self.labels)
            return moved._aggregate(weights, labels, size, rng)
        return sums_of_draws(self, weights, labels, size, rng)

    # Quantiles and draws

    def _quantile(self, probs: Array) -> Array:
        return self._onto_limits(self._chain.to_response(self._root._quantile(probs)))

    def _sample(self, rng: np.random.Generator, size: int) -> Array:
        if isinstance(self._root, MarginsForecast) and self._log_normal is not None:
            x, shift, factor = self._log_normal  # A seed then gives the draws of "LOGNO".
            return shift[:, None] + factor[:, None] * x._sample(rng, size)
        draws = self._root._sample(rng, size)
        for rows in row_chunks(len(self), size * len(self.names)):
            some = self._chain.take(rows).to_response(draws[rows].swapaxes(1, 2))
            draws[rows] = some.swapaxes(1, 2)
        return self._onto_limits(draws.swapaxes(1, 2)).swapaxes(1, 2)

    # At observations

    def _to_root(self, y: Array) -> tuple[Array, Array]:
        """Return z, and −1 or 1 where y is impossibly low or high. There z is NaN."""
        z, (low, high) = self._chain.to_base(y), self._chain.limits
        outside = ((y > high) | (z == np.inf)) * 1 - ((y < low) | (z == -np.inf)) * 1
        outside = np.where(low == high, np.sign(np.nan_to_num(y - low)), outside)
        return self._curves.snapped(np.where(outside == 0, z, np.nan)), outside

    def _log_jacobian(self, y: Array, z: Array) -> Array:
        """Return log(dz/dy), or 0 at an atom, whose probability a map leaves as it is."""
        return np.where(self._curves.is_atom(z), 0.0, self._chain.log_jacobian(y))

    def _logpdf(self, y: Array) -> Array:
        z, outside = self._to_root(y)
        with np.errstate(invalid="ignore"):
            total = self._root._logpdf(z) + self._log_jacobian(y, z).sum(axis=1)
        return np.where(outside.any(axis=1), -np.inf, total)

    def _cdf(self, y: Array) -> Array:
        z, outside = self._to_root(y)
        certain = (outside > 0) | (y >= self._chain.limits[1])
        return np.where(certain, 1.0, np.where(outside < 0, 0.0, self._root._cdf(z)))

    def _log_between(self, low: Array, high: Array) -> Array:
        first, last = self._chain.limits
        ends = [
            np.where(y < first, -np.inf, np.where(y >= last, np.inf, self._chain.to_base(y)))
            for y in (low, high)
        ]
        return self._root._log_between(*ends)

    def _normal_scores(self, y: Array, rng: np.random.Generator) -> Array:
        z, outside = self._to_root(y)
        scores = self._root._normal_scores(z, rng)
        for side, limit in zip((-1, 1), self._chain.limits, strict=True):
            if (at_limit := y == limit).any():  # An atom: draw from the tail that it holds.
                edge = self._curves.scores(z[..., None], strictly=side > 0)[..., 0]
                log_tail = special.log_ndtr(-side * edge) + np.log1p(-rng.random(y.shape))
                scores = np.where(at_limit, -side * special.ndtri_exp(log_tail), scores)
        return np.where(outside == 0, scores, outside * IMPOSSIBLE_SCORE)

    def _whiten(self, y: Array, rng: np.random.Generator) -> Array:
        z, outside = self._to_root(y)
        low, high = self._chain.limits
        if (unseen := (outside != 0) | (y == low) | (y == high)).any():
            scores = np.where(unseen, self._normal_scores(y, rng), 0.0)
            z = np.where(unseen, self._curves.at_scores(scores[..., None])[..., 0], z)
        return self._root._whiten(z, rng)

    def _distance_scores(self, distance: Array) -> Array:
        return self._root._distance_scores(distance)

    def _crps(self, y: Array) -> Array:
        if self._closed_form is not None:
            x, shift, factor = self._closed_form
            try:
                return factor * x._crps((y - shift) / factor)
            except UnavailableError:
                pass
        if len(parts := self._by_family) > 1:
            return _joined(parts, [part._crps(y[:, positions]) for positions, part in parts])
        return quadrature.crps(self._curves, self._chain, y)

    # Moments

    @property
    def _why_no_mean(self) -> str | None:
        return self.base._why_no_mean

    def _mean(self) -> Array:
        if self._closed_form is None:
            return self._onto_limits(self._moments[0][..., None].copy())[..., 0]
        x, shift, factor = self._closed_form
        return shift + factor * x._mean()

    def _variance(self) -> Array:
        if self._closed_form is None:
            # A constant keeps only the floor that the quadrature gives to empty tails.
            return np.where(self._moments[1] < 1e-300, 0.0, self._moments[1])
        return self._closed_form.factor**2 * self._closed_form.forecast._variance()

    def _cov(self) -> Array:
        if self._affine.all():
            factor = self._chain.affine_part()[1]
            return self._root._cov() * factor[:, :, None] * factor[:, None, :]
        copula = self._latent_copula()
        if copula is None or len(self.names) == 1:
            return np.where(np.eye(len(self.names), dtype=bool), self._variance()[:, None], 0.0)
        if self._log_normal is not None:
            x, _, factor = self._log_normal
            size, sigma = factor * x._mean(), x.params["sigma"]
            growth = np.expm1(copula.correlation * sigma[:, :, None] * sigma[:, None, :])
            return size[:, :, None] * size[:, None, :] * growth
        return covariance(self._at_latent, copula, self._variance())

    def _at_latent(self, rows: slice, latent: Array) -> Array:
        curves = self._curves.take(rows)
        if isinstance(self._root, EllipticalForecast):
            z = curves.p["sigma"][..., None] * latent
            z += curves.p["mu"][..., None]
        else:
            z = curves.at_scores(latent)
        return self._chain.take(rows).to_response(z)

    def _latent_copula(self) -> EllipticalCopula | None:
        root = self._root
        if isinstance(root, EllipticalForecast):
            return EllipticalCopula(correlation_of(root.scale.matrix()), root.nu)
        return None if root.correlation is None else EllipticalCopula(root.correlation)

    # As the margins of `with_dependence`

    def _at_scores(self, scores: Array) -> Array:
        return self._chain.to_response(self._curves.at_many_scores(scores))

    def _given_scores(self, y: Array) -> Array:
        if self._curves.family.has_atoms:
            raise self._lacks("joint density or exact conditional, as its margins have atoms")
        z, outside = self._to_root(y)
        scores = self._curves.scores(z[..., None])[..., 0]
        return np.where(outside == 0, scores, np.copysign(np.inf, outside))

    def _margin_logpdf(self, y: Array) -> Array:
        z, outside = self._to_root(y)
        with np.errstate(invalid="ignore"):
            density = self._curves.logpdf(z[..., None])[..., 0] + self._log_jacobian(y, z)
        return np.where(outside == 0, density, -np.inf)

    @lazy
    def _moments(self) -> tuple[Array, Array]:
        if len(parts := self._by_family) > 1:
            means = _joined(parts, [part._mean() for _, part in parts])
            return means, _joined(parts, [part._variance() for _, part in parts])
        return quadrature.moments(self._curves, self._chain)

    @lazy
    def _by_family(self) -> list[tuple[list[int], Forecast]]:
        """The components of each family and their forecast, as each has its own quadrature."""
        groups = self._root._alike() if isinstance(self._root, MarginsForecast) else []
        if len(groups) < 2:
            return []
        return [(at, self._marginal(at, self.labels.select(at))) for at in groups]

    def _onto_limits(self, y: Array) -> Array:
        """Put values (n, D, K) back on a censoring limit that the way through z has rounded."""
        if not isinstance(self._root, MarginsForecast) or not self._root.family.has_atoms:
            return y
        for limit in censoring_limits(self._root._unconditional, self._root._p):
            np.copyto(y, limit[..., None], where=np.isclose(y, limit[..., None], 1e-13, 1e-13))
        return y

    @lazy
    def _curves(self) -> MarginCurves:
        root = self._root
        if not isinstance(root, EllipticalForecast):
            return MarginCurves(root.family, root._p)
        margins = root._margins()
        return (MarginCurves if root.nu is None else SharedTCurves)(margins.family, margins._p)

    @lazy
    def _affine(self) -> Array:
        """A mask (D,) of the components that all warps only shift and scale."""
        return np.all([warp.affine for warp in self._chain.warps], axis=0)

    @lazy
    def _closed_form(self) -> _ClosedForm | None:
        if self._affine.all():
            return _ClosedForm(self._root, *self._chain.affine_part())
        return self._log_normal

    @lazy
    def _log_normal(self) -> _ClosedForm | None:
        """The log-normal margins, if this is a normal under the log that no bound clips."""
        *inner, outer = self._chain.warps
        if set(outer.kinds) != {"log"} or type(self._curves.family) is not Normal:
            return None
        clipped = (outer.low > outer.center).any() or np.isfinite(outer.high).any()
        if clipped or not all(warp.affine.all() for warp in inner):
            return None
        (shift, factor), p = self._chain.affine_part(len(inner)), self._curves.p
        params = {"mu": (shift + factor * p["mu"]).T, "sigma": (factor * p["sigma"]).T}
        correlation = getattr(self._root, "correlation", None)
        margins = MarginsForecast(LogNormal(), params, self.labels, correlation)
        return _ClosedForm(margins, outer.center, outer.scale)
