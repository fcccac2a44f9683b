"""Taking the layers of one version of a review into another. Nothing here reads or writes a file."""

import secrets
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import CATEGORY_COLUMNS, EventTable
from eegviewer.core.recording import unique_names
from eegviewer.review.changes import Change, EventChange, LayerChange, ValueChange
from eegviewer.review.lineage import EDITED, LINEAGE, Ancestry, Lineage, joined, lineage_of, tally_of
from eegviewer.review.raters import started_by
from eegviewer.review.state import (
    CHOSEN_HYPNOGRAM,
    FIRST_FREE_LAYER,
    OWN_LAYER,
    UNPLACED,
    HistoryEntry,
    Kind,
    Layer,
    State,
    Version,
    layer_of,
)

_DECIMALS = 6
"""Times and scores that agree to this many decimals are the same."""


def _rows(events: EventTable) -> Counter[tuple[Any, ...]]:
    """Return how often each event occurs, as a row of rounded values without its identity."""
    measures = sorted(name for name, values in events.measures.items() if not np.isnan(values).all())
    numbers = [events.onset, events.duration, events.score, *map(events.measure, measures)]
    # NaN equals nothing, so another value stands in for it.
    columns = [np.nan_to_num(column.round(_DECIMALS), nan=-np.inf).tolist() for column in numbers]
    columns += [getattr(events, name).tolist() for name in CATEGORY_COLUMNS]
    return Counter(zip(*columns, strict=True))


def _marks_set_aside(state: State, layer: int) -> set[str]:
    """Return a layer's events that have no place on the time line, as the texts in which they are stored."""
    return {plain["events"] for plain in state.values.get(f"{UNPLACED} {layer}") or [] if plain["events"]}


def has_marks_of(state: State, layer: int, other: State, other_layer: int, *, exactly: bool = True) -> bool:
    """Return whether a layer has another's marks, decisions and scored spans; unless `exactly`, also more."""
    our_layer = state.layers[layer]
    their_layer = other.layers[other_layer]
    our_events = state.events[layer]
    their_events = other.events[other_layer]
    if len(our_events) < len(their_events) or (exactly and len(our_events) > len(their_events)):
        return False
    our_aside = _marks_set_aside(state, layer)
    their_aside = _marks_set_aside(other, other_layer)
    if not (their_aside == our_aside if exactly else their_aside <= our_aside):
        return False
    if our_layer.threshold != their_layer.threshold:
        return False
    if np.round(our_layer.scored, _DECIMALS).tolist() != np.round(their_layer.scored, _DECIMALS).tolist():
        return False
    return our_events is their_events or _rows(their_events) <= _rows(our_events)


def rater_of(state: State, layer: Layer) -> str:
    """Return whose marks a layer holds: its named rater, or else whoever edited it last, or else nothing."""
    if named := state.values.get(f"rater {layer.id}"):
        return named
    if layer.kind == Kind.RATER and layer.id != OWN_LAYER:
        return layer.name
    lineage = lineage_of(state, layer.id)
    return lineage.rater if lineage else ""


def next_layer_id(state: State) -> int:
    """Return the first free number for a layer, past those of removed layers whose values are still there."""
    layers_with_values = [layer_of(key) or 0 for key in state.values]
    return max([*state.layers, *layers_with_values, FIRST_FREE_LAYER - 1]) + 1


@dataclass
class Merge:
    """The changes that take layers into `ours`, gathered one layer at a time, and what they come to."""

    ours: Version
    first_id: int = 0
    author: str = ""
    changes: list[Change] = field(default_factory=list)
    entries: list[HistoryEntry] = field(default_factory=list)
    outputs: dict[str, Version] = field(default_factory=dict)
    """Where each arriving run's output is."""
    added: list[str] = field(default_factory=list)
    updated: list[str] = field(default_factory=list)
    both: list[tuple[str, str]] = field(default_factory=list)
    """A layer that both sides changed, and the name that the other side's now has."""

    def __post_init__(self) -> None:
        self.state = self.ours.state
        self.first_id = max(self.first_id, next_layer_id(self.state))
        self._ancestry = Ancestry(self.ours)

    def _change(self, *changes: Change) -> None:
        for change in changes:
            self.state = change.apply(self.state)
        self.changes += changes

    def _set(self, key: str, value: Any) -> None:
        self._change(ValueChange(key, self.state.values.get(key), value))

    def _put(self, incoming: Version, source: Layer, layer: Layer, lineage: Lineage) -> None:
        """Make `layer` a copy of their layer `source`, with its events and values."""
        old = self.state.events.get(layer.id, EventTable.of())
        self._change(
            LayerChange(layer.id, self.state.layers.get(layer.id), layer),
            EventChange(layer.id, old, EventTable.of()),
            EventChange(layer.id, EventTable.of(), incoming.state.events[source.id]),
        )
        facts = dict.fromkeys(self.state.facts_of(layer.id)) | incoming.state.facts_of(source.id)
        facts[LINEAGE] = vars(lineage)
        if layer.id != OWN_LAYER and layer.kind == Kind.RATER:
            facts["rater"] = rater_of(incoming.state, source)
            if source.id == OWN_LAYER:
                facts["viewed"] = incoming.state.values.get("viewed")
        for name, value in facts.items():
            self._set(f"{name} {layer.id}", value)
        if layer.run:
            self.outputs[layer.run.output] = incoming

    def _add(self, incoming: Version, source: Layer, lineage: Lineage, tag: str, *, same_review: bool) -> str:
        """Add one of their layers beside ours and return its name, which has `tag` in it if it was taken."""
        if same_review and source.id == OWN_LAYER and not lineage_of(self.state, OWN_LAYER):
            layer = source
        else:
            names = self._names()
            name = source.name
            if name in names or source.id < FIRST_FREE_LAYER:
                name = f"{name} ({tag})"
            layer = replace(source, id=self.first_id, name=unique_names([*names, name])[-1])
            self.first_id += 1

        someone_is_blind = any(other.blind for other in self.state.layers.values())
        is_personal = bool(started_by(incoming.state, source))
        blind = same_review and source.blind and (is_personal or not someone_is_blind)
        self._put(incoming, source, replace(layer, blind=blind), lineage)
        return layer.name

    def _update(
        self, incoming: Version, source: Layer, lineage: Lineage, older: Layer, *, same_review: bool
    ) -> None:
        """Put one of their layers in the place of our older version of it."""
        was_renamed = same_review and source.id == older.id and source.name not in self._names()
        name = source.name if was_renamed else older.name
        may_be_blind = older.blind or (same_review and bool(started_by(incoming.state, source)))
        layer = replace(source, id=older.id, name=name, blind=source.blind and may_be_blind)
        self._put(incoming, source, layer, lineage)
        self.updated.append(name)

    def _relatives(self, lineage: Lineage) -> dict[int, Lineage]:
        """Return the lineage of each of our layers that has the same origin, by the layer's number."""
        lineages = {layer_id: lineage_of(self.state, layer_id) for layer_id in self.state.layers}
        return {
            layer_id: ours for layer_id, ours in lineages.items() if ours and ours.origin == lineage.origin
        }

    def take(
        self, incoming: Version, source: str, *, same_review: bool = False, unseen_only: bool = False
    ) -> None:
        """Take in every layer that someone has worked on, unless we have that version of it or a later one.

        `source` names where `incoming` came from. `same_review` says that it is this very review, found elsewhere, so
        its values count too. `unseen_only` leaves out layers that we once had, and have removed.
        """
        their_ancestry = Ancestry(incoming)
        changes_before = len(self.changes)
        for layer in incoming.state.layers.values():
            lineage = lineage_of(incoming.state, layer.id)
            if lineage is None or (unseen_only and self._ancestry.includes(lineage.tally)):
                continue
            relatives = self._relatives(lineage)
            if any(self._ancestry.reaches(ours.tally, lineage.tally) for ours in relatives.values()):
                continue

            have_same_marks = any(
                has_marks_of(self.state, key, incoming.state, layer.id) for key in relatives
            )
            older = [
                key for key, ours in relatives.items() if their_ancestry.reaches(lineage.tally, ours.tally)
            ]
            if older and (same_review or not have_same_marks):
                self._update(incoming, layer, lineage, self.state.layers[older[-1]], same_review=same_review)
            elif not have_same_marks and (same_review or relatives or _has_work(incoming.state, layer)):
                tag = source if lineage.rater in ("", self.author) else lineage.rater
                name = self._add(incoming, layer, lineage, tag, same_review=same_review)
                if relatives:
                    self.both.append((self.state.layers[min(relatives)].name, name))
                else:
                    self.added.append(name)

        if same_review:
            self._take_values(incoming, their_ancestry)
        if same_review or len(self.changes) > changes_before:
            self._take_history(incoming, source)

    def _names(self) -> list[str]:
        return [layer.name for layer in self.state.layers.values()]

    def _renumbered_values(self, incoming: Version) -> dict[str, Any]:
        """Return their values, with their chosen hypnogram under the number that it has here."""
        values = dict(incoming.state.values)
        chosen = values.get(CHOSEN_HYPNOGRAM)
        if chosen and (lineage := lineage_of(incoming.state, chosen)):
            relatives = self._relatives(lineage)
            same_version = [key for key, ours in relatives.items() if ours.tally == lineage.tally]
            values[CHOSEN_HYPNOGRAM] = max(same_version or relatives, default=None)
        return values

    def _take_values(self, incoming: Version, their_ancestry: Ancestry) -> None:
        """Take the values that we lack, or that they set after seeing ours. Where both set one, ours stands."""
        our_edits = self.state.values.get(EDITED, {})
        their_edits = incoming.state.values.get(EDITED, {})
        for key, their_value in self._renumbered_values(incoming).items():
            our_value = self.state.values.get(key)
            if layer_of(key) is not None or key in (LINEAGE, EDITED) or their_value == our_value:
                continue
            if key == "viewed":
                self._set(key, intervals.union([*(our_value or []), *(their_value or [])]).tolist())
            elif key in their_edits:
                we_saw_theirs = self._ancestry.includes(their_edits[key])
                if not we_saw_theirs and their_ancestry.includes(our_edits.get(key, {})):
                    self._set(key, their_value)
                    self._set(EDITED, {**self.state.values.get(EDITED, {}), key: their_edits[key]})
            elif our_value is None and key not in our_edits:
                self._set(key, their_value)

    def _take_history(self, incoming: Version, source: str) -> None:
        """Take the lines of their history that ours lacks."""
        known = Counter(
            (entry.time, entry.author, entry.text) for entry in (*self.ours.history, *self.entries)
        )
        for entry in incoming.history:
            line = (entry.time, entry.author, entry.text)
            if known[line] > 0:
                known[line] -= 1
            else:
                self.entries.append(replace(entry, source=entry.source or source))

    def bring_back(
        self, incoming: Version, layers: Collection[int], tag: str, *, exactly: bool = True
    ) -> None:
        """Add copies of earlier layers beside today's, except those whose marks some layer has already."""
        for layer_id in layers:
            layer = incoming.state.layers[layer_id]
            lineage = lineage_of(incoming.state, layer_id)
            if lineage is None:
                continue
            if any(
                has_marks_of(self.state, our_id, incoming.state, layer_id, exactly=exactly)
                for our_id in self.state.layers
            ):
                continue
            if self._relatives(lineage):
                # A new origin keeps later merges from taking the copy for an old version of today's layer.
                lineage = replace(lineage, origin=secrets.token_hex(8))
            self.added.append(
                self._add(incoming, replace(layer, blind=False), lineage, tag, same_review=True)
            )

    def bring_back_values(self, incoming: Version) -> None:
        """Restore the baseline, the bad channels and whatever else an edit had set in an earlier version."""
        values = self._renumbered_values(incoming)
        for key in values.get(EDITED, {}):
            value = values.get(key)
            if key != EDITED and value != self.state.values.get(key):
                self._set(key, value)

    def summary(self) -> str:
        """Return sentences that say which layers are new, updated or changed on both sides; empty if none."""
        sentences = []
        if self.added:
            noun = "layer" if len(self.added) == 1 else "layers"
            sentences.append(f"New {noun}: {', '.join(self.added)}.")
        if self.updated:
            sentences.append(f"Updated to a later version: {', '.join(self.updated)}.")
        for our_name, their_name in self.both:
            sentences.append(f"Both sides changed {our_name}; the other version is {their_name}.")
        return " ".join(sentences)

    def as_one(self, incoming: Version) -> Version:
        """Return the result as a version that descends from both, for a merge that has no undo."""
        tally = joined(tally_of(self.state), tally_of(incoming.state))
        state = replace(self.state, values={**self.state.values, LINEAGE: tally})
        return Version(state, (*self.ours.history, *self.entries))


def _has_work(state: State, layer: Layer) -> bool:
    """Return whether a layer has marks, says where somebody looked, or is a run that found nothing."""
    facts = state.facts_of(layer.id)
    return bool(
        len(state.events[layer.id]) or layer.scored or layer.run or facts.get("viewed") or facts.get(UNPLACED)
    )
