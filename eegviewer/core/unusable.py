"""Stretches without usable signal, and what the user says about a recording's signal.

The stretches travel as an `EventTable`: one channel to a row, labelled with the cause.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.kinds import parse_kind
from eegviewer.core.recording import Recording

FLAT = "flat"
CLIPPED = "clipped"
UNPLUGGED = "unplugged"
NOISY = "noisy"
DEAD = "dead"
"""A lead that was never alive: it has noise or the mains alone."""
MUSCLE = "muscle"
"""Found by a detector, and unusable for its run alone: chewing or scratching covers the EEG."""
MISSING = "missing"
MARKED = "marked unusable"


@dataclass(frozen=True)
class Verdict:
    """The user's word on one stretch, in seconds. No channels means all of them."""

    start: float
    stop: float
    channels: tuple[str, ...] = ()
    usable: bool = False

    def __post_init__(self) -> None:
        if not (math.isfinite(self.start) and math.isfinite(self.stop) and self.start < self.stop):
            raise EegViewerError(f"The stretch {self.start:g}-{self.stop:g} s must start before it stops.")


@dataclass(frozen=True)
class SignalFacts:
    """What the user has corrected: kinds by channel name, and stretches, of which a later one wins."""

    kinds: Mapping[str, str] = field(default_factory=dict, hash=False)
    verdicts: tuple[Verdict, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.kinds or self.verdicts)

    def __or__(self, later: "SignalFacts") -> "SignalFacts":
        return SignalFacts({**self.kinds, **later.kinds}, self.verdicts + later.verdicts)

    def to_plain(self) -> dict[str, Any]:
        """These facts as plain JSON, as a review stores them."""
        verdicts = [
            {
                "spans": [[verdict.start, verdict.stop]],
                "channels": list(verdict.channels),
                "usable": verdict.usable,
            }
            for verdict in self.verdicts
        ]
        return {"kinds": dict(self.kinds), "verdicts": verdicts}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any] | None) -> "SignalFacts":
        """The inverse of `to_plain`. None gives no facts."""
        plain = plain or {}
        return cls(
            {name: parse_kind(kind) for name, kind in plain.get("kinds", {}).items()},
            tuple(
                Verdict(start, stop, tuple(verdict["channels"]), verdict["usable"])
                for verdict in plain.get("verdicts", ())
                for start, stop in verdict["spans"]
            ),
        )


SEARCHED_AT_ONCE = 2e8
"""Samples. More are read through only by a run or on request, so that opening stays quick."""
FACT = "signal"
"""The name under which a review keeps `SignalFacts.to_plain`."""
NO_FACTS = SignalFacts()

Causes = dict[str, np.ndarray]
"""One channel's unusable spans by cause."""


def all_spans(causes: Causes) -> np.ndarray:
    """The time that is unusable for any cause, as sorted, disjoint spans in seconds."""
    return intervals.union(np.concatenate([intervals.as_spans(()), *causes.values()]))


def corrected(causes: Causes, channel: str, verdicts: Iterable[Verdict], duration: float) -> Causes:
    """A channel's unusable spans after the user's verdicts on it. Missing samples cannot be made usable."""
    causes = dict(causes)
    for verdict in verdicts:
        if verdict.channels and channel not in verdict.channels:
            continue
        span = intervals.intersection([verdict.start, verdict.stop], [0, duration])
        for cause in causes.keys() - {MISSING}:
            causes[cause] = intervals.difference(causes[cause], span)
        if not verdict.usable:
            causes[MARKED] = intervals.union(np.concatenate([causes.get(MARKED, span), span]))
    return causes


def as_table(channels: Mapping[str, Causes]) -> EventTable:
    """The channels' unusable spans as events, each on its channel and labelled with its cause."""
    return EventTable.concatenate(
        EventTable.from_arrays(spans[:, 0], spans[:, 1] - spans[:, 0], label=cause, channels=(name,))
        for name, causes in channels.items()
        for cause, spans in causes.items()
        if len(spans)
    ).sorted()


def spans_on(unusable: EventTable, channel: str) -> np.ndarray:
    """The sorted, disjoint spans in which this channel is unusable."""
    on_it = unusable.channels.map(lambda names: not names or channel in names, bool)
    return intervals.union(unusable.spans[on_it])


def usable_time(recording: Recording, unusable: EventTable, channels: Sequence[str]) -> np.ndarray:
    """The recorded spans in which at least one of these channels is usable."""
    lost = recording.segments
    for name in channels:
        if not len(lost):
            break
        lost = intervals.intersection(lost, spans_on(unusable, name))
    usable = intervals.difference(recording.segments, lost)
    # Ends that went through an onset and a duration may be off by a rounding error.
    return usable[usable[:, 1] - usable[:, 0] > 1e-6]


class MaskedRecording(Recording):
    """Another recording, which reads as NaN in the given spans of each channel."""

    def __init__(self, source: Recording, spans: Mapping[int, np.ndarray]) -> None:
        super().__init__(
            source.channels, source.duration, path=source.path, start=source.start, gaps=source.gaps
        )
        self.source = source
        self._samples = {
            index: np.ceil(rows * source.channels[index].rate - 1e-6).astype(np.int64).T.copy()
            for index, rows in spans.items()
            if len(rows)
        }

    def _fill(self, channels: Sequence[int], first: int, out: np.ndarray) -> None:
        self.source._fill(channels, first, out)
        for row, index in zip(out, channels, strict=True):
            for begin, end in self._masked(index, first, first + len(row)) - first:
                row[max(begin, 0) : end] = np.nan

    def read_stored(self, channels: Sequence[int], first: int, last: int) -> tuple[np.ndarray, np.ndarray]:
        """The source's stored numbers where nothing is masked, and otherwise the samples with NaN."""
        if any(len(self._masked(index, first, last)) for index in channels):
            return super().read_stored(channels, first, last)
        return self.source.read_stored(channels, first, last)

    def samples_key(self, channel_index: int, first: int, last: int) -> str:
        """As `Recording.samples_key`: the source's, with any samples that are masked."""
        key = self.source.samples_key(channel_index, first, last)
        masked = self._masked(channel_index, first, last).clip(first, last) - first
        return f"({key} without {masked.tolist()})" if key and len(masked) else key

    def _masked(self, channel: int, first: int, last: int) -> np.ndarray:
        spans = self._samples.get(channel, np.zeros((2, 0), np.int64))
        begins, ends = spans
        return spans[:, ends.searchsorted(first, "right") : begins.searchsorted(last)].T
