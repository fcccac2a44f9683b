"""The review as the window sees it: the active layer, what is selected, and signals when they change."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QObject, Signal

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import Event, EventTable, among
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, EventChange, LayerChange
from eegviewer.review.hypnogram_choice import hypnogram_in_use
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.state import CHOSEN_HYPNOGRAM, Kind, Layer, State

_VIEWED_SPAN = 120.0
"""Seconds. On a wider page single events cannot be judged, so it does not count as viewed."""


@dataclass(frozen=True)
class Span:
    """A dragged-out stretch in seconds, on some channels or, if none are named, on all."""

    start: float
    stop: float
    channels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The events of a comparison, by how they fared."""

    hits: EventTable
    misses: EventTable
    false_alarms: EventTable
    reference: str = ""
    test: str = ""
    """These two are the names of the sides."""


class Document(QObject):
    """The open review, with its active layer and selection.

    The selection is either events (`selected`, their ids) or a stretch (`span`), never both. The window makes
    every edit through `do`, so that the views hear of it.
    """

    layers_changed = Signal()
    """Which layers there are, their properties, which is active or visible, or which hypnogram is in use."""
    events_changed = Signal()
    selection_changed = Signal()
    values_changed = Signal()
    """The baseline, the bad channels or `facts`."""
    verdicts_changed = Signal()
    saved = Signal()

    def __init__(self, parent: QObject, review: Review) -> None:
        super().__init__(parent)
        self.review = review
        self.hidden_layers: set[int] = set()
        self.selected: tuple[int, ...] = ()
        self.span: Span | None = None
        self.started: float | None = None
        """The onset in seconds of a new event whose end has yet to be set. Any selection ends it."""
        self._active: int = review.value("active_layer", OWN_LAYER)
        self._preview: EventTable | None = None
        self._verdicts: Verdicts | None = None

    @property
    def verdicts(self) -> Verdicts | None:
        """The hits, misses and false alarms of the current comparison. None if there is none, or while
        scoring blind.
        """
        return None if self.blind else self._verdicts

    def set_verdicts(self, verdicts: Verdicts | None) -> None:
        """Show this outcome of a comparison, or none."""
        self._verdicts = verdicts
        self.verdicts_changed.emit()

    @property
    def blind(self) -> Layer | None:
        """The layer that is being scored blind. Until that is finished, no other can be seen."""
        return self.review.blind

    @property
    def layers(self) -> list[Layer]:
        """The layers that the user may see."""
        blind = self.blind
        return [blind] if blind else [layer for layer in self.review.layers if not layer.blind]

    @property
    def event_layers(self) -> list[Layer]:
        """The layers that the user may see, without hypnograms."""
        return [layer for layer in self.layers if layer.kind != Kind.HYPNOGRAM]

    @property
    def drawn_layers(self) -> list[Layer]:
        """The layers that the panes draw: the active one, and those that are not hidden."""
        active = self.layer.id
        return [layer for layer in self.layers if layer.id == active or layer.id not in self.hidden_layers]

    @property
    def layer(self) -> Layer:
        """The layer that edits go to."""
        layers = self.review.state.layers
        active = layers.get(self._active)
        return self.blind or (active if active and not active.blind else layers[OWN_LAYER])

    @property
    def events(self) -> EventTable:
        """The active layer's events, or the preview that stands in for them."""
        return self.events_of(self.layer.id)

    @property
    def viewed(self) -> np.ndarray:
        """The stretches viewed in the active layer, as rows of (start, stop) in seconds."""
        return self.review.viewed_in(self.layer)

    def unviewed(self, recorded: ArrayLike) -> np.ndarray:
        """Return the parts of these stretches, in seconds, that have not been viewed. Raises if there are none."""
        unseen = intervals.difference(recorded, self.viewed)
        unseen = unseen[unseen[:, 1] - unseen[:, 0] > 1e-3]
        if not len(unseen):
            raise EegViewerError("You have viewed the whole recording.")
        return unseen

    def mark_viewed(self, start: float, stop: float) -> None:
        """Record that this page, in seconds, has been viewed, unless it is too wide to judge events on."""
        if stop - start <= _VIEWED_SPAN + 1e-6:
            self.review.mark_viewed(start, stop, self.layer)

    @property
    def baseline(self) -> np.ndarray:
        """The baseline, as rows of (start, stop) in seconds.

        It is empty for a blind rater, since it shows where someone else saw no event.
        """
        baseline = self.review.baseline
        return baseline[:0] if self.blind else baseline

    @property
    def baseline_of_run(self) -> np.ndarray:
        """The baseline that the active layer's run used, or else the latest run, as rows of seconds.

        It stands in while none is marked, as after Run on all, and is otherwise empty.
        """
        used = [
            layer.run.baseline for layer in [*self.layers, self.layer] if layer.run and layer.run.baseline
        ]
        if not used or self.blind or len(self.review.baseline):
            return np.empty((0, 2))
        return np.array(used[-1], dtype=float)

    def set_baseline(self, spans: ArrayLike) -> None:
        """Replace the baseline with these rows of (start, stop) in seconds, as an edit."""
        self.require_sight()
        self.do(layer_edits.set_baseline(self.review, spans))

    @property
    def facts(self) -> SignalFacts:
        """The user's channel kinds, and stretches marked unusable or usable."""
        return SignalFacts.from_plain(self.review.value(FACT, {}))

    def add_facts(self, facts: SignalFacts, text: str) -> None:
        """Add to `facts`, as an edit that the history describes with `text`."""
        self.do(layer_edits.set_fact(self.review, FACT, (self.facts | facts).to_plain(), text))

    def set_kinds(self, kinds: dict[str, str]) -> None:
        """Set the kind, such as EEG or EMG, of each named channel, as an edit."""
        settings = [f"{name} to {kind}" for name, kind in kinds.items()]
        self.add_facts(SignalFacts(kinds), f"Set {listed(settings)}")

    def events_of(self, layer: int) -> EventTable:
        """Return a layer's events, by its id. During a preview, the active layer gives the preview."""
        if self._preview is not None and layer == self.layer.id:
            return self._preview
        return self.review.events(layer)

    @property
    def hypnogram(self) -> Layer | None:
        """The hypnogram that gives events their stage. None if there is none, or while scoring blind."""
        return None if self.blind else hypnogram_in_use(self.review.state)

    def events_of_kind(self, kind: Kind) -> EventTable:
        """Return the events, but not the rejected ones, of the hypnogram in use or of the newest layer of
        another kind; empty if there is none.
        """
        layers = [layer for layer in self.layers if layer.kind == kind]
        if kind == Kind.HYPNOGRAM and (in_use := self.hypnogram):
            layers = [in_use]
        return self.review.events(layers[-1].id).without_rejected() if layers else EventTable.of()

    def require_sight(self) -> None:
        """Raise an error while someone is scoring blind."""
        if blind := self.blind:
            raise EegViewerError(
                f"{blind.name} is scoring blind. Finish that first (Layers > Raters > Finish blind scoring)."
            )

    def activate(self, layer: int, *, announce: bool = False) -> None:
        """Make the layer with this id the one that edits go to. `announce` signals it even if it already is."""
        if announce or layer != self.layer.id:
            self._set_active(layer)
            self._announce_layers()

    def _set_active(self, layer: int) -> None:
        self._active = layer
        self.selected = ()
        self.started = None
        self._preview = None
        self.review.note("active_layer", layer)

    def _announce_layers(self) -> None:
        self.layers_changed.emit()
        self.events_changed.emit()
        self.selection_changed.emit()

    def show_layer(self, layer: int, visible: bool) -> None:
        """Show or hide the layer with this id in the panes."""
        if visible:
            self.hidden_layers = self.hidden_layers - {layer}
        else:
            self.hidden_layers = self.hidden_layers | {layer}
        self._announce_layers()

    def provide(self, layer: Layer, events: EventTable) -> None:
        """Show a layer that can be had again, such as the file's own annotations, without saving it yet."""
        self.review.provide(layer, events)
        self._announce_layers()

    @property
    def previewing(self) -> bool:
        """Whether a preview stands in for the active layer's events."""
        return self._preview is not None

    def preview(self, events: EventTable | None) -> None:
        """Show these in place of the active layer's events, as while a threshold is dragged."""
        self._preview = events
        self.events_changed.emit()

    def select(self, ids: Iterable[int]) -> None:
        """Select the active layer's events with these ids, in place of any other selection."""
        self.selected = tuple(ids)
        self.span = None
        self.started = None
        self.selection_changed.emit()

    def start_event(self, onset: float) -> None:
        """Note the onset in seconds of a new event, in place of any selection."""
        self.selected = ()
        self.span = None
        self.started = onset
        self.selection_changed.emit()

    def select_span(self, span: Span | None) -> None:
        """Select a stretch in place of any other selection. None selects nothing."""
        self.selected = ()
        self.span = span
        self.started = None
        self.selection_changed.emit()

    @property
    def selected_rows(self) -> np.ndarray:
        """The indices of the selected events in `events`, ascending."""
        if not self.selected:
            return np.zeros(0, dtype=np.intp)
        return np.flatnonzero(among(self.events.id, self.selected))

    @property
    def current(self) -> Event | None:
        """The event that was selected last, or None."""
        if not self.selected:
            return None
        rows = np.flatnonzero(self.events.id == self.selected[-1])
        return self.events[rows[0]] if len(rows) else None

    def require_current(self) -> Event:
        """Return the event that was selected last, or raise an error that says how to select one."""
        if (event := self.current) is None:
            raise EegViewerError("Select an event first: click it, or press N.")
        return event

    def require_span(self) -> Span:
        """Return the dragged-out stretch, or else the selected event's. Raises an error without either."""
        if self.span:
            return self.span
        if event := self.current:
            return Span(event.onset, event.end, event.channels)
        raise EegViewerError("Drag across the trace first, to select a stretch.")

    def do(self, edit: Edit) -> None:
        """Apply and save an edit. The layer that it touches becomes the active one, unless that is a
        hypnogram.
        """
        before = self.review.state
        self.review.do(edit)
        self._follow(edit, before)

    def undo(self) -> Edit:
        """Take back the last edit, and return the edit that did so."""
        if not self.review.next_undo:
            raise EegViewerError("There is nothing to undo.")
        before = self.review.state
        return self._follow(self.review.undo(), before)

    def redo(self) -> Edit:
        """Apply again the edit that was undone last, and return it."""
        if not self.review.next_redo:
            raise EegViewerError("There is nothing to redo.")
        before = self.review.state
        return self._follow(self.review.redo(), before)

    def announce(self, before: State) -> None:
        """Signal the end of a save, and any change since `before`.

        Saving can take in what another computer has written.
        """
        if self.review.state is before:
            self.saved.emit()
        else:
            self._follow(Edit("", ()), before)

    def _activate_touched_layer(self, edit: Edit) -> None:
        for change in edit.changes:
            if not isinstance(change, EventChange | LayerChange):
                continue
            touched = self.review.state.layers.get(change.layer)
            if touched and touched.id != self._active and touched.kind != Kind.HYPNOGRAM:
                self._set_active(touched.id)

    def _follow(self, edit: Edit, before: State) -> Edit:
        """Bring the active layer and the selection up to date after an edit, and signal what it changed."""
        state = self.review.state
        active_before = self._active
        self._preview = None
        if edit.activates:
            self._activate_touched_layer(edit)
        if self.selected:
            surviving = set(self.events.id[self.selected_rows].tolist())
            self.selected = tuple(event_id for event_id in self.selected if event_id in surviving)

        is_restaged = state.values.get(CHOSEN_HYPNOGRAM) != before.values.get(CHOSEN_HYPNOGRAM)
        if state.layers is not before.layers or self._active != active_before or is_restaged:
            self.layers_changed.emit()
        if state.events is not before.events or is_restaged:
            self.events_changed.emit()
            self.selection_changed.emit()
        if any(state.values.get(key) != before.values.get(key) for key in ("baseline", "bad_channels", FACT)):
            self.values_changed.emit()
        self.saved.emit()
        return edit
