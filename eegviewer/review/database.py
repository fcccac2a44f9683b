"""The review file: SQLite, one transaction per edit. docs/architecture.md describes the format."""

import json
import secrets
import sqlite3
import threading
import time
import zipfile
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import astuple
from pathlib import Path
from typing import Any

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.files import replacing
from eegviewer.core.progress import Progress, silent
from eegviewer.review import codec
from eegviewer.review.changes import Change, EventChange, LayerChange, ValueChange, in_order
from eegviewer.review.state import Entry, State

FORMAT_VERSION = 1
APPLICATION_ID = 0x45454756  # "EEGV"

_SCHEMA = f"""
PRAGMA page_size = 16384;
PRAGMA application_id = {APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE revision (token TEXT NOT NULL);
CREATE TABLE facts (key TEXT PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE layers (id INTEGER PRIMARY KEY, json TEXT NOT NULL);
CREATE TABLE snapshots (layer INTEGER PRIMARY KEY, npz BLOB NOT NULL);
CREATE TABLE events (layer INTEGER, id INTEGER, json TEXT, PRIMARY KEY (layer, id));
CREATE TABLE history (time TEXT, author TEXT, text TEXT);
CREATE TABLE outputs (key TEXT, part INTEGER, bytes BLOB NOT NULL, PRIMARY KEY (key, part));
"""
_ROWS_PER_EDIT = 500
"""A larger change rewrites the layer's snapshot, which is quicker than so many rows."""
_PART_BYTES = 1 << 20
_UNREADABLE = (ValueError, KeyError, TypeError, EOFError, OSError, zipfile.BadZipFile)


class DamagedReview(EegViewerError):
    pass


class ReviewFile:
    """Connects for each transaction, so it may be used from any thread and notices a replaced file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.revision = ""
        """Changes with every write, which tells whether someone else has written since we read."""
        self._turn = threading.Lock()

    @contextmanager
    def _transaction(self, begin: str = "BEGIN") -> Iterator[sqlite3.Connection]:
        if not self.path.is_file():
            raise EegViewerError(f"{self.path} has disappeared.")
        try:
            with self._turn, closing(sqlite3.connect(self.path, timeout=2, isolation_level=None)) as db:
                db.execute(begin)
                yield db
                db.execute("COMMIT")
        except sqlite3.DatabaseError as error:
            damaged = getattr(error, "sqlite_errorname", "SQLITE_ERROR").startswith(
                ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
            )
            raise (DamagedReview if damaged else EegViewerError)(f"{self.path}: {error}.") from error

    def load(self) -> tuple[State, list[Entry]]:
        with self._transaction() as db:
            if db.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
                raise DamagedReview(f"{self.path}: not a review file.")
            if (version := db.execute("PRAGMA user_version").fetchone()[0]) > FORMAT_VERSION:
                raise EegViewerError(
                    f"{self.path.name} was written by a newer eegviewer (format {version}); update to open it."
                )
            try:
                (self.revision,) = db.execute("SELECT token FROM revision").fetchone()
                rows = db.execute("SELECT id, json FROM layers ORDER BY id").fetchall()
                state = State(
                    {key: codec.layer_from_json(text) for key, text in rows},
                    {key: _read_events(db, key) for key, _ in rows},
                    {key: json.loads(text) for key, text in db.execute("SELECT key, json FROM facts")},
                )
            except _UNREADABLE as error:
                raise DamagedReview(f"{self.path}: its contents cannot be read ({error}).") from error
            return state, [Entry(*row) for row in db.execute("SELECT * FROM history ORDER BY rowid")]

    def create(self, state: State, history: Sequence[Entry]) -> None:
        """Write everything but the runs' outputs, replacing any file atomically."""
        try:
            with self._turn, replacing(self.path) as scratch, closing(sqlite3.connect(scratch)) as db:
                # `replacing` makes the whole file appear at once, so no journal is needed.
                db.executescript("PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF;" + _SCHEMA)
                revision = secrets.token_hex(8)
                db.execute("INSERT INTO revision VALUES (?)", [revision])
                for layer in state.layers:
                    _write_layer(db, state, layer)
                    _write_snapshot(db, state, layer)
                _write_facts(db, state.values.items())
                _write_history(db, history)
                db.commit()
        except sqlite3.Error as error:
            raise EegViewerError(f"Cannot write {self.path}: {error}.") from error
        self.revision = revision

    def write(self, state: State, changes: Sequence[Change], entries: Sequence[Entry]) -> None:
        """Record `changes`, which led to `state`."""
        with self._transaction("BEGIN IMMEDIATE") as db:
            revision = secrets.token_hex(8)
            if not db.execute(
                "UPDATE revision SET token = ? WHERE token = ?", [revision, self.revision]
            ).rowcount:
                raise EegViewerError(f"{self.path} was changed by another program or computer.")
            _write_facts(db, ((c.key, c.after) for c in changes if isinstance(c, ValueChange)))
            stored = {layer for (layer,) in db.execute("SELECT id FROM layers")}
            for layer in {
                change.layer for change in changes if isinstance(change, EventChange | LayerChange)
            }:
                edits = [c for c in changes if isinstance(c, EventChange) and c.layer == layer]
                _write_layer(db, state, layer)
                size = sum(len(edit.added) + len(edit.removed) for edit in edits)
                if layer in stored and layer in state.layers and size <= _ROWS_PER_EDIT:
                    _write_rows(db, edits)
                else:
                    _write_snapshot(db, state, layer)
            _write_history(db, entries)
        self.revision = revision

    def write_output(self, key: str, packed: bytes, progress: Progress = silent) -> None:
        """In small transactions, between which the window's own edits get their turn."""
        for part, at in enumerate(range(0, len(packed), _PART_BYTES)):
            progress(at / len(packed))
            with self._transaction("BEGIN IMMEDIATE") as db:
                db.execute(
                    "REPLACE INTO outputs VALUES (?, ?, ?)", [key, part, packed[at : at + _PART_BYTES]]
                )
            time.sleep(0.001)

    def read_output(self, key: str) -> bytes:
        parts: list[bytes] = []
        while True:
            with self._transaction() as db:
                row = db.execute(
                    "SELECT bytes FROM outputs WHERE key = ? AND part = ?", [key, len(parts)]
                ).fetchone()
            if row is None:
                return b"".join(parts)
            parts.append(row[0])

    def drop_outputs_except(self, keys: Collection[str]) -> None:
        with self._transaction() as db:
            if db.execute("SELECT token FROM revision").fetchone() != (self.revision,):
                return  # Someone else has written since, and may need them.
            unused = [row for row in db.execute("SELECT DISTINCT key FROM outputs") if row[0] not in keys]
            db.executemany("DELETE FROM outputs WHERE key = ?", unused)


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
        rows = dict.fromkeys(edit.removed.id.tolist()) | {e.id: codec.event_to_json(e) for e in edit.added}
        db.executemany("REPLACE INTO events VALUES (?, ?, ?)", [(edit.layer, *row) for row in rows.items()])


def _write_facts(db: sqlite3.Connection, values: Iterable[tuple[str, Any]]) -> None:
    db.executemany("REPLACE INTO facts VALUES (?, ?)", [(key, json.dumps(value)) for key, value in values])


def _write_history(db: sqlite3.Connection, entries: Sequence[Entry]) -> None:
    # A name that came from an undecodable file name must not make the edit fail.
    rows = [[text.encode(errors="replace").decode() for text in astuple(entry)] for entry in entries]
    db.executemany("INSERT INTO history VALUES (?, ?, ?)", rows)
