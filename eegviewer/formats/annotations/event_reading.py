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
from eegviewer.formats.annotations.bids_levels import with_levels
from eegviewer.formats.annotations.embedded import from_recording, ungraded
from eegviewer.formats.annotations.event_columns import is_own
from eegviewer.formats.annotations.event_context import ImportedEvents, ImportOptions, counted, some
from eegviewer.formats.annotations.general.reader import events_in_table
from eegviewer.formats.annotations.hypnograms import with_stage_names
from eegviewer.formats.annotations.layouts.known import read_known_file, read_known_table
from eegviewer.formats.annotations.pairing import with_edges_paired
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.opening import NeedsDetails, open_recording
from eegviewer.formats.tables.workbooks import sheet_rows

_SIGNAL_TEXT = re.compile(r'"?(Interval|ExcelDateTime|ChannelTitle)=|ATF\s+1', re.IGNORECASE)
"""LabChart's and Axon's exports are recordings, with their comments among the samples."""


def _embedded(source: AnnotationFile) -> ImportedEvents:
    """The annotations of a file that is itself a recording."""
    try:
        recording = open_recording(source.path, progress=lambda _: source.progress(0.0))
    except NeedsDetails:
        raise EegViewerError(
            f"{source.name} is not a file of annotations or a recording with some."
        ) from None
    return from_recording(source.path, recording, source.recording, source.progress)


def _read(source: AnnotationFile) -> ImportedEvents:
    """The events as the first reader that knows the file gives them."""
    path, recording = source.path, source.recording
    if recording and recording.path and path.exists() and path.samefile(recording.path):
        return from_recording(path, recording, recording, source.progress)
    if imported := read_known_file(source):
        return imported
    if source.is_binary or _SIGNAL_TEXT.match(source.head):
        return _embedded(source)
    table = source.table() if source.reading.stages else with_levels(path, source.table())
    progress = part(source.progress, 1, 2)
    imported = read_known_table(source, table) or events_in_table(
        table, source.reading, source.timeline, progress, channel_delimiter=sidecars.channel_delimiter(path)
    )
    if not is_own(table):
        imported = with_edges_paired(source.name, imported)
    # Our own tables have a column for the grade, so their labels are what they seem.
    return (
        imported
        if table.find("trial_type") is not None
        else replace(imported, events=ungraded(imported.events))
    )


def _with_provenance(source: AnnotationFile, imported: ImportedEvents) -> ImportedEvents:
    """The events with the rater and the scored spans from their sidecar or sheet, if there is one."""
    warnings = list(imported.warnings)
    table = source.loaded_table
    start = source.timeline.start
    if table is not None and table.sheet and (rows := sheet_rows(source.path, sidecars.SCORING_SHEET)):
        provenance = sidecars.provenance_in_rows(source.name, rows)
    elif not (provenance := sidecars.read_provenance(source.path, warnings)):
        return replace(imported, warnings=tuple(warnings))
    apart = (provenance.start - start).total_seconds() if provenance.start and start else 0.0
    if apart and not imported.by_clock:
        warnings.append(
            f"{source.name} is for a recording that starts at {provenance.start}, not {start}; times were kept."
        )
    moved = imported.moved
    if moved is None:
        moved = apart if imported.by_clock else 0.0
    scored = tuple((first + moved, last + moved) for first, last in provenance.scored)
    return replace(imported, warnings=tuple(warnings), scored=scored, rater=provenance.rater)


def _misfits(name: str, events: EventTable, recording: Recording) -> list[str]:
    """Warnings about events outside the recording, or on channels that it lacks."""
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
    if absent:
        warnings.append(f"{name}: the recording has no channel {some(absent)}.")
    return warnings


def read_source(source: AnnotationFile) -> ImportedEvents:
    """As `read_events`, for a file that may be read again with other answers."""
    imported = _with_provenance(source, _read(source))
    recording = source.recording
    events = imported.events.sorted()
    misfits = _misfits(source.name, events, recording) if recording and recording.channels else []
    events = with_stage_names(events) if source.reading.rename_stages else events
    return replace(imported, events=events, warnings=(*imported.warnings, *misfits))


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
