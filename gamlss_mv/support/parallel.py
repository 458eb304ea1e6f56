"""Compiled kernels and the threads that run them.

Kernels release the interpreter lock and run on plain Python threads. Numba's own thread pool is
not used: its default layer aborts the process when two Python threads enter it at once.
"""

import contextlib
import os
import threading
import zlib
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

from gamlss_mv.support.machine import allowed_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Reordering sums lets them vectorise. The other fast-math flags would mishandle NaN and inf.
    "fastmath": {"reassoc", "contract", "nsz"},
    "no_cfunc_wrapper": True,
    # Else a caller runs one copy of its callee in the process that compiles it and another
    # once it is cached, and their sums differ in the last digits.
    "forceinline": True,
}


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep the machine code on disk where possible."""
    return _compiled(function, _OPTIONS)


def kernel_entry(function: Function) -> Function:
    """A `kernel` that no other kernel calls. It need not be inlined, and so compiles quicker."""
    return _compiled(function, {**_OPTIONS, "forceinline": False})


def kernel_in_place(function: Function) -> Function:
    """A `kernel_entry` that allocates nothing. It then counts no references to its arrays."""
    return _compiled(function, {**_OPTIONS, "forceinline": False, "_nrt": False})


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    # Numba notices a change to a kernel's own file, but not to the kernels that it calls, and would
    # go on running their old code. The name is part of the cache's key.
    function.__qualname__ += f"_{_checksum(Path(function.__code__.co_filename).parent):08x}"
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except (RuntimeError, OSError):  # A read-only install, and no writable cache folder either.
        return cast(Function, numba.njit(**options)(function))
    if hasattr(compiled, "_cache"):  # Not under NUMBA_DISABLE_JIT.
        compiled._cache = _ForgivingCache(compiled._cache)
    return cast(Function, compiled)


def kernel_part(function: Function) -> Function:
    """Compile `function` only into the kernels that call it, which is quicker than `kernel`."""
    return cast(Function, register_jitable(**_OPTIONS)(function))


class _ForgivingCache:
    """Numba's cache of a kernel. It only saves time, so no fault of it may stop a fit."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def __getattr__(self, name: str) -> Any:
        return getattr(self._files, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._files.load_overload(*arguments)
        except Exception:  # Unpickling a damaged file can raise anything.
            self._forget()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._files.save_overload(*arguments)
        except Exception:
            self._forget()  # Or the index might name a file that holds older code.

    def _forget(self) -> None:
        with contextlib.suppress(OSError):
            self._files.flush()


@cache
def _checksum(folder: Path) -> int:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return zlib.crc32(b"".join(source for source in sources if b"@kernel" in source))


def thread_count(threads: int | None = None) -> int:
    """Return `threads`, or else the fewest that Numba, OMP_NUM_THREADS and a CPU quota allow."""
    if threads:
        return threads
    most = _numba_threads()
    return most if most == 1 else int(min(most, allowed_cores()))


def _numba_threads() -> int:
    try:
        numba.threading_layer()
    except ValueError:  # Nobody has called set_num_threads, and asking would start Numba's pool.
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return int(numba.get_num_threads())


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
    count = min(thread_count(threads), len(items)) if len(items) > 1 else 1
    if count <= 1:
        return [function(item) for item in items]
    results: list[Any] = [None] * len(items)
    waiting = iter(range(len(items)))

    errors: list[BaseException] = []

    def work(busy: threading.Lock) -> None:
        with busy:
            try:
                for position in waiting:
                    results[position] = function(items[position])
            except BaseException as error:
                errors.append(error)
                for _ in waiting:  # Leave the other threads nothing to start.
                    pass

    own, *others = (threading.Lock() for _ in range(count))
    # The pool refuses once the main thread has ended, or if the system has no thread to spare.
    # This thread then does the rest.
    with contextlib.suppress(RuntimeError):
        for busy in others:
            _pool().submit(work, busy)
    work(own)
    for busy in others:
        with busy:  # Wait for those at work. One that starts later finds nothing left.
            pass
    if errors:
        raise errors[0]
    return results
