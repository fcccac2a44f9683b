"""Decoded samples of files that cannot be read in part, kept so that a large file is decoded only once."""

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO, Any, NotRequired, TypedDict

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing, user_folder
from eegviewer.core.stored_json import InvalidField, parse_object, typed, write_json_text
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.matrix import Matrix

FORMAT_VERSION = 2
"""Part of every entry's name, so that an entry of another version is never opened, only aged out."""
IN_MEMORY_BYTES = 8 << 20
KEPT_BYTES = 20 << 30

Facts = dict[str, Any]


class _CacheNotes(TypedDict):
    bytes: int
    facts: Facts
    checksum: NotRequired[str]
    """Each reader has facts of its own types, so this stands in for a check of them."""


def _checksum(facts: Facts) -> str:
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()[:16]


def _cached_facts(samples: Path, notes: Path) -> Facts | None:
    """The facts of a whole entry, or None if it is missing or damaged and must be decoded again."""
    with suppress(OSError, InvalidField):
        stored: _CacheNotes = typed(parse_object(notes.read_bytes()), _CacheNotes)
        checksum = _checksum(stored["facts"])
        if stored["bytes"] == samples.stat().st_size and stored.get("checksum", checksum) == checksum:
            notes.touch()
            return stored["facts"]
    return None


def decoded(
    path: Path, key: object, size: int, decode: Callable[[Facts], Iterable[np.ndarray]]
) -> tuple[CheckedFile | np.ndarray, Facts]:
    """The flat blocks that `decode` yields, joined, and the facts that it notes on the way.

    `key` tells apart the ways of decoding one file, and `size` is roughly the bytes to be decoded.
    """
    facts: Facts = {}
    if size <= IN_MEMORY_BYTES:
        return np.concatenate(list(decode(facts)) or [np.zeros(0)]), facts
    status = path.stat()
    identity = ascii((FORMAT_VERSION, str(path.resolve()), status.st_size, status.st_mtime_ns, key))
    samples = user_folder("cache") / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.samples"
    notes = samples.with_suffix(".json")
    cached = _cached_facts(samples, notes)
    if cached is not None:
        return CheckedFile(samples), cached

    _make_room(samples.parent)
    if size > shutil.disk_usage(samples.parent).free:
        raise EegViewerError(
            f"Opening {path.name} takes about {size / 1e9:,.1f} GB in {samples.parent}, which has less room. "
            "Free some, or set EEGVIEWER_HOME to a folder on another disk."
        )
    with replacing(samples) as scratch, scratch.open("wb") as file:
        for block in decode(facts):
            file.write(block.tobytes())
        if path.stat().st_mtime_ns != status.st_mtime_ns:
            raise EegViewerError(f"{path.name} changed while it was being read; open it again.")
    stored = _CacheNotes(bytes=samples.stat().st_size, facts=facts, checksum=_checksum(facts))
    write_json_text(notes, json.dumps(stored))
    return CheckedFile(samples), facts


class ArraySpool:
    """Blocks of several arrays that arrive in turns, to be stored one array after another."""

    def __init__(self, stack: ExitStack) -> None:
        self._stack = stack
        self._files: dict[int, IO[bytes]] = {}

    def add(self, key: int, block: np.ndarray) -> None:
        """Append a block to the array `key`."""
        if key not in self._files:
            spool = SpooledTemporaryFile(1 << 20, dir=str(user_folder("cache")))  # noqa: SIM115
            self._files[key] = self._stack.enter_context(spool)
        self._files[key].write(block.tobytes())

    def blocks(self, key: int) -> Iterator[np.ndarray]:
        """The bytes of the array `key` in blocks, padded so that the next array is aligned."""
        if file := self._files.get(key):
            file.seek(0)
            while raw := file.read(1 << 20):
                yield np.frombuffer(raw + bytes(-len(raw) % 8), np.uint8)

    def size(self, key: int) -> int:
        """The number of bytes that `blocks` yields for this array."""
        if key not in self._files:
            return 0
        unpadded = self._files[key].seek(0, os.SEEK_END)
        return unpadded + -unpadded % 8


def stored_matrix(
    source: CheckedFile | np.ndarray, offset: int, dtype: str, channels: int, rows: int
) -> Matrix:
    """One array of a `ArraySpool`, from its `offset` in bytes within what `decoded` returned."""
    kind = np.dtype(dtype)
    if isinstance(source, np.ndarray):
        return Matrix(
            source[offset : offset + channels * rows * kind.itemsize].view(kind), kind, channels, rows
        )
    return Matrix(source, kind, channels, rows, offset=offset)


def _make_room(folder: Path) -> None:
    """Drop the entries that were opened longest ago, once the rest fill the allowance."""
    total = 0
    # Another process may be tidying too, or on Windows still be reading an entry.
    with suppress(OSError):
        for notes in sorted(folder.glob("*.json"), key=lambda file: -file.stat().st_mtime):
            samples = notes.with_suffix(".samples")
            if total >= KEPT_BYTES:
                samples.unlink(missing_ok=True)
                notes.unlink()
            elif samples.exists():
                total += samples.stat().st_size
