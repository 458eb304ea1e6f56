import copy

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import ConvergenceWarning, JohnsonSU, gamlss

FORMULAS = {"sigma": "~ x + z", "nu": "~ 1", "tau": "~ x", "family": "JSU"}


@pytest.fixture(scope="module")
def data():
    rng = np.random.default_rng(2)
    x, z = rng.uniform(-1, 1, 540), rng.normal(size=540)
    p = {"mu": z, "sigma": np.ones(540), "nu": np.full(540, 1.5), "tau": np.exp(0.5 - 0.5 * x)}
    return pd.DataFrame({"x": x, "z": z, "y": JohnsonSU().quantile(rng.random(540), p)})


@pytest.fixture(scope="module")
def first(data):
    return gamlss("y ~ x + z", **FORMULAS, data=data[:500])


def with_extreme_tails(fit, rows):
    rows = rows.assign(x=3.6)
    assert np.max(fit.predict(rows).params["tau"]) < 0.25
    return rows


def eigenvalues_of_sigma(fit):
    return np.linalg.eigvalsh(fit._learned.state.block(fit._setup.layout(fit._learned.size), 1))


def test_a_row_with_extreme_tails_leaves_the_past_its_digits(first, data):
    fit, before = copy.deepcopy(first), eigenvalues_of_sigma(first)
    with pytest.warns(ConvergenceWarning, match="collapsed"):  # Its centre is a needle.
        fit.update(with_extreme_tails(fit, data[500:501]))
    after = eigenvalues_of_sigma(fit)
    # Those of a matrix and of its sum with one of rank one interlace.
    assert (before <= after).all()
    assert (after[:-1] <= before[1:]).all()
    assert after[-1] < 1e9


def test_so_does_such_a_row_in_a_batch(first, data):
    fit, before = copy.deepcopy(first), eigenvalues_of_sigma(first)
    fit.update(pd.concat([with_extreme_tails(fit, data[500:501]), data[501:]]))
    after = eigenvalues_of_sigma(fit)
    assert (before <= after).all()
    assert after[-1] < 1e9
