"""A few of the random models that benchmarks/random_models.py runs by the thousand."""

import runpy
from pathlib import Path

import pytest

SCRIPT = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks" / "random_models.py"))


# The seeds outside the range once gave raw errors.
@pytest.mark.parametrize("seed", [*range(40, 60), 7, 327, 831, 1029, 1092, 1241])
def test_a_random_model_fits_warns_or_explains(seed):
    assert SCRIPT["outcome"](seed) in SCRIPT["GOOD"]
