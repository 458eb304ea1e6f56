"""States that do not stay in memory."""

import io
import pickle
import tempfile
import tracemalloc

import numpy as np
import pytest
from combination.combination_cases import PROBS, restored, saved_state, simulate

from gamlss_mv.combination import combine, states

GRID = {"forget": [0, 0.01, 0.1], "basis_probs": ["pointwise", "constant"]}


def outcome(reopen=lambda pool: pool):
    experts, y = simulate()
    pool = reopen(combine(experts[:20], y[:20], PROBS, lead_time=1, **GRID))
    pool.copy().update(experts[30:], y[30:])  # It shares the file, and must leave it as it is.
    pool.update(experts[20:], y[20:])
    return pool.weights.tolist(), saved_state(pool)["learner"]["states"].tolist()


@pytest.mark.parametrize("in_memory", [0, 2000])
@pytest.mark.parametrize(
    "reopen",
    [lambda p: p, lambda p: restored(saved_state(p)), lambda p: pickle.loads(pickle.dumps(p))],
)
def test_the_file_changes_no_digit(in_memory, reopen, monkeypatch):
    expected = outcome()
    monkeypatch.setattr(states, "BYTES_IN_MEMORY", in_memory)
    assert outcome(reopen) == expected


class FullDisk(io.BytesIO):
    def write(self, data):
        return 1


def read_only(**options):
    raise PermissionError


@pytest.mark.parametrize("opener", [read_only, lambda **options: FullDisk()])
def test_states_that_cannot_be_written_stay_in_memory(opener, monkeypatch):
    expected = outcome()
    monkeypatch.setattr(states, "BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(tempfile, "TemporaryFile", opener)
    assert outcome() == expected


def test_memory_is_bounded_and_the_file_ends_with_the_states(monkeypatch):
    monkeypatch.setattr(states, "BYTES_IN_MEMORY", 800_000)
    many = states.SettingStates(10_000 * np.arange(101))
    tracemalloc.start()
    for setting in range(100):
        many.write(setting, np.full(10_000, float(setting)))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * 800_000
    assert (many.flat() == np.arange(100).repeat(10_000)).all()
    file = many._file
    del many
    assert file.closed
