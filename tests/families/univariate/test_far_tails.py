"""Quantiles of probabilities down to the smallest float."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special

import gamlss_mv as gm
from gamlss_mv.families.univariate import Family

PROBS = np.array([5e-324, *10.0 ** -np.arange(300, 0, -13), 0.5, 1 - 1e-9, 1 - 2**-53])
FAMILIES = [
    kind
    for kind in vars(gm).values()
    if isinstance(kind, type) and issubclass(kind, Family) and "code" in vars(kind)
    if kind not in (Family, gm.Censored, gm.Truncated)
]


@pytest.mark.parametrize("kind", FAMILIES)
def test_quantiles_rise_with_the_probability(kind):
    family = kind()
    p = family.start(np.array([0.2, 0.6]), np.array([0.01, 0.1]))
    p |= dict.fromkeys(family.known, np.array([5.0, 900.0]))
    q = family.quantile(PROBS[:, None], p)
    assert (q[1:] >= q[:-1]).all()


@pytest.mark.parametrize("df", [0.05, 1, 1.5, 2.5, 3, 5, 10, 60, 200, 9000, 1e6])
def test_the_t_inverts_its_cdf(df):
    family, p = gm.StudentT(), {"mu": 0.0, "sigma": 1.0, "nu": df}
    q = family.quantile(PROBS, p)
    assert (q[1:] >= q[:-1]).all() and q[0] < 0
    sound = np.isfinite(q) & (PROBS > 1e-308)
    assert_allclose(family.cdf(q, p)[sound], PROBS[sound], rtol=1e-7)
    assert (family.cdf(-1e308, p) > PROBS[np.isneginf(q)]).all()  # Infinite only beyond the floats.


def test_the_t_has_its_closed_forms():
    probs = PROBS[1:-3]
    one, two = (gm.StudentT().quantile(probs, {"mu": 0.0, "sigma": 1.0, "nu": df}) for df in (1, 2))
    assert_allclose(one, -1 / np.tan(np.pi * probs), rtol=1e-11)
    assert_allclose(two, (2 * probs - 1) / np.sqrt(2 * probs * (1 - probs)), rtol=1e-11)


@pytest.mark.parametrize("a, b", [(2, 3), (1.5, 50), (3, 1e5), (500, 500), (1e5, 0.5), (4e5, 6e5)])
def test_the_beta_inverts_its_cdf(a, b):
    q = gm.Beta().quantile(PROBS, {"mu": a / (a + b), "sigma": (a + b + 1) ** -0.5})
    assert (np.diff(q) >= 0).all()
    assert_allclose(special.betainc(a, b, q[2:-2]), PROBS[2:-2], rtol=1e-7)


@pytest.mark.parametrize("family", [gm.MvT(), gm.GaussianCopula("TF")], ids=repr)
def test_joint_forecasts_have_far_quantiles_too(family):
    a, b = np.random.default_rng(0).standard_t(4, size=(2, 300))
    data = pd.DataFrame({"a": a, "b": a + b})
    forecast = gm.mvgamlss("a + b ~ 1", family=family, data=data).predict(data[:1])
    for each in (forecast, forecast.condition(data[["a"]][:1])):
        q = each.quantile(PROBS)
        assert (q[..., 1:] >= q[..., :-1]).all() and (q[..., :20] < -1e3).all()


@pytest.mark.parametrize("mu", [0.003, 0.5, 0.9])
def test_a_very_narrow_beta_inverts_its_cdf(mu):
    probs, p = np.array([1e-20, 1e-6, 0.2, 0.5, 0.99]), {"mu": mu, "sigma": 1e-6}
    total = 1 / p["sigma"] ** 2 - 1
    reached = special.betainc(mu * total, (1 - mu) * total, gm.Beta().quantile(probs, p))
    assert_allclose(reached, probs, rtol=1e-5)
