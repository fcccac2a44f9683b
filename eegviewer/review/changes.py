"""The three kinds of change that every edit is made of. Each knows its inverse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegviewer.core.events import EventTable, among
from eegviewer.review.state import Layer, State


@dataclass(frozen=True)
class EventChange:
    layer: int
    removed: EventTable
    added: EventTable

    def inverse(self) -> "EventChange":
        return EventChange(self.layer, self.added, self.removed)

    def apply(self, state: State) -> State:
        events = state.events[self.layer]
        leaving = among(events.id, self.removed.id)
        rows = np.flatnonzero(leaving)
        # A decision keeps its row, which is quicker and leaves the order of simultaneous events alone.
        if np.array_equal(events.id[rows], self.added.id):
            changed = events.patched(rows, self.added)
        else:
            changed = EventTable.concatenate([events.take(~leaving), self.added])
        return replace(state, events={**state.events, self.layer: changed.sorted()})


@dataclass(frozen=True)
class LayerChange:
    """Adds, alters or removes a layer. Its events are added after it and removed before it."""

    layer: int
    before: Layer | None
    after: Layer | None

    def inverse(self) -> "LayerChange":
        return LayerChange(self.layer, self.after, self.before)

    def apply(self, state: State) -> State:
        layers, events = dict(state.layers), dict(state.events)
        if self.after is None:
            del layers[self.layer], events[self.layer]
        else:
            layers[self.layer] = self.after
            events.setdefault(self.layer, EventTable.of())
        return replace(state, layers=dict(sorted(layers.items())), events=events)


@dataclass(frozen=True)
class ValueChange:
    key: str
    before: Any
    after: Any

    def inverse(self) -> "ValueChange":
        return ValueChange(self.key, self.after, self.before)

    def apply(self, state: State) -> State:
        return replace(state, values={**state.values, self.key: self.after})


Change = EventChange | LayerChange | ValueChange


@dataclass(frozen=True)
class Edit:
    """One step of undo, and one transaction in the review file."""

    text: str
    changes: tuple[Change, ...]

    def inverse(self) -> "Edit":
        return Edit(f"Undo: {self.text}", tuple(change.inverse() for change in reversed(self.changes)))
