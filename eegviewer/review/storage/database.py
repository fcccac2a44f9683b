"""The review file: SQLite, one transaction per edit. docs/architecture.md describes the format."""

import json
import math
import os
import secrets
import shutil
import sqlite3
import stat
import threading
import time
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError, describe
from eegviewer.core.events import EventTable
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.review.changes import Change, EventChange, in_order
from eegviewer.review.state import HistoryEntry, State, Version
from eegviewer.review.storage import codec
from eegviewer.review.storage.facts import read_facts

FORMAT_VERSION = 2
APPLICATION_ID = 0x45454756  # "EEGV"

_SCHEMA = f"""
PRAGMA page_size = 16384;
PRAGMA auto_vacuum = FULL;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE revision (token TEXT NOT NULL);
CREATE TABLE facts (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE layers (id INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE snapshots (layer INTEGER PRIMARY KEY, npz BLOB NOT NULL);
CREATE TABLE events (layer INTEGER, id INTEGER, json TEXT, PRIMARY KEY (layer, id));
CREATE TABLE history (time TEXT, author TEXT, text TEXT, source TEXT);
CREATE TABLE outputs (key TEXT, part INTEGER, bytes BLOB NOT NULL, PRIMARY KEY (key, part));
"""
_ROWS_PER_EDIT = 500
"""A larger change rewrites the layer's snapshot, which is quicker than so many rows."""
_PART_BYTES = 1 << 20
_ROOM_FOR_MARKS = 1 << 20
_UNREADABLE = (
    ValueError,
    LookupError,
    TypeError,
    AttributeError,
    EOFError,
    OSError,
    zipfile.BadZipFile,
    zlib.error,
)


class DamagedReview(EegViewerError):
    """The file is no review, or its contents cannot be read."""


class NewerReview(EegViewerError):
    """The file is in a later format than this release knows."""


class MissingReview(EegViewerError):
    """There is no file at the path."""


class ChangedReview(EegViewerError):
    """Someone else has written the file since it was read."""


@dataclass(frozen=True, eq=False)
class Step:
    """An edit's changes and the state that they were made to, which spare rewriting whole layers."""

    before: State
    changes: Sequence[Change]


class ReviewFile:
    """One review file. Every failure of the disk is raised as an `EegViewerError`.

    It connects for each transaction, so it may be used from any thread and notices a replaced file.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.held: Version | None = None
        """What it held when it was last read or written. A save writes only what differs from this."""
        self._revision = ""
        self._turn = threading.Lock()

    @contextmanager
    def _transaction(self, begin: str = "BEGIN", durable: bool = True) -> Iterator[sqlite3.Connection]:
        try:
            if not stat.S_ISREG(self.path.stat().st_mode):
                raise EegViewerError(f"{self.path} is not a file.")
            with self._turn, closing(sqlite3.connect(self.path, timeout=2, isolation_level=None)) as db:
                # EXTRA also syncs the folder, and only fullfsync empties a Mac's disk cache.
                db.execute(f"PRAGMA synchronous = {'EXTRA' if durable else 'OFF'}")
                db.execute("PRAGMA fullfsync = ON")
                db.execute(begin)
                yield db
                db.execute("COMMIT")
        except (FileNotFoundError, NotADirectoryError) as error:
            raise MissingReview(f"{self.path} is not there.") from error
        except OSError as error:
            raise EegViewerError(f"{self.path}: {error.strerror or error}.") from error
        except sqlite3.Error as error:
            damaged = getattr(error, "sqlite_errorname", "SQLITE_ERROR").startswith(
                ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
            )
            raise (DamagedReview if damaged else EegViewerError)(f"{self.path}: {error}.") from error

    def _check_format(self, db: sqlite3.Connection) -> int:
        if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
            raise DamagedReview(f"{self.path}: not a review file.")
        if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
            raise NewerReview(
                f"{self.path.name} was written by a newer eegviewer (format {version}); update to open it."
            )
        return version

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with self._transaction() as db:
            self._check_format(db)
            try:
                yield db
            except _UNREADABLE as error:
                raise DamagedReview(f"{self.path}: its contents cannot be read ({error}).") from error

    def fact(self, key: str) -> Any:
        """One of the review's values, or None, without loading the rest."""
        with self._reading() as db:
            return read_facts(db.execute("SELECT key, json FROM facts WHERE key = ?", [key])).get(key)

    def load(self) -> Version:
        """The whole review but for the runs' outputs. Later saves are made against this version."""
        self.held = None
        with self._reading() as db:
            (revision,) = db.execute("SELECT token FROM revision").fetchone()
            rows = db.execute("SELECT id, json FROM layers ORDER BY id").fetchall()
            state = State(
                {key: codec.layer_from_json(text) for key, text in rows},
                {key: _read_events(db, key) for key, _ in rows},
                read_facts(db.execute("SELECT key, json FROM facts")),
            )
            history = tuple(HistoryEntry(*row) for row in db.execute("SELECT * FROM history ORDER BY rowid"))
        self._revision = revision
        self.held = Version(state, history, self.path)
        return self.held

    def check_unchanged(self) -> None:
        """Raise `ChangedReview` if someone else has written the file since it was read or saved."""
        with self._transaction() as db:
            self._check_revision(db)

    def _check_revision(self, db: sqlite3.Connection) -> None:
        if self.held is None or db.execute("SELECT token FROM revision").fetchone() != (self._revision,):
            raise ChangedReview(f"{self.path} was changed by another program or computer.")

    def create(self, version: Version) -> None:
        """Write everything but the runs' outputs, replacing any file atomically."""
        revision = secrets.token_hex(8)
        try:
            with self._turn, replacing(self.path) as scratch, closing(sqlite3.connect(scratch)) as db:
                # `replacing` makes the whole file appear at once, so no journal is needed.
                db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _SCHEMA)
                db.execute("INSERT INTO revision VALUES (?)", [revision])
                _write_difference(db, Version(), version, None)
                db.commit()
                # A crash may have left the journal of an earlier file, which would be played into this one.
                Path(f"{self.path}-journal").unlink(missing_ok=True)
        except (sqlite3.Error, OSError) as error:
            cause = describe(error) if isinstance(error, OSError) else f"{error}."
            raise EegViewerError(f"Cannot write {self.path}: {cause}") from error
        _sync_folder(self.path.parent)
        self._revision = revision
        self.held = version

    def save(self, version: Version, step: Step | None = None, *, durable: bool = True) -> None:
        """Bring the file up to `version` in one transaction, unless someone else has written it."""
        revision = secrets.token_hex(8)
        with self._transaction("BEGIN IMMEDIATE", durable) as db:
            if self._check_format(db) < FORMAT_VERSION:
                db.execute("ALTER TABLE history ADD COLUMN source TEXT DEFAULT ''")
                db.execute(f"PRAGMA user_version = {FORMAT_VERSION}")
            self._check_revision(db)
            db.execute("UPDATE revision SET token = ?", [revision])
            _write_difference(db, self.held or Version(), version, step)
        self._revision = revision
        self.held = version

    def output_keys(self) -> set[str]:
        """The keys of the runs' outputs that the file holds whole."""
        with self._transaction() as db:
            return {key for (key,) in db.execute("SELECT key FROM outputs WHERE part = 0")}

    def write_output(self, key: str, packed: bytes, progress: Progress = silent) -> None:
        """Store a run's output in small transactions, between which edits get their turn.

        Part 0 is written last, and completes it.
        """
        parts = range(math.ceil(len(packed) / _PART_BYTES))
        with suppress(OSError):
            if 0 < shutil.disk_usage(self.path.parent).free < len(packed) + _ROOM_FOR_MARKS:
                raise EegViewerError(f"The disk of {self.path} is nearly full.")
        try:
            for done, part in enumerate([*parts[1:], *parts[:1]]):
                progress(done / len(parts))
                piece = packed[part * _PART_BYTES : (part + 1) * _PART_BYTES]
                with self._transaction("BEGIN IMMEDIATE") as db:
                    db.execute("REPLACE INTO outputs VALUES (?, ?, ?)", [key, part, piece])
                time.sleep(0.001)
        except Exception:
            with suppress(EegViewerError):
                self.drop_outputs([key])  # On a full disk the pieces would take the room of the next marks.
            raise

    def read_output(self, key: str) -> bytes:
        """The packed output of a run; empty if the file does not hold it."""
        parts: list[bytes] = []
        while True:
            with self._transaction() as db:
                row = db.execute(
                    "SELECT bytes FROM outputs WHERE key = ? AND part = ?", [key, len(parts)]
                ).fetchone()
            if row is None:
                return b"".join(parts)
            parts.append(row[0])

    def drop_outputs(self, keys: Collection[str]) -> None:
        """Delete these outputs."""
        with self._transaction() as db:
            db.executemany("DELETE FROM outputs WHERE key = ?", [(key,) for key in keys])

    def drop_outputs_except(self, keys: Collection[str]) -> None:
        """Delete all outputs but these, unless someone else has written the file."""
        with self._transaction() as db:
            self._check_revision(db)  # Someone else who has written since may need them.
            unused = [row for row in db.execute("SELECT DISTINCT key FROM outputs") if row[0] not in keys]
            db.executemany("DELETE FROM outputs WHERE key = ?", unused)


def is_readable(path: Path) -> bool:
    """Whether a file holds a review that can be read whole."""
    try:
        ReviewFile(path).load()
    except EegViewerError:
        return False
    return True


def _sync_folder(folder: Path) -> None:
    """Make a new name survive a power cut. Windows and some shares neither allow nor need it."""
    with suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _write_difference(db: sqlite3.Connection, held: Version, version: Version, step: Step | None) -> None:
    """Write what `version` has that differs from what the file holds."""
    old = held.state
    new = version.state
    for layer in old.layers.keys() | new.layers.keys():
        if old.layers.get(layer) != new.layers.get(layer):
            _write_layer(db, new, layer)
        if old.events.get(layer) is not new.events.get(layer):
            _write_events(db, old, new, layer, step)
    _write_facts(db, old, new)

    shared = len(held.history) if version.history[: len(held.history)] == held.history else 0
    if not shared:
        db.execute("DELETE FROM history")
    _write_history(db, version.history[shared:])


def _write_events(db: sqlite3.Connection, old: State, new: State, layer: int, step: Step | None) -> None:
    """Write a few rows if a small edit led from the stored events to the new, and otherwise all of them."""
    stored = old.events.get(layer)
    edits = []
    if step and stored is not None and stored is step.before.events.get(layer) and layer in new.layers:
        edits = [
            change for change in step.changes if isinstance(change, EventChange) and change.layer == layer
        ]
    if edits and sum(len(edit.added) + len(edit.removed) for edit in edits) <= _ROWS_PER_EDIT:
        _write_rows(db, edits)
    else:
        _write_snapshot(db, new, layer)


def _write_facts(db: sqlite3.Connection, old: State, new: State) -> None:
    db.executemany(
        "DELETE FROM facts WHERE key = ?", [(key,) for key in old.values.keys() - new.values.keys()]
    )
    changed = [
        (key, json.dumps(value)) for key, value in new.values.items() if old.values.get(key) is not value
    ]
    db.executemany("REPLACE INTO facts VALUES (?, ?)", changed)


def _read_events(db: sqlite3.Connection, layer: int) -> EventTable:
    snapshot = codec.unpack_events(
        db.execute("SELECT npz FROM snapshots WHERE layer = ?", [layer]).fetchone()[0]
    )
    rows = dict(db.execute("SELECT id, json FROM events WHERE layer = ?", [layer]).fetchall())
    edited = EventTable.of(codec.event_from_json(text) for text in rows.values() if text is not None)
    return in_order(EventTable.concatenate([snapshot.take(~np.isin(snapshot.id, list(rows))), edited]))


def _write_layer(db: sqlite3.Connection, state: State, layer: int) -> None:
    if layer in state.layers:
        db.execute("REPLACE INTO layers VALUES (?, ?)", [layer, codec.layer_to_json(state.layers[layer])])
    else:
        db.execute("DELETE FROM layers WHERE id = ?", [layer])


def _write_snapshot(db: sqlite3.Connection, state: State, layer: int) -> None:
    db.execute("DELETE FROM events WHERE layer = ?", [layer])
    db.execute("DELETE FROM snapshots WHERE layer = ?", [layer])
    if layer in state.layers:
        db.execute("INSERT INTO snapshots VALUES (?, ?)", [layer, codec.pack_events(state.events[layer])])


def _write_rows(db: sqlite3.Connection, edits: Sequence[EventChange]) -> None:
    for edit in edits:
        rows = dict.fromkeys(edit.removed.id.tolist()) | {
            event.id: codec.event_to_json(event) for event in edit.added
        }
        db.executemany("REPLACE INTO events VALUES (?, ?, ?)", [(edit.layer, *row) for row in rows.items()])


def _write_history(db: sqlite3.Connection, entries: Sequence[HistoryEntry]) -> None:
    # A name that came from an undecodable file name must not make the edit fail.
    rows = [[text.encode(errors="replace").decode() for text in astuple(entry)] for entry in entries]
    db.executemany("INSERT INTO history VALUES (?, ?, ?, ?)", rows)
