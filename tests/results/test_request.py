"""A model gives back what it was asked for, and that fits it again."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import (
    ArgumentError,
    Control,
    ConvergenceWarning,
    GaussianCopula,
    Lasso,
    MvNormal,
    MvT,
    Transform,
    gamlss,
    load,
    mvgamlss,
)
from gamlss_mv.model.request import arguments_of, specify

rng = np.random.default_rng(0)
DATA = pd.DataFrame(rng.normal(size=(150, 6)), columns=["y_0", "y_1", "y_2", "x_0", "x_1", "x_2"])
DATA["y_1"] += DATA["y_0"]
DATA = DATA.assign(k=rng.integers(0, 6, 150), t=rng.gamma(2, size=150), seen=DATA["x_0"] < 1)
TEMPLATES = {"mu": "y_{i} ~ x_{*}", "components": range(3)}

CASES = {
    "templates": {
        "mu": "y_{i} ~ transformed(lag(y_{i}, [1, 2])) + x_{*}",
        "components": range(3),
        "sigma": {1: "~ x_{i}", "default": "~ 1"},
        "dependence": {(2, 0): None, "default": "~ x_{j}"},
        "penalty": {"mu": Lasso(criterion="aic", unpenalized=["x_{i}"])},
        "forget": 0.01,
        "transform": Transform("asinh", center="lag(y_{i})", bounds=(-99, None)),
    },
    "functions": {
        "mu": lambda i: f"~ x_{i}",
        "response": "y_{i}",
        "components": range(3),
        "sigma": lambda i: "~ x_{i}",
        "dependence": lambda i, j: "~ 1" if i - j == 1 else None,
    },
    "factors": {**TEMPLATES, "family": MvNormal("FA"), "dependence": lambda i, k: "~ 1"},
    "ar1": {"mu": ["y_0 ~ x_0", "y_1 ~ 1"], "family": MvNormal("AR1"), "weights": "t"},
    "mixed": {
        "mu": "cbind(y_0, k) ~ x_0",
        "sigma": lambda label: "~ x_1",
        "dependence": None,
        "family": GaussianCopula({"k": "PO", "default": "NO"}),
    },
    "trials": {"mu": "cbind(k, 5 - k) ~ x_0", "family": "BI"},
    "survival": {"mu": "Surv(t, seen) ~ x_1", "family": "WEI", "penalty": "ridge"},
}


def fitter(name):
    return gamlss if name in ("trials", "survival") else mvgamlss


@pytest.mark.parametrize("name", CASES)
def test_the_arguments_fit_the_same_model(name, tmp_path):
    fit = fitter(name)(**CASES[name], data=DATA)
    for key, given in CASES[name].items():
        if key not in ("family", "components") and not callable(given):
            assert {**fit.formulas, **fit.settings}[key] == given
    fit.save(tmp_path / "model")
    for twin in (load(tmp_path / "model"), pickle.loads(pickle.dumps(fit))):
        assert (twin.formulas, twin.settings) == (fit.formulas, fit.settings)
    assert fitter(name)(**fit.formulas, **fit.settings, data=DATA).coef().equals(fit.coef())

    spec = fit._setup.spec
    formulas, settings = arguments_of(replace(spec, request=None))  # As from a file of version 1.
    assert specify(formulas, **settings).entries == spec.entries


def test_a_function_is_given_back_as_what_it_returned():
    formulas = mvgamlss(**CASES["functions"], data=DATA).formulas
    assert formulas["sigma"] == "~ x_{i}" and formulas["mu"][2] == "~ x_2"
    assert formulas["dependence"] == {(1, 0): "~ 1", (2, 1): "~ 1", "default": None}


def test_nobody_changes_a_model_through_its_arguments():
    sigma = {"default": "~ 1"}
    fit = mvgamlss(**TEMPLATES, sigma=sigma, data=DATA)
    sigma.clear(), fit.formulas["sigma"].clear(), fit.settings["components"].clear()
    assert fit.formulas["sigma"] == {"default": "~ 1"} and fit.settings["components"] == [0, 1, 2]
    assert fit.responses == ["y_0", "y_1", "y_2"]


def test_a_refit_reports_its_own_terms():
    refit = gamlss("y_1 ~ y_0 + x_2", data=DATA, penalty="lasso").refit(DATA)
    assert refit.formulas["mu"] == "y_1 ~ 1 + y_0" and refit.settings["penalty"] is None


def test_an_array_of_weights_is_left_to_the_caller():
    fit = gamlss("y_1 ~ y_0", data=DATA, weights=DATA["t"].to_numpy())
    assert gamlss(**fit.formulas, **fit.settings, data=DATA, weights="t").loglik == fit.loglik


def test_a_file_cannot_report_formulas_that_its_model_lacks(tmp_path):
    fit = gamlss("y_1 ~ y_0", data=DATA)
    spec = fit._setup.spec
    spec.request.formulas["mu"] = "y_1 ~ x_0"
    fit.save(tmp_path / "model")
    assert load(tmp_path / "model").formulas["mu"] == "y_1 ~ y_0"


def test_files_of_version_1_have_their_formulas_written_out():
    paths = sorted((Path(__file__).parents[1] / "model/saved/version_1").glob("*.zip"))
    models = [model for model in map(load, paths) if hasattr(model, "formulas")]
    assert len(models) > 3
    for fit in models:
        assert fit.trace.empty
        again = specify(fit.formulas, **{"weights": None, **fit.settings})
        assert again.entries == fit._setup.spec.entries and again.responses.names == fit.responses


@pytest.mark.parametrize("family", ["MvT", "mvt()", MvT])
def test_a_family_may_be_a_name_or_a_class(family):
    assert mvgamlss("y_0 + y_1 ~ 1", family=family, data=DATA).family == MvT()


@pytest.mark.parametrize(("family", "message"), [(GaussianCopula, "margins"), ("MvNorm", "mean")])
def test_other_names_are_refused(family, message):
    with pytest.raises(ArgumentError, match=message):
        mvgamlss("y_0 + y_1 ~ 1", family=family, data=DATA)


def test_a_forecast_at_another_size_is_that_of_its_own_fit():
    fit = mvgamlss(**TEMPLATES, family=MvNormal(band="auto"), data=DATA[:-1]).update(DATA[-1:])
    assert fit.structure_path["selected"].tolist() == [False, True, False]
    for size in (0, 2):
        alone = mvgamlss(**TEMPLATES, family=MvNormal(band=size), data=DATA[:-1]).update(DATA[-1:])
        assert np.allclose(
            fit.predict(DATA, size=size).logpdf(DATA), alone.predict(DATA).logpdf(DATA)
        )
    with pytest.raises(ArgumentError, match=r"structure_path \(0, 1, 2\), not 3"):
        fit.predict(DATA, size=3)


def test_the_trace_has_the_deviance_of_fits_that_stop_early(tmp_path):
    model = {"mu": "t ~ x_0", "sigma": "~ x_1", "family": "TF", "transform": "sqrt", "data": DATA}
    fit = gamlss(**model)
    trace = fit.trace.set_index("sweep")["deviance"]
    assert f"after {len(trace)} sweeps" in str(fit.summary())
    assert np.isclose(trace.iloc[-1], -2 * fit.loglik) and (trace.diff().iloc[1:] < 1e-9).all()
    with pytest.warns(ConvergenceWarning):
        assert np.isclose(trace[2], -2 * gamlss(**model, control=Control(max_iter=2)).loglik)
    fit.update(DATA[:1]).save(tmp_path / "model")
    assert load(tmp_path / "model").trace["deviance"].tolist() == trace.tolist()
    assert np.isclose(fit.update(DATA[:20]).trace["deviance"].iloc[-1], -2 * fit.loglik)
