import numpy as np
import pandas as pd
import pytest

from gamlss_mv.formula import Design, Equation, parse_responses


@pytest.fixture(scope="session")
def learn():
    """Learn a design as gamlss() would, with an optional formula for sigma."""

    def run(mu, data, sigma=None, response=None, **options):
        responses = parse_responses(mu, response=response)
        equations = [
            Equation("mu", str(label), formula)
            for label, formula in zip(responses.labels, responses.formulas, strict=True)
        ]
        if sigma:
            equations.append(Equation("sigma", str(responses.labels[0]), sigma))
        return Design.learn(equations, responses, data, **options)

    return run


@pytest.fixture(scope="session")
def make_frame():
    def make(n=60, seed=0):
        rng = np.random.default_rng(seed)
        return pd.DataFrame(
            {
                "y": rng.normal(size=n),
                "x": rng.normal(size=n),
                "z": rng.uniform(1, 3, n),
                "k": rng.permutation(np.arange(n) % 4),
                "flag": rng.permutation(np.arange(n) % 2 == 0),
                "g": rng.permutation(np.resize(["b", "a", "c"], n)),
                "h": pd.Categorical(rng.permutation(np.resize(["u", "v"], n)), ["v", "u"]),
            }
        )

    return make


@pytest.fixture
def frame(make_frame):
    return make_frame()
