"""The three kinds of change that every edit is made of. Each knows its inverse."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eegviewer.core.events import EventTable, among
from eegviewer.review.state import HistoryEntry, Layer, State


def in_order(events: EventTable) -> EventTable:
    """Return the events by onset and then identity, so that no edit or reopening reorders simultaneous ones."""
    onsets = events.onset
    ids = events.id
    is_later = onsets[1:] > onsets[:-1]
    is_tie_in_order = (onsets[1:] == onsets[:-1]) & (ids[1:] > ids[:-1])
    if (is_later | is_tie_in_order).all():
        return events
    return events.take(np.lexsort((ids, onsets)))


@dataclass(frozen=True)
class EventChange:
    """Takes events out of a layer, by their identities, and puts others in."""

    layer: int
    removed: EventTable
    added: EventTable

    def inverse(self) -> "EventChange":
        """Return the change that undoes this one."""
        return EventChange(self.layer, self.added, self.removed)

    def apply(self, state: State) -> State:
        """Return the state after this change."""
        return replace(state, events={**state.events, self.layer: self.applied_to(state.events[self.layer])})

    def applied_to(self, events: EventTable) -> EventTable:
        """Return a layer's events after this change, in order."""
        leaving = among(events.id, self.removed.id)
        rows = np.flatnonzero(leaving)[: len(self.added)]
        added = self.added
        # Overwriting an edited event's row spares copying the columns that stay the same.
        if np.array_equal(events.id[rows], added.id[: len(rows)]):
            events = events.patched(rows, added.take(slice(len(rows))))
            added = added.take(slice(len(rows), None))
            leaving[rows] = False
        return in_order(EventTable.concatenate([events.take(~leaving), added]))


@dataclass(frozen=True)
class LayerChange:
    """Adds, alters or removes a layer. Its events are added after it and removed before it."""

    layer: int
    before: Layer | None
    after: Layer | None

    def inverse(self) -> "LayerChange":
        """Return the change that undoes this one."""
        return LayerChange(self.layer, self.after, self.before)

    def apply(self, state: State) -> State:
        """Return the state after this change."""
        layers = dict(state.layers)
        events = dict(state.events)
        if self.after is None:
            del layers[self.layer], events[self.layer]
        else:
            layers[self.layer] = self.after
            events.setdefault(self.layer, EventTable.of())
        return replace(state, layers=dict(sorted(layers.items())), events=events)


@dataclass(frozen=True)
class ValueChange:
    """Sets one of a review's plain values, such as its baseline."""

    key: str
    before: Any
    after: Any

    def inverse(self) -> "ValueChange":
        """Return the change that undoes this one."""
        return ValueChange(self.key, self.after, self.before)

    def apply(self, state: State) -> State:
        """Return the state after this change."""
        return replace(state, values={**state.values, self.key: self.after})


Change = EventChange | LayerChange | ValueChange


@dataclass(frozen=True)
class Edit:
    """One step of undo, and one transaction in the review file."""

    text: str
    changes: tuple[Change, ...]
    entries: tuple[HistoryEntry, ...] = ()
    """The history of layers that it takes in."""
    activates: bool = True
    """Whether the next edits belong in the layer that it touches. Not so for another rater's."""

    def inverse(self) -> "Edit":
        """Return the edit that undoes this one: the inverse of each change, last first."""
        changes = tuple(change.inverse() for change in reversed(self.changes))
        return Edit(f"Undo: {self.text}", changes, activates=self.activates)
