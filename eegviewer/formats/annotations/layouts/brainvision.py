"""BrainVision's marker file, named itself or through its header."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import EventTable
from eegviewer.formats.annotations.event_context import ImportedEvents, RecordingFacts, Unsure
from eegviewer.formats.annotations.mne_annotations import MneView
from eegviewer.formats.annotations.source import AnnotationFile
from eegviewer.formats.recordings.brainvision import parse_markers
from eegviewer.formats.recordings.opening import open_recording
from eegviewer.formats.tables.text import parse_number, read_text


def _setting(text: str, key: str) -> str:
    match = re.search(rf"^{key} *=(.*)", text, re.IGNORECASE | re.MULTILINE)
    return match[1].strip() if match else ""


def _marker_file(header: Path, text: str) -> Path:
    named = header.with_name(PureWindowsPath(_setting(text, "MarkerFile")).name or header.name)
    return named if named != header and named.is_file() else header.with_suffix(".vmrk")


def _from_header(header: Path) -> RecordingFacts:
    """The rate and channels in a header. It is read here, since the samples may be missing."""
    if not header.is_file():
        return RecordingFacts()
    text, _ = read_text(header)
    interval = _setting(text, "SamplingInterval")
    microseconds = parse_number(interval) if re.fullmatch(r"\d{1,9}([.,]\d+)?", interval) else 0
    names = re.findall(r"^Ch\d+=([^,\n]*),[^,\n]*,", text, re.MULTILINE)
    rates = (1e6 / microseconds,) if microseconds else ()
    return RecordingFacts(rates=rates, channels=tuple(name.replace("\\1", ",") for name in names))


def _with_pauses(events: EventTable, source: AnnotationFile, header: Path) -> EventTable:
    """The events moved past the recording's pauses. Markers count samples, which a pause has none of."""
    recording = source.recording
    with suppress(EegViewerError):
        recording = recording or open_recording(header)
    return (
        MneView(closed_gaps=tuple(recording.gaps)).opened(events) if recording and recording.gaps else events
    )


def read(source: AnnotationFile) -> ImportedEvents | None:
    """The markers of a BrainVision marker file or header; None for any other file."""
    if not (kind := re.match(r"Brain ?Vision .*?(Marker|Header) File", source.head[:200], re.IGNORECASE)):
        return None
    path = source.path
    timeline = source.timeline
    text, warnings = source.text()
    header = path.with_suffix(".VHDR" if path.suffix.isupper() else ".vhdr")
    if kind[1].lower() == "header":
        header, path = path, _marker_file(path, text)
        text, warnings = read_text(path)
    header_facts = _from_header(header)
    rates = (source.reading.rate,) if source.reading.rate else header_facts.rates or timeline.rates
    if len(rates) != 1:
        raise Unsure(
            f"{path.name} counts samples, and there is no {header.name} to give their rate.", "--rate HZ"
        )
    markers = parse_markers(
        path.name, text, rates[0], header_facts.channels or timeline.channels, source.progress
    )
    events = _with_pauses(EventTable.of(markers.events), source, header)
    timeline = replace(timeline, start=timeline.start or markers.start)
    return ImportedEvents(events, (*warnings, *markers.warnings), timeline, layout="BrainVision")
