"""Widen a forecast by what is not known of its rows' random effects."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gamlss_mv.families.likelihood import Parameters
from gamlss_mv.families.mixed import MixedFamily, parameters_of, parts_of
from gamlss_mv.families.multivariate.scale import DenseScale, Scale
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.state import State
from gamlss_mv.forecast import EllipticalForecast, Forecast, MarginsForecast
from gamlss_mv.model.random_effects.mixture import Mixture
from gamlss_mv.model.random_effects.variances import effect_covariances
from gamlss_mv.support.arrays import Array


class RowEffects(NamedTuple):
    """The random effects in the rows of the engine's matrix `x`, as `state` knows them."""

    layout: Layout
    state: State
    x: Array

    def widened(self, forecast: Forecast) -> Forecast:
        """Mix a forecast, which takes the effects for known, over their distribution.

        Its `params` stay as they are.
        """
        if isinstance(forecast, EllipticalForecast):
            scale = self.scale(forecast.scale, forecast.location, forecast.nu)
            rest = (forecast.nu, forecast._params, forecast.labels, forecast.elements)
            return EllipticalForecast(forecast.location, scale, *rest)
        assert isinstance(forecast, MarginsForecast)
        theta = {name: values.T for name, values in forecast._p.items()}
        (family, p), correlation = self.margins(forecast.family, theta), forecast.correlation
        if correlation is not None:  # The margins' effects are independent of each other.
            kept = np.sqrt(1 - share_of_effects(family, p)).T
            diluted = correlation * kept[:, :, None] * kept[:, None, :]
            correlation = np.where(np.eye(kept.shape[1]), correlation, diluted)
        return MarginsForecast(family, p, forecast.labels, correlation)

    def margins(self, family: Any, theta: Parameters) -> tuple[Any, Parameters]:
        """A stand-in for a univariate family that mixes over the effects, and its parameters."""
        layout = self.layout
        variances = np.zeros((len(layout.ids), self.x.shape[1]))
        varies = np.zeros(len(layout.ids), dtype=bool)
        for element, _, values in effect_covariances(*self):  # Margins are not coupled.
            variances[element] += np.fmax(values, 0)
            varies[element] = True
        places = {name: own for name, own in layout.elements.items() if varies[own].any()}
        if not places:
            return family, theta
        eta = {name: self._predictor(name, theta[name]) for name in places}
        spread = {name: variances[elements] for name, elements in places.items()}
        if not isinstance(family, MixedFamily):
            mixture = Mixture(family, {name: layout.parameter_links[name] for name in places})
            return mixture, mixture.with_effects(theta, eta, spread)
        p, by_margin = dict(theta), list[Any](family.by_margin)
        for at, own in parts_of(family, len(by_margin)):
            links = {
                name: link
                for name in places
                for positions, link in layout.parameter_links[name].by_family(len(by_margin))
                if at[0] in positions
            }
            mixture, arguments = Mixture(own, links), (parameters_of(own, theta), eta, spread)
            rows = ({name: values[at] for name, values in each.items()} for each in arguments)
            for name, values in mixture.with_effects(*rows).items():
                if name not in theta:
                    p.setdefault(name, np.zeros(theta["mu"].shape))[at] = values
            by_margin = [mixture if each == own else each for each in by_margin]
        return MixedFamily(by_margin, family.labels, family.parameters), p

    def scale(self, scale: Scale, mu: Array, nu: Array | None) -> Scale:
        """An elliptical family's scale plus the covariance of its means: exact for the normal."""
        if not self.layout.has_random_means:
            return scale
        slope = self.layout.parameter_links["mu"].link.derivative(self._predictor("mu", mu))
        added = np.zeros((mu.shape[1], len(mu), len(mu)))
        for a, b, values in effect_covariances(*self):
            if a < len(mu):
                added[:, a, b] += np.nan_to_num(values * slope[a] * slope[b])
        if nu is not None:
            # A t stays a t. Its variance grows by the effects', or, where heavy tails make that
            # mean little, its 95% interval by theirs.
            of_interval = (special.ndtri(0.975) / special.stdtrit(nu, 0.975)) ** 2
            added *= np.maximum(1 - 2 / nu, of_interval)[:, None, None]
        return DenseScale(scale.matrix() + added)

    def design_effect(self, share: Array) -> Array:
        """By row: how many of these rows say as much as one that is independent of the others.

        Rows of one level share the error of its effect, which is `share` of their variance.
        """
        alike = np.ones(self.x.shape[1])
        for row in {smooth.level_rows[0] for smooth in self.layout.smooths if smooth.level_rows}:
            _, level, counts = np.unique(self.x[row], return_inverse=True, return_counts=True)
            alike = np.maximum(alike, counts[level])
        return 1 + (alike - 1) * share

    def _predictor(self, name: str, theta: Array) -> Array:
        """The predictor behind `theta`, which the guard may have damped."""
        with np.errstate(all="ignore"):
            eta = self.layout.parameter_links[name].link.link(theta)
        if not np.isinf(eta).any():
            return eta
        own, columns = self.layout.elements[name], self.layout.columns  # Rounded to an end.
        exact = columns.predictors(self.x, self.state.coef, own.start, own.stop, True)
        return np.where(np.isinf(eta), exact, eta)


def share_of_effects(family: Any, p: Parameters) -> Array:
    """About what share of the margins' variance (D, n) is due to the effects in `mu`."""
    sharpness = np.zeros(p["mu"].shape)
    for at, own in parts_of(family, len(sharpness)):
        if isinstance(own, Mixture) and "mu" in own.effects:
            rows = {name: values[at] for name, values in p.items()}
            sharpness[at] = own.sharpness("mu", rows)
    return 1 - 1 / (1 + sharpness**2)
