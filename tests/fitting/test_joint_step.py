import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from gamlss_mv import GeneralisedBeta2, gamlss
from gamlss_mv.fitting import joint_step


def test_it_finds_the_same_optimum_in_fewer_sweeps(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.normal(size=joint_step.FEWEST_ROWS)
    p = {"mu": np.exp(0.3 * x), "sigma": 3.0, "nu": np.exp(0.2 * x), "tau": 1.2}
    data = pd.DataFrame({"x": x, "y": GeneralisedBeta2().sample(rng, x.shape, p)})
    model = {"mu": "y ~ x", "sigma": "~ x", "nu": "~ x", "tau": "~ x", "family": "GB2"}
    joint = gamlss(**model, data=data)
    monkeypatch.setattr(joint_step, "FEWEST_ROWS", np.inf)
    plain = gamlss(**model, data=data)
    assert_allclose(joint.coef().estimate, plain.coef().estimate, atol=1e-4)
    assert joint._learned.state.sweeps < 0.6 * plain._learned.state.sweeps
