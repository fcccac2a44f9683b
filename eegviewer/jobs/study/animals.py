"""Where an animal stands: what its recordings hold of the outcome, on one clock."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegviewer.analysis.agreement.comparison import Criteria
from eegviewer.analysis.agreement.measures import Agreement, pool
from eegviewer.analysis.burden import counted_events
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core import intervals
from eegviewer.core.errors import EegViewerError, listed
from eegviewer.core.events import GRADE, EventTable, Status
from eegviewer.core.progress import Progress, part
from eegviewer.jobs.study.design import Animal, Outcome, Study
from eegviewer.jobs.study.scored import Batches, ScoredRecording, count_undecided, read_scored

_ROUNDING = 1.0
"""Seconds by which a header's start may be off."""
_MOST_OVERLAP = 10.0
_AT_THE_CUT = 0.5
"""Events this near the end of one file and the start of the next are one."""


@dataclass(frozen=True, eq=False)
class AnimalResult:
    animal: Animal
    recordings: tuple[ScoredRecording, ...] = ()
    course: EventTimeCourse | None = None
    notes: tuple[str, ...] = ()
    problem: str = ""
    """Why it has no course."""

    @property
    def undecided(self) -> int:
        return sum(count_undecided(own.events) for own in self.recordings)

    @property
    def decided(self) -> int:
        return sum(len(own.events) for own in self.recordings) - self.undecided

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(own.source for own in self.recordings if own.source))

    @property
    def agreement(self) -> Agreement | None:
        found = [own.agreement for own in self.recordings if own.agreement]
        return pool(found) if found else None


def _placed(
    recordings: Sequence[ScoredRecording], notes: list[str]
) -> tuple[list[tuple[float, ScoredRecording]], bool]:
    """Each recording with the time at which it begins, in order; and whether those are clock times."""
    starts = [own.start for own in recordings if own.start]
    if len(recordings) == 1 or len(set(starts)) == len(recordings):
        first = min(starts, default=None)
        offsets = [(own.start - first).total_seconds() if own.start and first else 0.0 for own in recordings]
        placed = sorted(zip(offsets, recordings, strict=True), key=lambda pair: pair[0])
        for (begin, one), (following, other) in pairwise(placed):
            overlap = begin + one.duration - following
            names = f"{one.member.path.name} and {other.member.path.name}"
            if overlap > _MOST_OVERLAP:
                raise EegViewerError(
                    f"{names} overlap by {overlap:,.0f} s. Join them into a time line, which can tell a copy "
                    "from a change of the clock, or take one out."
                )
            notes += [f"{names} overlap by {overlap:.3g} s, which count once."] * (overlap > _ROUNDING)
        return placed, bool(starts)
    notes.append(
        "Its files do not each have a start of their own, so they are laid end to end, in the order listed."
    )
    ends = np.cumsum([0.0, *(own.duration for own in recordings)])
    return list(zip(ends.tolist(), recordings, strict=False)), False


def _moved(events: EventTable, offset: float) -> EventTable:
    return replace(events, onset=events.onset + offset)


def _counted(own: ScoredRecording, outcome: Outcome) -> tuple[EventTable, int]:
    """The events that count, and how many more would if their time did."""
    events = own.events.without_rejected() if outcome.undecided else own.events.accepted()
    counted = counted_events(events, own.time)
    return counted, len(events) - len(counted)


def _joined_at(
    cut: tuple[float, float], before: EventTable, after: EventTable
) -> tuple[EventTable, EventTable]:
    """One file's events and the next's, with an event that the cut between them divides made whole."""
    ending = np.flatnonzero((before.end >= cut[0] - _AT_THE_CUT) & (before.duration > 0))
    going_on = np.flatnonzero((after.onset <= cut[1] + _AT_THE_CUT) & (after.duration > 0))
    if cut[1] - cut[0] > _ROUNDING or not len(ending) or not len(going_on):
        return before, after
    head = before[int(ending[-1])]
    tail = after[int(going_on[0])]
    grades = [own.measures[GRADE] for own in (head, tail) if GRADE in own.measures]
    whole = replace(
        head,
        duration=max(head.end, tail.end) - head.onset,
        status=Status.ACCEPTED if Status.ACCEPTED in (head.status, tail.status) else head.status,
        measures={**head.measures, **({GRADE: max(grades)} if grades else {})},
    )
    rest = after.take(np.arange(len(after)) != going_on[0])
    return before.take(np.arange(len(before)) != ending[-1]), EventTable.concatenate(
        [EventTable.of([whole]), rest]
    )


def _course(
    animal: Animal, recordings: Sequence[ScoredRecording], outcome: Outcome, notes: list[str]
) -> EventTimeCourse:
    placed, dated = _placed(recordings, notes)
    counted = [_counted(own, outcome) for _, own in placed]
    tables = [_moved(events, offset) for (events, _), (offset, _) in zip(counted, placed, strict=True)]
    for at, ((begin, one), (following, _)) in enumerate(pairwise(placed)):
        tables[at : at + 2] = _joined_at((begin + one.duration, following), *tables[at : at + 2])
    events = EventTable.concatenate(tables).sorted()
    if divided := sum(len(own) for own, _ in counted) - len(events):
        notes.append(f"{divided:,} events run on from one file into the next, and count once.")
    if lost := sum(number for _, number in counted):
        notes.append(f"{lost:,} events are left out, as they lie outside its usable, scored time.")
    if doubled := int((events.onset[1:] < np.maximum.accumulate(events.end)[:-1] - 1e-6).sum()):
        notes.append(
            f"{doubled:,} events begin within another. Each is counted, and their seconds count once."
        )
    return EventTimeCourse(
        animal=animal.name,
        group=animal.group,
        duration=max(offset + own.duration for offset, own in placed),
        observed=intervals.union(np.concatenate([own.observed + offset for offset, own in placed]), 1e-6),
        events=events,
        start=placed[0][1].start if dated else None,
        hypnogram=EventTable.concatenate(_moved(own.hypnogram, offset) for offset, own in placed),
        files=tuple((offset + begin, name) for offset, own in placed for begin, name in own.files),
        zoned=placed[0][1].zoned,
    )


def read_animal(
    study: Study, animal: Animal, batches: Batches, criteria: Criteria, progress: Progress
) -> AnimalResult:
    members = animal.recordings
    recordings = tuple(
        read_scored(study, member, batches, criteria, part(progress, index, len(members)))
        for index, member in enumerate(members)
    )
    readable = [own for own in recordings if not own.problem]
    if not readable:
        return AnimalResult(animal, recordings, problem=recordings[0].problem)
    notes = [f"Left out: {own.problem}" for own in recordings if own.problem]
    notes += [
        f"{own.member.path.name}: " * (len(members) > 1) + note for own in readable for note in own.notes
    ]
    if study.outcome and (lacking := [own.member.path.name for own in readable if not own.source]):
        notes.append(
            f"Nothing is scored in {study.outcome.layer} for {listed(lacking, 3)}; that time does not count."
        )
    found = [own for own in readable if own.source]
    recorded = sum(own.recorded for own in found)
    observed = sum(intervals.total(own.observed) for own in found)
    if recorded - observed >= max(1.0, 0.01 * recorded):
        notes.append(
            f"{1 - observed / recorded:.0%} of its recorded time is unusable or was not scored, and does not count."
        )
    try:
        course = _course(animal, readable, study.outcome, notes)
    except EegViewerError as error:
        return AnimalResult(
            animal=animal, recordings=recordings, course=None, notes=tuple(notes), problem=str(error)
        )
    return AnimalResult(animal, recordings, course, tuple(notes))
