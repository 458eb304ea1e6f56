"""A summary explains its model, and its figures are those of the forecasts."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import Binomial, GaussianCopula, MvNormal, MvT, datasets, gamlss, mvgamlss
from gamlss_mv.families.link_registry import _NAMED
from gamlss_mv.families.multivariate.family import STRUCTURES
from gamlss_mv.families.univariate.registry import FAMILIES
from gamlss_mv.results import description
from gamlss_mv.support.report import Report, Table, number_format

WEATHER = datasets.seattle_weather()[:400]
MEANS = WEATHER[["precipitation"]].mean()


def table(fit, heading):
    (found,) = [p for p in fit.summary().parts if getattr(p, "heading", "").startswith(heading)]
    return found.frame


def test_every_family_structure_and_link_has_its_words():
    counts = {code: len(kind().parameters) for code, kind in FAMILIES.items()}
    assert {code: len(words) for code, words in description.OF_FAMILIES.items()} == counts
    assert description.OF_STRUCTURES.keys() == STRUCTURES.keys()
    assert {name.partition("shiftto")[0] for name in _NAMED} <= description.OF_LINKS.keys()


@pytest.mark.parametrize(
    ("family", "words"),
    [
        (MvT("MCD"), "sigma is the conditional variance"),
        (MvNormal("CD"), "sigma is the inverse standard deviation"),
        (MvNormal("AR1"), "sigma is the standard deviation"),
    ],
)
def test_the_typical_row_is_the_forecast_at_the_means(family, words):
    mu = "cbind(temp_min, temp_max, wind) ~ precipitation"
    fit = mvgamlss(mu, "~ precipitation", family=family, data=WEATHER)
    text, forecast = str(fit.summary()), fit.predict(MEANS)
    assert all(part in text for part in (mu, "sigma ~ precipitation", words, "(mu 6, sigma 6, "))
    assert f"Deviance: {-2 * fit.loglik:.2f}" in text and "<2e-16" in text
    assert np.allclose(table(fit, "At a typical")["sd"], forecast.std().iloc[0])
    assert np.allclose(table(fit, "Correlations").loc["wind"], forecast.corr()[0, 2, :2])
    assert "nu" not in family.parameters or f"nu is {forecast.params['nu'][0]:.1f}" in text


def test_the_typical_row_is_on_the_scale_of_the_response():
    fit = gamlss("wind ~ precipitation", data=WEATHER, transform="log")
    assert np.isclose(table(fit, "At a typical")["sd"].item(), fit.predict(MEANS).std().item())


def test_the_typical_row_has_whole_trials_and_no_group():
    data = WEATHER.assign(n=np.resize([3, 4, 4], 400), k=(WEATHER["wind"] // 3).astype(int))
    family = GaussianCopula({"k": Binomial(trials="n"), "default": "NO"})
    fit = mvgamlss(["k ~ 1", "temp_max ~ s(weather, bs='re')"], family=family, data=data)
    log_odds, intercept = fit.coef("mu").query("term == 'Intercept'")["estimate"]
    row, chance = table(fit, "At a typical"), 1 / (1 + np.exp(-log_odds))
    assert np.isclose(row.loc["k", "sd"], np.sqrt(4 * chance * (1 - chance)))
    assert np.isclose(row.loc["temp_max", "median"], intercept)
    assert "mu of k is the probability of a success" in str(fit.summary())


def test_p_values_end_at_the_limit_in_every_format():
    report = Report("", [Table("", pd.DataFrame({"p_value": [0.0, 3e-9, 0.04, np.nan]}))])
    assert str(report).split() == ["p_value", "<2e-16", "3.0e-09", "0.0400"]
    assert "&lt;2e-16" in report.to_html() and "&lt;2e-16" in report.to_markdown()
    assert r"\textless{}2e-16" in report.to_latex()


@pytest.mark.parametrize(
    ("values", "style"), [([0.0123, 50], ".4f"), ([1234, 0], ".0f"), ([1e-9, 1], ".3e")]
)
def test_numbers_share_a_format_that_hides_none(values, style):
    assert number_format(values) == style
