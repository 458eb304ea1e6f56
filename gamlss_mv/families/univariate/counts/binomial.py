"""The binomial distribution."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
from scipy import special

from gamlss_mv.families.univariate.base import Derivatives, Family, Parameters, Shape
from gamlss_mv.families.univariate.machinery import root_finding
from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import ArgumentError, DataError


class TrialsFamily(Family):
    """A family of the successes among some trials, whose mean share is mu."""

    discrete = True

    def __init__(self, links: Mapping[str, Any] | None = None, *, trials: int | str = 1) -> None:
        super().__init__(links)
        self.trials = trials
        if isinstance(trials, str):
            self.known = {"trials": trials}
        elif isinstance(trials, bool) or not isinstance(trials, Integral) or trials < 1:
            raise ArgumentError(
                f"trials must be a column name or a whole number of at least 1, not {trials!r}."
            )

    @property
    def support(self) -> str:
        limit = f"the column {self.trials!r}" if self.known else self.trials
        return f"whole numbers from 0 to {limit} (the number of trials)"

    def _trials(self, p: Parameters) -> Array:
        if not self.known:
            return np.asarray(self.trials, dtype=float)
        if "trials" not in p:
            raise ArgumentError(f"p needs the entry 'trials', from the column {self.trials!r}.")
        trials = np.asarray(p["trials"], dtype=float)
        wrong = trials[(trials < 0) | (trials > np.floor(trials)) | (trials > 2.0**53)]
        if wrong.size:
            raise DataError(
                f"The column {self.trials!r} holds numbers of trials, which must be whole and "
                f"not negative, but one is {wrong[0]:g}."
            )
        return trials

    def response_ends(self, p: Parameters) -> tuple[Any, Any]:
        return 0.0, self._trials(p)

    def _binomial_logpdf(self, y: Array, p: Parameters) -> Array:
        trials, mu = self._trials(p), p["mu"]
        ways = -np.log1p(trials) - special.betaln(y + 1.0, trials - y + 1.0)
        return ways + y * np.log(mu) + (trials - y) * np.log1p(-mu)

    def mean(self, p: Parameters) -> Array:
        return self._trials(p) * p["mu"]

    def _mean_share(self, mean: Array) -> Array:
        # With a column of trials, the moments are already those of y / trials.
        return mean if self.known else mean / self._trials({})


class Binomial(TrialsFamily):
    """The binomial distribution, "BI": the number of successes, each with probability mu.

    Parameters
    ----------
    trials : int or str
        The number of trials, or the name of the column that holds it. Keyword only. The response
        "cbind(successes, failures)" of `gamlss` sets it, as in R.
    links : dict, optional
        Links by parameter, in place of logit.

    Examples
    --------
    >>> from gamlss_mv import Binomial
    >>> float(Binomial(trials=10).mean({"mu": 0.25}))
    2.5
    >>> Binomial(trials="patients").known
    {'trials': 'patients'}
    """

    code = "BI"
    default_links = {"mu": "logit"}

    def logpdf(self, y: Array, p: Parameters) -> Array:
        return self._binomial_logpdf(y, p)

    def cdf(self, y: Array, p: Parameters) -> Array:
        return special.betainc(self._trials(p) - y, y + 1.0, 1.0 - p["mu"])

    def sf(self, y: Array, p: Parameters) -> Array:
        return special.betainc(y + 1.0, self._trials(p) - y, p["mu"])

    def quantile(self, prob: Array, p: Parameters) -> Array:
        guess = self.mean(p) + np.sqrt(self.variance(p)) * special.ndtri(prob)
        return root_finding.count_quantile(self, prob, p, guess)

    def sample(self, rng: np.random.Generator, shape: Shape, p: Parameters) -> Array:
        return binomial_draws(rng, shape, self._trials(p), p["mu"])

    def variance(self, p: Parameters) -> Array:
        return self._trials(p) * p["mu"] * (1.0 - p["mu"])

    def derivatives(self, name: str, y: Array, p: Parameters) -> Derivatives:
        trials, mu = self._trials(p), p["mu"]
        spread = mu * (1.0 - mu)
        return (y - trials * mu) / spread, trials / spread

    def start(self, mean: Array, variance: Array) -> dict[str, Any]:
        return {"mu": self._mean_share(mean)}


def binomial_draws(rng: np.random.Generator, shape: Shape, trials: Array, chance: Array) -> Array:
    """Return binomial draws as floats, and NaN where an argument is."""
    draws = rng.binomial(np.nan_to_num(trials).astype(np.int64), np.nan_to_num(chance), shape)
    return np.where(np.isnan(trials + chance), np.nan, draws)
