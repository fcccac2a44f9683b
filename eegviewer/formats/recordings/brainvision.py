"""BrainVision recordings: a .vhdr header that names a file of samples and a file of markers."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path, PureWindowsPath

import numpy as np

from eegviewer.core.errors import EegViewerError
from eegviewer.core.events import Event
from eegviewer.core.progress import Progress
from eegviewer.core.recording import MAX_CHANNELS, MICROVOLT, Recording
from eegviewer.formats.annotations.marker_files import parse_markers
from eegviewer.formats.recordings.binary import interleaved_file
from eegviewer.formats.recordings.details import RATES, Details
from eegviewer.formats.recordings.edf.header import decode
from eegviewer.formats.recordings.mapped import MappedFile
from eegviewer.formats.recordings.matrix import Column, Matrix, MatrixRecording
from eegviewer.formats.tables.text import read_text

MAX_HEADER_BYTES = 4 << 20
_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}


class _Header:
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

    def column(self, number: int) -> Column:
        entry = self.text(f"Ch{number}", "channel infos")
        label, _, resolution, unit, *_ = [*map(str.strip, entry.split(",")), "", "", ""]
        with suppress(ValueError):
            if entry and math.isfinite(gain := float(resolution or 1)):
                # The format itself defines a missing unit as µV.
                return Column(label.replace("\\1", ","), unit or MICROVOLT, gain)
        raise self.damaged(f"Ch{number}", entry)


def _matrix(header: _Header, channels: int, warnings: list[str]) -> Matrix:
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


class BrainVisionRecording(MatrixRecording):
    markers: Path | None = None

    def _scan_annotations(self, progress: Progress) -> Iterable[Event]:
        if not self.markers:
            return ()
        text, notes = read_text(self.markers)
        names = [channel.name for channel in self.channels]
        imported = parse_markers(self.markers.name, text, self.channels[0].rate, names, progress)
        self.warnings += [*notes, *imported.warnings]
        return imported.events


def _start(markers: Path, warnings: list[str]) -> datetime | None:
    with markers.open("rb") as file:
        stamps = re.findall(
            rb"(?im)^Mk\d+=New Segment,(?:[^,\n]*,){3}[^,\n]*,?(\d*)", file.read(MAX_HEADER_BYTES)
        )
    if len(stamps) > 1:
        warnings.append(f"The recording has {len(stamps)} segments; they are shown end to end.")
    with suppress(IndexError, ValueError):
        return datetime.strptime(stamps[0].decode(), "%Y%m%d%H%M%S%f")
    return None


def open_brainvision(path: Path, details: Details, progress: Progress) -> Recording:
    header, warnings = _Header(path), list[str]()
    count = int(header.number("NumberOfChannels", 1, MAX_CHANNELS))
    rate = 1e6 / header.number("SamplingInterval", 1e6 / RATES[1], 1e6 / RATES[0])
    columns = [header.column(index + 1) for index in range(count)]
    matrix = _matrix(header, count, warnings)
    markers = header.companion("MarkerFile", (".vmrk",), warnings) if header.text("MarkerFile") else None
    if header.text("MarkerFile") and not markers:
        warnings.append(f"The marker file {header.text('MarkerFile')!r} is missing.")
    start = _start(markers, warnings) if markers else None
    recording = BrainVisionRecording(path, matrix, rate, columns, start=start, warnings=warnings)
    if isinstance(matrix.source, MappedFile):
        recording.companions = (matrix.source.path,)
    recording.markers = markers if markers and markers.stat().st_size else None
    return recording
