import copy
import json
import pickle

import numpy as np
import pytest
from formulaic.transforms import stateful_transform
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from gamlss_mv.design.design import Design
from gamlss_mv.support.errors import GamlssError, StorageError

FORMULA = (
    "cbind(y, log(w)) ~ g * scale(x) + C(k, contr.sum) + k + poly(z, 2) + bs(center(x), df=5)"
    " + cr(z, df=3) + s(x, by=h, df=3) + s(z, bs='cc', period=2) + s(x, z) + s(g, bs='re')"
    " + offset(np.sqrt(z)) + I(x^2) + I(g == 'a') + C(flag) + np.maximum(`x`, 0)"
)


def through_json(state):
    arrays = []

    def set_aside(array):
        assert type(array) is np.ndarray and array.dtype.kind in "fiub"
        arrays.append(array)
        return {"array": len(arrays) - 1}

    text = json.dumps(state, default=set_aside, allow_nan=False)
    return json.loads(text, object_hook=lambda d: arrays[d["array"]] if "array" in d else d)


@pytest.fixture(scope="module")
def fitted(learn, make_frame):
    design, _ = learn(FORMULA, make_frame().eval("w = z + y**2"), weights="z")
    return design, make_frame(9, seed=1).eval("w = z + y**2")


@pytest.mark.parametrize(
    "restore",
    [
        lambda design: Design.from_state(through_json(design.to_state())),
        lambda design: pickle.loads(pickle.dumps(design)),
    ],
    ids=["state", "pickle"],
)
def test_a_restored_design_is_exact(fitted, restore):
    design, new = fitted
    again = restore(design)
    for field in ("x", "y", "weights"):
        assert_array_equal(getattr(again.rows(new), field), getattr(design.rows(new), field))
    assert repr(again.elements) == repr(design.elements)
    assert again.term_variables(0, "g:scale(x)") == design.term_variables(0, "g:scale(x)")
    reader = pickle.loads(pickle.dumps(again.response_reader))
    assert_array_equal(reader(new[["y", "w"]]), design.rows(new).y)


def test_no_rows_are_kept(learn, make_frame):
    formula = "y ~ g + s(x) + scale(z)"
    small, large = (len(pickle.dumps(learn(formula, make_frame(n))[0])) for n in (60, 6000))
    assert small == large


def test_context_must_be_passed_again(learn, frame):
    @stateful_transform
    def log(x, _state=None):  # It hides a built-in, which must not step in after loading.
        return x - _state.setdefault("low", x.min())

    design, rows = learn("y ~ log(z) + exp(x)", frame, context={"log": log, "unused": lambda: 0})
    with pytest.raises(StorageError, match="context={'log'"):
        Design.from_state(design.to_state())
    again = Design.from_state(design.to_state(), context={"log": log, "exp": np.sin})
    assert_array_equal(again.rows(frame[:3]).x, rows.x[:, :3])


def test_methods_need_trust(learn, frame):
    design, rows = learn("y ~ x.abs()", frame)
    with pytest.raises(StorageError, match="trusted=True"):
        Design.from_state(design.to_state())
    assert_array_equal(Design.from_state(design.to_state(), trusted=True).rows(frame).x, rows.x)


@pytest.mark.parametrize(
    "code",
    [
        *("print(x)", "I(np.load('a.npy'))", "I(x.__class__)", "I((lambda: x)())", "I(np)"),
        *("I([v for v in x])", "I(x[0])", "I(f'{x}')", "I([0] * 9)", "scale(x, _state={})"),
        *("I(np.log.__self__)", "I(log(x)(x))", "I(_states)"),
    ],
)
def test_the_allow_list(learn, frame, code):
    state = learn("y ~ I(x)", frame)[0].to_state()
    state["factors"][0]["expression"]["code"] = code
    state["factors"][0]["expression"]["variables"].append(["print", "number"])
    with pytest.raises(StorageError, match="trusted=True"):
        Design.from_state(state)


def places(value):
    """Yield every place in a state, but only the start of long lists of like things."""
    for key in value if isinstance(value, dict) else range(len(value) if len(value) < 30 else 2):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


@settings(max_examples=150)
@given(st.data(), st.sampled_from([None, -7, 10**6, "?", [], {}, 0.5]))
def test_a_damaged_state_loads_whole_or_not_at_all(fitted, data, junk):
    state = copy.deepcopy(fitted[0].to_state())
    options = list(places(state))
    holder, key = options[data.draw(st.integers(0, len(options) - 1))]
    holder[key] = junk
    try:
        design = Design.from_state(state)
        rows = design.rows(fitted[1])
    except GamlssError:
        return
    for element in design.elements:
        assert 0 <= element.columns.min() <= element.columns.max() < len(rows.x)
