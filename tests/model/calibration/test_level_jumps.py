"""Updates of families with shapes, after a jump in the level and after a small first fit."""

import numpy as np
import pandas as pd
import pytest

from gamlss_mv import Control, GaussianCopula, gamlss, load, mvgamlss
from gamlss_mv.inference.matching import same_rows
from gamlss_mv.model.calibration import level_jumps

pytestmark = [
    pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning"),
    pytest.mark.filterwarnings("ignore::gamlss_mv.ConvergenceWarning"),
]
OFF, CENTRE, PROBS = Control(guard=False), pd.DataFrame({"x": [0.0]}), [0.05, 0.5, 0.95]


def rows(jump, n=400):
    rng = np.random.default_rng(0)
    x, (y, z) = rng.normal(size=n), rng.standard_t(8, (2, n))
    return pd.DataFrame({"x": x, "y": x + y + jump * (np.arange(n) >= 305), "z": z})


def learn(fit, data, step=1):
    for first in range(0, len(data), step):
        fit.update(data[first : first + step])
    return fit


def quantiles(fit):
    return np.ravel(fit.predict(CENTRE).quantile(PROBS))


@pytest.mark.parametrize("family", ["JSU", "JSUo", "SHASHo", "TF"])
@pytest.mark.parametrize(("jump", "step"), [(50, 1), (-30, 7), (40, 40)])
def test_a_jump_is_followed(family, jump, step):
    data = rows(jump)[:340]
    fit = gamlss("y ~ x", family=family, forget=0.01, data=data[:300])
    without_jump = fit.copy().update(rows(0)[300:340])
    learn(fit, data[300:], step)
    assert quantiles(fit) == pytest.approx(jump + quantiles(without_jump), abs=0.5)
    assert same_rows(fit._setup, fit._learned, data, None).count == 340


def test_short_runs_and_runs_on_both_sides_are_learned_as_ever(monkeypatch):
    data = rows(0)[:345]
    data.loc[305:313, "y"] += 40
    data.loc[320:335, "y"] += np.resize([40, -40], 16)
    plain = gamlss("y ~ x", family="TF", forget=0.01, data=data[:300])
    guarded = learn(plain.copy(), data[300:])
    monkeypatch.setattr(level_jumps, "can_jump", lambda layout: False)
    learn(plain, data[300:])
    assert np.array_equal(quantiles(guarded), quantiles(plain))


def test_only_the_component_that_jumps_is_moved_and_a_run_is_saved(tmp_path):
    data = rows(40)[:330]
    fit = mvgamlss("y + z ~ x", family=GaussianCopula("JSU"), forget=0.01, data=data[:300])
    learn(fit, data[300:310]).save(tmp_path / "model")
    again = learn(load(tmp_path / "model"), data[310:])
    assert np.array_equal(quantiles(learn(fit, data[310:])), quantiles(again))
    assert np.ravel(fit.predict(CENTRE).median()) == pytest.approx([40, 0], abs=0.5)


def test_a_dask_frame_jumps_alike():
    data = rows(40)
    later = pytest.importorskip("dask.dataframe").from_pandas(data[300:], npartitions=2)
    fit = gamlss("y ~ x", family="TF", forget=0.01, data=data[:300])
    expected = quantiles(fit.copy().update(data[300:]))
    assert quantiles(fit.update(later)) == pytest.approx(expected)


@pytest.mark.parametrize(("family", "seed"), [("JSU", 0), ("JSUo", 0), ("SHASHo", 8), ("TF", 3)])
def test_a_shape_leaves_the_cap_of_a_small_first_fit(family, seed, tmp_path):
    data = pd.DataFrame({"y": np.random.default_rng(seed).standard_t(5, 320)})
    fit, plain = (gamlss("y ~ 1", family=family, data=data[:20], control=c) for c in (None, OFF))
    assert np.array_equal(quantiles(fit), quantiles(plain))
    fit.save(tmp_path / "model")
    fit = learn(learn(load(tmp_path / "model"), data[20:200]), data[200:], 60)
    best, reached = (each.predict(data).logpdf(data).sum() for each in (fit.fit_again(data), fit))
    assert reached > best - 2
