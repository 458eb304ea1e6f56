"""The Box-Cox families: Cole and Green's, the t and the power exponential."""

from itertools import combinations
from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    PARAMETER_NAMES,
    CrossInformation,
    Derivatives,
    Parameters,
)
from gamlss_mv.families.univariate.machinery import (
    standard_normal,
    standard_power_exponential,
    standard_t,
)
from gamlss_mv.families.univariate.machinery.information_table import Axis
from gamlss_mv.families.univariate.positive.box_cox_base import BoxCox, transform
from gamlss_mv.support.arrays import Array


class BoxCoxColeGreen(BoxCox):
    """The Box-Cox distribution of Cole and Green, "BCCG", known from the LMS method.

    ((Y / mu)^nu - 1) / (nu sigma) is standard normal, truncated so that Y > 0.
    mu is about the median, and sigma about the coefficient of variation.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log and identity.

    Examples
    --------
    >>> from gamlss_mv import BoxCoxColeGreen
    >>> float(BoxCoxColeGreen().quantile(0.5, {"mu": 5.0, "sigma": 0.1, "nu": 0.0}))
    5.0
    """

    code = "BCCG"
    default_links = {"mu": "identity", "sigma": "log", "nu": "identity"}
    max_steps = {"nu": 1.0}
    coupled = tuple(combinations(PARAMETER_NAMES[:3], 2))

    def _kernel_logpdf(self, z: Array, tau: Any) -> Array:
        return standard_normal.logpdf(z)

    def _kernel_cdf(self, z: Array, tau: Any) -> Array:
        return special.ndtr(z)

    def _kernel_quantile(self, prob: Array, tau: Any) -> Array:
        return special.ndtri(prob)

    def _kernel_slope(self, z: Array, tau: Any) -> Array:
        return z

    def _kernel_has_moment(self, order: int, p: Parameters) -> Array:
        return np.array(True)


class BoxCoxColeGreenLog(BoxCoxColeGreen):
    """`BoxCoxColeGreen` with a log link for mu, "BCCGo".

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log and identity.

    Examples
    --------
    >>> from gamlss_mv import BoxCoxColeGreenLog
    >>> BoxCoxColeGreenLog().links["mu"].name
    'log'
    """

    code = "BCCGo"
    default_links = {"mu": "log", "sigma": "log", "nu": "identity"}


class _ShapedBoxCox(BoxCox):
    """A Box-Cox family whose kernel has a shape tau."""

    _kernel: ModuleType  # With the logpdf, cdf, far_tail and quantile of the standard distribution.
    default_links = {"mu": "identity", "sigma": "log", "nu": "identity", "tau": "log"}
    max_steps = {"nu": 1.0, "tau": 1.0}
    coupled = tuple(combinations(PARAMETER_NAMES, 2))
    _axes = (*BoxCox._axes, Axis(-2.4, 14.0, 0.05))

    def _kernel_logpdf(self, z: Array, tau: Any) -> Array:
        return self._kernel.logpdf(z, tau)

    def _kernel_cdf(self, z: Array, tau: Any) -> Array:
        return self._kernel.cdf(z, tau)

    def _kernel_far_tail(self, bound: Array, tau: Any) -> Array:
        return self._kernel.far_tail(bound, tau)

    def _kernel_quantile(self, prob: Array, tau: Any) -> Array:
        return self._kernel.quantile(prob, tau)


class BoxCoxT(_ShapedBoxCox):
    """The Box-Cox t distribution, "BCT".

    ((Y / mu)^nu - 1) / (nu sigma) is a t with tau degrees of freedom, truncated so that Y > 0.
    mu is about the median, and sigma about the coefficient of variation.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import BoxCoxT
    >>> float(BoxCoxT().cdf(5.0, {"mu": 5.0, "sigma": 0.1, "nu": 0.0, "tau": 4.0}))
    0.5
    """

    code = "BCT"
    _kernel = standard_t
    starting_shapes = {"tau": 10.0}
    caps = {"tau": (0.2, standard_t.DF_CAPS[1])}

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        score, information = super().derivatives(name, y, p)
        return score, information * self._robust_weight(y, p) if name == "mu" else information

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        # mu's information carries the robust weight; its root here keeps the matrix definite.
        damping = np.sqrt(self._robust_weight(y, p))
        cross = super().cross_information(y, p)
        return {pair: value * damping if "mu" in pair else value for pair, value in cross.items()}

    def _robust_weight(self, y: Array, p: Parameters) -> Array:
        return standard_t.weight(transform(self._point(y, p), p), p["tau"])

    def _kernel_slope(self, z: Array, tau: Any) -> Array:
        return standard_t.weight(z, tau) * z

    def _kernel_tau_score(self, z: Array, tau: Any) -> Array:
        return standard_t.df_score(z, tau)

    def _kernel_has_moment(self, order: int, p: Parameters) -> Array:
        return p["nu"] * p["tau"] > order


class BoxCoxTLog(BoxCoxT):
    """`BoxCoxT` with a log link for mu, "BCTo".

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import BoxCoxTLog
    >>> BoxCoxTLog().links["mu"].name
    'log'
    """

    code = "BCTo"
    default_links = {**BoxCoxT.default_links, "mu": "log"}


class BoxCoxPowerExponential(_ShapedBoxCox):
    """The Box-Cox power exponential distribution, "BCPE".

    ((Y / mu)^nu - 1) / (nu sigma) is a unit-variance PE of power tau, truncated so that Y > 0.
    mu is about the median, and sigma about the coefficient of variation.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of identity, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import BoxCoxPowerExponential
    >>> p = {"mu": 5.0, "sigma": 0.1, "nu": 0.0, "tau": 1.5}
    >>> float(BoxCoxPowerExponential().cdf(5.0, p))
    0.5
    """

    code = "BCPE"
    _kernel = standard_power_exponential
    starting_shapes = {"tau": 2.0}
    caps = {"tau": standard_power_exponential.POWER_CAPS}

    def _kernel_slope(self, z: Array, tau: Any) -> Array:
        return standard_power_exponential.slope(z, tau)

    def _kernel_tau_score(self, z: Array, tau: Any) -> Array:
        return standard_power_exponential.power_score(z, tau)

    def _kernel_has_moment(self, order: int, p: Parameters) -> Array:
        light_laplace = (p["tau"] == 1.0) & (order * p["sigma"] < np.sqrt(2.0))
        return (p["nu"] > 0) | (p["tau"] > 1.0) | light_laplace


class BoxCoxPowerExponentialLog(BoxCoxPowerExponential):
    """`BoxCoxPowerExponential` with a log link for mu, "BCPEo".

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log, log, identity and log.

    Examples
    --------
    >>> from gamlss_mv import BoxCoxPowerExponentialLog
    >>> BoxCoxPowerExponentialLog().links["mu"].name
    'log'
    """

    code = "BCPEo"
    default_links = {**BoxCoxPowerExponential.default_links, "mu": "log"}
