import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

from gamlss_mv.design.design import Design
from gamlss_mv.design.plan import Equation
from gamlss_mv.formula.responses import parse_responses

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("quick")

REFERENCE = Path(__file__).resolve().parent / "reference"
THIRD_PARTY = Path(os.environ.get("GAMLSS_MV_DATA", REFERENCE.parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data_file():
    """Find a reference result or a data set by its file name. Only third-party data can skip."""

    def find(name):
        if name.endswith(".json") or name.startswith("simulated_"):
            return REFERENCE / name
        if (THIRD_PARTY / name).exists():
            return THIRD_PARTY / name
        reason = f"the third-party data {name} are neither in $GAMLSS_MV_DATA nor in ../shared/data"
        if os.environ.get("CI"):
            pytest.fail(reason)
        pytest.skip(reason)

    return find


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
