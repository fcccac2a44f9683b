"""Telling what kind of annotation file this is, and placing its events on a recording's time line."""

import re
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import select_channels
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations import sidecars
from eegviewer.formats.annotations.embedded import from_recording, ungraded
from eegviewer.formats.annotations.event_context import ImportedEvents, ImportOptions, counted, some
from eegviewer.formats.annotations.general.reader import events_in_table
from eegviewer.formats.annotations.hypnograms import with_stage_names
from eegviewer.formats.annotations.layouts.known import read_known_file, read_known_table
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.opening import NeedsDetails, open_recording
from eegviewer.formats.tables.workbooks import sheet_rows

_SIGNAL_TEXT = re.compile(r'"?(Interval|ExcelDateTime|ChannelTitle)=|ATF\s+1', re.IGNORECASE)
"""LabChart's and Axon's exports are recordings, with their comments among the samples."""


def _embedded(source: AnnotationFile) -> ImportedEvents:
    try:
        recording = open_recording(source.path, progress=lambda _: source.progress(0.0))
    except NeedsDetails:
        raise EegViewerError(
            f"{source.name} is not a file of annotations or a recording with some."
        ) from None
    return from_recording(source.path, recording, source.recording, source.progress)


def _read(source: AnnotationFile) -> ImportedEvents:
    path, recording = source.path, source.recording
    if recording and recording.path and path.exists() and path.samefile(recording.path):
        return from_recording(path, recording, recording, source.progress)
    if found := read_known_file(source):
        return found
    if source.is_binary or _SIGNAL_TEXT.match(source.head):
        return _embedded(source)
    table = source.table()
    progress = part(source.progress, 1, 2)
    found = read_known_table(source, table) or events_in_table(
        table, source.reading, source.timeline, progress, channel_delimiter=sidecars.channel_delimiter(path)
    )
    # Our own tables have a column for the grade, so their labels are what they seem.
    return found if table.find("trial_type") is not None else replace(found, events=ungraded(found.events))


def _with_provenance(source: AnnotationFile, found: ImportedEvents) -> ImportedEvents:
    warnings = list(found.warnings)
    table = source.loaded_table
    start = source.timeline.start
    if table is not None and table.sheet and (rows := sheet_rows(source.path, sidecars.SCORING_SHEET)):
        said = sidecars.provenance_in_rows(source.name, rows)
    elif not (said := sidecars.read_provenance(source.path, warnings)):
        return replace(found, warnings=tuple(warnings))
    apart = (said.start - start).total_seconds() if said.start and start else 0.0
    if apart and not found.by_clock:
        warnings.append(
            f"{source.name} is for a recording that starts at {said.start}, not {start}; times were kept."
        )
    moved = found.moved if found.moved is not None else apart * found.by_clock
    scored = tuple((first + moved, last + moved) for first, last in said.scored)
    return replace(found, warnings=tuple(warnings), scored=scored, rater=said.rater)


def _misfits(name: str, events: EventTable, recording: Recording) -> list[str]:
    warnings = []
    outside = (events.end < 0) | (events.onset > recording.duration)
    if outside.any():
        warnings.append(
            f"{name}: {counted(int(outside.sum()))} of {len(events):,} outside the recording "
            f"(0 to {recording.duration:.10g} s), the first at {events.onset[outside][0]:.10g} s; all were kept."
        )
    absent = []
    names = {channel for on in events.channels.present() for channel in on}
    for channel in sorted(names - {channel.name for channel in recording.channels})[:200]:
        try:
            select_channels(recording, [channel])
        except EegViewerError:
            absent.append(channel)
    return [*warnings, f"{name}: the recording has no channel {some(absent)}."] if absent else warnings


def read_source(source: AnnotationFile) -> ImportedEvents:
    """As `read_events`, for a file that may be read again with other answers."""
    found = _with_provenance(source, _read(source))
    recording = source.recording
    events = found.events.sorted()
    misfits = _misfits(source.name, events, recording) if recording and recording.channels else []
    events = with_stage_names(events) if source.reading.rename_stages else events
    return replace(found, events=events, warnings=(*found.warnings, *misfits))


def read_events(
    path: Path,
    *,
    recording: Recording | None = None,
    reading: ImportOptions | None = None,
    progress: Progress = silent,
) -> ImportedEvents:
    """The events of a file in any known format, sorted, in seconds from the start of the `recording`.

    Raises `Unsure` if the file needs more answers in `reading`.
    """
    return read_source(AnnotationFile(path, recording, reading or ImportOptions(), progress))
