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
from eegviewer.review.state import FIRST_FREE_LAYER, OWN_LAYER, HistoryEntry, Kind, State, Version, layer_of

Tally = Mapping[str, int]

LINEAGE = "lineage"
"""The review's tally, and with a layer's number that layer's `Lineage`."""
EDITED = "edited"
"""For each value that an edit has set, the tally of that edit alone."""
_OLD = "v1-"


@dataclass(frozen=True)
class Lineage:
    """A layer's. `origin` stays the same in every copy and later version of it."""

    origin: str
    tally: Tally = field(default_factory=dict)
    rater: str = ""


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode(errors="replace")).hexdigest()[:16]


def tally_of(state: State) -> Tally:
    """Empty for a review that nobody has edited."""
    return state.values.get(LINEAGE) or {}


def tip_of(version: Version) -> str:
    """A short name that only this version has."""
    return digest(sorted(tally_of(version.state).items()))


def lineage_of(state: State, layer: int) -> Lineage | None:
    """None for a layer that nobody has edited, such as the file's own annotations."""
    fields = state.values.get(f"{LINEAGE} {layer}")
    return Lineage(**fields) if fields else None


def joined(*tallies: Tally) -> dict[str, int]:
    both: dict[str, int] = {}
    for tally in tallies:
        both |= {writer: max(number, both.get(writer, 0)) for writer, number in tally.items()}
    return both


def _milestones(history: Iterable[HistoryEntry]) -> Iterator[str]:
    """A name for the history up to each of its own entries."""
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
    def _passed(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(_milestones(self._history))}

    def reaches(self, later: Tally, earlier: Tally) -> bool:
        """Whether `later`, a tally of this version or of one of its layers, includes every edit of `earlier`."""
        lacking = [writer for writer, number in earlier.items() if later.get(writer, 0) < number]
        if not all(writer.startswith(_OLD) and writer in self._passed for writer in lacking):
            return False
        # The history is the review's own, and says nothing of a layer that was merged into it.
        return not lacking or any(
            self._passed.get(writer, -1) >= max(map(self._passed.__getitem__, lacking)) for writer in later
        )

    def includes(self, earlier: Tally) -> bool:
        """Whether the review has seen every edit of this tally, a review's or a layer's."""
        return all(self.reaches(self.tally, {writer.partition(".")[0]: n}) for writer, n in earlier.items())


def descends(later: Version, earlier: Version) -> bool:
    """Whether every edit that led to `earlier` also led to `later`. A version descends from itself."""
    return Ancestry(later).includes(tally_of(earlier.state))


def related(one: Version, other: Version) -> bool:
    """Whether they began as one review."""
    shared = tally_of(one.state).keys() & tally_of(other.state).keys()
    return bool(shared) or bool(one.history and one.history[:1] == other.history[:1] and _is_old(one))


def _is_old(version: Version) -> bool:
    return any(writer.startswith(_OLD) for writer in tally_of(version.state))


def stamped(state: State, edit: Edit, stamp: Tally, author: str) -> State:
    """`state`, which `edit` led to, with that edit counted. An edit that sets a layer's lineage is left to."""
    keys = {change.key for change in edit.changes if isinstance(change, ValueChange)}
    values: dict[str, Any] = {LINEAGE: {**tally_of(state), **stamp}}
    if shared := [key for key in keys if layer_of(key) is None]:
        values[EDITED] = {**state.values.get(EDITED, {}), **dict.fromkeys(shared, stamp)}
    touched = {layer_of(c.key) if isinstance(c, ValueChange) else c.layer for c in edit.changes}
    for layer in touched:
        if layer and layer in state.layers and f"{LINEAGE} {layer}" not in keys:
            before = lineage_of(state, layer) or Lineage(digest(stamp, layer))
            # One writer may edit two versions of a layer that stand side by side, and neither then has both edits.
            tally = {**before.tally, **{f"{writer}.{layer}": number for writer, number in stamp.items()}}
            values[f"{LINEAGE} {layer}"] = vars(Lineage(before.origin, tally, author))
    return replace(state, values={**state.values, **values})


def with_lineage(version: Version) -> Version:
    """Format 1 kept no tallies. Its history, which only ever grows, stands in for them."""
    state, history = version.state, version.history
    if tally_of(state) or not history:
        return version
    milestones = list(_milestones(history))
    tally = {milestones[-1]: 1}
    values = {key: value for key, value in state.values.items() if key != "parent_revision"}
    values |= {LINEAGE: tally, EDITED: {key: tally for key in ("baseline", "bad_channels") if key in values}}
    for layer in state.layers.values():
        edits = [e for e in history if e.text.endswith((f" in {layer.name}", f"({layer.name})"))]
        marked = layer.id == OWN_LAYER and len(state.events[layer.id])
        if edits or marked or layer.id >= FIRST_FREE_LAYER or layer.scored:
            # A removed layer's number was given out again, so the number alone is no identity.
            made = layer.run.output if layer.run else layer.name if layer.kind != Kind.RATER else ""
            origin = digest(milestones[0], layer.id, made or (layer.id != OWN_LAYER and layer.name))
            values[f"{LINEAGE} {layer.id}"] = vars(Lineage(origin, tally, (edits or history)[-1].author))
    return replace(version, state=replace(state, values=values))
