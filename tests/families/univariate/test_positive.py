"""Families of positive values, at their limits and where they lack a mean."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from gamlss_mv import GamlssWarning, GeneralisedBeta2, GeneralisedGamma, gamlss, score

PROBS = np.array([1e-12, 0.01, 0.5, 0.9, 1 - 1e-9])


@pytest.mark.parametrize("nu", [0.0, 1e-12, -1e-9])
def test_the_generalised_gamma_passes_through_the_log_normal(nu):
    family, p, other = (
        GeneralisedGamma(),
        {"mu": 2.0, "sigma": 0.4, "nu": nu},
        stats.lognorm(0.4, 0, 2),
    )
    y = other.ppf(PROBS)
    assert_allclose(family.logpdf(y, p), other.logpdf(y), rtol=1e-7)
    assert_allclose(family.quantile(PROBS, p), y, rtol=1e-7)
    assert_allclose([family.mean(p), family.variance(p)], other.stats(), rtol=1e-7)
    assert_allclose(family.score("nu", y, p), -(np.log(y / 2) ** 3) / 0.96, atol=1e-7, rtol=1e-7)


@pytest.mark.parametrize(
    ("family", "shapes"),
    [
        *[(GeneralisedGamma(), (0.4, nu)) for nu in (-1e-4, 0.007, 0.008, -0.008, 25.0, -25.0)],
        *[(GeneralisedBeta2(), shapes) for shapes in ((200, 0.005, 0.01), (0.5, 300, 2))],
    ],
)
def test_tails_are_integrals_of_the_density(family, shapes):
    p = dict(zip(family.parameters, (2.0, *shapes), strict=True))
    y = family.quantile(PROBS, p)
    assert_allclose(family.cdf(y, p), PROBS, rtol=1e-8)
    assert_allclose(family.sf(y, p), 1 - PROBS, rtol=1e-8)
    mass = integrate.quad(lambda t: np.exp(family.logpdf(np.exp(t), p) + t), *np.log(y[[1, 3]]))[0]
    assert_allclose(mass, 0.89, rtol=1e-7)


def test_a_missing_box_cox_mean_warns_once_and_only_if_asked_for():
    rng = np.random.default_rng(0)
    data = pd.DataFrame({"x": rng.normal(size=200), "y": (1 - 0.1 * rng.normal(size=200)) ** -2})
    fit = gamlss("y ~ x", nu="~ 0 + offset(nu)", family="BCCG", data=data.assign(nu=-0.5))
    forecast = fit.predict(data[:4].assign(nu=[-0.5, -0.5, 1.0, np.nan]))
    for call in (forecast.mean, lambda: score(forecast, data[:4], ["se", "dss"])):
        with pytest.warns(GamlssWarning, match="2 of 4 rows.*median") as caught:
            call()
        assert len(caught) == 1
    assert score(forecast, data[:4]).se.isna().tolist() == [True, True, False, True]
    assert np.isfinite(forecast[2:].mean()).tolist() == [True, False]
    assert np.isfinite(forecast.median()[:3]).all()
