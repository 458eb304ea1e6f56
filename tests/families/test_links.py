import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv.families.link_registry import get_link, link_from_state, link_state, resolve_links
from gamlss_mv.families.links import Link, Log, LogIdent, Softplus
from gamlss_mv.support.errors import ArgumentError, StorageError


def blend(x):
    f = 1 / (1 + np.exp(-5 * (x - 1)))
    return np.where(x < 1, np.log(x), (1 - f) * np.log(x) + f * (x - 1))


POSITIVE = np.array([0.01, 0.6, 1.05, 1.7, 4.0, 30.0])
UNIT = np.array([0.001, 0.3, 0.5, 0.9])
DEFINITIONS = {
    "identity": (POSITIVE - 2, lambda x: x),
    "log": (POSITIVE, np.log),
    "logshiftto1": (POSITIVE + 1, lambda x: np.log(x - 1)),
    "logshiftto2": (POSITIVE + 2, lambda x: np.log(x - 2)),
    "logit": (UNIT, lambda x: np.log(x / (1 - x))),
    "probit": (UNIT, stats.norm.ppf),
    "cloglog": (UNIT, stats.gumbel_l.ppf),
    "logit1to2": (UNIT + 1, lambda x: np.log((x - 1) / (2 - x))),
    "inverse": (POSITIVE - 2, lambda x: 1 / x),
    "sqrt": (POSITIVE, np.sqrt),
    "sqrtshiftto2": (POSITIVE + 2, lambda x: np.sqrt(x - 2)),
    "softplus": (POSITIVE, lambda x: np.log(np.exp(x) - 1)),
    "softplusshiftto2": (POSITIVE + 2, lambda x: np.log(np.exp(x - 2) - 1)),
    "logident": (POSITIVE, lambda x: np.where(x < 1, np.log(x), x - 1)),
    "differentiablelogident": (POSITIVE, blend),
    "rho": (2 * UNIT - 1, lambda x: x / np.sqrt(1 - x**2)),
}
every_link = pytest.mark.parametrize("name", DEFINITIONS)


class Cube(Link):
    def link(self, theta):
        return np.cbrt(theta)

    def inverse(self, eta):
        return eta**3


@every_link
def test_link_and_inverse_match_the_definition(name):
    theta, definition = DEFINITIONS[name]
    link = get_link(name.upper())
    assert link.name == name
    assert_allclose(link.link(theta), definition(theta), rtol=1e-12, atol=1e-14)
    assert_allclose(link.inverse(definition(theta)), theta, rtol=1e-12)


@every_link
def test_derivatives_match_finite_differences(name):
    link = get_link(name)
    eta, h = link.link(DEFINITIONS[name][0]), 1e-6
    first = (link.inverse(eta + h) - link.inverse(eta - h)) / (2 * h)
    second = (link.derivative(eta + h) - link.derivative(eta - h)) / (2 * h)
    assert_allclose(link.derivative(eta), first, rtol=1e-6)
    assert_allclose(link.second_derivative(eta), second, rtol=1e-6, atol=1e-8)


@every_link
@given(st.floats(allow_nan=False, allow_infinity=False))
def test_any_predictor_gives_a_value_strictly_inside_the_domain(name, value):
    link, eta = get_link(name), np.array([value, 0.0, 40.0, -40.0, 1e300, -1e300])
    low, high = link.domain
    assert np.all((low < link.inverse(eta)) & (link.inverse(eta) < high))
    assert np.isfinite([link.derivative(eta), link.second_derivative(eta)]).all()


@every_link
def test_missing_values_stay_missing(name):
    assert np.isnan(get_link(name).inverse(np.array([np.nan]))).all()


@given(st.floats(1e-3, 1e3), st.floats(0, 1e4))
def test_differentiable_logident_inverts_for_any_steepness(k, eta):
    link = LogIdent(differentiable=True, k=k)
    assert_allclose(link.link(link.inverse(np.array([eta]))), eta, rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("link", [*map(get_link, DEFINITIONS), Softplus(2.1), LogIdent(True, 2)])
def test_state_survives_json(link):
    again = link_from_state(json.loads(json.dumps(link_state(link))))
    assert again == link and hash(again) == hash(link)


def test_links_compare_by_value():
    assert Log(2) == get_link("logshiftto2") != Log()
    assert Log() != Softplus()
    assert repr(Log(2)) == "Log(shift=2.0)"


def test_own_link_gets_numerical_derivatives_but_cannot_be_rebuilt():
    eta = np.array([-2.0, 0.5, 30.0])
    assert_allclose(Cube().derivative(eta), 3 * eta**2, rtol=1e-8)
    assert_allclose(Cube().second_derivative(eta), 6 * eta, rtol=1e-5)
    assert Cube().domain == (-np.inf, np.inf)
    with pytest.raises(StorageError, match="custom link Cube"):
        link_from_state(link_state(Cube()))


@pytest.mark.parametrize(
    "state",
    [None, {}, {**link_state(Log()), "link": "Nope"}, {**link_state(Log()), "settings": {"a": 1}}],
)
def test_damaged_state_is_refused(state):
    with pytest.raises(StorageError, match="not valid"):
        link_from_state(state)


def test_mistakes_are_named():
    with pytest.raises(ArgumentError, match="Did you mean 'softplus'"):
        get_link("softpluss")
    with pytest.raises(ArgumentError, match="'nu', but NO has only mu"):
        resolve_links({"mu": "identity"}, {"nu": "log"}, "NO")
    with pytest.raises(ArgumentError, match="dict by parameter"):
        resolve_links({"mu": "identity"}, "log", "NO")
    with pytest.raises(ArgumentError, match="finite number"):
        Log(np.nan)
    with pytest.raises(ArgumentError, match="k must be a finite number above 0"):
        LogIdent(k=0)


def test_numerical_derivatives_do_not_cross_a_pole():
    class InverseSquare(Link):
        def inverse(self, eta):
            return eta**-0.5

    eta = np.array([1e-12, 1e-6, 1.0])
    assert_allclose(InverseSquare().derivative(eta), -0.5 * eta**-1.5, rtol=1e-8)
    assert_allclose(InverseSquare().second_derivative(eta), 0.75 * eta**-2.5, rtol=1e-5)
