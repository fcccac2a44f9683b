"""Keeping SQLite from undoing finished work with a journal that does not belong to the file.

A journal beside a review normally means that a save was cut short, and SQLite rightly takes that save back. But
a sync tool may copy the journal during a save and deliver it days later, and SQLite cannot tell the difference.
"""

import shutil
import sqlite3
import struct
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime
from pathlib import Path

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.files import replacing

_JOURNAL_MAGIC = bytes.fromhex("d9d505f920a163d7")
_JOURNAL_HEADER = struct.Struct(">8sIIIII")
"""The magic bytes, the number of pages, a nonce, the file's former length, the sector size and the page size."""
_CHANGE_COUNTER = slice(24, 28)
_WAITS = 6
_WAIT_SECONDS = 0.05
"""The journal of a save that is under way is gone after a few of these."""


def settle_journal(path: Path, is_readable: Callable[[Path], bool]) -> str:
    """Deal with a journal that lies beside a review, and return a warning if it would have undone any work.

    `is_readable` says whether a file holds a whole review.
    """
    with suppress(OSError, EegViewerError, sqlite3.Error, struct.error):
        journal = _abandoned_journal(Path(f"{path}-journal"))
        if journal:
            with tempfile.TemporaryDirectory() as folder:
                as_found = Path(shutil.copyfile(path, Path(folder) / "as-found.review"))
                if _is_sound(as_found) and is_readable(as_found):
                    return _undo_rollback(path, as_found, journal)
    return ""


def _abandoned_journal(path: Path) -> bytes:
    """Return a journal that SQLite would play back; empty if there is none, or if a writer is at work on it."""
    status = path.stat()
    for _ in range(_WAITS):
        time.sleep(_WAIT_SECONDS)
        if path.stat().st_mtime_ns != status.st_mtime_ns:
            return b""
    journal = path.read_bytes()
    return journal if journal.startswith(_JOURNAL_MAGIC) else b""


def _is_sound(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path, timeout=2)) as db:
            return db.execute("PRAGMA quick_check").fetchone() == ("ok",)
    except sqlite3.OperationalError:
        raise  # It is locked or cannot be read, which says nothing of its content.
    except sqlite3.DatabaseError:
        return False


def _edit_count(path: Path) -> int:
    with closing(sqlite3.connect(path, timeout=2)) as db:
        return db.execute("SELECT count(*) FROM history").fetchone()[0]


def _saves_made(path: Path) -> int:
    with path.open("rb") as file:
        return int.from_bytes(file.read(_CHANGE_COUNTER.stop)[_CHANGE_COUNTER])


def _undo_rollback(path: Path, as_found: Path, journal: bytes) -> str:
    """Let SQLite play the journal, which it does only if no writer holds it, and put right what that spoiled."""
    is_sound = _is_sound(path)
    saves_undone = _saves_made(as_found) - _saves_made(path)
    if is_sound and saves_undone <= 0:
        return ""
    try:
        if not is_sound or saves_undone > 1:
            return _restore(path, as_found)
        # The journal is that of the last save, which is what an ordinary crash leaves, and needs no words.
        if not _may_be_half_written(as_found, journal):
            _restore(path, as_found)
        elif _edit_count(as_found) > _edit_count(path):
            return _keep_beside(path, as_found)
        return ""
    except (OSError, EegViewerError) as error:
        return (
            f"{path.name}-journal has undone some edits, and that could not be put right. {describe(error)}"
        )


def _keep_beside(path: Path, as_found: Path) -> str:
    kept = path.with_name(f"{path.stem} (last save, {datetime.now():%Y%m%d-%H%M%S}){path.suffix}")
    shutil.copyfile(as_found, kept)
    return (
        f"The last save of {path.name} seems to have been cut short, and was taken back. The file as it was "
        f"found is kept as {kept.name}."
    )


def _restore(path: Path, as_found: Path) -> str:
    with replacing(path) as scratch:
        shutil.copyfile(as_found, scratch)
    return (
        f"{path.name}-journal, left by a crash or brought by a sync tool, would have undone finished work. "
        "It has been removed, and nothing is lost."
    )


def _may_be_half_written(path: Path, journal: bytes) -> bool:
    """Return whether the last page that the journal names is still as it was. SQLite writes pages in order."""
    _, count, _, _, sector_bytes, page_bytes = _JOURNAL_HEADER.unpack_from(journal)
    record_bytes = page_bytes + 8  # Each page stands between its number and a checksum.
    records = range(sector_bytes, len(journal) - record_bytes + 1, record_bytes)[:count]
    if not records:
        return True
    number, offset = max((int.from_bytes(journal[offset : offset + 4]), offset + 4) for offset in records)
    with path.open("rb") as file:
        file.seek(max(number - 1, 0) * page_bytes)
        return file.read(page_bytes) == journal[offset : offset + page_bytes]
