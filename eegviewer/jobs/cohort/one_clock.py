"""Putting an animal's recordings on one clock, as the time course that every table of results is counted from."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eegviewer.analysis.burden import counted_events
from eegviewer.analysis.channel_rates import channels_marked_apart
from eegviewer.analysis.study.courses import EventTimeCourse
from eegviewer.core import intervals
from eegviewer.core.durations import format_duration
from eegviewer.core.errors import EegViewerError
from eegviewer.core.event_measures import measures_of_parts
from eegviewer.core.events import GRADE, EventTable, Status
from eegviewer.jobs.cohort.animals import Animal
from eegviewer.jobs.cohort.results import ScoredRecording

_HEADER_ROUNDING = 1.0
"""Seconds by which a header's start may be off."""
_MOST_OVERLAP = 10.0
"""Seconds. Files that overlap by more may be copies, or the clock may have changed."""
_AT_THE_CUT = 0.5
"""Seconds. Events this near the end of one file and the start of the next are one."""
_SAME_TIME = 1e-6
"""Seconds."""


class OverlappingFiles(EegViewerError):
    """By their clock times, two files of an animal were recorded at once."""


@dataclass(frozen=True)
class _PlacedRecording:
    recording: ScoredRecording
    onset: float
    """Seconds from the animal's first sample."""

    @property
    def end(self) -> float:
        return self.onset + self.recording.duration

    @property
    def segments(self) -> np.ndarray:
        segments = self.recording.segments
        return intervals.as_spans([self.onset, self.end]) if segments is None else segments + self.onset

    def shift(self, events: EventTable) -> EventTable:
        return replace(events, onset=events.onset + self.onset)


def _by_clock_time(recordings: Sequence[ScoredRecording], notes: list[str]) -> list[_PlacedRecording]:
    first_start = min((recording.start for recording in recordings if recording.start), default=None)
    placed = []
    for recording in recordings:
        onset = (recording.start - first_start).total_seconds() if recording.start and first_start else 0.0
        placed.append(_PlacedRecording(recording, onset))
    placed.sort(key=lambda item: item.onset)

    for earlier, later in pairwise(placed):
        overlap = earlier.end - later.onset
        names = f"{earlier.recording.member.path.name} and {later.recording.member.path.name}"
        if overlap > _MOST_OVERLAP:
            raise OverlappingFiles(
                f"{names} overlap by {format_duration(overlap)}. Join them into a time line, which can tell a copy "
                "from a change of the clock, or take one out."
            )
        if overlap > _HEADER_ROUNDING:
            notes.append(f"{names} overlap by {overlap:.3g} s, which count once.")
    return placed


def _in_listed_order(recordings: Sequence[ScoredRecording], gap: float) -> list[_PlacedRecording]:
    placed: list[_PlacedRecording] = []
    for recording in recordings:
        placed.append(_PlacedRecording(recording, placed[-1].end + gap if placed else 0.0))
    return placed


def _join_across_cut(
    before: EventTable, after: EventTable, *, file_end: float, next_onset: float
) -> tuple[EventTable, EventTable]:
    """One file's events and the next's, with an event that the cut between them divides made whole."""
    ending = np.flatnonzero((before.end >= file_end - _AT_THE_CUT) & (before.duration > 0))
    continuing = np.flatnonzero((after.onset <= next_onset + _AT_THE_CUT) & (after.duration > 0))
    if next_onset - file_end > _HEADER_ROUNDING or not len(ending) or not len(continuing):
        return before, after

    head = before[int(ending[-1])]
    tail = after[int(continuing[0])]
    measures = {**head.measures, **measures_of_parts(head, tail)}
    if grades := [event.measures[GRADE] for event in (head, tail) if GRADE in event.measures]:
        measures[GRADE] = max(grades)
    whole = replace(
        head,
        duration=max(head.end, tail.end) - head.onset,
        status=Status.ACCEPTED if Status.ACCEPTED in (head.status, tail.status) else head.status,
        measures=measures,
    )

    # It goes with the later file, as it may run on across the next cut too.
    rest_before = before.take(np.arange(len(before)) != ending[-1])
    rest_after = after.take(np.arange(len(after)) != continuing[0])
    return rest_before, EventTable.concatenate([EventTable.of([whole]), rest_after])


def _events_that_count(placed: Sequence[_PlacedRecording], undecided: bool, notes: list[str]) -> EventTable:
    by_file = []
    candidate_count = 0
    for item in placed:
        events = item.recording.events
        candidates = events.without_rejected() if undecided else events.accepted()
        candidate_count += len(candidates)
        by_file.append(item.shift(counted_events(candidates, item.recording.time)))
    count_before_joining = sum(map(len, by_file))

    for index, (earlier, later) in enumerate(pairwise(placed)):
        by_file[index], by_file[index + 1] = _join_across_cut(
            by_file[index], by_file[index + 1], file_end=earlier.end, next_onset=later.onset
        )
    events = EventTable.concatenate(by_file).sorted()

    if divided := count_before_joining - len(events):
        notes.append(f"{divided:,} events run on from one file into the next, and count once.")
    if outside := candidate_count - count_before_joining:
        notes.append(f"{outside:,} events are left out, as they lie outside its usable, scored time.")
    latest_ends = np.maximum.accumulate(events.end)
    if nested := int((events.onset[1:] < latest_ends[:-1] - _SAME_TIME).sum()):
        notes.append(
            f"{nested:,} events begin within another. Each is counted, and their seconds count once."
        )
    return events


def _channels_apart(recordings: Sequence[ScoredRecording], events: EventTable) -> tuple[str, ...]:
    """The animal's channels that each have events of their own, with those that were searched in vain."""
    runs = [(recording.run, recording.member) for recording in recordings if recording.run]
    searched = [
        name for run, member in runs for name in run.channels if not member.shared or name in member.channels
    ]
    return channels_marked_apart(events, searched, runs[0][0].settings if runs else None)


def _lost_by_channel(placed: Sequence[_PlacedRecording]) -> dict[str, np.ndarray]:
    """The spans in which each channel is unusable, or was not searched, on the animal's clock."""
    names = {name for item in placed for name in item.recording.lost}
    lost = {}
    for name in names:
        by_file = []
        for item in placed:
            recording = item.recording
            if recording.run and name not in recording.run.channels:
                by_file.append(item.segments)
            elif name in recording.lost:
                by_file.append(recording.lost[name] + item.onset)
        lost[name] = intervals.union(np.concatenate(by_file))
    return lost


def time_course(
    animal: Animal,
    recordings: Sequence[ScoredRecording],
    *,
    undecided: bool = True,
    unrelated: bool = False,
) -> tuple[EventTimeCourse, list[str]]:
    """The events that count and the time that they count over, on one clock; and warnings.

    Proposals that nobody has judged count if `undecided`. The recordings lie at their clock times, and raise
    `OverlappingFiles` if those cannot be right. `unrelated` recordings are only added up: their clock times are
    ignored, and no event runs on from one into the next.
    """
    notes: list[str] = []
    starts = {recording.start for recording in recordings if recording.start}
    start = None
    if unrelated:
        placed = _in_listed_order(recordings, gap=2 * _HEADER_ROUNDING)
    elif len(recordings) == 1 or len(starts) == len(recordings):
        placed = _by_clock_time(recordings, notes)
        start = placed[0].recording.start
    else:
        placed = _in_listed_order(recordings, gap=0.0)
        notes.append(
            "Its files do not each have a start of their own, so they are laid end to end, in the order listed."
        )

    observed = np.concatenate([item.recording.observed + item.onset for item in placed])
    events = _events_that_count(placed, undecided, notes)
    course = EventTimeCourse(
        animal=animal.name,
        group=animal.group,
        duration=max(item.end for item in placed),
        observed=intervals.union(observed, _SAME_TIME),
        events=events,
        channels=_channels_apart(recordings, events),
        lost=_lost_by_channel(placed),
        start=start,
        hypnogram=EventTable.concatenate(item.shift(item.recording.hypnogram) for item in placed),
        files=tuple((item.onset + onset, name) for item in placed for onset, name in item.recording.files),
        zoned=placed[0].recording.zoned,
        segments=intervals.union(np.concatenate([item.segments for item in placed]), _SAME_TIME),
        recordings=tuple((item.onset, item.recording.member.path) for item in placed),
    )
    return course, notes
