"""The states of many settings, of which only so many bytes stay in memory."""

import contextlib
import mmap
import tempfile
import threading
import weakref
from typing import IO, Any

import numpy as np

from gamlss_mv.support.arrays import Array

BYTES_IN_MEMORY = 2**28


class SettingStates:
    """A flat array for each setting, which is zero until it is written, and is written once.

    Those beyond `BYTES_IN_MEMORY` go to a temporary file without a name, which ends with this
    object. A setting needs its state only once a call, so the file costs little time. Where it
    cannot be written, they stay in memory too.
    """

    def __init__(self, offsets: Array) -> None:
        """Setting i has the entries from `offsets[i]` to `offsets[i + 1]` of all."""
        self.offsets = offsets
        self._in_memory: dict[int, Array] = {}
        self._in_file: set[int] = set()
        self._file: IO[bytes] | None = None
        self._lock = threading.Lock()

    @classmethod
    def of(cls, offsets: Array, flat: Array) -> "SettingStates":
        """Undo `flat`."""
        states = cls(offsets)
        for setting, state in enumerate(np.split(flat, offsets[1:-1])):
            states.write(setting, state.copy())
        return states

    def __reduce__(self) -> tuple[Any, ...]:
        return self.of, (self.offsets, self.flat())

    def flat(self) -> Array:
        """Return all states in one new array."""
        flat = np.empty(self.offsets[-1])
        for setting, part in enumerate(np.split(flat, self.offsets[1:-1])):
            part[:] = self.read(setting)
        return flat

    def read(self, setting: int) -> Array:
        """Return a copy of a setting's state."""
        if setting in self._in_memory:
            return self._in_memory[setting].copy()
        start, stop = self.offsets[setting : setting + 2].tolist()
        if self._file is None or setting not in self._in_file:
            return np.zeros(stop - start)
        # Mapping needs no position in the file, which forked processes would share.
        with mmap.mmap(self._file.fileno(), 8 * stop, access=mmap.ACCESS_READ) as mapped:
            return np.frombuffer(mapped, offset=8 * start).copy()

    def write(self, setting: int, state: Array) -> None:
        """Keep the flat `state`, which the caller must not change afterwards."""
        if 8 * self.offsets[setting + 1] > BYTES_IN_MEMORY:
            with self._lock, contextlib.suppress(OSError):
                if self._file is None:
                    self._file = tempfile.TemporaryFile(buffering=0)  # noqa: SIM115
                    weakref.finalize(self, self._file.close)
                self._file.seek(8 * int(self.offsets[setting]))
                if self._file.write(state.data) == state.nbytes:
                    self._in_file.add(setting)
                    return
        self._in_memory[setting] = state
