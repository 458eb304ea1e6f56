"""Saved files: one zip of JSON and .npy members, written atomically and read with suspicion."""

import contextlib
import hashlib
import io
import json
import math
import os
import secrets
import stat
import time
import zipfile
import zlib
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gamlss_mv.support.arrays import Array
from gamlss_mv.support.errors import StorageError
from gamlss_mv.support.warnings import GamlssWarning, warn

FORMAT, VERSION = "gamlss_mv", 2
MANIFEST, STATE = "manifest.json", "state.json"
MOST_ARRAY_BYTES, MOST_JSON_BYTES, MOST_MEMBERS = 2**30 + 2**10, 2**27, 100_000
# Members are stored as they are. A file that was zipped anew may unpack to this much more.
SLACK_BYTES, MOST_RATIO = 2**24, 50
ARRAY_KEY = "$array"
RETRY_SECONDS = (0.01, 0.03, 0.1, 0.2, 0.4, 0.8)

PathLike = str | os.PathLike[str]


def write(path: PathLike, kind: str, state: Any) -> None:
    """Save nested JSON values and numeric arrays. A crash leaves the old file or the new one."""
    members = _members(state)
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in members.items()}
    manifest = {"format": FORMAT, "version": VERSION, "kind": kind, "sha256": digests}
    members = {MANIFEST: json.dumps(manifest, indent=1).encode(), **members}
    _check_sizes({name: len(content) for name, content in members.items()}, math.inf)

    target = Path(os.path.realpath(path))  # Through a link, replace what it points to.
    temporary = target.with_name(f".{target.name[:100]}.{secrets.token_hex(6)}.tmp")
    try:
        old = _existing_file(path)
        # Nobody whom the old file shuts out may open the new one, even while it is empty.
        opener = partial(os.open, mode=0o666 if old is None else 0o600)
        with open(temporary, "xb", opener=opener) as file:
            with zipfile.ZipFile(file, "w") as archive:
                for name, content in members.items():
                    archive.writestr(zipfile.ZipInfo(name), content)
            file.flush()
            if old is not None:
                _inherit_access(file, old, target)
            os.fsync(file.fileno())
        _replace(temporary, target)
    except OSError as error:
        raise _file_error(error, f"Cannot save to {os.fspath(path)!r}") from error
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
    with contextlib.suppress(OSError):  # Not every system can sync a folder.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def _existing_file(path: PathLike) -> os.stat_result | None:
    """The status of the file at `path`, if there is one. Anything but a plain file is refused."""
    try:
        status = os.stat(path)
    except FileNotFoundError:
        return None
    if not stat.S_ISREG(status.st_mode):
        kind = "a directory" if stat.S_ISDIR(status.st_mode) else "a pipe, socket or device"
        raise OSError(f"Is {kind}, and not a regular file. Give the path of a file")
    return status


def _inherit_access(file: BinaryIO, old: os.stat_result, target: Path) -> None:
    """Give the new file the owner, group and mode of the one that it replaces."""
    number = file.fileno()
    new = os.fstat(number)
    if (new.st_uid, new.st_gid) != (old.st_uid, old.st_gid):
        try:
            os.fchown(number, old.st_uid, old.st_gid)
        except OSError:  # Only an administrator may give a file away.
            if not os.access(target, os.W_OK):
                raise PermissionError("It belongs to another user. Choose another path") from None
            with contextlib.suppress(OSError):
                os.fchown(number, -1, old.st_gid)
            warn(
                f"Saving cannot keep the owner of {str(target)!r} (user {old.st_uid}, group "
                f"{old.st_gid}). Check that they can still read it, or save as that user.",
                GamlssWarning,
            )
    os.chmod(number if os.chmod in os.supports_fd else file.name, stat.S_IMODE(old.st_mode))


def _replace(temporary: Path, target: Path) -> None:
    """Windows refuses while a reader or a virus scanner has the file open, which soon passes."""
    for pause in RETRY_SECONDS:
        with contextlib.suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    return os.replace(temporary, target)


def read(path: PathLike) -> tuple[str, int, Any]:
    """The kind, the format version and the state of a saved file."""
    name = repr(os.fspath(path))
    try:
        _existing_file(path)
        file = open(path, "rb")  # noqa: SIM115
    except OSError as error:
        raise _file_error(error, f"Cannot open {name}") from error
    with file:
        try:
            return _read(file)
        except StorageError as error:
            raise StorageError(f"Cannot load {name}: {error}") from None
        except _DAMAGE as error:
            raise StorageError(
                f"Cannot load {name}: it is truncated, damaged or no saved gamlss_mv model "
                f"({type(error).__name__}: {str(error)[:200]}). Restore it from a copy."
            ) from error


# What zipfile, json and NumPy raise on bytes that are not what they claim to be.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    OSError,
    LookupError,
    TypeError,
    ValueError,
    OverflowError,
    RuntimeError,
)


class _FileError(StorageError, OSError):
    """The system refused. It is an `OSError` too, as callers of file functions expect."""


class _MissingFileError(_FileError, FileNotFoundError):
    pass


def _file_error(error: OSError, what: str) -> StorageError:
    kind = _MissingFileError if isinstance(error, FileNotFoundError) else _FileError
    return kind(f"{what}: {error.strerror or error}.")


def _members(state: Any) -> dict[str, bytes]:
    arrays: dict[str, bytes] = {}

    def encode(value: Any) -> Any:
        if isinstance(value, np.generic):
            return value.item()
        if not (isinstance(value, np.ndarray) and value.dtype.kind in "fiub"):
            raise StorageError(f"A {type(value).__name__} cannot be saved. Use pickle for this.")
        name, buffer = f"arrays/{len(arrays)}.npy", io.BytesIO()
        np.lib.format.write_array(buffer, np.array(value, order="C"), (1, 0), allow_pickle=False)
        arrays[name] = buffer.getvalue()
        return {ARRAY_KEY: name}

    return {STATE: json.dumps(state, default=encode, separators=(",", ":")).encode(), **arrays}


def _check_sizes(sizes: dict[str, int], total: float) -> None:
    if len(sizes) > MOST_MEMBERS:
        raise StorageError(f"it has {len(sizes):,} members, and the limit is {MOST_MEMBERS:,}.")
    for name, size in sizes.items():
        limit = min(MOST_ARRAY_BYTES if name.endswith(".npy") else MOST_JSON_BYTES, total)
        if size > limit:
            raise StorageError(f"{name!r} unpacks to {size:,} bytes; the limit is {limit:,}.")
    if sum(sizes.values()) > total:
        raise StorageError(f"it unpacks to {sum(sizes.values()):,} bytes; the limit is {total:,}.")


def _read(file: BinaryIO) -> tuple[str, int, Any]:
    with zipfile.ZipFile(file) as archive:
        infos = {info.filename: info for info in archive.infolist() if not info.is_dir()}
        total = SLACK_BYTES + MOST_RATIO * os.fstat(file.fileno()).st_size
        _check_sizes({name: info.file_size for name, info in infos.items()}, total)

        def content(name: str) -> bytes:
            if infos[name].compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise StorageError(f"{name!r} is compressed by a method other than deflate.")
            with archive.open(infos[name]) as member:
                return member.read(infos[name].file_size + 1)  # Never more than it declares.

        manifest = json.loads(content(MANIFEST)) if MANIFEST in infos else None
        if not isinstance(manifest, dict) or manifest.get("format") != FORMAT:
            raise StorageError("it is a zip file, but no saved gamlss_mv model.")
        if manifest["version"] not in range(1, VERSION + 1):
            raise StorageError(
                f"it has format version {manifest['version']!r:.20}, and this release reads "
                f"versions 1 to {VERSION}. If the file is from a newer release, upgrade gamlss_mv."
            )
        digests = manifest["sha256"]
        if set(infos) != {MANIFEST, *digests}:
            raise StorageError("it was altered: members were added or removed since saving.")
        members = {name: content(name) for name in digests}
    for name, data in members.items():
        if hashlib.sha256(data).hexdigest() != digests[name]:
            raise StorageError(f"it was altered: {name!r} does not match its checksum.")

    def decode(value: dict[str, Any]) -> Any:
        # Each array is used once, so that a few bytes of JSON cannot ask for many copies.
        return _array(members.pop(value[ARRAY_KEY])) if ARRAY_KEY in value else value

    return manifest["kind"], manifest["version"], json.loads(members.pop(STATE), object_hook=decode)


def _array(data: bytes) -> Array:
    buffer = io.BytesIO(data)
    if np.lib.format.read_magic(buffer) != (1, 0):
        raise StorageError("an array has an unknown .npy version.")
    shape, by_columns, dtype = np.lib.format.read_array_header_1_0(buffer)
    if dtype.kind not in "fiub" or by_columns:
        raise StorageError(f"an array holds {dtype}, where only plain numbers are allowed.")
    values = np.frombuffer(data, dtype, offset=buffer.tell()).reshape(shape)
    return values.astype(dtype.newbyteorder("="))
