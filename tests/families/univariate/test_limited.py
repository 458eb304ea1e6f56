"""Censored and Truncated as distributions, against SciPy and brute force."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from gamlss_mv import ArgumentError, Censored, Family, Truncated
from gamlss_mv.families.univariate import get_family
from gamlss_mv.families.univariate.limited.log_tails import LOWER, UPPER, log_between, log_tail
from gamlss_mv.families.univariate.registry import FAMILIES


class Laplace(Family):
    default_links = {"mu": "identity", "sigma": "log"}

    def logpdf(self, y, p):
        return -np.abs(y - p["mu"]) / p["sigma"] - np.log(2 * p["sigma"])


def typical(code):
    """A family, and parameters that suit data of a usual size."""
    family = FAMILIES[code](trials=60) if code in ("BI", "BB") else get_family(code)
    mean, variance = (0.4, 0.03) if family.response_range[1] == 1 else (9.0, 16.0)
    return family, family.start(np.array([mean]), np.array([variance]))


@pytest.mark.parametrize(
    ("family", "p", "side", "y", "expected"),
    [
        ("NO", (0, 1), LOWER, -40, special.log_ndtr(-40)),
        ("NO", (5, 1e-6), UPPER, 5.001, special.log_ndtr(-1000)),
        ("LO", (0, 1), UPPER, 900, -900),
        ("WEI", (1, 2), UPPER, 50, -2500),
        ("WEI", (1, 30), LOWER, 1e-20, 30 * np.log(1e-20)),
        ("GU", (0, 1), UPPER, 10, -np.exp(10)),
        ("LOGNO", (0, 0.1), LOWER, np.exp(-5), special.log_ndtr(-50)),
        ("PO", (2,), UPPER, 300, special.logsumexp(stats.poisson(2).logpmf(np.arange(301, 400)))),
        ("PO", (900,), LOWER, 3, special.logsumexp(stats.poisson(900).logpmf(np.arange(4)))),
        (Laplace, (0, 1), UPPER, 30, -30 - np.log(2)),
        (Laplace, (0, 1), LOWER, -2000, -2000 - np.log(2)),
    ],
)
def test_far_tails_match_closed_forms(family, p, side, y, expected):
    family = get_family(family)
    p = dict(zip(family.parameters, np.array(p, dtype=float), strict=True))
    assert_allclose(log_tail(family, side, y, p), expected, rtol=1e-8)


@given(st.floats(-60, 60), st.floats(-9, 2))
def test_a_cell_has_its_probability_however_narrow_or_far(low, log_width):
    high = low + 10**log_width
    nearest = np.clip(0, low, high)
    scaled = integrate.quad(lambda z: np.exp((nearest**2 - z * z) / 2), low, high, points=[nearest])
    found = log_between(get_family("NO"), low, high, {"mu": 0.0, "sigma": 1.0})
    assert_allclose(found, np.log(scaled[0]) + stats.norm.logpdf(nearest), atol=1e-6)


@pytest.mark.parametrize("code", FAMILIES)
def test_every_family_has_atoms_and_scores_at_its_limits(code):
    base, p = typical(code)
    lower, upper = base.quantile(np.array([0.4, 0.9]), p)
    censored, truncated = Censored(base, lower, upper), Truncated(base, lower, upper)
    y = np.array([lower, upper])
    tails = [base.cdf(lower, p)[0], 1 - base.cdf_below(upper, p)[0]]
    assert_allclose(np.exp(censored.logpdf(y, p)), tails, rtol=1e-8)
    mass = base.cdf(upper, p) - base.cdf_below(lower, p)
    assert_allclose(truncated.logpdf(y, p), base.logpdf(y, p) - np.log(mass), rtol=1e-8)
    for family in (censored, truncated):
        for name, value in p.items():
            step = 1e-6 * np.maximum(np.abs(value), 0.1)
            up, down = (family.logpdf(y, {**p, name: value + s}) for s in (step, -step))
            assert_allclose(family.score(name, y, p), (up - down) / (2 * step), 1e-4, 1e-6)


@pytest.mark.parametrize("code", FAMILIES)
def test_forty_standard_deviations_out_stay_finite(code):
    base, p = typical(code)
    low, middle, high = base.quantile(special.ndtr([-1.0, 0.0, 1.0]), p)
    first, last = (np.ravel(end)[0] for end in base.response_ends(p))
    limits = np.array([middle - 20 * (high - low), middle + 20 * (high - low)])
    limits = np.clip(limits, first + (1 if base.discrete else 1e-30), last - 1e-9)
    limits = np.floor(limits) if base.discrete else limits
    family = Censored(base, *limits)
    assert np.isfinite(family.logpdf(limits, p)).all()
    for name in p:
        assert np.isfinite(family.derivatives(name, limits, p)).all()


def test_moments_and_crps_of_the_censored_normal():
    family, p = Censored("NO", 0, 2), {"mu": np.array([0.5, -30.0]), "sigma": 1.5}
    base, grid = stats.norm(0.5, 1.5), np.linspace(0, 2, 200_001)
    mean = integrate.trapezoid(base.sf(grid), grid)
    variance = integrate.trapezoid(2 * grid * base.sf(grid), grid) - mean**2
    crps = (
        integrate.quad(lambda x: base.cdf(x) ** 2, 0, 0.7)[0]
        + integrate.quad(lambda x: base.sf(x) ** 2, 0.7, 2)[0]
    )
    assert_allclose(family.mean(p), [mean, 0], atol=1e-9)
    assert_allclose(family.variance(p), [variance, 0], atol=1e-9)
    assert_allclose(family.crps(0.7, p), [crps, 0.7], atol=1e-9)
    assert family.quantile(np.array([[0.1], [0.9]]), p).tolist() == [[0, 0], [2, 0]]
    assert_allclose(family.cdf_below(2.0, p)[0], base.cdf(2))
    assert family.cdf(-1e-9, p).tolist() == [0, 0] and family.cdf(2, p).tolist() == [1, 1]


@pytest.mark.parametrize(("lower", "upper"), [(-1, 2), (0.5, np.inf), (40, np.inf), (-np.inf, -40)])
def test_the_truncated_normal_is_scipys(lower, upper):
    family, p = Truncated("NO", lower, upper), {"mu": 0.0, "sigma": 1.0}
    expected, probs = stats.truncnorm(lower, upper), np.array([0.01, 0.5, 0.99])
    y = expected.ppf(probs)
    assert_allclose(family.quantile(probs, p), y, rtol=1e-8)
    assert_allclose([family.cdf(y, p), family.sf(y, p)], [probs, 1 - probs], rtol=1e-7)
    assert_allclose(family.logpdf(y, p), expected.logpdf(y), rtol=1e-7)
    assert_allclose([family.mean(p), family.variance(p)], expected.stats(), rtol=1e-5)


def test_counts_include_their_limits():
    p, k = {"mu": 2.5}, np.arange(60.0)
    masses = stats.poisson(2.5).pmf(k)
    for family, values, weights in [
        (Truncated("PO", lower=1), k[1:], masses[1:] / masses[1:].sum()),
        (Censored("PO", 1, 4), k.clip(1, 4), masses),
    ]:
        mean = weights @ values
        assert_allclose(family.mean(p), mean)
        assert_allclose(family.variance(p), weights @ (values - mean) ** 2)
        assert_allclose(np.exp(family.logpdf(4, p)), weights[values == 4].sum())
        spread = weights @ np.abs(values - values[:, None]) @ weights
        assert_allclose(family.crps(3, p), weights @ np.abs(values - 3) - spread / 2)
        assert family.logpdf(0, p) == -np.inf


def test_a_moment_exists_only_where_the_open_tail_allows():
    p = {"mu": 0.0, "sigma": 1.0, "nu": 1.5}
    assert np.isnan(Censored("TF", lower=0).variance(p))
    assert np.isfinite(Censored("TF", lower=0, upper=9).variance(p))


@pytest.mark.parametrize("family", [Censored("NO", 0, 2), Truncated("NO", 0), Truncated("NBI", 1)])
def test_the_information_is_the_mean_product_of_the_scores(family):
    p = {"mu": 0.7, "sigma": 1.2}
    y = family.quantile((np.arange(20_000) + 0.5) / 20_000, p)
    scores = {name: family.score(name, y, p) for name in p}
    for (first, second), weight in family.cross_information(y[9_000], p).items():
        size = np.sqrt(np.mean(scores[first] ** 2) * np.mean(scores[second] ** 2))
        assert abs(weight - np.mean(scores[first] * scores[second])) < 0.05 * size


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Censored("NO", 3, 0), "wrong order"),
        (lambda: Truncated("NO", 1, 1), "wrong order"),
        (lambda: Censored("NO"), "needs a limit"),
        (lambda: Censored("NO", np.nan), "finite number"),
        (lambda: Censored("NO", [0, 1]), "not a list"),
        (lambda: Censored("PO", upper=2.5), "whole numbers"),
        (lambda: Censored(Censored("NO", 0), upper=1), "both limits"),
        (lambda: Truncated(Censored("NO", 0), upper=1), "Censored around it"),
        (lambda: get_family("NOtr"), "Truncated"),
    ],
)
def test_wrong_arguments_are_named(make, message):
    with pytest.raises(ArgumentError, match=message):
        make()


@pytest.mark.parametrize(("lower", "upper"), [(8.0, None), (40.0, None), (None, -40.0), (7.0, 7.3)])
def test_a_far_truncated_normal_has_the_information_of_its_moments(lower, upper):
    family = Truncated("NO", lower=lower, upper=upper)
    edge = upper if lower is None else lower
    mu = np.array([0.0, edge])  # The second row is never far.
    p = {"mu": mu, "sigma": np.ones(2)}
    information = family.cross_information(np.full(2, edge), p)["mu", "mu"]
    limits = (lower or -np.inf) - mu, (upper or np.inf) - mu
    variance = stats.truncnorm.var(*limits)  # The score of mu is y - mu.
    assert_allclose(information[0], variance[0], rtol=1e-5)
    assert_allclose(information[1], variance[1], rtol=0.01)  # By the nine nodes of the usual rule.
