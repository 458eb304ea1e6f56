"""How many cores and how much memory this process may use."""

import contextlib
import math
import os
from collections.abc import Iterator
from functools import cache
from pathlib import Path

PROCESS, CGROUPS = Path("/proc/self"), Path("/sys/fs/cgroup")


def allowed_cores() -> float:
    """The lower of OMP_NUM_THREADS and a container's quota, or infinity without either."""
    asked = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()  # "4,2" is nested.
    return min(_quota(), int(asked) or math.inf) if asked.isdecimal() else _quota()


def allowed_memory() -> float:
    """The bytes that an allocation can get at most: of the machine, a container or `ulimit`."""
    limits = [math.inf, *_address_space_left()]
    with contextlib.suppress(AttributeError, ValueError, OSError):  # Windows has no sysconf.
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for folder in _cgroups("memory"):
        limits += _numbers(folder / "memory.max") + _numbers(folder / "memory.limit_in_bytes")
    return min(limits)


@cache
def _quota() -> float:
    cores = math.inf
    for folder in _cgroups("cpu"):
        first_version = (folder / "cpu.cfs_quota_us", folder / "cpu.cfs_period_us")
        share = _numbers(folder / "cpu.max") or [n for at in first_version for n in _numbers(at)]
        if len(share) == 2 and min(share) > 0:  # No quota is written as "max" or -1.
            cores = min(cores, math.ceil(share[0] / share[1]))
    return cores


def _address_space_left() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows.
        return
    pages = _numbers(PROCESS / "statm") or [0] * 6
    for kind, used in ((resource.RLIMIT_AS, pages[0]), (resource.RLIMIT_DATA, pages[5])):
        limit = resource.getrlimit(kind)[0]
        if limit != resource.RLIM_INFINITY:
            yield max(limit - used * resource.getpagesize(), 0)


def _cgroups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and of those above it, whose limits hold too."""
    for line in _text(PROCESS / "cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            root, own = CGROUPS / controller if controllers else CGROUPS, Path(path.lstrip("/"))
            yield from (root / folder for folder in (own, *own.parents))


def _numbers(path: Path) -> list[int]:
    try:
        return [int(word) for word in _text(path).split()]
    except ValueError:
        return []


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""
