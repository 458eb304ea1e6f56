"""The built-in families against R, SciPy, finite differences and brute-force integration."""

import json
from functools import cache
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats

from gamlss_mv.families.univariate import BetaBinomial, Binomial, get_family
from gamlss_mv.families.univariate.registry import FAMILIES
from gamlss_mv.support.errors import ArgumentError, DataError


def johnson_su(mu, sigma, nu, tau):
    mean, variance = stats.johnsonsu.stats(-nu, tau)
    scale = sigma / np.sqrt(variance)
    return stats.johnsonsu(-nu, tau, mu - scale * mean, scale)


SCIPY = {
    "NO": stats.norm,
    "LO": stats.logistic,
    "GU": stats.gumbel_l,
    "RG": stats.gumbel_r,
    "TF": lambda mu, sigma, nu: stats.t(nu, mu, sigma),
    "PE": lambda mu, sigma, nu: stats.gennorm(nu, mu, sigma / stats.gennorm.std(nu)),
    "GA": lambda mu, sigma: stats.gamma(sigma**-2, scale=mu * sigma**2),
    "EXP": lambda mu: stats.expon(scale=mu),
    "IG": lambda mu, sigma: stats.invgauss(mu * sigma**2, scale=sigma**-2),
    "LOGNO": lambda mu, sigma: stats.lognorm(sigma, scale=np.exp(mu)),
    "WEI": lambda mu, sigma: stats.weibull_min(sigma, scale=mu),
    "JSU": johnson_su,
    "JSUo": lambda mu, sigma, nu, tau: stats.johnsonsu(nu, tau, mu, sigma),
    "PO": stats.poisson,
    "NBI": lambda mu, sigma: stats.nbinom(1 / sigma, 1 / (1 + sigma * mu)),
    "BI": lambda mu: stats.binom(12, mu),
    "BE": lambda mu, sigma: stats.beta(mu * (sigma**-2 - 1), (1 - mu) * (sigma**-2 - 1)),
    "GG": lambda mu, sigma, nu: stats.gengamma(
        (sigma * nu) ** -2, nu, scale=mu * ((sigma * nu) ** 2) ** (1 / nu)
    ),
    "BB": lambda mu, sigma: stats.betabinom(12, mu / sigma, (1 - mu) / sigma),
    "GEV": lambda mu, sigma, nu: stats.genextreme(-nu, mu, sigma),
    "GPD": lambda mu, sigma: stats.genpareto(sigma, scale=mu),
}
VALUES = {
    **{code: [(1.5, 0.7)] for code in ("NO", "LO", "GU", "RG", "IG", "LOGNO")},
    "TF": [(1.5, 0.7, 6.0), (-1.0, 2.0, 300.0)],
    "PE": [(1.5, 0.7, 1.3), (0.0, 2.0, 5.0)],
    "GA": [(2.0, 0.7), (2.0, 0.05)],
    "EXP": [(2.5,)],
    "WEI": [(2.0, 1.7)],
    "BCCG": [(5.0, 0.1, 0.0), (5.0, 0.4, 1.3), (5.0, 0.05, -3.0)],
    "BCCGo": [(5.0, 0.3, 0.4)],
    "BCT": [(5.0, 0.15, 1.2, 7.0)],
    "BCPE": [(5.0, 0.1, 0.5, 1.7), (5.0, 0.3, 1.1, 2.5)],
    "JSUo": [(1.5, 0.7, -0.8, 1.3), (0.0, 2.0, 2.0, 6.0)],
    "JSU": [(1.5, 0.7, -0.8, 1.3), (0.0, 2.0, 2.0, 6.0)],
    "SHASHo": [(1.5, 0.7, -0.4, 0.7), (0.0, 2.0, 0.5, 1.6)],
    "ST3": [(1.5, 0.7, 1.6, 7.0)],
    "PO": [(3.5,), (200.0,)],
    "NBI": [(3.5, 0.6), (80.0, 3.0), (0.2, 0.02), (5.0, 2e-3)],
    "ZIP": [(2.5, 0.3)],
    "BI": [(0.3,)],
    "BE": [(0.3, 0.4)],
    "BEINF": [(0.3, 0.4, 0.2, 0.5)],
    "ZAGA": [(2.0, 0.7, 0.25)],
    "BCTo": [(5.0, 0.2, 0.9, 9.0)],
    "BCPEo": [(5.0, 0.2, 0.4, 1.8)],
    "GG": [(2.0, 0.5, 0.6), (2.0, 0.2, -2.0)],
    "GB2": [(2.0, 5.0, 0.6, 1.7)],
    "SHASH": [(1.5, 0.7, 0.6, 1.5)],
    "GEV": [(1.5, 0.7, 0.15), (1.5, 0.7, -0.15), (1.5, 0.7, 0.0)],
    "GPD": [(2.0, 0.15), (2.0, -0.15), (2.0, 0.0)],
    "Tweedie": [(2.0, 1.2, 1.4), (30.0, 0.1, 1.8)],
    "BB": [(0.3, 0.2), (0.7, 3.0)],
    "ZINBI": [(3.5, 0.6, 0.3)],
    "ZANBI": [(3.5, 0.6, 0.3), (0.05, 20.0, 0.6)],
    "PIG": [(3.5, 0.6), (400.0, 0.3), (600.0, 1e-3)],
}
CASES = [(code, values) for code, settings in VALUES.items() for values in settings]
every_case = pytest.mark.parametrize(("code", "values"), CASES, ids=[str(c) for c in CASES])
every_family = pytest.mark.parametrize("code", VALUES)
PROBS = np.array([0.001, 0.13, 0.41, 0.77, 0.999])
INFORMATION_TOLERANCES = {
    **dict.fromkeys(["JSU", "JSUo", "SHASHo", "BCCG", "BCCGo", "BCT", "BCPE"], 0.03),
    **dict.fromkeys(["BCTo", "BCPEo", "Tweedie"], 0.03),
    **dict.fromkeys(["SHASH", "ZANBI", "PIG"], 5e-3),
    **dict.fromkeys(["NBI", "ZINBI", "GEV", "GPD"], 1e-3),
}


def build(code, values=None):
    family = FAMILIES[code](trials=12) if code in ("BI", "BB") else get_family(code)
    values = values or VALUES[code][0]
    return family, dict(zip(family.parameters, map(np.float64, values), strict=True))


@cache
def population(code, values):
    """Responses and probabilities that stand for the distribution, from its density alone."""
    family, p = build(code, values)
    if family.discrete:
        y = np.arange(20_000.0)
        mass = np.exp(family.logpdf(y, p))
        return y[mass > 0], mass[mass > 0]
    edges = family.quantile(special.expit(np.linspace(-34, 34, 273)), p)
    kinks = np.add.outer([p["mu"], *family.atoms], np.outer([-1, 0, 1], 0.5 ** np.arange(1, 36)))
    edges = np.unique(np.clip(np.append(edges, kinks), edges[0], edges[-1]))
    nodes, weights = np.polynomial.legendre.leggauss(10)
    half = np.diff(edges)[:, None] / 2
    y = (edges[:-1, None] + half * (1 + nodes)).ravel()
    y, width = np.append(y, family.atoms), np.append(half * weights, [1] * len(family.atoms))
    mass = width * np.exp(family.logpdf(y, p))
    return y[mass > 0], mass[mass > 0]


@every_family
def test_matches_r(code, data_file):
    references = json.loads(data_file("gamlss_univariate.json").read_text())
    references |= json.loads(data_file("gamlss_more_families.json").read_text())
    assert set(references) <= set(FAMILIES) == set(VALUES)
    if code not in references or code == "ZANBI":  # See test_counts.py for its reference.
        pytest.skip("R gives no sound reference for this family")
    family, points = get_family(code), references[code]["points"]
    y, p = np.array(points["y"]), {k: np.array(v) for k, v in points["params"].items()}
    if "trials" in references[code]:
        family = BetaBinomial(trials="trials")
        p["trials"] = pd.read_csv(data_file(references[code]["data"])).trials.values[points["row"]]
    assert {name: link.name for name, link in family.links.items()} == references[code]["links"]
    assert_allclose(family.logpdf(y, p), points["logpdf"], rtol=0, atol=1e-7)
    assert_allclose(family.cdf(y, p), points["cdf"], rtol=1e-7)
    if code == "SHASH":  # R stops its search for the quantile early.
        assert_allclose(family.cdf(family.quantile(0.9, p), p), 0.9, rtol=1e-14)
    assert_allclose(family.quantile(0.9, p), points["q90"], rtol=1e-5 if code == "SHASH" else 1e-7)


@pytest.mark.parametrize(("code", "values"), [case for case in CASES if case[0] in SCIPY])
def test_matches_scipy(code, values):
    (family, p), other = build(code, values), SCIPY[code](*values)
    y = other.ppf([1e-9, *PROBS, 1 - 1e-9])
    logpdf = other.logpmf if family.discrete else other.logpdf
    assert_allclose(family.logpdf(y, p), logpdf(y), rtol=1e-9)
    assert_allclose(family.cdf(y, p), other.cdf(y), rtol=1e-8)
    assert_allclose(family.sf(y, p), other.sf(y), rtol=1e-8)
    assert_allclose(family.quantile(PROBS, p), y[1:-1], rtol=1e-8)


@every_case
def test_cdf_and_quantile_agree(code, values):
    family, p = build(code, values)
    y = family.quantile(PROBS, p)
    assert np.all(family.cdf_below(y, p) <= PROBS + 1e-9)
    assert np.all(family.cdf(y, p) >= PROBS - 1e-9)
    assert_allclose(family.cdf(y, p) + family.sf(y, p), 1, rtol=1e-12)
    is_atom = family.discrete | np.isin(y, family.atoms)
    jump = family.cdf(y, p) - family.cdf_below(y, p)
    assert_allclose(jump, is_atom * np.exp(family.logpdf(y, p)), atol=1e-12)


@every_case
def test_moments_and_samples_match_the_density(code, values):
    (family, p), (y, mass) = build(code, values), population(code, values)
    assert_allclose(mass.sum(), 1, rtol=1e-8)
    assert_allclose(family.mean(p), mass @ y, rtol=1e-7, atol=1e-8)
    assert_allclose(family.variance(p), mass @ (y - mass @ y) ** 2, rtol=1e-6)
    rng = np.random.default_rng(0)
    draws = family.sample(rng, (3000,), p)
    uniform = rng.uniform(family.cdf_below(draws, p), family.cdf(draws, p))
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@every_case
def test_scores_and_curvature_match_finite_differences(code, values):
    family, p = build(code, values)
    y = family.quantile(PROBS, p)
    for name in family.parameters:
        h = 3e-4 * (abs(p[name]) or 1) * (0.1 if name == "mu" else 1)
        at = [family.logpdf(y, {**p, name: p[name] + k * h}) for k in (-2, -1, 0, 1, 2)]
        first = np.dot([1, -8, 0, 8, -1], at) / (12 * h)
        second = np.dot([-1, 16, -30, 16, -1], at) / (12 * h * h)
        assert_allclose(family.score(name, y, p), first, atol=1e-6 * np.abs(first).max())
        assert_allclose(family.derivatives(name, y, p)[0], family.score(name, y, p), rtol=1e-12)
        assert_allclose(family.curvature(name, y, p), second, atol=5e-3 * np.abs(second).max())


@every_case
def test_information_is_the_covariance_of_the_scores(code, values):
    (family, p), (y, mass) = build(code, values), population(code, values)
    names, cross = family.parameters, family.cross_information(y, p)
    assert tuple(cross) == family.coupled
    scores = np.array([family.score(name, y, p) for name in names])
    exact = (scores * mass) @ scores.T
    rows = np.zeros((len(y), len(names), len(names)))
    for i, name in enumerate(names):
        rows[:, i, i] = family.derivatives(name, y, p)[1]
    for (a, b), value in cross.items():
        i, j = names.index(a), names.index(b)
        rows[:, i, j] = rows[:, j, i] = value
    unit = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    tolerance = np.full(unit.shape, INFORMATION_TOLERANCES.get(code, 1e-6))
    if code == "ST3":  # The root of the robust weight has an expectation just under 1.
        tolerance[0, 2] = tolerance[2, 0] = 0.03
    assert np.all(np.abs(np.tensordot(mass, rows, 1) - exact) / unit < tolerance)
    assert np.linalg.eigvalsh(rows / unit).min() > -1e-10


@pytest.mark.parametrize(
    ("code", "values"), [case for case in CASES if case[0] in INFORMATION_TOLERANCES]
)
def test_many_rows_get_the_information_of_single_rows(code, values):
    family, usual = build(code, values)
    rng = np.random.default_rng(0)
    p = {name: value * rng.uniform(0.9, 1.1, 300) for name, value in usual.items()}
    y, few = family.quantile(0.7, p), {name: value[:20] for name, value in p.items()}
    own = {name: family.derivatives(name, y[:20], few)[1] for name in p}
    for name in p:
        assert_allclose(family.derivatives(name, y, p)[1][:20], own[name], rtol=3e-3)
    for (a, b), value in family.cross_information(y, p).items():
        error = value[:20] - family.cross_information(y[:20], few)[a, b]
        assert np.all(np.abs(error) <= 3e-3 * np.sqrt(own[a] * own[b]))
    assert_allclose(family.logpdf(y, p)[:20], family.logpdf(y[:20], few), rtol=1e-14, atol=1e-15)


@pytest.mark.parametrize(
    ("code", "values"),
    [(code, VALUES[code][0]) for code in ("NO", "LO", "TF", "GA", "EXP", "LOGNO", "PO")]
    + [("TF", (0.0, 1.0, nu)) for nu in (0.9, 1.0, 1e6)],
)
@pytest.mark.parametrize("y", [-1.0, 2.3])
def test_crps_matches_its_definition(code, values, y):
    family, p = build(code, values)
    if family.discrete:
        x = np.arange(-2, 40, 0.1) + 0.05
        exact = 0.1 * np.sum((family.cdf(x, p) - (x >= y)) ** 2)
    else:
        exact = integrate.quad(lambda x: family.cdf(x, p) ** 2, -np.inf, y)[0]
        exact += integrate.quad(lambda x: family.sf(x, p) ** 2, y, np.inf)[0]
    assert_allclose(family.crps(np.array(y), p), exact, rtol=1e-6)


@every_family
def test_edges_of_the_support(code):
    family, p = build(code)
    low, high = family.response_ends(p)
    y = np.array([-np.inf, low - 1, high + 1, np.inf, np.nan])
    assert not family.in_support(y, p if family.moving_end else {}).any()
    assert_array_equal(family.logpdf(y, p), [-np.inf] * 4 + [np.nan])
    assert_array_equal(family.cdf(y, p), [0, 0, 1, 1, np.nan])
    assert_array_equal(family.cdf_below(y, p), [0, 0, 1, 1, np.nan])
    assert_array_equal(family.sf(y, p), [1, 1, 0, 0, np.nan])
    assert_array_equal(family.quantile([0, 1, np.nan], p), [low, high, np.nan])
    assert not family.discrete or family.logpdf(1.5, p) == -np.inf
    with pytest.raises(ArgumentError, match="probability"):
        family.quantile(95, p)


@every_family
def test_everything_broadcasts(code):
    family, single = build(code)
    p = {name: value * np.array([[1.0], [1.1]]) for name, value in single.items()}
    y = family.quantile(PROBS, single)
    methods = [family.logpdf, family.cdf, family.sf, family.cdf_below]
    methods += [lambda y, p, n=n: family.derivatives(n, y, p)[1] for n in family.parameters]
    methods += [lambda y, p: family.quantile(PROBS, p)]
    for method in methods:
        assert method(y, p).shape == (2, 5)
        assert_allclose(method(y, p)[0], method(y, single), rtol=1e-10)
    assert family.mean(p).shape == family.variance(p).shape == (2, 1)
    assert family.sample(np.random.default_rng(0), (2, 7), p).shape == (2, 7)


@every_family
def test_missing_parameters_give_missing_results(code):
    family, p = build(code)
    y, p = family.quantile(0.4, p), {name: np.array([np.nan]) for name in p}
    results = [family.logpdf(y, p), family.cdf(y, p), family.quantile(0.4, p), family.mean(p)]
    assert np.isnan([*results, family.sample(np.random.default_rng(0), (1,), p)]).all()


@pytest.mark.parametrize("code", [code for code in VALUES if FAMILIES[code].caps])
def test_sound_at_the_caps(code):
    family, usual = build(code)
    y = family.quantile(PROBS, usual)
    for corner in product(*([*cap, usual[name]] for name, cap in family.caps.items())):
        p = usual | dict(zip(family.caps, map(np.float64, corner), strict=True))
        assert not np.isnan([family.logpdf(y, p), family.cdf(y, p)]).any(), p
        assert not np.isnan(family.quantile(PROBS, p)).any(), p
        likely = y[family.logpdf(y, p) > -1e100]
        for name in family.parameters:
            score, information = family.derivatives(name, likely, p)
            assert np.isfinite([score, information]).all() and np.all(information >= 0), (name, p)


def test_t_at_its_cap_has_the_limiting_score_and_information():
    z, nu = np.array([0.0, 1.0, 3.0]), 1e6
    family, p = build("TF", (0, 1, nu))
    score, information = family.derivatives("nu", z, p)
    assert_allclose(score * nu**2, (1 + 2 * z**2 - z**4) / 4, rtol=1e-4)
    assert_allclose(information * nu**4, 3.5, rtol=1e-4)
    excess = family.logpdf(z, p) - stats.norm.logpdf(z)
    assert_allclose(excess * nu, (z**4 - 2 * z**2 - 1) / 4, rtol=1e-4)


def test_negative_binomial_at_its_cap_has_the_limiting_score_and_information():
    y, (family, p) = np.array([0.0, 4.0, 11.0]), build("NBI", (3.5, 1e-8))
    score, information = family.derivatives("sigma", y, p)
    limit = ((y - 3.5) ** 2 - y) / 2
    assert_allclose(score, limit, rtol=1e-6)
    assert_allclose(information, 3.5**2 / 2, rtol=1e-6)
    assert_allclose(family.logpdf(y, p) - stats.poisson.logpmf(y, 3.5), 1e-8 * limit, rtol=1e-5)


@pytest.mark.parametrize("code", ["TF", "ST3", "BCT"])
def test_a_gross_outlier_gets_little_weight(code):
    family, p = build(code)
    usual, outlier = family.derivatives("mu", np.array([p["mu"], 1e6]), p)[1]
    assert 0 < outlier < 1e-9 * usual


@pytest.mark.parametrize(
    ("code", "values", "has_mean"),
    [
        ("TF", (0, 1, 1), False),
        ("TF", (0, 1, 2), True),
        ("ST3", (0, 1, 2, 0.9), False),
        ("ST3", (0, 1, 2, 1.5), True),
        ("BCCG", (1, 0.5, -0.5), False),
        ("BCCG", (1, 0.5, -1.5), True),
        ("BCT", (1, 0.5, 0, 9), False),
        ("BCT", (1, 0.5, 0.5, 3), True),
        ("BCPE", (1, 0.5, 0, 0.8), False),
        ("GG", (1, 1, -1.1), False),
        ("GG", (1, 1, -0.6), True),
        ("GB2", (1, 2, 1, 0.5), False),
        ("GB2", (1, 2, 1, 0.9), True),
        ("GEV", (1, 1, 1), False),
        ("GEV", (1, 1, 0.5), True),
        ("GPD", (1, 1), False),
        ("GPD", (1, 0.5), True),
    ],
)
def test_missing_moments_are_nan(code, values, has_mean):
    family, p = build(code, values)
    assert np.isnan(family.variance(p))
    if has_mean:
        exact = integrate.quad(lambda y: family.sf(y, p) - family.cdf(-y, p), 0, np.inf)[0]
        assert_allclose(family.mean(p), exact, rtol=1e-6)
    else:
        assert np.isnan(family.mean(p))


@every_family
@given(st.floats(-8, 8))
def test_start_suits_the_data_at_any_scale(code, exponent):
    family, p = build(code)
    y = family.quantile(np.linspace(0.03, 0.97, 12), p)
    if not family.discrete and family.response_range[1] == np.inf:
        y = y * 10**exponent
    start = family.start(np.array([y.mean()]), np.array([y.var()]))
    assert tuple(start) == family.parameters
    for name, value in start.items():
        score, information = family.derivatives(name, y, start)
        assert abs(score.mean()) < np.sqrt(information.mean())
        assert np.isfinite(family.links[name].link(value)).all()


@every_family
def test_start_is_valid_for_a_constant_response(code):
    family, p = build(code)
    y = family.quantile(np.array([0.001, 0.5, 0.999]), p)
    assert np.isfinite(family.logpdf(y, family.start(y, np.zeros(3)))).all()


def test_binomial_takes_a_column_of_trials():
    family, trials, y = Binomial(trials="n"), np.array([0, 3, 10]), np.array([0, 3, 4])
    p = {"mu": np.array(0.3), "trials": trials}
    assert family.known == {"trials": "n"}
    assert_allclose(family.logpdf(y, p), stats.binom.logpmf(y, trials, 0.3), atol=1e-12)
    assert_allclose(family.cdf(y, p), stats.binom.cdf(y, trials, 0.3))
    assert_array_equal(family.quantile(0.9, p), [0, 2, 5])
    assert_array_equal(family.in_support(y + 1, {"trials": trials}), [False, False, True])
    with pytest.raises(DataError, match="'n'.*2.5"):
        family.mean({"mu": 0.3, "trials": 2.5})
    with pytest.raises(ArgumentError, match="trials"):
        Binomial(trials=0)
