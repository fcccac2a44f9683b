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
from eegviewer.review.state import (
    FIRST_FREE_LAYER,
    OWN_LAYER,
    HistoryEntry,
    Kind,
    Layer,
    State,
    Version,
    layer_of,
)


def _rows(events: EventTable) -> Counter[tuple[Any, ...]]:
    names = sorted(name for name, values in events.measures.items() if not np.isnan(values).all())
    numbers = [events.onset, events.duration, events.score, *map(events.measure, names)]
    columns = [np.nan_to_num(column.round(6), nan=-np.inf).tolist() for column in numbers]
    return Counter(zip(*columns, *(getattr(events, name).tolist() for name in CATEGORY_COLUMNS), strict=True))


def has_marks_of(state: State, layer: int, other: State, other_layer: int, *, exactly: bool = True) -> bool:
    """Whether a layer has the same marks, decisions and scored spans as another or, unless `exactly`, more."""
    ours = state.layers[layer]
    theirs = other.layers[other_layer]
    events = state.events[layer]
    wanted = other.events[other_layer]
    if (
        len(events) < len(wanted)
        or (exactly and len(events) > len(wanted))
        or ours.threshold != theirs.threshold
    ):
        return False
    same_spans = np.round(ours.scored, 6).tolist() == np.round(theirs.scored, 6).tolist()
    return same_spans and (events is wanted or _rows(wanted) <= _rows(events))


def rater_of(state: State, layer: Layer) -> str:
    """A named rater's layer is theirs; any other belongs to whoever edited it last."""
    if named := state.values.get(f"rater {layer.id}"):
        return named
    if layer.kind == Kind.RATER and layer.id != OWN_LAYER:
        return layer.name
    lineage = lineage_of(state, layer.id)
    return lineage.rater if lineage else ""


def next_layer_id(state: State) -> int:
    """Past the values of removed layers too, which a new layer must not inherit."""
    return max([*state.layers, *filter(None, map(layer_of, state.values)), FIRST_FREE_LAYER - 1]) + 1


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

    def _put(self, theirs: Version, source: Layer, layer: Layer, lineage: Lineage) -> None:
        old = self.state.events.get(layer.id, EventTable.of())
        self._change(
            LayerChange(layer.id, self.state.layers.get(layer.id), layer),
            EventChange(layer.id, old, EventTable.of()),
            EventChange(layer.id, EventTable.of(), theirs.state.events[source.id]),
        )
        facts = dict.fromkeys(self.state.facts_of(layer.id)) | theirs.state.facts_of(source.id)
        facts[LINEAGE] = vars(lineage)
        if layer.id != OWN_LAYER and layer.kind == Kind.RATER:
            facts["rater"] = rater_of(theirs.state, source)
            if source.id == OWN_LAYER:
                facts["viewed"] = theirs.state.values.get("viewed")
        for name, value in facts.items():
            self._set(f"{name} {layer.id}", value)
        if layer.run:
            self.outputs[layer.run.output] = theirs

    def _add(self, theirs: Version, source: Layer, lineage: Lineage, tag: str, own: bool) -> str:
        names = [layer.name for layer in self.state.layers.values()]
        if own and source.id == OWN_LAYER and not lineage_of(self.state, OWN_LAYER):
            layer = source
        else:
            name = (
                f"{source.name} ({tag})"
                if source.name in names or source.id < FIRST_FREE_LAYER
                else source.name
            )
            layer = replace(source, id=self.first_id, name=unique_names([*names, name])[-1])
            self.first_id += 1
        blind = own and source.blind and not any(other.blind for other in self.state.layers.values())
        self._put(theirs, source, replace(layer, blind=blind), lineage)
        return layer.name

    def _relatives(self, lineage: Lineage) -> dict[int, Lineage]:
        found = {key: lineage_of(self.state, key) for key in self.state.layers}
        return {key: ours for key, ours in found.items() if ours and ours.origin == lineage.origin}

    def take(self, theirs: Version, source: str, *, own: bool = False, unseen_only: bool = False) -> None:
        """Every layer that someone has worked on, unless we have that version of it or a later one.

        `own` says that `theirs` is this very review, found elsewhere, so its values count too.
        `unseen_only` leaves out layers that we once had, and have removed.
        """
        ancestry, changed = Ancestry(theirs), len(self.changes)
        for layer in theirs.state.layers.values():
            lineage = lineage_of(theirs.state, layer.id)
            if lineage is None or (unseen_only and self._ancestry.includes(lineage.tally)):
                continue
            relatives = self._relatives(lineage)
            if any(self._ancestry.reaches(ours.tally, lineage.tally) for ours in relatives.values()):
                continue
            same = [key for key in relatives if has_marks_of(self.state, key, theirs.state, layer.id)]
            older = [key for key, ours in relatives.items() if ancestry.reaches(lineage.tally, ours.tally)]
            if older and (own or not same):
                mine = self.state.layers[older[-1]]
                renamed = own and layer.id == mine.id and layer.name not in self._names()
                name = layer.name if renamed else mine.name
                blind = layer.blind and mine.blind
                self._put(theirs, layer, replace(layer, id=mine.id, name=name, blind=blind), lineage)
                self.updated.append(name)
            elif not same and (own or relatives or _has_work(theirs.state, layer)):
                tag = lineage.rater if lineage.rater not in ("", self.author) else source
                name = self._add(theirs, layer, lineage, tag, own)
                if relatives:
                    self.both.append((self.state.layers[min(relatives)].name, name))
                else:
                    self.added.append(name)
        if own:
            self._take_values(theirs, ancestry)
        if own or len(self.changes) > changed:
            self._take_history(theirs, source)

    def _names(self) -> list[str]:
        return [layer.name for layer in self.state.layers.values()]

    def _take_values(self, theirs: Version, ancestry: Ancestry) -> None:
        """Those that we lack, or that they set after seeing ours. Where both set one, ours stands."""
        ours_edited, theirs_edited = (state.values.get(EDITED, {}) for state in (self.state, theirs.state))
        for key, value in theirs.state.values.items():
            mine = self.state.values.get(key)
            if layer_of(key) is not None or key in (LINEAGE, EDITED) or value == mine:
                continue
            if key == "viewed":
                self._set(key, intervals.union([*(mine or []), *(value or [])]).tolist())
            elif key in theirs_edited:
                unseen = not self._ancestry.includes(theirs_edited[key])
                if unseen and ancestry.includes(ours_edited.get(key, {})):
                    self._set(key, value)
                    self._set(EDITED, {**self.state.values.get(EDITED, {}), key: theirs_edited[key]})
            elif mine is None and key not in ours_edited:
                self._set(key, value)

    def _take_history(self, theirs: Version, source: str) -> None:
        known = Counter((e.time, e.author, e.text) for e in (*self.ours.history, *self.entries))
        for entry in theirs.history:
            known[key := (entry.time, entry.author, entry.text)] -= 1
            if known[key] < 0:
                self.entries.append(replace(entry, source=entry.source or source))

    def bring_back(self, theirs: Version, layers: Collection[int], tag: str, *, exactly: bool = True) -> None:
        """Copies of earlier layers beside today's, except those that some layer `has_marks_of` already."""
        for key in layers:
            layer = theirs.state.layers[key]
            lineage = lineage_of(theirs.state, key)
            if lineage and not any(
                has_marks_of(self.state, mine, theirs.state, key, exactly=exactly)
                for mine in self.state.layers
            ):
                if self._relatives(lineage):
                    lineage = replace(lineage, origin=secrets.token_hex(8))
                self.added.append(self._add(theirs, replace(layer, blind=False), lineage, tag, True))

    def bring_back_values(self, theirs: Version) -> None:
        """The baseline, the bad channels and whatever else an edit had set."""
        for key in theirs.state.values.get(EDITED, {}):
            if key != EDITED and (value := theirs.state.values.get(key)) != self.state.values.get(key):
                self._set(key, value)

    def summary(self) -> str:
        lines = [f"New layer{'s' * (len(self.added) > 1)}: {', '.join(self.added)}."] * bool(self.added)
        lines += [f"Updated to a later version: {', '.join(self.updated)}."] * bool(self.updated)
        lines += [f"Both sides changed {ours}; the other version is {name}." for ours, name in self.both]
        return " ".join(lines)

    def as_one(self, theirs: Version) -> Version:
        """The result as a version that descends from both, for a merge that has no undo."""
        tally = joined(tally_of(self.state), tally_of(theirs.state))
        state = replace(self.state, values={**self.state.values, LINEAGE: tally})
        return Version(state, (*self.ours.history, *self.entries))


def _has_work(state: State, layer: Layer) -> bool:
    """An empty layer counts if it says where somebody looked, or that a run found nothing."""
    facts = state.facts_of(layer.id)
    return bool(len(state.events[layer.id]) or layer.scored or layer.run or facts.get("viewed"))
