"""A row that is added straight onto the past teaches what it does through the general sums."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import MvNormal, MvT, gamlss, mvgamlss
from gamlss_mv.fitting import one_row
from gamlss_mv.fitting.objective import Objective

JOINT = ("cbind(a, b, c) ~ x + z + I(x * z) + I(x^2) + I(z^2)", "~ z", "~ x")
MODELS = {
    "t, joint means": lambda data: mvgamlss(*JOINT, family=MvT("MCD"), data=data, forget=0.01),
    "normal, LASSO": lambda data: mvgamlss(
        *JOINT, family=MvNormal("CD"), data=data, penalty="lasso", mean_fit="marginal"
    ),
    "smooth": lambda data: gamlss("a ~ s(x) + z", "~ z", family="TF", data=data),
}


@pytest.mark.parametrize("name", MODELS)
def test_both_ways_give_the_same_model(name, monkeypatch):
    rng = np.random.default_rng(0)
    x, z = rng.uniform(-1, 1, (2, 310))
    y = rng.standard_t(6, (310, 3)) @ np.triu(np.ones((3, 3))) + np.sin(2 * x)[:, None]
    data = pd.DataFrame(y, columns=["a", "b", "c"]).assign(x=x, z=z)

    def learned():
        fit = MODELS[name](data[:300])
        for row in range(300, 310):
            fit.update(data[row : row + 1], weights=[1.0, 0.4, 2.5][row % 3])
        return fit._learned.state

    with monkeypatch.context() as patch:
        patch.setattr(Objective, "_add_rows", _only_in_first_fits(Objective._add_rows))
        direct = learned()
    monkeypatch.setattr(Objective, "_direct_row", lambda self: None)
    monkeypatch.delattr(one_row, "add_row")
    general = learned()
    for ours, theirs in zip(_arrays(direct), _arrays(general), strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-9)


def _only_in_first_fits(method):
    def checked(objective, *arguments):
        assert not objective.has_past
        return method(objective, *arguments)

    return checked


def _arrays(state):
    return state.coef, state.gradient, state.memory, *state.grams, state.loglik
