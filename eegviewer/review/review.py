"""One recording's review: its current state, undo and redo, and saving each edit as it is made."""

import getpass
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
from eegviewer.review import file_layers, later_files, raters
from eegviewer.review.changes import Edit, EventChange, LayerChange, ValueChange, in_order
from eegviewer.review.lineage import lineage_of, stamped
from eegviewer.review.merging import Merge, next_layer_id, rater_of
from eegviewer.review.state import (
    FILE_HYPNOGRAM,
    FILE_LAYER,
    OWN_LAYER,
    HistoryEntry,
    Kind,
    Layer,
    Spans,
    Version,
    frozen_spans,
    now,
)
from eegviewer.review.storage import codec
from eegviewer.review.storage.database import ReviewFile, Step
from eegviewer.review.storage.identity import RECORDING, TIME_BASE, RecordingIdentity
from eegviewer.review.storage.outputs import output_keys
from eegviewer.review.storage.placement.run_outputs import layout_of_output, relocated_output
from eegviewer.review.storage.placement.unplaced import UnplacedMarks, unplaced_marks, unplaced_note
from eegviewer.review.storage.retiming import pending_moves
from eegviewer.review.storage.store import ReviewStore, review_path

__all__ = ["FILE_HYPNOGRAM", "FILE_LAYER", "OWN_LAYER", "Review"]

_SMALL_EDIT = 1000
"""An edit that adds fewer events than this is applied to those on show, rather than filtering all again."""


def _viewed_key(layer: Layer) -> str:
    """Return the key of the stretches that a layer's rater has viewed.

    Named raters have their own, because where others looked gives their events away.
    """
    return f"viewed {layer.id}" if layer.kind == Kind.RATER and layer.id != OWN_LAYER else "viewed"


def _login() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "unknown"


class Review:
    """The layers, events and values kept with one recording. `do` applies an edit and saves it.

    If it is not `writable`, it takes no lock and refuses edits.
    """

    def __init__(self, recording: Recording, *, writable: bool = True) -> None:
        if recording.path is None:
            raise EegViewerError("Only a recording that is in a file can be reviewed.")
        self.duration = recording.duration
        self.author = _login()
        self.raters_here = raters.raters_here()
        self.identity = RecordingIdentity(recording, recording.path)
        self.store = ReviewStore(recording.path, self.identity)
        self.state, self.history = self.store.open(writable)
        self._writer = secrets.token_hex(6)
        self._edits = 0
        self._undo: list[Edit] = []
        self._redo: list[Edit] = []
        self._noted = False
        self._live: dict[int, tuple[EventTable, EventTable]] = {}
        self._next_layer = 1
        self._next_event = 1
        self._count_past_stored()
        if warning := self.identity.change_since(self.state):
            self.store.messages.append(warning)
        if warning := unplaced_note(self.state):
            self.store.messages.append(warning)
        if TIME_BASE not in self.state.values:
            self.state = ValueChange(TIME_BASE, None, self.identity.time_base).apply(self.state)
        if self.identity.has_more_prints_than(self.store.state_at_home):
            # This is saved even if nothing is edited, so that the marks outlive the time line's file.
            self.note(RECORDING, self.identity.fingerprint)
        if OWN_LAYER not in self.state.layers:
            self.provide(Layer(OWN_LAYER, "My marks", Kind.RATER), EventTable.of())

    def _count_past_stored(self) -> None:
        """Move the next numbers for layers and events past all that are in use."""
        self._next_layer = max(self._next_layer, next_layer_id(self.state))
        taken = (int(events.id.max()) + 1 for events in self.state.events.values() if len(events))
        self._next_event = max([self._next_event, *taken])

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()

    @property
    def layers(self) -> list[Layer]:
        """The layers, in the order of their numbers."""
        return list(self.state.layers.values())

    @property
    def blind(self) -> Layer | None:
        """The layer that is being scored blind on this computer; None if there is none."""
        return next(iter(raters.blind_here(self.state, self.raters_here)), None)

    @property
    def blind_elsewhere(self) -> list[Layer]:
        """The layers that raters at other computers are still scoring blind."""
        return [
            layer for layer in self.layers if raters.is_blind_elsewhere(self.state, layer, self.raters_here)
        ]

    @property
    def version(self) -> Version:
        """The present state with its history, which later edits do not change."""
        return Version(self.state, tuple(self.history))

    def rater_of(self, layer: Layer) -> str:
        """Return whose marks a layer holds; empty for one that nobody has edited."""
        return rater_of(self.state, layer)

    def layer(self, layer: int) -> Layer:
        """Return the layer with this number. Raises KeyError if there is none."""
        return self.state.layers[layer]

    def events(self, layer: int) -> EventTable:
        """Return a layer's events without the deleted ones, sorted by onset."""
        stored = self.state.events[layer]
        if layer not in self._live or self._live[layer][0] is not stored:
            self._live[layer] = (stored, stored.without_deleted())
        return self._live[layer][1]

    def value(self, key: str, default: Any) -> Any:
        """Return one of the review's plain values, or `default` if it is not set."""
        stored = self.state.values.get(key)
        return default if stored is None else stored

    @property
    def baseline(self) -> np.ndarray:
        """The (start, stop) seconds that are marked as free of events."""
        return intervals.as_spans(self.value("baseline", []))

    @property
    def unplaced(self) -> list[UnplacedMarks]:
        """The marks that are kept aside because their signal is not on the time line, by layer and file."""
        return unplaced_marks(self.state)

    @property
    def bad_channels(self) -> list[str]:
        """The names of the recorded channels that are marked bad."""
        return self.value("bad_channels", [])

    @property
    def viewed(self) -> np.ndarray:
        """The (start, stop) seconds that anyone has had on screen."""
        return intervals.as_spans(self.value("viewed", []))

    def scored_in(self, layer: Layer) -> Spans:
        """Return the (start, stop) seconds in which a layer was scored; none if it was scored everywhere."""
        return frozen_spans(later_files.scored_spans(self.identity.recording, self.state, layer))

    def viewed_in(self, layer: Layer) -> np.ndarray:
        """Return the (start, stop) seconds that a layer's rater has had on screen."""
        return intervals.as_spans(self.value(_viewed_key(layer), []))

    def mark_viewed(self, start: float, stop: float, layer: Layer) -> None:
        """Note that these seconds have been on screen while this layer was active."""
        for key in {"viewed", _viewed_key(layer)}:
            self.note(key, intervals.union([*self.value(key, []), [start, stop]]).tolist())

    def note(self, key: str, value: Any) -> None:
        """Keep something that is no edit: it has no undo, and is saved with the next edit or at the end."""
        self._noted = True
        self.state = ValueChange(key, None, value).apply(self.state)

    def provide(self, layer: Layer, events: EventTable) -> None:
        """Show a layer that can be had again, such as the file's own annotations, without saving it yet.

        Once it has been edited, it only gains the events that the file has gained.
        """
        if not lineage_of(self.state, layer.id):
            state = LayerChange(layer.id, None, layer).apply(self.state)
            self.state = replace(state, events={**state.events, layer.id: in_order(self.numbered(events))})
            return
        unchanged = not self.identity.change_since(self.state)
        gained = file_layers.gained(self.version, layer.id, events, file_unchanged=unchanged)
        if len(gained):
            self.state = EventChange(layer.id, EventTable.of(), self.numbered(gained)).apply(self.state)

    def numbered(self, events: EventTable) -> EventTable:
        """Return the events with identities that no other event of the review has."""
        first_id = self._next_event
        self._next_event += len(events)
        return replace(events, id=np.arange(first_id, self._next_event, dtype=np.int64))

    def new_layer_id(self) -> int:
        """Return a number that no layer has had, and reserve it."""
        layer_id = self._next_layer
        self._next_layer += 1
        return layer_id

    def do(self, edit: Edit) -> None:
        """Apply an edit, add it to the history and to undo, and save it."""
        self.require_writable()
        self._apply(edit, new=True)

    @property
    def next_undo(self) -> Edit | None:
        """The edit that `undo` would take back; None if there is none."""
        return self._undo[-1] if self._undo else None

    @property
    def next_redo(self) -> Edit | None:
        """The edit that `redo` would apply again; None if there is none."""
        return self._redo[-1] if self._redo else None

    def undo(self) -> Edit:
        """Take back the last edit, and return the edit that did so."""
        self.require_writable()
        inverse = self._undo[-1].inverse()
        self._redo.append(self._undo.pop())
        self._apply(inverse)
        return inverse

    def redo(self) -> Edit:
        """Apply the last undone edit again, and return it."""
        self.require_writable()
        edit = self._redo.pop()
        self._undo.append(edit)
        self._apply(replace(edit, text=f"Redo: {edit.text}", entries=()))
        return edit

    def require_writable(self) -> None:
        """Raise, with the reason, if the review cannot be edited."""
        if self.store.refusal:
            raise EegViewerError(self.store.refusal)

    def _apply(self, edit: Edit, *, new: bool = False) -> None:
        if self.value(RECORDING, None) != self.identity.fingerprint:
            self.note(RECORDING, self.identity.fingerprint)
        step = Step(self.state, edit.changes)
        state = self.state
        for change in edit.changes:
            before = state
            state = change.apply(before)
            if isinstance(change, EventChange):
                self._carry_live(change, before.events[change.layer], state.events[change.layer])
        self._edits += 1
        self.state = stamped(state, edit, {self._writer: self._edits}, self.author)
        self.history += [*edit.entries, HistoryEntry(now(), self.author, edit.text)]
        if new:
            self._undo.append(edit)
            self._redo.clear()
        if any(isinstance(change, LayerChange) for change in edit.changes):
            self._count_past_stored()
        self._save(step)

    def _save(self, step: Step | None = None) -> None:
        ours = self.version
        noted = self._noted
        self._noted = False
        saved = self.store.save(ours, step, self._next_layer, noted)
        if saved is not ours:
            self.state = saved.state
            self.history = list(saved.history)
            self._count_past_stored()
            # Undo would be applied to marks that someone else has changed since.
            changed = {
                key for key, events in ours.state.events.items() if self.state.events[key] is not events
            }
            if any(
                isinstance(change, EventChange | LayerChange) and change.layer in changed
                for edit in (*self._undo, *self._redo)
                for change in edit.changes
            ):
                self._undo.clear()
                self._redo.clear()

    def start_merge(self) -> Merge:
        """Return an empty merge into the present version, to which other versions' layers can be added."""
        return Merge(self.version, self._next_layer, self.author)

    def _carry_live(self, change: EventChange, before: EventTable, after: EventTable) -> None:
        """Apply a small change to the events on show too, which is quicker than filtering the stored ones."""
        stored, live = self._live.get(change.layer, (None, before))
        if stored is before and live is not before and len(change.added) < _SMALL_EDIT:
            shown = replace(change, added=change.added.without_deleted())
            self._live[change.layer] = (after, shown.applied_to(live))

    def keep_output(self, output: codec.RunOutput, progress: Progress = silent) -> str:
        """Store a run's scores and original events, and return their key. May be called from any thread."""
        self.require_writable()
        key = secrets.token_hex(8)
        self.store.keep_output(key, codec.pack_output(output), progress)
        return key

    def output(self, key: str) -> codec.RunOutput:
        """Return the scores and original events that `keep_output` stored under this key, in today's times."""
        try:
            output = codec.unpack_output(self.store.outputs.read(key))
        except Exception as error:
            raise EegViewerError(
                "This run's scores are no longer in the review file; run it again."
            ) from error
        for move in pending_moves(self.state, key):
            output = move.output(output)
        if (layout := layout_of_output(self.state, key)) and (
            relocation := self.identity.relocation_from(layout)
        ):
            output = relocated_output(output, relocation)
        return output

    def save(self) -> None:
        """Save the notes and retry a failed save. A recording that was only looked at gets no file."""
        if self.history and not self.store.refusal and (self._noted or self.store.needs_saving()):
            self._save()

    def flush(self) -> None:
        """Save, and then write the runs' outputs that had to wait, which can take long."""
        self.save()
        self.store.deliver_outputs()

    def save_copy(self, path: Path, progress: Progress = silent) -> None:
        """Write the whole review, with its runs' scores, to another file."""
        version = self.version
        copy = ReviewFile(path)
        if path.resolve() in (self.store.path, review_path(self.store.recording)):
            raise EegViewerError(f"{path.name} is the review itself; give the copy another name.")
        values = {**version.state.values, RECORDING: self.identity.fingerprint}
        copy.create(replace(version, state=replace(version.state, values=values)))
        for key in output_keys(version.state):
            copy.write_output(key, self.store.outputs.read(key), progress)

    def close(self) -> None:
        """Save what is left, make a backup and release the lock."""
        self.flush()
        self.store.back_up(self.state, self.history)
        self.store.close(self.state)
