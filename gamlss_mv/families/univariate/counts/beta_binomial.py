"""The beta-binomial distribution."""

import math
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import CrossInformation, Derivatives, Parameters, Shape
from gamlss_mv.families.univariate.counts.binomial import TrialsFamily, binomial_draws
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.families.univariate.machinery.elementwise import elementwise
from gamlss_mv.families.univariate.machinery.gamma_functions import log_rising, log_rising_slope
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.parallel import kernel


class BetaBinomial(TrialsFamily):
    """The beta-binomial distribution, "BB": successes whose probability varies about its mean mu.

    The probability is beta with the shapes mu / sigma and (1 - mu) / sigma. Two trials of a row
    have the correlation sigma / (1 + sigma), and sigma = 0 would be `Binomial`.

    Parameters
    ----------
    trials : int or str
        The number of trials, or the name of the column that holds it. Keyword only. The response
        "cbind(successes, failures)" of `gamlss` sets it, as in R.
    links : dict, optional
        Links by parameter, in place of logit and log.

    Examples
    --------
    >>> from gamlss_mv import BetaBinomial
    >>> float(BetaBinomial(trials=4).variance({"mu": 0.5, "sigma": 1.0}))
    2.5
    """

    code = "BB"
    default_links = {"mu": "logit", "sigma": "log"}
    caps = {"sigma": (1e-8, 1e6)}
    coupled = (("mu", "sigma"),)

    def logpdf(self, y: Array, p: Parameters) -> Array:
        trials, mu, sigma = self._trials(p), p["mu"], p["sigma"]
        rising = log_rising(y, sigma / mu) + log_rising(trials - y, sigma / (1.0 - mu))
        return self._binomial_logpdf(y, p) + rising - log_rising(trials, sigma)

    def cdf(self, y: Array, p: Parameters) -> Array:
        tail, is_lower = self._outer_tail(y, p)
        return np.where(is_lower, tail, 1.0 - tail)

    def sf(self, y: Array, p: Parameters) -> Array:
        tail, is_lower = self._outer_tail(y, p)
        return np.where(is_lower, 1.0 - tail, tail)

    def _outer_tail(self, y: Array, p: Parameters) -> tuple[Array, Array]:
        """Return whichever of P(Y <= y) and P(Y > y) lies away from the mean, and which it is."""
        trials, mu = self._trials(p), p["mu"]
        is_lower = y + 0.5 < trials * mu
        nearest = np.clip(np.where(is_lower, y, y + 1.0), 0.0, trials)
        # The upper tail of the successes is the lower tail of the failures.
        count, chance = (
            np.where(is_lower, nearest, trials - nearest),
            np.where(is_lower, mu, 1 - mu),
        )
        (relative,) = elementwise(_relative_cdf, count, trials, chance, p["sigma"])
        return relative * np.exp(self.logpdf(nearest, p)), is_lower

    def quantile(self, prob: Array, p: Parameters) -> Array:
        trials, sigma = self._trials(p), p["sigma"]
        total = np.maximum(trials - 1.0, 1.0) / (1.0 + trials * sigma)  # Of a beta that is as wide.
        share = special.betaincinv(p["mu"] * total, (1.0 - p["mu"]) * total, prob)
        return root_finding.count_quantile(self, prob, p, trials * share + 0.5)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        chance = rng.beta(p["mu"] / p["sigma"], (1.0 - p["mu"]) / p["sigma"], shape)
        return binomial_draws(rng, shape, self._trials(p), chance)

    def variance(self, p: Parameters) -> Array:
        inflation = (1.0 + self._trials(p) * p["sigma"]) / (1.0 + p["sigma"])
        return self.mean(p) * (1.0 - p["mu"]) * inflation

    def score(self, name: str, y: Array, p: Parameters) -> Array:
        trials, mu, sigma = self._trials(p), p["mu"], p["sigma"]
        of_successes = log_rising_slope(y, sigma / mu) / mu
        of_failures = log_rising_slope(trials - y, sigma / (1.0 - mu)) / (1.0 - mu)
        if name == "mu":
            return (y - sigma * of_successes) / mu - (trials - y - sigma * of_failures) / (1.0 - mu)
        # One trial says nothing about sigma, but rounding would.
        return (of_successes + of_failures - log_rising_slope(trials, sigma)) * (trials > 1)

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        return self.score(name, y, p), self._information(p)[0 if name == "mu" else 1]

    def cross_information(self, y: Array, p: Parameters) -> CrossInformation:
        return {("mu", "sigma"): self._information(p)[2]}

    def _information(self, p: Parameters) -> Array:
        return elementwise(_score_covariances, self._trials(p), p["mu"], p["sigma"])

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        mu = np.clip(self._mean_share(mean), 0.01, 0.99)
        # A column of trials is not known here, so the binomial's share of the variance is guessed.
        trials = 10.0 if self.known else self._trials({})
        spread = variance / (mu * (1.0 - mu) * (1.0 if self.known else trials**2))
        correlation = np.clip((spread * trials - 1.0) / max(trials - 1.0, 1.0), 0.1 / trials, 0.9)
        return {"mu": mu, "sigma": correlation / (1.0 - correlation)}


@kernel
def _relative_cdf(count: Array, trials: Array, mu: Array, sigma: Array) -> Array:
    """P(Y <= count) / P(Y = count), for a count below the mean."""
    totals = np.ones((1, len(count)))
    for row in range(len(count)):
        k, n, term = count[row], trials[row], 1.0
        while k > 0 and term > 1e-18 * totals[0, row]:
            failures = 1.0 - mu[row] + (n - k) * sigma[row]
            term *= k * failures / ((n - k + 1.0) * (mu[row] + (k - 1.0) * sigma[row]))
            totals[0, row] += term
            k -= 1.0
    return totals


@kernel
def _score_covariances(trials: Array, mu: Array, sigma: Array) -> Array:
    """The variances of the scores of mu and sigma, and their covariance.

    Probabilities and scores follow by recurrence, outwards from the mean. Where there are many
    counts and they change slowly, one stands for several.
    """
    result = np.empty((3, len(trials)))
    for row in range(len(trials)):
        n, m, s = trials[row], mu[row], sigma[row]
        spread = math.sqrt(n * m * (1.0 - m) * (1.0 + n * s) / (1.0 + s))
        total, sum_u, sum_v, sum_uu, sum_vv, sum_uv = 1.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for side in (-1.0, 1.0):
            k, mass, u, v = np.rint(n * m), 1.0, 0.0, 0.0
            while 0.0 <= k + side <= n and (mass > 1e-9 or abs(k - n * m) < 3.0):
                stride = max(np.floor(min(k, n - k, spread) / 4.0), 1.0)
                # The counts that a stride skips are shared between its two ends.
                for end in range(2):
                    if end:
                        at = k + 0.5 * (side * stride - 1.0)
                        successes, failures = m + at * s, 1.0 - m + (n - at - 1.0) * s
                        above, below = (n - at) * successes, (at + 1.0) * failures
                        ratio = above / below if side > 0 else below / above
                        mass *= ratio if stride == 1.0 else ratio**stride
                        step = side * stride / (successes * failures)
                        u += step * (successes + failures)
                        v += step * (at * failures - (n - at - 1.0) * successes)
                    weight = mass * (0.5 * (stride - 1.0) + end)
                    total += weight
                    sum_u, sum_v = sum_u + weight * u, sum_v + weight * v
                    sum_uu, sum_vv = sum_uu + weight * u * u, sum_vv + weight * v * v
                    sum_uv += weight * u * v
                k += side * stride
        result[0, row] = (sum_uu - sum_u * sum_u / total) / total
        result[1, row] = (sum_vv - sum_v * sum_v / total) / total
        result[2, row] = (sum_uv - sum_u * sum_v / total) / total
    return result
