"""Johnson's SU distribution."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Parameters
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.hyperbolic import cosh_at
from gamlss_mv.families.univariate.machinery.location_scale import standardize
from gamlss_mv.families.univariate.machinery.quadrature_family import TransformedNormal
from gamlss_mv.support.arrays import Array

# Towards the log-normal limit nu stops mattering, and its score is only rounding error.
_LEAST_NU_INFORMATION = 1e-14


def _moments(p: Parameters) -> tuple[Array, Array]:
    """Return the mean and standard deviation of Z = sinh((R + nu) / tau), R standard normal."""
    growth, sinh = np.expm1(1.0 / np.square(p["tau"])), np.sinh(p["nu"] / p["tau"])
    variance = growth * ((1.0 + growth) * (0.5 + sinh * sinh) + 0.5)
    return np.sqrt(1.0 + growth) * sinh, np.sqrt(variance)


def _shape_slopes(name: str, mean: Array, p: Parameters) -> tuple[Array, Array]:
    """Return the slopes in nu or tau of Z's mean and of the log of its standard deviation."""
    tau = p["tau"]
    tilt, spread = p["nu"] / tau, 1.0 / np.square(tau)
    growth = np.expm1(spread)
    mean_slope = np.sqrt(1.0 + growth + mean * mean) / tau
    total = 2.0 + growth + 2.0 * mean * mean  # exp(spread) cosh(2 tilt) + 1
    log_std_slope = 2.0 * mean * mean_slope / total
    if name == "nu":
        return mean_slope, log_std_slope
    return (
        -mean * spread / tau - tilt * mean_slope,
        spread / tau * (1.0 / total - 1.0 / growth - 2.0) - tilt * log_std_slope,
    )


class JohnsonSU(TransformedNormal):
    """Johnson's SU, "JSU", with mean mu, standard deviation sigma, skewness nu and tails tau.

    A positive nu skews it to the right. As tau grows, it tends to the normal.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import JohnsonSU
    >>> float(JohnsonSU().cdf(0.0, {"mu": 0.0, "sigma": 1.0, "nu": 0.0, "tau": 2.0}))
    0.5
    """

    code = "JSU"
    starting_shapes = {"nu": 0.0, "tau": 2.0}
    caps = {"nu": (-20.0, 20.0), "tau": (0.2, 1e3)}

    def logpdf(self, y: Array, p: Parameters) -> Array:
        mean, std = _moments(p)
        z = mean + std * standardize(y, p)
        stretch = p["tau"] * std / (p["sigma"] * cosh_at(z))
        return standard_normal.logpdf(p["tau"] * np.arcsinh(z) - p["nu"]) + np.log(stretch)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        mean, std = _moments(p)
        z = np.sinh((special.ndtri(prob) + p["nu"]) / p["tau"])
        return p["mu"] + p["sigma"] * (z - mean) / std

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        score, information = super().derivatives(name, y, p)
        return score, information + _LEAST_NU_INFORMATION if name == "nu" else information

    def _point(self, y: Array, p: Parameters) -> Array:
        """Return the normal score R."""
        mean, std = _moments(p)
        return p["tau"] * np.arcsinh(mean + std * standardize(y, p)) - p["nu"]

    def _scores(self, names: Sequence[str], point: Array, p: Parameters) -> list[Array]:
        mean, std = _moments(p)
        angle = (point + p["nu"]) / p["tau"]
        z = np.sinh(angle)
        root = np.sqrt(1.0 + z * z)
        slope = (z / root + p["tau"] * point) / root  # -d logpdf / dz

        def score(name: str) -> Array:
            if name == "mu":
                return slope * (std / p["sigma"])
            log_scale_score = slope * (z - mean) - 1.0
            if name == "sigma":
                return log_scale_score / p["sigma"]
            direct = point if name == "nu" else 1.0 / p["tau"] - point * angle
            mean_slope, log_std_slope = _shape_slopes(name, mean, p)
            return direct - slope * mean_slope - log_scale_score * log_std_slope

        return [score(name) for name in names]
