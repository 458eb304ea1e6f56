"""Johnson's SU distribution in his own parameters."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Parameters
from gamlss_mv.families.univariate.machinery import standard_normal
from gamlss_mv.families.univariate.machinery.hyperbolic import cosh_at, sinh_and_cosh
from gamlss_mv.families.univariate.machinery.location_scale import standardize
from gamlss_mv.families.univariate.machinery.quadrature_family import TransformedNormal
from gamlss_mv.support.arrays import Array


class OriginalJohnsonSU(TransformedNormal):
    """Johnson's SU, "JSUo", in which nu + tau·asinh((y − mu)/sigma) is standard normal.

    These are the parameters of SciPy's `johnsonsu`. The mean depends on all four, so it can bend
    although every predictor is linear. A positive nu skews it to the left.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import OriginalJohnsonSU
    >>> float(OriginalJohnsonSU().cdf(0.0, {"mu": 0.0, "sigma": 1.0, "nu": 0.0, "tau": 2.0}))
    0.5
    """

    code = "JSUo"
    starting_shapes = {"nu": 0.0, "tau": 1.5}
    # Beyond these it is next to normal or log-normal, or its quantiles explode.
    caps = {"nu": (-5.0, 5.0), "tau": (0.5, 20.0)}

    def logpdf(self, y: Array, p: Parameters) -> Array:
        stretch = p["tau"] / (p["sigma"] * cosh_at(standardize(y, p)))
        return standard_normal.logpdf(self._point(y, p)) + np.log(stretch)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return p["mu"] + p["sigma"] * np.sinh((special.ndtri(prob) - p["nu"]) / p["tau"])

    def mean(self, p: Parameters) -> Array:
        return p["mu"] - p["sigma"] * np.exp(0.5 / p["tau"] ** 2) * np.sinh(p["nu"] / p["tau"])

    def variance(self, p: Parameters) -> Array:
        spread, tilt = p["tau"] ** -2.0, np.cosh(2.0 * p["nu"] / p["tau"])
        return 0.5 * p["sigma"] ** 2 * np.expm1(spread) * (np.exp(spread) * tilt + 1.0)

    def _point(self, y: Array, p: Parameters) -> Array:
        """Return the normal score."""
        return p["nu"] + p["tau"] * np.arcsinh(standardize(y, p))

    def _scores(self, names: Sequence[str], point: Array, p: Parameters) -> list[Array]:
        angle = (point - p["nu"]) / p["tau"]
        z, cosh = sinh_and_cosh(angle)
        tanh = z / cosh
        pull = tanh + p["tau"] * point

        def score(name: str) -> Array:
            if name == "mu":
                return pull / (p["sigma"] * cosh)
            if name == "sigma":
                return (pull * tanh - 1.0) / p["sigma"]
            return (
                np.broadcast_to(-point, angle.shape)
                if name == "nu"
                else 1.0 / p["tau"] - point * angle
            )

        return [score(name) for name in names]
