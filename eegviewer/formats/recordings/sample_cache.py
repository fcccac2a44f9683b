"""Decoded samples of text and MATLAB files, kept so that a large file is decoded only once."""

import hashlib
import json
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.files import replacing, user_folder
from eegviewer.formats.recordings.checked_file import CheckedFile

FORMAT_VERSION = 1
"""Part of every entry's name, so that an entry of another version is never opened, only aged out."""
IN_MEMORY_BYTES = 8 << 20
KEPT_BYTES = 20 << 30

Facts = dict[str, Any]


def decoded(
    path: Path, key: object, size: int, decode: Callable[[Facts], Iterable[np.ndarray]]
) -> tuple[CheckedFile | np.ndarray, Facts]:
    """The flat blocks that `decode` yields, joined, and the facts that it notes on the way.

    `key` tells apart the ways of decoding one file, and `size` is roughly the bytes to be decoded.
    """
    facts: Facts = {}
    if size <= IN_MEMORY_BYTES:
        return np.concatenate(list(decode(facts))), facts
    status = path.stat()
    identity = ascii((FORMAT_VERSION, str(path.resolve()), status.st_size, status.st_mtime_ns, key))
    samples = user_folder("cache") / f"{hashlib.sha256(identity.encode()).hexdigest()[:32]}.samples"
    notes = samples.with_suffix(".json")
    with suppress(OSError, ValueError, KeyError, TypeError):
        stored = json.loads(notes.read_text(encoding="utf-8"))
        if stored["bytes"] == samples.stat().st_size:
            notes.touch()
            return CheckedFile(samples), stored["facts"]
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
    with replacing(notes) as scratch:
        scratch.write_text(json.dumps({"bytes": samples.stat().st_size, "facts": facts}), encoding="utf-8")
    return CheckedFile(samples), facts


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
