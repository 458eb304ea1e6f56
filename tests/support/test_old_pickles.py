"""The first release wrote the files in `released_pickles`. Never write them anew."""

import pickle
from pathlib import Path

import pytest

from gamlss_mv import StorageError
from gamlss_mv.combination import inputs
from gamlss_mv.model import fitted

PICKLES = Path(__file__).parents[1] / "released_pickles"


@pytest.mark.parametrize("name", ["model", "estimator", "combination", "regression"])
def test_a_pickle_of_the_first_release_says_how_to_carry_it_over(name):
    with pytest.raises(StorageError, match=r"earlier release.*save\(path\).*load\(path\)"):
        pickle.loads((PICKLES / f"{name}.pickle").read_bytes())


@pytest.mark.parametrize("module", [fitted, inputs])
def test_other_names_are_missing_as_usual(module):
    assert not hasattr(module, "absent")
