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
from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.stages import stages_in

MINUTE = 60.0


@dataclass(frozen=True, eq=False)
class Scoring:
    name: str
    events: EventTable = field(default_factory=EventTable.of)
    """Without the rejected ones."""
    scored: np.ndarray | None = None
    """Where it says anything; None for everywhere."""
    tally: np.ndarray | None = None
    """Seconds in each minute, for a hand tally, which has no events."""
    notes: tuple[str, ...] = ()

    def only(self, labels: Sequence[str]) -> "Scoring":
        if not labels or self.tally is not None:
            return self
        return replace(
            self, name=f"{self.name}: {', '.join(labels)}", events=with_labels(self.events, labels)
        )


class NothingInCommon(EegViewerError):
    """The two scorings cover different times."""


@dataclass(frozen=True)
class Criteria:
    rule: str = "iou"
    min_iou: float = DEFAULT_IOU
    tolerance: float = DEFAULT_TOLERANCE
    bin_width: float = MINUTE


def _seconds(seconds: float) -> str:
    return f"{seconds:,.0f}" if seconds >= 1000 else f"{seconds:.4g}"


@dataclass(frozen=True, eq=False)
class Comparison:
    reference: Scoring
    test: Scoring
    duration: float
    scored: np.ndarray
    bins: BinAgreement
    agreement: Agreement | None
    """None if either side is a tally."""

    @property
    def notes(self) -> list[str]:
        notes = list(dict.fromkeys([*self.reference.notes, *self.test.notes]))
        test = self.test.events
        ours = kinds_in(self.reference.events)
        theirs = kinds_in(test)
        if ours and theirs and ours != theirs:
            notes.append(
                f"{self.reference.name} has {' and '.join(sorted(ours))}, {self.test.name} has "
                f"{' and '.join(sorted(theirs))}, and all of them count. Choose a label, or other events."
            )
        if self.agreement and len(test.channels.present()) > 1:
            false = test.take(self.agreement.events.test_false)
            hits = test.take(self.agreement.events.test_hit)
            if copies := int(intervals.contains(hits.spans, false.onset + false.duration / 2).sum()):
                notes.append(
                    f"{copies:,} false alarms lie within a hit, as when an event is proposed on each channel. "
                    "Join the detector's channels, or match by any overlap."
                )
        return notes

    @property
    def extent(self) -> str:
        if self.agreement is None:
            return f"Over {len(self.bins.starts):,} tallied minutes; a tally has no figures by event or time."
        seconds = intervals.total(self.scored)
        if seconds > self.duration - 1e-6:
            return f"Over the whole recording, {_seconds(self.duration)} s."
        return f"Over the scored spans: {_seconds(seconds)} of {_seconds(self.duration)} s."

    @cached_property
    def stages(self) -> StageAgreement | None:
        """If both sides are hypnograms."""
        if stages_in(self.reference.events) and stages_in(self.test.events):
            with suppress(EegViewerError):
                return compare_stages(self.reference.events, self.test.events, self.scored)
        return None

    def over_usable(self, usable: ArrayLike) -> "Comparison":
        """Marks in unusable time still count, as a detector that skipped them has missed them."""
        seconds = intervals.total(intervals.intersection(self.scored, usable))
        if self.agreement is None or seconds > intervals.total(self.scored) - 1e-3:
            return self
        note = f"False alarms per hour are over the {_seconds(seconds)} s that have usable signal."
        agreement = replace(self.agreement, events=replace(self.agreement.events, hours=seconds / 3600))
        return replace(self, agreement=agreement, test=replace(self.test, notes=(*self.test.notes, note)))

    def verdicts(self) -> tuple[EventTable, EventTable, EventTable] | None:
        """Hits, misses and false alarms."""
        if self.agreement is None:
            return None
        found = self.agreement.events
        reference = self.reference.events
        test = self.test.events
        return (
            reference.take(found.reference_hit),
            reference.take(found.reference_missed),
            test.take(found.test_false),
        )

    def to_dict(self) -> dict[str, Any]:
        """The figures by `events`, `time` and `bins`, and by `grades` or `stages` if both have some."""
        if self.agreement is None:
            return {"events": None, "time": None, "bins": self.bins.summary()}
        return self.agreement.summary() | ({"stages": self.stages.to_dict()} if self.stages else {})


def _per_minute(scoring: Scoring, duration: float) -> np.ndarray:
    seconds = intervals.seconds_per_bin(scoring.events.spans, duration)
    return seconds if scoring.tally is None else scoring.tally[: len(seconds)]


def compare_scorings(
    reference: Scoring, test: Scoring, duration: float, criteria: Criteria, within: ArrayLike | None = None
) -> Comparison:
    """Keeps to the time that both have scored and that lies `within`, such as a recording without its gaps."""
    scored = scored_spans(duration, within)
    for own in (reference.scored, test.scored):
        scored = scored if own is None else intervals.intersection(scored, own)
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
