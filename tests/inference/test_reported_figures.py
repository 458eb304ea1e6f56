"""Figures that are printed together agree with each other, and with their definitions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from gamlss_mv import ArgumentError, GaussianCopula, anova, gamlss, load, mvgamlss


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(0)
    x, z, e, other = rng.normal(size=(4, 400))
    g = rng.integers(40, size=400)
    rho = np.linspace(-0.2, 0.9, 400)
    y = rng.normal(size=40)[g] / 2 + np.sin(2 * x) + e
    return pd.DataFrame({"x": x, "z": z, "g": g, "h": g[::-1] % 5, "y": y, "a": e}).assign(
        b=rho * e + np.sqrt(1 - rho**2) * other
    )


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ s(x) + z + s(g, bs='re') + s(h, bs='re')",
        "y ~ s(x, df=6) + C(h)",
        "I(y + 30 * x) ~ s(x)",
    ],
)
def test_the_df_and_statistic_of_a_wald_test_give_its_p_value(data, formula):
    table = gamlss(formula, data=data).wald_tests()
    assert np.isfinite(table.statistic).all()
    assert_allclose(stats.chi2.sf(table.statistic, table.df), table.p_value, rtol=1e-9)


@pytest.mark.parametrize("forget", [{"dependence": 0.01}, {"mu": 0.01, "sigma": 0.01}, 0.01])
def test_a_copulas_loglik_is_discounted_at_the_rate_of_mu(data, forget, tmp_path):
    fit = mvgamlss("a + b ~ x", family=GaussianCopula("NO"), data=data[:390], forget=forget)
    rate = forget.get("mu", 0) if isinstance(forget, dict) else forget

    def exact(rows):
        return fit.predict(rows).logpdf(rows) @ (1 - rate) ** np.arange(len(rows))[::-1]

    assert_allclose(fit.loglik, exact(data[:390]), rtol=1e-9)
    fit.save(tmp_path / "model.zip")
    assert load(tmp_path / "model.zip").update(data[390:]).loglik == fit.update(data[390:]).loglik
    assert_allclose(fit.loglik, exact(data), rtol=0.01)


def test_anova_refuses_the_approximate_loglik_of_updates(data, tmp_path):
    small = gamlss("y ~ 1", data=data)
    gamlss("y ~ x", data=data[:399]).update(data[399:]).save(tmp_path / "model.zip")
    with pytest.raises(ArgumentError, match=r"approximate.*fit_again"):
        anova(small, load(tmp_path / "model.zip"))
