"""The part of a layer, or of a review as a whole, that has times: what moves, or is set aside, with the files."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from posixpath import dirname
from typing import Any, TypedDict

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.events import EventTable
from eegviewer.review.changes import in_order
from eegviewer.review.state import Spans
from eegviewer.review.storage import codec
from eegviewer.review.storage.placement.layout import FileLayout, StoredLayout
from eegviewer.review.storage.placement.relocation import Relocation, Unplaceable

_SET_ASIDE_VERSION = 1

JsonObject = dict[str, Any]


@dataclass(frozen=True, eq=False)
class TimedWork:
    """Everything with a time that belongs to one layer, or to the review as a whole."""

    events: EventTable = field(default_factory=EventTable.of)
    stretches: Mapping[str, np.ndarray] = field(default_factory=dict)
    """Sets of (start, stop) seconds by their names, such as the baseline or the scored spans."""
    verdicts: Sequence[JsonObject] = ()
    videos: Sequence[JsonObject] = ()
    values: Mapping[str, Any] = field(default_factory=dict)
    """Values that cannot be divided, such as a random sample."""

    def __bool__(self) -> bool:
        has_stretches = any(len(spans) for spans in self.stretches.values())
        return bool(len(self.events) or has_stretches or self.verdicts or self.videos or self.values)

    def split(self, relocation: Relocation, *, is_hypnogram: bool = False) -> tuple["TimedWork", "TimedWork"]:
        """Return what has a place, in the new times, and the rest in the old."""
        placed_values = {}
        lost_values = {}
        for name, value in self.values.items():
            try:
                placed_values[name] = relocation.value(value)
            except Unplaceable:
                lost_values[name] = value
        if "sample" in lost_values:
            # Part of a random sample would give a wrong estimate, so its marks stay together.
            return TimedWork(), self

        events = (relocation.divisible_events if is_hypnogram else relocation.events)(self.events)
        stretches = {name: relocation.spans(spans) for name, spans in self.stretches.items()}
        verdicts = _split_verdicts(self.verdicts, relocation)
        videos = _split_videos(self.videos, relocation)
        placed, rest = (
            TimedWork(
                events=events[side],
                stretches={name: both[side] for name, both in stretches.items()},
                verdicts=verdicts[side],
                videos=videos[side],
                values=(placed_values, lost_values)[side],
            )
            for side in (0, 1)
        )
        return placed, rest

    def joined_by(self, returning: "TimedWork") -> "TimedWork":
        """Return this work with some that was set aside. Where both have a say, this one's stands."""
        stretches = dict(self.stretches)
        for name, spans in returning.stretches.items():
            if len(spans):
                stretches[name] = intervals.union(np.concatenate([stretches.get(name, spans), spans]))
        linked = {video["file"] for video in self.videos}
        return TimedWork(
            events=EventTable.concatenate([self.events, returning.events]),
            stretches=stretches,
            verdicts=[*returning.verdicts, *self.verdicts],
            videos=[*self.videos, *(video for video in returning.videos if video["file"] not in linked)],
            values={**returning.values, **self.values},
        )


def with_distinct_ids(events: EventTable) -> EventTable:
    """Return the events in order, with a new identity for each that has the same as an earlier row."""
    is_repeat = np.ones(len(events), dtype=bool)
    is_repeat[np.unique(events.id, return_index=True)[1]] = False
    if is_repeat.any():
        ids = events.id.copy()
        ids[is_repeat] = ids.max() + 1 + np.arange(is_repeat.sum())
        events = replace(events, id=ids)
    return in_order(events)


def _split_verdicts(
    verdicts: Sequence[JsonObject], relocation: Relocation
) -> tuple[list[JsonObject], list[JsonObject]]:
    placed: list[JsonObject] = []
    rest: list[JsonObject] = []
    for verdict in verdicts:
        for side, spans in zip((placed, rest), relocation.spans(verdict["spans"]), strict=True):
            side += [verdict | {"spans": [span]} for span in spans.tolist()]
    return placed, rest


def _split_videos(
    videos: Sequence[JsonObject], relocation: Relocation
) -> tuple[list[JsonObject], list[JsonObject]]:
    """Move each video with the file of its first match, or else with the file that it shows half way through."""
    clock_errors = {
        dirname(video["file"]): match["at"] - match["seconds"] - video["at"]
        for video in videos
        for match in video["matches"][:1]
    }
    placed = []
    rest = []
    for video in videos:
        middle = video["at"] + video["duration"] / 2 + clock_errors.get(dirname(video["file"]), 0.0)
        shifts = relocation.shifts_at([*(match["at"] for match in video["matches"]), middle])
        known_shifts = shifts[np.isfinite(shifts)]
        if not len(known_shifts):
            rest.append(video)
            continue
        shifts = np.nan_to_num(shifts, nan=known_shifts[0]).tolist()
        matches = [
            match | {"at": match["at"] + shift}
            for match, shift in zip(video["matches"], shifts, strict=False)
        ]
        placed.append(video | {"at": video["at"] + shifts[0], "matches": matches})
    return placed, rest


class _StoredVerdictTimes(TypedDict):
    spans: Spans


class _StoredVideoMatch(TypedDict):
    seconds: float
    at: float


class StoredVideoTimes(TypedDict):
    """What moving a video needs of its JSON."""

    file: str
    at: float
    duration: float
    matches: list[_StoredVideoMatch]


class StoredSetAside(TypedDict):
    """The JSON of a `SetAside`."""

    version: int
    layout: StoredLayout
    events: str
    stretches: dict[str, Spans]
    verdicts: list[_StoredVerdictTimes]
    videos: list[StoredVideoTimes]
    values: dict[str, Any]
    run: tuple[str, float | None] | None


@dataclass(frozen=True, eq=False)
class SetAside:
    """Work that has no place on the time line. It keeps the times of the layout that it was last placed on."""

    work: TimedWork
    layout: FileLayout
    run: tuple[str, float | None] | None = None
    """The key of the output and the threshold that its proposals came from, in a run's layer."""

    def to_plain(self) -> JsonObject:
        """Return it as JSON values. The events are an npz archive in base 64."""
        work = self.work
        return {
            "version": _SET_ASIDE_VERSION,
            "layout": self.layout.to_plain(),
            "events": base64.b64encode(codec.pack_events(work.events)).decode() if len(work.events) else "",
            "stretches": {name: spans.tolist() for name, spans in work.stretches.items() if len(spans)},
            "verdicts": list(work.verdicts),
            "videos": list(work.videos),
            "values": dict(work.values),
            "run": list(self.run) if self.run else None,
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> "SetAside":
        """Return what `to_plain` was given."""
        work = TimedWork(
            events=codec.unpack_events(base64.b64decode(plain["events"]))
            if plain["events"]
            else EventTable.of(),
            stretches={name: intervals.as_spans(spans) for name, spans in plain["stretches"].items()},
            verdicts=plain["verdicts"],
            videos=plain["videos"],
            values=plain["values"],
        )
        run = (plain["run"][0], plain["run"][1]) if plain["run"] else None
        return cls(work, FileLayout.from_plain(plain["layout"]), run)
