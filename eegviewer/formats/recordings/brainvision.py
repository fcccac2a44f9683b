"""BrainVision recordings: a .vhdr header that names a file of samples and a file of markers."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress, silent
from eegviewer.core.recording import MAX_CHANNELS, MICROVOLT, Recording
from eegviewer.formats.recordings.binary import interleaved_file
from eegviewer.formats.recordings.checked_file import CheckedFile
from eegviewer.formats.recordings.details import RATES, Details
from eegviewer.formats.recordings.edf.header import decode
from eegviewer.formats.recordings.limits import check_count
from eegviewer.formats.recordings.matrix import Matrix
from eegviewer.formats.recordings.streams import StreamChannel, StreamRecording, StreamSegment, stretches_from
from eegviewer.formats.tables.cells import listed_rows
from eegviewer.formats.tables.encodings import detect_encoding
from eegviewer.formats.tables.text import read_text

MAX_HEADER_BYTES = 4 << 20
_MAX_MARKER_BYTES = 256 << 20
_MARKER = re.compile(
    r"\s*Mk\d+\s*=([^,]*),([^,]*), *(\d{1,15}) *(?:, *(\d{0,15}) *(?:, *(-?\d{0,4}) *(?:,(.*))?)?)?", re.I
)
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


class _BrainVisionHeader:
    def __init__(self, path: Path) -> None:
        self.path = path
        with path.open("rb") as file:
            text = decode(file.read(MAX_HEADER_BYTES))
        self._entries: dict[tuple[str, str], str] = {}
        section = ""
        for line in map(str.strip, text.splitlines()):
            key, equals, value = line.partition("=")
            if line.startswith("["):
                section = line.strip("[]").lower()
            elif equals:
                self._entries[section, key.strip().lower()] = value.strip()

    def text(self, key: str, section: str = "common infos") -> str:
        return self._entries.get((section, key.lower()), "")

    def damaged(self, key: str, value: str) -> EegViewerError:
        return EegViewerError(f"{self.path.name} has a damaged header: {key} is {value[:40] or 'missing'}.")

    def number(self, key: str, low: float, high: float) -> float:
        with suppress(ValueError):
            if low <= (number := float(self.text(key).replace(",", "."))) <= high:
                return number
        raise self.damaged(f"{key} (allowed: {low:,.10g} to {high:,.10g})", self.text(key))

    def companion(self, key: str, suffixes: tuple[str, ...], warnings: list[str]) -> Path | None:
        """The file beside the header that `key` names. People rename the three files but not these entries."""
        name = PureWindowsPath(self.text(key).replace("$b", self.path.stem)).name
        with suppress(OSError):
            if (named := self.path.parent / name).is_file():
                return named
        for namesake in map(self.path.with_suffix, (*suffixes, *map(str.upper, suffixes))):
            if namesake.is_file():
                warnings.append(
                    f"The header names {name!r}, which is missing; {namesake.name} is used instead."
                )
                return namesake
        return None

    def column(self, number: int) -> StreamChannel:
        entry = self.text(f"Ch{number}", "channel infos")
        fields = [*map(str.strip, entry.split(",")), "", "", ""]
        label, _reference, resolution, unit = fields[:4]
        with suppress(ValueError):
            if entry and math.isfinite(gain := float(resolution or 1)):
                # The format itself defines a missing unit as µV.
                return StreamChannel(label.replace("\\1", ","), unit or MICROVOLT, gain)
        raise self.damaged(f"Ch{number}", entry)


def _matrix(header: _BrainVisionHeader, channels: int, warnings: list[str]) -> Matrix:
    data = header.companion("DataFile", (".eeg", ".dat"), warnings)
    if not data:
        raise EegViewerError(
            f"{header.path.name} needs its samples, {header.text('DataFile')[:80]!r}, in the same folder."
        )
    kind = header.text("BinaryFormat", "binary infos")
    if header.text("DataFormat").upper() == "ASCII" or "FREQUENCY" in header.text("DataType").upper():
        raise EegViewerError(f"{header.path.name} describes text or spectra; export binary samples instead.")
    if kind.upper() not in _TYPES:
        raise header.damaged("BinaryFormat", kind)
    orientation = header.text("DataOrientation").upper() or "MULTIPLEXED"
    if orientation not in ("MULTIPLEXED", "VECTORIZED"):
        raise header.damaged("DataOrientation", orientation)
    order = ">" if header.text("UseBigEndianOrder", "binary infos").upper() == "YES" else "<"
    matrix = interleaved_file(data, np.dtype(order + _TYPES[kind.upper()]), channels, warnings)
    declared = int(header.number("DataPoints", 0, 1e15)) if header.text("DataPoints") else 0
    if declared and declared != matrix.samples:
        mismatch = f"{data.name} holds {matrix.samples:,} samples but {declared:,} are declared"
        if orientation == "VECTORIZED":
            raise EegViewerError(f"{mismatch}, so its channels cannot be told apart.")
        warnings.append(f"{mismatch}; all are shown.")
    return replace(matrix, interleaved=orientation == "MULTIPLEXED")


class Markers(NamedTuple):
    """What a .vmrk file holds."""

    events: list[Event]
    """Timed by counting samples, so without the pauses."""
    start: datetime | None
    warnings: tuple[str, ...]


def _moment(stamp: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(stamp.strip().ljust(20, "0")[:20], "%Y%m%d%H%M%S%f")
    return None


def parse_markers(
    name: str, text: str, rate: float, channels: Sequence[str], progress: Progress = silent
) -> Markers:
    """The markers in the text of a .vmrk file, labelled `type/description`.

    The first New Segment is the recording's start, not an event.
    """
    lines = text.split("\n")
    if len(lines) > 100_000:
        check_count(name, text.count("\nMk") - 1)
    events = []
    malformed = []
    start = None
    for number, line in enumerate(lines, 1):
        if number % 5000 == 0:
            progress(number / len(lines))
        if not (match := _MARKER.fullmatch(line)):
            if line.lstrip().lower().startswith("mk"):
                malformed.append(number)
            continue
        kind, description = (field.replace("\\1", ",") for field in match.group(1, 2))
        position = int(match[3])
        channel = int(match[5]) if (match[5] or "").isdecimal() else 0
        if kind.lower() == "new segment" and position <= 1:
            start = _moment(match[6] or "")
            continue
        event_channels: tuple[str, ...] = ()
        if channel:
            event_channels = (channels[channel - 1] if channel <= len(channels) else f"Channel {channel}",)
        label = "/".join(filter(None, (kind, description)))
        events.append(Event((position - 1) / rate, int(match[4] or 0) / rate, label, event_channels))
    warnings = (f"{name}: skipped {listed_rows(malformed)} of malformed markers.",) if malformed else ()
    return Markers(events, start, warnings)


def _segments(
    markers: Path, rate: float, rows: int, warnings: list[str]
) -> tuple[datetime | None, list[StreamSegment]]:
    """The start, and the stretches that the dates of the New Segment markers give."""
    with markers.open("rb") as file:
        raw = file.read(_MAX_MARKER_BYTES)
    lines = re.findall(
        r"(?i)Mk\d+ *=New Segment,[^\r\n]*", raw.decode(detect_encoding(raw[:4096]), "replace")
    )
    moments = {
        max(int(match[3]) - 1, 0): _moment(match[6] or "") for match in map(_MARKER.fullmatch, lines) if match
    }
    dated = sorted((row, moment) for row, moment in moments.items() if moment and row < rows)
    if undated := sum(0 < row < rows and not moment for row, moment in moments.items()):
        warnings.append(f"{undated} later segment(s) have no time; they are shown end to end.")
    if not dated:
        return None, []
    start = dated[0][1] - timedelta(seconds=dated[0][0] / rate)
    stamps = [(0, 0.0), *((row, (moment - start).total_seconds()) for row, moment in dated)]
    rounded = not any(moment.microsecond for _, moment in dated)
    return start, stretches_from(stamps, rate, rows, 0.999 if rounded else 0.0)


def open_brainvision(path: Path, details: Details, progress: Progress) -> Recording:
    """The recording that a .vhdr header describes. Its markers are read when they are first wanted."""
    header = _BrainVisionHeader(path)
    warnings: list[str] = []
    count = int(header.number("NumberOfChannels", 1, MAX_CHANNELS))
    rate = 1e6 / header.number("SamplingInterval", 1e6 / RATES[1], 1e6 / RATES[0])
    columns = [header.column(index + 1) for index in range(count)]
    matrix = _matrix(header, count, warnings)
    markers = header.companion("MarkerFile", (".vmrk",), warnings) if header.text("MarkerFile") else None
    if header.text("MarkerFile") and not markers:
        warnings.append(f"The marker file {header.text('MarkerFile')!r} is missing.")
    start, stretches = _segments(markers, rate, matrix.samples, warnings) if markers else (None, [])

    def marks(progress: Progress) -> list[Event]:
        if not markers or not markers.stat().st_size:
            return []
        text, notes = read_text(markers)
        parsed = parse_markers(
            markers.name, text, rate, [channel.name for channel in recording.channels], progress
        )
        recording.warnings += [*notes, *parsed.warnings]
        return parsed.events

    stream = matrix.stream(rate, columns, stretches)
    recording: StreamRecording = StreamRecording(
        path, [stream], start=start, marks=marks, counted=True, warnings=warnings
    )
    recording.note_pauses()
    if isinstance(matrix.source, CheckedFile):
        recording.companions = (matrix.source.path,)
    return recording
