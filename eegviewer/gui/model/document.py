"""The review as the window sees it: the active layer, what is selected, and signals when they change."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from PySide6.QtCore import QObject, Signal

from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import Event, EventTable, among
from eegviewer.core.unusable import FACT, SignalFacts
from eegviewer.review import layer_edits
from eegviewer.review.changes import Edit, EventChange, LayerChange
from eegviewer.review.review import OWN_LAYER, Review
from eegviewer.review.state import Kind, Layer, State

_VIEWED_SPAN = 120.0
"""Seconds. On a wider page single events cannot be judged, so it does not count as viewed."""


@dataclass(frozen=True)
class Span:
    """A dragged-out stretch, on some channels or, if none are named, on all."""

    start: float
    stop: float
    channels: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Verdicts:
    """The events of a comparison, by how they fared."""

    hits: EventTable
    misses: EventTable
    false_alarms: EventTable


class Document(QObject):
    layers_changed = Signal()
    """Which layers there are, their properties, or which is active or visible."""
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
        self._active: int = review.value("active_layer", OWN_LAYER)
        self._preview: EventTable | None = None
        self._verdicts: Verdicts | None = None

    @property
    def verdicts(self) -> Verdicts | None:
        return None if self.blind else self._verdicts

    def set_verdicts(self, verdicts: Verdicts | None) -> None:
        self._verdicts = verdicts
        self.verdicts_changed.emit()

    @property
    def blind(self) -> Layer | None:
        """The layer that is being scored blind. Until that is finished, no other can be seen."""
        return next((layer for layer in self.review.layers if layer.blind), None)

    @property
    def layers(self) -> list[Layer]:
        """The layers that the user may see."""
        return [blind] if (blind := self.blind) else self.review.layers

    @property
    def event_layers(self) -> list[Layer]:
        return [layer for layer in self.layers if layer.kind != Kind.HYPNOGRAM]

    @property
    def drawn_layers(self) -> list[Layer]:
        active = self.layer.id
        return [layer for layer in self.layers if layer.id == active or layer.id not in self.hidden_layers]

    @property
    def layer(self) -> Layer:
        """The layer that edits go to."""
        layers = self.review.state.layers
        return self.blind or layers.get(self._active) or layers[OWN_LAYER]

    @property
    def events(self) -> EventTable:
        return self.events_of(self.layer.id)

    @property
    def viewed(self) -> np.ndarray:
        return self.review.viewed_in(self.layer)

    def mark_viewed(self, start: float, stop: float) -> None:
        if stop - start <= _VIEWED_SPAN + 1e-6:
            self.review.mark_viewed(start, stop, self.layer)

    @property
    def baseline(self) -> np.ndarray:
        """Empty for a blind rater, since it shows where someone else saw no event."""
        return self.review.baseline[: 0 if self.blind else None]

    def set_baseline(self, spans: ArrayLike) -> None:
        self.require_sight()
        self.do(layer_edits.set_baseline(self.review, spans))

    @property
    def facts(self) -> SignalFacts:
        """The user's channel kinds, and stretches marked unusable or usable."""
        return SignalFacts.from_plain(self.review.value(FACT, {}))

    def add_facts(self, facts: SignalFacts, text: str) -> None:
        self.do(layer_edits.set_fact(self.review, FACT, (self.facts | facts).to_plain(), text))

    def set_kinds(self, kinds: dict[str, str]) -> None:
        self.add_facts(
            SignalFacts(kinds), "Set " + listed([f"{name} to {kind}" for name, kind in kinds.items()])
        )

    def events_of(self, layer: int) -> EventTable:
        if self._preview is not None and layer == self.layer.id:
            return self._preview
        return self.review.events(layer)

    def events_of_kind(self, kind: Kind) -> EventTable:
        """Those of the newest layer of a kind, such as the hypnogram; empty if there is none."""
        layers = [layer for layer in self.layers if layer.kind == kind]
        return self.review.events(layers[-1].id).without_rejected() if layers else EventTable.of()

    def require_sight(self) -> None:
        if blind := self.blind:
            raise EegViewerError(
                f"{blind.name} is scoring blind. Finish that first (Layers > Finish blind scoring)."
            )

    def activate(self, layer: int) -> None:
        if layer != self.layer.id:
            self._set_active(layer)
            self._announce_layers()

    def _set_active(self, layer: int) -> None:
        self._active = layer
        self.selected = ()
        self._preview = None
        self.review.note("active_layer", layer)

    def _announce_layers(self) -> None:
        self.layers_changed.emit()
        self.events_changed.emit()
        self.selection_changed.emit()

    def show_layer(self, layer: int, visible: bool) -> None:
        self.hidden_layers = self.hidden_layers - {layer} if visible else self.hidden_layers | {layer}
        self._announce_layers()

    def provide(self, layer: Layer, events: EventTable) -> None:
        self.review.provide(layer, events)
        self._announce_layers()

    @property
    def previewing(self) -> bool:
        return self._preview is not None

    def preview(self, events: EventTable | None) -> None:
        """Show these in place of the active layer's events, as while a threshold is dragged."""
        self._preview = events
        self.events_changed.emit()

    def select(self, ids: Iterable[int]) -> None:
        self.selected = tuple(ids)
        self.span = None
        self.selection_changed.emit()

    def select_span(self, span: Span | None) -> None:
        self.selected = ()
        self.span = span
        self.selection_changed.emit()

    @property
    def selected_rows(self) -> np.ndarray:
        if not self.selected:
            return np.zeros(0, dtype=np.intp)
        return np.flatnonzero(among(self.events.id, self.selected))

    @property
    def current(self) -> Event | None:
        """The event selected last."""
        if not self.selected:
            return None
        rows = np.flatnonzero(self.events.id == self.selected[-1])
        return self.events[rows[0]] if len(rows) else None

    def require_current(self) -> Event:
        if (event := self.current) is None:
            raise EegViewerError("Select an event first: click it, or press N.")
        return event

    def require_span(self) -> Span:
        """The dragged-out stretch, or else the selected event's."""
        if self.span:
            return self.span
        if event := self.current:
            return Span(event.onset, event.end, event.channels)
        raise EegViewerError("Drag across the trace first, to select a stretch.")

    def do(self, edit: Edit) -> None:
        """The layer that an edit touches becomes the active one, unless it is a hypnogram."""
        before = self.review.state
        self.review.do(edit)
        self._follow(edit, before)

    def undo(self) -> Edit:
        if not self.review.next_undo:
            raise EegViewerError("There is nothing to undo.")
        before = self.review.state
        return self._follow(self.review.undo(), before)

    def redo(self) -> Edit:
        if not self.review.next_redo:
            raise EegViewerError("There is nothing to redo.")
        before = self.review.state
        return self._follow(self.review.redo(), before)

    def announce(self, before: State) -> None:
        """Saving can take in what another computer has written."""
        if self.review.state is before:
            self.saved.emit()
        else:
            self._follow(Edit("", ()), before)

    def _follow(self, edit: Edit, before: State) -> Edit:
        state, active = self.review.state, self._active
        self._preview = None
        for change in edit.changes if edit.activates else ():
            touched = (
                state.layers.get(change.layer) if isinstance(change, EventChange | LayerChange) else None
            )
            if touched and touched.id != self._active and touched.kind != Kind.HYPNOGRAM:
                self._set_active(touched.id)
        if self.selected:
            surviving = set(self.events.id[self.selected_rows].tolist())
            self.selected = tuple(key for key in self.selected if key in surviving)
        if state.layers is not before.layers or self._active != active:
            self.layers_changed.emit()
        if state.events is not before.events:
            self.events_changed.emit()
            self.selection_changed.emit()
        if any(state.values.get(key) != before.values.get(key) for key in ("baseline", "bad_channels", FACT)):
            self.values_changed.emit()
        self.saved.emit()
        return edit
