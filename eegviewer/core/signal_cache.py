"""What is costly to work out from samples, kept in the user's data folder for every analysis to share.

An entry is named by a `Recording.samples_key` and by how it was computed, so a stale one is never found. It has
a checksum, so a damaged one is computed again. Nothing here can fail a job: without a cache, work is repeated.
"""

import hashlib
import json
import math
import os
import secrets
import threading
import time
import zlib
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from eegviewer import __version__
from eegviewer.core.files import user_folder
from eegviewer.core.recording import Recording

Arrays = Mapping[str, np.ndarray]

FORMAT_VERSION = 1
"""Part of every entry's name, so that an entry of another version is never opened, only aged out."""
DEFAULT_GIGABYTES = 8.0
_FOLDER = "signal"
_TIDY_SHARE = 0.05
"""The share of the limit that a process writes between two looks at the folder's size."""
_PREFIX_BYTES = 8
"""An entry begins with its checksum and the length of its table of contents, 4 bytes each."""
_ALIGNMENT = 16

_tidying = threading.Lock()
_room_left: dict[Path, float] = {}
"""The bytes that this process may write to each folder before it looks at that folder's size again."""


def limit_bytes() -> float:
    """The most that the cache may hold: EEGVIEWER_CACHE_GB, where 0 turns it off, or else the default."""
    with suppress(ValueError):
        gigabytes = float(os.environ.get("EEGVIEWER_CACHE_GB", ""))
        if 0 <= gigabytes < math.inf:
            return gigabytes * 1e9
    return DEFAULT_GIGABYTES * 1e9


def entry_name(*parts: object) -> str:
    """The name of the entry that depends on these values, and on nothing else but the program's version."""
    return hashlib.sha256(ascii((FORMAT_VERSION, __version__, parts)).encode()).hexdigest()[:32]


def _decoded(name: str, content: np.ndarray) -> Arrays | None:
    checksum, contents_length = content[:_PREFIX_BYTES].view("<u4").tolist()
    if zlib.crc32(content[4:].data, zlib.crc32(name.encode())) != checksum:
        return None
    offset = _PREFIX_BYTES + contents_length
    arrays = {}
    for key, dtype, shape in json.loads(content[_PREFIX_BYTES:offset].tobytes()):
        offset += -offset % _ALIGNMENT
        arrays[key] = np.ndarray(shape, dtype, content.data, offset)
        offset += arrays[key].nbytes
    return arrays


def _encoded(name: str, arrays: Arrays) -> list[bytes | memoryview]:
    contents = json.dumps([[key, array.dtype.str, array.shape] for key, array in arrays.items()]).encode()
    pieces: list[bytes | memoryview] = [len(contents).to_bytes(4, "little"), contents]
    offset = _PREFIX_BYTES + len(contents)
    for array in arrays.values():
        padding = -offset % _ALIGNMENT
        pieces += [bytes(padding), np.ascontiguousarray(array).reshape(-1).view(np.uint8).data]
        offset += padding + array.nbytes

    checksum = zlib.crc32(name.encode())
    for piece in pieces:
        checksum = zlib.crc32(piece, checksum)
    return [checksum.to_bytes(4, "little"), *pieces]


def load(name: str) -> Arrays | None:
    """The arrays of an entry; None if it is missing or damaged."""
    if not limit_bytes():
        return None
    with suppress(OSError, ValueError):
        path = user_folder(_FOLDER) / name
        arrays = _decoded(name, np.fromfile(path, np.uint8))
        with suppress(OSError):
            os.utime(path)
        return arrays
    return None


def store(name: str, arrays: Arrays) -> None:
    """Keep these arrays of numbers as an entry, if the disk and the limit allow."""
    pieces = _encoded(name, arrays)
    size = sum(map(len, pieces))
    if size > _TIDY_SHARE * limit_bytes():
        return
    with suppress(OSError):
        folder = user_folder(_FOLDER)
        _make_room(folder, size)
        # It is not flushed to the disk, as the checksum catches what a power cut leaves.
        scratch = folder / f"{name}.{secrets.token_hex(4)}.part"
        try:
            with scratch.open("wb") as file:
                file.writelines(pieces)
            scratch.replace(folder / name)
        finally:
            scratch.unlink(missing_ok=True)


def _make_room(folder: Path, size: int) -> None:
    """Drop entries so that `size` more bytes stay within the limit, and leave the disk some room.

    Those that are large and long unused go first, so that a long study's small results outlast its spectra.
    """
    with _tidying:
        _room_left[folder] = _room_left.get(folder, 0.0) - size
        if _room_left[folder] >= 0:
            return
        import shutil

        now = time.time()
        entries = []
        for entry in os.scandir(folder):
            with suppress(OSError):  # Another process may be tidying too.
                status = entry.stat()
                idle_seconds = max(now - status.st_mtime, 0.0) + 1
                entries.append((idle_seconds * status.st_size, status.st_size, entry.path))
        total = sum(entry_size for _, entry_size, _ in entries)
        limit = min(limit_bytes(), (total + shutil.disk_usage(folder).free) / 2)

        for _, entry_size, path in sorted(entries, reverse=True):
            if total <= (1 - _TIDY_SHARE) * limit:
                break
            with suppress(OSError):
                Path(path).unlink()
                total -= entry_size
        _room_left[folder] = _TIDY_SHARE * limit - size


def cached(key: Callable[[], str], method: object, compute: Callable[[], Arrays]) -> Arrays:
    """What `compute` gives, from the entry of this `method` and `key` if there is one. An empty key has none."""
    return cached_by_key([0], lambda _: key(), method, lambda _: [compute()])[0]


def cached_by_channel(
    recording: Recording,
    channels: Sequence[int],
    samples: tuple[int, int],
    method: object,
    compute: Callable[[list[int]], Sequence[Arrays]],
) -> list[Arrays]:
    """Each channel's result for its `samples`, first up to last. `compute` is given those that have no entry.

    `method` is plain values that name the computation, its version and all else that the result depends on.
    A result is the same whether or not it came from the cache.
    """
    return cached_by_key(channels, lambda index: recording.samples_key(index, *samples), method, compute)


def cached_by_key(
    channels: Sequence[int],
    key_of: Callable[[int], str],
    method: object,
    compute: Callable[[list[int]], Sequence[Arrays]],
) -> list[Arrays]:
    """As `cached_by_channel`, with a function that gives each channel's key. An empty key has no entry."""
    keys = {index: key_of(index) for index in channels}
    results = {}
    for index, key in keys.items():
        if key and (arrays := load(entry_name(method, key))) is not None:
            results[index] = arrays

    if lacking := [index for index in keys if index not in results]:
        for index, arrays in zip(lacking, compute(lacking), strict=True):
            results[index] = arrays
            # A file that changed while it was being read has another key by now.
            if keys[index] and keys[index] == key_of(index):
                store(entry_name(method, keys[index]), arrays)
    return [results[index] for index in channels]
