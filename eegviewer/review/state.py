"""Everything that a review holds, as immutable values."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from pathlib import Path
from typing import Any

from eegviewer.core.events import EventTable
from eegviewer.core.unusable import NO_FACTS, SignalFacts

Spans = tuple[tuple[float, float], ...]

OWN_LAYER = 1
FILE_LAYER = 2
FILE_HYPNOGRAM = 3
FIRST_FREE_LAYER = 10
UNPLACED = "unplaced"
"""A value of the review, and of a layer: the work that has no place on the time line (see `SetAside`)."""
CHOSEN_HYPNOGRAM = "chosen_hypnogram"
"""A value of the review: the number of the layer whose sleep stages count."""
_CONDITIONS_VERSION = 1


def frozen_spans(spans: Any) -> Spans:
    """Return (start, stop) pairs, from an array or lists, as tuples of floats."""
    return tuple((float(start), float(stop)) for start, stop in spans)


def now() -> str:
    """Return the local time to the second, in ISO 8601 with its offset."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Kind(StrEnum):
    """What a layer holds."""

    RATER = "rater"
    RUN = "run"
    IMPORTED = "imported"
    CONSENSUS = "consensus"
    HYPNOGRAM = "hypnogram"
    STIMULI = "stimuli"


@dataclass(frozen=True)
class StoredRun:
    """How a detector's layer was made."""

    detector: str
    settings: Mapping[str, Any]
    channels: tuple[str, ...]
    montage: str
    bad_channels: tuple[str, ...]
    baseline: Spans
    version: str
    time: str
    output: str
    """The key of its scores and original events in the review file."""
    inputs: Mapping[str, str] = field(default_factory=dict)
    """The layers that gave it `examples` or a `hypnogram`, by name."""
    covered: Spans = ()
    """The recorded spans that it scored. Empty, in older runs, means all."""


@dataclass(frozen=True)
class RunConditions:
    """The rest of what a run was asked for. With its `StoredRun` and its inputs, this repeats it.

    It is stored with the run's scores, where earlier releases pass over it and can still open the review.
    """

    facts: SignalFacts = NO_FACTS
    """The channel kinds, and the stretches marked unusable or usable, as they were then."""
    baseline_daily: bool = False
    marked_baseline: Spans = ()
    """With a baseline for each day, the seconds that were given. The other days had a suggested one."""
    learned: str = ""
    """The path of the saved model that chose among its events."""

    def to_plain(self) -> dict[str, Any]:
        """Return it as JSON values, with times under `spans`, as `retiming` needs them."""
        return {
            "version": _CONDITIONS_VERSION,
            "facts": self.facts.to_plain(),
            "baseline_daily": self.baseline_daily,
            "marked_baseline": {"spans": [list(span) for span in self.marked_baseline]},
            "learned": self.learned,
        }

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any] | None) -> "RunConditions | None":
        """Return what `to_plain` was given; None if there is nothing, or if a later release wrote it."""
        if plain is None or plain["version"] > _CONDITIONS_VERSION:
            return None
        return cls(
            facts=SignalFacts.from_plain(plain["facts"]),
            baseline_daily=plain["baseline_daily"],
            marked_baseline=frozen_spans(plain["marked_baseline"]["spans"]),
            learned=plain["learned"],
        )


@dataclass(frozen=True)
class Layer:
    """A named set of events in a review. The events themselves are in `State.events`."""

    id: int
    name: str
    kind: Kind
    run: StoredRun | None = None
    threshold: float | None = None
    """A run's current threshold; `run.settings` keeps the one it started with."""
    scored: Spans = ()
    """Where the rater looked. Empty means everywhere."""
    blind: bool = False

    @property
    def settings(self) -> dict[str, Any]:
        """Its run's settings with the present threshold; empty if it is no run."""
        return {**self.run.settings, "threshold": self.threshold} if self.run else {}


@dataclass(frozen=True)
class HistoryEntry:
    """One line of the history."""

    time: str
    author: str
    text: str
    source: str = ""
    """The review that it was merged from; empty for an edit made in this one."""


@dataclass(frozen=True)
class State:
    """A review's layers, events and values at one moment."""

    layers: Mapping[int, Layer] = field(default_factory=dict)
    events: Mapping[int, EventTable] = field(default_factory=dict)
    """By layer, sorted by onset, deleted proposals included."""
    values: Mapping[str, Any] = field(default_factory=dict)
    """Plain JSON values: the baseline, bad channels, viewed stretches, the recording's fingerprint.

    One that belongs to a layer is named "NAME <layer id>". `retiming` says how they must hold times.
    """

    def facts_of(self, layer: int) -> dict[str, Any]:
        """Return a layer's own values, by their names without its number."""
        return {key.rpartition(" ")[0]: value for key, value in self.values.items() if layer_of(key) == layer}


def layer_of(key: str) -> int | None:
    """Return the number of the layer that a value's key belongs to; None for a value of the whole review."""
    name, _, number = key.rpartition(" ")
    return int(number) if name and number.isdecimal() else None


@dataclass(frozen=True, eq=False)
class Version:
    """A whole review at one moment, and the file that it was read from."""

    state: State = field(default_factory=State)
    history: tuple[HistoryEntry, ...] = ()
    path: Path | None = None
