import numpy as np
import pandas as pd
import pytest
from textbook import LinearModel

from gamlss_mv import Control, MvNormal, MvT, backtest, mvgamlss


def chosen(fit):
    path = fit.structure_path
    return path.loc[path["selected"], "size"].item()


def banded(n, band, seed, dimension=6):
    y = np.random.default_rng(seed).standard_normal((n, dimension))
    for i in range(dimension):
        y[:, i] += y[:, max(i - band, 0) : i] @ [0.4, -0.5, 0.5][: min(band, i)][::-1]
    return pd.DataFrame(y, columns=[f"y{i}" for i in range(dimension)])


@pytest.mark.parametrize("tail", [MvNormal, MvT])
@pytest.mark.parametrize(
    ("structure", "size"), [("MCD", 1), ("CD", 2), ("LRA", 1), ("LRA", 2), ("FA", 2)]
)
def test_auto_finds_the_true_size_and_stops_one_later(tail, structure, size):
    model = LinearModel(structure, tail is MvT, dimension=7, size=size)
    argument = {"rank" if structure in ("LRA", "FA") else "band": "auto"}
    fit = mvgamlss(**model.formulas, family=tail(structure, **argument), data=model.simulate(1500))
    path = fit.structure_path
    assert chosen(fit) == size and list(path["size"]) == list(range(size + 2))
    np.testing.assert_allclose(path["criterion"], -2 * path["loglik"] + np.log(1500) * path["df"])
    assert fit.bic == pytest.approx(path["criterion"].min())


def test_auto_keeps_independent_components_apart_and_obeys_its_limit():
    settings = {"mu": "y{i} ~ 1", "components": range(6), "family": MvNormal(band="auto")}
    assert chosen(mvgamlss(**settings, data=banded(500, 0, 0))) == 0
    assert chosen(mvgamlss(**settings, data=banded(500, 3, 0), control=Control(max_size=2))) == 2


@pytest.mark.parametrize("family", [MvNormal("MCD", band="auto"), MvT("CD", band="auto")])
def test_updates_follow_a_change_of_band_both_ways(family):
    fit = mvgamlss(
        "y{i} ~ 1", components=range(6), family=family, data=banded(400, 1, 0), forget=0.005
    )
    assert chosen(fit) == 1
    for band in (3, 1):
        for row in banded(700, band, seed=band).to_dict("records"):
            fit.update(row)
        assert chosen(fit) == band


@pytest.mark.parametrize("structure", ["LRA", "FA"])
@pytest.mark.filterwarnings("ignore::gamlss_mv.CalibrationWarning")  # It notices the change.
def test_updates_follow_a_rising_rank(structure):
    flat, rich = (LinearModel(structure, False, 7, size).simulate(1500) for size in (1, 2))
    flat.iloc[:, 1:] = np.random.default_rng(0).standard_normal((1500, 7))
    family = MvNormal(structure, rank="auto")
    fit = mvgamlss("y{i} ~ x", components=range(7), family=family, data=flat[:400], forget=0.004)
    assert chosen(fit) == 0
    for start in range(0, 1500, 10):
        fit.update(rich[start : start + 10])
    assert chosen(fit) == 2


def test_a_backtest_spans_a_change_of_band():
    family, later = MvNormal(band="auto"), banded(150, 2, 1)
    fit = mvgamlss(
        "y{i} ~ 1", components=range(6), family=family, data=banded(200, 0, 0), forget=0.02
    )
    corr = backtest(fit, later).corr()
    assert corr[0, 1, 0] == 0 and corr[-1, 1, 0] > 0.1
