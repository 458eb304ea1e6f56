"""Limits on cores and memory, damaged caches, and files that are not ours alone."""

import errno
import gc
import importlib
import os
import stat
import subprocess
import sys

import numba
import numpy as np
import pandas as pd
import pytest

from gamlss_mv import DataError, GamlssWarning, StorageError, gamlss, mvgamlss
from gamlss_mv.design.design import Design
from gamlss_mv.support import archive, limits, machine, parallel

posix = pytest.mark.skipif(os.name != "posix", reason="Needs owners, modes and pipes")


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Eight cores, and a function that writes mock files of /proc and /sys."""
    monkeypatch.setattr(machine, "PROCESS", tmp_path / "proc")
    monkeypatch.setattr(machine, "CGROUPS", tmp_path / "sys")
    monkeypatch.setattr(parallel, "_numba_threads", lambda: 8)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)

    def write(files):
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    machine._quota.cache_clear()
    yield write
    machine._quota.cache_clear()


FIRST_VERSION = {"proc/cgroup": "3:cpu,cpuacct:/job", "sys/cpu/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    "files, threads",
    [
        ({}, 8),
        ({"proc/cgroup": "0::/", "sys/cpu.max": "max 100000"}, 8),
        ({"proc/cgroup": "0::/", "sys/cpu.max": "50000 100000"}, 1),
        ({"proc/cgroup": "0::/a/b", "sys/a/cpu.max": "250 100", "sys/a/b/cpu.max": "600 100"}, 3),
        (FIRST_VERSION | {"sys/cpu/cpu.cfs_quota_us": "200000"}, 2),
        (FIRST_VERSION | {"sys/cpu/cpu.cfs_quota_us": "-1"}, 8),
    ],
)
def test_a_quota_limits_the_threads(container, files, threads):
    container(files)
    assert parallel.thread_count() == threads and parallel.thread_count(5) == 5


@pytest.mark.parametrize("value, threads", [("1", 1), ("3,2", 3), ("99", 8), ("", 8), ("0", 8)])
def test_omp_num_threads_limits_the_threads(container, monkeypatch, value, threads):
    monkeypatch.setenv("OMP_NUM_THREADS", value)
    assert parallel.thread_count() == threads


def test_a_container_limits_the_design(container):
    container({"proc/cgroup": "0::/", "sys/memory.max": str(2**29)})
    with pytest.raises(DataError, match=r"need 0\.7 GiB.*is 0\.5 GiB"):
        limits.check_design_bytes(100, 10**6)


@posix
def test_ulimit_limits_the_design(container, monkeypatch):
    import resource

    container({"proc/statm": f"{2**29 // resource.getpagesize()} 0 0 0 0 0 0"})
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (2**30, 2**30))
    with pytest.raises(DataError, match=r"is 0\.5 GiB"):
        limits.check_design_bytes(100, 10**6)


LATE_THREAD = """
import threading, numba
from gamlss_mv.support.parallel import thread_count, thread_map

def late():
    threading.main_thread().join()
    print(thread_map(abs, [-1, -2, -3], threads=2))

numba.set_num_threads(1)
print(thread_count())
threading.Thread(target=late).start()
"""


def test_numba_sets_the_threads_and_work_outlives_the_main_one():
    output = subprocess.check_output([sys.executable, "-c", LATE_THREAD], text=True)
    assert output.splitlines() == ["1", "[1, 2, 3]"]


@pytest.fixture
def fresh_kernel(tmp_path, monkeypatch):
    """A function that imports a kernel as a new process would."""
    source = "from gamlss_mv.support.parallel import kernel\n@kernel\ndef f(): return 7\n"
    (tmp_path / "seven.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))

    def fresh():
        sys.modules.pop("seven", None)
        return importlib.import_module("seven").f

    yield fresh
    del sys.modules["seven"]


@pytest.mark.parametrize("pattern, content", [("*.nbi", b""), ("*.nbc", b""), ("*.nbi", b"junk")])
def test_a_damaged_cache_is_made_anew(fresh_kernel, tmp_path, pattern, content):
    fresh_kernel()()
    (damaged,) = tmp_path.rglob(pattern)
    damaged.write_bytes(content)
    assert fresh_kernel()() == 7
    mended = fresh_kernel()
    assert mended() == 7 and mended.stats.cache_hits


def test_kernels_run_on_a_full_disk(fresh_kernel, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(numba.core.caching.IndexDataCacheFile, "_open_for_write", full)
    assert fresh_kernel()() == 7


@pytest.fixture
def saved(tmp_path):
    archive.write(tmp_path / "model.zip", "old", {})
    return tmp_path / "model.zip"


@posix
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_the_mode_and_never_shows_more(saved, monkeypatch, mode):
    saved.chmod(mode)
    seen, opened = [], archive.zipfile.ZipFile

    def watch(file, *arguments):
        seen.append(stat.S_IMODE(os.fstat(file.fileno()).st_mode))
        return opened(file, *arguments)

    monkeypatch.setattr(archive.zipfile, "ZipFile", watch)
    archive.write(saved, "new", {})
    assert seen == [0o600] and stat.S_IMODE(saved.stat().st_mode) == mode


@posix
def test_saving_keeps_the_owner_or_says_that_it_cannot(saved, monkeypatch):
    theirs = os.stat_result((*saved.stat()[:4], 4321, 8765, *saved.stat()[6:]))
    owners = []
    monkeypatch.setattr(archive, "_existing_file", lambda path: theirs)
    monkeypatch.setattr(os, "fchown", lambda _, *owner: owners.append(owner))
    archive.write(saved, "first", {})
    assert owners == [(4321, 8765)]

    def refuse(*_):
        raise PermissionError(errno.EPERM, "Operation not permitted")

    monkeypatch.setattr(os, "fchown", refuse)
    with pytest.warns(GamlssWarning, match="cannot keep the owner"):
        archive.write(saved, "second", {})
    monkeypatch.setattr(os, "access", lambda *_: False)
    with pytest.raises(StorageError, match="another user"):
        archive.write(saved, "third", {})
    assert archive.read(saved)[0] == "second" and os.listdir(saved.parent) == [saved.name]


@posix
def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(StorageError, match="not a regular file"):
        archive.write(pipe, "new", {})
    with pytest.raises(StorageError, match="not a regular file"):
        archive.read(pipe)
    assert pipe.is_fifo()


def test_saving_waits_a_little_for_a_file_in_use(saved, monkeypatch):
    replace, refusals = os.replace, iter(range(10))

    def in_use(*paths):
        if next(refusals, None) is not None:
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        replace(*paths)

    monkeypatch.setattr(os, "replace", in_use)
    monkeypatch.setattr(archive.time, "sleep", lambda seconds: None)
    with pytest.raises(StorageError, match="another process"):
        archive.write(saved, "first", {})
    assert archive.read(saved)[0] == "old"
    archive.write(saved, "second", {})
    assert archive.read(saved)[0] == "second"


def test_a_model_that_is_too_large_is_refused_before_its_design_is_made(monkeypatch):
    x = np.random.default_rng(0).normal(size=(60_000, 5))
    data = pd.DataFrame(x, columns=list("abcde")).assign(g=np.arange(60_000) % 3000)
    monkeypatch.setattr(Design, "_rows", lambda *_: pytest.fail("The design was made."))
    with pytest.raises(DataError, match="Gram matrices"):
        mvgamlss("a + b + c + d + e ~ C(g)", data=data[:6000])
    monkeypatch.setattr(limits, "allowed_memory", lambda: 2**26)
    with pytest.raises(DataError, match="for 2 copies"):
        gamlss("a ~ C(g % 100)", data=data)


def test_a_fit_leaves_the_garbage_collector_alone(monkeypatch):
    monkeypatch.setattr(gc, "disable", lambda: pytest.fail("The collector was turned off."))
    assert gamlss("y ~ 1", data={"y": [1.0, 2.0, 4.0]}).converged
