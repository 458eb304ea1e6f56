"""Compiled kernels and the threads that run them.

Kernels release the interpreter lock and run on plain Python threads. Numba's own thread pool is
not used: its default layer aborts the process when two Python threads enter it at once.
"""

import os
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Item = TypeVar("Item")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where possible."""
    # Numba notices a change to a kernel's own file, but not to the kernels that it calls, and would
    # go on running their old code. The name is part of the cache's key.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    # Reordering sums lets them vectorise. The other fast-math flags would mishandle NaN and inf.
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"},
        "no_cfunc_wrapper": True,
        # Else a caller runs one copy of its callee in the process that compiles it and another
        # once it is cached, and their sums differ in the last digits.
        "forceinline": True,
    }
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # A read-only install, and no writable cache folder either.
        return cast(Function, numba.njit(**options)(function))


@cache
def _checksum(folder: Path) -> int:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if b"@kernel" in source))


def thread_count(threads: int | None = None) -> int:
    """Return `threads`, or else the usable cores, which NUMBA_NUM_THREADS overrides."""
    return threads or int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(thread_name_prefix="gamlss_mv")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)  # Threads do not survive a fork.


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], threads: int | None = None
) -> list[Result]:
    """Return `[function(item) for item in items]`, computed on up to `threads` threads.

    `function` must not call `thread_map` itself.
    """
    count = min(thread_count(threads), len(items))
    if count <= 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    def work() -> None:
        for position in waiting:
            results[position] = function(items[position])

    helpers = [_pool().submit(work) for _ in range(count - 1)]
    try:
        work()
    finally:
        for _ in waiting:  # After an error, leave the other threads nothing to start.
            pass
        for helper in helpers:
            if not helper.cancel():
                helper.result()
    return results
