"""Every family through `gamlss`: against R, online, in other units and at its limits."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from gamlss_mv import gamlss
from gamlss_mv.families.univariate import Binomial, Family, get_family
from gamlss_mv.families.univariate.registry import FAMILIES

WITH_REFERENCE = [
    code for code in FAMILIES if code not in ("JSUo", "GEV", "GPD", "Tweedie", "ZANBI")
]
every_family = pytest.mark.parametrize("code", WITH_REFERENCE)
UNBOUNDED = [
    code
    for code in WITH_REFERENCE
    if not get_family(code).discrete and get_family(code).response_range[1] == np.inf
]


@pytest.fixture
def example(code, data_file):
    """R's result, its data, and the arguments that repeat its fit."""
    references = json.loads(data_file("gamlss_univariate.json").read_text())
    reference = (references | json.loads(data_file("gamlss_more_families.json").read_text()))[code]
    family = FAMILIES[code](trials=reference["trials"]) if "trials" in reference else code
    arguments = {name: reference[name] for name in reference["links"]} | {"family": family}
    return reference, pd.read_csv(data_file(reference["data"])), arguments


def response(reference):
    return reference["mu"].partition("~")[0].strip()


@every_family
def test_fit_matches_r(example):
    reference, data, arguments = example
    fit = gamlss(**arguments, data=data)
    assert fit.converged
    assert -1e-4 < fit.loglik - reference["loglik"] < 1e-2
    expected = np.array([value for coef in reference["coef"].values() for value in coef.values()])
    table = fit.coef()
    errors = np.array(reference.get("std_error", table.std_error), dtype=float)
    scale = np.fmax(np.abs(expected), errors)
    assert_allclose(table.estimate / scale, expected / scale, rtol=0, atol=1e-3)
    assert_allclose(table.std_error, errors, rtol=0.01)


@every_family
@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # Not every family suits.
def test_updates_end_near_the_batch_fit(example, code):
    reference, data, arguments = example
    data = data.sample(frac=1, random_state=0)
    half = len(data) // 2
    fit = gamlss(**arguments, data=data[:half])
    for row in range(half, half + 10):
        fit.update(data[row : row + 1])
    for row in range(half + 10, len(data), 50):
        fit.update(data[row : row + 50])
    loss = reference["loglik"] - fit.predict(data).logpdf(data).sum()
    expected_without_updates = reference["df"] / 2
    assert loss < expected_without_updates / 4


@pytest.mark.parametrize("code", UNBOUNDED)
@pytest.mark.parametrize("unit", [1e-8, 1e8])
def test_units_do_not_matter(example, code, unit):
    reference, data, arguments = example
    name = response(reference)
    fit = gamlss(**arguments, data=data.assign(**{name: data[name] * unit}))
    densities = np.sum(~np.isin(data[name], get_family(code).atoms))
    assert_allclose(fit.loglik + densities * np.log(unit), reference["loglik"], rtol=0, atol=1e-3)


@pytest.mark.parametrize(
    ("code", "limit", "values"),
    [
        *[(code, "NO", (1.0, 2.0)) for code in ("TF", "JSU", "ST3", "SHASHo", "PE")],
        ("BCT", "LOGNO", (1.0, 0.2)),
        ("NBI", "PO", (4.0,)),
        ("ZIP", "PO", (4.0,)),
        ("ZINBI", "PO", (4.0,)),
        ("PIG", "PO", (4.0,)),
        ("GG", "LOGNO", (1.0, 0.2)),
        ("ZAGA", "GA", (4.0, 0.5)),
        ("BEINF", "BE", (0.4, 0.3)),
    ],
)
@pytest.mark.parametrize("seed", range(3))
def test_data_from_a_limit_of_the_family_converge(code, limit, values, seed):
    simple = get_family(limit)
    p = dict(zip(simple.parameters, values, strict=True))
    data = pd.DataFrame({"y": simple.sample(np.random.default_rng(seed), (300,), p)})
    fit = gamlss("y ~ 1", data=data, family=code)
    assert fit.converged
    assert fit.loglik > gamlss("y ~ 1", data=data, family=limit).loglik - 1e-3
    for row in range(5):
        fit.update(data[row : row + 1])
    assert fit.predict(data).logpdf(data).sum() > simple.logpdf(data.y, p).sum() - 1


def test_a_column_of_trials_equals_the_single_trials():
    rng = np.random.default_rng(0)
    single = pd.DataFrame({"x": np.repeat(np.linspace(-1, 1, 30), rng.integers(1, 9, 30))})
    single["y"] = rng.binomial(1, 0.5 + 0.3 * single.x)
    grouped = single.groupby("x").y.agg(y="sum", n="size").reset_index()
    fit = gamlss("y ~ x", data=grouped, family=Binomial(trials="n"))
    expected = gamlss("y ~ x", data=single, family="BI").coef().estimate
    assert_allclose(fit.coef().estimate, expected, rtol=1e-4)


@pytest.mark.parametrize("code", ["TF", "GA", "NBI"])
def test_a_family_of_a_log_density_alone_matches_r(example, code):
    (reference, data, arguments), known = example, get_family(code)

    class Own(Family):
        default_links = known.default_links
        response_range, discrete = known.response_range, known.discrete

        def logpdf(self, y, p):
            return known.logpdf(y, p)

    fit = gamlss(**{**arguments, "family": Own()}, data=data)
    assert_allclose(fit.loglik, reference["loglik"], rtol=0, atol=1e-4)


def test_both_forms_of_johnsons_su_give_one_fit_without_covariates(data_file):
    data = pd.read_csv(data_file("simulated_univariate.csv"))
    ours, original = (gamlss("jsu ~ 1", family=code, data=data) for code in ("JSU", "JSUo"))
    assert original.loglik == pytest.approx(ours.loglik, abs=1e-5)
