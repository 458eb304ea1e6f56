import json
import pickle

import numpy as np
import pytest

from gamlss_mv.families.links import Log
from gamlss_mv.families.univariate import Binomial, Normal, StudentT, family_from_state, get_family
from gamlss_mv.families.univariate.base import family_state
from gamlss_mv.families.univariate.registry import FAMILIES
from gamlss_mv.support.errors import ArgumentError, StorageError


class OwnNormal(Normal):
    pass


class OwnLog(Log):
    pass


@pytest.mark.parametrize("spelling", ["TF", "tf", "StudentT", "studentt", StudentT, StudentT()])
def test_finds_a_family(spelling):
    assert get_family(spelling) == StudentT() != StudentT(links={"nu": "logshiftto2"})


def test_suggests_the_close_name():
    with pytest.raises(ArgumentError, match="Did you mean 'JohnsonSU'"):
        get_family("JonsonSU")
    with pytest.raises(ArgumentError, match="Unknown univariate family None"):
        get_family(None)


@pytest.mark.parametrize(
    "family",
    [
        *map(get_family, FAMILIES),
        Binomial(trials="n"),
        Binomial(trials=np.int64(4)),
        StudentT({"nu": Log(2.1)}),
    ],
    ids=repr,
)
def test_survives_json_and_pickle(family):
    again = family_from_state(json.loads(json.dumps(family_state(family))))
    assert again == family == pickle.loads(pickle.dumps(family))
    assert again.known == family.known


@pytest.mark.parametrize("family", [OwnNormal(), Normal(links={"sigma": OwnLog()})])
def test_own_code_must_be_passed_again(family):
    state = json.loads(json.dumps(family_state(family)))
    assert family_from_state(state, custom=family) is family
    with pytest.raises(StorageError, match="custom (family OwnNormal|link OwnLog)"):
        family_from_state(state)
    with pytest.raises(StorageError, match="differs"):
        family_from_state(state, custom=Normal())


@pytest.mark.parametrize("key", ["family", "links", "settings"])
@pytest.mark.parametrize("value", [None, "x", [1], {"x": 1}])
def test_damaged_state_is_refused(key, value):
    with pytest.raises(StorageError):
        family_from_state({**family_state(Normal()), key: value})


def test_repr_shows_what_differs_from_the_defaults():
    assert repr(Normal()) == "Normal()"
    assert repr(Binomial({"mu": "probit"}, trials="n")) == (
        "Binomial(trials='n', links={'mu': Probit()})"
    )


def test_caps_and_start_stay_within_reach_of_the_links():
    family = StudentT(links={"nu": "logshiftto2", "sigma": "logshiftto1"})
    assert 2 < family.caps["nu"][0] < 2.001
    assert family.start(np.zeros(1), np.full(1, 0.01))["sigma"] > 1
