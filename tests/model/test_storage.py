import hashlib
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from datetime import date

import numpy as np
import pandas as pd
import pytest
import saved_models
from hypothesis import given, settings
from hypothesis import strategies as st
from saved_models import FOLDER, MODELS, SINCE, fitted, pool, results, weather
from textbook import regression_data

from gamlss_mv import (
    Control,
    ConvergenceWarning,
    Family,
    GamlssError,
    Link,
    MvNormal,
    StorageError,
    gamlss,
    load,
    mvgamlss,
)
from gamlss_mv.support import archive

NAMES = [*MODELS, "combination"]


def members(path):
    with zipfile.ZipFile(path) as file:
        return {name: file.read(name) for name in file.namelist()}


def zipped(path, contents, sign=False):
    """Write a zip. With `sign`, its checksums fit, as they would in a forged file."""
    if sign:
        manifest = json.loads(contents["manifest.json"])
        others = {name: data for name, data in contents.items() if name != "manifest.json"}
        manifest["sha256"] = {
            name: hashlib.sha256(data).hexdigest() for name, data in others.items()
        }
        contents = {**others, "manifest.json": json.dumps(manifest)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as file:
        for name, data in contents.items():
            file.writestr(name, data)
    return path


@pytest.fixture
def path(tmp_path):
    gamlss("temp_max ~ log(wind)", data=weather()).save(tmp_path / "model.zip")
    return tmp_path / "model.zip"


@pytest.mark.parametrize(
    ("version", "name"),
    [(v, name) for name in NAMES for v in range(SINCE.get(name, 1), archive.VERSION + 1)],
)
def test_models_of_every_format_version_give_their_stored_predictions(version, name):
    folder = FOLDER / f"version_{version}"
    ours, stored = (
        results(load(folder / f"{name}.zip")),
        json.loads((folder / f"{name}.json").read_text()),
    )
    np.testing.assert_allclose(ours[0], stored[0], rtol=1e-9)
    # An update by several rows iterates to a tolerance.
    np.testing.assert_allclose(ours[1], stored[1], rtol=1e-3, atol=1e-3)


@pytest.mark.filterwarnings("ignore:The model has learned up to")
def test_a_new_process_predicts_and_updates_to_the_bit(tmp_path):
    expected = []
    for name in NAMES:
        model = pool() if name == "combination" else fitted(name)
        # Time functions refuse a row a second time.
        if name not in ("combination", "series", "partial"):
            model.update(weather()[399:400])
        model.save(tmp_path / name)
        expected.append(results(model))
    code = (
        "import json, sys, gamlss_mv, saved_models;"
        "print(json.dumps([saved_models.results(gamlss_mv.load(p)) for p in sys.argv[1:]]))"
    )
    environment = {**os.environ, "PYTHONPATH": os.path.dirname(saved_models.__file__)}
    command = [sys.executable, "-c", code, *(str(tmp_path / name) for name in NAMES)]
    assert json.loads(subprocess.check_output(command, env=environment)) == expected


@pytest.mark.parametrize("name", MODELS)
def test_a_loaded_model_is_whole(name, tmp_path):
    fit = fitted(name)
    fit.save(tmp_path / "a")
    loaded = load(tmp_path / "a")
    assert str(loaded.summary()) == str(fit.summary()) and loaded.family == fit.family
    pd.testing.assert_frame_equal(loaded.coef(), fit.coef())
    assert loaded.fit_again(weather()[:400]).loglik == fit.loglik
    loaded.save(tmp_path / "b")
    assert (tmp_path / "a").read_bytes() == (tmp_path / "b").read_bytes()


def test_a_kept_factor_and_odd_labels_survive(tmp_path):
    data = regression_data(300, 70).assign(**{"y_2020-01-01": lambda d: d["y"]}).drop(columns="y")
    fit = mvgamlss("y_{i} ~ .", components=[date(2020, 1, 1)], data=data[:290]).update(
        data[290:291]
    )
    fit.save(tmp_path / "a")
    pd.testing.assert_frame_equal(
        load(tmp_path / "a").update(data[291:292]).coef(),
        fit.update(data[291:292]).coef(),
        check_exact=True,
    )


def test_the_file_is_json_and_arrays_without_rows(tmp_path):
    sizes = []
    for rows in (300, 30_000):
        gamlss("y ~ s(x0, k=6) + bs(x1, df=4)", data=regression_data(rows)).save(tmp_path / "a")
        sizes.append((tmp_path / "a").stat().st_size)
    assert sizes[1] < 1.05 * sizes[0]
    for name, data in members(tmp_path / "a").items():
        if name.endswith(".json"):
            assert isinstance(json.loads(data, parse_constant=pytest.fail), dict)
        else:
            assert np.load(io.BytesIO(data), allow_pickle=False).dtype.kind in "fi"


def test_a_failed_save_leaves_the_old_file_and_no_litter(path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    path.chmod(0o640)
    before, other = path.read_bytes(), fitted("lra")
    with monkeypatch.context() as patch, pytest.raises(StorageError, match="No space left"):
        patch.setattr(os, "fsync", full)
        other.save(path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]
    other.save(path)
    assert path.stat().st_mode & 0o777 == 0o640 and load(path).loglik == other.loglik


def test_missing_files_and_folders(tmp_path):
    with pytest.raises(FileNotFoundError, match="nothing.zip"):
        load(tmp_path / "nothing.zip")
    with pytest.raises(StorageError, match="Cannot save"):
        fitted("lra").save(tmp_path / "no" / "model.zip")


def test_the_users_code_is_passed_again(tmp_path):
    class Laplace(Family):
        default_links = {"mu": "identity", "sigma": "log"}

        def logpdf(self, y, p):
            return -np.hypot(1, (y - p["mu"]) / p["sigma"]) - np.log(1.2038 * p["sigma"])

    class Exponential(Link):
        link, inverse = staticmethod(np.log), staticmethod(np.exp)

    data, file, context = weather(), tmp_path / "a", {"root": np.sqrt}
    own_link = MvNormal(links={"sigma": Exponential()})
    for fit, again, message in [
        (
            gamlss("wind ~ root(precipitation)", data=data, context=context),
            {"context": context},
            "root",
        ),
        (gamlss("wind ~ 1", family=Laplace(), data=data), {"family": Laplace()}, "Laplace"),
        (
            mvgamlss("wind + temp_max ~ 1", family=own_link, data=data),
            {"family": own_link},
            "Exponential",
        ),
    ]:
        fit.save(file)
        with pytest.raises(StorageError, match=message):
            load(file)
        assert load(file, **again).predict(data).logpdf(data).equals(fit.predict(data).logpdf(data))
    with pytest.raises(StorageError, match="not the one that was saved"):
        load(file, family=MvNormal())


def test_other_code_needs_trust(tmp_path):
    fit = gamlss("temp_max ~ I(wind.clip(0, 3))", data=weather())
    fit.save(tmp_path / "a")
    with pytest.raises(StorageError, match="trusted=True"):
        load(tmp_path / "a")
    assert (
        load(tmp_path / "a", trusted=True)
        .predict(weather())
        .mean()
        .equals(fit.predict(weather()).mean())
    )


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("log(wind)", "log(open('{}', 'w'))"),
        ("~ log(wind)", "~ log(open('{}', 'w'))"),
        ('"codes":["`temp_max`"]', "\"codes\":[\"open('{}', 'w')\"]"),
        ('"codes":["`temp_max`"]', "\"codes\":[\"`log(open('{}', 'w'))`\"]"),
    ],
)
def test_forged_code_never_runs(path, old, new):
    marker, contents = path.with_name("ran"), members(path)
    assert old.encode() in contents["state.json"]
    contents["state.json"] = contents["state.json"].replace(
        old.encode(), new.format(marker).encode()
    )
    with pytest.raises(GamlssError):
        load(zipped(path, contents, sign=True)).fit_again(weather())
    assert not marker.exists()


def npy(values):
    buffer = io.BytesIO()
    np.save(buffer, values)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("change", "sign", "message"),
    [
        ({"state.json": b"{}"}, False, "altered"),
        ({"extra.txt": b""}, False, "altered"),
        ({"manifest.json": b'{"format": "gamlss_mv", "version": 3}'}, False, "version 3.*upgrade"),
        ({"manifest.json": b"[]"}, False, "no saved gamlss_mv model"),
        ({"arrays/0.npy": bytes(2**25)}, False, "unpacks to 33,554,432 bytes"),
        ({"arrays/0.npy": npy(np.array([print]))}, True, "plain numbers"),
        (
            {"arrays/0.npy": npy(np.zeros(9)).replace(b"(9,), }         ", b"(9999999999,), }")},
            True,
            "damaged",
        ),
        ({"arrays/2.npy": npy(np.zeros(1))}, True, "shape"),
        ({"state.json": b"[" * 100_000}, True, "damaged"),
    ],
    ids=range(9),
)
def test_altered_files(path, change, sign, message):
    with pytest.raises(StorageError, match=message):
        load(zipped(path, members(path) | change, sign))


@pytest.mark.parametrize("content", [b"", b"a,b\n1,2\n", pickle.dumps({}), npy(np.zeros(3))])
def test_foreign_files(path, content):
    path.write_bytes(content)
    with pytest.raises(StorageError, match="no saved gamlss_mv model"):
        load(path)


@settings(max_examples=150)
@given(data=st.data(), cut=st.booleans())
def test_damaged_bytes_are_an_error_or_harmless(tmp_path_factory, data, cut):
    source, file = FOLDER / "version_1" / "ar1.zip", tmp_path_factory.getbasetemp() / "damaged"
    content = bytearray(source.read_bytes())
    position = data.draw(st.integers(0, len(content) - 1))
    content[position] ^= data.draw(st.integers(1, 255))
    file.write_bytes(content[:position] if cut else content)
    try:
        loaded = load(file)
    except StorageError:
        return
    assert not cut and loaded.coef().equals(load(source).coef())  # It hit a time stamp or the like.


def slots(value):
    for key in range(len(value)) if isinstance(value, list) else value:
        yield value, key
        if isinstance(value[key], list | dict):
            yield from slots(value[key])


@settings(max_examples=300)
@given(
    name=st.sampled_from(["mcd", "cd", "copula", "discrete", "combination"]),
    where=st.randoms(use_true_random=False),
    junk=st.sampled_from([None, -1, 0, 1, 7, 10**12, 0.5, "", "mu", [], {}, [0], True]),
)
def test_a_forged_state_never_gives_a_raw_error(tmp_path_factory, name, where, junk):
    contents = members(FOLDER / "version_1" / f"{name}.zip")
    state = json.loads(contents["state.json"])
    holder, key = where.choice(list(slots(state)))
    holder[key] = junk
    file = tmp_path_factory.getbasetemp() / "forged"
    zipped(file, contents | {"state.json": json.dumps(state).encode()}, sign=True)
    try:
        loaded = load(file)
    except StorageError:
        return
    assert type(loaded).__name__ == ("Combination" if name == "combination" else "FittedModel")


def test_a_fit_that_did_not_converge_can_be_saved(tmp_path):
    with pytest.warns(ConvergenceWarning):
        fit = gamlss("temp_max ~ wind", family="TF", data=weather(), control=Control(max_iter=1))
    fit.save(tmp_path / "model.zip")
    loaded = load(tmp_path / "model.zip")
    assert not loaded.converged
    pd.testing.assert_frame_equal(loaded.coef(), fit.coef())
