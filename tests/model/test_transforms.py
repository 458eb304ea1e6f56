"""Models of transformed responses."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

from gamlss_mv import (
    ArgumentError,
    DataError,
    DataWarning,
    FormulaError,
    MvT,
    Transform,
    datasets,
    gamlss,
    load,
    mvgamlss,
    score,
)

WEATHER = datasets.seattle_weather()[:400]
TRAIN, TEST = WEATHER[:380], WEATHER[380:]


@pytest.mark.parametrize("options", [{}, {"forget": 0.01, "weights": "precipitation"}])
def test_the_normal_under_the_log_is_the_log_normal(options):
    ours = gamlss("wind ~ temp_min", "~ temp_max", data=TRAIN, transform="log", **options)
    theirs = gamlss("wind ~ temp_min", "~ temp_max", data=TRAIN, family="LOGNO", **options)
    for name in ("loglik", "aic", "bic"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-9)
    assert_allclose(ours.structure_path["loglik"], theirs.loglik, rtol=1e-9)
    rules = ["se", "ae", "ls"]
    assert_allclose(*(score(m.predict(TEST), TEST, rules) for m in (ours, theirs)), rtol=1e-4)
    assert_allclose(
        *(m.update(TEST[:9]).update(TEST[9:]).loglik for m in (ours, theirs)), rtol=1e-7
    )


def test_a_moving_centre_and_scale_give_the_density_worked_out_by_hand():
    transform = Transform("asinh", center="lag(temp_max)", scale="1 + wind")
    fit = gamlss("temp_max ~ 1", data=TRAIN, transform=transform)
    u = (TRAIN["temp_max"].diff() / (1 + TRAIN["wind"]))[1:]
    z, slope = np.arcsinh(u), 1 / np.hypot(1, u) / (1 + TRAIN["wind"][1:])
    assert_allclose(fit.loglik, np.log(stats.norm.pdf(z, z.mean(), z.std(ddof=0)) * slope).sum())
    grid, tomorrow = np.linspace(-150, 150, 6001), fit.predict(TEST[:1])
    density = np.exp(tomorrow[np.zeros(len(grid), dtype=int)].logpdf(grid))
    assert_allclose(integrate.trapezoid(density, grid), 1, atol=1e-6)
    assert "Transform('asinh', center='lag(temp_max)'" in str(fit.summary())


def test_each_label_has_its_own_transform_and_keeps_it_in_a_file(tmp_path):
    transform = {"wind": "log", "temp_max": Transform("asinh", "temp_min", 5, (-30, np.inf))}
    mu = "~ transformed(lag({i})) + transformed(lag(wind), 'wind')"
    options = {"response": ["wind", "temp_max", "precipitation"], "family": MvT(band=0)}
    fit = mvgamlss(mu, nu="~ 0 + offset(2)", data=TRAIN, transform=transform, **options)
    made = pd.DataFrame({"wind": np.log(TRAIN["wind"]), "precipitation": TRAIN["precipitation"]})
    made["temp_max"] = np.arcsinh((TRAIN["temp_max"] - TRAIN["temp_min"]) / 5)
    made = made.join(made.shift().add_prefix("last_"))
    made["last_temp_max"] = np.arcsinh((TRAIN["temp_max"].shift() - TRAIN["temp_min"]) / 5)
    expected = mvgamlss("~ last_{i} + last_wind", nu="~ 0 + offset(2)", data=made, **options)
    slopes = [m.coef("mu").query("element != 'wind'")["estimate"] for m in (fit, expected)]
    assert_allclose(*slopes, atol=1e-5)
    fit.save(tmp_path / "model")
    assert load(tmp_path / "model").predict(TEST).median().equals(fit.predict(TEST).median())
    with pytest.raises(FormulaError, match="whose"):
        mvgamlss("~ 1", nu="~ transformed(lag(wind))", data=TRAIN, transform=transform, **options)


@pytest.mark.parametrize("transform", ["log", Transform("logit", -1, "12 + precipitation")])
def test_dask_frames_give_the_same_model(transform):
    options = {"transform": transform, "forget": 0.01}
    expected = gamlss("wind ~ temp_min", data=TRAIN, **options)
    fit = gamlss("wind ~ temp_min", data=dd.from_pandas(TRAIN, 3), **options)
    assert_allclose(fit.loglik, expected.loglik)
    lazy = dd.from_pandas(TEST, 2)
    assert_allclose(fit.predict(lazy).logpdf(lazy).compute(), expected.predict(TEST).logpdf(TEST))


def test_an_atom_has_no_jacobian_and_a_zero_without_one_warns():
    transform = Transform("sqrt", scale=4)
    fit = gamlss("precipitation ~ wind", family="ZAGA", data=TRAIN, transform=transform)
    assert_allclose(fit.predict(TRAIN).logpdf(TRAIN).sum(), fit.loglik)
    dry = TRAIN["precipitation"] == 0
    assert_allclose(fit.predict(TRAIN[dry]).logpdf(TRAIN[dry]), np.log(dry.mean()))
    with pytest.warns(DataWarning, match="reaches 0"):
        gamlss("precipitation ~ wind", data=TRAIN, transform="sqrt")


@pytest.mark.parametrize(
    ("transform", "change", "message"),
    [
        ("log", {"wind": 0.0}, "'wind' is 0 in row 2013-01-15.*domain of the log"),
        (Transform("log", bounds=(None, 20)), {"wind": 21.0}, "outside its bounds"),
        (Transform("asinh", scale="temp_max + 20"), {"temp_max": -20.0}, "scale.*must be positive"),
    ],
)
def test_a_row_outside_the_transform_is_refused_and_changes_nothing(transform, change, message):
    fit = gamlss("wind ~ temp_min", data=TRAIN, transform=transform)
    before = fit.loglik
    with pytest.raises(DataError, match=message):
        fit.update(TEST[:1].assign(**change))
    assert fit.loglik == before


@pytest.mark.parametrize(
    ("transform", "message"),
    [
        ("Log", "Did you mean 'log'"),
        (np.log, "transform must be a kind"),
        ({"wnd": "log"}, "Did you mean 'wind'"),
        (Transform("log", "rolling(wind, 3)"), "Add lag"),
        (Transform("log", "wind / 2"), "own response"),
        (Transform("log", "lag(wind, [1, 2])"), "one expression"),
        (Transform("asinh", "transformed(lag(wind))"), "cannot use transformed"),
        (Transform("asinh", scale="lag(precipitation)"), "must be positive"),
    ],
)
def test_a_wrong_transform_is_named(transform, message):
    with pytest.raises((ArgumentError, DataError, FormulaError), match=message):
        gamlss("wind ~ transformed(lag(wind))", data=TRAIN, transform=transform)


def test_counts_and_responses_with_lags_are_refused():
    with pytest.raises(ArgumentError, match="counts"):
        gamlss("wind ~ 1", family="PO", data=TRAIN.round(), transform="sqrt")
    with pytest.raises(FormulaError, match=r"center='lag\(y\)'"):
        gamlss("I(wind - lag(wind)) ~ 1", data=TRAIN)
