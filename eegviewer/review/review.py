"""One recording's review: its current state, undo and redo, and saving each edit as it is made."""

import getpass
import hashlib
import secrets
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import Recording
from eegviewer.review import codec
from eegviewer.review.changes import Edit, EventChange, LayerChange, ValueChange
from eegviewer.review.database import ReviewFile
from eegviewer.review.state import Entry, Kind, Layer, now
from eegviewer.review.store import Store

OWN_LAYER, FILE_LAYER, FILE_HYPNOGRAM = 1, 2, 3
_FIRST_FREE_LAYER = 10


def _fingerprint(path: Path, recording: Recording) -> dict[str, Any]:
    size = path.stat().st_size
    digest = hashlib.sha256()
    with path.open("rb") as file:
        for offset in (0, size // 2, max(size - 65536, 0)):
            file.seek(offset)
            digest.update(file.read(65536))
    return {"size": size, "sha256": digest.hexdigest(), "duration": recording.duration}


def _viewed_key(layer: Layer) -> str:
    """Named raters have their own record: where others looked gives their events away."""
    return f"viewed {layer.id}" if layer.kind == Kind.RATER and layer.id != OWN_LAYER else "viewed"


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


class Review:
    def __init__(self, recording: Recording, *, writable: bool = True) -> None:
        if recording.path is None:
            raise EegViewerError("Only a recording that is in a file can be reviewed.")
        self.duration = recording.duration
        self.author = _login()
        fingerprint = _fingerprint(recording.path, recording)
        self.store = Store(recording.path)
        self.state, self.history = self.store.open(writable)
        self._undo: list[Edit] = []
        self._redo: list[Edit] = []
        self._quiet: dict[str, Any] = {}
        self._unsaved_outputs: dict[str, codec.Output] = {}
        self._live: dict[int, tuple[EventTable, EventTable]] = {}
        self._next_layer = max([*self.state.layers, _FIRST_FREE_LAYER - 1]) + 1
        self._next_event = 1 + max((int(t.id.max()) for t in self.state.events.values() if len(t)), default=0)
        self.store.catch_up(self.state, self.history)
        self.store.back_up(self.state, self.history)
        self._fingerprint = fingerprint
        if (before := self.value("recording", fingerprint)) != fingerprint:
            self.store.messages.append(
                f"{recording.path.name} has changed since it was reviewed (it lasted {before['duration']:g} s, now "
                f"{recording.duration:g} s). Every mark is kept at its time; check that they still fit the signal."
            )
        self.provide(Layer(OWN_LAYER, "My marks", Kind.RATER), EventTable.of())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    @property
    def layers(self) -> list[Layer]:
        return list(self.state.layers.values())

    def layer(self, layer: int) -> Layer:
        return self.state.layers[layer]

    def events(self, layer: int) -> EventTable:
        """A layer's events, sorted by onset."""
        stored = self.state.events[layer]
        if layer not in self._live or self._live[layer][0] is not stored:
            self._live[layer] = (stored, stored.without_deleted())
        return self._live[layer][1]

    def value(self, key: str, default: Any) -> Any:
        stored = self.state.values.get(key)
        return default if stored is None else stored

    @property
    def baseline(self) -> np.ndarray:
        return intervals.as_spans(self.value("baseline", []))

    @property
    def bad_channels(self) -> list[str]:
        return self.value("bad_channels", [])

    @property
    def viewed(self) -> np.ndarray:
        return intervals.as_spans(self.value("viewed", []))

    def viewed_in(self, layer: Layer) -> np.ndarray:
        return intervals.as_spans(self.value(_viewed_key(layer), []))

    def mark_viewed(self, start: float, stop: float, layer: Layer) -> None:
        for key in {"viewed", _viewed_key(layer)}:
            self.note(key, intervals.union([*self.value(key, []), [start, stop]]).tolist())

    def note(self, key: str, value: Any) -> None:
        """Keep something that is no edit: it has no undo, and is saved with the next edit or at the end."""
        self._quiet[key] = value
        self.state = ValueChange(key, None, value).apply(self.state)

    def provide(self, layer: Layer, events: EventTable) -> None:
        """Show a layer that can be had again, such as the file's own annotations, without saving it yet."""
        if layer.id not in self.state.layers:
            added = LayerChange(layer.id, None, layer).apply(self.state)
            self.state = EventChange(layer.id, EventTable.of(), self.numbered(events)).apply(added)

    def numbered(self, events: EventTable) -> EventTable:
        """The events with fresh identities."""
        self._next_event += len(events)
        return replace(events, id=np.arange(self._next_event - len(events), self._next_event, dtype=np.int64))

    def new_layer_id(self) -> int:
        # A layer that was removed at an earlier visit may have had this number.
        if self.value(key := f"viewed {self._next_layer}", []):
            self.note(key, [])
        self._next_layer += 1
        return self._next_layer - 1

    def do(self, edit: Edit) -> None:
        self._apply(edit)
        self._undo.append(edit)
        self._redo.clear()

    @property
    def next_undo(self) -> Edit | None:
        return self._undo[-1] if self._undo else None

    @property
    def next_redo(self) -> Edit | None:
        return self._redo[-1] if self._redo else None

    def undo(self) -> Edit:
        """Returns the edit that was applied to undo the last one."""
        inverse = self._undo[-1].inverse()
        self._apply(inverse)
        self._redo.append(self._undo.pop())
        return inverse

    def redo(self) -> Edit:
        edit = self._redo[-1]
        self._apply(replace(edit, text=f"Redo: {edit.text}"))
        self._undo.append(self._redo.pop())
        return edit

    def require_writable(self) -> None:
        if self.store.refusal:
            raise EegViewerError(self.store.refusal)

    def _apply(self, edit: Edit) -> None:
        self.require_writable()
        if self.value("recording", None) != self._fingerprint:
            self.note("recording", self._fingerprint)
        state = self.state
        for change in edit.changes:
            before, state = state, change.apply(state)
            if isinstance(change, EventChange):
                self._carry_live(change, before.events[change.layer], state.events[change.layer])
        self.state = state
        self.history.append(Entry(now(), self.author, edit.text))
        self.store.save(state, self.history, [*self._take_quiet(), *edit.changes], self.history[-1:])

    def _carry_live(self, change: EventChange, before: EventTable, after: EventTable) -> None:
        """A small edit to the events on show costs less than picking them out of the stored ones again."""
        stored, live = self._live.get(change.layer, (None, before))
        if stored is before and live is not before and len(change.added) < 1000:
            shown = replace(change, added=change.added.without_deleted())
            self._live[change.layer] = (after, shown.applied_to(live))

    def _take_quiet(self) -> list[ValueChange]:
        changes = [ValueChange(key, None, value) for key, value in self._quiet.items()]
        self._quiet.clear()
        return changes

    def keep_output(self, output: codec.Output, progress: Progress = silent) -> str:
        """Store a run's scores and original events, and return their key. May be called from any thread."""
        self.require_writable()
        key = secrets.token_hex(8)
        if not self.store.write_output(key, codec.pack_output(output), progress):
            self._unsaved_outputs[key] = output
        return key

    def output(self, key: str) -> codec.Output:
        if key in self._unsaved_outputs:
            return self._unsaved_outputs[key]
        try:
            return codec.unpack_output(self.store.read_output(key))
        except Exception as error:
            raise EegViewerError(
                "This run's scores are no longer in the review file; run it again."
            ) from error

    def flush(self) -> None:
        """Save the notes and retry a failed save. A recording that was only looked at gets no file."""
        if not self.store.refusal and self.history and (self._quiet or self.store.unsaved):
            self.store.save(self.state, self.history, self._take_quiet(), [])

    def save_copy(self, path: Path, progress: Progress = silent) -> None:
        state, copy = self.state, ReviewFile(path)
        copy.create(state, list(self.history))
        for layer in state.layers.values():
            if layer.run:
                held = self._unsaved_outputs.get(layer.run.output)
                packed = codec.pack_output(held) if held else self.store.read_output(layer.run.output)
                copy.write_output(layer.run.output, packed, progress)

    def close(self) -> None:
        self.flush()
        self.store.back_up(self.state, self.history)
        self.store.close(self.state)
