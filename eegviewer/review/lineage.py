"""Lines of descent: which review, or layer, is a later version of which, wherever the files have been.

Each opening of a review writes under a random name. A `Tally` holds the number of each writer's last edit
(a version vector), so one version descends from another if its tally has reached the other's throughout.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from eegviewer.review.changes import Edit, ValueChange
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

Tally = Mapping[str, int]

LINEAGE = "lineage"
"""The review's tally, and with a layer's number that layer's `Lineage`."""
EDITED = "edited"
"""For each value that an edit has set, the tally of that edit alone."""
_OLD = "v1-"


@dataclass(frozen=True)
class Lineage:
    """Where a layer comes from and which edits it has. `origin` is the same in every copy and version of it."""

    origin: str
    tally: Tally = field(default_factory=dict)
    rater: str = ""


def digest(*parts: object) -> str:
    """Return 16 hexadecimal digits that stand for these values."""
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:16]


def tally_of(state: State) -> Tally:
    """Return the number of each writer's last edit; empty for a review that nobody has edited."""
    return state.values.get(LINEAGE) or {}


def tip_of(version: Version) -> str:
    """Return a short name that only this version has."""
    return digest(sorted(tally_of(version.state).items()))


def lineage_of(state: State, layer: int) -> Lineage | None:
    """Return a layer's lineage; None if nobody has edited it, as with the file's own annotations."""
    fields = state.values.get(f"{LINEAGE} {layer}")
    return Lineage(**fields) if fields else None


def joined(*tallies: Tally) -> dict[str, int]:
    """Return the tally that has every edit of these tallies."""
    latest: dict[str, int] = {}
    for tally in tallies:
        for writer, number in tally.items():
            latest[writer] = max(number, latest.get(writer, 0))
    return latest


def _milestones(history: Iterable[HistoryEntry]) -> Iterator[str]:
    """Yield a name for the history up to each of its own entries."""
    name = ""
    for entry in history:
        if not entry.source:
            name = digest(name, entry.time, entry.author, entry.text)
            yield _OLD + name


class Ancestry:
    """Answers what one version descends from."""

    def __init__(self, version: Version) -> None:
        self._history = version.history
        self.tally = tally_of(version.state)

    @cached_property
    def _milestone_places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(_milestones(self._history))}

    def reaches(self, later: Tally, earlier: Tally) -> bool:
        """Return whether `later`, a tally of this version or of a layer of it, has every edit of `earlier`."""
        lacking = [writer for writer, number in earlier.items() if later.get(writer, 0) < number]
        if not lacking:
            return True

        # In format 1 a milestone of the history stands for a writer, and a later one includes those before it.
        if not all(writer.startswith(_OLD) and writer in self._milestone_places for writer in lacking):
            return False
        # The history is the review's own, and says nothing of a layer that was merged into it.
        needed_place = max(self._milestone_places[writer] for writer in lacking)
        return any(self._milestone_places.get(writer, -1) >= needed_place for writer in later)

    def includes(self, earlier: Tally) -> bool:
        """Return whether the review has seen every edit of this tally, a review's or a layer's."""
        for key, number in earlier.items():
            writer = key.partition(".")[0]  # A layer's tally has "WRITER.LAYER".
            if not self.reaches(self.tally, {writer: number}):
                return False
        return True


def descends(later: Version, earlier: Version) -> bool:
    """Return whether every edit that led to `earlier` also led to `later`. A version descends from itself."""
    return Ancestry(later).includes(tally_of(earlier.state))


def related(first: Version, second: Version) -> bool:
    """Return whether two versions began as one review."""
    if tally_of(first.state).keys() & tally_of(second.state).keys():
        return True
    begin_alike = bool(first.history) and first.history[:1] == second.history[:1]
    return begin_alike and is_of_format_1(tally_of(first.state))


def is_of_format_1(tally: Tally) -> bool:
    """Return whether a tally began in format 1, where two reviews made in the same second may have the same."""
    return any(writer.startswith(_OLD) for writer in tally)


def stamped(state: State, edit: Edit, stamp: Tally, author: str) -> State:
    """Return `state`, which `edit` led to, with that edit counted in the tallies of all that it touched.

    If the edit sets a layer's lineage itself, as a merge does, that lineage stands.
    """
    keys = {change.key for change in edit.changes if isinstance(change, ValueChange)}
    values: dict[str, Any] = {LINEAGE: {**tally_of(state), **stamp}}
    review_keys = [key for key in keys if layer_of(key) is None]
    if review_keys:
        values[EDITED] = {**state.values.get(EDITED, {}), **dict.fromkeys(review_keys, stamp)}

    touched_layers = {layer_of(key) for key in keys}
    touched_layers.update(change.layer for change in edit.changes if not isinstance(change, ValueChange))
    for layer in touched_layers:
        if layer is None or layer not in state.layers or f"{LINEAGE} {layer}" in keys:
            continue
        before = lineage_of(state, layer) or Lineage(digest(stamp, layer))
        # One writer may edit two versions of a layer that stand side by side, and neither then has both edits.
        layer_stamp = {f"{writer}.{layer}": number for writer, number in stamp.items()}
        values[f"{LINEAGE} {layer}"] = vars(Lineage(before.origin, {**before.tally, **layer_stamp}, author))
    return replace(state, values={**state.values, **values})


def _old_layer_identity(layer: Layer) -> str | bool:
    """Return what tells a layer of format 1 from a removed one, whose number was given out again.

    Its digest is stored in upgraded reviews, so the values, False included, must stay as they are.
    """
    if layer.run and layer.run.output:
        return layer.run.output
    if not layer.run and layer.kind != Kind.RATER and layer.name:
        return layer.name
    return False if layer.id == OWN_LAYER else layer.name


def with_lineage(version: Version) -> Version:
    """Return the version with tallies. Format 1 kept none, so its history, which only grows, stands in."""
    state = version.state
    history = version.history
    if tally_of(state) or not history:
        return version

    milestones = list(_milestones(history))
    tally = {milestones[-1]: 1}
    values = {key: value for key, value in state.values.items() if key != "parent_revision"}
    values[LINEAGE] = tally
    values[EDITED] = {key: tally for key in ("baseline", "bad_channels") if key in values}

    for layer in state.layers.values():
        endings = (f" in {layer.name}", f"({layer.name})")
        edits = [entry for entry in history if entry.text.endswith(endings)]
        has_own_marks = layer.id == OWN_LAYER and len(state.events[layer.id]) > 0
        if edits or has_own_marks or layer.id >= FIRST_FREE_LAYER or layer.scored:
            origin = digest(milestones[0], layer.id, _old_layer_identity(layer))
            last_author = (edits or history)[-1].author
            values[f"{LINEAGE} {layer.id}"] = vars(Lineage(origin, tally, last_author))
    return replace(version, state=replace(state, values=values))
