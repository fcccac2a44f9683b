"""The annotations inside a recording, and moving events that count from another start."""

import re
from dataclasses import replace
from datetime import datetime, time
from pathlib import Path

import numpy as np

from eegviewer.core.dates import DAY, within_half_a_day
from eegviewer.core.events import GRADE, Event, EventTable
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations.event_context import ImportedEvents, RecordingFacts, translated
from eegviewer.formats.recordings.edf.reader import EdfRecording, with_channels
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.triggers import read_triggers

_EVENTS_AT_ONCE = 20_000
_GRADED = re.compile(rf"(.*?) ?\[{GRADE} (-?\d{{1,9}}(?:\.\d+)?)\]", re.DOTALL)


def ungraded(events: EventTable) -> EventTable:
    """The events with each label such as `seizure [grade 4]` split into a label and a grade."""
    matches = {label: _GRADED.fullmatch(label) for label in events.label.values if label.endswith("]")}
    split = {label: match for label, match in matches.items() if match}
    if not split:
        return events
    grades = events.label.map(lambda label: float(split[label][2]) if label in split else np.nan, float)
    labels = translated(events.label, lambda label: split[label][1] if label in split else label)
    grades = np.where(np.isnan(grades), events.measure(GRADE), grades)
    return replace(events, label=labels, measures={**events.measures, GRADE: grades})


def recording_events(recording: Recording, progress: Progress = silent) -> EventTable:
    """The annotations and BioSemi triggers that a recording holds, sorted by onset."""
    annotations: list[Event] = list(recording.load_annotations(part(progress, 0, 2)))
    check_count("The recording", len(annotations))
    if any("@@" in event.label for event in annotations):
        # The reader leaves `text@@channel` alone if the file lacks that channel, as it does a bipolar pair.
        annotations = with_channels(annotations, set(), lambda _: progress(0.5))
    triggers = read_triggers(recording, part(progress, 1, 2))
    pieces = []
    for first in range(0, len(annotations), _EVENTS_AT_ONCE):
        progress(1.0)
        pieces.append(EventTable.of(annotations[first : first + _EVENTS_AT_ONCE]))
    return ungraded(EventTable.concatenate([*pieces, triggers]).sorted())


def aligned(
    name: str, imported: ImportedEvents, origin: datetime | None, *, dated: bool = True
) -> ImportedEvents:
    """Events that count from `origin`, moved to count from the recording's start."""
    timeline, events = imported.timeline, imported.events
    imported = replace(imported, by_clock=origin is not None)
    if origin is None or timeline.start is None:
        return replace(imported, timeline=timeline if timeline.name else replace(timeline, start=origin))
    shift = (origin - timeline.start).total_seconds()
    apart = not ((events.end + shift >= 0) & (events.onset + shift <= (timeline.duration or DAY))).any()
    if not shift or not len(events):
        return imported
    if not dated or (apart and abs(within_half_a_day(shift)) < 1):
        shift = round(within_half_a_day(shift), 6)
        note = (
            f"{name} and the recording have different or hidden dates; they were aligned by the time of day."
        )
    else:
        note = f"{name} starts at {origin} and the recording at {timeline.start}; events were moved by {shift:+.12g} s."
    moved = replace(events, onset=np.round(events.onset + shift, 9))
    return replace(imported, events=moved, moved=shift, warnings=(*imported.warnings, note))


def from_recording(
    path: Path, source: Recording, target: Recording | None, progress: Progress
) -> ImportedEvents:
    """The annotations in `source`, in seconds from the start of `target` if there is one."""
    source_facts = RecordingFacts.of(source)
    known = len(source.warnings)
    events = recording_events(source, progress)
    hidden = isinstance(source, EdfRecording) and source.header.recording.startswith("Startdate X")
    if hidden and source_facts.start and source_facts.start.time() == time():
        source_facts = replace(source_facts, start=None)
    # Of a recording that is open anyway, or of a blank header, only what the scan found is news.
    quiet = source is target or (hidden and not source.channels)
    warnings = tuple(source.warnings[known if quiet else 0 :])
    if target is None or source is target:
        return ImportedEvents(events, warnings, source_facts)
    return aligned(
        path.name,
        ImportedEvents(events, warnings, RecordingFacts.of(target)),
        source_facts.start,
        dated=not hidden,
    )
