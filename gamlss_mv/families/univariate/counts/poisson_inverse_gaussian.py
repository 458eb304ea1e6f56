"""The Poisson-inverse Gaussian distribution.

With root = sqrt(1 + 2 sigma mu) and r = sigma / root, a count has the probability
exp(-2 mu / (1 + root)) (mu / root)^y B(y, r) / y!. The Bessel polynomial B is K(y - 1/2, 1 / r)
over K(1/2, 1 / r), and is 1 in the Poisson limit r = 0.
"""

import math
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import (
    CrossInformation,
    Derivatives,
    Family,
    Parameters,
    Shape,
)
from gamlss_mv.families.univariate.counts.negative_binomial import DISPERSION_AXES, NegativeBinomial
from gamlss_mv.families.univariate.counts.poisson import poisson_draws
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.families.univariate.machinery.elementwise import elementwise
from gamlss_mv.families.univariate.machinery.information_table import (
    InformationTable,
    count_nodes,
)
from gamlss_mv.families.univariate.positive.inverse_gaussian import InverseGaussian
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel

_MOST_RECURRENCES = 50  # For larger counts, Debye's expansion of K is exact to 1e-11.
# Its polynomials in y² / (y² + 1 / r²), the highest power first, with the signs that K gives them.
_DEBYE = [
    np.array([5, -3]) / 24,
    np.array([385, -462, 81]) / 1152,
    np.array([425425, -765765, 369603, -30375]) / 414720,
    np.array([185910725, -446185740, 349922430, -94121676, 4465125]) / 39813120,
]
_MOST_SUMMED = 500  # Beyond this count, a quadrature gives the tails sooner than a sum does.
_NODES, _CELLS_AT_A_TIME = np.arange(-15.0, 15.1, 0.6), 2000
_MIXING = InverseGaussian()


def _root(p: Parameters) -> Array:
    return np.sqrt(1.0 + 2.0 * p["sigma"] * p["mu"])


def _log_bessel(y: Array, r: Array) -> Array:
    """Return log B(y, r) and its derivative in r, on a leading axis."""
    results = elementwise(_by_recurrence, np.where(y > _MOST_RECURRENCES, 0.0, y), r)
    y, r = np.broadcast_arrays(y, r)
    if np.any(large := y > _MOST_RECURRENCES):
        results[:, large] = _by_expansion(y[large] - 0.5, r[large])
    return results


def _by_expansion(order: Array, r: Array) -> tuple[Array, Array]:
    w = order * r
    q = np.hypot(1.0, w)
    small, square = r / q, (w / q) ** 2
    series, slope = np.ones_like(w), np.zeros_like(w)
    for k, polynomial in enumerate(_DEBYE, 1):
        value, rise = np.polyval(polynomial, square), np.polyval(np.polyder(polynomial), square)
        series += value * small**k
        slope += (k * value + 2.0 * square * rise) * small ** (k - 1) / q**3
    log_value = order * (np.arcsinh(w) - w / (1.0 + q)) - 0.5 * np.log(q) + np.log(series)
    return log_value, order * (order / (1.0 + q) - 0.5 * w / q**2) + slope / series


def _tail_by_quadrature(y: Array, mu: Array, sigma: Array, is_upper: bool) -> Array:
    """Y <= y if the Poisson rate is below a gamma variable. Integrate over the narrower one."""
    tail, over_gamma = np.empty(len(y)), sigma * y > 1.0
    for own, rule in ((over_gamma, _over_gamma), (~over_gamma, _over_rate)):
        cells = np.flatnonzero(own)
        for first in range(0, len(cells), _CELLS_AT_A_TIME):
            at = cells[first : first + _CELLS_AT_A_TIME]
            log_mass, values = rule(y[at, None], mu[at, None], sigma[at, None], is_upper)
            mass = np.exp(log_mass)
            tail[at] = (mass * values).sum(axis=1) / mass.sum(axis=1)
    return tail


def _over_gamma(y: Array, mu: Array, sigma: Array, is_upper: bool) -> tuple[Array, Array]:
    t = _NODES * (y + 1.0) ** -0.5  # The logarithm of the variable over its mean.
    limit, mixing = (y + 1.0) * np.exp(t) / mu, {"mu": np.ones(()), "sigma": np.sqrt(sigma)}
    return (y + 1.0) * (t - np.expm1(t)), (_MIXING.sf if is_upper else _MIXING.cdf)(limit, mixing)


def _over_rate(y: Array, mu: Array, sigma: Array, is_upper: bool) -> tuple[Array, Array]:
    t, of_poisson = _NODES * np.sqrt(sigma), special.gammainc if is_upper else special.gammaincc
    return -2.0 * np.sinh(t / 2) ** 2 / sigma - t / 2, of_poisson(y + 1.0, mu * np.exp(t))


def _tail(y: Array, p: Parameters, is_upper: bool) -> Array:
    """Return P(Y > y) or P(Y <= y)."""
    y, mu, sigma = np.broadcast_arrays(y, p["mu"], p["sigma"])
    # The upper tail is a long sum, which the cdf needs only once it is down to its last digits.
    small, least = np.where((y > 0) & (y <= _MOST_SUMMED), y, 0.0), 1e-5 if is_upper else 1e-11
    tail = elementwise(_summed_tails, small, mu, sigma, least)[int(is_upper), ...]
    if np.any(large := y > _MOST_SUMMED):
        tail[large] = _tail_by_quadrature(y[large], mu[large], sigma[large], is_upper)
    return np.where(np.isnan(y + mu + sigma), np.nan, tail)


def _rule(log_mu: Array, log_sigma: Array) -> tuple[Array, list[Array]]:
    family, p = PoissonInverseGaussian(), {"mu": np.exp(log_mu), "sigma": np.exp(log_sigma)}
    y, mass = count_nodes(family, p, 2 * p["mu"] * p["sigma"], 0.0)
    return mass, [family.score(name, y, p) for name in family.parameters]


_TABLE = InformationTable(("mu", "sigma"), DISPERSION_AXES, _rule)


class PoissonInverseGaussian(Family):
    """The Poisson-inverse Gaussian, "PIG", with mean mu and variance mu + sigma mu².

    It has a longer tail than the `NegativeBinomial` of the same variance.

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of log and log.

    Examples
    --------
    >>> from gamlss_mv import PoissonInverseGaussian
    >>> round(float(PoissonInverseGaussian().logpdf(0.0, {"mu": 4.0, "sigma": 1.0})), 6)
    -2.0
    """

    code = "PIG"
    default_links = {"mu": "log", "sigma": "log"}
    discrete = True
    caps = NegativeBinomial.caps
    coupled = (("mu", "sigma"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        mu, root = p["mu"], _root(p)
        poisson = y * np.log(mu / root) - 2.0 * mu / (1.0 + root) - special.gammaln(y + 1.0)
        return poisson + _log_bessel(y, p["sigma"] / root)[0]

    def cdf(self, y: Array, p: Parameters) -> Array:
        return _tail(y, p, False)

    def sf(self, y: Array, p: Parameters) -> Array:
        return _tail(y, p, True)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        spread = np.sqrt(np.log1p(p["sigma"] + 1.0 / p["mu"]))  # Of a log-normal that is as wide.
        guess = p["mu"] * np.exp(spread * (np.minimum(special.ndtri(prob), 3.0) - 0.5 * spread))
        return root_finding.count_quantile(self, prob, p, guess)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        mixing = {"mu": np.ones(()), "sigma": np.sqrt(p["sigma"])}
        return poisson_draws(rng, shape, p["mu"] * _MIXING.sample(rng, shape, mixing))

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["mu"] * (1.0 + p["sigma"] * p["mu"])

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        mu, sigma, root = p["mu"], p["sigma"], _root(p)
        slope, rise = _log_bessel(y, sigma / root)[1] / root**3, 1.0 + sigma * mu
        if name == "mu":
            return y * rise / (mu * root**2) - 1.0 / root - sigma**2 * slope
        return mu * (mu / (root * (rise + root)) - y / root**2) + rise * slope

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        (information,) = _TABLE([(name, name)], np.log(p["mu"]), np.log(p["sigma"]))
        return self.score(name, y, p), information

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): _TABLE(self.coupled, np.log(p["mu"]), np.log(p["sigma"]))[0]}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return NegativeBinomial().start(mean, variance)


@kernel
def _by_recurrence(y: Array, r: Array) -> Array:
    """`_log_bessel`. B(k + 1, r) / B(k, r) is 1 + k r + slope r², so nothing cancels near r = 0."""
    results = np.empty((2, len(y)))
    for row in range(len(y)):
        product, log_part, ratio, excess, slope, k = 1.0, 0.0, 1.0, 0.0, 0.0, 1.0
        while k <= y[row]:
            product *= ratio
            if product > 1e200:
                product, log_part = 1.0, log_part + math.log(product)
            slope = excess * excess / ratio - slope
            excess = k + slope * r[row]
            ratio = 1.0 + excess * r[row]
            k += 1.0
        results[0, row], results[1, row] = log_part + math.log(product), slope
    return results


@kernel
def _summed_tails(y: Array, mu: Array, sigma: Array, least: Array) -> Array:
    """Both tails. An upper one below `least` is summed by itself."""
    results = np.empty((2, len(y)))
    for row in range(len(y)):
        root = math.sqrt(1.0 + 2.0 * sigma[row] * mu[row])
        r, rate = sigma[row] / root, mu[row] / root
        # The terms are in units of exp(log_unit), since the first may underflow.
        log_unit, term, ratio, k = -2.0 * mu[row] / (1.0 + root), 1.0, 1.0, 0.0
        below, above = 1.0, 0.0
        subtract = False  # Whether the upper tail is large enough to be 1 less the lower.
        while term > 1e-17 * above + 1e-300:
            if k == y[row] and below * math.exp(log_unit) < 1.0 - least[row]:
                subtract = True
                break
            k += 1.0
            term *= rate * ratio / k
            ratio = (2.0 * k - 1.0) * r + 1.0 / ratio
            if k > y[row]:
                above += term
                continue
            below += term
            if below > 1e100:
                term, log_unit, below = term / below, log_unit + math.log(below), 1.0
        below = math.exp(log_unit + math.log(below))
        above *= math.exp(log_unit)
        results[0, row] = below if subtract else 1.0 - above
        results[1, row] = 1.0 - below if subtract else above
    return results
