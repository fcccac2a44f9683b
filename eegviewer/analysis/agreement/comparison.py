"""Two scorings compared over the time that both cover."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eegviewer.analysis.agreement.consensus import with_labels
from eegviewer.analysis.agreement.event_kinds import kinds_in
from eegviewer.analysis.agreement.matching import DEFAULT_IOU, DEFAULT_TOLERANCE
from eegviewer.analysis.agreement.measures import (
    Agreement,
    BinAgreement,
    compare,
    compare_tallies,
    scored_spans,
)
from eegviewer.analysis.agreement.stage_agreement import StageAgreement, compare_stages
from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.stages import stages_in

MINUTE = 60.0


@dataclass(frozen=True, eq=False)
class Scoring:
    """One side of a comparison: a rater's or a detector's events, or a hand tally."""

    name: str
    events: EventTable = field(default_factory=EventTable.of)
    """Without the rejected ones."""
    scored: np.ndarray | None = None
    """Where it says anything; None for everywhere."""
    tally: np.ndarray | None = None
    """Seconds in each minute, for a hand tally, which has no events."""
    notes: tuple[str, ...] = ()

    def only(self, labels: Sequence[str]) -> "Scoring":
        """The scoring with just the events that have these labels; itself if none is given, or if it is a
        tally.
        """
        if not labels or self.tally is not None:
            return self
        return replace(
            self, name=f"{self.name}: {', '.join(labels)}", events=with_labels(self.events, labels)
        )


class NothingInCommon(EegViewerError):
    """The two scorings cover different times."""


@dataclass(frozen=True)
class Criteria:
    """How events are matched, and the width of the bins. `tolerance` and `bin_width` are in seconds."""

    rule: str = "iou"
    min_iou: float = DEFAULT_IOU
    tolerance: float = DEFAULT_TOLERANCE
    bin_width: float = MINUTE


@dataclass(frozen=True, eq=False)
class Comparison:
    """Two scorings and their agreement over the spans `scored` of a recording of `duration` seconds."""

    reference: Scoring
    test: Scoring
    duration: float
    scored: np.ndarray
    bins: BinAgreement
    agreement: Agreement | None
    """None if either side is a tally."""

    @property
    def notes(self) -> list[str]:
        """What the user should know before trusting the figures, in sentences."""
        notes = list(dict.fromkeys([*self.reference.notes, *self.test.notes]))
        test = self.test.events
        reference_kinds = kinds_in(self.reference.events)
        test_kinds = kinds_in(test)
        if reference_kinds and test_kinds and reference_kinds != test_kinds:
            notes.append(
                f"{self.reference.name} has {' and '.join(sorted(reference_kinds))}, {self.test.name} has "
                f"{' and '.join(sorted(test_kinds))}, and all of them count. Choose a label, or other events."
            )
        if self.agreement and len(test.channels.present()) > 1:
            false_alarms = test.take(self.agreement.events.test_false)
            hits = test.take(self.agreement.events.test_hit)
            centres = false_alarms.onset + false_alarms.duration / 2
            copies = int(intervals.contains(hits.spans, centres).sum())
            if copies:
                notes.append(
                    f"{copies:,} false alarms lie within a hit, as when an event is proposed on each channel. "
                    "Join the detector's channels, or match by any overlap."
                )
        return notes

    @property
    def extent(self) -> str:
        """A sentence that says which time the figures are over."""
        if self.agreement is None:
            return f"Over {len(self.bins.starts):,} tallied minutes; a tally has no figures by event or time."
        seconds = intervals.total(self.scored)
        if seconds > self.duration - 1e-6:
            return f"Over the whole recording, {format_duration(self.duration)}."
        return f"Over the scored spans: {format_duration(seconds)} of {format_duration(self.duration)}."

    @cached_property
    def stages(self) -> StageAgreement | None:
        """The agreement by sleep stage, if both sides are hypnograms with time in common; otherwise None."""
        if stages_in(self.reference.events) and stages_in(self.test.events):
            with suppress(EegViewerError):
                return compare_stages(self.reference.events, self.test.events, self.scored)
        return None

    def over_usable(self, usable: ArrayLike) -> "Comparison":
        """The comparison with its false alarms per hour taken over the spans `usable` only.

        Marks in unusable time still count, as a detector that skipped them has missed them.
        """
        seconds = intervals.total(intervals.intersection(self.scored, usable))
        if self.agreement is None or seconds > intervals.total(self.scored) - 1e-3:
            return self
        note = f"False alarms per hour are over the {format_duration(seconds)} that have usable signal."
        agreement = replace(self.agreement, events=replace(self.agreement.events, hours=seconds / 3600))
        return replace(self, agreement=agreement, test=replace(self.test, notes=(*self.test.notes, note)))

    def verdicts(self) -> tuple[EventTable, EventTable, EventTable] | None:
        """The reference's hits, its misses and the test's false alarms; None for a tally."""
        if self.agreement is None:
            return None
        by_event = self.agreement.events
        reference = self.reference.events
        test = self.test.events
        return (
            reference.take(by_event.reference_hit),
            reference.take(by_event.reference_missed),
            test.take(by_event.test_false),
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures by `events`, `time` and `bins`, and by `grades` or `stages` if both have some."""
        if self.agreement is None:
            return {"events": None, "time": None, "bins": self.bins.summary()}
        figures = self.agreement.summary()
        if self.stages:
            figures["stages"] = self.stages.to_dict()
        return figures


def _per_minute(scoring: Scoring, duration: float) -> np.ndarray:
    """The marked seconds in each minute, from the scoring's tally or else from its events."""
    seconds = intervals.seconds_per_bin(scoring.events.spans, duration)
    return seconds if scoring.tally is None else scoring.tally[: len(seconds)]


def compare_scorings(
    reference: Scoring, test: Scoring, duration: float, criteria: Criteria, within: ArrayLike | None = None
) -> Comparison:
    """The comparison over the time that both have scored and that lies `within`, such as a recording without
    its gaps.

    Raises `NothingInCommon` if there is no such time.
    """
    scored = scored_spans(duration, within)
    for scoring in (reference, test):
        if scoring.scored is not None:
            scored = intervals.intersection(scored, scoring.scored)
    if not len(scored):
        raise NothingInCommon(f"{reference.name} and {test.name} have no scored time in common.")
    limits = None if intervals.total(scored) > duration - 1e-6 else scored
    if reference.tally is None and test.tally is None:
        agreement = compare(reference.events, test.events, duration, scored=limits, **vars(criteria))
        return Comparison(
            reference=reference,
            test=test,
            duration=duration,
            scored=scored,
            bins=agreement.bins,
            agreement=agreement,
        )
    if criteria.bin_width != MINUTE:
        raise EegViewerError("A tally counts by the minute, so its bins must be 60 s.")
    bins = compare_tallies(_per_minute(reference, duration), _per_minute(test, duration), scored=limits)
    if not len(bins.starts):
        raise NothingInCommon("No whole minute of the tally lies in the scored time: nothing to compare.")
    return Comparison(
        reference=reference, test=test, duration=duration, scored=scored, bins=bins, agreement=None
    )
