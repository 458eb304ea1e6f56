"""The beta distribution."""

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
from gamlss_mv.families.univariate.machinery import gamma_functions
from gamlss_mv.families.univariate.machinery.far_tails import beta_quantile
from gamlss_mv.support.arrays import Array


def _shapes(p: Parameters) -> tuple[Array, Array]:
    total = (1.0 - p["sigma"]) * (1.0 + p["sigma"]) / p["sigma"] ** 2
    return p["mu"] * total, (1.0 - p["mu"]) * total


class Beta(Family):
    """The beta distribution, "BE", with mean mu and variance sigma² mu (1 - mu).

    Parameters
    ----------
    links : dict, optional
        Links by parameter, in place of logit and logit.

    Examples
    --------
    >>> from gamlss_mv import Beta
    >>> float(Beta().variance({"mu": 0.5, "sigma": 0.5}))
    0.0625
    """

    code = "BE"
    default_links = {"mu": "logit", "sigma": "logit"}
    response_range = (0.0, 1.0)
    coupled = (("mu", "sigma"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        a, b = _shapes(p)
        return (a - 1.0) * np.log(y) + (b - 1.0) * np.log1p(-y) - special.betaln(a, b)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.betainc(*_shapes(p), y)

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.betaincc(*_shapes(p), y)

    def quantile(self, prob: Array, p: Parameters) -> Array:
        return beta_quantile(prob, *_shapes(p))

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        # Small shapes give draws that round to 0 or 1, outside the support.
        return np.clip(rng.beta(*_shapes(p), shape), np.finfo(float).tiny, 1.0 - 2.0**-53)

    def mean(self, p: Parameters) -> Array:
        return p["mu"]

    def variance(self, p: Parameters) -> Array:
        return p["sigma"] ** 2 * p["mu"] * (1.0 - p["mu"])

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        mu, (a, b) = p["mu"], _shapes(p)
        total, deficit = a + b, gamma_functions.digamma_deficit
        a_score = np.log(y / mu) + deficit(a)  # Both lack the same term in a + b.
        b_score = np.log1p(-y) - np.log1p(-mu) + deficit(b)
        if name == "mu":
            trigammas = gamma_functions.trigamma(a) + gamma_functions.trigamma(b)
            return total * (a_score - b_score), total**2 * trigammas
        excess, total_slope = gamma_functions.trigamma_excess, -2.0 / p["sigma"] ** 3
        score = mu * a_score + (1.0 - mu) * b_score - deficit(total)
        information = mu**2 * excess(a) + (1.0 - mu) ** 2 * excess(b) - excess(total)
        return total_slope * score, total_slope**2 * information

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        (a, b), excess = _shapes(p), gamma_functions.trigamma_excess
        return {("mu", "sigma"): -2.0 * (a * excess(a) - b * excess(b)) / p["sigma"] ** 3}

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": mean, "sigma": np.minimum(np.sqrt(variance / (mean * (1.0 - mean))), 0.9)}
