"""The sinh-arcsinh distribution of Jones and Pewsey."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Parameters
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.hyperbolic import cosh_at, sinh_and_cosh
from gamlss_mv.families.univariate.machinery.location_scale import standardize
from gamlss_mv.families.univariate.machinery.quadrature_family import TransformedNormal
from gamlss_mv.support.arrays import Array


def _mean_cosh(order: Array) -> Array:
    """Return E cosh(order * asinh(R)) for a standard normal R."""
    bessels = special.kv(0.5 * (order + 1.0), 0.25) + special.kv(0.5 * (order - 1.0), 0.25)
    return bessels * np.exp(0.25) / np.sqrt(8.0 * np.pi)


def _standard_mean(p: Parameters) -> Array:
    return np.sinh(p["nu"] / p["tau"]) * _mean_cosh(1.0 / p["tau"])


class SinhArcsinh(TransformedNormal):
    """The sinh-arcsinh distribution, "SHASHo", with location, scale, skewness nu and tails tau.

    sinh(tau asinh((Y - mu) / sigma) - nu) is standard normal, so tau < 1 gives heavier tails
    than the normal's and tau > 1 lighter ones.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import SinhArcsinh
    >>> round(float(SinhArcsinh().cdf(1.96, {"mu": 0.0, "sigma": 1.0, "nu": 0.0, "tau": 1.0})), 3)
    0.975
    """

    code = "SHASHo"
    starting_shapes = {"nu": 0.0, "tau": 1.0}
    caps = {"nu": (-10.0, 10.0), "tau": (0.1, 100.0)}

    def logpdf(self, y: Array, p: Parameters) -> Array:
        z = standardize(y, p)
        score, rise = sinh_and_cosh(p["tau"] * np.arcsinh(z) - p["nu"])
        stretch = np.minimum(rise, 1e200) / cosh_at(z) * (p["tau"] / p["sigma"])  # Never infinite.
        return standard_normal.logpdf(score) + np.log(stretch)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        angle = (np.arcsinh(special.ndtri(prob)) + p["nu"]) / p["tau"]
        return p["mu"] + p["sigma"] * np.sinh(angle)

    def mean(self, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * _standard_mean(p)

    def variance(self, p: Parameters) -> Array:
        square = 0.5 * (np.cosh(2.0 * p["nu"] / p["tau"]) * _mean_cosh(2.0 / p["tau"]) - 1.0)
        return p["sigma"] ** 2 * (square - _standard_mean(p) ** 2)

    def _point(self, y: Array, p: Parameters) -> Array:
        """Return the normal score."""
        return sinh_and_cosh(p["tau"] * np.arcsinh(standardize(y, p)) - p["nu"])[0]

    def _scores(self, names: Sequence[str], point: Array, p: Parameters) -> list[Array]:
        rise = cosh_at(point)
        angle = (np.sign(point) * np.log(np.abs(point) + rise) + p["nu"]) / p["tau"]
        nu_score = point * point * (point / rise)

        def score(name: str) -> Array:
            if name == "nu":
                return nu_score + np.zeros_like(angle)
            if name == "tau":
                return 1.0 / p["tau"] - nu_score * angle
            z, cosh = sinh_and_cosh(angle)
            tanh = z / cosh
            slope = tanh + p["tau"] * nu_score  # -d logpdf / d angle
            return (slope / cosh if name == "mu" else slope * tanh - 1.0) / p["sigma"]

        return [score(name) for name in names]
