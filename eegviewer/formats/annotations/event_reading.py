"""Telling what kind of annotation file this is, and placing its events on a recording's time line."""

import json
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.core.montages import select_channels
from eegviewer.core.progress import Progress, part, silent
from eegviewer.core.recording import Recording
from eegviewer.formats.annotations import marker_files
from eegviewer.formats.annotations.clock_times import parse_stamp
from eegviewer.formats.annotations.embedded import aligned, from_recording
from eegviewer.formats.annotations.event_columns import VOCABULARY
from eegviewer.formats.annotations.event_context import (
    Imported,
    Reading,
    Timeline,
    counted,
    some,
)
from eegviewer.formats.annotations.event_tables import events_in_table
from eegviewer.formats.annotations.hypnograms import with_stage_names
from eegviewer.formats.annotations.mne_annotations import ORIGIN_LABEL
from eegviewer.formats.recordings.edf.header import looks_like_edf
from eegviewer.formats.recordings.opening import SUFFIXES, NeedsDetails, open_recording
from eegviewer.formats.tables.cells import Table
from eegviewer.formats.tables.encodings import detect_encoding
from eegviewer.formats.tables.reading import is_workbook, read_table, table_from_text
from eegviewer.formats.tables.text import read_text

_MNE_TEXT = re.compile(r"\s*# *MNE-Annotations|(#.*\n)*# onset, duration, description", re.IGNORECASE)


def _is_recording(path: Path) -> bool:
    if path.name.lower().endswith(SUFFIXES["mne"]):
        return True
    if is_workbook(path):
        return False
    with path.open("rb") as file:
        head = file.read(512)
    if looks_like_edf(head) and b"\n" not in head[:88]:
        return True
    if path.suffix.lower() in (".tsv", ".csv", ".txt"):
        return False
    return b"\0" in head.rstrip(b"\0") and not detect_encoding(head).startswith(("utf-16", "utf-32"))


def _channel_delimiter(path: Path) -> str | None:
    """What a BIDS sidecar says is between channels."""
    sidecar = path.with_suffix(".json")
    with suppress(OSError, ValueError, LookupError, TypeError, RecursionError):
        if path.suffix.lower() == ".tsv" and sidecar.is_file() and sidecar.stat().st_size < 2**24:
            return str(json.loads(sidecar.read_bytes())["channel"]["Delimiter"])
    return None


def _text_table(name: str, text: str, warnings: list[str], progress: Progress) -> Table:
    return table_from_text(
        name, text, VOCABULARY, warnings, progress, quoted=not _MNE_TEXT.match(text[:2000])
    )


def read_event_table(path: Path, progress: Progress = silent) -> Table | None:
    """The file's cells, for choosing its columns; None if it is not a table."""
    if _is_recording(path):
        return None
    if is_workbook(path):
        return read_table(path, VOCABULARY, progress)
    text, warnings = read_text(path, progress)
    if marker_files.brainvision_kind(text) or marker_files.is_summary(text):
        return None
    return _text_table(path.name, text, warnings, progress)


def _from_list(path: Path, reading: Reading, timeline: Timeline, progress: Progress) -> Imported:
    text, warnings = read_text(path)
    header = path.with_suffix(".VHDR" if path.suffix.isupper() else ".vhdr")
    if marker_files.brainvision_kind(text) == "header":
        header, path = path, marker_files.marker_file_of(path, text)
        text, warnings = read_text(path)
    if marker_files.is_summary(text):
        found = marker_files.read_summary(path.name, text, timeline)
    else:
        found = marker_files.read_markers(path, text, header, timeline, reading.rate, progress)
    return replace(found, warnings=(*warnings, *found.warnings))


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


def _finished(name: str, found: Imported, reading: Reading, recording: Recording | None) -> Imported:
    events = found.events.take(~found.events.label.equals(ORIGIN_LABEL)).sorted()
    misfits = _misfits(name, events, recording) if recording and recording.channels else []
    events = with_stage_names(events) if reading.rename_stages else events
    return replace(found, events=events, warnings=(*found.warnings, *misfits))


def events_from_table(
    path: Path, table: Table, reading: Reading, recording: Recording | None, progress: Progress = silent
) -> Imported:
    found = events_in_table(table, reading, Timeline.of(recording), progress, _channel_delimiter(path))
    origins = (match[1] for title in table.titles if (match := re.match(r"# *orig_time *:(.*)", title, re.I)))
    if origin := parse_stamp(next(origins, "")):
        found = aligned(path.name, found, origin)
    return _finished(path.name, found, reading, recording)


def read_events(
    path: Path,
    *,
    recording: Recording | None = None,
    reading: Reading | None = None,
    progress: Progress = silent,
) -> Imported:
    """The events of a file in any known format, sorted, in seconds from the start of the `recording`.

    Raises `Unsure` if the file needs more answers in `reading`.
    """
    reading = reading or Reading()
    if recording and recording.path and path.exists() and path.samefile(recording.path):
        found = from_recording(path, recording, recording, progress)
    elif (table := read_event_table(path, part(progress, 0, 2))) is not None:
        return events_from_table(path, table, reading, recording, part(progress, 1, 2))
    elif _is_recording(path):
        try:
            source = open_recording(path, progress=lambda _: progress(0.0))
        except NeedsDetails:
            raise EegViewerError(
                f"{path.name} is not a file of annotations or a recording with some."
            ) from None
        found = from_recording(path, source, recording, progress)
    else:
        found = _from_list(path, reading, Timeline.of(recording), progress)
    return _finished(path.name, found, reading, recording)
