"""A family made of links and a log-density alone must behave like its built-in twin."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import gamlss
from gamlss_mv.families.univariate import Family, get_family
from gamlss_mv.support.errors import ArgumentError

PROBS = np.array([[1e-6], [0.13], [0.41], [0.77], [0.9999]])
CASES = {
    "NO": {"mu": [0.0, 3e8, 0.0, 1e4], "sigma": [1e-8, 1e8, 1e8, 1.0]},
    "TF": {"mu": [-2.0, 40.0], "sigma": [0.5, 3.0], "nu": [4.0, 15.0]},
    "GU": {"mu": [-2.0, 40.0], "sigma": [0.5, 3.0]},
    "PE": {"mu": [-2.0, 40.0], "sigma": [0.5, 3.0], "nu": [1.0, 2.5]},
    "GA": {"mu": [1e-8, 1e8], "sigma": [1.5, 0.1]},
    "LOGNO": {"mu": [-9.0, 9.0], "sigma": [1.0, 0.1]},
    "BE": {"mu": [0.2, 0.6], "sigma": [0.5, 0.1]},
    "ZAGA": {"mu": [2.0, 9.0], "sigma": [0.5, 1.0], "nu": [0.2, 0.5]},
    "NBI": {"mu": [0.5, 90.0], "sigma": [1.5, 0.1]},
}
every_case = pytest.mark.parametrize("code", CASES)


def twins(code):
    known = get_family(code)

    class Own(Family):
        default_links = known.default_links
        response_range, discrete, atoms = known.response_range, known.discrete, known.atoms

        def logpdf(self, y, p):
            return known.logpdf(y, p)

    return Own(), known, {name: np.array(values) for name, values in CASES[code].items()}


@every_case
def test_numerical_distribution(code):
    own, known, p = twins(code)
    y = known.quantile(PROBS, p)
    assert_allclose(own.cdf(y, p), known.cdf(y, p), rtol=1e-6)
    assert_allclose(own.quantile(PROBS, p), y, rtol=1e-6)
    std = np.sqrt(known.variance(p))
    assert_allclose(own.mean(p) / std, known.mean(p) / std, rtol=0, atol=1e-6)
    assert_allclose(own.variance(p), std**2, rtol=1e-6)
    draws = own.sample(np.random.default_rng(0), (400, len(std)), p)
    assert np.all(np.abs(draws.mean(axis=0) - known.mean(p)) < 4 * std / 20)


@every_case
def test_numerical_derivatives(code):
    own, known, p = twins(code)
    y = known.quantile(PROBS, p)
    population = known.quantile(np.linspace(0, 1, 2001)[1::2, None], p)
    for name in own.parameters:
        score, information = own.derivatives(name, y, p)
        expected = known.derivatives(name, population, p)[1].mean(axis=0)
        unit = np.sqrt(expected)
        assert_allclose(score / unit, known.score(name, y, p) / unit, rtol=1e-5, atol=1e-5)
        assert_allclose(information / expected, 1, rtol=0.1)
        curvature = known.curvature(name, y, p) / expected
        assert_allclose(own.curvature(name, y, p) / expected, curvature, rtol=1e-2, atol=1e-2)


@every_case
def test_default_start_is_near_the_truth(code):
    own, known, p = twins(code)
    y = known.quantile(np.linspace(0.01, 0.99, 50)[:, None], p)
    start = own.start(y.mean(axis=0), y.var(axis=0))
    assert np.all(np.mean(known.logpdf(y, p) - known.logpdf(y, start), axis=0) < 1.5)


def test_moments_that_do_not_exist_are_nan():
    own, p = twins("TF")[0], {"mu": 3.0, "sigma": 1.0, "nu": np.array([1.0, 2.0, 3.0])}
    assert_allclose(own.mean(p), [np.nan, 3, 3], rtol=1e-6)
    assert_allclose(own.variance(p), [np.nan, np.nan, 3], rtol=1e-6)


def test_a_density_that_does_not_integrate_to_one_is_refused():
    class Unnormalised(Family):
        default_links = {"mu": "identity"}

        def logpdf(self, y, p):
            return -0.5 * (y - p["mu"]) ** 2

    family, p = Unnormalised(), {"mu": np.zeros(1)}
    assert_allclose(family.derivatives("mu", np.full(1, 2.0), p), [[2], [4]], rtol=1e-6)
    with pytest.raises(ArgumentError, match=r"2\.5066.*add the method cdf"):
        family.cdf(0.0, p)


def test_an_own_cdf_gives_the_quantiles():
    class Lomax(Family):
        default_links = {"mu": "log"}
        response_range = (0, np.inf)

        def logpdf(self, y, p):
            return np.log(2 / p["mu"]) - 3 * np.log1p(y / p["mu"])

        def cdf(self, y, p):
            return 1 - (1 + y / p["mu"]) ** -2

    p = {"mu": np.array([1e-8, 1e8])}
    assert_allclose(Lomax().quantile(0.75, p), p["mu"], rtol=1e-12)
    assert Lomax().logpdf(-5.0, p).tolist() == [-np.inf, -np.inf]
    assert Lomax().support == "real numbers > 0"


def test_own_information_may_build_on_the_numerical_score():
    class Own(type(twins("NO")[0])):
        def derivatives(self, name, y, p):
            return self.score(name, y, p), p["sigma"] ** -2

    assert_allclose(Own().derivatives("mu", 2.0, {"mu": 0.0, "sigma": 2.0}), [0.5, 0.25])


def test_an_incomplete_declaration_says_what_is_missing():
    class Misnamed(Family):
        default_links = {"loc": "identity"}

    class NoDensity(Family):
        default_links = {"mu": "identity"}

    with pytest.raises(ArgumentError, match="default_links with the key 'mu'"):
        Misnamed()
    with pytest.raises(ArgumentError, match="needs a method logpdf"):
        NoDensity().logpdf(0.0, {"mu": 0.0})


def normal_logpdf(self, y, p):
    return stats.norm.logpdf(y, p["mu"], p["sigma"])


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        ({"logpdf": lambda self, y, p: normal_logpdf(self, y, p).sum()}, "one value for each y"),
        ({"start": lambda self, mean, variance: {"mu": mean}}, "a value for each parameter"),
        ({"derivatives": lambda self, name, y, p: y}, r"return \(score, information\)"),
        ({"caps": {"sigma": (None, 1)}}, "np.inf for no limit"),
        ({"max_steps": {"nu": 1}}, "max_steps names 'nu'"),
        ({"coupled": (("mu", "sigma"),)}, "cross_information lacks a pair"),
    ],
)
def test_a_slip_is_named(slip, message):
    members = {"default_links": {"mu": "identity", "sigma": "log"}, "logpdf": normal_logpdf, **slip}
    with pytest.raises(ArgumentError, match=message):
        gamlss("y ~ 1", family=type("Own", (Family,), members)(), data={"y": np.arange(9.0)})


def test_whole_numbers_may_be_negative():
    class Skellam(Family):
        default_links = {"mu": "log", "sigma": "log"}
        discrete, response_range = True, (-np.inf, np.inf)

        def logpdf(self, y, p):
            return stats.skellam.logpmf(y, p["mu"], p["sigma"])

    y = stats.skellam(3, 4).rvs(200, random_state=0)
    forecast = gamlss("y ~ 1", family=Skellam(), data={"y": y}).predict({"y": [0]})
    assert_allclose(forecast.params["mu"] - forecast.params["sigma"], y.mean(), atol=1e-3)
    with pytest.raises(ArgumentError, match="finite start"):
        forecast.mean()
