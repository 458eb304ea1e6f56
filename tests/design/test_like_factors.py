"""A few rows are evaluated by groups of like factors, and many rows factor by factor."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from gamlss_mv import DataError, gamlss, mvgamlss
from gamlss_mv.design.like_factors import LikeArithmetic, LikeSplines

NAMES = [f"{name}_{label}" for name in "yxz" for label in "abc"]
DATA = pd.DataFrame(np.random.default_rng(0).uniform(1, 2, (300, 9)), columns=NAMES)
TERMS = (
    "s(x_{i}, k=6) + s(z_{i}, k=5, bs='cr') + s(log(z_{i} + x_a), k=6) + s(x_a, k=6, by=z_{i})"
    " + log(x_{i}) + I(z_{i} / x_{i}):z_a + I(x_{i} / z_{i}) + scale(x_{i} * z_b) + I(x_{i} > 1.5)"
)


@pytest.fixture(scope="module")
def fit():
    return mvgamlss("y_{i} ~ " + TERMS, components=list("abc"), data=DATA, mean_fit="marginal")


def test_few_rows_get_the_values_of_many(fit):
    design = fit._setup.design
    rows = 3 * DATA[:60] - 2.9  # Also beyond both ends of the splines.
    together = design.covariates(rows)[0]
    for size in (1, 20):
        parts = [design.covariates(rows[at : at + size])[0] for at in range(0, 60, size)]
        assert_array_equal(np.hstack(parts), together)
    assert {LikeArithmetic, LikeSplines} <= set(map(type, design._covariates._groups[0]))


def test_time_functions_count_as_columns():
    terms = "s(lag(x_{i}), k=5) + sqrt(abs(x_{i} - lag(z_{i}, 2))) + log(ewm(x_{i}, 3) / x_a)"
    fit = mvgamlss("y_{i} ~ " + terms, components=list("abc"), data=DATA[:250])
    assert_allclose(fit.predict(DATA[250:255]).mean(), fit.predict(DATA[250:]).mean()[:5], 1e-13)
    assert len(fit._setup.design._covariates._groups[0]) == 3


def test_names_in_q_keep_their_columns():
    terms = "I(x_a - 2 * x_b * Q('x_a')) + I(x_b - 2 * x_a * Q('x_a')) + log(z_a)"
    fit = gamlss("y_a ~ " + terms, data=DATA)
    assert_allclose(fit.predict(DATA[:5]).mean(), fit.predict(DATA).mean()[:5], 1e-13)


def test_an_error_names_the_factor_at_fault(fit):
    with pytest.raises(DataError, match=r"log\(x_c\) is not finite in row 1"):
        fit.predict(DATA[:2].assign(x_c=[1, -1]))
