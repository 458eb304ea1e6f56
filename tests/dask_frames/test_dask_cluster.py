"""Fits on a cluster of worker processes, which this file starts on the loopback address."""

import itertools
import os

import dask
import dask.dataframe as dd
import numpy as np
import pytest
from dask_cases import CUTS, assert_same_fit, drifting_rows
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose

from gamlss_mv import DataError, MvT, gamlss, mvgamlss, score
from gamlss_mv.fitting.layout import Layout
from gamlss_mv.fitting.partitioned import PartitionedRows
from gamlss_mv.support.partitions import Partitions

MODEL = {"mu": "a + b ~ s(x, k=8) + g + scale(z)", "family": MvT(), "forget": 0.002, "weights": "w"}


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    settings = {
        "temporary-directory": str(tmp_path_factory.mktemp("dask")),
        "distributed.scheduler.work-stealing": False,  # It moves partitions by the clock.
    }
    with (
        dask.config.set(settings),
        LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def data(tmp_path_factory):
    """Parquet files, of which one is empty and only the last has the level "early"."""
    folder = tmp_path_factory.mktemp("parquet")
    frame = drifting_rows().astype({"g": "string"})
    for number, (start, stop) in enumerate(itertools.pairwise(CUTS)):
        frame[start:stop].to_parquet(folder / f"{number}.parquet", index=True)
    return dd.read_parquet(folder)


def test_fit_forecast_and_score_equal_those_in_memory(client, data):
    frame = drifting_rows()
    assert data.map_partitions(len).compute().tolist() == np.diff(CUTS).tolist()
    fit, expected = mvgamlss(**MODEL, data=data), mvgamlss(**MODEL, data=frame)
    assert_same_fit(fit, expected, frame)
    scores = score(fit.predict(data), data, ["crps", "ls"]).compute()
    assert_allclose(scores, score(expected.predict(frame), frame, ["crps", "ls"]), rtol=1e-6)


def test_a_layout_is_sent_once_and_functions_in_context_travel(client, data, monkeypatch):
    sent = []

    def counting(layout):
        sent.append(layout)
        return vars(layout)

    monkeypatch.setattr(Layout, "__getstate__", counting, raising=False)
    fit = gamlss("a ~ half(x)", data=data, context={"half": lambda x: x / 2})
    assert 1 <= len(sent) <= 2  # To the scheduler, and from there to the workers.
    frame = drifting_rows()
    line = np.polyfit(frame["x"] / 2, frame["a"], 1)
    assert_allclose(fit.coef("mu")["estimate"], line[::-1], rtol=1e-8)


def test_rows_stay_on_their_workers(client):
    x, layout = np.ones((2, 1000)), object.__new__(Layout)
    parts = Partitions([dask.delayed(tuple)([x, x, x[0]]) for _ in range(8)])
    rows = PartitionedRows.of(parts, [1000] * 8)
    rows.sum(lambda chunk: ())
    before = client.who_has(rows.parts._futures)
    assert all(len(workers) == 1 for workers in before.values())
    for _ in range(3):
        assert rows.sum(lambda chunk, layout: (chunk.weights.sum(),), layout) == (8000,)
    assert client.who_has(rows.parts._futures) == before


def test_the_first_faulty_partition_gives_the_error(client, data):
    with pytest.raises(DataError, match=r"'a' is -.* in row \d+, but the support.*partition 0"):
        gamlss("a ~ x", family="GA", data=data)


def test_a_worker_that_dies_midway_changes_no_digit(client, data, monkeypatch):
    model = {"mu": "a ~ x + g", "sigma": "~ z", "forget": 0.002}
    undisturbed = gamlss(**model, data=data)
    calls, lost, plain = itertools.count(), [], PartitionedRows.sum

    def sum_with_a_crash(rows, *arguments):
        if next(calls) == 12:
            held = {w: str(keys).count("apply") for w, keys in client.has_what().items()}
            lost.append(max(held, key=held.get))
            assert held[lost[0]]
            with pytest.raises(OSError):  # It dies without a word, and takes its partitions along.
                client.run(os._exit, 1, workers=lost)
        return plain(rows, *arguments)

    monkeypatch.setattr(PartitionedRows, "sum", sum_with_a_crash)
    fit = gamlss(**model, data=data)
    assert lost[0] not in client.nthreads() and next(calls) > 15
    assert fit.coef()["estimate"].tolist() == undisturbed.coef()["estimate"].tolist()
    assert_same_fit(fit, gamlss(**model, data=drifting_rows()), drifting_rows())
