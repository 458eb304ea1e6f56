import importlib
import os
import subprocess
import sys
import threading

import numba
import pytest

from gamlss_mv.support import parallel


def test_thread_map_keeps_the_order_and_uses_the_threads():
    meeting = threading.Barrier(3, timeout=30)

    def work(item):
        meeting.wait()
        return item * item

    assert parallel.thread_map(work, range(9), threads=3) == [k * k for k in range(9)]


def test_thread_map_passes_errors_on():
    with pytest.raises(ZeroDivisionError):
        parallel.thread_map(lambda item: 1 / item, [1, 2, 0, 3], threads=2)


def test_kernels_compile_where_nothing_can_be_cached(monkeypatch):
    def refuse(self):
        raise RuntimeError("cannot cache function: no locator available")

    monkeypatch.setattr(numba.core.dispatcher.Dispatcher, "enable_caching", refuse)
    assert parallel.kernel(lambda x: x + 1)(1) == 2


def test_a_cached_kernel_follows_a_change_in_the_kernel_that_it_calls(tmp_path, monkeypatch):
    head = "from gamlss_mv.support.parallel import kernel\n"
    (tmp_path / "outer.py").write_text(f"{head}from inner import g\n@kernel\ndef f(): return g()\n")
    monkeypatch.syspath_prepend(tmp_path)
    for value in (1, 22):
        (tmp_path / "inner.py").write_text(f"{head}@kernel\ndef g(): return {value}\n")
        parallel._checksum.cache_clear()  # As in a new process.
        assert importlib.import_module("outer").f() == value
        del sys.modules["outer"], sys.modules["inner"]


@pytest.mark.early
def test_the_process_that_compiles_gives_the_same_bits_as_later_ones(tmp_path):
    code = (
        "import gamlss_mv, textbook; data = textbook.regression_data(300, 40);"
        "print(gamlss_mv.gamlss('y ~ .', data=data, penalty='lasso').coef().estimate.tolist())"
    )
    tests = os.path.dirname(os.path.dirname(__file__))
    environment = {**os.environ, "PYTHONPATH": tests, "NUMBA_CACHE_DIR": str(tmp_path)}
    first, later = (
        subprocess.check_output([sys.executable, "-c", code], env=environment) for _ in range(2)
    )
    assert first == later
